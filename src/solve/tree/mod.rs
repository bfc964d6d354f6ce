//! Branch and cut, for a problem with discrete choices, or a nonconvex one under `--global`. `docs/discrete.md` says what it proves.
//!
//! A node is a box. It is closed only by a bound or a Farkas vector that `verify` has checked, or by propagation.

mod branching;
mod continuous;
mod cuts;
mod domain;
mod global;
mod heuristics;
mod outer;
mod parallel;
mod presolve;
mod queue;
mod relaxation;
mod search;
mod space;
mod sum;

use super::run::{Run, Stop};
use super::verify::{Certificate, Proposal, Verifier};
use super::{Observer, Outcome, Settings, Status, Warm, auto};
use crate::diagnostic::Diagnostic;
use crate::lower::{Choices, Problem};
use global::SpatialRelaxation;
use heuristics::FeasiblePoint;
use search::{BranchAndCut, relative_gap};
use space::Space;

const NAME: &str = "branch-and-cut";

/// Why a search has no outcome.
#[derive(Clone)]
pub enum Refusal {
    Fault(Diagnostic),
    /// Nothing can be proved without bounds on this variable.
    Unbounded(usize),
    /// This variable has bounds, and a term of it has none between them.
    Pole(usize),
}

impl From<Diagnostic> for Refusal {
    fn from(fault: Diagnostic) -> Self {
        Self::Fault(fault)
    }
}

/// Finds the best feasible point. A round is a node.
pub fn search(
    problem: &Problem,
    choices: &Choices,
    settings: &Settings,
    earlier: Option<Vec<f64>>,
    observer: &mut dyn Observer,
) -> Result<Outcome, Refusal> {
    admit(problem, settings)?;
    let (mut space, run) = (Space::of(problem, choices), &mut Run::new(settings, observer));
    let is_spatial = settings.is_global && !problem.is_convex();
    let global = is_spatial.then(|| SpatialRelaxation::new(problem, &mut space)).flatten();
    crate::cancel::commit();
    let domain = (global.is_some() == is_spatial).then(|| presolve::presolve(&mut space, &|| run.halt().is_some()));
    let Some(domain) = domain.flatten() else { return Ok(infeasible(problem, choices, run)?) };
    let mut search = BranchAndCut::new(problem, space, domain, global, run)?;
    earlier.iter().chain([&problem.start]).for_each(|start| search.start_from(start));
    let stop = search.explore();
    if let Some(fault) = search.fault.take() {
        return Err(search.global.and_then(|global| global.refusal).unwrap_or(fault.into()));
    }
    let mut outcome = conclude(&mut search, choices, stop)?;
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
    let aim = match problem.is_convex() || settings.is_global {
        true => format!("until its bound is within {:e} of the incumbent", settings.gap),
        false => "by local solves, which prove no bound".into(),
    };
    let opening =
        format!("Branch and cut searches the choices (whole numbers: {whole}, counted entries: {counted}) {aim}.");
    let opening = match settings.is_global && !problem.is_convex() {
        true => vec![
            format!("Branch and cut splits the ranges of the nonconvex terms and any discrete choices {aim}."),
            "Feasible points come from local solves:".into(),
        ],
        false => vec![opening, "With the choices made:".into()],
    };
    Ok([opening, super::explain(problem, &Settings { is_global: false, ..settings.clone() })?].concat())
}

fn admit(problem: &Problem, settings: &Settings) -> Result<(), Diagnostic> {
    let name = super::method(settings)?.name;
    if name != auto::METHOD.name {
        let message = match settings.is_global && !problem.is_convex() {
            true => format!("the method `{name}` cannot prove the optimum of a model that is not convex"),
            false => format!("the method `{name}` is for continuous models, and this one has whole numbers or `card`"),
        };
        return Err(Diagnostic::error(message).help("use the default method, `auto`"));
    }
    Ok(())
}

fn conclude(search: &mut BranchAndCut, choices: &Choices, stop: Option<Stop>) -> Result<Outcome, Diagnostic> {
    let problem = search.problem;
    if let Some(outcome) = search.unbounded.take() {
        return Ok(outcome);
    }
    let is_open = search.is_proving() && search.unresolved < search.cutoff;
    let (bound, stop) = (search.bound(f64::INFINITY), stop.or(is_open.then_some(Stop::Stalled)));
    let mut outcome = match (search.best.take(), stop) {
        (Some(incumbent), _) => polish(search, incumbent, bound, stop)?,
        (None, None) if !search.has_guessed && search.closed.min(search.unresolved) == f64::INFINITY => {
            return infeasible(problem, choices, search.run);
        }
        (None, _) => {
            let status =
                stop.unwrap_or(if search.has_guessed { Stop::LocallyInfeasible } else { Stop::Stalled }).into();
            without_incumbent(
                problem,
                status,
                "No feasible point was found, so these values are only the model's start.",
            )
        }
    };
    outcome.bound = bound.map(|bound| problem.sign * bound.min(outcome.objective));
    if let Some(stop) = stop {
        outcome.residuals.gap = relative_gap(outcome.objective, bound);
        if stop == Stop::Stalled {
            outcome.notes.push(
                "Some part of the search could be neither solved nor ruled out. Bounds on the variables may help."
                    .into(),
            );
        }
    }
    Ok(outcome)
}

/// Solves with the incumbent's choices fixed, which gives the duals. If that cannot be done, it stands as it is.
fn polish(
    search: &mut BranchAndCut,
    mut incumbent: FeasiblePoint,
    bound: Option<f64>,
    stop: Option<Stop>,
) -> Result<Outcome, Diagnostic> {
    let tolerance = search.run.settings.tolerance;
    search.fixed.set(&search.space, (&incumbent.point, &incumbent.point));
    if incumbent.outcome.is_none() && search.run.halt().is_none() {
        incumbent.outcome = Some(search.fixed.solve(Some(&incumbent.point), f64::INFINITY, search.run)?);
    }
    let fixed = &search.fixed.problem;
    let mut proposal = Proposal::at(fixed, incumbent.point.clone());
    let verdict = Verifier::new(fixed, tolerance).optimum(&mut proposal);
    let solved = incumbent.outcome.filter(|outcome| {
        let is_same = search.space.whole.iter().all(|&j| outcome.solution.point[j] == incumbent.point[j]);
        is_same
            && outcome.status.is_solved()
            && outcome.objective <= incumbent.objective + 10.0 * tolerance * verdict.scale
    });
    let mut outcome = match solved {
        Some(outcome) => Outcome {
            notes: Vec::from_iter(
                (!search.space.whole.is_empty())
                    .then(|| "Duals and derivatives are those with the choices fixed.".into()),
            ),
            ..outcome
        },
        None => {
            let ending = Err(search.run.halt().unwrap_or(Stop::Stalled));
            let mut outcome = search.run.outcome(fixed, ending, &proposal, &verdict);
            (outcome.residuals.stationarity, outcome.residuals.gap) = (0.0, 0.0);
            Outcome {
                notes: vec!["The point is feasible. Its duals were not worked out, and are given as zero.".into()],
                ..outcome
            }
        }
    };
    // The search's bound is the proof, with or without duals.
    let certificate = bound.and_then(|bound| verdict.within(bound, incumbent.allowance, tolerance));
    let unproved = if search.is_proving() { Status::Stalled } else { outcome.status };
    outcome.status = stop.map_or(certificate.map_or(unproved, Certificate::status), Status::from);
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
fn infeasible(problem: &Problem, choices: &Choices, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let settings = Settings { max_rounds: None, is_global: false, ..run.settings.clone() };
    let mut relaxed = super::solve(problem, &settings, None, &mut continuous::Within(run))?;
    let note = match relaxed.status {
        Status::Infeasible => {
            let note = "The constraints conflict even with the discrete choices relaxed.";
            relaxed.notes.extend((!choices.whole.is_empty()).then(|| note.into()));
            return Ok(relaxed);
        }
        // No point is exactly feasible, and this one is within the tolerance.
        Status::Stationary if choices.whole.is_empty() => return Ok(relaxed),
        _ if choices.whole.is_empty() => "The search has ruled out every part of the variables' ranges.",
        Status::Optimal | Status::Stationary | Status::Unbounded => {
            "The discrete choices are at fault: the constraints can hold only with fractions, or with more nonzero entries."
        }
        _ => "No choice meets the constraints. Whether they could hold with the choices relaxed was not settled.",
    };
    Ok(Outcome { engine: Some(NAME), engines: vec![NAME], ..without_incumbent(problem, Status::Infeasible, note) })
}

fn without_incumbent(problem: &Problem, status: Status, note: &str) -> Outcome {
    let start = Warm { point: problem.start.clone(), ..Warm::default() };
    Outcome { notes: vec![note.into()], ..Outcome::unstarted(status, start) }
}
