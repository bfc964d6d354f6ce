//! What is lined up from one line to the next: the bodies of named constraints, matrix entries and comments.

use std::ops::Range;

use super::{Line, width};
use crate::syntax::phrase::Phrase;
use crate::syntax::token::TokenKind;

/// Anything wider is left out of line, so that one long line does not push its neighbours off the page.
const WIDEST_CELL: usize = 24;
const WIDEST_CODE: usize = 80;
/// The least space between code and its comment.
const COMMENT_GAP: usize = 2;

/// For each statement, the width of the widest label among the named constraints that it stands with, or 0.
pub fn label_widths(file: Phrase<'_>, statements: &[Range<usize>]) -> Vec<usize> {
    let own_width = |range: &Range<usize>| {
        let phrase = file.part(range.clone());
        let is_labelled = phrase.is(0, TokenKind::Name) && phrase.is(1, TokenKind::Colon) && phrase.len() > 2;
        let is_in_line = phrase.starts_line(0) && !phrase.starts_line(1) && !phrase.starts_line(2);
        Some(width(phrase.text(0))).filter(|&width| is_labelled && is_in_line && width <= WIDEST_CELL)
    };
    let widths: Vec<Option<usize>> = statements.iter().map(own_width).collect();
    let runs = widths.chunk_by(|a, b| a.is_some() && b.is_some());
    runs.flat_map(|run| std::iter::repeat_n(run.iter().flatten().copied().max().unwrap_or(0), run.len())).collect()
}

/// The further spaces before each token that right-align the entries of matrices written a row to a line.
pub fn matrix_padding(statement: Phrase<'_>, spaced: &[bool]) -> Vec<usize> {
    let mut padding = vec![0; statement.len()];
    // For each open bracket, the rows of entries so far. The last entry of the last row is still being read.
    let mut open: Vec<Vec<Vec<Range<usize>>>> = Vec::new();
    for (at, token) in statement.tokens.iter().enumerate() {
        let next = at + 1..at + 1;
        if let Some(rows) = open
            .last_mut()
            .filter(|_| matches!(token.kind, TokenKind::Comma | TokenKind::Semicolon) || token.kind.closes())
        {
            let last = rows.len() - 1;
            rows[last].last_mut().into_iter().for_each(|entry| entry.end = at);
            match token.kind {
                TokenKind::Comma => rows[last].push(next),
                TokenKind::Semicolon => rows.push(vec![next]),
                _ => pad(statement, spaced, &open.pop().unwrap_or_default(), &mut padding),
            }
        } else if token.kind.opens() {
            open.push(vec![vec![next]]);
        }
    }
    padding
}

fn pad(statement: Phrase<'_>, spaced: &[bool], rows: &[Vec<Range<usize>>], padding: &mut [usize]) {
    let is_row_to_a_line = |(place, row): (usize, &Vec<Range<usize>>)| {
        (place == 0 || row[0].is_empty() || statement.starts_line(row[0].start))
            && !(row[0].start + 1..row[row.len() - 1].end).any(|at| statement.starts_line(at))
    };
    if rows.len() < 2 || !rows.iter().enumerate().all(is_row_to_a_line) {
        return;
    }
    let width_of = |entry: &Range<usize>| -> usize {
        entry.clone().map(|at| width(statement.text(at)) + usize::from(at > entry.start && spaced[at])).sum()
    };
    let entries = || rows.iter().flat_map(|row| row.iter().enumerate()).filter(|(_, entry)| !entry.is_empty());
    let mut widths = vec![0; rows.iter().map(Vec::len).max().unwrap_or(0)];
    entries().for_each(|(column, entry)| widths[column] = widths[column].max(width_of(entry)));
    if widths.iter().all(|&width| width <= WIDEST_CELL) {
        entries().for_each(|(column, entry)| padding[entry.start] = widths[column] - width_of(entry));
    }
}

/// Starts the comments that follow code on neighbouring lines in one column.
pub fn align_comments(lines: &mut [Line<'_>]) {
    let code_width = |line: &Line<'_>| line.indent + width(&line.code);
    let has_both = |line: &Line<'_>| !line.code.is_empty() && !line.comment.is_empty();
    let takes_part = |line: &Line<'_>| has_both(line) && code_width(line) <= WIDEST_CODE;
    for run in lines.chunk_by_mut(|a, b| takes_part(a) && takes_part(b)).filter(|run| has_both(&run[0])) {
        let widest = run.iter().map(code_width).max().unwrap_or(0);
        run.iter_mut().for_each(|line| line.gap = widest - code_width(line) + COMMENT_GAP);
    }
}
