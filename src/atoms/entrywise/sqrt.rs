//! √x, for x ≥ 0.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Sqrt;

impl Atom for Sqrt {
    fn name(&self) -> &'static str {
        "sqrt"
    }

    fn domain(&self, _index: usize, _width: usize) -> Interval {
        Interval::NONNEGATIVE
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].within(Interval::NONNEGATIVE).map(f64::sqrt)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Concave
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: 0.25 * inputs[0].lo.max(0.0).powf(-1.5) }
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0].sqrt()
    }

    fn recession(&self, rates: &[f64]) -> f64 {
        if rates[0] >= 0.0 { 0.0 } else { f64::NAN }
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Sqrt {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].sqrt()
    }
}

pub const SQRT: Function = Function {
    name: "sqrt",
    signature: "sqrt(x)",
    formula: "√x",
    manual: "The square root of each entry. Concave and increasing. Its domain, x ≥ 0, is a constraint of the \
        model.",
    example: "var x\nmaximize sqrt(x) - x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Sqrt)),
};
