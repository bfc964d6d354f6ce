//! The p-norm for p > 1: the support function of the q-norm ball, where 1/p + 1/q = 1.
//!
//! The projection y of a point a ≥ 0 outside that ball solves yᵢ + λ·yᵢ^(q−1) = aᵢ and ‖y‖_q = 1.
//! Both equations are solved in logarithms, where no power overflows and each is nearly linear.

use std::f64::consts::LN_2;
use std::sync::Arc;

use super::NormInf;
use crate::atoms::numerics::{increasing_range, increasing_root, unless_noise};
use crate::atoms::{
    Atom, ConicForm, Conjugate, Curvature, DiagonalPlusRankOne, Form, Function, Grouping, Interval, Monotonicity,
    Parameter, Recipe, Smoothness, Steepness,
};
use crate::linalg::norm_inf;

#[derive(Clone, Copy, Debug)]
pub struct NormP(pub f64);

/// Beyond this p, the 1-norm ball is nearer to the dual ball than rounding lets the equations come.
const NEARLY_INFINITE: f64 = 1e8;

/// Newton's method for one entry needs a few steps more than |ln(q − 1)|, which is at most 36.
const ENTRY_STEPS: usize = 60;

impl Atom for NormP {
    fn name(&self) -> &'static str {
        "norm_p"
    }

    fn parameters(&self) -> Vec<f64> {
        vec![self.0]
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        increasing_range(inputs.iter().map(|input| input.abs()), |group| self.value(group))
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        Monotonicity::by_sign(inputs[index])
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        Smoothness::Smoothable { alpha: 1.0, beta: 0.5 * (inputs.len() as f64).powf(2.0 / self.0 - 1.0).max(1.0) }
    }

    fn steepness(&self, _index: usize, _inputs: &[Interval]) -> Option<Steepness> {
        Some(Steepness::AtMost(1.0))
    }

    fn value(&self, group: &[f64]) -> f64 {
        p_norm(group, self.0)
    }

    fn conic_form(&self) -> Option<ConicForm> {
        Some(ConicForm::Norm(self.0)).filter(|_| self.0 <= NEARLY_INFINITE)
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Conjugate(self)
    }
}

fn p_norm(group: &[f64], p: f64) -> f64 {
    let largest = norm_inf(group);
    if largest == 0.0 || !largest.is_finite() {
        return largest;
    }
    largest * group.iter().map(|x| (x.abs() / largest).powf(p)).sum::<f64>().powf(p.recip())
}

impl Conjugate for NormP {
    fn prox(&self, point: &[f64], eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        if self.0 > NEARLY_INFINITE {
            return NormInf.prox(point, eta, y, jacobian);
        }
        let power = (self.0 - 1.0).recip();
        let dual_norm = p_norm(point, power + 1.0);
        if dual_norm <= 1.0 || !dual_norm.is_finite() {
            y.copy_from_slice(point);
            jacobian.set_identity();
            return 0.0;
        }

        // Until the end, `y` holds ln yᵢ and the Jacobian's vector holds ln(aᵢ/largest).
        let largest = norm_inf(point);
        let mut equation = Equation { power, log_largest: largest.ln(), log_multiplier: 0.0 };
        jacobian.vector.iter_mut().zip(point).for_each(|(log, x)| *log = (x.abs() / largest).ln());
        y.fill(0.0);
        let lo = ((dual_norm - 1.0) / largest / point.len() as f64).ln();
        let hi = (p_norm(point, self.0) / largest).ln();
        equation.log_multiplier = increasing_root(lo, hi, |log_multiplier| {
            Equation { log_multiplier, ..equation }.shortfall(jacobian.vector, y)
        });
        let (shortfall, _) = equation.shortfall(jacobian.vector, y);

        let mut normal_length = 0.0;
        for (at, x) in point.iter().enumerate() {
            let diagonal = equation.sensitivity(jacobian.vector[at], y[at]);
            let log_y = y[at] + shortfall;
            let normal = (power * log_y).exp().copysign(*x);
            (y[at], jacobian.diagonal[at], jacobian.vector[at]) =
                (log_y.exp().copysign(*x), diagonal, diagonal * normal);
            normal_length += diagonal * normal * normal;
        }
        jacobian.remove_normal(normal_length);
        0.0
    }
}

/// y + λ·y^`power` = a, with a and λ given as logarithms of their ratios to the largest a.
#[derive(Clone, Copy)]
struct Equation {
    power: f64,
    log_largest: f64,
    log_multiplier: f64,
}

impl Equation {
    /// Solves for every ln yᵢ from its last value, and gives −ln ‖y‖_q with its slope in ln λ.
    fn shortfall(self, log_points: &[f64], log_ys: &mut [f64]) -> (f64, f64) {
        let q = self.power + 1.0;
        let (mut top, mut sum, mut slope) = (f64::MIN, 0.0, 0.0);
        for (&log_a, log_y) in log_points.iter().zip(log_ys) {
            if log_a == f64::NEG_INFINITY {
                *log_y = log_a;
                continue;
            }
            let fall = self.solve(log_a, log_y);
            if *log_y > top {
                let rescale = (q * (top - *log_y)).exp();
                (top, sum, slope) = (*log_y, sum * rescale, slope * rescale);
            }
            let term = (q * (*log_y - top)).exp();
            sum += term;
            slope += term * fall;
        }
        (unless_noise(-top - sum.ln() / q, top.abs() + 1.0 / q), slope / sum)
    }

    /// Updates ln y by Newton's method on a convex increasing function, and gives −d ln y/d ln λ.
    fn solve(self, log_a: f64, log_y: &mut f64) -> f64 {
        // At the root neither term exceeds a, and one is at least half of it.
        let bound =
            |share: f64| (log_a + self.log_largest + share).min((log_a - self.log_multiplier + share) / self.power);
        let hi = bound(0.0);
        *log_y = log_y.max(bound(-LN_2)).min(hi);
        let mut fall = 0.0;
        for _ in 0..ENTRY_STEPS {
            let (linear, curved) = self.shares(log_a, *log_y);
            let (total, slope) = (linear + curved, linear + self.power * curved);
            let step = total.ln() * total / slope;
            *log_y = (*log_y - step).min(hi);
            fall = curved / slope;
            // The error left is about the square of this.
            if step.abs() * self.power.max(1.0) < 1e-8 {
                break;
            }
        }
        fall
    }

    /// The two terms as shares of a.
    fn shares(self, log_a: f64, log_y: f64) -> (f64, f64) {
        ((log_y - (log_a + self.log_largest)).exp(), (self.log_multiplier - log_a + self.power * log_y).exp())
    }

    /// dy/da at a fixed λ.
    fn sensitivity(self, log_a: f64, log_y: f64) -> f64 {
        if log_a == f64::NEG_INFINITY {
            let multiplier = (self.log_multiplier + self.log_largest).exp();
            return 1.0 / (1.0 + multiplier * 0f64.powf(self.power - 1.0));
        }
        let (linear, curved) = self.shares(log_a, log_y);
        linear / (linear + self.power * curved)
    }
}

const ORDER: Parameter = Parameter {
    name: "p",
    default: Some(2.0),
    accepts: |p, _| p >= 1.0,
    requirement: "at least 1 (`card(x)` counts nonzero entries)",
};

pub const NORM: Function = Function {
    name: "norm",
    signature: "norm(x), norm(x, p)",
    formula: "(Σ |xᵢ|ᵖ)^(1/p)",
    manual: "The p-norm of a vector, for a constant p from 1 to `inf`; p is 2 if left out. Convex, with a Moreau \
        smoothing. For a matrix, use `norm_fro` or `norm_op`.",
    example: "var x[3]\nminimize norm(x, 3)\nsubject to dot([1, 2, 3], x) == 1",
    recipe: Recipe {
        parameters: &[ORDER],
        special_cases: &[(1.0, "norm1"), (2.0, "norm2"), (f64::INFINITY, "norm_inf")],
        ..Recipe::new(Grouping::VectorNorm { dims: true }, |parameters, _, _| Arc::new(NormP(parameters[0])))
    },
};
