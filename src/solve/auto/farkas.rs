//! Turns multipliers that nearly prove a model infeasible into ones that the verifier may accept.

use crate::lower::{Evaluation, Kind, Problem};
use crate::solve::prepare::Prepared;
use crate::solve::verify::{Certificate, Imbalance, Proposal, Verifier};

/// A point whose slopes are a Farkas vector of the model as written.
pub struct Proof {
    pub proposal: Proposal,
    pub certificate: Certificate,
}

/// Tries a proposal for the prepared problem, with ever less of its noise dropped.
pub fn prove(prepared: &Prepared, verifier: &mut Verifier, proposal: &Proposal) -> Option<Proof> {
    let mut examine = |proposal: &mut Proposal| {
        verifier.farkas(proposal).map(Some).unwrap_or_else(|imbalance| {
            absorb(prepared.original, imbalance, proposal)?;
            verifier.farkas(proposal).ok()
        })
    };
    // The sum is the same everywhere, and rounding spoils it least at the start if the point has gone far.
    let is_far = prepared.units.length(&proposal.point) > 1e3 || prepared.is_recentred;
    [1e-6, 1e-9, 1e-12, 0.0].into_iter().find_map(|share| {
        let mut proposal = prepared.undo(cleaned(prepared, proposal.clone(), share), 0.0);
        let mut near = is_far.then(|| Proposal { point: prepared.original.start.clone(), ..proposal.clone() });
        if let Some(certificate) = examine(&mut proposal) {
            return Some(Proof { proposal, certificate });
        }
        let certificate = examine(near.as_mut()?)?;
        Some(Proof { proposal: near?, certificate })
    })
}

/// The proposal without the slopes whose force is below a share of the largest.
fn cleaned(Prepared { problem, units, .. }: &Prepared, mut proposal: Proposal, share: f64) -> Proposal {
    let mut at = Evaluation { gradient: proposal.slopes.clone(), ..Evaluation::new(problem, Vec::new()) };
    problem.backward(0.0, &mut at);
    let force = |row: usize| at.adjoint[row].abs() * units.row[row];
    let least = share * (0..problem.rows()).map(force).fold(0.0, f64::max);
    for block in problem.blocks.iter().filter(|block| !matches!(block.kind, Kind::Semidefinite)) {
        let read = if matches!(block.kind, Kind::Quadratic(_)) { block.width / 2 } else { 0 };
        for row in (block.rows.start..block.rows.end - read).filter(|&row| force(row) <= least) {
            match block.kind {
                Kind::Quadratic(_) => proposal.tangents[row + read] = 0.0,
                _ if block.is_smooth() && block.width == 1 => proposal.tangents[row] = f64::NAN,
                _ if block.is_smooth() => continue,
                _ => {}
            }
            proposal.slopes[row] = 0.0;
        }
    }
    for block in problem.blocks.iter().filter(|block| matches!(block.kind, Kind::Semidefinite)) {
        let diagonal = block.rows.clone().step_by(block.width.isqrt() + 1);
        diagonal.filter(|&row| force(row) <= least).for_each(|row| proposal.slopes[row] = 0.0);
    }
    proposal
}

/// Lets the bounds of the variables take up the slopes that are left.
fn absorb(problem: &Problem, Imbalance(slopes): Imbalance, proposal: &mut Proposal) -> Option<()> {
    let (mut left, (lower, upper)) = (vec![0.0; problem.variables()], problem.bounds(&problem.floor, &problem.ceiling));
    slopes.iter().for_each(|&(j, slope)| left[j] = slope);
    for row in problem.interval_rows() {
        let Some((j, value)) = problem.single(row).filter(|single| left[single.0] != 0.0) else { continue };
        let ends = problem.preimage(row, value, problem.floor[row], problem.ceiling[row]);
        let (end, bound) = if left[j] > 0.0 { (ends.0, lower[j]) } else { (ends.1, upper[j]) };
        if end == bound && end.is_finite() {
            proposal.slopes[row] -= std::mem::take(&mut left[j]) / value;
        }
    }
    (!slopes.is_empty() && left.iter().all(|&slope| slope == 0.0)).then_some(())
}
