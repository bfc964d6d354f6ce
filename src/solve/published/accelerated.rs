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
pub struct ProxStep<'a> {
    /// Steps so far, with this one.
    pub count: usize,
    pub from: &'a Tangent,
    pub to: &'a [f64],
    pub lipschitz: f64,
}

impl ProxStep<'_> {
    /// 2L‖to − from‖, which bounds the distance from zero to the subdifferential of φ + h at `to` if L is true.
    pub fn residual(&self) -> f64 {
        2.0 * self.lipschitz * distance(self.to, &self.from.point)
    }

    /// The length of ∇φ(to) − ∇φ(from) − L (to − from), which lies in that subdifferential whatever L is.
    ///
    /// Backtracking only shows L large enough along the step, and the gradient may turn faster across it.
    pub fn subgradient(&self, smooth: &mut dyn Smooth) -> f64 {
        let turn = combine(1.0, &smooth.tangent(self.to.to_vec()).gradient, -1.0, &self.from.gradient);
        distance(&turn, &combine(self.lipschitz, self.to, -self.lipschitz, &self.from.point))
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
    is_done: &mut dyn FnMut(&ProxStep) -> bool,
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
        let step = ProxStep { count, from: &from, to: &to, lipschitz: lipschitz.value };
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

#[cfg(test)]
pub mod tests {
    use super::super::bounds::Bounds;
    use super::*;
    use crate::solve::{Observer, Progress, Settings};

    /// Σ (a/2)(x − c)², with an (a, c) for each variable.
    pub struct Parabola(pub Vec<(f64, f64)>);

    impl Smooth for Parabola {
        fn value(&mut self, x: &[f64]) -> f64 {
            self.0.iter().zip(x).map(|((a, c), x)| 0.5 * a * (x - c) * (x - c)).sum()
        }

        fn tangent(&mut self, x: Vec<f64>) -> Tangent {
            let gradient = self.0.iter().zip(&x).map(|((a, c), x)| a * (x - c)).collect();
            Tangent { value: self.value(&x), gradient, point: x }
        }
    }

    pub fn unit_box(len: usize) -> Bounds {
        Bounds { lower: vec![-1.0; len], upper: vec![1.0; len], owners: vec![[None; 2]; len] }
    }

    #[test]
    fn the_subgradient_is_true_where_backtracking_leaves_the_constant_low() {
        // The step is nearly along the flat axis, so L = 4 admits it, and it overshoots along the steep one.
        let (mut smooth, mut lipschitz) = (Parabola(vec![(1.0, 0.0), (1e4, 0.0)]), Lipschitz::new(None, 4.0));
        let from = smooth.tangent(vec![1.0, 1e-6]);
        let to = lipschitz.step(&mut smooth, &mut unit_box(2), &from);
        let step = ProxStep { count: 1, from: &from, to: &to, lipschitz: lipschitz.value };
        let slope = to[0].hypot(1e4 * to[1]);
        assert!(step.residual() < 0.1 * slope);
        assert!((step.subgradient(&mut smooth) - slope).abs() < 1e-12 * slope);
    }

    struct Silent;

    impl Observer for Silent {
        fn round(&mut self, _: &Progress) -> bool {
            true
        }
    }

    #[test]
    fn each_step_meets_the_proved_rate() {
        const MODULUS: f64 = 1e-3;
        let terms: Vec<_> = (0..20).map(|j| (MODULUS * 1.5f64.powi(j), 1.5 * f64::from(j).cos())).collect();
        let solution: Vec<f64> = terms.iter().map(|term| term.1.clamp(-1.0, 1.0)).collect();
        let (mut exact, steepest) = (Parabola(terms.clone()), terms[19].0);
        let (least, reach) = (exact.value(&solution), norm(&solution).powi(2));
        let at_start = exact.value(&[0.0; 20]) - least + 0.5 * MODULUS * reach;
        for momentum in [Momentum::Plain, Momentum::Strong(MODULUS)] {
            let mut is_done = |step: &ProxStep| {
                let bound = match momentum {
                    Momentum::Plain => 2.0 * step.lipschitz * reach / (step.count as f64 + 1.0).powi(2),
                    _ => at_start * (1.0 - (MODULUS / step.lipschitz).sqrt()).powi(step.count as i32),
                };
                assert!(exact.value(step.to) - least <= bound, "{momentum:?} at step {}", step.count);
                assert!(step.lipschitz <= 1.5 * steepest);
                step.count == 500
            };
            let given = (momentum != Momentum::Plain).then_some(steepest);
            let (settings, mut observer) = (Settings::default(), Silent);
            let (mut run, mut lipschitz) = (Run::new(&settings, &mut observer), Lipschitz::new(given, 1e-6));
            let parts: (&mut dyn Smooth, &mut dyn Simple) = (&mut Parabola(terms.clone()), &mut unit_box(20));
            accelerate(parts, vec![0.0; 20], &mut lipschitz, momentum, &mut run, &mut is_done);
            assert_eq!(run.steps, 500);
        }
    }
}
