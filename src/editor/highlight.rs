//! The role of each token.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Document;
use super::keywords::{self, Position};
use super::symbols::Symbol;
use crate::syntax::names::Meaning;
use crate::syntax::token::TokenKind;

/// A token and what it is. It never reaches over the end of a line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Highlight {
    /// Where it is.
    pub range: Range<usize>,
    /// What it is.
    pub role: Role,
    /// Whether it names a function or a constant that comes with the language.
    pub is_built_in: bool,
}

/// What a token or a name is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// A comment, with its `#`.
    Comment,
    /// A word of the language.
    Keyword,
    /// A number.
    Number,
    /// A string, with its quotes.
    Text,
    /// An arithmetic operator or a comparison.
    Operator,
    /// A `param`, a `set`, `inf` or `pi`.
    Constant,
    /// A `var`.
    Variable,
    /// A `let` or a `report`.
    Expression,
    /// A `def` or a function of the language.
    Function,
    /// A parameter of a `def`, or the index of a family.
    Local,
    /// The name of a constraint, an option or a keyword argument.
    Label,
}

impl Document {
    /// The tokens that deserve a colour, in order. Punctuation and unknown names are left out.
    pub fn highlights(&self) -> Vec<Highlight> {
        let mut outside = FxHashMap::default();
        for symbol in self.outside_symbols() {
            outside.entry(self.name(symbol)).or_insert((symbol.role(), matches!(symbol, Symbol::Function(_))));
        }
        let constant = |name| keywords::find(name).filter(|keyword| keyword.place == Position::Value);
        let highlights = self.tokens.iter().filter_map(|token| {
            let text = token.text(self.text());
            let (role, is_built_in) = match token.kind {
                TokenKind::Comment => (Role::Comment, false),
                TokenKind::Number => (Role::Number, false),
                TokenKind::Text => (Role::Text, false),
                kind if kind.is_reserved() || kind == TokenKind::SuchThat => (Role::Keyword, false),
                kind if kind.is_arithmetic() || kind.is_comparison() || kind == TokenKind::Prime => {
                    (Role::Operator, false)
                }
                TokenKind::Name => match self.names.word_at(token.end as usize)?.meaning {
                    Meaning::Keyword => (Role::Keyword, false),
                    Meaning::Label | Meaning::Setting => (Role::Label, false),
                    Meaning::Declared(index) => (Symbol::Declared(&self.names.declarations[index]).role(), false),
                    Meaning::Outside => outside.get(text).copied().or_else(|| Some((constant(text)?.role(), true)))?,
                },
                _ => return None,
            };
            Some(Highlight { range: token.start as usize..token.end as usize, role, is_built_in })
        });
        highlights.collect()
    }
}
