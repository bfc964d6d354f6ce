//! Leaves out the atoms that nothing reads.

use super::{RowMap, Stack, Transform};
use crate::lower::{Block, Part, Selection};
use crate::solve::verify::Proposal;

/// Keeps the constraints, and as the objective a selection of its terms.
pub fn push(stack: &mut Stack, objective: Selection) {
    let whole = &stack.problem;
    let constraints = whole.rows_of(Block::is_constraint).filter(|&row| !whole.is_off(row)).collect();
    let Part { problem, rows: pairs } = whole.excerpt(&Selection { constraints, ..objective });
    let (units, rows) = (stack.units.to_mut(), RowMap { pairs, after: problem.rows(), before: whole.rows() });
    for entries in [&mut units.row, &mut units.penalty] {
        *entries = rows.pairs.iter().map(|row| entries[row.1]).chain([1.0]).collect();
    }
    stack.replace(problem);
    stack.push(rows);
}

impl Transform for RowMap {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        Vec::new()
    }

    fn apply(&self, proposal: Proposal) -> Proposal {
        self.apply(proposal)
    }

    fn undo(&self, proposal: Proposal, _: f64) -> Proposal {
        self.undo(proposal)
    }
}
