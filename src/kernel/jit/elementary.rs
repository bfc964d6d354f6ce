//! Exponentials and logarithms as straight-line vector code, good to a few units in the last place.
//!
//! Each splits off a power of two by working on the exponent's bits, and sums a series for the rest.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use cranelift_codegen::ir::{InstBuilder, Value};

use super::vector::Vectors;
use crate::kernel::operation::Binary;

const FRACTION_BITS: i64 = 52;
const BIAS: f64 = 1023.0;
const TWO_TO_52: f64 = (1u64 << FRACTION_BITS) as f64;

/// Adding this rounds a small number to an integer, and leaves that integer in the lowest bits.
const ROUNDER: f64 = 1.5 * TWO_TO_52;

/// ln 2 in two parts (Cody and Waite). The first is short, so its product with an exponent is exact.
const LN_2_HIGH: f64 = 0.693_359_375;
const LN_2_LOW: f64 = -2.121_944_400_546_905_7e-4;

/// Beyond these the exponential is 0 or infinite.
const EXP_LIMITS: [f64; 2] = [-746.0, 710.0];

/// With |r| ≤ ln 2 / 2, the first term left out of exp's series is under 10⁻¹⁷.
const EXP_DEGREE: u32 = 13;

/// With s² ≤ 0.03, the first term left out of artanh's series is under 3 · 10⁻¹⁷ of the sum.
const LN_TERMS: u32 = 9;

/// eˣ = 2ᵏ eʳ, with k the integer nearest to x / ln 2.
pub fn exp(code: &mut Vectors<'_>, x: Value) -> Value {
    let x = with(code, Binary::Max, x, EXP_LIMITS[0]);
    let x = with(code, Binary::Min, x, EXP_LIMITS[1]);
    let rounder = code.constant(ROUNDER + 2.0 * BIAS);
    let rounded = scale_add(code, x, LOG2_E, rounder);
    let k = code.sub(rounded, rounder);
    let r = scale_add(code, k, -LN_2_HIGH, x);
    let r = scale_add(code, k, -LN_2_LOW, r);

    let factorial = |n: u32| (2..=n).map(f64::from).product::<f64>();
    let square = code.mul(r, r);
    let series = polynomial(code, r, square, (2..=EXP_DEGREE).map(|n| 1.0 / factorial(n)));
    let series = code.mul_add(series, square, r);

    // 2ᵏ comes as two factors, since it may be out of range when the result is not.
    let rounder = code.constant(ROUNDER + BIAS);
    let half = scale_add(code, k, 0.5, rounder);
    let (rounded, half) = (code.bits(rounded), code.bits(half));
    let rest = code.cursor.ins().isub(rounded, half);
    let (half, rest) = (power_of_two(code, half), power_of_two(code, rest));
    let partial = code.mul_add(series, half, half);
    code.mul(partial, rest)
}

/// ln x = k ln 2 + ln(1 + f), with 1 + f between √½ and √2.
pub fn ln(code: &mut Vectors<'_>, x: Value) -> Value {
    let smallest = code.constant(f64::MIN_POSITIVE);
    let subnormal = code.less(x, smallest);
    let boosted = with(code, Binary::Mul, x, TWO_TO_52);
    let normal = code.if_less(x, smallest, boosted, x);
    let shift = code.constant(FRACTION_BITS as f64);
    let shift = code.cursor.ins().band(subnormal, shift);

    let (field, k) = exponent(code, normal);
    let k = code.sub(k, shift);
    let scale = code.cursor.ins().ishl_imm_u(field, FRACTION_BITS);
    let one = code.constant(1.0);
    let (normal, one_bits) = (code.bits(normal), code.bits(one));
    let fraction = code.cursor.ins().isub(normal, scale);
    let fraction = code.cursor.ins().iadd(fraction, one_bits);
    let fraction = code.float(fraction);
    let f = code.sub(fraction, one);
    logarithm(code, x, k, f)
}

/// As [`ln`] of 1 + x, but with f = 2⁻ᵏ x + (2⁻ᵏ − 1), in which no digit of x is rounded away.
pub fn ln_1p(code: &mut Vectors<'_>, x: Value) -> Value {
    let sum = with(code, Binary::Add, x, 1.0);
    let (field, k) = exponent(code, sum);
    // Four times 2⁻ᵏ, which unlike 2⁻ᵏ is a normal number for the largest k.
    let fields = integer(code, 2 * BIAS as u64 + 2);
    let opposite = code.cursor.ins().isub(fields, field);
    let scale = power_of_two(code, opposite);
    let offset = with(code, Binary::Sub, scale, 4.0);
    let f = code.mul_add(x, scale, offset);
    let f = with(code, Binary::Mul, f, 0.25);
    logarithm(code, sum, k, f)
}

/// The k that puts x / 2ᵏ between √½ and √2: as a biased integer, and as a number.
fn exponent(code: &mut Vectors<'_>, x: Value) -> (Value, Value) {
    let (bits, carry) = (code.bits(x), integer(code, 1f64.to_bits() - FRAC_1_SQRT_2.to_bits()));
    let carried = code.cursor.ins().iadd(bits, carry);
    let field = code.cursor.ins().ushr_imm_u(carried, FRACTION_BITS);
    let large = integer(code, TWO_TO_52.to_bits());
    let offset = code.cursor.ins().bor(field, large);
    let offset = code.float(offset);
    (field, with(code, Binary::Sub, offset, TWO_TO_52 + BIAS))
}

/// The logarithm of `argument` = 2ᵏ (1 + f), from ln(1 + f) = 2 artanh s with s = f / (2 + f).
fn logarithm(code: &mut Vectors<'_>, argument: Value, k: Value, f: Value) -> Value {
    let divisor = with(code, Binary::Add, f, 2.0);
    let s = code.binary(Binary::Div, f, divisor);
    let square = code.mul(s, s);
    let fourth = code.mul(square, square);
    let series = polynomial(code, square, fourth, (1..=LN_TERMS).map(|n| 2.0 / f64::from(2 * n + 1)));
    // The leading term 2s is written f − s f, so that the division's rounding is of second order.
    let series = code.mul(series, square);
    let series = code.sub(series, f);
    let reduced = code.mul_add(s, series, f);
    let result = scale_add(code, k, LN_2, reduced);

    let [zero, infinity, minus_infinity] = [0.0, f64::INFINITY, f64::NEG_INFINITY].map(|number| code.constant(number));
    let result = code.if_less(zero, argument, result, minus_infinity);
    let result = code.if_less(argument, infinity, result, argument);
    // A mask of all ones is a NaN.
    let negative = code.less(argument, zero);
    code.cursor.ins().bor(result, negative)
}

/// Takes the coefficients lowest first, and pairs them, which halves the chain of Horner's rule.
fn polynomial(code: &mut Vectors<'_>, x: Value, square: Value, coefficients: impl Iterator<Item = f64>) -> Value {
    let coefficients: Vec<f64> = coefficients.collect();
    let mut sum = None;
    for pair in coefficients.chunks(2).rev() {
        let low = code.constant(pair[0]);
        let term = pair.get(1).map_or(low, |&high| scale_add(code, x, high, low));
        sum = Some(sum.map_or(term, |higher| code.mul_add(higher, square, term)));
    }
    sum.unwrap_or_else(|| code.constant(0.0))
}

/// The number whose biased exponent is in the lowest bits of `field`.
fn power_of_two(code: &mut Vectors<'_>, field: Value) -> Value {
    let bits = code.cursor.ins().ishl_imm_u(field, FRACTION_BITS);
    code.float(bits)
}

fn integer(code: &mut Vectors<'_>, bits: u64) -> Value {
    let constant = code.constant(f64::from_bits(bits));
    code.bits(constant)
}

fn with(code: &mut Vectors<'_>, function: Binary, x: Value, number: f64) -> Value {
    let number = code.constant(number);
    code.binary(function, x, number)
}

fn scale_add(code: &mut Vectors<'_>, x: Value, factor: f64, addend: Value) -> Value {
    let factor = code.constant(factor);
    code.mul_add(x, factor, addend)
}
