//! The largest entry: the support function of the simplex.

use std::sync::Arc;

use crate::atoms::numerics::{SOFT_MAX, increasing_range, largest, project_on_simplex, soft_pos};
use crate::atoms::{
    Atom, Conjugate, Curvature, DiagonalPlusRankOne, Epigraph, Form, Function, Grouping, Interval, Monotonicity,
    Recipe, Reduction, Smoothing, Smoothness, Steepness,
};

#[derive(Clone, Copy, Debug)]
pub struct Max;

impl Atom for Max {
    fn name(&self) -> &'static str {
        "max"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        increasing_range(inputs.iter().copied(), largest)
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
        Some(Steepness::UnitSum)
    }

    fn is_polyhedral(&self) -> bool {
        true
    }

    fn value(&self, group: &[f64]) -> f64 {
        largest(group)
    }

    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::Maximum)
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Conjugate(self)
    }

    fn constants(&self, smoothing: Smoothing, width: usize) -> Option<(f64, f64)> {
        match smoothing {
            Smoothing::LogSumExp => Some((0.5, (width as f64).ln())),
            Smoothing::SquareRoot if width == 2 => Some((1.0, 0.5)),
            _ => None,
        }
    }

    fn reduction(&self, smoothing: Smoothing) -> Option<Reduction> {
        match smoothing {
            Smoothing::Moreau => None,
            Smoothing::LogSumExp => Some(SOFT_MAX),
            // max(a, b) is the least t + pos(a − t) + pos(b − t), which with a smooth pos is at their mean.
            Smoothing::SquareRoot => Some(Reduction {
                name: "soft larger of two",
                origin: Some(|pair| pair.iter().sum::<f64>() / 2.0),
                term: |x, given| soft_pos(x - given.origin, 0.5 * given.eta),
                outer: |sum, given| given.origin + sum,
            }),
        }
    }
}

impl Conjugate for Max {
    fn prox(&self, point: &[f64], _eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        project_on_simplex(point, |x| x, y);
        jacobian.set_face(y, |y| if y > 0.0 { 1.0 } else { 0.0 });
        0.0
    }
}

pub const MAX: Function = Function {
    name: "max",
    signature: "max(x), max(X, dims=d), max(a, b, ...)",
    formula: "the largest xᵢ",
    manual: "With one argument, its largest entry; with more, the largest of them entry by entry. Convex and \
        increasing. It has Moreau and log-sum-exp smoothings. `dims=1` gives one result for each column, and \
        `dims=2` one for each row.",
    example: "var x\nminimize max(2 * x, 3 - x, 1)",
    recipe: Recipe::new(Grouping::ReductionOrEntrywise, |_, _, _| Arc::new(Max)),
};

pub const MIN: Function = Function {
    name: "min",
    signature: "min(x), min(X, dims=d), min(a, b, ...)",
    formula: "the smallest xᵢ",
    manual: "With one argument, its smallest entry; with more, the smallest of them entry by entry. Concave and \
        increasing, and smoothed as `max` is. `dims=1` gives one result for each column, and `dims=2` one \
        for each row.",
    example: "var x[3]\nmaximize min(x)\nsubject to dot([1, 2, 3], x) <= 6",
    recipe: Recipe {
        negate_input: true,
        negate_output: true,
        ..Recipe::new(Grouping::ReductionOrEntrywise, |_, _, _| Arc::new(Max))
    },
};
