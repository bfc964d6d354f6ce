//! Models with the awkward numbers of real data. Each value is a closed form.

use optc::{Class, Model, Options, Solution, Status};

use crate::support::assert_near;

fn solve(source: &str) -> Solution {
    Model::compile(&source.replace("; ", "\n"))
        .and_then(|mut model| model.solve())
        .unwrap_or_else(|error| panic!("{error}"))
}

fn assert_optimal(table: &[(&str, f64)]) {
    for (source, objective) in table {
        let solution = solve(source);
        assert_eq!((solution.status(), solution.class()), (Status::Optimal, Class::Convex), "{source}\n{solution}");
        assert!((solution.objective() - objective).abs() <= 2e-6 * (1.0 + objective.abs()), "{source}\n{solution}");
    }
}

#[test]
fn large_numbers_hide_no_clash() {
    for source in [
        "var t[3] >= 1.6e9; minimize t[3]; s.t. diff(t) >= 60; t[3] - t[1] <= 119",
        "var t; var wait >= 0, <= 2; minimize wait; s.t. t <= 1.6e9; t + wait >= 1.6e9 + 3",
        "var x <= -0.01; var y; s.t. [1e12, y;y, x] >> 0",
        "param A = [-0.5, 300;0, 0.02]; var P[2, 2] psd; s.t. A' * P + P * A << -eye(2)",
        "var x[2] >= 0; s.t. sum(x) >= 3e-12; x <= 1e-12",
    ] {
        let solution = solve(source);
        assert_eq!((solution.status(), solution.bound()), (Status::Infeasible, None), "{source}\n{solution}");
    }
}

#[test]
fn a_definite_form_is_never_unbounded() {
    let form = |gap: f64| format!("var x[2]; minimize quad_form(x, [1, 1;1, 1 + {gap:e}]) + x[1] - x[2]");
    assert_ne!(solve(&form(2e-12)).status(), Status::Unbounded);
    assert_eq!(solve(&form(0.0)).status(), Status::Unbounded);
}

#[test]
fn far_optima_are_neither_infeasible_nor_unbounded() {
    assert_optimal(&[
        ("var x[30]; minimize x[30]; s.t. x[1] == 1; x[2:30] == 3 * x[1:29]", 3f64.powi(29)),
        ("var x[30]; minimize x[30]; s.t. x[1] >= 1; x[2:30] >= 2 * x[1:29]", 2f64.powi(29)),
        ("var x >= 0, <= 1e10; var y >= 0; maximize x - exp(y); s.t. x >= y", 1e10 - 1.0),
        ("var x >= 0, <= 1e8; var y >= 0; minimize x - (1 + 1e-7) * y; s.t. y <= x + 2", -12.0),
        ("var x; var y; minimize (y - 2)^2 + (x / 1e8 - 3)^2; s.t. x >= y - 1", 0.0),
    ]);
    assert_eq!(
        solve("var x >= 0; var y >= 0; minimize x - (1 + 1e-7) * y; s.t. y <= x + 2").status(),
        Status::Unbounded
    );
}

#[test]
fn collinear_columns_are_found_among_many_others() {
    let fit = |origin: u32| {
        let data =
            format!("param t = (1900:2199) - {origin}; param y = sin((1:300) / 40); param B = randn(300, 150, seed=1)");
        solve(&format!(
            "{data}; var w[150]; var c[4]; minimize sum_squares(B * w + hcat(ones(300), t, t^2, t^3) * c - y)"
        ))
    };
    let (raw, centred) = (fit(0), fit(2050));
    assert_eq!([raw.status(), centred.status()], [Status::Optimal; 2]);
    assert_near(&[raw.objective()], &[centred.objective()], 1e-6);
}

#[test]
fn tiny_probabilities_and_huge_gains_are_resolved() {
    // A tilt of the weights q by e^(−a k) has the value −log Σ q e^(−a k).
    let tilted = -(0..20).map(|k| (-4.0 * f64::from(k)).exp()).sum::<f64>().ln();
    assert_optimal(&[
        ("var p[20]; minimize 4 * dot(0:19, p) - sum(entr(p)); s.t. sum(p) == 1", tilted),
        (
            "var p[2]; minimize sum(rel_entr(p, [1e-30, 1])); s.t. sum(p) == 1; p[1] >= 0.5",
            0.5 * 1e30f64.ln() + 0.5f64.ln(),
        ),
        (
            "var b[2] >= 0; var p[2] >= 0; maximize -sum(rel_entr(b, b + [1e12, 1e10] .* p)); s.t. sum(b) <= 2e6; sum(p) <= 3",
            2e6 * 1.5e6f64.ln_1p(),
        ),
    ]);
}

#[test]
fn perspectives_are_convex_and_have_a_value_at_zero() {
    assert_optimal(&[
        (
            "var b[2] >= 0; var p[2] >= 0; maximize sum(b .* log(1 + [4, 1] .* p ./ b)); s.t. sum(b) <= 3; sum(p) <= 1",
            3.0 * (7f64 / 3.0).ln(),
        ),
        // The least is the limit at z = 0, which is the largest entry.
        ("var z >= 0; minimize z * logsumexp([1, 2, 3] / z)", 3.0),
        ("var z >= 0; minimize z * exp(2 / z)", 2.0 * std::f64::consts::E),
        ("var z >= 0; var x; minimize z * (1 + (x / z)^2); s.t. x >= 3", 6.0),
        ("var z >= 0; var x; minimize z * huber(x / z, 1) + 2 * z; s.t. x >= 3", 3.0),
    ]);
    for source in
        ["var z >= -1, <= 2, start 1; minimize z * exp(2 / z)", "var z >= 0; var y >= 1; minimize z * exp(2 / y) + y"]
    {
        assert_ne!(
            Model::compile(&source.replace("; ", "\n")).unwrap().check().unwrap().class(),
            Class::Convex,
            "{source}"
        );
    }
}

#[test]
fn a_linear_programme_ends_on_a_vertex() {
    // Every way of pairing off costs the same, and only the pairings themselves are whole.
    let solution = solve("var X[6, 6] >= 0; minimize sum((1:6)' * X); s.t. sum(X, dims=1) == 1; sum(X, dims=2) == 1");
    let entries = solution.matrix("X").unwrap();
    assert!(entries.iter().all(|entry| (entry - entry.round()).abs() < 1e-12), "{solution}");
}

#[test]
fn the_bound_lies_just_beyond_the_optimum_and_outlives_a_limit() {
    let source = "param A = randn(30, 10, seed=1)\nvar x[10] >= -1, <= 1\nmaximize sum(x) - norm1(A * x - 1)";
    let (best, mut model) = (solve(source), Model::compile(source).unwrap());
    assert!((0.0..1e-6).contains(&(best.bound().unwrap() - best.objective())), "{best}");
    let early = model.solve_with(&Options::new().max_rounds(2)).unwrap();
    assert_eq!(early.status(), Status::IterationLimit);
    assert!(early.objective() < best.objective() && best.objective() < early.bound().unwrap(), "{early}");
    assert_eq!(solve("var x >= -1, <= 2; minimize -x^2").bound(), None);
}

#[test]
fn rows_that_the_presolve_removes_get_their_duals() {
    let rows = "first: x[1] == 2; link: x[2] == 3 * x[1]; none: x[3] + x[4] <= 0; loose: x[1] + x[5] <= 100";
    let solution =
        solve(&format!("var x[5] >= 0, <= 10; minimize x[2]^2 - 5 * x[3] - 7 * x[4] + (x[5] - 1)^2; s.t. {rows}"));
    let duals = ["first", "link", "none", "loose"].map(|name| solution.dual(name).unwrap().value.entries()[0]);
    assert_near(&duals, &[-36.0, -12.0, 7.0, 0.0], 1e-9);
    let clash =
        solve("var x[3]; s.t. a: x[1] == 2; b: x[2] == x[1] + 1; c: x[2] + x[3] <= 3; d: x[3] >= 1; e: x[3] <= 9");
    assert_eq!(clash.conflict().iter().map(|clash| &clash.name[..]).collect::<Vec<_>>(), ["a", "b", "c", "d"]);
}

#[test]
fn a_clash_that_no_basis_found_is_made_small_too() {
    let source = "var x[4]; minimize sum(x); s.t. a: sum(x) >= 3; b: sum(x) <= 2; c: sum(x) <= 1";
    let solution =
        Model::compile(source).unwrap().solve_with(&Options::new().with("engine", "interior-point")).unwrap();
    assert_eq!(solution.conflict().len(), 2, "{solution}");
    let solution = solve("var t[2] >= 1.7e9; minimize t[2]; s.t. t[2] - t[1] >= 3; t[2] - t[1] <= 2");
    assert_eq!(solution.conflict().len(), 2, "{solution}");
}

#[test]
fn a_stall_blames_only_what_the_model_has() {
    let solution = solve("var x; maximize log(x)");
    assert_eq!(solution.status(), Status::Stalled);
    assert!(solution.notes().iter().all(|note| !note.contains("constraints")), "{solution}");
}

#[test]
fn an_unrelated_variable_hides_no_clash_of_tiny_ones() {
    for source in [
        "var C[2, 2] psd; var g >= 1; minimize g; s.t. diag(C) == 1e-12; C[1, 2] >= 2e-12",
        "var p[3] >= 1e-12; minimize p[3]; s.t. sum(p) == 1; p[1] >= 10 * p[2]; p[2] >= 10 * p[1]",
        "var p[2] >= 1e-10; var r <= 1e-10; var v >= 5; minimize v; s.t. norm2(p) <= r",
        "var p[3] >= 0; maximize sum(entr(p)); s.t. sum(p) == 1; p[1] >= 2e-20; p[1] + p[2] <= 1e-20",
    ] {
        assert_eq!(solve(source).status(), Status::Infeasible, "{source}");
    }
}

#[test]
fn mixed_units_and_close_large_numbers_are_solved() {
    assert_optimal(&[
        ("var K[2, 2] symmetric; minimize dot([1e10, 0.05;0.05, 1e-12], K) - logdet(K)", 2.0 + 0.0075f64.ln()),
        ("var p[3] >= 0; minimize p[3]; s.t. sum(p) == 1; dot(1797840000 + [0, 70, 140], p) == 1797840100", 3.0 / 7.0),
        ("var h; minimize quad_form([2e9, h], [0.04, 0.018;0.018, 0.01])", 3.04e16),
    ]);
}

#[test]
fn a_tiny_sum_of_exponentials_keeps_its_digits() {
    let solution = solve("var x[3] >= 0; minimize sum(exp(-x)); s.t. sum(x) <= 138");
    assert!((solution.objective() / (3.0 * (-46f64).exp()) - 1.0).abs() < 1e-5, "{solution}");
}

#[test]
fn cancelling_multipliers_and_constants_move_no_answer() {
    assert_optimal(&[
        ("var x[2] >= 1; maximize sum(log(x)); s.t. x[2] >= x[1]; x[2] <= x[1]; sum(x) <= 6e11", 2.0 * 3e11f64.ln()),
        ("var x[3] >= 1, <= 1e10; maximize sum(log(x)); s.t. diff(x) >= 0; x[3] <= x[1]", 3.0 * 1e10f64.ln()),
        ("var x[2] >= 0; var y >= 1; minimize y + 1e14 * sum(x); s.t. x[1] + 4 * x[2] >= 2e-13", 6.0),
    ]);
    for constant in [1e7, -1e13, 1e20] {
        let solution = solve(&format!("var x[2] >= 0, <= 1; minimize {constant} + sum_squares(x - [0.8, 0.3])"));
        assert_near(solution.vector("x").unwrap().as_slice(), &[0.8, 0.3], 1e-7);
    }
}

/// Each model has its optimum, which is infinite if it has none, or else a status that claims nothing.
#[test]
fn what_the_verifier_cannot_tell_it_does_not_claim() {
    let (infeasible, unbounded) = (f64::INFINITY, f64::NEG_INFINITY);
    for (source, optimum) in [
        ("var t; var s >= -1e10; minimize s; s.t. max([s, 3e-7 + abs(t)]) <= 0", infeasible),
        ("var a; var b; var c; var y >= 2; minimize y; s.t. a >= 1e-14; b >= a; c >= b; c <= 0.7 * b", infeasible),
        ("var c[2]; var T >= 300; minimize T; s.t. norm2(c - 1e-11) <= 1e-12; c[1] >= 3 * c[2]", infeasible),
        (
            "var x[41]; var u[40] >= 0; minimize sum(u); s.t. x[1] == 9; x[2:41] == x[1:40] / 2 + u; x[41] == 0",
            infeasible,
        ),
        ("var w[29]; minimize w[29]^2; s.t. w[1] >= 3; w[2:15] >= w[1:14] / 10; w[16:29] >= 10 * w[15:28]", 9.0),
        ("var w[70]; minimize 2^69 * w[70]; s.t. w[1] >= 1; w[2:70] >= 0.5 * w[1:69]", 1.0),
        ("var x[2]; minimize -sum(log(x)); s.t. x[2] >= x[1]; x[2] <= x[1]", unbounded),
        ("var x; var y; minimize x - y - log(x); s.t. y <= x", unbounded),
        ("var x >= 1; var y; minimize 50 + (y - 1)^2 - 1e-8 * log(x)", unbounded),
        ("var x >= 1; var t; var y; minimize (y - 1)^2 - 1e-7 * t; s.t. t <= log(x); y >= 9", unbounded),
        ("var x >= 1; var y; minimize 50 + (y - 1)^2 - 1e-10 * geo_mean([x, 1])", unbounded),
        ("var a; var b; var T >= 300; minimize T; s.t. pos(a - T) + abs(b - 1e-20) + abs(b) <= 0", infeasible),
        ("var a <= 0; var b >= 1e-5; var T >= 298, <= 300; minimize T; s.t. [T, b;b, a] >> 0", infeasible),
        ("var t >= 0, <= 1e9; var a; minimize t; s.t. a >= t + 2^-20; a <= (1 + 2^-42) * t", 2f64.powi(22)),
        ("var x; var y; minimize -x; s.t. norm2([x, 2^-20 * y]) <= x + 1; y >= x", -(2f64.powi(41))),
        ("var T; var a <= 0; var b >= 1e-15; s.t. [T, b;b, a] >> 0", infeasible),
        ("var x[2]; s.t. norm2([x[1] - x[2], 1]) <= 2; norm2([x[1] - (1 + 3e-14) * x[2] - 10, 1]) <= 2", 0.0),
    ] {
        let solution = solve(source);
        let is_claimed = !matches!(solution.status(), Status::Stalled | Status::IterationLimit);
        let is_right = solution.objective() == optimum || (solution.objective() / optimum - 1.0).abs() < 1e-4;
        assert!(!is_claimed || is_right, "{source}\n{solution}");
        assert!(solution.bound().is_none_or(|bound| bound <= optimum), "{source}\n{solution}");
    }
}

#[test]
fn a_warm_solve_inherits_no_excuse_and_no_failure() {
    let mut model =
        Model::compile("param y\nparam d\nvar t[2]\ns.t. t[1] >= y\n1 <= t[2] - t[1]\nt[2] - t[1] <= d").unwrap();
    assert_eq!(model.set("y", 2e12).unwrap().set("d", 1.0).unwrap().solve().unwrap().status(), Status::Optimal);
    assert_eq!(model.set("y", 0.0).unwrap().set("d", 0.995).unwrap().solve().unwrap().status(), Status::Infeasible);
    let mut model = Model::compile("param b\nvar x\nminimize x\ns.t. [0.5, b; b, x] >> 0").unwrap();
    model.set("b", -2e9).unwrap().solve().unwrap();
    assert_near(&[model.set("b", 0.5).unwrap().solve().unwrap().objective()], &[0.5], 1e-6);
}

#[test]
fn ordinary_models_do_not_stall() {
    assert_optimal(&[
        ("var x[4]; maximize sum(x); s.t. logsumexp(x + [7, 4, 2, -3]) <= 2", 4.0 * (2.0 - 4f64.ln()) - 10.0),
        ("var p[4]; minimize sum(rel_entr(p, [0.1, 0, 0.2, 0.2])); s.t. sum(p) == 1", 2f64.ln()),
    ]);
    for source in [
        "var x >= 0; minimize 2 / x - x",
        "var K[2, 2] symmetric; minimize dot([9, 1;1, -4], K) - logdet(K) + norm1(K)",
    ] {
        assert_eq!(solve(source).status(), Status::Unbounded, "{source}");
    }
}
