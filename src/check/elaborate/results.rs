//! What an elaboration gives back.

use std::time::Duration;

use rustc_hash::FxHashSet;

use super::{Elaborator, Program};
use crate::check::algebra::Value;
use crate::check::{Affine, Analysis, Model};
use crate::diagnostic::{Diagnostic, Span};
use crate::linalg::{Array, Shape};
use crate::syntax::ast::StatementKind;

/// An analysed model, and what else its statements gave.
#[derive(Clone, Debug)]
pub struct Elaborated {
    pub model: Model,
    pub analysis: Analysis,
    pub learner: Option<Learner>,
    pub options: Vec<Setting>,
    /// The value of each `param` that holds numbers.
    pub parameters: Vec<(String, Array)>,
    pub warnings: Vec<Diagnostic>,
    /// The time spent reading data files that were not in the cache.
    pub loading: Duration,
}

/// The model of a `learn` block, which is convex.
#[derive(Clone, Debug)]
pub struct Learner {
    pub model: Model,
    pub analysis: Analysis,
    pub span: Span,
}

/// An `option` statement. Its name has not been checked.
#[derive(Clone, Debug, PartialEq)]
pub struct Setting {
    pub name: String,
    pub span: Span,
    pub value: SettingValue,
}

#[derive(Clone, Debug, PartialEq)]
pub enum SettingValue {
    Number(f64),
    Text(String),
}

/// What is known of the main file's expressions and names.
#[derive(Clone, Debug)]
pub struct Inspection {
    pub diagnostics: Vec<Diagnostic>,
    /// Not analysed, so that the slots of `expressions` hold.
    pub model: Model,
    /// The nodes of the learnt variables.
    pub frozen: Vec<usize>,
    /// One in a `def` or a family is as it was first evaluated.
    pub expressions: Vec<Subexpression>,
    /// Each use of a name, and its definition.
    pub references: Vec<(Span, Span)>,
    /// Each declared name, with the word that declared it.
    pub names: Vec<(String, Span, &'static str)>,
}

#[derive(Clone, Debug)]
pub struct Subexpression {
    pub span: Span,
    pub shape: Shape,
    /// The rows of all the members that were evaluated together, or `None` for a constant.
    pub value: Option<Affine>,
    /// The value of a constant scalar.
    pub number: Option<f64>,
}

#[derive(Default)]
pub(super) struct Recorder {
    expressions: Vec<Subexpression>,
    recorded: FxHashSet<Span>,
    references: FxHashSet<(Span, Span)>,
}

impl Recorder {
    pub(super) fn len(&self) -> usize {
        self.expressions.len()
    }

    /// Forgets the expressions from `len` on, whose nodes have gone.
    pub(super) fn truncate(&mut self, len: usize) {
        for expression in self.expressions.drain(len..) {
            self.recorded.remove(&expression.span);
        }
    }
}

impl Elaborator<'_> {
    pub(super) fn record(&mut self, span: Span, value: &Value) {
        if let Some(recorder) = &mut self.recorder
            && span.file == Program::MAIN
            && recorder.recorded.insert(span)
        {
            let (shape, number) = (value.shape, value.scalar());
            recorder.expressions.push(Subexpression { span, shape, value: value.rows().cloned(), number });
        }
    }

    pub(super) fn record_reference(&mut self, used: Span, defined: Span) {
        if let Some(recorder) = self.recorder.as_mut().filter(|_| used.file == Program::MAIN) {
            recorder.references.insert((used, defined));
        }
    }

    pub(super) fn into_inspection(mut self) -> Inspection {
        self.sort_diagnostics();
        let names = self.program.all_statements().filter_map(|statement| {
            let (name, word) = match &statement.kind {
                StatementKind::Param(param) => (&param.name, "param"),
                StatementKind::Var(var) => (&var.name, "var"),
                StatementKind::Let(binding) => (&binding.name, "let"),
                StatementKind::Def(def) => (&def.name, "def"),
                _ => return None,
            };
            Some((name.text.clone(), name.span, word))
        });
        let Recorder { expressions, references, .. } = self.recorder.unwrap_or_default();
        let mut references: Vec<_> = references.into_iter().collect();
        references.sort_by_key(|(used, _)| used.start);
        let frozen = self.builder.frozen_variables();
        let model = Model { graph: self.builder.graph, ..self.model };
        Inspection { diagnostics: self.diagnostics, model, frozen, expressions, references, names: names.collect() }
    }
}
