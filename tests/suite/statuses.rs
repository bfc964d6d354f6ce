//! What the default method says of models at the edges: no solution, no interior, no smoothness, no convexity.

use optc::{Model, Options, Solution, Status};

fn solve(source: &str) -> Solution {
    Model::compile(&source.replace("; ", "\n"))
        .and_then(|mut model| model.solve())
        .unwrap_or_else(|error| panic!("{error}"))
}

fn assert_reaches(status: Status, table: &[(&str, f64)]) {
    for (source, objective) in table {
        let solution = solve(source);
        assert_eq!(solution.status(), status, "{source}\n{solution}");
        assert!((solution.objective() - objective).abs() <= 2e-6 * (1.0 + objective.abs()), "{source}\n{solution}");
    }
}

#[test]
fn optima_on_the_edge_of_a_domain_are_reached_from_inside() {
    assert_reaches(
        Status::Optimal,
        &[
            ("var x; minimize x^1.5 + x", 0.0),
            ("var x[2]; minimize (x[1] + x[2] - 1)^2.5 + sum(x) + sum_squares(x)", 1.5),
            ("var x; var t; minimize quad_over_lin(x, t) + t", 0.0),
            ("var p[2]; minimize rel_entr(p[1], p[2]) + 3 * sum(p)", 0.0),
            ("var x; maximize log(x - 1000) - x", -1001.0),
            ("var x; maximize log(x) - 1e8 * x", -1.0 - 1e8f64.ln()),
            ("var x >= 0; minimize 1 / x + 4 * x", 4.0),
            ("var x <= 0; maximize 1 / x + 4 * x", -4.0),
            ("var p[3]; maximize sum(entr(p)) - dot([0, 0, 60], p); subject to sum(p) == 1", 2f64.ln()),
        ],
    );
    let head = "param A = randn(5, 3, seed=273); var x[3]; minimize sum(huber(A * x - randn(5, seed=9273), 1))";
    let on_the_edge = solve(&format!("{head}; subject to sum(entr(x[1:2])) >= 0.3; x[3] == 0")).objective();
    assert_reaches(Status::Optimal, &[(&format!("{head}; subject to sum(entr(x)) >= 0.3"), on_the_edge)]);
    // No multiplier balances an infinite slope, but a tangent near the edge proves the optimum all the same.
    assert_reaches(Status::Optimal, &[("var x[2]; maximize sum(sqrt(x)); subject to x[1] <= 0; x[2] <= 4", 2.0)]);
}

#[test]
fn steep_functions_are_solved_far_from_their_start() {
    let beam = "var h >= 0.01, <= 0.5; minimize h; subject to 6e-6 / h^4 <= 5e-4";
    assert_reaches(Status::Optimal, &[(beam, 0.012f64.powf(0.25))]);
    assert_eq!(solve("var x >= 0.01, <= 0.5; minimize x; subject to 1 / x^3 <= 0.1").status(), Status::Infeasible);
    let can = "var r >= 0.001; var h >= 0.001; minimize r^2 + r * h; subject to r^2 * h == 16";
    assert_reaches(Status::Stationary, &[(can, 12.0)]);
    for (scale, start) in [(1.0, ""), (1e4, ""), (1e7, ""), (1e4, ", start 2e4")] {
        let head = format!("param y = {scale} * [4, 7, 10]; var mu; var s >= 0{start}");
        let likelihood = format!("{head}; minimize 3 * log(s) + sum((y - mu)^2) / (2 * s^2)");
        assert_reaches(Status::Stationary, &[(&likelihood, 1.5 * (6.0f64 * scale * scale).ln() + 1.5)]);
    }
}

#[test]
fn nearly_collinear_columns_give_the_answer_of_centred_ones() {
    for loss in ["sum_squares(r)", "norm1(r)", "norm2(r)", "norm_inf(r)", "sum(softplus(r) + softplus(-r))"] {
        let fit = |origin: u32| {
            let data = format!("param year = 1990:2020; param t = year - {origin}; param y = ((year - 2005) / 10)^3");
            format!("{data}; var w[4]; let r = hcat(ones(31), t, t^2, t^3) * w - y - sin(year) / 10; minimize {loss}")
        };
        assert_reaches(Status::Optimal, &[(&fit(0), solve(&fit(2005)).objective())]);
    }
}

#[test]
fn a_bound_on_an_atom_takes_the_atoms_size() {
    assert_reaches(Status::Optimal, &[("var x; var r; minimize r; subject to (x - 1e5)^2 + 1 <= r", 1.0)]);
    let points = "param P = [0, 0;2, 0;1, 0.5] * 1e-6";
    let circle =
        solve(&format!("{points}; var x[2]; var r; minimize r; s.t. sum_squares(x - P[i, :]) <= r for i in 1:3"));
    assert!((circle.objective() * 1e12 - 1.0).abs() < 1e-5, "{circle}");
}

#[test]
fn a_slight_slope_without_end_is_not_called_optimal() {
    assert_eq!(solve("var x >= 0; var y >= 0, <= 1000; maximize 0.01 * x + 1e6 * y").status(), Status::Unbounded);
    for rest in ["sum_squares(A * x - 1)", "sum_squares(u - 3); subject to A * x == 1; sum(u) == 1"] {
        let head = "param A = randn(3, 8, seed=1); var x[8]; var u[2] >= 0";
        assert_eq!(solve(&format!("{head}; minimize dot(randn(8, seed=2), x) + {rest}")).status(), Status::Unbounded);
    }
    assert!(!solve("var x; var y; minimize 1e4 * (x - y)^2 + 0.001 * x").status().is_solved());
}

#[test]
fn design_problems_are_solved_in_si_units() {
    let can = "var r >= 0; var h >= 0; minimize 2 * pi * r^2 + 2 * pi * r * h; subject to pi * r^2 * h >= 3.3e-4";
    let radius = (3.3e-4 / std::f64::consts::TAU).cbrt();
    let beam = "var b >= 0.001, start 0.1; var h >= 0.001, start 0.2; minimize 15700 * b * h";
    let beam = format!("{beam}; subject to 8e4 / (3 * 210e9 * b * h^3 / 12) <= 0.005; h <= 3 * b");
    let area = 3.0 * (8e4 * 4.0 / (210e9 * 27.0 * 0.005f64)).sqrt();
    assert_reaches(
        Status::Stationary,
        &[(can, 3.0 * std::f64::consts::TAU * radius * radius), (&beam, 15700.0 * area)],
    );
    let precision = "var K[2, 2] symmetric; minimize dot([2, 1;1, 2] * 1e-12, K) - logdet(K)";
    assert_reaches(Status::Optimal, &[(precision, 2.0 + 3e-24f64.ln())]);
}

#[test]
fn the_members_of_a_family_are_named_by_their_indices() {
    let model = |demand| {
        let limits = "cap: P[g, t] <= 2 * g for g in 1:2, t in 1:3; sum(P[:, t]) == demand[t] for t in 1:3";
        solve(&format!("param demand = {demand}; var P[2, 3]; minimize sum_squares(P); subject to {limits}"))
    };
    assert!(model("[1, 1, 5]").to_string().contains("at cap for g = 1, t = 3"));
    let clash = model("[1, 7, 2]");
    let texts: Vec<_> = clash.conflict().iter().filter_map(|clash| clash.text.split("  ").nth(1)).collect();
    assert_eq!(texts, ["(at g = 1, t = 2; g = 2, t = 2)", "(at t = 2)"]);
    assert_eq!(clash.dual("cap").unwrap().value.entries()[..], [0.0; 6]);
}

#[test]
fn degenerate_models_are_solved() {
    assert_reaches(
        Status::Optimal,
        &[
            ("var x", 0.0),
            ("var x[3]; minimize 7", 7.0),
            ("var x[2]; minimize x[1]; subject to norm2(x) <= 0", 0.0),
            ("var x[2]; minimize sum(x); subject to x[1] - x[1] <= 0; x >= 1; x <= 1", 2.0),
            ("var x; minimize (x - 1)^4", 0.0),
            ("var x; minimize exp(x - 500) + exp(500 - x)", 2.0),
            ("var x; var y; minimize -x; subject to x <= 1e9 * y; y <= 1e3", -1e12),
            ("var x[2] >= -1e15, <= 1e15; minimize norm1(x - [1, 2]) + sum_squares(x)", 2.5),
        ],
    );
}

#[test]
fn bounds_and_the_zeros_of_a_norm_are_exact() {
    let solution = solve("var x[4] <= 0.7; minimize 0.5 * sum_squares(x - [3, 0.2, -0.4, -1.5]) + norm1(x)");
    assert_eq!(solution.vector("x").unwrap().as_slice()[..3], [0.7, 0.0, 0.0]);
}

#[test]
fn an_infeasible_model_names_only_what_clashes() {
    let table = [
        ("var x[3]; subject to a: x[1] <= x[2]; b: x[2] <= x[3] - 1; c: x[3] <= x[1]; d: norm2(x) <= 5", "a b c"),
        ("var x[2]; subject to a: sum(exp(x)) <= 1; b: sum(x) >= 0; c: x[1] <= 9", "a b"),
        ("var X[2, 2] symmetric; subject to a: X >> 0; b: X[1, 2] == 2; c: trace(X) <= 1; d: X[1, 1] <= 50", "a b c"),
        ("var x; minimize x; subject to a: x - x >= 1; b: x >= 0", "a"),
        ("var x; subject to a: 1e-6 * x >= 2e-6; b: 1e6 * x <= 1e6", "a b"),
    ];
    for (source, expected) in table {
        let solution = solve(source);
        assert_eq!(solution.status(), Status::Infeasible, "{source}");
        let names: Vec<String> = solution.conflict().iter().map(|clash| clash.name.clone()).collect();
        assert_eq!(names.join(" "), expected, "{source}");
    }
}

#[test]
fn a_domain_can_be_part_of_a_clash() {
    let solution = solve("var x; maximize log(x); subject to x <= -1");
    assert_eq!((solution.status(), solution.conflict().len()), (Status::Infeasible, 2));
}

#[test]
fn an_unbounded_model_names_what_runs_away() {
    for source in [
        "var x; var y; minimize (y - 1)^2 - x",
        "var x[2]; var y; minimize norm2(x) - 2 * x[1] + abs(y)",
        "var x >= 0; var y >= 0, <= 1; maximize x + y; subject to x >= 3 * y",
    ] {
        let solution = solve(source);
        assert_eq!((solution.status(), solution.runaway()), (Status::Unbounded, &["x".to_string()][..]), "{source}");
    }
}

#[test]
fn a_model_with_no_minimum_and_no_ray_gets_no_verdict() {
    for source in
        ["var x; maximize log(x)", "var x; maximize sqrt(x)", "var x; var y; minimize -x; subject to x^2 <= y"]
    {
        let status = solve(source).status();
        assert!(!status.is_solved() && status != Status::Infeasible, "{source}: {status}");
    }
}

#[test]
fn maxima_saddles_and_ridges_are_left() {
    assert_reaches(
        Status::Stationary,
        &[
            ("var x[2] >= -1, <= 1; minimize x[1] * x[2]", -1.0),
            ("var x >= -2, <= 2; minimize x^3", -8.0),
            ("var x; minimize x^2 - 2 * abs(x)", -1.0),
            ("var x[3]; minimize (norm2(x) - 1)^2", 0.0),
            ("var x; minimize cos(x)", -1.0),
            ("var x[2]; minimize sum_squares(x); subject to norm2(x) >= 2", 4.0),
            ("var x[2]; minimize sum_squares(x); subject to x[1] * x[2] == 3", 6.0),
            ("var x[2]; minimize (x[1] - 1)^2 + (x[1] / x[2] - 2)^2", 0.0),
            ("var u[2]; var v[2]; minimize sum_squares(u * v' - [2, 0;0, 1])", 1.0),
        ],
    );
}

#[test]
fn local_failures_are_told_from_limits() {
    assert_eq!(solve("var x; subject to sin(x) == 2").status(), Status::LocallyInfeasible);
    assert_eq!(
        solve("var x[2]; minimize x[1]; subject to x[1] * x[2] >= 2; norm2(x) <= 1").status(),
        Status::LocallyInfeasible
    );
    assert_eq!(solve("var x start 1; minimize -x^2").status(), Status::Diverged);
    assert_eq!(solve("var x; var y; minimize x * y").status(), Status::Diverged);
}

#[test]
fn several_starts_find_the_lower_valley_and_repeat() {
    let run = || {
        let mut model = Model::compile("var x >= -3, <= 3, start 1\nminimize (x^2 - 1)^2 + 0.3 * x").unwrap();
        model.solve_with(&Options::new().starts(8).seed(3)).unwrap().scalar("x").unwrap()
    };
    assert!((run() + 1.035_579).abs() < 1e-4);
    assert_eq!(run().to_bits(), run().to_bits());
}
