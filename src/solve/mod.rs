//! The methods. They see a [`Problem`] and no syntax.

mod auto;
mod clock;
pub mod distributed;
mod engines;
mod outcome;
mod prepare;
mod published;
mod run;
mod sensitivity;
mod settings;
mod verify;

pub use crate::lower::Clash;
pub use auto::{Memory, State, fused_programs};
pub use outcome::{Observer, Outcome, Progress, Residuals, Status, Warm};
pub use sensitivity::{Failure, Response, linearise};
pub use settings::Settings;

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
    let warm = warm.filter(|warm| warm.point.len() == problem.variables() && warm.point.iter().all(|x| x.is_finite()));
    memory::take_refusal();
    let _lead = crate::linalg::Lead::take();
    let mut outcome = (method(settings)?.solve)(problem, warm, &mut Run::new(settings, observer))?;
    let is_unfinished = matches!(outcome.status, Status::Stalled | Status::TimeLimit | Status::IterationLimit);
    if let Some(shortage) = memory::take_refusal().filter(|_| is_unfinished) {
        outcome.notes.insert(0, shortage.sentence("More memory may help: a factorisation that was left out") + ".");
    }
    Ok(outcome)
}

/// As [`solve`], for a model that may be solved many times. What is in `memory` only saves work.
pub fn solve_remembering(
    problem: &Problem,
    settings: &Settings,
    warm: Option<&Warm>,
    memory: &mut Memory,
    observer: &mut dyn Observer,
) -> Result<Outcome, Diagnostic> {
    let is_default = settings.method == auto::METHOD.name && settings.with.is_empty();
    let again = |warm| auto::solve_again(problem, warm, memory, &mut Run::new(settings, observer));
    warm.filter(|_| is_default).and_then(again).map_or_else(|| solve(problem, settings, warm, observer), Ok)
}

/// The method and why, in sentences. It is an error if the method cannot take the problem.
pub fn explain(problem: &Problem, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
    (method(settings)?.explain)(problem, settings)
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
