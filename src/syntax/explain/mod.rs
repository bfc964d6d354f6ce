//! Says why a statement does not match the grammar, and what to write instead.
//!
//! The grammar gives only the first token that it cannot read. Each function here knows one kind of mistake and
//! looks for it around that token; the first to find its mistake speaks.

mod declarations;
mod expressions;
mod foreign;
mod statements;

use super::ast::Name;
use super::phrase::Phrase;
use super::token::TokenKind;
use crate::diagnostic::{Diagnostic, Span};

/// Explains why a statement cannot be read from the token `at` on.
pub fn statement(phrase: Phrase<'_>, at: usize) -> Diagnostic {
    statements::opening(phrase, at)
        .or_else(|| foreign::symbol(phrase, at))
        .or_else(|| expressions::brackets(phrase, at))
        .or_else(|| expressions::choice(phrase, at))
        .or_else(|| declarations::explain(phrase, at))
        .or_else(|| expressions::family(phrase, at))
        .or_else(|| statements::outside_brackets(phrase, at))
        .unwrap_or_else(|| expressions::explain(phrase, at))
}

/// Explains why a lone expression cannot be read from the token `at` on.
pub fn expression(phrase: Phrase<'_>, at: usize) -> Diagnostic {
    foreign::symbol(phrase, at)
        .or_else(|| expressions::brackets(phrase, at))
        .or_else(|| expressions::choice(phrase, at))
        .or_else(|| expressions::family(phrase, at))
        .unwrap_or_else(|| expressions::explain(phrase, at))
}

pub fn foreign_comment(span: Span) -> Diagnostic {
    Diagnostic::error("this is not how a comment is written").at(span).help("start each comment with `#`")
}

/// The names that a faulty statement was probably meant to declare.
pub fn declared_names(phrase: Phrase<'_>) -> Vec<Name> {
    let is_name = |at: &usize| phrase.is(*at, TokenKind::Name);
    let places: Vec<usize> = match phrase.text(0) {
        "report" | "option" | "import" => Vec::new(),
        "def" | "let" | "set" => vec![1],
        // `var x, y` and `var 0 <= x <= 1` mention their names anywhere outside brackets.
        "var" => phrase.outermost().skip(1).collect(),
        _ if !is_name(&0) => Vec::new(),
        // `param a, b`, or a misspelt keyword.
        _ if is_name(&1) => phrase.outermost().filter(|&at| at == 1 || phrase.text_before(at) == ",").collect(),
        // `x = 3` or `f(x) = x^2`
        _ if phrase.outermost().nth(1).is_some_and(|at| phrase.is(at, TokenKind::Assign)) => {
            Vec::from_iter((phrase.is(1, TokenKind::Assign) || statements::is_function_head(phrase)).then_some(0))
        }
        _ => Vec::new(),
    };
    let is_declared = |&at: &usize| {
        let follows_bound = phrase.kind_before(at).is_some_and(|kind| kind.is_arithmetic() || kind.is_comparison());
        !phrase.is(1, TokenKind::Name) || !follows_bound || at < 2
    };
    let name = |at| Name { text: phrase.text(at).to_owned(), span: phrase.span(at) };
    places.into_iter().filter(is_name).filter(is_declared).map(name).collect()
}

fn fault(phrase: Phrase<'_>, at: usize, message: impl Into<String>, help: impl Into<String>) -> Diagnostic {
    Diagnostic::error(message).at(phrase.span(at)).help(help)
}

/// Says that `wanted` should stand at a position, and what does.
fn expected(phrase: Phrase<'_>, at: usize, wanted: &str, help: impl Into<String>) -> Diagnostic {
    let message = match phrase.kind(at) {
        Some(_) => format!("expected {wanted}, but found `{}`", phrase.quote(at)),
        None if at == 0 => format!("expected {wanted}, but found nothing"),
        None => format!("expected {wanted} after `{}`", phrase.quote(at - 1)),
    };
    fault(phrase, at, message, help)
}

fn reserved(phrase: Phrase<'_>, at: usize) -> Diagnostic {
    let word = phrase.text(at);
    let message = format!("`{word}` is a word of the language, and cannot be a name");
    fault(phrase, at, message, format!("choose another, such as `{word}_`"))
}
