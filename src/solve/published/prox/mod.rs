//! The prox of a convex function that is cut out of a problem: argmin of φ(x) + ‖x − z‖²/(2μ).

mod closed;
mod inner;
mod penalised;
mod ridge;
#[cfg(test)]
pub(super) mod tests;

pub use penalised::PenalisedProx;
pub use ridge::Ridge;

use super::descent::Simple;
use crate::check::Class;
use crate::diagnostic::Diagnostic;
use crate::lower::{Part, Penalised, Problem, Requirement, Selection};
use crate::solve::Settings;
use closed::Closed;
use inner::Inner;

pub struct Prox {
    part: Part,
    way: Way,
}

enum Way {
    Closed(Closed),
    Ridge(Box<Ridge>),
    Inner(Inner),
}

impl Prox {
    /// The selected function must be convex, or become so with the squared distance at every step that is used.
    pub fn new(problem: &Problem, selection: &Selection, settings: &Settings) -> Result<Prox, Diagnostic> {
        if let Some(prox) = Prox::closed(problem, selection) {
            return Ok(prox);
        }
        let part = problem.part(selection);
        if let Some(ridge) = Ridge::of_quadratic(&part.problem) {
            return Ok(Prox { part, way: Way::Ridge(Box::new(ridge)) });
        }
        let part = problem.proximal_part(selection, Penalised::default(), Class::Convex)?;
        Ok(Prox { part, way: Way::Inner(Inner::new(settings)) })
    }

    /// The prox, if it has a closed form, up to the root of one scalar equation.
    pub fn closed(problem: &Problem, selection: &Selection) -> Option<Prox> {
        let part = problem.part(selection);
        Closed::of(&part.problem).map(|closed| Prox { part, way: Way::Closed(closed) })
    }

    /// The prox at `centre` with μ = `step`.
    pub fn apply(&mut self, centre: &[f64], step: f64) -> Vec<f64> {
        match &mut self.way {
            Way::Closed(closed) => closed.apply(centre, step),
            Way::Ridge(ridge) => ridge.apply(&self.part.problem, centre, step, &[]).step,
            Way::Inner(inner) => {
                self.part.set_centre(centre, step);
                inner.solve(&self.part.problem, centre)
            }
        }
    }

    /// Writes the subgradients and multipliers that prove the last prox, each to its row of the whole problem.
    pub fn write_slopes(&self, slopes: &mut [f64]) {
        let own = match &self.way {
            Way::Closed(closed) => closed.slopes(&self.part.problem),
            Way::Ridge(_) => return,
            Way::Inner(inner) => inner.slopes(),
        };
        self.part.rows.iter().for_each(|&(here, there)| slopes[there] = own.get(here).copied().unwrap_or(0.0));
    }

    /// The constraints that conflict, if an inner solve has proved that the function's domain is empty.
    pub fn conflict(&self) -> Option<&[Requirement]> {
        if let Way::Inner(inner) = &self.way { inner.conflict.as_deref() } else { None }
    }

    /// The Newton steps of the inner solves since this was last asked.
    pub fn take_steps(&mut self) -> usize {
        if let Way::Inner(inner) = &mut self.way { std::mem::take(&mut inner.steps) } else { 0 }
    }

    pub fn is_inner_solve(&self) -> bool {
        matches!(self.way, Way::Inner(_))
    }

    /// How it is computed, to follow "is" in a sentence.
    pub fn description(&self) -> &'static str {
        match &self.way {
            Way::Closed(closed) if closed.is_coupled() => "a closed form, with a scalar search for one multiplier",
            Way::Closed(_) => "a closed form",
            Way::Ridge(_) => "a linear solve with one factorisation",
            Way::Inner(_) => "an inner solve by the default method",
        }
    }
}

impl Simple for Prox {
    fn prox(&mut self, point: &mut [f64], step: f64) {
        let moved = self.apply(point, step);
        point.copy_from_slice(&moved);
    }
}
