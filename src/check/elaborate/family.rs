//! Families: `for` with its indices and filter.
//!
//! The body is first evaluated once, with each index standing for all its values. If that fails, because a
//! shape depends on an index or because some member is at fault, the members are taken one at a time.

use std::rc::Rc;

use super::names::Local;
use super::{Elaborator, walk};
use crate::check::algebra::{Builder, Fault, Outcome, Value, describe, fail_with, limits, number};
use crate::diagnostic::Diagnostic;
use crate::linalg::Shape;
use crate::syntax::ast::{Comparison, Condition, Expr, ExprKind, Family, Generator, Loop};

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
        for each in &family.loops {
            if self.members != Some(0) {
                let (parents, values) = self.loop_values(each)?;
                self.refine(&parents, &mut starts);
                self.bind(each, Value::constant(Shape::Scalar, self.members, values));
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

    /// The values of an index for each present member in turn, and the member that each value belongs to.
    fn loop_values(&mut self, each: &'p Loop) -> Outcome<(Vec<u32>, Vec<f64>)> {
        let count = self.members.unwrap_or(1);
        let is_inner = count > 1 && self.repeats.families > 1;
        let check = |this: &mut Self, total: usize| {
            let limit = if is_inner { limits::INNER_MEMBERS } else { limits::MEMBERS };
            limits::check(total, limit, "members").map_err(|fault| fault.or_at(each.values.span))?;
            // The enclosing family is then looped over, so that memory holds the inner members of one at a time.
            if total > limits::MEMBERS { Err(Fault::Uneven) } else { this.repeats.spend_on_entries(total) }
        };
        let (mut parents, mut values) = (Vec::new(), Vec::new());
        if let ExprKind::Range { first, step, last } = &each.values.kind {
            let (ranges, _) = self.progressions(first, step.as_deref(), last).map_err(|f| f.or_at(each.values.span))?;
            let range = |member: usize| ranges[member.min(ranges.len() - 1)];
            check(self, (0..count).fold(0usize, |total, member| total.saturating_add(range(member).len)))?;
            for member in 0..count {
                values.extend(range(member).values());
                parents.resize(values.len(), member as u32);
            }
            return Ok((parents, values));
        }
        let list = self.evaluate(&each.values)?;
        list.require_constant("the list of an index's values").map_err(|fault| fault.or_at(each.values.span))?;
        if list.is_wide_and_tall() {
            let message = format!("an index runs over a vector, but this is {}", describe(list.shape));
            return Err(Diagnostic::error(message)
                .at(each.values.span)
                .help("to visit rows, write `for i in 1:rows(X)`")
                .into());
        }
        check(self, list.size().saturating_mul(count))?;
        let (entries, stride) = (list.entries()?, list.members.map_or(0, |_| list.size()));
        for member in 0..count {
            values.extend_from_slice(&entries[member * stride..][..list.size()]);
            parents.resize(values.len(), member as u32);
        }
        Ok((parents, values))
    }

    /// Replaces the present members by new ones, each of which comes from one of them. `parents` never falls.
    fn refine(&mut self, parents: &[u32], starts: &mut [usize]) {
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

    fn bind(&mut self, each: &'p Loop, value: Value) {
        self.scope.push(Local { name: &each.name, value, owners: None, varies_with: Some(self.repeats.families) });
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
        let bound = self.scope.drain(base..);
        let indices: Vec<_> = bound
            .filter_map(|index| Some(format!("{} = {}", index.name.text, number(index.value.scalar()?))))
            .collect();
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
        let base = self.scope.len();
        let mut pending = vec![self.loop_values(&family.loops[0])?.1.into_iter()];
        while let Some(values) = pending.last_mut() {
            let next = values.next();
            self.scope.truncate(base + pending.len() - 1);
            let Some(value) = next else {
                pending.pop();
                continue;
            };
            self.repeats.spend(1).map_err(|fault| fault.or_at(family.span))?;
            self.bind(&family.loops[pending.len() - 1], value.into());
            if let Some(inner) = family.loops.get(pending.len()) {
                pending.push(self.loop_values(inner)?.1.into_iter());
            } else if family.filter.as_ref().map_or(Ok(true), |filter| self.holds(filter).map(|holds| holds[0]))? {
                work(self)?;
            }
        }
        Ok(())
    }

    /// Whether a condition holds, for each present member.
    fn holds(&mut self, condition: &'p Condition) -> Outcome<Vec<bool>> {
        let count = self.members.unwrap_or(1);
        match condition {
            Condition::Not(inner) => Ok(self.holds(inner)?.into_iter().map(|holds| !holds).collect()),
            Condition::And(parts) | Condition::Or(parts) => {
                let decisive = matches!(condition, Condition::Or(_));
                let mut results = vec![!decisive; count];
                for part in parts {
                    if results.contains(&!decisive) {
                        let decided = results.iter_mut().zip(self.holds(part)?).filter(|(_, holds)| *holds == decisive);
                        decided.for_each(|(result, _)| *result = decisive);
                    }
                }
                Ok(results)
            }
            Condition::Compare { first, rest } => self.compare(first, rest, count),
        }
    }

    fn compare(&mut self, first: &'p Expr, rest: &'p [(Comparison, Expr)], count: usize) -> Outcome<Vec<bool>> {
        const WHAT: &str = "each side of a condition";
        let (mut results, mut left) = (vec![true; count], self.scalars(first, WHAT)?);
        for (comparison, side) in rest {
            let right = self.scalars(side, WHAT)?;
            let (a, b) = (left.entries()?, right.entries()?);
            for (member, result) in results.iter_mut().enumerate() {
                let (a, b) = (a[member.min(a.len() - 1)], b[member.min(b.len() - 1)]);
                *result &= match comparison {
                    Comparison::Equal => a == b,
                    Comparison::NotEqual => a != b,
                    Comparison::Less => a < b,
                    Comparison::AtMost => a <= b,
                    Comparison::Greater => a > b,
                    Comparison::AtLeast => a >= b,
                };
            }
            left = right;
        }
        Ok(results)
    }

    /// Evaluates a generator's members and combines them. `combine` is told the members of enclosing families.
    pub(super) fn generate<T>(
        &mut self,
        generator: &'p Generator,
        combine: impl FnOnce(&mut Builder, Members<Value>, Option<usize>) -> Outcome<T>,
    ) -> Outcome<T> {
        let Generator { body, family } = generator;
        // One that uses no index of the families around it is the same for all their members.
        let is_used =
            |local: &Local<'_>| local.value.members.is_some() && walk::mentions(family, body, &local.name.text);
        let enclosing = (self.members.is_some() && !self.scope.iter().any(is_used)).then(|| {
            let shared = self.scope.iter().filter(|local| local.value.members.is_none()).cloned().collect();
            (std::mem::replace(&mut self.scope, shared), self.members.take())
        });
        let members = self.for_members(family, &|this| {
            let value = this.evaluate(body)?;
            let shape = value.shape;

            this.builder.spread(value, shape, this.members)
        });
        let combined = members.and_then(|members| combine(&mut self.builder, members, self.members));
        if let Some(enclosing) = enclosing {
            (self.scope, self.members) = enclosing;
        }
        combined
    }

    /// `[body for ...]`.
    pub(super) fn comprehension(&mut self, generator: &'p Generator) -> Outcome<Value> {
        self.generate(generator, |builder, members, outer| {
            if let Some(shape) = members.shapes().find(|shape| shape.dims().0 > 1 && shape.dims().1 > 1) {
                return fail_with(format!("a vector cannot hold {}", describe(shape)), "list its entries with `vec`");
            }
            members.joined(builder, outer)
        })
    }
}

impl Members<Value> {
    pub(super) fn shapes(&self) -> impl Iterator<Item = Shape> {
        let values = match self {
            Members::Together { result, .. } => result.as_slice(),
            Members::Apart(values) => values,
        };
        values.iter().map(|value| value.shape)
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
    pub(super) fn joined(self, builder: &mut Builder, outer: Option<usize>) -> Outcome<Value> {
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
    pub(super) fn summed(self, builder: &mut Builder, outer: Option<usize>) -> Outcome<Value> {
        match self {
            // An empty sum is a scalar, whatever shape its terms would have had.
            Members::Together { result: Some(value), starts }
                if !value.is_scalar() && !starts.is_sorted_by(|a, b| a < b) =>
            {
                Err(Fault::Uneven)
            }
            Members::Together { result: Some(value), starts } => builder.sum_members(&value, &starts, outer),
            Members::Together { result: None, .. } => Ok(0.0.into()),
            Members::Apart(values) => builder.add_all(values),
        }
    }
}
