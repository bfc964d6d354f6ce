//! Which way the objective and the constraints press each slot.
//!
//! A slot that is only pressed down may be replaced by a variable that is at least as large, and the optimum stays.

use super::{Affine, Model, Op, Sense, Set};
use crate::atoms::{Atom, Curvature, Interval, Monotonicity};

/// Whether the model may gain if a slot falls, and whether if it rises.
pub type Pressure = [bool; 2];

const DOWN: Pressure = [true, false];
const BOTH: Pressure = [true; 2];

/// The pressure on each slot. Once the model is analysed, it draws on the ranges of the atoms' inputs.
pub fn pressures(model: &Model) -> Vec<Pressure> {
    let mut all = vec![[false; 2]; model.graph.slots()];
    for row in 0..model.objective.rows() {
        press(&mut all, &model.objective, row, [model.sense == Sense::Minimize, model.sense == Sense::Maximize]);
    }
    for constraint in &model.constraints {
        for row in 0..constraint.rows.rows() {
            let sides = match &constraint.set {
                Set::Interval { lower, upper } => [upper[row].is_finite(), lower[row].is_finite()],
                Set::Semidefinite { .. } => BOTH,
            };
            press(&mut all, &constraint.rows, row, sides);
        }
    }
    for node in model.graph.nodes.iter().rev() {
        let Some(input) = node.op.input() else { continue };
        let (before, own) = all.split_at_mut(node.slots.start);
        let pressed = own[..node.slots.len()].iter().copied().enumerate().filter(|it| it.1 != [false; 2]);
        match &node.op {
            Op::Atom { atom, width, .. } => {
                let everywhere = vec![Interval::ALL; *width];
                // Where a convex function rises, it goes on rising past its inputs' ranges.
                let is_convex = atom.curvature(&everywhere) == Curvature::Convex;
                for (group, own) in pressed {
                    let rows = group * width..(group + 1) * width;
                    let ranges = node.ranges.get(rows.clone()).filter(|_| is_convex && own == DOWN);
                    for (k, row) in rows.enumerate() {
                        press(before, input, row, through(atom.as_ref(), k, ranges.unwrap_or(&everywhere), own));
                    }
                }
            }
            Op::Product { matrix, .. } => {
                let mut inputs = vec![[false; 2]; input.rows()];
                for (row, own) in pressed {
                    inputs.iter_mut().zip(matrix.row(row)).for_each(|(input, &weight)| pass_on(input, weight, own));
                }
                inputs.into_iter().enumerate().for_each(|(row, pressure)| press(before, input, row, pressure));
            }
            Op::Shared { .. } => pressed.for_each(|(row, own)| press(before, input, row, own)),
            _ => pressed.for_each(|_| (0..input.rows()).for_each(|row| press(before, input, row, BOTH))),
        }
    }
    all
}

/// The pressure on an atom's input, from that on its value.
fn through(atom: &dyn Atom, index: usize, ranges: &[Interval], [down, up]: Pressure) -> Pressure {
    match atom.monotonicity(index, ranges) {
        _ if atom.domain(index, ranges.len()) != Interval::ALL => BOTH,
        Monotonicity::Increasing => [down, up],
        Monotonicity::Decreasing => [up, down],
        _ => BOTH,
    }
}

fn press(all: &mut [Pressure], rows: &Affine, row: usize, pressure: Pressure) {
    rows.map.row(row).for_each(|(slot, weight)| pass_on(&mut all[slot], weight, pressure));
}

fn pass_on(term: &mut Pressure, weight: f64, [down, up]: Pressure) {
    if weight != 0.0 {
        term[usize::from(weight < 0.0)] |= down;
        term[usize::from(weight > 0.0)] |= up;
    }
}
