//! All that is known of each built-in nonlinear function.

mod function;
mod interval;
mod properties;
mod traits;

pub use function::{Function, Layout, Parameter, Recipe};
pub use interval::Interval;
pub use properties::{Curvature, Monotonicity, Smoothing, Smoothness};
pub use traits::{Atom, Conjugate, DiagonalPlusRankOne, Form, Formula, Jacobian, Projection, SmoothGroup, Spectral};
