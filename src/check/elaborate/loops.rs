//! What the indices of a family run over, and how they are bound.

use super::Elaborator;
use super::conditions::Probe;
use super::keys::Keys;
use super::names::Local;
use crate::check::algebra::{Fault, Outcome, Quantity, describe, fail_with, limits};
use crate::check::{IndexValues, Indices};
use crate::diagnostic::Diagnostic;
use crate::labels::IndexSet;
use crate::linalg::Shape;
use crate::syntax::ast::{ExprKind, Family, Loop};

/// The values of one loop, for each present member in turn.
pub(super) struct Steps {
    /// The member that each value belongs to.
    pub parents: Vec<u32>,
    /// Numbers or, with a set, places in it.
    pub values: Vec<f64>,
    pub set: Option<IndexSet>,
}

impl<'p> Elaborator<'p> {
    /// The values of a family's loop. Members of a set that cannot meet an equality of the filter are never listed.
    pub(super) fn steps(&mut self, family: &'p Family, at: usize) -> Outcome<Steps> {
        let each = &family.loops[at];
        self.steps_of(family, at).map_err(|fault| fault.or_at(each.values.span))
    }

    fn steps_of(&mut self, family: &'p Family, at: usize) -> Outcome<Steps> {
        let (each, count) = (&family.loops[at], self.members.unwrap_or(1));
        let mut steps = Steps { parents: Vec::new(), values: Vec::new(), set: None };
        if let (ExprKind::Range { first, step, last }, [_]) = (&each.values.kind, &each.names[..]) {
            let (ranges, _) = self.progressions(first, step.as_deref(), last)?;
            let range = |member: usize| ranges[member.min(ranges.len() - 1)];
            self.check_members((0..count).fold(0usize, |total, member| total.saturating_add(range(member).len)))?;
            for member in 0..count {
                steps.values.extend(range(member).values());
                steps.parents.resize(steps.values.len(), member as u32);
            }
            return Ok(steps);
        }
        let list = self.constant_keys(&each.values, "the list of an index's values")?;
        Self::check_list(each, &list)?;
        steps.set.clone_from(&list.set);
        if let Some((set, filter)) = list.whole().zip(family.filter.as_ref())
            && let Some(probes) = self.probes(filter, &family.loops[at..], set)
        {
            self.check_members(Probe::total(&probes, set, count))?;
            let mut hits = Vec::new();
            for member in 0..count {
                probes.iter().for_each(|probe| hits.extend_from_slice(probe.hits(set, member)));
                hits.sort_unstable();
                hits.dedup();
                steps.values.extend(hits.drain(..).map(f64::from));
                steps.parents.resize(steps.values.len(), member as u32);
            }
            return Ok(steps);
        }
        let list = list.value;
        self.check_members(list.size().saturating_mul(count))?;
        let (entries, stride) = (list.entries()?, list.members.map_or(0, |_| list.size()));
        for member in 0..count {
            steps.values.extend_from_slice(&entries[member * stride..][..list.size()]);
            steps.parents.resize(steps.values.len(), member as u32);
        }
        Ok(steps)
    }

    fn check_members(&mut self, total: usize) -> Outcome<()> {
        let is_inner = self.members.unwrap_or(1) > 1 && self.repeats.families > 1;
        limits::check(total, if is_inner { limits::INNER_MEMBERS } else { limits::MEMBERS }, "members")?;
        // The enclosing family is then looped over, so that memory holds the inner members of one at a time.
        if total > limits::MEMBERS {
            return Err(Fault::Uneven);
        }
        limits::check_memory(total, (2 + self.scope.len()) * size_of::<f64>())?;
        self.repeats.spend_on_entries(total)
    }

    fn check_list(each: &Loop, list: &Keys) -> Outcome<()> {
        if list.value.is_wide_and_tall() {
            let message = format!("an index runs over a vector, but this is {}", describe(list.value.shape));
            return fail_with(message, "to visit rows, write `for i in 1:rows(X)`");
        }
        let named = each.names.len();
        if named > 1 && named != list.arity() && list.value.size() > 0 {
            let members = if list.arity() == 1 { "are not tuples".into() } else { format!("have {}", list.arity()) };
            return fail_with(
                format!("the loop names {named} parts, but these members {members}"),
                "give one name for each part",
            );
        }
        Ok(())
    }

    /// Refuses `for (t, b) in roads` where `t` is an index already, which in AMPL keeps the tuples that match it.
    pub(super) fn question_hiding(&mut self, family: &Family) {
        let parts = family.loops.iter().filter(|each| each.names.len() > 1).flat_map(|each| &each.names);
        if let Some(name) = parts.filter(|name| name.text != "_").find(|name| self.local(&name.text).is_some()) {
            let message =
                format!("this `{}` is a new index, which hides the one outside and runs over every tuple", name.text);
            let help = format!(
                "give it another name, such as `a`; to keep the tuples that match, add `if a == {}`",
                name.text
            );
            self.report(Diagnostic::error(message).at(name.span).help(help));
        }
    }

    /// Brings a loop's names into scope, with one value for each present member.
    pub(super) fn bind(&mut self, each: &'p Loop, values: Vec<f64>, set: Option<IndexSet>) -> Outcome<()> {
        let keys = Keys { value: Quantity::constant(Shape::Scalar, self.members, values), set };
        let parts = if each.names.len() == 1 { vec![keys] } else { keys.parts()? };
        for (name, Keys { value, set }) in each.names.iter().zip(parts) {
            self.scope.push(Local { name, value, set, owners: None, varies_with: Some(self.repeats.families) });
        }
        Ok(())
    }

    /// The value of each of a family's indices, for the present members. They are the last names in scope.
    pub(super) fn present_indices(&mut self, family: &Family) -> Outcome<Vec<Keys>> {
        let count: usize = family.loops.iter().map(|each| each.names.len()).sum();
        let locals = self.scope[self.scope.len() - count..].to_vec();
        locals.iter().map(|local| self.keys_of_local(local)).collect()
    }
}

/// Joins what [`Elaborator::present_indices`] gave for each run of a family's members.
pub(super) fn gather_indices(family: &Family, runs: Vec<Vec<Keys>>) -> Outcome<Indices> {
    let mut runs: Vec<_> = runs.into_iter().map(Vec::into_iter).collect();
    let index = |name: &crate::syntax::ast::Name| {
        let (values, set) = Keys::in_one_set(runs.iter_mut().filter_map(Iterator::next).collect())?;
        let mut index = IndexValues { name: name.text.clone(), set, values: Vec::new() };
        for value in values {
            index.values.extend_from_slice(&value.entries()?);
        }
        Ok(index)
    };
    family.loops.iter().flat_map(|each| &each.names).map(index).collect::<Outcome<_>>().map(Indices)
}

/// The members of a family as labels, if one of its indices runs over a set and no member comes twice.
pub(super) fn labels_of(indices: &Indices) -> Outcome<Option<IndexSet>> {
    if indices.0.iter().all(|index| index.set.is_none()) {
        return Ok(None);
    }
    let list = |IndexValues { name, set, values }: &IndexValues| {
        let keys =
            Keys { value: Quantity::constant(Shape::Vector(values.len()), None, values.clone()), set: set.clone() };
        let (set, places) = match set {
            Some(set) => (set.clone(), keys.places()?),
            None => IndexSet::collect(keys.labels()?)?,
        };
        Ok(keys.moved(if set.heading().is_empty() { set.with_origin(name) } else { set }, places))
    };
    let Ok(lists) = indices.0.iter().map(list).collect::<Outcome<_>>() else { return Ok(None) };
    let (set, places) = Keys::rows(lists)?;
    Ok((set.len() == places.len()).then_some(set))
}
