//! arctan x.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Atan;

impl Atom for Atan {
    fn name(&self) -> &'static str {
        "atan"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].map(f64::atan)
    }

    fn curvature(&self, inputs: &[Interval]) -> Curvature {
        Curvature::by_sign(-inputs[0])
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: 3.0 * 3f64.sqrt() / 8.0 }
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0].atan()
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Atan {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].atan()
    }
}

pub const ATAN: Function = Function {
    name: "atan",
    signature: "atan(x)",
    formula: "arctan x",
    manual: "The inverse tangent of each entry, in radians. Increasing and smooth: convex where x ≤ 0 and concave \
        where x ≥ 0.",
    example: "var x >= 0\nmaximize atan(x) - 0.5 * x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Atan)),
};
