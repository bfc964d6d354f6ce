//! Arithmetic that writes itself on a tape.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::Tape;
use super::operation::{Binary, Operation, Slot, Unary};

/// A number that a kernel will compute for each entry.
#[derive(Clone, Copy, Debug)]
pub struct Traced<'t> {
    pub(super) tape: &'t Tape,
    pub(super) slot: Slot,
}

/// A [`Traced`] or a plain number.
pub trait Operand<'t> {
    fn on(self, tape: &'t Tape) -> Traced<'t>;
}

impl<'t> Operand<'t> for Traced<'t> {
    fn on(self, tape: &'t Tape) -> Traced<'t> {
        assert!(std::ptr::eq(self.tape, tape), "a value belongs to another tape");
        self
    }
}

impl<'t> Operand<'t> for f64 {
    fn on(self, tape: &'t Tape) -> Traced<'t> {
        tape.constant(self)
    }
}

impl<'t> Traced<'t> {
    /// A constant on the same tape.
    pub fn constant(self, number: f64) -> Self {
        self.tape.constant(number)
    }

    /// `then` where `self < bound`, and `otherwise` elsewhere, which includes NaN. The branch not
    /// taken may be infinite or NaN: it reaches neither the result nor its derivatives.
    pub fn if_less(self, bound: impl Operand<'t>, then: impl Operand<'t>, otherwise: impl Operand<'t>) -> Self {
        let tape = self.tape;
        tape.record(Operation::IfLess([self, bound.on(tape), then.on(tape), otherwise.on(tape)].map(|v| v.slot)))
    }

    /// The smaller value, or NaN if `self` is NaN. At a tie the derivative is that of `other`.
    pub fn min(self, other: impl Operand<'t>) -> Self {
        self.binary(Binary::Min, other)
    }

    /// The larger value, or NaN if `self` is NaN. At a tie the derivative is that of `other`.
    pub fn max(self, other: impl Operand<'t>) -> Self {
        self.binary(Binary::Max, other)
    }

    /// The magnitude. Its slope at 0 is 1, so that the square of the slope is 1 everywhere.
    pub fn abs(self) -> Self {
        self.unary(Unary::Abs)
    }

    pub fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }

    pub fn exp(self) -> Self {
        self.unary(Unary::Exp)
    }

    pub fn ln(self) -> Self {
        self.unary(Unary::Ln)
    }

    /// ln(1 + x), accurate for small x.
    pub fn ln_1p(self) -> Self {
        self.unary(Unary::Ln1p)
    }

    pub fn sin(self) -> Self {
        self.unary(Unary::Sin)
    }

    pub fn cos(self) -> Self {
        self.unary(Unary::Cos)
    }

    pub fn tan(self) -> Self {
        self.unary(Unary::Tan)
    }

    pub fn asin(self) -> Self {
        self.unary(Unary::Asin)
    }

    pub fn acos(self) -> Self {
        self.unary(Unary::Acos)
    }

    pub fn atan(self) -> Self {
        self.unary(Unary::Atan)
    }

    /// The angle of the point (`x`, `self`).
    pub fn atan2(self, x: impl Operand<'t>) -> Self {
        self.binary(Binary::Atan2, x)
    }

    pub fn sinh(self) -> Self {
        self.unary(Unary::Sinh)
    }

    pub fn cosh(self) -> Self {
        self.unary(Unary::Cosh)
    }

    pub fn tanh(self) -> Self {
        self.unary(Unary::Tanh)
    }

    pub fn asinh(self) -> Self {
        self.unary(Unary::Asinh)
    }

    pub fn acosh(self) -> Self {
        self.unary(Unary::Acosh)
    }

    pub fn atanh(self) -> Self {
        self.unary(Unary::Atanh)
    }

    pub fn erf(self) -> Self {
        self.unary(Unary::Erf)
    }

    /// Φ(x), the standard normal distribution function.
    pub fn normal_cdf(self) -> Self {
        self.unary(Unary::NormalCdf)
    }

    /// ln Φ(x), without underflow or cancellation in it or its first two derivatives.
    pub fn log_normal_cdf(self) -> Self {
        self.unary(Unary::LogNormalCdf)
    }

    /// ln(1 + eˣ), without overflow in it or its derivatives.
    pub fn softplus(self) -> Self {
        self.unary(Unary::Softplus)
    }

    /// 1 / (1 + e⁻ˣ), without overflow in it or its derivatives.
    pub fn sigmoid(self) -> Self {
        self.unary(Unary::Sigmoid)
    }

    pub fn powi(self, exponent: i32) -> Self {
        self.powf(f64::from(exponent))
    }

    /// As [`f64::powf`]. A small constant exponent that is a multiple of ½ costs only products and a root.
    pub fn powf(self, exponent: impl Operand<'t>) -> Self {
        self.binary(Binary::Pow, exponent)
    }

    /// Whether this is the constant zero.
    pub fn is_zero(self) -> bool {
        self.known() == Some(0.0)
    }

    /// The number, if this is a constant.
    pub(super) fn known(self) -> Option<f64> {
        match self.operation() {
            Operation::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub(super) fn operation(self) -> Operation {
        self.tape.step(self.slot)
    }

    pub(super) fn unary(self, function: Unary) -> Self {
        self.tape.record(Operation::Unary(function, self.slot))
    }

    fn binary(self, function: Binary, other: impl Operand<'t>) -> Self {
        self.tape.record(Operation::Binary(function, self.slot, other.on(self.tape).slot))
    }
}

impl Neg for Traced<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary(Unary::Neg)
    }
}

macro_rules! arithmetic {
    ($($operator:ident $method:ident),*) => {$(
        impl<'t, T: Operand<'t>> $operator<T> for Traced<'t> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.binary(Binary::$operator, other)
            }
        }

        impl<'t> $operator<Traced<'t>> for f64 {
            type Output = Traced<'t>;

            fn $method(self, other: Traced<'t>) -> Traced<'t> {
                other.constant(self).binary(Binary::$operator, other)
            }
        }
    )*};
}

arithmetic!(Add add, Sub sub, Mul mul, Div div);
