//! The LDLᵀ factors of a dense symmetric matrix.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::{LdltRegularization, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, Par};
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::Symmetric;
use crate::cancel;
use crate::linalg::tiles::{self, Target, Trapezoid};
use crate::linalg::{DROPPED_PIVOT, parallelism, threads};

/// Up to the first order tiles factorise faster than faer does, and up to the second if threads can share them.
const TILED_ORDER: usize = 450;
const SHARED_ORDER: usize = 1200;

/// A larger matrix takes long enough to need checkpoints, so it is factorised in panels of so many columns.
const WHOLE_ORDER: usize = 3000;
const PANEL: usize = 512;

impl Symmetric {
    /// Replaces the matrix by its LDLᵀ factors, without pivoting, and counts the negative pivots.
    ///
    /// For a matrix that `is_definite`, a pivot that rounding has destroyed is made huge, which leaves
    /// that direction out of every solution (Wright, 1999).
    pub fn factor(&mut self, is_definite: bool) -> Option<usize> {
        self.factor_signed(is_definite.then_some(&vec![1; self.order]))
    }

    /// The same for a matrix whose pivots may be known to have these signs.
    pub fn factor_signed(&mut self, signs: Option<&[i8]>) -> Option<usize> {
        let order = self.order;
        if order <= TILED_ORDER || order <= SHARED_ORDER && threads(order.pow(3) / 6) > 1 {
            return self.factor_in_tiles(signs);
        }
        let par = parallelism(order * order * order / 24);
        let mut rest = self.view_mut();
        while rest.nrows() > 0 {
            let width = if rest.nrows() <= WHOLE_ORDER { rest.nrows() } else { PANEL };
            let signs = signs.map(|signs| &signs[order - rest.nrows()..][..width]);
            rest = eliminate(rest, width, signs, par)?;
            cancel::checkpoint();
        }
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
            let (shape, end) = (Trapezoid { first, height, stride }, if is_shared { first + BLOCK } else { height });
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
        Arch::new().dispatch(DenseSubstitution(self, &mut x[..self.order]));
    }
}

/// Factorises the first `width` columns, and returns their Schur complement.
fn eliminate<'a>(matrix: MatMut<'a, f64>, width: usize, signs: Option<&[i8]>, par: Par) -> Option<MatMut<'a, f64>> {
    let repair = signs.map_or_else(LdltRegularization::default, |signs| LdltRegularization {
        dynamic_regularization_signs: Some(signs),
        dynamic_regularization_delta: DROPPED_PIVOT,
        dynamic_regularization_epsilon: f64::MIN_POSITIVE,
    });
    let (mut top, _, mut below, mut rest) = matrix.split_at_mut(width, width);
    let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(width, par, Default::default()));
    cholesky_in_place(top.rb_mut(), repair, par, MemStack::new(&mut memory), Default::default()).ok()?;
    if rest.nrows() > 0 {
        solve_unit_lower_triangular_in_place(top.rb(), below.rb_mut().transpose_mut(), par);
        let scaled = below.to_owned();
        (0..width).for_each(|j| below.rb_mut().col_mut(j).iter_mut().for_each(|entry| *entry /= top[(j, j)]));
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        matmul(rest.rb_mut(), lower, Accum::Add, below.rb(), full, scaled.transpose(), full, -1.0, par);
    }
    Some(rest)
}

struct DenseSubstitution<'a>(&'a Symmetric, &'a mut [f64]);

impl WithSimd for DenseSubstitution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Symmetric { order, stride, ref data } = *self.0;
        tiles::forward(simd, data, (order, stride), self.1);
        tiles::backward(simd, data, (order, stride), self.1);
    }
}

struct Factorisation<'a>(&'a mut [f64], Trapezoid, Option<&'a [i8]>);

impl WithSimd for Factorisation<'_> {
    type Output = Option<usize>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Option<usize> {
        tiles::factor(simd, self.0, self.1, self.2, &mut Vec::new())
    }
}

struct Update<'a>(&'a [f64], Trapezoid, Range<usize>, Target<'a>);

impl WithSimd for Update<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        tiles::subtract(simd, self.0, self.1, self.2, self.3, &mut Vec::new());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The tiles alone, the tiles shared among threads, and faer, which one thread takes at that same order, whole and in panels.
    fn branches() -> impl Iterator<Item = (usize, rayon::ThreadPool)> {
        let large = [(TILED_ORDER + 11, 3), (TILED_ORDER + 11, 1), (WHOLE_ORDER + 11, 1)];
        let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        (0..40).map(|order| (order, 1)).chain(large).map(move |(order, threads)| (order, pool(threads)))
    }

    #[test]
    fn a_zero_pivot_fails_unless_the_matrix_is_known_to_be_definite() {
        for (order, pool) in branches().filter(|branch| branch.0 >= 2) {
            // The identity, but that the first two unknowns cannot be told apart.
            let mut matrix = Symmetric::zeros(order);
            (0..order).for_each(|j| matrix.column_mut(j)[j] = 1.0);
            matrix.column_mut(0)[1] = 1.0;
            assert_eq!(pool.install(|| (matrix.clone().factor(false), matrix.factor(true))), (None, Some(0)));
            let mut x = vec![2.0; order];
            matrix.solve(&mut x);
            assert!(x.iter().enumerate().all(|(j, &x)| x == if j == 1 { 0.0 } else { 2.0 }), "order {order}");
        }
    }

    #[test]
    fn factors_solve_at_every_order_and_count_the_negative_pivots() {
        for (order, pool) in branches() {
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
}
