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
