//! Products of one matrix with many vectors, which a tuned matrix product makes several times as fast.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef};

use super::{Dense, parallelism};

/// Fewer vectors are multiplied one by one.
pub const MANY: usize = 6;

impl Dense {
    /// Writes its product with each row of `inputs`, one after another.
    pub(super) fn apply_to_rows(&self, inputs: &Dense, out: &mut [f64]) {
        if inputs.rows < MANY {
            return (0..inputs.rows).for_each(|k| self.apply(inputs.row(k), &mut out[k * self.rows..][..self.rows]));
        }
        let (out, par) = (
            MatMut::from_column_major_slice_mut(out, self.rows, inputs.rows),
            parallelism(inputs.rows * self.data.len()),
        );
        matmul(out, Accum::Replace, self.view(), inputs.view().transpose(), 1.0, par);
    }

    /// Gives `visit` the number of each vector in `weights` that is not zero, and its transposed product with that.
    pub(super) fn combine_rows(&self, weights: &[f64], mut visit: impl FnMut(usize, &[f64])) {
        let vectors = weights.chunks(self.rows.max(1)).enumerate();
        let live: Vec<_> = vectors.clone().filter(|entry| entry.1.iter().any(|&weight| weight != 0.0)).collect();
        if live.len() < MANY.max(vectors.len() / 4) {
            for (k, weights) in live {
                let mut sums = vec![0.0; self.cols];
                self.add_transposed(weights, &mut sums);
                visit(k, &sums);
            }
            return;
        }
        let (mut sums, par) = (Dense::zeros(vectors.len(), self.cols), parallelism(weights.len() * self.cols));
        let weights = MatRef::from_row_major_slice(weights, vectors.len(), self.rows);
        matmul(sums.view_mut(), Accum::Replace, weights, self.view(), 1.0, par);
        live.into_iter().for_each(|(k, _)| visit(k, sums.row(k)));
    }
}
