//! Gradient descent on the difference of Moreau envelopes: update (4) of Sun and Sun, for φ − g with φ = f + h.
//!
//! x = prox of μφ at z,   y = prox of μg at z,   z⁺ = z − α (y − x)/μ.
//!
//! If φ + (m/2)‖x‖² is convex, μ < 1/m and α ≤ μ (1 − μm)/(2 − μm). The measure is max(‖y − x‖/μ, ‖y − x‖).

use super::accelerated::{Momentum, accelerate};
use super::descent::{Anchored, Lipschitz, combine};
use super::difference::{Difference, Iterates};
use super::iterate::Iteration;
use super::prox::Prox;
use super::scope::Scope;
use super::starts;
use crate::diagnostic::Diagnostic;
use crate::linalg::{axpy, norm};
use crate::lower::{Problem, Requirement};
use crate::solve::run::Run;
use crate::solve::{Method, Outcome, Settings, Warm};

pub const METHOD: Method = Method {
    name: "dme-gd",
    summary: "Sun and Sun's gradient descent on Moreau envelopes, for weakly convex − convex",
    constants: &["mu", "alpha", "lipschitz", "concavity", "epsilon"],
    explain,
    solve,
};

/// μL where f is convex. Longer steps save iterations in proportion, and cost each prox only their square root.
const LONG_SHARE: f64 = 10.0;
/// μm, which leaves the prox of φ half as convex as it is for a convex φ.
const CONCAVE_SHARE: f64 = 0.5;

pub struct Descent<'p> {
    parts: &'p Difference<'p>,
    pub iterates: Iterates<'p>,
    /// The prox of φ, or with `inner` that of h.
    convex: Prox,
    /// The constant of an accelerated inner solve for the prox of φ, if it needs one.
    inner: Option<Lipschitz>,
    subtracted: Prox,
    /// m, if it is known for all x. Otherwise L stands for it.
    concavity: Option<f64>,
    /// α, if it is given.
    rate: Option<f64>,
    /// The norm of the last gradient of the envelopes' difference.
    slope: f64,
}

impl Iteration for Descent<'_> {
    fn step(&mut self, run: &mut Run) -> f64 {
        self.iterates.review();
        let error = loop {
            let (x, error) = self.prox(run);
            if self.iterates.advance(x).is_some() {
                break error;
            }
        };
        let (rate, iterates) = (self.rate(), &mut self.iterates);
        let gap = combine(1.0, &self.subtracted.apply(&iterates.centre, iterates.step), -1.0, &iterates.here.point);
        axpy(-rate / iterates.step, &gap, &mut iterates.centre);

        run.steps += self.convex.take_steps() + self.subtracted.take_steps();
        self.slope = norm(&gap) / iterates.step;
        (self.slope + error).max(norm(&gap))
    }

    fn point(&self) -> &[f64] {
        &self.iterates.here.point
    }

    fn slopes(&mut self) -> Vec<f64> {
        self.parts.slopes(self.point(), Some(&self.convex), &self.parts.slopes_of(&self.subtracted), &[])
    }

    fn constants(&self) -> Vec<(&'static str, f64)> {
        vec![("mu", self.iterates.step), ("alpha", self.rate()), ("concavity", self.concavity())]
    }

    fn conflict(&self) -> Option<&[Requirement]> {
        self.convex.conflict()
    }
}

impl<'p> Descent<'p> {
    pub fn new(parts: &'p Difference, warm: Option<&Warm>, settings: &Settings) -> Result<Self, Diagnostic> {
        let mut iterates = Iterates::new(parts, warm, CONCAVE_SHARE, settings)?;
        iterates.bound_by_subtracted(parts);
        let known =
            if parts.split.is_smooth_convex { Some(0.0) } else { iterates.is_quadratic.then_some(iterates.concavity) };
        let concavity = settings.positive("concavity")?.or(known);
        match (concavity, settings.positive("mu")?) {
            (Some(concavity), None) => {
                iterates.step = (LONG_SHARE / iterates.lipschitz).min(CONCAVE_SHARE / concavity.abs())
            }
            (_, Some(step)) if step * concavity.unwrap_or(iterates.concavity) >= 1.0 => {
                let most = concavity.unwrap_or(iterates.concavity).recip();
                return Err(Diagnostic::error(format!("`mu` must be below {most:.3e} for this model, not {step}"))
                    .help("with a longer step the prox of the nonconvex part is not unique"));
            }
            _ => {}
        }
        iterates.is_adaptive &= concavity.is_none_or(|concavity| concavity == 0.0);
        iterates.align(parts);
        let whole = Prox::new(parts.problem, &parts.split.smooth.plus(&parts.convex), settings)?;
        let alone = Prox::new(parts.problem, &parts.convex, settings)?;
        let is_split = whole.is_inner_solve() && (!alone.is_inner_solve() || concavity.is_none());
        Ok(Self {
            parts,
            convex: if is_split { alone } else { whole },
            inner: is_split.then(|| Lipschitz::new(None, iterates.lipschitz + iterates.step.recip())),
            iterates,
            subtracted: Prox::new(parts.problem, &parts.split.subtracted, settings)?,
            concavity,
            rate: settings.positive("alpha")?,
            slope: f64::INFINITY,
        })
    }

    fn concavity(&self) -> f64 {
        self.concavity.unwrap_or(self.iterates.lipschitz.min(CONCAVE_SHARE / self.iterates.step)).abs()
    }

    pub fn rate(&self) -> f64 {
        let (step, product) = (self.iterates.step, self.iterates.step * self.concavity());
        self.rate.unwrap_or(step * (1.0 - product) / (2.0 - product))
    }

    /// The prox of μφ at z, and a bound on the slope that its subproblem has left there.
    fn prox(&mut self, run: &mut Run) -> (Vec<f64>, f64) {
        /// The share of the outer gradient that the inner solve may leave.
        const ACCURACY: f64 = 1e-3;
        /// The subproblem's condition number is about 10 unless `mu` is given, so this is seldom reached.
        const MOST_STEPS: usize = 5000;
        let Iterates { oracle, here, centre, step, .. } = &mut self.iterates;
        let Some(lipschitz) = &mut self.inner else {
            run.steps += 1;
            return (self.convex.apply(centre, *step), 0.0);
        };
        let mut smooth = Anchored { smooth: oracle, centre, weight: step.recip() };
        let (mut scale, mut error) = (self.slope, 0.0);
        let functions = (&mut smooth as _, &mut self.convex as _);
        let x = accelerate(functions, here.point.clone(), lipschitz, Momentum::Restarted, run, &mut |step| {
            error = step.residual();
            scale = if scale.is_finite() { scale } else { error };
            error <= ACCURACY * scale || step.count >= MOST_STEPS
        });
        (x, error)
    }
}

pub fn parts(problem: &Problem) -> Result<Difference<'_>, Diagnostic> {
    Ok(Difference::new(problem, Scope::Difference.admit(problem, METHOD.name)?, false))
}

fn solve(problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let (parts, settings) = (parts(problem)?, run.settings);
    starts::solve((problem, &parts.units), warm, run, |warm| Descent::new(&parts, warm, settings))
}

fn explain(problem: &Problem, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
    let parts = parts(problem)?;
    let method = Descent::new(&parts, None, settings)?;
    let whole = if method.inner.is_some() { "an accelerated inner solve" } else { method.convex.description() };
    Ok(parts.explain(
        "Each iteration is a gradient step on the Moreau envelope of f + h minus that of g.",
        &[("f + h", whole), ("g", method.subtracted.description())],
    ))
}
