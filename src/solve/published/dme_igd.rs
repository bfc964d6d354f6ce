//! Inexact gradient descent on the difference of Moreau envelopes: Algorithm 1 of Sun and Sun, for f + h − g.
//!
//! x⁺ = prox of μh at z − μ∇f(x),   y = prox of μg at z,   z⁺ = z + β (x⁺ − y),   with μ < 1/L and 0 < β < 2.
//!
//! The measure is max(‖ξ‖, ‖x⁺ − y‖), where ξ = ∇f(x⁺) − ∇f(x) − (x⁺ − y)/μ lies in ∂(f + h)(x⁺) − ∂g(y).

use super::descent::combine;
use super::difference::{Difference, Iterates};
use super::iterate::{Iteration, Measure, bounded};
use super::prox::Prox;
use super::scope::Scope;
use super::starts;
use crate::diagnostic::Diagnostic;
use crate::linalg::{axpy, norm};
use crate::lower::{Problem, Requirement};
use crate::solve::run::Run;
use crate::solve::{Method, Outcome, Settings, Warm};

pub const METHOD: Method = Method {
    name: "dme-igd",
    summary: "Sun and Sun's inexact gradient descent on Moreau envelopes, for smooth + convex − convex",
    constants: &["mu", "beta", "lipschitz", "epsilon", "measure"],
    explain,
    solve,
};

/// μL, which must be below 1 even where L is estimated a little short.
pub const SHARE: f64 = 0.98;

pub struct InexactDescent<'p> {
    parts: &'p Difference<'p>,
    pub iterates: Iterates<'p>,
    convex: Prox,
    subtracted: Prox,
    /// β.
    relaxation: f64,
    measure: Measure,
}

impl Iteration for InexactDescent<'_> {
    fn step(&mut self, run: &mut Run) -> f64 {
        let iterates = &mut self.iterates;
        iterates.review();
        let earlier = loop {
            run.steps += 1;
            if let Some(earlier) = iterates.advance(self.convex.apply(&iterates.forward(), iterates.step)) {
                break earlier;
            }
        };
        let gap = combine(1.0, &iterates.here.point, -1.0, &self.subtracted.apply(&iterates.centre, iterates.step));
        axpy(self.relaxation, &gap, &mut iterates.centre);

        run.steps += self.convex.take_steps() + self.subtracted.take_steps();
        let mut residual = combine(1.0, &iterates.here.gradient, -1.0, &earlier.gradient);
        axpy(-iterates.step.recip(), &gap, &mut residual);
        match self.measure {
            Measure::Definition => norm(&residual).max(norm(&gap)),
            Measure::Experiment => norm(&gap) / norm(&iterates.here.point).max(1.0),
        }
    }

    fn point(&self) -> &[f64] {
        &self.iterates.here.point
    }

    fn slopes(&mut self) -> Vec<f64> {
        self.parts.slopes(self.point(), Some(&self.convex), &self.parts.slopes_of(&self.subtracted), &[])
    }

    fn constants(&self) -> Vec<(&'static str, f64)> {
        vec![("mu", self.iterates.step), ("beta", self.relaxation), ("lipschitz", self.iterates.lipschitz)]
    }

    fn conflict(&self) -> Option<&[Requirement]> {
        self.convex.conflict()
    }
}

impl<'p> InexactDescent<'p> {
    pub fn new(parts: &'p Difference, warm: Option<&Warm>, settings: &Settings) -> Result<Self, Diagnostic> {
        let mut iterates = Iterates::new(parts, warm, SHARE, settings)?;
        iterates.bound_by_subtracted(parts);
        iterates.align(parts);
        Ok(Self {
            parts,
            iterates,
            convex: Prox::new(parts.problem, &parts.convex, settings)?,
            subtracted: Prox::new(parts.problem, &parts.split.subtracted, settings)?,
            relaxation: bounded(settings, "beta", 2.0, false)?.unwrap_or(1.0),
            measure: Measure::read(settings)?,
        })
    }
}

pub fn parts(problem: &Problem) -> Result<Difference<'_>, Diagnostic> {
    Ok(Difference::new(problem, Scope::Difference.admit(problem, METHOD.name)?, false))
}

fn solve(problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let (parts, settings) = (parts(problem)?, run.settings);
    starts::solve((problem, &parts.units), warm, run, |warm| InexactDescent::new(&parts, warm, settings))
}

fn explain(problem: &Problem, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
    let parts = parts(problem)?;
    let method = InexactDescent::new(&parts, None, settings)?;
    Ok(parts.explain(
        "Each iteration takes a gradient of f and the proxes of h and g, and moves z by the proxes' difference.",
        &[("h", method.convex.description()), ("g", method.subtracted.description())],
    ))
}
