//! What faulty text is told.

use std::fmt::Write;

use super::outline::outline;
use crate::diagnostic::{FileId, Sources, render};
use crate::syntax::{parse, parse_expression};

/// Each line of `faults.txt` is a model with one fault, with `⏎` for its line ends.
#[test]
fn each_fault_gets_one_message() {
    let mut listing = String::new();
    for case in include_str!("faults.txt").lines() {
        let mut sources = Sources::default();
        let file = sources.add("model.opt", case.replace('⏎', "\n"));
        let diagnostics = parse(file, &sources.get(file).text).1;
        let [fault] = &diagnostics[..] else { panic!("{case} gave {diagnostics:#?}") };
        let (span, help) = (fault.span.unwrap(), fault.help.as_ref().unwrap());
        let (line, column) = sources.position(span);
        writeln!(listing, "{case}\n    {:?} at {line}:{column}: {}\n    {help}", fault.severity, fault.message)
            .unwrap();
    }
    insta::assert_snapshot!(listing);
}

#[test]
fn one_fault_does_not_hide_the_next() {
    let mut sources = Sources::default();
    let text = "var x[2] nonneg\nminimize norm1(A @ x\nsubject to\n    sum(x] == 1\n    x > 0\n";
    let file = sources.add("model.opt", text);
    let drawn: String = parse(file, text).1.iter().map(|fault| render(fault, &sources, false)).collect();
    insta::assert_snapshot!(drawn);
}

#[test]
fn a_broken_statement_still_declares_its_names() {
    for (text, wanted) in [
        ("param A = [1, 2;\n 3, 4\nvar x", "broken(A) | var x"),
        ("var x, y[n] >= lo", "broken(x, y)"),
        ("var 0 <= x <= 1", "broken(x)"),
        ("parameter n = 3\nm = 2\nf(a) = a^2\nsum(x) = 1", "broken(n) | broken(m) | broken(f) | broken()"),
        ("def f(x) = x **\nlet y = 1 +\nreport z =", "broken(f) | broken(y) | broken()"),
        ("f(x <= 1\ny <= 2", "broken() | y <= 2"),
    ] {
        assert_eq!(outline(text), wanted, "{text}");
    }
}

#[test]
fn a_lone_expression_is_read_whole_or_not_at_all() {
    for text in ["", "1 2", "1,5", "1\n2", "x <= 1", "[1 -2]", "[[1, 2], [3, 4]]", "% 1", "1;", "1e999"] {
        assert!(parse_expression(FileId(0), text).is_err(), "{text}");
    }
}
