//! Text to tree.

pub mod ast;

use crate::diagnostic::{Diagnostic, FileId};

/// No expression in a tree lies deeper than this.
pub const MAX_DEPTH: usize = 100;

/// Parses a file. A statement with a fault is reported and stays in the tree as `Broken`.
pub fn parse(_file: FileId, _text: &str) -> (ast::Program, Vec<Diagnostic>) {
    (ast::Program::default(), vec![Diagnostic::error("models cannot be parsed yet")])
}

/// Parses a text that is one expression, such as the value of `--set`.
pub fn parse_expression(_file: FileId, _text: &str) -> Result<ast::Expr, Diagnostic> {
    Err(Diagnostic::error("expressions cannot be parsed yet"))
}
