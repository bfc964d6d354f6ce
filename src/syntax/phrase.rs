//! A run of tokens without spaces and comments, and the questions that are asked of one.

use std::ops::Range;

use super::token::{Token, TokenKind};
use crate::diagnostic::{FileId, Span};

/// The words that open a statement and are followed by a name.
pub const DECLARING_WORDS: [&str; 7] = ["set", "param", "var", "let", "def", "report", "option"];

/// The most characters of source that a message quotes in one piece.
const QUOTE_LENGTH: usize = 40;

/// Columns are compared only to judge indentation, and counting further would be slow on a very long line.
const FARTHEST_COLUMN: usize = 200;

/// Usually one statement. A position past the end is allowed everywhere, and holds no token.
#[derive(Clone, Copy)]
pub struct Phrase<'a> {
    pub file: FileId,
    /// The whole file.
    pub source: &'a str,
    pub tokens: &'a [Token],
}

impl<'a> Phrase<'a> {
    pub fn part(self, range: Range<usize>) -> Self {
        Self { tokens: &self.tokens[range], ..self }
    }

    pub fn len(self) -> usize {
        self.tokens.len()
    }

    pub fn kind(self, at: usize) -> Option<TokenKind> {
        self.tokens.get(at).map(|token| token.kind)
    }

    pub fn is(self, at: usize, kind: TokenKind) -> bool {
        self.kind(at) == Some(kind)
    }

    pub fn kind_before(self, at: usize) -> Option<TokenKind> {
        self.kind(at.checked_sub(1)?)
    }

    pub fn follows_value(self, at: usize) -> bool {
        self.kind_before(at).is_some_and(TokenKind::ends_value)
    }

    pub fn text(self, at: usize) -> &'a str {
        self.tokens.get(at).map_or("", |token| token.text(self.source))
    }

    pub fn text_before(self, at: usize) -> &'a str {
        at.checked_sub(1).map_or("", |before| self.text(before))
    }

    /// The text of a token, cut short if it is too long for a message.
    pub fn quote(self, at: usize) -> String {
        let text = self.text(at);
        match text.char_indices().nth(QUOTE_LENGTH) {
            Some((cut, _)) => format!("{}…", &text[..cut]),
            None => text.to_owned(),
        }
    }

    /// The source from a token to the end of the file.
    pub fn rest(self, at: usize) -> &'a str {
        self.tokens.get(at).map_or("", |token| &self.source[token.start as usize..])
    }

    /// The span of a token, or of the last one if `at` is past the end.
    pub fn span(self, at: usize) -> Span {
        let (start, end) = self.tokens.get(at).or(self.tokens.last()).map_or((0, 0), |token| (token.start, token.end));
        Span { file: self.file, start, end }
    }

    pub fn whole(self) -> Span {
        self.span(0).to(self.span(self.len()))
    }

    /// Whether a token follows the one before it with no space between.
    pub fn touches_previous(self, at: usize) -> bool {
        at > 0 && at < self.len() && self.tokens[at - 1].end == self.tokens[at].start
    }

    pub fn starts_line(self, at: usize) -> bool {
        self.tokens.get(at).is_some_and(|token| token.starts_line)
    }

    /// How many characters stand before a token on its line, up to [`FARTHEST_COLUMN`].
    pub fn column(self, at: usize) -> usize {
        self.source[..self.span(at).start as usize]
            .chars()
            .rev()
            .take(FARTHEST_COLUMN)
            .take_while(|c| !matches!(c, '\n' | '\r'))
            .count()
    }

    /// The positions of the tokens that no bracket encloses, brackets left out.
    pub fn outermost(self) -> impl Iterator<Item = usize> + 'a {
        let mut depth = 0_usize;
        self.tokens.iter().enumerate().filter_map(move |(at, token)| {
            let is_outside = depth == 0 && !token.kind.opens() && !token.kind.closes();
            depth = token.kind.depth_after(depth);
            is_outside.then_some(at)
        })
    }

    /// The comparisons that make a constraint of this phrase: those outside brackets and before any `for`.
    pub fn relations(self) -> impl Iterator<Item = usize> + 'a {
        self.outermost()
            .take_while(move |&at| !self.is(at, TokenKind::For))
            .filter(move |&at| self.tokens[at].kind.is_comparison())
    }

    /// The innermost bracket that is open at a position.
    pub fn enclosing(self, at: usize) -> Option<usize> {
        let mut depth = 0_usize;
        (0..at.min(self.len())).rev().find(|&before| {
            let kind = self.tokens[before].kind;
            let is_open = kind.opens() && depth == 0;
            depth = (depth + usize::from(kind.closes())).saturating_sub(usize::from(kind.opens()));
            is_open
        })
    }

    /// Whether the token is a `[` that opens a vector or a matrix, not an index or a shape.
    pub fn opens_literal(self, at: usize) -> bool {
        self.is(at, TokenKind::OpenSquare) && (!self.follows_value(at) || self.is_start_attribute(at - 1))
    }

    /// Whether the token is the `start` of `var x start 1`.
    pub fn is_start_attribute(self, at: usize) -> bool {
        self.text(at) == "start"
            && at > 1
            && self.declaring_word() == Some("var")
            && (self.follows_value(at) || self.is(at - 1, TokenKind::Comma))
            && self.enclosing(at).is_none()
    }

    /// The first word of `param a`, `var x` and their like.
    pub fn declaring_word(self) -> Option<&'a str> {
        Some(self.text(0)).filter(|word| DECLARING_WORDS.contains(word) && self.is(1, TokenKind::Name))
    }

    /// How many tokens the `subject to` or `s.t.` at a position has, with its colon.
    pub fn subject_to(self, at: usize) -> Option<usize> {
        let words = match self.text(at) {
            "s.t." => 1,
            "subject" if self.text(at + 1) == "to" && !self.starts_line(at + 1) => 2,
            _ => return None,
        };
        Some(words + usize::from(self.is(at + words, TokenKind::Colon)))
    }

    /// Whether the tokens at a position can be nothing but the start of a statement.
    pub fn opens_statement(self, at: usize) -> bool {
        let names_something =
            matches!(self.kind(at + 1), Some(TokenKind::Name | TokenKind::Text)) && !self.starts_line(at + 1);
        // A value may be called `set`, and be a variable's bound.
        let is_bound =
            self.text(at) == "set" && matches!(self.text(at + 1), "start" | "symmetric" | "psd" | "binary" | "integer");
        let names_something = names_something && !is_bound;
        self.is(at, TokenKind::Objective)
            || self.subject_to(at).is_some()
            || (names_something && (DECLARING_WORDS.contains(&self.text(at)) || self.text(at) == "import"))
    }
}
