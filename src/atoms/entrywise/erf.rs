//! The error function.

use std::f64::consts::{E, FRAC_2_SQRT_PI, PI};
use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness, Steepness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Erf;

impl Atom for Erf {
    fn name(&self) -> &'static str {
        "erf"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].map(|x| self.value(&[x]))
    }

    fn curvature(&self, inputs: &[Interval]) -> Curvature {
        Curvature::by_sign(-inputs[0])
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: (8.0 / (PI * E)).sqrt() }
    }

    fn steepness(&self, _index: usize, _inputs: &[Interval]) -> Option<Steepness> {
        Some(Steepness::AtMost(FRAC_2_SQRT_PI))
    }

    fn value(&self, group: &[f64]) -> f64 {
        libm::erf(group[0])
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Erf {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].erf()
    }
}

pub const ERF: Function = Function {
    name: "erf",
    signature: "erf(x)",
    formula: "(2 / √π) ∫₀ˣ exp(−t²) dt",
    manual: "The error function of each entry. Increasing and smooth: convex where x ≤ 0 and concave where x ≥ 0. \
        For a small tail probability use `normcdf`, since 1 − erf(x) loses its digits.",
    example: "var x >= 0\nmaximize erf(x) - 0.5 * x",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Erf)),
};
