//! The sum of the k largest eigenvalues of the symmetric part: the support function of 0 ⪯ Y ⪯ I, tr Y = k.

use std::sync::Arc;

use super::symmetric::{self, diagonal, is_diagonal, symmetric_part};
use crate::atoms::numerics::{increasing_range, length};
use crate::atoms::{
    Atom, Curvature, Form, Function, Grouping, Interval, Jacobian, Monotonicity, Parameter, Recipe, Smoothness,
    Spectral, SumLargest,
};
use crate::linalg::symmetric_eigenvalues;

#[derive(Clone, Copy, Debug)]
pub struct LambdaSumLargest(pub f64);

impl Atom for LambdaSumLargest {
    fn name(&self) -> &'static str {
        "lambda_sum_largest"
    }

    fn parameters(&self) -> Vec<f64> {
        vec![self.0]
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        if self.0 == 0.0 {
            return Interval::point(0.0);
        }
        let most = increasing_range(inputs.iter().map(|input| input.abs()), |sizes| self.0.sqrt() * length(sizes));
        Interval::new(increasing_range(diagonal(inputs), |entries| SumLargest(self.0).value(entries)).lo, most.hi)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        if is_diagonal(index, inputs.len()) { Monotonicity::Increasing } else { Monotonicity::Unknown }
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        SumLargest(self.0).smoothness(inputs)
    }

    fn value(&self, group: &[f64]) -> f64 {
        symmetric_eigenvalues(&symmetric_part(group)).map_or(f64::NAN, |values| SumLargest(self.0).value(&values))
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Spectral(self)
    }
}

impl Spectral for LambdaSumLargest {
    fn prox(&self, point: &[f64], eta: f64, y: &mut [f64]) -> (f64, Box<dyn Jacobian>) {
        symmetric::prox(&SumLargest(self.0), point, eta, y)
    }
}

const COUNT: Parameter = Parameter {
    name: "k",
    default: None,
    accepts: |k, width| k >= 0.0 && k <= width.isqrt() as f64,
    requirement: "between 0 and the number of rows",
};

pub const LAMBDA_SUM_LARGEST: Function = Function {
    name: "lambda_sum_largest",
    signature: "lambda_sum_largest(X, k)",
    formula: "the sum of the k largest eigenvalues of (X + X') / 2",
    manual: "For a square matrix and a constant k. Convex, with a Moreau smoothing. A semidefinite X has rank at most k \
        where `trace(X) - lambda_sum_largest(X, k) <= 0`.",
    example: "var d[3]\nminimize lambda_sum_largest([2, 1, 0; 1, 0, 1; 0, 1, 1] + diag(d), 2)\nsubject to sum(d) == 0",
    recipe: Recipe {
        parameters: &[COUNT],
        ..Recipe::new(Grouping::Matrix { square: true }, |parameters, _, _| Arc::new(LambdaSumLargest(parameters[0])))
    },
};
