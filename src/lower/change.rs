//! How a problem differs from an earlier one over the same variables.

use std::sync::Arc;

use super::Problem;
use crate::linalg::Csr;
use crate::linalg::system::QuadraticForm;

/// Each kind allows those before it too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    /// The bounds, the rows' constants and the costs.
    Vectors,
    /// The rows' coefficients.
    Data,
    /// There are more constraints, after the others.
    Rows,
}

impl Change {
    /// `None` if the two are different problems.
    pub fn between(old: &Problem, new: &Problem) -> Option<Self> {
        let (atoms, last) =
            (|problem: &Problem| problem.rows_of(|block| !block.is_constraint()).count(), old.objective_row());
        if old.rows() != new.rows() || old.variables() != new.variables() || old.outputs() != new.outputs() {
            return (old.variables() == new.variables() && old.rows() < new.rows() && atoms(old) == atoms(new))
                .then_some(Self::Rows);
        }
        let agree = |a: &Csr, b: &Csr| {
            let end = a.starts[last];
            a.starts[..=last] == b.starts[..=last]
                && a.indices[..end] == b.indices[..end]
                && bytemuck::cast_slice::<_, u64>(&a.values[..end]) == bytemuck::cast_slice::<_, u64>(&b.values[..end])
        };
        let is_same_form = |(a, b): (&QuadraticForm, &QuadraticForm)| {
            a.columns == b.columns && (a.matrix.shares_entries_with(&b.matrix) || a.matrix == b.matrix)
        };
        let mut panels = old.basis.panels.iter().zip(&new.basis.panels);
        let is_same = agree(&old.linear, &new.linear)
            && agree(&old.nested, &new.nested)
            && (old.basis.panels.len(), old.forms.len()) == (new.basis.panels.len(), new.forms.len())
            && old.basis.stages.len() + new.basis.stages.len() == 0
            && panels
                .all(|(a, b)| a.columns == b.columns && (Arc::ptr_eq(&a.matrix, &b.matrix) || a.matrix == b.matrix))
            && old.forms.iter().zip(&new.forms).all(is_same_form);
        Some(if is_same { Self::Vectors } else { Self::Data })
    }
}
