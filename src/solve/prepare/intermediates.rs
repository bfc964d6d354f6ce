//! Gives each result of a recurrence a variable and an equality, so that a factorisation sees its sparsity.
//!
//! The variables come after the problem's own, and the equalities just before its objective.

use std::borrow::Cow;

use crate::atoms::Interval;
use crate::linalg::{Basis, Csr, Stage, axpy};
use crate::lower::{Draft, Evaluation, Kind, Problem};
use crate::solve::verify::Proposal;

/// What each added variable exceeds its result by.
#[derive(Default)]
pub struct Intermediates(Vec<f64>);

impl Intermediates {
    /// Lifts the stages if their rows are short. Longer ones would fill a factor, and stay as operators.
    pub fn lift(problem: &mut Cow<Problem>) -> Self {
        const SHORT: usize = 16;
        let (basis, n) = (&problem.basis, problem.variables());
        let (first, count) = (basis.first_staged(), basis.slots() - basis.first_staged());
        if count == 0 || basis.stages.iter().map(Stage::entries).sum::<usize>() > SHORT * count {
            return Self::default();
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
            // What is left of terms that cancel is rounding, and would pass for a tiny unit.
            draft.offset = if sum.abs() <= 4.0 * f64::EPSILON * size { 0.0 } else { sum };
            draft
        };
        let rewrite = |row: usize| {
            let is_staged = problem.linear.parts(row).0.last().is_some_and(|&slot| slot as usize >= first);
            is_staged.then(|| shifted(Draft { linear: entries(&problem.linear, row), ..problem.draft(row, count) }))
        };
        let definitions = definitions.into_iter().map(|(draft, bounds)| (shifted(draft), bounds)).collect();
        let mut starts = basis.expand(&problem.start).split_off(first);
        axpy(1.0, &shifts, &mut starts);
        let Some(mut lifted) = problem.extend(&starts, rewrite, definitions) else { return Self::default() };
        lifted.basis.stages.clear();
        lifted.linear.cols = lifted.basis.slots();
        *problem = Cow::Owned(lifted);
        Self(shifts)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Takes the equalities out of a list with an entry for each row.
    pub fn undo(&self, entries: &mut Vec<f64>) {
        if let Some(first) = entries.len().checked_sub(self.count() + 1) {
            entries.drain(first..first + self.count());
        }
    }

    /// The added variables at a step from the origin of the model as written.
    pub fn values(&self, basis: &Basis, step: &[f64]) -> Vec<f64> {
        let mut values = basis.expand(step).split_off(basis.slots() - self.count());
        axpy(1.0, &self.0, &mut values);
        values
    }

    /// Puts the equalities into a proposal's lists. Each multiplier is the Lagrangian's slope in that result.
    pub fn apply(&self, original: &Problem, Proposal { slopes, tangents, .. }: &mut Proposal) {
        let (mut at, last) = (Evaluation::new(original, Vec::new()), original.objective_row());
        at.gradient.clone_from(slopes);
        original.backward(1.0, &mut at);
        let mut slots = vec![0.0; original.basis.slots()];
        original.linear.add_transposed(&at.adjoint, &mut slots);
        original.basis.pull_back_stages(&mut slots);
        slopes.splice(last..last, slots.split_off(slots.len() - self.count()));
        if !tangents.is_empty() {
            tangents.splice(last..last, vec![0.0; self.count()]);
        }
    }
}

/// An origin for each result that takes the constant out of a row whose last term it is.
///
/// In `cumsum(x - d)` the variables then follow the difference. Otherwise the sums of d would set the units, and the start
/// would be as far out as they are.
fn shifts(problem: &Problem, definitions: &[(Draft, Interval)]) -> Vec<f64> {
    let (n, first, mut shifts) = (problem.variables(), problem.basis.first_staged(), vec![None; definitions.len()]);
    for block in problem.blocks.iter().filter(|block| {
        block.is_kinked() || block.is_quadratic() && block.width == 1 || matches!(block.kind, Kind::Interval)
    }) {
        for row in block.rows.clone().filter(|&row| problem.nested.row(row).len() == 0) {
            let offset = problem.offset[row];
            let mark =
                if block.is_constraint() { offset.max(problem.floor[row]).min(problem.ceiling[row]) } else { 0.0 };
            if let (&[.., slot], &[.., value]) = problem.linear.parts(row)
                && let Some(own) = (slot as usize).checked_sub(first)
            {
                shifts[own] = shifts[own].or(Some((offset - mark) / value).filter(|shift| shift.is_finite()));
            }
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
