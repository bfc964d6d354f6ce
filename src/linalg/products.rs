//! Vector and matrix-vector products, on the widest vector unit that the processor has.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::{Dense, nonzeros, share, support};

/// Below this length the dispatch on the processor's features costs more than it saves.
const SHORT: usize = 12;

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() < SHORT { a.iter().zip(b).map(|(a, b)| a * b).sum() } else { long_dot(a, b) }
}

fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    struct Dot<'a>(&'a [f64], &'a [f64]);
    impl WithSimd for Dot<'_> {
        type Output = f64;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            dots(simd, [self.0], self.1)[0]
        }
    }
    Arch::new().dispatch(Dot(a, b))
}

/// `out += scale · x`.
pub fn axpy(scale: f64, x: &[f64], out: &mut [f64]) {
    struct Axpy<'a>(f64, &'a [f64], &'a mut [f64]);
    impl WithSimd for Axpy<'_> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            axpys(simd, [(self.0, self.1)], self.2);
        }
    }
    Arch::new().dispatch(Axpy(scale, x, out));
}

pub fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

/// The largest magnitude, or NaN if any entry is NaN.
pub fn norm_inf(x: &[f64]) -> f64 {
    if x.len() >= SHORT {
        return super::largest(x, x, |x, _| x.abs());
    }
    x.iter().fold(0.0, |largest, v| if v.abs() > largest || v.is_nan() { v.abs() } else { largest })
}

#[inline(always)]
fn dots<S: Simd, const N: usize>(simd: S, rows: [&[f64]; N], x: &[f64]) -> [f64; N] {
    let (head, tail) = S::as_simd_f64s(x);
    let rows = rows.map(|row| S::as_simd_f64s(&row[..x.len()]));
    let mut sums = [simd.splat_f64s(0.0); N];
    for (at, &x) in head.iter().enumerate() {
        for k in 0..N {
            sums[k] = simd.mul_add_e_f64s(rows[k].0[at], x, sums[k]);
        }
    }
    let mut result = [0.0; N];
    for k in 0..N {
        result[k] = simd.reduce_sum_f64s(sums[k]);
        for (a, b) in rows[k].1.iter().zip(tail) {
            result[k] += a * b;
        }
    }
    result
}

#[inline(always)]
fn axpys<S: Simd, const N: usize>(simd: S, rows: [(f64, &[f64]); N], out: &mut [f64]) {
    let len = out.len();
    let (head, tail) = S::as_mut_simd_f64s(out);
    let rows = rows.map(|(scale, row)| (scale, S::as_simd_f64s(&row[..len])));
    for (at, out) in head.iter_mut().enumerate() {
        for (scale, row) in &rows {
            *out = simd.mul_add_e_f64s(simd.splat_f64s(*scale), row.0[at], *out);
        }
    }
    for (at, out) in tail.iter_mut().enumerate() {
        for (scale, row) in &rows {
            *out += scale * row.1[at];
        }
    }
}

struct RowProducts<'a>(&'a [f64], &'a [f64], &'a mut [f64]);

impl WithSimd for RowProducts<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let RowProducts(data, x, out) = self;
        let row = |i: usize| &data[i * x.len()..][..x.len()];
        let whole = out.len() / 4 * 4;
        for i in (0..whole).step_by(4) {
            out[i..i + 4].copy_from_slice(&dots(simd, [row(i), row(i + 1), row(i + 2), row(i + 3)], x));
        }
        for (i, out) in out.iter_mut().enumerate().skip(whole) {
            *out = dots(simd, [row(i)], x)[0];
        }
    }
}

struct Combine<'a>(&'a Dense, &'a [f64], &'a [u32], &'a mut [f64]);

impl WithSimd for Combine<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Combine(matrix, y, rows, out) = self;
        let ((fours, rest), term) = (rows.as_chunks::<4>(), |row: u32| (y[row as usize], matrix.row(row as usize)));
        for &[a, b, c, d] in fours {
            axpys(simd, [term(a), term(b), term(c), term(d)], out);
        }
        for &one in rest {
            axpys(simd, [term(one)], out);
        }
    }
}

pub(super) fn apply(matrix: &Dense, x: &[f64], out: &mut [f64]) {
    assert!(x.len() == matrix.cols && out.len() == matrix.rows);
    /// With fewer than one entry of `x` in this many not zero, picking them out reads less memory.
    const SPARSE: usize = 12;
    /// A smaller matrix stays in the cache.
    const LARGE: usize = 150_000;
    if matrix.data.len() >= LARGE && nonzeros(x) * SPARSE < x.len() {
        let entries: Vec<(usize, f64)> = x.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect();
        let product = |row: &[f64]| entries.iter().fold(0.0, |sum, &(j, x)| sum + row[j] * x);
        // Each entry costs a whole cache line.
        return match share(matrix.rows, 8 * entries.len() * matrix.rows) {
            None => out.iter_mut().zip(matrix.data.chunks(matrix.cols)).for_each(|(out, row)| *out = product(row)),
            Some(_) => {
                out.par_iter_mut().zip(matrix.data.par_chunks(matrix.cols)).for_each(|(out, row)| *out = product(row));
            }
        };
    }
    match share(matrix.rows, matrix.data.len()) {
        None => Arch::new().dispatch(RowProducts(&matrix.data, x, out)),
        Some(rows) => out
            .par_chunks_mut(rows)
            .zip(matrix.data.par_chunks(rows * matrix.cols))
            .for_each(|(out, data)| Arch::new().dispatch(RowProducts(data, x, out))),
    }
}

pub(super) fn add_transposed(matrix: &Dense, y: &[f64], out: &mut [f64]) {
    assert!(y.len() == matrix.rows && out.len() == matrix.cols);
    let rows = support(y);
    let Some(each) = share(rows.len(), rows.len() * matrix.cols) else {
        return Arch::new().dispatch(Combine(matrix, y, &rows, out));
    };
    // The shares are fixed and summed in order, so a run repeats bit for bit.
    let combine = |rows: &[u32]| {
        let mut sum = vec![0.0; matrix.cols];
        Arch::new().dispatch(Combine(matrix, y, rows, &mut sum));
        sum
    };
    for sum in rows.par_chunks(each).map(combine).collect::<Vec<_>>() {
        axpy(1.0, &sum, out);
    }
}

struct RowSquares<'a>(&'a [f64], &'a [f64], &'a mut [f64]);

impl WithSimd for RowSquares<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (weights, last_weights) = S::as_simd_f64s(self.1);
        for (row, out) in self.0.chunks(self.1.len()).zip(self.2) {
            let ((head, tail), mut sum) = (S::as_simd_f64s(row), simd.splat_f64s(0.0));
            for (&entry, &weight) in head.iter().zip(weights) {
                sum = simd.mul_add_e_f64s(simd.mul_f64s(entry, entry), weight, sum);
            }
            *out = simd.reduce_sum_f64s(sum) + tail.iter().zip(last_weights).map(|(a, w)| a * a * w).sum::<f64>();
        }
    }
}

pub(super) fn weighted_row_squares(matrix: &Dense, weights: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; matrix.rows];
    match share(matrix.rows, matrix.data.len()) {
        _ if weights.is_empty() => {}
        None => Arch::new().dispatch(RowSquares(&matrix.data, weights, &mut out)),
        Some(rows) => out
            .par_chunks_mut(rows)
            .zip(matrix.data.par_chunks(rows * matrix.cols))
            .for_each(|(out, data)| Arch::new().dispatch(RowSquares(data, weights, out))),
    }
    out
}
