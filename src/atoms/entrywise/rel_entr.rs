//! x ln(x/y) for x, y ≥ 0: the support function of the set v ≤ −exp(u − 1).

use std::f64::consts::E;
use std::sync::Arc;

use crate::atoms::numerics::increasing_root;
use crate::atoms::{
    Atom, Conjugate, Curvature, DiagonalPlusRankOne, Form, Function, Grouping, Interval, Monotonicity, Recipe,
    SmoothGroup, Smoothness,
};

#[derive(Clone, Copy, Debug)]
pub struct RelEntr;

impl Atom for RelEntr {
    fn name(&self) -> &'static str {
        "rel_entr"
    }

    fn domain(&self, _index: usize, _width: usize) -> Interval {
        Interval::NONNEGATIVE
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        let [x, y] = [inputs[0], inputs[1]].map(|input| input.within(Interval::NONNEGATIVE));
        // It falls with y, and is least in x at y/e.
        let least = self.value(&[(y.hi / E).max(x.lo).min(x.hi), y.hi]);
        Interval::new(least, x.map(|x| self.value(&[x, y.lo])).hi)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        let [x, y] = [inputs[0], inputs[1]].map(|input| input.within(Interval::NONNEGATIVE));
        if index == 0 { Monotonicity::by_sign(x.scale(E) - y) } else { Monotonicity::Decreasing }
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        let (x, y) = (inputs[0], inputs[1]);
        Smoothness::Smooth {
            lipschitz: if x.lo > 0.0 && y.lo > 0.0 { 1.0 / x.lo + x.hi / y.lo / y.lo } else { f64::INFINITY },
        }
    }

    fn value(&self, group: &[f64]) -> f64 {
        match (group[0], group[1]) {
            (0.0, 0.0..) => 0.0,
            (x @ 0.0.., y @ 0.0..) if (x / y).is_normal() => x * (x / y).ln(),
            (x @ 0.0.., y @ 0.0..) => x * (x.ln() - y.ln()),
            _ => f64::NAN,
        }
    }

    fn interior(&self) -> Option<&dyn SmoothGroup> {
        Some(self)
    }

    fn is_perspective(&self) -> bool {
        true
    }

    fn cone_exponent(&self) -> Option<f64> {
        Some(1.0)
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Conjugate(self)
    }
}

impl SmoothGroup for RelEntr {
    fn evaluate(&self, group: &[f64], gradient: &mut [f64], hessian: DiagonalPlusRankOne<'_>) -> f64 {
        let ratio = group[0] / group[1];
        gradient.copy_from_slice(&[ratio.ln() + 1.0, -ratio]);
        hessian.diagonal.fill(0.0);
        hessian.vector.copy_from_slice(&[1.0, -ratio]);
        *hessian.weight = group[0].recip();
        self.value(group)
    }
}

impl Conjugate for RelEntr {
    fn prox(&self, point: &[f64], _eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        let (a, b) = (point[0] - 1.0, point[1]);
        if b < 0.0 && a <= (-b).ln() {
            y.copy_from_slice(point);
            jacobian.set_identity();
            return 0.0;
        }
        let log_ratio = nearest_log_ratio(a, b);
        let ratio = log_ratio.exp();
        y.copy_from_slice(&[log_ratio + 1.0, -ratio]);
        // The projection moves only along the tangent (1, −r).
        let length = ratio.hypot(1.0);
        jacobian.diagonal.fill(0.0);
        jacobian.vector.copy_from_slice(&[1.0 / length, -ratio / length]);
        *jacobian.weight = 1.0 / (1.0 + ratio / length * (b + ratio).max(0.0) / length);
        0.0
    }
}

/// The w at which (w, −r), with r = eʷ, is nearest to (a, b): the root of w − a + r(b + r) with b + r ≥ 0.
fn nearest_log_ratio(a: f64, b: f64) -> f64 {
    let lo = if b < 0.0 { (-b).ln() } else { a.min(-b.ln_1p()) - 1.0 };
    // Either w ≤ 0, or r(b + r) ≤ a.
    let (excess, root) = (a.max(0.0), b.hypot(2.0 * a.max(0.0).sqrt()));
    let largest_ratio = if b > 0.0 { 2.0 * excess / (root + b) } else { 0.5 * (root - b) };
    let hi = a.min(largest_ratio.max(1.0).ln());
    increasing_root(lo, hi, |w| {
        let ratio = w.exp();
        (w - a + ratio * (b + ratio), 1.0 + ratio * (b + 2.0 * ratio))
    })
}

pub const REL_ENTR: Function = Function {
    name: "rel_entr",
    signature: "rel_entr(x, y)",
    formula: "x ln(x / y)",
    manual: "The relative entropy of each pair of entries, and 0 where x is 0. Convex in both arguments together, \
        and decreasing in y. Its domain, x ≥ 0 and y ≥ 0, is a constraint of the model.",
    example: "var p[3]\nminimize sum(rel_entr(p, [0.5, 0.3, 0.2]))\nsubject to\n    sum(p) == 1\n    p[3] >= 0.4",
    recipe: Recipe::new(Grouping::Entrywise { arguments: 2 }, |_, _, _| Arc::new(RelEntr)),
};
