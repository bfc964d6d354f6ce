//! The square-root and log-sum-exp smoothings.
//!
//! Each returns its value and writes its gradient.

use super::{largest, length};
use crate::linalg::norm_inf;

/// √(‖x‖² + η²) − η.
pub fn soft_norm(eta: f64, group: &[f64], gradient: &mut [f64]) -> f64 {
    let length = length(group);
    let root = length.hypot(eta);
    gradient.iter_mut().zip(group).for_each(|(slope, x)| *slope = x / root);
    length * (length / (root + eta))
}

/// η ln of the mean of exp(xᵢ/η).
pub fn soft_max(eta: f64, group: &[f64], gradient: &mut [f64]) -> f64 {
    soft_weights(eta, group, gradient) - eta * (group.len() as f64).ln()
}

/// η ln Σ exp(xᵢ/η), which lies above the maximum.
pub fn soft_weights(eta: f64, group: &[f64], gradient: &mut [f64]) -> f64 {
    let (top, sharpness) = (largest(group), eta.recip());
    gradient.iter_mut().zip(group).for_each(|(weight, x)| *weight = ((x - top) * sharpness).exp());
    top + eta * normalise(gradient.iter().sum(), gradient).ln()
}

/// η ln of the mean of cosh(xᵢ/η).
pub fn soft_magnitude(eta: f64, group: &[f64], gradient: &mut [f64]) -> f64 {
    let (top, mut sum) = (norm_inf(group), 0.0);
    for (slope, x) in gradient.iter_mut().zip(group) {
        let (up, down) = (((x - top) / eta).exp(), ((-x - top) / eta).exp());
        *slope = up - down;
        sum += up + down;
    }
    top + eta * (normalise(sum, gradient) / (2 * group.len()) as f64).ln()
}

/// Divides the weights by `sum`, and returns it.
fn normalise(sum: f64, weights: &mut [f64]) -> f64 {
    let inverse = sum.recip();
    weights.iter_mut().for_each(|weight| *weight *= inverse);
    sum
}
