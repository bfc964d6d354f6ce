//! Linear maps of earlier slots, kept as steps because their product would be far larger than its factors.
//!
//! A running sum is a tree of short sums, and A X B is a product with A and then one with B.

use std::ops::Range;
use std::sync::Arc;

use super::{Csr, Dense};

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
}

/// The stages in runs that share a matrix, and read none of one another's slots.
fn batches(stages: &[Stage]) -> Vec<&[Stage]> {
    let (mut rest, mut batches) = (stages, Vec::new());
    while let Some(head) = rest.first() {
        let is_alike = |stage: &&Stage| {
            head.matrix.as_ref().zip(stage.matrix.as_ref()).is_some_and(|(a, b)| Arc::ptr_eq(a, b))
                && stage.input.indices.iter().fold(0, |most, &slot| slot.max(most)) < head.first as u32
        };
        batches.extend(rest.split_off(..=rest[1..].iter().take_while(is_alike).count()));
    }
    batches
}

/// Fills the stages' slots.
pub(super) fn apply(stages: &[Stage], slots: &mut [f64]) {
    for batch in batches(stages) {
        let (earlier, own) = slots[..batch[batch.len() - 1].slots().end].split_at_mut(batch[0].first);
        let Some(matrix) = &batch[0].matrix else {
            batch[0].input.apply(earlier, own);
            continue;
        };
        let mut inputs = Dense::zeros(batch.len(), matrix.cols);
        batch.iter().enumerate().for_each(|(k, stage)| stage.input.apply(earlier, inputs.row_mut(k)));
        matrix.apply_to_rows(&inputs, own);
    }
}

/// Adds the transposed product with the stages' slots to the earlier ones.
pub(super) fn pull_back(stages: &[Stage], slots: &mut [f64]) {
    for batch in batches(stages).into_iter().rev() {
        let (earlier, own) = slots[..batch[batch.len() - 1].slots().end].split_at_mut(batch[0].first);
        match &batch[0].matrix {
            None => batch[0].input.add_transposed(own, earlier),
            Some(matrix) => matrix.combine_rows(own, |k, sums| batch[k].input.add_transposed(sums, earlier)),
        }
    }
}

/// The same stages with a function of each coefficient.
pub(super) fn map(stages: &[Stage], function: impl Fn(f64) -> f64) -> Vec<Stage> {
    let values = |values: &[f64]| values.iter().map(|&value| function(value)).collect();
    let mut mapped = Vec::with_capacity(stages.len());
    for batch in batches(stages) {
        let matrix =
            batch[0].matrix.as_ref().map(|matrix| Arc::new(Dense::new(matrix.rows, matrix.cols, values(&matrix.data))));
        for stage in batch {
            let input = Csr { values: values(&stage.input.values), ..stage.input.clone() };
            mapped.push(Stage { input, matrix: matrix.clone(), first: stage.first });
        }
    }
    mapped
}
