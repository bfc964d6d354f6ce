//! The prox of h(x) + ⟨λ, A x − b⟩ + (ρ/2)‖A x − b‖², by the default method, whose cost barely grows with ρ.

use super::inner::Inner;
use crate::check::Class;
use crate::diagnostic::Diagnostic;
use crate::lower::{Part, Penalised, Problem, Selection};
use crate::solve::Settings;

pub struct PenalisedProx {
    /// ρ.
    pub penalty: f64,
    part: Part,
    inner: Inner,
    /// A x − b at the origin.
    misses: Vec<f64>,
}

impl PenalisedProx {
    /// `convex` is h, and the penalised rows are those of A x = b.
    pub fn new(
        problem: &Problem,
        convex: &Selection,
        penalised: Penalised,
        settings: &Settings,
    ) -> Result<Self, Diagnostic> {
        Ok(Self {
            penalty: penalised.penalty,
            part: problem.proximal_part(convex, penalised, Class::Convex)?,
            inner: Inner::new(settings),
            misses: penalised.rows.iter().map(|&row| problem.offset[row] - problem.lower[row]).collect(),
        })
    }

    /// The prox at `centre` with μ = `step` and these λ, and the Newton steps that it took.
    pub fn apply(&mut self, centre: &[f64], step: f64, multipliers: &[f64]) -> (Vec<f64>, usize) {
        let offsets: Vec<f64> = self.misses.iter().zip(multipliers).map(|(miss, y)| miss + y / self.penalty).collect();
        self.part.set_penalised_offsets(&offsets);
        self.part.set_centre(centre, step);
        (self.inner.solve(&self.part.problem, centre), std::mem::take(&mut self.inner.steps))
    }
}
