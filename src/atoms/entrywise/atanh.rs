//! artanh x, for −1 < x < 1.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Atanh;

const DOMAIN: Interval = Interval { lo: -1.0, hi: 1.0 };

impl Atom for Atanh {
    fn name(&self) -> &'static str {
        "atanh"
    }

    fn domain(&self, _index: usize, _width: usize) -> Interval {
        DOMAIN
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].within(DOMAIN).map(|x| self.value(&[x]))
    }

    fn curvature(&self, inputs: &[Interval]) -> Curvature {
        Curvature::by_sign(inputs[0].within(DOMAIN))
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        let largest = inputs[0].within(DOMAIN).abs().hi;
        Smoothness::Smooth { lipschitz: 2.0 * largest / (1.0 - largest * largest).powi(2) }
    }

    fn value(&self, group: &[f64]) -> f64 {
        libm::atanh(group[0])
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Atanh {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].atanh()
    }
}

pub const ATANH: Function = Function {
    name: "atanh",
    signature: "atanh(x)",
    formula: "ln((1 + x) / (1 − x)) / 2",
    manual: "The inverse hyperbolic tangent of each entry. Increasing: concave where x ≤ 0 and convex where x ≥ 0. \
        Its domain, −1 < x < 1, is a constraint of the model.",
    example: "var x >= 0\nminimize atanh(x) - 2 * x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Atanh)),
};
