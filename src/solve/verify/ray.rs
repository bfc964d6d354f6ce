//! Proofs that the objective is unbounded below.
//!
//! Along a ray, a convex function never rises faster than its recession function says. If no constraint's rate is
//! towards a bound that it has, however far away, and the objective's is negative, a feasible point falls for ever.

use super::{COMPUTED, Certificate, Proposal, ROUNDING, Verifier, semidefinite};

use crate::lower::Kind;
use crate::solve::Status;

impl Verifier<'_> {
    /// Judges a ray from a proposal's point.
    pub fn ray(&mut self, from: &mut Proposal, direction: &[f64]) -> Option<Certificate> {
        let reading = self.read(from, 0.0);
        (reading.is_defined() && self.feasibility(&reading).share <= self.tolerance && self.recedes(direction))
            .then_some(Certificate(Status::Unbounded))
    }

    /// Whether the objective would fall without end along a direction, from any feasible point.
    pub fn recedes(&self, direction: &[f64]) -> bool {
        self.problem.is_convex()
            && self.rates(direction, &[self.problem.objective_row()]).is_some_and(|rate| rate[0] < 0.0)
    }

    /// The final rates of some rows along a direction, unless a constraint stops it.
    pub fn rates(&self, direction: &[f64], rows: &[usize]) -> Option<Vec<f64>> {
        let (problem, slots) = (self.problem, self.problem.basis.expand_summed(direction));
        let mut outputs = vec![0.0; problem.outputs()];
        // A row's rate, which is zero if its terms cancel, and the size of those terms.
        let rate = |row: usize, outputs: &[f64]| {
            let own = problem.linear.row(row).map(|(k, a)| (a * slots.values[k], a.abs() * slots.magnitudes[k]));
            let inner = problem.nested.row(row).map(|(k, a)| (a * outputs[k], (a * outputs[k]).abs()));
            let (sum, size) = own.chain(inner).fold((0.0, 0.0), |sums, term| (sums.0 + term.0, sums.1 + term.1));
            (if sum.abs() <= ROUNDING * size && size.is_finite() { 0.0 } else { sum }, size)
        };
        for block in &problem.blocks {
            for (group, output) in block.outputs.clone().enumerate() {
                let (rates, sizes): (Vec<f64>, Vec<f64>) = block.group(group).map(|row| rate(row, &outputs)).unzip();
                let Some(row) = block.group(group).next() else { continue };
                let holds = match &block.kind {
                    Kind::Fused => false,
                    Kind::Interval | Kind::Semidefinite if problem.is_off(row) => true,
                    Kind::Interval => {
                        (rates[0] <= 0.0 || problem.upper[row] == f64::INFINITY)
                            && (rates[0] >= 0.0 || problem.lower[row] == f64::NEG_INFINITY)
                    }
                    Kind::Semidefinite => {
                        let diagonal: Vec<f64> = sizes.into_iter().step_by(block.width.isqrt() + 1).collect();
                        semidefinite::shortfall(&rates, &diagonal).1 <= COMPUTED
                    }
                    Kind::Quadratic(_) => {
                        // An error in the direction enters dᵀQd squared, so only rounding is excused there.
                        let (mut curvature, mut terms) = (0.0, 0.0);
                        for (k, product) in block.rows.clone().enumerate().skip(block.width / 2) {
                            let along = rates[k - block.width / 2];
                            curvature += along * problem.linear.row_dot(product, &slots.values);
                            terms += along.abs() * sizes[k];
                        }
                        let is_level = rates[block.width / 2..].iter().all(|&rate| rate == 0.0)
                            && f64::abs(curvature) <= ROUNDING * terms;
                        outputs[output] = if is_level { 0.0 } else { f64::NAN };
                        true
                    }
                    Kind::Atom { atom, .. } => {
                        outputs[output] =
                            if rates.iter().all(|r| r.is_finite()) { atom.recession(&rates) } else { f64::NAN };
                        true
                    }
                };
                if !holds {
                    return None;
                }
            }
        }
        Some(rows.iter().map(|&row| rate(row, &outputs).0).collect())
    }
}
