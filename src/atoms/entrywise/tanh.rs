//! tanh x.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Tanh;

impl Atom for Tanh {
    fn name(&self) -> &'static str {
        "tanh"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].map(f64::tanh)
    }

    fn curvature(&self, inputs: &[Interval]) -> Curvature {
        Curvature::by_sign(-inputs[0])
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: 4.0 * 3f64.sqrt() / 9.0 }
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0].tanh()
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Tanh {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].tanh()
    }
}

pub const TANH: Function = Function {
    name: "tanh",
    signature: "tanh(x)",
    formula: "tanh x",
    manual: "The hyperbolic tangent of each entry. Increasing and smooth: convex where x ≤ 0 and concave where x \
        ≥ 0.",
    example: "var x >= 0\nmaximize tanh(x) - 0.5 * x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Tanh)),
};
