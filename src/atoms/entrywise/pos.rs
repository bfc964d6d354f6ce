//! max(x, 0), the largest y·x over 0 ≤ y ≤ 1.

use std::f64::consts::LN_2;
use std::sync::Arc;

use crate::atoms::numerics::soft_pos;
use crate::atoms::{
    Atom, Curvature, Form, Function, Interval, Monotonicity, Projection, Recipe, Reduction, Smoothing, Smoothness,
    Steepness,
};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Pos;

impl Atom for Pos {
    fn name(&self) -> &'static str {
        "pos"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].within(Interval::NONNEGATIVE)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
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
        if group[0] <= 0.0 { 0.0 } else { group[0] }
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Projection(self)
    }

    fn constants(&self, smoothing: Smoothing, _width: usize) -> Option<(f64, f64)> {
        match smoothing {
            Smoothing::Moreau => None,
            Smoothing::SquareRoot => Some((0.5, 0.5)),
            Smoothing::LogSumExp => Some((0.25, LN_2)),
        }
    }

    fn reduction(&self, smoothing: Smoothing) -> Option<Reduction> {
        let root = Reduction { name: "soft pos", origin: None, term: |x, it| soft_pos(x, it.eta), outer: |sum, _| sum };
        match smoothing {
            Smoothing::Moreau => None,
            Smoothing::SquareRoot => Some(root),
            Smoothing::LogSumExp => Some(Reduction {
                name: "sharp softplus",
                term: |x, it| it.eta * ((x / it.eta).softplus() - LN_2),
                ..root
            }),
        }
    }
}

impl Projection for Pos {
    fn project<'t>(&self, point: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Vec<Traced<'t>> {
        vec![point[0].max(0.0).min(1.0)]
    }
}

pub const POS: Function = Function {
    name: "pos",
    signature: "pos(x)",
    formula: "max(x, 0)",
    manual: "The positive part of each entry. Convex and increasing. It has Moreau, square-root and log-sum-exp \
        smoothings.",
    example: "var x\nminimize 3 * pos(x - 1) + (x - 2)^2",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Pos)),
};

pub const NEG: Function = Function {
    name: "neg",
    signature: "neg(x)",
    formula: "max(-x, 0)",
    manual: "How far each entry lies below zero. Convex and decreasing, and smoothed as `pos` is.",
    example: "var x\nminimize 3 * neg(x) + (x + 1)^2",
    recipe: Recipe { negate_input: true, ..Recipe::entrywise(|_, _, _| Arc::new(Pos)) },
};
