//! eˣ.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Exp;

impl Atom for Exp {
    fn name(&self) -> &'static str {
        "exp"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].map(f64::exp)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: inputs[0].hi.exp() }
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0].exp()
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Exp {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].exp()
    }
}

pub const EXP: Function = Function {
    name: "exp",
    signature: "exp(x)",
    formula: "eˣ",
    manual: "The exponential of each entry. Convex, increasing and smooth.",
    example: "var x\nminimize exp(x) - 2 * x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Exp)),
};
