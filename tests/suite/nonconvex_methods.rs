//! The published nonconvex methods on models whose answers are known, and on models that they must refuse.

use optc::{Model, Options, Solution, Status};

use crate::support::assert_near;

const DIFFERENCE: [&str; 3] = ["dme-gd", "dme-igd", "lcdc-alm-composite"];
const ALL: [&str; 5] = ["splm", "dme-gd", "dme-igd", "lcdc-alm", "lcdc-alm-composite"];

fn solve(source: &str, options: Options) -> Solution {
    Model::compile(source).unwrap().solve_with(&options).unwrap()
}

#[track_caller]
fn finds(methods: &[&str], source: &str, wanted: &[f64]) -> Vec<Solution> {
    let check = |method: &&str| {
        let solution = solve(source, Options::new().method(*method));
        assert!(solution.status().is_solved(), "{method} ended as {} on {source}", solution.status());
        assert_near(solution.vector("x").unwrap().as_slice(), wanted, 1e-4);
        solution
    };
    methods.iter().map(check).collect()
}

fn refusal(source: &str, options: Options) -> String {
    Model::compile(source).unwrap().solve_with(&options).unwrap_err().to_string()
}

#[test]
fn nonconvex_penalties_threshold_as_their_formulas_say() {
    let model = |penalty: &str| format!("var x[3]\nminimize sum_squares(x - [0.5, -3, 6]) / 2 + {penalty}");
    finds(&DIFFERENCE, &model("scad(x, 1, 3.7)"), &[0.0, -4.4 / 1.7, 6.0]);
    finds(&DIFFERENCE, &model("mcp(x, 1, 4)"), &[0.0, -8.0 / 3.0, 6.0]);
    // The soft threshold (0, −2, 5), lengthened by the weight.
    let stretch = 1.0 + 29f64.sqrt().recip();
    for solution in finds(&DIFFERENCE, &model("l1_minus_l2(x)"), &[0.0, -2.0 * stretch, 5.0 * stretch]) {
        assert_eq!((solution.status(), solution.vector("x").unwrap()[0]), (Status::Stationary, 0.0));
    }
}

#[test]
fn equalities_get_their_multipliers() {
    let source =
        "var x[2] start [0.8, 0.2]\nminimize sum_squares(x) - 3 * abs(x[1] - x[2])\nsubject to total: sum(x) == 1";
    for solution in finds(&ALL[1..], source, &[2.0, -1.0]) {
        assert_near(&[solution.dual("total").unwrap().value.to_scalar().unwrap()], &[-1.0], 1e-4);
    }
}

#[test]
fn an_indefinite_quadratic_is_least_on_the_edge_of_a_disc() {
    let source = "var x[2] >= -5, <= 5\nminimize x[2]^2 - x[1]^2 - x[1]\nsubject to disc: sum_squares(x) <= 4";
    for solution in finds(&["splm", "dme-gd", "dme-igd", "lcdc-alm-composite"], source, &[2.0, 0.0]) {
        assert_near(&[solution.dual("disc").unwrap().value.to_scalar().unwrap()], &[1.25], 1e-4);
    }
}

#[test]
fn splm_takes_two_sided_rows_and_projects_on_a_simplex() {
    let source = "var x[3] >= 0\nmaximize x[1] * x[2] - x[3]\nsubject to\nsum(x) == 1\n0.2 <= x[1] - x[2] <= 0.9";
    finds(&["splm"], source, &[0.6, 0.4, 0.0]);
}

#[test]
fn backtracking_copes_with_a_gradient_that_is_lipschitz_only_locally() {
    finds(&ALL, "var x[2] start [9, 0.1]\nminimize exp(x[1]) - x[1] + (x[2]^2 - 4)^2", &[0.0, 2.0]);
}

#[test]
fn a_start_on_a_ridge_is_left_and_further_starts_find_the_deeper_well() {
    for method in ALL {
        let ridge = solve("var x\nminimize x^4 - 2 * x^2", Options::new().method(method));
        assert_near(&[ridge.objective()], &[-1.0], 1e-6);
        let wells = "var x start 0.9\nminimize 3 * x^4 + 4 * x^3 - 12 * x^2";
        assert_near(&[solve(wells, Options::new().method(method)).objective()], &[-5.0], 1e-6);
        assert_near(&[solve(wells, Options::new().method(method).starts(12)).objective()], &[-32.0], 1e-6);
    }
}

#[test]
fn a_loose_measure_does_not_make_a_point_stationary() {
    let source = "var x[2] start 1\nminimize 1e-9 * ((x[1] - 3)^2 + 5 * x[2]^2 - x[1] * x[2] + cos(x[2]))";
    for method in ALL {
        let solution = solve(source, Options::new().method(method).with("epsilon", 1e3));
        let x = solution.vector("x").unwrap();
        assert_eq!(solution.status(), Status::Stationary, "{method}");
        assert_near(&[2.0 * (x[0] - 3.0) - x[1], 10.0 * x[1] - x[0] - x[1].sin()], &[0.0, 0.0], 1e-4);
        let cut_short = solve(source, Options::new().method(method).with("epsilon", 1e3).max_rounds(2));
        assert_eq!((cut_short.status(), cut_short.rounds()), (Status::IterationLimit, 2), "{method}");
    }
}

#[test]
fn a_model_with_no_answer_is_never_called_solved() {
    let clash = "var x[2]\nminimize x[1] * x[2]\nsubject to\nsum_squares(x) <= 1\nsum(x) >= 3";
    for method in ["splm", "dme-gd", "dme-igd", "lcdc-alm-composite"] {
        let status = solve(clash, Options::new().method(method)).status();
        assert!(matches!(status, Status::Stalled | Status::LocallyInfeasible), "{method}: {status}");
    }
    let apart = "var x[3]\nminimize x[1] * x[2]\nsubject to\nnorm1(x) <= 1\nsum(x) == 3";
    for method in DIFFERENCE {
        assert_eq!(solve(apart, Options::new().method(method)).status(), Status::LocallyInfeasible, "{method}");
    }
    for method in ALL {
        let status = solve("var x[2] start 1\nminimize x[1]^2 - x[1] * x[2]", Options::new().method(method)).status();
        assert_eq!(status, Status::Diverged, "{method}");
    }
}

#[test]
fn a_refusal_shows_the_term_and_names_the_methods_that_fit() {
    let refusals = [
        ("splm", "minimize norm1(x) - norm2(x)", "norm1(x)", "auto, dme-gd, dme-igd, lcdc-alm-composite"),
        ("lcdc-alm", "minimize x[1] * x[2] + max(x)", "max(x)", "auto, dme-gd, dme-igd, lcdc-alm-composite"),
        ("dme-igd", "minimize sum(x)\nsubject to norm2(x) >= 1", "norm2(x)", "auto"),
        ("dme-gd", "minimize abs(sin(x[1])) + x[2]^2", "abs(sin(x[1]))", "auto"),
        (
            "lcdc-alm",
            "minimize x[1] * x[2]\nsubject to sum_squares(x) <= 1",
            "sum_squares(x)",
            "auto, splm, dme-gd, dme-igd, lcdc-alm-composite",
        ),
    ];
    for (method, statements, term, fitting) in refusals {
        let source = format!("var x[2]\n{statements}");
        let error = Model::compile(&source).unwrap().solve_with(&Options::new().method(method)).unwrap_err();
        let diagnostic = &error.diagnostics()[0];
        assert_eq!(diagnostic.location().unwrap().text, term, "{error}");
        assert!(diagnostic.help().unwrap().ends_with(&format!(": {fitting}")), "{error}");
    }
}

#[test]
fn constants_outside_the_papers_ranges_are_errors() {
    let source = "var x[2] >= -1, <= 1, start 0.3\nminimize x[1] * x[2]";
    assert!(refusal(source, Options::new().method("dme-igd").with("beta", 2)).contains("`beta` must be below 2"));
    assert!(refusal(source, Options::new().method("splm").with("beta", 1.5)).contains("`beta` must be at most 1"));
    assert!(refusal(source, Options::new().method("dme-gd").with("mu", 3)).contains("`mu` must be below"));
}

/// At a vertex the free columns of A are few and nearly dependent, so λ settles only with a large ρ.
#[test]
fn the_composite_method_settles_on_a_face_of_a_ball() {
    let source = "param A = reshape(sin((1:480)^2), 12, 40)\nvar x[40]
        minimize sum_squares(x - 10 * cos(1:40)) / 2 - norm2(x) / 10\nsubject to\nnorm1(x) <= 1\nA * x == sin(1:12) / 20";
    let reference = solve(source, Options::new());
    let solutions = finds(&["lcdc-alm-composite"], source, reference.vector("x").unwrap().as_slice());
    assert!(solutions[0].rounds() < 100, "{} iterations", solutions[0].rounds());
}
