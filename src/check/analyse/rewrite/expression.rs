//! Small owned expressions: what a rule reads from the graph, and what it offers in place.

use std::sync::Arc;

use crate::atoms::Atom;
use crate::check::Affine;
use crate::check::analyse::Argument;
use crate::check::analyse::kind::Kind;
use crate::linalg::Array;

/// Whether two numbers differ by no more than the rounding of a few operations.
pub fn is_close(a: f64, b: f64) -> bool {
    (a - b).abs() <= 8.0 * f64::EPSILON * a.abs().max(b.abs())
}

/// A weighted sum of slots, which rise strictly, plus a constant.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    pub terms: Vec<(u32, f64)>,
    pub offset: f64,
}

impl Row {
    /// From terms in any order. Repeats add up.
    pub fn new(mut terms: Vec<(u32, f64)>, offset: f64) -> Row {
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
            next.0 == kept.0
        });
        terms.retain(|term| term.1 != 0.0);
        Row { terms, offset }
    }

    pub fn of(rows: &Affine, row: usize) -> Row {
        let terms = rows.map.row(row).filter(|term| term.1 != 0.0);
        Row { terms: terms.map(|(slot, weight)| (slot as u32, weight)).collect(), offset: rows.offset[row] }
    }

    pub fn constant(offset: f64) -> Row {
        Row { terms: Vec::new(), offset }
    }

    pub fn slot(slot: u32) -> Row {
        Row { terms: vec![(slot, 1.0)], offset: 0.0 }
    }

    /// A weighted sum of rows.
    pub fn combine<'r>(parts: impl IntoIterator<Item = (&'r Row, f64)>) -> Row {
        let (mut terms, mut offset) = (Vec::new(), 0.0);
        for (row, scale) in parts {
            terms.extend(row.terms.iter().map(|&(slot, weight)| (slot, scale * weight)));
            offset += scale * row.offset;
        }
        Row::new(terms, offset)
    }

    pub fn scaled(&self, scale: f64) -> Row {
        Row::combine([(self, scale)])
    }

    pub fn shifted(self, shift: f64) -> Row {
        Row { offset: self.offset + shift, ..self }
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        self.terms.iter().map(|&(slot, weight)| (slot as usize, weight))
    }

    /// The slot and its weight, if the row is a multiple of one slot.
    pub fn single(&self) -> Option<(u32, f64)> {
        if self.terms.len() == 1 && self.offset == 0.0 { Some(self.terms[0]) } else { None }
    }

    /// The scale and the shift for which this row is `scale · base + shift`.
    pub fn along(&self, base: &Row) -> Option<(f64, f64)> {
        let scale = self.terms.first()?.1 / base.terms.first()?.1;
        let mut pairs = self.terms.iter().zip(&base.terms);
        let is_parallel =
            self.terms.len() == base.terms.len() && pairs.all(|(a, b)| a.0 == b.0 && is_close(a.1, scale * b.1));
        let shift = if is_close(self.offset, scale * base.offset) { 0.0 } else { self.offset - scale * base.offset };
        (is_parallel && scale.is_normal() && shift.is_finite()).then_some((scale, shift))
    }

    /// The scale for which this row is `scale · base`.
    pub fn multiple_of(&self, base: &Row) -> Option<f64> {
        self.along(base).filter(|line| line.1 == 0.0).map(|line| line.0)
    }

    pub fn append_to(&self, rows: &mut Affine) {
        rows.map.push_row(self.terms.iter().copied());
        rows.map.cols = rows.map.cols.max(self.terms.last().map_or(0, |term| term.0 as usize + 1));
        rows.offset.push(self.offset);
    }
}

pub fn stack<'r>(rows: impl IntoIterator<Item = &'r Row>) -> Affine {
    let mut stacked = Affine::default();
    rows.into_iter().for_each(|row| row.append_to(&mut stacked));
    stacked
}

/// A row plus weighted calls that are not yet in the graph.
#[derive(Clone, Debug, Default)]
pub struct Expression {
    pub linear: Row,
    pub calls: Vec<(f64, Call)>,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub head: Head,
    pub inputs: Vec<Expression>,
    pub argument: Option<Argument>,
}

#[derive(Clone, Debug)]
pub enum Head {
    Atom(Arc<dyn Atom>),
    /// A quadratic form, with the kind of its matrix.
    Quadratic(Array, Kind),
    /// The input itself, in a slot of its own.
    Shared,
}

impl From<Row> for Expression {
    fn from(linear: Row) -> Expression {
        Expression { linear, calls: Vec::new() }
    }
}

impl Expression {
    pub fn call(head: Head, inputs: impl IntoIterator<Item = impl Into<Expression>>, argument: Argument) -> Expression {
        let call = Call { head, inputs: inputs.into_iter().map(Into::into).collect(), argument: Some(argument) };
        Expression { linear: Row::default(), calls: vec![(1.0, call)] }
    }

    pub fn atom(
        atom: impl Atom + 'static,
        inputs: impl IntoIterator<Item = impl Into<Expression>>,
        argument: Argument,
    ) -> Expression {
        Expression::call(Head::Atom(Arc::new(atom)), inputs, argument)
    }

    pub fn scaled(mut self, scale: f64) -> Expression {
        self.calls.iter_mut().for_each(|call| call.0 *= scale);
        self.calls.retain(|call| call.0 != 0.0);
        Expression { linear: self.linear.scaled(scale), calls: self.calls }
    }

    pub fn plus(self, other: impl Into<Expression>) -> Expression {
        Expression::sum([self, other.into()])
    }

    pub fn sum(parts: impl IntoIterator<Item = Expression>) -> Expression {
        let (mut terms, mut offset, mut calls) = (Vec::new(), 0.0, Vec::new());
        for part in parts {
            terms.extend(part.linear.terms);
            offset += part.linear.offset;
            calls.extend(part.calls);
        }
        Expression { linear: Row::new(terms, offset), calls }
    }

    /// Whether none of its numbers has overflowed.
    pub fn is_finite(&self) -> bool {
        let is_finite = |(weight, call): &(f64, Call)| weight.is_finite() && call.inputs.iter().all(Self::is_finite);
        let mut numbers = self.linear.terms.iter().map(|term| term.1).chain([self.linear.offset]);
        numbers.all(f64::is_finite) && self.calls.iter().all(is_finite)
    }
}
