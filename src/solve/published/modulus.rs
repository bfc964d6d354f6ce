//! The objective's modulus of strong convexity, from its quadratic terms.

use super::descent::Smooth;
use super::oracle::Oracle;
use crate::diagnostic::Diagnostic;
use crate::linalg::{Dense, symmetric_eigenvalues};
use crate::lower::{Envelope, Problem, Selection};

/// The least eigenvalue of the Hessian of the objective's quadratic terms.
pub fn strong_convexity(problem: &Problem) -> Result<f64, Diagnostic> {
    /// Past this order a dense eigendecomposition costs more than the solve that it serves.
    const LARGEST: usize = 3000;
    /// An eigenvalue below this share of the largest may be zero but for rounding.
    const ROUNDING: f64 = 1e-12;
    let refuse = |why: &str| {
        Diagnostic::error(format!("the objective's modulus of strong convexity cannot be derived: {why}"))
            .help("give it with `--with mu=VALUE`, or leave `convexity` out")
    };
    let n = problem.variables();
    if n > LARGEST {
        return Err(refuse(&format!("the model has more than {LARGEST} variables")));
    }
    let is_quadratic = |term: &(usize, f64)| {
        let block = problem.owner(term.0).0;
        block.is_quadratic() && !block.is_nested
    };
    let smooth = problem.nested.row(problem.objective_row()).filter(is_quadratic).collect();
    let mut terms = problem.part(&Selection { smooth, ..Selection::default() }).problem;
    terms.offset.fill(0.0);
    let mut oracle = Oracle::new(&terms, Envelope::uniform(&terms, 1.0, 0.0));
    let column = |j: usize| oracle.tangent((0..n).map(|k| f64::from(u8::from(k == j))).collect()).gradient;
    let hessian = Dense::new(n, n, (0..n).flat_map(column).collect());
    match symmetric_eigenvalues(&hessian).as_deref() {
        Some(values @ [least, ..]) if *least > ROUNDING * values[n - 1] => Ok(*least),
        _ => Err(refuse("its quadratic terms are flat in some direction")),
    }
}
