//! x².

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Grouping, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Square;

impl Atom for Square {
    fn name(&self) -> &'static str {
        "square"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].abs().map(|x| x * x)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        Monotonicity::by_sign(inputs[index])
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: 2.0 }
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0] * group[0]
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Square {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0] * group[0]
    }

    fn is_quadratic(&self) -> bool {
        true
    }
}

pub const SQUARE: Function = Function {
    name: "square",
    signature: "square(x)",
    formula: "x²",
    manual: "The square of each entry. Convex and smooth.",
    example: "var x\nminimize square(x - 3) + x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Square)),
};

pub const SUM_SQUARES: Function = Function {
    name: "sum_squares",
    signature: "sum_squares(x)",
    formula: "Σ xᵢ²",
    manual: "The sum of the squares of all the entries. Convex and smooth.",
    example: "var x[2]\nminimize sum_squares([1, 2; 3, 4; 5, 7] * x - [1, 2, 3])",
    recipe: Recipe {
        sum_afterwards: true,
        ..Recipe::new(Grouping::Reduction { dims: true }, |_, _, _| Arc::new(Square))
    },
};
