//! Dense symmetric matrices: building them from outer products.

mod factor;

use std::ops::Range;

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::{axpy, threads};

/// Up to this order a thread does best with a whole matrix of its own, which stays in its cache.
const PRIVATE_ORDER: usize = 400;

/// The lower triangle of a symmetric matrix, column by column.
#[derive(Clone, Debug, Default)]
pub struct Symmetric {
    pub order: usize,
    /// The distance between columns: a whole, odd number of cache lines, so that columns do not evict each other.
    stride: usize,
    data: Vec<f64>,
}

impl Symmetric {
    pub fn zeros(order: usize) -> Self {
        let stride = (order.div_ceil(8) | 1) * 8;
        crate::memory::demand(size_of::<f64>() * order * stride);
        Self { order, stride, data: vec![0.0; order * stride] }
    }

    /// Becomes a matrix of zeros, keeping its memory if it can.
    pub fn reset(&mut self, order: usize) {
        if order * order > self.data.capacity() {
            crate::memory::demand(size_of::<f64>() * order * order);
        }
        (self.order, self.stride) = (order, (order.div_ceil(8) | 1) * 8);
        self.data.resize(self.data.len().max(order * self.stride), 0.0);
        (0..order).for_each(|j| self.column_mut(j)[j..].fill(0.0));
    }

    /// Becomes a copy of another matrix, keeping its own memory if it can.
    pub fn copy_from(&mut self, other: &Symmetric) {
        if self.order != other.order {
            self.reset(other.order);
        }
        (0..self.order).for_each(|j| self.column_mut(j)[j..].copy_from_slice(&other.column(j)[j..]));
    }

    pub fn scale(&mut self, factor: f64) {
        (0..self.order).for_each(|j| self.column_mut(j)[j..].iter_mut().for_each(|entry| *entry *= factor));
    }

    /// Column `j`, of which the entries from `j` on count.
    pub fn column(&self, j: usize) -> &[f64] {
        &self.data[j * self.stride..][..self.order]
    }

    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.data[j * self.stride..][..self.order]
    }

    fn view_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.data[..self.stride * self.order], self.stride, self.order)
            .subrows_mut(0, self.order)
    }

    /// Adds `weight · v vᵀ` for a sparse `v` whose indices rise.
    pub fn add_sparse_outer(&mut self, weight: f64, indices: &[u32], values: &[f64]) {
        for (at, (&j, &value)) in indices.iter().zip(values).enumerate() {
            let (column, scale) = (self.column_mut(j as usize), weight * value);
            if scale != 0.0 {
                indices[at..].iter().zip(&values[at..]).for_each(|(&i, value)| column[i as usize] += scale * value);
            }
        }
    }

    /// Lets `fill` work on each column, given its number. In all that costs about as much as so many multiplications.
    pub fn fill_columns(&mut self, multiplications: usize, fill: &(dyn Fn(usize, &mut [f64]) + Sync)) {
        let (columns, stride) = (&mut self.data[..self.order * self.stride], self.stride.max(1));
        match threads(multiplications) {
            1 => columns.chunks_mut(stride).enumerate().for_each(|(j, column)| fill(j, column)),
            _ => columns.par_chunks_mut(stride).enumerate().for_each(|(j, column)| fill(j, column)),
        }
    }

    /// Adds `sign · V Vᵀ`, where `V` has one row for each of this matrix's.
    pub fn add_gram(&mut self, sign: f64, factor: MatRef<'_, f64>) {
        /// The columns between two checkpoints: about half a second's work, and enough for the product's full speed.
        fn stretch(order: usize) -> usize {
            ((1 << 35) / (order * order).max(1)).max(256)
        }
        let (order, depth) = (self.order, factor.ncols());
        if depth > stretch(order) {
            let (first, rest) = factor.split_at_col(depth / 2);
            self.add_gram(sign, first);
            return self.add_gram(sign, rest);
        }
        crate::cancel::checkpoint();
        match threads(order * order * depth) {
            1 => add_strip(self.view_mut(), sign, factor),
            threads if order <= PRIVATE_ORDER => self.add_shares(depth, threads, &|share, sum| {
                add_strip(sum.view_mut(), sign, factor.subcols(share.start, share.len()));
            }),
            threads => {
                // Strips of equal area, more than the threads, so that a late one holds up little.
                let (mut rest, mut strips, count) = (self.view_mut(), Vec::new(), 2 * threads);
                for left in (0..count).rev() {
                    let width = rest.ncols() - (order as f64 * (left as f64 / count as f64).sqrt()) as usize;
                    let (strip, others) = rest.split_at_col_mut(width);
                    rest = others.split_at_row_mut(width).1;
                    strips.push((factor.subrows(order - strip.nrows(), strip.nrows()), strip));
                }
                strips.into_par_iter().for_each(|(factor, strip)| add_strip(strip, sign, factor));
            }
        }
    }

    /// Adds what `add` makes of each thread's share of `0..len`. They are summed in order, so a run repeats exactly.
    fn add_shares(&mut self, len: usize, threads: usize, add: &(dyn Fn(Range<usize>, &mut Symmetric) + Sync)) {
        let order = self.order;
        let part = |thread: usize| {
            let mut sum = Symmetric::zeros(order);
            add(len * thread / threads..len * (thread + 1) / threads, &mut sum);
            sum
        };
        for sum in (0..threads).into_par_iter().map(part).collect::<Vec<_>>() {
            (0..order).for_each(|j| axpy(1.0, &sum.column(j)[j..], &mut self.column_mut(j)[j..]));
        }
    }

    /// Adds `weight · v vᵀ` for each (key, weight). `fill(key, scale, out)` adds `scale · v` to `out`.
    pub fn add_outers(&mut self, terms: &[(usize, f64)], fill: &(dyn Fn(usize, f64, &mut [f64]) + Sync)) {
        match threads(2 * terms.len() * self.order * self.order) {
            threads @ 2.. if self.order <= PRIVATE_ORDER => {
                self.add_shares(terms.len(), threads, &|share, sum| sum.add_batches(&terms[share], fill));
            }
            _ => self.add_batches(terms, fill),
        }
    }

    fn add_batches(&mut self, terms: &[(usize, f64)], fill: &(dyn Fn(usize, f64, &mut [f64]) + Sync)) {
        /// Vectors multiplied at a time: enough for the product's full speed, few enough to stay in cache.
        const BATCH: usize = 256;
        let (order, stride, mut buffer) = (self.order, self.stride, Vec::new());
        for sign in [1.0, -1.0] {
            let terms: Vec<_> = terms.iter().filter(|term| term.1 * sign > 0.0).collect();
            for batch in terms.chunks(BATCH) {
                crate::cancel::checkpoint();
                buffer.clear();
                buffer.resize(batch.len() * stride, 0.0);
                for (term, out) in batch.iter().zip(buffer.chunks_mut(stride)) {
                    fill(term.0, term.1.abs().sqrt(), &mut out[..order]);
                }
                let factor = MatRef::from_column_major_slice(&buffer, stride, batch.len()).subrows(0, order);
                if order <= PRIVATE_ORDER {
                    add_strip(self.view_mut(), sign, factor)
                } else {
                    self.add_gram(sign, factor)
                }
            }
        }
    }
}

/// Adds the first columns of `sign · V Vᵀ` to a strip whose top is on the diagonal.
fn add_strip(strip: MatMut<'_, f64>, sign: f64, factor: MatRef<'_, f64>) {
    let (lower, full, width) = (BlockStructure::TriangularLower, BlockStructure::Rectangular, strip.ncols());
    let ((triangle, below), (top, rest)) = (strip.split_at_row_mut(width), factor.split_at_row(width));
    matmul(triangle, lower, Accum::Add, top, full, top.transpose(), full, sign, Par::Seq);
    matmul(below, full, Accum::Add, rest, full, top.transpose(), full, sign, Par::Seq);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Dense, dot};

    #[test]
    fn threads_share_a_gram_matrix_by_depth_or_by_strips() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        for (order, depth) in [(50, 2000), (PRIVATE_ORDER + 13, 30)] {
            let factor = Dense::new(order, depth, (0..order * depth).map(|k| (k as f64).sin()).collect());
            let mut sum = Symmetric::zeros(order);
            pool.install(|| sum.add_gram(-1.0, factor.view()));
            for (i, j) in (0..order).flat_map(|j| (j..order).map(move |i| (i, j))) {
                assert!((sum.column(j)[i] + dot(factor.row(i), factor.row(j))).abs() < 1e-9);
            }
        }
    }
}
