//! The test of definiteness and the factors, on matrices whose spectrum is known.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::check::analyse::definite::{ROUNDING, factor, kind};
use crate::check::analyse::proved::Proved;
use crate::linalg::{Array, Csr, Dense, dot};

fn both_layouts(matrix: &Dense) -> [Array; 2] {
    [Array::Dense(Arc::new(matrix.clone())), Array::Sparse(Arc::new(Csr::from_dense(matrix)))]
}

/// D (Fᵀ F − shift · I) D, for a random F with half as many rows as columns, and a D that spans 12 decades.
fn gram(random: &mut ChaCha8Rng, order: usize, density: f64, shift: f64) -> Dense {
    let entry = |_| if random.random_bool(density) { random.random_range(-1.0..1.0) } else { 0.0 };
    let half = Dense::new(order / 2, order, (0..order / 2 * order).map(entry).collect());
    let mut matrix = half.transpose().matmul(&half);
    let scales: Vec<f64> = (0..order).map(|_| 10f64.powf(random.random_range(-6.0..6.0))).collect();
    for i in 0..order {
        matrix.row_mut(i)[i] *= 1.0 - shift;
        matrix.row_mut(i).iter_mut().zip(&scales).for_each(|(entry, scale)| *entry *= scale * scales[i]);
    }
    matrix
}

#[test]
fn singular_gram_matrices_pass_in_any_units_and_their_factors_give_them_back() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for (order, density) in [(2, 1.0), (7, 1.0), (60, 1.0), (200, 0.015)] {
        let dense = gram(&mut random, order, density, 0.0);
        for matrix in both_layouts(&dense) {
            assert_eq!(kind(&matrix, ROUNDING), Proved::CONVEX, "order {order}");
            let scale = |i: usize| dense.row(i)[i].sqrt().max(1e-9);
            let x: Vec<f64> = (0..order).map(|i| random.random_range(-1.0..1.0) / scale(i)).collect();
            let root = factor(&matrix).unwrap();
            let (mut image, mut product) = (vec![0.0; root.rows()], vec![0.0; order]);
            root.apply(&x, &mut image);
            matrix.apply(&x, &mut product);
            assert!((dot(&image, &image) - dot(&x, &product)).abs() <= 1e-11 * order as f64, "order {order}");
        }
    }
}

#[test]
fn a_slightly_indefinite_matrix_fails_in_any_units() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    for (order, density) in [(2, 1.0), (7, 1.0), (60, 1.0), (200, 0.015)] {
        for matrix in both_layouts(&gram(&mut random, order, density, 1e-9)) {
            assert_eq!(kind(&matrix, ROUNDING), Proved::DC, "order {order}");
        }
    }
}

#[test]
fn signs_and_zeros_on_the_diagonal_are_heeded() {
    let cases = [
        ([0.0, 0.0, 0.0, 0.0], Proved::AFFINE),
        ([-1.0, 2.0, 2.0, -4.0], Proved::CONCAVE),
        ([0.0, 1e-20, 1e-20, 1.0], Proved::DC),
        ([1.0, 0.0, 0.0, -1e-30], Proved::DC),
        ([1.0, f64::NAN, f64::NAN, 1.0], Proved::DC),
    ];
    for (entries, expected) in cases {
        for matrix in both_layouts(&Dense::new(2, 2, entries.to_vec())) {
            assert_eq!(kind(&matrix, ROUNDING), expected, "{entries:?}");
        }
    }
}
