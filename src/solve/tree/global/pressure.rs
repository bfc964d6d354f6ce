//! Which way the objective and the constraints press each term. It needs planes only on a side that it is pressed towards.

use super::SpatialRelaxation;
use super::term::Extent;
use crate::atoms::Monotonicity;
use crate::lower::{Kind, Problem};
use crate::solve::tree::space::{atoms, domains};

/// Whether the model gains if a column falls, and whether if it rises.
pub type Pressure = [bool; 2];

impl SpatialRelaxation {
    /// Finds each term's pressure and bend on the root's box.
    pub(super) fn press_terms(&mut self, bounds: Extent) {
        let mut pressures = vec![[false; 2]; bounds.0.len()];
        pressures[self.objective][0] = true;
        for (row, &(j, weight)) in self.demands.iter().flat_map(|row| row.entries.iter().map(move |it| (row, it))) {
            let sides = [row.upper.is_finite(), row.lower.is_finite()];
            press(&mut pressures[j as usize], sides, weight, Monotonicity::Increasing);
        }
        for term in self.terms.iter_mut().rev() {
            let ranges = term.ranges(bounds);
            (term.pressure, term.bend) = (pressures[term.output], term.bend_on(&ranges));
            let passed = [term.pressure[0] && term.is_expanded(1.0), term.pressure[1]];
            term.expansion.into_iter().for_each(|j| press(&mut pressures[j], passed, 1.0, Monotonicity::Increasing));
            for (k, input) in term.inputs.iter().enumerate() {
                press(&mut pressures[input.column], term.pressure, input.scale, term.monotonicity(k, &ranges));
            }
        }
    }
}

/// Passes a pressure on to an input with this weight.
fn press(on: &mut Pressure, [falls, rises]: Pressure, weight: f64, way: Monotonicity) {
    let is_flipped = (weight < 0.0) != (way == Monotonicity::Decreasing);
    let is_either = way == Monotonicity::Unknown && (falls || rises);
    on[usize::from(is_flipped)] |= falls || is_either;
    on[usize::from(!is_flipped)] |= rises || is_either;
}

/// The pressure on each output of a problem, whatever the bounds are.
pub fn pressures(problem: &Problem) -> Vec<Pressure> {
    let mut all = vec![[false; 2]; problem.outputs()];
    let pass = |all: &mut [Pressure], row: usize, pressure: Pressure, way: Monotonicity| {
        problem.nested.row(row).for_each(|(output, weight)| press(&mut all[output], pressure, weight, way));
    };
    pass(&mut all, problem.objective_row(), [true, false], Monotonicity::Increasing);
    for row in problem.interval_rows() {
        pass(&mut all, row, [problem.upper[row].is_finite(), problem.lower[row].is_finite()], Monotonicity::Increasing);
    }
    for row in problem.rows_of(|block| matches!(block.kind, Kind::Semidefinite)) {
        pass(&mut all, row, [true; 2], Monotonicity::Unknown);
    }
    for block in Vec::from_iter(atoms(problem).filter(|block| block.is_nested)).into_iter().rev() {
        let domains = domains(block);
        let way = |k: usize| block.atom().map_or(Monotonicity::Unknown, |atom| atom.monotonicity(k, &domains));
        for (group, output) in block.outputs.clone().enumerate() {
            let pressure = all[output];
            block.group(group).enumerate().for_each(|(k, row)| pass(&mut all, row, pressure, way(k)));
        }
    }
    all
}
