//! The operators of an `.nl` file, in sums and atoms.

use std::f64::consts::LOG10_E;
use std::sync::Arc;

use super::calls::Calls;
use crate::atoms::{Atom, Exp, FUNCTIONS, Log, Max, Multiply, Pos, Power, Sqrt, Square};
use crate::check::analyse::Row;
use crate::data::nl::Opcode;

/// Applies the operator at one place of the file. A constant that has no value comes out as NaN or infinite.
pub struct Operator<'c> {
    pub calls: &'c mut Calls,
    pub origin: usize,
}

impl Operator<'_> {
    /// The terms of a sum stay in any order until something needs them, so that a long chain of `+` takes linear time.
    pub fn apply(&mut self, opcode: Opcode, mut operands: Vec<Row>) -> Row {
        if !matches!(opcode, Opcode::Sum | Opcode::Minus | Opcode::Negate) {
            operands = operands.into_iter().map(tidy).collect();
        }
        let mut last = || operands.pop().expect("the reader counts operands");
        match opcode {
            Opcode::Sum => sum(operands),
            Opcode::Minus => sum(vec![times(last(), -1.0), last()]),
            Opcode::Negate => times(last(), -1.0),
            Opcode::Times => {
                let (right, left) = (last(), last());
                self.multiply(left, right)
            }
            Opcode::Divide => {
                let (reciprocal, left) = (self.power(last(), Row::constant(-1.0)), last());
                self.multiply(left, reciprocal)
            }
            Opcode::Power => {
                let (exponent, base) = (last(), last());
                self.power(base, exponent)
            }
            Opcode::Less => self.atom(Arc::new(Pos), vec![tidy(sum(vec![times(last(), -1.0), last()]))]),
            Opcode::Max => self.largest(operands),
            Opcode::Min => times(self.largest(operands.into_iter().map(|row| times(row, -1.0)).collect()), -1.0),
            Opcode::Log10 => times(self.atom(Arc::new(Log), operands), LOG10_E),
            Opcode::Function(name) => {
                let function = FUNCTIONS.iter().find(|function| function.name == name).expect("a built-in function");
                self.atom((function.recipe.atom)(&[], 1, 1), operands)
            }
            Opcode::Piecewise => {
                let argument = last();
                self.piecewise(&operands, argument)
            }
            Opcode::If | Opcode::Compare(_) | Opcode::Logic(_) => unreachable!("conditions are not rows"),
        }
    }

    pub fn atom(&mut self, atom: Arc<dyn Atom>, inputs: Vec<Row>) -> Row {
        match inputs.iter().map(constant).collect::<Option<Vec<f64>>>() {
            _ if !inputs.iter().all(is_finite) => Row::constant(f64::NAN),
            Some(group) => Row::constant(atom.value(&group)),
            None => self.calls.call(Some(atom), inputs, self.origin),
        }
    }

    pub fn multiply(&mut self, left: Row, right: Row) -> Row {
        match (constant(&left), constant(&right), left.multiple_of(&right)) {
            (Some(factor), ..) => times(right, factor),
            (_, Some(factor), _) => times(left, factor),
            (_, _, Some(ratio)) => times(self.atom(Arc::new(Square), vec![right]), ratio),
            _ => self.atom(Arc::new(Multiply), vec![left, right]),
        }
    }

    fn power(&mut self, base: Row, exponent: Row) -> Row {
        let atom: Arc<dyn Atom> = match constant(&exponent) {
            Some(0.0) => return Row::constant(1.0),
            Some(1.0) => return base,
            Some(2.0) => Arc::new(Square),
            Some(0.5) => Arc::new(Sqrt),
            Some(exponent) if exponent.is_finite() => Arc::new(Power(exponent)),
            _ => {
                let logarithm = self.atom(Arc::new(Log), vec![base]);
                let scaled = tidy(self.multiply(logarithm, exponent));
                return self.atom(Arc::new(Exp), vec![scaled]);
            }
        };
        self.atom(atom, vec![base])
    }

    fn largest(&mut self, mut operands: Vec<Row>) -> Row {
        if operands.len() == 1 { operands.remove(0) } else { self.atom(Arc::new(Max), operands) }
    }

    /// The first slope times the argument, and at each breakpoint a hinge for the change of slope.
    fn piecewise(&mut self, numbers: &[Row], argument: Row) -> Row {
        let numbers: Vec<f64> = numbers.iter().map(|row| constant(row).unwrap_or(f64::NAN)).collect();
        let mut parts = vec![times(argument.clone(), numbers[0])];
        for piece in numbers.windows(3).step_by(2) {
            let hinge = self.atom(Arc::new(Pos), vec![argument.clone().shifted(-piece[1])]);
            parts.push(times(hinge.shifted(piece[1].min(0.0)), piece[2] - piece[0]));
        }
        sum(parts)
    }
}

pub fn tidy(row: Row) -> Row {
    Row::new(row.terms, row.offset)
}

pub fn is_finite(row: &Row) -> bool {
    row.offset.is_finite() && row.terms.iter().all(|term| term.1.is_finite())
}

/// The others are added to the longest.
pub fn sum(mut rows: Vec<Row>) -> Row {
    let longest = (0..rows.len()).max_by_key(|&at| rows[at].terms.len());
    let mut total = longest.map(|at| std::mem::take(&mut rows[at])).unwrap_or_default();
    for row in rows {
        total.terms.extend(row.terms);
        total.offset += row.offset;
    }
    total
}

pub fn times(mut row: Row, factor: f64) -> Row {
    row.terms.iter_mut().for_each(|term| term.1 *= factor);
    Row { offset: row.offset * factor, ..row }
}

fn constant(row: &Row) -> Option<f64> {
    row.terms.is_empty().then_some(row.offset)
}
