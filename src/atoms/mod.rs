//! All that is known of each built-in nonlinear function.

mod properties;
mod traits;

pub use properties::{Curvature, Interval, Monotonicity, Smoothing, Smoothness};
pub use traits::{Atom, Conjugate, DiagonalPlusRankOne, Form, Formula, Jacobian, Projection, SmoothGroup, Spectral};
