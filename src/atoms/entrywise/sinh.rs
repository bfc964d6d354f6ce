//! sinh x.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Sinh;

impl Atom for Sinh {
    fn name(&self) -> &'static str {
        "sinh"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].map(|x| self.value(&[x]))
    }

    fn curvature(&self, inputs: &[Interval]) -> Curvature {
        Curvature::by_sign(inputs[0])
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: inputs[0].abs().hi.sinh() }
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0].sinh()
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Sinh {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].sinh()
    }
}

pub const SINH: Function = Function {
    name: "sinh",
    signature: "sinh(x)",
    formula: "(eˣ − e⁻ˣ) / 2",
    manual: "The hyperbolic sine of each entry. Increasing and smooth: concave where x ≤ 0 and convex where x ≥ 0.",
    example: "var x >= 0\nminimize sinh(x) - 2 * x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Sinh)),
};
