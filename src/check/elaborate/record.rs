//! Elaborates a model with some of its parameters as slots, and gives those parameters new values.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::names::Meaning;
use super::{Elaborator, Override, Overrides, Program, Stage, prune};
use crate::check::algebra::{Outcome, Quantity, Tag, limits, rows};
use crate::check::parametric::{Instance, Parametric, specialise};
use crate::check::{Affine, Model};
use crate::diagnostic::Severity;
use crate::labels::{self, Axes};
use crate::linalg::{Array, Csr};

/// Of a larger sparse matrix, only the stored entries are traced.
const MOST_FILLED: usize = 10_000;

/// A model as a function of some of its parameters.
pub struct Recording {
    pub parametric: Parametric,
    pub traced: Vec<Traced>,
    /// Every other parameter that holds numbers, with its axes, and with its value unless that follows a traced one.
    pub others: Vec<(String, Axes, Option<Array>)>,
    /// What the parameters were given.
    overrides: Overrides,
}

pub struct Traced {
    pub name: String,
    pub axes: Axes,
    /// Its entries when it was recorded. For one that is derived from others, what is added to it, which is nothing.
    entries: Vec<f64>,
    is_derived: bool,
    /// The entries that are traced, unless all are.
    pub pattern: Option<Arc<Csr>>,
}

/// What an elaborator keeps while it records.
#[derive(Default)]
pub(super) struct Tracer<'p> {
    names: BTreeSet<&'p str>,
    traced: Vec<Traced>,
    /// The constraints that stand for the bounds of variables.
    pub bounds: Vec<usize>,
}

impl Program {
    /// Records the model with as many of these parameters traced as can be. One that sets a size, an index, a condition
    /// or a function's own constant cannot, nor one that has or makes a value of over `most` entries.
    ///
    /// With a `learn` block, its variables must be among the overrides.
    pub fn record(&self, overrides: &Overrides, names: &[&str], most: usize) -> Option<Recording> {
        let (mut kept, mut pending, mut best) = (Vec::new(), vec![names], None);
        while let Some(more) = pending.pop() {
            match self.record_all(overrides, &[&kept[..], more].concat(), most) {
                Some(recording) => {
                    kept.extend(more);
                    best = Some(recording);
                }
                None if more.len() > 1 => pending.extend(more.chunks(more.len().div_ceil(2)).rev()),
                None => {}
            }
        }
        best.or_else(|| self.record_all(overrides, &[], most))
    }

    /// Records the model with all of these parameters traced, if they can be.
    fn record_all(&self, overrides: &Overrides, names: &[&str], most: usize) -> Option<Recording> {
        let mut elaborator = Elaborator::new(self, overrides, Stage::Learnt);
        elaborator.tracer = Some(Tracer { names: names.iter().copied().collect(), ..Tracer::default() });
        (elaborator.builder.is_tracing, elaborator.builder.most_traced) = (true, most);
        let Elaborator { builder, model, domains, globals, diagnostics, tracer, .. } = elaborator.run();
        diagnostics.iter().all(|diagnostic| diagnostic.severity != Severity::Error).then_some(())?;
        let Tracer { traced, bounds, names } = tracer?;
        let other = |(name, _): (String, _)| match &globals.get(name.as_str())?.meaning {
            Meaning::Value(value) if !names.contains(name.as_str()) || value.size() == 0 => {
                Some((name, value.all_axes(), value.array().cloned()))
            }
            _ => None,
        };
        let (others, tags) = (self.parameters().into_iter().filter_map(other).collect(), builder.tags());
        let mut model = Model { graph: builder.graph, ..model };
        let is_kept = prune::prune(&mut model, &domains, &mut []);
        let tags: Vec<_> = tags.into_iter().zip(is_kept).filter(|entry| entry.1).map(|entry| entry.0).collect();
        let lengths: Vec<usize> = traced.iter().map(|traced| traced.entries.len()).collect();
        let parametric = specialise(model, &tags, &lengths, &bounds)?;
        Some(Recording { parametric, traced, others, overrides: overrides.clone() })
    }
}

impl Elaborator<'_> {
    /// A parameter's value, as slots if it is to be traced.
    pub(super) fn as_slots(&mut self, name: &str, value: Quantity) -> Outcome<Quantity> {
        let Some(tracer) = self.tracer.as_mut().filter(|tracer| tracer.names.contains(name) && value.size() > 0) else {
            return Ok(value);
        };
        limits::check(value.size(), self.builder.most_traced, "traced entries")?;
        let pattern = match value.array() {
            Some(Array::Sparse(matrix)) if value.size() > MOST_FILLED => Some(matrix.clone()),
            _ => None,
        };
        let entries = match &pattern {
            Some(matrix) => matrix.values.clone(),
            None if value.is_constant() => value.entries()?.into_owned(),
            None => vec![0.0; value.size()],
        };
        let mut slots = self.builder.tagged(Tag::Parameter(tracer.traced.len()), &[], entries.len())?;
        let (axes, is_derived) = (value.all_axes(), !value.is_constant());
        let traced = tracer.traced.push_mut(Traced { name: name.to_owned(), axes, entries, is_derived, pattern });
        if let Some(derived) = value.rows() {
            slots = rows::add(derived, 1.0, &slots);
        } else if traced.pattern.is_some() {
            let mut starts = vec![0; value.size() + 1];
            traced.places().for_each(|place| starts[place + 1] = 1);
            (0..value.size()).for_each(|place| starts[place + 1] += starts[place]);
            slots = Affine { map: Csr { starts, ..slots.map }, offset: vec![0.0; value.size()] };
        }
        Ok(Quantity { axes: value.axes, ..Quantity::affine(value.shape, None, slots) })
    }
}

impl Traced {
    /// Where each traced entry is among all the parameter's.
    pub fn places(&self) -> impl Iterator<Item = usize> {
        let stored = self.pattern.iter().flat_map(|matrix| {
            (0..matrix.rows()).flat_map(move |row| matrix.row(row).map(move |(col, _)| row * matrix.cols + col))
        });
        stored.chain(0..if self.pattern.is_none() { self.entries.len() } else { 0 })
    }

    /// The entries that a new value gives it, if that is of the same kind as the one that it was recorded with.
    fn entries_of<'a>(&self, recorded: &Override, given: &'a Override) -> Option<Cow<'a, [f64]>> {
        match (recorded, given, &self.pattern) {
            _ if self.is_derived => None,
            (Override::Value(Array::Sparse(_)), Override::Value(Array::Sparse(new)), Some(old)) => {
                let is_same = (old.cols, &old.starts, &old.indices) == (new.cols, &new.starts, &new.indices);
                is_same.then(|| new.values.as_slice().into())
            }
            (Override::Value(old), Override::Value(new), None) => (old.shape() == new.shape()).then(|| new.entries()),
            (Override::Labelled(_, old), Override::Labelled(new, axes), None) if old == axes => {
                match axes.has_labels() && *axes != self.axes {
                    true => Some(labels::align(axes, &new.entries(), &self.axes).ok()?.0.into()),
                    false => Some(new.entries()),
                }
            }
            _ => None,
        }
    }
}

impl Recording {
    /// The model at other overrides, if they differ from those recorded only in the numbers of traced parameters.
    pub fn instantiate(&self, overrides: &Overrides) -> Option<Instance> {
        self.parametric.instantiate(&self.entries(overrides)?)
    }

    /// The entries that such overrides give each traced parameter.
    pub fn entries<'a>(&'a self, overrides: &'a Overrides) -> Option<Vec<Cow<'a, [f64]>>> {
        (overrides.len() == self.overrides.len()).then_some(())?;
        let mut entries: Vec<Cow<'_, [f64]>> = self.traced.iter().map(|traced| traced.entries[..].into()).collect();
        for ((name, given), (known, recorded)) in overrides.iter().zip(&self.overrides) {
            (name == known).then_some(())?;
            if !is_same(given, recorded) {
                let at = self.traced.iter().position(|traced| traced.name == *name)?;
                entries[at] = self.traced[at].entries_of(recorded, given)?;
            }
        }
        Some(entries)
    }
}

/// Whether two overrides are known to give the same value.
fn is_same(a: &Override, b: &Override) -> bool {
    let same = |a: &Array, b: &Array| a.shares_entries_with(b) || a == b;
    match (a, b) {
        (Override::Value(a), Override::Value(b)) => same(a, b),
        (Override::Labelled(a, own), Override::Labelled(b, other)) => same(a, b) && own == other,
        (Override::Members(a), Override::Members(b)) => a == b,
        (Override::Expression(a), Override::Expression(b)) => Arc::ptr_eq(a, b),
        (Override::File(a), Override::File(b)) => a == b,
        _ => false,
    }
}
