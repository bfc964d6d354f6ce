//! x²/2 where |x| ≤ d, and d(|x| − d/2) beyond.

use std::sync::Arc;

use crate::atoms::{
    Atom, Curvature, Epigraph, Form, Formula, Function, Interval, Monotonicity, Parameter, Recipe, Smoothness,
    Steepness,
};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Huber(pub f64);

impl Atom for Huber {
    fn name(&self) -> &'static str {
        "huber"
    }

    fn parameters(&self) -> Vec<f64> {
        vec![self.0]
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].abs().map(|x| self.value(&[x]))
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        Monotonicity::by_sign(inputs[index])
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: 1.0 }
    }

    fn steepness(&self, _index: usize, _inputs: &[Interval]) -> Option<Steepness> {
        Some(Steepness::AtMost(self.parameters()[0]))
    }

    fn value(&self, group: &[f64]) -> f64 {
        let slope = group[0].max(-self.0).min(self.0);
        slope * (group[0] - 0.5 * slope)
    }

    fn recession(&self, rates: &[f64]) -> f64 {
        self.0 * rates[0].abs()
    }

    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::Huber(self.0))
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Huber {
    fn formula<'t>(&self, group: &[Traced<'t>], parameters: &[Traced<'t>]) -> Traced<'t> {
        let slope = group[0].max(-parameters[0]).min(parameters[0]);
        slope * (group[0] - 0.5 * slope)
    }
}

const THRESHOLD: Parameter = Parameter {
    name: "d",
    default: None,
    accepts: |d, _| d >= 0.0 && d.is_finite(),
    requirement: "finite and at least 0",
};

pub const HUBER: Function = Function {
    name: "huber",
    signature: "huber(x, d)",
    formula: "x²/2 where |x| ≤ d, and d (|x| - d/2) beyond",
    manual: "A loss on each entry that is quadratic near zero and linear in the tails, so that outliers weigh \
        little. Convex and smooth. `d` is a constant, at least 0.",
    example: "var centre\nminimize sum(huber([1, 2, 3, 100] - centre, 1.5))",
    recipe: Recipe { parameters: &[THRESHOLD], ..Recipe::entrywise(|parameters, _, _| Arc::new(Huber(parameters[0]))) },
};
