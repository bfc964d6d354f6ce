//! Equations in one unknown.

/// Enough for bisection alone to resolve any bracket of logarithms twice over.
const MOST_STEPS: usize = 200;

/// The root in `lo..=hi` of an increasing function that gives its value and slope, or the end nearer to it.
///
/// Newton's method from `hi`, with bisection whenever a step leaves the bracket or the steps stop shrinking.
/// The unknown is a logarithm, so near zero it is found to an absolute precision.
pub fn increasing_root(mut lo: f64, mut hi: f64, mut function: impl FnMut(f64) -> (f64, f64)) -> f64 {
    let (mut at, mut last_step, mut step_before) = (hi, f64::INFINITY, f64::INFINITY);
    for _ in 0..MOST_STEPS {
        let (value, slope) = function(at);
        if value == 0.0 || value.is_nan() {
            break;
        }
        *(if value > 0.0 { &mut hi } else { &mut lo }) = at;
        let precision = f64::EPSILON * at.abs().max(1.0);
        let newton = at - value / slope;
        if (newton - at).abs() <= precision && slope.is_finite() {
            return newton;
        }
        if hi - lo <= precision {
            break;
        }
        let trusted = lo <= newton && newton <= hi && newton != at && (newton - at).abs() <= 0.5 * step_before;
        let next = if trusted { newton } else { 0.5 * (lo + hi) };
        (step_before, last_step, at) = (last_step, (next - at).abs(), next);
    }
    at
}

/// Zero, if the value is within the rounding error of terms of this total size.
pub fn unless_noise(value: f64, size: f64) -> f64 {
    if value.abs() <= 2.0 * f64::EPSILON * size { 0.0 } else { value }
}

/// The negative root of y(y − `point`) = `product`, and its distance from the positive root.
pub fn negative_root(point: f64, product: f64) -> (f64, f64) {
    let square = point * point + 4.0 * product;
    let spread = if square.is_finite() { square.sqrt() } else { point.hypot(2.0 * product.sqrt()) };
    (if point > 0.0 { -2.0 * product / (spread + point) } else { 0.5 * (point - spread) }, spread)
}
