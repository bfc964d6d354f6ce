//! From an answer to its [`Response`], by way of multipliers that the verifier accepts.

use super::engines::active_set::{ActiveSet, Response};
use super::engines::{Attempt, Engine, FIRM_LEVEL, Referee, Task, Workspace};
use super::prepare::Units;
use super::run::Run;
use super::verify::{Proposal, Verifier};
use super::{Observer, Progress, Residuals, Settings, Warm};
use crate::lower::Problem;

/// The response of a problem about an answer to it, or to another spelling of it, and the point that it is about.
///
/// Slopes that were found for another spelling are found again. `None` if that fails.
pub fn linearise(problem: Problem, answer: &Warm, tolerance: f64) -> Option<(Response, Vec<f64>)> {
    /// A point with larger residuals gets the active-set method's last digits first.
    const EXACT: f64 = 1e-9;
    let (settings, mut verifier) = (Settings { tolerance, ..Settings::default() }, Verifier::new(&problem, tolerance));
    let mut accepted = |answer: &Warm| {
        let mut proposal = answer.state.as_ref()?.proposal_for(&problem, &answer.point)?;
        let verdict = verifier.optimum(&mut proposal);
        verdict.passes().then_some((proposal, verdict.worst()))
    };
    let (proposal, error) = accepted(answer)
        .or_else(|| accepted(&super::solve(&problem, &settings, Some(answer), &mut Unwatched).ok()?.solution))?;
    let units = Units::estimate(&problem);
    let mut attempt = Attempt { proposal, error, ..Attempt::at(&problem, Vec::new(), FIRM_LEVEL) };
    if error > EXACT {
        let (workspace, referee) = (&mut Workspace::default(), &mut Improver { verifier, error });
        let task = Task { problem: &problem, units: &units, from: Some(attempt.clone()), workspace, referee };
        attempt = ActiveSet.solve(task, &mut Run::new(&settings, &mut Unwatched)).unwrap_or(attempt);
    }
    Some((Response::new(problem, &units, &attempt)?, attempt.proposal.point))
}

/// Accepts a point that is nearer to optimal than the one in hand.
struct Improver<'p> {
    verifier: Verifier<'p>,
    error: f64,
}

impl Referee for Improver<'_> {
    fn point(&mut self, proposal: &Proposal) -> Result<(), Residuals> {
        let verdict = self.verifier.optimum(&mut proposal.clone());
        if verdict.worst() <= self.error { Ok(()) } else { Err(verdict.residuals) }
    }

    fn ray(&mut self, _: &[f64]) -> bool {
        false
    }

    fn farkas(&mut self, _: &Proposal) -> bool {
        false
    }

    fn is_feasibility_settled(&self) -> bool {
        true
    }
}

struct Unwatched;

impl Observer for Unwatched {
    fn round(&mut self, _: &Progress) -> bool {
        true
    }
}
