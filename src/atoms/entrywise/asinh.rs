//! arsinh x.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness, Steepness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Asinh;

impl Atom for Asinh {
    fn name(&self) -> &'static str {
        "asinh"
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
        Smoothness::Smooth { lipschitz: 2.0 / 27f64.sqrt() }
    }

    fn steepness(&self, _index: usize, _inputs: &[Interval]) -> Option<Steepness> {
        Some(Steepness::AtMost(1.0))
    }

    fn value(&self, group: &[f64]) -> f64 {
        libm::asinh(group[0])
    }

    fn recession(&self, _rates: &[f64]) -> f64 {
        0.0
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Asinh {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].asinh()
    }
}

pub const ASINH: Function = Function {
    name: "asinh",
    signature: "asinh(x)",
    formula: "ln(x + √(x² + 1))",
    manual: "The inverse hyperbolic sine of each entry. Increasing and smooth: convex where x ≤ 0 and concave where \
        x ≥ 0.",
    example: "var x >= 0\nmaximize asinh(x) - 0.5 * x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Asinh)),
};
