//! No text makes the parser panic, hang or overflow its stack.

use proptest::prelude::*;

use super::generate::{damaged_model, seeded};
use crate::diagnostic::{FileId, Severity, Sources, render};
use crate::syntax::ast::{ExprKind, StatementKind};
use crate::syntax::token::tokenize;
use crate::syntax::{MAX_DEPTH, format, parse, parse_expression};

fn assert_survives(text: &str) {
    assert_eq!(tokenize(text).iter().map(|token| token.text(text)).collect::<String>(), text);
    let mut sources = Sources::default();
    let file = sources.add("model.opt", text);
    let (program, diagnostics) = parse(file, text);
    if program.statements.iter().any(|statement| matches!(statement.kind, StatementKind::Broken { .. })) {
        assert!(diagnostics.iter().any(|diagnostic| diagnostic.severity == Severity::Error));
    }
    for diagnostic in diagnostics.into_iter().chain(parse_expression(file, text).err()) {
        let span = diagnostic.span.unwrap();
        assert!(text.get(span.start as usize..span.end as usize).is_some());
        assert!(render(&diagnostic, &sources, false).contains("model.opt:"));
    }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn damaged_models_get_placed_messages(text in damaged_model()) {
        assert_survives(&text);
    }

    #[test]
    fn arbitrary_text_gets_placed_messages(text in prop::collection::vec(any::<char>(), 0..30)) {
        assert_survives(&String::from_iter(text));
    }
}

fn on_a_small_stack(work: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
}

/// Each way of nesting, as what goes before and after the middle.
const NESTINGS: [(&str, &str); 11] = [
    ("(", ")"),
    ("f(", ")"),
    ("f(k=", ")"),
    ("[1, ", "]"),
    ("x[", "]"),
    ("1 + x * (", ")"),
    ("-", ""),
    ("2^", ""),
    ("", "'"),
    ("[i for i in ", "]"),
    ("sum(i for i in a if (", " < 1))"),
];

#[test]
fn nesting_is_read_up_to_a_limit_and_refused_beyond() {
    on_a_small_stack(|| {
        for (before, after) in NESTINGS {
            let read = |depth: usize| {
                parse_expression(FileId(0), &format!("{}x{}", before.repeat(depth), after.repeat(depth)))
            };
            let deepest = (1..).take_while(|&depth| read(depth).is_ok()).count();
            // A condition is several levels of the tree; nothing else is more than two.
            let least = if before.contains("if") { MAX_DEPTH / 11 } else { MAX_DEPTH / 2 - 1 };
            assert!((least..=MAX_DEPTH).contains(&deepest), "{before} nests {deepest} deep");
            for depth in [deepest + 1, 20_000] {
                assert!(read(depth).unwrap_err().message.contains("too deeply"), "{before}");
            }
        }
    });
}

/// With backtracking, each level would double the work.
#[test]
fn a_fault_deep_in_brackets_is_found_at_once() {
    on_a_small_stack(|| {
        for (before, after) in NESTINGS.into_iter().chain([("1:(", ")"), ("f(1, ", ")"), ("[1; ", "]"), ("x[1, ", "]")])
        {
            let text = format!("let z = {}x @ y{}", before.repeat(45), after.repeat(45));
            assert!(parse(FileId(0), &text).1[0].message.contains('@'), "{before}");
        }
    });
}

#[test]
fn long_sums_and_matrices_are_flat() {
    on_a_small_stack(|| {
        let sum = parse_expression(FileId(0), &vec!["x"; 100_000].join(" + ")).unwrap();
        assert!(matches!(sum.kind, ExprKind::Sum(terms) if terms.len() == 100_000));
        let matrix = format!("[{}]", vec![vec!["1.5"; 100].join(", "); 300].join(";\n"));
        assert!(
            matches!(parse_expression(FileId(0), &matrix).unwrap().kind, ExprKind::Matrix(rows) if rows.len() == 300)
        );
        assert_eq!(format(FileId(0), &format!("param A = {matrix}")).unwrap().lines().count(), 300);
    });
}

#[test]
fn a_file_that_is_no_model_gets_a_bounded_reply() {
    let diagnostics = parse(FileId(0), &"1, 2, 3\n".repeat(10_000)).1;
    assert!(diagnostics.len() < 60 && diagnostics.last().unwrap().message.contains("not read beyond"));
    assert!(parse(FileId(0), &" ".repeat(33 << 20)).1[0].message.contains("at most 32 MB"));
}
