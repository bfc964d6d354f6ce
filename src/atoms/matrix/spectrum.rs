//! The prox of a function of a spectrum is the prox of the vector function, applied to the spectrum.

use faer::{Accum, MatRef};

use crate::atoms::{Conjugate, DiagonalPlusRankOne, Jacobian};
use crate::linalg::{Dense, axpy, dot, parallelism};

/// Two values are tied when their gap is under this share of their images: a divided difference
/// would lose more to rounding than the mean slope is wrong by.
const TIE: f64 = 1e-8;

/// Eigenvalues or singular values, their images under a prox, and its Jacobian.
pub struct Spectrum {
    pub values: Vec<f64>,
    pub images: Vec<f64>,
    /// The Jacobian is diag(`slopes`) + `weight` · `coupling` `coupling`ᵀ.
    pub slopes: Vec<f64>,
    pub coupling: Vec<f64>,
    pub weight: f64,
    /// The conjugate's value at the images.
    pub conjugate: f64,
}

impl Spectrum {
    pub fn new(function: &dyn Conjugate, values: Vec<f64>, eta: f64) -> Spectrum {
        let [mut images, mut slopes, mut coupling] = [(); 3].map(|()| vec![0.0; values.len()]);
        let mut weight = 0.0;
        let jacobian = DiagonalPlusRankOne { diagonal: &mut slopes, vector: &mut coupling, weight: &mut weight };
        let conjugate = function.prox(&values, eta, &mut images, jacobian);
        Spectrum { values, images, slopes, coupling, weight, conjugate }
    }

    /// The entry of Loewner's matrix: (imageᵢ − imageⱼ)/(valueᵢ − valueⱼ), or its limit.
    pub fn divided_difference(&self, i: usize, j: usize) -> f64 {
        let gap = self.values[i] - self.values[j];
        let is_tie = gap.abs() <= TIE * (self.images[i].abs() + self.images[j].abs());
        if is_tie || (self.slopes[i] == 1.0 && self.slopes[j] == 1.0) {
            0.5 * (self.slopes[i] + self.slopes[j])
        } else {
            ((self.images[i] - self.images[j]) / gap).clamp(0.0, 1.0)
        }
    }
}

/// The part `weight` · M ⟨M, ·⟩ of a Jacobian, which a constraint on the spectrum's sum brings.
pub struct Coupling {
    pub weight: f64,
    pub matrix: Dense,
}

impl Coupling {
    pub fn add(&self, direction: &[f64], out: &mut [f64]) {
        axpy(self.weight * dot(&self.matrix.data, direction), &self.matrix.data, out);
    }
}

/// The answer at a point that cannot be decomposed, which a line search steps back from.
pub fn undefined(y: &mut [f64]) -> (f64, Box<dyn Jacobian>) {
    struct Zero;
    impl Jacobian for Zero {
        fn apply(&self, _direction: &[f64], out: &mut [f64]) {
            out.fill(0.0);
        }

        fn diagonal(&self, out: &mut [f64]) {
            out.fill(0.0);
        }
    }
    y.fill(f64::NAN);
    (f64::NAN, Box::new(Zero))
}

/// Σ weightᵢ · leftᵢ rightᵢᵀ over the rows of two matrices. Rows of weight zero cost nothing.
pub fn outer_sum(left: &Dense, weights: &[f64], right: &Dense) -> Dense {
    let used: Vec<usize> = (0..weights.len()).filter(|&i| weights[i] != 0.0).collect();
    let mut scaled = select_rows(left, &used);
    for (row, &i) in used.iter().enumerate() {
        scaled.row_mut(row).iter_mut().for_each(|entry| *entry *= weights[i]);
    }
    product(scaled.view().transpose(), select_rows(right, &used).view())
}

pub fn select_rows(matrix: &Dense, rows: &[usize]) -> Dense {
    Dense::new(rows.len(), matrix.cols, rows.iter().map(|&row| matrix.row(row)).collect::<Vec<_>>().concat())
}

pub fn squared_entries(matrix: &Dense) -> Dense {
    Dense::new(matrix.rows, matrix.cols, matrix.data.iter().map(|entry| entry * entry).collect())
}

pub fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Dense {
    let mut result = Dense::zeros(left.nrows(), right.ncols());
    add_product(left, right, &mut result);
    result
}

pub fn add_product(left: MatRef<'_, f64>, right: MatRef<'_, f64>, out: &mut Dense) {
    let par = parallelism(out.data.len() * left.ncols());
    faer::linalg::matmul::matmul(out.view_mut(), Accum::Add, left, right, 1.0, par);
}
