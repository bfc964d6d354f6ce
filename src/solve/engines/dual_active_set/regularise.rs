//! How firmly each variable is pulled to where it is, and each equality held. A pass leaves about that share of its error.

use crate::lower::Problem;
use crate::solve::scaling::Units;

/// The least curvature of a variable's own, as a share of all that it has or, if it has none, of the natural amount.
const PULL: f64 = 1e-6;
/// An equality outweighs its variables' curvature by this factor, unless rounding would then swamp their own.
const FIRM: f64 = 1e9;
const FIRMEST: f64 = 1e13;

/// Takes the weights of the smooth rows and of the `forms`. Gives the equalities theirs, and returns the pulls.
pub fn regularise(
    problem: &Problem,
    units: &Units,
    forms: &[f64],
    equalities: &[usize],
    weights: &mut [f64],
) -> Vec<f64> {
    let (n, panels) = (problem.variables(), &problem.basis.panels);
    let (mut whole, mut own) = (vec![0.0; problem.basis.slots()], vec![0.0; n]);
    for (row, &weight) in weights.iter().enumerate().filter(|entry| *entry.1 > 0.0) {
        problem.linear.row(row).for_each(|(slot, value)| whole[slot] += weight * value * value);
        problem.single(row).into_iter().for_each(|(j, value)| own[j] += weight * value * value);
    }
    for panel in panels {
        for (row, slot) in panel.slots().enumerate() {
            let (weight, entries) = (whole[slot], panel.columns.iter().zip(panel.matrix.row(row)));
            entries.for_each(|(&j, value)| whole[j as usize] += weight * value * value);
        }
    }
    for (form, weight) in problem.forms.iter().zip(forms) {
        form.columns.iter().enumerate().for_each(|(k, &j)| whole[j as usize] += (weight * form.diagonal(k)).abs());
    }
    whole.truncate(n);
    let flat = whole.iter_mut().zip(&units.variable).filter(|entry| *entry.0 == 0.0);
    flat.for_each(|(whole, unit)| *whole = units.cost / (unit * unit));

    // How far each slot yields to a unit multiplier.
    let yields = |curvature: &dyn Fn(usize) -> f64| {
        let mut yields: Vec<f64> = (0..n).map(|j| curvature(j).recip()).collect();
        for panel in panels {
            let columns: Vec<f64> = panel.columns.iter().map(|&j| yields[j as usize]).collect();
            yields.extend(panel.matrix.weighted_row_squares(&columns));
        }
        yields
    };
    if !equalities.is_empty() {
        let (least, most) = (yields(&|j| whole[j]), yields(&|j| own[j].max(PULL * whole[j])));
        for &row in equalities {
            let sum = |yields: &[f64]| problem.linear.row(row).map(|(slot, a)| a * a * yields[slot]).sum::<f64>();
            weights[row] = (FIRM / sum(&least)).min(FIRMEST / sum(&most));
        }
    }
    whole.iter().zip(own).map(|(whole, own)| (PULL * whole - own).max(0.0)).collect()
}
