//! Families: `for` with its indices and filter.
//!
//! The body is first evaluated once, with each index standing for all its values. If that fails, because a
//! shape depends on an index or because some member is at fault, the members are taken one at a time.

use std::rc::Rc;

use super::keys::Keys;
use super::loops::{self, Steps};
use super::names::Local;
use super::{Elaborator, walk};
use crate::check::algebra::{Builder, Fault, Outcome, Quantity, axes, describe, fail_with, number};
use crate::labels::Axes;
use crate::linalg::Shape;
use crate::syntax::ast::{Condition, Family, Generator};

/// What a family's body gave.
pub(super) enum Members<T> {
    /// One result for all members, or none if there is no member. Each member of the enclosing families has a run
    /// of them, from one of `starts` to the next.
    Together {
        result: Option<T>,
        starts: Vec<usize>,
    },
    Apart(Vec<T>),
}

type Body<'a, 'p, T> = &'a dyn Fn(&mut Elaborator<'p>) -> Outcome<T>;

impl<'p> Elaborator<'p> {
    /// Evaluates `body` for every member.
    pub(super) fn for_members<T>(&mut self, family: &'p Family, body: Body<'_, 'p, T>) -> Outcome<Members<T>> {
        let outer = self.enter(family.span)?;
        let (scope, members, before) = (self.scope.clone(), self.members, self.repeats.varies_with.take());
        let (nodes, records) = (self.builder.graph.nodes.len(), self.recorder.as_ref().map(|recorder| recorder.len()));
        let (address, held) = (std::ptr::from_ref(family).addr(), self.held);
        self.repeats.families += 1;
        let is_uneven = self.always_loops || self.repeats.uneven.contains(&address);
        let mut result = if is_uneven { Err(Fault::Uneven) } else { self.together(family, body) };
        (self.scope, self.members) = (scope, members);
        if let (Err(Fault::Error(_) | Fault::Uneven), None) = (&result, members) {
            if self.repeats.loops > 0 {
                self.repeats.uneven.insert(address);
            }
            self.discard_since(nodes, records);
            self.held = held;
            result = match (self.apart(family, body), result) {
                (Err(Fault::Limit(_)), Err(Fault::Error(first))) => Err(Fault::Error(first)),
                (result, _) => result,
            };
        }
        self.repeats.families -= 1;
        self.repeats.varies_with = self.repeats.varies_with.filter(|&depth| depth <= self.repeats.families);
        self.repeats.note_use(before);
        self.leave(outer);
        result
    }

    fn discard_since(&mut self, nodes: usize, records: Option<usize>) {
        if self.builder.graph.nodes.len() > nodes {
            self.builder.truncate(nodes);
            self.repeats.forget_values();
        }
        if let Some((recorder, len)) = self.recorder.as_mut().zip(records) {
            recorder.truncate(len);
        }
    }

    fn together<T>(&mut self, family: &'p Family, body: Body<'_, 'p, T>) -> Outcome<Members<T>> {
        let mut starts: Vec<usize> = (0..=self.members.unwrap_or(1)).collect();
        for (at, each) in family.loops.iter().enumerate() {
            if self.members != Some(0) {
                let Steps { parents, values, set } = self.steps(family, at)?;
                self.refine(&parents, &mut starts);
                self.bind(each, values, set)?;
            }
        }
        // Each part of an `and` sees only the members that passed those before it.
        let filters = family.filter.as_ref().map_or(&[][..], |filter| match filter {
            Condition::And(parts) => parts,
            _ => std::slice::from_ref(filter),
        });
        for filter in filters {
            if self.members != Some(0) {
                let kept: Vec<u32> =
                    (0..).zip(self.holds(filter)?).filter(|(_, holds)| *holds).map(|(at, _)| at).collect();
                self.refine(&kept, &mut starts);
            }
        }
        let result = if self.members == Some(0) { None } else { Some(body(self)?) };
        Ok(Members::Together { result, starts })
    }

    /// Replaces the present members by new ones, each of which comes from one of them. `parents` never falls.
    pub(super) fn refine(&mut self, parents: &[u32], starts: &mut [usize]) {
        let mut direct = None;
        for local in self.scope.iter_mut().filter(|local| local.value.members.is_some()) {
            local.owners = Some(match &local.owners {
                Some(owners) => parents.iter().map(|&parent| owners[parent as usize]).collect(),
                None => direct.get_or_insert_with(|| Rc::<[u32]>::from(parents)).clone(),
            });
        }
        starts.iter_mut().for_each(|start| *start = parents.partition_point(|&parent| (parent as usize) < *start));
        self.members = Some(parents.len());
    }

    fn apart<T>(&mut self, family: &'p Family, body: Body<'_, 'p, T>) -> Outcome<Members<T>> {
        let (mut results, base) = (Vec::new(), self.scope.len());
        self.repeats.loops += 1;
        let outcome = self.visit(family, &mut |this| body(this).map(|result| results.push(result)));
        self.repeats.loops -= 1;
        if self.repeats.loops == 0 {
            self.repeats.forget_values();
            self.repeats.uneven.clear();
        }
        let shown = |Local { name, value, set, .. }: Local<'_>| {
            let value = value.scalar()?;
            Some(format!(
                "{} = {}",
                name.text,
                set.map_or_else(|| number(value), |set| set.label(value as usize).to_string())
            ))
        };
        let indices: Vec<_> = self.scope.drain(base..).filter_map(shown).collect();
        match outcome {
            Ok(()) => Ok(Members::Apart(results)),
            Err(Fault::Error(mut error)) if !indices.is_empty() => {
                error.message += &format!(" (for {})", indices.join(", "));
                Err(Fault::Error(error))
            }
            Err(fault) => Err(fault),
        }
    }

    /// Does some work for each member in turn. After a fault the indices are still in scope.
    fn visit(&mut self, family: &'p Family, work: &mut dyn FnMut(&mut Self) -> Outcome<()>) -> Outcome<()> {
        let open = |this: &mut Self, at: usize| {
            this.steps(family, at).map(|steps| (steps.values.into_iter(), steps.set, this.scope.len()))
        };
        let mut pending = vec![open(self, 0)?];
        while let Some((values, set, outside)) = pending.last_mut() {
            self.scope.truncate(*outside);
            let (Some(value), set) = (values.next(), set.clone()) else {
                pending.pop();
                continue;
            };
            self.repeats.spend(1).map_err(|fault| fault.or_at(family.span))?;
            self.bind(&family.loops[pending.len() - 1], vec![value], set)?;
            if pending.len() < family.loops.len() {
                pending.push(open(self, pending.len())?);
            } else if family.filter.as_ref().map_or(Ok(true), |filter| self.holds(filter).map(|holds| holds[0]))? {
                work(self)?;
            }
        }
        Ok(())
    }

    /// Evaluates a generator's members and combines them. `combine` is told the members of enclosing families.
    pub(super) fn generate<T>(
        &mut self,
        generator: &'p Generator,
        combine: impl FnOnce(&mut Builder, Members<Quantity>, Option<usize>) -> Outcome<T>,
    ) -> Outcome<T> {
        self.generate_with(generator, &|this| this.member(generator), combine)
    }

    /// A generator's body, for each present member.
    fn member(&mut self, generator: &'p Generator) -> Outcome<Quantity> {
        let mut value = self.evaluate(&generator.body)?;
        let (shape, axes) = (value.shape, value.axes.take());
        self.builder.spread(value, shape, self.members)?.labelled(axes)
    }

    /// As [`Self::generate`], where `member` evaluates the body.
    pub(super) fn generate_with<M, T>(
        &mut self,
        generator: &'p Generator,
        member: Body<'_, 'p, M>,
        combine: impl FnOnce(&mut Builder, Members<M>, Option<usize>) -> Outcome<T>,
    ) -> Outcome<T> {
        let Generator { body, family } = generator;
        self.question_hiding(family);
        // One that uses no index of the families around it is the same for all their members.
        let is_used =
            |local: &Local<'_>| local.value.members.is_some() && walk::mentions(family, body, &local.name.text);
        let enclosing = (self.members.is_some() && !self.scope.iter().any(is_used)).then(|| {
            let shared = self.scope.iter().filter(|local| local.value.members.is_none()).cloned().collect();
            (std::mem::replace(&mut self.scope, shared), self.members.take())
        });
        let members = self.for_members(family, member);
        let combined = members.and_then(|members| combine(&mut self.builder, members, self.members));
        if let Some(enclosing) = enclosing {
            (self.scope, self.members) = enclosing;
        }
        combined
    }

    /// `[body for ...]`. A list of scalars has the family's members for labels, unless it may vary with another family.
    pub(super) fn comprehension(&mut self, generator: &'p Generator) -> Outcome<Quantity> {
        let family = &generator.family;
        let whole = match (&family.loops[..], &family.filter) {
            ([only], None) => self.named_set(&only.values),
            _ => None,
        };
        let has_sets = family.loops.iter().any(|each| self.has_labels(&each.values));
        let needs_indices = whole.is_none() && has_sets && self.repeats.families == 0;
        let member = |this: &mut Self| {
            let indices = if needs_indices { this.present_indices(family)? } else { Vec::new() };
            Ok((this.member(generator)?, indices))
        };
        self.generate_with(generator, &member, |builder, members, outer| {
            let (members, indices): (_, Vec<Vec<Keys>>) = members.unzip();
            if let Some(shape) = members.shapes().find(|shape| shape.dims().0 > 1 && shape.dims().1 > 1) {
                return fail_with(format!("a vector cannot hold {}", describe(shape)), "list its entries with `vec`");
            }
            let set = if needs_indices { loops::labels_of(&loops::gather_indices(family, indices)?)? } else { whole };
            let set = set.filter(|_| members.shapes().all(|shape| shape.size() == 1));
            members.joined(builder, outer)?.labelled(set.map(|set| Axes::from_iter([set])))
        })
    }
}

impl<A, B> Members<(A, B)> {
    /// The first of each result, as members, and the second of each.
    pub(super) fn unzip(self) -> (Members<A>, Vec<B>) {
        match self {
            Members::Together { result, starts } => {
                let (result, other) = result.unzip();
                (Members::Together { result, starts }, other.into_iter().collect())
            }
            Members::Apart(results) => {
                let (results, others) = results.into_iter().unzip();
                (Members::Apart(results), others)
            }
        }
    }
}

impl Members<Quantity> {
    fn values(&self) -> &[Quantity] {
        match self {
            Members::Together { result, .. } => result.as_slice(),
            Members::Apart(values) => values,
        }
    }

    pub(super) fn shapes(&self) -> impl Iterator<Item = Shape> {
        self.values().iter().map(|value| value.shape)
    }

    /// The axes of the members combined entry by entry, by the function of this name.
    pub(super) fn axes(&self, name: &str) -> Outcome<Option<Axes>> {
        axes::entrywise(name, self.values())
    }

    /// How many members there are, if each member of the enclosing families has as many.
    pub(super) fn count(&self) -> Outcome<usize> {
        match self {
            Members::Together { starts, .. } if starts.windows(2).all(|run| run[1] - run[0] == starts[1]) => {
                Ok(starts[1])
            }
            Members::Together { .. } => Err(Fault::Uneven),
            Members::Apart(values) => Ok(values.len()),
        }
    }

    /// The members' entries end to end, for each of the `outer` members.
    pub(super) fn joined(self, builder: &mut Builder, outer: Option<usize>) -> Outcome<Quantity> {
        let count = self.count()?;
        match self {
            Members::Together { result: Some(value), .. } => {
                let shape = Shape::Vector(count * value.size());
                value.regroup(shape, outer)
            }
            Members::Together { result: None, .. } => builder.join(&[]),
            Members::Apart(values) => builder.join(&values),
        }
    }

    /// The sum of the members, for each of the `outer` members.
    pub(super) fn summed(self, builder: &mut Builder, outer: Option<usize>) -> Outcome<Quantity> {
        let axes = self.axes("sum")?;
        let sum = match self {
            // An empty sum is a scalar, whatever shape its terms would have had.
            Members::Together { result: Some(value), starts }
                if !value.is_scalar() && !starts.is_sorted_by(|a, b| a < b) =>
            {
                Err(Fault::Uneven)
            }
            Members::Together { result: Some(value), starts } => builder.sum_members(&value, &starts, outer),
            Members::Together { result: None, .. } => Ok(0.0.into()),
            Members::Apart(values) => builder.add_all(values),
        };
        sum?.labelled(axes)
    }
}
