//! Nonlinear constraints and least squares, each finished by the engine that is meant for it.

use optc::{Model, Solution, Status};

const FILTER: &str = "filter-interior-point";

fn solve(source: &str) -> Solution {
    Model::compile(&source.replace("; ", "\n")).unwrap().solve().unwrap()
}

fn assert_reaches(source: &str, engine: &str, objective: f64) -> Solution {
    let solution = solve(source);
    assert_eq!((solution.status(), solution.engine()), (Status::Stationary, Some(engine)), "{source}\n{solution}");
    assert!((solution.objective() - objective).abs() <= 1e-5 * objective.abs() + 1e-15, "{source}\n{solution}");
    solution
}

#[test]
fn a_hanging_chain_takes_few_steps_at_any_size() {
    // Between level ends at ±1, the catenary cosh(t) − cosh(1) has the length 2 sinh(1).
    let energy = 1.0 - 0.5 * 2f64.sinh();
    for n in [400, 3000] {
        let source = format!(
            "param n = {n}; param h = 2 / n; param t = -1 + h * ((1:n) - 0.5)
            var y[n + 1]; var slope[n] start t; let ds = h * sqrt(1 + slope .^ 2)
            minimize dot((y[1:n] + y[2:n + 1]) / 2, ds)
            subject to diff(y) == h * slope; y[1] == 0; y[n + 1] == 0; sum(ds) == 2 * sinh(1)"
        );
        assert!(assert_reaches(&source, FILTER, energy).rounds() < 40, "{n} links");
    }
}

#[test]
fn the_filter_takes_hinges_and_other_kinks() {
    let circle = "var x start 0.6; var y start 0.7";
    assert_reaches(&format!("{circle}; minimize 2 * abs(x) + abs(y); s.t. x^2 + y^2 == 1"), FILTER, 1.0);
    assert_reaches(&format!("{circle}; minimize norm_inf([x, y]); s.t. x * y == 4"), FILTER, 2.0);
    assert_reaches(&format!("{circle}; minimize y - abs(x); s.t. y == x^2; y + x <= 9"), FILTER, -0.25);
}

#[test]
fn a_start_on_a_saddle_or_a_maximum_is_left() {
    for (source, objective) in [
        ("var x start 1; var y; minimize x; s.t. x^2 + y^2 == 1", -1.0),
        ("var a; var b; minimize (a * b - 1)^2 + (a - b)^2", 0.0),
    ] {
        let solution = solve(source);
        assert_eq!(solution.status(), Status::Stationary, "{source}\n{solution}");
        assert!((solution.objective() - objective).abs() < 1e-6, "{source}\n{solution}");
    }
}

#[test]
fn a_fit_does_not_jump_onto_a_plateau() {
    let source = "param t = [1, 2, 3, 5, 7, 10]; var b[2] start 1
        minimize sum_squares(b[1] * (1 - exp(-b[2] * t)) - 200 * (1 - exp(-0.5 * t))) + 1";
    assert_reaches(source, "levenberg-marquardt", 1.0);
}

#[test]
fn a_fit_whose_bound_holds_is_finished_there() {
    let solution = solve("var k >= 0, <= 1, start 0.5; var a start 1; minimize (a * k - 6)^2 + (a - 2)^2");
    assert_eq!(solution.status(), Status::Stationary, "{solution}");
    assert!((solution.objective() - 8.0).abs() < 1e-6, "{solution}");
}

#[test]
fn a_local_clash_is_not_called_a_proof() {
    let solution = solve("var x start 1; var y start 1; s.t. x^2 + y^2 == 1; x * y == 3");
    assert_eq!(solution.status(), Status::LocallyInfeasible, "{solution}");
    assert!(!solution.to_string().contains("cannot"), "{solution}");
}

#[test]
fn a_large_unrelated_term_hides_no_slope() {
    let solution = solve("var x; var y >= 0, <= 1e6, start 1; minimize 1e6 * x^2 - 1e-9 * y^2");
    assert!(solution.status() != Status::Stationary || (solution.objective() + 1000.0).abs() < 1e-3, "{solution}");
}

const ROCKET: &str = include_str!("../../benches/models/rocket.opt");

#[test]
fn the_rocket_takes_about_as_many_steps_with_ten_thousand_variables_as_with_a_hundred() {
    let mut model = Model::compile(ROCKET).unwrap();
    let [few, many] = [25.0, 2500.0].map(|n| model.set("n", n).unwrap().cold_start().solve().unwrap());
    assert_eq!((few.engine(), many.engine()), (Some(FILTER), Some(FILTER)), "{few}\n{many}");
    assert!((many.objective() - 1.01283).abs() < 2e-5 && many.rounds() <= 3 * few.rounds(), "{few}\n{many}");
}

#[test]
fn a_solve_after_a_small_change_stays_in_its_engine_and_takes_fewer_steps() {
    let fit = "param c = 1; param t = (0:39) / 4; var b[2] start [1, 3]
        minimize sum_squares(b[1] * exp(-b[2] * t) - 50 * exp(-0.3 * c * t) - sin(7 * t))";
    let rocket = format!("param c = 1; {}", ROCKET.replace("310", "310 * c").replace("2500", "200"));
    let fuel = format!("param c = 1; {}", include_str!("../../examples/least_fuel.opt").replace("0.004", "0.004 * c"));
    for (source, engine) in [(&*rocket, FILTER), (&fuel, FILTER), (fit, "levenberg-marquardt")] {
        let mut model = Model::compile(&source.replace("; ", "\n")).unwrap();
        model.solve().unwrap();
        let warm = model.set("c", 1.02).unwrap().solve().unwrap();
        let cold = model.cold_start().solve().unwrap();
        assert_eq!((warm.status(), warm.engine()), (Status::Stationary, Some(engine)), "{warm}");
        assert!((warm.objective() / cold.objective() - 1.0).abs() < 1e-5, "{warm}\n{cold}");
        assert!(warm.rounds() < cold.rounds(), "{warm}\n{cold}");
    }
}

#[test]
fn the_filter_restores_feasibility_by_itself() {
    // Wächter and Biegler's example, on which no step that keeps inside the bounds reaches the constraints.
    let source = "var x start -2; var a >= 0, start 3; var b >= 0, start 1
        minimize x; s.t. x^2 - a == 1; x - b == 0.5";
    assert!(!assert_reaches(source, FILTER, 1.0).engines().contains(&"restoration"));
}

#[test]
fn smooth_models_of_dense_data_go_to_the_same_engines() {
    let data = "param A = randn(600, 100, seed=1) / 10; param w = sin(1:100); var x[100] start 0.1";
    assert_reaches(&format!("{data}; minimize sum_squares(tanh(A * x) - tanh(A * w)) + 1"), "levenberg-marquardt", 1.0);
    let sphere = format!("{data}; minimize sum_squares(A * (x - w)) + 1; s.t. sum_squares(x) == sum_squares(w)");
    assert_reaches(&sphere, FILTER, 1.0);
    let sparse = solve(&sphere.replace("+ 1;", "+ norm1(x);"));
    assert_eq!(sparse.engine(), Some("augmented-lagrangian"), "a working set suits kinks on dense data");
}
