//! Rewrites a finished tape in the operations that are cheap to run.
//!
//! No derivative is taken after this, so the formulas here may have kinks where the functions
//! have none. A function and its derivatives come to share one exponential and one division.

use super::operation::{Binary, Operation, Unary};
use super::{Tape, Traced};

/// Repeated squaring loses about this many half-units in the last place; beyond it `powf` is called.
const LARGEST_EXPANDED_EXPONENT: f64 = 32.0;

/// Below this, tanh's continued fraction is exact to rounding; above it, 1 − e⁻²ˣ does not cancel.
const TANH_SWITCH: f64 = 0.4;

/// Records on `tape` the equal of `operation`, whose operands are already there.
pub fn expand(tape: &Tape, operation: Operation) -> Traced<'_> {
    let value = |slot| tape.value(slot);
    let rewritten = match operation {
        Operation::Unary(Unary::Neg, x) => negated(value(x)),
        Operation::Unary(Unary::Abs, x) => Some(magnitude(value(x))),
        Operation::Unary(Unary::Softplus, x) => Some(value(x).max(0.0) + decay(value(x)).ln_1p()),
        Operation::Unary(Unary::Sigmoid, x) => {
            Some(value(x).if_less(0.0, smaller_share(value(x)), larger_share(value(x))))
        }
        Operation::Unary(Unary::SigmoidSlope, x) => Some(smaller_share(value(x)) * larger_share(value(x))),
        Operation::Unary(Unary::Tanh, x) => Some(tanh(value(x))),
        Operation::Binary(Binary::Add, a, b) => {
            negated(value(b)).map(|b| value(a) - b).or_else(|| negated(value(a)).map(|a| value(b) - a))
        }
        Operation::Binary(Binary::Sub, a, b) => negated(value(b)).map(|b| value(a) + b),
        Operation::Binary(Binary::Div, a, b) => value(b).known().and_then(exact_reciprocal).map(|b| value(a) * b),
        Operation::Binary(Binary::Pow, a, b) => value(b).known().and_then(|exponent| power(value(a), exponent)),
        _ => None,
    };
    rewritten.unwrap_or_else(|| tape.record(operation))
}

/// x, if `value` is written as −x.
fn negated(value: Traced<'_>) -> Option<Traced<'_>> {
    match value.operation() {
        Operation::Unary(Unary::Neg, x) => Some(value.tape.value(x)),
        _ => None,
    }
}

fn magnitude(x: Traced<'_>) -> Traced<'_> {
    negated(x).unwrap_or(x).abs()
}

/// exp(−|x|), which cannot overflow.
fn decay(x: Traced<'_>) -> Traced<'_> {
    (-magnitude(x)).exp()
}

/// The sigmoid of |x|.
fn larger_share(x: Traced<'_>) -> Traced<'_> {
    1.0 / (1.0 + decay(x))
}

/// The sigmoid of −|x|, which 1 minus the larger share would round to 0.
fn smaller_share(x: Traced<'_>) -> Traced<'_> {
    decay(x) * larger_share(x)
}

/// 2x, which is y if x is written as y / 2.
fn doubled(x: Traced<'_>) -> Traced<'_> {
    let half = x.constant(0.5).slot;
    match x.operation() {
        Operation::Binary(Binary::Mul, a, b) if a == half || b == half => x.tape.value(if a == half { b } else { a }),
        _ => 2.0 * x,
    }
}

fn tanh(x: Traced<'_>) -> Traced<'_> {
    // Seven levels of Lambert's continued fraction x / (1 + x² / (3 + x² / (5 + …))).
    let square = x * x;
    let top = ((square + 378.0) * square + 17325.0) * square + 135135.0;
    let bottom = ((28.0 * square + 3150.0) * square + 62370.0) * square + 135135.0;
    let far = (1.0 - decay(doubled(x))) * larger_share(doubled(x));
    magnitude(x).if_less(TANH_SWITCH, x * (top / bottom), x.if_less(0.0, -far, far))
}

/// The reciprocal of a power of two.
fn exact_reciprocal(divisor: f64) -> Option<f64> {
    (divisor.is_normal() && divisor.to_bits().trailing_zeros() >= f64::MANTISSA_DIGITS - 1).then(|| divisor.recip())
}

/// A small whole or half power, by repeated squaring.
fn power<'t>(base: Traced<'t>, exponent: f64) -> Option<Traced<'t>> {
    if (2.0 * exponent).fract() != 0.0 || exponent.abs() > LARGEST_EXPANDED_EXPONENT {
        return None;
    }
    let oriented = |factor: Traced<'t>| if exponent < 0.0 { 1.0 / factor } else { factor };
    let is_whole = exponent.fract() == 0.0;
    let mut product = if is_whole { base.constant(1.0) } else { oriented(base.sqrt()) };
    let mut square = oriented(base);
    let mut remaining = exponent.abs() as u32;
    while remaining > 0 {
        if remaining % 2 == 1 {
            product = product * square;
        }
        square = square * square;
        remaining /= 2;
    }
    // The root of −0 is −0, whose reciprocal is the wrong infinity.
    Some(if is_whole || exponent > 0.0 { product } else { product.abs() })
}
