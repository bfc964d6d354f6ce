//! From a smoothed evaluation to a proposal.

use crate::lower::{Block, Envelope, Evaluation, Kind, Problem};
use crate::solve::verify::Proposal;

/// With `snap`, a variable whose row is at a kink or an active bound is put exactly there.
pub fn propose(problem: &Problem, envelope: &Envelope, at: &Evaluation, x: &[f64], snap: bool) -> Proposal {
    let (point, tangents) = (snapped(problem, envelope, at, x, snap), envelope.find_tangents(problem, at));
    Proposal { point, duals: at.gradient.clone(), tangents }
}

pub fn snapped(problem: &Problem, envelope: &Envelope, at: &Evaluation, x: &[f64], snap: bool) -> Vec<f64> {
    let mut point = x.to_vec();
    if snap {
        problem.blocks.iter().for_each(|block| snap_block(problem, block, envelope, at, &mut point));
    }
    // The verifier clips to the bounds as written, and these keep a little inside a domain.
    for &row in &problem.strict {
        if let Some((j, coefficient)) = problem.single(row) {
            let (lower, upper) = problem.preimage(row, coefficient, envelope.lower[row], envelope.upper[row]);
            let is_outside = coefficient * point[j] + problem.offset[row] <= problem.lower[row];
            point[j] = if is_outside { point[j].max(lower).min(upper) } else { point[j] };
        }
    }
    // A perspective whose last input is a constant zero has a value only where its others are zero too.
    for block in problem.blocks.iter().filter(|block| block.atom().is_some_and(|atom| atom.is_perspective())) {
        let is_zero = |row: usize| {
            problem.offset[row] == 0.0 && problem.linear.row(row).len() + problem.nested.row(row).len() == 0
        };
        let groups = (0..block.outputs.len()).map(|group| block.group(group));
        for row in groups.filter(|rows| rows.clone().next_back().is_some_and(is_zero)).flatten() {
            problem
                .single(row)
                .into_iter()
                .for_each(|(j, coefficient)| point[j] = -problem.offset[row] / coefficient + 0.0);
        }
    }
    point
}

/// The point with each variable that only rounding keeps from a bound or a kink put there, if there is one.
///
/// An engine cannot snap a variable that a transform has replaced by an expression.
pub fn without_rounding(problem: &Problem, x: &[f64]) -> Option<Vec<f64>> {
    /// Of the largest entry. The expression's terms may be far larger, as running sums are.
    const ROUNDING: f64 = 1e-11;
    let (mut point, near) = (x.to_vec(), ROUNDING * crate::linalg::norm_inf(x));
    let bounds = problem.interval_rows().filter(|row| problem.strict.binary_search(row).is_err());
    let bounds = bounds.flat_map(|row| [(row, problem.lower[row]), (row, problem.upper[row])]);
    for (row, mark) in bounds.chain(problem.rows_of(|block| block.hinge().is_some()).map(|row| (row, 0.0))) {
        let Some((j, coefficient)) = problem.single(row) else { continue };
        let exact = (mark - problem.offset[row]) / coefficient + 0.0;
        point[j] = if (point[j] - exact).abs() <= near { exact } else { point[j] };
    }
    (point != x).then_some(point)
}

fn snap_block(problem: &Problem, block: &Block, envelope: &Envelope, at: &Evaluation, x: &mut [f64]) {
    let mut fix = |row: usize, value: f64| {
        if let Some((j, coefficient)) = problem.single(row) {
            x[j] = (value - problem.offset[row]) / coefficient + 0.0;
        }
    };
    if matches!(block.kind, Kind::Interval) {
        for row in block.rows.clone().filter(|&row| at.diagonal[row] > 0.0 && at.gradient[row] != 0.0) {
            fix(row, if at.gradient[row] > 0.0 { envelope.upper[row] } else { envelope.lower[row] });
        }
    } else if block.is_kinked() && !block.is_spectral() && !block.is_nested {
        // Where the projection is the identity, the subgradient is inside its set and the input belongs at zero.
        let is_free = |row: usize| at.diagonal[row] == envelope.penalty[row];
        for (group, output) in block.outputs.clone().enumerate() {
            if at.weight[output] == 0.0 && at.output_adjoint[output] > 0.0 && block.group(group).all(is_free) {
                block.group(group).for_each(|row| fix(row, 0.0));
            }
        }
    }
}
