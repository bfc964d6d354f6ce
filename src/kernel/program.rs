//! A finished tape: what the back ends run, and the key of the cache.

use std::fmt;

use super::expand::expand;
use super::operation::{Operation, Slot, needed};
use super::value::Operand;
use super::{Tape, Traced};

/// A loop over entries that writes some values to arrays and adds others up.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Routine {
    pub(super) steps: Vec<Operation>,
    pub(super) stores: Vec<Slot>,
    pub(super) sums: Vec<Slot>,
}

impl Tape {
    /// The program that writes each of `stores` to an array and totals each of `sums`.
    pub fn finish<'t>(&'t self, stores: &[Traced<'t>], sums: &[Traced<'t>]) -> Routine {
        let slots = |values: &[Traced<'t>]| values.iter().map(|value| value.on(self).slot).collect();
        let written = Routine { steps: self.steps(), stores: slots(stores), sums: slots(sums) };

        let tape = Tape::new();
        let (stores, sums) = written.copy_needed(|step| expand(&tape, step).slot);
        let expanded = Routine { steps: tape.steps(), stores, sums };

        let mut steps = Vec::new();
        let (stores, sums) = expanded.copy_needed(|step| {
            steps.push(step);
            steps.len() - 1
        });
        Routine { steps, stores, sums }
    }

    /// Records a program's steps on these inputs and scalars, and returns what it would store.
    /// As they are finished, they may not be differentiated.
    pub fn inline<'t>(&'t self, program: &Routine, inputs: &[Traced<'t>], scalars: &[Traced<'t>]) -> Vec<Traced<'t>> {
        let (stores, _) = program.copy_needed(|step| match step {
            Operation::Input(index) => inputs[index].on(self).slot,
            Operation::Scalar(index) => scalars[index].on(self).slot,
            _ => self.record(step).slot,
        });
        stores.into_iter().map(|slot| self.value(slot)).collect()
    }
}

impl Routine {
    /// For each step, whether it can differ from one entry to the next.
    pub(super) fn varying(&self) -> Vec<bool> {
        let mut varying: Vec<bool> = Vec::with_capacity(self.steps.len());
        for step in &self.steps {
            varying.push(matches!(step, Operation::Input(_)) || step.operands().any(|operand| varying[operand]));
        }
        varying
    }

    /// Hands `record` each step that a result needs, and returns where it put the stores and the sums.
    fn copy_needed(&self, mut record: impl FnMut(Operation) -> Slot) -> (Vec<Slot>, Vec<Slot>) {
        let needed = needed(&self.steps, self.stores.iter().chain(&self.sums).copied());
        let mut moved = vec![0; self.steps.len()];
        for (slot, step) in self.steps.iter().enumerate().filter(|&(slot, _)| needed[slot]) {
            moved[slot] = record(step.renumber(|operand| moved[operand]));
        }
        let follow = |slots: &[Slot]| slots.iter().map(|&slot| moved[slot]).collect();
        (follow(&self.stores), follow(&self.sums))
    }
}

impl fmt::Display for Routine {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |function: &dyn fmt::Debug| format!("{function:?}").to_lowercase();
        for (slot, step) in self.steps.iter().enumerate() {
            write!(out, "v{slot} = ")?;
            match *step {
                Operation::Input(index) => writeln!(out, "input{index}[i]"),
                Operation::Scalar(index) => writeln!(out, "scalar{index}"),
                Operation::Constant(bits) => writeln!(out, "{:?}", f64::from_bits(bits)),
                Operation::Unary(function, a) => writeln!(out, "{} v{a}", name(&function)),
                Operation::Binary(function, a, b) => writeln!(out, "{} v{a}, v{b}", name(&function)),
                Operation::IfLess([a, b, then, otherwise]) => {
                    writeln!(out, "if v{a} < v{b} then v{then} else v{otherwise}")
                }
            }?;
        }
        for (index, slot) in self.stores.iter().enumerate() {
            writeln!(out, "store{index}[i] = v{slot}")?;
        }
        for (index, slot) in self.sums.iter().enumerate() {
            writeln!(out, "sum{index} += v{slot}")?;
        }
        Ok(())
    }
}
