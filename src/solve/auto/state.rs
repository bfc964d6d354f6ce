//! What one solve leaves for the next, and how the next goes on from it.

use std::sync::Arc;

use super::driver::Driver;
use super::plan::{self, Corners, Opening, Plan, Start, Step};
use crate::linalg::Analysis;
use crate::lower::{Evaluation, Problem};
use crate::solve::Warm;
use crate::solve::engines::Attempt;
use crate::solve::prepare::Scales;
use crate::solve::verify::Proposal;

#[derive(Debug)]
pub struct State {
    /// The name, rows and width of each block.
    structure: Vec<(&'static str, usize, usize)>,
    /// If this has changed, it is not worth checking whether the old point still passes.
    fingerprint: u64,
    proposal: Proposal,
    level: f64,
    is_solved: bool,
    opening: Opening,
    pub(super) scales: Scales,
    pub(super) analysis: Option<Arc<Analysis>>,
}

impl State {
    pub(super) fn after(driver: &Driver, plan: &Plan, proposal: Proposal, is_solved: bool) -> Self {
        Self {
            structure: structure(driver.problem),
            fingerprint: fingerprint(driver.problem),
            proposal,
            level: driver.best.as_ref().map_or(plan::WARM_LEVEL, |best| best.level),
            is_solved,
            opening: plan.opening,
            scales: driver.prepared.scales.clone(),
            analysis: driver.workspace.analysis.clone(),
        }
    }

    /// The state after a solve that went on from `earlier` and needed no plan.
    pub(super) fn moved_to(earlier: &Self, problem: &Problem, proposal: Proposal) -> Self {
        let (structure, scales, analysis) =
            (earlier.structure.clone(), earlier.scales.clone(), earlier.analysis.clone());
        Self { structure, fingerprint: fingerprint(problem), proposal, scales, analysis, ..*earlier }
    }

    /// Whether it is a solution for other data, of a problem whose matrix is cheap to factorise with every row in it.
    pub(super) fn invites_pivots(&self, problem: &Problem) -> bool {
        /// A plan that opens otherwise, for so few entries, does not do so to avoid a factorisation.
        const SMALL: usize = 20_000;
        self.is_solved
            && (self.opening == Opening::InteriorPoint || problem.entries() < SMALL)
            && self.fingerprint != fingerprint(problem)
    }

    /// A point with the slopes that were found, if those are of a problem with the same blocks and as many variables.
    pub(in crate::solve) fn proposal_for(&self, problem: &Problem, point: &[f64]) -> Option<Proposal> {
        let fits = point.len() == problem.variables() && self.structure == structure(problem);
        fits.then(|| Proposal { point: point.to_vec(), ..self.proposal.clone() })
    }

    /// Each row's multiplier or subgradient.
    pub fn slopes(&self) -> &[f64] {
        &self.proposal.slopes
    }
}

fn fingerprint(problem: &Problem) -> u64 {
    let numbers = [&problem.nested.values, &problem.offset, &problem.floor, &problem.ceiling];
    numbers.into_iter().flatten().fold(problem.matrix_digest(), |sum, number| sum.rotate_left(5) ^ number.to_bits())
}

fn structure(problem: &Problem) -> Vec<(&'static str, usize, usize)> {
    problem.blocks.iter().map(|block| (block.name(), block.rows.len(), block.width)).collect()
}

/// Gives the driver an earlier answer, and plans from it. If that already solves this problem, no engine runs.
pub fn resume(driver: &mut Driver, warm: &Warm, corners: Corners) -> Plan {
    /// After a change of data some rows must cross their kinks, which takes many steps if these are too sharp.
    const SHARPEST_RESTART: f64 = 1e-3;
    let problem = driver.problem;
    let Some(state) = warm.state.as_deref().filter(|state| state.structure == structure(problem)) else {
        driver.best = Some(from_point(driver, warm));
        let prepared = &driver.prepared;
        let cold = Plan::cold(&prepared.problem, &prepared.units, corners, &mut driver.workspace);
        let first = plan::warm(cold.opening);
        return cold.after(&first).after(&[plan::PIVOT]);
    };
    let proposal = Proposal { point: warm.point.clone(), ..state.proposal.clone() };
    if state.is_solved && problem.is_convex() && state.fingerprint == fingerprint(problem) {
        driver.findings.consider(proposal.clone(), "warm-start");
    }
    let level = state.level.max(SHARPEST_RESTART * if state.is_solved { 1.0 } else { SHARPEST_RESTART });
    driver.best =
        Some(Attempt { proposal: driver.prepared.apply(&proposal), ..Attempt::at(problem, Vec::new(), level) });
    let may_pivot = state.is_solved
        && matches!(state.opening, Opening::InteriorPoint | Opening::Simplex)
        && !problem.blocks.iter().any(|block| block.is_spectral());
    // Where the interior-point engine is the quickest, its cold solve beats a warm one by another, should pivots fail.
    // A barrier or a trust region would begin afresh after each stop, so only the augmented Lagrangian goes on from one.
    let onward = if state.is_solved { state.opening } else { Opening::Lagrangian };
    let first = match may_pivot {
        // A fresh tree is found sooner than a general basis is factorised.
        _ if onward == Opening::Network => Vec::new(),
        true if problem.is_linear() => vec![Step::Run(plan::CROSSOVER, Start::Best)],
        true => vec![plan::PIVOT],
        false => plan::warm(onward),
    };
    Plan::opening_with(state.opening, problem, corners).after(&first)
}

/// An attempt at a point that came with no subgradients. Those of a sharp smoothing stand in.
fn from_point(driver: &Driver, warm: &Warm) -> Attempt {
    /// A kink at this share of its natural width is just wide enough to catch the rows that a solution has at it.
    const NARROW: f64 = 1e-5;
    let (prepared, mut given) = (&driver.prepared, Proposal::at(driver.problem, warm.point.clone()));
    warm.write_multipliers(driver.problem, &mut given.slopes);
    let (problem, mut proposal) = (&prepared.problem, prepared.apply(&given));
    let mut envelope = prepared.units.envelope(problem, 0.0);
    envelope.penalty.iter_mut().for_each(|penalty| *penalty /= NARROW);
    let mut at = Evaluation::new(problem, problem.affine(&proposal.point));
    if problem.is_convex() {
        problem.evaluate(&envelope, &mut at);
        let kinked = problem.rows_of(|block| block.is_kinked()).filter(|&row| at.gradient[row].is_finite());
        kinked.for_each(|row| proposal.slopes[row] = at.gradient[row]);
        proposal.tangents = at.input;
    }
    Attempt { proposal, ..Attempt::at(problem, Vec::new(), plan::WARM_LEVEL) }
}
