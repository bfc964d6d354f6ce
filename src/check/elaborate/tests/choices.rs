//! `if c then a else b`, and conditions as numbers.

use super::{Overrides, assert_close, program, reports, unanalysed};
use crate::check::Class;

#[track_caller]
fn check(declarations: &str, expression: &str, wanted: &[f64]) {
    let program = program(&format!("{declarations}\nreport r = {expression}"));
    for always_loops in [false, true] {
        let model = unanalysed(&program, &Overrides::new(), always_loops)
            .unwrap_or_else(|faults| panic!("{expression}: {faults:?}"));
        assert_close(&reports(&model)[0], wanted, &format!("{expression} with {declarations}"));
    }
}

#[test]
fn a_condition_on_constants_chooses_or_counts() {
    let data =
        "set S = [\"a\", \"b\", \"c\"]\nparam y = [3, -1, 0]\nvar x[S] start [1, 2, 4]\nparam then = 5\nparam else = 6";
    check(data, "(y > 0) + 2 * (y >= 0 and not y > 1) + 4 * (-2 < y < 0 or y == 3)", &[5.0, 4.0, 2.0]);
    check(data, "if y > 0 then x else -1", &[1.0, -1.0, -1.0]);
    check(data, "[if i == 1 then -9 else x[i - 1] for i in 1:3]", &[-9.0, 1.0, 2.0]);
    check(data, "[x[s] - (if s == first(S) then 0 else x[prev(s)]) for s in S]", &[1.0, 1.0, 2.0]);
    check(data, "[if i > 1 and y[i - 1] > 0 then 1 else if i == 1 then 2 else 3 for i in 1:3]", &[2.0, 1.0, 3.0]);
    check(data, "sum(if i == 2 then x else i for i in 1:3)", &[5.0, 6.0, 8.0]);
    check(data, "sum((s in [\"b\", \"c\"]) * x[s] for s in S if then < else)", &[6.0]);
    check(data, "2 * if then > else\n    then then\n    else else + 1", &[14.0]);
}

#[test]
fn a_formula_of_variables_has_the_value_of_the_piece_in_force() {
    type Formula = fn(f64, f64) -> f64;
    let formulas: [(&str, Formula); 8] = [
        ("if X > 0 then X^2 else 0", |x, _| x.max(0.0).powi(2)),
        ("if 1 <= X then log(X) else X - 1", |x, _| if x >= 1.0 { x.ln() } else { x - 1.0 }),
        (
            "if abs(X) < 1 then abs(X)^2 else 2 * abs(X) - 1",
            |x, _| if x.abs() < 1.0 { x * x } else { 2.0 * x.abs() - 1.0 },
        ),
        ("if X < 0 then 0 else if X < 2 then X else 3 * X - 4", |x, _| x.max(0.0).max(3.0 * x - 4.0)),
        ("if X > z then X else z", f64::max),
        ("if X - z > 0 then 2 * X else X + z", |x, z| if x > z { 2.0 * x } else { x + z }),
        ("if (X + z) > 1 then z * (X + z) else z + sin((X + z) - 1)", |x, z| {
            if x + z > 1.0 { z * (x + z) } else { z + (x + z - 1.0).sin() }
        }),
        ("if X > 0.1 then 3 * X - 0.3 else 0", |x, _| (3.0 * x - 0.3).max(0.0)),
    ];
    let (points, data) =
        ([-2.0, -0.5, 0.25, 1.0, 1.5, 3.0], "var x[6] start [-2, -0.5, 0.25, 1, 1.5, 3]\nvar z start 0.5");
    for (text, formula) in formulas {
        let wanted = points.map(|x| formula(x, 0.5));
        check(data, &text.replace('X', "x"), &wanted);
        check(data, &format!("[{} for i in 1:6]", text.replace('X', "x[i]")), &wanted);
        check(&format!("{data}\ndef f(v) = {}", text.replace('X', "v")), "[f(x[i]) for i in 1:6]", &wanted);
    }
    // The sum sees every entry as it is, on whichever side each lies.
    check(data, "if x > 0 then x + sum(x) else sum(x)", &points.map(|x| x.max(0.0) + 3.25));
}

#[test]
fn only_what_is_convex_is_called_so() {
    let cases = [
        ("if x > 0 then x^2 else 0", true),
        ("if x < 0 then -x else if x < 2 then x else 3 * x - 4", true),
        ("if x < 0 then 2 * x else x", false),
        ("if x < 1 then x^2 else (x - 2)^2", false),
        ("if x < 0 then 0 else if x < 1 then x else 1", false),
    ];
    for (formula, is_convex) in cases {
        let elaborated = program(&format!("var x\nminimize {formula}")).elaborate(&Overrides::new()).unwrap();
        assert_eq!(elaborated.model.class == Class::Convex, is_convex, "{formula}");
    }
}

#[test]
fn a_jump_is_refused() {
    let cases = [
        ("if x > 0 then 5 + x else 0", "cannot jump"),
        ("if x > 0 then 1e-9 else 0", "cannot jump"),
        ("if x > 0 then y else 0", "cannot jump"),
        ("if x == 0 then 1 else 0", "equals"),
        ("(x > 0) * x", "must be on constants"),
        ("if 0 < x < 1 then x else 0", "must be on constants"),
    ];
    for (formula, wanted) in cases {
        let faults = program(&format!("var x\nvar y\nminimize {formula}")).elaborate(&Overrides::new()).unwrap_err();
        assert!(faults.len() == 1 && faults[0].message.contains(wanted), "{formula}: {faults:?}");
    }
}
