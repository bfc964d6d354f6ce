//! The constraint that a matrix's symmetric part is positive semidefinite.

use super::symmetric;
use crate::atoms::{Conjugate, DiagonalPlusRankOne, Jacobian, Spectral};

/// Its prox is the projection on the polar cone: the symmetric negative semidefinite matrices.
#[derive(Clone, Copy, Debug)]
pub struct PsdCone;

impl Spectral for PsdCone {
    fn prox(&self, point: &[f64], eta: f64, y: &mut [f64]) -> (f64, Box<dyn Jacobian>) {
        symmetric::prox(&Nonpositive, point, eta, y)
    }
}

/// The set in which the eigenvalues of the multiplier lie.
struct Nonpositive;

impl Conjugate for Nonpositive {
    fn prox(&self, point: &[f64], _eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        jacobian.set_separable(point, y, |x| if x < 0.0 { (x, 1.0) } else { (0.0, 0.0) });
        0.0
    }
}
