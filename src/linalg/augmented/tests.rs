//! The factors of random saddle-point matrices, against their eigenvalues and their products.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::ldl::Ldl;
use crate::linalg::{Dense, norm_inf, symmetric_eigenvalues};

#[test]
fn the_inertia_and_the_solutions_are_right_with_zeros_on_the_diagonal() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for (variables, rows, links) in [(1, 1, 0), (6, 3, 1), (40, 39, 1), (90, 40, 2), (100, 60, 12)].repeat(4) {
        let order = variables + rows;
        let mut pattern: Vec<(u32, u32)> = (0..rows).map(|row| (variables + row, row)).collect();
        pattern.extend((rows..variables).map(|j| (j, j)));
        for i in (0..order).flat_map(|i| std::iter::repeat_n(i, links)) {
            pattern.push((i, random.random_range(0..variables)));
        }
        let values: Vec<f64> = pattern.iter().map(|_| random.random_range(-1.0..1.0)).collect();
        let mut whole = Dense::zeros(order as usize, order as usize);
        for (&(i, j), value) in pattern.iter().zip(&values) {
            whole.row_mut(i as usize)[j as usize] += value;
            whole.row_mut(j as usize)[i as usize] += if i == j { 0.0 } else { *value };
        }
        let negative = symmetric_eigenvalues(&whole).unwrap().iter().filter(|&&value| value < 0.0).count();
        let mut ldl = Ldl::analyse(order as usize, &pattern, usize::MAX).unwrap();
        assert_eq!(ldl.factor(&values, &|| true), Some(negative), "order {order}");

        let (mut x, mut left) = (vec![1.0; order as usize], vec![1.0; order as usize]);
        ldl.solve(&mut x);
        Ldl::subtract_product(&pattern, &values, &x, &mut left);
        assert!(norm_inf(&left) <= 1e-8 * norm_inf(&x), "order {order}");
    }
}

#[test]
fn a_row_that_is_given_twice_is_singular() {
    let mut ldl = Ldl::analyse(4, &[(0, 0), (1, 1), (2, 0), (2, 1), (3, 0), (3, 1)], usize::MAX).unwrap();
    assert_eq!(ldl.factor(&[1.0; 6], &|| true), None);
}
