//! The names that could be written at a place.

use rustc_hash::FxHashSet;

use super::keywords::{KEYWORDS, Position};
use super::symbols::Symbol;
use super::{Document, Role};
use crate::api::Stated;
use crate::syntax::names::Meaning;
use crate::syntax::token::{Token, TokenKind};

/// A name that could be written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Completion {
    /// The text to write.
    pub name: String,
    /// What it is.
    pub role: Role,
    /// How it is declared or used, on one line.
    pub detail: String,
    /// More about it, in Markdown. It may be empty.
    pub markdown: String,
}

impl Document {
    /// What could stand at an offset, the model's own names first. It is not filtered by what has been typed so far.
    ///
    /// Within quotes it is the labels that fit there.
    pub fn completions(&self, offset: usize) -> Vec<Completion> {
        let before = &self.tokens[..self.tokens.partition_point(|token| (token.start as usize) < offset)];
        let before = match before.split_last() {
            Some((last, rest)) if self.is_in_string(*last, offset) => return self.labels_after(rest),
            Some((last, _)) if matches!(last.kind, TokenKind::Comment | TokenKind::Number) => return Vec::new(),
            Some((last, rest)) if last.kind == TokenKind::Name || last.kind.is_reserved() => rest,
            _ => before,
        };
        let line = before.rsplit(|token| token.kind == TokenKind::Newline).next().unwrap_or_default();
        let line: Vec<Token> = line.iter().copied().filter(|token| !token.kind.is_trivia()).collect();
        let is_keyword = |token: &&Token| {
            self.names.word_at(token.end as usize).is_some_and(|word| word.meaning == Meaning::Keyword)
        };
        let opening = line.first().filter(is_keyword).map_or("", |first| first.text(self.text()));
        match (opening, line.last()) {
            ("option", _) if line.len() == 1 => Stated::NAMES.map(option).into(),
            // A new name is being chosen.
            ("set" | "param" | "var" | "let" | "def" | "report" | "import", _) if line.len() == 1 => Vec::new(),
            ("var", Some(last)) if is_attribute_place(&line, *last) => keywords(Position::Attribute).collect(),
            (_, None) => keywords(Position::Opening).chain(self.values(offset)).collect(),
            (_, Some(last)) if last.kind.ends_value() && !is_keyword(&last) => keywords(Position::Clause).collect(),
            _ => self.values(offset).collect(),
        }
    }

    fn is_in_string(&self, token: Token, offset: usize) -> bool {
        token.text(self.text()).starts_with('"') && (token.kind != TokenKind::Text || offset < token.end as usize)
    }

    /// Every name that is in scope, each once.
    fn values(&self, offset: usize) -> impl Iterator<Item = Completion> {
        let mut own: Vec<_> =
            self.names.declarations.iter().filter(|declaration| declaration.scope.contains(&offset)).collect();
        own.sort_by_key(|declaration| declaration.scope.len());
        let symbols = own.into_iter().map(Symbol::Declared).chain(self.outside_symbols());
        let named = symbols.map(|symbol| Completion {
            name: self.name(symbol).to_owned(),
            role: symbol.role(),
            detail: self.heading(symbol),
            markdown: self.documentation(symbol),
        });
        let mut seen = FxHashSet::default();
        named.chain(keywords(Position::Value)).filter(move |completion| seen.insert(completion.name.clone()))
    }
}

fn is_attribute_place(line: &[Token], last: Token) -> bool {
    line.iter().fold(0, |depth, token| token.kind.depth_after(depth)) == 0
        && (last.kind.ends_value() || last.kind == TokenKind::Comma)
}

fn keywords(place: Position) -> impl Iterator<Item = Completion> {
    KEYWORDS.iter().filter(move |keyword| keyword.place == place).map(|keyword| Completion {
        name: keyword.word.to_owned(),
        role: keyword.role(),
        detail: keyword.example.to_owned(),
        markdown: keyword.text.to_owned(),
    })
}

fn option(name: &str) -> Completion {
    let detail = format!("the default of --{}", name.replace('_', "-"));
    Completion { name: name.to_owned(), role: Role::Label, detail, markdown: String::new() }
}
