//! Which neighbouring tokens of a line have a space between them.

use crate::syntax::phrase::Phrase;
use crate::syntax::token::TokenKind;

/// For each token of a statement, whether a space comes before it.
pub fn spaced(statement: Phrase<'_>) -> Vec<bool> {
    use TokenKind::*;
    let loose = loose_colons(statement);
    let is_option = statement.declaring_word() == Some("option");
    let name_end = if is_option { (1..statement.len()).find(|&at| statement.is(at, Assign)).unwrap_or(0) } else { 0 };
    let heading_colon = heading_colon(statement);
    let mut spaced = vec![false; statement.len()];
    let mut depth = 0_usize;
    for (before, pair) in statement.tokens.windows(2).enumerate() {
        let at = before + 1;
        depth = pair[0].kind.depth_after(depth);
        spaced[at] = match (pair[0].kind, pair[1].kind) {
            _ if (2..name_end).contains(&at) => false,
            (OpenRound | OpenSquare, _) | (_, CloseRound | CloseSquare | Comma | Semicolon | Prime) => false,
            (Comma | Semicolon, _) => true,
            (_, Colon) => loose[at] && heading_colon != Some(at),
            (Colon, _) => loose[before] || heading_colon == Some(before),
            (Assign, _) | (_, Assign) => depth == 0,
            // Without the spaces, the point of `2. ^ x` would join the operator.
            (_, Caret) => statement.text(before).ends_with('.'),
            (Caret, _) => statement.text_before(before).ends_with('.'),
            (Plus | Minus, _) => is_binary(statement, before),
            (_, OpenRound | OpenSquare) => !follows_operand(statement, at),
            _ => true,
        };
    }
    spaced
}

/// The colon of `name:`, `minimize:` or `subject to:`.
pub fn heading_colon(statement: Phrase<'_>) -> Option<usize> {
    let at = statement.subject_to(0).map_or(1, |length| length - 1);
    statement.is(at, TokenKind::Colon).then_some(at)
}

fn follows_operand(statement: Phrase<'_>, at: usize) -> bool {
    statement.follows_value(at) && !statement.is_start_attribute(at - 1)
}

fn is_binary(statement: Phrase<'_>, at: usize) -> bool {
    statement.tokens[at].kind.is_arithmetic() && follows_operand(statement, at)
}

/// Marks the colons of ranges whose ends have spaces of their own, where `1:n - 1` would mislead the eye.
fn loose_colons(statement: Phrase<'_>) -> Vec<bool> {
    /// The expression being read at one depth of brackets.
    #[derive(Default)]
    struct Level {
        colons: Vec<usize>,
        has_spaces: bool,
    }
    let mut loose = vec![false; statement.len()];
    let mut finish = |level: Level| level.colons.into_iter().for_each(|colon| loose[colon] = level.has_spaces);
    let (mut level, mut outer) = (Level::default(), Vec::new());
    for (at, token) in statement.tokens.iter().enumerate() {
        match token.kind {
            TokenKind::Colon => level.colons.push(at),
            TokenKind::Caret => {}
            kind if kind.is_arithmetic() => level.has_spaces |= is_binary(statement, at),
            kind if kind.opens() => outer.push(std::mem::take(&mut level)),
            kind if kind.closes() => finish(std::mem::replace(&mut level, outer.pop().unwrap_or_default())),
            kind if kind.is_infix() || kind == TokenKind::Semicolon => finish(std::mem::take(&mut level)),
            _ => {}
        }
    }
    finish(level);
    loose
}
