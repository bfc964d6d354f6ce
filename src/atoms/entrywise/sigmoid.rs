//! 1/(1 + e⁻ˣ).

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Sigmoid;

impl Atom for Sigmoid {
    fn name(&self) -> &'static str {
        "sigmoid"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].map(|x| self.value(&[x]))
    }

    fn curvature(&self, inputs: &[Interval]) -> Curvature {
        Curvature::by_sign(-inputs[0])
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: 3f64.sqrt() / 18.0 }
    }

    fn value(&self, group: &[f64]) -> f64 {
        let small = (-group[0].abs()).exp();
        (if group[0] < 0.0 { small } else { 1.0 }) / (1.0 + small)
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Sigmoid {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].sigmoid()
    }
}

pub const SIGMOID: Function = Function {
    name: "sigmoid",
    signature: "sigmoid(x)",
    formula: "1 / (1 + e⁻ˣ)",
    manual: "The logistic function of each entry. Increasing and smooth: convex where x ≤ 0 and concave where x ≥ \
        0.",
    example: "var x >= 0\nmaximize sigmoid(x) - 0.1 * x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Sigmoid)),
};
