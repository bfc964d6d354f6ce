//! The largest eigenvalue of the symmetric part: the support function of the semidefinite matrices of trace 1.

use std::sync::Arc;

use super::symmetric::{self, diagonal, is_diagonal, symmetric_part};
use crate::atoms::Max;
use crate::atoms::numerics::{increasing_range, largest, length};
use crate::atoms::{
    Atom, ConicForm, Curvature, Form, Function, Grouping, Interval, Jacobian, Monotonicity, Recipe, Smoothness,
    Spectral, Steepness,
};
use crate::linalg::symmetric_eigenvalues;

#[derive(Clone, Copy, Debug)]
pub struct LambdaMax;

impl Atom for LambdaMax {
    fn name(&self) -> &'static str {
        "lambda_max"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        let frobenius = increasing_range(inputs.iter().map(|input| input.abs()), length);
        Interval::new(increasing_range(diagonal(inputs), largest).lo, frobenius.hi)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        if is_diagonal(index, inputs.len()) { Monotonicity::Increasing } else { Monotonicity::Unknown }
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smoothable { alpha: 1.0, beta: 0.5 }
    }

    fn steepness(&self, _index: usize, _inputs: &[Interval]) -> Option<Steepness> {
        Some(Steepness::UnitLength)
    }

    fn value(&self, group: &[f64]) -> f64 {
        symmetric_eigenvalues(&symmetric_part(group)).map_or(f64::NAN, |values| largest(&values))
    }

    fn conic_form(&self) -> Option<ConicForm> {
        Some(ConicForm::Eigenvalue)
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Spectral(self)
    }
}

impl Spectral for LambdaMax {
    fn prox(&self, point: &[f64], eta: f64, y: &mut [f64]) -> (f64, Box<dyn Jacobian>) {
        symmetric::prox(&Max, point, eta, y)
    }
}

pub const LAMBDA_MAX: Function = Function {
    name: "lambda_max",
    signature: "lambda_max(X)",
    formula: "the largest eigenvalue of (X + X') / 2",
    manual: "The largest eigenvalue of the symmetric part of a square matrix. Convex, with a Moreau smoothing.",
    example: "var d[2]\nminimize lambda_max([2, 1; 1, 0] + diag(d))\nsubject to sum(d) == 0",
    recipe: Recipe::new(Grouping::Matrix { square: true }, |_, _, _| Arc::new(LambdaMax)),
};

pub const LAMBDA_MIN: Function = Function {
    name: "lambda_min",
    signature: "lambda_min(X)",
    formula: "the smallest eigenvalue of (X + X') / 2",
    manual: "The smallest eigenvalue of the symmetric part of a square matrix. Concave, and smoothed as \
        `lambda_max` is.",
    example: "var d[2]\nmaximize lambda_min([2, 1; 1, 0] + diag(d))\nsubject to sum(d) == 1",
    recipe: Recipe {
        negate_input: true,
        negate_output: true,
        ..Recipe::new(Grouping::Matrix { square: true }, |_, _, _| Arc::new(LambdaMax))
    },
};
