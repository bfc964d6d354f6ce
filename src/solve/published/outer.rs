//! The outer loop that the convex augmented Lagrangian methods share: the multipliers, the check and the end.

use std::sync::Arc;

use super::composite::Composite;
use super::conic::Conic;
use super::descent::{Lipschitz, Smooth, combine};
use super::oracle::{Kinks, Oracle};
use super::schedule::{ReportedIterate, Schedule};
use crate::diagnostic::Diagnostic;
use crate::linalg::norm_inf;
use crate::lower::{Envelope, Evaluation};
use crate::solve::engines::propose;
use crate::solve::run::{Run, Stop};
use crate::solve::verify::{Certificate, Proposal, Verdict, Verifier};
use crate::solve::{Outcome, Settings, Warm};

/// The choices that all these methods offer.
#[derive(Clone, Copy)]
pub struct Common {
    /// Whether the mean of the iterates is reported, and not the last.
    pub is_averaged: bool,
    /// Whether the inner solver's momentum is reset when it stops helping.
    pub restarts: bool,
    /// The most inner steps in one round.
    pub most_steps: usize,
    /// Whether the schedule goes on from a solve that converged, as it does from one that a limit cut short.
    pub is_continuous: bool,
    lipschitz: Option<f64>,
    diameter: Option<f64>,
}

impl Common {
    pub fn read(conic: &Conic, settings: &Settings) -> Result<Self, Diagnostic> {
        /// Enough for an accelerated method to gain six digits at a condition number of 10⁸.
        const MOST_STEPS: usize = 200_000;
        /// The same where each step is a whole solve, for the prox of P.
        const MOST_SOLVES: usize = 5_000;
        let most_steps = if conic.simple(settings)?.is_closed_form() { MOST_STEPS } else { MOST_SOLVES };
        Ok(Self {
            is_averaged: settings.choice("iterate", &[("last", false), ("average", true)])?.unwrap_or(false),
            restarts: settings.choice("restart", &[("on", true), ("off", false)])?.unwrap_or(true),
            most_steps: settings.positive("steps")?.map_or(most_steps, |steps| steps.ceil() as usize),
            is_continuous: false,
            lipschitz: settings.positive("lipschitz")?,
            diameter: settings.positive("diameter")?,
        })
    }

    /// The diameter of X, if it was given or X is compact.
    pub fn known_diameter(&self, conic: &Conic) -> Option<f64> {
        self.diameter.or(conic.bounds.diameter())
    }

    /// What stands in for a paper's compact set, if the model has none.
    pub fn compactness(&self, conic: &Conic, instead: &str) -> Option<String> {
        self.known_diameter(conic).is_none().then(|| {
            format!(
                "The method's paper assumes a compact set, and some variable lacks a bound. So {instead}, with twice \
                 the size of the iterate for the diameter. Bound the variables or give `--with diameter=D` to fix it."
            )
        })
    }
}

pub struct Outer<'p> {
    conic: &'p Conic<'p>,
    common: Common,
    /// The smooth part of the augmented Lagrangian, and P.
    pub oracle: Oracle<'p>,
    pub simple: Composite,
    pub lipschitz: Lipschitz,
    pub schedule: Schedule,
    /// The verdict on the point last reported.
    pub verdict: Verdict,
    verifier: Verifier<'p>,
    /// The whole problem's lower and upper bounds, as the rounds have moved them.
    envelope: Envelope,
    smoothing: f64,
    /// The least residual that a subproblem is asked for at first, and whether this round's was.
    finest: f64,
    is_at_finest: bool,
    best: Option<(Proposal, Verdict)>,
    /// Rounds and inner steps when the best point last became clearly better.
    improved: (usize, usize),
}

impl<'p> Outer<'p> {
    /// Starts from the model's start or from `warm`. A schedule that a limit cut short goes on where it stood.
    pub fn new(conic: &'p Conic, common: Common, warm: Option<&Warm>, settings: &Settings) -> Result<Self, Diagnostic> {
        let (problem, part) = (conic.problem, &conic.smooth.problem);
        let earlier = warm.and_then(|warm| warm.schedule.as_deref());
        let earlier = earlier.filter(|it| it.method == settings.method && it.last.duals.len() == problem.rows());
        let mut schedule = earlier.cloned().unwrap_or_else(|| {
            let point = warm.map_or(&problem.start, |warm| &warm.point).clone();
            let mut last = ReportedIterate { point, duals: vec![0.0; problem.rows()] };
            warm.inspect(|warm| warm.write_multipliers(problem, &mut last.duals));
            Schedule { method: settings.method.clone(), last, ..Schedule::default() }
        });
        if !(schedule.is_open || common.is_continuous) {
            (schedule.rounds, schedule.mean, schedule.step_scale) = (0, None, None);
            (schedule.halvings, schedule.cuts) = (0, 0);
        }
        conic.bounds.project(&mut schedule.last.point);
        let least_slope = conic.units.cost / norm_inf(&conic.units.variable).max(f64::MIN_POSITIVE);
        Ok(Self {
            conic,
            common,
            oracle: Oracle { kinks: conic.kinks.clone(), ..Oracle::new(part, Envelope::uniform(part, 1.0, 0.0)) },
            simple: conic.simple(settings)?,
            lipschitz: Lipschitz::new(common.lipschitz, schedule.step_scale.unwrap_or(conic.natural_curvature())),
            schedule,
            verdict: Verdict::default(),
            verifier: Verifier::new(problem, settings.tolerance),
            envelope: conic.envelope.clone(),
            smoothing: 0.0,
            finest: 0.1 * settings.tolerance * least_slope,
            is_at_finest: false,
            best: None,
            improved: (0, 0),
        })
    }

    /// The number of the round to come, from 1.
    pub fn round(&self) -> f64 {
        (self.schedule.rounds + 1) as f64
    }

    pub fn point(&self) -> Vec<f64> {
        self.schedule.last.point.clone()
    }

    pub fn diameter(&self) -> f64 {
        self.common.diameter.unwrap_or_else(|| self.conic.diameter(&self.schedule.last.point))
    }

    /// The residual to ask of a subproblem: as `wanted`, but no finer than the final check has use for.
    pub fn residual(&mut self, wanted: f64) -> f64 {
        let finest = self.finest * 0.5f64.powi(self.schedule.halvings);
        self.is_at_finest = wanted <= finest;
        wanted.max(finest)
    }

    /// Sets up the subproblem with penalty ρ and smoothing η, at the current multipliers.
    pub fn begin(&mut self, penalty: f64, smoothing: Option<f64>) {
        (self.schedule.penalty, self.smoothing) = (penalty, smoothing.unwrap_or(0.0));
        let own = &mut self.oracle.envelope;
        for block in &self.oracle.problem.blocks {
            let has_multiplier = block.is_constraint() || matches!(self.oracle.kinks, Kinks::Cones(_));
            for &(here, there) in &self.conic.smooth.rows[block.rows.clone()] {
                (own.lower[here], own.upper[here]) = (self.envelope.lower[there], self.envelope.upper[there]);
                own.centre[here] = if has_multiplier { self.schedule.last.duals[there] } else { 0.0 };
                own.penalty[here] = smoothing.filter(|_| !block.is_constraint()).map_or(penalty, f64::recip);
            }
        }
    }

    /// Takes `point` as the next iterate and λ⁺ = Π(λ + ρ g(x)) as its multipliers, and returns ‖λ⁺ − λ‖/ρ.
    ///
    /// If P has terms, `point` must be the last that its prox gave. Until the next [`Outer::begin`] the
    /// subproblem keeps λ, so this may be called again with a better point.
    pub fn advance(&mut self, point: Vec<f64>) -> f64 {
        let tangent = self.oracle.tangent(point);
        let (Oracle { problem: part, envelope, at, kinks }, last) = (&self.oracle, &mut self.schedule.last);
        last.duals.fill(0.0);
        self.conic.smooth.rows.iter().for_each(|&(here, there)| last.duals[there] = at.gradient[here]);
        match &self.simple {
            Composite::Terms(both) => both.0.write_slopes(&mut last.duals),
            Composite::Box(bounds) => {
                bounds.write_multipliers(self.conic.problem, &tangent.point, &tangent.gradient, &mut last.duals)
            }
        }
        last.point = tangent.point;
        let rows = part.blocks.iter().filter(|block| block.is_constraint()).flat_map(|block| block.rows.clone());
        let mut squares: f64 = rows.map(|row| (at.gradient[row] - envelope.centre[row]).powi(2)).sum();
        if let Kinks::Cones(cones) = kinks {
            squares += cones.iter().map(|cone| cone.squared_change(envelope, at)).sum::<f64>();
        }
        squares.sqrt() / self.schedule.penalty
    }

    /// Judges and reports the round, and says how the solve ends if it does. `most` is the default limit on rounds.
    pub fn review(&mut self, run: &mut Run, most: usize) -> Option<Result<Certificate, Stop>> {
        /// A solve stalls after this many rounds, or this many full inner solves, and as many as it took to get there.
        const PATIENCE: (usize, usize) = (150, 3);
        let (problem, tolerance) = (self.conic.problem, run.settings.tolerance);
        self.schedule.rounds += 1;
        if self.common.is_averaged {
            let (last, share) = (&self.schedule.last, 1.0 / self.schedule.rounds as f64);
            let mean = self.schedule.mean.get_or_insert_with(|| last.clone());
            mean.point = combine(1.0 - share, &mean.point, share, &last.point);
            mean.duals = combine(1.0 - share, &mean.duals, share, &last.duals);
        }
        let (judged, input) = self.check();
        self.verdict = judged.1;
        run.round(&(&self.verdict).into(), self.smoothing, self.schedule.penalty);
        self.envelope.follow(problem, &self.conic.units.row, &input, tolerance);
        let unsolved =
            self.verdict.residuals.stationarity.max(self.verdict.residuals.gap - self.verdict.complementarity);
        if self.is_at_finest && unsolved > 0.3 * tolerance {
            self.schedule.halvings += 1;
        }

        let (now, before) = (self.verdict.worst(), self.best.as_ref().map_or(f64::INFINITY, |best| best.1.worst()));
        let is_idle = run.rounds > 2 * self.improved.0 + PATIENCE.0
            || run.steps > (2 * self.improved.1).saturating_add(self.common.most_steps.saturating_mul(PATIENCE.1));
        let status = match () {
            _ if self.verdict.passes() => self.verdict.certificate.map(Ok),
            _ if self.schedule.last.point.iter().chain(&self.schedule.last.duals).any(|x| !x.is_finite()) => {
                Some(Err(Stop::Diverged))
            }
            _ if is_idle && now >= before && run.settings.max_rounds.is_none() => Some(Err(Stop::Stalled)),
            _ => run.limit(most).map(Err),
        };
        if now < 0.99 * before {
            self.improved = (run.rounds, run.steps);
        }
        if now <= before || matches!(status, Some(Err(Stop::IterationLimit))) {
            self.best = Some(judged);
        }
        status
    }

    /// Verifies the iterate that is reported, with the slopes that came with it. Also returns its rows.
    fn check(&mut self) -> ((Proposal, Verdict), Vec<f64>) {
        /// At this share of the natural penalties, an evaluation leaves each slope where it is, if that is in its set.
        const FAINT: f64 = 1e-13;
        let (problem, iterate) = (self.conic.problem, self.schedule.mean.as_ref().unwrap_or(&self.schedule.last));
        self.envelope.centre.clone_from(&iterate.duals);
        self.envelope.penalty = self.conic.units.penalty.iter().map(|penalty| FAINT * penalty).collect();
        let mut at = Evaluation::new(problem, problem.affine(&iterate.point));
        problem.evaluate(&self.envelope, &mut at);
        for row in problem.interval_rows().filter(|&row| iterate.duals[row] == 0.0) {
            at.gradient[row] = 0.0;
        }
        let mut proposal = propose(problem, &self.envelope, &at, &iterate.point, false);
        self.verifier.clip(&mut proposal.point);
        let verdict = self.verifier.optimum(&mut proposal);
        ((proposal, verdict), at.input)
    }

    /// Ends a solve at a paper's own test, which the user asked for and which is weaker than the tolerance.
    pub fn stop_at(&mut self, run: &mut Run, test: &str) -> Outcome {
        self.best = None;
        run.notes.push(format!("It stopped at {test}, as asked. That point does not meet the tolerance."));
        self.outcome(run, Err(Stop::Stalled))
    }

    pub fn finish(&mut self, run: &mut Run, status: Result<Certificate, Stop>) -> Outcome {
        if matches!(status, Err(Stop::Stalled | Stop::Diverged)) {
            run.notes.push(
                "This method cannot go further. A larger `--tol` may suit it. `--method auto` reaches finer \
                 tolerances, and can prove a model infeasible or unbounded."
                    .into(),
            );
        }
        self.outcome(run, status)
    }

    fn outcome(&mut self, run: &mut Run, status: Result<Certificate, Stop>) -> Outcome {
        let (proposal, verdict) = self.best.take().unwrap_or_else(|| self.check().0);
        let mut outcome = run.outcome(self.conic.problem, status, &proposal, &verdict);
        self.schedule.is_open = matches!(status, Err(Stop::IterationLimit | Stop::TimeLimit | Stop::Interrupted));
        if !matches!(self.oracle.kinks, Kinks::Exact) {
            self.schedule.step_scale = Some(self.lipschitz.value);
        }
        if !matches!(status, Err(Stop::Stalled | Stop::Diverged)) {
            outcome.solution.schedule = Some(Arc::new(std::mem::take(&mut self.schedule)));
        }
        outcome
    }
}
