//! cos x.

use std::sync::Arc;

use crate::atoms::numerics::{cosine_range, sine_range, wave_sign};
use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Cos;

impl Atom for Cos {
    fn name(&self) -> &'static str {
        "cos"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        cosine_range(inputs[0])
    }

    fn curvature(&self, inputs: &[Interval]) -> Curvature {
        Curvature::by_sign(-wave_sign(cosine_range(inputs[0])))
    }

    fn monotonicity(&self, _index: usize, inputs: &[Interval]) -> Monotonicity {
        Monotonicity::by_sign(-wave_sign(sine_range(inputs[0])))
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: cosine_range(inputs[0]).abs().hi }
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0].cos()
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Cos {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].cos()
    }
}

pub const COS: Function = Function {
    name: "cos",
    signature: "cos(x)",
    formula: "cos x",
    manual: "The cosine of each entry, in radians. Smooth. It is concave where bounds keep it positive, and \
        convex where they keep it negative.",
    example: "var x >= -1, <= 1\nmaximize cos(x) + 0.5 * x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Cos)),
};
