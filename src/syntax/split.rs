//! Decides where statements end.
//!
//! A statement ends with its line or at a `;`, unless a bracket is open, the line ends in an operator, a comma or a
//! colon, or the next line starts with one of those. But after a complete constraint, a line that starts with `-`
//! and has a comparison of its own is a new constraint.

use std::ops::Range;

use super::phrase::Phrase;
use super::token::TokenKind;

/// The tokens of each statement of a file, without the `;` that may end it. `subject to` is a statement by itself.
pub fn statements(file: Phrase<'_>) -> Vec<Range<usize>> {
    let mut statements: Vec<Range<usize>> = Vec::new();
    let mut is_constraint = false;
    for line in logical_lines(file) {
        let phrase = file.part(line.clone());
        let compares = phrase.relations().next().is_some();
        let first = phrase.tokens[0].kind;
        let is_new_constraint = first == TokenKind::Minus && compares && is_constraint;
        match statements.last_mut() {
            Some(last)
                if last.end == line.start
                    && first.is_infix()
                    && !is_new_constraint
                    && !stands_alone(file.part(last.clone())) =>
            {
                last.end = line.end;
                is_constraint |= compares;
            }
            _ => {
                statements.push(line);
                is_constraint = compares;
            }
        }
    }
    statements
}

/// Whether a statement is one that nothing can continue.
fn stands_alone(statement: Phrase<'_>) -> bool {
    statement.subject_to(0).is_some() || (statement.len() == 1 && matches!(statement.text(0), "learn" | "end"))
}

/// Lines, joined wherever one cannot be the last of a statement. None is empty.
fn logical_lines(file: Phrase<'_>) -> Vec<Range<usize>> {
    let partners = partners(file);
    let mut lines = Vec::new();
    let (mut start, mut at) = (0, 0);
    // The rows of a matrix that is never closed are one fault, not a statement each.
    let mut in_broken_matrix = false;
    while at < file.len() {
        let kind = file.tokens[at].kind;
        let mut next = partners[at].map_or(at, |closer| closer as usize) + 1;
        in_broken_matrix |= kind == TokenKind::OpenSquare && partners[at].is_none();
        let is_separator = kind == TokenKind::Semicolon && !in_broken_matrix;
        let heading = file.subject_to(at).filter(|_| at == start);
        if let Some(length) = heading {
            next = at + length;
        }
        let dangles = partners[at].is_none()
            && (kind.is_infix()
                || kind.opens()
                || matches!(kind, TokenKind::Not | TokenKind::Objective | TokenKind::Semicolon));
        let ends_with_line = file.starts_line(next) && (!dangles || file.opens_statement(next));
        if is_separator || heading.is_some() || ends_with_line || next == file.len() || file.subject_to(next).is_some()
        {
            let end = if is_separator { at } else { next };
            lines.extend((start < end).then_some(start..end));
            (start, in_broken_matrix) = (next, false);
        }
        at = next;
    }
    lines
}

/// For each opening bracket, the position of the one that closes it. A bracket that is still open where a line
/// plainly starts a statement has none, so that it does not swallow the rest of the file.
fn partners(file: Phrase<'_>) -> Vec<Option<u32>> {
    let mut partners = vec![None; file.len()];
    let mut open: Vec<usize> = Vec::new();
    for (at, token) in file.tokens.iter().enumerate() {
        if token.kind.opens() {
            open.push(at);
        } else if token.kind.closes() {
            let fits = |opener: &usize| file.tokens[*opener].kind.closer() == token.kind;
            // In `f([1, 2)` it is the inner bracket that was left open.
            if matches!(&open[..], [.., outer, inner] if !fits(inner) && fits(outer)) {
                open.pop();
            }
            if let Some(opener) = open.pop() {
                partners[opener] = Some(at as u32);
            }
        } else if token.starts_line && !open.is_empty() && file.opens_statement(at) {
            open.clear();
        }
    }
    partners
}
