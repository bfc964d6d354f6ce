//! The inexact augmented Lagrangian of Lu and Zhou (Algorithm 1), for min f + P subject to g(x) ∈ −K.
//!
//! Round k minimises the augmented Lagrangian to within ηₖ = η k^(−5/2), as a computable lower bound shows,
//! and sets λ ← Π(λ + ρₖ g(x)) with ρₖ = ρ k^(3/2). Once λ has settled, post-processing solves the same
//! subproblem again, finely enough for one proximal step to give an ε-KKT point.

use super::conic::Conic;
use super::outer::{Common, Outer};
use super::three_point::{Goal, minimise};
use crate::diagnostic::Diagnostic;
use crate::lower::Problem;
use crate::solve::run::Run;
use crate::solve::{Method, Outcome, Settings, Warm};

pub const METHOD: Method = Method {
    name: "ial",
    summary: "the inexact augmented Lagrangian of Lu and Zhou, for convex f + P under cone constraints",
    constants: &["rho", "accuracy", "epsilon", "steps", "restart", "lipschitz", "diameter"],
    explain: |problem, settings| IalConstants::new(problem, settings)?.description(settings),
    solve,
};

const MOST_ROUNDS: usize = 5_000;

fn solve(problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let constants = IalConstants::new(problem, run.settings)?;
    let IalConstants { conic, common, .. } = &constants;
    let mut state = Outer::new(conic, *common, warm, run.settings)?;
    run.notes.extend(constants.note());
    let has_lower_bound = conic.bounds.diameter().is_some() && state.simple.is_closed_form();
    let minimise_to = |state: &mut Outer, run: &mut Run, gap: f64, enough: f64| {
        let (start, diameter) = (state.point(), state.diameter());
        let residual = state.residual(enough.max(gap / diameter));
        let goal = Goal { residual, gap: has_lower_bound.then_some((gap, diameter)), modulus: None };
        let (point, residual) =
            minimise((&mut state.oracle, &mut state.simple), start, &mut state.lipschitz, (goal, *common), run);
        (residual, state.advance(point))
    };
    let aims = constants.aims(run.settings);
    loop {
        let [slope, violation] = [aims.0, aims.1].map(|aim| aim * 0.1f64.powi(state.schedule.cuts));
        let k = state.round();
        let (penalty, accuracy) = (constants.penalty * k.powf(1.5), constants.accuracy * k.powf(-2.5));
        state.begin(penalty, None);
        let (mut residual, mut change) = minimise_to(&mut state, run, accuracy, 0.0);

        let has_settled = change <= 0.75 * violation && accuracy / penalty <= violation * violation / 128.0;
        if has_settled && residual > slope {
            let gap = (violation * violation * penalty / 128.0).min(slope * slope / (8.0 * state.lipschitz.value));
            (residual, change) = minimise_to(&mut state, run, gap, slope);
        }
        let is_kkt = residual <= slope && change <= violation;
        state.schedule.cuts += i32::from(is_kkt && constants.epsilon.is_none());
        if let Some(status) = state.review(run, MOST_ROUNDS) {
            return Ok(state.finish(run, status));
        }
        if let Some(epsilon) = constants.epsilon.filter(|_| is_kkt) {
            return Ok(state.stop_at(run, &format!("an ε-KKT point for ε = {epsilon}")));
        }
    }
}

struct IalConstants<'p> {
    conic: Conic<'p>,
    common: Common,
    penalty: f64,
    /// η₀ min(1, √ε).
    accuracy: f64,
    epsilon: Option<f64>,
}

impl<'p> IalConstants<'p> {
    fn new(problem: &'p Problem, settings: &Settings) -> Result<Self, Diagnostic> {
        let conic = Conic::composite(problem, settings)?;
        let common = Common::read(&conic, settings)?;
        let epsilon = settings.positive("epsilon")?;
        let penalty = settings.positive("rho")?.unwrap_or_else(|| conic.firm_penalty());
        let accuracy = settings.positive("accuracy")?.unwrap_or(conic.units.cost);
        let accuracy = accuracy * epsilon.unwrap_or(settings.tolerance).sqrt().min(1.0);
        Ok(Self { conic, common, penalty, accuracy, epsilon })
    }

    /// The ε of the ε-KKT test for slopes and for violations: as given, or the tolerance in the model's units.
    fn aims(&self, settings: &Settings) -> (f64, f64) {
        let (conic, value) = (&self.conic, self.conic.natural_value());
        let natural = ((value * conic.natural_curvature()).sqrt(), (value / conic.natural_penalty()).sqrt());
        self.epsilon.map_or((settings.tolerance * natural.0, settings.tolerance * natural.1), |given| (given, given))
    }

    fn note(&self) -> Option<String> {
        self.common.compactness(&self.conic, "each round ends on a bound on its subgradient, not on the lower bound")
    }

    fn description(&self, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
        let lines = [
            self.conic.simple(settings)?.description(),
            format!(
                "Round k has the penalty {:.3e} k^1.5 and the accuracy {:.3e} / k^2.5.",
                self.penalty, self.accuracy
            ),
            "The subproblems take accelerated proximal gradient steps, and the last is solved again more finely."
                .into(),
        ];
        Ok(lines.into_iter().chain(self.note()).collect())
    }
}
