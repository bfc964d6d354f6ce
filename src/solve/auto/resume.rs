//! What one solve leaves for the next, and how the next goes on from it.

use std::sync::Arc;

use super::centres::Centres;
use super::pivots::Pivots;
use super::rounds::{self, Finish};
use super::{local, sharp};
use crate::linalg::Analysis;
use crate::lower::{Envelope, Problem, Scales, Units};
use crate::solve::run::Run;
use crate::solve::{Status, Warm};

#[derive(Debug)]
pub struct State {
    /// The name, rows and width of each block.
    structure: Vec<(&'static str, usize, usize)>,
    pub envelope: Envelope,
    level: f64,
    is_solved: bool,
    pub(super) factors: Factors,
    pub(super) scales: Scales,
    /// If this has changed, it is not worth checking whether the old point still passes.
    fingerprint: u64,
}

impl State {
    pub(super) fn after(problem: &Problem, finish: &mut Finish, scales: Scales, factors: Factors) -> Self {
        let (structure, fingerprint) = (structure(problem), fingerprint(problem));
        let (envelope, level, is_solved) = (std::mem::take(&mut finish.envelope), finish.level, finish.is_solved());
        Self { structure, envelope, level, is_solved, factors, scales, fingerprint }
    }
}

/// What a solve learnt of the Newton matrix.
#[derive(Clone, Debug, Default)]
pub struct Factors {
    /// Whether they cost so little that pivots are worth trying.
    pub are_cheap: bool,
    pub analysis: Option<Arc<Analysis>>,
}

fn fingerprint(problem: &Problem) -> u64 {
    let numbers = [&problem.nested.values, &problem.offset, &problem.floor, &problem.ceiling];
    numbers.into_iter().flatten().fold(problem.matrix_digest(), |sum, number| sum.rotate_left(5) ^ number.to_bits())
}

fn structure(problem: &Problem) -> Vec<(&'static str, usize, usize)> {
    problem.blocks.iter().map(|block| (block.name(), block.rows.len(), block.width)).collect()
}

/// Goes on from an earlier solve. If that already solves this problem, it takes no round.
pub fn resume(problem: &Problem, units: &Units, warm: &Warm, factors: &mut Factors, run: &mut Run) -> Finish {
    /// After a change of data some rows must cross their kinks, which takes many steps if these are too sharp.
    const SHARPEST_RESTART: f64 = 1e-3;
    let tolerance = run.settings.tolerance;
    let mut envelope = Envelope::natural(problem, units, tolerance);
    let Some(state) = warm.state.as_deref().filter(|state| state.structure == structure(problem)) else {
        warm.write_multipliers(problem, &mut envelope.centre);
        let mut centres = Centres::new(problem, units, envelope.clone(), warm.point.clone(), 1.0);
        if problem.is_convex() && centres.recover_centres(run) {
            return rounds::iterate(&mut centres, run);
        }
        return sharp(problem, units, envelope, warm.point.clone(), local::FIRST_LEVEL, run);
    };
    envelope.resume(problem, &state.envelope);
    if state.is_solved && problem.is_convex() && state.fingerprint == fingerprint(problem) {
        // Evaluating with the smallest penalties projects the old slopes on their sets, which the data may have changed.
        let mut centres = Centres::new(problem, units, envelope.clone(), warm.point.clone(), 1.0);
        problem.evaluate(&centres.envelope, &mut centres.at);
        let judged = centres.check(false);
        if judged.verdict.passes(tolerance) {
            return Finish::new(Status::Optimal, judged, &envelope, state.level);
        }
    }
    if state.is_solved
        && factors.are_cheap
        && Pivots::fits(problem)
        && run.limit(rounds::MOST_ROUNDS).is_none()
        && let Some(judged) =
            Pivots::new(problem, units, &envelope, warm.point.clone()).iterate(&mut factors.analysis, run)
    {
        return Finish::new(Status::Optimal, judged, &envelope, state.level);
    }
    let level = state.level.max(SHARPEST_RESTART * if state.is_solved { 1.0 } else { 1e-3 });
    sharp(problem, units, envelope, warm.point.clone(), level, run)
}
