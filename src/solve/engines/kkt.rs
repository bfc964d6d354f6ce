//! The linear system of a Newton step, and what is kept of it from one engine or solve to the next.

use std::sync::Arc;

use crate::cancel::Limit;
use crate::linalg::LdlPattern;
use crate::linalg::system::{NewtonMatrix, Operator, System};
use crate::lower::{Curvature, Problem};

/// What outlives an engine.
#[derive(Default)]
pub struct Workspace {
    /// The last symbolic factorisation. It is reused if the pattern is the same.
    pub analysis: Option<Arc<LdlPattern>>,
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
        let mut kkt = self.kkt.take().unwrap_or_else(|| Kkt::new(problem, self.analysis.clone()));
        kkt.system.limit = self.limit.clone();
        kkt
    }

    /// The workspace of a problem that is derived from this one's.
    pub fn beside(&self) -> Self {
        Self { analysis: self.analysis.clone(), kkt: None, limit: self.limit.clone() }
    }

    /// Keeps a system for the next engine, or the next solve.
    pub fn keep(&mut self, mut kkt: Kkt) {
        self.analysis = kkt.system.analysis.clone().or(self.analysis.take());
        kkt.system.prefers_direct = false;
        self.kkt = Some(kkt);
    }
}

impl Kkt {
    pub fn new(problem: &Problem, analysis: Option<Arc<LdlPattern>>) -> Self {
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
}
