//! The words in which atoms and expressions are described.

use super::Interval;

/// What is proved of a function's curvature.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Curvature {
    Constant,
    Affine,
    Convex,
    Concave,
    Unknown,
}

impl Curvature {
    /// For a function that is convex on the positive numbers and concave on the negative ones.
    pub(super) fn by_sign(range: Interval) -> Curvature {
        match Monotonicity::by_sign(range) {
            Monotonicity::Increasing => Curvature::Convex,
            Monotonicity::Decreasing => Curvature::Concave,
            Monotonicity::Unknown => Curvature::Unknown,
        }
    }
}

/// What is proved of how a function moves with one input. Neither direction is strict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Monotonicity {
    Increasing,
    Decreasing,
    Unknown,
}

impl Monotonicity {
    /// For a function whose slope has the sign of a number in this range.
    pub(super) fn by_sign(range: Interval) -> Monotonicity {
        if range.lo >= 0.0 {
            Monotonicity::Increasing
        } else if range.hi <= 0.0 {
            Monotonicity::Decreasing
        } else {
            Monotonicity::Unknown
        }
    }
}

/// How far a function is from having a Lipschitz gradient.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Smoothness {
    /// Differentiable. The gradient's Lipschitz constant is infinite where none is known.
    Smooth {
        lipschitz: f64,
    },
    /// For each η > 0 there is an h_η with an α/η-Lipschitz gradient and h_η ≤ h ≤ h_η + ηβ.
    Smoothable {
        alpha: f64,
        beta: f64,
    },
    Neither,
}

/// A way to smooth a kink.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Smoothing {
    #[default]
    Moreau,
    SquareRoot,
    LogSumExp,
}

/// A bound on an atom's slopes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Steepness {
    /// The slope in one input is at most this in magnitude.
    AtMost(f64),
    /// The gradient has a length of at most 1.
    UnitLength,
    /// The slopes add up to at most 1 in magnitude.
    UnitSum,
}
