//! The natural logarithm, for x > 0.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Log;

impl Atom for Log {
    fn name(&self) -> &'static str {
        "log"
    }

    fn domain(&self, _index: usize, _width: usize) -> Interval {
        Interval::NONNEGATIVE
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].within(Interval::NONNEGATIVE).map(f64::ln)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Concave
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: inputs[0].lo.max(0.0).powi(-2) }
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0].ln()
    }

    fn recession(&self, rates: &[f64]) -> f64 {
        if rates[0] >= 0.0 { 0.0 } else { f64::NAN }
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Log {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].ln()
    }
}

pub const LOG: Function = Function {
    name: "log",
    signature: "log(x)",
    formula: "ln x",
    manual: "The natural logarithm of each entry. Concave and increasing. Its domain, x > 0, is a constraint of \
        the model.",
    example: "var x[3]\nmaximize sum(log(x))\nsubject to dot([1, 2, 3], x) <= 1",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Log)),
};
