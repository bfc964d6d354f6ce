//! The product of two unknowns.

use std::sync::Arc;

use crate::atoms::{
    Atom, Curvature, Form, Formula, Function, Grouping, Interval, Monotonicity, Recipe, Smoothness, Steepness,
};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Multiply;

impl Atom for Multiply {
    fn name(&self) -> &'static str {
        "multiply"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0] * inputs[1]
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Unknown
    }

    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        Monotonicity::by_sign(inputs[1 - index])
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: 1.0 }
    }

    fn steepness(&self, index: usize, inputs: &[Interval]) -> Option<Steepness> {
        Some(Steepness::AtMost(inputs[1 - index].abs().hi))
    }

    fn value(&self, group: &[f64]) -> f64 {
        group[0] * group[1]
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Multiply {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0] * group[1]
    }

    fn is_quadratic(&self) -> bool {
        true
    }
}

pub const PROD: Function = Function {
    name: "prod",
    signature: "prod(x)",
    formula: "Π xᵢ",
    manual: "The product of all the entries. Smooth, and neither convex nor concave: to maximise a product of \
        positive entries in a convex model, use `geo_mean`.",
    example: "var x[3] >= 0, start 0.5\nmaximize prod(x)\nsubject to dot([1, 2, 3], x) <= 6",
    recipe: Recipe::new(Grouping::Tree, |_, _, _| Arc::new(Multiply)),
};

pub const QUAD_FORM: Function = Function {
    name: "quad_form",
    signature: "quad_form(x, Q)",
    formula: "x' Q x",
    manual: "The quadratic form of a square matrix. Smooth. For a constant Q it is convex if the symmetric part \
        of Q is positive semidefinite, and concave if that is negative semidefinite.",
    example: "var x[2]\nminimize quad_form(x, [2, 1; 1, 3])\nsubject to sum(x) == 1",
    recipe: Recipe::new(Grouping::QuadraticForm, |_, _, _| Arc::new(Multiply)),
};
