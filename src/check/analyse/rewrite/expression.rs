//! What a rule offers in place of a slot or a row.

use std::sync::Arc;

use crate::atoms::Atom;
use crate::check::analyse::Argument;
use crate::check::analyse::proved::Proved;
use crate::check::analyse::row::Row;
use crate::linalg::Array;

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
    Quadratic(Array, Proved),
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
