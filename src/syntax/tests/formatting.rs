//! The formatter keeps meaning and comments, and leaves its own output alone.

use proptest::prelude::*;

use super::generate::{damaged_model, model, seeded};
use super::outline::outline;
use crate::diagnostic::FileId;
use crate::syntax::format;
use crate::syntax::token::{TokenKind, tokenize};

/// Every token but spaces and line ends, comments included.
fn content(text: &str) -> Vec<&str> {
    let tokens =
        tokenize(text).into_iter().filter(|token| !matches!(token.kind, TokenKind::Space | TokenKind::Newline));
    tokens.map(|token| token.text(text).trim_end()).collect()
}

fn assert_faithful(text: &str, formatted: &str) {
    assert_eq!(outline(formatted), outline(text));
    assert_eq!(content(formatted), content(text));
    assert_eq!(format(FileId(0), formatted).as_deref(), Ok(formatted));
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn formatting_is_faithful_and_idempotent(text in model()) {
        let formatted = format(FileId(0), &text);
        prop_assume!(formatted.is_ok());
        assert_faithful(&text, &formatted.unwrap());
    }

    #[test]
    fn damaged_text_is_refused_or_kept(text in damaged_model()) {
        match format(FileId(0), &text) {
            Ok(formatted) => assert_faithful(&text, &formatted),
            Err(errors) => assert!(!errors.is_empty()),
        }
    }
}

#[test]
fn tidies_a_whole_model() {
    let untidy = "\n\n  # A portfolio.\nparam  A=[1,-2.5;\n30,4 ]\nparam B = [\n1,2;\n3,40\n]\noption time-limit=5\n\n\n\
        learn\nvar mu[ 3 ]>=0 , start[1,2,3]\nminimize sum(mu.^2)\ns.t. mu<=1\nmu>=-1\nend\n\
        var x[n] start -1 # weights\nvar long_name#more\nminimize x ' * A*x ^ 2\n+ sum (x [2:n-1] , dims = 1)-\nnorm1(x[1 : 2 : n],\n3)\n\
        subject to\n# Limits.\ncap :x[i]<=- 1\nfor i in 1:n if not(i==2)\nbudget:sum(x)==1 ;\n  # spare: x >= 0\nreport r=X[ : ,1]\n\n";
    let formatted = format(FileId(0), untidy).unwrap();
    assert_faithful(untidy, &formatted);
    insta::assert_snapshot!(formatted);
}

#[test]
fn keeps_windows_line_ends_and_refuses_faults() {
    assert_eq!(format(FileId(0), "var  x\r\nvar y").unwrap(), "var x\r\nvar y\r\n");
    assert_eq!(format(FileId(0), " \n").unwrap(), "");
    assert_eq!(format(FileId(0), "minimize x ** 2").unwrap_err().len(), 1);
}
