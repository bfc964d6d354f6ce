//! The lines of a problem file, with their places in its text.

use super::number;
use super::wording::quoted;
use crate::diagnostic::{Diagnostic, FileId, Span};

/// A line that is not blank, without the spaces at its end.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub text: &'a str,
    pub span: Span,
}

pub fn lines(file: FileId, text: &str) -> impl Iterator<Item = Line<'_>> {
    let mut next = 0;
    text.split('\n').filter_map(move |line| {
        let (start, text) = (next, line.trim_end());
        next += line.len();
        next += 1;
        let indent = text.len() - text.trim_start().len();
        let span = Span { file, start: (start + indent) as u32, end: (start + text.len()) as u32 };
        (!text.is_empty()).then_some(Line { text, span })
    })
}

impl Line<'_> {
    pub fn fault(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.span)
    }

    pub fn number(&self, word: &str) -> Result<f64, Diagnostic> {
        number::finite(word.as_bytes()).ok_or_else(|| self.fault(format!("{} is not a finite number", quoted(word))))
    }
}
