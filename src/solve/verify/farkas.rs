//! Proofs that no point meets the constraints.
//!
//! A weighted sum of the constraints, with its atoms replaced by their minorants, is at most zero at a feasible point.
//! If it has no slope in any variable and is positive, there is none. Each slope is tested against its own terms.

use super::tally::PartialSums;
use super::{COMPUTED, Certificate, Proposal, ROUNDING, Verifier};
use crate::lower::Kind;
use crate::solve::Status;

/// Why a Farkas vector was refused: each variable in which its sum has a slope, with that slope and its terms.
/// There is none if the sum is not positive.
#[derive(Debug)]
pub struct Imbalance(pub Vec<(usize, f64, f64)>);

impl Verifier<'_> {
    /// Judges a proposal's slopes as a Farkas vector, and leaves in it those that were used.
    pub fn farkas(&mut self, proposal: &mut Proposal) -> Result<Certificate, Imbalance> {
        let (problem, reading) = (self.problem, self.read(proposal, 0.0));
        let PartialSums { gradient: slopes, lagrangian: (value, terms), .. } = self.tally(&proposal.point, &reading);
        let mut weights = self.minorant.adjoint.clone();
        problem
            .rows_of(|block| matches!(block.kind, Kind::Interval) || block.hinge().is_some() || block.name() == "norm2")
            .for_each(|row| weights[row] = 0.0);
        let computed = problem.basis.transposed_summed(&problem.linear, &weights).magnitudes;
        let (mut unbalanced, mut share) = (Vec::new(), 0.0f64);
        for (j, (&slope, &terms)) in slopes.values.iter().zip(&slopes.magnitudes).enumerate() {
            let computed = if self.absent.is_some() { terms } else { computed[j] };
            if slope.abs() > ROUNDING * terms + COMPUTED * computed || !terms.is_finite() {
                unbalanced.push((j, slope, terms));
            } else {
                share = share.max(slope.abs() / terms);
            }
        }
        // The sum must be positive by more than the same change in the coefficients could take from it.
        match problem.is_convex() && reading.is_sound && value > (share + ROUNDING) * terms {
            true if unbalanced.is_empty() => Ok(Certificate(Status::Infeasible)),
            true => Err(Imbalance(unbalanced)),
            false => Err(Imbalance(Vec::new())),
        }
    }

    /// A row whose own two bounds leave it no value, which is a proof by itself.
    pub fn empty_row(&self) -> Option<(usize, Certificate)> {
        let is_empty = |&row: &usize| {
            let (lower, upper) = (self.problem.lower[row], self.problem.upper[row]);
            lower > upper || lower == f64::INFINITY || upper == f64::NEG_INFINITY
        };
        Some((self.problem.interval_rows().find(is_empty)?, Certificate(Status::Infeasible)))
    }
}
