//! The standard normal distribution, with small relative errors however far out in its tails.

use std::f64::consts::FRAC_1_SQRT_2;

/// What rounding takes from 1/√2.
const FRAC_1_SQRT_2_LOW: f64 = -4.833_646_656_726_457e-17;

const FRAC_1_SQRT_TAU: f64 = 0.398_942_280_401_432_7;

/// Below this, Laplace's continued fraction for the Mills ratio is exact to rounding with [`LEVELS`] levels.
const TAIL: f64 = -3.0;
const LEVELS: u32 = 60;

/// Beyond this the density is zero in floating point.
const VANISHED: f64 = 40.0;

/// φ(x). The exponential would magnify the rounding of x², so that is put back.
pub fn density(x: f64) -> f64 {
    if x.abs() > VANISHED {
        return 0.0;
    }
    let square = x * x;
    FRAC_1_SQRT_TAU * (-0.5 * square).exp() * (1.0 - 0.5 * x.mul_add(x, -square))
}

/// Φ(x) = erfc(−x/√2) / 2, with the rounding of the argument put back where erfc is steep.
pub fn cdf(x: f64) -> f64 {
    let scaled = -x * FRAC_1_SQRT_2;
    let value = 0.5 * libm::erfc(scaled);
    if !(-VANISHED..-1.0).contains(&x) {
        return value;
    }
    let lost = (-x).mul_add(FRAC_1_SQRT_2, -scaled) - x * FRAC_1_SQRT_2_LOW;
    value * (1.0 - 2.0 * scaled * lost)
}

/// ln Φ(x).
pub fn log_cdf(x: f64) -> f64 {
    if x < TAIL {
        -0.5 * x * x - (inverse_mills(x) / FRAC_1_SQRT_TAU).ln()
    } else if x < 0.0 {
        cdf(x).ln()
    } else {
        (-cdf(-x)).ln_1p()
    }
}

/// The inverse Mills ratio λ(x) = φ(x) / Φ(x), which is the slope of ln Φ.
pub fn inverse_mills(x: f64) -> f64 {
    if x < TAIL { mills_excess(x) - x } else { density(x) / cdf(x) }
}

/// λ(x) + x, which far to the left is the small difference of two large numbers. The slope of λ is −λ times this.
pub fn mills_excess(x: f64) -> f64 {
    if x < TAIL {
        (1..=LEVELS).rev().fold(0.0, |deeper, level| f64::from(level) / (deeper - x))
    } else {
        inverse_mills(x) + x
    }
}
