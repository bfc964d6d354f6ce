//! Phase one: the least share t of the start's violations that the constraints must be allowed.
//!
//! Every row that fails at the start is moved by t times what would mend it, so the start is feasible at t = 1. At
//! t = 0 the point is feasible for the problem itself. If the least t is positive, the multipliers are a Farkas vector.

use std::borrow::Cow;

use super::{Stack, Transform, excerpt};
use crate::atoms::Interval;
use crate::linalg::{Dense, symmetric_eigenvalues};
use crate::lower::{Block, Draft, Evaluation, Kind, Problem, Selection};
use crate::solve::scaling::Units;
use crate::solve::verify::Proposal;

struct Elastic;

pub fn push(stack: &mut Stack) -> Option<()> {
    excerpt::push(stack, Selection::default());
    let (part, mut units) = (&*stack.problem, stack.units.clone().into_owned());
    let (mends, t, cost) = (mends(part, &units), part.variables() as u32, (part.variables() as f64 + 1.0).recip());
    units.cost = cost;
    units.extend(&[1.0], &[1.0]);
    let only_t = || Draft { linear: vec![(t, 1.0)], ..Draft::default() };
    let rewrite = |row: usize| match mends[row] {
        _ if row == part.objective_row() => Some(only_t()),
        0.0 => None,
        mend => {
            let mut draft = part.draft(row, 1);
            draft.linear.push((t, mend));
            Some(draft)
        }
    };
    let problem = part.extend(&[1.0], rewrite, vec![(only_t(), Interval::NONNEGATIVE)])?;
    problem.rows_of(Block::is_constraint).for_each(|row| units.penalty[row] = cost / units.row[row].powi(2));
    (stack.problem, stack.units) = (Cow::Owned(problem), Cow::Owned(units));
    stack.push(Elastic);
    Some(())
}

impl Transform for Elastic {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        Vec::new()
    }

    fn apply(&self, mut proposal: Proposal) -> Proposal {
        [&mut proposal.point, &mut proposal.duals].into_iter().for_each(|entries| entries.push(0.0));
        proposal.tangents.extend(proposal.tangents.last().copied());
        proposal
    }

    fn undo(&self, mut proposal: Proposal, _: f64) -> Proposal {
        [&mut proposal.point, &mut proposal.duals, &mut proposal.tangents]
            .into_iter()
            .for_each(|entries| _ = entries.pop());
        proposal
    }

    fn undo_ray(&self, mut ray: Vec<f64>) -> Vec<f64> {
        ray.pop();
        ray
    }
}

/// What each row must gain to lie inside its constraint or its atom's domain.
fn mends(problem: &Problem, units: &Units) -> Vec<f64> {
    /// A steep function may be out by far more than its units say. The engine then takes t beyond 1.
    const MOST_UNITS: f64 = 1e3;
    let mut envelope = units.envelope(problem, 0.0);
    envelope.penalty.iter_mut().for_each(|penalty| *penalty *= MOST_UNITS);
    let (mut at, mut mends) = (Evaluation::new(problem, problem.affine(&problem.start)), vec![0.0; problem.rows()]);
    for block in &problem.blocks {
        problem.gather(block.rows.clone(), block.is_nested, &mut at);
        let is_matrix =
            matches!(block.kind, Kind::Semidefinite) || block.atom().is_some_and(|a| a.needs_positive_definite());
        for group in 0..block.outputs.len() {
            if is_matrix {
                let (order, rows) = (block.width.isqrt(), block.group(group));
                let matrix = Dense::new(order, order, rows.clone().map(|row| at.input[row]).collect());
                let least = symmetric_eigenvalues(&matrix).map_or(0.0, |values| values[0]);
                rows.step_by(order + 1).for_each(|row| mends[row] = (units.row[row] - least).max(0.0));
                continue;
            }
            for (k, row) in block.group(group).enumerate() {
                let Interval { lo, hi } = match (&block.kind, block.atom()) {
                    (Kind::Interval, _) => Interval { lo: problem.lower[row], hi: problem.upper[row] },
                    (_, atom) => atom.map_or(Interval::ALL, |atom| atom.domain(k, block.width)),
                };
                let (input, depth) = (at.input[row], units.row[row].min(0.5 * (hi - lo)));
                let mend = input.max(lo + depth).min(hi - depth) - input;
                mends[row] = match problem.nested.row(row).len() {
                    0 if (lo..=hi).contains(&input) => 0.0,
                    0 => mend,
                    _ if mend.is_nan() => {
                        if hi.is_finite() {
                            -depth
                        } else {
                            depth
                        }
                    }
                    _ => mend.clamp(-MOST_UNITS * units.row[row], MOST_UNITS * units.row[row]),
                };
            }
        }
        block.rows.clone().for_each(|row| at.input[row] += mends[row]);
        if !block.is_constraint() {
            problem.evaluate_block(block, &envelope, &mut at);
        }
    }
    mends
}
