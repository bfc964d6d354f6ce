//! Faulty models: what is said, where, and how often.

use super::{Overrides, Program, model, program, reports};

/// Each error as its line, the text under it, its message and its help.
fn errors(text: &str) -> Vec<String> {
    let program = program(text);
    let errors = program.elaborate(&Overrides::new()).err().unwrap_or_else(|| panic!("no error in {text}"));
    let describe = |error: crate::diagnostic::Diagnostic| {
        let span = error.span.filter(|span| span.file == Program::MAIN).expect("a place in the model");
        let (line, under) = (program.sources().position(span).0, program.sources().text(span));
        format!("{line}: <{under}> {}; {}", error.message, error.help.unwrap_or_default())
    };
    errors.into_iter().map(describe).collect()
}

#[test]
fn each_fault_is_one_error_in_its_place() {
    for (statements, wanted) in [
        ("minimize sum_square(x)", "<sum_square> unknown function `sum_square`; did you mean `sum_squares`?"),
        ("param weight = 1\nminimize wieght", "did you mean `weight`?"),
        ("minimize xᵀx", "write a transpose as `A'`"),
        ("minimize length(x)", "`len(x)`"),
        ("minimize x(1)", "square brackets"),
        ("minimize k\nparam k = 1", "declared on line 4"),
        ("minimize sum(ones(3, 4) * x)", "<ones(3, 4) * x> `*` cannot multiply a 3×4 matrix by a vector of length 3"),
        ("minimize x * x", "`dot(a, b)`"),
        ("minimize sum(X - x)", "`v * ones(2)'`"),
        ("minimize sum(x / x)", "`./`"),
        ("minimize sum(X^2)", "`.^`"),
        ("minimize abs(x)", "must be a scalar"),
        ("minimize x[0]", "<0> index 0 is out of range: the number of entries of `x` is 3; indices start at 1"),
        ("minimize x[1.5]", "whole number"),
        ("minimize x[x[1]]", "depends on a variable"),
        ("minimize X[1]", "two indices"),
        (
            "subject to x[i + j] >= 0 for i in 1:2, j in 1:2",
            "<i + j> index 4 is out of range: the number of entries of `x` is 3 (for i = 2, j = 2)",
        ),
        ("subject to x[i] >= 0 for i in 1:3 if x[i] > 0", "condition must be a constant"),
        ("minimize max(x[i] for i in 1:0)", "no members"),
        ("minimize norm(X)", "`norm_fro`"),
        ("minimize norm(x, 0.5)", "<0.5> the `p` of"),
        ("minimize sum(X, 1)", "`dims=1`"),
        ("minimize sum(X, axis=0)", "<axis> `sum` does not take `axis=`"),
        ("minimize cvar(x, 1.5)", "<cvar(x, 1.5)> in `cvar`"),
        ("minimize hinge(x, 1)", "takes 1 argument, but this call has 2; write `hinge(z)`"),
        ("minimize x[1]\nmaximize x[2]", "4: <maximize x[2]> a model has at most one objective"),
        ("param rate\nminimize rate * x[1]", "`--set rate=VALUE`"),
        ("param p = log(-1)\nminimize p", "`log` is not defined at -1"),
        ("param p = inf - inf", "not a number"),
        ("param p = 1 / 0", "divides by zero"),
        ("param p = x", "`let p = ...`"),
        ("param p[2] = 1", "`c * ones(2)`"),
        ("param p = [1, 2; 3]", "row 2"),
        ("param p = rand(3)", "`seed=1`"),
        ("minimize x[1] + inf", "`inf` can only be a bound"),
        ("minimize inf * x[1]", "`inf` can only be a bound"),
        ("minimize x[1] * 1e200 * 1e200", "too large"),
        ("subject to x >= inf", "infinite bound"),
        ("subject to X >> 0", "square"),
        ("subject to X' * X >> 1", "`t * eye(2)`"),
        ("subject to\na: x >= 0\na: x <= 1", "two constraints named `a`"),
        ("var x", "declared twice"),
        ("var y >= 2, <= 1", "at least 2 and at most 1"),
        ("var y >= x[1]", "as a constraint"),
        ("var y[2, 3] psd", "square"),
        ("var y[-1]", "negative"),
        ("def f(v) = g(v)\ndef g(v) = f(v)\nminimize f(1)", "`f` calls itself"),
        ("learn\nvar m\nminimize (m - x[1])^2\nend", "cannot use `x`"),
        ("learn\nvar m\nminimize -abs(m)\nend", "must be convex"),
    ] {
        let found = errors(&format!("var x[3]\nvar X[3, 2]\n{statements}"));
        assert!(found.len() == 1 && found[0].contains(wanted), "{statements}\n{found:#?}");
    }
}

#[test]
fn separate_faults_are_all_reported_and_their_consequences_are_not() {
    let found = errors("param n = 1 +* 2\nvar x[n]\nvar y[2]\nlet a = y[3]\nminimize a + b + sum(x) * c\nreport r = a");
    let lines: Vec<_> = found.iter().map(|error| &error[..1]).collect();
    assert_eq!(lines, ["1", "4", "5", "5"], "{found:#?}");
}

#[test]
fn an_error_in_a_def_shows_the_calls_that_led_to_it() {
    let program = program("def inner(v) = v[4]\ndef outer(v) = inner(v)\nvar x[3]\nminimize outer(x)");
    let error = program.elaborate(&Overrides::new()).unwrap_err().remove(0);
    let trace: Vec<_> = error.labels.iter().map(|(span, _)| program.sources().text(*span)).collect();
    assert_eq!(trace, ["inner(v)", "outer(x)"]);
}

/// `def`s f1 to f`count`, each of which is `body` with `g` for the one before.
fn tower(count: usize, body: &str) -> String {
    let defs = (1..=count).map(|k| format!("def f{k}(v) = {}\n", body.replace("g(", &format!("f{}(", k - 1))));
    format!("def f0(v) = v\n{}var x start 1\nreport r = f{count}(x)", defs.collect::<String>())
}

#[test]
fn what_is_past_a_limit_is_refused() {
    for text in [
        "var x[1e6, 1e6]",
        "var x[1e30]",
        "param a = ones(1e5, 1e5)",
        "param a = 1:1e12",
        "param a = eye(1e6) + 1",
        "param a = ones(1e5) * ones(1e5)'",
        "var x[1e4]\nlet a = x * x'",
        "var x[1e4]\nlet a = diag(x)",
        "var x[1e5]\nlet a = conv(1:1e5, x)",
        "var x\nsubject to x >= i for i in 1:1e9",
        "var x\nsubject to x >= i + j for i in 1:1e5, j in 1:1e5",
        "param a = sum(sum(i * j for j in 1:i) for i in 1:1e5)",
        &tower(60, "g(v) + g(v)"),
    ] {
        let found = errors(text);
        assert!(found.len() == 1 && found[0].contains("the limit is"), "{text}\n{found:?}");
    }
}

#[test]
fn the_deepest_nesting_fits_a_small_stack() {
    let check = || {
        for body in [
            "g(v)",
            "-g(v)' * 1",
            "sum(g(v) + sum(1:i) for i in 1:1)",
            "[abs(g(v))][1]",
            "max(g(v) for i in 1:1 if i > 0)",
        ] {
            assert!(errors(&tower(199, body))[0].contains("nested over"), "{body}");
        }
        assert!(errors(&tower(2000, "g(v)"))[0].contains("nested over"));
        assert_eq!(reports(&model(&tower(60, "g(v) + 1"))), [[61.0]]);
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(check).unwrap().join().unwrap();
}
