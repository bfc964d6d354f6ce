//! Runs a plan.

use std::sync::Arc;

use super::feasibility::{self, Finding};
use super::plan::{CROSSOVER, LAGRANGIAN, Plan, Start, Step};
use super::referee::{Court, Findings};
use super::{State, advice};
use crate::lower::{Block, Clash, Problem};
use crate::solve::Outcome;
use crate::solve::engines::active_set::ActiveSet;
use crate::solve::engines::augmented_lagrangian::Restoration;
use crate::solve::engines::interior_point::InteriorPoint;
use crate::solve::engines::simplex::NetworkSimplex;
use crate::solve::engines::{Attempt, Ending, Engine, Task, Workspace};
use crate::solve::prepare::Prepared;
use crate::solve::run::{Run, Stop};
use crate::solve::verify::{Certificate, Proposal, Verdict};

pub struct Driver<'p> {
    pub problem: &'p Problem,
    pub prepared: Prepared<'p>,
    pub workspace: Workspace,
    pub findings: Findings<'p>,
    /// The attempt to go on from, on the prepared problem.
    pub best: Option<Attempt>,
    /// The engines that have run, in order.
    engines: Vec<&'static str>,
    /// Whether the last step looked into feasibility.
    has_looked: bool,
    /// The point of least violation, and the requirements that clash there. A certificate makes that a proof.
    clash: Option<(Proposal, Vec<Clash>, Option<Certificate>)>,
    runaway: Option<Vec<f64>>,
}

impl<'p> Driver<'p> {
    pub fn new(problem: &'p Problem, state: Option<&State>, run: &Run) -> Self {
        let prepared = Prepared::new(problem, state.map(|state| &state.scales));
        let analysis = state.and_then(|state| state.analysis.clone());
        let workspace = Workspace { analysis, kkt: None, limit: run.settings.limit.clone() };
        let findings = Findings::new(problem, run.settings.tolerance);
        let clash = findings.verifier.empty_row().map(|(row, proof)| {
            (Proposal::at(problem, problem.start.clone()), problem.requirement(row).into_iter().collect(), Some(proof))
        });
        Self {
            problem,
            prepared,
            workspace,
            findings,
            best: None,
            engines: Vec::new(),
            has_looked: false,
            clash,
            runaway: None,
        }
    }

    pub fn follow(&mut self, plan: &Plan, run: &mut Run) {
        for (number, step) in plan.steps.iter().enumerate() {
            if self.is_settled() || run.is_over() {
                break;
            }
            run.attempt(|run| match *step {
                Step::Feasibility => self.look_into_feasibility(run),
                // With a ray in hand, only a feasible point is wanting.
                _ if self.findings.ray.is_some() => {}
                Step::Run(engine, start) => self.run(engine, start, number as u64, run),
                Step::Recentre => self.recentre(),
            });
        }
        if let Some((mut proof, engine)) = self.findings.proof.take() {
            let conflict = feasibility::shrink(self.problem, &mut proof, run);
            (self.clash, self.findings.first_accepted) =
                (Some((proof.proposal, conflict, Some(proof.certificate))), Some(engine));
        }
        self.zoom(run);
        self.polish(run);
    }

    /// A linear programme should end on a vertex, and on a small model the last digits cost nothing.
    fn polish(&mut self, run: &mut Run) {
        const SMALL: usize = 20_000;
        let (is_linear, last) = (self.problem.is_linear(), self.engines.last().copied());
        let is_on_a_vertex = last.is_none_or(|last| last == CROSSOVER.name() || last == NetworkSimplex.name());
        if !self.findings.has_optimum() || is_on_a_vertex || run.is_over() {
            return;
        }
        if is_linear {
            let inner = self.findings.best.take();
            self.run(CROSSOVER, Start::Best, 0, run);
            if self.findings.has_optimum() {
                return;
            }
            self.findings.best = inner;
        }
        let weight = self.problem.rows_of(Block::is_spectral).count().max(1);
        if last != Some(ActiveSet.name()) && (is_linear || self.problem.entries() * weight < SMALL) {
            self.run(&ActiveSet, Start::Best, 0, run);
        }
    }

    /// An objective of steep terms may pass merely by being tiny beside the model's other numbers. It is then sought again
    /// in the units that the model shows there.
    fn zoom(&mut self, run: &mut Run) {
        const MOST_ZOOMS: usize = 4;
        let problem = self.problem;
        let is_steep =
            |(output, _): (usize, f64)| problem.owner(output).0.is_smooth() && !problem.owner(output).0.is_quadratic();
        if !problem.is_convex() || self.engines.is_empty() || !problem.nested.row(problem.objective_row()).any(is_steep)
        {
            return;
        }
        let mut before = f64::INFINITY;
        for _ in 0..MOST_ZOOMS {
            let Some(best) = self.findings.best.as_ref().filter(|best| best.verdict.passes()) else { return };
            let Verdict { objective, scale, residuals, .. } = best.verdict;
            let is_resolved = residuals.gap * scale <= run.settings.tolerance * objective.abs();
            if is_resolved
                || objective == 0.0
                || objective.abs() > 0.1 * scale
                || objective.abs() > 0.5 * before
                || run.is_over()
            {
                return;
            }
            (self.prepared, self.workspace.kkt, before) =
                (self.prepared.about(&best.proposal.point), None, objective.abs());
            self.best = None;
            self.run(
                if InteriorPoint::fits(&self.prepared.problem) { &InteriorPoint } else { LAGRANGIAN },
                Start::Cold,
                0,
                run,
            );
        }
    }

    fn is_settled(&self) -> bool {
        let is_unbounded = self.findings.ray.is_some() && self.findings.feasible.is_some();
        let is_infeasible = self.findings.proof.is_some() || self.clash.as_ref().is_some_and(|clash| clash.2.is_some());
        self.findings.has_optimum()
            || is_unbounded
            || is_infeasible
            || self.runaway.is_some() && !self.problem.is_convex()
    }

    fn run(&mut self, engine: &dyn Engine, start: Start, seed: u64, run: &mut Run) {
        /// An attempt with a smaller error has found the neighbourhood of a solution.
        const NEAR: f64 = 1e-2;
        let Prepared { problem, units, .. } = &self.prepared;
        let from = match start {
            Start::Cold => None,
            Start::Scattered { radius, level } => {
                Some(Attempt::at(problem, inside(problem, units.scatter(&problem.start, radius, 2 * seed)), level))
            }
            _ => {
                let fits = |best: &&Attempt| match start {
                    Start::Near => best.error < NEAR,
                    Start::Paused => best.ending == Ending::Blocked && self.has_looked,
                    _ => true,
                };
                let Some(best) = self.best.as_ref().filter(fits) else { return };
                Some(best.clone())
            }
        };
        let is_settled =
            self.has_looked && start == Start::Paused || problem.is_convex() && self.findings.feasible.is_some();
        let court =
            &mut Court { prepared: &self.prepared, findings: &mut self.findings, engine: engine.name(), is_settled };
        run.constant = run.constant.and(Some(self.prepared.constant));
        let Some(attempt) =
            engine.solve(Task { problem, units, from, workspace: &mut self.workspace, referee: court }, run)
        else {
            return;
        };
        if attempt.ending != Ending::Accepted && engine.name() != ActiveSet.name() {
            court.offer(attempt.proposal.clone());
        }
        if let (Ending::RanAway(step), Start::Cold | Start::Best | Start::Paused) = (&attempt.ending, start) {
            self.runaway = Some(self.prepared.direction(step.clone()));
        }
        self.engines.push(engine.name());
        self.has_looked = false;
        if attempt.ending != Ending::Spent || self.best.as_ref().is_none_or(|best| attempt.error <= best.error) {
            self.best = Some(attempt);
        }
    }

    fn look_into_feasibility(&mut self, run: &mut Run) {
        self.has_looked = true;
        if !self.problem.is_convex() {
            return self.restore(run);
        }
        if self.findings.feasible.is_none() {
            self.engines.push("phase-one");
            match feasibility::phase_one(&self.prepared, run) {
                Finding::Feasible(point) => self.findings.feasible = Some(point),
                Finding::Infeasible(proof) => self.findings.proof = Some((proof, "phase-one")),
                Finding::Unknown(nearest) if self.best.as_ref().is_none_or(|best| !best.error.is_finite()) => {
                    self.best = nearest.or(self.best.take());
                }
                Finding::Unknown(_) => {}
            }
        }
    }

    /// Takes a blocked search on a nonconvex model to a feasible point, or to where the violation has no way down.
    fn restore(&mut self, run: &mut Run) {
        let Some(from) = self.best.clone().filter(|best| best.ending == Ending::Blocked) else { return };
        let Prepared { problem, units, .. } = &self.prepared;
        let court = &mut Court { prepared: &self.prepared, findings: &mut self.findings, engine: "", is_settled: true };
        let task = Task { problem, units, from: Some(from), workspace: &mut self.workspace, referee: court };
        self.engines.push(Restoration.name());
        match Restoration.solve(task, run) {
            Some(restored) if restored.ending == Ending::Accepted => {
                self.best = Some(Attempt { ending: Ending::Blocked, ..restored })
            }
            Some(least) if least.ending == Ending::Blocked => {
                let least = self.prepared.undo(least.proposal, 0.0);
                let conflict = feasibility::support(self.problem, &least.slopes);
                (self.best, _) = (None, self.clash.get_or_insert((least, conflict, None)));
            }
            _ => {}
        }
    }

    fn recentre(&mut self) {
        let point = self.best.take().map(|best| self.prepared.undo(best.proposal, 1.0).point);
        if let Some(mut point) = point.filter(|point| point.iter().all(|x| x.is_finite())) {
            self.findings.verifier.clip(&mut point);
            (self.prepared, self.workspace.kkt) = (self.prepared.about(&point), None);
        }
    }

    /// The outcome, with the verdict on its point.
    pub fn conclude(mut self, plan: &Plan, run: &mut Run) -> (Outcome, Verdict) {
        let limit = run.limit(run.most_rounds).filter(|_| !self.is_settled());
        let Findings { verifier, best, feasible, ray, .. } = &mut self.findings;
        let unbounded = ray.as_ref().zip(feasible.as_mut()).and_then(|(ray, from)| verifier.ray(from, &ray.0));
        let (mut conflict, mut engine) = (Vec::new(), None);
        let (result, mut proposal) = match (self.clash.take(), best.take()) {
            _ if unbounded.is_some() => {
                (engine, self.runaway) = (ray.as_ref().map(|ray| ray.1), ray.take().map(|ray| ray.0));
                (unbounded.ok_or(Stop::Stalled), feasible.take())
            }
            (_, Some(best)) if best.verdict.passes() && (self.runaway.is_none() || self.problem.is_convex()) => {
                let outcome = run.outcome(
                    self.problem,
                    best.verdict.certificate.ok_or(Stop::Stalled),
                    &best.proposal,
                    &best.verdict,
                );
                let engine = self.findings.first_accepted;
                return (self.finish(Outcome { engine, ..outcome }, best.proposal, plan), best.verdict);
            }
            (Some((least, members, proof)), _) if proof.is_some() || feasible.is_none() && limit.is_none() => {
                (conflict, engine) = (members, proof.and(self.findings.first_accepted));
                (proof.ok_or(Stop::LocallyInfeasible), Some(least))
            }
            (_, best) => {
                let is_diverged = self.runaway.is_some() && !self.problem.is_convex();
                let stop = limit.unwrap_or(if is_diverged { Stop::Diverged } else { Stop::Stalled });
                // A limit on the rounds returns the last point, so that a further round goes on from it.
                let last = self.best.clone().filter(|_| matches!(stop, Stop::IterationLimit | Stop::Diverged));
                (Err(stop), last.map(|last| self.prepared.undo(last.proposal, 1.0)).or(best.map(|best| best.proposal)))
            }
        };
        let proposal = proposal.get_or_insert_with(|| Proposal::at(self.problem, self.problem.start.clone()));
        self.findings.verifier.clip(&mut proposal.point);
        let verdict = self.findings.verifier.optimum(&mut proposal.clone());
        if matches!(result, Err(Stop::Stalled)) {
            run.notes.push(advice::after_stall(
                self.problem,
                &verdict,
                self.runaway.is_some(),
                self.findings.feasible.is_some(),
            ));
        }
        let ray = self.runaway.take().filter(|_| conflict.is_empty());
        let outcome = Outcome { conflict, ray, engine, ..run.outcome(self.problem, result, proposal, &verdict) };
        (self.finish(outcome, std::mem::take(proposal), plan), verdict)
    }

    fn finish(mut self, mut outcome: Outcome, proposal: Proposal, plan: &Plan) -> Outcome {
        self.engines.dedup();
        outcome.solution.state = Some(Arc::new(State::after(&self, plan, proposal, outcome.status.is_solved())));
        Outcome { engines: self.engines, ..outcome }
    }
}

/// A point reflected into the variables' bounds, about the start.
fn inside(problem: &Problem, mut x: Vec<f64>) -> Vec<f64> {
    let (lower, upper) = problem.bounds(&problem.floor, &problem.ceiling);
    for (j, x) in x.iter_mut().enumerate() {
        let inward = if (lower[j]..=upper[j]).contains(x) { *x } else { 2.0 * problem.start[j] - *x };
        *x = inward.max(lower[j]).min(upper[j]);
    }
    x
}
