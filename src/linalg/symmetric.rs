//! Dense symmetric matrices: building them from outer products, and their LDLᵀ factors.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::{LdltRegularization, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::tiles::{self, Shape, Target};
use super::{axpy, parallelism, threads};

/// Up to this order a thread does best with a whole matrix of its own, which stays in its cache.
const PRIVATE_ORDER: usize = 400;

/// Up to the first order tiles factorise faster than faer does, and up to the second if threads can share them.
const TILED_ORDER: usize = 450;
const SHARED_ORDER: usize = 1200;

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
        Self { order, stride, data: vec![0.0; order * stride] }
    }

    /// Becomes a matrix of zeros, keeping its memory if it can.
    pub fn reset(&mut self, order: usize) {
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
        let (order, depth) = (self.order, factor.ncols());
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

    /// Replaces the matrix by its LDLᵀ factors, without pivoting, and counts the negative pivots.
    ///
    /// For a matrix that `is_definite`, a pivot that rounding has destroyed is made huge, which leaves
    /// that direction out of every solution (Wright, 1999).
    pub fn factor(&mut self, is_definite: bool) -> Option<usize> {
        let (order, signs) = (self.order, vec![1; self.order]);
        if order <= TILED_ORDER || order <= SHARED_ORDER && threads(order.pow(3) / 6) > 1 {
            return self.factor_in_tiles(is_definite.then_some(&signs));
        }
        let par = parallelism(order * order * order / 24);
        let repair = LdltRegularization {
            dynamic_regularization_signs: Some(&signs[..]),
            dynamic_regularization_delta: super::DROPPED_PIVOT,
            dynamic_regularization_epsilon: f64::MIN_POSITIVE,
        };
        let repair = if is_definite { repair } else { LdltRegularization::default() };
        let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(order, par, Default::default()));
        cholesky_in_place(self.view_mut(), repair, par, MemStack::new(&mut memory), Default::default()).ok()?;
        let pivots = (0..order).map(|j| self.column(j)[j]);
        pivots.clone().all(f64::is_finite).then(|| pivots.filter(|&pivot| pivot < 0.0).count())
    }

    fn factor_in_tiles(&mut self, signs: Option<&[i8]>) -> Option<usize> {
        /// The columns that are finished before the threads share the rest, those of one share, and the fewest that are shared.
        const BLOCK: usize = 48;
        const SHARE: usize = 24;
        const FEWEST: usize = 300;
        let (height, stride, arch) = (self.order, self.stride.max(1), Arch::new());
        let (mut rest, mut first, mut negative) = (&mut self.data[..height * stride], 0, 0);
        while first < height {
            let is_shared = height - first >= FEWEST && threads(BLOCK * (height - first).pow(2)) > 1;
            let (shape, end) = (Shape { first, height, stride }, if is_shared { first + BLOCK } else { height });
            let block = rest.split_off_mut(..(end - first) * stride)?;
            negative += arch.dispatch(Factorisation(block, shape, signs))?;
            if is_shared {
                let update = |(k, entries): (usize, &mut [f64])| {
                    let later = end + k * SHARE..height.min(end + (k + 1) * SHARE);
                    arch.dispatch(Update(block, shape, later, Target { entries, origin: 0, stride }));
                };
                rest.par_chunks_mut(SHARE * stride).enumerate().with_max_len(1).for_each(update);
            }
            first = end;
        }
        Some(negative)
    }

    /// Solves with the factors that [`Symmetric::factor`] left.
    pub fn solve(&self, x: &mut [f64]) {
        Arch::new().dispatch(Substitution(self, &mut x[..self.order]));
    }
}

struct Substitution<'a>(&'a Symmetric, &'a mut [f64]);

impl WithSimd for Substitution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Symmetric { order, stride, ref data } = *self.0;
        tiles::forward(simd, data, (order, stride), self.1);
        tiles::backward(simd, data, (order, stride), self.1);
    }
}

struct Factorisation<'a>(&'a mut [f64], Shape, Option<&'a [i8]>);

impl WithSimd for Factorisation<'_> {
    type Output = Option<usize>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Option<usize> {
        tiles::factor(simd, self.0, self.1, self.2, &mut Vec::new())
    }
}

struct Update<'a>(&'a [f64], Shape, Range<usize>, Target<'a>);

impl WithSimd for Update<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        tiles::subtract(simd, self.0, self.1, self.2, self.3, &mut Vec::new());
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
    fn factors_solve_at_every_order_and_count_the_negative_pivots() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        for order in (0..40).chain([TILED_ORDER + 11]) {
            let entry = |i: usize, j: usize| {
                ((i * j) as f64).sin()
                    + if i != j {
                        0.0
                    } else if i.is_multiple_of(3) {
                        -2.0 * order as f64
                    } else {
                        2.0 * order as f64
                    }
            };
            let mut matrix = Symmetric::zeros(order);
            (0..order).for_each(|j| (j..order).for_each(|i| matrix.column_mut(j)[i] = entry(i, j)));
            let mut x: Vec<f64> = (0..order).map(|i| (0..order).map(|j| entry(i, j) * j as f64).sum()).collect();
            assert_eq!(pool.install(|| matrix.factor(false)), Some(order.div_ceil(3)));
            matrix.solve(&mut x);
            assert!(x.iter().enumerate().all(|(j, x)| (x - j as f64).abs() < 1e-10), "order {order}");
        }
    }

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
