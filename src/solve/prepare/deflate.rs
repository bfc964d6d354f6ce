//! Takes from a row its part along an equality that it nearly repeats.
//!
//! Beside Σ p = 1, a mean Σ tᵢ pᵢ of large and close numbers says something only in its last digits.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use crate::linalg::{Csr, norm};
use crate::lower::Problem;

/// A row that has lost a multiple of an equality.
pub struct Deflation {
    row: usize,
    equality: usize,
    multiple: f64,
}

impl Deflation {
    /// Carries multipliers to the problem as it was. With a `sign` of −1, it carries them the other way.
    pub fn undo(&self, slopes: &mut [f64], sign: f64) {
        slopes[self.equality] -= sign * self.multiple * slopes[self.row];
    }
}

/// Deflates each linear constraint by the first equality on the same variables.
pub fn rows(problem: &mut Cow<Problem>) -> Vec<Deflation> {
    /// The sine of an angle between two rows that a Newton matrix, which squares it, cannot see well.
    const NEARLY: f64 = 1e-4;
    /// A smaller one is the rounding of a row that is repeated.
    const ROUNDING: f64 = 1e-13;
    let is_long =
        |&row: &usize| problem.linear.row(row).len() > 1 && problem.nested.row(row).len() == 0 && !problem.is_off(row);
    let mut firsts = FxHashMap::default();
    for row in problem.interval_rows().filter(|&row| problem.floor[row] == problem.ceiling[row]).filter(is_long) {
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
            (problem.floor[*equality] - problem.offset[*equality], std::mem::take(&mut problem.offset[*row]));
        let first = problem.linear.starts[*row];
        problem.linear.values[first..first + rest.len()].copy_from_slice(rest);
        let (floor, ceiling) = problem.limits_mut();
        for end in [&mut floor[*row], &mut ceiling[*row]] {
            *end = level.mul_add(-multiple, *end - constant);
        }
    }
    if !found.is_empty() {
        let (old, mut linear) = (&problem.linear, Csr::new(problem.linear.cols));
        for row in 0..old.rows() {
            linear.push_row(old.row(row).filter(|entry| entry.1 != 0.0).map(|(slot, value)| (slot as u32, value)));
        }
        problem.to_mut().linear = linear;
    }
    found.into_iter().map(|entry| entry.0).collect()
}
