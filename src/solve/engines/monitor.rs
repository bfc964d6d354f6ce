//! An engine's own cheap measure of its progress, which tells it when a proposal is worth making.
//!
//! It measures in the prepared problem's units, and proves nothing. When the callback refuses a proposal, the measures
//! that flattered it are scaled up, so that the engine works on what was lacking.

use super::{Attempt, Callback, Ending};
use crate::linalg::{Dense, dot, largest, norm, symmetric_eigenvalues, total};
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem};
use crate::solve::Residuals;
use crate::solve::scaling::Units;
use crate::solve::verify::Proposal;

/// The share of the natural cost below which an objective or a slope counts as vanished.
const VANISHED: f64 = 1e-2;

/// A move to a bound of at most this many units spoils no other row.
pub const ON_BOUND: f64 = 1e-8;

#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    /// The objective to minimise.
    pub objective: f64,
    /// The largest violation, in the constraint's own units.
    pub violation: f64,
    pub residuals: Residuals,
    /// The part of the gap that sharper smoothing and larger penalties close.
    pub complementarity: f64,
    /// The size against which changes of the objective are measured.
    pub scale: f64,
    /// Whether every atom's input lies in its domain.
    pub is_defined: bool,
}

pub struct Monitor<'p> {
    problem: &'p Problem,
    units: &'p Units,
    tolerance: f64,
    /// What is aimed for while rounds are cheap.
    pub goal: f64,
    /// The factors on the three measures.
    pub calibration: Residuals,
    exact: Option<Evaluation>,
    /// Proposals within the tolerance that were held back, and how many were refused.
    reserves: Vec<(f64, Proposal)>,
    pub refusals: usize,
    best: Option<(f64, Proposal)>,
    pub is_accepted: bool,
    /// The forces on the rows that a fusion has taken out of the problem.
    pub inner_forces: f64,
}

impl<'p> Monitor<'p> {
    pub fn new(problem: &'p Problem, units: &'p Units, tolerance: f64) -> Self {
        /// On a model with fewer entries, two more digits cost no time that anyone would notice.
        const SMALL: usize = 3000;
        // A linear programme needs them to tell its active set.
        let goal = if problem.entries() < SMALL || problem.is_linear() {
            (0.01 * tolerance).max(1e-12).min(tolerance)
        } else {
            tolerance
        };
        let calibration = Residuals { feasibility: 1.0, stationarity: 1.0, gap: 1.0 };
        let (exact, best) = (None, None);
        Self {
            problem,
            units,
            tolerance,
            goal,
            calibration,
            exact,
            reserves: Vec::new(),
            refusals: 0,
            best,
            is_accepted: false,
            inner_forces: 0.0,
        }
    }

    /// The estimate at a smoothed evaluation, whose Lagrangian has this `gradient`.
    pub fn estimate(&mut self, envelope: &Envelope, at: &Evaluation, x: &[f64], gradient: &[f64]) -> Estimate {
        let mut exact = self.exact.take().unwrap_or_else(|| Evaluation::new(self.problem, Vec::new()));
        exact.affine.clone_from(&at.affine);
        exact.gradient.clone_from(&at.gradient);
        exact.conjugate.clone_from(&at.conjugate);
        exact.output.clone_from(&at.output);
        let hidden = self.problem.evaluate_exactly(envelope, &mut exact);
        let weighted = hidden.iter().zip(&exact.output_adjoint).map(|(hidden, outer)| hidden * outer.abs());
        let mut estimate =
            self.measure(&exact, weighted.filter(|hidden| !hidden.is_nan()).sum(), x, gradient, &|block| {
                shortfall(block, &exact)
            });
        estimate.is_defined &= !hidden.iter().any(|hidden| hidden.is_nan());
        self.exact = Some(exact);
        estimate
    }

    /// The estimate at an evaluation whose atoms exceed their minorants by `gap` in all.
    /// `shortfall` bounds how far a matrix inequality is from holding.
    pub fn measure(
        &self,
        at: &Evaluation,
        mut gap: f64,
        x: &[f64],
        gradient: &[f64],
        shortfall: &dyn Fn(&Block) -> f64,
    ) -> Estimate {
        let (problem, units, count) = (self.problem, self.units, x.len().max(1) as f64);
        let is_defined = at.input.iter().all(|input| input.is_finite());
        let mut estimate = Estimate { objective: at.objective(), is_defined, ..Estimate::default() };
        for block in problem.blocks.iter().filter(|block| block.is_constraint()) {
            gap += self.constraints(block, at, x, shortfall, &mut estimate);
        }
        let forces = total([&at.adjoint[..problem.objective_row()], &units.row], |[y, unit]| y.abs() * unit);
        let force = (forces + self.inner_forces) / count + VANISHED * units.cost;
        let steepest = largest(gradient, &units.variable, |slope, unit| (slope * unit).abs());
        let size = estimate.objective.abs().min((estimate.objective - problem.offset[problem.objective_row()]).abs());
        estimate.scale = size + (VANISHED * units.cost * count).min(1.0);
        estimate.complementarity = self.calibration.gap * gap / estimate.scale;
        estimate.residuals.feasibility *= self.calibration.feasibility;
        estimate.residuals.stationarity = self.calibration.stationarity * steepest / force;
        let work = if problem.is_convex() { dot(gradient, x).abs() / estimate.scale } else { 0.0 };
        estimate.residuals.gap = estimate.complementarity + work;
        estimate
    }

    /// Adds a block's violations to the estimate, and returns its complementarity.
    fn constraints(
        &self,
        block: &Block,
        at: &Evaluation,
        x: &[f64],
        shortfall: &dyn Fn(&Block) -> f64,
        estimate: &mut Estimate,
    ) -> f64 {
        let (problem, rows, first) = (self.problem, block.rows.clone(), block.rows.start);
        let mut note = |row: usize, violation: f64, bound: f64| {
            let unit = self.units.row[row];
            estimate.violation = estimate.violation.max(violation);
            if violation > estimate.residuals.feasibility * unit.min(1.0) {
                let own = problem.linear.row(row).filter_map(|(j, value)| Some((value * x.get(j)?).abs()));
                let rounding = 16.0 * f64::EPSILON * (own.sum::<f64>() + unit + bound.abs());
                let share = violation / (unit.min(1.0) + rounding / self.goal);
                estimate.residuals.feasibility = estimate.residuals.feasibility.max(share);
            }
        };
        if matches!(block.kind, Kind::Semidefinite) {
            let entries = &at.input[rows.clone()];
            if !problem.is_off(first) {
                note(first, shortfall(block), norm(entries));
            }
            return dot(entries, &at.gradient[rows]).abs();
        }
        let mut sum = 0.0;
        for row in rows {
            let (input, y, lower, upper) = (at.input[row], at.gradient[row], problem.lower[row], problem.upper[row]);
            if input > upper {
                note(row, input - upper, upper);
            } else if input < lower {
                note(row, lower - input, lower);
            }
            let side = if y > 0.0 { upper } else { lower };
            // A variable that is past its bound, or all but on it, is put there, however large the multiplier.
            let is_clipped =
                (side - input) * y.signum() < ON_BOUND * self.units.row[row] && problem.single(row).is_some();
            sum += if side.is_finite() && !is_clipped { (y * (input - side)).abs() } else { 0.0 };
        }
        sum
    }

    /// Makes a proposal if the estimate warrants one, and says whether to stop.
    /// `propose` takes whether to put variables exactly on their kinks and bounds.
    pub fn is_done(
        &mut self,
        estimate: &Estimate,
        callback: &mut dyn Callback,
        propose: &mut dyn FnMut(bool) -> Proposal,
    ) -> bool {
        /// Rounds allowed within the tolerance to reach the goal, and refusals borne.
        const MOST_TRIES: usize = 5;
        /// A point with a larger error is not worth going back to.
        const NEAR: f64 = 1e-2;
        let error = estimate.residuals.worst();
        let excess = estimate.objective - callback.cutoff();
        if excess > error * estimate.scale && error < 1.0 && callback.bound(propose(false)) {
            (self.is_accepted, self.best) = (true, Some((error, propose(false))));
            return true;
        }
        let is_improving = self.best.as_ref().is_none_or(|best| error < best.0);
        // The way to the goal may be spoilt by rounding, so the proposals that already meet the tolerance are kept.
        if !self.reserves.is_empty()
            && (!is_improving || self.reserves.len() == MOST_TRIES)
            && self.offer_reserves(callback)
        {
            return true;
        }
        if error > self.tolerance || error > self.goal && self.reserves.len() < MOST_TRIES && is_improving {
            if error < NEAR && is_improving {
                self.best = Some((error, propose(false)));
            }
            self.reserves.extend((error <= self.tolerance).then(|| (error, propose(true))));
            return false;
        }
        let snapped = propose(true);
        let (mut proposal, mut answer) = (snapped.clone(), callback.point(snapped.clone()));
        if answer.is_err() {
            proposal = propose(false);
            if proposal.point != snapped.point {
                answer = callback.point(proposal.clone());
            }
        }
        self.is_accepted = answer.is_ok();
        self.best = Some((
            answer.map_or_else(|found| found.worst().min(0.5 * NEAR), |_| error.max(f64::MIN_POSITIVE)),
            proposal,
        ));
        let Err(found) = answer else { return true };
        if self.offer_reserves(callback) {
            return true;
        }
        let raise = |factor: &mut f64, found: f64, seen: f64| {
            if found > 0.5 * self.tolerance {
                *factor *= (2.0 * found / seen).clamp(1.0, 1e4);
            }
        };
        raise(&mut self.calibration.feasibility, found.feasibility, estimate.residuals.feasibility);
        raise(&mut self.calibration.stationarity, found.stationarity, estimate.residuals.stationarity);
        raise(&mut self.calibration.gap, found.gap, estimate.complementarity);
        self.refusals += 1;
        self.refusals >= MOST_TRIES
    }

    /// Makes a proposal whatever the estimate, and says whether it was accepted. A refusal is not counted.
    pub fn offer(&mut self, proposal: Proposal, callback: &mut dyn Callback) -> bool {
        self.reserves.push((self.tolerance, proposal));
        self.offer_reserves(callback)
    }

    fn offer_reserves(&mut self, callback: &mut dyn Callback) -> bool {
        let accepted = self.reserves.drain(..).rev().find(|reserve| callback.point(reserve.1.clone()).is_ok());
        self.is_accepted = accepted.is_some();
        self.best = accepted.or(self.best.take());
        self.is_accepted
    }

    /// The attempt, with the best proposal. After a stop it has the `last`, so that a further run goes on from there.
    pub fn finish(&mut self, ending: Ending, level: f64, last: impl FnOnce() -> Proposal) -> Attempt {
        let ending = if self.is_accepted { Ending::Accepted } else { ending };
        let best = self.best.take().filter(|_| self.is_accepted || matches!(ending, Ending::Stalled | Ending::TooSlow));
        let (error, proposal) = best.unwrap_or_else(|| (f64::INFINITY, last()));
        Attempt { proposal, error, level, ending }
    }
}

/// Minus the least eigenvalue of a matrix inequality's rows.
fn shortfall(block: &Block, at: &Evaluation) -> f64 {
    let order = block.width.isqrt();
    symmetric_eigenvalues(&Dense::new(order, order, at.input[block.rows.clone()].to_vec()))
        .map_or(f64::INFINITY, |values| -values[0])
}

/// Watches a residual that ought to keep falling.
pub struct Patience {
    least: f64,
    waited: usize,
}

impl Patience {
    pub fn new() -> Self {
        Self { least: f64::INFINITY, waited: 0 }
    }

    /// Counts the rounds since the residual last fell below `factor` times its least.
    pub fn note(&mut self, residual: f64, factor: f64) -> usize {
        self.waited += 1;
        if residual < factor * self.least {
            *self = Self { least: residual, waited: 0 };
        }
        self.waited
    }
}

/// The step, if it went far beyond the model's units and makes up much of the point, as one along a ray does.
pub fn far_step(units: &Units, before: &[f64], x: &[f64]) -> Option<Vec<f64>> {
    const FAR: f64 = 1e3;
    let step: Vec<f64> = x.iter().zip(before).map(|(x, before)| x - before).collect();
    (units.length(&step) > FAR.max(0.3 * units.length(x))).then_some(step)
}
