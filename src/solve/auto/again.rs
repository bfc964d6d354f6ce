//! The short way to solve again after a change of data: no preparation and no plan, but the same verifier.

use std::sync::Arc;

use super::State;
use crate::lower::Problem;
use crate::solve::engines::dual_active_set::DualActiveSet;
use crate::solve::run::Run;
use crate::solve::verify::{Proposal, Verifier};
use crate::solve::{Outcome, Warm};

/// The factorisations that one solve of a model leaves for the next. A clone starts with none.
#[derive(Default)]
pub struct Memory {
    engine: Option<Box<DualActiveSet>>,
    /// The failures since the last success, and the solves still to go the long way for them.
    failures: u32,
    wait: usize,
}

impl Clone for Memory {
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// The outcome, if the dual active-set engine takes the problem and the verifier its answer.
pub fn solve_again(problem: &Problem, warm: &Warm, memory: &mut Memory, run: &mut Run) -> Option<Outcome> {
    /// Each failure in a row doubles the wait, up to this many times.
    const MOST_DOUBLINGS: u32 = 6;
    let state = warm.state.as_deref().filter(|state| DualActiveSet::fits(problem) && state.invites_pivots(problem))?;
    let from = state.proposal_for(problem, &warm.point)?;
    if memory.wait > 0 {
        memory.wait -= 1;
        return None;
    }
    let (tolerance, mut engine) =
        (run.settings.tolerance, DualActiveSet::new(problem, &from.point, memory.engine.take()));
    let is_steep = problem.blocks.iter().any(|block| block.is_smooth() && !block.is_quadratic());
    let (mut verifier, mut reserve) = (Verifier::new(problem, tolerance), None);
    let found = engine.solve(problem, from, &|| run.is_halted(), &mut |mut proposal: Proposal| {
        verifier.clip(&mut proposal.point);
        let verdict = verifier.optimum(&mut proposal);
        // An objective of steep terms may pass merely by being tiny, which the driver looks into.
        let is_resolved = !is_steep || verdict.residuals.gap * verdict.scale <= tolerance * verdict.objective.abs();
        let found = (verdict.certificate.filter(|_| is_resolved)?, proposal, verdict);
        // A bound needs the last digits, which get one more pass.
        if verdict.bound.is_none() && reserve.is_none() {
            return reserve.replace(found);
        }
        Some(found)
    });
    // That pass only refines a solution, which is no step of any engine's.
    run.steps += engine.passes - usize::from(reserve.is_some() && found.is_some());
    let Some((certificate, proposal, verdict)) = found.or(reserve) else {
        engine.forget_pivots();
        // Its units may be what failed, so they last through one failure only.
        memory.engine = memory.failures.is_multiple_of(2).then_some(engine);
        memory.wait = (1 << memory.failures.min(MOST_DOUBLINGS)) - 1;
        memory.failures = memory.failures.saturating_add(1);
        return None;
    };
    (memory.engine, memory.failures) = (Some(engine), 0);
    run.round(problem, &(&verdict).into(), 0.0, 0.0);
    let mut outcome = run.outcome(problem, Ok(certificate), &proposal, &verdict);
    outcome.solution.state = Some(Arc::new(State::moved_to(state, problem, proposal)));
    Some(Outcome { engine: Some(DualActiveSet::NAME), engines: vec![DualActiveSet::NAME], ..outcome })
}
