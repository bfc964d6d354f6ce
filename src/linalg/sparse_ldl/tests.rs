use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::SparseLdl;
use crate::linalg::Csr;

/// The lower triangle of a diagonally dominant matrix, a third of whose diagonal is negative.
fn matrix(order: usize, mut pairs: Vec<(u32, u32)>, random: &mut ChaCha8Rng) -> (Csr, Vec<i8>) {
    pairs.retain(|pair| pair.0 != pair.1);
    let mut entries: Vec<_> =
        pairs.iter().map(|&(i, j)| (i.max(j), i.min(j), random.random_range(-1.0..1.0))).collect();
    let (mut sums, signs) =
        (vec![1.0; order], (0..order).map(|j| if j % 3 == 0 { -1 } else { 1 }).collect::<Vec<i8>>());
    pairs.iter().flat_map(|&(i, j)| [i, j]).for_each(|j| sums[j as usize] += 1.0);
    entries.extend((0..order).map(|j| (j as u32, j as u32, f64::from(signs[j]) * sums[j])));
    (Csr::from_triplets(order, order, &entries), signs)
}

#[test]
fn solves_chains_grids_and_scattered_patterns_on_any_number_of_threads() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let grid = (0..14_400)
        .flat_map(|k: u32| [(k, k.saturating_sub(120)), (k, k - u32::from(!k.is_multiple_of(120)))])
        .collect();
    let scattered = (0..2500).map(|_| (random.random_range(0..600), random.random_range(0..600))).collect();
    // Stages whose variables each touch all of the next stage's rows, and one of their own.
    let stage = |k: u32| (0..20).map(move |row| (k, 400 + k / 20 * 20 + row)).chain([(k, 380 + k)]);
    let stages = (0..400).flat_map(stage).collect();
    let chain = (1..50).map(|k| (k, k - 1)).collect();
    for (order, pairs) in
        [(0, Vec::new()), (5, Vec::new()), (50, chain), (14_400, grid), (600, scattered), (800, stages)]
    {
        let (lower, signs) = matrix(order, pairs, &mut random);
        let wanted: Vec<f64> = (0..order).map(|j| (j as f64).sin()).collect();
        let mut product = vec![0.0; order];
        for (i, (j, value)) in (0..order).flat_map(|i| lower.row(i).map(move |entry| (i, entry))) {
            product[i] += value * wanted[j];
            product[j] += if i == j { 0.0 } else { value * wanted[i] };
        }
        for (threads, signs) in [(1, None), (3, Some(&signs[..]))] {
            let (mut ldl, mut x) = (SparseLdl::analyse(lower.clone(), &[true], None).unwrap(), product.clone());
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            assert_eq!(pool.install(|| ldl.factor(signs)), Some(order.div_ceil(3)));
            ldl.solve_with(&mut x, |_| {});
            assert!(x.iter().zip(&wanted).all(|(x, wanted)| (x - wanted).abs() < 1e-12), "order {order}");
        }
    }
}

#[test]
fn a_zero_pivot_fails_unless_its_sign_is_known() {
    let lower = Csr::from_triplets(2, 2, &[(0, 0, 1.0), (1, 0, 1.0), (1, 1, 1.0)]);
    let mut ldl = SparseLdl::analyse(lower, &[], None).unwrap();
    assert_eq!((ldl.factor(None), ldl.factor(Some(&[1, 1]))), (None, Some(0)));
}
