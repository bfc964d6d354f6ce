//! The line search. A point is taken if it lowers the infeasibility θ or the barrier objective φ, and no earlier point
//! of the filter is as good in both. The constants are Wächter and Biegler's.

use super::iterate::{BarrierIterate, NewtonStep, Point};
use crate::solve::run::Run;

/// The share of θ by which a point must be better.
const MARGIN: f64 = 1e-5;
const ARMIJO: f64 = 1e-8;

pub struct Filter {
    entries: Vec<(f64, f64)>,
    /// No θ may pass the first, and below the second a step that promises descent must give it.
    limits: (f64, f64),
    /// Whether the last step was lost in rounding.
    pub is_at_rest: bool,
    /// The steps in a row that the slacks have cut short.
    short_steps: usize,
}

impl Filter {
    pub fn new(infeasibility: f64) -> Self {
        let size = infeasibility.max(1.0);
        Self { entries: Vec::new(), limits: (1e4 * size, 1e-4 * size), is_at_rest: false, short_steps: 0 }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.short_steps = 0;
    }

    /// Bars the points that are no better than this pair (θ, φ), at which the search gave up.
    pub fn forbid(&mut self, (infeasibility, objective): (f64, f64)) {
        self.short_steps = 0;
        self.entries.push(((1.0 - MARGIN) * infeasibility, objective - MARGIN * infeasibility));
    }

    /// Whether no entry is as good as this pair in both, beyond rounding.
    pub fn allows(&self, (infeasibility, objective): (f64, f64)) -> bool {
        infeasibility <= self.limits.0
            && objective.is_finite()
            && !self.entries.iter().any(|entry| infeasibility >= entry.0 && objective >= entry.1)
    }

    pub fn is_jammed(&self) -> bool {
        const MOST_SHORT_STEPS: usize = 5;
        self.short_steps >= MOST_SHORT_STEPS
    }

    /// Whether a higher barrier has not freed it either.
    pub fn is_stuck(&self) -> bool {
        const MOST_SHORT_STEPS: usize = 15;
        self.short_steps >= MOST_SHORT_STEPS
    }

    /// Takes one step, and says whether it could. A direction that leads nowhere is tried again, damped.
    pub fn advance(&mut self, state: &mut BarrierIterate, run: &Run) -> bool {
        const MOST_DAMPINGS: usize = 4;
        /// A larger shift passes into Newton's multipliers, whose curvature then calls for a larger shift still.
        const SWAMPING: f64 = 10.0;
        let (residuals, mut least) = (state.residuals(&state.point), 0.0);
        state.linearise();
        for _ in 0..=MOST_DAMPINGS {
            if !state.factor(least, run) {
                return false;
            }
            if let Some(direction) = state.direction(&residuals, run) {
                let was_at_rest = std::mem::replace(&mut self.is_at_rest, state.is_tiny(&direction));
                if was_at_rest && self.is_at_rest && state.barrier < f64::EPSILON {
                    return false;
                }
                if self.search(state, &direction, &residuals, run) {
                    if state.is_shifted && state.shift > SWAMPING && !state.equalities.is_empty() {
                        state.estimate_multipliers(run);
                    }
                    return true;
                }
            }
            least = (100.0 * state.shift).max(1e-4);
        }
        false
    }

    fn search(&mut self, state: &mut BarrierIterate, direction: &NewtonStep, residuals: &[f64], run: &Run) -> bool {
        const MOST_HALVINGS: usize = 12;
        const SHORT: f64 = 0.1;
        let (now, longest) = (state.merits(&state.point), state.longest(direction));
        self.short_steps = if longest < SHORT { self.short_steps + 1 } else { 0 };
        for (halvings, length) in
            std::iter::successors(Some(longest), |length| Some(0.5 * length)).take(MOST_HALVINGS).enumerate()
        {
            let Some(point) = state.trial(direction, length) else { continue };
            let merits = state.merits(&point);
            if self.is_at_rest || self.admits(now, merits, direction.slope, length) {
                state.accept(point, direction, length);
                return true;
            }
            if halvings == 0
                && merits.0 >= now.0
                && self.correct(state, (point, length), residuals, direction.slope, run)
            {
                return true;
            }
        }
        false
    }

    /// Second-order corrections: steps that also remove what the constraints' curvature left at a refused point.
    fn correct(
        &mut self,
        state: &mut BarrierIterate,
        refused: (Point, f64),
        residuals: &[f64],
        slope: f64,
        run: &Run,
    ) -> bool {
        const MOST_CORRECTIONS: usize = 4;
        let (now, first) = (state.merits(&state.point), refused.1);
        let ((mut point, mut length), mut residuals) = (refused, residuals.to_vec());
        for _ in 0..MOST_CORRECTIONS {
            let before = state.merits(&point).0;
            residuals.iter_mut().zip(state.residuals(&point)).for_each(|(sum, left)| *sum = length * *sum + left);
            let Some(direction) = state.direction(&residuals, run) else { break };
            length = state.longest(&direction);
            let Some(next) = state.trial(&direction, length) else { break };
            let merits = state.merits(&next);
            if self.admits(now, merits, slope, first) {
                state.accept(next, &direction, length);
                return true;
            }
            if merits.0 > 0.99 * before {
                break;
            }
            point = next;
        }
        false
    }

    /// Whether to move from one pair (θ, φ) to another. If that is not for its descent, the first joins the filter.
    fn admits(&mut self, now: (f64, f64), next: (f64, f64), slope: f64, length: f64) -> bool {
        let lowered = next.1 - 1e2 * f64::EPSILON * now.1.abs().max(1.0);
        if !self.allows((next.0, lowered)) {
            return false;
        }
        let promises = slope < 0.0 && length * (-slope).powf(2.3) > now.0.powf(1.1);
        let descends = lowered <= now.1 + ARMIJO * length * slope;
        let corner = ((1.0 - MARGIN) * now.0, now.1 - MARGIN * now.0);
        let is_taken =
            if promises && now.0 <= self.limits.1 { descends } else { next.0 <= corner.0 || lowered <= corner.1 };
        self.entries.extend((is_taken && !(promises && descends)).then_some(corner));
        is_taken
    }
}
