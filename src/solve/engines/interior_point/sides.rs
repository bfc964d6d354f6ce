//! Rows between bounds. Each finite side of an inequality is a pair, and an equality has a free multiplier.
//!
//! A distance need not equal its row's distance from the bound until the end, so any start will do.

use super::corners::{Aim, Context, Corners, Lengths, Linearised, Opening, Pairs, Step};
use crate::lower::{Evaluation, Problem};
use crate::solve::prepare::Units;

/// sign · (bound − row) ≥ 0.
struct Side {
    row: usize,
    sign: f64,
    bound: f64,
    /// Its weight in the Newton matrix, and that weight's share among its row's sides.
    weight: f64,
    share: f64,
    /// Its multiplier's change is weight · (gap + sign · the row's move), and the row's sides balance at `target`.
    gap: f64,
    target: f64,
}

struct Equality {
    row: usize,
    multiplier: f64,
    change: f64,
}

pub struct Sides {
    sides: Vec<Side>,
    equalities: Vec<Equality>,
    pairs: Pairs,
}

impl Sides {
    pub fn new(problem: &Problem) -> Self {
        let (mut sides, mut equalities) = (Vec::new(), Vec::new());
        for row in problem.interval_rows() {
            if problem.floor[row] == problem.ceiling[row] {
                equalities.push(Equality { row, multiplier: 0.0, change: 0.0 });
            } else {
                let finite = [(-1.0, problem.floor[row]), (1.0, problem.ceiling[row])]
                    .into_iter()
                    .filter(|side| side.1.is_finite());
                sides.extend(finite.map(|(sign, bound)| Side {
                    row,
                    sign,
                    bound,
                    weight: 0.0,
                    share: 0.0,
                    gap: 0.0,
                    target: 0.0,
                }));
            }
        }
        Self { pairs: Pairs::new(sides.len()), sides, equalities }
    }
}

impl Corners for Sides {
    fn start(&mut self, Context { problem, units, at }: &Context, opening: Opening) {
        for (k, side) in self.sides.iter().enumerate() {
            let room = if problem.nested.row(side.row).len() > 0 {
                0.0
            } else {
                side.sign * (side.bound - at.input[side.row])
            };
            self.pairs.distance[k] = room.max(opening.distance * units.row[side.row]);
            self.pairs.multiplier[k] = opening.product / self.pairs.distance[k];
        }
    }

    fn publish(&self, at: &mut Evaluation) {
        self.equalities.iter().for_each(|equality| at.gradient[equality.row] = equality.multiplier);
        self.sides.iter().for_each(|side| at.gradient[side.row] = 0.0);
        self.sides.iter().zip(&self.pairs.multiplier).for_each(|(side, y)| at.gradient[side.row] += side.sign * y);
    }

    fn degree(&self) -> usize {
        self.sides.len()
    }

    fn gap(&self, lengths: Lengths) -> f64 {
        self.pairs.gap(lengths)
    }

    fn hidden(&self, _: &Evaluation) -> f64 {
        0.0
    }

    fn linearise(&mut self, Context { problem, units, .. }: &Context, out: &mut Linearised) -> Option<()> {
        let softness = |row: usize| out.regularisation / units.penalty[row];
        self.equalities.iter().for_each(|equality| out.local.diagonal[equality.row] = softness(equality.row).recip());
        for (k, side) in self.sides.iter_mut().enumerate() {
            side.weight = (self.pairs.distance[k] / self.pairs.multiplier[k] + softness(side.row)).recip();
        }
        for sides in self.sides.chunk_by_mut(|a, b| a.row == b.row) {
            let (row, stiffness) = (sides[0].row, sides.iter().map(|side| side.weight).sum::<f64>());
            sides.iter_mut().for_each(|side| side.share = side.weight / stiffness);
            // The atoms under a row give way in series with its sides.
            let give: f64 = problem.nested.row(row).map(|(output, weight)| weight * weight * out.give[output]).sum();
            out.local.diagonal[row] = stiffness / (1.0 + stiffness * give);
        }
        Some(())
    }

    fn aim(&mut self, Context { problem, at, .. }: &Context, aim: &mut Aim) {
        self.equalities.iter().for_each(|&Equality { row, .. }| aim.targets[row] = problem.floor[row] - at.input[row]);
        self.pairs.aim(aim);
        for (k, side) in self.sides.iter_mut().enumerate() {
            side.gap = side.sign * (at.input[side.row] - side.bound) + self.pairs.pull[k] / self.pairs.ratio(k);
        }
        for sides in self.sides.chunk_by_mut(|a, b| a.row == b.row) {
            let target = -sides.iter().map(|side| side.sign * side.share * side.gap).sum::<f64>();
            sides.iter_mut().for_each(|side| side.target = target);
            aim.targets[sides[0].row] = target - problem.nested.row_dot(sides[0].row, &aim.lift);
        }
    }

    fn recover(&mut self, _: &Context, step: &Step) -> Lengths {
        self.equalities.iter_mut().for_each(|equality| equality.change = step.forces[equality.row]);
        for (k, side) in self.sides.iter().enumerate() {
            let change =
                side.weight * (side.gap + side.sign * side.target) + side.sign * side.share * step.forces[side.row];
            self.pairs.multiplier_move[k] = change;
            self.pairs.distance_move[k] = (self.pairs.pull[k] - change) / self.pairs.ratio(k) - self.pairs.distance[k];
        }
        self.pairs.reach()
    }

    fn advance(&mut self, lengths: Lengths) {
        self.pairs.advance(lengths);
        self.equalities.iter_mut().for_each(|equality| equality.multiplier += lengths.1 * equality.change);
    }

    fn mark_kinks(&self, units: &Units, at: &mut Evaluation) {
        /// A move to the bound of at most this many units spoils no other row.
        const NEAR: f64 = 1e-8;
        self.sides.iter().for_each(|side| at.diagonal[side.row] = 0.0);
        for (k, side) in self.sides.iter().enumerate() {
            let unit = units.row[side.row];
            if self.pairs.distance[k] < unit * NEAR.min(self.pairs.multiplier[k] * unit / units.cost) {
                at.diagonal[side.row] = units.penalty[side.row];
            }
        }
    }
}
