//! The bookkeeping that every method shares: counts, limits, progress and the outcome.

use std::time::Instant;

use super::judge::Verdict;
use super::{Observer, Outcome, Progress, Settings, Status, Warm};
use crate::lower::{Kind, Problem};

pub struct Run<'a> {
    pub settings: &'a Settings,
    observer: &'a mut dyn Observer,
    started: Instant,
    is_stopped: bool,
    pub rounds: usize,
    pub steps: usize,
    /// Sentences for the user.
    pub notes: Vec<String>,
}

impl<'a> Run<'a> {
    pub fn new(settings: &'a Settings, observer: &'a mut dyn Observer) -> Self {
        Self { settings, observer, started: Instant::now(), is_stopped: false, rounds: 0, steps: 0, notes: Vec::new() }
    }

    /// Why the solve must stop at once, if it must.
    pub fn halt(&self) -> Option<Status> {
        if self.is_stopped || self.observer.is_interrupted() {
            return Some(Status::Interrupted);
        }
        self.settings.deadline.filter(|deadline| Instant::now() >= *deadline).map(|_| Status::TimeLimit)
    }

    /// Why no further round may start, if none may. `most` holds unless the caller has set a limit.
    pub fn limit(&self, most: usize) -> Option<Status> {
        self.halt().or((self.rounds >= self.settings.max_rounds.unwrap_or(most)).then_some(Status::IterationLimit))
    }

    /// Counts a round and shows it to the observer.
    pub fn round(&mut self, problem: &Problem, verdict: &Verdict, smoothing: f64, penalty: f64) {
        self.rounds += 1;
        self.show(Progress {
            round: self.rounds,
            inner_steps: self.steps,
            objective: problem.sign * verdict.objective,
            violation: verdict.violation,
            residuals: verdict.residuals,
            smoothing,
            penalty,
            seconds: 0.0,
        });
    }

    pub fn show(&mut self, progress: Progress) {
        self.is_stopped |=
            !self.observer.round(&Progress { seconds: self.started.elapsed().as_secs_f64(), ..progress });
    }

    /// The outcome at a judged point. `slopes` has each row's multiplier or subgradient.
    pub fn outcome(
        &mut self,
        problem: &Problem,
        status: Status,
        point: Vec<f64>,
        slopes: &[f64],
        verdict: &Verdict,
    ) -> Outcome {
        let mut slopes = slopes.to_vec();
        for block in problem.blocks.iter().filter(|block| matches!(block.kind, Kind::Semidefinite)) {
            slopes[block.rows.clone()].iter_mut().for_each(|slope| *slope = 0.0 - *slope);
        }
        let multipliers = problem.constraint_rows().map(|rows| slopes[rows].to_vec()).collect();
        Outcome {
            status,
            solution: Warm { point, multipliers, ..Warm::default() },
            residuals: verdict.residuals,
            rounds: self.rounds,
            inner_steps: self.steps,
            conflict: Vec::new(),
            ray: None,
            starts_at_best: None,
            notes: std::mem::take(&mut self.notes),
        }
    }
}

impl Warm {
    /// Writes the multipliers to their rows, as the slopes that [`Run::outcome`] took them from.
    pub fn write_multipliers(&self, problem: &Problem, slopes: &mut [f64]) {
        for (rows, multipliers) in problem.constraint_rows().zip(&self.multipliers) {
            if rows.len() == multipliers.len() && multipliers.iter().all(|y| y.is_finite()) {
                let block = problem.blocks.iter().find(|block| block.rows.contains(&rows.start));
                let sign = if block.is_some_and(|block| matches!(block.kind, Kind::Semidefinite)) { -1.0 } else { 1.0 };
                slopes[rows].iter_mut().zip(multipliers).for_each(|(slope, y)| *slope = sign * y);
            }
        }
    }
}

impl Status {
    /// What passing the check proves of a point.
    pub(crate) fn solved(problem: &Problem) -> Status {
        if problem.is_convex() { Status::Optimal } else { Status::Stationary }
    }
}
