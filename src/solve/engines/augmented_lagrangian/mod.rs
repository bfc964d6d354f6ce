//! The semismooth Newton augmented Lagrangian method (Li, Sun and Toh), which takes every model.

mod centres;
mod fixing;
mod line_search;
mod local;
mod newton;
mod restoration;
mod rounds;
mod screening;
mod working_set;

pub use restoration::RESTORATION;
pub use working_set::WorkingSet;

use super::{Attempt, Callback, Ending, Engine, EngineKind, FIRM_LEVEL, Persistence, Task};
use crate::lower::{Envelope, Problem};
use crate::solve::run::Run;
use crate::solve::scaling::Units;
use centres::Centres;
use rounds::Finish;

pub const AUGMENTED_LAGRANGIAN: EngineKind = EngineKind {
    name: "augmented-lagrangian",
    takes: "every model",
    fits: |_| true,
    restate: |_| Some(()),
    is_incremental: false,
    new: |persistence| {
        Box::new(AugmentedLagrangian { is_impatient: persistence == Persistence::Brief, most_restarts: 8 })
    },
};

struct AugmentedLagrangian {
    /// Whether to give up as soon as the subproblems prove hard.
    is_impatient: bool,
    /// How often it may start again in new units.
    most_restarts: usize,
}

impl Engine for AugmentedLagrangian {
    /// It starts again in new units whenever a steep function carries the point out of the old.
    fn solve(&mut self, Task { problem, units, from, workspace, callback }: Task, run: &mut Run) -> Option<Attempt> {
        let tolerance = run.settings.tolerance;
        let (envelope, x, level) = match from {
            Some(from) => (from.envelope(problem, units, tolerance), from.proposal.point, from.level),
            None => (units.envelope(problem, tolerance), problem.start.clone(), first_level(problem)),
        };
        let mut search = |units: &Units, envelope, x, level, may_outgrow: bool, run: &mut Run| {
            let mut centres = begin(problem, units, envelope, x, level, tolerance);
            (centres.may_outgrow, centres.may_give_up) = (may_outgrow && is_steep(problem), self.is_impatient);
            centres.newton = workspace.kkt.take().map(|kkt| newton::SemismoothNewton::with(problem, kkt));
            let finish = descend(&mut centres, callback, run);
            centres.newton.into_iter().for_each(|newton| workspace.keep(newton.kkt));
            finish
        };
        let mut finish = search(units, envelope, x, level, true, run);
        for restarts in 1..=self.most_restarts {
            let Some(units) = finish.outgrown.take() else { break };
            let (envelope, x) = (units.envelope(problem, tolerance), finish.attempt.proposal.point);
            finish = search(&units, envelope, x, FIRM_LEVEL, restarts < self.most_restarts, run);
        }
        Some(finish.attempt)
    }
}

fn descend(centres: &mut Centres, callback: &mut dyn Callback, run: &mut Run) -> Finish {
    let finish = rounds::iterate(centres, callback, run);
    let is_local = run.leaves_saddles && !centres.problem.is_convex() && finish.attempt.ending == Ending::Accepted;
    if is_local { local::leave_saddles(centres, finish, callback, run) } else { finish }
}

/// A nonconvex model needs firmer penalties, the more so if it was given a start whose basin is meant.
fn first_level(problem: &Problem) -> f64 {
    match problem.is_convex() {
        true => 1.0,
        false if problem.start.iter().any(|&x| x != 0.0) => FIRM_LEVEL,
        false => 0.3,
    }
}

fn may_overflow(problem: &Problem) -> bool {
    problem.blocks.iter().any(|block| block.is_smooth() && !block.is_quadratic())
}

/// Whether the model's scale may change as the point moves.
fn is_steep(problem: &Problem) -> bool {
    let is_polynomial = !problem.is_convex() && !problem.blocks.iter().any(|block| block.is_kinked());
    let has_pole = problem.blocks.iter().filter_map(|block| block.atom()).any(|atom| atom.needs_positive_definite());
    may_overflow(problem) || has_pole || is_polynomial || problem.blocks.iter().any(|b| b.is_smooth() && b.is_nested)
}

fn begin<'p>(
    problem: &'p Problem,
    units: &'p Units,
    envelope: Envelope,
    x: Vec<f64>,
    level: f64,
    tolerance: f64,
) -> Centres<'p> {
    let x = if may_overflow(problem) { local::usable_start(problem, units, &envelope, x) } else { x };
    let mut centres = Centres::new(problem, units, envelope, x, level, tolerance);
    if may_overflow(problem) {
        problem.evaluate(&centres.envelope, &mut centres.at);
        centres.envelope.admit(problem, &centres.at.input);
    }
    centres.try_working_set();
    centres
}
