//! Solves a model while its `learn` block is still being solved (Ahmadi, Aybat and Shanbhag, Algorithm 1).
//!
//! Each round of the learner gives an estimate θ. The model is elaborated at θ and takes one round from its last
//! point and multipliers. Once θ has settled the model is fixed, and its remaining rounds are one ordinary solve.

use std::sync::Arc;
use std::time::Instant;

use super::model::{Checked, Origin};
use super::solving::{Recorder, Unseen};
use super::start::Start;
use super::{Error, Model, Options, Solution};
use crate::check::{self, Elaborated, Learner, Override};
use crate::lower::Problem;
use crate::solve::{self, Observer, Settings, Status};

/// The methods whose rounds can be taken one at a time on a changing model. The others wait for the learner.
const INTERLEAVED: [&str; 2] = ["auto", "misspecified-al"];
/// A learner that has not converged in this many single rounds is left to finish alone.
const MOST_INTERLEAVED_ROUNDS: usize = 100;
/// The model magnifies an error in θ, so a learner that has converged gets a few rounds at a finer tolerance.
const POLISH_FACTOR: f64 = 0.01;
const POLISH_ROUNDS: usize = 4;

impl Model {
    pub(super) fn solve_while_learning(
        &mut self,
        checked: &Checked,
        learner: &Learner,
        learning: &Problem,
        options: &Options,
        settings: &Settings,
        recorder: &mut Recorder<'_, '_>,
    ) -> Result<Solution, Error> {
        let is_interleaved = INTERLEAVED.contains(&settings.method.as_str());
        for round in 1.. {
            let rounds = (is_interleaved && round <= MOST_INTERLEAVED_ROUNDS).then_some(1);
            let mut estimate =
                self.learn(learner, learning, options, Settings { max_rounds: rounds, ..settings.clone() })?;
            if estimate.status.has_no_answer() {
                estimate
                    .notes
                    .insert(0, "This is the status of the `learn` block, so the model was not solved.".into());
                return Ok(estimate);
            }
            let is_moving = rounds.is_some() && estimate.status == Status::IterationLimit;
            let rounds_left = settings.max_rounds.map(|most| most.saturating_sub(round - 1).max(1));
            let is_last = !is_moving || rounds_left == Some(1);

            // The model may be undefined or infeasible at an early estimate, which proves nothing of the last.
            let (outer, problem) = match self.at_estimate(checked, &estimate, options) {
                Ok(both) => both,
                Err(_) if !is_last => continue,
                Err(error) => return Err(error),
            };
            let settings = match is_moving {
                true => Settings { max_rounds: Some(1), starts: 1, ..settings.clone() },
                false => Settings { max_rounds: rounds_left, ..settings.clone() },
            };
            let outcome = recorder.solve(&problem, &outer.model, &settings, self.start.as_deref(), &mut self.solver);
            let outcome = outcome.map_err(|fault| self.error(fault))?;
            let mut solution = Solution::new(&outer.model, &outcome, settings.tolerance, self.sources());
            self.start = Start::after(&outer.model, outcome, &solution);

            let is_late = solution.status == Status::TimeLimit
                || settings.limit.deadline.is_some_and(|deadline| Instant::now() >= deadline);
            if is_last || is_late || recorder.is_interrupted() {
                if is_moving && !is_last {
                    estimate.status = if is_late { Status::TimeLimit } else { Status::Interrupted };
                }
                solution.join(estimate);
                return Ok(solution);
            }
        }
        unreachable!("the learner is left to finish after a fixed number of rounds")
    }

    /// Advances the learner by the default method.
    fn learn(
        &mut self,
        learner: &Learner,
        problem: &Problem,
        options: &Options,
        settings: Settings,
    ) -> Result<Solution, Error> {
        let Settings { tolerance, limit, max_rounds, .. } = settings;
        let settings = Settings { tolerance, limit, max_rounds, ..Settings::default() };
        let mut observer = Unseen(options.interrupt.as_deref());
        let warm = self.learner_start.as_ref().and_then(|start| start.fit(&learner.model));
        let mut outcome =
            solve::solve(problem, &settings, warm.as_deref(), &mut observer).map_err(|fault| self.error(fault))?;
        if outcome.status.is_solved() {
            let finer = Settings { tolerance: tolerance * POLISH_FACTOR, max_rounds: Some(POLISH_ROUNDS), ..settings };
            let polished = solve::solve(problem, &finer, Some(&outcome.solution), &mut observer);
            outcome = polished.ok().filter(|polished| polished.status.is_solved()).unwrap_or(outcome);
        }
        let estimate = Solution::new(&learner.model, &outcome, tolerance, self.sources());
        self.learner_start = Start::after(&learner.model, outcome, &estimate);
        Ok(estimate)
    }

    fn at_estimate(
        &mut self,
        checked: &Checked,
        estimate: &Solution,
        options: &Options,
    ) -> Result<(Elaborated, Problem), Error> {
        let Origin::Text(program) = &self.origin else { unreachable!("only a text has a `learn` block") };
        let started = Instant::now();
        let mut overrides = self.overrides.clone();
        for (name, value) in &estimate.variables {
            overrides.insert(name.clone(), Override::Value(value.0.clone()));
            self.replayer.note_change(name);
        }
        let outer = self.replayer.compile(program, &overrides, || program.elaborate_learnt(&overrides));
        self.spent.compile += started.elapsed();
        let mut outer = outer.map_err(|faults| Error::of_all(faults, self.sources()))?;
        // That was proved for every estimate.
        outer.model.class = checked.elaborated.model.class;
        let problem = self.lower(&outer.model, options)?;
        Ok((outer, problem))
    }

    /// The problem that a solve ends on. For a model with a `learn` block, this solves the block, and also
    /// returns the model at its answer.
    pub(super) fn final_problem(&mut self, options: &Options) -> Result<(Option<check::Model>, Arc<Problem>), Error> {
        let (checked, problem) = (self.checked()?, self.fixed_problem(options)?);
        let Some(learner) = &checked.elaborated.learner else { return Ok((None, problem)) };
        let mut copy = self.clone();
        let estimate = copy.learn(learner, &problem, options, Settings::default())?;
        if !estimate.status.is_solved() {
            let message = format!("the `learn` block ends as `{}`, so its variables have no values", estimate.status);
            return Err(self.error(crate::diagnostic::Diagnostic::error(message).at(learner.span)));
        }
        let (outer, problem) = copy.at_estimate(&checked, &estimate, options)?;
        Ok((Some(outer.model), Arc::new(problem)))
    }
}

impl Solution {
    /// Adds the learner's results. Nothing is claimed of the model unless the learner has converged.
    fn join(&mut self, mut estimate: Solution) {
        if !estimate.status.is_solved() {
            (self.status, self.bound, self.engine) = (estimate.status, None, None);
            self.conflict.clear();
            self.runaway.clear();
            self.notes = vec!["The `learn` block has not converged: this point is for its latest estimate.".into()];
        }
        let (own, learnt) = (&mut self.residuals, estimate.residuals);
        own.feasibility = own.feasibility.max(learnt.feasibility);
        own.stationarity = own.stationarity.max(learnt.stationarity);
        own.gap = own.gap.max(learnt.gap);
        estimate.variables.retain(|(name, _)| self.variables.iter().all(|(own, _)| own != name));
        estimate.reports.retain(|(name, _)| self.reports.iter().all(|(own, _)| own != name));
        estimate.duals.retain(|dual| self.duals.iter().all(|own| own.name != dual.name));
        self.variables.splice(..0, estimate.variables);
        self.reports.splice(..0, estimate.reports);
        self.duals.splice(..0, estimate.duals);
    }
}
