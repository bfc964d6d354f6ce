//! Sets `card` aside: each entry that it counts gets a binary variable, which may be 0 only where that entry is.
//!
//! The variable may also be 1 at a zero, so this is the same model only where a higher count is never better.

use crate::atoms::{Atom, Nonzero};
use crate::check::pressure::pressures;
use crate::check::{Constraint, Discrete, Model, Op, Set};
use crate::diagnostic::Diagnostic;
use crate::linalg::{Csr, Shape};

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
