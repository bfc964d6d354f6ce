//! Projections on the simplex and the capped simplex, with no sort and no allocation.
//!
//! Each is a shift and a clamp. The entries are first measured from one that the shift is known to be
//! within 1 of, so that a point's size costs no accuracy, and the output serves as room for the candidates.

use crate::linalg::total;

/// Projects `entry` of each number in `point` on the set y ≥ 0, Σy = 1, by Michelot's method.
pub fn project_on_simplex(point: &[f64], entry: impl Fn(f64) -> f64, y: &mut [f64]) {
    if let [a, b] = *point {
        let half_gap = (0.5 * (entry(a) - entry(b))).clamp(-0.5, 0.5);
        return y.copy_from_slice(&[0.5 + half_gap, 0.5 - half_gap]);
    }
    let top = point.iter().fold(f64::NEG_INFINITY, |top, &x| if entry(x) > top { entry(x) } else { top });
    // From zero, the small shares of a point that is on the simplex already keep their digits.
    let origin = if top.abs() < 2.0 { 0.0 } else { top };
    let mut count = gather(point.iter().map(|&x| entry(x) - origin), |x| x > top - origin - 1.0, y);
    // The shift that any candidates would need is at most the true one, so those below it are out.
    let shift = loop {
        let shift = (y[..count].iter().sum::<f64>() - 1.0) / count as f64;
        let mut kept = 0;
        for at in 0..count {
            let candidate = y[at];
            y[kept] = candidate;
            kept += usize::from(candidate > shift);
        }
        if kept == count {
            break shift;
        }
        count = kept;
    };
    y.iter_mut().zip(point).for_each(|(y, &x)| *y = (entry(x) - origin - shift).clamp(0.0, 1.0));
}

/// Projects on the set 0 ≤ y ≤ 1, Σy = `total`.
pub fn project_on_capped_simplex(point: &[f64], total: f64, y: &mut [f64]) {
    if total <= 0.0 || total >= point.len() as f64 {
        return y.fill(if total <= 0.0 { 0.0 } else { 1.0 });
    }
    y.copy_from_slice(point);
    let pivot = *y.select_nth_unstable_by((total.ceil() as usize).saturating_sub(1), |a, b| b.total_cmp(a)).1;
    let capped = point.iter().filter(|&&x| x - pivot >= 1.0).count();
    let count = gather(point.iter().map(|x| x - pivot), |x| x.abs() < 1.0, y);
    let shift = capped_shift(&y[..count], total - capped as f64);
    y.iter_mut().zip(point).for_each(|(y, x)| *y = (x - pivot - shift).clamp(0.0, 1.0));
}

/// Puts the wanted entries at the start of `room`, and counts them.
fn gather(entries: impl Iterator<Item = f64>, wanted: impl Fn(f64) -> bool, room: &mut [f64]) -> usize {
    let mut count = 0;
    for entry in entries {
        room[count] = entry;
        count += usize::from(wanted(entry));
    }
    count
}

/// The τ in −1..=0 with Σ clamp(x − τ, 0, 1) = `wanted`, for candidates x between −1 and 1.
///
/// The sum is piecewise linear, so Newton's method ends once a step stays on its piece. One that would leave the bracket,
/// or follows two that have not halved it, gives way to bisection.
fn capped_shift(candidates: &[f64], wanted: f64) -> f64 {
    let (mut lo, mut hi, mut trial, mut widths, mut aimed_at) = (-1.0, 0.0, -0.5, [f64::INFINITY; 2], None);
    loop {
        let above = |level: f64| total([candidates], |[x]| if x - trial > level { 1.0 } else { 0.0 });
        let piece = (above(0.0), above(1.0));
        let excess = total([candidates], |[x]| (x - trial).clamp(0.0, 1.0)) - wanted;
        if excess == 0.0 || excess.is_nan() || aimed_at == Some(piece) || hi - lo <= f64::EPSILON {
            return trial;
        }
        (lo, hi) = if excess > 0.0 { (trial, hi) } else { (lo, trial) };
        let root = trial + excess / (piece.0 - piece.1);
        let is_newton = lo <= root && root <= hi && hi - lo <= 0.5 * widths[0];
        (trial, aimed_at) = if is_newton { (root, Some(piece)) } else { (0.5 * (lo + hi), None) };
        widths = if is_newton { [widths[1], hi - lo] } else { [f64::INFINITY; 2] };
    }
}
