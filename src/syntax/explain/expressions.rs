//! Mistakes inside an expression: brackets, families, and missing values and operators.

use super::{expected, fault, reserved};
use crate::diagnostic::Diagnostic;
use crate::syntax::ambiguity::{comma_in_number, is_inside_number};
use crate::syntax::phrase::Phrase;
use crate::syntax::token::TokenKind;

const FAMILY: &str = "write a family as in `for i in 1:n, j in 1:m if i != j`";

/// Brackets that do not pair up, unless the fault at `at` comes before that matters.
pub fn brackets(phrase: Phrase<'_>, at: usize) -> Option<Diagnostic> {
    let mut open: Vec<usize> = Vec::new();
    for (place, token) in phrase.tokens.iter().enumerate() {
        if token.kind.opens() {
            open.push(place);
        } else if token.kind.closes() {
            let opener = open.pop();
            if opener.is_some_and(|opener| phrase.tokens[opener].kind.closer() == token.kind) {
                continue;
            }
            let closer = phrase.text(place);
            return (place <= at).then(|| match opener {
                Some(opener) => {
                    let message = format!("this `{closer}` does not match the `{}` before it", phrase.text(opener));
                    let help = format!("close that with `{}` first", closing(phrase, opener));
                    fault(phrase, place, message, help).label(phrase.span(opener), "opened here")
                }
                None => fault(
                    phrase,
                    place,
                    format!("this `{closer}` closes nothing"),
                    "remove it, or add the bracket that opens it",
                ),
            });
        }
    }
    let opener = open.into_iter().rfind(|&opener| opener < at)?;
    let message = format!("this `{}` is never closed", phrase.text(opener));
    Some(fault(phrase, opener, message, format!("add the missing `{}`", closing(phrase, opener))))
}

fn closing(phrase: Phrase<'_>, opener: usize) -> char {
    if phrase.is(opener, TokenKind::OpenRound) { ')' } else { ']' }
}

/// A choice that is not finished where it has to be.
pub fn choice(phrase: Phrase<'_>, at: usize) -> Option<Diagnostic> {
    let inside = phrase.part(phrase.enclosing(at).map_or(0, |opener| opener + 1)..at);
    let count = |test: &dyn Fn(usize) -> bool| inside.outermost().filter(|&place| test(place)).count();
    let begun = count(&|place| inside.is(place, TokenKind::If) && !inside.follows_value(place));
    let [thens, elses] = [TokenKind::Then, TokenKind::Else].map(|kind| count(&|place| inside.is(place, kind)));
    let word = if begun > thens { "`then`" } else { "`else`" };
    (begun > elses && phrase.follows_value(at))
        .then(|| expected(phrase, at, word, "write it as in `if x > 0 then x^2 else 0`"))
}

/// The `for` and the `if` that come before a position within the same brackets.
fn clauses(phrase: Phrase<'_>, at: usize) -> (bool, bool) {
    let inside = phrase.part(phrase.enclosing(at).map_or(0, |opener| opener + 1)..at);
    let has = |kind| inside.outermost().any(|place| inside.is(place, kind));
    (has(TokenKind::For), has(TokenKind::If))
}

/// A fault in the `for` or the `if` of a family.
pub fn family(phrase: Phrase<'_>, at: usize) -> Option<Diagnostic> {
    let (has_for, has_if) = clauses(phrase, at);
    let kind = phrase.kind(at);
    if !has_for {
        let help = "add a loop, as in `for i in 1:n if i != k`; to choose between values, write `if c then a else b`";
        return (kind == Some(TokenKind::If)).then(|| fault(phrase, at, "`if` can only filter a family", help));
    }
    if has_if {
        let (message, help) = match kind? {
            TokenKind::Assign => ("`=` does not compare", "write `==`"),
            TokenKind::Comma | TokenKind::If => {
                ("a family has one condition, after all its loops", "join conditions with `and`")
            }
            TokenKind::For => ("the condition comes after all the loops", FAMILY),
            _ => return None,
        };
        return Some(fault(phrase, at, message, help));
    }
    let starts_loop = |place: usize| matches!(phrase.kind_before(place), Some(TokenKind::For | TokenKind::Comma));
    if starts_loop(at) {
        Some(expected(phrase, at, "the name of an index", FAMILY))
    } else if starts_loop(at - 1) {
        Some(expected(phrase, at, "`in`", FAMILY))
    } else if phrase.text(at) == "to" {
        Some(fault(phrase, at, "a range is written with a colon", "write `1:n`"))
    } else if matches!(phrase.text(at), "where" | "with" | "when" | "and") {
        Some(expected(phrase, at, "`if` or `,`", FAMILY))
    } else if kind.is_some_and(TokenKind::is_comparison) && phrase.follows_value(at) {
        Some(fault(
            phrase,
            at,
            "a comparison cannot follow a loop",
            "put `for` after the whole constraint, and `if` before a condition",
        ))
    } else {
        None
    }
}

/// Whatever no more particular explanation covers.
pub fn explain(phrase: Phrase<'_>, at: usize) -> Diagnostic {
    let comma = [at, at.saturating_sub(1)].into_iter().find(|&place| phrase.is(place, TokenKind::Comma));
    if let Some(comma) = comma.filter(|&comma| is_inside_number(phrase, comma) && phrase.enclosing(comma).is_none()) {
        return comma_in_number(phrase, comma);
    }
    let opener = phrase.enclosing(at);
    let in_index =
        opener.is_some_and(|opener| phrase.is(opener, TokenKind::OpenSquare) && !phrase.opens_literal(opener));
    if in_index && phrase.kind_before(at) == Some(TokenKind::Colon) {
        let help = "write both ends, as in `x[2:len(x)]` or `x[1:k]`; indices start at 1, and both ends are included";
        return fault(phrase, at - 1, "this range is missing an end", help);
    }
    if !phrase.follows_value(at) || phrase.is_start_attribute(at - 1) {
        missing_value(phrase, at)
    } else if phrase.kind(at).is_some_and(TokenKind::starts_value) {
        missing_operator(phrase, at, opener)
    } else {
        misplaced(phrase, at, opener)
    }
}

fn missing_value(phrase: Phrase<'_>, at: usize) -> Diagnostic {
    let help = match phrase.kind(at) {
        Some(kind) if kind.is_reserved() && phrase.kind(at + 1).is_some_and(|next| !next.starts_value()) => {
            return reserved(phrase, at);
        }
        Some(_) if at == 0 => "start with a number, a name or a bracket",
        None if at > 0 => "finish the expression, or remove what is left over",
        _ => "write a number, a name or an expression in brackets here",
    };
    expected(phrase, at, "a value", help)
}

fn missing_operator(phrase: Phrase<'_>, at: usize, opener: Option<usize>) -> Diagnostic {
    let (left, right) = (phrase.quote(at - 1), phrase.quote(at));
    let after_number = phrase.is(at - 1, TokenKind::Number);
    let touches = phrase.touches_previous(at);
    let between = |what: &str| format!("{what} is missing between `{left}` and `{right}`");
    if opener.is_some_and(|opener| phrase.opens_literal(opener)) && !touches {
        let what = if phrase.starts_line(at) { "a `;` or a comma" } else { "a comma" };
        let help = "put `,` between entries and `;` between rows, as in `[1, 2; 3, 4]`";
        return fault(phrase, at, between(what), help);
    }
    if after_number && touches && (phrase.is(at, TokenKind::Number) || matches!(right.as_str(), "e" | "E")) {
        let span = phrase.span(at - 1).to(phrase.span(at));
        return Diagnostic::error(format!("`{left}{right}` is not a number"))
            .at(span)
            .help("write it as in `1.5` or `2e-3`");
    }
    let is_simple = |place| matches!(phrase.kind(place), Some(TokenKind::Name | TokenKind::Number));
    let in_call = opener.is_some_and(|opener| phrase.follows_value(opener));
    let help = match (is_simple(at - 1), is_simple(at)) {
        _ if in_call && !touches && !after_number => "write `*` for a product, or `,` between arguments".to_owned(),
        (true, true) if after_number => format!("a product needs its `*`: write `{left} * {right}`"),
        (true, true) => format!("write `{left} * {right}` for a product, or `{left}({right})` to call a function"),
        _ => "a product needs its `*`".to_owned(),
    };
    fault(phrase, at, between("an operator"), help)
}

/// Punctuation or a word that follows a value where it cannot.
fn misplaced(phrase: Phrase<'_>, at: usize, opener: Option<usize>) -> Diagnostic {
    let is_group = opener.is_some_and(|opener| {
        phrase.is(opener, TokenKind::OpenRound) && phrase.kind_before(opener) != Some(TokenKind::Name)
    });
    let (message, help) = match phrase.kind(at) {
        Some(TokenKind::Comma) if is_group || opener.is_none() => {
            ("a list needs square brackets", "write a vector as `[1, 2, 3]`, and a shape as in `zeros(m, n)`")
        }
        Some(TokenKind::Semicolon) => {
            ("`;` separates only the rows of a matrix", "write `,` between arguments and between indices")
        }
        Some(TokenKind::For) => (
            "a family cannot stand here",
            "write `sum(f(i) for i in 1:n)` for a total, or `[f(i) for i in 1:n]` for a vector",
        ),
        Some(kind) if kind.is_comparison() => (
            "a comparison has no value to calculate with",
            "in parentheses of its own, as in `sum((c > 0))`, a comparison of constants is 1 or 0",
        ),
        Some(TokenKind::Assign) => {
            ("`=` cannot stand here", "compare with `==`, and write a family as in `sum(x[i] for i in 1:n)`")
        }
        Some(TokenKind::In) => ("`in` needs a `for` before it", "write a family as in `sum(x[i] for i in 1:n)`"),
        _ => {
            let wanted =
                opener.map_or("the end of the line".to_owned(), |opener| format!("`{}`", closing(phrase, opener)));
            return expected(phrase, at, &format!("an operator or {wanted}"), "remove it, or complete the expression");
        }
    };
    fault(phrase, at, message, help)
}
