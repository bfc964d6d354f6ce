//! ln Σ exp xᵢ.

use std::sync::Arc;

use crate::atoms::numerics::{increasing_range, largest, soft_weights};
use crate::atoms::{
    Atom, Curvature, DiagonalPlusRankOne, Form, Function, Grouping, Interval, Monotonicity, Recipe, SmoothGroup,
    Smoothness, Steepness,
};

#[derive(Clone, Copy, Debug)]
pub struct LogSumExp;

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
        Form::Smooth(self)
    }
}

impl SmoothGroup for LogSumExp {
    fn evaluate(&self, group: &[f64], gradient: &mut [f64], hessian: DiagonalPlusRankOne<'_>) -> f64 {
        let value = soft_weights(1.0, group, gradient);
        hessian.diagonal.copy_from_slice(gradient);
        hessian.vector.copy_from_slice(gradient);
        *hessian.weight = -1.0;
        value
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
