//! What an elaboration gives back.

use std::time::Duration;

use rustc_hash::FxHashSet;

use super::keys::Keys;
use super::{Elaborator, Program};
use crate::check::algebra::Quantity;
use crate::check::{Affine, Analysis, Model};
use crate::diagnostic::{Diagnostic, Span};
use crate::labels::{Axes, IndexSet};
use crate::linalg::Shape;

/// An analysed model, and what else its statements gave.
#[derive(Clone, Debug)]
pub struct Elaborated {
    pub model: Model,
    pub analysis: Analysis,
    pub learner: Option<Learner>,
    pub options: Vec<Setting>,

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

/// What is known of the main file's expressions.
#[derive(Clone, Debug)]
pub struct Inspection {
    /// Not analysed, so that the slots of `expressions` hold.
    pub model: Model,
    /// The nodes of the learnt variables.
    pub frozen: Vec<usize>,
    /// One in a `def` or a family is as it was first evaluated.
    pub expressions: Vec<Subexpression>,
    /// Each set, with the name that declares it.
    pub sets: Vec<(Span, IndexSet)>,
}

#[derive(Clone, Debug)]
pub struct Subexpression {
    pub span: Span,
    pub shape: Shape,
    pub axes: Option<Axes>,
    /// The rows of all the members that were evaluated together, or `None` for a constant.
    pub value: Option<Affine>,
    /// The value of a constant scalar.
    pub number: Option<f64>,
}

#[derive(Default)]
pub(super) struct Recorder {
    expressions: Vec<Subexpression>,
    recorded: FxHashSet<Span>,
    sets: Vec<(Span, IndexSet)>,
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
    pub(super) fn record(&mut self, span: Span, value: &Quantity) {
        if let Some(recorder) = &mut self.recorder
            && span.file == Program::MAIN
            && recorder.recorded.insert(span)
        {
            let (shape, axes, number) = (value.shape, value.axes.clone(), value.scalar());
            recorder.expressions.push(Subexpression { span, shape, axes, value: value.rows().cloned(), number });
        }
    }

    pub(super) fn record_set(&mut self, name: Span, keys: &Keys) {
        if let Some((recorder, set)) = self.recorder.as_mut().zip(keys.whole()) {
            recorder.sets.push((name, set.clone()));
        }
    }

    pub(super) fn into_inspection(self) -> Inspection {
        let (frozen, Recorder { expressions, sets, .. }) =
            (self.builder.frozen_variables(), self.recorder.unwrap_or_default());
        Inspection { model: Model { graph: self.builder.graph, ..self.model }, frozen, expressions, sets }
    }
}
