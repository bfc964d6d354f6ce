//! The methods. They see a [`Problem`] and no syntax.

mod auto;
mod clock;
pub mod distributed;
mod engines;
mod outcome;
mod published;
mod run;
mod scaling;
mod search;
mod sensitivity;
mod settings;
#[cfg(test)]
mod testing;
mod transforms;
mod tree;
mod verify;

pub use crate::lower::Requirement;
pub use auto::{Solver, State, fused_programs};
use outcome::Unwatched;
pub use outcome::{Observer, Outcome, Progress, Residuals, Status, Warm};
pub use sensitivity::{Failure, Response, linearise};
pub use settings::Settings;
pub use tree::{Refusal, explain as explain_search, search};

use crate::diagnostic::{Diagnostic, unknown_name};
use crate::lower::Problem;
use crate::memory;
use run::Run;

/// A way to solve, as `--method` names it.
pub struct Method {
    pub name: &'static str,
    pub summary: &'static str,
    /// The names that `--with` may set.
    pub constants: &'static [&'static str],
    /// Says why the method cannot take a problem, or else how it will treat it.
    explain: fn(&Problem, &Settings) -> Result<Vec<String>, Diagnostic>,
    solve: fn(&Problem, Option<&Warm>, &mut Run) -> Result<Outcome, Diagnostic>,
}

/// Every method, the default first.
pub fn methods() -> impl Iterator<Item = &'static Method> {
    [&auto::METHOD].into_iter().chain(published::METHODS)
}

pub fn solve(
    problem: &Problem,
    settings: &Settings,
    warm: Option<&Warm>,
    observer: &mut dyn Observer,
) -> Result<Outcome, Diagnostic> {
    solve_with(&mut Solver::default(), problem, settings, warm, observer)
}

/// As [`solve`], for a model that may be solved many times. A start never costs the answer: if it leads to no verdict, or
/// to a coarse one, the model's own is tried.
pub fn solve_with(
    solver: &mut Solver,
    problem: &Problem,
    settings: &Settings,
    warm: Option<&Warm>,
    observer: &mut dyn Observer,
) -> Result<Outcome, Diagnostic> {
    check_globally(problem, settings)?;
    let warm = warm.filter(|warm| warm.point.len() == problem.variables() && warm.point.iter().all(|x| x.is_finite()));
    let (method, _lead) = (method(settings)?, crate::linalg::Lead::take());
    memory::take_refusal();
    let mut once = |settings: &Settings, warm: Option<&Warm>, earlier: (usize, usize)| {
        let run = &mut Run::new(settings, observer);
        (run.earlier, run.constant) = (earlier, Some((problem.sign, 0.0)));
        if method.name == auto::METHOD.name {
            solver.solve(problem, warm, run)
        } else {
            (method.solve)(problem, warm, run)
        }
    };
    let mut outcome = once(settings, warm, (0, 0))?;
    let is_astray = |outcome: &Outcome| match outcome.status {
        Status::Stalled => outcome.bound.is_none_or(|bound| problem.sign * bound < settings.cutoff),
        status => matches!(status, Status::Diverged | Status::LocallyInfeasible | Status::IterationLimit),
    };
    let max_rounds = settings.max_rounds.map(|most| most.saturating_sub(outcome.rounds));
    if warm.is_some() && (is_astray(&outcome) || outcome.is_coarse && problem.is_convex()) && max_rounds != Some(0) {
        let (rounds, steps) = (outcome.rounds, outcome.inner_steps);
        let mut fresh = once(&Settings { max_rounds, ..settings.clone() }, None, (rounds, steps))?;
        let counts = (rounds + fresh.rounds, steps + fresh.inner_steps);
        if problem.is_convex() || !is_astray(&fresh) {
            fresh.engines.splice(..0, outcome.engines);
            fresh.engines.dedup();
            outcome = fresh;
        }
        (outcome.rounds, outcome.inner_steps) = counts;
    }
    let is_unfinished = matches!(outcome.status, Status::Stalled | Status::TimeLimit | Status::IterationLimit);
    if let Some(shortage) = memory::take_refusal().filter(|_| is_unfinished) {
        outcome.notes.insert(0, shortage.sentence("More memory may help: a factorisation that was left out") + ".");
    }
    Ok(outcome)
}

/// The method and why, in sentences. It is an error if the method cannot take the problem.
pub fn explain(problem: &Problem, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
    check_globally(problem, settings)?;
    (method(settings)?.explain)(problem, settings)
}

/// Only a search proves the optimum of a nonconvex model, and a local answer must not be given in its place.
fn check_globally(problem: &Problem, settings: &Settings) -> Result<(), Diagnostic> {
    if settings.is_global && !problem.is_convex() {
        return Err(Diagnostic::error("`--global` cannot prove the optimum of this model, which is not convex")
            .help("leave it out for a local answer, and try `--starts 20`; `optc check` shows the term in the way"));
    }
    Ok(())
}

fn method(settings: &Settings) -> Result<&'static Method, Diagnostic> {
    let name = &settings.method;
    let method = methods().find(|method| method.name == name).ok_or_else(|| {
        let names: Vec<_> = methods().map(|method| method.name).collect();
        unknown_name(format!("there is no method `{name}`"), name, &names)
    })?;
    match settings.with.iter().find(|entry| !method.constants.contains(&entry.0.as_str())) {
        Some((key, _)) => {
            Err(unknown_name(format!("the method `{name}` has no constant `{key}`"), key, method.constants))
        }
        None => Ok(method),
    }
}
