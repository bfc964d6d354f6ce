//! From a nearly optimal point and its multipliers to a basis, by Megiddo's pushes (Bixby and Saltzman).
//!
//! The variables that are farther from a bound than their reduced costs are from zero make a first basis, with slacks
//! where they fall short. Each basic variable's reduced cost is pushed to zero, and then each other variable to a bound.
//! No push changes the cost, and each takes at most one pivot.

use super::primal::{Push, shift};
use super::tableau::{BasisStatus, Tableau};

/// The shares by which a first basis's columns must be independent. The next is tried if the last one, being badly
/// conditioned, moves the point by more than `MOVED` of its size.
const INDEPENDENT: [f64; 3] = [1e-3, 3e-2, 0.3];
const MOVED: f64 = 1e-3;

/// Gives a tableau without a basis one. `is_near` says that the start nearly solves this very programme.
/// `may_go_on` is asked after each factorisation.
pub fn cross(
    t: &mut Tableau,
    start: (Vec<f64>, Vec<f64>),
    is_near: bool,
    may_go_on: &mut dyn FnMut(&Tableau) -> bool,
) -> Option<()> {
    (t.value, t.reduced) = start;
    // The slacks come first, as they make the best pivots.
    for j in (0..t.cost.len()).rev() {
        let side = if t.reduced[j] == 0.0 { t.nearer(j) } else { -t.reduced[j] };
        let room = if side > 0.0 { t.upper[j] - t.value[j] } else { t.value[j] - t.lower[j] };
        if room > t.reduced[j].abs() && t.lower[j] < t.upper[j] {
            t.basic.push(j);
            t.reduced[j] = 0.0;
        } else {
            t.rest(j, side);
        }
    }
    let start = (t.basic.clone(), t.value.clone(), t.reduced.clone(), t.status.clone());
    for least in INDEPENDENT {
        (t.basic, t.value, t.reduced, t.status) = start.clone();
        t.factor(least);
        t.refresh();
        let has_stayed = |new: &[f64], old: &[f64]| {
            new.iter().zip(old).all(|(new, old)| (new - old).abs() <= MOVED * (1.0 + old.abs()))
        };
        if !is_near || has_stayed(&t.value, &start.1) && has_stayed(&t.reduced, &start.2) {
            break;
        }
    }
    let mut refresh = |t: &mut Tableau| {
        t.refresh();
        may_go_on(t).then_some(())
    };
    // A factorisation renumbers the basis rows, so the search for one begins again.
    let mut basis_row = 0;
    while let Some(next) = (basis_row..t.basic.len()).find(|&basis_row| t.reduced[t.basic[basis_row]] != 0.0) {
        basis_row = next + 1;
        if !push_reduced(t, next) || t.is_stale() {
            refresh(t)?;
            basis_row = 0;
        }
    }
    t.refine_values();
    for j in 0..t.cost.len() {
        if t.status[j] == BasisStatus::Between {
            t.find_column(j);
            let way = t.nearer(j);
            let pushed = match shift(t, j, way) {
                Push::Endless => shift(t, j, -way),
                pushed => pushed,
            };
            if matches!(pushed, Push::Unsound) || t.is_stale() {
                refresh(t)?;
            }
        }
    }
    Some(())
}

/// Takes the reduced cost at a basis row to zero, or its variable out of the basis. Fails if rounding has spoilt the pivot.
fn push_reduced(t: &mut Tableau, basis_row: usize) -> bool {
    /// A smaller pivot is not worth its harm to the basis. What passing it over spoils, later pivots mend.
    const LEAST: f64 = 1e-6;
    let own = t.reduced[t.basic[basis_row]];
    if own.abs() <= t.tolerance {
        t.reduced[t.basic[basis_row]] = 0.0;
        return true;
    }
    t.find_row(basis_row);
    let blocks = t.row.entries().filter(|&(j, rate)| t.status[j].usable(own.signum() * rate) > LEAST);
    let blocks = blocks.map(|(j, rate)| (j, rate.abs(), (t.reduced[j] * (own * rate).signum()).max(0.0)));
    let limit = blocks.clone().map(|(_, rate, slack)| (slack + t.tolerance) / rate).fold(f64::INFINITY, f64::min);
    let ties = blocks.filter(|(_, rate, slack)| limit < own.abs() && *slack <= limit * rate);
    let Some((entering, rate, slack)) = ties.max_by(|a, b| a.1.total_cmp(&b.1)) else {
        t.step_reduced(basis_row, own);
        return true;
    };
    t.find_column(entering);
    if !t.is_sound(basis_row, entering) {
        if t.lu.replacements() == 0 {
            t.step_reduced(basis_row, own);
        }
        return false;
    }
    t.step_reduced(basis_row, own.signum() * slack / rate);
    t.pivot(basis_row, entering, -own);
    true
}
