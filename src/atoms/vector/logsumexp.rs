//! ln Σ exp xᵢ.

use std::sync::Arc;

use crate::atoms::numerics::{SOFT_MAX, increasing_range, largest};
use crate::atoms::{
    Atom, Curvature, Form, Function, Grouping, Interval, Monotonicity, Recipe, Reduction, Smoothing, Smoothness,
    Steepness,
};

#[derive(Clone, Copy, Debug)]
pub struct LogSumExp;

const FORMULA: Reduction = Reduction {
    name: "sum of logsumexp",
    term: |x, given| (x - given.origin).exp(),
    outer: |sum, given| given.origin + sum.ln(),
    ..SOFT_MAX
};

impl Atom for LogSumExp {
    fn name(&self) -> &'static str {
        "logsumexp"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        increasing_range(inputs.iter().copied(), |group| self.value(group))
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: 0.5 }
    }

    fn steepness(&self, _index: usize, _inputs: &[Interval]) -> Option<Steepness> {
        Some(Steepness::UnitSum)
    }

    fn value(&self, group: &[f64]) -> f64 {
        let top = largest(group);
        if top.is_finite() { top + group.iter().map(|x| (x - top).exp()).sum::<f64>().ln() } else { top }
    }

    fn recession(&self, rates: &[f64]) -> f64 {
        largest(rates)
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Smooth(&FORMULA)
    }

    fn reduction(&self, smoothing: Smoothing) -> Option<Reduction> {
        (smoothing == Smoothing::Moreau).then_some(FORMULA)
    }
}

pub const LOGSUMEXP: Function = Function {
    name: "logsumexp",
    signature: "logsumexp(x), logsumexp(X, dims=d)",
    formula: "ln Σ exp(xᵢ)",
    manual: "A smooth maximum, computed without overflow. Convex and increasing. `dims=1` gives one result for \
        each column, and `dims=2` one for each row.",
    example: "var x\nminimize logsumexp([2 * x, 1 - x])",
    recipe: Recipe::new(Grouping::Reduction { dims: true }, |_, _, _| Arc::new(LogSumExp)),
};
