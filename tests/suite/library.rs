//! The library, embedded.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use optc::nalgebra::{DMatrix, DVector, Matrix2, Vector2};
use optc::nalgebra_sparse::{CooMatrix, CscMatrix, CsrMatrix};
use optc::{Backend, Class, Compiler, Model, Options, Solution, Status, Value};

use crate::support::{SHRINK, assert_near, shrink};

/// Takes several rounds, because the constraint's multiplier has to be found.
const FIT: &str = "param A = randn(30, 10, seed=1)\nparam b = randn(30, seed=2)\nparam budget = 0.5\nvar x[10]
    minimize norm1(A * x - b)\nsubject to small: norm2(x) <= budget";

fn x(solution: &Solution) -> Vec<f64> {
    solution.value("x").unwrap().entries().into_owned()
}

#[test]
fn new_values_are_solved_with_no_new_code() {
    let mut model = Model::compile(SHRINK).unwrap();
    model.solve().unwrap();
    let compiled = model.kernels_compiled();
    assert!(compiled > 0);
    for (y, weight) in [([1.0, -4.0, 0.2], 0.5), ([-7.0, 3.0, 2.5], 2.0)] {
        let solution = model.set("y", y).unwrap().set("weight", weight).unwrap().solve().unwrap();
        assert_eq!(solution.status(), Status::Optimal);
        assert_near(&x(&solution), &shrink(&y, weight), 1e-5);
    }
    assert_eq!(model.kernels_compiled(), compiled);
}

#[test]
fn solving_again_unchanged_takes_at_most_one_round() {
    let mut model = Model::compile(FIT).unwrap();
    let (first, again) = (model.solve().unwrap(), model.solve().unwrap());
    assert!(first.rounds() > 1 && again.rounds() <= 1, "{first}\n{again}");
    assert_eq!(again.status(), Status::Optimal);
    assert_near(&[again.objective()], &[first.objective()], 1e-5);
    assert_eq!(x(&model.cold_start().solve().unwrap()), x(&first));
}

#[test]
fn sizes_follow_their_parameters() {
    let mut model = Model::compile(SHRINK).unwrap();
    for y in [vec![3.0, -2.0], vec![5.0, 0.1, -4.0, 2.0], vec![1.5, 1.5, 9.0]] {
        assert_near(&x(&model.set("y", &y).unwrap().solve().unwrap()), &shrink(&y, 1.0), 1e-5);
    }
}

#[test]
fn convexity_is_checked_again_when_a_sign_changes() {
    let mut model = Model::compile("param w = 1\nvar x >= -1, <= 2, start 1\nminimize w * abs(x)").unwrap();
    assert_eq!(model.solve().unwrap().status(), Status::Optimal);
    let solution = model.set("w", -1).unwrap().solve().unwrap();
    assert_eq!(solution.status(), Status::Stationary);
    assert!(solution.class() != Class::Convex && solution.notes()[0].contains("abs(x)"), "{solution}");
    assert!(solution.objective() < -0.999, "{solution}");
}

#[test]
fn every_kind_of_matrix_means_the_same() {
    let dense = DMatrix::from_row_slice(2, 2, &[1.0, 2.0, 0.0, 4.0]);
    let coordinates = CooMatrix::from(&dense);
    let padded = dense.clone().insert_row(0, 9.0);
    let forms: [Value; 6] = [
        (&dense).into(),
        Matrix2::new(1.0, 2.0, 0.0, 4.0).into(),
        padded.rows(1, 2).into(),
        CsrMatrix::from(&coordinates).into(),
        CscMatrix::from(&coordinates).into(),
        coordinates.into(),
    ];
    let mut model =
        Model::compile("param A[2, 2]\nparam b[2]\nvar x[2]\nminimize norm1(A * x - b)\nreport B = A").unwrap();
    model.set("b", Vector2::new(5.0, 8.0)).unwrap();
    for form in forms {
        let solution = model.set("A", form).unwrap().solve().unwrap();
        assert!((solution.vector("x").unwrap() - DVector::from_vec(vec![1.0, 2.0])).amax() < 1e-5);
        assert_eq!(solution.matrix("B").unwrap(), dense);
    }
}

#[test]
fn a_fault_is_an_error_that_leaves_the_model_usable() {
    let mut model = Model::compile("param y[2]\nvar x[2]\nminimize sum_squares(x - y)").unwrap();
    let missing: Box<dyn std::error::Error + Send + Sync> = model.solve().unwrap_err().into();
    assert!(missing.to_string().contains("param y[2]"), "{missing}");
    assert!(model.set("Y", 1.0).unwrap_err().to_string().contains("did you mean `y`"));
    assert!(model.set("y", [1.0, f64::NAN]).is_err());
    assert!(model.set_expression("y", "[1,").is_err());
    assert!(model.set("y", [1.0, 2.0, 3.0]).unwrap().solve().is_err());
    model.set_expression("y", "[1, 2] * 2").unwrap();
    for options in [Options::new().method("newtonn"), Options::new().tolerance(f64::NAN), Options::new().threads(0)] {
        assert!(model.solve_with(&options).is_err(), "{options:?}");
    }
    let solution = model.solve().unwrap();
    assert_near(&x(&solution), &[2.0, 4.0], 1e-5);
    assert!(solution.scalar("x").is_err() && solution.value("z").is_err() && solution.dual("x").is_err());
}

#[test]
fn an_infeasible_step_does_not_spoil_the_next() {
    let mut model =
        Model::compile("param cap\nvar x\nminimize x^2\nsubject to\nlow: x >= 1\nhigh: 2 * x <= cap").unwrap();
    let solution = model.set("cap", 1).unwrap().solve().unwrap();
    assert_eq!(solution.status(), Status::Infeasible);
    let conflict: Vec<_> = solution.conflict().iter().map(|clash| (clash.name.as_str(), clash.location.line)).collect();
    assert_eq!(conflict, [("low", 5), ("high", 6)]);

    let solution = model.set("cap", 6).unwrap().solve().unwrap();
    let (low, high) = (solution.dual("low").unwrap(), solution.dual("high").unwrap());
    let found = [&low.value, &low.slack, &high.value, &high.slack].map(|value| value.to_scalar().unwrap());
    assert_near(&found, &[2.0, 0.0, 0.0, 4.0], 1e-4);
}

#[test]
fn a_callback_or_a_flag_stops_the_solve() {
    let mut model = Model::compile(FIT).unwrap();
    let mut seen = Vec::new();
    let stopped = model.solve_watching(&Options::new(), |progress| {
        seen.push(progress.round);
        if progress.round < 2 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    let stopped = stopped.unwrap();
    assert_eq!((stopped.status(), seen), (Status::Interrupted, vec![1, 2]));
    assert!(stopped.objective().is_finite());

    let raised = Options::new().interrupt(Arc::new(AtomicBool::new(true)));
    assert_eq!(model.cold_start().solve_with(&raised).unwrap().status(), Status::Interrupted);
    assert_eq!(model.solve().unwrap().status(), Status::Optimal);
}

#[test]
fn clones_solve_in_parallel() {
    let mut model = Model::compile(SHRINK).unwrap();
    model.solve().unwrap();
    let workers = [0.25, 1.5, 2.5, 4.0].map(|weight| {
        let mut clone = model.clone();
        (weight, std::thread::spawn(move || clone.set("weight", weight).unwrap().solve().unwrap()))
    });
    for (weight, worker) in workers {
        assert_near(&x(&worker.join().unwrap()), &shrink(&[3.0, -0.5, 2.0], weight), 1e-5);
    }
    assert_near(&x(&model.solve().unwrap()), &[2.0, 0.0, 1.0], 1e-5);
}

#[test]
fn the_interpreter_generates_no_code() {
    let mut model = Model::compile(SHRINK).unwrap();
    let solution = model.solve_with(&Options::new().backend(Backend::Interpreter).threads(3)).unwrap();
    assert_near(&x(&solution), &[2.0, 0.0, 1.0], 1e-5);
    assert_eq!(model.kernels_compiled(), 0);
}

#[test]
fn files_can_be_refused() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("y.csv"), "4\n6\n").unwrap();
    std::fs::write(folder.path().join("y.opt"), "param y = [4, 6]").unwrap();
    for line in ["param y = load(\"y.csv\")", "import \"y.opt\""] {
        let source = format!("{line}\nvar x\nminimize sum_squares(x - y)");
        let solve = |compiler: Compiler| compiler.folder(folder.path()).compile(&source)?.solve();
        assert_near(&x(&solve(Compiler::new()).unwrap()), &[5.0], 1e-5);
        assert_eq!(solve(Compiler::new().refuse_files()).unwrap_err().diagnostics()[0].location().unwrap().line, 1);
    }
}

#[test]
fn the_smoothed_gradient_is_the_slope_of_the_smoothed_value() {
    let source = "var x[3] >= -5\nminimize max(abs(x - 1)) + norm2(x) + logsumexp(x)\nsubject to norm1(x) <= 2";
    let oracle = Model::compile(source).unwrap().oracle().unwrap();
    let (point, eta, step) = ([0.3, -1.2, 0.9], 0.5, 1e-6);
    let smoothed = oracle.evaluate(&point, eta).unwrap();
    let slopes = [0, 1, 2].map(|index| {
        let at = |shift: f64| {
            let mut moved = point;
            moved[index] += shift;
            oracle.evaluate(&moved, eta).unwrap().objective
        };
        (at(step) - at(-step)) / (2.0 * step)
    });
    assert_near(smoothed.gradient.as_slice(), &slopes, 1e-6);
    // Huber's function of each entry.
    assert_near(smoothed.constraints[0].as_slice(), &[0.09 + 0.95 + 0.65], 1e-9);
    assert_eq!(oracle.bounds().0.as_slice(), [-5.0; 3]);
    assert!(oracle.evaluate(&[1.0], eta).is_err() && oracle.evaluate(&point, 0.0).is_err());
}

/// The count runs in a process of its own, where no other test's memory is counted with it.
#[cfg(target_os = "linux")]
#[test]
fn ten_thousand_compiles_give_their_memory_back() {
    const ALONE: &str = "OPTC_TEST_ALONE";
    if std::env::var_os(ALONE).is_none() {
        let mut command = std::process::Command::new(std::env::current_exe().unwrap());
        let output =
            command.args(["--exact", "library::ten_thousand_compiles_give_their_memory_back"]).env(ALONE, "1").output();
        let said = String::from_utf8(output.unwrap().stdout).unwrap();
        return assert!(said.contains("1 passed"), "{said}");
    }
    let resident_kilobytes = || {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let line = status.lines().find(|line| line.starts_with("VmRSS:")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap()
    };
    let compile = |times: usize| {
        for _ in 0..times {
            let mut model = Model::compile("var x\nminimize abs(x)").unwrap();
            model.oracle().unwrap().evaluate(&[1.0], 0.5).unwrap();
            assert!(model.kernels_compiled() > 0);
        }
    };
    compile(100);
    let before = resident_kilobytes();
    compile(10_000);
    // A leak of one page of code for each compile would be 40 MB.
    assert!(resident_kilobytes() < before + 4_000, "{before} kB grew to {} kB", resident_kilobytes());
}
