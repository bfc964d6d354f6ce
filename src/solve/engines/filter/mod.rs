//! The primal-dual interior-point method with a filter line search (Wächter and Biegler), for nonconvex constraints.
//!
//! Each inequality has a slack behind a logarithmic barrier. A hinge that is pressed down gets a variable and two
//! inequalities; any other kink is smoothed about a centre that moves whenever the barrier shrinks.

mod iterate;
mod multipliers;
mod newton;
mod restoration;
mod search;
mod start;

use super::monitor::Monitor;
use super::snap::snapped;
use super::{Attempt, Ending, Engine, EngineKind, Task};
use crate::lower::{Block, Fusion, Problem};
use crate::solve::run::Run;
use crate::solve::transforms::{cholesky, hinges};
use crate::solve::verify::Proposal;
use iterate::BarrierIterate;
use search::Filter;

pub const FILTER: EngineKind = EngineKind {
    name: "filter-interior-point",
    takes: "models that are not convex and have no matrix function and no large matrix inequality",
    fits,
    restate: |stack| cholesky::push(stack).and_then(|()| hinges::push(stack)),
    is_incremental: false,
    new: |_| Box::new(FilterInteriorPoint { most_steps: 800, most_raises: 2, patience: 15, most_restorations: 30 }),
};

struct FilterInteriorPoint {
    most_steps: usize,
    /// How often the barrier may be raised to free a point that is jammed against its slacks.
    most_raises: usize,
    /// The steps for which it may creep before that.
    patience: usize,
    most_restorations: usize,
}

fn fits(problem: &Problem) -> bool {
    !problem.is_convex() && cholesky::fits(problem)
}

/// Whether it should open: the constraints are curved, and either some are equalities or the barrier takes every kink.
///
/// Each step multiplies all the dense rows out, where a penalty method needs only those of a working set. So on dense
/// data it opens only for smooth models of modest size, and for those with so many equalities that they are dynamics.
pub fn suits_filter(problem: &Problem) -> bool {
    const VARIABLES_EACH: usize = 10;
    let mut curved = problem.constraint_rows().flatten().filter(|&row| problem.nested.row(row).len() > 0).peekable();
    if !fits(problem) || curved.peek().is_none() {
        return false;
    }
    let equalities = curved.filter(|&row| problem.lower[row] == problem.upper[row]).count();
    let is_smooth = !problem.blocks.iter().any(Block::is_kinked);
    is_smooth && super::is_cheap_to_multiply_out(problem)
        || equalities > 0 && (problem.basis.is_plain() || VARIABLES_EACH * equalities >= problem.variables())
}

impl Engine for FilterInteriorPoint {
    fn solve(&mut self, Task { problem, units, from, callback, .. }: Task, run: &mut Run) -> Option<Attempt> {
        /// A point this many units out is for another engine to follow.
        const FAR: f64 = 1e12;
        /// A point that is jammed against its slacks is freed by a barrier this much higher.
        const RAISE: f64 = 100.0;
        /// Where no constraint qualification holds, the multipliers trail the point. That shows after so many steps that
        /// seem to meet the tolerance.
        const TRAILING: usize = 5;
        let (tolerance, is_restored) =
            (run.settings.tolerance, from.as_ref().is_some_and(|from| from.ending == Ending::Blocked));
        let Proposal { point: start, duals, .. } =
            from.map_or_else(|| Proposal::at(problem, problem.start.clone()), |from| from.proposal);
        let is_warm =
            !is_restored && duals.iter().any(|&slope| slope != 0.0) && duals.iter().all(|slope| slope.is_finite());
        let (fusion, whole, whole_units) = (&Fusion::of(problem), problem, units);
        let (problem, units) = (&fusion.outer, units.outer(fusion));
        let mut state = match is_warm {
            true => BarrierIterate::warm(fusion, units, start, &fusion.select(&duals)),
            false => BarrierIterate::cold(fusion, units, start, run),
        }?;
        let units = &state.units.clone();
        let (mut monitor, mut filter) = (Monitor::new(problem, units, tolerance), Filter::new(state.infeasibility()));
        let proposal = |state: &BarrierIterate, snap: bool| {
            let point = snapped(problem, &state.envelope, &state.point.at, &state.point.x, snap);
            Proposal {
                duals: multipliers::spread((whole, whole_units), fusion, &state.point.at, &point, snap),
                point,
                tangents: Vec::new(),
            }
        };
        let (mut ending, mut raises, mut restorations, mut close) = (Ending::Stalled, 0, 0, 0);
        let mut creeping = 0;
        for steps in 0..self.most_steps {
            if run.is_over() {
                ending = Ending::Stopped;
                break;
            }
            if close >= TRAILING {
                state.refit_multipliers(run);
            }
            let estimate = state.estimate(&mut monitor);
            close += usize::from(estimate.residuals.worst() <= tolerance);
            run.round(&estimate, state.barrier, state.shift);
            if estimate.residuals.worst() <= tolerance
                && (steps == 0 && !is_warm || state.is_at_saddle(run))
                && !run.is_halted()
            {
                return Some(Attempt::beside_saddle(whole, whole_units, &state.point.x));
            }
            if monitor.is_done(&estimate, callback, &mut |snap| proposal(&state, snap))
                || units.length(&state.point.x) > FAR
            {
                break;
            }
            let needs_less =
                |state: &BarrierIterate| state.is_smoothed() || estimate.complementarity > 0.1 * monitor.goal;
            if (filter.is_at_rest || state.is_centred()) && needs_less(&state) {
                state.lower_barrier(0.03 * monitor.goal * estimate.scale);
                filter.clear();
            }
            // Under a barrier that was lowered too soon, the point creeps along its bounds while its slope stays whole.
            creeping = if estimate.residuals.stationarity > 1.0 && state.barrier < start::WARM_BARRIER {
                creeping + 1
            } else {
                0
            };
            if (filter.is_jammed() || creeping > self.patience) && raises < self.most_raises {
                let least = if std::mem::take(&mut creeping) > self.patience { start::WARM_BARRIER } else { 0.0 };
                (state.barrier, raises) = ((RAISE * state.barrier).max(least), raises + 1);
                filter.clear();
            }
            run.steps += 1;
            let is_infeasible = estimate.residuals.feasibility > 1e2 * tolerance;
            if is_infeasible && filter.is_stuck() || !filter.advance(&mut state, run) {
                restorations += 1;
                if !is_infeasible
                    || restorations > self.most_restorations
                    || !restoration::restore(&mut state, &mut filter, run)
                {
                    let gave_up = if is_infeasible { Ending::Blocked } else { Ending::Stalled };
                    ending = if run.is_halted() { Ending::Stopped } else { gave_up };
                    break;
                }
            }
        }
        Some(monitor.finish(ending, super::FIRM_LEVEL.powi(2), || proposal(&state, false)))
    }
}
