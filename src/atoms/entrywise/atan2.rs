//! The angle of the point (x, y), in (−π, π]. The inputs are y and then x.

use std::f64::consts::PI;
use std::sync::Arc;

use crate::atoms::{Atom, Curvature, Form, Formula, Function, Grouping, Interval, Monotonicity, Recipe, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Atan2;

/// Whether a box has points on both sides of the jump along the negative x axis, which belongs to the upper side.
fn jumps(y: Interval, x: Interval) -> bool {
    x.lo < 0.0 && y.lo < 0.0 && y.hi >= 0.0
}

impl Atom for Atan2 {
    fn name(&self) -> &'static str {
        "atan2"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        let (y, x) = (inputs[0], inputs[1]);
        if jumps(y, x) {
            return Interval::new(-PI, PI);
        }
        let side = |y: f64| x.map(|x| self.value(&[y, x]));
        side(y.lo).hull(side(y.hi))
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Unknown
    }

    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        let (y, x) = (inputs[0], inputs[1]);
        match index {
            _ if jumps(y, x) => Monotonicity::Unknown,
            // At x = 0 the angle leaps up from the origin, against its slope on the left.
            0 if x.lo < 0.0 && x.hi >= 0.0 => Monotonicity::Unknown,
            0 => Monotonicity::by_sign(x),
            _ if y.lo >= 0.0 => Monotonicity::Decreasing,
            _ => Monotonicity::by_sign(-y),
        }
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        let (y, x) = (inputs[0], inputs[1]);
        let nearest = if jumps(y, x) { 0.0 } else { y.abs().lo.hypot(x.abs().lo) };
        Smoothness::Smooth { lipschitz: nearest.powi(-2) }
    }

    fn value(&self, group: &[f64]) -> f64 {
        (group[0] + 0.0).atan2(group[1] + 0.0)
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Atan2 {
    fn formula<'t>(&self, group: &[Traced<'t>], _parameters: &[Traced<'t>]) -> Traced<'t> {
        group[0].atan2(group[1])
    }
}

pub const ATAN2: Function = Function {
    name: "atan2",
    signature: "atan2(y, x)",
    formula: "the angle of the point (x, y)",
    manual: "The angle from the x axis for each pair of entries, above −π and up to π. Neither convex nor concave. \
        It is smooth but at the origin, where it is 0, and across the negative x axis, where it jumps: keep the \
        point away from both.",
    example: "var y start 1\nminimize (atan2(y, 2) - 1)^2",
    recipe: Recipe::new(Grouping::Entrywise { arguments: 2 }, |_, _, _| Arc::new(Atan2)),
};
