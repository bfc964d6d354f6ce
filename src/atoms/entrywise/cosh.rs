//! cosh x.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Cosh;

impl Atom for Cosh {
    fn name(&self) -> &'static str {
        "cosh"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].abs().map(f64::cosh)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, _index: usize, inputs: &[Interval]) -> Monotonicity {
        Monotonicity::by_sign(inputs[0])
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: inputs[0].abs().hi.cosh() }
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0].cosh()
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Cosh {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].cosh()
    }
}

pub const COSH: Function = Function {
    name: "cosh",
    signature: "cosh(x)",
    formula: "(eˣ + e⁻ˣ) / 2",
    manual: "The hyperbolic cosine of each entry. Convex and smooth, and least at 0.",
    example: "var x\nminimize cosh(x) - 2 * x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Cosh)),
};
