//! ln(1 + x), for x > −1.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Log1p;

const DOMAIN: Interval = Interval { lo: -1.0, hi: f64::INFINITY };

impl Atom for Log1p {
    fn name(&self) -> &'static str {
        "log1p"
    }

    fn domain(&self, _index: usize, _width: usize) -> Interval {
        DOMAIN
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].within(DOMAIN).map(|x| self.value(&[x]))
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Concave
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: (1.0 + inputs[0].within(DOMAIN).lo).powi(-2) }
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0].ln_1p()
    }

    fn recession(&self, rates: &[f64]) -> f64 {
        if rates[0] >= 0.0 { 0.0 } else { f64::NAN }
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Log1p {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].ln_1p()
    }
}

pub const LOG1P: Function = Function {
    name: "log1p",
    signature: "log1p(x)",
    formula: "ln(1 + x)",
    manual: "The logarithm of 1 plus each entry, which keeps its digits where x is tiny. Concave and increasing. \
        Its domain, x > −1, is a constraint of the model.",
    example: "var p[3] >= 0\nmaximize sum(log1p([4, 2, 1] .* p))\nsubject to sum(p) <= 1",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Log1p)),
};
