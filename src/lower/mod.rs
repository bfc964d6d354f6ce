//! From the typed graph to the numerical problem that the methods see.

mod assemble;
mod change;
mod choices;
mod convexity;
mod curvature;

mod decompose;
mod dependence;
mod describe;
mod envelope;
mod evaluate;
mod extend;
mod fused;
mod line;
mod part;
mod ports;
mod problem;
mod programs;
mod restrict;
mod rewrite;
mod shorten;
mod split;
mod totals;
mod translate;

pub use change::Change;
pub use choices::Choices;
pub use curvature::Curvature;

pub use decompose::Decomposed;
pub use envelope::Envelope;
pub use evaluate::Evaluation;
pub use extend::Draft;
pub use fused::{Derivatives, Fusion, Inspector, Order};
pub use line::Line;
pub use part::{Part, Penalised, Selection, Terms};
pub use ports::{Port, lower_literally};
pub use problem::{Block, Kind, Problem, Requirement};
pub use rewrite::{Rewrite, Rewritten, push_cancelled};
pub use split::{ConstraintKind, Split};
pub use totals::{Addition, Subproblem, check_width, summarise};

use crate::check::Model;
use crate::diagnostic::Diagnostic;
use crate::kernel::Kernels;

/// Lowers an analysed model. Kernels that are already in the cache are not compiled again.
pub fn lower(model: &Model, kernels: &Kernels) -> Result<Problem, Diagnostic> {
    Ok(assemble::assemble(model, translate::Translation::of(model, false), kernels)?.0)
}

/// As [`lower`], with the kernels of another problem.
pub fn lower_like(model: &Model, other: &Problem) -> Result<Problem, Diagnostic> {
    lower(model, &other.kernels)
}

/// As [`lower`], with every linear map multiplied out, for a caller that spells out each row.
pub fn lower_unstaged(model: &Model, kernels: &Kernels) -> Result<Problem, Diagnostic> {
    Ok(assemble::assemble(model, translate::Translation::new(model, false, false), kernels)?.0)
}
