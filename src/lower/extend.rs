//! The same problem with more variables and constraints, or with other bounds. Rows keep their numbers.

use std::sync::Arc;

use super::problem::Network;
use super::programs::Compiled;
use super::{Block, Kind, Problem};
use crate::atoms::Interval;
use crate::linalg::{Basis, Csr};

/// A row that is being rewritten. Its entries may come in any order.
#[derive(Clone, Debug, Default)]
pub struct Draft {
    pub linear: Vec<(u32, f64)>,
    pub nested: Vec<(u32, f64)>,
    pub offset: f64,
}

impl Problem {
    /// A row, with the panels' slots numbered as they are once there are `extra` more variables.
    pub fn draft(&self, row: usize, extra: usize) -> Draft {
        let moved = |slot: usize| (if slot < self.variables() { slot } else { slot + extra }) as u32;
        Draft {
            linear: self.linear.row(row).map(|(slot, value)| (moved(slot), value)).collect(),
            nested: self.nested.row(row).map(|(output, weight)| (output as u32, weight)).collect(),
            offset: self.offset[row],
        }
    }

    /// Adds variables that begin at `starts`, replaces the rows for which `rewrite` gives a draft, and puts the `added`
    /// constraints just before the objective.
    pub fn extend(
        &self,
        starts: &[f64],
        mut rewrite: impl FnMut(usize) -> Option<Draft>,
        added: Vec<(Draft, Interval)>,
    ) -> Option<Problem> {
        let (n, last, count) = (self.variables(), self.objective_row(), added.len());
        let mut basis = Basis::new(n + starts.len());
        self.basis.panels.iter().for_each(|panel| _ = basis.push(panel.matrix.clone(), panel.columns.clone()));
        let moved = |slot: usize| (if slot < n { slot } else { slot + starts.len() }) as u32;
        basis.carry_stages(&self.basis, |slot| Some(moved(slot)));
        let (mut linear, mut nested) = (Csr::new(basis.slots()), Csr::new(self.outputs() + count));
        let mut offset = Vec::with_capacity(self.rows() + count);
        linear.reserve(self.linear.nnz());
        let mut push = |row: usize, draft: Option<Draft>| match draft {
            Some(mut draft) => {
                linear.push_unsorted(&mut draft.linear);
                nested.push_unsorted(&mut draft.nested);
                offset.push(draft.offset);
            }
            None => {
                linear.push_row(self.linear.row(row).map(|(slot, value)| (moved(slot), value)));
                nested.push_row(self.nested.row(row).map(|(output, weight)| (output as u32, weight)));
                offset.push(self.offset[row]);
            }
        };
        (0..last).for_each(|row| push(row, rewrite(row)));
        let (drafts, bounds): (Vec<_>, Vec<_>) = added.into_iter().unzip();
        drafts.into_iter().for_each(|draft| push(last, Some(draft)));
        push(last, rewrite(last));

        let mut blocks = self.blocks.clone();
        if count > 0 {
            let compiled = Compiled::of(&Kind::Interval, 1, &self.kernels).ok()?;
            let (rows, outputs) = (last..last + count, self.outputs()..self.outputs() + count);
            let origins = Vec::new();
            blocks.push(Block { kind: Kind::Interval, rows, outputs, width: 1, is_nested: false, origins, compiled });
        }
        for block in &mut blocks {
            block.is_nested = nested.starts[block.rows.end] > nested.starts[block.rows.start];
        }
        let splice = |old: &[f64], new: fn(&Interval) -> f64| {
            old[..last].iter().copied().chain(bounds.iter().map(new)).chain([old[last]]).collect()
        };
        let network = Network {
            nested,
            blocks,
            floor: splice(&self.floor, |bounds| bounds.lo),
            ceiling: splice(&self.ceiling, |bounds| bounds.hi),
            bend: splice(&self.bend, |_| 0.0),
            requirements: self.requirements.clone(),
            strict: self.strict.clone(),
            kernels: self.kernels.clone(),
            ..*self.network
        };
        let start = [&self.start, starts].concat();
        Some(Problem { basis, linear, offset, forms: self.forms.clone(), start, network: Arc::new(network) })
    }

    /// The floors and the ceilings, to be changed in this problem alone.
    pub fn limits_mut(&mut self) -> (&mut [f64], &mut [f64]) {
        let network = Arc::make_mut(&mut self.network);
        (&mut network.floor, &mut network.ceiling)
    }

    /// Makes a row of a constraint hold everywhere.
    pub fn switch_off(&mut self, row: usize) {
        let (floor, ceiling) = self.limits_mut();
        (floor[row], ceiling[row]) = (f64::NEG_INFINITY, f64::INFINITY);
    }

    pub fn is_off(&self, row: usize) -> bool {
        self.floor[row] == f64::NEG_INFINITY && self.ceiling[row] == f64::INFINITY
    }
}
