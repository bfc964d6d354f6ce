//! Branch and cut, for a problem with discrete choices. `docs/discrete.md` says what it proves.
//!
//! A node is a box. It is closed only by a bound or a Farkas vector that `verify` has checked, or by propagation.

mod branching;
mod continuous;
mod cuts;
mod domain;
mod outer;
mod plans;
mod presolve;
mod queue;
mod relaxation;
mod search;
mod space;
mod sum;

use super::run::{Run, Stop};
use super::verify::{Proposal, Verifier};
use super::{Observer, Outcome, Settings, Status, Warm, auto};
use crate::diagnostic::Diagnostic;
use crate::lower::{Choices, Problem};
use plans::Plan;
use search::{Search, relative_gap};
use space::Space;

const NAME: &str = "branch-and-cut";

/// Finds the best plan. A round is a node.
pub fn search(
    problem: &Problem,
    choices: &Choices,
    settings: &Settings,
    warm: Option<&Warm>,
    observer: &mut dyn Observer,
) -> Result<Outcome, Diagnostic> {
    admit(problem, settings)?;
    let (mut space, run) = (Space::of(problem, choices), &mut Run::new(settings, observer));
    crate::cancel::commit();
    let Some(domain) = presolve::presolve(&mut space, &|| run.halt().is_some()) else {
        return infeasible(problem, run);
    };
    let mut search = Search::new(problem, space, domain, run)?;
    let earlier = warm.map(|warm| &warm.point).filter(|point| point.len() == problem.variables());
    earlier.into_iter().chain([&problem.start]).for_each(|start| search.start_from(start));
    let stop = search.explore();
    if let Some(fault) = search.fault.take() {
        return Err(fault);
    }
    let mut outcome = conclude(&mut search, stop)?;
    let mut engines = vec![NAME];
    let ran = search.relaxed.engines.iter().chain(&search.fixed.engines).copied();
    for engine in search.simplex.is_some().then_some("simplex").into_iter().chain(ran) {
        engines.extend((!engines.contains(&engine)).then_some(engine));
    }
    let is_proved = outcome.status.is_solved() || matches!(outcome.status, Status::Infeasible | Status::Unbounded);
    (outcome.engine, outcome.engines) = (is_proved.then_some(NAME), engines);
    (outcome.rounds, outcome.inner_steps, outcome.solution.state) = (search.run.rounds, search.steps(), None);
    Ok(outcome)
}

/// How the search would go, in sentences.
pub fn explain(problem: &Problem, choices: &Choices, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
    admit(problem, settings)?;
    let (counted, whole) = (choices.indicators.len(), choices.whole.len() - choices.indicators.len());
    let aim = match problem.is_convex() {
        true => format!("until its bound is within {:e} of the best plan", settings.gap),
        false => "by local solves, which prove no bound".into(),
    };
    let opening =
        format!("Branch and cut searches the choices (whole numbers: {whole}, counted entries: {counted}) {aim}.");
    Ok([vec![opening, "With the choices made:".into()], super::explain(problem, settings)?].concat())
}

fn admit(problem: &Problem, settings: &Settings) -> Result<(), Diagnostic> {
    let name = super::method(settings)?.name;
    if name != auto::METHOD.name {
        let message = format!("the method `{name}` is for continuous models, and this one has whole numbers or `card`");
        return Err(Diagnostic::error(message).help("use the default method, `auto`"));
    }
    super::check_globally(problem, settings)
}

fn conclude(search: &mut Search, stop: Option<Stop>) -> Result<Outcome, Diagnostic> {
    let problem = search.problem;
    if let Some(outcome) = search.unbounded.take() {
        return Ok(outcome);
    }
    let is_open = problem.is_convex() && search.unresolved < search.cutoff;
    let (bound, stop) = (search.bound(f64::INFINITY), stop.or(is_open.then_some(Stop::Stalled)));
    let mut outcome = match (search.best.take(), stop) {
        (Some(plan), _) => polish(search, plan, stop)?,
        (None, None) if !search.has_guessed && search.closed.min(search.unresolved) == f64::INFINITY => {
            return infeasible(problem, search.run);
        }
        (None, _) => {
            let status =
                stop.unwrap_or(if search.has_guessed { Stop::LocallyInfeasible } else { Stop::Stalled }).into();
            without_plan(problem, status, "No plan was found, so these values are only the model's start.")
        }
    };
    outcome.bound = bound.map(|bound| problem.sign * bound.min(outcome.objective));
    if let Some(stop) = stop {
        outcome.residuals.gap = relative_gap(outcome.objective, bound);
        if stop == Stop::Stalled {
            outcome
                .notes
                .push("Some choices could be neither solved nor ruled out. Bounds on the variables may help.".into());
        }
    }
    Ok(outcome)
}

/// Solves with a plan's choices fixed, which gives the duals. If that cannot be done, the plan stands as it is.
fn polish(search: &mut Search, mut plan: Plan, stop: Option<Stop>) -> Result<Outcome, Diagnostic> {
    let tolerance = search.run.settings.tolerance;
    search.fixed.set(&search.space, (&plan.point, &plan.point));
    if plan.outcome.is_none() && search.run.halt().is_none() {
        plan.outcome = Some(search.fixed.solve(Some(&plan.point), f64::INFINITY, search.run)?);
    }
    let fixed = &search.fixed.problem;
    let mut proposal = Proposal::at(fixed, plan.point.clone());
    let verdict = Verifier::new(fixed, tolerance).optimum(&mut proposal);
    let solved = plan.outcome.filter(|outcome| {
        let is_same = search.space.whole.iter().all(|&j| outcome.solution.point[j] == plan.point[j]);
        is_same && outcome.status.is_solved() && outcome.objective <= plan.objective + 10.0 * tolerance * verdict.scale
    });
    let mut outcome = match solved {
        Some(outcome) => {
            Outcome { notes: vec!["Duals and derivatives are those with the choices fixed.".into()], ..outcome }
        }
        None => {
            // In a convex model the search's bound is the proof, with or without duals.
            let ending = Err(search.run.halt().unwrap_or(Stop::Stalled));
            let mut outcome = search.run.outcome(fixed, ending, &proposal, &verdict);
            (outcome.residuals.stationarity, outcome.residuals.gap) = (0.0, 0.0);
            outcome.status = if fixed.is_convex() { Status::Optimal } else { outcome.status };
            Outcome {
                notes: vec!["The plan is feasible. Its duals were not worked out, and are given as zero.".into()],
                ..outcome
            }
        }
    };
    outcome.status = stop.map_or(outcome.status, Status::from);
    // An entry that may be nonzero and is not must not be counted.
    let (mut point, mut is_changed) = (search.lifted(&outcome.solution.point), false);
    for it in &search.space.indicators {
        if point[it.column] == 0.0 && point[it.binary] == 1.0 {
            (point[it.binary], outcome.solution.point[it.binary], is_changed) = (0.0, 0.0, true);
        }
    }
    if is_changed {
        let mut proposal = Proposal::at(search.problem, outcome.solution.point.clone());
        outcome.objective = Verifier::new(search.problem, tolerance).optimum(&mut proposal).objective;
    }
    Ok(outcome)
}

/// The outcome once every box is proved empty. It says whether the relaxation is too.
fn infeasible(problem: &Problem, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let settings = Settings { max_rounds: None, ..run.settings.clone() };
    let mut relaxed = super::solve(problem, &settings, None, &mut continuous::Within(run))?;
    let note = match relaxed.status {
        Status::Infeasible => {
            relaxed.notes.push("The constraints conflict even with the discrete choices relaxed.".into());
            return Ok(relaxed);
        }
        Status::Optimal | Status::Stationary | Status::Unbounded => {
            "The discrete choices are at fault: the constraints can hold only with fractions, or with more nonzero entries."
        }
        _ => "No choice meets the constraints. Whether they could hold with the choices relaxed was not settled.",
    };
    Ok(Outcome { engine: Some(NAME), engines: vec![NAME], ..without_plan(problem, Status::Infeasible, note) })
}

fn without_plan(problem: &Problem, status: Status, note: &str) -> Outcome {
    let start = Warm { point: problem.start.clone(), ..Warm::default() };
    Outcome { notes: vec![note.into()], ..Outcome::unstarted(status, start) }
}
