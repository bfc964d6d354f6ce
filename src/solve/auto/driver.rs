//! Runs a strategy: the opening, the finish and the fallback.

use super::advice;
use super::certificates::Proof;
use super::feasibility::{self, Feasibility};
use super::incumbent::{Candidate, Incumbent, Verified};
use super::strategy::Strategy;
use crate::lower::{Block, Problem, Requirement};
use crate::solve::Outcome;
use crate::solve::engines::{
    Attempt, Ending, Engine, EngineKind, Persistence, RESTORATION, Task, Workspace, without_rounding,
};
use crate::solve::run::{Run, Stop};
use crate::solve::transforms::{Reductions, Stack};
use crate::solve::verify::{Certificate, Proposal, Verdict};

pub struct Driver<'p> {
    pub problem: &'p Problem,
    pub incumbent: Incumbent<'p>,
    /// The attempt to go on from, on the model as written.
    pub best: Option<Attempt>,
    /// The engines that have run, in order.
    engines: Vec<&'static str>,
    /// The point of least violation, and the requirements that conflict there. A certificate makes that a proof.
    conflict: Option<(Proposal, Vec<Requirement>, Option<Certificate>)>,
    pub runaway: Option<Vec<f64>>,
}

/// The problem that the engines see, with the factorisation that they share.
pub struct Prepared<'p> {
    pub stack: Stack<'p>,
    pub workspace: Workspace,
}

impl<'p> Driver<'p> {
    pub fn new(problem: &'p Problem, run: &Run) -> Self {
        let incumbent = Incumbent::new(problem, run.settings.tolerance, run.settings.cutoff);
        let conflict = incumbent.verifier.empty_row().map(|(row, proof)| {
            (Proposal::at(problem, problem.start.clone()), problem.requirement(row).into_iter().collect(), Some(proof))
        });
        Self { problem, incumbent, best: None, engines: Vec::new(), conflict, runaway: None }
    }

    pub fn is_settled(&self) -> bool {
        self.incumbent.is_settled()
            || self.conflict.as_ref().is_some_and(|conflict| conflict.2.is_some())
            || self.runaway.is_some() && !self.problem.is_convex()
    }

    fn is_over(&self, run: &Run) -> bool {
        self.is_settled() || run.is_over()
    }

    /// Solves from the model's own start.
    pub fn follow(&mut self, strategy: &Strategy, prepared: &mut Prepared<'p>, run: &mut Run) {
        if let Some(contradiction) = prepared.stack.contradiction.take().filter(|_| !strategy.is_alone()) {
            self.incumbent.engine = "presolve";
            let proof = super::certificates::examine(&mut self.incumbent.verifier, self.problem, contradiction);
            // Each reduction is a pivot.
            let proof = proof.map(|proof| Proof { is_basic: true, ..proof });
            self.engines.extend(self.incumbent.refute(proof).then_some("presolve"));
        }
        let is_slow = self.pursue((strategy.opening, strategy.persistence), None, strategy, prepared, run);
        let Some(fallback) = strategy.fallback.filter(|_| !self.is_over(run)) else { return };
        if !is_slow && !prepared.stack.is_empty() && self.problem.is_convex() {
            // Presolve's rounding, or an origin far astray, may be what failed.
            let stack = Stack::prepared(self.problem, prepared.stack.reductions.min(Reductions::Exact), None);
            let was_another_model = prepared.stack.has_new_atoms;
            *prepared = Prepared { stack, workspace: prepared.workspace.beside() };
            if was_another_model {
                self.pursue((strategy.opening, strategy.persistence), None, strategy, prepared, run);
            }
        }
        let from = self.near().filter(|_| self.problem.is_convex());
        self.pursue((fallback, Persistence::Ordinary), from, strategy, prepared, run);
    }

    /// Goes on from an earlier answer. A convex model that this does not solve is better solved afresh.
    pub fn resume(
        &mut self,
        kind: &'static EngineKind,
        from: Attempt,
        strategy: &Strategy,
        prepared: &mut Prepared<'p>,
        run: &mut Run,
    ) {
        if self.problem.is_convex() {
            self.run(kind, &mut *(kind.new)(Persistence::Ordinary), Some(from), false, prepared, run);
            return self.finish(kind, strategy, prepared, run);
        }
        for kind in [kind].into_iter().chain(strategy.fallback) {
            self.pursue((kind, Persistence::Ordinary), Some(from.clone()), strategy, prepared, run);
        }
    }

    /// Runs an engine and the finish. On a convex model they run again about their best point, in the units that it shows,
    /// which resolves six more digits of a far or tiny answer. Says whether the engine was too slow.
    pub fn pursue(
        &mut self,
        (kind, persistence): (&'static EngineKind, Persistence),
        mut from: Option<Attempt>,
        strategy: &Strategy,
        prepared: &mut Prepared<'p>,
        run: &mut Run,
    ) -> bool {
        const RESCALINGS: usize = 3;
        if self.is_over(run) {
            return false;
        }
        let mut size = f64::INFINITY;
        for rescalings in 0..=RESCALINGS {
            let mut ending = self.run(kind, &mut *(kind.new)(persistence), from.take(), false, prepared, run);
            if ending == Some(Ending::TooSlow) || ending.is_none() && self.best.is_none() {
                return true;
            }
            self.finish(kind, strategy, prepared, run);
            for _ in 0..if self.problem.is_convex() { 1 } else { 2 } {
                if self.is_over(run)
                    || strategy.is_alone()
                    || !self.look_into_feasibility(ending == Some(Ending::Blocked), prepared, run)
                {
                    break;
                }
                ending = self.run(kind, &mut *(kind.new)(persistence), self.best.clone(), true, prepared, run);
                self.finish(kind, strategy, prepared, run);
            }
            let point = match self.incumbent.optimum() {
                Some(best) if is_unresolved(self.problem, &best.verdict, run) && best.verdict.size < 0.5 * size => {
                    size = best.verdict.size;
                    Some(best.proposal.point.clone())
                }
                _ if self.is_settled() || self.incumbent.ray.is_some() || persistence == Persistence::Brief => None,
                _ => self.best.as_ref().map(|best| best.proposal.point.clone()),
            };
            let may_go_on = self.problem.is_convex() && rescalings < RESCALINGS && !run.is_over();
            let Some(mut point) = point.filter(|point| may_go_on && point.iter().all(|x| x.is_finite())) else { break };
            self.incumbent.verifier.clip(&mut point);
            (prepared.stack, prepared.workspace.kkt, self.best) = (prepared.stack.about(&point), None, None);
        }
        false
    }

    /// The best attempt, if it has found the neighbourhood of a solution.
    fn near(&self) -> Option<Attempt> {
        const NEAR: f64 = 1e-2;
        self.best.clone().filter(|best| best.error < NEAR)
    }

    /// Completes what an engine has `left` near a solution. A linear programme should also end on a vertex, and on a small
    /// convex model the last digits cost nothing.
    fn finish(&mut self, left: &EngineKind, strategy: &Strategy, prepared: &mut Prepared, run: &mut Run) {
        const SMALL: usize = 20_000;
        let problem = self.problem;
        let Some(finish) = strategy.finish.filter(|finish| !run.is_over() && (finish.fits)(&prepared.stack.problem))
        else {
            return;
        };
        if self.incumbent.optimum().is_none() {
            // Pivots get there from anywhere.
            let (from, persistence) = if finish.is_incremental {
                (self.best.clone(), Persistence::Utmost)
            } else {
                (self.near(), Persistence::Ordinary)
            };
            let is_open = !self.is_settled() && self.incumbent.ray.is_none() && finish.name != left.name;
            if let Some(from) = from.filter(|from| is_open && (finish.is_incremental || from.ending != Ending::Blocked))
            {
                let from = Some(from).filter(|from| from.error.is_finite());
                self.run(finish, &mut *(finish.new)(persistence), from, false, prepared, run);
            }
            return;
        }
        // Each projection on a curved cone is a search for a root.
        let curved = problem.rows_of(|block| block.atom().is_some_and(|atom| atom.interior().is_some())).count();
        let is_small = (problem.entries() + 100 * curved) * problem.rows_of(Block::is_spectral).count().max(1) < SMALL;
        let from = self
            .best
            .clone()
            .filter(|best| best.error > 0.0 && problem.is_convex() && (is_small || finish.is_incremental));
        if from.is_some() {
            // A vertex is better than any other optimum.
            let inner = self.incumbent.best.take_if(|_| finish.is_incremental);
            self.run(finish, &mut *(finish.new)(Persistence::Ordinary), from, false, prepared, run);
            if self.incumbent.optimum().is_none() {
                self.incumbent.best = inner;
            }
            if !finish.is_incremental && !prepared.stack.is_empty() {
                self.incumbent.adjust(|x| without_rounding(problem, x));
            }
        }
    }

    /// Runs an engine once. `is_resumed` says that it was blocked, and that its feasibility has been looked into.
    pub fn run(
        &mut self,
        kind: &EngineKind,
        engine: &mut dyn Engine,
        from: Option<Attempt>,
        is_resumed: bool,
        Prepared { stack, workspace }: &mut Prepared,
        run: &mut Run,
    ) -> Option<Ending> {
        let Stack { problem, units, .. } = &*stack;
        (kind.fits)(problem).then_some(())?;
        let from = from.map(|from| Attempt { proposal: stack.apply(from.proposal), ..from });
        let is_feasibility_settled = is_resumed || self.problem.is_convex() && self.incumbent.feasible.is_some();
        (self.incumbent.engine, run.constant) =
            (kind.name, run.constant.and(Some((self.problem.sign, stack.constant))));
        self.engines.push(kind.name);
        let callback = &mut Verified {
            stack,
            incumbent: &mut self.incumbent,
            is_feasibility_settled,
            has_basis: kind.is_incremental,
        };
        let attempt = run
            .attempt(|run| kind.solve(engine, Task { problem, units, from, workspace, callback }, run))??
            .undo(stack);
        if attempt.ending != Ending::Accepted || !self.incumbent.is_settled() {
            self.incumbent.consider(attempt.proposal.clone());
        }
        if let Ending::RanAway(step) = &attempt.ending {
            self.runaway = Some(step.clone());
        }
        let (ending, is_idle) = (attempt.ending.clone(), matches!(attempt.ending, Ending::Stalled | Ending::TooSlow));
        if !is_idle || self.best.as_ref().is_none_or(|best| attempt.error <= best.error) {
            self.best = Some(attempt);
        }
        Some(ending)
    }

    /// Runs phase one on a convex model that has no feasible point yet, and restoration on another whose search
    /// `is_blocked`. Says whether that search should go on.
    fn look_into_feasibility(&mut self, is_blocked: bool, prepared: &mut Prepared, run: &mut Run) -> bool {
        if !self.problem.is_convex() {
            return is_blocked && self.restore(prepared, run);
        }
        if self.incumbent.feasible.is_none() {
            self.engines.push("phase-one");
            self.incumbent.engine = "phase-one";
            // A Farkas vector must cancel exactly, which is easiest to reach in the rows as they are written.
            let plain = prepared.stack.has_new_atoms.then(|| Stack::prepared(self.problem, Reductions::Exact, None));
            let stack = plain.as_ref().unwrap_or(&prepared.stack);
            match run.attempt(|run| feasibility::phase_one(stack, run)).unwrap_or(Feasibility::Unknown(None)) {
                Feasibility::Feasible(point) => self.incumbent.feasible = Some(point),
                Feasibility::Infeasible(proof) => _ = self.incumbent.refute(Some(proof)),
                Feasibility::Unknown(Some(nearest))
                    if self.best.as_ref().is_none_or(|best| !best.error.is_finite()) =>
                {
                    self.best = Some(nearest);
                }
                Feasibility::Unknown(_) => {}
            }
        }
        is_blocked && !self.is_settled() && self.incumbent.ray.is_none()
    }

    /// Takes a blocked search to a feasible point, or to where the violation has no way down.
    fn restore(&mut self, Prepared { stack, workspace }: &mut Prepared, run: &mut Run) -> bool {
        let from = self.best.clone().map(|from| Attempt { proposal: stack.apply(from.proposal), ..from });
        let callback =
            &mut Verified { stack, incumbent: &mut self.incumbent, is_feasibility_settled: true, has_basis: false };
        let task = Task { problem: &stack.problem, units: &stack.units, from, workspace, callback };
        self.engines.push(RESTORATION.name);
        match (RESTORATION.new)(Persistence::Ordinary).solve(task, run) {
            Some(restored) if restored.ending == Ending::Accepted => {
                let restored = Attempt::at(self.problem, stack.undo(restored.proposal, 0.0).point, restored.level);
                let mut proposal = restored.proposal.clone();
                if self.incumbent.verifier.is_feasible(&mut proposal) {
                    self.incumbent.feasible = Some(proposal);
                }
                self.best = Some(Attempt { ending: Ending::Blocked, ..restored });
            }
            Some(least) if least.ending == Ending::Blocked => {
                let least = stack.undo(least.proposal, 0.0);
                let members = feasibility::support(self.problem, &least.duals);
                (self.best, _) = (None, self.conflict.get_or_insert((least, members, None)));
            }
            _ => {}
        }
        self.best.is_some()
    }

    /// Restores a nonconvex solve that has stalled outside the constraints, so that it has a feasible point to give.
    pub fn end_inside(&mut self, prepared: &mut Prepared, run: &mut Run) {
        let is_open = !self.is_over(run) && self.conflict.is_none();
        if let Some(best) = self.incumbent.best.as_ref().filter(|best| is_open && is_astray(&best.verdict, run)) {
            self.best = Some(Attempt::from(best.proposal.clone(), 1.0));
            self.restore(prepared, run);
        }
    }

    /// The outcome, with its proposal and the verdict on that.
    pub fn conclude(mut self, run: &mut Run) -> (Outcome, Candidate) {
        if let Some(mut proof) = self.incumbent.proof.take() {
            let members = feasibility::shrink(self.problem, &mut proof, run);
            self.conflict = Some((proof.proposal, members, Some(proof.certificate)));
        }
        let (limit, is_convex) = (run.limit(run.most_rounds).filter(|_| !self.is_settled()), self.problem.is_convex());
        let Incumbent { verifier, best, feasible, ray, prover, .. } = &mut self.incumbent;
        if feasible.is_none() && !is_convex && !best.as_ref().is_some_and(|best| best.verdict.passes()) {
            // Constraints that hold at the start are not to blame.
            let mut start = Proposal::at(self.problem, self.problem.start.clone());
            *feasible = verifier.is_feasible(&mut start).then_some(start);
        }
        if let Some(best) = best.as_ref().filter(|best| best.verdict.passes() && ray.is_some()) {
            *feasible = Some(Proposal { tangents: Vec::new(), ..best.proposal.clone() });
        }
        let unbounded = ray.as_ref().zip(feasible.as_mut()).and_then(|(ray, from)| verifier.ray(from, ray));
        let (mut conflict, mut known) = (Vec::new(), None);
        let (result, proposal) = match (self.conflict.take(), best.take()) {
            _ if unbounded.is_some() => {
                self.runaway = ray.take();
                (unbounded.ok_or(Stop::Stalled), feasible.take())
            }
            (_, Some(best)) if best.verdict.passes() && (self.runaway.is_none() || is_convex) => {
                // A search for a way down from a stationary point is part of its test.
                let cut = run.halt().or(run.is_untested.then_some(Stop::IterationLimit)).filter(|_| !is_convex);
                (known, self.runaway) = (Some(best.verdict), None);
                (cut.map_or(best.verdict.certificate.ok_or(Stop::Stalled), Err), Some(best.proposal))
            }
            (Some((least, members, proof)), _) if proof.is_some() || feasible.is_none() && limit.is_none() => {
                conflict = members;
                (proof.ok_or(Stop::LocallyInfeasible), Some(least))
            }
            (_, best) => {
                let stop =
                    limit.unwrap_or(if self.runaway.is_some() && !is_convex { Stop::Diverged } else { Stop::Stalled });
                // A limit on the rounds returns the last point, so that a further round goes on from it.
                let last = self.best.take().filter(|_| matches!(stop, Stop::IterationLimit | Stop::Diverged));
                // A nonconvex solve that stalls outside the constraints gives a point inside them, if it has seen one.
                let is_outside = |best: &Candidate| is_astray(&best.verdict, run);
                let inside = feasible.clone().filter(|_| !is_convex && best.as_ref().is_none_or(is_outside));
                (Err(stop), last.map(|last| last.proposal).or(inside).or(best.map(|best| best.proposal)))
            }
        };
        let mut proposal = proposal.unwrap_or_else(|| Proposal::at(self.problem, self.problem.start.clone()));
        let verdict = known.unwrap_or_else(|| {
            verifier.clip(&mut proposal.point);
            verifier.optimum(&mut proposal.clone())
        });
        if matches!(result, Err(Stop::Stalled)) {
            run.notes.push(advice::after_stall(self.problem, &verdict, self.runaway.is_some(), feasible.is_some()));
        }
        self.engines.dedup();
        let (ray, engine) = (self.runaway.filter(|_| conflict.is_empty()), prover.filter(|_| result.is_ok()));
        let outcome = run.outcome(self.problem, result, &proposal, &verdict);
        (Outcome { conflict, ray, engine, engines: self.engines, ..outcome }, Candidate { proposal, verdict })
    }
}

/// Whether a point is neither feasible nor nearly stationary.
fn is_astray(verdict: &Verdict, run: &Run) -> bool {
    verdict.residuals.feasibility > run.settings.tolerance && verdict.worst() > run.settings.tolerance.sqrt()
}

/// Whether an objective of steep terms has passed merely by being tiny beside the model's other numbers.
pub fn is_unresolved(problem: &Problem, &Verdict { size, scale, residuals, .. }: &Verdict, run: &Run) -> bool {
    let is_steep =
        |(output, _): (usize, f64)| problem.owner(output).0.is_smooth() && !problem.owner(output).0.is_quadratic();
    residuals.gap * scale > run.settings.tolerance * size
        && (f64::MIN_POSITIVE..0.1 * scale).contains(&size)
        && problem.is_convex()
        && problem.nested.row(problem.objective_row()).any(is_steep)
}
