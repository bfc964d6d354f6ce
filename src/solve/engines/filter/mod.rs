//! The primal-dual interior-point method with a filter line search (Wächter and Biegler), for nonconvex constraints.
//!
//! Each inequality has a slack behind a logarithmic barrier. A hinge that is pressed down gets a variable and two
//! inequalities; any other kink is smoothed about a centre that moves whenever the barrier shrinks.

mod epigraphs;
mod iterate;
mod multipliers;
mod newton;
mod restoration;
mod search;
mod start;

use super::monitor::Monitor;
use super::snap::snapped;
use super::{Attempt, Ending, Engine, Task};
use crate::lower::{Block, Fusion, Problem};
use crate::solve::run::Run;
use crate::solve::verify::Proposal;
use epigraphs::Epigraphs;
use iterate::Iterate;
use search::Filter;

pub struct FilterInteriorPoint;

impl FilterInteriorPoint {
    pub fn fits(problem: &Problem) -> bool {
        !problem.is_convex() && !problem.blocks.iter().any(Block::is_spectral)
    }

    /// Whether it should open: the constraints are curved, and either some are equalities or the barrier takes every kink.
    ///
    /// Each step multiplies all the dense rows out, where a penalty method needs only those of a working set. So on dense
    /// data it opens only for smooth models of modest size, and for those with so many equalities that they are dynamics.
    pub fn suits(problem: &Problem) -> bool {
        const VARIABLES_EACH: usize = 10;
        let mut curved =
            problem.constraint_rows().flatten().filter(|&row| problem.nested.row(row).len() > 0).peekable();
        if !Self::fits(problem) || curved.peek().is_none() {
            return false;
        }
        let equalities = curved.filter(|&row| problem.floor[row] == problem.ceiling[row]).count();
        let is_smooth = !problem.blocks.iter().any(Block::is_kinked);
        is_smooth && super::is_cheap_to_multiply_out(problem)
            || equalities > 0 && (problem.basis.is_plain() || VARIABLES_EACH * equalities >= problem.variables())
    }
}

impl Engine for FilterInteriorPoint {
    fn name(&self) -> &'static str {
        "filter-interior-point"
    }

    fn solve(&self, Task { problem, units, from, referee, .. }: Task, run: &mut Run) -> Option<Attempt> {
        const MOST_STEPS: usize = 800;
        /// A point this many units out is for another engine to follow.
        const FAR: f64 = 1e12;
        /// A point that is jammed against its slacks is freed by a barrier this much higher.
        const RAISE: f64 = 100.0;
        const MOST_RAISES: usize = 2;
        const MOST_RESTORATIONS: usize = 30;
        /// Where no constraint qualification holds, the multipliers trail the point. That shows after so many steps that
        /// seem to meet the tolerance.
        const TRAILING: usize = 5;
        let (tolerance, is_restored) =
            (run.settings.tolerance, from.as_ref().is_some_and(|from| from.ending == Ending::Blocked));
        let Proposal { point: start, slopes, .. } =
            from.map_or_else(|| Proposal::at(problem, problem.start.clone()), |from| from.proposal);
        let is_warm =
            !is_restored && slopes.iter().any(|&slope| slope != 0.0) && slopes.iter().all(|slope| slope.is_finite());
        let clearance = if is_warm { start::WARM_BARRIER } else { start::FIRST_BARRIER };
        let lifted = Self::fits(problem).then(|| Epigraphs::of(problem, units, start, clearance))??;
        let fusion = &Fusion::of(&lifted.problem);
        let (whole, whole_units, problem) = (problem, units, &fusion.outer);
        let (units, start) = (lifted.units.outer(fusion), lifted.start.clone());
        let mut state = match is_warm {
            true => Iterate::warm(fusion, units, start, &fusion.select(&lifted.lift(&slopes))),
            false => Iterate::cold(fusion, units, start, run),
        }?;
        let units = &state.units.clone();
        let (mut monitor, mut filter) = (Monitor::new(problem, units, tolerance), Filter::new(state.infeasibility()));
        let proposal = |state: &Iterate, snap: bool| {
            let point = snapped(problem, &state.envelope, &state.point.at, &state.point.x, snap);
            lifted.undo(point, (fusion, &state.point.at), snap)
        };
        let (mut ending, mut raises, mut restorations, mut close) = (Ending::Spent, 0, 0, 0);
        for steps in 0..MOST_STEPS {
            if run.is_over() {
                ending = Ending::Stopped;
                break;
            }
            if close >= TRAILING {
                state.refit_multipliers(run);
            }
            let estimate = state.estimate(&mut monitor);
            close += usize::from(estimate.residuals.worst() <= tolerance);
            run.round(problem, &estimate, state.barrier, state.shift);
            if estimate.residuals.worst() <= tolerance
                && (steps == 0 && !is_warm || state.is_at_saddle(run))
                && !run.is_halted()
            {
                let point = state.point.x[..whole.variables()].to_vec();
                return Some(Attempt::beside_saddle(whole, whole_units, &point));
            }
            if monitor.is_done(&estimate, referee, &mut |snap| proposal(&state, snap))
                || units.length(&state.point.x) > FAR
            {
                break;
            }
            let needs_less = |state: &Iterate| state.is_smoothed() || estimate.complementarity > 0.1 * monitor.goal;
            if (filter.is_at_rest || state.is_centred()) && needs_less(&state) {
                state.lower_barrier(0.03 * monitor.goal * estimate.scale);
                filter.clear();
            }
            if filter.is_jammed() && raises < MOST_RAISES {
                (state.barrier, raises) = (RAISE * state.barrier, raises + 1);
                filter.clear();
            }
            run.steps += 1;
            let is_infeasible = estimate.residuals.feasibility > 1e2 * tolerance;
            if is_infeasible && filter.is_stuck() || !filter.advance(&mut state, run) {
                restorations += 1;
                if !is_infeasible
                    || restorations > MOST_RESTORATIONS
                    || !restoration::restore(&mut state, &mut filter, run)
                {
                    let gave_up = if is_infeasible { Ending::Blocked } else { Ending::Spent };
                    ending = if run.is_halted() { Ending::Stopped } else { gave_up };
                    break;
                }
            }
        }
        Some(monitor.finish(ending, super::FIRM_LEVEL.powi(2), || proposal(&state, false)))
    }
}
