//! The sum of the singular values: the support function of the matrices whose singular values are at most 1.

use std::sync::Arc;

use super::rectangular;
use crate::atoms::numerics::{increasing_range, largest};
use crate::atoms::{
    Atom, Conjugate, Curvature, DiagonalPlusRankOne, Form, Function, Grouping, Interval, Jacobian, Monotonicity,
    Recipe, Smoothness, Spectral, Steepness,
};
use crate::linalg::{Dense, singular_values};

#[derive(Clone, Copy, Debug)]
pub struct NormNuc {
    pub rows: usize,
    pub cols: usize,
}

impl Atom for NormNuc {
    fn name(&self) -> &'static str {
        "norm_nuc"
    }

    fn parameters(&self) -> Vec<f64> {
        vec![self.rows as f64, self.cols as f64]
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        let magnitudes = || inputs.iter().map(|input| input.abs());
        Interval::new(
            increasing_range(magnitudes(), largest).lo,
            increasing_range(magnitudes(), |group| group.iter().sum()).hi,
        )
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Unknown
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smoothable { alpha: 1.0, beta: 0.5 * self.rows.min(self.cols) as f64 }
    }

    fn steepness(&self, _index: usize, _inputs: &[Interval]) -> Option<Steepness> {
        Some(Steepness::AtMost(1.0))
    }

    fn value(&self, group: &[f64]) -> f64 {
        singular_values(&Dense::new(self.rows, self.cols, group.to_vec()))
            .map_or(f64::NAN, |values| values.iter().sum())
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Spectral(self)
    }
}

impl Spectral for NormNuc {
    fn prox(&self, point: &[f64], eta: f64, y: &mut [f64]) -> (f64, Box<dyn Jacobian>) {
        rectangular::prox(&UnitBox, (self.rows, self.cols), point, eta, y)
    }
}

/// The set in which the singular values of the dual matrix lie.
struct UnitBox;

impl Conjugate for UnitBox {
    fn prox(&self, point: &[f64], _eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        jacobian.set_separable(point, y, |x| if x <= 1.0 { (x, 1.0) } else { (1.0, 0.0) });
        0.0
    }
}

pub const NORM_NUC: Function = Function {
    name: "norm_nuc",
    signature: "norm_nuc(X)",
    formula: "Σ σᵢ(X)",
    manual: "The nuclear norm: the sum of the singular values. Convex, with a Moreau smoothing. As a penalty it \
        favours a low rank.",
    example: "var X[2, 3]\nminimize sum_squares(X - [1, 2, 3; 2, 4, 7]) + norm_nuc(X)",
    recipe: Recipe::new(Grouping::Matrix { square: false }, |_, rows, cols| Arc::new(NormNuc { rows, cols })),
};
