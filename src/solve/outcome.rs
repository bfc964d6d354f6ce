//! What a solve reports, as it goes and at its end.

use crate::lower::Requirement;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The point passed the optimality check on a convex model as written, or a search has proved that none is better.
    Optimal,
    /// The point passed the same check, but the model is not known to be convex: the answer is local.
    Stationary,
    /// A checked certificate shows that no point meets the constraints.
    Infeasible,
    /// A checked ray from a feasible point improves the objective without end.
    Unbounded,
    /// No nearby point violates the constraints less. A feasible point may lie elsewhere.
    LocallyInfeasible,
    /// The iterates ran away.
    Diverged,
    /// The rounds allowed were used up.
    IterationLimit,
    /// The time allowed was used up.
    TimeLimit,
    /// Progress stopped short of the tolerance.
    Stalled,
    /// The caller stopped the solve.
    Interrupted,
}

/// How far a point is from optimal, on the model as written. Each measure is relative.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Residuals {
    /// The largest violation of a constraint.
    pub feasibility: f64,
    /// The largest entry of the Lagrangian's gradient.
    pub stationarity: f64,
    /// The duality gap: complementarity, and what the smoothing of each atom still hides.
    pub gap: f64,
}

impl Residuals {
    /// The largest of the three, with NaN as infinity.
    pub(crate) fn worst(&self) -> f64 {
        let all = [self.feasibility, self.stationarity, self.gap];
        all.into_iter().map(|residual| if residual.is_nan() { f64::INFINITY } else { residual }).fold(0.0, f64::max)
    }
}

/// The state of a solve after one round.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Rounds so far.
    pub round: usize,
    /// Inner steps so far.
    pub inner_steps: usize,
    /// The objective as written. In a search it is the incumbent's, and NaN until there is one.
    pub objective: f64,
    /// In a search of discrete choices, a value that no feasible point's objective can pass.
    pub bound: Option<f64>,
    /// The largest violation of a constraint, in the constraint's own units.
    pub violation: f64,
    /// The relative residuals.
    pub residuals: Residuals,
    /// The smoothing parameter η, or a typical one where each row has its own.
    pub smoothing: f64,
    /// The penalty ρ, or a typical one where each row has its own.
    pub penalty: f64,
    /// What a published method's paper tests for its ending.
    pub measure: Option<f64>,
    /// How many times a run from another start has taken over, with a better answer.
    pub restarts: usize,
    /// Seconds since the solve began.
    pub seconds: f64,
}

/// Watches a solve, and may stop it.
pub trait Observer {
    /// Called after each round. Returning `false` stops the solve.
    fn round(&mut self, progress: &Progress) -> bool;

    /// Says that the rounds to come are those of another run, whose answer is better.
    fn begin_again(&mut self) {}

    /// Polled between inner steps.
    fn is_interrupted(&self) -> bool {
        false
    }
}

pub struct Unwatched;

impl Observer for Unwatched {
    fn round(&mut self, _: &Progress) -> bool {
        true
    }
}

/// A point to start from, and what an earlier solve learnt there.
#[derive(Clone, Debug, Default)]
pub struct Warm {
    /// The variable nodes' slots, in the graph's order.
    pub point: Vec<f64>,
    /// The multipliers of each constraint's rows. A list of the wrong length is ignored.
    pub multipliers: Vec<Vec<f64>>,
    /// The solver's own state. It is ignored if the model's structure has changed.
    pub state: Option<std::sync::Arc<super::State>>,
    /// Where a published method's schedule stands. Any other method ignores it.
    pub schedule: Option<std::sync::Arc<super::published::Schedule>>,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub status: Status,
    /// The best point, its multipliers, and the state to resume from.
    pub solution: Warm,
    /// Each bound or domain that holds one variable back: the graph's node that sets it, the variable, and the
    /// multiplier, which is positive at an upper bound.
    pub bound_multipliers: Vec<(usize, usize, f64)>,
    /// The objective to minimise at that point, as the verifier found it on the lowered problem.
    pub objective: f64,
    pub residuals: Residuals,
    /// A value that the objective as written cannot pass.
    pub bound: Option<f64>,
    /// Whether the answer is no more exact than the size of its point allows, which a fresh start may not share.
    pub is_coarse: bool,
    /// The engine whose proposal the verifier accepted, and all that ran.
    pub engine: Option<&'static str>,
    pub engines: Vec<&'static str>,
    pub rounds: usize,
    pub inner_steps: usize,
    /// For an infeasible model, the smallest conflicting set found.
    pub conflict: Vec<Requirement>,
    /// For an unbounded or diverging model, the direction in which the point runs away.
    pub ray: Option<Vec<f64>>,
    /// With several starts, how many reached the best objective.
    pub starts_at_best: Option<usize>,
    /// The objective as written at the end of each start that reached a minimum.
    pub minima: Vec<f64>,
    /// Sentences for the user: what the method assumed, or what to try after a stall.
    pub notes: Vec<String>,
}

impl Outcome {
    /// That of a solve which was stopped before its first round, at a point that nothing has measured.
    pub fn unstarted(status: Status, solution: Warm) -> Outcome {
        Outcome {
            status,
            solution,
            bound_multipliers: Vec::new(),
            objective: f64::NAN,
            residuals: Residuals { feasibility: f64::INFINITY, stationarity: f64::INFINITY, gap: f64::INFINITY },
            bound: None,
            is_coarse: false,
            engine: None,
            engines: Vec::new(),
            rounds: 0,
            inner_steps: 0,
            conflict: Vec::new(),
            ray: None,
            starts_at_best: None,
            minima: Vec::new(),
            notes: vec!["The solve was stopped while it was being prepared, so this is only its start.".into()],
        }
    }
}
