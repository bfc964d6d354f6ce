//! The formatter. It changes only spaces and blank lines: every token and comment stays on its line, since line
//! ends carry meaning and their writer chose them.

mod columns;
mod spacing;
mod statement;

use super::phrase::Phrase;
use super::token::{Token, TokenKind, tokenize};
use super::{parse, split};
use crate::diagnostic::{Diagnostic, FileId, Severity};

/// The spaces of one level of indentation.
const INDENT: usize = 4;
const BYTE_ORDER_MARK: &str = "\u{feff}";

/// Formats a file, or gives its syntax errors.
pub fn format(file: FileId, source: &str) -> Result<String, Vec<Diagnostic>> {
    let mut errors = parse(file, source).1;
    errors.retain(|diagnostic| diagnostic.severity == Severity::Error);
    if !errors.is_empty() {
        return Err(errors);
    }
    let tokens = tokenize(source);
    let code: Vec<Token> = tokens.iter().copied().filter(|token| !token.kind.is_trivia()).collect();
    let whole = Phrase { file, source, tokens: &code };
    let mut lines = lines(source, &tokens, &layout(whole));
    indent_comments(&mut lines);
    columns::align_comments(&mut lines);

    let first_end = tokens.iter().find(|token| token.kind == TokenKind::Newline);
    let line_end = if first_end.is_some_and(|token| token.text(source) == "\r\n") { "\r\n" } else { "\n" };
    let mark = if source.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK } else { "" };
    Ok(lines.iter().fold(mark.to_owned(), |text, line| text + &line.text() + line_end))
}

/// The spaces before each token of a file: its indentation, if it starts a line.
fn layout(file: Phrase<'_>) -> Vec<usize> {
    let statements = split::statements(file);
    let label_widths = columns::label_widths(file, &statements);
    // A `;` between statements is in none of them, and has no space before it.
    let mut spaces = vec![0; file.len()];
    let (mut in_learn, mut in_constraints) = (false, false);
    // Where the statement before ended, and where the constraints under the last `subject to` start.
    let (mut column, mut constraint_column) = (0, 0);
    let mut previous_end = 0;
    for (range, label_width) in statements.into_iter().zip(label_widths) {
        let phrase = file.part(range.clone());
        let is_heading = phrase.subject_to(0).is_some();
        let is_constraint = !phrase.opens_statement(0) && phrase.relations().next().is_some();
        let block_word = if is_constraint { "" } else { phrase.text(0) };
        in_learn &= block_word != "end";
        let margin = INDENT * usize::from(in_learn);
        in_learn |= block_word == "learn";
        in_constraints = is_heading
            || (in_constraints && !matches!(block_word, "learn" | "end") && !phrase.is(0, TokenKind::Objective));

        let indent = if is_constraint && in_constraints { constraint_column } else { margin };
        let start = if phrase.starts_line(0) { indent } else { column + (range.start - previous_end) + 1 };
        column = statement::lay_out(phrase, start, label_width, &mut spaces[range.clone()]);
        spaces[range.start] = if phrase.starts_line(0) { indent } else { 1 };
        if is_heading {
            let shares_line = range.end < file.len() && !file.starts_line(range.end) && phrase.starts_line(0);
            constraint_column = if shares_line { column + 1 } else { margin + INDENT };
        }
        previous_end = range.end;
    }
    spaces
}

/// One line of the result.
#[derive(Default)]
struct Line<'a> {
    indent: usize,
    code: String,
    /// The spaces between the code and the comment.
    gap: usize,
    comment: &'a str,
    /// Whether the line was indented before it was formatted.
    was_indented: bool,
}

impl Line<'_> {
    fn is_blank(&self) -> bool {
        self.code.is_empty() && self.comment.is_empty()
    }

    fn text(&self) -> String {
        [&" ".repeat(self.indent), &self.code, &" ".repeat(self.gap), self.comment].concat()
    }
}

/// Puts the tokens on their lines, with at most one blank line in a row and none at either end.
fn lines<'a>(source: &'a str, tokens: &[Token], spaces: &[usize]) -> Vec<Line<'a>> {
    let mut spaces = spaces.iter().copied();
    let mut lines: Vec<Line<'_>> = Vec::new();
    for tokens in tokens.split(|token| token.kind == TokenKind::Newline) {
        let mut line = Line::default();
        for token in tokens {
            match token.kind {
                TokenKind::Space => line.was_indented |= token.starts_line,
                TokenKind::Comment => line.comment = token.text(source).trim_end(),
                _ => {
                    let before = spaces.next().unwrap_or_default();
                    match token.starts_line {
                        true => line.indent = before,
                        false => line.code.extend(std::iter::repeat_n(' ', before)),
                    }
                    line.code.push_str(token.text(source));
                }
            }
        }
        if !line.is_blank() || lines.last().is_some_and(|last| !last.is_blank()) {
            lines.push(line);
        }
    }
    lines.pop_if(|last| last.is_blank());
    lines
}

/// A comment on a line of its own is indented as the code below it, unless it was indented and closes a block.
fn indent_comments(lines: &mut [Line<'_>]) {
    let mut below = 0;
    for line in lines.iter_mut().rev().filter(|line| !line.is_blank()) {
        if line.code.is_empty() {
            line.indent = below;
        }
        below = line.indent;
    }
    let mut above = 0;
    for line in lines.iter_mut().filter(|line| !line.is_blank()) {
        if line.code.is_empty() && line.was_indented && line.indent == 0 {
            line.indent = above;
        }
        above = line.indent;
    }
}

fn width(text: &str) -> usize {
    text.chars().count()
}
