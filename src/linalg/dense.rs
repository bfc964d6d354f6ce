//! Dense matrices, stored row by row.

use faer::{Accum, MatMut, MatRef};
use rayon::prelude::*;

/// A dense matrix, stored row by row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Dense {
    pub rows: usize,
    pub cols: usize,
    pub data: Vec<f64>,
}

impl Dense {
    pub fn new(rows: usize, cols: usize, data: Vec<f64>) -> Self {
        assert_eq!(rows * cols, data.len());
        Self { rows, cols, data }
    }

    pub fn zeros(rows: usize, cols: usize) -> Self {
        crate::memory::demand(size_of::<f64>() * rows * cols);
        Self::new(rows, cols, vec![0.0; rows * cols])
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.data[row * self.cols..][..self.cols]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.data[row * self.cols..][..self.cols]
    }

    pub fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.data, self.rows, self.cols)
    }

    pub fn view_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_row_major_slice_mut(&mut self.data, self.rows, self.cols)
    }

    pub fn transpose(&self) -> Dense {
        let mut result = Dense::zeros(self.cols, self.rows);
        result.view_mut().copy_from(self.view().transpose());
        result
    }

    pub fn submatrix(&self, rows: &[usize], columns: &[usize]) -> Dense {
        let mut result = Dense::zeros(rows.len(), columns.len());
        let (width, entries) = (columns.len().max(1), result.data.len());
        let fill = |(out, &row): (&mut [f64], &usize)| {
            let row = self.row(row);
            out.iter_mut().zip(columns).for_each(|(out, &j)| *out = row[j]);
        };
        // Each entry costs a whole cache line.
        match super::share(rows.len(), 8 * entries) {
            None => result.data.chunks_mut(width).zip(rows).for_each(fill),
            Some(_) => result.data.par_chunks_mut(width).zip(rows).for_each(fill),
        }
        result
    }

    /// The matrix product `self · right`.
    pub fn matmul(&self, right: &Dense) -> Dense {
        /// The multiplications between two checkpoints: about half a second.
        const STRETCH: usize = 1 << 34;
        let mut result = Dense::zeros(self.rows, right.cols);
        let par = super::parallelism(self.rows * self.cols * right.cols);
        let step = STRETCH.div_ceil((self.cols * right.cols).max(1));
        for first in (0..self.rows).step_by(step) {
            let rows = step.min(self.rows - first);
            let (out, left) = (result.view_mut().subrows_mut(first, rows), self.view().subrows(first, rows));
            faer::linalg::matmul::matmul(out, Accum::Replace, left, right.view(), 1.0, par);
            if first + rows < self.rows {
                crate::cancel::checkpoint();
            }
        }
        result
    }

    /// For each row, Σ weightⱼ · entryⱼ².
    pub fn weighted_row_squares(&self, weights: &[f64]) -> Vec<f64> {
        super::products::weighted_row_squares(self, weights)
    }

    /// `out = self · x`.
    pub fn apply(&self, x: &[f64], out: &mut [f64]) {
        super::products::apply(self, x, out);
    }

    /// `out += selfᵀ · y`. Rows whose entry of `y` is zero are not read.
    pub fn add_transposed(&self, y: &[f64], out: &mut [f64]) {
        super::products::add_transposed(self, y, out);
    }
}
