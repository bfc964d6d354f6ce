//! The operations of the tape, and what each computes.

use super::normal;

/// The position of an operation on its tape.
pub type Slot = usize;

/// One step of a tape. Its operands are earlier steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// The current entry of an input array.
    Input(usize),
    /// An argument that is the same for every entry.
    Scalar(usize),
    /// The bits of a number, which unlike the number can be hashed.
    Constant(u64),
    Unary(Unary, Slot),
    Binary(Binary, Slot, Slot),
    /// The third operand if the first is less than the second, and otherwise the fourth.
    IfLess([Slot; 4]),
}

impl Operation {
    pub fn operands(self) -> impl Iterator<Item = Slot> {
        let (slots, count) = match self {
            Self::Input(_) | Self::Scalar(_) | Self::Constant(_) => ([0; 4], 0),
            Self::Unary(_, a) => ([a; 4], 1),
            Self::Binary(_, a, b) => ([a, b, 0, 0], 2),
            Self::IfLess(slots) => (slots, 4),
        };
        slots.into_iter().take(count)
    }

    /// The same operation on renumbered operands.
    pub fn renumber(self, slot: impl Fn(Slot) -> Slot) -> Self {
        match self {
            Self::Input(_) | Self::Scalar(_) | Self::Constant(_) => self,
            Self::Unary(function, a) => Self::Unary(function, slot(a)),
            Self::Binary(function, a, b) => Self::Binary(function, slot(a), slot(b)),
            Self::IfLess(slots) => Self::IfLess(slots.map(slot)),
        }
    }
}

/// Marks the steps that `results` depend on, themselves included.
pub fn needed(steps: &[Operation], results: impl IntoIterator<Item = Slot>) -> Vec<bool> {
    let mut needed = vec![false; steps.len()];
    results.into_iter().for_each(|slot| needed[slot] = true);
    for (slot, step) in steps.iter().enumerate().rev() {
        if needed[slot] {
            step.operands().for_each(|operand| needed[operand] = true);
        }
    }
    needed
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(i64)] // Machine code passes it back to Rust.
pub enum Unary {
    Neg,
    Abs,
    Sqrt,
    Exp,
    Ln,
    Ln1p,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Softplus,
    Sigmoid,
    /// The derivative of the sigmoid. As a product of sigmoids, its own derivative would cancel near 0.
    SigmoidSlope,
    Erf,
    NormalDensity,
    NormalCdf,
    LogNormalCdf,
    InverseMills,
    MillsExcess,
}

impl Unary {
    #[inline]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Neg => -x,
            Self::Abs => x.abs(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
            Self::Ln1p => x.ln_1p(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Asinh => libm::asinh(x),
            Self::Acosh if x < 1.0 => f64::NAN,
            Self::Acosh => libm::acosh(x),
            Self::Atanh => libm::atanh(x),
            Self::Softplus => x.max(0.0) + (-x.abs()).exp().ln_1p(),
            Self::Sigmoid => x.min(0.0).exp() / (1.0 + (-x.abs()).exp()),
            Self::SigmoidSlope => Self::Sigmoid.apply(x) * Self::Sigmoid.apply(-x),
            Self::Erf => libm::erf(x),
            Self::NormalDensity => normal::density(x),
            Self::NormalCdf => normal::cdf(x),
            Self::LogNormalCdf => normal::log_cdf(x),
            Self::InverseMills => normal::inverse_mills(x),
            Self::MillsExcess => normal::mills_excess(x),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(i64)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Min,
    Max,
    Pow,
    Atan2,
}

impl Binary {
    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Min if b < a => b,
            Self::Max if a < b => b,
            Self::Min | Self::Max => a,
            Self::Pow => a.powf(b),
            // Adding zero turns −0 into 0, so the angle does not depend on how a zero came about.
            Self::Atan2 => (a + 0.0).atan2(b + 0.0),
        }
    }
}
