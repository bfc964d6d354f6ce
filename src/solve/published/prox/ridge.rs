//! The prox of a quadratic: a linear system whose factorisation is kept for as long as the step stays.

use crate::linalg::system::{NewtonMatrix, Solved, System};
use crate::lower::{Curvature, Envelope, Evaluation, Problem};

pub struct Ridge {
    curvature: Curvature,
    system: System,
    /// The weight of each output in the quadratic, and its gradient at the origin.
    output_adjoint: Vec<f64>,
    slope: Vec<f64>,
    /// 1/μ for each variable, as last factorised.
    diagonal: Vec<f64>,
}

impl Ridge {
    /// For a problem whose objective is quadratic and that has no constraints.
    pub fn of_quadratic(problem: &Problem) -> Option<Ridge> {
        problem.blocks.iter().all(|block| block.is_quadratic() && !block.is_nested).then(|| Ridge::new(problem))
    }

    /// For (ρ/2)‖A x − t‖², where A is the problem's rows and each [`Ridge::apply`] gives the targets t.
    pub fn of_rows(problem: &Problem, penalty: f64) -> Ridge {
        let mut ridge = Ridge::new(problem);
        ridge.curvature.weights.fill(penalty);
        ridge.slope.fill(0.0);
        ridge
    }

    fn new(problem: &Problem) -> Ridge {
        let (envelope, (mut curvature, roles)) = (Envelope::uniform(problem, 1.0, 0.0), Curvature::new(problem));
        let mut at = Evaluation::new(problem, problem.offset.clone());
        problem.evaluate(&envelope, &mut at);
        curvature.refresh(problem, &envelope, &at, false);
        let mut system = System::new(&problem.basis, &curvature.rows, roles);
        system.prefers_direct = true;
        let slope = problem.gradient(&at);
        Ridge { curvature, system, slope, output_adjoint: at.output_adjoint, diagonal: Vec::new() }
    }

    /// The prox is the result's `step`. Its `forces` are ρ (A x − t).
    pub fn apply(&mut self, problem: &Problem, centre: &[f64], step: f64, targets: &[f64]) -> Solved {
        const ACCURACY: f64 = 1e-13;
        let is_stale = self.diagonal.first() != Some(&step.recip());
        if is_stale {
            self.diagonal = vec![step.recip(); centre.len()];
        }
        let matrix = NewtonMatrix {
            basis: &problem.basis,
            rows: &self.curvature.rows,
            weights: &self.curvature.weights,
            diagonal: &self.diagonal,
            forms: &problem.scaled_forms(&self.output_adjoint),
            operators: &[],
            is_convex: self.curvature.weights.iter().all(|&weight| weight >= 0.0),
            drops_pivots: true,
            slack: 0.0,
        };
        if is_stale {
            self.system.factor(&matrix);
        }
        let rhs: Vec<f64> = centre.iter().zip(&self.slope).map(|(centre, slope)| centre / step - slope).collect();
        self.system.solve(&matrix, &rhs, targets, ACCURACY, &|| true)
    }
}
