//! Projections on the simplex and the capped simplex, with no sort and no allocation.
//!
//! Each is a shift and a clamp. The entries are first measured from one that the shift is known to be
//! within 1 of, so that a point's size costs no accuracy, and the output serves as room for the candidates.

/// Projects `entry` of each number in `point` on the set y ≥ 0, Σy = 1, by Michelot's method.
pub fn project_on_simplex(point: &[f64], entry: impl Fn(f64) -> f64, y: &mut [f64]) {
    if let [a, b] = *point {
        let half_gap = (0.5 * (entry(a) - entry(b))).clamp(-0.5, 0.5);
        return y.copy_from_slice(&[0.5 + half_gap, 0.5 - half_gap]);
    }
    let top = point.iter().fold(f64::NEG_INFINITY, |top, &x| if entry(x) > top { entry(x) } else { top });
    let mut count = gather(point.iter().map(|&x| entry(x) - top), |x| x > -1.0, y);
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
    y.iter_mut().zip(point).for_each(|(y, &x)| *y = (entry(x) - top - shift).clamp(0.0, 1.0));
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
    let shift = capped_shift(&mut y[..count], total - capped as f64);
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

/// The τ in −1..=0 with Σ clamp(x − τ, 0, 1) = `total`, for candidates x between −1 and 1.
///
/// Each has one corner in that range, where a positive one leaves the cap or another reaches zero.
/// Testing the median corner settles half of them.
fn capped_shift(mut candidates: &mut [f64], mut total: f64) -> f64 {
    let corner = |x: f64| if x > 0.0 { x - 1.0 } else { x };
    let (mut lo, mut hi, mut free_sum, mut free_count) = (-1.0, 0.0, 0.0, 0.0);
    while !candidates.is_empty() {
        let middle = candidates.len() / 2;
        let trial = corner(*candidates.select_nth_unstable_by(middle, |&a, &b| corner(a).total_cmp(&corner(b))).1);
        let unsettled: f64 = candidates.iter().map(|x| (x - trial).clamp(0.0, 1.0)).sum();
        let is_above = free_sum - free_count * trial + unsettled > total;
        let (below, above) = candidates.split_at_mut(middle + usize::from(is_above));
        let settled;
        (settled, candidates, lo, hi) = if is_above { (below, above, trial, hi) } else { (above, below, lo, trial) };
        for &x in &*settled {
            if (x > 0.0) == is_above {
                free_sum += x;
                free_count += 1.0;
            } else if x > 0.0 {
                total -= 1.0;
            }
        }
    }
    if free_count > 0.0 { ((free_sum - total) / free_count).max(lo).min(hi) } else { 0.5 * (lo + hi) }
}
