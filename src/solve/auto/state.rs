//! What an answer carries for a solve that starts from it.

use std::hash::Hasher;
use std::sync::Arc;

use rustc_hash::FxHasher;

use super::driver::{Driver, Prepared};
use super::strategy::Strategy;
use crate::linalg::LdlPattern;
use crate::lower::{Evaluation, Problem};
use crate::solve::Warm;
use crate::solve::engines::{Attempt, FIRM_LEVEL};
use crate::solve::scaling::{Scales, Units};
use crate::solve::verify::Proposal;

#[derive(Debug)]
pub struct State {
    /// The name, rows and width of each block.
    structure: Vec<(&'static str, usize, usize)>,
    /// If this has changed, it is not worth checking whether the old point still passes.
    fingerprint: u64,
    proposal: Proposal,
    level: f64,
    pub(super) is_solved: bool,
    pub(super) strategy: Strategy,
    /// These depend on the coefficients alone, and are checked against them before they are used.
    pub(super) scales: Option<Scales>,
    pub(super) analysis: Option<Arc<LdlPattern>>,
}

impl State {
    pub(super) fn after(
        problem: &Problem,
        (proposal, level): (Proposal, Option<f64>),
        is_solved: bool,
        strategy: Strategy,
        prepared: Option<Prepared>,
        earlier: Option<&Self>,
    ) -> Self {
        let inherited =
            || earlier.map(|earlier| (earlier.scales.clone(), earlier.analysis.clone())).unwrap_or_default();
        let (scales, analysis) =
            prepared.map_or_else(inherited, |prepared| (prepared.stack.scales, prepared.workspace.analysis));
        let (structure, level) = (structure(problem).collect(), level.unwrap_or(FIRM_LEVEL));
        Self { structure, fingerprint: fingerprint(problem), proposal, level, is_solved, strategy, scales, analysis }
    }

    /// Whether it is of a problem with the same blocks and as many variables.
    pub(super) fn fits(&self, problem: &Problem) -> bool {
        self.proposal.point.len() == problem.variables() && self.structure.iter().copied().eq(structure(problem))
    }

    /// A point with the duals that were found, if it fits.
    pub(in crate::solve) fn proposal_for(&self, problem: &Problem, point: &[f64]) -> Option<Proposal> {
        (point.len() == problem.variables() && self.fits(problem))
            .then(|| Proposal { point: point.to_vec(), ..self.proposal.clone() })
    }

    /// Each row's multiplier or subgradient.
    pub fn duals(&self) -> &[f64] {
        &self.proposal.duals
    }

    /// The attempt that a warm start stands for. If it already solves the problem, the driver is given it.
    pub(super) fn resume(
        state: Option<&Self>,
        warm: &Warm,
        driver: &mut Driver,
        prepared: Option<&Prepared>,
    ) -> Attempt {
        /// After a change of data some rows must cross their kinks, which takes many steps if these are too sharp.
        const SHARPEST_RESTART: f64 = 1e-3;
        let problem = driver.problem;
        let Some(state) = state else {
            let units = prepared
                .filter(|prepared| prepared.stack.is_empty())
                .map(|prepared| prepared.stack.units.clone().into_owned());
            return Attempt::from(
                from_point(problem, &units.unwrap_or_else(|| Units::estimate(problem)), warm),
                FIRM_LEVEL,
            );
        };
        let proposal = Proposal {
            point: warm.point.clone(),
            duals: state.proposal.duals.clone(),
            tangents: state.proposal.tangents.clone(),
        };
        if state.is_solved && problem.is_convex() && state.fingerprint == fingerprint(problem) {
            driver.incumbent.engine = "warm-start";
            driver.incumbent.consider(proposal.clone());
        }
        Attempt::from(
            proposal,
            state.level.max(SHARPEST_RESTART * if state.is_solved { 1.0 } else { SHARPEST_RESTART }),
        )
    }
}

/// A hash of the vectors, and of a sample of the coefficients.
fn fingerprint(problem: &Problem) -> u64 {
    let (mut hasher, last) = (FxHasher::default(), problem.objective_row());
    let vectors =
        [&problem.offset, &problem.lower, &problem.upper, problem.linear.parts(last).1, problem.nested.parts(last).1];
    vectors.into_iter().for_each(|vector| hasher.write(bytemuck::cast_slice(vector)));
    problem
        .linear
        .values
        .iter()
        .step_by(problem.linear.nnz() / 64 + 1)
        .for_each(|value| hasher.write_u64(value.to_bits()));
    hasher.finish()
}

fn structure(problem: &Problem) -> impl Iterator<Item = (&'static str, usize, usize)> {
    problem.blocks.iter().map(|block| (block.name(), block.rows.len(), block.width))
}

/// A proposal at a point that came with no subgradients. Those of a sharp smoothing stand in.
fn from_point(problem: &Problem, units: &Units, warm: &Warm) -> Proposal {
    /// A kink at this share of its natural width is just wide enough to catch the rows that a solution has at it.
    const NARROW: f64 = 1e-5;
    let mut proposal = Proposal::at(problem, warm.point.clone());
    warm.write_multipliers(problem, &mut proposal.duals);
    if problem.is_convex() {
        let (mut envelope, mut at) =
            (units.envelope(problem, 0.0), Evaluation::new(problem, problem.affine(&warm.point)));
        envelope.penalty.iter_mut().for_each(|penalty| *penalty /= NARROW);
        problem.evaluate(&envelope, &mut at);
        let atoms = problem.rows_of(|block| !block.is_constraint()).filter(|&row| at.gradient[row].is_finite());
        atoms.for_each(|row| proposal.duals[row] = at.gradient[row]);
        proposal.tangents = at.input;
    }
    proposal
}
