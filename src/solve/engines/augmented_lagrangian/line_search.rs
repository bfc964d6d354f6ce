//! A nearly exact search along a line, for functions that may be almost piecewise linear.

/// The value and the slope at a step.
#[derive(Clone, Copy, Debug)]
struct LinePoint {
    step: f64,
    value: f64,
    slope: f64,
}

/// The step at which the slope has all but vanished, or zero if none lowers the value.
///
/// `probe` gives the value and the slope. Values decide only where the function is not known to be convex,
/// since near a solution their differences are rounding.
pub fn search(probe: &mut dyn FnMut(f64) -> (f64, f64), value: f64, slope: f64, is_convex: bool) -> f64 {
    const MOST_TRIALS: usize = 50;
    /// The longest step, as a multiple of Newton's.
    const FARTHEST: f64 = 1e3;
    /// The share of the first slope that counts as none. Stopping short of a kink would waste the next step.
    const FLAT: f64 = 0.02;
    let flat = FLAT * slope.abs();
    let noise = 1e-12 * value.abs() + 1e-3 * slope.abs() * f64::from(u8::from(slope.abs() < 1e-9 * value.abs()));
    let (mut low, mut high) = (LinePoint { step: 0.0, value, slope }, None::<LinePoint>);
    let (mut step, mut widths) = (1.0, [f64::INFINITY; 2]);
    for _ in 0..MOST_TRIALS {
        let (value, slope) = probe(step);
        let trial = LinePoint { step, value, slope };
        let is_lower = value.is_finite() && slope.is_finite() && (is_convex || value <= low.value + noise);
        let is_past_a_cliff = slope > 0.0 && value > low.value + noise;
        if is_lower && slope.abs() <= flat && !is_past_a_cliff {
            return step;
        }
        let same_side =
            if is_lower && slope < 0.0 { Some(std::mem::replace(&mut low, trial)) } else { high.replace(trial) };
        let secant = same_side.map_or(f64::NAN, |other| root(other, trial));
        let Some(high) = high else {
            if step >= FARTHEST {
                return step;
            }
            step = if secant > step { secant.min(10.0 * step) } else { 4.0 * step };
            continue;
        };
        let width = high.step - low.step;
        if width <= 1e-9 * high.step {
            break;
        }
        let is_slow = width > 0.5 * widths[0];
        widths = [widths[1], width];
        let is_inside = |step: &f64| *step > low.step && *step < high.step;
        let guess = Some(secant).filter(is_inside).or_else(|| Some(interpolate(low, high, noise)).filter(is_inside));
        let fallback = if low.step == 0.0 { 0.1 * high.step } else { (low.step * high.step).sqrt() };
        step = guess.filter(|_| !is_slow).unwrap_or(fallback);
    }
    low.step
}

/// Where the slope, taken as linear through two trials, is zero.
fn root(a: LinePoint, b: LinePoint) -> f64 {
    a.step - a.slope * (b.step - a.step) / (b.slope - a.slope)
}

/// Fits a slope that is constant from one end and then linear, to both slopes and the change in value.
fn interpolate(low: LinePoint, high: LinePoint, noise: f64) -> f64 {
    let (width, rise) = (high.step - low.step, high.slope - low.slope);
    let surplus = high.value - low.value - low.slope * width;
    if high.slope.is_nan() || high.slope <= 0.0 {
        return low.step + (-0.5 * low.slope * width * width / surplus).max(0.05 * width);
    }
    let share = if surplus > 10.0 * noise { (surplus / (rise * width)).min(1.0) } else { 0.5 };
    let ramp = 2.0 * width * share.min(1.0 - share);
    let foot = if share < 0.5 { high.step - ramp } else { low.step };
    foot - low.slope * ramp / rise
}

#[cfg(test)]
mod tests {
    use super::search;

    #[test]
    fn lands_on_a_steep_wall_far_short_of_the_full_step() {
        let mut trials = 0;
        let mut wall = |t: f64| {
            trials += 1;
            let past = (t - 1e-4).max(0.0);
            (-t + 0.5e6 * past * past, -1.0 + 1e6 * past)
        };
        let step = search(&mut wall, 0.0, -1.0, true);
        assert!((step - 1.01e-4).abs() < 1e-7 && trials <= 4, "{step} after {trials}");
    }

    #[test]
    fn steps_back_from_outside_a_domain() {
        let mut barrier =
            |t: f64| (-10.0 * t - (0.5 - t).ln(), if t < 0.5 { -10.0 + 1.0 / (0.5 - t) } else { f64::NAN });
        assert!((search(&mut barrier, 2f64.ln(), -8.0, false) - 0.4).abs() < 0.01);
    }

    #[test]
    fn does_not_jump_a_hill_to_a_higher_valley() {
        let mut hills = |t: f64| (3.0 * t - (8.0 * t).sin(), 3.0 - 8.0 * (8.0 * t).cos());
        let step = search(&mut hills, 0.0, -5.0, false);
        assert!(hills(step).0 < -0.4, "{step}");
    }
}
