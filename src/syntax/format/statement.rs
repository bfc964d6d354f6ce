//! Places the tokens of one statement, and indents the lines that continue it.

use super::{INDENT, columns, spacing, width};
use crate::syntax::phrase::Phrase;
use crate::syntax::token::TokenKind;

/// A continued line is aligned with something above it only up to this column, and indented plainly otherwise.
const FARTHEST_ALIGNMENT: usize = 60;

/// A bracket that is open.
struct Bracket {
    /// Where the lines inside it start.
    inside: usize,
    /// Where it is closed, if that starts a line.
    outside: usize,
}

/// Sets the spaces before each token of a statement that starts at the column `start`, and gives the column at
/// which it ends. A label is padded to `label_width`.
pub fn lay_out(statement: Phrase<'_>, start: usize, label_width: usize, spaces: &mut [usize]) -> usize {
    let spaced = spacing::spaced(statement);
    let mut padding = columns::matrix_padding(statement, &spaced);
    if label_width > 0 {
        padding[2] = label_width - width(statement.text(0));
    }
    let value = value_position(statement).filter(|&at| !statement.starts_line(at));
    let mut value_column = None;
    let mut open: Vec<Bracket> = Vec::new();
    let (mut column, mut indent) = (start, start);
    for (at, token) in statement.tokens.iter().enumerate() {
        if at > 0 && token.starts_line {
            indent = match (open.last(), value_column) {
                (Some(bracket), _) if token.kind.closes() => bracket.outside,
                (Some(bracket), _) => bracket.inside,
                // A leading operator hangs in the margin, so that the terms line up.
                (None, Some(terms)) if token.kind.is_arithmetic() && statement.follows_value(at) => {
                    terms - 1 - width(statement.text(at))
                }
                (None, Some(terms)) => terms,
                (None, None) => start + INDENT,
            };
            spaces[at] = indent + padding[at];
            column = 0;
        } else {
            spaces[at] = usize::from(spaced[at]) + padding[at];
        }
        column += spaces[at];
        if Some(at) == value && column <= FARTHEST_ALIGNMENT {
            value_column = Some(column);
        }
        column += width(statement.text(at));
        if token.kind.opens() {
            let is_aligned = !statement.starts_line(at + 1) && column <= FARTHEST_ALIGNMENT;
            open.push(Bracket { inside: if is_aligned { column } else { indent + INDENT }, outside: indent });
        } else if token.kind.closes() {
            open.pop();
        }
    }
    column
}

/// Where the expression of an objective, or the one after `=`, starts.
fn value_position(statement: Phrase<'_>) -> Option<usize> {
    if statement.is(0, TokenKind::Objective) {
        return Some(spacing::heading_colon(statement).unwrap_or(0) + 1);
    }
    statement.outermost().find(|&at| statement.is(at, TokenKind::Assign)).map(|at| at + 1)
}
