//! Sets and labels in an editor: what a hover says of them, and which labels fit between a pair of quotes.

use std::sync::PoisonError;

use rustc_hash::{FxHashMap, FxHashSet};

use super::symbols::Symbol;
use super::{Completion, Document, Role};
use crate::check::Inspection;
use crate::labels::{Axes, IndexSet, Label};
use crate::syntax::token::{Token, TokenKind};

/// An editor filters a list of completions itself, and one longer than this would stall it.
const MOST_COMPLETIONS: usize = 2_000;
const MOST_SHOWN: usize = 8;

/// The sets and the labelled values of a model, by name, so that they outlast an edit.
#[derive(Default)]
pub(super) struct Vocabulary {
    sets: Vec<IndexSet>,
    axes: FxHashMap<String, Axes>,
}

impl Document {
    pub(super) fn remember_labels(&self, inspection: &Inspection) {
        let declared: FxHashSet<_> = self.names.declarations.iter().map(|declaration| declaration.name).collect();
        let values = inspection.expressions.iter().filter(|expression| declared.contains(&expression.span));
        let axes =
            values.filter_map(|value| Some((self.written(value.span).to_owned(), value.axes.clone()?))).collect();
        let sets = inspection.sets.iter().map(|(_, set)| set.clone()).collect();
        *self.vocabulary.lock().unwrap_or_else(PoisonError::into_inner) = Some(Vocabulary { sets, axes });
    }

    /// The set that a symbol is.
    pub(super) fn set_of(&self, symbol: Symbol<'_>) -> Option<&IndexSet> {
        let Symbol::Declared(declaration) = symbol else { return None };
        self.inspection().sets.iter().find(|(name, _)| *name == declaration.name).map(|(_, set)| set)
    }

    /// The labels that could be in a string that follows these tokens: those of an index's axis, or any in a condition.
    pub(super) fn labels_after(&self, before: &[Token]) -> Vec<Completion> {
        let last = before.iter().rfind(|token| !token.kind.is_trivia());
        let is_compared = last.is_some_and(|last| last.kind.is_comparison());
        let index = self.open_index(before);
        if self.program.sets().next().is_none() || !is_compared && index.is_none() {
            return Vec::new();
        }
        let vocabulary = || self.vocabulary.lock().unwrap_or_else(PoisonError::into_inner);
        if vocabulary().is_none() {
            self.inspection();
        }
        let vocabulary = vocabulary();
        let Some(Vocabulary { sets, axes }) = vocabulary.as_ref() else { return Vec::new() };
        let parts = |set: &IndexSet| (0..set.arity()).map(|part| set.part(part).clone()).collect::<Vec<_>>();
        let fitting: Vec<IndexSet> = match index.filter(|_| !is_compared) {
            Some((name, position)) => {
                let axes = axes.get(name).into_iter().flat_map(|axes| axes.iter());
                let mut keys = axes.flat_map(|axis| {
                    axis.labels().map_or(vec![None], |set| parts(set).into_iter().map(Some).collect())
                });
                keys.nth(position).flatten().into_iter().collect()
            }
            None => sets.iter().flat_map(parts).collect(),
        };
        let mut seen = FxHashSet::default();
        let texts = fitting.iter().flat_map(|set| set.iter().map(move |label| (set, label)));
        let completions = texts.filter_map(|(set, label)| match label {
            Label::Text(text) if !text.contains(['"', '\n', '\r']) && seen.insert(text.clone()) => Some(Completion {
                name: text.to_string(),
                role: Role::Text,
                detail: set.heading().to_owned(),
                markdown: String::new(),
            }),
            _ => None,
        });
        completions.take(MOST_COMPLETIONS).collect()
    }

    /// The name that is being indexed after these tokens, and how many indices it has so far. A list counts as one.
    fn open_index(&self, before: &[Token]) -> Option<(&str, usize)> {
        let mut tokens = before.iter().rev().filter(|token| !token.kind.is_trivia()).peekable();
        let (mut depth, mut commas) = (0_usize, 0);
        while let Some(token) = tokens.next() {
            match (token.kind, depth) {
                (TokenKind::Comma, 0) => commas += 1,
                (TokenKind::OpenSquare, 0) => match tokens.peek().filter(|name| name.kind == TokenKind::Name) {
                    Some(name) => return Some((name.text(self.text()), commas)),
                    None => commas = 0,
                },
                (TokenKind::OpenRound, 0) => return None,
                (kind, _) => depth = depth + usize::from(kind.closes()) - usize::from(kind.opens()),
            }
        }
        None
    }
}

pub(super) fn describe_set(set: &IndexSet) -> String {
    format!("- size: {}\n- members: {}", set.len(), code(&set.sample(MOST_SHOWN)))
}

/// A list within the list of an expression's properties, with an item for each axis.
pub(super) fn describe_axes(axes: &Axes) -> String {
    let items = axes.iter().map(|axis| match axis.labels() {
        Some(set) => format!("\n  - {}", code(format!("{} {}", set.heading(), set.sample(MOST_SHOWN)).trim_start())),
        None => format!("\n  - 1 to {}", axis.size()),
    });
    code(&axes.written()) + &items.collect::<String>()
}

/// A user's text in Markdown, where nothing in it is markup.
fn code(text: &str) -> String {
    format!("`{}`", text.replace('`', "ˋ"))
}
