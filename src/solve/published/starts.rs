//! Where a nonconvex method starts. The papers leave that open, and prove nothing about which point is reached.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::iterate::{Iteration, iterate};
use crate::diagnostic::Diagnostic;
use crate::lower::Problem;
use crate::solve::run::{RoundLog, Run};
use crate::solve::scaling::Units;
use crate::solve::verify::Verdict;
use crate::solve::{Outcome, Status, Warm, search};

/// Runs the method that `begin` sets up from the model's start, and then from the seeded ones that were asked for.
///
/// A start that is itself stationary is often a maximum or a saddle, as the origin is. It is tried again from nearby.
pub fn solve<M: Iteration>(
    (problem, units): (&Problem, &Units),
    warm: Option<&Warm>,
    run: &mut Run,
    begin: impl Fn(Option<&Warm>) -> Result<M, Diagnostic>,
) -> Result<Outcome, Diagnostic> {
    /// How far a start is nudged, and how far the seeded ones spread, in the variables' units.
    const NUDGE: f64 = 0.02;
    const SPREAD: f64 = 3.0;
    const MOST_DESCENTS: usize = 50;
    let (settings, mut best) = (run.settings, iterate(problem, units, &mut begin(warm)?, run)?);
    if problem.is_convex() {
        return Ok(best.0);
    }
    let margin = |verdict: &Verdict| 100.0 * settings.tolerance * verdict.scale;
    let is_solved = |outcome: &Outcome| outcome.status == Status::Stationary;
    let is_stuck = warm.is_none() && is_solved(&best.0) && run.rounds == 1;
    let (mut objectives, mut random) = (Vec::new(), ChaCha8Rng::seed_from_u64(settings.seed));
    let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
    for start in 0..settings.starts {
        if (start > 0 || is_stuck) && run.halt().is_none() {
            let draw = |j: usize| {
                let reach = units.variable[j] * if start == 0 { NUDGE } else { SPREAD };
                let (low, high) = (lower[j].max(problem.start[j] - reach), upper[j].min(problem.start[j] + reach));
                low + (high - low) * random.random_range(0.0..1.0)
            };
            let from = Warm { point: (0..problem.variables()).map(draw).collect(), ..Warm::default() };
            // A seeded start at which the model has no value is passed over.
            let Ok(mut method) = begin(Some(&from)) else { continue };
            let mut log = RoundLog { rounds: Vec::new(), most_steps: usize::MAX, is_stopped: &|| run.is_interrupted() };
            let other = iterate(problem, units, &mut method, &mut Run::new(settings, &mut log))?;
            let (mut shown, rounds, steps) = (log.rounds, run.rounds + other.0.rounds, other.0.inner_steps);
            let is_lower = other.1.verdict.objective < best.1.verdict.objective - margin(&best.1.verdict);
            objectives.extend((start > 0 && is_solved(&other.0)).then_some(other.1.verdict.objective));
            let has_escaped = start == 0 && other.0.status == Status::Diverged;
            if has_escaped || is_solved(&other.0) && (is_lower || !is_solved(&best.0)) {
                best = other;
            } else {
                shown.clear();
            }
            run.adopt(&shown, steps);
            run.rounds = rounds;
        }
        objectives.extend((start == 0 && is_solved(&best.0)).then_some(best.1.verdict.objective));
    }
    for descents in 0.. {
        let lower = is_solved(&best.0).then(|| search::way_down(problem, units, best.clone(), run)).flatten();
        let Some(point) = lower else {
            // That search is part of the test.
            best.0.status = run.halt().filter(|_| is_solved(&best.0)).map_or(best.0.status, Into::into);
            break;
        };
        let other = match begin(Some(&Warm { point, ..Warm::default() })) {
            Ok(mut method) if descents < MOST_DESCENTS => Some(iterate(problem, units, &mut method, run)?),
            _ => None,
        };
        let objective = best.1.verdict.objective - settings.tolerance * best.1.verdict.scale;
        let note = match other.filter(|other| !is_solved(&other.0) || other.1.verdict.objective < objective) {
            Some(other) => {
                best = other;
                "The method reached a critical point that is no minimum, and went on from a better point beside it."
            }
            None => {
                best.0.status = Status::Stalled;
                "The point is critical in the paper's sense, but it is no minimum. The method `auto` goes on from such points."
            }
        };
        best.0.notes.push(note.into());
    }
    let at_best =
        objectives.iter().filter(|&&objective| objective <= best.1.verdict.objective + margin(&best.1.verdict)).count();
    let starts_at_best = (settings.starts > 1).then_some(at_best);
    let minima = objectives.into_iter().map(|objective| problem.sign * objective).collect();
    Ok(Outcome { rounds: run.rounds, inner_steps: run.steps, starts_at_best, minima, ..best.0 })
}
