//! A sparse matrix's products with vectors. Rows that one formula made are alike, and go a vector at a time.

use std::ops::Range;

use rayon::prelude::*;

use super::Csr;
use crate::linalg::{axpy, dot, share, unrolled, vectorised};

/// The rows that a product takes at a time. If they are all as long, as those of one formula are, its loops unroll.
const BATCH: usize = 32;

/// The most entries in a row of a stencil.
const WIDEST_STENCIL: usize = 4;

/// A row this long is read in stretches, of which those without a gap go a vector at a time.
const LONG: usize = 64;

impl Csr {
    /// One entry of `self · x`.
    #[inline(always)]
    pub fn row_dot(&self, row: usize, x: &[f64]) -> f64 {
        match self.parts(row) {
            (indices, values) if indices.len() >= LONG => long_dot(indices, values, x),
            (indices, values) => {
                let mut sum = 0.0;
                for (&col, value) in indices.iter().zip(values) {
                    sum += value * x[col as usize];
                }
                sum
            }
        }
    }

    /// Adds `scale` times a row to `out`.
    #[inline(always)]
    pub fn add_row(&self, row: usize, scale: f64, out: &mut [f64]) {
        match self.parts(row) {
            (indices, values) if indices.len() >= LONG => add_long(indices, values, scale, out),
            (indices, values) => {
                for (&col, value) in indices.iter().zip(values) {
                    out[col as usize] += value * scale;
                }
            }
        }
    }

    /// The same by Kahan's summation, whose rounding does not grow with the row's length.
    pub fn row_dot_closely(&self, row: usize, x: &[f64]) -> f64 {
        let add = |(sum, lost): (f64, f64), (col, value): (usize, f64)| {
            let term = value * x[col] - lost;
            (sum + term, ((sum + term) - sum) - term)
        };
        Some(self.row(row).fold((0.0, 0.0), add).0)
            .filter(|sum| sum.is_finite())
            .unwrap_or_else(|| self.row_dot(row, x))
    }

    /// The length of each of `count` rows from the `first`, if that is the same and not long, and their entries.
    #[inline(always)]
    fn even(&self, first: usize, count: usize) -> Option<(usize, &[u32], &[f64])> {
        let starts = &self.starts[first..][..=count];
        let (len, entries) = (starts[1] - starts[0], starts[0]..starts[count]);
        let is_even = entries.len() == len * count
            && starts.iter().zip(&starts[1..]).fold(0, |odd, (a, b)| odd | (b - a) ^ len) == 0;
        (is_even && len < LONG).then(|| (len, &self.indices[entries.clone()], &self.values[entries]))
    }

    /// `out = self · x`.
    pub fn apply(&self, x: &[f64], out: &mut [f64]) {
        // Vectors that another core has written must come back from its cache, which only a long product repays.
        match share(out.len(), self.nnz() / 8) {
            None => self.apply_from(0, x, out),
            Some(rows) => {
                let rows = rows.div_ceil(4).next_multiple_of(BATCH);
                out.par_chunks_mut(rows).enumerate().for_each(|(k, out)| self.apply_from(k * rows, x, out));
            }
        }
    }

    /// The same for the rows from the `first` on, on this thread.
    pub fn apply_from(&self, first: usize, x: &[f64], out: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for (out, first) in out.chunks_mut(BATCH).zip((first..).step_by(BATCH)) {
                    match self.even(first, out.len()) {
                        None => {
                            for (out, row) in out.iter_mut().zip(first..) {
                                *out = self.row_dot(row, x)
                            }
                        }
                        Some((0, ..)) => out.fill(0.0),
                        Some((len, indices, values)) => unrolled(
                            len,
                            #[inline(always)]
                            |len| {
                                if !is_stencil(len, indices) {
                                    for (out, (indices, values)) in
                                        out.iter_mut().zip(indices.chunks_exact(len).zip(values.chunks_exact(len)))
                                    {
                                        *out = (0..len).fold(0.0, |sum, k| sum + values[k] * x[indices[k] as usize]);
                                    }
                                    return;
                                }
                                let (mut sums, values) = ([0.0; BATCH], &values[..BATCH * len]);
                                for k in 0..len {
                                    let x = &x[indices[k] as usize..][..BATCH];
                                    for row in 0..BATCH {
                                        sums[row] += values[row * len + k] * x[row];
                                    }
                                }
                                out.copy_from_slice(&sums);
                            },
                        ),
                    }
                }
            },
        );
    }

    /// `out += selfᵀ · y`.
    pub fn add_transposed(&self, y: &[f64], out: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for (y, first) in y.chunks(BATCH).zip((0..).step_by(BATCH)) {
                    if y.iter().fold(0, |bits, y| bits | y.to_bits()) << 1 == 0 {
                        continue;
                    }
                    match self.even(first, y.len()) {
                        None => {
                            for (&y, row) in y.iter().zip(first..).filter(|entry| *entry.0 != 0.0) {
                                self.add_row(row, y, out);
                            }
                        }
                        Some((0, ..)) => {}
                        Some((len, indices, values)) => unrolled(
                            len,
                            #[inline(always)]
                            |len| {
                                if is_stencil(len, indices) && add_stencil(len, (indices, values), y, out) {
                                    return;
                                }
                                for (&y, (indices, values)) in
                                    y.iter().zip(indices.chunks_exact(len).zip(values.chunks_exact(len)))
                                {
                                    if y != 0.0 {
                                        (0..len).for_each(|k| out[indices[k] as usize] += values[k] * y);
                                    }
                                }
                            },
                        ),
                    }
                }
            },
        );
    }
}

/// The entries at the start of a row that are taken together, and their columns if those have no gap.
#[inline]
fn stretch(indices: &[u32]) -> (usize, Option<Range<usize>>) {
    let is_whole = |len: usize| indices[len - 1].wrapping_sub(indices[0]) as usize == len - 1;
    let mut len = indices.len().min(LONG);
    if !is_whole(len) {
        return (len, None);
    }
    while len < indices.len() && is_whole(indices.len().min(2 * len)) {
        len = indices.len().min(2 * len);
    }
    (len, Some(indices[0] as usize..indices[0] as usize + len))
}

fn long_dot(mut indices: &[u32], mut values: &[f64], x: &[f64]) -> f64 {
    let mut sums = [0.0; 4];
    while !indices.is_empty() {
        let (len, columns) = stretch(indices);
        if let Some(columns) = columns {
            sums[0] += dot(&values[..len], &x[columns]);
        } else {
            let ((fours, rest), (terms, others)) = (indices[..len].as_chunks::<4>(), values[..len].as_chunks::<4>());
            for (four, terms) in fours.iter().zip(terms) {
                sums = std::array::from_fn(|k| sums[k] + terms[k] * x[four[k] as usize]);
            }
            rest.iter().zip(others).for_each(|(&col, value)| sums[0] += value * x[col as usize]);
        }
        (indices, values) = (&indices[len..], &values[len..]);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

fn add_long(mut indices: &[u32], mut values: &[f64], scale: f64, out: &mut [f64]) {
    while !indices.is_empty() {
        let (len, columns) = stretch(indices);
        match columns {
            Some(columns) => axpy(scale, &values[..len], &mut out[columns]),
            None => indices[..len].iter().zip(values).for_each(|(&col, value)| out[col as usize] += value * scale),
        }
        (indices, values) = (&indices[len..], &values[len..]);
    }
}

/// Adds a stencil's transposed product, unless it has a NaN, which may be zero times an infinite slope.
#[inline(always)]
fn add_stencil(len: usize, (indices, values): (&[u32], &[f64]), y: &[f64], out: &mut [f64]) -> bool {
    let (y, values, mut terms, mut has_nan) =
        (&y[..BATCH], &values[..BATCH * len], [[0.0; BATCH]; WIDEST_STENCIL], false);
    for row in 0..BATCH {
        for k in 0..len {
            terms[k][row] = values[row * len + k] * y[row];
            has_nan |= terms[k][row].is_nan();
        }
    }
    if !has_nan {
        for (terms, &first) in terms.iter().zip(&indices[..len]) {
            for (out, term) in out[first as usize..][..BATCH].iter_mut().zip(terms) {
                *out += term;
            }
        }
    }
    !has_nan
}

/// Whether a whole batch of short rows each read the columns next to those of the row before, as a series' rows do.
#[inline(always)]
fn is_stencil(len: usize, indices: &[u32]) -> bool {
    len <= WIDEST_STENCIL
        && indices.len() == BATCH * len
        && indices[len] == indices[0] + 1
        && indices[len..].iter().zip(indices).fold(0, |odd, (next, own)| odd | next.wrapping_sub(*own) ^ 1) == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_close_sum_keeps_the_terms_that_a_plain_one_loses() {
        let mut matrix = Csr::new(10_001);
        matrix.push_row((0..=10_000).map(|j| (j, if j == 0 { 1e16 } else { 1.0 })));
        assert_eq!(matrix.row_dot_closely(0, &[1.0; 10_001]), 1e16 + 1e4);
    }

    #[test]
    fn stencils_long_rows_and_ragged_rows_multiply_as_their_dense_matrix_does() {
        let mut matrix = Csr::new(400);
        let mut push = |columns: &mut dyn Iterator<Item = u32>| {
            let row = matrix.rows() as u32;
            matrix.push_row(columns.map(|j| (j, f64::from(3 * j + row).sin())));
        };
        for len in 0..6 {
            (0..75).for_each(|row| push(&mut (0..len).map(|k| row + 9 * k)));
            (0..75).for_each(|row| push(&mut (0..len).map(|k| 2 * row + k)));
        }
        [1, 2, 150, 399].into_iter().for_each(|gap| push(&mut (0..400).filter(|j| j % (gap + 1) != gap)));
        let [x, y] = [400, matrix.rows()].map(|len| Vec::from_iter((0..len).map(|k| (k % 5) as f64)));
        let (dense, mut sparse, mut wanted) = (matrix.to_dense(), vec![0.0; y.len() + 400], vec![0.0; y.len() + 400]);
        matrix.apply(&x, &mut sparse[400..]);
        dense.apply(&x, &mut wanted[400..]);
        dense.add_transposed(&y, &mut wanted[..400]);
        // A row without weight may have any slope.
        matrix.values[matrix.starts[340]] = f64::INFINITY;
        matrix.add_transposed(&y, &mut sparse[..400]);
        assert!(sparse.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() < 1e-11));
    }
}
