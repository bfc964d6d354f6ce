//! Labels as values: what an index, a loop, a condition or a set may hold besides numbers.

use super::family::Members;
use super::names::{Meaning, TEXT_HELP};
use super::{Elaborator, builtins};
use crate::check::algebra::{Builder, Outcome, Quantity, describe, fail_with};
use crate::diagnostic::Diagnostic;
use crate::labels::{ABSENT, Axes, IndexSet, Label, Part};
use crate::linalg::Shape;
use crate::syntax::ast::{Expr, ExprKind, Generator};

/// Numbers or labels: one or a list of them, perhaps for each member of a family.
#[derive(Clone)]
pub(super) struct Keys {
    /// The numbers themselves or, with a set, places in it from 0.
    pub value: Quantity,
    pub set: Option<IndexSet>,
}

impl From<Quantity> for Keys {
    fn from(value: Quantity) -> Keys {
        Keys { value, set: None }
    }
}

impl Keys {
    pub fn of(set: IndexSet, shape: Shape, members: Option<usize>, places: impl IntoIterator<Item = u32>) -> Keys {
        Keys { value: Quantity::constant(shape, members, places.into_iter().map(f64::from).collect()), set: Some(set) }
    }

    /// Every member of a set. The list has the set for its axis, by which [`Self::whole`] knows it.
    pub fn all(set: IndexSet) -> Keys {
        let mut keys = Keys::of(set.clone(), Shape::Vector(set.len()), None, 0..set.len() as u32);
        keys.value.axes = Some(Axes::from_iter([set]));
        keys
    }

    fn text(text: &str) -> Outcome<Keys> {
        Ok(Keys::of(IndexSet::distinct([text.into()])?, Shape::Scalar, None, [0]))
    }

    /// The set, if these are all its members in order.
    pub fn whole(&self) -> Option<&IndexSet> {
        self.set.as_ref().filter(|_| self.value.axes.is_some())
    }

    /// The label, if this is a text that stands in the model.
    pub fn literal(&self) -> Option<Label> {
        self.set.as_ref().filter(|set| set.len() == 1 && set.heading().is_empty()).map(|set| set.label(0))
    }

    pub fn arity(&self) -> usize {
        self.set.as_ref().map_or(1, IndexSet::arity)
    }

    pub fn is_numeric(&self) -> bool {
        self.set.as_ref().is_none_or(IndexSet::is_numeric)
    }

    /// The places of labels in their own set.
    pub fn places(&self) -> Outcome<Vec<u32>> {
        Ok(self.value.entries()?.iter().map(|&place| place as u32).collect())
    }

    /// The place of each in another set, or [`ABSENT`].
    pub fn places_in(&self, other: &IndexSet) -> Outcome<Vec<u32>> {
        Ok(match &self.set {
            Some(own) => other.locate(own, self.places()?),
            None => self.value.entries()?.iter().map(|&number| other.find(&Label::Number(number))).collect(),
        })
    }

    /// The place of each in a set that must have them all.
    pub fn members_of(&self, other: &IndexSet) -> Outcome<Vec<u32>> {
        let places = self.places_in(other)?;
        match places.iter().position(|&place| place == ABSENT) {
            Some(at) => Err(other.lacks(&self.labels()?.swap_remove(at)).into()),
            None => Ok(places),
        }
    }

    pub fn labels(&self) -> Outcome<Vec<Label>> {
        let label = |&entry: &f64| self.set.as_ref().map_or(Label::Number(entry), |set| set.label(entry as usize));
        Ok(self.value.entries()?.iter().map(label).collect())
    }

    /// The same number of keys in the same shape, at other places.
    pub fn moved(&self, set: IndexSet, places: impl IntoIterator<Item = u32>) -> Keys {
        Keys::of(set, self.value.shape, self.value.members, places)
    }

    /// The numbers that they are. `what` names them in the error if they are not.
    pub fn numbers(self, what: &str) -> Outcome<Quantity> {
        let Some(set) = &self.set else { return Ok(self.value) };
        if !set.is_numeric() {
            let (kind, help) = match self.value.shape {
                Shape::Scalar => ("a label", "use it as an index, as in `cost[p]`; `ord` gives its position in a set"),
                _ => {
                    ("a list of labels", "loop over it, as in `for p in plants`, or give it as a size; `len` counts it")
                }
            };
            return fail_with(format!("{what} is {kind}, and a number is needed here"), help);
        }
        let number = |&place: &f64| if let Label::Number(number) = set.label(place as usize) { number } else { place };
        let numbers = self.value.entries()?.iter().map(number).collect();
        Ok(Quantity {
            axes: self.value.axes.clone(),
            ..Quantity::constant(self.value.shape, self.value.members, numbers)
        })
    }

    /// Each part of the tuples. Anything else is its own only part.
    pub fn parts(self) -> Outcome<Vec<Keys>> {
        let Some(set) = self.set.as_ref().filter(|set| set.arity() > 1) else { return Ok(vec![self]) };
        let places = self.places()?;
        let part = |part| self.moved(set.part(part).clone(), places.iter().map(|&member| set.part_of(part, member)));
        Ok((0..set.arity()).map(part).collect())
    }

    /// The distinct rows that lists of one length make, and the member that each row is.
    pub fn rows(lists: Vec<Keys>) -> Outcome<(IndexSet, Vec<u32>)> {
        let mut parts = Vec::new();
        for keys in lists {
            for keys in keys.parts()? {
                let (set, places) = match &keys.set {
                    Some(set) => (set.clone(), keys.places()?),
                    None => IndexSet::collect(keys.labels()?)?,
                };
                parts.push(Part { set, places });
            }
        }
        Ok(IndexSet::of_rows(parts))
    }

    /// Their values, as numbers or as places in one set.
    pub fn in_one_set(all: Vec<Keys>) -> Outcome<(Vec<Quantity>, Option<IndexSet>)> {
        let first = all.first().and_then(|keys| keys.set.clone());
        if let Some(set) =
            first.filter(|set| all.iter().all(|keys| keys.set.as_ref().is_some_and(|own| own.shares_members_with(set))))
        {
            return Ok((all.into_iter().map(|keys| keys.value).collect(), Some(set)));
        }
        if all.iter().all(Keys::is_numeric) {
            return Ok((all.into_iter().map(|keys| keys.numbers("this")).collect::<Outcome<_>>()?, None));
        }
        let labels = all.iter().map(Keys::labels).collect::<Outcome<Vec<_>>>()?;
        let (set, places) = IndexSet::collect(labels.into_iter().flatten())?;
        let mut places = places.into_iter();
        let values = all.iter().map(|keys| keys.moved(set.clone(), places.by_ref().take(keys.value.total())).value);
        Ok((values.collect(), Some(set)))
    }

    fn join(builder: &mut Builder, all: Vec<Keys>) -> Outcome<Keys> {
        let (values, set) = Keys::in_one_set(all)?;
        Ok(Keys { value: builder.join(&values)?, set })
    }
}

impl<'p> Elaborator<'p> {
    /// Whether an expression gives labels, as far as its form and its names show.
    pub(super) fn has_labels(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Text(_) | ExprKind::Tuple(_) => true,
            ExprKind::Name(name) => match self.local(name) {
                Some(local) => local.set.is_some(),
                None => matches!(self.global(name), Some(Meaning::Text(_) | Meaning::Labels(_))),
            },
            ExprKind::Vector(items) => items.iter().any(|item| self.has_labels(item)),
            ExprKind::Index { base, .. } => self.has_labels(base),
            ExprKind::Call(call) => builtins::GIVE_LABELS.iter().any(|name| self.calls_builtin(call, name)),
            ExprKind::Comprehension(generator) => {
                let Generator { body, family } = &**generator;
                let ExprKind::Name(name) = &body.kind else { return self.has_labels(body) };
                let binding = family.loops.iter().find(|each| each.names.iter().any(|bound| bound.text == *name));
                self.has_labels(binding.map_or(body, |each| &each.values))
            }
            _ => false,
        }
    }

    /// Evaluates an expression that may give labels.
    pub(super) fn keys(&mut self, expr: &'p Expr) -> Outcome<Keys> {
        if !self.has_labels(expr) {
            return self.evaluate(expr).map(Keys::from);
        }
        let outer = self.enter(expr.span)?;
        let keys = self.keys_of_form(expr);
        self.leave(outer);
        keys.map_err(|fault| fault.or_at(expr.span))
    }

    /// As [`Self::keys`], for a constant. `what` names its part in messages.
    pub(super) fn constant_keys(&mut self, expr: &'p Expr, what: &str) -> Outcome<Keys> {
        let keys = self.keys(expr)?;
        keys.value.require_constant(what).map_err(|fault| fault.or_at(expr.span))?;
        Ok(keys)
    }

    /// One number or label for each member.
    pub(super) fn key(&mut self, expr: &'p Expr, what: &str) -> Outcome<Keys> {
        let keys = self.constant_keys(expr, what)?;
        if !keys.value.is_scalar() {
            let found = if keys.set.is_some() { "a list of labels".to_owned() } else { describe(keys.value.shape) };
            return Err(Diagnostic::error(format!("{what} must be a scalar, but this is {found}"))
                .at(expr.span)
                .into());
        }
        Ok(keys)
    }

    pub(super) fn keys_of_form(&mut self, expr: &'p Expr) -> Outcome<Keys> {
        match &expr.kind {
            ExprKind::Text(text) => Keys::text(text),
            ExprKind::Name(name) => match (self.local(name).cloned(), self.global(name)) {
                (Some(local), _) => self.keys_of_local(&local),
                (None, Some(Meaning::Labels(keys))) => Ok(keys.clone()),
                _ => Keys::text(&self.text(expr).unwrap_or_default()),
            },
            ExprKind::Tuple(items) => self.tuple(items),
            ExprKind::Vector(items) => {
                let all = items.iter().map(|item| self.constant_keys(item, "a label")).collect::<Outcome<_>>()?;
                Keys::join(&mut self.builder, all)
            }
            ExprKind::Index { base, indices } => {
                let Keys { value, set } = self.keys(base)?;
                // A list of labels is always indexed by position.
                let value = self.index_by_position(&Quantity { axes: None, ..value }, None, base, indices)?;
                Ok(Keys { value, set })
            }
            ExprKind::Call(call) => self.call_on_set(call),
            ExprKind::Comprehension(generator) => self.listed_keys(generator),
            _ => fail_with("this is not a label", TEXT_HELP),
        }
    }

    fn tuple(&mut self, items: &'p [Expr]) -> Outcome<Keys> {
        let mut parts = items.iter().map(|item| self.key(item, "a part of a tuple")).collect::<Outcome<Vec<_>>>()?;
        let members = parts.iter().find_map(|part| part.value.members);
        for part in &mut parts {
            part.value = self.builder.spread(part.value.clone(), Shape::Scalar, members)?;
        }
        let (set, places) = Keys::rows(parts)?;
        Ok(Keys::of(set, Shape::Scalar, members, places))
    }

    /// `[label for ...]`.
    fn listed_keys(&mut self, generator: &'p Generator) -> Outcome<Keys> {
        let body = |this: &mut Self| {
            let Keys { value, set } = this.constant_keys(&generator.body, "a label")?;
            let shape = value.shape;
            Ok(Keys { value: this.builder.spread(value, shape, this.members)?, set })
        };
        self.generate_with(generator, &body, |builder, members, outer| match members {
            Members::Apart(all) => Keys::join(builder, all),
            Members::Together { result, starts } => {
                let (result, set) = result.map(|keys| (keys.value, keys.set)).unzip();
                Ok(Keys { value: Members::Together { result, starts }.joined(builder, outer)?, set: set.flatten() })
            }
        })
    }
}
