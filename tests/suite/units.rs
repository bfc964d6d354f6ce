//! Restating a model, in other units or origins or beside large numbers that do not matter, changes neither the status nor the answer.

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

/// The plain model, with some of its text replaced and some added.
fn restated(seed: u64, variable: &str, terms: &str, rows: &str) -> String {
    let plain = source(seed, [1.0; 4], 1.0, 1.0);
    let (data, model) = (plain.split("var z").next().unwrap(), plain.split("minimize").nth(1).unwrap());
    let (objective, row) = model.split_once("subject to").unwrap();
    format!("{data}{variable}\nminimize {} {terms}\nsubject to\n{row}\n-3 <= x <= 3\n{rows}", objective.trim())
}

#[test]
fn shifts_big_bounds_heavy_penalties_and_large_neighbours_change_nothing() {
    let forms = [
        ("var z[4]\nlet x = z - 1e6", "", ""),
        ("var z[4]\nlet x = [1, 0.3, 0, 0; 0, 1, 0, 0; 0, 0, 1, 2; 0.5, 0, 0, 1] * (z - 2020)", "", ""),
        ("var z[4]\nlet x = [1, 1, 0, 0; 1, 1 + 1e-5, 0, 0; 0, 0, 1, 0; 0, 0, 0, 1] * z", "", ""),
        ("var x[4] >= -1e9, <= 1e9", "", "x[1] - x[2] <= 1e9"),
        ("var x[4]\nvar spare >= 0", "+ 1e8 * spare", "x[1] <= 3 + spare"),
        ("var x[4]\nvar others[20]", "+ sum_squares(others - 1e5)", ""),
        ("var x[4]\nvar others[20]", "+ norm1(others - 1e5)", ""),
        ("var x[4] start 1e5 * [1, -1, 2, 3]", "", ""),
    ];
    let solve = |source: &str| Model::compile(source).unwrap().solve().unwrap();
    for seed in 0..35 {
        let plain = solve(&restated(seed, "var x[4]", "", ""));
        for (variable, terms, rows) in forms {
            let text = restated(seed, variable, terms, rows);
            let other = solve(&text);
            assert_eq!(other.status(), plain.status(), "{text}\n{other}");
            let excess = |value: f64| (value - plain.objective()) / (1.0 + plain.objective().abs());
            assert!(
                plain.status() != Status::Optimal || excess(other.objective()).abs() <= 2e-6,
                "{text}\n{other}\n{plain}"
            );
            assert!(other.bound().is_none_or(|bound| excess(bound) <= 1e-7), "{text}\n{other}\n{plain}");
        }
    }
}
