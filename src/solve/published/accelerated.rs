//! Nesterov's accelerated proximal gradient method for φ + h:
//!
//! y⁺ = prox of h/L at z − ∇φ(z)/L,   z⁺ = y⁺ + γ (y⁺ − y).

use super::descent::{Lipschitz, Simple, Smooth, Tangent, combine, distance};
use crate::linalg::norm;
use crate::solve::run::Run;

/// The rule for γ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Momentum {
    /// (t − 1)/t⁺ with t⁺ = (1 + √(1 + 4t²))/2, which leaves an error of at most 2L‖y₀ − y*‖²/(j + 1)².
    Plain,
    /// The same, with t set back to 1 whenever the step points uphill (O'Donoghue and Candès).
    Restarted,
    /// (√κ − 1)/(√κ + 1) with κ = L/μ, for this modulus μ of strong convexity.
    Strong(f64),
}

/// One step, as a stopping test sees it.
pub struct Step<'a> {
    /// Steps so far, with this one.
    pub count: usize,
    pub from: &'a Tangent,
    pub to: &'a [f64],
    pub lipschitz: f64,
}

impl Step<'_> {
    /// 2L‖to − from‖, which bounds the distance from zero to the subdifferential of φ + h at `to`.
    pub fn residual(&self) -> f64 {
        2.0 * self.lipschitz * distance(self.to, &self.from.point)
    }

    /// Whether the step is lost in the rounding of the point, so that no further one can do better.
    pub fn is_negligible(&self) -> bool {
        distance(self.to, &self.from.point) <= f64::EPSILON * norm(self.to)
    }
}

/// Steps from `start` until `is_done`, the run halts or the values overflow. Each step is counted in `run`.
pub fn accelerate(
    (smooth, simple): (&mut dyn Smooth, &mut dyn Simple),
    start: Vec<f64>,
    lipschitz: &mut Lipschitz,
    momentum: Momentum,
    run: &mut Run,
    is_done: &mut dyn FnMut(&Step) -> bool,
) -> Vec<f64> {
    let (mut ahead, mut last, mut t) = (start.clone(), start, 1.0_f64);
    lipschitz.relax();
    for count in 1.. {
        let from = smooth.tangent(ahead);
        if !from.is_finite() {
            if t == 1.0 {
                break;
            }
            (ahead, t) = (last.clone(), 1.0);
            continue;
        }
        let to = lipschitz.step(smooth, simple, &from);
        run.steps += 1;
        let step = Step { count, from: &from, to: &to, lipschitz: lipschitz.value };
        if is_done(&step) || step.is_negligible() || run.halt().is_some() {
            return to;
        }
        let climb = || (0..to.len()).map(|j| (from.point[j] - to[j]) * (to[j] - last[j])).sum::<f64>();
        if momentum == Momentum::Restarted && climb() > 0.0 {
            t = 1.0;
            lipschitz.relax();
        }
        let next = 0.5 + (0.25 + t * t).sqrt();
        let gamma = match momentum {
            Momentum::Strong(modulus) => 1.0 - 2.0 / ((lipschitz.value / modulus).max(1.0).sqrt() + 1.0),
            _ => (t - 1.0) / next,
        };
        (ahead, t) = (combine(1.0 + gamma, &to, -gamma, &last), next);
        last = to;
    }
    last
}
