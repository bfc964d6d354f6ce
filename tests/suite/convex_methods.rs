//! The published convex methods: their answers, the properties that their papers prove, and their refusals.

use optc::nalgebra::{DMatrix, DVector, dmatrix, dvector};
use optc::{Model, Options, Solution, Status};

use crate::support::assert_near;

/// The projection on a 1-norm ball shrinks each entry by 1.5, and the multiplier is twice that.
const BALL: &str = "var x[4]\nminimize sum_squares(x - [3, -2, 0.2, 1])\nsubject to ball: norm1(x) <= 2";
const ON_BALL: [f64; 4] = [1.5, -0.5, 0.0, 0.0];
const BALL_OPTIMUM: f64 = 5.54;

/// A linear program whose solution is (2, 1, 0), with the multipliers (2, 1).
const LINEAR: &str = "
var x[3] >= 0, <= 5
minimize dot([-3, -1, 1], x)
subject to rows: [1, 1, 1; 1, -1, 2] * x == [3, 1]";

fn method(name: &str, constants: &str) -> Options {
    let pairs = constants.split_whitespace().filter_map(|pair| pair.split_once('='));
    pairs.fold(Options::new().method(name), |options, (name, value)| options.with(name, value))
}

fn solve(source: &str, options: &Options) -> Solution {
    Model::compile(source).unwrap().solve_with(options).unwrap()
}

fn dual(solution: &Solution, name: &str) -> DVector<f64> {
    solution.dual(name).unwrap().value.to_vector()
}

#[track_caller]
fn assert_solves(source: &str, options: &Options, x: &[f64], tolerance: f64) -> Solution {
    let solution = solve(source, options);
    assert_eq!(solution.status(), Status::Optimal, "{options:?} on {source}");
    assert_near(solution.vector("x").unwrap().as_slice(), x, tolerance);
    solution
}

#[test]
fn sm_al_finds_the_answer_in_each_of_its_forms() {
    let forms = [
        "",
        "smoothing=sqrt",
        "smoothing=logsumexp",
        "convexity=strong",
        "mu=2",
        "schedule=fixed",
        "growth=1",
        "gamma=eta",
        "gamma=eta/10",
        "gamma=0.01",
        "diameter=10 tests=none",
    ];
    for form in forms {
        let solution = assert_solves(BALL, &method("sm-al", form).tolerance(1e-4), &ON_BALL, 1e-3);
        assert_near(dual(&solution, "ball").as_slice(), &[3.0], 1e-3);
    }
    assert_solves(BALL, &method("sm-al", ""), &ON_BALL, 1e-5);
}

#[test]
fn violations_obey_lemma_10_of_zhang_shanbhag_and_fang() {
    // d(g(x⁺)) ≤ ‖λ⁺ − λ‖/ρ + ηβ, where β is four times that of `abs`. Without smoothing, η is 0.
    let ways = [
        ("sm-al", "smoothing=moreau", 2.0),
        ("sm-al", "smoothing=sqrt", 4.0),
        ("sm-al", "smoothing=logsumexp", 4.0 * 2f64.ln()),
        ("n-al", "steps=200", 0.0),
    ];
    for (name, constants, beta) in ways {
        let (mut model, mut earlier) = (Model::compile(BALL).unwrap(), 0.0);
        for round in 1..=12 {
            let solution = model.step(&method(name, constants).with("rho", 0.5).with("growth", 1.2)).unwrap();
            let (now, progress) = (dual(&solution, "ball")[0], solution.history()[0]);
            assert_near(&[progress.penalty], &[0.5 * 1.2f64.powi(round)], 1e-12);
            let violation = solution.vector("x").unwrap().lp_norm(1) - 2.0;
            let bound = (now - earlier).abs() / progress.penalty + progress.smoothing * beta;
            assert!(violation <= bound + 1e-9, "{name} {constants}, round {round}: {violation} > {bound}");
            earlier = now;
        }
    }
}

#[test]
fn the_mean_iterate_of_sm_al_obeys_theorem_2() {
    // f(mean) − f* ≤ Σ εₖ/K where f is smooth and λ₀ = 0, and the violation is at most (λ*/ρ + β Σ ηₖ)/K.
    // Here λ* = 3, β = 2, and Σ 1/k² is under 1.65.
    let solution = solve(BALL, &method("sm-al", "rho=1 growth=1 accuracy=1 iterate=average").max_rounds(100));
    assert_eq!(solution.status(), Status::IterationLimit);
    let hidden = 2.0 * 1.65 * solution.history()[0].smoothing;
    for (k, round) in (1..).map(f64::from).zip(solution.history()) {
        assert!(round.objective - BALL_OPTIMUM <= 1.65 / k);
        assert!(round.violation <= (3.0 + hidden) / k);
    }
    assert!(solution.history()[99].violation > 1e-3, "this is the last iterate, not the mean");
}

#[test]
fn a_fixed_smoothing_solves_the_smoothed_model_and_claims_no_more() {
    // With Huber's function for |x|, the two entries that stay outside its bend each hide η/2.
    let solution = solve(BALL, &method("sm-al", "schedule=fixed eta=0.01").max_rounds(30));
    assert_eq!(solution.status(), Status::IterationLimit);
    assert!((0.01..=0.02).contains(&(solution.vector("x").unwrap().lp_norm(1) - 2.0)));
}

#[test]
fn the_budget_sets_the_steps_and_the_tests_cut_them() {
    let paper = "smoothing=sqrt rho=0.1 growth=1 eta=1 restart=off budget=1";
    let without = solve(BALL, &method("sm-al", paper).with("tests", "none").max_rounds(10));
    assert_eq!(without.inner_steps() as f64, (1..=10).map(|k| f64::from(k).powf(2.01).ceil()).sum::<f64>());

    let fixed = solve(BALL, &method("sm-al", paper).with("tests", "none").with("schedule", "fixed").max_rounds(10));
    assert_eq!(fixed.inner_steps() as f64, (1..=10).map(|k| f64::from(k).powf(1.005).ceil()).sum::<f64>());

    let with = solve(BALL, &method("sm-al", paper).with("tests", "t1+t2").with("gamma", 1).with("slack", 1e-3));
    assert_eq!(with.status(), Status::Stalled);
    assert!(with.notes().iter().any(|note| note.contains("T2")), "{:?}", with.notes());
    assert!(with.inner_steps() < with.rounds().pow(3) / 30);
    assert!(with.vector("x").unwrap().lp_norm(1) <= 2.0 + 1.1e-3);
}

#[test]
fn the_baseline_comes_near_the_answer() {
    let solution = solve(BALL, &method("n-al", "steps=500").max_rounds(40));
    assert_near(solution.vector("x").unwrap().as_slice(), &ON_BALL, 1e-2);
}

#[test]
fn the_conic_methods_take_each_cone_and_each_prox() {
    let root = 0.5f64.sqrt();
    let models: [(&str, &[f64]); 8] = [
        (LINEAR, &[2.0, 1.0, 0.0]),
        ("var x[2]\nmaximize sum(x)\nsubject to sum_squares(x) <= 1", &[root, root]),
        ("var x[2]\nmaximize sum(x)\nsubject to 1 - 2 * norm2(x) >= -1", &[root, root]),
        ("var x[3]\nminimize sum_squares(x - [3, 4, 1])\nsubject to norm2(x[1:2]) <= x[3]", &[1.8, 2.4, 3.0]),
        ("var x[3]\nminimize sum_squares(x - [3, 4, -9])\nsubject to norm2(x[1:2]) <= x[3]", &[0.0; 3]),
        ("var x[2]\nminimize x[1] + 4 * x[2]\nsubject to [x[1], 1; 1, x[2]] >> 0", &[2.0, 0.5]),
        (
            "var x[3] <= 9\nminimize sum_squares(x - [3, 0.2, -2]) + 2 * norm1(x)\nsubject to sum(x) == 0",
            &[1.5, 0.0, -1.5],
        ),
        ("var x[3]\nminimize sum_squares(x - [0, 0, 3]) + tv(x)\nsubject to sum(x) <= 0", &[-0.75, -0.75, 1.5]),
    ];
    for name in ["ial", "ial-reg"] {
        for (source, x) in models {
            assert_solves(source, &method(name, ""), x, 1e-4);
        }
        let solution = assert_solves(LINEAR, &method(name, "restart=off"), &[2.0, 1.0, 0.0], 1e-5);
        assert_near(dual(&solution, "rows").as_slice(), &[2.0, 1.0], 1e-5);
    }
}

#[test]
fn lu_and_zhou_stop_at_an_epsilon_kkt_point() {
    let (a, b, c): (DMatrix<f64>, _, _) =
        (dmatrix![1.0, 1.0, 1.0; 1.0, -1.0, 2.0], dvector![3.0, 1.0], dvector![-3.0, -1.0, 1.0]);
    for (name, epsilon) in [("ial", 0.1), ("ial", 1e-3), ("ial-reg", 0.1), ("ial-reg", 1e-3)] {
        let solution = solve(LINEAR, &method(name, "rho=1 restart=off").with("epsilon", epsilon).tolerance(1e-11));
        assert!(solution.notes().iter().any(|note| note.contains("ε-KKT")), "{name}: {:?}", solution.status());
        let (x, slope) = (solution.vector("x").unwrap(), &c + a.transpose() * dual(&solution, "rows"));
        let outside_normal_cone = slope.zip_map(&x, |slope, x| if x == 0.0 { slope.min(0.0) } else { slope });
        assert!((&a * &x - &b).norm() <= epsilon && outside_normal_cone.norm() <= epsilon, "{name} at {epsilon}");
    }
}

#[test]
fn ial_reg_is_an_inexact_proximal_point_method() {
    // A round takes (x, λ) at most ρₖ ηₖ farther from a saddle point.
    let (mut model, mut earlier) = (Model::compile(LINEAR).unwrap(), 10f64.sqrt());
    for k in 0..25 {
        let solution = model.step(&method("ial-reg", "rho=0.3 accuracy=0.01 proximal=1").tolerance(1e-11)).unwrap();
        let primal = (solution.vector("x").unwrap() - dvector![2.0, 1.0, 0.0]).norm();
        let distance = primal.hypot((dual(&solution, "rows") - dvector![2.0, 1.0]).norm());
        assert!(distance <= earlier + 0.3 * 0.01 * (1.1f64 * 0.8).powi(k), "round {k}");
        earlier = distance;
    }
    assert!(earlier < 1e-3);
}

#[test]
fn the_misspecified_multiplier_stays_within_theorem_1_and_converges() {
    // At θ, the solution is (θ/2, θ/2) with the multiplier θ. The estimates are 1 + 2 qᵏ, and M_h is 1.
    const RATE: f64 = 0.8;
    let source = "param theta\nvar x[2] >= -5, <= 5\nminimize sum_squares(x)\nsubject to need: sum(x) >= theta";
    let (mut model, options) = (Model::compile(source).unwrap(), method("misspecified-al", "rho=1 accuracy=1e-4"));
    let mut earlier = 1.0;
    for k in 0..90 {
        let error = 2.0 * RATE.powi(k);
        let solution = model.set("theta", 1.0 + error).unwrap().step(&options).unwrap();
        let distance = (dual(&solution, "need")[0] - 1.0).abs();
        let inexactness = (2e-4 * 0.5f64.powi(k)).sqrt().max(1e-6);
        assert!(distance <= earlier + inexactness + error, "round {k}");
        earlier = distance;
    }
    assert!(earlier < 1e-5);
    assert_near(model.solve_with(&options).unwrap().vector("x").unwrap().as_slice(), &[0.5, 0.5], 1e-5);
}

#[test]
fn a_portfolio_follows_its_returns_and_covariance_with_no_new_code() {
    // At the limit both constraints bind, which fixes w, and 2Σw = (1.6, 2.8) is 0.4 + 1.2 times the returns.
    let source = "param returns\nparam covariance\nvar w[2] >= 0\nminimize quad_form(w, covariance)
        subject to\nsum(w) == 1\ntarget: dot(returns, w) >= 1.6";
    let (mut model, options) = (Model::compile(source).unwrap(), method("misspecified-al", ""));
    let mut step = |k: i32| {
        let error = 0.7f64.powi(k);
        model.set("returns", [1.0 + error, 2.0 - 0.2 * error]).unwrap();
        model.set("covariance", dmatrix![1.25 + error, 0.5 - error; 0.5 - error, 2.0]).unwrap();
        (model.step(&options).unwrap(), model.kernels_compiled())
    };
    let steps: Vec<_> = (1..=60).map(&mut step).collect();
    let (last, compiled) = &steps[59];
    assert_eq!((last.status(), *compiled), (Status::Optimal, steps[0].1));
    assert_near(last.vector("w").unwrap().as_slice(), &[0.4, 0.6], 1e-5);
    assert_near(dual(last, "target").as_slice(), &[1.2], 1e-4);
}

#[test]
fn a_learn_block_and_its_model_converge_together() {
    let source = "
learn
    var theta
    minimize (theta - 3)^2 + 2 * abs(theta)
end
var x[2] >= 0
minimize sum_squares(x)
subject to x[1] + theta * x[2] >= 5";
    assert_solves(source, &method("misspecified-al", ""), &[1.0, 2.0], 1e-5);
}

#[test]
fn single_rounds_add_up_to_one_solve() {
    let ways = [("sm-al", BALL, "iterate=average"), ("n-al", BALL, "steps=50"), ("ial", LINEAR, "rho=0.01")];
    for (name, source, constants) in ways.into_iter().chain([("misspecified-al", LINEAR, "rho=0.1")]) {
        let (mut model, options) = (Model::compile(source).unwrap(), method(name, constants));
        let stepped = (0..5).map(|_| model.step(&options).unwrap()).collect::<Vec<_>>().remove(4);
        assert_eq!(stepped.status(), Status::IterationLimit, "{name}");
        assert_eq!(stepped.vector("x").unwrap(), solve(source, &options.max_rounds(5)).vector("x").unwrap(), "{name}");
    }
}

#[test]
fn a_model_outside_the_class_is_refused_at_its_term() {
    let disc = "var x[2]\nminimize sum(x)\nsubject to\n  sum_squares(x) <= 1";
    let refusals = [
        ("ial", BALL, 3, "has a kink", "sm-al", "ial-reg"),
        ("misspecified-al", disc, 4, "affine constraints", "ial-reg", "misspecified-al"),
        ("misspecified-al", BALL, 3, "affine constraints", "sm-al", "ial"),
        ("sm-al", "var x[2] >= -1, <= 1\nminimize norm1(x)\n  - norm2(x)", 3, "a convex model", "dme-igd", "n-al"),
        ("n-al", "var x[2]\nminimize sum_squares(x)\nsubject to norm2(x) >= 1", 3, "a convex model", "auto", "splm"),
    ];
    for (name, source, line, fault, fits, does_not_fit) in refusals {
        let error = Model::compile(source).unwrap().solve_with(&method(name, "")).unwrap_err();
        let (diagnostic, help) = (&error.diagnostics()[0], error.diagnostics()[0].help().unwrap());
        assert!(diagnostic.message().contains(fault) && help.contains(fits) && !help.contains(does_not_fit), "{error}");
        assert_eq!(diagnostic.location().unwrap().line, line, "{error}");
    }
}

#[test]
fn constants_outside_their_range_are_refused() {
    let faults = [
        ("sm-al", "growth=0.5", "must not fall"),
        ("sm-al", "gamma=often", "eta/rho"),
        ("sm-al", "convexity=strong", "mu=VALUE"),
        ("ial-reg", "growth=2 shrink=0.6", "below 1"),
        ("misspecified-al", "shrink=1", "must improve"),
    ];
    for (name, constants, words) in faults {
        let error = Model::compile(LINEAR).unwrap().solve_with(&method(name, constants)).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_model_with_no_answer_is_never_called_optimal() {
    let infeasible = "var x[2] >= 0, <= 1\nminimize sum(x)\nsubject to sum(x) >= 3";
    let unbounded = "var x[2] >= 0\nminimize -x[1]\nsubject to x[1] - x[2] <= 1";
    for name in ["sm-al", "n-al", "ial", "ial-reg", "misspecified-al"] {
        for (source, is_compact) in [(infeasible, true), (unbounded, false)] {
            let solution = solve(source, &method(name, "steps=100"));
            assert!(!solution.status().is_solved(), "{name} on {source}");
            assert_eq!(solution.notes().iter().any(|note| note.contains("compact")), !is_compact);
        }
    }
}
