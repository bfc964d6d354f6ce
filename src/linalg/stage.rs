//! Linear maps of earlier slots, kept as steps because their product would be far larger than its factors.
//!
//! A running sum is a tree of short sums, and A X B is a product with A and then one with B.

use std::ops::Range;
use std::sync::Arc;

use super::{Csr, Dense, Summed};

/// `matrix` · `input` · slots, or `input` · slots if there is no matrix.
#[derive(Clone, Debug)]
pub struct Stage {
    /// It reads only slots before `first`.
    pub input: Csr,
    pub matrix: Option<Arc<Dense>>,
    /// The slot of its first result.
    pub first: usize,
}

impl Stage {
    pub fn slots(&self) -> Range<usize> {
        self.first..self.first + self.matrix.as_ref().map_or(self.input.rows(), |matrix| matrix.rows)
    }

    /// The numbers that one product reads.
    pub fn entries(&self) -> usize {
        self.input.nnz() + self.matrix.as_ref().map_or(0, |matrix| matrix.data.len())
    }

    /// Runs of its slots, each with the slots that it reads.
    pub(super) fn links(&self) -> impl DoubleEndedIterator<Item = (Range<usize>, &[u32])> {
        (0..if self.matrix.is_some() { 1 } else { self.input.rows() }).map(|row| match self.matrix {
            Some(_) => (self.slots(), &self.input.indices[..]),
            None => (self.first + row..self.first + row + 1, self.input.parts(row).0),
        })
    }

    /// Fills its slots.
    pub(super) fn apply(&self, slots: &mut [f64]) {
        let (earlier, own) = slots[..self.slots().end].split_at_mut(self.first);
        let Some(matrix) = &self.matrix else { return self.input.apply(earlier, own) };
        let mut inputs = vec![0.0; matrix.cols];
        self.input.apply(earlier, &mut inputs);
        matrix.apply(&inputs, own);
    }

    /// Adds the transposed product with its slots to the earlier ones.
    pub(super) fn pull_back(&self, slots: &mut [f64]) {
        let (earlier, own) = slots[..self.slots().end].split_at_mut(self.first);
        let Some(matrix) = &self.matrix else { return self.input.add_transposed(own, earlier) };
        if own.iter().any(|&y| y != 0.0) {
            let mut inputs = vec![0.0; matrix.cols];
            matrix.add_transposed(own, &mut inputs);
            self.input.add_transposed(&inputs, earlier);
        }
    }

    /// The same stage with a function of each coefficient.
    pub(super) fn map(&self, function: fn(f64) -> f64) -> Self {
        let values = |values: &[f64]| values.iter().copied().map(function).collect();
        let matrix =
            self.matrix.as_ref().map(|matrix| Arc::new(Dense::new(matrix.rows, matrix.cols, values(&matrix.data))));
        Self { input: Csr { values: values(&self.input.values), ..self.input.clone() }, matrix, first: self.first }
    }

    pub(super) fn apply_summed(&self, slots: &mut Summed) {
        self.apply(&mut slots.values);
        self.map(f64::abs).apply(&mut slots.magnitudes);
    }

    pub(super) fn pull_back_summed(&self, slots: &mut Summed) {
        self.pull_back(&mut slots.values);
        self.map(f64::abs).pull_back(&mut slots.magnitudes);
    }
}
