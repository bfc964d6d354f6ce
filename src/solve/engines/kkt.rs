//! The linear system of a Newton step, and what is kept of it from one engine or solve to the next.

use std::sync::Arc;

use crate::cancel::Limit;
use crate::linalg::system::{NewtonMatrix, Operator, Solved, System};
use crate::linalg::{Analysis, axpy};
use crate::lower::{Curvature, Problem};
use crate::solve::prepare::Units;

/// What outlives an engine.
#[derive(Default)]
pub struct Workspace {
    /// The last symbolic factorisation. It is reused if the pattern is the same.
    pub analysis: Option<Arc<Analysis>>,
    /// A system for the prepared problem, which the next engine may take.
    pub kkt: Option<Kkt>,
    pub limit: Limit,
}

pub struct Kkt {
    pub curvature: Curvature,
    pub system: System,
}

/// The parts of a Newton matrix that are not weighted rows.
pub struct Rest<'a> {
    pub diagonal: &'a [f64],
    pub output_adjoint: &'a [f64],
    pub operators: &'a [Operator<'a>],
}

impl Workspace {
    pub fn take(&mut self, problem: &Problem) -> Kkt {
        self.kkt.take().unwrap_or_else(|| self.fresh(problem))
    }

    /// A system for a problem that is derived from the prepared one.
    pub fn fresh(&self, problem: &Problem) -> Kkt {
        let mut kkt = Kkt::new(problem, self.analysis.clone());
        kkt.system.limit = self.limit.clone();
        kkt
    }

    /// Keeps a system for the prepared problem.
    pub fn keep(&mut self, mut kkt: Kkt) {
        self.analysis = kkt.system.analysis.clone().or(self.analysis.take());
        kkt.system.prefers_direct = false;
        self.kkt = Some(kkt);
    }
}

impl Kkt {
    pub fn new(problem: &Problem, analysis: Option<Arc<Analysis>>) -> Self {
        let (curvature, roles) = Curvature::new(problem);
        let mut system = System::new(&problem.basis, &curvature.rows, roles);
        system.analysis = analysis;
        Self { curvature, system }
    }

    pub fn with_matrix<T>(
        &mut self,
        problem: &Problem,
        rest: &Rest,
        work: impl FnOnce(&mut System, &NewtonMatrix) -> T,
    ) -> T {
        let matrix = NewtonMatrix {
            basis: &problem.basis,
            rows: &self.curvature.rows,
            weights: &self.curvature.weights,
            diagonal: rest.diagonal,
            forms: &problem.scaled_forms(rest.output_adjoint),
            operators: rest.operators,
            is_convex: problem.is_convex(),
            drops_pivots: problem.is_convex(),
            slack: 0.0,
        };
        work(&mut self.system, &matrix)
    }

    /// The direction nearest to a given one, in the variables' units, along which some affine rows stay still.
    pub fn project(&mut self, problem: &Problem, units: &Units, held: &[usize], mut direction: Vec<f64>) -> Vec<f64> {
        /// Each pass leaves about this share of the rows' moves.
        const GIVE: f64 = 1e-9;
        const PASSES: usize = 3;
        self.curvature.weights.fill(0.0);
        held.iter().for_each(|&row| self.curvature.weights[row] = (GIVE * units.row[row].powi(2)).recip());
        let diagonal: Vec<f64> = units.variable.iter().map(|unit| unit.powi(-2)).collect();
        let rest = Rest { diagonal: &diagonal, output_adjoint: &vec![0.0; problem.outputs()], operators: &[] };
        self.system.prefers_direct = true;
        self.with_matrix(problem, &rest, |system, matrix| {
            for _ in 0..if system.factor(matrix) { PASSES } else { 0 } {
                let mut targets = vec![0.0; matrix.weights.len()];
                problem.basis.apply(matrix.rows, &direction, &mut targets);
                let Solved { step, .. } = system.solve(matrix, &vec![0.0; diagonal.len()], &targets, 1e-2, &|| true);
                axpy(-1.0, &step, &mut direction);
            }
        });
        direction
    }
}
