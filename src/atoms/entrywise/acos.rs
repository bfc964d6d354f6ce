//! arccos x, for −1 ≤ x ≤ 1.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Acos;

const DOMAIN: Interval = Interval { lo: -1.0, hi: 1.0 };

impl Atom for Acos {
    fn name(&self) -> &'static str {
        "acos"
    }

    fn domain(&self, _index: usize, _width: usize) -> Interval {
        DOMAIN
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].within(DOMAIN).map(|x| self.value(&[x]))
    }

    fn curvature(&self, inputs: &[Interval]) -> Curvature {
        Curvature::by_sign(-inputs[0].within(DOMAIN))
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Decreasing
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        let largest = inputs[0].within(DOMAIN).abs().hi;
        Smoothness::Smooth { lipschitz: largest / (1.0 - largest * largest).powf(1.5) }
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0].acos()
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Acos {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].acos()
    }
}

pub const ACOS: Function = Function {
    name: "acos",
    signature: "acos(x)",
    formula: "arccos x",
    manual: "The inverse cosine of each entry, from 0 to π. Decreasing: convex where x ≤ 0 and concave where x ≥ 0. \
        Its domain, −1 ≤ x ≤ 1, is a constraint of the model.",
    example: "var x <= 0\nminimize acos(x) + 2 * x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Acos)),
};
