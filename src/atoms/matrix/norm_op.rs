//! The largest singular value: the support function of the matrices whose singular values sum to at most 1.

use std::sync::Arc;

use super::rectangular;
use crate::atoms::NormInf;
use crate::atoms::numerics::{increasing_range, largest, length};
use crate::atoms::{
    Atom, ConicForm, Curvature, Form, Function, Grouping, Interval, Jacobian, Monotonicity, Recipe, Smoothness,
    Spectral, Steepness,
};
use crate::linalg::{Dense, norm_inf, singular_values};

#[derive(Clone, Copy, Debug)]
pub struct NormOp {
    pub rows: usize,
    pub cols: usize,
}

impl Atom for NormOp {
    fn name(&self) -> &'static str {
        "norm_op"
    }

    fn parameters(&self) -> Vec<f64> {
        vec![self.rows as f64, self.cols as f64]
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        let magnitudes = || inputs.iter().map(|input| input.abs());
        Interval::new(increasing_range(magnitudes(), largest).lo, increasing_range(magnitudes(), length).hi)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Unknown
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smoothable { alpha: 1.0, beta: 0.5 }
    }

    fn steepness(&self, _index: usize, _inputs: &[Interval]) -> Option<Steepness> {
        Some(Steepness::UnitLength)
    }

    fn value(&self, group: &[f64]) -> f64 {
        singular_values(&Dense::new(self.rows, self.cols, group.to_vec())).map_or(f64::NAN, |values| norm_inf(&values))
    }

    fn conic_form(&self) -> Option<ConicForm> {
        /// The matrix inequality has a side of `rows` + `cols`, and for a thin matrix may not have many more entries than it.
        const MOST_GROWTH: usize = 25;
        let is_compact = (self.rows + self.cols).pow(2) <= MOST_GROWTH * self.rows * self.cols;
        (is_compact && self.rows > 0).then_some(ConicForm::SingularValue(self.rows))
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Spectral(self)
    }
}

impl Spectral for NormOp {
    fn prox(&self, point: &[f64], eta: f64, y: &mut [f64]) -> (f64, Box<dyn Jacobian>) {
        rectangular::prox(&NormInf, (self.rows, self.cols), point, eta, y)
    }
}

pub const NORM_OP: Function = Function {
    name: "norm_op",
    signature: "norm_op(X)",
    formula: "the largest σᵢ(X)",
    manual: "The operator, or spectral, norm: the largest singular value. Convex, with a Moreau smoothing.",
    example: "var t\nminimize norm_op([1, 2; 3, 4] - t * eye(2))",
    recipe: Recipe::new(Grouping::Matrix { square: false }, |_, rows, cols| Arc::new(NormOp { rows, cols })),
};
