//! Differentiates the tape, forwards, onto the same tape.
//!
//! Going forwards, the derivative of a choice is a choice between derivatives, so a branch not
//! taken is never multiplied by zero and its infinities stay where they are.

use std::f64::consts::FRAC_2_SQRT_PI;

use super::Traced;
use super::operation::{Binary, Operation, Unary, needed};
use super::value::Operand;

/// The smallest positive number: only zero has a smaller magnitude.
const ABOVE_ZERO: f64 = f64::from_bits(1);

/// Bases from here up have negative powers that stay finite through a third derivative.
const SAFE_BASE: f64 = 1e-100;

impl<'t> Traced<'t> {
    /// The derivative with respect to `variable`, which may be any value that is not a constant.
    /// Whatever `variable` was computed from is held fixed.
    pub fn derivative(self, variable: Traced<'t>) -> Traced<'t> {
        let tape = self.tape;
        let variable = variable.on(tape).slot;
        let steps = tape.steps();
        let needed = needed(&steps, [self.slot]);
        let mut slopes = vec![tape.constant(0.0); steps.len()];
        slopes[variable] = tape.constant(1.0);
        for slot in variable + 1..=self.slot {
            if !needed[slot] || steps[slot].operands().all(|operand| slopes[operand].is_zero()) {
                continue;
            }
            let result = tape.value(slot);
            slopes[slot] = match steps[slot] {
                Operation::Input(_) | Operation::Scalar(_) | Operation::Constant(_) => continue,
                Operation::Unary(function, a) => chain(slopes[a], &|da| unary(function, result, tape.value(a), da)),
                Operation::Binary(function, a, b) => {
                    binary(function, result, [tape.value(a), tape.value(b)], [slopes[a], slopes[b]])
                }
                Operation::IfLess([a, b, then, otherwise]) => {
                    tape.value(a).if_less(tape.value(b), slopes[then], slopes[otherwise])
                }
            };
        }
        slopes[self.slot]
    }
}

fn unary<'t>(function: Unary, result: Traced<'t>, x: Traced<'t>, dx: Traced<'t>) -> Traced<'t> {
    match function {
        Unary::Neg => -dx,
        Unary::Abs => x.if_less(0.0, -dx, dx),
        Unary::Sqrt => 0.5 * dx / result,
        Unary::Exp => result * dx,
        Unary::Ln => dx / x,
        Unary::Ln1p => dx / (1.0 + x),
        Unary::Sin => x.cos() * dx,
        Unary::Cos => -x.sin() * dx,
        Unary::Tan => (1.0 + result * result) * dx,
        Unary::Asin => dx / one_minus_square(x).sqrt(),
        Unary::Acos => -dx / one_minus_square(x).sqrt(),
        Unary::Atan => dx / (1.0 + x * x),
        Unary::Sinh => x.cosh() * dx,
        Unary::Cosh => x.sinh() * dx,
        Unary::Asinh => dx / (1.0 + x * x).sqrt(),
        Unary::Acosh => dx / ((x - 1.0) * (x + 1.0)).sqrt(),
        Unary::Atanh => dx / one_minus_square(x),
        Unary::Tanh => 4.0 * (2.0 * x).unary(Unary::SigmoidSlope) * dx,
        Unary::Softplus => x.sigmoid() * dx,
        Unary::Sigmoid => x.unary(Unary::SigmoidSlope) * dx,
        Unary::SigmoidSlope => -((0.5 * x).tanh() * result) * dx,
        Unary::Erf => FRAC_2_SQRT_PI * (-(x * x)).exp() * dx,
        Unary::NormalDensity => -(x * result) * dx,
        Unary::NormalCdf => x.unary(Unary::NormalDensity) * dx,
        Unary::LogNormalCdf => x.unary(Unary::InverseMills) * dx,
        Unary::InverseMills => -(result * x.unary(Unary::MillsExcess)) * dx,
        Unary::MillsExcess => (1.0 - result * x.unary(Unary::InverseMills)) * dx,
    }
}

/// 1 − x², in a form that cancels neither near ±1 nor, in its derivative, near 0.
fn one_minus_square(x: Traced<'_>) -> Traced<'_> {
    x.abs().if_less(0.5, 1.0 - x * x, (1.0 - x) * (1.0 + x))
}

fn binary<'t>(function: Binary, result: Traced<'t>, [a, b]: [Traced<'t>; 2], [da, db]: [Traced<'t>; 2]) -> Traced<'t> {
    match function {
        Binary::Add => da + db,
        Binary::Sub => da - db,
        Binary::Mul => chain(da, &|da| da * b) + chain(db, &|db| a * db),
        Binary::Div => chain(da - chain(db, &|db| result * db), &|top| top / b),
        Binary::Min => a.if_less(b, da, db),
        Binary::Max => b.if_less(a, da, db),
        Binary::Atan2 => {
            // The origin has no slope. It borrows that of (1, 0), so that it neither passes for flat nor gives NaN.
            let b = (a * a + b * b).if_less(f64::MIN_POSITIVE, 1.0, b);
            chain(chain(da, &|da| b * da) - chain(db, &|db| a * db), &|top| top / (a * a + b * b))
        }
        Binary::Pow => {
            // The slope of a⁰ at a = 0, and of 0ᵇ in b, are both 0 where the formulas give 0 · ∞.
            let base = b.abs().if_less(ABOVE_ZERO, a.abs().if_less(SAFE_BASE, 1.0, a), a);
            chain(da, &|da| b * base.powf(b - 1.0) * da)
                + chain(db, &|db| result.abs().if_less(ABOVE_ZERO, 0.0, result * a.ln() * db))
        }
    }
}

/// Applies a linear `rule` to `slope`, and leaves alone the branches where `slope` is zero: the
/// root of max(x, 0) is flat for negative x, though the root's own slope is infinite there.
fn chain<'t>(slope: Traced<'t>, rule: &dyn Fn(Traced<'t>) -> Traced<'t>) -> Traced<'t> {
    if let Operation::IfLess(slots) = slope.operation() {
        let [a, b, then, otherwise] = slots.map(|slot| slope.tape.value(slot));
        if then.is_zero() || otherwise.is_zero() {
            return a.if_less(b, chain(then, rule), chain(otherwise, rule));
        }
    }
    if slope.is_zero() { slope } else { rule(slope) }
}
