//! Whether a symmetric matrix is semidefinite, and its factors if it is.
//!
//! Everything works on the matrix scaled to a unit diagonal, so the units of the variables do not matter.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use super::proved::Proved;
use crate::linalg::{Array, Csr, Dense, SparseLdl, Symmetric, dot};

/// The error allowed in each entry of the scaled matrix: what forming a Gram matrix and factorising it may leave.
pub const ROUNDING: f64 = 256.0 * f64::EPSILON;

/// Up to this order a sparse matrix is treated as dense, which costs less than ordering it.
const SMALL_ORDER: usize = 64;

/// The most updates spent on the factors of a sparse matrix: about a second's worth.
const SPARSE_UPDATES: usize = 20_000_000;

/// The largest order at which a sparse matrix is copied to a dense one: 128 MB.
const LARGEST_COPY: usize = 4_000;

/// The curvature of xᵀ M x, where each entry of the scaled matrix may be off by `tolerance`.
pub fn kind(matrix: &Array, tolerance: f64) -> Proved {
    let Some((sign, scales)) = scaling(matrix) else { return Proved::DC };
    if sign == 0.0 {
        return Proved::AFFINE;
    }
    let is_semidefinite = is_dominant(matrix)
        || match matrix {
            Array::Sparse(sparse) if is_worth_ordering(sparse) => sparse_test(sparse, sign, &scales, tolerance),
            _ => dense_test(&matrix.entries(), sign, &scales, tolerance),
        };
    if is_semidefinite { Proved::CONVEX.times(sign) } else { Proved::DC }
}

/// For a semidefinite matrix M, a matrix F with ‖F x‖² = |xᵀ M x|.
pub fn factor(matrix: &Array) -> Option<Csr> {
    let (sign, scales) = scaling(matrix)?;
    let sparse = match matrix {
        Array::Sparse(sparse) if is_worth_ordering(sparse) => sparse_factor(sparse, sign, &scales),
        _ => None,
    };
    let fits = scales.len() <= LARGEST_COPY || !matches!(matrix, Array::Sparse(_));
    let mut factor = sparse.or_else(|| fits.then(|| dense_factor(&matrix.entries(), sign, &scales)))?;
    factor.values.iter_mut().zip(&factor.indices).for_each(|(value, &col)| *value /= scales[col as usize]);
    Some(factor)
}

fn is_worth_ordering(matrix: &Csr) -> bool {
    matrix.cols > SMALL_ORDER && matrix.nnz() < matrix.cols * matrix.cols / 8
}

/// The diagonal entry of a row, and all the entries that it stores.
fn row_of(matrix: &Array, row: usize) -> (f64, &[f64]) {
    match matrix {
        Array::Sparse(matrix) => {
            let (cols, values) = matrix.parts(row);
            (cols.binary_search(&(row as u32)).map_or(0.0, |at| values[at]), values)
        }
        Array::Dense(matrix) => (matrix.row(row)[row], matrix.row(row)),
        Array::Vector(entries) => (entries[0], entries),
        Array::Scalar(entry) => (*entry, std::slice::from_ref(entry)),
    }
}

/// The sign of the diagonal and the scales that make it 1, unless the diagonal alone shows the matrix indefinite.
fn scaling(matrix: &Array) -> Option<(f64, Vec<f64>)> {
    let (mut sign, mut scales) = (0.0, Vec::new());
    for row in 0..matrix.shape().dims().0 {
        let (diagonal, entries) = row_of(matrix, row);
        if !diagonal.is_finite()
            || diagonal * sign < 0.0
            || diagonal == 0.0 && entries.iter().any(|&entry| entry != 0.0)
        {
            return None;
        }
        if diagonal != 0.0 {
            sign = diagonal.signum();
        }
        scales.push(if diagonal == 0.0 { 1.0 } else { diagonal.abs().sqrt().recip() });
    }
    Some((sign, scales))
}

fn is_dominant(matrix: &Array) -> bool {
    let mut rows = (0..matrix.shape().dims().0).map(|row| row_of(matrix, row));
    rows.all(|(diagonal, entries)| {
        entries.iter().map(|entry| entry.abs()).sum::<f64>() <= (2.0 + ROUNDING) * diagonal.abs()
    })
}

fn dense_test(entries: &[f64], sign: f64, scales: &[f64], tolerance: f64) -> bool {
    let order = scales.len();
    let mut scaled = Symmetric::zeros(order);
    for (j, row) in entries.chunks(order).enumerate() {
        let (column, scale) = (&mut scaled.column_mut(j)[j..], sign * scales[j]);
        column.iter_mut().zip(&row[j..]).zip(&scales[j..]).for_each(|((out, a), other)| *out = a * scale * other);
        column[0] = 1.0 + tolerance * order as f64;
    }
    scaled.factor(false) == Some(0)
}

fn sparse_test(matrix: &Csr, sign: f64, scales: &[f64], tolerance: f64) -> bool {
    let mut lower = Csr::new(matrix.cols);
    for row in 0..matrix.rows() {
        let left = matrix.row(row).take_while(|entry| entry.0 < row);
        let left = left.map(|(col, value)| (col as u32, sign * value * scales[row] * scales[col]));
        lower.push_row(left.chain([(row as u32, 1.0 + tolerance * matrix.row(row).len() as f64)]));
    }
    SparseLdl::analyse(lower, &[], None).and_then(|mut factors| factors.factor(None)) == Some(0)
}

/// Cholesky's method with the largest pivot first, which stops at the rank.
fn dense_factor(entries: &[f64], sign: f64, scales: &[f64]) -> Csr {
    let order = scales.len();
    let entry = |i: usize, j: usize| sign * entries[i * order + j] * scales[i] * scales[j];
    let mut remaining: Vec<(usize, f64)> = (0..order).map(|i| (i, entry(i, i))).collect();
    let (mut lower, mut factor) = (Dense::zeros(order, order), Csr::new(order));
    while let Some(best) = (0..remaining.len()).max_by(|&a, &b| remaining[a].1.total_cmp(&remaining[b].1)) {
        let ((pivot, diagonal), rank) = (remaining.remove(best), factor.rows());
        if diagonal <= ROUNDING {
            break;
        }
        let mut row = vec![(pivot as u32, diagonal.sqrt())];
        for (i, left) in &mut remaining {
            let value = (entry(pivot, *i) - dot(&lower.row(*i)[..rank], &lower.row(pivot)[..rank])) / row[0].1;
            lower.row_mut(*i)[rank] = value;
            *left -= value * value;
            row.push((*i as u32, value));
        }
        factor.push_unsorted(&mut row);
    }
    factor
}

/// Cholesky's method with the shortest row first. It gives up where that order is unstable or fills in too much.
fn sparse_factor(matrix: &Csr, sign: f64, scales: &[f64]) -> Option<Csr> {
    let scaled = |i: usize| matrix.row(i).map(|(j, value)| (j, sign * value * scales[i] * scales[j])).collect();
    let mut rows: Vec<BTreeMap<usize, f64>> = (0..matrix.rows()).map(scaled).collect();
    let mut queue: BinaryHeap<_> = rows.iter().enumerate().map(|(i, row)| Reverse((row.len(), i))).collect();
    let (mut factor, mut updates, noise) = (Csr::new(matrix.cols), 0, ROUNDING * (matrix.cols as f64).sqrt());
    while let Some(Reverse((len, pivot))) = queue.pop() {
        if len != rows[pivot].len() || len == 0 {
            continue;
        }
        let row = std::mem::take(&mut rows[pivot]);
        let (diagonal, is_noise) = (*row.get(&pivot)?, row.values().all(|value| value.abs() <= noise));
        updates += len * len;
        if updates > SPARSE_UPDATES || diagonal <= noise && !is_noise {
            return None;
        }
        for (&i, a) in row.iter().filter(|entry| *entry.0 != pivot) {
            if !is_noise {
                row.iter().for_each(|(&j, b)| *rows[i].entry(j).or_default() -= a * b / diagonal);
            }
            rows[i].remove(&pivot);
            queue.push(Reverse((rows[i].len(), i)));
        }
        if !is_noise {
            factor.push_row(row.iter().map(|(&j, value)| (j as u32, value / diagonal.sqrt())));
        }
    }
    Some(factor)
}
