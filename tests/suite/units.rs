//! Rescaling a variable, a row or the objective changes neither the status nor the answer.

use optc::{Model, Status};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const OBJECTIVES: [&str; 7] = [
    "dot(c, x)",
    "sum_squares(A * x - b)",
    "norm1(A * x - b) + 0.5 * norm2(x)",
    "max(abs(A * x - b)) + 0.1 * sum_squares(x)",
    "sum(softplus(A * x - b)) + norm1(x)",
    "norm2(pos(A * x - b)) + dot(c, x)",
    "dot(c, x) - sum(log(x + 4))",
];

/// Each is `left <= right`. The last makes the model infeasible.
const ROWS: [(&str, &str); 5] =
    [("sum(x)", "-1"), ("norm1(x - 1)", "3"), ("norm2(A * x)", "1"), ("sum_squares(x - c)", "0.5"), ("13", "sum(x)")];

/// A model in x = `units` .* z, with its row and its objective multiplied by the other two factors.
fn source(seed: u64, units: [f64; 4], row: f64, cost: f64) -> String {
    let (objective, (left, right)) = (OBJECTIVES[seed as usize % OBJECTIVES.len()], ROWS[seed as usize % ROWS.len()]);
    format!(
        "param A = randn(7, 4, seed={seed})
         param b = 3 * randn(7, seed={seed} + 100)
         param c = randn(4, seed={seed} + 200)
         param units = {units:?}
         var z[4] >= -3 ./ units, <= 3 ./ units
         let x = units .* z
         minimize {cost:e} * ({objective})
         subject to {row:e} * ({left}) <= {row:e} * ({right})"
    )
}

#[test]
fn units_change_neither_the_status_nor_the_optimum() {
    let solve = |source: &str| Model::compile(source).unwrap().solve().unwrap();
    for seed in 0..35 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let plain = solve(&source(seed, [1.0; 4], 1.0, 1.0));
        assert_eq!(plain.status(), if seed % 5 == 4 { Status::Infeasible } else { Status::Optimal }, "seed {seed}");
        for _ in 0..6 {
            let mut factor = || [1e-6, 1.0, 1e6][random.random_range(0..3)];
            let (units, row, cost) = ([factor(), factor(), factor(), factor()], factor(), factor());
            let text = source(seed, units, row, cost);
            let scaled = solve(&text);
            assert_eq!(scaled.status(), plain.status(), "{text}\n{scaled}");
            let error = (scaled.objective() / cost - plain.objective()).abs() / (1.0 + plain.objective().abs());
            assert!(plain.status() != Status::Optimal || error <= 2e-6, "{text}\n{scaled}\n{plain}");
        }
    }
}
