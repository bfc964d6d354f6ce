//! The smoothed augmented Lagrangian of Zhang, Shanbhag and Fang, for min f(x) over x in X with g(x) ≤ 0.
//!
//! Round k smooths f and g with ηₖ, minimises the augmented Lagrangian over X to within εₖ by accelerated
//! gradient steps, and sets λ ← Π₊(λ + ρₖ g_η(x)). It takes Mₖ steps, or fewer if T1 holds.

use super::accelerated::{Momentum, ProxStep, accelerate};
use super::conic::Conic;
use super::descent::Smooth;
use super::modulus::strong_convexity;
use super::oracle::{Kinks, with_smoothing};
use super::outer::{Common, Outer};
use super::residual_tests::{Stopping, Tests};
use super::sequences::Sequences;
use crate::atoms::Smoothing;
use crate::diagnostic::Diagnostic;
use crate::lower::Problem;
use crate::solve::run::Run;
use crate::solve::{Method, Outcome, Settings, Warm};

pub const METHOD: Method = Method {
    name: "sm-al",
    summary: "the smoothed augmented Lagrangian of Zhang, Shanbhag and Fang, for convex models",
    constants: &[
        "rho",
        "growth",
        "delta",
        "accuracy",
        "eta",
        "schedule",
        "smoothing",
        "convexity",
        "mu",
        "iterate",
        "tests",
        "gamma",
        "slack",
        "budget",
        "steps",
        "restart",
        "lipschitz",
        "diameter",
    ],
    explain: |problem, settings| Ok(SmAlConstants::new(problem, settings)?.description()),
    solve,
};

/// With a constant penalty η falls as 1/k², so six digits take thousands of rounds.
const MOST_ROUNDS: usize = 10_000;
/// The default ζ. It reaches six digits in about forty rounds, each close enough to the last to start well.
const GROWTH: f64 = 1.3;

fn solve(problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let constants = SmAlConstants::new(problem, run.settings)?;
    let SmAlConstants { conic, sequences, stopping, .. } = &constants;
    let mut state = Outer::new(conic, constants.common, warm, run.settings)?;
    run.notes.extend(constants.notes());
    loop {
        let (k, start, diameter) = (state.round(), state.point(), state.diameter());
        let (penalty, smoothing, accuracy) = (sequences.penalty(k), constants.smoothing(k), sequences.accuracy(k));
        let map = stopping.map(&conic.bounds, diameter, smoothing, penalty);
        let slack = stopping.slack.unwrap_or(map.gamma * state.residual(accuracy / diameter));
        state.begin(penalty, Some(smoothing));

        let mut is_done = |step: &ProxStep| {
            step.count as f64 >= constants.budget(k, step.lipschitz, diameter)
                || stopping.tests != Tests::None && map.vanishes(step.from, accuracy, slack)
        };
        let point = accelerate(
            (&mut state.oracle, &mut state.simple),
            start,
            &mut state.lipschitz,
            constants.momentum,
            run,
            &mut is_done,
        );
        state.advance(point);
        if let Some(status) = state.review(run, MOST_ROUNDS) {
            return Ok(state.finish(run, status));
        }

        if stopping.tests == Tests::Both {
            let (at, aim) =
                (state.oracle.tangent(state.schedule.last.point.clone()), constants.outer_accuracy(k, run.settings));
            let allowed = map.perturbation(&at, aim) + stopping.slack.unwrap_or(0.0);
            if map.vanishes(&at, aim, slack) && state.verdict.violation <= allowed && k > 1.0 {
                return Ok(state.stop_at(run, "the test T2"));
            }
        }
    }
}

struct SmAlConstants<'p> {
    conic: Conic<'p>,
    common: Common,
    sequences: Sequences,
    stopping: Stopping,
    momentum: Momentum,
    kind: Smoothing,
    eta: f64,
    is_fixed: bool,
}

impl<'p> SmAlConstants<'p> {
    fn new(problem: &'p Problem, settings: &Settings) -> Result<Self, Diagnostic> {
        /// A fixed smoothing may hide this share of the tolerance.
        const HIDDEN: f64 = 0.1;
        let kinds =
            [("moreau", Smoothing::Moreau), ("sqrt", Smoothing::SquareRoot), ("logsumexp", Smoothing::LogSumExp)];
        let kind = settings.choice("smoothing", &kinds)?.unwrap_or_default();
        let conic = Conic::with_kinks(problem, settings, Kinks::Smoothed(kind))?;
        let common = Common::read(&conic, settings)?;
        let is_fixed = settings.choice("schedule", &[("falling", false), ("fixed", true)])?.unwrap_or(false);
        let natural = conic.natural_smoothing() * if is_fixed { HIDDEN * settings.tolerance } else { 1.0 };
        let momentum =
            match (settings.positive("mu")?, settings.choice("convexity", &[("plain", false), ("strong", true)])?) {
                (Some(modulus), None | Some(true)) => Momentum::Strong(modulus),
                (None, Some(true)) => Momentum::Strong(strong_convexity(problem)?),
                _ if common.restarts => Momentum::Restarted,
                _ => Momentum::Plain,
            };
        let (sequences, stopping) = (Sequences::read(&conic, settings, GROWTH)?, Stopping::read(settings)?);
        Ok(Self {
            conic,
            common,
            sequences,
            stopping,
            momentum,
            kind,
            eta: settings.positive("eta")?.unwrap_or(natural),
            is_fixed,
        })
    }

    /// ηₖ.
    fn smoothing(&self, round: f64) -> f64 {
        /// A smaller share of η leaves the smoothed kinks no wider than the rounding of their inputs.
        const SHARPEST: f64 = 1e-14;
        if self.is_fixed { self.eta } else { self.eta * self.sequences.decay(round).max(SHARPEST) }
    }

    /// Mₖ: the steps after which the inner solver's rate proves the accuracy εₖ.
    fn budget(&self, round: f64, lipschitz: f64, diameter: f64) -> f64 {
        let ratio = lipschitz * diameter * diameter / self.sequences.accuracy(round);
        let proved = || match self.momentum {
            Momentum::Strong(modulus) => (lipschitz / modulus).sqrt() * ratio.ln(),
            _ => (2.0 * ratio).sqrt(),
        };
        let share = if self.is_fixed { 1.0 } else { self.sequences.decay(round) };
        self.sequences.budget(round, share).unwrap_or_else(proved).min(self.common.most_steps as f64)
    }

    /// The ε of T2: C₁/√K, or C₁/ρ_K if the penalty grows. The unknown C₁ is set to make the first the tolerance.
    fn outer_accuracy(&self, round: f64, settings: &Settings) -> f64 {
        let sequences = &self.sequences;
        let rate =
            if sequences.is_constant() { round.sqrt() } else { sequences.penalty(round) / sequences.penalty(1.0) };
        settings.tolerance * self.conic.natural_value() / rate
    }

    fn notes(&self) -> impl Iterator<Item = String> {
        let kinks =
            self.conic.problem.blocks.iter().filter(|block| block.is_kinked() && self.kind != Smoothing::Moreau);
        let mut names: Vec<_> =
            kinks.filter(|block| with_smoothing(block, self.kind).is_none()).map(|block| block.name()).collect();
        names.sort_unstable();
        names.dedup();
        let fallback = (!names.is_empty()).then(|| {
            format!("The smoothing asked for does not apply to `{}` here, so Moreau's is used.", names.join("`, `"))
        });
        let instead = match self.stopping.tests {
            Tests::None => "the budget of each round is estimated",
            _ => "each round ends on the checkable test T1",
        };
        fallback.into_iter().chain(self.common.compactness(&self.conic, instead))
    }

    fn description(&self) -> Vec<String> {
        let kind = match self.kind {
            Smoothing::Moreau => "Moreau",
            Smoothing::SquareRoot => "square-root",
            Smoothing::LogSumExp => "log-sum-exp",
        };
        let course = if self.is_fixed { "stays fixed" } else { "falls as the accuracy does" };
        let steps = match self.momentum {
            Momentum::Plain => "accelerated gradient steps".into(),
            Momentum::Restarted => "accelerated gradient steps with restarts".into(),
            Momentum::Strong(modulus) => format!("accelerated gradient steps for the modulus μ = {modulus:.3e}"),
        };
        let lines = [
            format!("Each kink has its {kind} smoothing about zero, with η = {:.3e}, which {course}.", self.eta),
            self.sequences.description(),
            format!("The subproblems take {steps}, projected on the variables' bounds."),
        ];
        lines.into_iter().chain(self.notes()).collect()
    }
}
