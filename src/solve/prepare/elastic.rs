//! Phase one: the least share t of the start's violations that the constraints must be allowed.
//!
//! Every row that fails at the start is moved by t times what would mend it, so the start is feasible at t = 1. At
//! t = 0 the point is feasible for the problem itself. If the least t is positive, the multipliers are a Farkas vector.

use super::Units;
use crate::atoms::Interval;
use crate::linalg::{Dense, symmetric_eigenvalues};
use crate::lower::{Block, Draft, Evaluation, Kind, Part, Problem, Selection};
use crate::solve::verify::Proposal;

pub struct Elastic {
    pub problem: Problem,
    pub units: Units,
    /// Each row that was taken from the whole, as (its number here, its number there).
    rows: Vec<(usize, usize)>,
    whole_rows: usize,
}

impl Elastic {
    pub fn of(whole: &Problem, units: &Units) -> Option<Self> {
        let constraints = whole.rows_of(Block::is_constraint).filter(|&row| !whole.is_off(row)).collect();
        let Part { problem: part, rows } = whole.excerpt(&Selection { constraints, ..Selection::default() });
        let pick = |entries: &[f64]| rows.iter().map(|row| entries[row.1]).chain([1.0; 2]).collect::<Vec<_>>();
        let (variable, cost) = ([&units.variable[..], &[1.0]].concat(), (units.variable.len() as f64 + 1.0).recip());
        let mut units = Units { variable, row: pick(&units.row), cost, penalty: pick(&units.penalty) };
        let (mends, t) = (mends(&part, &units), part.variables() as u32);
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
        Some(Self { problem, units, rows, whole_rows: whole.rows() })
    }

    /// The proposal for the whole problem. What the constraints do not read has no slope.
    pub fn undo(&self, proposal: &Proposal) -> Proposal {
        let (mut slopes, mut tangents) = (vec![0.0; self.whole_rows], vec![f64::INFINITY; self.whole_rows]);
        for &(here, there) in &self.rows {
            (slopes[there], tangents[there]) = (proposal.slopes[here], proposal.tangents[here]);
        }
        Proposal { point: proposal.point[..proposal.point.len() - 1].to_vec(), slopes, tangents }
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
                    (Kind::Interval, _) => Interval { lo: problem.floor[row], hi: problem.ceiling[row] },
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
