//! How a solution answers a small disturbance, by the implicit function theorem on its optimality conditions.
//!
//! A solver's answer is only as good as its tolerance, which says little of a small entry or of which constraints are
//! active. So `polish` first takes it to the last digits, by Newton's method on the `Conditions`. Their matrix is the
//! `SensitivitySystem` system, which a `Response` then solves. Every scale is taken from the model at that point, never from a solver.

mod conditions;
mod congruence;
mod degenerate;
mod equilibrate;
mod interior;
mod jacobian;
mod kkt;
mod poles;
mod polish;
mod response;
mod sizes;

pub use response::{Failure, Response};

use super::verify::{Proposal, Verifier};
use super::{Settings, Unwatched, Warm};
use crate::lower::{Block, Evaluation, Problem};
use conditions::PrimalDual;

/// The response of a problem about an answer to it, or to another spelling of it. `None` if no exact solution is found.
pub fn linearise(problem: &Problem, answer: &Warm, tolerance: f64) -> Option<Response> {
    /// Fine enough to tell what is active in nearly any model, and still within an interior-point method's reach.
    const FINE: f64 = 1e-10;
    let proposal = |answer: &Warm| answer.state.as_ref()?.proposal_for(problem, &answer.point);
    let solved = |tolerance: f64, start: Option<&Warm>| {
        let settings = Settings { tolerance, ..Settings::default() };
        proposal(&super::solve(problem, &settings, start, &mut Unwatched).ok()?.solution)
    };
    let mut verifier = Verifier::new(problem, tolerance);
    let mut verified = |proposal: Option<Proposal>| {
        let mut proposal = proposal?;
        verifier.optimum(&mut proposal).passes().then_some(())?;
        Some(PrimalDual { point: proposal.point, duals: proposal.duals, tangents: proposal.tangents })
    };
    let first = verified(proposal(answer)).or_else(|| verified(solved(tolerance, Some(answer))));
    let respond = |start: Option<PrimalDual>| {
        let start = start?;
        let smooth = interior::smoothed(problem, &start).and_then(|(problem, start)| Response::new(problem, start));
        smooth.or_else(|| Response::new(problem.clone(), start))
    };
    respond(first).or_else(|| respond(verified(solved(FINE.min(tolerance), Some(answer)))))
}

/// Each group of a kinked atom or a constraint that the Lagrangian depends on, as (its block, its number, its output).
fn kinks<'p>(problem: &'p Problem, at: &'p Evaluation) -> impl Iterator<Item = (&'p Block, usize, usize)> {
    let blocks = problem.blocks.iter().filter(|block| !block.is_smooth());
    let groups = blocks.flat_map(|block| block.outputs.clone().enumerate().map(move |(k, output)| (block, k, output)));
    groups.filter(|group| at.output_adjoint[group.2] != 0.0)
}

/// Each row by which a bound or a kink holds one variable alone, as (that row, the variable, its coefficient).
fn pins<'p>(problem: &'p Problem, at: &'p Evaluation) -> impl Iterator<Item = (usize, usize, f64)> {
    let scalar = kinks(problem, at).filter(|group| group.0.width == 1 && group.0.is_compiled());
    let rows =
        scalar.filter(|group| at.output_adjoint[group.2] > 0.0).map(|(block, group, _)| block.rows.start + group);
    rows.filter(|&row| at.diagonal[row] != 0.0).filter_map(|row| problem.single(row).map(|(j, value)| (row, j, value)))
}

/// A bound on the size of a smooth atom's second derivatives in one row.
fn bending(at: &Evaluation, row: usize, output: usize) -> f64 {
    at.diagonal[row].abs() + at.weight[output].abs() * at.vector[row].powi(2)
}

/// The largest magnitude among some entries.
fn largest(values: &[f64], rows: impl Iterator<Item = usize>) -> f64 {
    rows.fold(0.0, |most, row| values[row].abs().max(most))
}

/// A size, if it is positive and its square neither overflows nor underflows.
fn usable(size: f64) -> Option<f64> {
    (size > 1e-150 && size < 1e150).then_some(size)
}
