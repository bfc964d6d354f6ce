//! Proves the sign of a second derivative by cutting its range into pieces.

use super::enclosure::{bend, crosses_pole};
use super::{Curve, Univariate};
use crate::atoms::{Curvature, Interval};

/// The most pieces tried for one proof: about a millisecond's worth.
const PIECES: usize = 2_000;

/// A second derivative that vanishes at an end of the range cannot be enclosed on one side of zero there. The last
/// piece is accepted once its enclosure is this small beside the second derivative nearby.
const VANISHING: f64 = 1e-11;

/// The program as an atom, if it is convex or concave on the part of `range` in its domain.
/// Each piece tried is taken from `budget`.
pub fn prove(program: &Univariate, range: Interval, budget: &mut usize) -> Option<Curve> {
    let range = range.intersect(program.domain());
    let line = |weight: f64, offset: f64| range.scale(weight) + Interval::point(offset);
    if range.is_empty() || program.on_lines().any(|(function, a, b)| crosses_pole(function, line(a, b))) {
        return None;
    }
    let (mut pieces, mut signs) = (std::collections::VecDeque::from([range]), Interval::point(0.0));
    for _ in 0..PIECES {
        let Some(piece) = pieces.pop_front() else {
            let curvature = if signs.lo < 0.0 { Curvature::Concave } else { Curvature::Convex };
            return Some(Curve { program: program.clone(), proved_on: range, curvature });
        };
        *budget = budget.checked_sub(1)?;
        match bend(program, piece) {
            Some(found) if found.lo >= 0.0 || found.hi <= 0.0 => signs = signs.hull(found),
            Some(found) if vanishes_at_end(program, range, piece, found) => {}
            _ => {
                let middle = middle(piece).filter(|&middle| piece.lo < middle && middle < piece.hi)?;
                pieces.extend([Interval { hi: middle, ..piece }, Interval { lo: middle, ..piece }]);
            }
        }
        if signs.lo < 0.0 && signs.hi > 0.0 {
            return None;
        }
    }
    None
}

fn middle(Interval { lo, hi }: Interval) -> Option<f64> {
    /// Beyond this, a tail whose leading terms cancel will never be settled.
    const FARTHEST: f64 = 1e30;
    let beyond = |end: f64| if end < 0.0 { Some(0.0) } else { (end < FARTHEST).then_some((2.0 * end).max(1.0)) };
    match (lo.is_finite(), hi.is_finite()) {
        (true, true) => Some(0.5 * lo + 0.5 * hi),
        (true, false) => beyond(lo),
        (false, true) => beyond(-hi).map(|end| -end),
        (false, false) => Some(0.0),
    }
}

fn vanishes_at_end(program: &Univariate, range: Interval, piece: Interval, found: Interval) -> bool {
    let reach = 0.125 * (range.hi - range.lo).min(1.0);
    let nearby = match (piece.lo == range.lo, piece.hi == range.hi) {
        (true, false) => range.lo + reach,
        (false, true) => range.hi - reach,
        _ => return false,
    };
    let is_small = |size: Interval| found.abs().hi <= VANISHING * size.abs().lo;
    piece.hi - piece.lo <= VANISHING * reach && bend(program, Interval::point(nearby)).is_some_and(is_small)
}
