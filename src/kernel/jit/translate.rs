//! Writes a program as one Cranelift loop.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, F64X2, I64};
use cranelift_codegen::ir::{self, AbiParam, BlockArg, Function, InstBuilder, MemFlagsData, Signature, UserFuncName};
use cranelift_codegen::isa::TargetIsa;

use super::vector::{LANES, Vectors};
use crate::kernel::Routine;
use crate::kernel::operation::{Binary, Operation, Slot, Unary};

/// The generated function.
///
/// `len` is a positive multiple of the stride. `arrays` points to the inputs that are read, in the
/// order of their steps, and then to the stores. `totals` gets each sum's total at each place in a stride.
pub type Entry =
    unsafe extern "C" fn(len: usize, arrays: *const *mut f64, scalars: *const f64, totals: *mut [f64; WIDEST_STRIDE]);

/// The entries that one turn of an unrolled loop takes.
pub const WIDEST_STRIDE: usize = 2 * LANES;

/// A loop of more instructions than this gains too little from unrolling to repay compiling it twice.
const LONGEST_UNROLLED: usize = 24;

/// What an exponential, a logarithm or a call counts for in that length.
const FUNCTION_LENGTH: usize = 40;

/// The size of an `f64`, and of a pointer on the hosts served.
const WORD: usize = 8;

const ACCESS: MemFlagsData = MemFlagsData::new().with_notrap();

pub struct Loop {
    pub function: Function,
    /// The entries that one turn takes: a power of two.
    pub stride: usize,
}

pub fn translate(program: &Routine, target: &dyn TargetIsa) -> Loop {
    let varying = program.varying();
    let length: usize = program.steps.iter().zip(&varying).filter(|(_, varies)| **varies).map(|(s, _)| cost(*s)).sum();
    let stride = if length <= LONGEST_UNROLLED { WIDEST_STRIDE } else { LANES };

    let mut signature = Signature::new(target.default_call_conv());
    signature.params.extend([AbiParam::new(I64); 4]);
    let mut function = Function::with_name_signature(UserFuncName::default(), signature);
    let [entry, body, exit] = [(); 3].map(|()| function.dfg.make_block());
    let [len, arrays, scalars, totals] = [(); 4].map(|()| function.dfg.append_block_param(entry, I64));
    let index = function.dfg.append_block_param(body, I64);
    let sums = program.sums.len();
    let mut running: Vec<_> =
        (0..sums * stride / LANES).map(|_| function.dfg.append_block_param(body, F64X2)).collect();
    let code = Vectors::new(FuncCursor::new(&mut function), target.has_native_fma());
    let mut writer = Writer { code, program, varying, scalars, values: vec![len; program.steps.len()] };

    writer.code.cursor.insert_block(entry);
    let inputs = program.steps.iter().filter(|step| matches!(step, Operation::Input(_))).count();
    let arrays: Vec<_> = (0..inputs + program.stores.len())
        .map(|array| writer.code.cursor.ins().load(I64, ACCESS, arrays, bytes(array)))
        .collect();
    writer.invariants();
    let mut start = vec![BlockArg::Value(writer.code.cursor.ins().iconst(I64, 0))];
    start.extend(running.iter().map(|_| BlockArg::Value(writer.code.constant(0.0))));
    writer.code.cursor.ins().jump(body, &start);

    writer.code.cursor.insert_block(body);
    for copy in 0..stride / LANES {
        let place = Place { index, offset: bytes(copy * LANES) };
        writer.entries(arrays.split_at(inputs), place, &mut running[copy * sums..][..sums]);
    }
    let cursor = &mut writer.code.cursor;
    let next = cursor.ins().iadd_imm_u(index, stride as i64);
    let more = cursor.ins().icmp(IntCC::UnsignedLessThan, next, len);
    let carried: Vec<_> = [next].iter().chain(&running).map(|&value| BlockArg::Value(value)).collect();
    cursor.ins().brif(more, body, &carried, exit, &[]);

    cursor.insert_block(exit);
    for (position, &total) in running.iter().enumerate() {
        let (copy, sum) = (position / sums, position % sums);
        cursor.ins().store(ACCESS, total, totals, bytes(sum * WIDEST_STRIDE + copy * LANES));
    }
    cursor.ins().return_(&[]);
    Loop { function, stride }
}

/// Where a vector lies in every array: `offset` bytes past entry `index`.
#[derive(Clone, Copy)]
struct Place {
    index: ir::Value,
    offset: i32,
}

struct Writer<'a> {
    code: Vectors<'a>,
    program: &'a Routine,
    varying: Vec<bool>,
    scalars: ir::Value,
    /// The latest value of each step that has been written.
    values: Vec<ir::Value>,
}

impl Writer<'_> {
    /// Writes the steps that are the same for all entries.
    fn invariants(&mut self) {
        for (slot, &step) in self.program.steps.iter().enumerate() {
            if !self.varying[slot] {
                self.values[slot] = self.step(step, &mut |_| unreachable!("an input always varies"));
            }
        }
    }

    /// Writes the work on one vector of entries, and adds to the `running` sums.
    fn entries(&mut self, (inputs, stores): (&[ir::Value], &[ir::Value]), place: Place, running: &mut [ir::Value]) {
        let mut next_input = 0;
        let mut load = |code: &mut Vectors<'_>| {
            let address = address(code, inputs[next_input], place);
            next_input += 1;
            code.cursor.ins().load(F64X2, ACCESS, address, place.offset)
        };
        for (slot, &step) in self.program.steps.iter().enumerate() {
            if self.varying[slot] {
                self.values[slot] = self.step(step, &mut load);
            }
        }
        for (&store, &slot) in stores.iter().zip(&self.program.stores) {
            let address = address(&mut self.code, store, place);
            self.code.cursor.ins().store(ACCESS, self.values[slot], address, place.offset);
        }
        for (total, &slot) in running.iter_mut().zip(&self.program.sums) {
            *total = self.code.add(*total, self.values[slot]);
        }
    }

    fn step(&mut self, step: Operation, load: &mut dyn FnMut(&mut Vectors<'_>) -> ir::Value) -> ir::Value {
        let (code, values) = (&mut self.code, &self.values);
        let is_zero = |slot: Slot| self.program.steps[slot] == Operation::Constant(0);
        match step {
            Operation::Input(_) => load(code),
            Operation::Scalar(index) => {
                let scalar = code.cursor.ins().load(F64, ACCESS, self.scalars, bytes(index));
                code.cursor.ins().splat(F64X2, scalar)
            }
            Operation::Constant(bits) => code.constant(f64::from_bits(bits)),
            Operation::Unary(function, a) => code.unary(function, values[a]),
            Operation::Binary(function, a, b) => code.binary(function, values[a], values[b]),
            Operation::IfLess([a, b, then, otherwise]) => {
                let mask = code.less(values[a], values[b]);
                if is_zero(otherwise) {
                    code.cursor.ins().band(values[then], mask)
                } else if is_zero(then) {
                    code.cursor.ins().band_not(values[otherwise], mask)
                } else {
                    code.cursor.ins().bitselect(mask, values[then], values[otherwise])
                }
            }
        }
    }
}

fn address(code: &mut Vectors<'_>, array: ir::Value, place: Place) -> ir::Value {
    let distance = code.cursor.ins().ishl_imm_u(place.index, i64::from(WORD.ilog2()));
    code.cursor.ins().iadd(array, distance)
}

fn bytes(words: usize) -> i32 {
    words.checked_mul(WORD).and_then(|bytes| i32::try_from(bytes).ok()).expect("a kernel has few arguments")
}

/// Roughly the instructions that a step becomes.
fn cost(step: Operation) -> usize {
    match step {
        Operation::Unary(Unary::Neg | Unary::Abs | Unary::Sqrt, _) => 1,
        Operation::Unary(..) | Operation::Binary(Binary::Pow | Binary::Atan2, ..) => FUNCTION_LENGTH,
        _ => 1,
    }
}
