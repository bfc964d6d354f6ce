//! Linear functions of the variables, with dense matrices kept whole.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::batched::MANY;
use super::{Csr, Dense, Stage, axpy, stage};

/// A dense matrix that multiplies some of the variables.
#[derive(Clone, Debug)]
pub struct Panel {
    pub matrix: Arc<Dense>,
    /// The variable that each column multiplies. They rise strictly.
    pub columns: Vec<u32>,
    /// The slot of the first row's product.
    pub first: usize,
}

impl Panel {
    fn run(&self) -> Option<std::ops::Range<usize>> {
        let (first, last) = (*self.columns.first()? as usize, *self.columns.last()? as usize);
        (last - first + 1 == self.columns.len()).then_some(first..last + 1)
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        match self.run() {
            Some(run) => self.matrix.apply(&x[run], out),
            None => self.matrix.apply(&self.columns.iter().map(|&j| x[j as usize]).collect::<Vec<_>>(), out),
        }
    }

    /// Adds `scale` times a vector with one entry for each column to a vector over all the variables.
    pub(super) fn scatter(&self, scale: f64, entries: &[f64], out: &mut [f64]) {
        match self.run() {
            Some(run) => axpy(scale, entries, &mut out[run]),
            None => self.columns.iter().zip(entries).for_each(|(&j, entry)| out[j as usize] += scale * entry),
        }
    }

    pub fn add_transposed(&self, y: &[f64], out: &mut [f64]) {
        if y.iter().any(|&y| y != 0.0) {
            let mut sum = vec![0.0; self.columns.len()];
            self.matrix.add_transposed(y, &mut sum);
            self.scatter(1.0, &sum, out);
        }
    }

    pub fn slots(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.matrix.rows
    }
}

/// Numbers the variables, then the products of every panel with the variables, and last the results of the stages.
///
/// A sparse row over these slots stands for any linear function: a row of `X * w + b` has two entries.
#[derive(Clone, Debug, Default)]
pub struct Basis {
    pub variables: usize,
    pub panels: Vec<Panel>,
    pub stages: Vec<Stage>,
}

impl Basis {
    pub fn new(variables: usize) -> Self {
        Self { variables, ..Self::default() }
    }

    pub fn slots(&self) -> usize {
        self.stages.last().map_or(self.first_staged(), |stage| stage.slots().end)
    }

    /// The slot that follows the panels'.
    pub fn first_staged(&self) -> usize {
        self.panels.last().map_or(self.variables, |panel| panel.slots().end)
    }

    /// Whether its slots are the variables alone.
    pub fn is_plain(&self) -> bool {
        self.panels.is_empty() && self.stages.is_empty()
    }

    /// Whether most panels are windows that each overlap the one before, as those of a long convolution do.
    pub fn is_banded(&self) -> bool {
        let ends = |panel: &Panel| panel.columns.first().copied().zip(panel.columns.last().copied());
        let slides = |pair: &&[Panel]| {
            let is_run = pair.iter().all(|panel| panel.run().is_some());
            is_run
                && ends(&pair[0])
                    .zip(ends(&pair[1]))
                    .is_some_and(|(a, b)| a != b && (a.0..=a.1).contains(&b.0) && a.1 <= b.1)
        };
        2 * self.panels.windows(2).filter(slides).count() > self.panels.len()
    }

    /// Appends another basis's stages, after the last panel. `number` says what each of its slots before them has become,
    /// in the same order, or that it is gone.
    pub fn carry_stages(&mut self, from: &Basis, number: impl Fn(usize) -> Option<u32>) {
        let (old, new) = (from.first_staged(), self.first_staged());
        let number = |slot: usize| if slot < old { number(slot) } else { Some((slot - old + new) as u32) };
        for stage in &from.stages {
            let mut input = Csr::new(stage.first - old + new);
            for row in 0..stage.input.rows() {
                input.push_row(stage.input.row(row).filter_map(|(slot, value)| Some((number(slot)?, value))));
            }
            self.stages.push(Stage { first: input.cols, input, matrix: stage.matrix.clone() });
        }
    }

    /// Each run of slots past the variables, with the slots that it reads. Those that are read come first.
    pub fn links(&self) -> impl DoubleEndedIterator<Item = (Range<usize>, &[u32])> {
        let panels = self.panels.iter().map(|panel| (panel.slots(), &panel.columns[..]));
        panels.chain(self.stages.iter().flat_map(Stage::links))
    }

    /// Appends the stages' slots to a list of the others' variances, taking all terms to be independent.
    pub fn extend_squares(&self, squares: &mut Vec<f64>) {
        squares.resize(self.slots(), 0.0);
        stage::apply(&stage::map(&self.stages, |value| value * value), squares);
    }

    /// Adds to the slots before each stage what it makes of its own coefficients.
    pub fn pull_back_stages(&self, slots: &mut [f64]) {
        stage::pull_back(&self.stages, slots);
    }

    /// Appends a panel and returns its first slot.
    pub fn push(&mut self, matrix: Arc<Dense>, columns: Vec<u32>) -> usize {
        let first = self.slots();
        self.panels.push(Panel { matrix, columns, first });
        first
    }

    pub fn dense_entries(&self) -> usize {
        let staged: usize = self.stages.iter().map(Stage::entries).sum();
        staged + self.panels.iter().map(|panel| panel.matrix.data.len()).sum::<usize>()
    }

    /// The panel that fills a slot between the variables and the stages.
    pub fn panel(&self, slot: usize) -> &Panel {
        &self.panels[self.panels.partition_point(|panel| panel.first <= slot) - 1]
    }

    /// The panels, in runs that share a matrix.
    fn batches(&self) -> impl Iterator<Item = &[Panel]> {
        self.panels.chunk_by(|a, b| Arc::ptr_eq(&a.matrix, &b.matrix))
    }

    /// The value of every slot at `x`.
    pub fn expand(&self, x: &[f64]) -> Vec<f64> {
        let mut slots = Vec::with_capacity(self.slots());
        slots.extend_from_slice(x);
        slots.resize(self.slots(), 0.0);
        let (mut rest, mut parts) = (&mut slots[self.variables..], Vec::new());
        for batch in self.batches() {
            let matrix = &batch[0].matrix;
            if batch.len() < MANY {
                parts.extend(batch.iter().filter_map(|panel| Some((panel, rest.split_off_mut(..matrix.rows)?))));
            } else if let Some(out) = rest.split_off_mut(..batch.len() * matrix.rows) {
                let mut inputs = Vec::with_capacity(batch.len() * matrix.cols);
                batch.iter().for_each(|panel| inputs.extend(panel.columns.iter().map(|&j| x[j as usize])));
                matrix.apply_to_rows(&Dense::new(batch.len(), matrix.cols, inputs), out);
            }
        }
        if parts.len() > 2 && super::share(parts.len(), self.dense_entries()).is_some() {
            parts.into_par_iter().for_each(|(panel, out)| panel.apply(x, out));
        } else {
            parts.into_iter().for_each(|(panel, out)| panel.apply(x, out));
        }
        stage::apply(&self.stages, &mut slots);
        slots
    }

    /// The transpose of [`Basis::expand`]: turns coefficients of the slots into coefficients of the variables.
    pub fn contract(&self, mut slots: Vec<f64>) -> Vec<f64> {
        self.pull_back_stages(&mut slots);
        let (variables, products) = slots.split_at_mut(self.variables);
        for batch in self.batches() {
            let weights = &products[batch[0].first - self.variables..][..batch.len() * batch[0].matrix.rows];
            batch[0].matrix.combine_rows(weights, |k, sums| batch[k].scatter(1.0, sums, variables));
        }
        slots.truncate(self.variables);
        slots
    }

    /// `out = rows · x`.
    pub fn apply(&self, rows: &Csr, x: &[f64], out: &mut [f64]) {
        if self.is_plain() { rows.apply(x, out) } else { rows.apply(&self.expand(x), out) }
    }

    /// `rowsᵀ · y`.
    pub fn transposed(&self, rows: &Csr, y: &[f64]) -> Vec<f64> {
        let mut slots = vec![0.0; self.slots()];
        rows.add_transposed(y, &mut slots);
        self.contract(slots)
    }

    /// Adds `scale` times one row, spelt out over the variables, to `out`.
    pub fn add_row(&self, rows: &Csr, row: usize, scale: f64, out: &mut [f64]) {
        /// A row that reads more products than this goes through the tuned transposed product.
        const FEW: usize = 32;
        let (indices, values) = rows.parts(row);
        if indices.last().is_some_and(|&slot| slot as usize >= self.first_staged()) {
            let mut slots = vec![0.0; self.slots()];
            rows.row(row).for_each(|(slot, value)| slots[slot] = value);
            return axpy(scale, &self.contract(slots), &mut out[..self.variables]);
        }
        let mut at = indices.partition_point(|&slot| (slot as usize) < self.variables);
        indices[..at].iter().zip(values).for_each(|(&j, value)| out[j as usize] += scale * value);
        while at < indices.len() {
            let panel = self.panel(indices[at] as usize);
            let end = at + indices[at..].partition_point(|&slot| (slot as usize) < panel.slots().end);
            let entries = (at..end).map(|k| (indices[k] as usize - panel.first, scale * values[k]));
            if end - at <= FEW {
                entries.filter(|entry| entry.1 != 0.0).for_each(|(i, y)| panel.scatter(y, panel.matrix.row(i), out));
            } else {
                let mut y = vec![0.0; panel.matrix.rows];
                entries.for_each(|(i, value)| y[i] = value);
                panel.add_transposed(&y, out);
            }
            at = end;
        }
    }

    /// Some of the rows, spelt out over the variables and without their zeros.
    pub fn spell_out(&self, rows: &Csr, wanted: &[usize]) -> Csr {
        let (mut spelt, mut columns) = (Csr::new(self.variables), Vec::new());
        let mut whole = vec![0.0; if self.is_plain() { 0 } else { self.variables }];
        for &row in wanted {
            if self.is_dense(rows, row) {
                self.add_row(rows, row, 1.0, &mut whole);
                self.support(rows, row, &mut columns);
                let entries = columns.iter().map(|&j| (j, std::mem::take(&mut whole[j as usize])));
                spelt.push_row(entries.filter(|entry| entry.1 != 0.0));
            } else {
                spelt.push_row(rows.row(row).map(|(j, value)| (j as u32, value)).filter(|entry| entry.1 != 0.0));
            }
        }
        spelt
    }

    /// The numbers of the panels that a row reads, in order.
    pub fn panels_read<'a>(&'a self, rows: &'a Csr, row: usize) -> impl Iterator<Item = usize> + 'a {
        let slots = rows.parts(row).0;
        let mut rest = &slots[slots.partition_point(|&slot| (slot as usize) < self.variables)..];
        std::iter::from_fn(move || {
            let slot = *rest.first().filter(|&&slot| (slot as usize) < self.first_staged())? as usize;
            let panel = self.panels.partition_point(|panel| panel.first <= slot) - 1;
            rest = &rest[rest.partition_point(|&slot| (slot as usize) < self.panels[panel].slots().end)..];
            Some(panel)
        })
    }

    /// Lists, rising, some variables outside which a row is zero.
    pub fn support(&self, rows: &Csr, row: usize, out: &mut Vec<u32>) {
        let slots = rows.parts(row).0;
        out.clear();
        if slots.last().is_some_and(|&slot| slot as usize >= self.first_staged()) {
            return out.extend(0..self.variables as u32);
        }
        self.panels_read(rows, row).for_each(|panel| out.extend_from_slice(&self.panels[panel].columns));
        for &j in slots.iter().take_while(|&&slot| (slot as usize) < self.variables) {
            out.push(j);
        }
        if !out.is_sorted_by(|a, b| a < b) {
            out.sort();
            out.dedup();
        }
    }

    /// At least the length of that list.
    pub fn width(&self, rows: &Csr, row: usize) -> usize {
        let slots = rows.parts(row).0;
        let is_staged = slots.last().is_some_and(|&slot| slot as usize >= self.first_staged());
        let dense: usize = self.panels_read(rows, row).map(|panel| self.panels[panel].columns.len()).sum();
        if is_staged { self.variables } else { self.variables.min(dense + slots.len()) }
    }

    /// A run of variables outside which a row that reads some is zero.
    pub fn span(&self, rows: &Csr, row: usize) -> Range<usize> {
        let of = |&slot: &u32| match slot as usize {
            j if j < self.variables => j..j + 1,
            slot if slot < self.first_staged() => match self.panel(slot).columns[..] {
                [first, .., last] => first as usize..last as usize + 1,
                _ => 0..self.variables,
            },
            _ => 0..self.variables,
        };
        rows.parts(row).0.iter().map(of).reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0)
    }

    /// Whether a row reads any panel or stage.
    pub fn is_dense(&self, rows: &Csr, row: usize) -> bool {
        rows.parts(row).0.last().is_some_and(|&slot| slot as usize >= self.variables)
    }
}
