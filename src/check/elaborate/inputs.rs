//! The files that a program may read, found without elaborating it.
//!
//! A path is a text that stands in `load(...)`, or that a parameter is given. Any such text that names a file counts.

use std::path::PathBuf;

use rustc_hash::FxHashSet;

use super::{Override, Overrides, Program};
use crate::diagnostic::Span;
use crate::syntax::ast::{ExprKind, StatementKind};
use crate::syntax::token::{TokenKind, tokenize};

impl Program {
    /// Its imports, the files that it is given, and those that it names, even where a value stands in for one.
    pub fn files_named(&self, overrides: &Overrides) -> Vec<PathBuf> {
        self.files_outside(&[], overrides)
    }

    /// The same without the defaults that are overridden. Their order does not depend on where they lie.
    pub fn files_in_use(&self, overrides: &Overrides) -> Vec<PathBuf> {
        let replaced = self.all_statements().filter_map(|statement| match &statement.kind {
            StatementKind::Param(param) => param.value.as_ref().filter(|_| overrides.contains_key(&param.name.text)),
            StatementKind::Set(set) => set.members.as_ref().filter(|_| overrides.contains_key(&set.name.text)),
            _ => None,
        });
        self.files_outside(&Vec::from_iter(replaced.map(|default| default.span)), overrides)
    }

    /// The files that some values of parameters name.
    pub fn files_given<'a>(&self, given: impl Iterator<Item = &'a Override>) -> Vec<PathBuf> {
        let mut files = Vec::new();
        for value in given {
            match value {
                Override::File(path) if path.exists() => files.push(path.clone()),
                Override::Expression(expr) => {
                    for inner in super::walk::descendants(expr) {
                        if let ExprKind::Text(text) = &inner.kind {
                            files.extend(self.files_called(text));
                        }
                    }
                }
                _ => {}
            }
        }
        files
    }

    fn files_outside(&self, skipped: &[Span], overrides: &Overrides) -> Vec<PathBuf> {
        let (mut texts, mut loads) = (Vec::new(), false);
        for &(file, _) in self.folders() {
            let source = self.sources().get(file).text.as_str();
            let mut tokens = tokenize(source);
            tokens.retain(|token| !token.kind.is_trivia());
            for [before, token] in tokens.array_windows() {
                let spelling = &source[token.start as usize..token.end as usize];
                let is_inside = |span: &Span| span.file == file && (span.start..span.end).contains(&token.start);
                loads |= spelling == "load";
                if token.kind == TokenKind::Text
                    && matches!(before.kind, TokenKind::OpenRound | TokenKind::Assign)
                    && !skipped.iter().any(is_inside)
                {
                    texts.push(spelling.trim_matches('"'));
                }
            }
        }
        let mut seen = FxHashSet::default();
        let named =
            texts.into_iter().filter(|text| loads && seen.insert(*text)).flat_map(|text| self.files_called(text));
        self.imports().iter().cloned().chain(named).chain(self.files_given(overrides.values())).collect()
    }

    /// A parameter's text may be loaded by any of the program's files, each from its own folder.
    fn files_called(&self, text: &str) -> impl Iterator<Item = PathBuf> {
        let mut folders: Vec<_> = self.folders().iter().map(|(_, folder)| folder).collect();
        folders.dedup();
        folders.into_iter().map(move |folder| folder.join(text)).filter(|path| path.exists() && !path.is_dir())
    }
}
