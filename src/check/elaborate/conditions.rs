//! The `if` of a family: whether it holds, and which members of a set are worth asking about.

use super::keys::Keys;
use super::names::Meaning;
use super::{Elaborator, walk};
use crate::check::algebra::{Fault, Outcome, fail_with};
use crate::diagnostic::{Diagnostic, Span};
use crate::labels::{ABSENT, IndexSet, Label};
use crate::syntax::ast::{Comparison, Condition, Expr, ExprKind, Loop, StatementKind};

const SIDE: &str = "each side of a condition";

/// The members of a set that can meet an equality: those that have a given label as one of their parts.
pub(super) struct Probe {
    /// Which part, or `None` for the whole member.
    part: Option<usize>,
    /// The label's place, for each present member or for all.
    places: Vec<u32>,
}

impl Probe {
    pub fn hits<'a>(&'a self, set: &'a IndexSet, member: usize) -> &'a [u32] {
        match (self.part, &self.places[member.min(self.places.len() - 1)]) {
            (Some(part), place) => set.having(part, place),
            (None, &ABSENT) => &[],
            (None, place) => std::slice::from_ref(place),
        }
    }

    /// How many hits some probes have, over `count` members.
    pub fn total(probes: &[Probe], set: &IndexSet, count: usize) -> usize {
        probes.iter().map(|probe| (0..count).map(|member| probe.hits(set, member).len()).sum::<usize>()).sum()
    }
}

impl<'p> Elaborator<'p> {
    /// Whether a condition holds, for each present member.
    pub(super) fn holds(&mut self, condition: &'p Condition) -> Outcome<Vec<bool>> {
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
            Condition::In { item, values } => {
                let span = item.span.to(values.span);
                self.contains(values, item, count).map_err(|fault| fault.or_at(span))
            }
        }
    }

    fn compare(&mut self, first: &'p Expr, rest: &'p [(Comparison, Expr)], count: usize) -> Outcome<Vec<bool>> {
        let (mut results, mut left, mut span) = (vec![true; count], self.key(first, SIDE)?, first.span);
        for (comparison, side) in rest {
            let (right, both) = (self.key(side, SIDE)?, span.to(side.span));
            let (a, b) = comparable(&left, *comparison, &right).map_err(|fault| fault.or_at(both))?;
            self.question_labels(&left, &right, both);
            for (member, result) in results.iter_mut().enumerate() {
                let (a, b) = (a[member.min(a.len() - 1)], b[member.min(b.len() - 1)]);
                *result &= compares(a, *comparison, b);
            }
            (left, span) = (right, side.span);
        }
        Ok(results)
    }

    fn contains(&mut self, values: &'p Expr, item: &'p Expr, count: usize) -> Outcome<Vec<bool>> {
        let (keys, list) = (self.key(item, "what `in` looks for")?, self.constant_keys(values, "the list after `in`")?);
        if list.value.members.is_some() {
            return Err(Fault::Uneven);
        }
        if list.value.size() == 0 {
            return Ok(vec![false; count]);
        }
        check_kinds(&keys, &list)?;
        self.question_labels(&keys, &list, item.span.to(values.span));
        let set = match list.whole() {
            Some(set) => set.clone(),
            None => Keys::rows(vec![list])?.0,
        };
        let places = keys.places_in(&set)?;
        Ok((0..count).map(|member| places[member.min(places.len() - 1)] != ABSENT).collect())
    }

    /// Refuses, once for each comparison, a label that looks like a slip: it can equal nothing on the other side, and
    /// no set of the model vouches for it.
    fn question_labels(&mut self, left: &Keys, right: &Keys, span: Span) {
        let Some((a, b)) = left.set.as_ref().zip(right.set.as_ref()) else { return };
        if a.shares_members_with(b) || a.arity() != b.arity() || !self.questioned.insert(span) {
            return;
        }
        for (written, other) in
            [(a, b), (b, a)].into_iter().filter(|(own, _)| own.heading().is_empty() && !own.is_numeric())
        {
            let is_declared =
                other.name().is_some() || self.declared_labels().any(|set| set.shares_members_with(other));
            for (own, other) in (0..a.arity()).map(|part| (written.part(part), other.part(part))) {
                let is_slip = |label: &Label| {
                    matches!(label, Label::Text(_))
                        && other.find(label) == ABSENT
                        && !self.is_declared(label)
                        && (is_declared || own.len() == 1 && other.len() > 1 && other.suggestion(label).is_some())
                };
                if let Some(label) = own.iter().find(is_slip) {
                    let Diagnostic { message, help, .. } = other.lacks(&label);
                    let settle = format!("If it is meant, put it in some set: `set others = [{}]`", label.written());
                    let help = help.unwrap_or_default();
                    let stop = if help.ends_with('?') { "" } else { "." };
                    return self.report(Diagnostic::error(message).at(span).help(format!("{help}{stop} {settle}")));
                }
            }
        }
        let are_two = |(one, other): &(Label, Label)| {
            self.declared_labels().any(|set| set.find(one) != ABSENT && set.find(other) != ABSENT)
        };
        let twins =
            (0..a.arity()).filter_map(|part| a.part(part).case_twins_with(b.part(part))).find(|twins| !are_two(twins));
        if let Some((one, other)) = twins.map(|(one, other)| (one.written(), other.written())) {
            let help =
                format!("if they are one thing, spell them alike; if not, say so: `set others = [{one}, {other}]`");
            self.report(Diagnostic::error(format!("{one} and {other} differ only in letter case")).at(span).help(help));
        }
    }

    /// The labels of each set so far, and of each part of a set of tuples.
    fn declared_labels(&self) -> impl Iterator<Item = &IndexSet> {
        let sets = self.globals.values().filter_map(|global| match &global.meaning {
            Meaning::Labels(keys) => keys.whole().filter(|set| set.name().is_some()),
            _ => None,
        });
        sets.flat_map(|set| (0..set.arity()).map(|part| set.part(part)))
    }

    /// Whether a label is in a set, or is written in the default of one, which this run may have replaced.
    fn is_declared(&self, label: &Label) -> bool {
        let defaults = self.program.all_statements().filter_map(|statement| match &statement.kind {
            StatementKind::Set(set) => {
                set.members.as_ref().filter(|members| matches!(members.kind, ExprKind::Vector(_)))
            }
            _ => None,
        });
        let spells = |expr: &Expr| matches!(&expr.kind, ExprKind::Text(text) if *label == text.as_str().into());
        self.declared_labels().any(|set| set.find(label) != ABSENT) || defaults.flat_map(walk::descendants).any(spells)
    }

    /// Probes whose hits include every member of `set` that can pass a condition, if its equalities give any.
    ///
    /// The first of `loops` runs over the set, and the others are not yet bound.
    pub(super) fn probes(&mut self, condition: &'p Condition, loops: &[Loop], set: &IndexSet) -> Option<Vec<Probe>> {
        let count = self.members.unwrap_or(1);
        match condition {
            Condition::And(parts) => {
                let all = parts.iter().filter_map(|part| self.probes(part, loops, set));
                all.min_by_key(|probes| Probe::total(probes, set, count))
            }
            Condition::Or(parts) => {
                let all: Option<Vec<_>> = parts.iter().map(|part| self.probes(part, loops, set)).collect();
                Some(all?.into_iter().flatten().collect())
            }
            Condition::Compare { first, rest } => match &rest[..] {
                [(Comparison::Equal, second)] => {
                    let mut sides = [(first, second), (second, first)].into_iter();
                    sides.find_map(|(own, other)| self.probe(own, other, loops, set)).map(|probe| vec![probe])
                }
                _ => None,
            },
            Condition::Not(_) | Condition::In { .. } => None,
        }
    }

    /// A fault gives no probe. It may be one that an earlier part of the condition avoids, and if not it is met again.
    fn probe(&mut self, own: &Expr, other: &'p Expr, loops: &[Loop], set: &IndexSet) -> Option<Probe> {
        let ExprKind::Name(name) = &own.kind else { return None };
        let part = loops[0].names.iter().rposition(|bound| bound.text == *name)?;
        let part = Some(part).filter(|_| loops[0].names.len() > 1);
        let is_unbound = |used: &String| loops.iter().flat_map(|each| &each.names).any(|bound| bound.text == *used);
        if walk::descendants(other).any(|expr| matches!(&expr.kind, ExprKind::Name(used) if is_unbound(used))) {
            return None;
        }
        let (keys, labels) = (self.key(other, SIDE).ok()?, part.map_or(set, |part| set.part(part)));
        let side = Keys::of(labels.clone(), crate::linalg::Shape::Vector(0), None, []);
        check_kinds(&side, &keys).ok()?;
        let span = if own.span.start < other.span.start { own.span.to(other.span) } else { other.span.to(own.span) };
        self.question_labels(&side, &keys, span);
        Some(Probe { part, places: keys.places_in(labels).ok()? })
    }
}

pub(super) fn compares(a: f64, comparison: Comparison, b: f64) -> bool {
    match comparison {
        Comparison::Equal => a == b,
        Comparison::NotEqual => a != b,
        Comparison::Less => a < b,
        Comparison::AtMost => a <= b,
        Comparison::Greater => a > b,
        Comparison::AtLeast => a >= b,
    }
}

/// Two lists of numbers that compare as the keys do. Texts and tuples come in the order of their set.
fn comparable(left: &Keys, comparison: Comparison, right: &Keys) -> Outcome<(Vec<f64>, Vec<f64>)> {
    if left.is_numeric() && right.is_numeric() {
        let numbers = |keys: &Keys| Ok::<_, Fault>(keys.clone().numbers("this")?.entries()?.into_owned());
        return Ok((numbers(left)?, numbers(right)?));
    }
    check_kinds(left, right)?;
    let sets = [left, right].into_iter().filter(|keys| !keys.is_numeric()).filter_map(|keys| keys.set.as_ref());
    let host = sets.max_by_key(|set| (set.name().is_some(), set.len())).expect("one side is not numeric");
    let is_equality = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
    if !is_equality && host.name().is_none() {
        let help = "compare their positions in one, as in `ord(a, towns) < ord(b, towns)`";
        return fail_with("labels have an order only within a set", help);
    }
    // One side is all in the host, so two absent labels never meet.
    let places = |keys: &Keys| {
        let places = if is_equality { keys.places_in(host)? } else { keys.members_of(host)? };
        Ok::<_, Fault>(places.into_iter().map(f64::from).collect())
    };
    Ok((places(left)?, places(right)?))
}

/// Refuses a comparison that could never hold, whatever the data.
fn check_kinds(a: &Keys, b: &Keys) -> Outcome<()> {
    if a.arity() != b.arity() {
        let kind = |keys: &Keys| {
            if keys.arity() == 1 { "a single label".into() } else { format!("a tuple of {}", keys.arity()) }
        };
        let message = format!("{} cannot be compared with {}", kind(a), kind(b));
        return fail_with(message, "name the parts of a tuple, as in `for (a, b) in roads`");
    }
    let is_words = |keys: &Keys| !keys.is_numeric() && !keys.set.as_ref().is_some_and(IndexSet::reads_numbers);
    if a.set.is_none() && is_words(b) || b.set.is_none() && is_words(a) {
        return fail_with("a text cannot be compared with a number", "put a label in quotes; `ord(p)` is its position");
    }
    Ok(())
}
