//! Whether a point meets the constraints.
//!
//! A row may miss its bound by the tolerance times its size, which is that of its terms but never more than 1, and by
//! the rounding of those terms. So large terms that cancel excuse a few units of rounding and no more.

use super::reading::{Entry, Reading};
use super::{Absent, ROUNDING, Verifier, semidefinite};
use crate::lower::Kind;

/// The share of [`Entry::floor`] that counts as a row's size, for a row without a constant and for one with.
const VANISHING: [f64; 2] = [1e-3, 1e-9];

/// Rounding excuses at most this share of a row's constant. With more, the row cannot be told to hold.
const MOST_EXCUSED: f64 = 0.1;

impl Verifier<'_> {
    /// The largest violation, and the largest as a share of its row's size.
    pub(super) fn feasibility(&self, reading: &Reading) -> (f64, f64) {
        let (problem, mut worst) = (self.problem, self.absent.as_ref().map_or((0.0, 0.0), Absent::feasibility));
        let mut note = |violation: f64, share: f64| {
            worst = (worst.0.max(violation), worst.1.max(if share.is_nan() { f64::INFINITY } else { share }));
        };
        for block in problem.blocks.iter().filter(|block| block.is_constraint()) {
            if matches!(block.kind, Kind::Semidefinite) {
                if !problem.is_off(block.rows.start) {
                    let (violation, share) = self.matrix(&reading.rows[block.rows.clone()], block.rows.start);
                    note(violation, share);
                }
                continue;
            }
            for row in block.rows.clone().filter(|&row| !problem.is_off(row)) {
                let (entry, floor, ceiling) = (reading.rows[row], problem.floor[row], problem.ceiling[row]);
                let bound = if entry.value - ceiling > floor - entry.value { ceiling } else { floor };
                let violation = (entry.value - ceiling).max(floor - entry.value);
                if !bound.is_finite() || entry.value.is_nan() {
                    let holds = floor <= entry.value && entry.value <= ceiling && entry.value.is_finite();
                    note(violation, if holds { 0.0 } else { f64::INFINITY });
                    continue;
                }
                let (size, doubt) = self.allowance(entry, bound, bound - problem.offset[row]);
                note(violation, if violation + doubt > 0.0 { (violation + doubt) / size } else { 0.0 });
            }
        }
        worst
    }

    /// What a row's violation is measured against, and the margin by which rounding obliges it to hold.
    fn allowance(&self, entry: Entry, bound: f64, constant: f64) -> (f64, f64) {
        let has_constant = constant != 0.0;
        let floor = if entry.is_small { 0.0 } else { VANISHING[usize::from(has_constant)] * entry.floor };
        let size = (entry.terms + bound.abs() + floor).min(1.0);
        let rounding = ROUNDING * (entry.carried + bound.abs());
        let most = MOST_EXCUSED * constant.abs().max(bound.abs()).max(1.0);
        let excused = if has_constant { rounding.min(most) } else { rounding };
        (size + excused / self.tolerance, rounding - excused)
    }

    /// Each diagonal entry gets a row's allowance, so that a large one cannot hide a negative one.
    fn matrix(&self, entries: &[Entry], first: usize) -> (f64, f64) {
        let order = entries.len().isqrt();
        let mut values: Vec<f64> = entries.iter().map(|entry| entry.value).collect();
        let mut sizes = Vec::with_capacity(order);
        for (k, row) in entries.chunks(order).enumerate() {
            let carried = row.iter().map(|entry| entry.carried).sum();
            let floor = row.iter().map(|entry| entry.floor).fold(0.0, f64::max);
            let constant = self.problem.offset[first + k * (order + 1)];
            let (size, doubt) = self.allowance(Entry { carried, floor, ..row[k] }, 0.0, constant);
            values[k * (order + 1)] -= doubt;
            sizes.push(size);
        }
        semidefinite::shortfall(&values, &sizes)
    }
}
