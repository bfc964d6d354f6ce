//! Runs a program without generating code: each step over a chunk of entries, then the next step.

use super::Routine;
use super::arguments::{Arguments, Needs};
use super::operation::{Binary, Operation, Unary};

/// Enough entries to hide the dispatch on a step, and few enough that a short program stays in L1.
const CHUNK: usize = 128;

#[derive(Debug)]
pub struct Interpreter {
    program: Routine,
    varying: Vec<bool>,
    needs: Needs,
}

impl Interpreter {
    pub fn new(program: &Routine) -> Self {
        Self { program: program.clone(), varying: program.varying(), needs: Needs::of(program) }
    }

    pub fn run(&self, arguments: Arguments<'_, '_>) {
        self.needs.check(&arguments);
        let Arguments { len, inputs, scalars, stores, sums } = arguments;
        sums[..self.needs.sums].fill(0.0);
        let stride = len.min(CHUNK);
        let mut rows = vec![0.0; stride * self.program.steps.len()];
        for start in (0..len).step_by(CHUNK) {
            let count = stride.min(len - start);
            for (slot, step) in self.program.steps.iter().enumerate() {
                if start > 0 && !self.varying[slot] {
                    continue;
                }
                let (earlier, rest) = rows.split_at_mut(slot * stride);
                let row = |slot: usize| &earlier[slot * stride..][..count];
                let out = &mut rest[..count];
                match *step {
                    Operation::Input(index) => out.copy_from_slice(&inputs[index][start..][..count]),
                    Operation::Scalar(index) => out.fill(scalars[index]),
                    Operation::Constant(bits) => out.fill(f64::from_bits(bits)),
                    Operation::Unary(function, a) => unary(function, row(a), out),
                    Operation::Binary(function, a, b) => binary(function, row(a), row(b), out),
                    Operation::IfLess(slots) => if_less(slots.map(row), out),
                }
            }
            let row = |slot: usize| &rows[slot * stride..][..count];
            for (store, &slot) in stores.iter_mut().zip(&self.program.stores) {
                store[start..][..count].copy_from_slice(row(slot));
            }
            for (sum, &slot) in sums.iter_mut().zip(&self.program.sums) {
                *sum += row(slot).iter().sum::<f64>();
            }
        }
    }
}

/// The cheap operations each get a loop of their own, which the compiler can vectorise.
fn unary(function: Unary, a: &[f64], out: &mut [f64]) {
    #[inline(always)]
    fn each(function: Unary, a: &[f64], out: &mut [f64]) {
        for (out, &a) in out.iter_mut().zip(a) {
            *out = function.apply(a);
        }
    }
    match function {
        Unary::Neg => each(Unary::Neg, a, out),
        Unary::Abs => each(Unary::Abs, a, out),
        Unary::Sqrt => each(Unary::Sqrt, a, out),
        costly => each(costly, a, out),
    }
}

fn binary(function: Binary, a: &[f64], b: &[f64], out: &mut [f64]) {
    #[inline(always)]
    fn each(function: Binary, a: &[f64], b: &[f64], out: &mut [f64]) {
        for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
            *out = function.apply(a, b);
        }
    }
    match function {
        Binary::Add => each(Binary::Add, a, b, out),
        Binary::Sub => each(Binary::Sub, a, b, out),
        Binary::Mul => each(Binary::Mul, a, b, out),
        Binary::Div => each(Binary::Div, a, b, out),
        Binary::Min => each(Binary::Min, a, b, out),
        Binary::Max => each(Binary::Max, a, b, out),
        costly => each(costly, a, b, out),
    }
}

fn if_less([a, b, then, otherwise]: [&[f64]; 4], out: &mut [f64]) {
    for ((out, (a, b)), (&then, &otherwise)) in out.iter_mut().zip(a.iter().zip(b)).zip(then.iter().zip(otherwise)) {
        *out = if a < b { then } else { otherwise };
    }
}
