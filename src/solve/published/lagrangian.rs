//! The plain Lagrangian f(x) + ⟨y, h(x)⟩ of a smooth objective under smooth inequalities h(x) ≤ 0.

use super::descent::Smooth;
use super::iterate::exact_envelope;
use super::oracle::Oracle;
use super::spectrum::{NOISE, curvatures, difference, probe};
use crate::linalg::{lanczos, norm};
use crate::lower::Part;

/// One inequality, hᵢ = `sign` · (row − `bound`). A row with two bounds gives two.
#[derive(Clone, Copy, Debug)]
pub struct ConeSide {
    /// The row in the part and in the whole problem.
    row: usize,
    pub origin: usize,
    pub sign: f64,
    bound: f64,
}

pub struct Lagrangian<'p> {
    oracle: Oracle<'p>,
    pub sides: Vec<ConeSide>,
    /// Gradients taken since this was last cleared.
    pub gradients: usize,
}

/// Enough to find the ends of a spectrum to a few per cent. Backtracking covers the rest.
const LANCZOS_STEPS: usize = 12;

impl<'p> Lagrangian<'p> {
    pub fn new(part: &'p Part) -> Self {
        let problem = &part.problem;
        let sides = problem.interval_rows().flat_map(|row| {
            let side = |sign, bound| ConeSide { row, origin: part.rows[row].1, sign, bound };
            [side(1.0, problem.upper[row]), side(-1.0, problem.lower[row])]
        });
        let sides = sides.filter(|side| side.bound.is_finite()).collect();
        Self { oracle: Oracle::new(problem, exact_envelope(problem, std::iter::empty())), sides, gradients: 0 }
    }

    /// Moves to `x`, and returns f and h there.
    pub fn values(&mut self, x: &[f64]) -> (f64, Vec<f64>) {
        self.oracle.value(x);
        let at = &self.oracle.at;
        (at.objective(), self.sides.iter().map(|side| side.sign * (at.input[side.row] - side.bound)).collect())
    }

    /// `weight` · ∇f + ∇hᵀ y, at the point last moved to.
    pub fn gradient(&mut self, weight: f64, y: &[f64]) -> Vec<f64> {
        let Oracle { problem, at, .. } = &mut self.oracle;
        problem.interval_rows().for_each(|row| at.gradient[row] = 0.0);
        self.sides.iter().zip(y).for_each(|(side, y)| at.gradient[side.row] += side.sign * y);
        problem.backward(weight, at);
        self.gradients += 1;
        problem.gradient(at)
    }

    /// The ends of the Hessian's spectrum at `x`, widened to include zero. An empty `y` gives those of f.
    pub fn curvatures(&mut self, x: &[f64], y: &[f64], size: f64) -> (f64, f64) {
        let mut gradient = |x: Vec<f64>| {
            self.values(&x);
            self.gradient(1.0, y)
        };
        curvatures(&mut gradient, x, size, LANCZOS_STEPS)
    }

    /// ‖S ∇h(x)‖², where the diagonal S holds `scales`.
    pub fn steepness(&mut self, x: &[f64], scales: &[f64], size: f64) -> f64 {
        let scaled = |values: &[f64]| values.iter().zip(scales).map(|(value, scale)| value * scale).collect::<Vec<_>>();
        let here = scaled(&self.values(x).1);
        let mut product = |y: &[f64]| {
            self.values(x);
            let mut direction = self.gradient(0.0, &scaled(y));
            let length = norm(&direction).max(f64::MIN_POSITIVE);
            direction.iter_mut().for_each(|entry| *entry /= length);
            let slopes = difference(&mut |x| scaled(&self.values(&x).1), (x, &here), &direction, size);
            slopes.into_iter().map(|slope| slope * length).collect()
        };
        lanczos(probe(scales.len()), LANCZOS_STEPS / 2, NOISE, &mut product).values.last().copied().unwrap_or(0.0)
    }
}
