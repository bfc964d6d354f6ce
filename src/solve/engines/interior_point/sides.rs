//! Rows between bounds. Each finite side of an inequality is a pair, and an equality has a free multiplier.
//!
//! A distance need not equal its row's distance from the bound until the end, so any start will do.

use rustc_hash::FxHashSet;

use super::cones::{Aim, Cones, Context, Direction, Lengths, Linearised, Opening, Pairs};
use crate::linalg::axpy;
use crate::lower::{Evaluation, Problem};
use crate::solve::engines::monitor::ON_BOUND;
use crate::solve::scaling::Units;

/// sign · (bound − row) ≥ 0.
#[derive(Clone, Copy)]
struct Side {
    row: u32,
    sign: f32,
    bound: f64,
}

/// The two sides of a row, as springs in series. Their multipliers change by `common` and by shares of the row's force.
#[derive(Clone, Copy, Default)]
struct Band {
    shares: [f64; 2],
    stiffness: f64,
    common: f64,
}

pub struct Sides {
    /// First those that are alone on their row, and then each band's lower and upper bound.
    sides: Vec<Side>,
    alone: usize,
    bands: Vec<Band>,
    pairs: Pairs,
    /// For each pair, s/y.
    gives: Vec<f64>,
    /// The rows that read atoms.
    nested: Vec<usize>,
    /// The equalities' rows, multipliers and the moves of those.
    equalities: Vec<usize>,
    multipliers: Vec<f64>,
    changes: Vec<f64>,
}

impl Side {
    #[inline]
    fn row(&self) -> usize {
        self.row as usize
    }

    #[inline]
    fn sign(&self) -> f64 {
        f64::from(self.sign)
    }
}

impl Sides {
    /// A row that only repeats one of those that are `positive` in a cone gets no side.
    pub fn new(problem: &Problem, positive: &[usize]) -> Self {
        let key = |row: usize, bound: f64| {
            let (slots, values) = problem.linear.parts(row);
            (slots, bytemuck::cast_slice::<_, u64>(values), (problem.offset[row] - bound + 0.0).to_bits())
        };
        let positive = FxHashSet::from_iter(positive.iter().map(|&row| key(row, 0.0)));
        let is_repeated = |row: usize| {
            let is_plain = problem.upper[row] == f64::INFINITY && problem.nested.row(row).len() == 0;
            !positive.is_empty() && is_plain && positive.contains(&key(row, problem.lower[row]))
        };
        let (mut sides, mut paired, mut equalities, mut nested) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for row in problem.interval_rows().filter(|&row| !problem.is_off(row) && !is_repeated(row)) {
            let both = [(-1.0, problem.lower[row]), (1.0, problem.upper[row])];
            let both = both.map(|(sign, bound)| Side { row: row as u32, sign, bound });
            if problem.lower[row] == problem.upper[row] {
                equalities.push(row);
                continue;
            }
            let list = if both.iter().all(|side| side.bound.is_finite()) { &mut paired } else { &mut sides };
            list.extend(both.into_iter().filter(|side| side.bound.is_finite()));
            nested.extend((problem.nested.row(row).len() > 0).then_some(row));
        }
        let (alone, bands, zeros) = (sides.len(), vec![Band::default(); paired.len() / 2], vec![0.0; equalities.len()]);
        sides.extend(paired);
        let (pairs, gives) = (Pairs::new(sides.len()), vec![0.0; sides.len()]);
        Self { sides, alone, bands, pairs, gives, nested, equalities, multipliers: zeros.clone(), changes: zeros }
    }
}

impl Cones for Sides {
    fn start(&mut self, Context { problem, units, at }: &Context, opening: Opening) {
        for (k, side) in self.sides.iter().enumerate() {
            let is_nested = !self.nested.is_empty() && problem.nested.row(side.row()).len() > 0;
            let room = if is_nested { 0.0 } else { side.sign() * (side.bound - at.input[side.row()]) };
            self.pairs.distance[k] = room.max(opening.distance * units.row[side.row()]);
            // The multiplier that is known already may be the larger.
            self.pairs.distance[k] =
                self.pairs.distance[k].min(opening.product / (side.sign() * at.gradient[side.row()]).max(0.0).abs());
            self.pairs.multiplier[k] = opening.product / self.pairs.distance[k];
        }
    }

    fn publish(&self, at: &mut Evaluation) {
        let (gradient, (alone, paired)) = (&mut at.gradient[..], self.pairs.multiplier.split_at(self.alone));
        self.equalities.iter().zip(&self.multipliers).for_each(|(&row, &y)| gradient[row] = y);
        self.sides.iter().zip(alone).for_each(|(side, y)| gradient[side.row()] = side.sign() * y);
        let bands = self.sides[self.alone..].as_chunks::<2>().0.iter().zip(paired.as_chunks::<2>().0);
        bands.for_each(|(sides, [below, above])| gradient[sides[0].row()] = above - below);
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
        let (diagonal, penalty, regularisation) = (&mut out.local.diagonal[..], &units.penalty[..], out.regularisation);
        let weight = |row: usize, give: f64| penalty[row] / (give * penalty[row] + regularisation);
        self.equalities.iter().for_each(|&row| diagonal[row] = weight(row, 0.0));
        let pairs = self.pairs.distance.iter().zip(&self.pairs.multiplier);
        self.gives.iter_mut().zip(pairs).for_each(|(give, (s, y))| *give = s / y);
        let (alone, paired) = self.gives.split_at(self.alone);
        self.sides.iter().zip(alone).for_each(|(side, &give)| diagonal[side.row()] = weight(side.row(), give));
        let rows = self.sides[self.alone..].iter().step_by(2).map(Side::row);
        for ((band, gives), row) in self.bands.iter_mut().zip(paired.as_chunks::<2>().0).zip(rows) {
            let weights = gives.map(|give| weight(row, give));
            diagonal[row] = weights[0] + weights[1];
            band.shares = weights.map(|weight| weight / diagonal[row]);
            band.stiffness = weights[0] * band.shares[1];
        }
        // The atoms under a row give way in series with its sides.
        for &row in &self.nested {
            let give: f64 = problem.nested.row(row).map(|(output, weight)| weight * weight * out.give[output]).sum();
            diagonal[row] /= 1.0 + diagonal[row] * give;
        }
        Some(())
    }

    fn aim(&mut self, Context { problem, at, .. }: &Context, aim: &mut Aim) {
        self.pairs.aim(aim);
        let (targets, input) = (&mut aim.targets[..], &at.input[..]);
        self.equalities.iter().for_each(|&row| targets[row] = problem.lower[row] - input[row]);
        // Where its row would be if a side's multiplier stood still, as a move.
        let rest = |side: &Side, pull: f64, give: f64| side.bound - input[side.row()] - side.sign() * pull * give;
        let [(pulls, paired_pulls), (gives, paired_gives)] =
            [&self.pairs.pull, &self.gives].map(|list| list.split_at(self.alone));
        for ((side, &pull), &give) in self.sides.iter().zip(pulls).zip(gives) {
            targets[side.row()] = rest(side, pull, give);
        }
        let paired = paired_pulls.as_chunks::<2>().0.iter().zip(paired_gives.as_chunks::<2>().0);
        for ((band, sides), (pulls, gives)) in
            self.bands.iter_mut().zip(self.sides[self.alone..].as_chunks::<2>().0).zip(paired)
        {
            let (below, above) = (rest(&sides[0], pulls[0], gives[0]), rest(&sides[1], pulls[1], gives[1]));
            targets[sides[0].row()] = band.shares[0] * below + band.shares[1] * above;
            band.common = band.stiffness * (below - above);
        }
        self.nested.iter().for_each(|&row| targets[row] -= problem.nested.row_dot(row, &aim.lift));
    }

    fn recover(&mut self, _: &Context, &Direction { forces, .. }: &Direction) -> Lengths {
        self.changes.iter_mut().zip(&self.equalities).for_each(|(change, &row)| *change = forces[row]);
        let (alone, paired) = self.pairs.multiplier_move.split_at_mut(self.alone);
        alone.iter_mut().zip(&self.sides).for_each(|(change, side)| *change = side.sign() * forces[side.row()]);
        let bands = self.bands.iter().zip(self.sides[self.alone..].as_chunks::<2>().0);
        for (changes, (band, sides)) in paired.as_chunks_mut::<2>().0.iter_mut().zip(bands) {
            let force = forces[sides[0].row()];
            *changes = [band.common - band.shares[0] * force, band.common + band.shares[1] * force];
        }
        self.pairs.follow_multipliers()
    }

    fn advance(&mut self, lengths: Lengths) {
        self.pairs.advance(lengths);
        axpy(lengths.1, &self.changes, &mut self.multipliers);
    }

    fn mark_kinks(&self, units: &Units, at: &mut Evaluation) {
        self.sides.iter().for_each(|side| at.diagonal[side.row()] = 0.0);
        for (k, side) in self.sides.iter().enumerate() {
            let unit = units.row[side.row()];
            if self.pairs.distance[k] < unit * ON_BOUND.min(self.pairs.multiplier[k] * unit / units.cost) {
                at.diagonal[side.row()] = units.penalty[side.row()];
            }
        }
    }
}
