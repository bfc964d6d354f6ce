//! The Newton matrix of the barrier problem, and the way that it is factorised.

use crate::linalg::system::{Role, Solved, System};
use crate::linalg::{Augmented, Inertia};
use crate::lower::{Derivatives, Evaluation, Fusion, Problem};
use crate::solve::run::Run;

pub struct BarrierSystem<'p> {
    problem: &'p Problem,
    pub derivatives: Derivatives,
    /// Each variable's natural curvature, and what is added to its own.
    pub natural: Vec<f64>,
    pub diagonal: Vec<f64>,
    /// Whether the matrix has the Lagrangian's Hessian, or only the rows and the diagonal.
    pub is_curved: bool,
    solver: BarrierFactors,
}

enum BarrierFactors {
    Pivoting(Box<Augmented>),
    /// Where there are no equalities, for dense data, and for rows that far outnumber the variables.
    Condensed(Box<System>),
}

impl<'p> BarrierSystem<'p> {
    pub fn new(problem: &'p Problem, fusion: &Fusion, equalities: &[usize]) -> Self {
        let (derivatives, roles) = fusion.derivatives(problem);
        let augmented = (!equalities.is_empty()).then(|| {
            let mut roles = roles.clone();
            equalities.iter().for_each(|&row| roles[row] = Role::Varying);
            derivatives.with_matrix(problem, &[], None, |matrix| Augmented::new(matrix, &roles))
        });
        let solver = match augmented.flatten() {
            Some(augmented) => BarrierFactors::Pivoting(Box::new(augmented)),
            None => {
                let mut system = System::new(&problem.basis, &derivatives.curvature.rows, roles);
                system.prefers_direct = true;
                BarrierFactors::Condensed(Box::new(system))
            }
        };
        Self { problem, derivatives, natural: Vec::new(), diagonal: Vec::new(), is_curved: true, solver }
    }

    /// Whether an equality's weight may be as large as it likes.
    pub fn is_pivoting(&self) -> bool {
        matches!(self.solver, BarrierFactors::Pivoting(_))
    }

    pub fn factor(&mut self, at: &Evaluation, run: &Run) -> Inertia {
        let Self { problem, derivatives, natural, diagonal, is_curved, solver } = self;
        derivatives.with_matrix(problem, diagonal, is_curved.then_some(at), |matrix| match solver {
            BarrierFactors::Pivoting(augmented) => augmented.factor(matrix, natural, &|| !run.is_halted()),
            BarrierFactors::Condensed(system) => {
                system.limit = run.settings.limit.clone();
                if system.factor(matrix) { Inertia::Definite } else { Inertia::Indefinite }
            }
        })
    }

    /// Solves with the last factorisation, which was at `at`.
    pub fn solve(&mut self, rhs: &[f64], targets: &[f64], at: &Evaluation, run: &Run) -> Solved {
        let Self { problem, derivatives, diagonal, is_curved, solver, .. } = self;
        derivatives.with_matrix(problem, diagonal, is_curved.then_some(at), |matrix| match solver {
            BarrierFactors::Pivoting(augmented) => augmented.solve(matrix, rhs, targets),
            BarrierFactors::Condensed(system) => system.solve(matrix, rhs, targets, 1e-8, &|| !run.is_halted()),
        })
    }
}
