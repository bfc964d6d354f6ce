//! The least value of the linear Lagrangian on the variables' bounds, which no feasible point's objective is below.

use super::reading::ExactEvaluation;
use super::tally::PartialSums;
use super::{ROUNDING, Verifier};
use crate::lower::Kind;

impl Verifier<'_> {
    /// The linear Lagrangian's value at the point, and the sum of its terms' magnitudes.
    pub(super) fn lagrangian(&self, reading: &ExactEvaluation) -> (f64, f64) {
        let (problem, at) = (self.problem, &self.minorant);
        let (mut value, mut lost, mut terms) = (0.0f64, 0.0, 0.0);
        // Knuth's two-sum keeps the error from growing with the number of rows.
        let mut add = |weight: f64, term: f64, magnitude: f64| {
            if weight != 0.0 {
                let (term, sum) = (weight * term, value + weight * term);
                lost += (value - (sum - (sum - value))) + (term - (sum - value));
                (value, terms) = (sum, terms + weight.abs() * magnitude);
            }
        };
        for block in &problem.blocks {
            for row in block.rows.clone() {
                let from = match block.kind {
                    Kind::Interval if self.is_total(row) => 0.0,
                    Kind::Interval if at.adjoint[row] > 0.0 => problem.upper[row],
                    Kind::Interval => problem.lower[row],
                    Kind::Semidefinite => 0.0,
                    _ => at.input[row],
                };
                add(at.adjoint[row], reading.affine.values[row] - from, reading.affine.magnitudes[row] + from.abs());
            }
            for output in block.outputs.clone().filter(|_| !block.is_constraint()) {
                add(at.output_adjoint[output], at.output[output], at.output[output].abs());
            }
        }
        let last = problem.objective_row();
        add(at.adjoint[last], reading.affine.values[last], reading.affine.magnitudes[last]);
        (value + lost, terms)
    }

    pub(super) fn bound(
        &self,
        x: &[f64],
        PartialSums { gradient: slopes, lagrangian, .. }: &PartialSums,
    ) -> Option<f64> {
        self.problem.is_convex().then_some(())?;
        let charge = |(lower, upper): (&[f64], &[f64])| -> f64 {
            let each = (0..x.len()).map(|j| {
                let (slope, noise) = (slopes.values[j], ROUNDING * slopes.magnitudes[j]);
                // Towards a side with no bound, a slope that is only rounding counts as none.
                let worth = |slope: f64, room: f64| match room.is_finite() {
                    true => (slope + noise).max(0.0) * room.max(0.0),
                    false if slope > noise || slope.is_nan() => f64::INFINITY,
                    false => 0.0,
                };
                worth(slope, x[j] - lower[j]).max(worth(-slope, upper[j] - x[j]))
            });
            each.sum()
        };
        let declared = Some(charge((&self.lower, &self.upper))).filter(|charge| charge.is_finite());
        let charge = declared.unwrap_or_else(|| {
            let (lower, upper) = self.implied_bounds();
            charge((lower, upper))
        });
        let (value, terms) = *lagrangian;
        Some(value - ROUNDING * terms - charge).filter(|bound| bound.is_finite())
    }

    pub(super) fn implied_bounds(&self) -> &(Vec<f64>, Vec<f64>) {
        self.implied.get_or_init(|| self.tightened_bounds())
    }

    /// The variables' bounds, tightened once by each linear constraint, as Σ x = 1 bounds an x ≥ 0.
    fn tightened_bounds(&self) -> (Vec<f64>, Vec<f64>) {
        let (problem, mut lower, mut upper) = (self.problem, self.lower.clone(), self.upper.clone());
        let is_sparse =
            |&row: &usize| problem.nested.row(row).len() == 0 && !problem.basis.is_dense(&problem.linear, row);
        for row in problem.interval_rows().filter(|&row| problem.linear.row(row).len() > 1).filter(is_sparse) {
            for (sign, limit) in [(1.0, problem.upper[row]), (-1.0, problem.lower[row])] {
                let least =
                    |(j, a): (usize, f64)| sign * a * if sign * a > 0.0 { self.lower[j] } else { self.upper[j] };
                let terms = problem.linear.row(row).map(least).chain([sign * (problem.offset[row] - limit)]);
                let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
                let spare = ROUNDING * size - sum;
                for (j, a) in problem.linear.row(row).filter(|_| spare.is_finite() && spare >= 0.0) {
                    if sign * a > 0.0 {
                        upper[j] = upper[j].min(self.lower[j] + spare / a.abs());
                    } else {
                        lower[j] = lower[j].max(self.upper[j] - spare / a.abs());
                    }
                }
            }
        }
        (lower, upper)
    }
}
