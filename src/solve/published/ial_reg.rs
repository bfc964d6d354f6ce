//! The adaptively regularised augmented Lagrangian of Lu and Zhou (Algorithm 2), for min f + P subject to g(x) ∈ −K.
//!
//! Round k adds (w/2ρₖ)‖x − xₖ‖² to the augmented Lagrangian, minimises the sum until its subgradient is within
//! ηₖ = η βᵏ of zero, and sets λ ← Π(λ + ρₖ g(x)) with ρₖ = ρ αᵏ. The paper has w = 1. Any other w is the same
//! method on rescaled variables.

use super::conic::Conic;
use super::descent::{Anchored, distance};
use super::outer::{Common, Outer};
use super::sequences::{grown, read_growth, read_shrink};
use super::three_point::{Goal, minimise};
use crate::diagnostic::Diagnostic;
use crate::lower::Problem;
use crate::solve::run::Run;
use crate::solve::{Method, Outcome, Settings, Warm};

pub const METHOD: Method = Method {
    name: "ial-reg",
    summary: "the regularised augmented Lagrangian of Lu and Zhou, for convex f + P under cone constraints",
    constants: &["rho", "growth", "accuracy", "shrink", "proximal", "epsilon", "steps", "restart", "lipschitz"],
    explain: |problem, settings| IalRegConstants::new(problem, settings)?.description(settings),
    solve,
};

const MOST_ROUNDS: usize = 1_000;

fn solve(problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let constants = IalRegConstants::new(problem, run.settings)?;
    let mut state = Outer::new(&constants.conic, constants.common, warm, run.settings)?;
    run.notes.extend(constants.note());
    loop {
        let (k, centre) = (state.round() - 1.0, state.point());
        let penalty = constants.penalty * grown(constants.growth, k);
        let weight = constants.proximal / penalty;
        let goal = Goal {
            residual: state.residual(constants.accuracy * constants.shrink.powf(k)),
            gap: None,
            modulus: Some(weight),
        };
        state.begin(penalty, None);

        let mut anchored = Anchored { smooth: &mut state.oracle, centre: &centre, weight };
        let (point, residual) = minimise(
            (&mut anchored, &mut state.simple),
            centre.clone(),
            &mut state.lipschitz,
            (goal, constants.common),
            run,
        );
        let slope = residual + weight * distance(&point, &centre);
        let change = state.advance(point);
        if let Some(status) = state.review(run, MOST_ROUNDS) {
            return Ok(state.finish(run, status));
        }
        if let Some(epsilon) = constants.epsilon.filter(|&epsilon| slope <= epsilon && change <= epsilon) {
            return Ok(state.stop_at(run, &format!("an ε-KKT point for ε = {epsilon}")));
        }
    }
}

struct IalRegConstants<'p> {
    conic: Conic<'p>,
    common: Common,
    /// ρ and α.
    penalty: f64,
    growth: f64,
    /// η and β.
    accuracy: f64,
    shrink: f64,
    /// w.
    proximal: f64,
    epsilon: Option<f64>,
}

impl<'p> IalRegConstants<'p> {
    fn new(problem: &'p Problem, settings: &Settings) -> Result<Self, Diagnostic> {
        /// α, β, and η as a share of a typical slope: the values of the paper's experiments.
        const DEFAULTS: (f64, f64, f64) = (1.1, 0.8, 0.1);
        let conic = Conic::composite(problem, settings)?;
        let common = Common::read(&conic, settings)?;
        let growth = read_growth(settings, DEFAULTS.0)?;
        let shrink = read_shrink(settings, DEFAULTS.1 * (DEFAULTS.0 / growth).min(1.0))?;
        if growth * shrink >= 1.0 {
            return Err(Diagnostic::error(format!(
                "`growth` times `shrink` must be below 1, and is {:.3}",
                growth * shrink
            ))
            .help("the subproblems must become more accurate faster than the penalty grows"));
        }
        let slope = (conic.units.cost * conic.natural_curvature()).sqrt();
        Ok(Self {
            common,
            penalty: settings.positive("rho")?.unwrap_or_else(|| conic.firm_penalty()),
            growth,
            accuracy: settings.positive("accuracy")?.unwrap_or(DEFAULTS.2 * slope),
            shrink,
            proximal: settings.positive("proximal")?.unwrap_or(conic.natural_penalty() * conic.natural_curvature()),
            epsilon: settings.positive("epsilon")?,
            conic,
        })
    }

    fn note(&self) -> Option<String> {
        self.conic.bounds.diameter().is_none().then(|| {
            "The method's paper assumes a compact set, and some variable lacks a bound. Each round ends on a checkable \
             bound on its subgradient, which needs none; only the paper's count of steps does."
                .into()
        })
    }

    fn description(&self, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
        let Self { penalty, growth, accuracy, shrink, proximal, .. } = self;
        let lines = [
            self.conic.simple(settings)?.description(),
            format!(
                "Round k has the penalty ρ = {penalty:.3e} · {growth}^k and the accuracy {accuracy:.3e} · {shrink:.3}^k."
            ),
            format!("A proximal term of weight {proximal:.3e}/ρ makes each subproblem strongly convex."),
        ];
        Ok(lines.into_iter().chain(self.note()).collect())
    }
}
