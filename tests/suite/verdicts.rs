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
