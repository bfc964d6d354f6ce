//! The augmented Lagrangian with no smoothing, which is the baseline of Zhang, Shanbhag and Fang.
//!
//! Round k takes Mₖ projected subgradient steps x ← Π(x − (R/√j) s/‖s‖), keeps the best point, and sets
//! λ ← Π₊(λ + ρₖ g(x)). The paper leaves the steps open. Here R follows how far the last round moved.

use super::conic::Conic;
use super::descent::{Smooth, distance};
use super::oracle::Kinks;
use super::outer::{Common, Outer};
use super::sequences::Sequences;
use crate::diagnostic::Diagnostic;
use crate::linalg::norm;
use crate::lower::Problem;
use crate::solve::run::Run;
use crate::solve::{Method, Outcome, Settings, Warm};

pub const METHOD: Method = Method {
    name: "n-al",
    summary: "the baseline of sm-al: no smoothing, and subgradient steps inside",
    constants: &["rho", "growth", "delta", "accuracy", "iterate", "budget", "steps", "diameter"],
    explain,
    solve,
};

/// The method seldom passes the check at a kink, so these limits are what usually ends it.
const MOST_ROUNDS: usize = 100;
const MOST_STEPS: usize = 5_000;
/// At this share of the natural η, an envelope's slope is a subgradient to nine digits.
const SHARP: f64 = 1e-9;

fn solve(problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let (conic, common, sequences) = set_up(problem, run.settings)?;
    let mut state = Outer::new(&conic, common, warm, run.settings)?;
    run.notes.extend(common.compactness(&conic, "the steps' lengths and number are estimated"));
    loop {
        let (k, diameter) = (state.round(), state.diameter());
        let reach = state.schedule.step_scale.unwrap_or(diameter);
        state.begin(sequences.penalty(k), Some(SHARP * conic.natural_smoothing()));

        let given = sequences.budget(k, sequences.decay(k));
        let mut at = state.oracle.tangent(state.point());
        let (mut best, mut steepest) = ((at.value, at.point.clone()), 0.0_f64);
        for count in 1..=common.most_steps {
            let slope = norm(&at.gradient);
            steepest = steepest.max(slope);
            let budget = given.unwrap_or((diameter * steepest / sequences.accuracy(k)).powi(2));
            if !slope.is_normal() || count as f64 > budget.ceil() || run.halt().is_some() {
                break;
            }
            let length = reach / (count as f64).sqrt();
            at = state.oracle.tangent(at.step_from(&at.point, length / slope, &mut state.simple));
            run.steps += 1;
            if at.value < best.0 {
                best = (at.value, at.point.clone());
            }
        }

        let moved = distance(&best.1, &state.schedule.last.point);
        state.schedule.step_scale = Some((2.0 * moved).max(0.5 * reach).min(diameter));
        state.advance(best.1);
        if let Some(status) = state.review(run, MOST_ROUNDS) {
            return Ok(state.finish(run, status));
        }
    }
}

fn set_up<'p>(problem: &'p Problem, settings: &Settings) -> Result<(Conic<'p>, Common, Sequences), Diagnostic> {
    let conic = Conic::with_kinks(problem, settings, Kinks::Exact)?;
    let mut common = Common::read(&conic, settings)?;
    if settings.positive("steps")?.or(settings.positive("budget")?).is_none() {
        common.most_steps = MOST_STEPS;
    }
    let sequences = Sequences::read(&conic, settings, 1.0)?;
    Ok((conic, common, sequences))
}

fn explain(problem: &Problem, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
    let (_, common, sequences) = set_up(problem, settings)?;
    Ok(vec![
        format!("No kink is smoothed. Each subproblem takes up to {} projected subgradient steps.", common.most_steps),
        sequences.description(),
        "A subgradient at one point seldom proves a kink optimal, so expect the solve to end at a limit.".into(),
    ])
}
