//! The loop around a nonconvex method's iteration: its paper's measure proposes a stop, and the verifier grants it.

use crate::diagnostic::Diagnostic;
use crate::linalg::norm_inf;
use crate::lower::{Envelope, Evaluation, Problem, Requirement};
use crate::solve::auto::Candidate;
use crate::solve::engines::propose;
use crate::solve::run::{Run, Stop};
use crate::solve::scaling::Units;
use crate::solve::verify::Verifier;
use crate::solve::{Outcome, Settings};

pub trait Iteration {
    /// One iteration. Returns the least ε for which the paper calls the new point ε-stationary.
    fn step(&mut self, run: &mut Run) -> f64;

    fn point(&self) -> &[f64];

    /// The subgradient or multiplier that the method holds for each row of the problem.
    fn slopes(&mut self) -> Vec<f64>;

    /// The constants as they stand, by the names that `--with` knows.
    fn constants(&self) -> Vec<(&'static str, f64)>;

    /// Moves the constants towards those of the paper's theorem, after a time without progress. Says whether any moved.
    fn temper(&mut self) -> bool {
        false
    }

    /// Constraints that have been proved to conflict.
    fn conflict(&self) -> Option<&[Requirement]> {
        None
    }
}

/// Which of a paper's two stopping tests to use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    Definition,
    Experiment,
}

impl Measure {
    pub fn read(settings: &Settings) -> Result<Measure, Diagnostic> {
        let choices = [("definition", Measure::Definition), ("experiment", Measure::Experiment)];
        Ok(settings.choice("measure", &choices)?.unwrap_or(Measure::Definition))
    }
}

/// A constant that the paper allows up to `limit`, which it may equal if `is_closed`.
pub fn bounded(settings: &Settings, name: &str, limit: f64, is_closed: bool) -> Result<Option<f64>, Diagnostic> {
    match settings.positive(name)? {
        Some(value) if value > limit || value == limit && !is_closed => {
            let range = if is_closed { "at most" } else { "below" };
            Err(Diagnostic::error(format!("`{name}` must be {range} {limit} for `{}`, not {value}", settings.method)))
        }
        value => Ok(value),
    }
}

/// An envelope in which smooth functions are exact, with each row's 1/η or ρ from `penalty`.
pub fn exact_envelope(problem: &Problem, penalty: impl Iterator<Item = f64>) -> Envelope {
    /// A function with a domain is continued from this far inside it.
    const MARGIN: f64 = 1e-30;
    let mut envelope = Envelope::uniform(problem, 1.0, MARGIN);
    envelope.penalty.iter_mut().zip(penalty).for_each(|(entry, penalty)| *entry = penalty);
    envelope
}

/// Smoothing about a slope with this share of the natural 1/η leaves it as it is, once it is inside its set.
pub const SLACK: f64 = 1e-7;

fn judge(problem: &Problem, units: &Units, verifier: &mut Verifier, method: &mut dyn Iteration) -> Candidate {
    let mut envelope = exact_envelope(problem, units.penalty.iter().map(|penalty| SLACK * penalty));
    envelope.centre = method.slopes();
    let mut at = Evaluation::new(problem, problem.affine(method.point()));
    problem.evaluate(&envelope, &mut at);
    let mut proposal = propose(problem, &envelope, &at, method.point(), false);
    verifier.clip(&mut proposal.point);
    Candidate { verdict: verifier.optimum(&mut proposal), proposal }
}

/// When something last got better.
struct LastGain {
    measure: f64,
    objective: f64,
    round: usize,
}

impl LastGain {
    fn note_measure(&mut self, measure: f64, round: usize) {
        if measure < 0.9 * self.measure {
            (self.measure, self.round) = (measure, round);
        }
    }

    /// The measure rises on the way off a saddle and is level on a long slope, while a feasible point improves.
    fn note_verdict(&mut self, judged: &Candidate, tolerance: f64, round: usize) {
        let verdict = &judged.verdict;
        if verdict.residuals.feasibility <= tolerance && verdict.objective < self.objective - tolerance * verdict.scale
        {
            (self.objective, self.round) = (verdict.objective, round);
        }
    }

    fn has_run_out(&self, round: usize) -> bool {
        /// Multipliers that spiral in can take this long to come round.
        const LEAST_WAIT: usize = 1000;
        round > self.round + LEAST_WAIT + self.round / 4
    }
}

/// Iterates until the measure is at most `epsilon` and the point passes the verifier, or until that cannot happen.
pub fn iterate(
    problem: &Problem,
    units: &Units,
    method: &mut dyn Iteration,
    run: &mut Run,
) -> Result<(Outcome, Candidate), Diagnostic> {
    const MOST_ROUNDS: usize = 500_000;
    /// A point this many units out has diverged.
    const FARTHEST: f64 = 1e15;
    /// Iterations that repeat a small measure exactly, after which nothing will change.
    const MOST_REPEATS: usize = 20;
    let tolerance = run.settings.tolerance;
    let epsilon = run.settings.positive("epsilon")?.unwrap_or(tolerance);
    let horizon = FARTHEST * (norm_inf(&units.variable) + norm_inf(method.point()));
    let mut patience = LastGain { measure: f64::INFINITY, objective: f64::INFINITY, round: 0 };
    let verifier = &mut Verifier::new(problem, tolerance);
    let (mut best, mut measure, mut repeats) = (judge(problem, units, verifier, method), f64::INFINITY, 0);
    let (mut first_met, mut next_shown, mut next_checked, mut ray) = (None, 0, 0, None);
    let ending = loop {
        if let Some(limit) = run.limit(MOST_ROUNDS) {
            break limit;
        }
        let (earlier, round) = (std::mem::replace(&mut measure, method.step(run)), run.rounds + 1);
        if method.conflict().is_some() {
            // That proof was for a subproblem. A convex model's own is for the default method to find.
            if problem.is_convex()
                && let Some(outcome) = crate::solve::auto::prove_infeasible(problem, run)
            {
                return Ok((outcome, best));
            }
            break if problem.is_convex() { Stop::Stalled } else { Stop::LocallyInfeasible };
        }
        if !measure.is_finite() || norm_inf(method.point()) > horizon {
            ray = Some(method.point().to_vec()).filter(|point| point.iter().all(|x| x.is_finite()));
            break Stop::Diverged;
        }
        let is_met = measure <= epsilon;
        // Judging costs a few iterations, so it is done at ever longer intervals.
        let is_due = round >= next_shown || is_met && round >= next_checked;
        let judged = (is_due || run.settings.is_traced).then(|| judge(problem, units, verifier, method));
        if let Some(judged) = &judged {
            let constants = method.constants();
            let constant = |name: &str| constants.iter().find(|entry| entry.0 == name).map_or(0.0, |entry| entry.1);
            run.measure = Some(measure);
            run.round(&(&judged.verdict).into(), constant("mu"), constant("rho"));
        }
        run.rounds = round;
        if let Some(judged) = judged.filter(|_| is_due) {
            patience.note_verdict(&judged, tolerance, round);
            next_shown = round + 1 + round / 8;
            if is_met {
                next_checked = round + 1 + (round - *first_met.get_or_insert(round)) / 8;
            }
            let is_done = is_met && judged.verdict.passes();
            if is_done || round == 1 || judged.verdict.residuals.worst() <= best.verdict.residuals.worst() {
                best = judged;
            }
            if is_done {
                break Stop::Stalled;
            }
        }
        patience.note_measure(measure, round);
        repeats = if is_met && measure == earlier { repeats + 1 } else { 0 };
        if repeats >= MOST_REPEATS || patience.has_run_out(round) {
            if repeats >= MOST_REPEATS || best.verdict.passes() || !method.temper() {
                break Stop::Stalled;
            }
            (patience.measure, patience.round) = (f64::INFINITY, round);
        }
    };
    // A limit returns the last point, so that a further run continues from it.
    if matches!(ending, Stop::IterationLimit | Stop::TimeLimit | Stop::Interrupted) {
        best = judge(problem, units, verifier, method);
    }
    let result = best.verdict.certificate.filter(|_| ending == Stop::Stalled).ok_or(ending);
    add_notes(method, result.err(), (measure, first_met), run);
    let outcome = run.outcome(problem, result, &best.proposal, &best.verdict);
    Ok((Outcome { ray, conflict: method.conflict().unwrap_or_default().to_vec(), ..outcome }, best))
}

fn add_notes(method: &dyn Iteration, stop: Option<Stop>, (measure, first_met): (f64, Option<usize>), run: &mut Run) {
    let constants: Vec<String> = method.constants().iter().map(|(name, value)| format!("{name}={value:.3e}")).collect();
    run.notes.push(format!("The paper's measure ended at {measure:.1e}, with {}.", constants.join(", ")));
    if let Some(first) = first_met.filter(|&first| first < run.rounds) {
        run.notes.push(format!("It was first met at iteration {first}, where the point did not yet pass the check."));
    }
    let advice = match stop {
        Some(Stop::Stalled) if first_met.is_some() => {
            "The measure is met, but the check is not. A kink may be critical in the paper's sense and not stationary, \
             or rounding may be in the way. Try another `start`, or the method `auto`."
        }
        Some(Stop::Stalled) => {
            "The constraints may leave no room, or the model may be too badly scaled for a first-order method. \
             The method `auto` can tell which."
        }
        Some(Stop::Diverged) if !run.settings.with.is_empty() => "The steps that `--with` sets may be too long.",
        _ => "",
    };
    run.notes.extend((!advice.is_empty()).then(|| advice.to_string()));
}
