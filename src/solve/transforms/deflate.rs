//! Takes from a row its part along an equality that it nearly repeats.
//!
//! Beside Σ p = 1, a mean Σ tᵢ pᵢ of large and close numbers says something only in its last digits.

use rustc_hash::FxHashMap;

use super::{Stack, Transform};
use crate::linalg::{Csr, norm};
use crate::solve::verify::Proposal;

/// A row that has lost a multiple of an equality.
struct Deflation {
    row: usize,
    equality: usize,
    multiple: f64,
}

impl Transform for Vec<Deflation> {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("nearly repeated rows deflated", self.len())]
    }

    fn apply(&self, mut proposal: Proposal) -> Proposal {
        self.iter().for_each(|it| proposal.duals[it.equality] += it.multiple * proposal.duals[it.row]);
        proposal
    }

    fn undo(&self, mut proposal: Proposal, _: f64) -> Proposal {
        self.iter().for_each(|it| proposal.duals[it.equality] -= it.multiple * proposal.duals[it.row]);
        proposal
    }
}

/// Deflates each linear constraint by the first equality on the same variables.
pub fn push(stack: &mut Stack) {
    /// The sine of an angle between two rows that a Newton matrix, which squares it, cannot see well.
    const NEARLY: f64 = 1e-4;
    /// A smaller one is the rounding of a row that is repeated.
    const ROUNDING: f64 = 1e-13;
    let problem = &mut stack.problem;
    let is_long =
        |&row: &usize| problem.linear.row(row).len() > 1 && problem.nested.row(row).len() == 0 && !problem.is_off(row);
    let mut firsts = FxHashMap::default();
    for row in problem.interval_rows().filter(|&row| problem.lower[row] == problem.upper[row]).filter(is_long) {
        firsts.entry(problem.linear.parts(row).0).or_insert(row);
    }
    let deflation = |row: usize| {
        let (slots, values) = problem.linear.parts(row);
        let equality = *firsts.get(slots).filter(|&&first| first != row)?;
        let along = problem.linear.parts(equality).1;
        let pivot = (0..along.len()).max_by(|&a, &b| along[a].abs().total_cmp(&along[b].abs()))?;
        let multiple = values[pivot] / along[pivot];
        let mut rest: Vec<f64> =
            values.iter().zip(along).map(|(value, along)| along.mul_add(-multiple, *value)).collect();
        rest[pivot] = 0.0;
        (ROUNDING..NEARLY)
            .contains(&(norm(&rest) / norm(values)))
            .then_some((Deflation { row, equality, multiple }, rest))
    };
    let found: Vec<_> =
        problem.interval_rows().filter(|_| !firsts.is_empty()).filter(is_long).filter_map(deflation).collect();
    for (Deflation { row, equality, multiple }, rest) in &found {
        let problem = problem.to_mut();
        let (level, constant) =
            (problem.lower[*equality] - problem.offset[*equality], std::mem::take(&mut problem.offset[*row]));
        let first = problem.linear.starts[*row];
        problem.linear.values[first..first + rest.len()].copy_from_slice(rest);
        let (lower, upper) = problem.bounds_mut();
        for end in [&mut lower[*row], &mut upper[*row]] {
            *end = level.mul_add(-multiple, *end - constant);
        }
    }
    if !found.is_empty() {
        let (old, mut linear) = (&problem.linear, Csr::new(problem.linear.cols));
        for row in 0..old.rows() {
            linear.push_row(old.row(row).filter(|entry| entry.1 != 0.0).map(|(slot, value)| (slot as u32, value)));
        }
        problem.to_mut().linear = linear;
        stack.push(Vec::from_iter(found.into_iter().map(|entry| entry.0)));
    }
}
