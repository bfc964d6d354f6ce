//! The numerical routines that several atoms share.

mod jacobians;
mod ranges;
mod roots;
mod simplex;
mod soft;

pub use ranges::{cosine_range, increasing_range, sine_range, wave_sign};
pub use roots::{increasing_root, negative_root, unless_noise};
pub use simplex::{project_on_capped_simplex, project_on_simplex};
pub use soft::{SOFT_MAGNITUDE, SOFT_MAX, SOFT_NORM, soft_pos};

use crate::linalg::{norm, norm_inf};

/// The largest entry, or NaN if any entry is NaN.
pub fn largest(group: &[f64]) -> f64 {
    group.iter().fold(f64::NEG_INFINITY, |top, &x| if x > top || x.is_nan() { x } else { top })
}

/// The Euclidean norm, even where the squares overflow or vanish.
pub fn length(group: &[f64]) -> f64 {
    let plain = norm(group);
    if plain > 1e-140 && plain.is_finite() {
        return plain;
    }
    let top = norm_inf(group);
    if top == 0.0 || !top.is_finite() { top } else { top * group.iter().map(|x| (x / top).powi(2)).sum::<f64>().sqrt() }
}
