//! The words in which atoms and expressions are described.

/// A closed interval, whose ends may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub lo: f64,
    pub hi: f64,
}

impl Interval {
    pub const ALL: Interval = Interval { lo: f64::NEG_INFINITY, hi: f64::INFINITY };
    pub const NONNEGATIVE: Interval = Interval { lo: 0.0, hi: f64::INFINITY };
}

/// What is proved of a function's curvature.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Curvature {
    Constant,
    Affine,
    Convex,
    Concave,
    Unknown,
}

/// What is proved of how a function moves with one input. Neither direction is strict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Monotonicity {
    Increasing,
    Decreasing,
    Unknown,
}

/// How far a function is from having a Lipschitz gradient.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Smoothness {
    /// Differentiable. The gradient's Lipschitz constant is infinite where none is known.
    Smooth { lipschitz: f64 },
    /// For each η > 0 there is an h_η with an α/η-Lipschitz gradient and h_η ≤ h ≤ h_η + ηβ.
    Smoothable { alpha: f64, beta: f64 },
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
