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
            lower: splice(&self.lower, |bounds| bounds.lo),
            upper: splice(&self.upper, |bounds| bounds.hi),
            bend: splice(&self.bend, |_| 0.0),
            requirements: self.requirements.clone(),
            strict: self.strict.clone(),
            kernels: self.kernels.clone(),
            ..*self.network
        };
        let start = [&self.start, starts].concat();
        Some(Problem { basis, linear, offset, forms: self.forms.clone(), start, network: Arc::new(network) })
    }

    /// Drops or repeats rows between bounds. `sources` has the row that each new one stands for, and does not fall.
    /// `linear` is the new A.
    pub fn with_rows(self, sources: &[usize], linear: Csr) -> Problem {
        let place = |row: usize| sources.partition_point(|&source| source < row);
        let pick = |entries: &[f64]| Vec::from_iter(sources.iter().map(|&row| entries[row]));
        let mut blocks = Vec::<Block>::new();
        for block in &self.blocks {
            let (rows, first) =
                (place(block.rows.start)..place(block.rows.end), blocks.last().map_or(0, |last| last.outputs.end));
            let outputs = if matches!(block.kind, Kind::Interval) { rows.len() } else { block.outputs.len() };
            blocks.extend((outputs > 0 || !block.is_constraint()).then(|| Block {
                rows,
                outputs: first..first + outputs,
                ..block.clone()
            }));
        }
        let mut nested = Csr::new(blocks.last().map_or(0, |last| last.outputs.end));
        sources
            .iter()
            .for_each(|&row| nested.push_row(self.nested.row(row).map(|(output, weight)| (output as u32, weight))));
        let network = Network {
            nested,
            blocks,
            lower: pick(&self.lower),
            upper: pick(&self.upper),
            bend: pick(&self.bend),
            requirements: self
                .requirements
                .iter()
                .map(|(owner, rows)| (*owner, place(rows.start)..place(rows.end)))
                .collect(),
            strict: self.strict.iter().map(|&row| place(row)).collect(),
            kernels: self.kernels.clone(),
            ..*self.network
        };
        Problem { linear, offset: pick(&self.offset), network: Arc::new(network), ..self }
    }

    /// Another convex problem, with this one's kernels. Its rows are matrices of so many entries, which must be
    /// semidefinite, then rows between bounds, and last the objective.
    pub fn conic(&self, linear: Csr, offset: Vec<f64>, widths: &[usize], bounds: &[Interval]) -> Option<Problem> {
        let (mut blocks, mut limits) = (Vec::<Block>::new(), Vec::new());
        let kinds = widths.iter().map(|&width| (Kind::Semidefinite, width, 1));
        for (kind, width, groups) in kinds.chain([(Kind::Interval, 1, bounds.len())]).filter(|kind| kind.2 > 0) {
            let (first, compiled) = (blocks.len(), Compiled::of(&kind, width, &self.kernels).ok()?);
            let (rows, outputs) = (limits.len()..limits.len() + width * groups, first..first + groups);
            limits.resize(rows.end, Interval::NONNEGATIVE);
            blocks.push(Block { kind, rows, outputs, width, is_nested: false, origins: Vec::new(), compiled });
        }
        limits.splice(limits.len() - bounds.len().., bounds.iter().copied().chain([Interval::ALL]));
        let network = Network {
            nested: Csr::from_triplets(limits.len(), widths.len() + bounds.len(), &[]),
            blocks,
            lower: limits.iter().map(|limit| limit.lo).collect(),
            upper: limits.iter().map(|limit| limit.hi).collect(),
            bend: vec![0.0; limits.len()],
            requirements: Vec::new(),
            strict: Vec::new(),
            kernels: self.kernels.clone(),
            ..*self.network
        };
        let (basis, start) = (Basis::new(linear.cols), vec![0.0; linear.cols]);
        Some(Problem { basis, linear, offset, forms: Vec::new(), start, network: Arc::new(network) })
    }

    /// The lower and upper bounds, to be changed in this problem alone.
    pub fn bounds_mut(&mut self) -> (&mut [f64], &mut [f64]) {
        let network = Arc::make_mut(&mut self.network);
        (&mut network.lower, &mut network.upper)
    }

    /// Makes a row of a constraint hold everywhere.
    pub fn switch_off(&mut self, row: usize) {
        let (lower, upper) = self.bounds_mut();
        (lower[row], upper[row]) = (f64::NEG_INFINITY, f64::INFINITY);
    }

    pub fn is_off(&self, row: usize) -> bool {
        self.lower[row] == f64::NEG_INFINITY && self.upper[row] == f64::INFINITY
    }
}
