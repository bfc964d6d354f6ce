//! ln(1 + eˣ).

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Softplus;

impl Atom for Softplus {
    fn name(&self) -> &'static str {
        "softplus"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].map(|x| self.value(&[x]))
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: 0.25 }
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0].max(0.0) + (-group[0].abs()).exp().ln_1p()
    }

    fn recession(&self, rates: &[f64]) -> f64 {
        rates[0].max(0.0)
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Softplus {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].softplus()
    }
}

pub const SOFTPLUS: Function = Function {
    name: "softplus",
    signature: "softplus(x)",
    formula: "ln(1 + eˣ)",
    manual: "The logistic loss of each entry, computed without overflow. Convex, increasing and smooth.",
    example: "var w\nminimize sum(softplus(-w * [2, 1, -0.5]))",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Softplus)),
};
