//! All that is known of each built-in nonlinear function.
//!
//! An atom's file gives, in this order, its formula, its properties, its value, the form in which solvers
//! evaluate it, and the functions that users call it by. Each of those has a line in [`FUNCTIONS`].

mod entrywise;
mod function;
mod interval;
mod matrix;
mod numerics;
mod properties;
mod traits;
mod vector;

pub use entrywise::*;
pub use function::{Function, Layout, Parameter, Recipe};
pub use interval::Interval;
pub use matrix::*;
pub use properties::{Curvature, Monotonicity, Smoothing, Smoothness};
pub use traits::{
    Atom, Conjugate, DiagonalPlusRankOne, Epigraph, Form, Formula, Jacobian, Projection, SmoothGroup, Spectral,
};
pub use vector::*;

/// The built-in nonlinear functions, in the order of the manual.
pub const FUNCTIONS: &[Function] = &[
    ABS,
    POS,
    NEG,
    SQUARE,
    SQRT,
    EXP,
    LOG,
    SOFTPLUS,
    SIGMOID,
    ENTR,
    REL_ENTR,
    HUBER,
    SIN,
    COS,
    TAN,
    TANH,
    ATAN,
    MAX,
    MIN,
    NORM1,
    NORM2,
    NORM_INF,
    NORM,
    LOGSUMEXP,
    SUM_SQUARES,
    SUM_LARGEST,
    QUAD_FORM,
    QUAD_OVER_LIN,
    GEO_MEAN,
    PROD,
    NORM_FRO,
    NORM_NUC,
    NORM_OP,
    LAMBDA_MAX,
    LAMBDA_MIN,
    LOGDET,
];

#[cfg(test)]
mod tests;
