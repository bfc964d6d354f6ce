use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Member, SparseLu};
use crate::linalg::{Csr, Scattered, axpy, dot, norm_inf};

fn sparse(entries: &[f64]) -> impl Iterator<Item = (usize, f64)> {
    entries.iter().copied().enumerate().filter(|entry| entry.1 != 0.0)
}

#[test]
fn solves_both_ways_with_a_basis_of_any_columns_as_they_are_replaced() {
    for (seed, (order, count, density)) in (0..).zip([(1, 0, 0.5), (30, 20, 0.1), (90, 130, 0.04), (70, 70, 0.9)]) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut draw = |density: f64| -> Vec<f64> {
            (0..order).map(|_| f64::from(random.random_bool(density)) * random.random_range(-1.0..1.0)).collect()
        };
        let mut given: Vec<_> = (0..count).map(|_| draw(density)).collect();
        given.extend(given.first().cloned());
        let (mut columns, mut lu) = (Csr::new(order), SparseLu::default());
        given.iter().for_each(|column| columns.push_row(sparse(column).map(|(i, value)| (i as u32, value))));
        let spelt = |member| match member {
            Member::Column(j) => given[j].clone(),
            Member::Unit(row) => (0..order).map(|i| f64::from(i == row)).collect(),
        };
        let mut basis: Vec<Vec<f64>> = lu.factor(&columns, 1e-2).into_iter().map(spelt).collect();
        let (mut x, mut y) = (Scattered::new(order), Scattered::new(order));
        for _ in 0..60 {
            let entering = draw(density.max(0.2));
            lu.solve(sparse(&entering), true, &mut x);
            let mut residual = entering.clone();
            x.entries().for_each(|(place, value)| axpy(-value, &basis[place], &mut residual));
            assert!(norm_inf(&residual) < 1e-9 * (1.0 + norm_inf(&x.values)), "seed {seed}");
            let Some((place, pivot)) = x.entries().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) else { continue };
            lu.solve_transposed([(place, 1.0)].into_iter(), &mut y);
            for (k, column) in basis.iter().enumerate() {
                let miss = dot(column, &y.values[..order]) - f64::from(k == place);
                assert!(miss.abs() < 1e-9 * (1.0 + norm_inf(&y.values)), "seed {seed}");
            }
            lu.replace(place, pivot);
            basis[place] = entering;
        }
    }
}
