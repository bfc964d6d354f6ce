//! `--global`, against grids, enumeration and answers known by other means.

use optc::{Model, Options, Solution, Status};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::assert_near;

fn attempt(source: &str, options: Options) -> Result<Solution, optc::Error> {
    Model::compile(source)?.solve_with(&options.globally(true))
}

fn solve(source: &str) -> Solution {
    attempt(source, Options::new().max_rounds(20_000)).unwrap_or_else(|it| panic!("{it}\n{source}"))
}

#[track_caller]
fn assert_least(source: &str, least: f64) -> Solution {
    let (found, slack) = (solve(source), 1e-5 * (1.0 + least.abs()));
    assert_eq!(found.status(), Status::Optimal, "{source}");
    assert!((found.objective() - least).abs() <= 20.0 * slack, "{}, not {least}\n{source}", found.objective());
    assert!(found.bound().is_some_and(|bound| bound <= least + slack), "{:?}, not {least}\n{source}", found.bound());
    assert!(!found.notes().iter().any(|note| note.contains("local")), "{:?}", found.notes());
    found
}

#[test]
fn quadratics_on_a_box_agree_with_its_corners() {
    for seed in 0..12 {
        // With no positive diagonal entry, some corner is best.
        let (random, n) = (&mut ChaCha8Rng::seed_from_u64(seed), 8);
        let mut entry = |at: usize| f64::from(random.random_range(-9..if at % (n + 1) == 0 { 1 } else { 10 }));
        let (matrix, cost) = (Vec::from_iter((0..n * n).map(&mut entry)), Vec::from_iter((0..n).map(|_| entry(1))));
        let value = |code: usize| {
            let x = |k: usize| if code >> k & 1 == 1 { 2.0 } else { -1.0 };
            (0..n).map(|i| x(i) * (cost[i] + (0..n).map(|j| matrix[i * n + j] * x(j)).sum::<f64>())).sum::<f64>()
        };
        let rows = Vec::from_iter(matrix.chunks(n).map(|row| format!("{row:?}").replace(['[', ']'], ""))).join("; ");
        let kind = if seed % 2 == 0 { "" } else { "integer, " };
        let source = format!("var x[{n}] {kind}>= -1, <= 2\nminimize dot(x, [{rows}] * x) + dot({cost:?}, x)");
        assert_least(&source, (0..1 << n).map(value).fold(f64::INFINITY, f64::min));
    }
}

#[test]
fn published_and_closed_form_optima_are_proved() {
    let camel = "var x\nvar y\nminimize (4 - 2.1 * x^2 + x^4 / 3) * x^2 + x * y + (4 * y^2 - 4) * y^2";
    assert_least(&format!("{camel}\nsubject to\n    abs(x) <= 3\n    abs(y) <= 2"), -1.031_628_45);
    // Haverly's pool.
    let pooling = "var a >= 0\nvar b >= 0\nvar c[2] >= 0\nvar p[2] >= 0\nvar q >= 1, <= 3
        minimize 6 * a + 16 * b + 10 * sum(c) - dot([9, 15], p + c)
        subject to\n    sum(p) == a + b\n    q * sum(p) == 3 * a + b\n    p + c <= [100, 200]
            q * p + 2 * c <= [2.5, 1.5] .* (p + c)";
    assert_least(pooling, -400.0);
    assert_least(
        "var x[3]\nminimize -quad_form(x, [2, 1, 0; 1, 2, 1; 0, 1, 2])\nsubject to norm2(x) <= 1",
        -2.0 - 2f64.sqrt(),
    );
    assert_least("var x[4]\nminimize sum_squares(x - [0.1, -0.2, 0, 3]) - 2 * norm1(x)", -10.6);
    assert_least("var x >= -2, <= 3\nminimize (x - 0.1)^2\nsubject to 1 / x <= 2", 0.01);
    assert_least("var X[2, 2] psd\nminimize -X[1, 2]^2\nsubject to trace(X) <= 2", -1.0);
    let found = solve("var x >= -1, <= 2\nmaximize x^2 - x / 2");
    assert_near(&[found.objective(), found.bound().unwrap()], &[3.0, 3.0], 1e-4);
}

#[test]
fn constraints_that_count_are_searched_as_counts() {
    let data =
        "param A = randn(9, 6, seed=1)\nparam b = 3 * randn(9, seed=2)\nvar x[6]\nminimize sum_squares(A * x - b)";
    let pairs = "card([x[1], x[4] + 1]) <= 1\n    card([x[2], x[5] + 1]) <= 1\n    card([x[3], x[6] + 1]) <= 1";
    let signs = "x[1:3] >= 0\n    x[4:6] >= -1";
    for (written, counted) in [
        ("norm1(x) - sum_largest(abs(x), 2) <= 0".into(), "card(x) <= 2".into()),
        ("x >= 0\n    sum_largest(x, 2) >= sum(x)".into(), "x >= 0\n    card(x) <= 2".into()),
        ("x[1:3] .* (x[4:6] + 1) == 0".into(), pairs.into()),
        (format!("{signs}\n    dot(x[1:3], x[4:6] + 1) <= 0"), format!("{signs}\n    {pairs}")),
        (format!("{signs}\n    min(x[1:3], x[4:6] + 1) == 0"), format!("{signs}\n    {pairs}")),
    ] {
        let [written, counted] = [written, counted].map(|rows: String| format!("{data}\nsubject to\n    {rows}"));
        let least = solve(&counted).objective();
        assert_least(&written, least);
        let plain = |source: &str| Model::compile(source).unwrap().solve().unwrap();
        let beside = plain(&format!("var n integer, >= 0, <= 1\n{written}"));
        assert_eq!((plain(&written).status(), beside.status()), (Status::Stationary, Status::Optimal), "{written}");
        assert_near(&[beside.objective()], &[least], 2e-4);
    }
    // Without the signs, a minimum of zero is more than a choice of two, and a sum of products less.
    assert_least("var x[2] >= -3, <= 3\nminimize sum_squares(x - [-1, 2])\nsubject to min(x[1], x[2]) == 0", 1.0);
    assert_least(
        "var x[4] >= -3, <= 3\nminimize sum_squares(x - [1, 1, 1, -1]) + 1\nsubject to dot(x[1:2], x[3:4]) == 0",
        1.0,
    );
}

#[test]
fn a_missing_bound_is_named_and_other_endings_are_honest() {
    let source =
        "var x >= 0, <= 1\nvar flow[2] >= 0\nminimize x + flow[1] + sin(flow[2]) * flow[2]\nsubject to flow[1] <= 4";
    let fault = attempt(source, Options::new()).unwrap_err().to_string();
    assert!(fault.contains("needs bounds on `flow[2]`"), "{fault}");
    let rings = "var x[2] >= -2, <= 2\nminimize sum(x)\nsubject to\n    sum_squares(x) >= 3\n    norm1(x) <= 1.7";
    assert_eq!(solve(rings).status(), Status::Infeasible);
    let waves = "var x[6] >= -4, <= 4\nminimize sum(sin(3 * randn(12, 6, seed=1) * x))";
    let cut = attempt(waves, Options::new().max_rounds(5)).unwrap();
    assert_eq!(cut.status(), Status::IterationLimit);
    assert!(cut.bound().is_some_and(|bound| (-12.001..cut.objective()).contains(&bound)) && cut.residuals().gap > 1e-4);
    let fault = attempt(waves, Options::new().method("splm")).unwrap_err().to_string();
    assert!(fault.contains("cannot prove"), "{fault}");
}
