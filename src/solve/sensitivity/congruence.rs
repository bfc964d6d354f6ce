//! Brings each matrix that must be definite to a unit diagonal: D S D is definite just when S is.
//!
//! Eigenvalues mix the rows of a matrix, so without this a row in small units would pass for a null direction.

use std::sync::Arc;

use super::usable;
use crate::atoms::Atom;
use crate::lower::{Block, Kind, Problem};

pub fn is_definite(block: &Block) -> bool {
    matches!(block.kind, Kind::Semidefinite) || block.atom().is_some_and(Atom::needs_positive_definite)
}

/// Scales the rows by powers of two, given the size of each, and returns their factors.
pub fn scale(problem: &mut Problem, sizes: &[f64]) -> Vec<f64> {
    let (mut factors, mut constants) = (vec![1.0; problem.rows()], vec![0.0; problem.outputs()]);
    for block in problem.blocks.iter().filter(|block| is_definite(block)) {
        for (group, output) in block.outputs.clone().enumerate() {
            let root = |row: usize| usable(sizes[row]).map_or(1.0, |size| (-0.5 * size.log2()).round().exp2());
            let roots: Vec<f64> = block.group(group).step_by(block.width.isqrt() + 1).map(root).collect();
            for (k, row) in block.group(group).enumerate() {
                factors[row] = roots[k / roots.len()] * roots[k % roots.len()];
            }
            // What `logdet` gains.
            constants[output] = 2.0 * roots.iter().map(|root| root.ln()).sum::<f64>();
        }
    }
    let (linear, nested) = (&mut problem.linear, &mut Arc::make_mut(&mut problem.network).nested);
    for (row, (offset, factor)) in problem.offset.iter_mut().zip(&factors).enumerate() {
        *offset = factor * (*offset + nested.row_dot(row, &constants));
        for map in [&mut *linear, &mut *nested] {
            map.values[map.starts[row]..map.starts[row + 1]].iter_mut().for_each(|value| *value *= factor);
        }
    }
    factors
}
