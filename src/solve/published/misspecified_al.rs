//! The misspecified augmented Lagrangian of Ahmadi, Aybat and Shanbhag, for min f(x; θ) subject to A(θ) x + b(θ) ≤ 0.
//!
//! Round k minimises the augmented Lagrangian at the estimate θₖ to within αₖ = α qᵏ, and sets
//! λ ← Π₊(λ + ρ h(x; θₖ)) with a constant ρ. The caller changes θ between solves of one round each, and the
//! multipliers, ρ and k carry over.

use super::accelerated::{Momentum, ProxStep, accelerate};
use super::conic::Conic;
use super::outer::{Common, Outer};
use super::sequences::read_shrink;
use crate::diagnostic::Diagnostic;
use crate::lower::Problem;
use crate::solve::run::Run;
use crate::solve::{Method, Outcome, Settings, Warm};

pub const METHOD: Method = Method {
    name: "misspecified-al",
    summary: "the augmented Lagrangian of Ahmadi, Aybat and Shanbhag, for convex models that are still being learnt",
    constants: &["rho", "accuracy", "shrink", "iterate", "steps", "restart", "lipschitz", "diameter"],
    explain: |problem, settings| MisspecifiedConstants::new(problem, settings)?.description(settings),
    solve,
};

const MOST_ROUNDS: usize = 10_000;

fn solve(problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let constants = MisspecifiedConstants::new(problem, run.settings)?;
    let mut state = Outer::new(&constants.conic, constants.common, warm, run.settings)?;
    run.notes.extend(constants.note());
    let penalty = constants.penalty(state.schedule.penalty);
    let momentum = if constants.common.restarts { Momentum::Restarted } else { Momentum::Plain };
    loop {
        // A subgradient of length r proves the value within r times the diameter of the least.
        let (start, accuracy) = (state.point(), constants.accuracy * constants.shrink.powf(state.round() - 1.0));
        let residual = state.residual(accuracy / state.diameter());
        state.begin(penalty, None);

        let mut is_done = |step: &ProxStep| step.residual() <= residual || step.count >= constants.common.most_steps;
        let point = accelerate(
            (&mut state.oracle, &mut state.simple),
            start,
            &mut state.lipschitz,
            momentum,
            run,
            &mut is_done,
        );
        state.advance(point);
        if let Some(status) = state.review(run, MOST_ROUNDS) {
            return Ok(state.finish(run, status));
        }
    }
}

struct MisspecifiedConstants<'p> {
    conic: Conic<'p>,
    common: Common,
    given_penalty: Option<f64>,
    /// α and q.
    accuracy: f64,
    shrink: f64,
}

impl<'p> MisspecifiedConstants<'p> {
    fn new(problem: &'p Problem, settings: &Settings) -> Result<Self, Diagnostic> {
        /// α as a share of one variable's cost, and q. Any q below 1 makes Σ √αₖ finite, as the paper needs.
        const DEFAULTS: (f64, f64) = (0.01, 0.5);
        let conic = Conic::affine(problem, settings)?;
        let mut common = Common::read(&conic, settings)?;
        common.is_continuous = !common.is_averaged;
        let accuracy = settings.positive("accuracy")?.unwrap_or(DEFAULTS.0 * conic.units.cost);
        let (given_penalty, shrink) = (settings.positive("rho")?, read_shrink(settings, DEFAULTS.1)?);
        Ok(Self { conic, common, given_penalty, accuracy, shrink })
    }

    /// ρ stays as it was in the `earlier` round, unless the estimates have changed the model's scale altogether.
    fn penalty(&self, earlier: f64) -> f64 {
        const DRIFT: f64 = 30.0;
        let natural = self.conic.firm_penalty();
        self.given_penalty.unwrap_or(if (natural / DRIFT..natural * DRIFT).contains(&earlier) {
            earlier
        } else {
            natural
        })
    }

    fn note(&self) -> Option<String> {
        self.common.compactness(&self.conic, "each round ends on a bound on its subgradient")
    }

    fn description(&self, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
        let (penalty, accuracy, shrink) = (self.penalty(0.0), self.accuracy, self.shrink);
        let lines = [
            self.conic.simple(settings)?.description(),
            format!("Round k has the constant penalty {penalty:.3e} and the accuracy {accuracy:.3e} · {shrink}^k."),
            "Each round uses the learner's latest estimate, and the multipliers carry over.".into(),
        ];
        Ok(lines.into_iter().chain(self.note()).collect())
    }
}
