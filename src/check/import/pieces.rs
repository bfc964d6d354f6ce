//! `if then else` in an `.nl` file. As in a model, the pieces must meet where the condition turns.
//!
//! The condition e > 0 is solved for one of its slots, s. With s moved until e is pos(e), min(e, 0) and 0 in turn, the
//! formula is a(pos(e)) + b(min(e, 0)) − a(0), provided that a(0) and b(0) are one expression.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::operators::{Operator, is_finite, tidy};
use crate::atoms::{Pos, Square};
use crate::check::analyse::Row;
use crate::data::nl::{Logic, Relation};
use crate::diagnostic::Diagnostic;

/// Two pieces meet if their coefficients differ by no more than this share of their size.
const ROUNDING: f64 = 1e-12;

pub enum Condition {
    /// The left side less the right, against zero.
    Compare(Row, Relation),
    Joined(Logic, Vec<Condition>),
}

impl Condition {
    pub fn join(logic: Logic, parts: Vec<Condition>) -> Result<Self, Diagnostic> {
        /// Each part may double the formula.
        const MOST_PARTS: usize = 32;
        let joined = Condition::Joined(logic, parts);
        if joined.parts() <= MOST_PARTS { Ok(joined) } else { Err(too_involved()) }
    }

    fn parts(&self) -> usize {
        match self {
            Condition::Compare(..) => 1,
            Condition::Joined(_, parts) => 1 + parts.iter().map(Condition::parts).sum::<usize>(),
        }
    }
}

fn too_involved() -> Diagnostic {
    Diagnostic::error("the conditions here are too involved to write out")
        .help("give an inner formula a variable of its own, and an equality")
}

impl Operator<'_> {
    pub fn choose(&mut self, condition: &Condition, then: Row, otherwise: Row) -> Result<Row, Diagnostic> {
        match condition {
            Condition::Joined(Logic::Not, parts) => self.choose(&parts[0], otherwise, then),
            Condition::Joined(Logic::And, parts) => {
                parts.iter().try_fold(then, |inner, part| self.choose(part, inner, otherwise.clone()))
            }
            Condition::Joined(Logic::Or, parts) => {
                parts.iter().try_fold(otherwise, |inner, part| self.choose(part, then.clone(), inner))
            }
            Condition::Compare(excess, _) if !is_finite(excess) => Ok(Row::constant(f64::NAN)),
            Condition::Compare(excess, relation) if excess.terms.is_empty() => {
                Ok(if relation.holds(excess.offset) { then } else { otherwise })
            }
            Condition::Compare(excess, Relation::Greater | Relation::AtLeast) => self.join(excess, &then, &otherwise),
            Condition::Compare(excess, Relation::Less | Relation::AtMost) => self.join(excess, &otherwise, &then),
            Condition::Compare(..) => {
                Err(Diagnostic::error("a formula cannot turn on whether a variable equals something")
                    .help("compare with `<` or `>`"))
            }
        }
    }

    /// The form at the top of this file.
    fn join(&mut self, excess: &Row, above: &Row, below: &Row) -> Result<Row, Diagnostic> {
        for &(slot, weight) in excess.terms.iter().rev() {
            let others = excess.terms.iter().filter(|term| term.0 != slot).map(|term| (term.0, -term.1 / weight));
            let turn = Row::new(others.collect(), -excess.offset / weight);
            let meeting = self.substitute(above, slot, &turn)?;
            if are_equal(&meeting, &self.substitute(below, slot, &turn)?) {
                let kink = self.atom(Arc::new(Pos), vec![excess.clone()]);
                let high = Row::combine([(&turn, 1.0), (&kink, weight.recip())]);
                let low = Row::combine([(&Row::slot(slot), 1.0), (&kink, -weight.recip())]);
                let (upper, lower) = (self.substitute(above, slot, &high)?, self.substitute(below, slot, &low)?);
                return Ok(Row::combine([(&upper, 1.0), (&lower, 1.0), (&meeting, -1.0)]));
            }
        }
        Err(Diagnostic::error(
            "these pieces are not shown to meet where the condition turns, and a formula of variables cannot jump",
        )
        .help("write both pieces in terms of what is compared; a true jump needs a binary variable"))
    }

    /// A row with a value in place of a slot, in all the calls under it too.
    fn substitute(&mut self, row: &Row, slot: u32, value: &Row) -> Result<Row, Diagnostic> {
        /// The terms that a whole file may have rewritten, which takes a few seconds.
        const MOST_TERMS: usize = 30_000_000;
        let (mut under, mut waiting) = (BTreeSet::new(), row.terms.clone());
        while let Some((read, _)) = waiting.pop() {
            self.calls.rewritten += 1;
            if let Some((_, inputs)) = self.calls.definition(read).filter(|_| read != slot && under.insert(read)) {
                waiting.extend(inputs.iter().flat_map(|input| &input.terms));
            }
        }
        if self.calls.rewritten > MOST_TERMS {
            return Err(too_involved());
        }
        // Huber's function compares |r| and squares r.
        let is_abs = |found: &(_, Vec<Row>)| super::calls::name(&found.0) == "abs";
        let magnitude = self.calls.definition(slot).filter(is_abs).map(|(_, mut inputs)| inputs.remove(0));
        let mut changed = BTreeMap::from([(slot, value.clone())]);
        for call in under {
            let Some((callee, inputs)) = self.calls.definition(call) else { continue };
            let name = super::calls::name(&callee);
            if let Some(ratio) = magnitude.as_ref().filter(|_| name == "square").and_then(|r| inputs[0].multiple_of(r))
            {
                changed.insert(call, self.atom(Arc::new(Square), vec![value.scaled(ratio)]));
            } else if inputs.iter().flat_map(|input| &input.terms).any(|term| changed.contains_key(&term.0)) {
                let mut inputs: Vec<Row> = inputs.iter().map(|input| replaced(input, &changed)).collect();
                let result = match callee {
                    None => inputs.remove(0),
                    Some(_) if name == "multiply" => tidy(self.multiply(inputs.remove(0), inputs.remove(0))),
                    Some(atom) => self.atom(atom, inputs),
                };
                changed.insert(call, result);
            }
        }
        Ok(replaced(row, &changed))
    }
}

/// A row with some of its slots replaced. What is left of terms that cancel is dropped.
fn replaced(row: &Row, changed: &BTreeMap<u32, Row>) -> Row {
    let (mut terms, mut offset, mut size) = (Vec::new(), row.offset, row.offset.abs());
    for &(slot, weight) in &row.terms {
        match changed.get(&slot) {
            Some(value) => {
                terms.extend(value.terms.iter().map(|term| (term.0, weight * term.1)));
                (offset, size) = (offset + weight * value.offset, size.max((weight * value.offset).abs()));
            }
            None => terms.push((slot, weight)),
        }
    }
    let cleaned = |sum: f64, size: f64| if sum.abs() < 8.0 * f64::EPSILON * size { 0.0 } else { sum };
    terms.sort_by_key(|term| term.0);
    let sums = terms
        .chunk_by(|a, b| a.0 == b.0)
        .map(|run| (run[0].0, cleaned(run.iter().map(|term| term.1).sum(), run.iter().map(|term| term.1.abs()).sum())));
    Row::new(sums.collect(), cleaned(offset, size))
}

fn are_equal(a: &Row, b: &Row) -> bool {
    let is_near = |a: f64, b: f64| (a - b).abs() <= ROUNDING * a.abs();
    is_finite(a)
        && a.terms.len() == b.terms.len()
        && a.terms.iter().zip(&b.terms).all(|(a, b)| a.0 == b.0 && is_near(a.1, b.1))
        // A function's value, such as sin(π), may be what is left of terms of size 1.
        && (is_near(a.offset, b.offset) || (a.offset - b.offset).abs() <= 4.0 * f64::EPSILON)
}
