//! The verifier. It sees the model as written, a proposal and the tolerance, and alone makes a verdict a status.
//!
//! Whatever is proposed is first put in its set, so a wrong proposal can only fail. `docs/verdicts.md` has the rules.

mod bound;
mod farkas;
mod feasibility;
mod linear;
mod optimality;
mod ray;
mod reading;
mod semidefinite;
mod tally;
#[cfg(test)]
mod tests;
mod vanishing;

pub use farkas::Imbalance;
pub use linear::{LinearProgramme, LinearRow};
pub use reading::farthest_constant;
pub use tally::{Absent, Link, ShardSums};

use std::cell::OnceCell;

use super::{Residuals, Status};
use crate::lower::{Envelope, Evaluation, Problem};
use feasibility::Violation;

/// The error allowed in a sum, as a share of its terms' magnitudes.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// A tangent or a matrix multiplier comes out of a function or a decomposition, so in a Farkas vector or a ray its terms
/// need cancel only to this share.
const COMPUTED: f64 = 1e-13;

/// A point, and a linear function below each convex term: together a primal and a dual solution.
#[derive(Clone, Debug, Default)]
pub struct Proposal {
    pub point: Vec<f64>,
    /// For each row of a constraint its multiplier, and for each row of a kinked atom its subgradient.
    pub duals: Vec<f64>,
    /// For each row of a smooth atom, the input at which its tangent is taken, or NaN for the level tangent at its
    /// extreme. Left empty, the tangents are those at the point.
    pub tangents: Vec<f64>,
}

impl Proposal {
    /// A point with no multipliers.
    pub fn at(problem: &Problem, point: Vec<f64>) -> Self {
        Self { point, duals: vec![0.0; problem.rows()], tangents: Vec::new() }
    }
}

/// A status that has been proved. Only this module can make one.
#[derive(Clone, Copy, Debug)]
pub struct Certificate(Status);

impl Certificate {
    pub fn status(self) -> Status {
        self.0
    }

    /// What the optimum of a restriction proves of the whole.
    pub fn local(self) -> Self {
        Self(if self.0 == Status::Optimal { Status::Stationary } else { self.0 })
    }
}

/// What the verifier finds of a proposed optimum.
#[derive(Clone, Copy, Debug, Default)]
pub struct Verdict {
    /// The objective to minimise.
    pub objective: f64,
    /// The largest violation, in the constraint's own units.
    pub violation: f64,
    pub residuals: Residuals,
    /// The part of the gap that is not owed to a leftover slope.
    pub complementarity: f64,
    /// The objective's magnitude with or without its constant, whichever is less.
    pub size: f64,
    /// The size against which changes of the objective are measured.
    pub scale: f64,
    /// Whether every atom's input lies in its domain.
    pub is_defined: bool,
    /// Whether the point is so large that its rounding blurs a constant or the objective by more than the tolerance.
    pub is_coarse: bool,
    /// No feasible point has a lower objective.
    pub bound: Option<f64>,
    pub certificate: Option<Certificate>,
}

impl Verdict {
    pub fn passes(&self) -> bool {
        self.certificate.is_some()
    }

    /// What a bound on all feasible points proves of this one, if it may lie so far below.
    pub fn within(&self, bound: f64, allowance: f64, tolerance: f64) -> Option<Certificate> {
        let is_feasible = self.is_defined && self.residuals.feasibility <= tolerance;
        let least = self.objective - allowance - ROUNDING * (self.objective.abs() + allowance);
        (is_feasible && bound >= least).then_some(Certificate(Status::Optimal))
    }

    /// The largest residual. A point at which the model has no value is worse than any other.
    pub fn worst(&self) -> f64 {
        if self.is_defined { self.residuals.worst() } else { f64::INFINITY }
    }
}

pub struct Verifier<'p> {
    problem: &'p Problem,
    tolerance: f64,
    /// The bounds that single rows put on the variables.
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// Those that the linear constraints imply, once they are needed.
    implied: OnceCell<(Vec<f64>, Vec<f64>)>,
    /// The farthest that a row's constant moves its zero from the origin, or 1 if no row has a constant.
    reach: OnceCell<f64>,
    envelope: Envelope,
    /// The linear function under each group is `output` + `gradient` · (u − `input`).
    minorant: Evaluation,
    /// What the rows that lie elsewhere make of the point that is judged next.
    pub absent: Option<Absent>,
    /// In a shard, the rows that are its parts of totals.
    totals: Vec<usize>,
}

impl<'p> Verifier<'p> {
    pub fn new(problem: &'p Problem, tolerance: f64) -> Self {
        let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
        let (envelope, minorant) = (Envelope::exact(problem), Evaluation::new(problem, Vec::new()));
        Self {
            problem,
            tolerance,
            lower,
            upper,
            implied: OnceCell::new(),
            reach: OnceCell::new(),
            envelope,
            minorant,
            absent: None,
            totals: Vec::new(),
        }
    }

    /// Takes the reach from rows that lie elsewhere, if they have a constant.
    pub fn with_reach(self, reach: f64) -> Self {
        Self { reach: if reach > 0.0 { reach.into() } else { self.reach }, ..self }
    }

    /// Puts a point inside the variables' bounds.
    pub fn clip(&self, point: &mut [f64]) {
        for (x, (&lower, &upper)) in point.iter_mut().zip(self.lower.iter().zip(&self.upper)) {
            let inside = x.max(lower).min(upper);
            *x = if inside.is_finite() { inside } else { *x };
        }
    }

    /// Judges a proposed optimum, and leaves in it the point and the duals that were used.
    pub fn optimum(&mut self, proposal: &mut Proposal) -> Verdict {
        /// Noise ends within a few links. Each round follows a slight fall of the objective back by one.
        const MOST_RELEASES: usize = 8;
        let problem = self.problem;
        if problem.linear.row(problem.objective_row()).len() + problem.nested.row(problem.objective_row()).len() == 0 {
            // With a constant objective, multipliers of zero prove every feasible point optimal.
            problem.rows_of(|block| block.is_constraint()).for_each(|row| proposal.duals[row] = 0.0);
        }
        let (mut verdict, mut unopposed, mut violated) = self.judge(proposal);
        let Residuals { stationarity, gap, .. } = verdict.residuals;
        if violated.is_noise && verdict.is_defined && stationarity.max(gap) <= self.tolerance && self.mend(proposal) {
            (verdict, unopposed, violated) = self.judge(proposal);
        }
        for _ in 0..MOST_RELEASES {
            if !verdict.passes() || unopposed.is_empty() || !self.release(&unopposed, &mut proposal.duals) {
                break;
            }
            (verdict, unopposed, violated) = self.judge(proposal);
        }
        Verdict { violation: violated.violation, ..verdict }
    }

    fn judge(&mut self, proposal: &mut Proposal) -> (Verdict, Vec<usize>, Violation) {
        let reading = self.read(proposal, 1.0);
        let (violated, tally) = (self.feasibility(&reading), self.tally(&proposal.point, &reading));
        let (mut verdict, unopposed) = self.optimality(&proposal.point, &tally, &reading);
        self.absorb(tally.gradient, proposal);
        (verdict.residuals.feasibility, verdict.is_coarse) = (violated.share, verdict.is_coarse || violated.is_coarse);
        let status = if self.problem.is_convex() { Status::Optimal } else { Status::Stationary };
        verdict.certificate = (verdict.worst() <= self.tolerance).then_some(Certificate(status));
        (verdict, unopposed, violated)
    }

    /// The linear function that a proposal puts under each convex group, or over each concave one.
    pub fn minorant(&mut self, proposal: &mut Proposal) -> &Evaluation {
        self.read(proposal, 1.0);
        &self.minorant
    }

    /// Whether a proposal's point meets the constraints, once any noise is taken out of it.
    pub fn is_feasible(&mut self, proposal: &mut Proposal) -> bool {
        let reading = self.read(proposal, 0.0);
        let violated = self.feasibility(&reading);
        reading.is_defined() && (violated.share <= self.tolerance || violated.is_noise && self.mend(proposal))
    }
}
