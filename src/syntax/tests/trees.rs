//! What well-formed text means.

use super::outline::{expression, outline};
use crate::diagnostic::{FileId, Span};
use crate::syntax::ast::{ExprKind, StatementKind};
use crate::syntax::{parse, parse_expression};

fn assert_expressions(cases: &[(&str, &str)]) {
    for (text, wanted) in cases {
        assert_eq!(parse_expression(FileId(0), text).map(|value| expression(&value)).as_deref(), Ok(*wanted), "{text}");
    }
}

fn assert_programs(cases: &[(&str, &str)]) {
    for (text, wanted) in cases {
        assert_eq!(parse(FileId(0), text).1, [], "{text}");
        assert_eq!(outline(text), *wanted, "{text}");
    }
}

#[test]
fn operators_bind_as_in_a_paper() {
    assert_expressions(&[
        ("-x^2", "(-(x ^ 2))"),
        ("2^3^2", "(2 ^ (3 ^ 2))"),
        ("x^-1 * y", "((x ^ (-1)) * y)"),
        ("2^-x.^2", "(2 ^ (-(x .^ 2)))"),
        ("-a * b / c - d + +e", "(((-a) * b / c) - d + e)"),
        ("a - (b - c)", "(a - (b - c))"),
        ("x' * Q[1, :]'^2", "(x' * (Q[1, :]' ^ 2))"),
        ("1:n - 1", "(1:(n - 1))"),
        ("n:-1:1", "(n:(-1):1)"),
        ("f(x)[2]'", "f(x)[2]'"),
    ]);
}

#[test]
fn numbers_leave_the_point_to_an_operator() {
    assert_expressions(&[
        ("2.*x", "(2 .* x)"),
        ("1./x.^2.", "(1 ./ (x .^ 2))"),
        ("2. * .5", "(2 * 0.5)"),
        ("1.5.^x", "(1.5 .^ x)"),
        ("[1e3, 1.E-2, 2.5e+1, 1_000, 1e−2]", "[1000, 0.01, 25, 1000, 0.01]"),
    ]);
}

#[test]
fn lists_calls_and_families() {
    assert_expressions(&[
        ("[]", "[]"),
        ("[1, -2, a - b, a-b,]", "[1, (-2), (a - b), (a - b)]"),
        ("[1, 2; 3, 4;]", "[1, 2; 3, 4;]"),
        ("[i / 2 for i in 0:n -1]", "[(i / 2) for i in (0:(n - 1))]"),
        ("[-∞, π]", "[(-∞), π]"),
        ("sum(X, dims=1)", "sum(X, dims = 1)"),
        ("load(\"a #1.csv\", [\"β\"])", "load(\"a #1.csv\", [\"β\"])"),
        ("sum(i for i in a for j in b)", "sum(i for i in a, j in b)"),
        (
            "[i for i in a if i < j and not j == 4 or 1 < i <= 3]",
            "[i for i in a if ((i < j and (not j == 4)) or 1 < i <= 3)]",
        ),
        (
            "[i for i in a if not (i > 1 or (i) != 2) and (i + 1) * 2 >= 3]",
            "[i for i in a if ((not (i > 1 or i != 2)) and ((i + 1) * 2) >= 3)]",
        ),
        ("format + inf + notes + order + forβ + x₁", "(format + inf + notes + order + forβ + x₁)"),
    ]);
}

#[test]
fn every_statement() {
    assert_programs(&[
        ("", ""),
        ("param a\nparam A[m, n] = 2", "param a | param A[m, n] = 2"),
        ("var x[2] >= [-1, 0], <= 3, start [1, 2]", "var x[2] >= [(-1), 0] <= 3 start [1, 2]"),
        ("var X[2, 2], symmetric, psd\nvar t start -1", "var X[2, 2] symmetric psd | var t start (-1)"),
        ("let r = 1\nreport s = r\ndef f(a, b) = a", "let r = 1 | report s = r | def f(a, b) = a"),
        ("import \"a.opt\"\noption time-limit = 5", "import a.opt | option time_limit = 5"),
        ("maximise x\ns.t. c: 0 <= x <= 1\nX >> 0", "max x | c: 0 <= x <= 1 | X >> 0"),
        ("minimize x subject to x[i] == 1 for i in a", "min x | x[i] == 1 for i in a"),
        ("learn\n var m\n minimize m\nend\n-m <= 1", "learn {var m | min m} | (-m) <= 1"),
        ("\u{feff}minimize β’ ∗ β\u{a0}− 4\r\ns.t. β ≥ −1\rβ ≤ 2", "min ((β' * β) - 4) | β >= (-1) | β <= 2"),
    ]);
}

#[test]
fn words_that_open_statements_can_be_names() {
    assert_programs(&[
        ("var end[2]\nvar start start 1\nend[1] >= start", "var end[2] | var start start 1 | end[1] >= start"),
        ("end: x == 0\nvar: x <= 1\nreport var = 2", "end: x == 0 | var: x <= 1 | report var = 2"),
        ("def cut(x, end) = x[1:end]", "def cut(x, end) = x[(1:end)]"),
        ("variance <= 1\nletter >= endpoint\nlearner == 1", "variance <= 1 | letter >= endpoint | learner == 1"),
    ]);
}

#[test]
fn statements_continue_over_lines() {
    assert_programs(&[
        ("minimize a # fit\n\n  + b -\n # why\n c\n - d", "min (a + b - c - d)"),
        ("minimize\n  a", "min a"),
        ("param A = [1, 2;\n 3, 4\n]\nvar x >= 0,\n <= 1", "param A = [1, 2; 3, 4;] | var x >= 0 <= 1"),
        ("c:\n x\n <= 1\n for i in a\n if i > 1\n and i < 3", "c: x <= 1 for i in a if (i > 1 and i < 3)"),
        ("var x; var y;\n(x) <= 1\n[y] <= 1", "var x | var y | x <= 1 | [y] <= 1"),
    ]);
}

#[test]
fn a_leading_minus_starts_a_constraint_only_with_a_comparison_of_its_own() {
    assert_programs(&[
        ("minimize x\nsubject to\n -x <= 0\n -y <= 1", "min x | (-x) <= 0 | (-y) <= 1"),
        ("s.t.:\n -x <= 0", "(-x) <= 0"),
        ("x\n - y <= 1", "(x - y) <= 1"),
        ("x <= 1\n - y", "x <= (1 - y)"),
        ("x <=\n -y", "x <= (-y)"),
        ("x <= 1\n-f(a,\n b) <= 2", "x <= 1 | (-f(a, b)) <= 2"),
        ("x <= 1\n - sum(i for i in a if i <= 2)", "x <= (1 - sum(i for i in a if i <= 2))"),
        ("x <= 1\n - i for i in a if i <= 2", "x <= (1 - i) for i in a if i <= 2"),
        ("x <= i for i in a\n-y <= 2", "x <= i for i in a | (-y) <= 2"),
    ]);
}

#[test]
fn spans_cover_what_was_written() {
    let text = "minimize (β + 1)  ∗ γ’  # note\n";
    let written = |span: Span| &text[span.start as usize..span.end as usize];
    let statement = parse(FileId(0), text).0.statements.remove(0);
    assert_eq!(written(statement.span), "minimize (β + 1)  ∗ γ’");
    let StatementKind::Objective(objective) = statement.kind else { panic!("not an objective") };
    let ExprKind::Product(factors) = objective.value.kind else { panic!("not a product") };
    assert_eq!(
        [factors[0].value.span, factors[1].operator_span, factors[1].value.span].map(written),
        ["(β + 1)", "∗", "γ’"]
    );
}

#[test]
fn a_def_keeps_the_comment_directly_above() {
    let text = "# Heading.\n\n# The loss.\r\n#\n#   indented\ndef f(x) = x # aside\ndef g(x) = x";
    let docs = parse(FileId(0), text).0.statements.into_iter().map(|statement| match statement.kind {
        StatementKind::Def(def) => def.doc,
        _ => panic!("not a def"),
    });
    assert_eq!(docs.collect::<Vec<_>>(), ["The loss.\n\n  indented", ""]);
}
