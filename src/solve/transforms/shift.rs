//! Moves the origin, so that a point far from zero keeps its digits and its distance does not set the units.

use super::{Stack, Transform, cleaned};
use crate::linalg::axpy;
use crate::lower::{Block, Kind, Problem};
use crate::solve::verify::Proposal;

struct Shift(Vec<f64>);

/// Moves it to a `point`, which becomes the start, or else to the nearer bound of each variable that is kept far from zero.
pub fn push(stack: &mut Stack, point: Option<Vec<f64>>) {
    let problem = &stack.problem;
    let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
    let nearest = |(&lower, &upper): (&f64, &f64)| {
        // A small bound often only keeps a variable off zero, and a nonconvex model's bounds hint at its units.
        let nearest = 0f64.max(lower).min(upper);
        let is_far = nearest.abs() > 10.0 * (upper - lower) || problem.is_convex() && nearest.abs() >= 1.0;
        if is_far && nearest.is_finite() { nearest } else { 0.0 }
    };
    let origin = point.clone().unwrap_or_else(|| lower.iter().zip(&upper).map(nearest).collect());
    let inside =
        |(j, x): (usize, &f64)| Some(x.max(lower[j]).min(upper[j])).filter(|x| x.is_finite()).unwrap_or(origin[j]);
    let start = Vec::from_iter(point.as_ref().unwrap_or(&problem.start).iter().enumerate().map(inside));
    let is_moved = origin.iter().any(|&x| x != 0.0);
    if start != problem.start && (is_moved || problem.is_convex() || point.is_some()) {
        stack.problem.to_mut().start = start;
    }
    push_origin(stack, origin);
}

/// Moves it to a point, and leaves the start where it is.
pub fn push_origin(stack: &mut Stack, origin: Vec<f64>) {
    if origin.iter().any(|&x| x != 0.0) {
        let (values, problem) = (RowValues::at(&stack.problem, &origin), stack.problem.to_mut());
        problem
            .start
            .iter_mut()
            .zip(&origin)
            .for_each(|(x, origin)| *x = Some(*x - origin).filter(|x| x.is_finite()).unwrap_or(0.0));
        stack.constant += values.fold_into(problem);
        stack.push(Shift(origin));
    }
}

/// The affine rows of kinks, squares and constraints, each with the distance of its constant from zero or from its bounds.
pub fn constants(problem: &Problem) -> impl Iterator<Item = (usize, f64)> {
    let is_marked = |block: &&Block| {
        block.is_kinked() || block.is_quadratic() && block.width == 1 || matches!(block.kind, Kind::Interval)
    };
    problem.blocks.iter().filter(is_marked).flat_map(move |block| {
        block.rows.clone().filter(|&row| problem.nested.row(row).len() == 0).map(move |row| {
            let offset = problem.offset[row];
            let mark = if block.is_constraint() { offset.max(problem.lower[row]).min(problem.upper[row]) } else { 0.0 };
            (row, offset - mark)
        })
    })
}

/// Each row's affine part at a point, and the magnitude of the variables' terms in it.
pub struct RowValues {
    sums: Vec<(f64, f64)>,
    constant: f64,
}

impl RowValues {
    pub fn at(problem: &Problem, point: &[f64]) -> Self {
        let slots = problem.basis.expand_summed(point);
        let terms = |row: usize| problem.linear.row(row).map(|(slot, a)| a.abs() * slots.magnitudes[slot]).sum();
        let sum = |row: usize| (problem.offset[row] + problem.linear.row_dot(row, &slots.values), terms(row));
        let mut sums: Vec<_> = (0..problem.objective_row()).map(sum).collect();
        sums.push((problem.offset[problem.objective_row()], 0.0));
        Self { sums, constant: problem.linear.row_dot(problem.objective_row(), &slots.values) }
    }

    /// Makes them the constants of a problem with the same rows. A constraint's goes into its bounds, where it cannot
    /// swamp a small step. Returns what the objective has lost.
    pub fn fold_into(self, problem: &mut Problem) -> f64 {
        problem.offset = self.sums.iter().map(|&(sum, terms)| cleaned(sum, terms)).collect();
        let intervals = problem.blocks.iter().filter(|block| matches!(block.kind, Kind::Interval));
        for rows in Vec::from_iter(intervals.map(|block| block.rows.clone())) {
            problem.offset[rows.clone()].fill(0.0);
            let (lower, upper) = problem.bounds_mut();
            for (row, &(sum, terms)) in rows.clone().zip(&self.sums[rows]) {
                (lower[row], upper[row]) = (cleaned(lower[row] - sum, terms), cleaned(upper[row] - sum, terms));
            }
        }
        self.constant
    }
}

impl Transform for Shift {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("origins moved", self.0.iter().filter(|&&x| x != 0.0).count())]
    }

    fn apply(&self, mut proposal: Proposal) -> Proposal {
        axpy(-1.0, &self.0, &mut proposal.point);
        proposal
    }

    fn undo(&self, mut proposal: Proposal, _: f64) -> Proposal {
        axpy(1.0, &self.0, &mut proposal.point);
        proposal
    }
}
