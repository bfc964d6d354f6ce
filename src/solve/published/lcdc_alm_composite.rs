//! Composite LCDC-ALM: Algorithm 3 of Sun and Sun, for f + h − g subject to A x = b.
//!
//! With s ∈ ∂g(x), x⁺ minimises ⟨∇f(x) − s, x⟩ + h(x) + ⟨λ, A x − b⟩ + (ρ/2)‖A x − b‖² + ‖x − z‖²/(2μ) up to a
//! slope ζ, whose squares have a finite sum. Then z⁺ = z + β (x⁺ − z) and λ⁺ = λ + ρ (A x⁺ − b).
//!
//! The measure is max(‖ξ‖, ‖x⁺ − x‖, ‖A x⁺ − b‖), where ξ = ζ + ∇f(x⁺) − ∇f(x) + (z − x⁺)/μ.

use super::accelerated::{Momentum, accelerate};
use super::descent::{Anchored, Lipschitz, Smooth, combine, distance};
use super::difference::{Difference, Iterates};
use super::iterate::{Iteration, Measure, bounded};
use super::oracle::Oracle;
use super::prox::{PenalisedProx, Prox};
use super::scope::Scope;
use super::spectrum::gram_range;
use super::starts;
use crate::diagnostic::Diagnostic;
use crate::linalg::{axpy, norm};
use crate::lower::{Envelope, Part, Penalised, Problem, Requirement, Selection};
use crate::solve::run::Run;
use crate::solve::{Method, Outcome, Settings, Warm};

pub const METHOD: Method = Method {
    name: "lcdc-alm-composite",
    summary: "Sun and Sun's proximal augmented Lagrangian, for smooth + convex − convex under affine equalities",
    constants: &["mu", "beta", "rho", "lipschitz", "epsilon", "measure"],
    explain,
    solve,
};

/// μL. The algorithm allows up to 1, but its potential is only proved to fall below a half.
const SHARE: f64 = 0.49;

pub struct CompositeLcdcAlm<'p> {
    parts: &'p Difference<'p>,
    pub iterates: Iterates<'p>,
    convex: Prox,
    subtracted: Oracle<'p>,
    /// ⟨λ, A x − b⟩ + (ρ/2)‖A x − b‖². Its envelope's centres are λ.
    pub augmented: Oracle<'p>,
    /// The subproblem's inner solve, once it has been needed.
    newton: Option<PenalisedProx>,
    /// The projection on all the constraints. It is taken once, to see whether they leave any point.
    feasible: Prox,
    /// β.
    relaxation: f64,
    given_penalty: Option<f64>,
    /// ρ μ ‖A‖², and ‖A‖².
    stiffness: f64,
    norm_squared: f64,
    /// The first subproblem's slope at its start, and the last ‖ξ‖. They set how small ζ must be.
    first_slope: Option<f64>,
    last_slope: f64,
    /// The bound on ‖ζ‖ that the last subproblem reached.
    pub error: f64,
    /// For the experiment's test: the terms of h, and the last objective.
    experiment: Option<(Part, f64)>,
}

impl Iteration for CompositeLcdcAlm<'_> {
    fn step(&mut self, run: &mut Run) -> f64 {
        // The paper assumes a feasible point. Without one, λ would only grow.
        if self.first_slope.is_none() && !self.parts.affine.rows.is_empty() {
            self.feasible.apply(&self.iterates.here.point, self.iterates.step);
            run.steps += self.feasible.take_steps();
        }
        self.iterates.review();
        let subgradient = self.subtracted.tangent(self.point().to_vec()).gradient;
        let earlier = loop {
            let x = self.minimise(&subgradient, run);
            if let Some(earlier) = self.iterates.advance(x) {
                break earlier;
            }
        };
        let Iterates { here, centre, step, .. } = &mut self.iterates;
        let pull = combine(1.0, &here.point, -1.0, centre);
        axpy(self.relaxation, &pull, centre);
        self.augmented.value(&here.point);
        self.augmented.envelope.centre.clone_from(&self.augmented.at.gradient);

        run.steps += self.convex.take_steps();
        let mut residual = combine(1.0, &here.gradient, -1.0, &earlier.gradient);
        axpy(-step.recip(), &pull, &mut residual);
        self.last_slope = norm(&residual);
        let moved = (self.last_slope + self.error).max(distance(&here.point, &earlier.point));
        self.objective_test().unwrap_or(moved).max(self.parts.infeasibility(self.point()))
    }

    fn point(&self) -> &[f64] {
        &self.iterates.here.point
    }

    fn slopes(&mut self) -> Vec<f64> {
        let mut subtracted = vec![0.0; self.parts.problem.rows()];
        self.parts.subtracted.rows.iter().for_each(|&(here, row)| subtracted[row] = self.subtracted.at.gradient[here]);
        self.parts.slopes(self.point(), Some(&self.convex), &subtracted, &self.augmented.envelope.centre)
    }

    fn constants(&self) -> Vec<(&'static str, f64)> {
        let Iterates { step, lipschitz, .. } = self.iterates;
        vec![("mu", step), ("beta", self.relaxation), ("rho", self.penalty()), ("lipschitz", lipschitz)]
    }

    /// The theorem holds for a large enough ρ.
    fn temper(&mut self) -> bool {
        /// Past this, ρ (A x − b) loses too many digits to rounding.
        const STIFFEST: f64 = 1e6;
        let may_rise = self.given_penalty.is_none() && !self.parts.affine.rows.is_empty() && self.stiffness < STIFFEST;
        self.stiffness *= if may_rise { 10.0 } else { 1.0 };
        may_rise
    }

    fn conflict(&self) -> Option<&[Requirement]> {
        self.convex.conflict().or(self.feasible.conflict())
    }
}

impl<'p> CompositeLcdcAlm<'p> {
    pub fn new(parts: &'p Difference, warm: Option<&Warm>, settings: &Settings) -> Result<Self, Diagnostic> {
        /// ρμ times the least eigenvalue of A Aᵀ: where h is flat, an iteration cuts the error in λ by this factor.
        const CONTRACTION: f64 = 100.0;
        /// Kinks and bounds pin variables, and the columns of A that are left free can be nearly dependent.
        const PINNED: f64 = 100.0;
        const STIFFEST_START: f64 = 1e4;
        let convex = Prox::new(parts.problem, &parts.convex, settings)?;
        // The bound on ζ multiplies the error of an inner solve by the stiffness.
        let margin = if parts.convex.is_empty() || convex.is_inner_solve() { 1.0 } else { PINNED };
        let rows = &parts.affine.problem;
        let (least, greatest) = gram_range(rows).unwrap_or((1.0, 0.0));
        let mut envelope = Envelope::uniform(rows, 1.0, 0.0);
        envelope.centre.iter_mut().zip(parts.multipliers(warm)).for_each(|(centre, multiplier)| *centre = multiplier);
        let everything = Selection { constraints: parts.split.rows(|_| true), ..Selection::default() };
        let is_experiment = Measure::read(settings)? == Measure::Experiment;
        Ok(Self {
            parts,
            iterates: Iterates::new(parts, warm, SHARE, settings)?,
            convex,
            subtracted: parts.oracle(&parts.subtracted),
            augmented: Oracle::new(rows, envelope),
            newton: None,
            feasible: Prox::new(parts.problem, &everything, settings)?,
            relaxation: bounded(settings, "beta", 1.0, true)?.unwrap_or(1.0),
            given_penalty: settings.positive("rho")?,
            stiffness: margin * (CONTRACTION * greatest / least).min(STIFFEST_START),
            norm_squared: greatest,
            first_slope: None,
            last_slope: f64::INFINITY,
            error: 0.0,
            experiment: is_experiment.then(|| (parts.problem.part(&parts.split.rough), f64::MAX)),
        })
    }

    pub fn penalty(&self) -> f64 {
        self.given_penalty.unwrap_or(self.stiffness / (self.iterates.step * self.norm_squared).max(f64::MIN_POSITIVE))
    }

    /// Solves the subproblem. Accelerated steps alone take about √(ρμ)‖A‖ times the digits wanted, so once they
    /// have proved slow, Newton's method goes first and they only bound ζ.
    fn minimise(&mut self, subgradient: &[f64], run: &mut Run) -> Vec<f64> {
        /// About what an inner solve costs, in accelerated steps.
        const BRIEF: f64 = 100.0;
        let (step, penalty) = (self.iterates.step, self.penalty());
        let centre = combine(1.0, &self.iterates.forward(), step, subgradient);
        if self.parts.affine.rows.is_empty() {
            run.steps += 1;
            return self.convex.apply(&centre, step);
        }
        let mut x = self.iterates.here.point.clone();
        if self.newton.is_none() {
            let is_accurate;
            (x, is_accurate) = self.descend(x, &centre, BRIEF, run);
            if is_accurate {
                return x;
            }
        }
        if self.newton.as_ref().is_none_or(|newton| newton.penalty != penalty) {
            let rows: Vec<usize> = self.parts.affine.rows.iter().map(|row| row.1).collect();
            let penalised = Penalised { rows: &rows, penalty };
            self.newton = PenalisedProx::new(self.parts.problem, &self.parts.convex, penalised, run.settings).ok();
        }
        if let Some(newton) = &mut self.newton {
            let (near, steps) = newton.apply(&centre, step, &self.augmented.envelope.centre);
            (x, run.steps) = (near, run.steps + steps);
        }
        // These steps cut the error by a factor of e⁵⁰, so whatever is left is rounding.
        let most = 50.0 * (self.curvature() * step).sqrt();
        self.descend(x, &centre, most, run).0
    }

    /// The greatest curvature of the subproblem's smooth part.
    fn curvature(&self) -> f64 {
        /// ‖A‖² is estimated from below.
        const LEEWAY: f64 = 1.02;
        LEEWAY * self.penalty() * self.norm_squared + self.iterates.step.recip()
    }

    /// Takes at most `most` accelerated steps, until ‖ζ‖ ≤ ε₁/k and ζ is a small part of ξ. Says whether it is.
    fn descend(&mut self, start: Vec<f64>, centre: &[f64], most: f64, run: &mut Run) -> (Vec<f64>, bool) {
        const ACCURACY: f64 = 0.1;
        let (step, penalty, curvature) = (self.iterates.step, self.penalty(), self.curvature());
        self.augmented.envelope.penalty.fill(penalty);
        let mut smooth = Anchored { smooth: &mut self.augmented, centre, weight: step.recip() };
        let (mut lipschitz, round) = (Lipschitz::new(Some(curvature), 0.0), run.rounds as f64 + 1.0);
        let (functions, mut is_accurate) = ((&mut smooth as _, &mut self.convex as _), false);
        let x = accelerate(functions, start, &mut lipschitz, Momentum::Restarted, run, &mut |inner| {
            self.error = inner.residual();
            let first = *self.first_slope.get_or_insert(self.error / (curvature * step));
            is_accurate = self.error <= ACCURACY * self.last_slope.min(first / round);
            is_accurate || inner.count as f64 >= most
        });
        (x, is_accurate)
    }

    /// The experiment stops on ‖A x − b‖ once the objective changes by less than a thousandth in an iteration.
    fn objective_test(&mut self) -> Option<f64> {
        const SETTLED: f64 = 1e-3;
        let (terms, last) = self.experiment.as_mut()?;
        let (x, parts) = (&self.iterates.here.point, self.parts);
        let value = self.iterates.here.value + parts.oracle(terms).value(x) - parts.oracle(&parts.subtracted).value(x);
        let change = (value - std::mem::replace(last, value)).abs();
        Some(if change <= SETTLED * value.abs() { 0.0 } else { (change / value.abs()).min(1.0) })
    }
}

pub fn parts(problem: &Problem) -> Result<Difference<'_>, Diagnostic> {
    Ok(Difference::new(problem, Scope::Difference.admit(problem, METHOD.name)?, true))
}

fn solve(problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let (parts, settings) = (parts(problem)?, run.settings);
    starts::solve((problem, &parts.units), warm, run, |warm| CompositeLcdcAlm::new(&parts, warm, settings))
}

fn explain(problem: &Problem, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
    let parts = parts(problem)?;
    let method = CompositeLcdcAlm::new(&parts, None, settings)?;
    Ok(parts.explain(
        "Each iteration linearises f and g, minimises the proximal augmented Lagrangian, and moves z and λ.",
        &[("h", method.convex.description())],
    ))
}
