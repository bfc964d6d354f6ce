//! tan x.

use std::f64::consts::PI;
use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Tan;

/// Whether no pole lies in the range.
fn is_one_branch(Interval { lo, hi }: Interval) -> bool {
    hi - lo <= PI && lo.cos() * hi.cos() > 0.0 && lo.tan() <= hi.tan()
}

impl Atom for Tan {
    fn name(&self) -> &'static str {
        "tan"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        if is_one_branch(inputs[0]) { inputs[0].map(f64::tan) } else { Interval::ALL }
    }

    fn curvature(&self, inputs: &[Interval]) -> Curvature {
        Curvature::by_sign(self.range(inputs))
    }

    fn monotonicity(&self, _index: usize, inputs: &[Interval]) -> Monotonicity {
        if is_one_branch(inputs[0]) { Monotonicity::Increasing } else { Monotonicity::Unknown }
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        let largest = self.range(inputs).abs().hi;
        Smoothness::Smooth { lipschitz: 2.0 * largest * (1.0 + largest * largest) }
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0].tan()
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Tan {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].tan()
    }
}

pub const TAN: Function = Function {
    name: "tan",
    signature: "tan(x)",
    formula: "tan x",
    manual: "The tangent of each entry, in radians. Between two poles it is smooth and increasing: convex where \
        it is positive and concave where it is negative.",
    example: "var x >= 0, <= 1.5\nminimize tan(x) - 2 * x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Tan)),
};
