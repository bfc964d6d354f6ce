//! The inner solvers of Lu and Zhou for Ψ = φ + P, which keep every point inside P's domain:
//!
//! y = (1 − a) x + a z,   z⁺ = prox of P/(θL) at c − ∇φ(y)/(θL),   x⁺ = (1 − θ) x + θ z⁺.
//!
//! Algorithm 3 has a = θ = 2/(k + 2) and c = z. Algorithm 4, for a modulus μ, has θ = √(μ/L), a = θ/(1 + θ)
//! and c = θ y + (1 − θ) z. Both end with a plain proximal gradient step, whose length bounds ∂Ψ.

use super::accelerated::ProxStep;
use super::composite::Composite;
use super::descent::{Lipschitz, Simple, Smooth, Tangent, combine, distance};
use super::outer::Common;
use crate::linalg::{axpy, dot, norm};
use crate::solve::run::Run;

/// A test costs as much as a step, so it is made once in this many.
const TEST_EVERY: usize = 10;
/// With restarts, the momentum is dropped each time the residual has fallen by this factor.
const RESTART_AT: f64 = 0.2;

/// When to stop, and what is known of φ.
#[derive(Clone, Copy)]
pub struct Goal {
    /// Stop when the distance from zero to ∂Ψ is proved this small.
    pub residual: f64,
    /// Stop too when Ψ is within the first number of its lower bound. The second is the diameter of P's domain.
    pub gap: Option<(f64, f64)>,
    /// μ, which selects Algorithm 4.
    pub modulus: Option<f64>,
}

/// Returns the point, which is the last that P's prox gave, and a bound on its distance from zero to ∂Ψ.
///
/// The bound includes the slope that a step too short to change the point would hide.
pub fn minimise(
    (smooth, simple): (&mut dyn Smooth, &mut Composite),
    mut x: Vec<f64>,
    lipschitz: &mut Lipschitz,
    (goal, common): (Goal, Common),
    run: &mut Run,
) -> (Vec<f64>, f64) {
    let (mut z, mut k, mut at_restart, first) = (Vec::new(), 0, f64::INFINITY, run.steps);
    let (mut minorant, mut lower) = (Minorant::default(), f64::NEG_INFINITY);
    lipschitz.relax();
    loop {
        let here = smooth.tangent(x);
        let is_within_gap = goal.gap.is_some_and(|(gap, diameter)| {
            lower = lower.max(minorant.least(simple, &here.point, gap, diameter));
            here.value + simple.value(&here.point) - lower <= gap
        });
        let to = lipschitz.step(smooth, simple, &here);
        run.steps += 1;
        let step = ProxStep { count: run.steps - first, from: &here, to: &to, lipschitz: lipschitz.value };
        let residual = step.residual();
        let is_stuck = step.is_negligible() || !residual.is_finite() || step.count >= common.most_steps;
        let must_end = is_within_gap || is_stuck || run.halt().is_some();
        if must_end || residual <= goal.residual {
            let checked = residual.max(step.subgradient(smooth));
            if must_end || checked <= goal.residual {
                return (to, checked + f64::EPSILON * lipschitz.value * norm(&here.point));
            }
        }
        x = if z.is_empty() || common.restarts && residual <= RESTART_AT * at_restart {
            (z, k, at_restart, minorant) = (to.clone(), 0, residual, Minorant::default());
            to
        } else {
            here.point
        };

        for _ in 0..TEST_EVERY {
            let theta = goal.modulus.map_or(2.0 / (k + 2) as f64, |mu| (mu / lipschitz.value).sqrt().min(1.0));
            let theta = if common.restarts { theta.max(2.0 / (k + 2) as f64) } else { theta };
            let is_strong = goal.modulus.is_some() && (!common.restarts || theta > 2.0 / (k + 2) as f64);
            let share = if is_strong { theta / (1.0 + theta) } else { theta };
            let y = smooth.tangent(combine(1.0 - share, &x, share, &z));
            let centre = if is_strong { combine(theta, &y.point, 1.0 - theta, &z) } else { z.clone() };
            let next_z = y.step_from(&centre, (theta * lipschitz.value).recip(), simple);
            let next_x = combine(1.0 - theta, &x, theta, &next_z);
            run.steps += 1;
            if lipschitz.admits(smooth, &y, &next_x) {
                goal.gap.inspect(|_| minorant.add(&y, (k + 2) as f64));
                (x, z, k) = (next_x, next_z, k + 1);
            }
        }
    }
}

/// A weighted mean of φ's tangents, which lies under φ. The weights are divided by their sum.
#[derive(Default)]
pub struct Minorant {
    slope: Vec<f64>,
    constant: f64,
    weight: f64,
}

impl Minorant {
    pub fn add(&mut self, tangent: &Tangent, weight: f64) {
        self.slope.resize(tangent.gradient.len(), 0.0);
        axpy(weight, &tangent.gradient, &mut self.slope);
        self.constant += weight * (tangent.value - dot(&tangent.gradient, &tangent.point));
        self.weight += weight;
    }

    /// A lower bound on Ψ, within a hundredth of `gap` of the least value of the mean plus P.
    ///
    /// One long prox step t from `near` finds a point w at which (near − w)/t is a subgradient of that sum.
    pub fn least(&self, simple: &mut Composite, near: &[f64], gap: f64, diameter: f64) -> f64 {
        if self.weight == 0.0 {
            return f64::NEG_INFINITY;
        }
        let step = 100.0 * diameter * diameter / gap;
        let mut point = combine(1.0, near, -step / self.weight, &self.slope);
        simple.prox(&mut point, step);
        let value = (self.constant + dot(&self.slope, &point)) / self.weight + simple.value(&point);
        if value.is_finite() { value - distance(near, &point) * diameter / step } else { f64::NEG_INFINITY }
    }
}

#[cfg(test)]
mod tests {
    use super::super::accelerated::tests::{Parabola, unit_box};
    use super::*;

    #[test]
    fn the_mean_of_tangents_gives_a_lower_bound_that_closes() {
        // Over [−1, 1]², the least of ½(x − 3)² + 2(y − 0.5)² is 2, at (1, 0.5).
        let (mut smooth, mut simple) = (Parabola(vec![(1.0, 3.0), (4.0, 0.5)]), Composite::Box(unit_box(2)));
        let mut minorant = Minorant::default();
        let mut lower = |point: [f64; 2], weight: f64| {
            minorant.add(&smooth.tangent(point.to_vec()), weight);
            minorant.least(&mut simple, &point, 1e-6, 8f64.sqrt())
        };
        // The tangent at the origin is 5 − 3x − 2y, whose least value is 0.
        assert!((-1e-6..=0.0).contains(&lower([0.0, 0.0], 2.0)));
        assert!(lower([-1.0, 1.0], 3.0) <= 2.0);
        assert!((2.0 - 1e-6..=2.0).contains(&lower([1.0, 0.5], 1e9)));
    }
}
