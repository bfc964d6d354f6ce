//! The faults of a document, each at a place in its own text.

use std::ops::Range;

use super::{Document, Place};
use crate::api::Stated;
use crate::check::{Class, Elaborated, Overrides, Program};
use crate::diagnostic::{Diagnostic, Severity, Span};
use crate::syntax::names::Entity;
use crate::syntax::token::TokenKind;

/// A fault, a warning or a remark.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding<'a> {
    /// Where it is in the document. A fault in an imported file is put at the call or the `import` that led to it.
    pub range: Range<usize>,
    /// How much it matters.
    pub level: Level,
    /// What is wrong.
    pub message: String,
    /// What to do about it.
    pub help: Option<String>,
    /// Other places that explain it.
    pub related: Vec<(Place<'a>, String)>,
}

/// How much a [`Finding`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// The model cannot be solved.
    Error,
    /// It can, but may not be what was meant.
    Warning,
    /// Nothing is wrong: a parameter is to be given later, or the model is not convex.
    Note,
}

impl Document {
    /// What `optc check` would say of the text, and the term that keeps it from being convex.
    pub fn findings(&self) -> Vec<Finding<'_>> {
        if self.program.sets().next().is_some() {
            self.inspection();
        }
        let (diagnostics, note) = match self.program.elaborate(&Overrides::new()) {
            Ok(elaborated) => {
                let (options, note) = (Stated::read(&elaborated.options).err(), self.nonconvex_term(&elaborated));
                (options.into_iter().flatten().chain(elaborated.warnings).collect(), note)
            }
            Err(diagnostics) => (diagnostics, None),
        };
        diagnostics.into_iter().map(|diagnostic| self.finding(diagnostic)).chain(note).collect()
    }

    fn nonconvex_term(&self, Elaborated { model, analysis, .. }: &Elaborated) -> Option<Finding<'_>> {
        let blame = (model.class != Class::Convex).then(|| analysis.blame(model, self.program.sources()))??;
        let message = format!("the model is not shown to be convex, so its answer will be local: {}", blame.reason);
        let finding = self.finding(Diagnostic { help: blame.help, ..Diagnostic::warning(message).at(blame.span) });
        Some(Finding { level: Level::Note, ..finding })
    }

    fn finding(&self, diagnostic: Diagnostic) -> Finding<'_> {
        let Diagnostic { severity, mut message, help, span, mut labels, .. } = diagnostic;
        let level = match severity {
            Severity::Error
                if span.is_some_and(|span| self.awaits_value(span))
                    && ["has no value", "has no members"].iter().any(|end| message.ends_with(end)) =>
            {
                message.push_str(" here, so what depends on it is not checked");
                Level::Note
            }
            Severity::Error => Level::Error,
            Severity::Warning => Level::Warning,
        };
        let is_here = |span: &Span| span.file == Program::MAIN;
        let own = span.into_iter().chain(labels.iter().map(|(span, _)| *span)).find(is_here);
        let range = own.map(Span::range).or_else(|| self.import_of(span?)).unwrap_or(0..0);
        if let Some(elsewhere) = span.filter(|span| !is_here(span)) {
            labels.insert(0, (elsewhere, message.clone()));
            let sources = self.program.sources();
            message =
                format!("in {}, line {}: {message}", sources.get(elsewhere.file).name, sources.position(elsewhere).0);
        }
        let related = labels.into_iter().map(|(span, text)| (self.place(span), text)).collect();
        Finding { range, level, message, help, related }
    }

    /// Whether a span is the name of a `param`, here or in an imported file.
    fn awaits_value(&self, span: Span) -> bool {
        let mut declarations = self.imported.iter().chain([&self.names]).flat_map(|names| &names.declarations);
        declarations
            .any(|declaration| declaration.name == span && matches!(declaration.entity, Entity::Param | Entity::Set))
    }

    /// The path in the `import` that brought a span's file in. Files are read depth first, so it is the last one
    /// whose own file was read no later.
    fn import_of(&self, span: Span) -> Option<Range<usize>> {
        let mut strings = self.tokens.iter().filter(|token| token.kind == TokenKind::Text);
        let path =
            strings.rfind(|token| self.imported_at(token.start as usize).is_some_and(|file| file.0 <= span.file.0))?;
        Some(path.start as usize..path.end as usize)
    }
}
