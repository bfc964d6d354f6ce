//! Operators that are kept whole and matrices that are taken apart give the answers of their plain forms.

use optc::{Model, Options, Solution, Status};

fn solve(source: &str, options: &Options) -> Solution {
    let solution = Model::compile(&source.replace("; ", "\n")).unwrap().solve_with(options).unwrap();
    assert_eq!(solution.status(), Status::Optimal, "{source}\n{solution}");
    solution
}

fn assert_same(first: &Solution, second: &Solution) {
    assert!(
        (first.objective() - second.objective()).abs() <= 3e-6 * (1.0 + first.objective().abs()),
        "{first}\n{second}"
    );
}

#[test]
fn a_running_sum_is_its_recurrence() {
    let head = "param d = 8 + 3 * randn(3000, seed=1); var x[3000] >= 0, <= 12";
    let cost = "minimize 0.05 * sum(pos(s)) + sum(neg(s)) + 0.5 * tv(x) + 0.01 * sum_squares(x)";
    let summed = solve(&format!("{head}; let s = cumsum(x - d); {cost}"), &Options::new());
    let stepped = format!("{head}; var s[3000]; {cost}; subject to; s[1] == x[1] - d[1]; diff(s) == (x - d)[2:3000]");
    assert_same(&summed, &solve(&stepped, &Options::new()));
    assert!(summed.engines() == ["interior-point"] && summed.rounds() < 40, "{summed}");
}

#[test]
fn a_long_convolution_is_its_matrix() {
    let head = "param y = cumsum(randn(900, seed=1)); param k = exp(-(1:60) / 9); var x[900]";
    let windows =
        solve(&format!("{head}; minimize sum_squares(conv(k, x)[1:900] - y) + 3 * norm1(x)"), &Options::new());
    let pieces = "conv(vcat(k[1:30]), x)[1:900] + vcat(zeros(30), conv(k[31:60], x)[1:870])";
    assert_same(
        &windows,
        &solve(&format!("{head}; minimize sum_squares({pieces} - y) + 3 * norm1(x)"), &Options::new()),
    );
    assert!(windows.engines() == ["interior-point"] && windows.rounds() < 20, "{windows}");
}

#[test]
fn a_two_sided_product_is_inverted() {
    let head = "param A = eye(60) + 0.04 * randn(60, 60, seed=1); param Z = randn(60, 60, seed=2); var X[60, 60]";
    let solution = solve(
        &format!("{head}; minimize sum_squares(A * X * A' - A * Z * A'); report miss = max(abs(X - Z))"),
        &Options::new(),
    );
    assert!(solution.scalar("miss").unwrap() < 1e-4, "{solution}");
}

#[test]
fn a_banded_matrix_inequality_is_solved_on_its_cliques() {
    // The path's Laplacian has the largest eigenvalue 2 + 2 cos(π/n), and every edge of a path is in its largest cut.
    let head = "param n = 300; param D = diff(eye(n)); param L = D' * D";
    let cut = solve(&format!("{head}; var y[n]; minimize sum(y); subject to diag(y) >> L / 4"), &Options::new());
    assert!((cut.objective() - 299.0).abs() < 1e-3, "{cut}");
    let largest = solve(&format!("{head}; var t; minimize t; subject to t * eye(n) >> L"), &Options::new());
    assert!((largest.objective() - 2.0 - 2.0 * (std::f64::consts::PI / 300.0).cos()).abs() < 1e-5, "{largest}");
    assert_eq!([cut.engines(), largest.engines()], [["chordal-interior-point"]; 2]);
}

#[test]
fn an_optimal_design_meets_the_equivalence_theorem() {
    // Kiefer and Wolfowitz: weights are optimal just when no point's variance exceeds the dimension.
    let source = "param V = randn(90, 6, seed=1); var w[90] >= 0; maximize logdet(V' * diag(w) * V); \
                  subject to sum(w) == 1; report points = V; report information = V' * diag(w) * V";
    let solution = solve(source, &Options::new().with("corners", "rounded"));
    let [points, information] = ["points", "information"].map(|name| solution.matrix(name).unwrap());
    let variances = (&points * information.try_inverse().unwrap() * points.transpose()).diagonal();
    assert!((variances.max() - 6.0).abs() < 1e-3, "{solution}");
    assert!(solution.rounds() < 20, "{solution}");
}

/// Liswet's ninth problem, with the value that Maros and Mészáros publish. Its multipliers take many rounds to build up.
#[test]
fn a_convex_fit_to_a_wave_stays_with_the_interior_point_engine() {
    let source = "param k = 1:10002; var x[10002]
        minimize 0.5 * sum_squares(x - sin(4 * pi * (k - 1) / 10001) - 0.1 * sin(k))
        subject to diff(diff(x)) >= 0";
    let solution = solve(source, &Options::new());
    assert_eq!(solution.engines(), ["interior-point"]);
    assert!((solution.objective() / 1963.2513 - 1.0).abs() < 1e-5, "{solution}");
}

/// The decay rate of an uncertain system, whose Schur complement loses its last pivots to rounding.
#[test]
fn control_inequalities_are_finished_by_the_interior_point_engine() {
    for seed in 0..6 {
        let source = format!(
            "param A = 10 * randn(12, 12, seed={seed}) - 45 * eye(12)
            param B = 10 * randn(12, 12, seed={seed} + 100); param C = 10 * randn(12, 12, seed={seed} + 200)
            var P[12, 12] symmetric; var d[12]; var t; maximize t
            subject to
            vcat(hcat(-P * A - A' * P - C' * diag(d) * C, -P * B), hcat(-B' * P, diag(d))) >> t * eye(24)
            P >> eye(12)"
        );
        assert_eq!(solve(&source, &Options::new()).engines(), ["interior-point"], "seed {seed}");
    }
}

#[test]
fn perspectives_and_p_norms_take_tens_of_steps_even_at_an_apex() {
    let fit = "param A = randn(400, 10, seed=1); var x[10]; var s >= 0; let r = A * x - randn(400, seed=2).^3";
    let wide = "param A = randn(50, 200, seed=1); var x[200]; var s >= 0; let r = A * x - randn(50, seed=2)";
    let risk = "param R = 0.01 * randn(600, 40, seed=1); var w[40] >= 0; var z >= 0";
    let chain = "var u[800] >= 0; var s[801] >= 0; let cost = dot(1 + sin((1:800) / 40) / 2, u) + sum(s) / 100";
    let stock = "subject to; s[1] == 0; diff(s) == u - 1 - rand(800, seed=1)";
    for (head, atom, plain) in [
        (wide, "minimize quad_over_lin(r, s) + s + norm1(x)", "minimize 2 * norm2(r) + norm1(x) + s"),
        (fit, "minimize 400 * s + sum(s * huber(r / s, 1.3))", "minimize 1.3 * norm1(r) + s"),
        (
            risk,
            "minimize z * logsumexp(-R * w / z) - z * log(30); subject to; sum(w) == 1",
            "var t; var u[600]; minimize t - z * log(30); subject to; sum(w) == 1; rel_entr(z, u) <= t + R * w; sum(u) <= z",
        ),
        (
            chain,
            &format!("minimize cost; {stock}; norm(u - 1.5, 3) <= 4"),
            &format!("minimize cost; {stock}; sum(abs(u - 1.5).^3) <= 64"),
        ),
    ] {
        let solution = solve(&format!("{head}; {atom}"), &Options::new());
        assert_same(&solution, &solve(&format!("{head}; {plain}"), &Options::new()));
        assert!(solution.engines()[0] == "interior-point" && solution.rounds() < 100, "{atom}\n{solution}");
    }
}

#[test]
fn an_entropic_plan_with_vanishing_entries_is_a_scaling_of_its_kernel() {
    let plan = "param C = rand(60, 60, seed=1); var P[60, 60] >= 0; minimize sum(C .* P) - 0.01 * sum(entr(P))";
    let sums = "subject to; sum(P, dims=1) == 1 / 60; sum(P, dims=2) == 1 / 60";
    let solution = solve(&format!("{plan}; {sums}"), &Options::new());
    let kernel = "param C = rand(60, 60, seed=1); var u[60]; var v[60]; let S = u * ones(60)' + ones(60) * v'";
    let dual = format!("{kernel}; maximize (sum(u) + sum(v)) / 60 - 0.01 * sum(exp((S - C) / 0.01 - 1))");
    assert_same(&solution, &solve(&dual, &Options::new()));
    assert!(solution.rounds() < 30, "{solution}");
}

#[test]
fn variables_take_their_size_from_a_limit_on_atoms_or_from_a_trajectory() {
    let head = "param c = randn(2000, seed=1); var x[2000]; maximize dot(c, x); subject to";
    let [small, usual] = [1e-3, 1.0].map(|size: f64| {
        let limits = format!("sum(x.^4) <= {}; sum_squares(diff(x)) <= {}", size.powi(4), size * size);
        solve(&format!("{head}; {limits}"), &Options::new())
    });
    assert!((1e3 * small.objective() / usual.objective() - 1.0).abs() < 1e-5, "{small}\n{usual}");
    let motion = "var p[2, 1001]; var v[2, 1001]; var a[2, 1000]; minimize sum(norm2(a, dims=1)) / 20; subject to";
    let ends = "p[:, 1] == [800, 300]; v[:, 1] == [-10, 8]; p[:, 1001] == 0; v[:, 1001] == 0";
    let laws = "diff(v, dims=2) == a / 20; diff(p, dims=2) == v[:, 1:1000] / 20; norm2(a, dims=1) <= 4";
    let flight = solve(&format!("{motion}; {ends}; {laws}"), &Options::new());
    assert!([small, usual, flight].iter().all(|solution| solution.rounds() < 40));
}

#[test]
fn a_long_running_sum_takes_few_rounds_in_either_spelling() {
    // An endowment that comes first is best eaten evenly.
    let head = "param n = 5000; param income = [3 * n, zeros(n - 1)]; var x[n]; maximize mean(log(x))";
    for tail in ["s.t. cumsum(x) <= cumsum(income)", "var s[n] >= 0; s.t. diff([0, s]) == income - x"] {
        let solution = solve(&format!("{head}; {tail}"), &Options::new());
        assert!((solution.objective() - 3f64.ln()).abs() < 1e-5 && solution.rounds() < 40, "{tail}\n{solution}");
    }
}

#[test]
fn the_terms_of_a_running_sum_have_exact_zeros() {
    // The best increasing fit to a falling line is level.
    let head = "param y = (300 - (1:99)) / 7; var x[99] >= 0; var s[99]";
    for tail in
        ["minimize sum_squares(cumsum(x) - y) + sum_squares(s)", "minimize sum_squares(s - y); s.t. diff([0, s]) == x"]
    {
        let solution = solve(&format!("{head}; {tail}"), &Options::new());
        let x = solution.vector("x").unwrap();
        assert!((x[0] - 250.0 / 7.0).abs() < 1e-9 && x.iter().skip(1).all(|&term| term == 0.0), "{tail}\n{x}");
    }
}

#[test]
fn a_ray_along_one_term_of_a_running_sum_is_found() {
    let head = "var x[300]\nlet others = sum_squares(x[1:6]) + sum_squares(x[8:300] - 1)";
    let source = format!("{head}\nminimize sum(pos(cumsum(rand(300, seed=1) .* x))) + x[7] + others");
    assert_eq!(Model::compile(&source).unwrap().solve().unwrap().status(), Status::Unbounded);
}
