//! `optc export`: files that optc's own readers solve to the model's optimum. `python/tests/test_export.py` has HiGHS read them.

use optc::{Model, Options, Solution, Status};

use crate::support::{Folder, assert_near};

/// Solves the model's MPS file and its LP file.
fn through_files(model: &mut Model) -> [Solution; 2] {
    let folder = Folder::with_model("");
    [("m.mps", model.to_mps().unwrap()), ("m.lp", model.to_lp().unwrap())].map(|(name, text)| {
        assert!(text.is_ascii() && text.lines().all(|line| line.len() <= 255), "{text}");
        folder.write(name, &text);
        let mut read = Model::from_file(folder.path(name)).unwrap();
        assert!(read.warnings().unwrap().is_empty(), "{text}");
        read.solve_with(&Options::new().gap(0.0)).unwrap()
    })
}

fn column_names(solution: &Solution) -> Vec<String> {
    solution.value("x").unwrap().axes()[0].labels().unwrap().iter().map(|label| label.to_string()).collect()
}

#[test]
fn a_file_has_the_models_optimum() {
    let cases = [
        ("var x >= 1, <= 4\nvar y <= -2\nvar z\nmaximize 7 + x + y - z\nsubject to -3 <= z - x <= 0.1", 8.0),
        ("var x\nvar y\nminimize x\nsubject to\n y - 1 <= x <= y + 1\n y == 3\n x + y <= inf", 2.0),
        ("var x\nmaximize x\nsubject to -1e15 <= x <= 0.1", 0.1),
        ("var n[2] integer, >= 0.5\nvar b binary\nmaximize sum(n) + b\nsubject to dot([2, 3], n) + 2 * b <= 13.5", 6.0),
        ("var n integer, <= 0.3 / 0.1\nvar m integer\nmaximize n - m\nsubject to m >= -7.5", 10.0),
        ("var x\nminimize norm1(x - [1, 2, 6]) + pos(1 - x) + neg(x - 3) / 2", 5.5),
        ("var x[2]\nmaximize min(x) - norm_inf(x - [1, 3]) * 2", 1.0),
        ("var x[4] >= 0\nminimize sum_largest(x .* [1, 1, 2, 2], 1.5)\nsubject to sum(x) == 3", 1.5),
        ("var x[3] >= 1\nminimize sum_largest(x, 3) + sum_largest(x, 0) - sum_smallest(-x, 1)", 4.0),
        ("var x\nminimize cvar(x * [1, -1, 2, -2] + [0, 0, 4, 4], 0.5) + sum(hinge(x * [1, -1]))", 6.0),
        ("var x[3]\nminimize tv(x) + 2 * norm(x - [0, 3, 1], 1)", 5.0),
        ("var x\nminimize abs(pos(x - 1) + 2) + pos(3 - x)^2", 3.75),
        ("var x\nminimize sum(huber(x - [0, 1, 10], 1))", 9.0),
        ("var x\nminimize (x - 1e8)^2 + (x - 1e8 - 2)^2", 2.0),
        ("var x[2]\nminimize quad_form(x - [1, 0], [2, 1; 1, 2])\nsubject to x[1] <= 0", 1.5),
        ("var x\nvar y\nminimize x^2 + x * y + y^2 - 3 * x", -3.0),
        ("var x[2]\nminimize (2 * norm2(x - 1))^2 + quad_over_lin(x, 1 / 4)\nreport size = norm2(x - 1)", 4.0),
        ("var x[2]\nmaximize sum(x)\nsubject to sum_squares(x) <= 2", 2.0),
        ("var x\nminimize max((x - 1)^2, (x + 1)^2)", 1.0),
        ("var x\nvar t\nminimize t + x / 2\nsubject to t == abs(x - 2)", 1.0),
        ("var X[2, 2] symmetric\nminimize sum_squares(X - [1, 2; 4, 3])", 2.0),
        ("var x[3] >= -5, <= 5\nminimize sum_squares(x - [1, -3, 2])\nsubject to card(x) <= 1", 5.0),
        ("var x[3] >= 0\nminimize norm1(x - [1, 3, 2]) + 3 * card(x - 1)\nsubject to sum(x) == 6", 5.0),
        ("var x[2]\nmaximize dot([1, -2], x)\nsubject to\n norm_inf(x) <= 3\n card(x) <= 1", 6.0),
        ("var x[2]\nmaximize dot([1, -2], x)\nsubject to\n sum_squares(x) <= 4\n card(x) <= 1", 4.0),
        ("var x[0]\nminimize 3", 3.0),
        ("var x\nreport grown = exp(x)", 0.0),
    ];
    for (source, optimum) in cases {
        println!("{source}");
        let mut model = Model::compile(source).unwrap();
        for solution in through_files(&mut model).into_iter().chain([model.solve().unwrap()]) {
            assert_eq!(solution.status(), Status::Optimal);
            assert_near(&[solution.objective()], &[optimum], 2e-5);
        }
    }
}

#[test]
fn a_model_with_no_answer_keeps_its_status() {
    for (source, status) in [
        ("var n integer, >= 0.2, <= 0.8\nminimize n", Status::Infeasible),
        ("var x\nsubject to 0 * x >= 1", Status::Infeasible),
        ("var x\nminimize abs(x) - 2 * x", Status::Unbounded),
    ] {
        assert_eq!(through_files(&mut Model::compile(source).unwrap()).map(|it| it.status()), [status; 2], "{source}");
    }
}

#[test]
fn a_term_that_no_file_can_hold_is_pointed_at() {
    for (rest, term, words) in [
        ("minimize norm1(x) + sum(exp(x))", "exp(x)", "not linear, quadratic or polyhedral"),
        ("minimize sum(x)\nsubject to log(x[1]) >= -inf", "log(x[1])", "not linear"),
        ("minimize norm2(x)^2 + norm2(x)", "norm2(x)", "Euclidean"),
        ("maximize norm1(x)", "norm1(x)", "not convex in it"),
        ("minimize (pos(x[1]) - 1)^2", "pos(x[1])", "not convex in it"),
        ("minimize x[1] * x[2]^2", "x[1] * x[2]^2", "degree"),
        ("minimize sum(x)\nsubject to\n x >= 0\n card(x) <= 1", "card(x)", "from above"),
        ("subject to diag(x) >> 0", "diag(x) >> 0", "semidefinite"),
        ("subject to sum(x) <= 1e25", "sum(x) <= 1e25", "1e25"),
    ] {
        let error = Model::compile(&format!("var x[2]\n{rest}")).unwrap().to_mps().unwrap_err();
        let fault = &error.diagnostics()[0];
        assert!(fault.message().contains(words) && fault.location().unwrap().text == term, "{error}");
    }
}

#[test]
fn names_come_from_labels_and_are_distinct() {
    let long = "y".repeat(200);
    let source = format!(
        "set towns = [\"New York\", \"New_York\", \"Zürich\", \"北\", \"a:b <= 3\", \"{long}1{long}\", \"{long}2{long}\"]
         var ship[towns, 1] >= 0\nvar β\nvar inflow\nvar e1\nvar Bounds\nvar _constant
         minimize sum(ship) + 1
         subject to\n need: ship[t, 1] >= 2 for t in towns\n objective: β <= inflow <= e1\n Bounds + _constant == 1"
    );
    for solution in through_files(&mut Model::compile(&source).unwrap()) {
        let names = column_names(&solution);
        let towns = ["New_York,1)_2", "New_York,1)", "Zurich,1)", "u5317,1)", "a_b____3,1)"];
        assert_eq!(names[..5], towns.map(|town| format!("ship({town}")));
        assert_eq!(names[7..], ["beta", "_inflow", "_e1", "_Bounds", "_constant", "_constant_2"]);
        assert!(["need(Zurich)", "objective.lo", "line12"].iter().all(|row| solution.dual(row).is_ok()), "{solution}");
        assert_near(&[solution.objective()], &[15.0], 1e-6);
    }
}

#[test]
fn the_command_takes_values_converts_files_and_spares_its_inputs() {
    let folder = Folder::with_model("param y\nparam least = 0\nvar x >= least\nminimize norm1(x - y)");
    folder.write("y.csv", "y\n1\n2\n6\n");
    folder.run("export model.opt out/m.lp --data y=y.csv --set least=3").exits(0);
    folder.run("export out/m.lp m.MPS.gz").exits(0);
    let result = folder.run("run m.MPS.gz --json").exits(0);
    assert_near(&[result.json()["objective"].as_f64().unwrap()], &[6.0], 1e-6);
    assert!(result.stdout.contains("\"_abs4(3)\""), "{}", result.stdout);

    let before = folder.read("out/m.lp");
    assert!(folder.run("export out/m.lp out/../out/m.lp").exits(2).stderr.contains("is an input"));
    assert!(folder.run("export model.opt y.csv --data y=y.csv").exits(2).stderr.contains(".mps or .lp"));
    folder.write("model.opt", "var x\nminimize exp(x)");
    assert!(folder.run("export model.opt out/m.lp").exits(1).stderr.contains("minimize exp(x)"));
    assert_eq!(folder.read("out/m.lp"), before);
}
