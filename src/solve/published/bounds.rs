//! The box X that the rows reading one variable make. Methods project on it, so those rows need no penalty.

use super::descent::{Simple, distance};
use crate::lower::{Envelope, Problem};

#[derive(Clone, Debug)]
pub struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// For each variable, the rows that give its lower and its upper bound.
    pub owners: Vec<[Option<usize>; 2]>,
}

impl Bounds {
    /// Reads the box from the envelope, and switches its rows off there.
    pub fn take(problem: &Problem, envelope: &mut Envelope) -> Self {
        let (lower, upper) = problem.bounds(&envelope.lower, &envelope.upper);
        let mut owners = vec![[None; 2]; problem.variables()];
        for row in problem.interval_rows() {
            let Some((j, coefficient)) = problem.single(row) else { continue };
            let mut ends = [envelope.lower[row], envelope.upper[row]];
            ends.rotate_left(usize::from(coefficient < 0.0));
            for (side, bound) in [lower[j], upper[j]].into_iter().enumerate() {
                if bound.is_finite() && (ends[side] - problem.offset[row]) / coefficient == bound {
                    owners[j][side] = Some(row);
                }
            }
            (envelope.lower[row], envelope.upper[row]) = (f64::NEG_INFINITY, f64::INFINITY);
            envelope.centre[row] = 0.0;
        }
        Self { lower, upper, owners }
    }

    pub fn project(&self, point: &mut [f64]) {
        for (x, (&lower, &upper)) in point.iter_mut().zip(self.lower.iter().zip(&self.upper)) {
            *x = x.max(lower).min(upper);
        }
    }

    /// The diameter, if the box is compact.
    pub fn diameter(&self) -> Option<f64> {
        Some(distance(&self.lower, &self.upper)).filter(|diameter| diameter.is_finite())
    }

    /// Gives each bound that `x` touches the multiplier that cancels the Lagrangian's `gradient`, where one can.
    pub fn write_multipliers(&self, problem: &Problem, x: &[f64], gradient: &[f64], slopes: &mut [f64]) {
        for (j, (&x, &slope)) in x.iter().zip(gradient).enumerate() {
            let (side, bound) = if slope > 0.0 { (0, self.lower[j]) } else { (1, self.upper[j]) };
            let Some(row) = self.owners[j][side].filter(|_| x == bound) else { continue };
            slopes[row] = problem.single(row).map_or(0.0, |(_, coefficient)| 0.0 - slope / coefficient);
        }
    }
}

impl Simple for Bounds {
    fn prox(&mut self, point: &mut [f64], _step: f64) {
        self.project(point);
    }
}
