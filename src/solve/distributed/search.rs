//! The least value of a convex function on [0, 1], where each batch of its values costs a round trip.

use super::Lost;

/// The best length found. `gains` gives what the function has fallen by at some lengths.
/// `predicted` is the gain that a full step should make.
pub fn search(predicted: f64, gains: &mut impl FnMut(&[f64]) -> Result<Vec<f64>, Lost>) -> Result<f64, Lost> {
    /// A full step that gains this share of the prediction has met no surprise.
    const EXPECTED: f64 = 0.7;
    /// The search ends when no more than this share could be added to the gain.
    const SETTLED: f64 = 0.3;
    const MOST_BATCHES: usize = 12;
    let (mut tried, mut lengths) = (vec![(0.0, 0.0)], vec![0.04, 0.15, 0.4, 0.7, 1.0]);
    let mut best = 0;
    for _ in 0..MOST_BATCHES {
        let found = gains(&lengths)?.into_iter().map(|gain| if gain.is_nan() { f64::NEG_INFINITY } else { gain });
        tried.extend(lengths.iter().copied().zip(found));
        tried.sort_by(|a, b| a.0.total_cmp(&b.0));
        best = (0..tried.len()).rev().max_by(|&a, &b| tried[a].1.total_cmp(&tried[b].1)).unwrap_or(0);
        let ((length, gain), last) = (tried[best], tried.len() - 1);
        if best == last && gain >= EXPECTED * predicted {
            break;
        }
        if best == 0 {
            lengths = [0.002, 0.008, 0.03, 0.1, 0.3].map(|share| share * tried[1].0).to_vec();
            continue;
        }
        // The gain is concave, so beyond two places it lies below the line through them.
        let slope = |k: usize| (tried[k + 1].1 - tried[k].1) / (tried[k + 1].0 - tried[k].0);
        let (left, right) = (tried[best - 1].0, tried[(best + 1).min(last)].0);
        let from_left = if best > 1 { slope(best - 2) } else { 2.0 * predicted };
        let before = (tried[best - 1].1 + from_left * (length - left) - gain).min(if best < last {
            -slope(best) * (length - left)
        } else {
            f64::INFINITY
        });
        let after = slope(best - 1) * (right - length);
        if before.max(after) <= SETTLED * gain {
            break;
        }
        let inside = |from: f64, to: f64| [from + (to - from) / 3.0, to - (to - from) / 3.0];
        let sides = [(before, inside(left, length)), (after, inside(length, right))];
        lengths = sides.into_iter().filter(|side| side.0 > SETTLED * gain).flat_map(|side| side.1).collect();
    }
    Ok(tried[best].0)
}
