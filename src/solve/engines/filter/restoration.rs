//! The restoration phase. Where the line search fails, the same method minimises the 1-norm of the violation plus a
//! small squared distance from that point, until the filter admits what it has found.
//!
//! Each constraint that is not a bound reads u − p + n, with an excess p ≥ 0 and a shortfall n ≥ 0.

use super::iterate::{Anchor, BarrierIterate, Inequality};
use super::search::Filter;
use super::start::FIRST_BARRIER;
use crate::atoms::Interval;
use crate::lower::{Draft, Order, Problem};
use crate::solve::run::Run;
use crate::solve::scaling::Units;

/// The price of a unit of violation, beside the barrier and the distance.
const PRICE: f64 = 1e3;

/// Moves to a point that violates less, and says whether it could. If not, the point is the last that it reached.
pub fn restore(state: &mut BarrierIterate, filter: &mut Filter, run: &mut Run) -> bool {
    const MOST_STEPS: usize = 300;
    /// The violation has no way down once its barrier problem is solved for a parameter this small.
    const LEAST_BARRIER: f64 = 1e-7;
    /// The share of the violation that may be left.
    const ENOUGH: f64 = 0.9;
    let before = state.merits(&state.point);
    let Some((problem, units, x, barrier)) = elastic(state) else { return false };
    let Some(mut inner) = BarrierIterate::at(&problem, state.fusion, units, x) else { return false };
    inner.barrier = barrier;
    inner.anchor = Some(Anchor::new(&state.point.x, &state.units.variable));
    let slack = |side: &Inequality| side.room(&inner.point.at).max(f64::EPSILON * inner.units.row[side.row]);
    inner.point.slacks = inner.sides.iter().map(slack).collect();
    inner.centre_multipliers();
    inner.differentiate(Order::Hessian);
    filter.forbid(before);
    let (mut search, mut last) = (Filter::new(inner.infeasibility()), None);
    for _ in 0..MOST_STEPS {
        if search.is_at_rest || inner.is_centred() {
            if inner.barrier < LEAST_BARRIER {
                break;
            }
            inner.lower_barrier(0.0);
            search.clear();
        }
        run.steps += 1;
        if run.is_halted() || !search.advance(&mut inner, run) {
            break;
        }
        let (x, slacks) = (&inner.point.x[..state.point.x.len()], &inner.point.slacks[..state.sides.len()]);
        let Some(point) = state.point_at(x.to_vec(), slacks.to_vec()) else { continue };
        let merits = state.merits(&point);
        if merits.0 <= ENOUGH * before.0 && filter.allows(merits) {
            (state.point, state.shift) = (point, 0.0);
            state.barrier = state.barrier.min(FIRST_BARRIER);
            state.centre_multipliers();
            state.estimate_multipliers(run);
            return true;
        }
        last = Some(point);
    }
    if let Some(point) = last {
        state.point = point;
        state.differentiate(Order::Gradient);
    }
    false
}

/// The problem of least violation, with its units, a start that meets its constraints, and its first barrier.
fn elastic(state: &BarrierIterate) -> Option<(Problem, Units, Vec<f64>, f64)> {
    let (problem, sizes, input) = (state.problem, &state.units.row, &state.point.at.input);
    let sides = state.sides.iter().filter(|side| problem.single(side.row).is_none()).map(|side| (side.row, side.sign));
    let mut parts: Vec<(usize, f64)> =
        sides.chain(state.equalities.iter().flat_map(|&row| [(row, -1.0), (row, 1.0)])).collect();
    parts.sort_by_key(|part| part.0);
    let excess = |&(row, sign): &(usize, f64)| {
        (sign * (input[row] - if sign > 0.0 { problem.upper[row] } else { problem.lower[row] })).max(0.0)
    };
    let barrier = parts.iter().map(|part| excess(part) / sizes[part.0]).fold(state.barrier, f64::max);
    let (n, last, extra) = (problem.variables(), problem.objective_row(), parts.len());
    let starts: Vec<f64> = parts.iter().map(|part| excess(part) + barrier / PRICE * sizes[part.0]).collect();
    let rewrite = |row: usize| {
        let numbered = |first: usize| (first..extra).map(|k| ((n + k) as u32, parts[k]));
        if row == last {
            return Some(Draft {
                linear: numbered(0).map(|(j, part)| (j, PRICE / sizes[part.0])).collect(),
                ..Draft::default()
            });
        }
        let own = numbered(parts.partition_point(|part| part.0 < row)).take_while(|entry| entry.1.0 == row);
        let mut draft = problem.draft(row, extra);
        draft.linear.extend(own.map(|(j, part)| (j, -part.1)));
        Some(draft)
    };
    let lower = |k: usize| (Draft { linear: vec![((n + k) as u32, 1.0)], ..Draft::default() }, Interval::NONNEGATIVE);
    let elastic = problem.extend(&starts, rewrite, (0..extra).map(lower).collect()).filter(|_| extra > 0)?;
    let (mut units, added) = (Units { cost: 1.0, ..state.units.clone() }, parts.iter().map(|part| sizes[part.0]));
    units.variable.extend(added.clone());
    units.penalty.splice(last..last, added.clone().map(|size| size.powi(-2)));
    units.row.splice(last..last, added);
    Some((elastic, units, [&state.point.x[..], &starts].concat(), barrier))
}
