//! ln Φ(x), the logarithm of the standard normal distribution function.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::{Traced, normal};

#[derive(Clone, Copy, Debug)]
pub struct LogNormalCdf;

impl Atom for LogNormalCdf {
    fn name(&self) -> &'static str {
        "log_normcdf"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        inputs[0].map(|x| self.value(&[x]))
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Concave
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: 1.0 }
    }

    fn value(&self, group: &[f64]) -> f64 {
        normal::log_cdf(group[0])
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for LogNormalCdf {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].log_normal_cdf()
    }
}

pub const LOG_NORMCDF: Function = Function {
    name: "log_normcdf",
    signature: "log_normcdf(x)",
    formula: "ln Φ(x)",
    manual: "The log-likelihood of a probit model at each entry. It is exact in both tails, where `log(normcdf(x))` \
        would underflow or round to 0. Concave, increasing and smooth.",
    example: "var w\nmaximize sum(log_normcdf(w * [2, 1, -0.5]))",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(LogNormalCdf)),
};
