//! Reductions that rest on whole numbers: probing, rounded sides and tightened coefficients (Savelsbergh).
//!
//! None removes a feasible point or a column, so there is nothing to undo.

use super::domain::Domain;
use super::space::{Space, common_divisor};
use crate::solve::verify::LinearRow;

/// Sides are loosened by this share of the terms that they come from.
const MARGIN: f64 = 1e-13;

/// Tightens the space, and returns its box unless that holds no feasible point.
pub fn presolve(space: &mut Space, is_halted: &dyn Fn() -> bool) -> Option<Domain> {
    const ROUNDS: usize = 3;
    for round in 0..ROUNDS {
        let mut domain = Domain::new(space);
        domain.propagate(space).then_some(())?;
        if round > 0 {
            probe(space, &mut domain, is_halted)?;
        }
        (space.lower, space.upper) = (domain.lower, domain.upper);
        let mut rows = space.programme.drain();
        for (it, bound, side) in if round == 1 { space.links() } else { Vec::new() } {
            let mut entries = vec![(it.column as u32, 1.0), (it.binary as u32, -bound)];
            entries.sort_by_key(|entry| entry.0);
            rows.push(LinearRow { entries, lower: side.lo, upper: side.hi });
        }
        for mut row in rows {
            round_sides(space, &mut row)?;
            if tighten(space, &mut row) {
                space.programme.push(&row);
            }
        }
    }
    let mut domain = Domain::new(space);
    domain.propagate(space).then(|| domain.commit())?;
    Some(domain)
}

/// Tries each binary column both ways, and keeps what holds either way.
fn probe(space: &mut Space, domain: &mut Domain, is_halted: &dyn Fn() -> bool) -> Option<()> {
    /// In changes of a bound.
    const MOST_WORK: usize = 200_000;
    let mut work = 0;
    for j in space.whole.clone() {
        if (domain.lower[j], domain.upper[j]) != (0.0, 1.0) || work > MOST_WORK || is_halted() {
            continue;
        }
        let mark = domain.mark();
        let sides = [0.0, 1.0].map(|value| {
            domain.narrow((j, value, value));
            let changes = domain.propagate(space).then(|| domain.changes(mark));
            work += domain.mark() - mark;
            domain.undo(mark);
            changes
        });
        match sides {
            [Some(off), Some(on)] => {
                for (k, lower, upper) in off {
                    if (lower, upper) == (0.0, 0.0) && k != j {
                        space.switches[k].get_or_insert(j);
                    }
                    if let Ok(at) = on.binary_search_by_key(&k, |change| change.0) {
                        domain.narrow((k, lower.min(on[at].1), upper.max(on[at].2)));
                    }
                }
            }
            [off, on] => off.or(on)?.into_iter().for_each(|change| domain.narrow(change)),
        }
        domain.propagate(space).then_some(())?;
    }
    Some(())
}

/// A row of whole terms takes only multiples of their common divisor. `None` if it allows none.
fn round_sides(space: &Space, row: &mut LinearRow) -> Option<()> {
    if !row.entries.is_empty() && row.entries.iter().all(|&(j, a)| space.is_whole[j as usize] && a.fract() == 0.0) {
        let step = row.entries.iter().map(|entry| entry.1).fold(0.0, common_divisor);
        let down = |side: f64| step * (side / step + 1e-9 + MARGIN * (side / step).abs().min(f64::MAX)).floor();
        (row.lower, row.upper) = (-down(-row.lower), down(row.upper));
    }
    (row.lower <= row.upper).then_some(())
}

/// Where a row holds by itself once a whole column leaves its bound, shrinks that coefficient until it only just does.
/// This is what brings a big-M down to size. Says whether the row is still needed.
fn tighten(space: &Space, row: &mut LinearRow) -> bool {
    let sign = match (row.lower.is_finite(), row.upper.is_finite()) {
        (true, true) => return true,
        (_, has_upper) => {
            if has_upper {
                1.0
            } else {
                -1.0
            }
        }
    };
    let side = if sign > 0.0 { &mut row.upper } else { &mut row.lower };
    let end = |&(j, a): &(u32, f64)| if sign * a > 0.0 { space.upper[j as usize] } else { space.lower[j as usize] };
    let terms = row.entries.iter().map(|entry| sign * entry.1 * end(entry));
    let (excess, size) = terms.fold((-sign * *side, side.abs()), |(sum, size), term| (sum + term, size + term.abs()));
    if excess <= 0.0 {
        return false;
    }
    let is_exact =
        size < 1e15 && row.entries.iter().all(|entry| (entry.1 * end(entry)).fract() == 0.0) && side.fract() == 0.0;
    let margin = if is_exact { 0.0 } else { MARGIN * size };
    let excess = excess + margin;
    for entry in row.entries.iter_mut().filter(|entry| space.is_whole[entry.0 as usize]) {
        if entry.1.abs() > 1.001 * excess && excess > 1e3 * margin {
            let (shrunk, end) = (excess.copysign(entry.1), end(entry));
            *side += (shrunk - entry.1) * end + if end == 0.0 { 0.0 } else { sign * margin };
            entry.1 = shrunk;
        }
    }
    true
}
