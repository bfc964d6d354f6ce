//! Sets `card` aside: each entry that it counts gets a binary variable, which may be 0 only where that entry is.
//!
//! The variable may also be 1 at a zero, so this is the same model only where a higher count is never better.

use crate::atoms::{Atom, Interval, Monotonicity, Nonzero};
use crate::check::{Affine, Constraint, Discrete, Model, Op, Sense, Set};
use crate::diagnostic::Diagnostic;
use crate::linalg::{Csr, Shape};

/// Whether the model gains if a slot falls, and whether if it rises.
type Pressure = [bool; 2];

/// A count that only a report reads stays as it is.
pub(super) fn set_aside(model: &mut Model) -> Result<(), Diagnostic> {
    let is_count = |op: &Op| matches!(op, Op::Atom { atom, .. } if atom.name() == Nonzero.name());
    if !model.graph.nodes.iter().any(|node| is_count(&node.op)) {
        return Ok(());
    }
    let (pressures, mut is_affine) = (pressures(model), vec![false; model.graph.slots()]);
    for node in &mut model.graph.nodes {
        let reads_affine = node.op.input().is_none_or(|input| input.map.indices.iter().all(|&j| is_affine[j as usize]));
        is_affine[node.slots.clone()].fill(reads_affine && !matches!(node.op, Op::Atom { .. } | Op::Quadratic { .. }));
        let (own, len, span) = (&pressures[node.slots.clone()], node.slots.len(), node.span);
        if !is_count(&node.op) || own.iter().all(|pressure| *pressure == [false; 2]) {
            continue;
        }
        if own.iter().any(|pressure| pressure[1]) {
            return Err(Diagnostic::error("`card` can only be limited from above, or have a cost").at(span).help(
                "an entry can be as near to zero as one likes: to ask for nonzero ones, give each a `binary` variable \
                 and a least size",
            ));
        }
        if !reads_affine {
            let help = "count the entries of a variable, or of a linear function of the variables";
            return Err(Diagnostic::error("the argument of `card` must be affine").at(span).help(help));
        }
        let rows = node.op.input().cloned().unwrap_or_default();
        let discrete = Discrete { is_whole: vec![true; len], indicates: Some(model.constraints.len()) };
        node.op = Op::Variable { lower: vec![0.0; len], upper: vec![1.0; len], start: None, discrete };
        let set = Set::Interval { lower: vec![f64::NEG_INFINITY; len], upper: vec![f64::INFINITY; len] };
        let (dual, members) = (Csr::new(len), vec![Shape::Vector(len)]);
        model.constraints.push(Constraint { name: None, span, rows, set, dual, members, family: None, axes: None });
    }
    Ok(())
}

fn pressures(model: &Model) -> Vec<Pressure> {
    let mut all = vec![[false; 2]; model.graph.slots()];
    let press = |all: &mut [Pressure], rows: &Affine, row: usize, [down, up]: Pressure| {
        for (slot, weight) in rows.map.row(row).filter(|entry| entry.1 != 0.0) {
            all[slot][usize::from(weight < 0.0)] |= down;
            all[slot][usize::from(weight > 0.0)] |= up;
        }
    };
    for row in 0..model.objective.rows() {
        press(&mut all, &model.objective, row, [model.sense == Sense::Minimize, model.sense == Sense::Maximize]);
    }
    for constraint in &model.constraints {
        for row in 0..constraint.rows.rows() {
            let sides = match &constraint.set {
                Set::Interval { lower, upper } => [upper[row].is_finite(), lower[row].is_finite()],
                Set::Semidefinite { .. } => [true; 2],
            };
            press(&mut all, &constraint.rows, row, sides);
        }
    }
    for node in model.graph.nodes.iter().rev() {
        let Some(input) = node.op.input() else { continue };
        let (first, is_read) = (node.slots.start, all[node.slots.clone()].iter().any(|own| *own != [false; 2]));
        let ways: Vec<Monotonicity> = match &node.op {
            Op::Atom { atom, width, .. } => {
                let everywhere = vec![Interval::ALL; *width];
                let is_total = |k: usize| atom.domain(k, *width) == Interval::ALL;
                let way = |k| if is_total(k) { atom.monotonicity(k, &everywhere) } else { Monotonicity::Unknown };
                (0..*width).map(way).collect()
            }
            Op::Shared { .. } => vec![Monotonicity::Increasing],
            _ => Vec::new(),
        };
        for row in (0..input.rows()).filter(|_| is_read) {
            let pressure = match row.checked_div(ways.len()).map(|group| (all[first + group], ways[row % ways.len()])) {
                Some((own, Monotonicity::Increasing)) => own,
                Some(([down, up], Monotonicity::Decreasing)) => [up, down],
                _ => [true; 2],
            };
            press(&mut all, input, row, pressure);
        }
    }
    all
}
