//! A rotated cone ‖(e, u)‖ ≤ b, in which b ± e is a constant k, on a variable of its own. It is ‖u‖²/k ≤ b ∓ e.

use std::sync::Arc;

use super::{Multipliers, NewRows, Readers, Usage, lone_outputs, output};
use crate::atoms::{Atom, Norm2, Square};
use crate::lower::{Draft, Problem, Rewrite};
use crate::solve::verify::Proposal;

struct Rotated {
    row: usize,
    /// The norm's weight in that row.
    weight: f64,
    /// The row of e, its sign, and k.
    entry: (usize, f64, f64),
    /// The rows of u, each with its square's input.
    squares: Vec<(usize, usize)>,
}

pub(super) fn find(readers: &Readers, rewrite: &mut Rewrite) -> Box<dyn Multipliers> {
    /// Its variable is read by b, by e, and perhaps by a bound and one constraint.
    const MOST_READERS: usize = 4;
    let (problem, square, mut found) = (readers.problem, Arc::new(Square) as Arc<dyn Atom>, Vec::new());
    let is_lone = lone_outputs(problem, &Norm2);
    for row in problem.interval_rows().filter(|&row| readers.roles[row] == Usage::Constraint) {
        let ((&[number], &[weight]), (&[j], &[slope])) = (problem.nested.parts(row), problem.linear.parts(row)) else {
            continue;
        };
        let Some((bound, side)) = is_lone[number as usize].and(readers.side(row)).filter(|side| side.1 * weight > 0.0)
        else {
            continue;
        };
        let (block, group) = problem.owner(number as usize);
        let (slope, base) = (-slope / weight, (bound - problem.offset[row]) / weight);
        let entry = block.group(group).find_map(|entry| {
            let (_, value) =
                problem.single(entry).filter(|single| single.0 == j as usize && single.1.abs() == slope.abs())?;
            Some((entry, -slope / value, base - slope / value * problem.offset[entry]))
        });
        let is_own = || !readers.is_pinned[j as usize] && readers.columns.row(j as usize).len() <= MOST_READERS;
        let Some(entry @ (at, _, constant)) = entry.filter(|entry| entry.2 > 0.0 && is_own()) else { continue };
        let mut draft =
            Draft { linear: vec![(j, -2.0 * slope)], offset: constant - 2.0 * base + side * bound, ..Draft::default() };
        let squares = block.group(group).filter(|&other| other != at).map(|other| {
            let (number, inputs) = rewrite.atom(&square, [problem.draft(other, 0)]);
            draft.add(1.0, &output(number, constant.recip()));
            (other, inputs.start)
        });
        found.push(Rotated { row, weight, entry, squares: squares.collect() });
        block.group(group).for_each(|other| rewrite.is_dropped[other] = true);
        rewrite.rows.push((row, draft.scaled(side)));
    }
    Box::new(found)
}

/// With q = ‖u‖²/k², the cone's multiplier is 1 + q times that of the squares.
impl Multipliers for Vec<Rotated> {
    fn restore(&self, _: &Problem, new: &NewRows, proposal: &mut Proposal, _: f64) {
        for &Rotated { row, weight, entry: (at, sign, constant), ref squares } in self {
            let share = |input: usize| Some(new.tangents[input] / constant).filter(|it| !it.is_nan()).unwrap_or(0.0);
            let growth = 1.0 + squares.iter().map(|square| share(square.1).powi(2)).sum::<f64>();
            squares.iter().for_each(|&(row, input)| proposal.duals[row] = 2.0 * share(input) / growth);
            (proposal.duals[at], proposal.duals[row]) =
                (sign * (2.0 / growth - 1.0), proposal.duals[row] * growth / weight.abs());
        }
    }

    fn carry(&self, _: &Problem, proposal: &mut Proposal, _: &mut [f64]) {
        for &Rotated { row, weight, entry: (at, sign, _), .. } in self {
            proposal.duals[row] *= 0.5 * weight.abs() * (1.0 + sign * proposal.duals[at]);
        }
    }
}
