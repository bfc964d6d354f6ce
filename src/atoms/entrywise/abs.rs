//! |x|, the largest y·x over −1 ≤ y ≤ 1.

use std::f64::consts::LN_2;
use std::sync::Arc;

use crate::atoms::numerics::{SOFT_MAGNITUDE, SOFT_NORM};
use crate::atoms::{
    Atom, Curvature, Form, Function, Grouping, Interval, Monotonicity, Projection, Recipe, Reduction, Smoothing,
    Smoothness, Steepness,
};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Abs;

impl Atom for Abs {
    fn name(&self) -> &'static str {
        "abs"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].abs()
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        Monotonicity::by_sign(inputs[index])
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smoothable { alpha: 1.0, beta: 0.5 }
    }

    fn steepness(&self, _index: usize, _inputs: &[Interval]) -> Option<Steepness> {
        Some(Steepness::AtMost(1.0))
    }

    fn is_polyhedral(&self) -> bool {
        true
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0].abs()
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Projection(self)
    }

    fn constants(&self, smoothing: Smoothing, _width: usize) -> Option<(f64, f64)> {
        match smoothing {
            Smoothing::Moreau => None,
            Smoothing::SquareRoot => Some((1.0, 1.0)),
            Smoothing::LogSumExp => Some((1.0, LN_2)),
        }
    }

    fn reduction(&self, smoothing: Smoothing) -> Option<Reduction> {
        match smoothing {
            Smoothing::Moreau => None,
            Smoothing::SquareRoot => Some(SOFT_NORM),
            Smoothing::LogSumExp => Some(SOFT_MAGNITUDE),
        }
    }
}

impl Projection for Abs {
    fn project<'t>(&self, point: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Vec<Traced<'t>> {
        vec![point[0].max(-1.0).min(1.0)]
    }
}

pub const ABS: Function = Function {
    name: "abs",
    signature: "abs(x)",
    formula: "|x|",
    manual: "The magnitude of each entry. Convex. Its Moreau smoothing is the Huber function; it has square-root \
        and log-sum-exp smoothings too.",
    example: "var x\nminimize abs(x - 3) + 0.25 * x^2",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Abs)),
};

pub const NORM1: Function = Function {
    name: "norm1",
    signature: "norm1(x), norm1(X, dims=d)",
    formula: "Σ |xᵢ|",
    manual: "The sum of the magnitudes, over all the entries of a matrix too. Convex, and smoothed as `abs` is. \
        As a penalty it makes entries exactly zero. `dims=1` gives one result for each column, and `dims=2` \
        one for each row.",
    example: "var x[3]\nminimize sum_squares(x - [2, 0.1, -1]) + norm1(x)",
    recipe: Recipe { sum_afterwards: true, ..Recipe::new(Grouping::Reduction { dims: true }, |_, _, _| Arc::new(Abs)) },
};
