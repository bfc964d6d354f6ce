//! −x ln x, for x ≥ 0.

use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Entr;

/// Where the function is largest, and its value there.
const PEAK: f64 = 1.0 / std::f64::consts::E;

impl Atom for Entr {
    fn name(&self) -> &'static str {
        "entr"
    }

    fn domain(&self, _index: usize, _width: usize) -> Interval {
        Interval::NONNEGATIVE
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        let input = inputs[0].within(Interval::NONNEGATIVE);
        let ends = input.map(|x| self.value(&[x]));
        if input.contains(PEAK) { ends.hull(Interval::point(PEAK)) } else { ends }
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Concave
    }

    fn monotonicity(&self, _index: usize, inputs: &[Interval]) -> Monotonicity {
        Monotonicity::by_sign(Interval::point(PEAK) - inputs[0])
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: inputs[0].lo.max(0.0).abs().recip() }
    }

    fn value(&self, group: &[f64]) -> f64 {
        if group[0] == 0.0 { 0.0 } else { -group[0] * group[0].ln() }
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Entr {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        -(group[0] * group[0].ln())
    }
}

pub const ENTR: Function = Function {
    name: "entr",
    signature: "entr(x)",
    formula: "-x ln x",
    manual: "The entropy of each entry, and 0 at 0. Concave. Its domain, x ≥ 0, is a constraint of the model.",
    example: "var p[3]\nmaximize sum(entr(p))\nsubject to sum(p) == 1",
    recipe: Recipe::entrywise(|_, _, _| Arc::new(Entr)),
};
