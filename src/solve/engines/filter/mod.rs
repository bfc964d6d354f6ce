//! The primal-dual interior-point method with a filter line search (Wächter and Biegler), for nonconvex constraints.
//!
//! Each inequality has a slack behind a logarithmic barrier. A hinge that is pressed down gets a variable and two
//! inequalities; any other kink is smoothed about a centre that moves whenever the barrier shrinks.

mod epigraphs;
mod iterate;
mod search;

use super::monitor::Monitor;
use super::snap::snapped;
use super::{Attempt, Ending, Engine, Kkt, Task};
use crate::lower::{Block, Problem};
use crate::solve::run::Run;
use epigraphs::Epigraphs;
use iterate::Iterate;
use search::Filter;

pub struct FilterInteriorPoint;

impl FilterInteriorPoint {
    pub fn fits(problem: &Problem) -> bool {
        !problem.is_convex() && !problem.blocks.iter().any(Block::is_spectral)
    }

    /// Whether it should open: the constraints are curved and sparse, and either some are equalities or the barrier
    /// takes every kink.
    pub fn suits(problem: &Problem) -> bool {
        let mut curved =
            problem.constraint_rows().flatten().filter(|&row| problem.nested.row(row).len() > 0).peekable();
        Self::fits(problem)
            && problem.basis.is_plain()
            && curved.peek().is_some()
            && (curved.any(|row| problem.floor[row] == problem.ceiling[row])
                || !problem.blocks.iter().any(Block::is_kinked))
    }
}

impl Engine for FilterInteriorPoint {
    fn name(&self) -> &'static str {
        "filter-interior-point"
    }

    fn solve(&self, Task { problem, units, from, workspace, referee }: Task, run: &mut Run) -> Option<Attempt> {
        const MOST_STEPS: usize = 800;
        /// A point this many units out is for another engine to follow.
        const FAR: f64 = 1e12;
        /// A barrier problem is solved once its error is within this many times its parameter.
        const LOOSENESS: f64 = 10.0;
        /// A point that is jammed against its slacks is freed by a barrier this much higher.
        const RAISE: f64 = 100.0;
        const MOST_RAISES: usize = 4;
        let (start, tolerance) =
            (from.map_or_else(|| problem.start.clone(), |from| from.proposal.point), run.settings.tolerance);
        let lifted = Epigraphs::of(problem, units, start).filter(|_| Self::fits(problem))?;
        let (whole, whole_units, problem, units) = (problem, units, &*lifted.problem, &*lifted.units);
        let mut state =
            Iterate::new(problem, units, lifted.start.clone(), Kkt::new(problem, workspace.analysis.clone()))?;
        let units = &state.units();
        let (mut monitor, mut filter) = (Monitor::new(problem, units, tolerance), Filter::new(state.infeasibility()));
        let proposal = |state: &Iterate, snap: bool| {
            let point = snapped(problem, &state.envelope, &state.point.at, &state.point.x, snap);
            lifted.undo(point, &state.point.at, snap)
        };
        let (mut ending, mut raises) = (Ending::Spent, 0);
        for steps in 0..MOST_STEPS {
            if run.is_over() {
                ending = Ending::Stopped;
                break;
            }
            let estimate = state.estimate(&mut monitor);
            run.round(problem, &estimate, state.barrier, state.shift);
            if estimate.residuals.worst() <= tolerance && (steps == 0 || state.is_at_saddle()) {
                let point = state.point.x[..whole.variables()].to_vec();
                return Some(Attempt::beside_saddle(whole, whole_units, &point));
            }
            if monitor.is_done(&estimate, referee, &mut |snap| proposal(&state, snap))
                || units.length(&state.point.x) > FAR
            {
                break;
            }
            let needs_less = |state: &Iterate| state.is_smoothed() || estimate.complementarity > 0.1 * monitor.goal;
            if (filter.is_at_rest || state.barrier_error() <= LOOSENESS * state.barrier) && needs_less(&state) {
                state.lower_barrier(0.03 * monitor.goal * estimate.scale);
                filter.clear();
            }
            if filter.is_jammed() && raises < MOST_RAISES {
                (state.barrier, raises) = (RAISE * state.barrier, raises + 1);
                filter.clear();
            }
            run.steps += 1;
            if !filter.advance(&mut state, run) {
                ending = if estimate.residuals.feasibility > 1e2 * tolerance { Ending::Blocked } else { Ending::Spent };
                break;
            }
        }
        workspace.analysis = state.kkt.system.analysis.clone().or(workspace.analysis.take());
        Some(monitor.finish(ending, super::FIRM_LEVEL.powi(2), || proposal(&state, false)))
    }
}
