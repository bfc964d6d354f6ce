//! The line and the text of a span, for reports that name many.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::{FileId, Sources, Span, lines};

/// Finds the lines of many spans with one pass over the texts. A problem file may have a million rows.
pub struct Lines<'s> {
    sources: &'s Sources,
    line_ends: RefCell<FxHashMap<FileId, Vec<usize>>>,
}

impl<'s> Lines<'s> {
    pub fn new(sources: &'s Sources) -> Lines<'s> {
        Lines { sources, line_ends: RefCell::default() }
    }

    /// The line on which a span starts, from 1.
    pub fn of(&self, span: Span) -> usize {
        let text = &self.sources.get(span.file).text;
        let is_last = |at: &usize| !text[*at..].starts_with("\r\n");
        let find = || text.match_indices(['\n', '\r']).map(|(at, _)| at).filter(is_last).collect();
        1 + self
            .line_ends
            .borrow_mut()
            .entry(span.file)
            .or_insert_with(find)
            .partition_point(|&end| end < span.start as usize)
    }
}

/// The text under a span on one line, without its comments, and short enough to quote.
pub fn excerpt(span: Span, sources: &Sources) -> String {
    const LONGEST: usize = 120;
    let lines = lines(sources.text(span)).map(|line| match line.find('#') {
        Some(at) if line[..at].matches('"').count() % 2 == 0 => &line[..at],
        _ => line,
    });
    let spaced = lines.flat_map(str::split_whitespace).flat_map(|word| std::iter::once(' ').chain(word.chars()));
    let mut characters = spaced.skip(1).filter(|character| !character.is_control());
    let mut text: String = characters.by_ref().take(LONGEST).collect();
    text.extend(characters.next().map(|_| '…'));
    text
}
