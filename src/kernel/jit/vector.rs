//! Writes Cranelift instructions on pairs of `f64`.

use cranelift_codegen::cursor::FuncCursor;
use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64, F64X2, I64, I64X2};
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature, Value};
use rustc_hash::FxHashMap;

use super::elementary;
use crate::kernel::operation::{Binary, Unary};

/// The entries in one vector: Cranelift has no wider type.
pub const LANES: usize = 2;

/// A place in a function at which to write vector instructions.
pub struct Vectors<'f> {
    pub cursor: FuncCursor<'f>,
    has_fma: bool,
    masks: FxHashMap<(Value, Value), Value>,
}

impl<'f> Vectors<'f> {
    pub fn new(cursor: FuncCursor<'f>, has_fma: bool) -> Self {
        Self { cursor, has_fma, masks: FxHashMap::default() }
    }

    pub fn unary(&mut self, function: Unary, x: Value) -> Value {
        match function {
            // Cranelift's `fneg` and `fabs` build their masks anew each time.
            Unary::Neg => {
                let sign = self.constant(-0.0);
                self.cursor.ins().bxor(x, sign)
            }
            Unary::Abs => {
                let magnitude = self.constant(f64::from_bits(u64::MAX >> 1));
                self.cursor.ins().band(x, magnitude)
            }
            Unary::Sqrt => self.cursor.ins().sqrt(x),
            Unary::Exp => elementary::exp(self, x),
            Unary::Ln => elementary::ln(self, x),
            Unary::Ln1p => elementary::ln_1p(self, x),
            _ => self.call(apply_unary as *const (), function as i64, &[x]),
        }
    }

    pub fn binary(&mut self, function: Binary, a: Value, b: Value) -> Value {
        match function {
            Binary::Add => self.add(a, b),
            Binary::Sub => self.sub(a, b),
            Binary::Mul => self.mul(a, b),
            Binary::Div => self.cursor.ins().fdiv(a, b),
            // Each becomes one instruction, where `fmin` and `fmax` spend several on NaN and signed zeros.
            Binary::Min => self.if_less(b, a, b, a),
            Binary::Max => self.if_less(a, b, b, a),
            Binary::Pow | Binary::Atan2 => self.call(apply_binary as *const (), function as i64, &[a, b]),
        }
    }

    pub fn constant(&mut self, number: f64) -> Value {
        let constant = self.cursor.func.dfg.constants.insert([number.to_le_bytes(); LANES].as_flattened().into());
        self.cursor.ins().vconst(F64X2, constant)
    }

    pub fn add(&mut self, a: Value, b: Value) -> Value {
        self.cursor.ins().fadd(a, b)
    }

    pub fn sub(&mut self, a: Value, b: Value) -> Value {
        self.cursor.ins().fsub(a, b)
    }

    pub fn mul(&mut self, a: Value, b: Value) -> Value {
        self.cursor.ins().fmul(a, b)
    }

    /// a · b + c, rounded once if the processor can. The tape's own products are never fused:
    /// a · a − b · b could then be negative where a = b, and the back ends would disagree.
    pub fn mul_add(&mut self, a: Value, b: Value, c: Value) -> Value {
        if self.has_fma {
            return self.cursor.ins().fma(a, b, c);
        }
        let product = self.mul(a, b);
        self.add(product, c)
    }

    /// All ones in the lanes where `a < b`, and zero in the others.
    pub fn less(&mut self, a: Value, b: Value) -> Value {
        *self.masks.entry((a, b)).or_insert_with(|| {
            let mask = self.cursor.ins().fcmp(FloatCC::LessThan, a, b);
            self.cursor.ins().bitcast(F64X2, MemFlagsData::new(), mask)
        })
    }

    pub fn if_less(&mut self, a: Value, b: Value, then: Value, otherwise: Value) -> Value {
        let mask = self.less(a, b);
        self.cursor.ins().bitselect(mask, then, otherwise)
    }

    /// The same bits, as integers.
    pub fn bits(&mut self, x: Value) -> Value {
        self.cursor.ins().bitcast(I64X2, MemFlagsData::new(), x)
    }

    /// The same bits, as floating-point numbers.
    pub fn float(&mut self, bits: Value) -> Value {
        self.cursor.ins().bitcast(F64X2, MemFlagsData::new(), bits)
    }

    /// Calls `callee(function, operands…)` on each lane.
    fn call(&mut self, callee: *const (), function: i64, operands: &[Value]) -> Value {
        let mut signature = Signature::new(self.cursor.func.signature.call_conv);
        signature.params.push(AbiParam::new(I64));
        signature.params.extend(operands.iter().map(|_| AbiParam::new(F64)));
        signature.returns.push(AbiParam::new(F64));
        let signature = self.cursor.func.import_signature(signature);
        let [first, second] = [0, 1].map(|lane: u8| {
            let mut arguments = vec![self.cursor.ins().iconst(I64, function)];
            arguments.extend(operands.iter().map(|&operand| self.cursor.ins().extractlane(operand, lane)));
            let callee = self.cursor.ins().iconst(I64, callee.expose_provenance() as i64);
            let call = self.cursor.ins().call_indirect(signature, callee, &arguments);
            self.cursor.func.dfg.first_result(call)
        });
        let both = self.cursor.ins().splat(F64X2, first);
        self.cursor.ins().insertlane(both, second, 1)
    }
}

extern "C" fn apply_unary(function: Unary, x: f64) -> f64 {
    function.apply(x)
}

extern "C" fn apply_binary(function: Binary, a: f64, b: f64) -> f64 {
    function.apply(a, b)
}
