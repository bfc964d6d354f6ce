//! The square-root and log-sum-exp smoothings that several atoms share.

use super::largest;
use crate::atoms::{Given, Reduction};
use crate::kernel::Traced;
use crate::linalg::norm_inf;

/// √(`square` + η²) − η, in a form that does not cancel.
fn soft_root<'t>(square: Traced<'t>, eta: Traced<'t>) -> Traced<'t> {
    square / ((square + eta * eta).sqrt() + eta)
}

/// max(x, 0) = (x + |x|)/2, with that root for the magnitude.
pub fn soft_pos<'t>(x: Traced<'t>, eta: Traced<'t>) -> Traced<'t> {
    0.5 * (x + soft_root(x * x, eta))
}

/// √(‖x‖² + η²) − η.
pub const SOFT_NORM: Reduction =
    Reduction { name: "soft norm", origin: None, term: |x, _| x * x, outer: |sum, given| soft_root(sum, given.eta) };

/// η ln of the mean of exp(xᵢ/η).
pub const SOFT_MAX: Reduction = Reduction {
    name: "soft maximum",
    origin: Some(largest),
    term: |x, Given { origin, eta, .. }| ((x - origin) / eta).exp(),
    outer: |sum, Given { origin, eta, width }| origin + eta * (sum / width).ln(),
};

/// η ln of the mean of cosh(xᵢ/η).
pub const SOFT_MAGNITUDE: Reduction = Reduction {
    name: "soft magnitude",
    origin: Some(norm_inf),
    term: |x, given| 0.5 * ((SOFT_MAX.term)(x, given) + (SOFT_MAX.term)(-x, given)),
    ..SOFT_MAX
};
