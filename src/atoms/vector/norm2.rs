//! The Euclidean norm: the support function of the unit ball.

use std::sync::Arc;

use crate::atoms::numerics::{increasing_range, length, soft_norm};
use crate::atoms::{
    Atom, Conjugate, Curvature, DiagonalPlusRankOne, Epigraph, Form, Function, Grouping, Interval, Monotonicity,
    Projection, Recipe, Smoothing, Smoothness, Steepness,
};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Norm2;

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
        if width == 2 { Form::Projection(self) } else { Form::Conjugate(self) }
    }

    fn constants(&self, smoothing: Smoothing, _width: usize) -> Option<(f64, f64)> {
        (smoothing == Smoothing::SquareRoot).then_some((1.0, 1.0))
    }

    fn smoothed(&self, _smoothing: Smoothing, eta: f64, group: &[f64], gradient: &mut [f64]) -> f64 {
        soft_norm(eta, group, gradient)
    }
}

impl Projection for Norm2 {
    fn project<'t>(&self, point: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Vec<Traced<'t>> {
        let shrink = 1.0 / (point[0] * point[0] + point[1] * point[1]).max(1.0).sqrt();
        vec![point[0] * shrink, point[1] * shrink]
    }
}

impl Conjugate for Norm2 {
    fn prox(&self, point: &[f64], _eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        let length = length(point);
        if length <= 1.0 {
            y.copy_from_slice(point);
            jacobian.set_identity();
            return 0.0;
        }
        let shrink = length.recip();
        y.iter_mut().zip(point).for_each(|(y, x)| *y = x * shrink);
        jacobian.diagonal.fill(shrink);
        jacobian.vector.copy_from_slice(y);
        *jacobian.weight = -shrink;
        0.0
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
