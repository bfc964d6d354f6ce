//! The algorithms that propose solutions. They know neither one another nor any status.

pub mod active_set;
pub mod admm;
pub mod augmented_lagrangian;
pub mod coordinate_ascent;
pub mod dual_active_set;
pub mod filter;
pub mod interior_point;
mod kkt;
pub mod levenberg_marquardt;
mod monitor;
mod secant;
pub mod simplex;
mod snap;

pub use kkt::{Kkt, Workspace};
pub use monitor::Estimate;
pub use secant::SecantCurvature;
pub use snap::propose;

use super::Residuals;
use super::prepare::Units;
use super::run::Run;
use super::verify::Proposal;
use crate::lower::{Envelope, Problem};

/// The level for a point that should stay in the basin that it starts in. Milder penalties would let it drift out.
pub const FIRM_LEVEL: f64 = 0.03;

/// How many units from a saddle a search starts again.
const NUDGE: f64 = 0.02;

/// Whether an engine can afford to form the dense rows' part of a Newton matrix afresh for each factorisation.
fn is_cheap_to_multiply_out(problem: &Problem) -> bool {
    /// About ten milliseconds.
    const MOST_PRODUCTS: usize = 200_000_000;
    problem.basis.dense_entries().saturating_mul(problem.variables()) <= MOST_PRODUCTS
}

pub trait Engine: Sync {
    /// The literature's name for it.
    fn name(&self) -> &'static str;

    /// Works until the referee accepts a proposal, or it can do no more. `None` if it cannot take the problem.
    fn solve(&self, task: Task, run: &mut Run) -> Option<Attempt>;
}

/// A prepared problem, and what an engine may use on it.
pub struct Task<'a> {
    pub problem: &'a Problem,
    pub units: &'a Units,
    /// Where to go on from. Without it, the engine makes a start of its own.
    pub from: Option<Attempt>,
    pub workspace: &'a mut Workspace,
    pub referee: &'a mut dyn Referee,
}

/// Takes an engine's proposals to the verifier.
pub trait Referee {
    /// An optimum. If it is refused, the residuals say what must shrink.
    fn point(&mut self, proposal: &Proposal) -> Result<(), Residuals>;

    /// A direction in which the objective may fall without end. Says whether it does.
    fn ray(&mut self, direction: &[f64]) -> bool;

    /// Multipliers that have grown so large that they may prove the constraints to clash. Says whether they do.
    fn farkas(&mut self, proposal: &Proposal) -> bool;

    /// Whether there is no longer any point in asking if the constraints can hold.
    fn is_feasibility_settled(&self) -> bool;
}

/// What an engine leaves.
#[derive(Clone, Debug)]
pub struct Attempt {
    /// Its best proposal, or its last if it was stopped.
    pub proposal: Proposal,
    /// Its own estimate of that proposal's largest residual.
    pub error: f64,
    /// The smoothing that suits the proposal, as a share of the natural one.
    pub level: f64,
    pub ending: Ending,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Ending {
    /// The referee took a proposal.
    Accepted,
    /// Progress ended.
    Spent,
    /// The caller's limit was reached.
    Stopped,
    /// The violation of the constraints has ceased to fall.
    Blocked,
    /// The point left all bounds in this direction.
    RanAway(Vec<f64>),
}

impl Attempt {
    /// A start at a point, with no multipliers.
    pub fn at(problem: &Problem, point: Vec<f64>, level: f64) -> Self {
        Self { proposal: Proposal::at(problem, point), error: f64::INFINITY, level, ending: Ending::Spent }
    }

    /// A start for another engine, a little off a stationary point that is no minimum.
    fn beside_saddle(problem: &Problem, units: &Units, point: &[f64]) -> Self {
        Self { error: 0.0, ..Self::at(problem, units.scatter(point, NUDGE, 0), FIRM_LEVEL) }
    }

    /// A natural smoothing whose centres are the proposal's slopes, and whose bends let its tangents be.
    fn envelope(&self, problem: &Problem, units: &Units, tolerance: f64) -> Envelope {
        /// A bend nearer its edge than this many units would magnify the rounding of its input.
        const NEAREST: f64 = 1e-10;
        let mut envelope = Envelope { centre: self.proposal.slopes.clone(), ..units.envelope(problem, tolerance) };
        if !self.proposal.tangents.is_empty() {
            let tangents = self.proposal.tangents.iter().zip(&units.row);
            let clear: Vec<f64> = tangents.map(|(v, unit)| v.abs().max(NEAREST * unit).copysign(*v)).collect();
            envelope.admit(problem, &clear);
        }
        envelope
    }
}
