//! Runs `grammar/opt.pest` on one statement.

use pest::Parser;
use pest::error::{ErrorVariant, InputLocation};
use pest::iterators::Pair;

use super::phrase::Phrase;
use super::token::TokenKind;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/opt.pest"]
struct Grammar;

/// Why a statement does not match the grammar.
pub enum Mismatch {
    /// The position of the first token that cannot be read, which may be just past the last.
    At(usize),
    /// The thread's stack is too small for so many brackets.
    OutOfStack,
}

/// The text of a phrase as the grammar reads it. Every token keeps its offset from the start of the phrase.
pub fn plain_text(phrase: Phrase<'_>) -> String {
    let whole = phrase.whole();
    let mut plain = String::with_capacity((whole.end - whole.start) as usize);
    for token in phrase.tokens {
        plain.extend(std::iter::repeat_n(' ', (token.start - whole.start) as usize - plain.len()));
        let text = token.text(phrase.source);
        match token.kind {
            TokenKind::Unknown => plain.push('?'),
            // Zeros at the front of the exponent make up the length of a pasted minus.
            TokenKind::Number if !text.is_ascii() => plain.push_str(&text.replace('−', "-00")),
            kind => plain.push_str(kind.ascii().unwrap_or(text)),
        }
    }
    plain
}

/// Matches the [`plain_text`] of a phrase against a rule that yields one pair.
pub fn recognize<'p>(rule: Rule, phrase: Phrase<'_>, plain: &'p str) -> Result<Pair<'p, Rule>, Mismatch> {
    let error = match Grammar::parse(rule, plain) {
        Ok(mut pairs) => return pairs.next().ok_or(Mismatch::At(0)),
        Err(error) => error,
    };
    if matches!(error.variant, ErrorVariant::CustomError { .. }) {
        return Err(Mismatch::OutOfStack);
    }
    let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
    if offset >= plain.len() {
        return Err(Mismatch::At(phrase.len()));
    }
    let place = phrase.whole().start + offset as u32;
    Err(Mismatch::At(phrase.tokens.partition_point(|token| token.end <= place)))
}
