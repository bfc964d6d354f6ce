//! A model with its slacks and cones written out has the optimum of the one in atoms, and takes about as few steps.

use optc::{Model, Options, Solution, Status};

const DATA: &str = "param m = 600; param A = randn(m, 40, seed=1); var x[40]; let r = A * x - randn(m, seed=2)";

fn solve(source: &str, options: &Options) -> Solution {
    let solution = Model::compile(&source.replace("; ", "\n")).unwrap().solve_with(options).unwrap();
    assert_eq!(solution.status(), Status::Optimal, "{source}\n{solution}");
    solution
}

/// The second is solved by the interior-point engine in so many steps, with presolve and without.
fn assert_spells(atoms: &str, written: &str, most: usize) {
    let expected = solve(&format!("{DATA}; {atoms}"), &Options::new()).objective();
    for presolve in ["on", "off"] {
        let options = Options::new().with("engine", "interior-point").with("presolve", presolve);
        let solution = solve(&format!("{DATA}; {written}"), &options);
        assert!(
            (solution.objective() - expected).abs() <= 3e-6 * (1.0 + expected.abs()),
            "{written}: {expected}\n{solution}"
        );
        assert!(solution.rounds() <= most, "{written}\n{solution}");
    }
}

#[test]
fn slacks_spell_kinks() {
    assert_spells(
        "minimize cvar(r, 0.3)",
        "var e[m] >= 0; var t; minimize t + sum(e) / (0.7 * m); s.t. e >= r - t",
        30,
    );
    assert_spells("minimize norm1(r)", "var u[m] >= 0; var v[m] >= 0; minimize sum(u + v); s.t. r == u - v", 30);
    assert_spells("minimize norm_inf(r)", "var t; minimize t; s.t. -t <= r; r <= t", 30);
    assert_spells("minimize sum_squares(pos(r + 1))", "var e[m] >= 0; minimize sum_squares(e); s.t. e >= r + 1", 30);
}

#[test]
fn exponential_cones_take_tens_of_steps() {
    let cones = "s.t. rel_entr(1, u) + r - t <= 0; rel_entr(1, v) - t <= 0; u + v <= 1";
    let softplus = format!("var t[m]; var u[m]; var v[m]; minimize sum(t) + sum_squares(x); {cones}");
    assert_spells("minimize sum(softplus(r)) + sum_squares(x)", &softplus, 40);
    // At the best z, the entropic risk is a log-sum-exp.
    let entropic =
        "var t; var z >= 0; var u[m]; minimize t - z * log(0.3 * m); s.t. rel_entr(z, u) + r - t <= 0; sum(u) <= z";
    assert_spells("minimize 0.387094 * (logsumexp(r / 0.387094) - log(0.3 * m))", entropic, 40);
}

#[test]
fn power_cones_take_tens_of_steps() {
    for p in [1.3, 3.0, 7.0] {
        let cones = format!("var t; var u[m]; minimize t; s.t. abs(r) <= cobb_douglas(u, t, 1 / {p}); sum(u) == t");
        assert_spells(&format!("minimize norm(r, {p})"), &cones, 40);
    }
}

#[test]
fn a_power_whose_base_ends_at_zero_takes_few_steps() {
    let source = format!("{DATA}; minimize sum_squares(r) + 30 * norm1(x) + sum(abs(x) .^ 1.5)");
    assert!(solve(&source, &Options::new().with("engine", "interior-point")).rounds() < 20);
}

/// At the angle 0 the error is fixed at 1/2, and every other has room.
#[test]
fn a_maximum_of_sums_of_squares_with_many_solutions() {
    let data = "param w = pi * (0:1999) / 1999; param P = w * (0:19)'; var h[20]";
    let source = format!("{data}; minimize max((cos(P) * h - cos(8.25 * w)) .^ 2 + (sin(P) * h - sin(8.25 * w)) .^ 2)");
    let solution = solve(&source, &Options::new());
    assert!((solution.objective() - 0.5).abs() < 1e-6 && solution.rounds() < 40, "{solution}");
}

#[test]
fn a_large_matrix_under_few_rows_is_solved_in_their_space() {
    let head = "param B = randn(40, 40, seed=1); param C = B + B'; var X[40, 40] psd";
    let least =
        solve(&format!("{head}; minimize sum(C .* X); s.t. trace(X) == 1; report e = min(eig(C))"), &Options::new());
    assert!((least.objective() - least.scalar("e").unwrap()).abs() < 1e-4, "{least}");
    let cut = format!(
        "{head}; var t; maximize sum(C .* X) - t; s.t. diag(X) == 1; -1 <= sum(X) - 50 <= 1; t >= X[1, 2]; t >= 3 * X[3, 4]"
    );
    let (dual, plain) = (solve(&cut, &Options::new()), solve(&cut, &Options::new().with("engine", "interior-point")));
    assert!((dual.objective() / plain.objective() - 1.0).abs() < 3e-6, "{dual}\n{plain}");
    assert_eq!([least.engine(), dual.engine()], [Some("dual-interior-point"); 2]);
    let clash =
        Model::compile(&format!("{head}; minimize sum(C .* X); s.t. trace(X) == 1; sum(X) >= 41").replace("; ", "\n"));
    assert_eq!(clash.unwrap().solve().unwrap().status(), Status::Infeasible);
}

#[test]
fn a_norm_in_cones_that_is_held_too_low_is_infeasible() {
    let cones = "var t; var u[m]; var z[m]; minimize norm1(x); s.t. z == r; abs(z) <= cobb_douglas(u, t, 1 / 3)";
    let source = format!("{DATA}; {cones}; sum(u) == t; t <= 5").replace("; ", "\n");
    assert_eq!(Model::compile(&source).unwrap().solve().unwrap().status(), Status::Infeasible);
}
