//! The Euclidean norm: the support function of the unit ball.

use std::sync::Arc;

use crate::atoms::numerics::{SOFT_NORM, increasing_range, length};
use crate::atoms::{
    Atom, Curvature, Epigraph, Form, Function, Grouping, Interval, Monotonicity, Projection, Recipe, Reduction,
    Smoothing, Smoothness, Steepness,
};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Norm2;

/// Huber's function of the length.
const ENVELOPE: Reduction = Reduction {
    name: "envelope of norm2",
    origin: None,
    term: |x, _| x * x,
    outer: |sum, _| sum.constant(1.0).if_less(sum, sum.sqrt() - 0.5, 0.5 * sum),
};

impl Atom for Norm2 {
    fn name(&self) -> &'static str {
        "norm2"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        increasing_range(inputs.iter().map(|input| input.abs()), |group| self.value(group))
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
        Some(Steepness::UnitLength)
    }

    fn value(&self, group: &[f64]) -> f64 {
        length(group)
    }

    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::Euclidean)
    }

    fn form(&self, width: usize) -> Form<'_> {
        if width == 2 { Form::Projection(self) } else { Form::Conjugate(&ENVELOPE) }
    }

    fn constants(&self, smoothing: Smoothing, _width: usize) -> Option<(f64, f64)> {
        (smoothing == Smoothing::SquareRoot).then_some((1.0, 1.0))
    }

    fn reduction(&self, smoothing: Smoothing) -> Option<Reduction> {
        match smoothing {
            Smoothing::Moreau => Some(ENVELOPE),
            Smoothing::SquareRoot => Some(SOFT_NORM),
            Smoothing::LogSumExp => None,
        }
    }
}

impl Projection for Norm2 {
    fn project<'t>(&self, point: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Vec<Traced<'t>> {
        let shrink = 1.0 / (point[0] * point[0] + point[1] * point[1]).max(1.0).sqrt();
        vec![point[0] * shrink, point[1] * shrink]
    }
}

pub const NORM2: Function = Function {
    name: "norm2",
    signature: "norm2(x), norm2(X, dims=d)",
    formula: "√(Σ xᵢ²)",
    manual: "The Euclidean length of a vector. Convex. It has Moreau and square-root smoothings. A matrix needs \
        `dims`, or else `norm_fro` or `norm_op`. `dims=1` gives one result for each column, and `dims=2` one \
        for each row.",
    example: "var x[2]\nminimize norm2(x - [3, 4])\nsubject to sum(x) <= 1",
    recipe: Recipe::new(Grouping::VectorNorm { dims: true }, |_, _, _| Arc::new(Norm2)),
};

pub const NORM_FRO: Function = Function {
    name: "norm_fro",
    signature: "norm_fro(X)",
    formula: "√(Σ Xᵢⱼ²)",
    manual: "The Frobenius norm: the Euclidean length of all the entries. Convex, and smoothed as `norm2` is.",
    example: "var X[2, 2]\nminimize norm_fro(X - [1, 2; 3, 4])\nsubject to trace(X) == 0",
    recipe: Recipe::new(Grouping::Reduction { dims: false }, |_, _, _| Arc::new(Norm2)),
};
