//! ‖x‖²/t for t ≥ 0, where t is the last input: the support function of the set s + ‖v‖²/4 ≤ 0.
//!
//! The projection of a point (a, b) outside that set has v = a/θ, where θ²(2θ − b − 2) = ‖a‖²/4.

use std::sync::Arc;

use crate::atoms::numerics::{increasing_range, length};
use crate::atoms::{
    Atom, ConicForm, Conjugate, Curvature, DiagonalPlusRankOne, Form, Function, Grouping, Interval, Monotonicity,
    Recipe, SmoothGroup, Smoothness,
};
use crate::linalg::dot;

#[derive(Clone, Copy, Debug)]
pub struct QuadOverLin;

/// The ranges of ‖x‖² and of t.
fn parts(inputs: &[Interval]) -> (Interval, Interval) {
    let (x, t) = inputs.split_at(inputs.len() - 1);
    (increasing_range(x.iter().map(|x| x.abs()), |x| dot(x, x)), t[0].within(Interval::NONNEGATIVE).abs())
}

impl Atom for QuadOverLin {
    fn name(&self) -> &'static str {
        "quad_over_lin"
    }

    fn domain(&self, index: usize, width: usize) -> Interval {
        if index + 1 == width { Interval::NONNEGATIVE } else { Interval::ALL }
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        let (squares, t) = parts(inputs);
        squares * t.map(f64::recip)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        if index + 1 == inputs.len() { Monotonicity::Decreasing } else { Monotonicity::by_sign(inputs[index]) }
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        let (squares, t) = parts(inputs);
        Smoothness::Smooth {
            lipschitz: if t.lo > 0.0 { 2.0 / t.lo * (1.0 + squares.hi / t.lo / t.lo) } else { f64::INFINITY },
        }
    }

    fn value(&self, group: &[f64]) -> f64 {
        let (x, t) = group.split_at(group.len() - 1);
        match (dot(x, x), t[0]) {
            (0.0, 0.0) => 0.0,
            (squares, t @ 0.0..) => squares / t.abs(),
            _ => f64::NAN,
        }
    }

    fn interior(&self) -> Option<&dyn SmoothGroup> {
        Some(self)
    }

    fn is_perspective(&self) -> bool {
        true
    }

    fn conic_form(&self) -> Option<ConicForm> {
        Some(ConicForm::Quadratic)
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Conjugate(self)
    }
}

impl SmoothGroup for QuadOverLin {
    fn evaluate(&self, group: &[f64], gradient: &mut [f64], hessian: DiagonalPlusRankOne<'_>) -> f64 {
        let (last, t) = (group.len() - 1, group[group.len() - 1]);
        gradient.iter_mut().zip(group).for_each(|(slope, x)| *slope = 2.0 * x / t);
        gradient[last] = -dot(&group[..last], &group[..last]) / (t * t);
        hessian.diagonal.fill(if last == 1 { 0.0 } else { 2.0 / t });
        hessian.vector.fill(1.0);
        (hessian.diagonal[last], hessian.vector[last]) = (0.0, -group[0] / t);
        *hessian.weight = if last == 1 { 2.0 / t } else { 0.0 };
        self.value(group)
    }
}

impl Conjugate for QuadOverLin {
    fn prox(&self, point: &[f64], _eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        let last = point.len() - 1;
        let half_length = 0.5 * length(&point[..last]);
        if point[last] + half_length * half_length <= 0.0 {
            y.copy_from_slice(point);
            jacobian.set_identity();
            return 0.0;
        }
        let shrink = divisor(half_length, point[last] + 2.0).recip();
        for at in 0..last {
            y[at] = point[at] * shrink;
            jacobian.vector[at] = 0.5 * y[at] * shrink;
        }
        y[last] = -(half_length * shrink).powi(2);
        jacobian.diagonal.fill(shrink);
        (jacobian.diagonal[last], jacobian.vector[last]) = (1.0, 1.0);
        jacobian.remove_normal(1.0 - y[last] * shrink);
        0.0
    }
}

/// The θ ≥ 1 with θ²(2θ − `offset`) = `half_length`².
fn divisor(half_length: f64, offset: f64) -> f64 {
    // Newton's method falls to the root of this convex cubic from a bound within a factor of two.
    let cubic = (0.5 * half_length * half_length).cbrt();
    let mut theta = if offset >= 0.0 { 0.5 * offset + cubic } else { cubic.min(half_length / (-offset).sqrt()) };
    loop {
        let next =
            theta - theta * (2.0 * theta - offset - (half_length / theta).powi(2)) / (6.0 * theta - 2.0 * offset);
        if next >= theta || next.is_nan() {
            return theta.max(1.0);
        }
        theta = next;
    }
}

pub const QUAD_OVER_LIN: Function = Function {
    name: "quad_over_lin",
    signature: "quad_over_lin(x, t)",
    formula: "(Σ xᵢ²) / t",
    manual: "The sum of the squares of x over a scalar t, and 0 where both are 0. Convex in both arguments \
        together, and decreasing in t. Its domain, t ≥ 0, is a constraint of the model.",
    example: "var x[2]\nvar t\nminimize quad_over_lin(x, t) + t\nsubject to sum(x) == 2",
    recipe: Recipe::new(Grouping::ReductionWithScalar, |_, _, _| Arc::new(QuadOverLin)),
};
