//! The bookkeeping that every method shares: counts, limits, progress and the outcome.

use std::time::Instant;

use super::clock::Clock;
use super::engines::Estimate;
use super::verify::{Certificate, Proposal, Verdict};
use super::{Observer, Outcome, Progress, Settings, Status, Warm};
use crate::cancel;
use crate::lower::{Kind, Problem, Requirement};

/// Why a solve ended with nothing proved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    LocallyInfeasible,
    Diverged,
    IterationLimit,
    TimeLimit,
    Stalled,
    Interrupted,
}

pub struct Run<'a> {
    pub settings: &'a Settings,
    observer: &'a mut dyn Observer,
    started: Instant,
    clock: Option<Clock>,
    is_stopped: bool,
    pub rounds: usize,
    pub steps: usize,
    /// The most rounds to take, unless the caller has set a limit.
    pub most_rounds: usize,
    /// The steps after which an auxiliary solve gives up.
    pub most_steps: usize,
    /// The sign of the model's objective, and what the one being solved lacks of it. `None` for an auxiliary problem,
    /// whose rounds are neither counted nor shown.
    pub constant: Option<(f64, f64)>,
    /// The rounds and steps of an earlier try, which the observer has seen.
    pub earlier: (usize, usize),
    /// Whether an engine tries points near one that is no strict minimum. If not, the caller looks for a way down.
    pub leaves_saddles: bool,
    /// Whether a limit has cut that short.
    pub is_untested: bool,
    /// A published method's own measure, for the next round that is shown.
    pub measure: Option<f64>,
    /// Sentences for the user.
    pub notes: Vec<String>,
}

/// Keeps the rounds of a solve that the caller does not see, and stops it after so many steps.
pub struct RoundLog<'a> {
    pub rounds: Vec<Progress>,
    pub most_steps: usize,
    pub is_stopped: &'a dyn Fn() -> bool,
}

impl Observer for RoundLog<'_> {
    fn round(&mut self, progress: &Progress) -> bool {
        self.rounds.push(*progress);
        progress.inner_steps.max(progress.round) <= self.most_steps
    }

    fn is_interrupted(&self) -> bool {
        (self.is_stopped)()
    }
}

impl<'a> Run<'a> {
    pub fn new(settings: &'a Settings, observer: &'a mut dyn Observer) -> Self {
        Self {
            settings,
            observer,
            started: Instant::now(),
            clock: settings.limit.deadline.map(|deadline| Clock::new(Instant::now(), deadline)),
            is_stopped: false,
            rounds: 0,
            steps: 0,
            most_rounds: usize::MAX,
            most_steps: usize::MAX,
            constant: Some((1.0, 0.0)),
            earlier: (0, 0),
            leaves_saddles: true,
            is_untested: false,
            measure: None,
            notes: Vec::new(),
        }
    }

    pub fn is_interrupted(&self) -> bool {
        self.is_stopped || self.observer.is_interrupted()
    }

    /// Why the solve must stop at once, if it must.
    pub fn halt(&self) -> Option<Stop> {
        if self.is_interrupted() {
            return Some(Stop::Interrupted);
        }
        self.clock.as_ref().filter(|clock| clock.is_late(Instant::now())).map(|_| Stop::TimeLimit)
    }

    /// Why no further round may start, if none may. `most` holds unless the caller has set a limit.
    pub fn limit(&self, most: usize) -> Option<Stop> {
        self.halt().or((self.rounds >= self.settings.max_rounds.unwrap_or(most)).then_some(Stop::IterationLimit))
    }

    pub fn is_halted(&self) -> bool {
        self.steps > self.most_steps || self.halt().is_some()
    }

    /// Whether an engine must end before its next round.
    pub fn is_over(&self) -> bool {
        if self.constant.is_some() { self.limit(self.most_rounds).is_some() } else { self.is_halted() }
    }

    /// Does a step that is dropped if the limit comes before its first round, or if it runs out of memory.
    pub fn attempt<T>(&mut self, step: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let (settings, before) = (self.settings, (self.constant, self.most_steps, self.most_rounds));
        let result = settings.limit.run(|| step(self)).ok();
        if result.is_none() {
            (self.constant, self.most_steps, self.most_rounds) = before;
        }
        cancel::commit();
        result
    }

    /// Counts a round and shows it to the observer.
    pub fn round(&mut self, estimate: &Estimate, smoothing: f64, penalty: f64) {
        cancel::commit();
        self.clock.iter_mut().for_each(|clock| clock.end_round(Instant::now()));
        let Some((sign, constant)) = self.constant else { return };
        self.rounds += 1;
        self.show(Progress {
            round: self.rounds,
            inner_steps: self.steps,
            objective: sign * (estimate.objective + constant),
            bound: None,
            violation: estimate.violation,
            residuals: estimate.residuals,
            smoothing,
            penalty,
            measure: self.measure,
            ..Progress::default()
        });
    }

    /// Counts the `steps` of other solves, and shows the `rounds` of the one whose answer is taken, or the last that the
    /// caller's limit leaves room for.
    pub fn adopt(&mut self, rounds: &[Progress], steps: usize) {
        let room = self.settings.max_rounds.map_or(usize::MAX, |most| most.saturating_sub(self.rounds));
        let rounds = &rounds[rounds.len().saturating_sub(room)..];
        self.steps += steps;
        let Some(last) = rounds.last() else { return };
        self.observer.begin_again();
        let mut shown = rounds[0].round.saturating_sub(1);
        for progress in rounds {
            self.rounds += progress.round.saturating_sub(std::mem::replace(&mut shown, progress.round)).max(1);
            let inner_steps = self.steps.saturating_sub(last.inner_steps - progress.inner_steps);
            self.show(Progress { round: self.rounds, inner_steps, ..*progress });
        }
    }

    pub fn show(&mut self, progress: Progress) {
        cancel::commit();
        let (round, inner_steps) = (self.earlier.0 + progress.round, self.earlier.1 + progress.inner_steps);
        self.is_stopped |= !self.observer.round(&Progress {
            round,
            inner_steps,
            seconds: self.started.elapsed().as_secs_f64(),
            ..progress
        });
    }

    /// The outcome at a proposal that the verifier has seen. Only its certificate can claim anything.
    pub fn outcome(
        &mut self,
        problem: &Problem,
        result: Result<Certificate, Stop>,
        proposal: &Proposal,
        verdict: &Verdict,
    ) -> Outcome {
        let status = result.map_or_else(Status::from, Certificate::status);
        let (point, mut duals) = (proposal.point.clone(), proposal.duals.clone());
        for block in problem.blocks.iter().filter(|block| matches!(block.kind, Kind::Semidefinite)) {
            duals[block.rows.clone()].iter_mut().for_each(|slope| *slope = 0.0 - *slope);
        }
        let multipliers = problem.constraint_rows().map(|rows| duals[rows].to_vec()).collect();
        let bounds = problem.requirements.iter().filter_map(|(owner, rows)| match *owner {
            Requirement::Node(node) => Some(rows.clone().map(move |row| (node, row))),
            Requirement::Constraint(_) => None,
        });
        let bound_multipliers = bounds.flatten().filter(|&(_, row)| duals[row] != 0.0).filter_map(|(node, row)| {
            problem.single(row).map(|(variable, coefficient)| (node, variable, coefficient * duals[row]))
        });
        Outcome {
            status,
            bound_multipliers: bound_multipliers.collect(),
            solution: Warm { point, multipliers, ..Warm::default() },
            objective: verdict.objective,
            residuals: verdict.residuals,
            bound: verdict.bound.filter(|_| !status.has_no_answer()).map(|bound| problem.sign * bound),
            is_coarse: verdict.is_coarse,
            engine: None,
            engines: Vec::new(),
            rounds: self.rounds,
            inner_steps: self.steps,
            conflict: Vec::new(),
            ray: None,
            starts_at_best: None,
            minima: Vec::new(),
            notes: std::mem::take(&mut self.notes),
        }
    }
}

impl Warm {
    /// Writes the multipliers to their rows, as the duals that [`Run::outcome`] took them from.
    pub fn write_multipliers(&self, problem: &Problem, duals: &mut [f64]) {
        for (rows, multipliers) in problem.constraint_rows().zip(&self.multipliers) {
            if rows.len() == multipliers.len() && multipliers.iter().all(|y| y.is_finite()) {
                let block = problem.blocks.iter().find(|block| block.rows.contains(&rows.start));
                let sign = if block.is_some_and(|block| matches!(block.kind, Kind::Semidefinite)) { -1.0 } else { 1.0 };
                duals[rows].iter_mut().zip(multipliers).for_each(|(slope, y)| *slope = sign * y);
            }
        }
    }
}

impl From<Stop> for Status {
    fn from(stop: Stop) -> Status {
        match stop {
            Stop::LocallyInfeasible => Status::LocallyInfeasible,
            Stop::Diverged => Status::Diverged,
            Stop::IterationLimit => Status::IterationLimit,
            Stop::TimeLimit => Status::TimeLimit,
            Stop::Stalled => Status::Stalled,
            Stop::Interrupted => Status::Interrupted,
        }
    }
}

impl From<&Verdict> for Estimate {
    fn from(verdict: &Verdict) -> Estimate {
        let Verdict { objective, violation, residuals, complementarity, scale, is_defined, .. } = *verdict;
        Estimate { objective, violation, residuals, complementarity, scale, is_defined }
    }
}
