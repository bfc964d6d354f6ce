//! Solves that the caller does not see, each within a count of steps.

use super::piece::Piece;
use super::{LocalSearch, LocalSolve, SHARP_LEVEL, curvature};
use crate::lower::Problem;
use crate::solve::auto::{AutoSettings, Candidate, Driver, Prepared, Strategy, set_up};
use crate::solve::engines::{Attempt, FIRM_LEVEL};
use crate::solve::run::{RoundLog, Run, Stop};
use crate::solve::verify::Proposal;
use crate::solve::{Outcome, Settings, Status};

/// Preparing a problem and verifying its answer cost about this many steps.
const OVERHEAD: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// One of many tries, which is dropped if it is much slower than the first solve.
    Scouting,
    /// The answer rests on it, so the fallback may run too.
    Full,
}

/// The numbers that a Newton step reads, roughly.
pub fn step_cost(problem: &Problem) -> usize {
    const FIXED: usize = 1500;
    const EACH_ROW: usize = 16;
    FIXED + problem.entries() + 4 * problem.nested.nnz() + EACH_ROW * (problem.rows() + problem.variables())
}

impl LocalSearch<'_> {
    /// Solves the model from a point.
    pub(super) fn solve(&mut self, from: Proposal, level: f64, effort: Purpose) -> LocalSolve {
        let (problem, settings) = (self.problem, self.settings);
        let mut prepared = self.prepared.take().unwrap_or_else(|| set_up(problem, self.choices, None, &settings.limit));
        let found = self.run(problem, &mut prepared, Attempt::from(from, level), settings.tolerance, effort);
        self.prepared = Some(prepared);
        found
    }

    /// Solves a piece from a point of the model, and judges where that ends on the model.
    pub(super) fn solve_piece(&mut self, piece: &Piece, from: Vec<f64>, tolerance: f64, effort: Purpose) -> LocalSolve {
        let mut prepared = set_up(&piece.problem, AutoSettings::default(), None, &self.settings.limit);
        let from = Attempt::from(piece.enter(from), FIRM_LEVEL);
        let LocalSolve { mut outcome, candidate, rounds } =
            self.run(&piece.problem, &mut prepared, from, tolerance, effort);
        let mut proposal = piece.leave(self.problem, candidate.proposal);
        let verdict = self.verifier.optimum(&mut proposal);
        let is_feasible = verdict.is_defined && verdict.residuals.feasibility <= self.settings.tolerance;
        // Where a product vanishes no multiplier of it may exist, and those of its branch stand in.
        let on_branch = candidate.verdict.certificate.filter(|_| piece.is_branch && is_feasible);
        let certificate = verdict.certificate.or(on_branch.map(|certificate| certificate.local()));
        let (engine, engines) = (outcome.engine.filter(|_| certificate.is_some()), outcome.engines);
        let mut log = RoundLog { rounds: Vec::new(), most_steps: 0, is_stopped: self.is_stopped };
        let result = certificate.ok_or(Stop::Stalled);
        outcome = Run::new(self.settings, &mut log).outcome(self.problem, result, &proposal, &verdict);
        if certificate.is_some() && !verdict.passes() {
            outcome.residuals = candidate.verdict.residuals;
            outcome.notes.push(
                "No multipliers were found for the products that must vanish. The point is stationary with a factor of \
                 each held at zero, and the duals are those of that branch."
                    .into(),
            );
        }
        LocalSolve {
            outcome: Outcome { engine, engines, ..outcome },
            candidate: Candidate { proposal, verdict },
            rounds,
        }
    }

    /// Solves the model from where a piece has ended, unless that already passes.
    pub(super) fn release(&mut self, found: LocalSolve, effort: Purpose) -> LocalSolve {
        if found.candidate.verdict.passes() {
            return found;
        }
        let other = self.solve(found.candidate.proposal.clone(), SHARP_LEVEL, effort);
        let is_as_good = other.objective() <= found.objective() + self.margin(&found) || !self.is_feasible(&found);
        let has_ended = other.is_solved() || other.outcome.status == Status::Diverged;
        if has_ended && is_as_good { other } else { found }
    }

    fn run<'p>(
        &mut self,
        problem: &'p Problem,
        (prepared, strategy): &mut (Prepared<'p>, Strategy),
        from: Attempt,
        tolerance: f64,
        effort: Purpose,
    ) -> LocalSolve {
        let most_steps = match effort {
            Purpose::Scouting => (2 * self.first).min(self.free_steps().max(self.first)).max(150),
            Purpose::Full => (4 * self.first).max(1000),
        };
        let settings = Settings { tolerance, max_rounds: None, cutoff: f64::INFINITY, ..self.settings.clone() };
        let mut log = RoundLog { rounds: Vec::new(), most_steps, is_stopped: self.is_stopped };
        let mut run = Run::new(&settings, &mut log);
        // A winner's curvature is looked at later, if that is affordable and it is not on a branch.
        run.leaves_saddles =
            !curvature::is_affordable(self.problem) || effort == Purpose::Full && !self.pairs.is_empty();
        run.most_steps = most_steps;
        let mut driver = Driver::new(problem, &run);
        match effort {
            Purpose::Full if !problem.is_convex() => {
                driver.resume(strategy.opening, from, strategy, prepared, &mut run)
            }
            _ => _ = driver.pursue((strategy.opening, strategy.persistence), Some(from), strategy, prepared, &mut run),
        }
        // Nobody reads a piece's conflict, so it is not made small.
        driver.incumbent.proof = None;
        let (mut outcome, candidate) = driver.conclude(&mut run);
        self.is_late |= outcome.status == Status::TimeLimit;
        if outcome.status == Status::Interrupted {
            outcome.status = Status::Stalled;
        }
        self.steps += run.steps + run.rounds + OVERHEAD;
        LocalSolve { outcome, candidate, rounds: log.rounds }
    }
}
