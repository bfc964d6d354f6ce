//! Tests of matrices that do not depend on the units of their rows.

use crate::linalg::{Dense, Symmetric, symmetric_eigen, symmetric_eigenvalues};

use super::ROUNDING;

/// The symmetric part of a square matrix, with entry (i, j) divided by the root of `sizes`ᵢ · `sizes`ⱼ.
fn scaled(entries: &[f64], sizes: &[f64]) -> Dense {
    let (order, roots) = (sizes.len(), sizes.iter().map(|size| size.sqrt()).collect::<Vec<_>>());
    let entry = |(i, j): (usize, usize)| match 0.5 * (entries[i * order + j] + entries[j * order + i]) {
        0.0 => 0.0,
        mean => mean / roots[i] / roots[j],
    };
    Dense::new(order, order, (0..order).flat_map(|i| (0..order).map(move |j| (i, j))).map(entry).collect())
}

/// Whether a matrix has a Cholesky factor once `shift` is added to its diagonal.
fn is_definite(matrix: &Dense, shift: f64) -> bool {
    let mut factors = Symmetric::zeros(matrix.rows);
    for j in 0..matrix.rows {
        factors.column_mut(j)[j..].copy_from_slice(&matrix.row(j)[j..]);
        factors.column_mut(j)[j] += shift;
    }
    factors.factor(false) == Some(0)
}

/// Minus the least eigenvalue, and the least t for which adding t · `sizes` to the diagonal makes it zero.
pub fn shortfall(entries: &[f64], sizes: &[f64]) -> (f64, f64) {
    let matrix = scaled(entries, sizes);
    if is_definite(&matrix, 0.0) {
        return (0.0, 0.0);
    }
    let share = symmetric_eigenvalues(&matrix).map_or(f64::INFINITY, |values| (-values[0]).max(0.0));
    (share * sizes.iter().copied().fold(0.0, f64::max), share)
}

/// Leaves a matrix alone if it is negative semidefinite but for rounding, and otherwise drops its positive part.
pub fn make_nonpositive(entries: &mut [f64]) {
    let order = entries.len().isqrt();
    let sizes: Vec<f64> = entries.iter().step_by(order + 1).map(|entry| (-entry).max(0.0)).collect();
    for (i, j) in (0..order).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let is_dead = sizes[i] == 0.0 || sizes[j] == 0.0;
        let mean = if is_dead { 0.0 } else { 0.5 * (entries[i * order + j] + entries[j * order + i]) };
        (entries[i * order + j], entries[j * order + i]) = (mean, mean);
    }
    let mut matrix = scaled(entries, &sizes);
    matrix.data.iter_mut().for_each(|entry| *entry = -*entry);
    if is_definite(&matrix, ROUNDING * order as f64) {
        return;
    }
    let Some((values, mut vectors)) = symmetric_eigen(&matrix) else { return entries.fill(0.0) };
    for (k, value) in values.into_iter().enumerate() {
        vectors.row_mut(k).iter_mut().zip(&sizes).for_each(|(entry, size)| *entry *= (value.max(0.0) * size).sqrt());
    }
    entries.iter_mut().zip(vectors.transpose().matmul(&vectors).data).for_each(|(out, entry)| *out = -entry);
}
