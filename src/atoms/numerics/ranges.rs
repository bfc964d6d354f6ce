//! The ranges of monotone and of periodic functions.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::atoms::Interval;

/// Beyond this angle, rounding blurs where a wave peaks.
const LARGEST_ANGLE: f64 = 1e6;

/// The size of a sine at the nearest number to one of the first few multiples of π.
const ROUNDED_ZERO: f64 = 1e-15;

/// The range of a function that increases with each input.
pub fn increasing_range(inputs: impl Iterator<Item = Interval>, function: impl Fn(&[f64]) -> f64) -> Interval {
    let (lows, highs): (Vec<f64>, Vec<f64>) = inputs.map(|input| (input.lo, input.hi)).unzip();
    Interval::new(function(&lows), function(&highs))
}

pub fn sine_range(angle: Interval) -> Interval {
    wave_range(angle, f64::sin, FRAC_PI_2)
}

pub fn cosine_range(angle: Interval) -> Interval {
    wave_range(angle, f64::cos, 0.0)
}

/// A wave's range for judging its sign, so that a bound written as `pi` counts as π.
pub fn wave_sign(range: Interval) -> Interval {
    range.map(|end| if end.abs() < ROUNDED_ZERO && range.abs().hi > ROUNDED_ZERO { 0.0 } else { end })
}

fn wave_range(angle: Interval, wave: fn(f64) -> f64, peak: f64) -> Interval {
    if angle.abs().hi > LARGEST_ANGLE {
        return Interval::new(-1.0, 1.0);
    }
    let passes = |phase: f64| ((angle.lo - phase) / TAU).ceil() <= ((angle.hi - phase) / TAU).floor();
    let ends = Interval::between(wave(angle.lo), wave(angle.hi));
    Interval::new(if passes(peak + PI) { -1.0 } else { ends.lo }, if passes(peak) { 1.0 } else { ends.hi })
}
