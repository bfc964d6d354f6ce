//! −(Πxᵢ)^(1/n) for x ≥ 0: the support function of the y < 0 whose magnitudes have a geometric mean of at least 1/n.
//!
//! The projection of a point a outside that set solves yᵢ(yᵢ − aᵢ) = λ, for the λ that puts y on its edge.

use std::sync::Arc;

use crate::atoms::numerics::{increasing_range, increasing_root, largest, negative_root, unless_noise};
use crate::atoms::{
    Atom, Conjugate, Curvature, DiagonalPlusRankOne, Form, Function, Grouping, Interval, Monotonicity, Recipe,
    SmoothGroup, Smoothness,
};

#[derive(Clone, Copy, Debug)]
pub struct NegGeoMean;

/// A smaller ln λ would move the projection by less than 10⁻¹⁰⁰, and let its entries underflow.
const LEAST_LOG_MULTIPLIER: f64 = -500.0;

impl Atom for NegGeoMean {
    fn name(&self) -> &'static str {
        "neg_geo_mean"
    }

    fn domain(&self, _index: usize, _width: usize) -> Interval {
        Interval::NONNEGATIVE
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        -increasing_range(inputs.iter().map(|input| input.within(Interval::NONNEGATIVE)), |group| -self.value(group))
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Decreasing
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        // The Hessian is at most diag(mean/(n·xᵢ²)).
        let least = inputs.iter().fold(f64::INFINITY, |least, input| least.min(input.lo));
        let bound = -self.range(inputs).lo / inputs.len() as f64 / least / least;
        Smoothness::Smooth { lipschitz: if least > 0.0 { bound } else { f64::INFINITY } }
    }

    fn value(&self, group: &[f64]) -> f64 {
        if !group.iter().all(|&x| x >= 0.0) {
            return f64::NAN;
        }
        if group.contains(&0.0) {
            return 0.0;
        }
        let top = largest(group);
        if top.is_infinite() {
            return -top;
        }
        let log_top = top.ln();
        -top * (group.iter().map(|x| x.ln() - log_top).sum::<f64>() / group.len() as f64).exp()
    }

    fn interior(&self) -> Option<&dyn SmoothGroup> {
        Some(self)
    }

    fn cone_exponent(&self) -> Option<f64> {
        Some(0.5)
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Conjugate(self)
    }
}

impl SmoothGroup for NegGeoMean {
    fn evaluate(&self, group: &[f64], gradient: &mut [f64], hessian: DiagonalPlusRankOne<'_>) -> f64 {
        let (mean, count) = (-self.value(group), group.len() as f64);
        for (at, x) in group.iter().enumerate() {
            let share = (count * x).recip();
            (gradient[at], hessian.diagonal[at], hessian.vector[at]) = (-mean * share, mean * share / x, share);
        }
        *hessian.weight = -mean;
        self.value(group)
    }
}

impl Conjugate for NegGeoMean {
    fn prox(&self, point: &[f64], _eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        project(point, |_| 1.0, y, jacobian)
    }
}

/// The prox for a mean whose weights are these over n. Each λ is then times its weight.
pub(super) fn project(
    point: &[f64],
    weight: impl Fn(usize) -> f64,
    y: &mut [f64],
    jacobian: DiagonalPlusRankOne<'_>,
) -> f64 {
    let (count, top) = (point.len() as f64, largest(point));
    let entries = || point.iter().enumerate().map(|(at, &x)| (x, weight(at)));
    if top < 0.0 && entries().map(|(x, weight)| weight * (-x * count / weight).ln()).sum::<f64>() >= 0.0 {
        y.copy_from_slice(point);
        jacobian.set_identity();
        return 0.0;
    }
    // At this λ every magnitude is at least its share.
    let hi = (entries().map(|(x, weight)| weight / count + x).fold(f64::MIN, f64::max) / count).ln();
    let log_multiplier = increasing_root(LEAST_LOG_MULTIPLIER, hi, |log_multiplier| {
        let multiplier = log_multiplier.exp();
        let (mut sum, mut size, mut slope) = (0.0, 0.0, 0.0);
        for (x, weight) in entries() {
            let (y, spread) = negative_root(x, weight * multiplier);
            let log = weight * (-y * count / weight).ln();
            sum += log;
            size += 1.0 + log.abs();
            slope -= weight * weight * multiplier / (y * spread);
        }
        (unless_noise(sum, size), slope)
    });
    let (multiplier, mut normal_length) = (log_multiplier.exp(), 0.0);
    for (at, (x, weight)) in entries().enumerate() {
        let (root, spread) = negative_root(x, weight * multiplier);
        (y[at], jacobian.diagonal[at], jacobian.vector[at]) = (root, -root / spread, weight / spread);
        normal_length -= weight * weight / (root * spread);
    }
    jacobian.remove_normal(normal_length);
    0.0
}

pub const GEO_MEAN: Function = Function {
    name: "geo_mean",
    signature: "geo_mean(x)",
    formula: "(Π xᵢ)^(1/n)",
    manual: "The geometric mean of all the entries. Concave and increasing. Its domain, x ≥ 0, is a constraint of \
        the model.",
    example: "var x[3]\nmaximize geo_mean(x)\nsubject to dot([1, 2, 3], x) <= 6",
    recipe: Recipe {
        negate_output: true,
        ..Recipe::new(Grouping::Reduction { dims: false }, |_, _, _| Arc::new(NegGeoMean))
    },
};
