//! Records a formula, sharing equal steps and folding what is known.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::Traced;
use super::operation::{Binary, Operation, Slot};

/// A formula for one entry of some arrays, recorded by computing with [`Traced`]s.
#[derive(Debug, Default)]
pub struct Tape {
    steps: RefCell<Vec<Operation>>,
    slots: RefCell<FxHashMap<Operation, Slot>>,
}

impl Tape {
    pub fn new() -> Self {
        Self::default()
    }

    /// The current entry of input array `index`.
    pub fn input(&self, index: usize) -> Traced<'_> {
        self.record(Operation::Input(index))
    }

    /// Scalar argument `index`.
    pub fn scalar(&self, index: usize) -> Traced<'_> {
        self.record(Operation::Scalar(index))
    }

    pub fn constant(&self, number: f64) -> Traced<'_> {
        self.record(Operation::Constant(number.to_bits()))
    }

    /// The value of an operation, which is added to the tape only if nothing there equals it.
    pub(super) fn record(&self, operation: Operation) -> Traced<'_> {
        if let Some(simpler) = self.simplify(operation) {
            return simpler;
        }
        let operation = match operation {
            Operation::Binary(function @ (Binary::Add | Binary::Mul), a, b) => {
                Operation::Binary(function, a.min(b), a.max(b))
            }
            other => other,
        };
        let slot = *self.slots.borrow_mut().entry(operation).or_insert_with(|| {
            let mut steps = self.steps.borrow_mut();
            steps.push(operation);
            steps.len() - 1
        });
        self.value(slot)
    }

    pub(super) fn value(&self, slot: Slot) -> Traced<'_> {
        Traced { tape: self, slot }
    }

    pub(super) fn step(&self, slot: Slot) -> Operation {
        self.steps.borrow()[slot]
    }

    pub(super) fn steps(&self) -> Vec<Operation> {
        self.steps.borrow().clone()
    }

    /// No rule here looks inside an operand: a derivative may yet be taken with respect to that
    /// operand, which must then still be there.
    fn simplify(&self, operation: Operation) -> Option<Traced<'_>> {
        let known = |slot| self.value(slot).known();
        match operation {
            Operation::Input(_) | Operation::Scalar(_) | Operation::Constant(_) => None,
            Operation::Unary(function, a) => Some(self.constant(function.apply(known(a)?))),
            Operation::Binary(function, a, b) => self.simplify_binary(function, self.value(a), self.value(b)),
            Operation::IfLess([a, b, then, otherwise]) if a == b || then == otherwise => Some(self.value(otherwise)),
            Operation::IfLess([a, b, then, otherwise]) => {
                Some(self.value(if known(a)? < known(b)? { then } else { otherwise }))
            }
        }
    }

    fn simplify_binary<'t>(&'t self, function: Binary, a: Traced<'t>, b: Traced<'t>) -> Option<Traced<'t>> {
        use Binary::{Add, Div, Max, Min, Mul, Pow, Sub};
        Some(match (function, a.known(), b.known()) {
            // A constant zero is an absent term, even beside an infinite factor.
            (Mul, Some(0.0), _) | (Mul, _, Some(0.0)) | (Div, Some(0.0), None) => self.constant(0.0),
            (_, Some(a), Some(b)) => self.constant(function.apply(a, b)),
            (Add | Sub, _, Some(0.0)) | (Mul | Div | Pow, _, Some(1.0)) => a,
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) => b,
            (Mul | Div, _, Some(-1.0)) => -a,
            (Sub, Some(0.0), _) | (Mul, Some(-1.0), _) => -b,
            (Pow, _, Some(0.0)) => self.constant(1.0),
            (Min, _, Some(f64::INFINITY)) | (Max, _, Some(f64::NEG_INFINITY)) => a,
            (Min | Max, ..) if a.slot == b.slot => a,
            _ => return None,
        })
    }
}
