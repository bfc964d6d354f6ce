//! Gives each result of a recurrence a variable and an equality, so that a factorisation sees its sparsity.
//!
//! The variables come after the problem's own, and the equalities just before its objective.

use std::borrow::Cow;

use super::{RowMap, Stack, Transform, cleaned, shift};
use crate::atoms::Interval;
use crate::linalg::{Csr, Stage, axpy};
use crate::lower::{Draft, Evaluation, Problem};
use crate::solve::verify::Proposal;

struct LiftedSums<'p> {
    before: Cow<'p, Problem>,
    rows: RowMap,
    /// What each added variable exceeds its result by.
    shifts: Vec<f64>,
}

/// Lifts the stages if their rows are short. Longer ones would fill a factor, and stay as operators.
pub fn push(stack: &mut Stack) {
    const SHORT: usize = 16;
    let problem = &*stack.problem;
    let (basis, n) = (&problem.basis, problem.variables());
    let (first, count) = (basis.first_staged(), basis.slots() - basis.first_staged());
    if count == 0 || basis.stages.iter().map(Stage::entries).sum::<usize>() > SHORT * count {
        return;
    }
    let moved = |slot: usize| match slot {
        _ if slot >= first => slot - first + n,
        _ if slot >= n => slot + count,
        _ => slot,
    };
    let entries = |rows: &Csr, row: usize| Vec::from_iter(rows.row(row).map(|(j, value)| (moved(j) as u32, value)));
    let mut definitions = Vec::with_capacity(count);
    for stage in &basis.stages {
        let rows = stage.matrix.as_ref().map(|matrix| Csr::from_dense(matrix).matmul(&stage.input));
        for (row, slot) in stage.slots().enumerate() {
            let mut linear = entries(rows.as_ref().unwrap_or(&stage.input), row);
            linear.push((moved(slot) as u32, -1.0));
            definitions.push((Draft { linear, ..Draft::default() }, Interval::point(0.0)));
        }
    }
    let shifts = shifts(problem, &definitions);
    let shifted = |mut draft: Draft| {
        let terms =
            draft.linear.iter().filter_map(|&(j, value)| Some(value * shifts.get((j as usize).checked_sub(n)?)?));
        let (sum, size) = terms.fold((draft.offset, 0.0), |(sum, size), term| (sum - term, size + term.abs()));
        draft.offset = cleaned(sum, size);
        draft
    };
    let rewrite = |row: usize| {
        let is_staged = problem.linear.parts(row).0.last().is_some_and(|&slot| slot as usize >= first);
        is_staged.then(|| shifted(Draft { linear: entries(&problem.linear, row), ..problem.draft(row, count) }))
    };
    let definitions = definitions.into_iter().map(|(draft, bounds)| (shifted(draft), bounds)).collect();
    let mut starts = basis.expand(&problem.start).split_off(first);
    axpy(1.0, &shifts, &mut starts);
    let Some(mut lifted) = problem.extend(&starts, rewrite, definitions) else { return };
    lifted.basis.stages.clear();
    lifted.linear.cols = lifted.basis.slots();
    let rows = RowMap::extending(problem.rows(), lifted.rows());
    let before = stack.replace(lifted);
    stack.push(LiftedSums { before, rows, shifts });
}

impl Transform for LiftedSums<'_> {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("partial sums given a variable", self.shifts.len())]
    }

    /// Each equality's multiplier is the Lagrangian's slope in its result.
    fn apply(&self, proposal: Proposal) -> Proposal {
        let (before, first, last) = (&self.before, self.before.basis.first_staged(), self.before.objective_row());
        let mut at = Evaluation { gradient: proposal.duals.clone(), ..Evaluation::new(before, Vec::new()) };
        before.backward(1.0, &mut at);
        let mut slots = vec![0.0; before.basis.slots()];
        before.linear.add_transposed(&at.adjoint, &mut slots);
        before.basis.pull_back_stages(&mut slots);
        let mut values = before.basis.expand(&proposal.point).split_off(first);
        axpy(1.0, &self.shifts, &mut values);
        let mut proposal = self.rows.apply(proposal);
        proposal.point.extend(values);
        proposal.duals[last..][..self.shifts.len()].copy_from_slice(&slots[first..]);
        proposal
    }

    fn undo(&self, proposal: Proposal, _: f64) -> Proposal {
        self.rows.undo(Proposal { point: self.undo_ray(proposal.point), ..proposal })
    }

    fn undo_ray(&self, mut ray: Vec<f64>) -> Vec<f64> {
        ray.truncate(self.before.variables());
        ray
    }
}

/// An origin for each result that takes the constant out of a row whose last term it is.
///
/// In `cumsum(x - d)` the variables then follow the difference. Otherwise the sums of d would set the units, and the start
/// would be as far out as they are.
fn shifts(problem: &Problem, definitions: &[(Draft, Interval)]) -> Vec<f64> {
    let (n, first, mut shifts) = (problem.variables(), problem.basis.first_staged(), vec![None; definitions.len()]);
    for (row, distance) in shift::constants(problem) {
        if let (&[.., slot], &[.., value]) = problem.linear.parts(row)
            && let Some(own) = (slot as usize).checked_sub(first)
        {
            shifts[own] = shifts[own].or(Some(distance / value).filter(|shift| shift.is_finite()));
        }
    }
    for (own, (draft, _)) in definitions.iter().enumerate().rev() {
        if let (Some(shift), &[.., (j, value), _]) = (shifts[own], &draft.linear[..])
            && (n..n + own).contains(&(j as usize))
        {
            shifts[j as usize - n].get_or_insert(shift / value);
        }
    }
    shifts.into_iter().map(|shift| shift.unwrap_or(0.0)).collect()
}
