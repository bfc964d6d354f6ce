//! Finds text that the grammar accepts but that its writer may well have meant otherwise.

use super::phrase::Phrase;
use super::token::TokenKind;
use crate::diagnostic::Diagnostic;

/// Refuses `[1 -2]` and `[x [1]]`, which have two entries in MATLAB, and `1,000`, which has two here.
pub fn check_spacing(phrase: Phrase<'_>) -> Result<(), Diagnostic> {
    // For each open bracket, whether it holds a list of entries.
    let mut lists: Vec<bool> = Vec::new();
    for (at, token) in phrase.tokens.iter().enumerate() {
        let stands_apart = lists.last() == Some(&true) && phrase.follows_value(at) && !phrase.touches_previous(at);
        let is_sign = token.kind.is_sign() && phrase.touches_previous(at + 1);
        if stands_apart && (is_sign || token.kind == TokenKind::OpenSquare) {
            let separator =
                if token.starts_line { "end the row above with `;` or `,`" } else { "put a comma before it" };
            let otherwise = if is_sign { "put a space after the sign" } else { "remove the space before the index" };
            return Err(Diagnostic::error(format!(
                "it is unclear whether this `{}` starts a new entry",
                phrase.text(at)
            ))
            .at(phrase.span(at))
            .help(format!("if it does, {separator}; if not, {otherwise}")));
        }
        match token.kind {
            TokenKind::OpenRound | TokenKind::OpenSquare => lists.push(phrase.opens_literal(at)),
            TokenKind::CloseRound | TokenKind::CloseSquare => drop(lists.pop()),
            TokenKind::For => lists.last_mut().into_iter().for_each(|is_list| *is_list = false),
            TokenKind::Comma if is_inside_number(phrase, at) && is_padded_thousands(phrase.text(at + 1)) => {
                return Err(comma_in_number(phrase, at));
            }
            _ => {}
        }
    }
    Ok(())
}

/// Whether a comma has a number hard against it on each side.
pub fn is_inside_number(phrase: Phrase<'_>, comma: usize) -> bool {
    phrase.kind_before(comma) == Some(TokenKind::Number)
        && phrase.is(comma + 1, TokenKind::Number)
        && phrase.touches_previous(comma)
        && phrase.touches_previous(comma + 1)
}

fn is_padded_thousands(number: &str) -> bool {
    number.starts_with('0') && number.bytes().take_while(u8::is_ascii_digit).count() == 3
}

pub fn comma_in_number(phrase: Phrase<'_>, comma: usize) -> Diagnostic {
    Diagnostic::error("a number cannot have a comma in it")
        .at(phrase.span(comma - 1).to(phrase.span(comma + 1)))
        .help("write decimals with a point, as in `1.5`, and thousands as `1000` or `1_000`")
}

/// Refuses a line that starts with a sign and is indented against the way it is read.
pub fn check_layout(previous: Option<Phrase<'_>>, phrase: Phrase<'_>) -> Option<Diagnostic> {
    if phrase.declaring_word().is_some() {
        return None;
    }
    if let [first, second] = phrase.relations().collect::<Vec<_>>()[..] {
        let column = phrase.column(0);
        let joined = phrase.outermost().filter(|at| (first..second).contains(at)).find(|&at| {
            phrase.tokens[at].kind.is_sign()
                && phrase.starts_line(at)
                && phrase.follows_value(at)
                && phrase.column(at) <= column
        })?;
        return Some(
            Diagnostic::error("this line is read as part of the constraint above")
                .at(phrase.span(joined))
                .help("indent it further if that is meant; to start a new constraint, end the line above with `;`"),
        );
    }
    let previous =
        previous.filter(|_| phrase.is(0, TokenKind::Minus) && phrase.starts_line(0) && !phrase.touches_previous(1))?;
    let relation = previous.relations().next()?;
    let could_chain = previous.kind(relation) == phrase.kind(phrase.relations().next()?)
        && !previous.is(relation, TokenKind::Equal)
        && !previous.rest(previous.len() - 1)[previous.text(previous.len() - 1).len()..].trim_start().starts_with(';');
    (could_chain && phrase.column(0) > previous.column(relation)).then(|| {
        Diagnostic::error("this line is read as a new constraint").at(phrase.span(0)).help(
            "to continue the constraint above, move the `-` to the end of that line; otherwise indent this one less",
        )
    })
}
