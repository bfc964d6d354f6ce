//! LCDC-ALM: Algorithm 2 of Sun and Sun, for f − g subject to A x = b.
//!
//! x⁺ = argmin of ⟨∇f(x), x⟩ + ⟨λ, A x − b⟩ + (ρ/2)‖A x − b‖² + ‖x − z‖²/(2μ),   y = prox of μg at z,
//! z⁺ = z + β (x⁺ − y),   λ⁺ = λ + ρ (A x⁺ − b).
//!
//! The measure is max(‖ξ‖, ‖x⁺ − y‖, ‖A x⁺ − b‖), where ξ = ∇f(x⁺) − ∇f(x) − (x⁺ − y)/μ.

use super::descent::combine;
use super::difference::{Difference, Iterates};
use super::iterate::{Iteration, bounded};
use super::prox::{Prox, Ridge};
use super::scope::Scope;
use super::spectrum::gram_range;
use super::starts;
use crate::diagnostic::Diagnostic;
use crate::linalg::{axpy, norm};
use crate::lower::Problem;
use crate::solve::run::Run;
use crate::solve::{Method, Outcome, Settings, Warm};

pub const METHOD: Method = Method {
    name: "lcdc-alm",
    summary: "Sun and Sun's augmented Lagrangian on Moreau envelopes, for smooth − convex under affine equalities",
    constants: &["mu", "beta", "rho", "lipschitz", "epsilon"],
    explain,
    solve,
};

/// μL. The penalty that the theorem asks for grows without bound as this nears 1.
const SHARE: f64 = 0.9;

pub struct LcdcAlm<'p> {
    parts: &'p Difference<'p>,
    pub iterates: Iterates<'p>,
    subtracted: Prox,
    /// λ.
    pub multipliers: Vec<f64>,
    /// β.
    relaxation: f64,
    /// ρ if it is given, and the least positive eigenvalue of A Aᵀ.
    given_penalty: Option<f64>,
    least_eigenvalue: f64,
    /// The system ρ AᵀA + I/μ, with its ρ.
    system: Option<(f64, Ridge)>,
}

impl Iteration for LcdcAlm<'_> {
    fn step(&mut self, run: &mut Run) -> f64 {
        self.iterates.review();
        let (earlier, multipliers) = loop {
            run.steps += 1;
            let (x, multipliers) = self.minimise();
            if let Some(earlier) = self.iterates.advance(x) {
                break (earlier, multipliers);
            }
        };
        let iterates = &mut self.iterates;
        let gap = combine(1.0, &iterates.here.point, -1.0, &self.subtracted.apply(&iterates.centre, iterates.step));
        axpy(self.relaxation, &gap, &mut iterates.centre);
        self.multipliers = multipliers;

        run.steps += self.subtracted.take_steps();
        let mut residual = combine(1.0, &iterates.here.gradient, -1.0, &earlier.gradient);
        axpy(-iterates.step.recip(), &gap, &mut residual);
        norm(&residual).max(norm(&gap)).max(self.parts.infeasibility(&iterates.here.point))
    }

    fn point(&self) -> &[f64] {
        &self.iterates.here.point
    }

    fn slopes(&mut self) -> Vec<f64> {
        self.parts.slopes(self.point(), None, &self.parts.slopes_of(&self.subtracted), &self.multipliers)
    }

    fn constants(&self) -> Vec<(&'static str, f64)> {
        let Iterates { step, lipschitz, .. } = self.iterates;
        vec![("mu", step), ("beta", self.relaxation), ("rho", self.penalty()), ("lipschitz", lipschitz)]
    }
}

impl<'p> LcdcAlm<'p> {
    pub fn new(parts: &'p Difference, warm: Option<&Warm>, settings: &Settings) -> Result<Self, Diagnostic> {
        let mut iterates = Iterates::new(parts, warm, SHARE, settings)?;
        iterates.bound_by_subtracted(parts);
        iterates.align(parts);
        Ok(Self {
            parts,
            iterates,
            subtracted: Prox::new(parts.problem, &parts.split.subtracted, settings)?,
            multipliers: parts.multipliers(warm),
            relaxation: bounded(settings, "beta", 2.0, false)?.unwrap_or(1.0),
            given_penalty: settings.positive("rho")?,
            least_eigenvalue: gram_range(&parts.affine.problem).map_or(1.0, |range| range.0),
            system: None,
        })
    }

    /// ν = min(c₁, c₂), the weight of the last moves in the potential (25), and c₁.
    pub fn weights(&self) -> (f64, f64) {
        let Iterates { step, lipschitz, .. } = self.iterates;
        // A given μ may be past the theorem's range. The penalty is then that of the default.
        let first = 0.5 * if step * lipschitz < 1.0 { step.recip() - lipschitz } else { (1.0 - SHARE) / step };
        (first.min((self.relaxation.recip() - 0.5) / step), first)
    }

    /// Ten times the least ρ that meets (27), as in the paper's experiment.
    pub fn penalty(&self) -> f64 {
        let ((weight, first), Iterates { step, lipschitz, .. }) = (self.weights(), &self.iterates);
        let [third, fourth] = [step.recip(), *lipschitz].map(|slope| 3.0 * slope * slope / self.least_eigenvalue);
        self.given_penalty.unwrap_or(10.0 * (third / (first - 0.5 * weight)).max(2.0 * third.max(fourth) / weight))
    }

    /// x⁺ and λ⁺. The solve gives λ⁺ itself, which a large ρ times A x⁺ − b would drown in rounding.
    fn minimise(&mut self) -> (Vec<f64>, Vec<f64>) {
        let (rows, penalty) = (&self.parts.affine.problem, self.penalty());
        self.system.take_if(|system| system.0 != penalty);
        let (_, ridge) = self.system.get_or_insert_with(|| (penalty, Ridge::of_rows(rows, penalty)));
        let target = |(row, multiplier): (usize, &f64)| rows.lower[row] - rows.offset[row] - multiplier / penalty;
        let targets: Vec<f64> = self.multipliers.iter().enumerate().map(target).collect();
        let solved = ridge.apply(rows, &self.iterates.forward(), self.iterates.step, &targets);
        (solved.step, solved.forces)
    }
}

pub fn parts(problem: &Problem) -> Result<Difference<'_>, Diagnostic> {
    Ok(Difference::new(problem, Scope::SmoothOnAffine.admit(problem, METHOD.name)?, true))
}

fn solve(problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let (parts, settings) = (parts(problem)?, run.settings);
    starts::solve((problem, &parts.units), warm, run, |warm| LcdcAlm::new(&parts, warm, settings))
}

fn explain(problem: &Problem, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
    let parts = parts(problem)?;
    let method = LcdcAlm::new(&parts, None, settings)?;
    Ok(parts.explain(
        "Each iteration takes a gradient of f and the prox of g, solves with ρ AᵀA + I/μ, and moves z and λ.",
        &[("g", method.subtracted.description())],
    ))
}
