//! −ln det of the symmetric part, where that is positive definite. Its conjugate is −n − ln det(−Y).

use std::sync::Arc;

use super::symmetric::{self, diagonal, is_diagonal, symmetric_part};
use crate::atoms::numerics::negative_root;
use crate::atoms::{
    Atom, Conjugate, Curvature, DiagonalPlusRankOne, Form, Function, Grouping, Interval, Jacobian, Monotonicity,
    Recipe, Smoothness, Spectral,
};
use crate::linalg::{Dense, dot, norm_inf, symmetric_eigenvalues};

#[derive(Clone, Copy, Debug)]
pub struct NegLogDet;

impl Atom for NegLogDet {
    fn name(&self) -> &'static str {
        "neg_logdet"
    }

    fn domain(&self, index: usize, width: usize) -> Interval {
        if is_diagonal(index, width) { Interval::NONNEGATIVE } else { Interval::ALL }
    }

    fn needs_positive_definite(&self) -> bool {
        true
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        // Hadamard's inequality: the determinant is at most the product of the diagonal.
        Interval::new(-diagonal(inputs).map(|entry| entry.hi.ln()).sum::<f64>(), f64::INFINITY)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        if is_diagonal(index, inputs.len()) { Monotonicity::Decreasing } else { Monotonicity::Unknown }
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: f64::INFINITY }
    }

    fn value(&self, group: &[f64]) -> f64 {
        if let Some(value) = log_determinant(symmetric_part(group)) {
            return -value;
        }
        let on_edge = |values: Vec<f64>| values[0] >= -f64::EPSILON * values.len() as f64 * norm_inf(&values);
        if symmetric_eigenvalues(&symmetric_part(group)).is_some_and(on_edge) { f64::INFINITY } else { f64::NAN }
    }

    fn recession(&self, rates: &[f64]) -> f64 {
        // The rates must be semidefinite in the units of each row, however small these are beside the others.
        let mut matrix = symmetric_part(rates);
        for k in 0..matrix.rows {
            let is_still = matrix.row(k).iter().all(|&rate| rate == 0.0);
            let raised = matrix.row(k)[k] * (1.0 + 16.0 * f64::EPSILON * matrix.rows as f64);
            matrix.row_mut(k)[k] = if is_still { 1.0 } else { raised };
        }
        log_determinant(matrix).map_or(f64::NAN, |_| 0.0)
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Spectral(self)
    }
}

/// By Cholesky's method, which unlike the eigenvalues stays accurate whatever the units of the rows.
fn log_determinant(mut matrix: Dense) -> Option<f64> {
    let mut sum = 0.0;
    for row in 0..matrix.rows {
        for col in 0..=row {
            let rest = matrix.row(row)[col] - dot(&matrix.row(row)[..col], &matrix.row(col)[..col]);
            matrix.row_mut(row)[col] =
                if col < row { rest / matrix.row(col)[col] } else { (rest > 0.0).then(|| rest.sqrt())? };
        }
        sum += 2.0 * matrix.row(row)[row].ln();
    }
    Some(sum)
}

impl Spectral for NegLogDet {
    fn prox(&self, point: &[f64], eta: f64, y: &mut [f64]) -> (f64, Box<dyn Jacobian>) {
        symmetric::prox(&Barrier, point, eta, y)
    }
}

/// −Σ ln xᵢ, the same function of the eigenvalues.
struct Barrier;

impl Conjugate for Barrier {
    fn prox(&self, point: &[f64], eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        jacobian.set_separable(point, y, |x| {
            let (root, spread) = negative_root(x, eta.recip());
            (root, -root / spread)
        });
        y.iter().map(|y| -1.0 - (-y).ln()).sum()
    }
}

pub const LOGDET: Function = Function {
    name: "logdet",
    signature: "logdet(X)",
    formula: "ln det((X + X') / 2)",
    manual: "The logarithm of the determinant of the symmetric part of a square matrix. Concave. That the part is \
        positive definite is a constraint of the model.",
    example: "var K[2, 2] symmetric\nminimize dot([2, 1; 1, 3], K) - logdet(K)",
    recipe: Recipe {
        negate_output: true,
        ..Recipe::new(Grouping::Matrix { square: true }, |_, _, _| Arc::new(NegLogDet))
    },
};
