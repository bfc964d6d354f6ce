//! Settles whether a convex model's constraints can hold: a feasible point, or a Farkas vector and a small clash.

use super::farkas::{self, Proof};
use super::plan::{self, LAGRANGIAN, Opening};
use crate::lower::{Clash, Problem};
use crate::solve::engines::active_set::ActiveSet;
use crate::solve::engines::interior_point::InteriorPoint;
use crate::solve::engines::simplex::Simplex;
use crate::solve::engines::{Attempt, Ending, Engine, Referee, Task, Workspace};
use crate::solve::prepare::{Elastic, Prepared};
use crate::solve::run::Run;
use crate::solve::verify::{Proposal, Verifier};
use crate::solve::{Outcome, Residuals};

pub enum Finding {
    Feasible(Proposal),
    Infeasible(Proof),
    /// With the point of least violation that was reached, on the prepared problem.
    Unknown(Option<Attempt>),
}

/// The outcome `infeasible`, if that can be proved.
pub fn prove_infeasible(problem: &Problem, run: &mut Run) -> Option<Outcome> {
    let Finding::Infeasible(mut proof) = phase_one(&Prepared::new(problem, None), run) else { return None };
    let conflict = shrink(problem, &mut proof, run);
    let verdict = Verifier::new(problem, run.settings.tolerance).optimum(&mut proof.proposal.clone());
    Some(Outcome { conflict, ..run.outcome(problem, Ok(proof.certificate), &proof.proposal, &verdict) })
}

/// The requirements that clash, made few by the deletion filter: a requirement is dropped if the others still clash without it.
pub fn shrink(problem: &Problem, proof: &mut Proof, run: &mut Run) -> Vec<Clash> {
    /// The filter may take half as many steps as the solve has, or as many as read this many entries.
    const FREE_WORK: usize = 150_000;
    let mut conflict = support(problem, &proof.proposal.slopes);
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
        if let Finding::Infeasible(other) = phase_one(&Prepared::new(&fewer, None).about(&proof.proposal.point), run) {
            conflict = support(problem, &other.proposal.slopes);
            (proof.proposal.slopes, proof.proposal.tangents) = (other.proposal.slopes, other.proposal.tangents);
        }
    }
    run.most_steps = usize::MAX;
    conflict
}

/// The requirements that have a multiplier.
pub fn support(problem: &Problem, slopes: &[f64]) -> Vec<Clash> {
    let weighted = problem.requirements.iter().filter(|entry| slopes[entry.1.clone()].iter().any(|&y| y != 0.0));
    let mut members: Vec<Clash> = weighted.map(|entry| entry.0).collect();
    members.dedup();
    members
}

/// Pivots if the constraints are linear, and otherwise solves the elastic problem.
pub fn phase_one(prepared: &Prepared, run: &mut Run) -> Finding {
    const PIVOTS: Simplex = Simplex { has_cost: false, passes: 3000 };
    let (Prepared { problem, units, .. }, tolerance, constant) =
        (prepared, run.settings.tolerance, run.constant.take());
    let verifier = Verifier::new(prepared.original, tolerance);
    let referee = &mut Examiner { prepared, elastic: None, verifier, tolerance, finding: None };
    PIVOTS.solve(Task { problem, units, from: None, workspace: &mut Workspace::default(), referee }, run);
    let finding = referee.finding.take().unwrap_or_else(|| least_violation(prepared, run));
    run.constant = constant;
    finding
}

fn least_violation(prepared: &Prepared, run: &mut Run) -> Finding {
    let Some(elastic) = Elastic::of(&prepared.problem, &prepared.units) else { return Finding::Unknown(None) };
    let (Elastic { problem, units, .. }, tolerance, workspace) =
        (&elastic, run.settings.tolerance, &mut Workspace::default());
    let verifier = Verifier::new(prepared.original, tolerance);
    let referee = &mut Examiner { prepared, elastic: Some(&elastic), verifier, tolerance, finding: None };
    let engines: [&dyn Engine; 2] = match plan::choose(problem, units, workspace).0 {
        Opening::InteriorPoint | Opening::Chordal | Opening::Admm => [&InteriorPoint, LAGRANGIAN],
        _ => [LAGRANGIAN, &InteriorPoint],
    };
    let mut best = None::<Attempt>;
    for engine in engines {
        if referee.finding.is_some() || run.is_halted() {
            break;
        }
        let Some(attempt) = engine.solve(Task { problem, units, from: None, workspace, referee }, run) else {
            continue;
        };
        if attempt.ending != Ending::Accepted && referee.point(&attempt.proposal).is_err() {
            ActiveSet.solve(Task { problem, units, from: Some(attempt.clone()), workspace, referee }, run);
        }
        best = best.filter(|best| best.error < attempt.error).or(Some(attempt));
    }
    let nearest = |best: Attempt| {
        let start = Attempt::at(&prepared.problem, elastic.undo(&best.proposal).point, plan::WARM_LEVEL);
        Attempt { ending: Ending::Blocked, ..start }
    };
    referee.finding.take().unwrap_or_else(|| Finding::Unknown(best.map(nearest)))
}

/// The referee of the prepared problem's constraints, or of the elastic problem.
struct Examiner<'a> {
    prepared: &'a Prepared<'a>,
    elastic: Option<&'a Elastic>,
    verifier: Verifier<'a>,
    tolerance: f64,
    finding: Option<Finding>,
}

impl Examiner<'_> {
    fn examine(&mut self, proposal: &Proposal) -> Option<Finding> {
        let whole = self.elastic.map_or_else(|| proposal.clone(), |elastic| elastic.undo(proposal));
        let mut plain = Proposal { tangents: Vec::new(), ..self.prepared.undo(whole.clone(), 0.0) };
        self.verifier.clip(&mut plain.point);
        if self.verifier.is_feasible(&mut plain) {
            return Some(Finding::Feasible(plain));
        }
        farkas::prove(self.prepared, &mut self.verifier, &whole).map(Finding::Infeasible)
    }
}

impl Referee for Examiner<'_> {
    fn point(&mut self, proposal: &Proposal) -> Result<(), Residuals> {
        self.finding = self.examine(proposal);
        let wanting = 10.0 * self.tolerance;
        self.finding.as_ref().map(drop).ok_or(Residuals { feasibility: wanting, stationarity: wanting, gap: wanting })
    }

    fn ray(&mut self, _: &[f64]) -> bool {
        false
    }

    fn farkas(&mut self, proposal: &Proposal) -> bool {
        self.point(proposal).is_ok()
    }

    fn is_feasibility_settled(&self) -> bool {
        true
    }
}
