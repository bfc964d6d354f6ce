//! Whether a point meets the constraints.
//!
//! A row may miss its bound by the tolerance times its size, which is that of its own terms but never more than 1, and by
//! the rounding of those terms. So large terms that cancel excuse a few units of rounding, and other rows excuse nothing.

use super::reading::{ExactEvaluation, SizedValue};
use super::{Absent, ROUNDING, Verifier, semidefinite};
use crate::lower::{Block, Kind};

/// Terms below this share of what they could be have vanished, and may be no more than an engine's noise.
pub const VANISHED: f64 = 1e-3;

/// A row without a constant may always miss by this, since a chain that decays ends in underflow.
const UNDERFLOW: f64 = 1e-100;

/// Rounding excuses at most this share of a row's constant. With more, the row cannot be told to hold.
const MOST_EXCUSED: f64 = 0.1;

/// How a point fails the constraints.
#[derive(Default)]
pub struct Violation {
    /// The largest violation, and the largest as a share of its row's size.
    pub violation: f64,
    pub share: f64,
    /// Whether some rows fail, and all by so little that noise in variables near zero may be the cause.
    pub is_noise: bool,
    /// Those rows, if so.
    pub rows: Vec<usize>,
    /// Whether a row at its bound has a constant that its rounding blurs by more than the tolerance.
    pub is_coarse: bool,
}

impl Verifier<'_> {
    pub(super) fn feasibility(&self, reading: &ExactEvaluation) -> Violation {
        let (problem, (violation, share)) =
            (self.problem, self.absent.as_ref().map_or((0.0, 0.0), Absent::feasibility));
        let mut violated = Violation { violation, share, is_noise: self.absent.is_none(), ..Violation::default() };
        let mut note = |rows: std::ops::Range<usize>, violation: f64, share: f64| {
            let share = if share.is_nan() { f64::INFINITY } else { share };
            (violated.violation, violated.share) = (violated.violation.max(violation), violated.share.max(share));
            if share > self.tolerance && violated.is_noise {
                let bulk = reading.rows[rows.clone()].iter().map(|entry| entry.bulk).fold(0.0, f64::max);
                violated.is_noise = violation <= self.tolerance * (VANISHED * bulk).min(1.0);
                violated.rows.extend(rows);
            }
        };
        for block in problem.blocks.iter().filter(|block| block.is_constraint()) {
            if matches!(block.kind, Kind::Semidefinite) {
                if !problem.is_off(block.rows.start) {
                    let (violation, share) = self.matrix(block, &reading.rows[block.rows.clone()]);
                    note(block.rows.clone(), violation, share);
                }
                continue;
            }
            for row in block.rows.clone() {
                let (entry, lower, upper) = (reading.rows[row], problem.lower[row], problem.upper[row]);
                let bound = if entry.value - upper > lower - entry.value { upper } else { lower };
                let violation = (entry.value - upper).max(lower - entry.value);
                if violation < -ROUNDING * (entry.carried + bound.abs()) || problem.is_off(row) {
                    continue;
                }
                if !bound.is_finite() || entry.value.is_nan() {
                    let holds = lower <= entry.value && entry.value <= upper && entry.value.is_finite();
                    note(row..row + 1, violation, if holds { 0.0 } else { f64::INFINITY });
                    continue;
                }
                let constant = bound - problem.offset[row];
                violated.is_coarse |=
                    constant != 0.0 && ROUNDING * entry.carried > self.tolerance * constant.abs().max(1.0);
                // An atom that vanishes, as in `abs(x - 1) <= 0`, still has the terms of its input.
                let (size, doubt) = self.allowance(entry, entry.carried, bound, constant);
                note(row..row + 1, violation, if violation + doubt > 0.0 { (violation + doubt) / size } else { 0.0 });
            }
        }
        violated.is_noise &= !violated.rows.is_empty();
        violated
    }

    /// What a row's violation is measured against, and the margin by which rounding obliges it to hold.
    /// If it has no constant, a little of some `kindred` terms counts too.
    fn allowance(&self, entry: SizedValue, kindred: f64, bound: f64, constant: f64) -> (f64, f64) {
        let rounding = ROUNDING * (entry.carried + bound.abs());
        let (borrowed, excused) = match constant == 0.0 {
            true => (VANISHED * kindred.min(1.0), rounding + UNDERFLOW),
            false => (0.0, rounding.min(MOST_EXCUSED * constant.abs().max(bound.abs()).max(1.0))),
        };
        ((entry.terms + bound.abs() + borrowed).min(1.0) + excused / self.tolerance, (rounding - excused).max(0.0))
    }

    /// Each diagonal entry gets a row's allowance, so that a large one cannot hide a negative one. One that vanishes
    /// borrows from the largest and shares its row's rounding, unless an entry in that row cannot be zero.
    fn matrix(&self, block: &Block, entries: &[SizedValue]) -> (f64, f64) {
        let (problem, order, first) = (self.problem, entries.len().isqrt(), block.rows.start);
        let mut values: Vec<f64> = entries.iter().map(|entry| entry.value).collect();
        let largest = entries.iter().map(|entry| entry.terms).fold(0.0, f64::max);
        let mut sizes = Vec::with_capacity(order);
        for (k, row) in entries.chunks(order).enumerate() {
            let is_held = row[k].terms < VANISHED && (first + k * order..).take(order).any(|row| self.avoids_zero(row));
            let (kindred, carried) =
                if is_held { (0.0, row[k].carried) } else { (largest, row.iter().map(|entry| entry.carried).sum()) };
            let constant = problem.offset[first + k * (order + 1)];
            let (size, doubt) = self.allowance(SizedValue { carried, ..row[k] }, kindred, 0.0, constant);
            values[k * (order + 1)] -= doubt;
            sizes.push(size);
        }
        semidefinite::shortfall(&values, &sizes)
    }

    /// Whether a row's constant and its variables' bounds keep it from zero.
    fn avoids_zero(&self, row: usize) -> bool {
        let (problem, (lower, upper)) = (self.problem, self.implied_bounds());
        if problem.nested.row(row).len() > 0 || problem.basis.is_dense(&problem.linear, row) {
            return false;
        }
        let (mut least, mut most) = (problem.offset[row], problem.offset[row]);
        for (j, weight) in problem.linear.row(row).filter(|entry| entry.1 != 0.0) {
            let ends = [weight * lower[j], weight * upper[j]];
            (least, most) = (least + ends[0].min(ends[1]), most + ends[0].max(ends[1]));
        }
        least > 0.0 || most < 0.0
    }
}
