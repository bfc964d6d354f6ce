//! Eigenvalues of symmetric matrices, and singular values.
//!
//! Each routine gives `None` if an entry is not finite or its iteration does not converge.

mod small;

use faer::ColMut;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::svd::{self, ComputeSvdVectors};

use super::{Dense, norm_inf, parallelism};

/// The reductions are chains of matrix-vector products, which repay threads far later than one large product.
const THREAD_DISCOUNT: usize = 16;

/// Up to this order, rotating the eigenvectors is quicker than dividing and conquering.
const SMALL_ORDER: usize = 400;

/// The thin decomposition `leftᵀ · diag(values) · right`, with falling values and the vectors as rows.
pub struct Svd {
    pub left: Dense,
    pub values: Vec<f64>,
    pub right: Dense,
}

/// The rising eigenvalues of a symmetric matrix, and its eigenvectors as rows.
pub fn symmetric_eigen(matrix: &Dense) -> Option<(Vec<f64>, Dense)> {
    let mut vectors = Dense::zeros(matrix.rows, matrix.rows);
    Some((eigen(matrix, Some(&mut vectors))?, vectors))
}

/// The rising eigenvalues of a symmetric matrix.
pub fn symmetric_eigenvalues(matrix: &Dense) -> Option<Vec<f64>> {
    eigen(matrix, None)
}

pub fn svd(matrix: &Dense) -> Option<Svd> {
    let count = matrix.rows.min(matrix.cols);
    let (mut left, mut right) = (Dense::zeros(count, matrix.rows), Dense::zeros(count, matrix.cols));
    let values = singular(matrix, Some((&mut left, &mut right)))?;
    Some(Svd { left, values, right })
}

/// The falling singular values.
pub fn singular_values(matrix: &Dense) -> Option<Vec<f64>> {
    let is_mirrored = |i: usize| (0..i).all(|j| matrix.row(i)[j] == matrix.row(j)[i]);
    if matrix.rows != matrix.cols || !(0..matrix.rows).all(is_mirrored) {
        return singular(matrix, None);
    }
    let mut values = Vec::from_iter(symmetric_eigenvalues(matrix)?.into_iter().map(f64::abs));
    values.sort_by(|a, b| b.total_cmp(a));
    Some(values)
}

fn eigen(matrix: &Dense, vectors: Option<&mut Dense>) -> Option<Vec<f64>> {
    let order = matrix.rows;
    let (scaled, scale) = normalise(matrix)?;
    if order <= SMALL_ORDER {
        return restore(small::eigen(&scaled, vectors)?, scale);
    }
    let par = parallelism(order * order * order / THREAD_DISCOUNT);
    let wanted = if vectors.is_some() { ComputeEigenvectors::Yes } else { ComputeEigenvectors::No };
    let mut buffer = MemBuffer::new(evd::self_adjoint_evd_scratch::<f64>(order, wanted, par, Default::default()));
    let mut values = vec![0.0; order];
    evd::self_adjoint_evd(
        scaled.view().transpose(),
        ColMut::from_slice_mut(&mut values).as_diagonal_mut(),
        vectors.map(|vectors| vectors.view_mut().transpose_mut()),
        par,
        MemStack::new(&mut buffer),
        Default::default(),
    )
    .ok()?;
    restore(values, scale)
}

fn singular(matrix: &Dense, vectors: Option<(&mut Dense, &mut Dense)>) -> Option<Vec<f64>> {
    let (rows, cols) = (matrix.rows, matrix.cols);
    let (scaled, scale) = normalise(matrix)?;
    let par = parallelism(rows * cols * rows.min(cols) / THREAD_DISCOUNT);
    let wanted = if vectors.is_some() { ComputeSvdVectors::Thin } else { ComputeSvdVectors::No };
    let mut buffer = MemBuffer::new(svd::svd_scratch::<f64>(rows, cols, wanted, wanted, par, Default::default()));
    let mut values = vec![0.0; rows.min(cols)];
    let (left, right) = vectors.unzip();
    svd::svd(
        scaled.view(),
        ColMut::from_slice_mut(&mut values).as_diagonal_mut(),
        left.map(|left| left.view_mut().transpose_mut()),
        right.map(|right| right.view_mut().transpose_mut()),
        par,
        MemStack::new(&mut buffer),
        Default::default(),
    )
    .ok()?;
    restore(values, scale)
}

/// Divides by the power of two that brings the largest entry near 1, so that no square overflows or vanishes.
fn normalise(matrix: &Dense) -> Option<(Dense, f64)> {
    let largest = Some(norm_inf(&matrix.data)).filter(|largest| largest.is_finite())?;
    let scale = largest.log2().floor().clamp(-1000.0, 1000.0).exp2();
    let inverse = scale.recip();
    Some((Dense::new(matrix.rows, matrix.cols, matrix.data.iter().map(|entry| entry * inverse).collect()), scale))
}

fn restore(mut values: Vec<f64>, scale: f64) -> Option<Vec<f64>> {
    values.iter_mut().for_each(|value| *value *= scale);
    values.iter().all(|value| value.is_finite()).then_some(values)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wavy(rows: usize, cols: usize, scale: f64) -> Dense {
        let entry = |at: usize| scale * (((at / cols + 1) * (at % cols + 1)) as f64).sin();
        Dense::new(rows, cols, (0..rows * cols).map(entry).collect())
    }

    fn assert_rebuilds(matrix: &Dense, left: &Dense, values: &[f64], right: &Dense) {
        for (at, entry) in matrix.data.iter().enumerate() {
            let term = |k: usize| left.row(k)[at / matrix.cols] * values[k] * right.row(k)[at % matrix.cols];
            assert!(((0..values.len()).map(term).sum::<f64>() - entry).abs() <= 1e-12 * norm_inf(&matrix.data));
        }
    }

    #[test]
    fn the_factors_rebuild_the_matrix_at_any_scale() {
        for scale in [0.0, 1e-200, 1.0, 1e200] {
            for order in [0, 1, 2, 7, 37] {
                let matrix = wavy(order, order, scale);
                let (values, vectors) = symmetric_eigen(&matrix).unwrap();
                assert!(values.is_sorted());
                assert_rebuilds(&matrix, &vectors, &values, &vectors);
            }
            for (rows, cols) in [(1, 1), (3, 8), (6, 4)] {
                let matrix = wavy(rows, cols, scale);
                let Svd { left, values, right } = svd(&matrix).unwrap();
                assert!(values.iter().rev().is_sorted());
                let alone = singular_values(&matrix).unwrap();
                assert!(alone.iter().zip(&values).all(|(a, b)| (a - b).abs() <= 1e-12 * scale));
                assert_rebuilds(&matrix, &left, &values, &right);
            }
        }
    }

    #[test]
    fn the_second_difference_has_its_known_spectrum_on_both_sides_of_the_small_order() {
        for order in [9, SMALL_ORDER + 1] {
            let entry = |at: usize| [2.0, -1.0].get((at / order).abs_diff(at % order)).copied().unwrap_or(0.0);
            let matrix = Dense::new(order, order, (0..order * order).map(entry).collect());
            let ((values, vectors), alone) =
                (symmetric_eigen(&matrix).unwrap(), symmetric_eigenvalues(&matrix).unwrap());
            let images = vectors.matmul(&matrix);
            for k in 0..order {
                let wanted = 2.0 - 2.0 * (std::f64::consts::PI * (k + 1) as f64 / (order + 1) as f64).cos();
                assert!((values[k] - wanted).abs() < 1e-12 && (alone[k] - wanted).abs() < 1e-12);
                assert!((crate::linalg::norm(vectors.row(k)) - 1.0).abs() < 1e-12);
                assert!(images.row(k).iter().zip(vectors.row(k)).all(|(image, x)| (image - wanted * x).abs() < 1e-12));
            }
        }
    }

    #[test]
    fn clusters_gradings_and_low_ranks_have_orthogonal_vectors() {
        let entries: [fn(f64, f64) -> f64; 4] = [
            |_, _| 1.0,
            |i, j| 0.01f64.powf(i + j) * (i * j).cos(),
            |i, j| 0.01f64.powf(140.0 - i - j) * (i * j).cos(),
            |i, j| {
                if i == j {
                    i % 3.0
                } else if (i - j).abs() == 1.0 {
                    1e-9
                } else {
                    0.0
                }
            },
        ];
        for entry in entries {
            let matrix =
                Dense::new(70, 70, (0..4900).map(|at| entry(f64::from(at / 70), f64::from(at % 70))).collect());
            let (values, vectors) = symmetric_eigen(&matrix).unwrap();
            assert_rebuilds(&matrix, &vectors, &values, &vectors);
            let identity = Dense::new(70, 70, (0..4900).map(|at| f64::from(at % 71 == 0)).collect());
            assert_rebuilds(&identity, &vectors, &[1.0; 70], &vectors);
        }
    }

    #[test]
    fn the_small_eigenvalue_of_a_graded_matrix_keeps_its_digits_wherever_it_lies() {
        for first in 0..3 {
            let size = |k: usize| [1e8, 1.0, 1e-8][(k + first) % 3];
            let entries = (0..9).map(|at| size(at / 3) * size(at % 3) * if at % 4 == 0 { 1.0 } else { 0.5 });
            let values = symmetric_eigenvalues(&Dense::new(3, 3, entries.collect())).unwrap();
            assert!((values[0] * 1.5e16 - 1.0).abs() < 1e-12, "{values:?}");
        }
    }

    #[test]
    fn entries_that_are_not_finite_are_refused() {
        for scale in [f64::NAN, f64::INFINITY] {
            assert!(symmetric_eigenvalues(&wavy(3, 3, scale)).is_none());
            assert!(singular_values(&wavy(3, 2, scale)).is_none());
        }
    }
}
