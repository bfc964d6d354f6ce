//! The default method: a smoothed augmented Lagrangian whose centres move, with sharp or rounded corners.

mod alternating;
mod anderson;
mod centres;
mod certificate;
mod collinear;
mod coordinates;
mod foresight;
mod line_search;
mod local;
mod newton;
mod pins;
mod pivots;
mod plan;
mod resume;
mod rounded;
mod rounds;
mod shortlist;
mod working_set;

use std::sync::Arc;

use super::run::Run;
use super::{Method, Outcome, Settings, Status, Warm};
use crate::diagnostic::Diagnostic;
use crate::lower::{Envelope, Problem, Scales, Units};
use alternating::Alternating;
use centres::Centres;
use coordinates::Coordinates;
use newton::Newton;
use plan::{Opening, Plan};
pub use resume::State;
use resume::{Factors, resume};
use rounded::Rounded;
use rounds::Finish;

pub const METHOD: Method = Method {
    name: "auto",
    summary: "the moving-centre smoothed augmented Lagrangian, for every model",
    constants: &["corners"],
    explain,
    solve: collinear::solve,
};

fn explain(problem: &Problem, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
    let Plan { opening, reason, .. } = Plan::new(problem, settings)?;
    let how = match opening {
        Opening::Sharp | Opening::SharpFirst => {
            "The corners are sharp, with semismooth Newton steps and an exact line search"
        }
        Opening::Rounded => "The corners are rounded, with one predictor-corrector Newton step a round",
        Opening::Alternating => "The rounds take first-order steps on one factorisation while these make progress",
    };
    let mut lines = vec![
        "Each kink and each constraint is smoothed about a centre, which moves to its multiplier after every round."
            .into(),
        format!("{how}, because {reason}."),
    ];
    if Coordinates::new(problem, &Units::estimate(problem), settings).is_some() {
        lines.push("Before that, the centres move one row at a time while this is cheaper, which the separable quadratic allows.".into());
    }
    if !problem.is_convex() {
        lines.push(
            "Subtracted kinks are linearised, the Newton matrix is shifted to be definite, and saddles are left."
                .into(),
        );
    }
    Ok(lines)
}

fn solve_as_given(problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let state = warm.and_then(|warm| warm.state.as_deref());
    let scales = Scales::of(problem, state.map(|state| &state.scales));
    let units = Units::new(problem, scales.clone());
    let mut factors = state.map(|state| state.factors.clone()).unwrap_or_default();
    let mut finish = match warm.map(|warm| resume(problem, &units, warm, &mut factors, run)) {
        Some(finish) if finish.status != Status::Stalled => finish,
        stalled => better(stalled, cold(problem, &units, &mut factors, run)?),
    };
    let mut starts_at_best = None;
    if run.settings.starts > 1 && !problem.is_convex() {
        let (best, count) = local::best_of_starts(problem, &units, finish, run);
        (finish, starts_at_best) = (best, Some(count));
    }
    if finish.status == Status::Stalled {
        run.notes.push(advice(&finish));
    }
    let state = State::after(problem, &mut finish, scales, factors);
    let Finish { status, best, conflict, ray, .. } = finish;
    let mut outcome = run.outcome(problem, status, best.point, &best.slopes, &best.verdict);
    outcome.solution.state = Some(Arc::new(state));
    Ok(Outcome { conflict, ray, starts_at_best, ..outcome })
}

/// Opens as planned. Sharp corners finish what an opening leaves near the solution, and else start afresh.
fn cold(problem: &Problem, units: &Units, factors: &mut Factors, run: &mut Run) -> Result<Finish, Diagnostic> {
    /// An opening that ends with a smaller residual has found the neighbourhood of the solution.
    const NEAR: f64 = 1e-2;
    let tolerance = run.settings.tolerance;
    let mut finish = Coordinates::new(problem, units, run.settings).map(|mut coordinates| coordinates.iterate(run));
    if let Some(finish) = finish.take_if(|finish| finish.status != Status::Stalled) {
        return Ok(finish);
    }
    let Plan { mut opening, mut newton, .. } = Plan::new(problem, run.settings)?;
    let analysis = newton.as_ref().and_then(|newton| newton.system.analysis.clone());
    *factors = Factors { are_cheap: opening == Opening::Rounded, analysis };
    if opening == Opening::SharpFirst {
        let mut centres =
            Centres::new(problem, units, Envelope::natural(problem, units, tolerance), problem.start.clone(), 1.0);
        centres.may_give_up = true;
        centres.try_working_set();
        match better(finish, rounds::iterate(&mut centres, run)) {
            hard if hard.status == Status::Stalled => (finish, opening) = (Some(hard), Opening::Rounded),
            ended => return Ok(ended),
        }
    }
    if opening != Opening::Sharp {
        let own = newton.take().unwrap_or_else(|| Newton::new(problem));
        let opened;
        (opened, newton) = if opening == Opening::Rounded {
            let mut rounded = Rounded::new(problem, units, tolerance, own);
            (rounded.iterate(run), Some(rounded.newton))
        } else {
            let mut alternating = Alternating::new(problem, units, tolerance, own);
            (alternating.iterate(run), None)
        };
        finish = Some(better(finish, opened));
    }
    if let Some(near) =
        finish.take_if(|finish| finish.status == Status::Stalled && finish.best.verdict.residuals.worst() < NEAR)
    {
        let mut centres = Centres::new(problem, units, near.envelope.clone(), near.best.point.clone(), near.level);
        centres.newton = newton;
        finish = Some(better(Some(near), rounds::iterate(&mut centres, run)));
    }
    if let Some(finish) = finish.take_if(|finish| finish.status != Status::Stalled) {
        return Ok(finish);
    }
    let envelope = Envelope::natural(problem, units, tolerance);
    let has_basin = !problem.is_convex() && problem.start.iter().any(|&x| x != 0.0);
    let level = if has_basin {
        local::FIRST_LEVEL
    } else if problem.is_convex() {
        1.0
    } else {
        0.3
    };
    let finish = better(finish, sharp(problem, units, envelope, problem.start.clone(), level, run));
    let may_be_astray = !problem.is_convex() && matches!(finish.status, Status::Stalled | Status::LocallyInfeasible);
    Ok(may_be_astray.then(|| local::try_again(problem, units, run)).flatten().unwrap_or(finish))
}

/// Rounds on sharp corners. They start again in new units whenever the point outgrows the old.
fn sharp(problem: &Problem, units: &Units, envelope: Envelope, x: Vec<f64>, level: f64, run: &mut Run) -> Finish {
    const MOST_RESTARTS: usize = 8;
    let smooth = || problem.blocks.iter().filter(|block| !block.is_kinked() && !block.is_constraint());
    let may_overflow = smooth().any(|block| !block.is_quadratic());
    let is_polynomial = !problem.is_convex() && !problem.blocks.iter().any(|block| block.is_kinked());
    let has_pole = problem.blocks.iter().filter_map(|block| block.atom()).any(|atom| atom.needs_positive_definite());
    let is_steep = may_overflow || has_pole || is_polynomial || smooth().any(|block| block.is_nested);
    let search = |units: &Units, envelope: Envelope, x: Vec<f64>, level: f64, restarts: usize, run: &mut Run| {
        let x = if may_overflow { local::usable_start(problem, units, &envelope, x) } else { x };
        let mut centres = Centres::new(problem, units, envelope, x, level);
        if may_overflow {
            problem.evaluate(&centres.envelope, &mut centres.at);
            centres.envelope.admit(problem, &centres.at.input);
        }
        centres.may_outgrow = is_steep && restarts < MOST_RESTARTS;
        centres.try_working_set();
        if problem.is_convex() { rounds::iterate(&mut centres, run) } else { local::descend(&mut centres, run) }
    };
    let (mut finish, mut restarts) = (search(units, envelope, x, level, 0, run), 0);
    while let Some((x, units)) = finish.outgrown.take() {
        restarts += 1;
        let envelope = Envelope::natural(problem, &units, run.settings.tolerance);
        finish = search(&units, envelope, x, local::FIRST_LEVEL, restarts, run);
    }
    finish
}

/// The later finish, unless it has no verdict and a worse point.
fn better(earlier: Option<Finish>, later: Finish) -> Finish {
    let is_open =
        matches!(later.status, Status::Stalled | Status::TimeLimit | Status::IterationLimit | Status::Interrupted);
    match earlier {
        Some(earlier) if is_open && earlier.best.verdict.residuals.worst() < later.best.verdict.residuals.worst() => {
            Finish { status: later.status, ..earlier }
        }
        _ => later,
    }
}

fn advice(finish: &Finish) -> String {
    let verdict = finish.best.verdict;
    let reached = 10f64.powf(verdict.residuals.worst().log10().ceil());
    match () {
        _ if finish.ray.is_some() => "The point runs away while the objective creeps down, so there may be no minimum. Bound the variables.".into(),
        _ if !verdict.is_defined => "No point was found at which every function has a value. Give a `start` inside their domains.".into(),
        _ if reached < 0.1 => format!("The best point meets a tolerance of {reached:.0e}. Accept it with `--tol {reached:.0e}`, or remove constraints that repeat others or leave no room."),
        _ => "The constraints may leave no room, or the data may span too many orders of magnitude. Try bounds on the variables, or another `start`.".into(),
    }
}
