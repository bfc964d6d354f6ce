//! A prox with no closed form: the default method solves for it, each time from the last answer.

use crate::lower::{Problem, Requirement};
use crate::solve::{Settings, Status, Unwatched, Warm};

pub struct Inner {
    settings: Settings,
    last: Option<Warm>,
    pub steps: usize,
    pub conflict: Option<Vec<Requirement>>,
}

impl Inner {
    pub fn new(outer: &Settings) -> Self {
        /// The outer method takes the prox as exact, so its error must be well below what that method aims for.
        const MARGIN: f64 = 1e-3;
        let tolerance = (MARGIN * outer.tolerance).clamp(1e-12, 1e-8);
        let settings = Settings { tolerance, limit: outer.limit.clone(), ..Settings::default() };
        Self { settings, last: None, steps: 0, conflict: None }
    }

    pub fn solve(&mut self, problem: &Problem, centre: &[f64]) -> Vec<f64> {
        let Ok(outcome) = crate::solve::solve(problem, &self.settings, self.last.as_ref(), &mut Unwatched) else {
            return centre.to_vec();
        };
        self.steps += outcome.inner_steps;
        self.conflict = (outcome.status == Status::Infeasible).then_some(outcome.conflict);
        self.last.insert(outcome.solution).point.clone()
    }

    pub fn slopes(&self) -> Vec<f64> {
        let state = self.last.as_ref().and_then(|last| last.state.as_ref());
        state.map_or_else(Vec::new, |state| state.duals().to_vec())
    }
}
