//! The memory that a model takes, from its sizes, and the term that takes most of it.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Affine, Model, Op, Set};
use crate::atoms::Form;
use crate::diagnostic::{Diagnostic, Span};
use crate::linalg::Array;
use crate::memory;

/// The bytes that a phase takes at its peak for each of these. They are measured, on the engines that take most.
pub struct Footprint {
    /// What messages call the phase.
    name: &'static str,
    pub(super) variable: usize,
    row: usize,
    coefficient: usize,
    /// An entry of a matrix that is decomposed, besides its row.
    decomposed: usize,
    dense: usize,
}

impl Footprint {
    pub const ANALYSIS: Self =
        Self { name: "checking the model", variable: 120, row: 130, coefficient: 40, decomposed: 0, dense: 0 };

    /// Large factors are left out: each is asked for by itself, and done without if it must be.
    pub const SOLVE: Self =
        Self { name: "solving the model", variable: 500, row: 750, coefficient: 130, decomposed: 100, dense: 8 };

    /// Refuses a model for which this phase has no room.
    pub fn check(&self, model: &Model) -> Result<(), Diagnostic> {
        // Many products may share one matrix.
        let mut matrices = FxHashSet::default();
        let nodes = model.graph.nodes.iter().map(|node| {
            let data = match &node.op {
                Op::Product { matrix, .. } if matrices.insert(Arc::as_ptr(matrix)) => matrix.data.len(),
                _ => 0,
            };
            (self.of_node(&node.op, node.slots.len()) + self.dense * data, node.span)
        });
        let constraints = model.constraints.iter().map(|constraint| {
            let is_decomposed = matches!(constraint.set, Set::Semidefinite { .. });
            (self.of_rows(&constraint.rows, is_decomposed), constraint.span)
        });
        let objective = model.objective_span.map(|span| (self.of_rows(&model.objective, false), span));
        let (mut total, mut largest) = (0, (0, Span::default()));
        for term in nodes.chain(constraints).chain(objective) {
            total += term.0;
            largest = if term.0 > largest.0 { term } else { largest };
        }
        memory::ask(total).map_err(|shortage| {
            let fault = shortage.error(self.name).at(largest.1);
            let message = format!("{}; this term takes {}", fault.message, memory::amount(largest.0));
            Diagnostic { message, ..fault }
        })
    }

    fn of_node(&self, op: &Op, len: usize) -> usize {
        match op {
            Op::Variable { lower, upper, .. } => {
                let bounded = lower.iter().zip(upper).filter(|(lower, upper)| lower.is_finite() || upper.is_finite());
                self.variable * len + (self.row + self.coefficient) * bounded.count()
            }
            Op::Shared { input } => self.of_rows(input, false),
            Op::Product { input, .. } => self.coefficient * (len + input.map.nnz()),
            Op::Quadratic { matrix, input } => {
                let entries = match matrix {
                    Array::Sparse(matrix) => self.coefficient * matrix.nnz(),
                    dense => 3 * self.dense * dense.shape().size(),
                };
                entries + 2 * self.of_rows(input, false)
            }
            Op::Atom { atom, width, input } => self.of_rows(input, matches!(atom.form(*width), Form::Spectral(_))),
        }
    }

    fn of_rows(&self, rows: &Affine, is_decomposed: bool) -> usize {
        (self.row + if is_decomposed { self.decomposed } else { 0 }) * rows.rows() + self.coefficient * rows.map.nnz()
    }
}
