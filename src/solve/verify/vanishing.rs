//! Takes an engine's noise out of the variables that are near zero.
//!
//! A row is held to its own terms however small they are, which noise of 10⁻¹² in a row of zeros does not meet. If it is only
//! noise, a point nearby meets every row: the one with those variables at zero, or the least relative change of them. If
//! the constraints conflict at that small size, or magnify it, no such point passes.

use super::feasibility::{VANISHED, Violation};
use super::reading::ExactEvaluation;
use super::{Proposal, Verifier};
use crate::linalg::Csr;
use crate::linalg::system::least_norm;
use crate::lower::{Block, Curvature};

impl Verifier<'_> {
    /// Moves a proposal to a feasible point that differs from its own by noise, if there is one to be found.
    pub(super) fn mend(&mut self, proposal: &mut Proposal) -> bool {
        let noise = self.tolerance * self.least_size(&proposal.point);
        let mended = self.zeroed(proposal.clone(), noise).or_else(|| self.projected(proposal.clone(), noise));
        mended.map(|point| proposal.point = point).is_some()
    }

    fn violated(&mut self, trial: &mut Proposal) -> (Violation, ExactEvaluation) {
        let reading = self.read(trial, 0.0);
        (self.feasibility(&reading), reading)
    }

    /// Puts the small variables of the failing rows at zero, and then those of the rows that this breaks.
    fn zeroed(&mut self, mut trial: Proposal, noise: f64) -> Option<Vec<f64>> {
        const MOST_ROUNDS: usize = 4;
        for _ in 0..MOST_ROUNDS {
            let (violated, reading) = self.violated(&mut trial);
            if violated.share <= self.tolerance {
                return reading.is_defined().then_some(trial.point);
            }
            let (is_read, mut has_moved) = (self.problem.variables_feeding(&violated.rows), false);
            for (j, x) in trial.point.iter_mut().enumerate() {
                if is_read[j] && x.abs() <= noise && self.lower[j] <= 0.0 && self.upper[j] >= 0.0 {
                    has_moved |= std::mem::take(x) != 0.0;
                }
            }
            (has_moved && violated.is_noise).then_some(())?;
        }
        None
    }

    /// Newton's method on the rows that have vanished, with each variable measured by its own size (affine scaling).
    fn projected(&mut self, mut trial: Proposal, noise: f64) -> Option<Vec<f64>> {
        /// Each gains about ten digits.
        const MOST_ROUNDS: usize = 12;
        let (problem, first) = (self.problem, trial.point.clone());
        let (mut jacobian, mut is_held) = (Curvature::new(problem).0, vec![false; problem.rows()]);
        let mut is_stopped = vec![false; first.len()];
        for round in 0..=MOST_ROUNDS {
            if round > 0 {
                // What has all but gone belongs at zero, unless a chain still leads to it.
                let kept = |(&x, &was): (&f64, &f64)| if x.abs() < self.tolerance * was.abs() { 0.0 } else { x };
                let mut flushed =
                    Proposal { point: trial.point.iter().zip(&first).map(kept).collect(), ..trial.clone() };
                self.clip(&mut flushed.point);
                if flushed.point != trial.point
                    && let (violated, reading) = self.violated(&mut flushed)
                    && violated.share <= self.tolerance
                    && reading.is_defined()
                {
                    return Some(flushed.point);
                }
            }
            let (violated, reading) = self.violated(&mut trial);
            if violated.share <= self.tolerance {
                return reading.is_defined().then_some(trial.point);
            }
            (violated.is_noise && round < MOST_ROUNDS).then_some(())?;
            violated.rows.iter().for_each(|&row| is_held[row] = true);
            let has_vanished = |row: usize| reading.rows[row].terms < VANISHED * reading.rows[row].bulk;
            let is_wanted =
                |&row: &usize| is_held[row] || problem.lower[row] == problem.upper[row] && has_vanished(row);
            let rows: Vec<usize> = problem.interval_rows().filter(is_wanted).collect();
            let miss = |&row: &usize| {
                let value = reading.rows[row].value;
                value.max(problem.lower[row]).min(problem.upper[row]) - value
            };
            let misses: Vec<f64> = rows.iter().map(miss).collect();
            // A kink has no gradient to trust, so it keeps its value.
            let mut duals = self.minorant.gradient.clone();
            problem.rows_of(Block::is_kinked).for_each(|row| duals[row] = 0.0);
            jacobian.refresh_rows(problem, &duals);
            let rows = problem.basis.spell_out(&jacobian.rows, &rows);
            let mut sizes = self.sizes(&trial.point, &rows, &misses);
            sizes.iter_mut().zip(&is_stopped).for_each(|(size, &is)| *size = if is { 0.0 } else { size.min(noise) });
            let step = least_norm(&rows, &sizes, &misses)?;
            step.iter().any(|&step| step != 0.0).then_some(())?;
            for (j, (x, step)) in trial.point.iter_mut().zip(step).enumerate() {
                let free = *x + step;
                *x = free.max(self.lower[j]).min(self.upper[j]);
                is_stopped[j] |= *x != free;
            }
        }
        None
    }

    /// Each variable's magnitude or, if more, the move by which it alone would mend a row.
    fn sizes(&self, x: &[f64], rows: &Csr, misses: &[f64]) -> Vec<f64> {
        let mut sizes: Vec<f64> = x.iter().map(|x| x.abs()).collect();
        for (row, miss) in misses.iter().enumerate() {
            for (j, weight) in rows.row(row).filter(|entry| x[entry.0] == 0.0) {
                sizes[j] = sizes[j].max((miss / weight).max(self.lower[j]).min(self.upper[j]).abs());
            }
        }
        sizes
    }
}
