//! The engines are different algorithms, so their agreement checks each of them. Each must finish its own work.

use optc::{Backend, Model, Options, Solution, Status};

fn solve(source: &str, options: &Options) -> Solution {
    let solution = Model::compile(&source.replace("; ", "\n")).unwrap().solve_with(options).unwrap();
    assert_eq!(solution.status(), Status::Optimal, "{source}\n{solution}");
    solution
}

/// Solves with two sets of options, each of which must be finished by the engine named beside it.
fn assert_agree(source: &str, first: (&Options, &str), second: (&Options, &str)) {
    let [first, second] = [first, second].map(|(options, engine)| {
        let solution = solve(source, options);
        assert_eq!(
            (solution.engine(), solution.engines().first()),
            (Some(engine), Some(&engine)),
            "{source}\n{:?}",
            solution.engines()
        );
        solution.objective()
    });
    assert!((first - second).abs() <= 3e-6 * (1.0 + first.abs()), "{source}: {first} and {second}");
}

const INTERIOR: &str = "interior-point";
const LAGRANGIAN: &str = "augmented-lagrangian";

fn corners(kind: &str) -> Options {
    Options::new().with("corners", kind)
}

#[test]
fn an_extreme_eigenvalue_is_the_same_by_inequality_and_by_projection() {
    let head = "param V = randn(40, 6, seed=1); param A = randn(12, 12, seed=2); var w[40] >= 0; var x[12]";
    let ring = "param B = vcat(diff(eye(12)), eye(12)[1, :] - eye(12)[12, :])";
    for tail in [
        // The data have rank one but for the bound's own: dense, and then sparse.
        "maximize lambda_min(V' * diag(w) * V) - sum_squares(x); s.t. sum(w) == 1",
        &format!("{ring}; minimize norm_op(eye(12) - B' * diag(x) * B - 1 / 12) + sum(w)"),
        "minimize norm_op(hcat(A + diag(x), x)) + sum(w)",
    ] {
        let by_projection = Options::new().with("engine", LAGRANGIAN);
        assert_agree(&format!("{head}; {tail}"), (&Options::new(), INTERIOR), (&by_projection, LAGRANGIAN));
    }
}

#[test]
fn a_bound_on_the_operator_norm_that_no_diagonal_meets_is_infeasible() {
    // No entry of a matrix exceeds its norm.
    let source = "param A = randn(8, 8, seed=1)\nvar x[8]\nsubject to norm_op(A + diag(x)) <= abs(A[1, 2]) / 2";
    assert_eq!(Model::compile(source).unwrap().solve().unwrap().status(), Status::Infeasible);
}

/// Small models with closed forms, and the engines that must each solve them with no help from presolve or another.
#[test]
fn each_engine_alone_solves_the_models_that_it_fits() {
    let (simplex, dual, filter) = ("simplex", "dual-active-set", "filter-interior-point");
    let table: [(&str, f64, &[&str]); 10] = [
        (
            "var x[2] >= 0; maximize 3 * x[1] + 2 * x[2]; s.t. sum(x) <= 4; x[1] - 2 * x[2] <= 1; 2 * x[1] + x[2] <= 9",
            11.0,
            &[simplex, dual, INTERIOR, LAGRANGIAN],
        ),
        (
            "var f[2, 2] >= 0; minimize sum([1, 4;3, 2] .* f); s.t. sum(f, dims=2) <= [3, 5]; sum(f, dims=1) >= [4, 2]",
            10.0,
            &["network-simplex", simplex, INTERIOR, LAGRANGIAN],
        ),
        (
            "var x[3] <= 1.5; minimize sum_squares(x - [3, -0.5, 2]) / 2 + norm1(x)",
            4.25,
            &[dual, "active-set", "coordinate-ascent", INTERIOR, LAGRANGIAN],
        ),
        ("var x[2]; minimize sum_squares(x); s.t. sum(x) == 2", 2.0, &[dual, "active-set", INTERIOR, LAGRANGIAN]),
        ("var x[2]; minimize dot([3, 4], x); s.t. norm2(x) <= 2", -10.0, &[INTERIOR, LAGRANGIAN]),
        ("var p[4]; maximize sum(entr(p)); s.t. sum(p) == 1", 4f64.ln(), &[INTERIOR, LAGRANGIAN]),
        ("var X[2, 2] psd; minimize sum_squares(X - [1, 2;2, 1])", 1.0, &["admm", INTERIOR, LAGRANGIAN]),
        ("var x[2] start 1; minimize sum(x); s.t. x[1] * x[2] == 4; x >= 0", 4.0, &[filter, LAGRANGIAN]),
        ("var x start 2; minimize (x^2 - 2)^2 + (x^2 - 4)^2", 2.0, &["levenberg-marquardt", filter, LAGRANGIAN]),
        ("var x[2] >= 0; minimize x[1]; s.t. x[1] - x[2] >= 1; x[2] - x[1] >= 1", f64::INFINITY, &[simplex, INTERIOR]),
    ];
    for (source, objective, engines) in table {
        for engine in engines {
            let options = Options::new().with("engine", engine).with("presolve", "off");
            let solution = Model::compile(&source.replace("; ", "\n")).unwrap().solve_with(&options).unwrap();
            assert_eq!(
                (solution.engine(), solution.engines()),
                (Some(*engine), &[*engine][..]),
                "{source}\n{solution}"
            );
            let error = if solution.objective() == objective { 0.0 } else { solution.objective() / objective - 1.0 };
            assert!(error.abs() < 2e-6, "{engine}: {source}\n{solution}");
        }
    }
}

#[test]
fn an_engine_that_does_not_fit_says_what_it_takes() {
    let mut model = Model::compile("var x\nminimize abs(x - 1)").unwrap();
    let error = model.solve_with(&Options::new().with("engine", "simplex")).unwrap_err().to_string();
    assert!(error.contains("linear programmes") && error.contains("interior-point"), "{error}");
}

#[test]
fn sharp_and_rounded_corners_agree_on_both_back_ends() {
    let atoms = [
        "norm1(r)",
        "sum(pos(r))",
        "max(r)",
        "norm_inf(r)",
        "max(abs(r))",
        "norm2(r)",
        "sum_largest(r, 3.5)",
        "tv2(reshape(r, 3, 4))",
        "sum(huber(r, 0.5))",
        "logsumexp(r)",
        "norm2(pos(r))",
        "max(norm1(r), 3 * norm2(r))",
        "sum(abs(r) .^ 1.5)",
        "sum(softplus(r))",
        "-sum(entr(r + 9))",
        "-geo_mean(r + 9)",
        "quad_over_lin(r, x[1] + 3)",
    ];
    for (seed, atom) in atoms.iter().enumerate() {
        let head =
            format!("param A = randn(12, 5, seed={seed}); var x[5] >= -2, <= 2; let r = A * x - randn(12, seed=50)");
        let level = solve(&format!("{head}; minimize {atom}"), &corners("sharp")).objective() + 0.5;
        for tail in [
            format!("minimize {atom} + 0.1 * sum_squares(x)"),
            format!("minimize sum(x); subject to {atom} <= {level}"),
        ] {
            let source = format!("{head}; {tail}");
            assert!(solve(&source, &corners("rounded")).rounds() < 35, "{source}");
            assert_agree(&source, (&corners("rounded"), INTERIOR), (&corners("sharp"), LAGRANGIAN));
            assert_agree(
                &source,
                (&corners("sharp"), LAGRANGIAN),
                (&corners("sharp").backend(Backend::Interpreter), LAGRANGIAN),
            );
        }
    }
}

#[test]
fn a_working_set_finds_what_the_whole_model_does() {
    let head = "param A = randn(30, 500, seed=1); param b = randn(30, seed=2); var x[500]";
    for tail in [
        "minimize sum_squares(A * x - b) + 3 * norm1(x)",
        "minimize norm1(x); subject to A * x == b",
        "minimize sum_squares(A * x - b) + 8 * sum(norm2(x[5 * g - 4 : 5 * g]) for g in 1:100)",
        "minimize sum_squares(A * x - b); subject to x >= 0; sum(x) == 1",
    ] {
        assert_agree(&format!("{head}; {tail}"), (&Options::new(), LAGRANGIAN), (&corners("rounded"), INTERIOR));
    }
}

#[test]
fn screening_of_rows_finds_what_the_whole_model_does() {
    let head = "param A = randn(1500, 80, seed=1); var x[80]; let r = A * x - randn(1500, seed=2)";
    for tail in [
        "minimize mean(pinball(r, 0.8))",
        "minimize norm_inf(r)",
        "minimize sum_largest(r, 200) + norm1(x)",
        "minimize sum_squares(x - 1); subject to mean(pos(r)) <= 0.6",
    ] {
        assert_agree(&format!("{head}; {tail}"), (&corners("sharp"), LAGRANGIAN), (&corners("rounded"), INTERIOR));
    }
}

#[test]
fn a_saved_solution_is_recognised_in_a_few_steps() {
    let source = "param A = randn(400, 20, seed=1)\nvar x[20]\nminimize norm1(A * x - randn(400, seed=2))";
    let cold = solve(source, &corners("sharp"));
    let (mut model, saved) = (Model::compile(source).unwrap(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&saved, cold.to_json()).unwrap();
    let warm = model.warm_start_from_file(&saved).unwrap().solve().unwrap();
    assert_eq!(warm.status(), Status::Optimal);
    assert!(3 * warm.inner_steps() < cold.inner_steps(), "{warm}\n{cold}");
}

#[test]
fn a_matrix_of_coefficients_gets_the_answers_of_its_columns() {
    let head = "param A = randn(200, 30, seed=1); param Y = randn(200, 4, seed=2)";
    let column = |k| format!("{head}; var w[30]; minimize norm1(A * w - Y[:, {k}])");
    let apart: f64 = (1..=4).map(|k| solve(&column(k), &Options::new()).objective()).sum();
    for kind in ["sharp", "rounded"] {
        let together = solve(&format!("{head}; var W[30, 4]; minimize norm1(A * W - Y)"), &corners(kind)).objective();
        assert!((together - apart).abs() <= 3e-6 * apart, "{kind}: {together} and {apart}");
    }
}

#[test]
fn the_active_set_from_the_last_answer_finds_what_a_cold_solve_does() {
    let head = "param k; param A = randn(40, 30, seed=1); param b = randn(40, seed=2) + k * randn(40, seed=3)";
    for tail in [
        "var x[30] >= -0.2, <= 0.2; minimize sum_squares(A * x - b) + 3 * norm1(x); subject to sum(x) == k",
        "var x[30] >= 0; minimize quad_form(x, A' * A) - dot(b, A * x) + norm1(x); subject to diff(x) <= 0.1",
        "var x[30]; minimize sum_squares(x - 1) + sum(pinball(A * x - b, 0.3)) / 10",
    ] {
        let mut model = Model::compile(&format!("{head}; {tail}").replace("; ", "\n")).unwrap();
        let (mut warm_steps, mut cold_steps) = (0, 0);
        for k in (0..20).map(|step| 0.03 * f64::from(step)) {
            let warm = model.set("k", k).unwrap().solve().unwrap();
            let cold = model.clone().cold_start().solve().unwrap();
            assert_eq!([warm.status(), cold.status()], [Status::Optimal; 2], "{tail}");
            assert!((warm.objective() - cold.objective()).abs() <= 1e-6 * (1.0 + cold.objective().abs()), "{tail}");
            (warm_steps, cold_steps) = (warm_steps + warm.inner_steps(), cold_steps + cold.inner_steps());
        }
        assert!(3 * warm_steps < cold_steps, "{tail}: {warm_steps} and {cold_steps}");
    }
}

#[test]
fn coordinate_ascent_finds_what_newton_does() {
    let head =
        "param A = randn(600, 200, seed=1) .* floor(rand(600, 200, seed=2) + 0.05); param y = sign(randn(600, seed=3))";
    let source = format!("{head}; var w[200]; var b; minimize mean(hinge(y .* (A * w + b))) + 0.01 * sum_squares(w)");
    assert_agree(&source, (&Options::new(), "coordinate-ascent"), (&corners("rounded"), INTERIOR));
}

#[test]
fn admm_finds_what_newton_does() {
    let head = "param G = randn(15, 15, seed=1); param S = G + G'";
    let nearest = format!("{head}; var X[15, 15] psd; minimize sum_squares(X - S); subject to diag(X) == 1");
    assert_agree(&nearest, (&Options::new(), "admm"), (&corners("rounded"), INTERIOR));
    let robust = format!("{head}; var L[15, 15]; minimize norm_nuc(L) + 0.3 * norm1(G - L)");
    assert_agree(&robust, (&Options::new(), "admm"), (&corners("sharp"), LAGRANGIAN));
}

#[test]
fn a_run_repeats_bit_for_bit_on_two_threads() {
    let source = "param A = randn(2000, 90, seed=1); var x[90]; minimize norm1(A * x - randn(2000, seed=2))";
    let point = || solve(source, &Options::new().threads(2)).vector("x").unwrap();
    assert_eq!(point(), point());
}

#[test]
fn a_logdet_and_a_matrix_of_separate_blocks_suit_the_interior_point_engine() {
    for source in [
        "param V = randn(30, 4, seed=1); var p[30] >= 0; maximize logdet(V' * diag(p) * V); s.t. sum(p) == 1",
        "var K[3, 3] symmetric; minimize dot([3, 1, 0;1, 2, 1;0, 1, 4], K); s.t. logdet(K) >= 1",
        "var x[3]; minimize sum(x); s.t. [x[1], 0, 2;0, x[2] - 1, 0;2, 0, x[3]] >> 0",
    ] {
        assert_agree(source, (&corners("rounded"), INTERIOR), (&corners("sharp"), LAGRANGIAN));
    }
}
