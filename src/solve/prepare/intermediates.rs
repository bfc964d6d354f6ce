//! Gives each result of a recurrence a variable and an equality, so that a factorisation sees its sparsity.
//!
//! The variables come after the problem's own, and the equalities just before its objective.

use std::borrow::Cow;

use crate::atoms::Interval;
use crate::linalg::{Basis, Csr, Stage};
use crate::lower::{Draft, Evaluation, Problem};
use crate::solve::verify::Proposal;

/// How many variables were added.
#[derive(Clone, Copy)]
pub struct Intermediates(pub usize);

impl Intermediates {
    /// Lifts the stages if their rows are short. Longer ones would fill a factor, and stay as operators.
    pub fn lift(problem: &mut Cow<Problem>) -> Self {
        const SHORT: usize = 16;
        let (basis, n) = (&problem.basis, problem.variables());
        let (first, count) = (basis.first_staged(), basis.slots() - basis.first_staged());
        if count == 0 || basis.stages.iter().map(Stage::entries).sum::<usize>() > SHORT * count {
            return Self(0);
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
        let rewrite = |row: usize| {
            let is_staged = problem.linear.parts(row).0.last().is_some_and(|&slot| slot as usize >= first);
            is_staged.then(|| Draft { linear: entries(&problem.linear, row), ..problem.draft(row, count) })
        };
        let starts = &basis.expand(&problem.start)[first..];
        let Some(mut lifted) = problem.extend(starts, rewrite, definitions) else { return Self(0) };
        lifted.basis.stages.clear();
        lifted.linear.cols = lifted.basis.slots();
        *problem = Cow::Owned(lifted);
        Self(count)
    }

    /// Takes the equalities out of a list with an entry for each row.
    pub fn undo(self, entries: &mut Vec<f64>) {
        if let Some(first) = entries.len().checked_sub(self.0 + 1) {
            entries.drain(first..first + self.0);
        }
    }

    /// The added variables at a step from the origin of the model as written.
    pub fn values(self, basis: &Basis, step: &[f64]) -> Vec<f64> {
        basis.expand(step).split_off(basis.slots() - self.0)
    }

    /// Puts the equalities into a proposal's lists. Each multiplier is the Lagrangian's slope in that result.
    pub fn apply(self, original: &Problem, Proposal { slopes, tangents, .. }: &mut Proposal) {
        let (mut at, last) = (Evaluation::new(original, Vec::new()), original.objective_row());
        at.gradient.clone_from(slopes);
        original.backward(1.0, &mut at);
        let mut slots = vec![0.0; original.basis.slots()];
        original.linear.add_transposed(&at.adjoint, &mut slots);
        original.basis.pull_back_stages(&mut slots);
        slopes.splice(last..last, slots.split_off(slots.len() - self.0));
        if !tangents.is_empty() {
            tangents.splice(last..last, vec![0.0; self.0]);
        }
    }
}
