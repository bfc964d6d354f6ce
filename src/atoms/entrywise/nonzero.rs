//! 1 where x is not zero, and 0 where it is. Its sum is `card`.
//!
//! Where the objective or a constraint reads it, elaboration puts a binary variable in its place, so no method meets it.

use std::sync::Arc;

use crate::atoms::{
    Atom, Curvature, DiagonalPlusRankOne, Form, Function, Grouping, Interval, Monotonicity, Recipe, SmoothGroup,
    Smoothness,
};

#[derive(Clone, Copy, Debug)]
pub struct Nonzero;

impl Atom for Nonzero {
    fn name(&self) -> &'static str {
        "card"
    }

    fn range(&self, _inputs: &[Interval]) -> Interval {
        Interval::new(0.0, 1.0)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Unknown
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Unknown
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Neither
    }

    fn value(&self, group: &[f64]) -> f64 {
        if group[0].is_nan() { f64::NAN } else { f64::from(group[0] != 0.0) }
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Smooth(self)
    }
}

impl SmoothGroup for Nonzero {
    fn evaluate(&self, group: &[f64], gradient: &mut [f64], hessian: DiagonalPlusRankOne<'_>) -> f64 {
        (gradient[0], hessian.diagonal[0], hessian.vector[0], *hessian.weight) = (0.0, 0.0, 0.0, 0.0);
        self.value(group)
    }
}

pub const CARD: Function = Function {
    name: "card",
    signature: "card(x)",
    formula: "the number of xᵢ that are not 0",
    manual: "The number of nonzero entries of an affine expression, in a limit or at a price. It is a discrete \
        choice: a search decides which entries are zero.",
    example: "var x[3]\nminimize sum_squares(x - [3, 1, 2])\nsubject to card(x) <= 2",
    recipe: Recipe {
        sum_afterwards: true,
        ..Recipe::new(Grouping::Reduction { dims: true }, |_, _, _| Arc::new(Nonzero))
    },
};
