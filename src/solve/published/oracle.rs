//! The value and gradient of a problem's augmented Lagrangian, from its compiled kernels.

use super::descent::{Smooth, Tangent};
use crate::lower::{Envelope, Evaluation, Problem};

/// The envelope holds the multipliers, the penalties and the smoothings. A constraint that is switched off
/// there is left out.
pub struct Oracle<'p> {
    pub problem: &'p Problem,
    pub envelope: Envelope,
    /// The state at the point last evaluated.
    pub at: Evaluation,
}

impl<'p> Oracle<'p> {
    pub fn new(problem: &'p Problem, envelope: Envelope) -> Self {
        Self { problem, envelope, at: Evaluation::new(problem, Vec::new()) }
    }
}

impl Smooth for Oracle<'_> {
    fn value(&mut self, x: &[f64]) -> f64 {
        self.at.affine = self.problem.affine(x);
        self.problem.evaluate(&self.envelope, &mut self.at)
    }

    fn tangent(&mut self, x: Vec<f64>) -> Tangent {
        let value = self.value(&x);
        Tangent { point: x, value, gradient: self.problem.gradient(&self.at) }
    }
}
