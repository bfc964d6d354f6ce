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

type Function = fn(f64, f64) -> f64;

/// Functions of u and v, each of which is between −3 and 3.
const TERMS: [(&str, Function); 28] = [
    ("u * v", |u, v| u * v),
    ("u^2", |u, _| u * u),
    ("u^3 / 4", |u, _| u.powi(3) / 4.0),
    ("(u^2 - 1)^2 / 9", |u, _| (u * u - 1.0).powi(2) / 9.0),
    ("u * v * (u - v) / 4", |u, v| u * v * (u - v) / 4.0),
    ("u / (v + 3.5)", |u, v| u / (v + 3.5)),
    ("(u + 3.1)^0.6 * (v + 3.2)^-0.7", |u, v| (u + 3.1).powf(0.6) * (v + 3.2).powf(-0.7)),
    ("sqrt(abs(u))", |u, _| u.abs().sqrt()),
    ("exp(u) / 4", |u, _| u.exp() / 4.0),
    ("3 * exp(-u^2 - v^2)", |u, v| 3.0 * (-u * u - v * v).exp()),
    ("log(1 + u^2)", |u, _| (u * u).ln_1p()),
    ("entr(u + 3)", |u, _| -(u + 3.0) * (u + 3.0).ln()),
    ("sin(3 * u)", |u, _| (3.0 * u).sin()),
    ("v * cos(2 * u)", |u, v| v * (2.0 * u).cos()),
    ("tanh(2 * u) + atan(v)", |u, v| (2.0 * u).tanh() + v.atan()),
    ("sigmoid(3 * u) * softplus(v)", |u, v| v.exp().ln_1p() / (1.0 + (-3.0 * u).exp())),
    ("atan2(u, v + 4)", |u, v| u.atan2(v + 4.0)),
    ("abs(u)", |u, _| u.abs()),
    ("pos(u * v)", |u, v| (u * v).max(0.0)),
    ("huber(u, 1)", |u, _| if u.abs() < 1.0 { u * u / 2.0 } else { u.abs() - 0.5 }),
    ("max(u, v^2 - 1, -u - v)", |u, v| u.max(v * v - 1.0).max(-u - v)),
    ("sum_largest([u, v, 0.5, u - v], 2)", |u, v| {
        let mut all = [u, v, 0.5, u - v];
        all.sort_by(f64::total_cmp);
        all[2] + all[3]
    }),
    ("norm2([u, v, 0.3])", |u, v| (u * u + v * v + 0.09).sqrt()),
    ("norm_inf([u, v, u + v])", |u, v| u.abs().max(v.abs()).max((u + v).abs())),
    ("logsumexp([u, v, -u])", |u, v| (u.exp() + v.exp() + (-u).exp()).ln()),
    ("rel_entr(u + 3.5, v + 4)", |u, v| (u + 3.5) * ((u + 3.5) / (v + 4.0)).ln()),
    ("quad_form([u, v], [1, 2; 2, -1]) / 4", |u, v| (u * u + 4.0 * u * v - v * v) / 4.0),
    ("lambda_max([u, v; v, 1])", |u, v| (u + 1.0) / 2.0 + ((u - 1.0) / 2.0).hypot(v)),
];

/// A sum of random terms of affine functions of a and b, as text and as a function.
fn random_sum(random: &mut ChaCha8Rng, count: usize) -> (String, impl Fn(f64, f64) -> f64 + use<>) {
    let mut draw = || {
        let mut number = || f64::from(random.random_range(-100..100)) / 101.0;
        let (weight, u, v) = (2.0 * number(), [number(), number(), number()], [0.0, number(), number()]);
        (random.random_range(0..TERMS.len()), weight, u, v)
    };
    let terms = Vec::from_iter((0..count).map(|_| draw()));
    let line = |[p, q, r]: [f64; 3]| format!("{p} * a + {q} * b + {r}");
    let texts = terms.iter().map(|&(k, weight, u, v)| format!("{weight} * f{k}({}, {})", line(u), line(v)));
    let text = Vec::from_iter(texts).join(" + ");
    (text, move |a, b| {
        let line = |[p, q, r]: [f64; 3]| p * a + q * b + r;
        terms.iter().map(|&(k, weight, u, v)| weight * TERMS[k].1(line(u), line(v))).sum()
    })
}

#[test]
fn random_models_in_odd_units_agree_with_a_grid() {
    let definitions: String = TERMS.iter().enumerate().map(|(k, it)| format!("def f{k}(u, v) = {}\n", it.0)).collect();
    for seed in 0..120 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let ((cost, objective), (row, constraint)) = (random_sum(random, 4), random_sum(random, 2));
        let (unit, origin, price) = [(1.0, 0.0, 1.0), (1e-4, 0.0, 1e5), (1e5, 3e5, 1e-4)][seed as usize % 3];
        let (is_whole, most) = (seed % 4 == 0, constraint(0.25, -0.4) + 0.01);
        let source = format!(
            "{definitions}var x {}>= -4, <= 4\nvar y >= {origin} - {unit}, <= {origin} + {unit}
            let a = x / 4\nlet b = (y - {origin}) / {unit}\nminimize {price} * ({cost})\nsubject to {row} <= {most}",
            if is_whole { "integer, " } else { "" }
        );
        let steps = |count: i32| (-count..=count).map(move |k| f64::from(k) / f64::from(count));
        let grid = steps(if is_whole { 4 } else { 60 }).flat_map(|a| steps(60).map(move |b| (a, b)));
        let least = grid.filter(|&(a, b)| constraint(a, b) <= most).map(|(a, b)| objective(a, b)).fold(1e9, f64::min);
        let found = solve(&source);
        let (a, b) = (found.scalar("x").unwrap() / 4.0, (found.scalar("y").unwrap() - origin) / unit);
        let bound = found.bound().unwrap_or(f64::NAN) / price;
        assert_eq!(found.status(), Status::Optimal, "{source}");
        assert!(bound <= least + 1e-9 && constraint(a, b) <= most + 1e-5, "{bound} is past {least}\n{source}");
        assert!(
            objective(a, b) - bound <= 2e-4 * (0.1 + bound.abs()),
            "{} is far from {bound}\n{source}",
            objective(a, b)
        );
    }
}

#[test]
fn quadratics_on_a_box_agree_with_its_corners() {
    for seed in 0..12 {
        // With no positive diagonal entry, some corner is best.
        let (random, n) = (&mut ChaCha8Rng::seed_from_u64(seed), 8);
        let mut entry = |at: usize| f64::from(random.random_range(-9..if at.is_multiple_of(n + 1) { 1 } else { 10 }));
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
fn assignments_with_quadratic_costs_agree_with_enumeration() {
    for seed in 0..12 {
        let (random, places, groups) = (&mut ChaCha8Rng::seed_from_u64(seed), 7, 3usize);
        let mut pair = || (random.random_range(0..places), random.random_range(0..places), random.random_range(-9..10));
        let pairs = Vec::from_iter((0..16).map(|_| pair()).filter(|pair| pair.0 != pair.1));
        let group = |code: usize, place: u32| code / groups.pow(place) % groups;
        let cost = |code| pairs.iter().filter(|it| group(code, it.0) == group(code, it.1)).map(|it| it.2).sum::<i32>();
        let terms = Vec::from_iter(pairs.iter().map(|(i, j, c)| format!("{c} * sum(x[{i} + 1, :] .* x[{j} + 1, :])")));
        // The cost is linear in each place's shares, so fractions gain nothing.
        let kind = if seed % 2 == 0 { "binary" } else { ">= 0" };
        let source = format!("var x[7, 3] {kind}\nminimize {}\nsubject to x * ones(3) == 1", terms.join(" + "));
        assert_least(&source, f64::from((0..groups.pow(places)).map(cost).min().unwrap()));
    }
}

#[test]
fn a_hull_whose_divisor_is_kept_from_zero_is_convex() {
    let source = "var x >= 0, <= 9\nvar b >= 0, <= 1\nlet z = b + 1e-6\nminimize b - x
        subject to z * ((x / z)^2 - 8 * x / z + 15 * b) <= 0";
    assert_eq!(Model::compile(source).unwrap().check().unwrap().class(), optc::Class::Convex);
    assert_ne!(Model::compile(&source.replace("+ 15", "- 15")).unwrap().check().unwrap().class(), optc::Class::Convex);
}

#[test]
fn published_and_closed_form_optima_are_proved() {
    let camel = "var x\nvar y\nminimize (4 - 2.1 * x^2 + x^4 / 3) * x^2 + x * y + (4 * y^2 - 4) * y^2";
    assert_least(&format!("{camel}\nsubject to\n    abs(x) <= 3\n    abs(y) <= 2"), -1.031_628_45);
    // Bounds that are far too loose, or far too fine, are no units.
    assert_least(&format!("{camel}\nsubject to\n    abs(x) <= 1e5\n    abs(y) <= 1e5"), -1.031_628_45);
    assert_least("var x[2] >= 1e-6, <= 4000\nminimize x[1] - x[1] * x[2] / 1000\nsubject to sum(x) <= 5000", -4000.0);
    assert_least("var x[5]\nminimize sum_squares(x - 0.1)\nsubject to norm2(x) >= 1", (1.0 - 0.05f64.sqrt()).powi(2));
    let sparse = "var x[6] >= -1, <= 1\nminimize sum_squares(x - [0.1, -0.3, 0.2, 0, 0.1, 0]) + norm1(x) - norm2(x)";
    assert_least(sparse, 0.06);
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
    let fault = attempt("var x >= -1, <= 1\nminimize 1 / x + x^2", Options::new()).unwrap_err().to_string();
    assert!(fault.contains("unbounded within the bounds of `x`"), "{fault}");
    let rings = "var x[2] >= -2, <= 2\nminimize sum(x)\nsubject to\n    sum_squares(x) >= 3\n    norm1(x) <= 1.7";
    assert_eq!(solve(rings).status(), Status::Infeasible);
    let waves = "var x[6] >= -4, <= 4\nminimize sum(sin(3 * randn(12, 6, seed=1) * x))";
    let cut = attempt(waves, Options::new().max_rounds(5)).unwrap();
    assert_eq!(cut.status(), Status::IterationLimit);
    assert!(cut.bound().is_some_and(|bound| (-12.001..cut.objective()).contains(&bound)) && cut.residuals().gap > 1e-4);
    let fault = attempt(waves, Options::new().method("splm")).unwrap_err().to_string();
    assert!(fault.contains("cannot prove"), "{fault}");
}
