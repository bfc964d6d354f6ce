//! The prox of a function of the singular values, and its Jacobian.
//!
//! For a wide X with left singular vectors as the rows of U, let B = UX and gᵢ = imageᵢ/σᵢ. The prox is
//! Uᵀ diag(g) B, and with Γᵢⱼ = (gᵢ − gⱼ)/(σᵢ² − σⱼ²) and A = UHBᵀ its Jacobian is
//!
//! H ↦ Uᵀ(diag(g) UH + (Γ ∘ (A + Aᵀ))B).
//!
//! The small singular values are *flat*: they share one g, 0 or 1. So nothing is divided by them, and a
//! product costs only in proportion to the number of the others. A tall matrix is transposed.

use std::sync::OnceLock;

use faer::{MatMut, MatRef};

use super::spectrum::{Coupling, Spectrum, add_product, outer_sum, product, select_rows, squared_entries, undefined};
use crate::atoms::{Conjugate, Jacobian};
use crate::linalg::{Dense, Svd, axpy, svd, symmetric_eigen};

/// The error in the eigenvalues of XXᵀ, as a share of the largest.
const GRAM_NOISE: f64 = 16.0 * f64::EPSILON;

/// Through XXᵀ the prox is wrong by about ε·σ₁²/σ, for the least σ that is not flat. That is accepted up to
/// this many ε, about 10⁻¹¹, ...
const GRAM_ERROR: f64 = 5e4;

/// ... or up to this many times the error ε·σ₁ of the singular value decomposition.
const GRAM_LOSS: f64 = 30.0;

/// Applies the prox of `function` to the singular values of `point`, a matrix of this shape.
pub fn prox(
    function: &dyn Conjugate,
    shape: (usize, usize),
    point: &[f64],
    eta: f64,
    y: &mut [f64],
) -> (f64, Box<dyn Jacobian>) {
    let matrix = wide(shape, point);
    let factors = through_gram(function, matrix, eta).or_else(|| through_svd(matrix));
    let Some((values, left, rotated)) = factors else { return undefined(y) };
    let spectrum = Spectrum::new(function, values, eta);
    let gains: Vec<f64> = (0..left.rows).map(|i| gain(&spectrum, i)).collect();
    match gains[..] {
        // A multiple of the point keeps its zeros, which a Farkas vector may need.
        [gain, ref others @ ..] if others.iter().all(|&other| other == gain) => {
            y.iter_mut().zip(point).for_each(|(y, entry)| *y = gain * entry);
        }
        _ => write(shape, &outer_sum(&left, &gains, &rotated), y),
    }
    (spectrum.conjugate, Box::new(Loewner { shape, spectrum, left, rotated, split: OnceLock::new() }))
}

fn wide((rows, cols): (usize, usize), entries: &[f64]) -> MatRef<'_, f64> {
    let matrix = MatRef::from_row_major_slice(entries, rows, cols);
    if rows > cols { matrix.transpose() } else { matrix }
}

/// Undoes [`wide`].
fn write((rows, cols): (usize, usize), matrix: &Dense, out: &mut [f64]) {
    if rows > cols {
        MatMut::from_row_major_slice_mut(out, rows, cols).copy_from(matrix.view().transpose());
    } else {
        out.copy_from_slice(&matrix.data);
    }
}

/// σ, U and B from the eigenvectors of XXᵀ, at a third of the cost, if that is accurate enough.
fn through_gram(function: &dyn Conjugate, matrix: MatRef<'_, f64>, eta: f64) -> Option<(Vec<f64>, Dense, Dense)> {
    let (squares, left) = symmetric_eigen(&product(matrix, matrix.transpose()))?;
    let roots = |noise: f64| squares.iter().map(|square| (square.max(0.0) + noise).sqrt()).collect::<Vec<_>>();
    let values = roots(0.0);
    let top = *values.last()?;
    let inflated = Spectrum::new(function, roots(GRAM_NOISE * top * top), eta);
    let least = (0..values.len()).find(|&i| !is_flat(&inflated, i)).map_or(top, |i| values[i]);
    let rotated = (top * top <= least * GRAM_ERROR.max(GRAM_LOSS * top)).then(|| product(left.view(), matrix))?;
    Some((values, left, rotated))
}

fn through_svd(matrix: MatRef<'_, f64>) -> Option<(Vec<f64>, Dense, Dense)> {
    let mut copy = Dense::zeros(matrix.nrows(), matrix.ncols());
    copy.view_mut().copy_from(matrix);
    let Svd { left, values, mut right } = svd(&copy)?;
    for (row, value) in values.iter().enumerate() {
        right.row_mut(row).iter_mut().for_each(|entry| *entry *= value);
    }
    Some((values, left, right))
}

/// Whether the prox is linear from zero up to this singular value.
fn is_flat(spectrum: &Spectrum, i: usize) -> bool {
    spectrum.images[i] == spectrum.slopes[i] * spectrum.values[i] && spectrum.coupling[i] == 0.0
}

fn gain(spectrum: &Spectrum, i: usize) -> f64 {
    if is_flat(spectrum, i) { spectrum.slopes[i] } else { spectrum.images[i] / spectrum.values[i] }
}

struct Loewner {
    shape: (usize, usize),
    spectrum: Spectrum,
    /// U.
    left: Dense,
    /// B.
    rotated: Dense,
    /// Made on first use, because a line search asks only for the prox.
    split: OnceLock<Split>,
}

struct Split {
    /// The g of the flat singular values.
    constant: f64,
    /// For each of the others, g − `constant`.
    gains: Vec<f64>,
    /// Their rows of U.
    left: Dense,
    /// Their rows of B.
    rotated: Dense,
    /// Their rows of Γ, halved in their own columns, which a product meets twice.
    weights: Dense,
    coupling: Option<Coupling>,
}

impl Loewner {
    fn split(&self) -> &Split {
        self.split.get_or_init(|| {
            let Loewner { spectrum, left, rotated, .. } = self;
            let values = &spectrum.values;
            let (flat, kept): (Vec<usize>, Vec<usize>) = (0..left.rows).partition(|&i| is_flat(spectrum, i));
            let constant = flat.first().map_or(0.0, |&i| spectrum.slopes[i]);
            let weight = |i: usize, j: usize| {
                let (large, small) = if values[i] >= values[j] { (i, j) } else { (j, i) };
                let bend = spectrum.divided_difference(i, j) - gain(spectrum, small);
                bend / values[large] / (values[i] + values[j]) * if is_flat(spectrum, j) { 1.0 } else { 0.5 }
            };
            let weights = kept.iter().flat_map(|&i| (0..left.rows).map(move |j| weight(i, j))).collect();
            let coupling = || {
                let share = |(&coupling, value)| if coupling == 0.0 { 0.0 } else { coupling / value };
                let shares: Vec<f64> = spectrum.coupling.iter().zip(values).map(share).collect();
                let mut matrix = Dense::zeros(self.shape.0, self.shape.1);
                write(self.shape, &outer_sum(left, &shares, rotated), &mut matrix.data);
                Coupling { weight: spectrum.weight, matrix }
            };
            Split {
                constant,
                gains: kept.iter().map(|&i| gain(spectrum, i) - constant).collect(),
                left: select_rows(left, &kept),
                rotated: select_rows(rotated, &kept),
                weights: Dense::new(kept.len(), left.rows, weights),
                coupling: (spectrum.weight != 0.0).then(coupling),
            }
        })
    }

    /// Writes Uᵀ(diag(g − constant) · `rows` + (M + Mᵀ)B), where `middle` is the kept rows of M.
    /// `left` and `rotated` each give the whole matrix and then its kept rows.
    fn expand(&self, mut rows: Dense, middle: &Dense, left: [&Dense; 2], rotated: [&Dense; 2], out: &mut [f64]) {
        for (row, gain) in self.split().gains.iter().enumerate() {
            rows.row_mut(row).iter_mut().for_each(|entry| *entry *= gain);
        }
        add_product(middle.view(), rotated[0].view(), &mut rows);
        let mut result = product(left[1].view().transpose(), rows.view());
        add_product(product(middle.view(), left[0].view()).view().transpose(), rotated[1].view(), &mut result);
        write(self.shape, &result, out);
    }
}

impl Jacobian for Loewner {
    fn apply(&self, direction: &[f64], out: &mut [f64]) {
        let (split, matrix) = (self.split(), wide(self.shape, direction));
        let rows = product(split.left.view(), matrix);
        let mut middle = product(rows.view(), self.rotated.view().transpose());
        add_product(
            product(split.rotated.view(), matrix.transpose()).view(),
            self.left.view().transpose(),
            &mut middle,
        );
        middle.data.iter_mut().zip(&split.weights.data).for_each(|(entry, weight)| *entry *= weight);
        self.expand(rows, &middle, [&self.left, &split.left], [&self.rotated, &split.rotated], out);
        if split.constant != 0.0 {
            axpy(split.constant, direction, out);
        }
        if let Some(coupling) = &split.coupling {
            coupling.add(direction, out);
        }
    }

    /// The diagonal without the terms that come from Aᵀ, whose signs vary.
    fn diagonal(&self, out: &mut [f64]) {
        let split = self.split();
        let ones = Dense::new(split.rotated.rows, split.rotated.cols, vec![1.0; split.rotated.data.len()]);
        let left = [&self.left, &split.left].map(squared_entries);
        let rotated = [&self.rotated, &split.rotated].map(squared_entries);
        self.expand(ones, &split.weights, left.each_ref(), rotated.each_ref(), out);
        out.iter_mut().for_each(|entry| *entry = (*entry + split.constant).max(0.0));
    }
}
