//! Every strategy against the matrix written out entry by entry.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::linalg::{Dense, dot};

const ORDER: usize = 30;
const STRATEGIES: [Factoring; 5] =
    [Factoring::Primal, Factoring::Dual, Factoring::Sparse(0), Factoring::Sparse(1), Factoring::Iterative];

fn random_rows(random: &mut ChaCha8Rng, with_panel: bool) -> (Basis, Csr) {
    let mut basis = Basis::new(ORDER);
    let entries = (0..40).map(|_| random.random_range(-1.0..1.0)).collect();
    basis.push(Arc::new(Dense::new(20, 2, entries)), (0..2).map(|j| 2 * j).collect());
    let mut rows = Csr::new(basis.slots());
    let slots = if with_panel { basis.slots() } else { ORDER } as u32;
    for len in [1, 1, 2, 3, 4, 6, 9, 25, 2, 5, 1, 3] {
        let mut entries: Vec<_> =
            (0..len).map(|_| (random.random_range(0..slots), random.random_range(-1.0..1.0))).collect();
        rows.push_unsorted(&mut entries);
    }
    (basis, rows)
}

fn system_for(matrix: &NewtonMatrix) -> System {
    let mut system = System::new(matrix.basis, matrix.rows, vec![Role::Fixed; matrix.rows.rows()]);
    let partitions = [Partition::candidates(&system.layout, matrix).remove(0)].into_iter();
    for partition in partitions.chain(Partition::candidates(&system.layout, matrix).pop()) {
        let sparse = Sparse::analyse(&system.layout, &partition, matrix, None);
        system.sparse.push((partition, Some(sparse)));
    }
    system.direct_cost = f64::INFINITY;
    system
}

#[test]
fn every_strategy_solves_a_sequence_of_systems() {
    for seed in 0..20 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (basis, rows) = random_rows(&mut random, seed % 2 == 0);
        let mut draw =
            |len, range: std::ops::Range<f64>| (0..len).map(|_| random.random_range(range.clone())).collect();
        let (diagonal, rhs): (Vec<f64>, Vec<f64>) = (draw(ORDER, 1.0..2.0), draw(ORDER, -1.0..1.0));
        let (mut weights, targets): (Vec<f64>, Vec<f64>) = (draw(rows.rows(), 0.1..9.0), draw(rows.rows(), -1.0..1.0));
        let mut system = None;
        for (turn, strategy) in STRATEGIES.into_iter().cycle().take(12).enumerate() {
            weights[turn] = [0.0, -0.01, 50.0][turn % 3];
            let (forms, operators, weights) = (&[][..], &[][..], &weights[..]);
            let matrix = NewtonMatrix {
                basis: &basis,
                rows: &rows,
                weights,
                diagonal: &diagonal,
                forms,
                operators,
                is_convex: true,
                drops_pivots: true,
                slack: 0.0,
            };
            let system = system.get_or_insert_with(|| system_for(&matrix));
            assert!(system.factor_by(strategy, &matrix));
            let solved = system.solve(&matrix, &rhs, &targets, 1e-12, &|| true);
            let mut left: Vec<f64> = (0..ORDER).map(|j| diagonal[j] * solved.step[j] - rhs[j]).collect();
            for row in 0..rows.rows() {
                let mut entries = vec![0.0; ORDER];
                basis.add_row(&rows, row, 1.0, &mut entries);
                let force = weights[row] * (dot(&entries, &solved.step) - targets[row]);
                assert!((force - solved.forces[row]).abs() < 1e-8, "{strategy:?}");
                axpy(force, &entries, &mut left);
            }
            assert!(dot(&left, &left).sqrt() < 1e-8, "{strategy:?}, seed {seed}");
        }
    }
}

#[test]
fn every_factorisation_finds_an_indefinite_matrix() {
    let (basis, rows) = random_rows(&mut ChaCha8Rng::seed_from_u64(1), true);
    for (negative, strategy) in (2..rows.rows() - 2).flat_map(|row| STRATEGIES[..4].iter().map(move |s| (row, *s))) {
        let weights: Vec<f64> = (0..rows.rows()).map(|row| if row == negative { -1e4 } else { 1.0 }).collect();
        let (forms, operators, diagonal) = (&[][..], &[][..], &[1.0; ORDER][..]);
        let matrix = NewtonMatrix {
            basis: &basis,
            rows: &rows,
            weights: &weights,
            diagonal,
            forms,
            operators,
            is_convex: false,
            drops_pivots: false,
            slack: 0.0,
        };
        assert!(!system_for(&matrix).factor_by(strategy, &matrix), "{strategy:?}, row {negative}");
    }
}
