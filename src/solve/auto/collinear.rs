//! Solves in other variables if some columns are nearly collinear, and then checks the point on the model's own.

use super::centres::Centres;
use super::solve_as_given;
use crate::diagnostic::Diagnostic;
use crate::lower::{Decorrelated, Problem, Units};
use crate::solve::judge::Judged;
use crate::solve::run::Run;
use crate::solve::{Outcome, Status, Warm};

/// At this level an evaluation leaves each slope where it is.
const FAINT: f64 = 1e13;

pub fn solve(problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let Some(other) = Decorrelated::of(problem) else { return solve_as_given(problem, warm, run) };
    let warm = warm.map(|warm| Warm { point: other.forward(&warm.point), ..warm.clone() });
    let mut outcome = solve_as_given(&other.problem, warm.as_ref(), run)?;
    (outcome.solution.point, outcome.ray) =
        (other.back(&outcome.solution.point), outcome.ray.map(|ray| other.back(&ray)));
    let Some(state) = &outcome.solution.state else { return Ok(outcome) };
    let (units, tolerance) = (Units::estimate(problem), run.settings.tolerance);
    let mut centres = Centres::new(problem, &units, state.envelope.clone(), outcome.solution.point.clone(), FAINT);
    problem.evaluate(&centres.envelope, &mut centres.at);
    let judged = Some(centres.check(true)).filter(|snapped| snapped.verdict.passes(tolerance));
    let Judged { point, verdict, .. } = judged.unwrap_or_else(|| centres.check(false));
    outcome.solution.point = point;
    if outcome.status == Status::Optimal && !verdict.passes(tolerance) {
        (outcome.status, outcome.residuals) = (Status::Stalled, verdict.residuals);
        outcome.notes.push("Some columns of the data are so nearly collinear that rounding spoils the answer. Centre them, or leave one out.".into());
    }
    Ok(outcome)
}
