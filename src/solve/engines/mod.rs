//! The algorithms that propose solutions. They know neither one another nor any status.

mod active_set;
mod admm;
mod alternating;
mod augmented_lagrangian;
mod callback;
mod coordinate_ascent;
mod dual_active_set;
mod filter;
mod interior_point;
mod kkt;
mod levenberg_marquardt;
mod lloyd;
mod monitor;
mod secant;
mod simplex;
mod snap;
#[cfg(test)]
mod tests;

pub use active_set::ACTIVE_SET;
pub use admm::ADMM;
pub use alternating::{ALTERNATING, suits_alternation};
pub use augmented_lagrangian::{AUGMENTED_LAGRANGIAN, RESTORATION, WorkingSet};
pub use callback::{Callback, Through};
pub use coordinate_ascent::{COORDINATE_ASCENT, suits_coordinates};
pub use dual_active_set::DUAL_ACTIVE_SET;
pub use filter::{FILTER, suits_filter};
pub use interior_point::{CHORDAL, DUAL_INTERIOR_POINT, INTERIOR_POINT, factorisation_cost};
pub use kkt::Workspace;
pub use levenberg_marquardt::{LEVENBERG_MARQUARDT, fusion as residuals};
pub use lloyd::LLOYD;
pub use monitor::Estimate;
pub use secant::SecantCurvature;
pub use simplex::{LINEAR_PHASE_ONE, NETWORK_SIMPLEX, Reoptimised, SIMPLEX, SavedBasis, WarmSimplex};
pub use snap::{propose, without_rounding};

use super::run::Run;
use super::scaling::Units;
use super::transforms::Stack;
use super::verify::Proposal;
use crate::lower::{Change, Envelope, Problem};

/// The engines that `--with engine=NAME` can run.
pub const ENGINES: [&EngineKind; 14] = [
    &INTERIOR_POINT,
    &CHORDAL,
    &DUAL_INTERIOR_POINT,
    &SIMPLEX,
    &NETWORK_SIMPLEX,
    &AUGMENTED_LAGRANGIAN,
    &ADMM,
    &COORDINATE_ASCENT,
    &ACTIVE_SET,
    &DUAL_ACTIVE_SET,
    &FILTER,
    &LEVENBERG_MARQUARDT,
    &ALTERNATING,
    &LLOYD,
];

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

/// An engine's line in the table: what it takes, and how to make one.
#[derive(Debug)]
pub struct EngineKind {
    /// The literature's name for it.
    pub name: &'static str,
    /// The models that it fits, in words and as a test.
    pub takes: &'static str,
    pub fits: fn(&Problem) -> bool,
    /// Pushes the transforms that it alone needs.
    pub restate: fn(&mut Stack) -> Option<()>,
    /// Whether it keeps a basis or an active set, which means something only for the same rows and columns.
    pub is_incremental: bool,
    pub new: fn(Persistence) -> Box<dyn Engine>,
}

/// How long an engine goes on while it is slow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Persistence {
    /// Until an interior-point solve would have been cheaper.
    Brief,
    Ordinary,
    /// No other engine will follow.
    Utmost,
}

/// An engine is set up by its first solve, and later ones go on from what it has kept. Those that take Newton steps keep
/// their factorisation in the [`Workspace`], where the next can use it too.
pub trait Engine: Send + Sync {
    /// Says how the next solve's problem differs from the last one's.
    fn update(&mut self, _change: Change) {}

    /// Works until the callback accepts a proposal, or it can do no more. `None` if it has nothing to show.
    fn solve(&mut self, task: Task, run: &mut Run) -> Option<Attempt>;
}

/// A problem that an engine fits, and what it may use there.
pub struct Task<'a> {
    pub problem: &'a Problem,
    pub units: &'a Units,
    /// Where to go on from. Without it, the engine makes a start of its own.
    pub from: Option<Attempt>,
    pub workspace: &'a mut Workspace,
    pub callback: &'a mut dyn Callback,
}

impl EngineKind {
    /// Runs one of its engines under the transforms that it needs. The attempts are those of the task's own problem.
    pub fn solve(&self, engine: &mut dyn Engine, task: Task, run: &mut Run) -> Option<Attempt> {
        let mut stack = Stack::over(task.problem, task.units);
        (self.restate)(&mut stack)?;
        if stack.is_empty() {
            return engine.solve(task, run);
        }
        let from = task.from.map(|from| Attempt { proposal: stack.apply(from.proposal), ..from });
        let (callback, mut workspace) =
            (&mut Through { stack: &stack, callback: task.callback }, task.workspace.beside());
        let attempt = engine.solve(
            Task { problem: &stack.problem, units: &stack.units, from, workspace: &mut workspace, callback },
            run,
        );
        task.workspace.analysis = workspace.analysis;
        attempt.map(|attempt| attempt.undo(&stack))
    }
}

/// What an engine leaves.
#[derive(Clone, Debug)]
pub struct Attempt {
    /// Its best proposal, or its last if it was stopped.
    pub proposal: Proposal,
    /// Its own estimate of that proposal's largest residual. At a vertex, or on an active set that was solved for, it is 0.
    pub error: f64,
    /// The smoothing that suits the proposal, as a share of the natural one.
    pub level: f64,
    pub ending: Ending,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Ending {
    /// The callback took an optimum, a ray, a Farkas vector or a bound.
    Accepted,
    /// Progress ended.
    Stalled,
    /// It has spent its persistence, and another engine is the better hope.
    TooSlow,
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
        Self::from(Proposal::at(problem, point), level)
    }

    /// A start of unknown quality.
    pub fn from(proposal: Proposal, level: f64) -> Self {
        Self { proposal, error: f64::INFINITY, level, ending: Ending::Stalled }
    }

    /// An accepted proposal that no further step could sharpen.
    fn exact(proposal: Proposal) -> Self {
        Self { proposal, error: 0.0, level: FIRM_LEVEL, ending: Ending::Accepted }
    }

    /// A start for another engine, a little off a stationary point that is no minimum.
    fn beside_saddle(problem: &Problem, units: &Units, point: &[f64]) -> Self {
        Self { error: 0.0, ..Self::at(problem, units.scatter(point, NUDGE, 0), FIRM_LEVEL) }
    }

    /// The same, for the problem under a stack.
    pub fn undo(self, stack: &Stack) -> Self {
        let ending =
            if let Ending::RanAway(step) = self.ending { Ending::RanAway(stack.undo_ray(step)) } else { self.ending };
        Self { proposal: stack.undo(self.proposal, 1.0), ending, ..self }
    }

    /// A natural smoothing whose centres are the proposal's duals, and whose bends let its tangents be.
    fn envelope(&self, problem: &Problem, units: &Units, tolerance: f64) -> Envelope {
        /// A bend nearer its edge than this many units would magnify the rounding of its input.
        const NEAREST: f64 = 1e-10;
        let mut envelope = Envelope { centre: self.proposal.duals.clone(), ..units.envelope(problem, tolerance) };
        if !self.proposal.tangents.is_empty() {
            let tangents = self.proposal.tangents.iter().zip(&units.row);
            let clear: Vec<f64> = tangents.map(|(v, unit)| v.abs().max(NEAREST * unit).copysign(*v)).collect();
            envelope.admit(problem, &clear);
        }
        envelope
    }
}
