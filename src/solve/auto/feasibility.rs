//! Settles whether a convex model's constraints can hold: a feasible point, or a Farkas vector and a small conflict.

use std::ops::Range;

use super::certificates::{self, Proof};
use super::strategy::Strategy;
use crate::lower::{Problem, Requirement};
use crate::solve::engines::{
    ACTIVE_SET, AUGMENTED_LAGRANGIAN, Attempt, Callback, Ending, EngineKind, FIRM_LEVEL, INTERIOR_POINT,
    LINEAR_PHASE_ONE, Persistence, Task, Through, Workspace,
};
use crate::solve::run::Run;
use crate::solve::transforms::{Reductions, Stack, elastic};
use crate::solve::verify::{Proposal, Verifier};
use crate::solve::{Outcome, Residuals};

pub enum Feasibility {
    Feasible(Proposal),
    Infeasible(Proof),
    /// With the point of least violation that was reached.
    Unknown(Option<Attempt>),
}

/// The outcome `infeasible`, if that can be proved.
pub fn prove_infeasible(problem: &Problem, run: &mut Run) -> Option<Outcome> {
    let Feasibility::Infeasible(mut proof) = phase_one(&Stack::prepared(problem, Reductions::Exact, None), run) else {
        return None;
    };
    let conflict = shrink(problem, &mut proof, run);
    let verdict = Verifier::new(problem, run.settings.tolerance).optimum(&mut proof.proposal.clone());
    Some(Outcome { conflict, ..run.outcome(problem, Ok(proof.certificate), &proof.proposal, &verdict) })
}

/// The requirements that conflict, made few by the deletion filter: a requirement is dropped if the others still conflict without it.
pub fn shrink(problem: &Problem, proof: &mut Proof, run: &mut Run) -> Vec<Requirement> {
    /// The filter may take half as many steps as the solve has, or as many as read this many entries.
    const FREE_WORK: usize = 150_000;
    let mut conflict = support(problem, &proof.proposal.duals);
    if run.settings.is_node || proof.is_basic && is_irreducible(problem, &conflict, &proof.proposal.duals) {
        return conflict;
    }
    run.most_steps = run.steps + (run.steps / 2).max(FREE_WORK / (problem.entries() + 200));
    for candidate in conflict.clone().into_iter().rev() {
        if run.is_halted() || conflict.len() == 1 {
            break;
        }
        if !conflict.contains(&candidate) {
            continue;
        }
        let mut fewer = problem.clone();
        let dropped = problem.requirements.iter().filter(|entry| entry.0 == candidate || !conflict.contains(&entry.0));
        dropped.flat_map(|entry| entry.1.clone()).for_each(|row| fewer.switch_off(row));
        // Preparing costs about as much as a few steps.
        run.steps += 3;
        if let Feasibility::Infeasible(other) =
            phase_one(&Stack::prepared(&fewer, Reductions::Exact, None).about(&proof.proposal.point), run)
        {
            conflict = support(problem, &other.proposal.duals);
            (proof.proposal.duals, proof.proposal.tangents) = (other.proposal.duals, other.proposal.tangents);
        }
    }
    run.most_steps = usize::MAX;
    conflict
}

/// Whether a Farkas vector from a basis has no more rows than that allows, and each of its constraints is just one of them. Then none
/// can be left out (Gleeson and Ryan), unless further bounds of its variables are brought in.
fn is_irreducible(problem: &Problem, conflict: &[Requirement], multipliers: &[f64]) -> bool {
    let rows = Vec::from_iter(problem.interval_rows().filter(|&row| multipliers[row] != 0.0));
    let is_one_row = |(owner, rows): &(Requirement, Range<usize>)| {
        rows.len() == 1 || matches!(owner, Requirement::Node(_)) || conflict.binary_search(owner).is_err()
    };
    problem.is_linear()
        && problem.requirements.iter().all(is_one_row)
        && rows.len() <= problem.variables_feeding(&rows).into_iter().filter(|&is_read| is_read).count() + 1
}

/// The requirements that have a multiplier.
pub fn support(problem: &Problem, duals: &[f64]) -> Vec<Requirement> {
    let weighted = problem.requirements.iter().filter(|entry| duals[entry.1.clone()].iter().any(|&y| y != 0.0));
    let mut members: Vec<Requirement> = weighted.map(|entry| entry.0).collect();
    members.dedup();
    members
}

/// Pivots if the constraints are linear, and otherwise solves the elastic problem.
pub fn phase_one(stack: &Stack, run: &mut Run) -> Feasibility {
    let (tolerance, constant) = (run.settings.tolerance, run.constant.take());
    let mut judge = PhaseOne { stack, verifier: Verifier::new(stack.original, tolerance), tolerance, finding: None };
    if (LINEAR_PHASE_ONE.fits)(&stack.problem) {
        solve(&LINEAR_PHASE_ONE, stack, None, (&mut Workspace::default(), &mut judge), run);
    }
    if let Some(Feasibility::Infeasible(proof)) = &mut judge.finding {
        proof.is_basic = true;
    }
    let nearest = judge.finding.is_none().then(|| least_violation(stack, &mut judge, run)).flatten();
    run.constant = constant;
    judge.finding.unwrap_or(Feasibility::Unknown(nearest))
}

fn solve(
    kind: &EngineKind,
    Stack { problem, units, .. }: &Stack,
    from: Option<Attempt>,
    (workspace, callback): (&mut Workspace, &mut dyn Callback),
    run: &mut Run,
) -> Option<Attempt> {
    kind.solve(&mut *(kind.new)(Persistence::Ordinary), Task { problem, units, from, workspace, callback }, run)
}

/// The elastic problem's best point, for the model as written.
fn least_violation(stack: &Stack, judge: &mut PhaseOne, run: &mut Run) -> Option<Attempt> {
    let (mut elastic, workspace) = (Stack::over(&stack.problem, &stack.units), &mut Workspace::default());
    elastic::push(&mut elastic)?;
    let mut engines = [&INTERIOR_POINT, &AUGMENTED_LAGRANGIAN];
    if Strategy::choose(&elastic.problem, &elastic.units, workspace).avoids_full_factorisations() {
        engines.reverse();
    }
    let mut best = None::<Attempt>;
    for kind in engines.into_iter().filter(|kind| (kind.fits)(&elastic.problem)) {
        if judge.finding.is_some() || run.is_halted() {
            break;
        }
        let callback = &mut Through { stack: &elastic, callback: judge };
        let Some(attempt) = solve(kind, &elastic, None, (workspace, callback), run) else { continue };
        if attempt.ending != Ending::Accepted && callback.point(attempt.proposal.clone()).is_err() {
            solve(&ACTIVE_SET, &elastic, Some(attempt.clone()), (workspace, callback), run);
        }
        best = best.filter(|best| best.error < attempt.error).or(Some(attempt));
    }
    let point = stack.undo(elastic.undo(best?.proposal, 0.0), 0.0).point;
    Some(Attempt { ending: Ending::Blocked, ..Attempt::at(stack.original, point, FIRM_LEVEL) })
}

/// The callback that takes either a feasible point or a Farkas vector.
struct PhaseOne<'a> {
    stack: &'a Stack<'a>,
    verifier: Verifier<'a>,
    tolerance: f64,
    finding: Option<Feasibility>,
}

impl Callback for PhaseOne<'_> {
    fn point(&mut self, proposal: Proposal) -> Result<bool, Residuals> {
        let mut plain = Proposal { tangents: Vec::new(), ..self.stack.undo(proposal.clone(), 0.0) };
        self.verifier.clip(&mut plain.point);
        self.finding = match self.verifier.is_feasible(&mut plain) {
            true => Some(Feasibility::Feasible(plain)),
            false => certificates::farkas(self.stack, &mut self.verifier, &proposal).map(Feasibility::Infeasible),
        };
        let wanting = 10.0 * self.tolerance;
        self.finding.as_ref().map(|_| true).ok_or(Residuals {
            feasibility: wanting,
            stationarity: wanting,
            gap: wanting,
        })
    }

    fn farkas(&mut self, proposal: Proposal) -> bool {
        self.point(proposal).is_ok()
    }
}
