//! arcosh x, for x ≥ 1.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Acosh;

const DOMAIN: Interval = Interval { lo: 1.0, hi: f64::INFINITY };

impl Atom for Acosh {
    fn name(&self) -> &'static str {
        "acosh"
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
        let least = inputs[0].within(DOMAIN).lo;
        Smoothness::Smooth { lipschitz: least / (least * least - 1.0).powf(1.5) }
    }

    fn value(&self, group: &[f64]) -> f64 {
        if group[0] < 1.0 { f64::NAN } else { libm::acosh(group[0]) }
    }

    fn recession(&self, rates: &[f64]) -> f64 {
        if rates[0] >= 0.0 { 0.0 } else { f64::NAN }
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Acosh {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].acosh()
    }
}

pub const ACOSH: Function = Function {
    name: "acosh",
    signature: "acosh(x)",
    formula: "ln(x + √(x² − 1))",
    manual: "The inverse hyperbolic cosine of each entry. Concave and increasing. Its domain, x ≥ 1, is a \
        constraint of the model.",
    example: "var x\nmaximize acosh(x) - x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Acosh)),
};
