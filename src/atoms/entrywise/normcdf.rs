//! Φ(x), the standard normal distribution function.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness, Steepness};
use crate::kernel::{Traced, normal};

#[derive(Clone, Copy, Debug)]
pub struct NormalCdf;

impl Atom for NormalCdf {
    fn name(&self) -> &'static str {
        "normcdf"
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
        Smoothness::Smooth { lipschitz: normal::density(1.0) }
    }

    fn steepness(&self, _index: usize, _inputs: &[Interval]) -> Option<Steepness> {
        Some(Steepness::AtMost(normal::density(0.0)))
    }

    fn value(&self, group: &[f64]) -> f64 {
        normal::cdf(group[0])
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for NormalCdf {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].normal_cdf()
    }
}

pub const NORMCDF: Function = Function {
    name: "normcdf",
    signature: "normcdf(x)",
    formula: "Φ(x)",
    manual: "The probability that a standard normal variable is at most each entry, with all its digits far into \
        the lower tail. Increasing and smooth: convex where x ≤ 0 and concave where x ≥ 0.",
    example: "var stock >= 100\nminimize stock\nsubject to normcdf((stock - 100) / 15) >= 0.95",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(NormalCdf)),
};
