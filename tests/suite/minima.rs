//! Nonconvex models whose critical points are no minima, or whose best minimum is known.

use optc::{Model, Options, Solution, Status};

use crate::support::assert_near;

fn solve(source: &str, options: Options) -> Solution {
    Model::compile(source).unwrap().solve_with(&options).unwrap()
}

#[track_caller]
fn reaches(source: &str, objective: f64) -> Solution {
    let solution = solve(source, Options::new());
    assert_eq!(solution.status(), Status::Stationary, "{source}");
    assert_near(&[solution.objective()], &[objective], 1e-5);
    solution
}

/// With a `start` there is no search, so only the test of the point can lead down.
#[test]
fn a_start_at_a_critical_point_is_left() {
    reaches("var x start 0\nminimize x^2 - pos(-3 * x)", -2.25);
    reaches("var x[3] start 0\nminimize sum_squares(x) + norm1(x) - 3 * pos(x[1]) - 5 * neg(x[3])", -5.0);
    reaches("var x[4] start 0\nminimize sum_squares(x - [0, 0.5, 0, 0]) + 4 * l1_minus_l2(x)", 0.0);
    reaches("var x[5] >= 0, start 0.4\nmaximize sum_squares(x)\nsubject to sum(x) == 2", 4.0);
    reaches("var x start 0\nminimize 1e24 * x^4 - 4e12 * x^2", -4.0);
    let slot =
        "var x[3] start [3, 0, 0]\nminimize sum_squares(x - [3, 0, 1])\nsubject to norm1(x) <= sum_largest(abs(x), 2)";
    reaches(slot, 0.0);
}

#[test]
fn each_branch_of_a_complementarity_is_tested() {
    reaches("var x[2] >= 0, start 0\nminimize (x[1] - 1)^2 + (x[2] + 1)^2\nsubject to x[1] * x[2] == 0", 1.0);
    // No multipliers exist at this minimum.
    let corner = "var x[2] >= 0\nvar z\nminimize sum(x) - z\nsubject to\n z <= 3 * x\n x[1] * x[2] == 0";
    reaches(corner, 0.0);
}

#[test]
fn a_published_method_does_not_call_a_ridge_stationary() {
    let source = "var x[2] start [1, 0]\nminimize sum_squares(x - [2, 0]) + abs(x[2]) - 3 * pos(x[2])";
    for method in ["dme-gd", "dme-igd", "lcdc-alm-composite"] {
        let solution = solve(source, Options::new().method(method));
        assert_eq!(solution.status(), Status::Stationary, "{method}");
        assert_near(&[solution.objective()], &[-1.0], 1e-5);
    }
}

const WELLS: &str = "minimize min((x + 1)^2 + 1, (x - 6)^2)";

#[test]
fn a_start_picks_its_minimum_and_without_one_the_best_is_found() {
    reaches(&format!("var x start -2\n{WELLS}"), 1.0);
    reaches(&format!("var x\n{WELLS}"), 0.0);
    let mut model = Model::compile(&format!("var x\n{WELLS}")).unwrap();
    model.warm_start([("x", -2.0)]).unwrap();
    assert_near(&[model.solve().unwrap().objective()], &[1.0], 1e-5);
}

#[test]
fn further_starts_differ_and_the_history_is_that_of_the_winner() {
    let solution = solve(&format!("var x start -2\n{WELLS}"), Options::new().starts(20));
    let (first, last) = (solution.history()[0], *solution.history().last().unwrap());
    assert_near(&[solution.objective(), last.objective], &[0.0, 0.0], 1e-5);
    assert!(first.round > 1 && last.round == solution.rounds());
}

#[test]
fn the_best_subset_is_that_of_an_enumeration_and_repeats() {
    let data = "param A = randn(20, 7, seed=4) + randn(20, seed=5) * ones(7)'\nparam b = A * randn(7, seed=6)\n";
    let pairs = (1..=7).flat_map(|i| (i + 1..=7).map(move |j| (i, j)));
    let fit =
        |(i, j)| solve(&format!("{data}var x[2]\nminimize sum_squares(A[:, [{i}, {j}]] * x - b)"), Options::new());
    let least = pairs.map(|pair| fit(pair).objective()).fold(f64::INFINITY, f64::min);
    let source =
        format!("{data}var x[7]\nminimize sum_squares(A * x - b)\nsubject to norm1(x) <= sum_largest(abs(x), 2)");
    assert_eq!(reaches(&source, least).vector("x").unwrap(), reaches(&source, least).vector("x").unwrap());
}

#[test]
fn clusters_are_found_far_from_the_origin() {
    let data = "param y = [99, 101, 149, 151, 299, 301, 304, 306]\nvar c[3]\n";
    reaches(&format!("{data}minimize sum(min((y - c[1]) .^ 2, (y - c[2]) .^ 2, (y - c[3]) .^ 2))"), 33.0);
}

#[test]
fn a_chance_constraint_is_met() {
    let source =
        "param R = 0.05 + randn(200, 4, seed=2) * diag([0.01, 0.1, 0.15, 0.2]) + ones(200) * [0, 0.02, 0.04, 0.06]'
        var w[4] >= 0
        let loss = -R * w
        maximize mean(R * w)
        subject to
            sum(w) == 1
            sum_largest(loss, 11) - sum_largest(loss, 10) <= 0
        report losses = loss";
    let solution = solve(source, Options::new());
    assert_eq!(solution.status(), Status::Stationary);
    assert!(solution.vector("losses").unwrap().iter().filter(|&&loss| loss > 1e-6).count() <= 10);
}

#[test]
fn a_minimised_root_ends_on_its_edge() {
    let solution = solve("var x[2] start [4, 1]\nminimize sum(sqrt(x)) + (x[1] + x[2] / 9 - 5)^2", Options::new());
    assert_eq!((solution.status(), solution.vector("x").unwrap()[1]), (Status::Stationary, 0.0));
}

/// By Eckart and Young, the nearest matrix of a rank leaves out the least singular values.
#[test]
fn a_rank_limit_is_a_difference() {
    let data = "param M = [4, 1, 0; 1, 3, 1; 0, 1, 1]\nreport least = eig(M)[3]^2\n";
    for rest in [
        "var X[3, 3]\nminimize sum_squares(X - M)\nsubject to norm_nuc(X) - norm_ky_fan(X, 2) <= 0",
        "var X[3, 3] symmetric\nminimize sum_squares(X - M)\nsubject to\n X >> 0\n trace(X) <= lambda_sum_largest(X, 2)",
    ] {
        let solution = solve(&format!("{data}{rest}"), Options::new());
        assert_eq!(solution.status(), Status::Stationary, "{rest}");
        assert_near(&[solution.objective()], &[solution.scalar("least").unwrap()], 1e-4);
    }
}

#[test]
fn decompositions_of_constants_multiply_back() {
    let source = "param A = [1, 2; 3, -4; 5, 7]\nparam S = A' * A\nvar x\nminimize x^2
        report singular = norm_fro(svd_left(A) * diag(svd(A)) * svd_right(A)' - A)
        report eigen = norm_fro(eig_vectors(S) * diag(eig(S)) * eig_vectors(S)' - S) + norm2(eig(S) - svd(A) .^ 2)
        report normal = norm2(A' * (A * linsolve(A, [1, 0, 2]) - [1, 0, 2]))
        report inverse = norm_fro(S * linsolve(S, eye(2)) - eye(2))
        report sums = abs(norm_ky_fan(A, 1.5) - dot(svd(A), [1, 0.5])) + abs(lambda_sum_largest(S, 1) - eig(S)[1])";
    let solution = solve(source, Options::new());
    let misses = ["singular", "eigen", "normal", "inverse", "sums"].map(|name| solution.scalar(name).unwrap());
    assert_near(&misses, &[0.0; 5], 1e-11);
    for (call, cause) in [
        ("eig([1, 2; 3, 4])", "symmetric"),
        ("linsolve([1, 2; 2, 4], [1, 1])", "not independent"),
        ("linsolve([1, 2; 2, 5], [1, 1, 1])", "has 2 rows"),
        ("svd(x * eye(2))", "must be a constant"),
    ] {
        let fault = Model::compile(&format!("var x\nminimize x^2 + sum({call})")).unwrap().solve().unwrap_err();
        assert!(fault.to_string().contains(cause), "{fault}");
    }
}

#[cfg(feature = "cli")]
#[test]
fn the_split_of_a_least_term_is_written_out() {
    for (objective, split) in [
        ("sum_smallest((x - y) .^ 2, 3)", "[sum((x - y) .^ 2)] minus [sum_largest((x - y) .^ 2, 1)]"),
        ("min(x^2, (x - 1)^2)", "[(x^2 + (x - 1)^2)] minus [((x^2 + (x - 1)^2) - min(x^2, (x - 1)^2))]"),
    ] {
        let folder =
            crate::support::Folder::with_model(&format!("param y = [1, 2, 3, 9]\nvar x\nminimize {objective}"));
        let report = folder.run("check model.opt").exits(0).stdout;
        assert!(report.contains(split), "{report}");
    }
}

/// With no bounds, the best product of low rank leaves the squares of the other singular values.
#[test]
fn a_factorisation_leaves_the_least_singular_values() {
    for unit in [1.0, 1e6, 1e-5] {
        let source = format!(
            "param M = {unit} * (randn(50, 3, seed=1) * randn(3, 40, seed=2) + 0.3 * randn(50, 40, seed=3))
            var W[50, 3]\nvar H[3, 40]\nminimize sum_squares(W * H - M)\nreport rest = sum_squares(svd(M)[4:40])"
        );
        let solution = solve(&source, Options::new().with("engine", "alternating-least-squares"));
        assert_eq!(solution.status(), Status::Stationary, "{unit}");
        assert_near(&[solution.objective() / solution.scalar("rest").unwrap()], &[1.0], 1e-8);
    }
}

#[test]
fn alternation_agrees_with_newton_under_masks_biases_bounds_and_penalties() {
    let head = "param M = rand(14, 2, seed=1) * rand(2, 11, seed=2) + 0.1 * rand(14, 11, seed=3)
        param S = round(rand(14, 11, seed=4) + 0.3)";
    for tail in [
        "var W[14, 2] >= 0\nvar H[2, 11] >= 0\nminimize sum_squares(W * H - M)",
        "var W[14, 1] >= 0, <= 1\nvar H[1, 11]\nminimize sum_squares(W * H - M) + 4 * sum(abs(H)) + 0.01 * sum(W)",
        "var W[14, 1]\nvar H[1, 11]\nvar u[14]\nvar v[11]\nvar mean_rating
        let guess = W * H + u * ones(11)' + ones(14) * v' + mean_rating
        minimize sum_squares(S .* (guess - M)) + 0.1 * (sum_squares(W) + sum_squares(H) + sum_squares(u) + sum_squares(v))",
    ] {
        let source = format!("{head}\n{tail}");
        let solution = solve(&source, Options::new().with("engine", "alternating-least-squares"));
        assert_eq!(solution.status(), Status::Stationary, "{tail}");
        assert_ne!(reaches(&source, solution.objective()).engine(), solution.engine());
    }
}

#[test]
fn a_limit_does_not_pass_a_saddle_for_a_minimum() {
    let source = "var W[40, 4]\nvar H[4, 40]\nminimize sum_squares(W * H - rand(40, 40, seed=1))";
    for engine in ["alternating-least-squares", "augmented-lagrangian"] {
        let solution = solve(source, Options::new().with("engine", engine).max_rounds(1));
        assert_eq!(solution.status(), Status::IterationLimit, "{engine}");
    }
}

/// Pairs of points, far from the other pairs, each leave half their squared distance times their weight.
#[test]
fn weighted_clusters_each_get_a_centre() {
    let source = "param M = 100 * randn(12, 3, seed=1)\nparam P = vcat(M, M + 1)\nparam w = [1:12, 1:12]\nvar C[12, 3]
        minimize sum(w[i] * min(sum_squares(P[i, :] - C[j, :]) for j in 1:12) for i in 1:24)";
    assert_eq!(reaches(source, 78.0 * 1.5).engine(), Some("lloyd"));
}

/// The poles of s² + (1 + k) s + 4 lie furthest left where k is largest, at a real part of −(1 + k) / 2.
#[test]
fn a_bilinear_matrix_inequality_finds_the_best_gain() {
    let source = "var P[2, 2] symmetric\nvar k >= -1, <= 1\nvar a\nlet M = [0, 1; -4, -1] - k * [0, 0; 0, 1]
        minimize a\nsubject to\n P >> 0.01 * eye(2)\n trace(P) == 2\n M' * P + P * M << 2 * a * P";
    assert_eq!(reaches(source, -1.0).engine(), Some("filter-interior-point"));
}

/// The flow splits as the roots of the pipes' resistances do, 2 to 1, so each loses 1 · 4² of the squared pressure.
#[test]
fn gas_flows_down_two_pipes() {
    let source = "var f[2]\nvar p[2] >= 3, <= 70\nminimize p[1]
        subject to\n p[1]^2 - p[2]^2 == [1, 4] .* f .* abs(f)\n sum(f) == 6";
    reaches(source, 5.0);
}

#[test]
fn entries_that_fade_to_nothing_do_not_set_the_units() {
    let source = "param T = reshape([(j / 12)^(i - 1) for i in 1:90, j in 1:12], 12, 90)
        var x[90]\nminimize norm_inf(T * (x - 0.01))";
    let solution = solve(source, Options::new());
    assert!(solution.status() == Status::Optimal && solution.objective() < 1e-8, "{solution}");
}
