//! Proofs that no point meets the constraints.
//!
//! A weighted sum of the constraints, with its atoms replaced by their minorants, is at most zero at a feasible point.
//! If it has no slope in any variable and is positive, there is none. Each slope is tested against its own terms.

use super::tally::Tally;
use super::{BACKWARD_ERROR, Certificate, Proposal, ROUNDING, Verifier};
use crate::solve::Status;

/// Why a Farkas vector was refused: each variable in which its sum has a slope, with that slope.
/// There is none if the sum is not positive.
#[derive(Debug)]
pub struct Imbalance(pub Vec<(usize, f64)>);

impl Verifier<'_> {
    /// Judges a proposal's slopes as a Farkas vector, and leaves in it those that were used.
    pub fn farkas(&mut self, proposal: &mut Proposal) -> Result<Certificate, Imbalance> {
        let (problem, reading) = (self.problem, self.read(proposal, 0.0));
        let Tally { slopes, lagrangian: (value, terms), .. } = self.tally(&proposal.point, &reading);
        let (mut unbalanced, mut share) = (Vec::new(), 0.0f64);
        for (j, (&slope, &terms)) in slopes.values.iter().zip(&slopes.magnitudes).enumerate() {
            if slope.abs() > BACKWARD_ERROR * terms || !terms.is_finite() {
                unbalanced.push((j, slope));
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
            let (floor, ceiling) = (self.problem.floor[row], self.problem.ceiling[row]);
            floor > ceiling || floor == f64::INFINITY || ceiling == f64::NEG_INFINITY
        };
        Some((self.problem.interval_rows().find(is_empty)?, Certificate(Status::Infeasible)))
    }
}
