//! Rows between bounds. Each finite side of an inequality is a pair, and an equality has a free multiplier.
//!
//! A distance need not equal its row's distance from the bound until the end, so any start will do.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::cones::{Aim, Cones, Context, Direction, Lengths, Linearised, Opening, Pairs};
use super::hinges::{halves, halves_mut};
use crate::linalg::{axpy, vectorised};
use crate::lower::{Evaluation, Problem};
use crate::solve::engines::monitor::ON_BOUND;
use crate::solve::scaling::Units;

/// Rising rows, as runs without a gap. A constraint's rows make one, which goes a vector at a time.
#[derive(Default)]
struct Runs {
    runs: Vec<Range<usize>>,
    len: usize,
}

impl Runs {
    fn push(&mut self, row: usize) {
        match self.runs.last_mut() {
            Some(run) if run.end == row => run.end += 1,
            _ => self.runs.push(row..row + 1),
        }
        self.len += 1;
    }

    fn rows(&self) -> impl Iterator<Item = usize> + '_ {
        self.runs.iter().flat_map(Range::clone)
    }

    /// Calls `work` with each run's place in a list that has them from `first` on, its first row and its length.
    #[inline(always)]
    fn each(&self, mut first: usize, mut work: impl FnMut(usize, usize, usize)) {
        vectorised(
            #[inline(always)]
            || {
                for run in &self.runs {
                    work(first, run.start, run.len());
                    first += run.len();
                }
            },
        );
    }
}

pub struct Sides {
    /// The rows with only a lower bound, with only an upper bound, and with both. The pairs are in that order, with those
    /// last rows' lower bounds before their upper ones.
    alone: [Runs; 2],
    bands: Runs,
    pairs: Pairs,
    /// For each pair, s/y.
    gives: Vec<f64>,
    /// The two sides of a row are springs in series. Their multipliers change by `common` and by shares of the row's force.
    shares: Vec<f64>,
    stiffness: Vec<f64>,
    common: Vec<f64>,
    /// The rows that read atoms.
    nested: Vec<usize>,
    /// The equalities' rows, multipliers and the moves of those.
    equalities: Runs,
    multipliers: Vec<f64>,
    changes: Vec<f64>,
}

/// The signs of a lower and an upper side, for which sign · (bound − row) ≥ 0.
const SIGNS: [f64; 2] = [-1.0, 1.0];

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
        let ([mut below, mut above, mut bands, mut equalities], mut nested) = (<[Runs; 4]>::default(), Vec::new());
        for row in problem.interval_rows().filter(|&row| !problem.is_off(row) && !is_repeated(row)) {
            match (problem.lower[row], problem.upper[row]) {
                (lower, upper) if lower == upper => equalities.push(row),
                (lower, upper) if lower.is_finite() && upper.is_finite() => bands.push(row),
                (lower, _) if lower.is_finite() => below.push(row),
                _ => above.push(row),
            }
            nested
                .extend((problem.nested.row(row).len() > 0 && problem.lower[row] < problem.upper[row]).then_some(row));
        }
        let (count, zeros) = (below.len + above.len + 2 * bands.len, |len: usize| vec![0.0; len]);
        Self {
            pairs: Pairs::new(count),
            gives: zeros(count),
            shares: zeros(2 * bands.len),
            stiffness: zeros(bands.len),
            common: zeros(bands.len),
            multipliers: zeros(equalities.len),
            changes: zeros(equalities.len),
            alone: [below, above],
            bands,
            nested,
            equalities,
        }
    }

    /// The pairs of the bands begin here.
    fn first_band(&self) -> usize {
        self.alone[0].len + self.alone[1].len
    }

    /// Each pair's row, and whether it is that row's upper side.
    fn sides(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let lists = [(&self.alone[0], 0), (&self.alone[1], 1), (&self.bands, 0), (&self.bands, 1)];
        lists.into_iter().flat_map(|(runs, side)| runs.rows().map(move |row| (row, side)))
    }
}

impl Cones for Sides {
    fn start(&mut self, Context { problem, units, at }: &Context, opening: Opening) {
        let mut pairs = std::mem::take(&mut self.pairs);
        self.sides().enumerate().for_each(|(k, (row, side))| {
            let is_nested = !self.nested.is_empty() && problem.nested.row(row).len() > 0;
            let bound = [&problem.lower, &problem.upper][side][row];
            let room = if is_nested { 0.0 } else { SIGNS[side] * (bound - at.input[row]) };
            // The multiplier that is known already may be the larger.
            let most = opening.product / (SIGNS[side] * at.gradient[row]).max(0.0).abs();
            pairs.distance[k] = room.max(opening.distance * units.row[row]).min(most);
            pairs.multiplier[k] = opening.product / pairs.distance[k];
        });
        self.pairs = pairs;
    }

    fn publish(&self, at: &mut Evaluation) {
        let (gradient, y) = (&mut at.gradient[..], &self.pairs.multiplier[..]);
        self.equalities.each(
            0,
            #[inline(always)]
            |k, row, len| {
                gradient[row..][..len].iter_mut().zip(&self.multipliers[k..]).for_each(|(out, y)| *out = *y);
            },
        );
        for (side, runs) in self.alone.iter().enumerate() {
            runs.each(
                side * self.alone[0].len,
                #[inline(always)]
                |k, row, len| {
                    gradient[row..][..len].iter_mut().zip(&y[k..]).for_each(|(out, y)| *out = SIGNS[side] * y);
                },
            );
        }
        self.bands.each(
            self.first_band(),
            #[inline(always)]
            |k, row, len| {
                let pairs = y[k..].iter().zip(&y[k + self.bands.len..]);
                gradient[row..][..len].iter_mut().zip(pairs).for_each(|(out, (below, above))| *out = above - below);
            },
        );
    }

    fn degree(&self) -> usize {
        self.gives.len()
    }

    fn gap(&self, lengths: Lengths) -> f64 {
        self.pairs.gap(lengths)
    }

    fn hidden(&self, _: &Evaluation) -> f64 {
        0.0
    }

    fn linearise(&mut self, Context { problem, units, .. }: &Context, out: &mut Linearised) -> Option<()> {
        let (diagonal, penalty, regularisation) = (&mut out.local.diagonal[..], &units.penalty[..], out.regularisation);
        let weight = |penalty: f64, give: f64| penalty / (give * penalty + regularisation);
        self.equalities.each(
            0,
            #[inline(always)]
            |_, row, len| {
                diagonal[row..][..len].iter_mut().zip(&penalty[row..]).for_each(|(out, &own)| *out = weight(own, 0.0));
            },
        );
        let pairs = self.pairs.distance.iter().zip(&self.pairs.multiplier);
        vectorised(
            #[inline(always)]
            || self.gives.iter_mut().zip(pairs).for_each(|(give, (s, y))| *give = s / y),
        );
        for (side, runs) in self.alone.iter().enumerate() {
            runs.each(
                side * self.alone[0].len,
                #[inline(always)]
                |k, row, len| {
                    let terms = penalty[row..].iter().zip(&self.gives[k..]);
                    diagonal[row..][..len]
                        .iter_mut()
                        .zip(terms)
                        .for_each(|(out, (&own, &give))| *out = weight(own, give));
                },
            );
        }
        let gives = halves(&self.gives[self.first_band()..], self.bands.len);
        let [lower_shares, upper_shares] = halves_mut(&mut self.shares, self.bands.len);
        self.bands.each(
            0,
            #[inline(always)]
            |k, row, len| {
                let (diagonal, penalty, stiffness) =
                    (&mut diagonal[row..][..len], &penalty[row..][..len], &mut self.stiffness[k..][..len]);
                let (gives, shares) = (
                    [&gives[0][k..][..len], &gives[1][k..][..len]],
                    [&mut lower_shares[k..][..len], &mut upper_shares[k..][..len]],
                );
                for i in 0..len {
                    let (below, above) = (weight(penalty[i], gives[0][i]), weight(penalty[i], gives[1][i]));
                    let inverse = (below + above).recip();
                    (shares[0][i], shares[1][i]) = (below * inverse, above * inverse);
                    (diagonal[i], stiffness[i]) = (below + above, below * inverse * above);
                }
            },
        );
        // The atoms under a row give way in series with its sides.
        for &row in &self.nested {
            let give: f64 = problem.nested.row(row).map(|(output, weight)| weight * weight * out.give[output]).sum();
            diagonal[row] /= 1.0 + diagonal[row] * give;
        }
        Some(())
    }

    /// A row's target is where it would be if its multiplier stood still, as a move.
    fn aim(&mut self, Context { problem, at, .. }: &Context, aim: &mut Aim) {
        self.pairs.aim(aim);
        let (targets, input, bounds) = (&mut aim.targets[..], &at.input[..], [&problem.lower[..], &problem.upper[..]]);
        self.equalities.each(
            0,
            #[inline(always)]
            |_, row, len| {
                let terms = bounds[0][row..].iter().zip(&input[row..]);
                targets[row..][..len].iter_mut().zip(terms).for_each(|(out, (bound, input))| *out = bound - input);
            },
        );
        let (pulls, gives) = (&self.pairs.pull[..], &self.gives[..]);
        for (side, runs) in self.alone.iter().enumerate() {
            runs.each(
                side * self.alone[0].len,
                #[inline(always)]
                |k, row, len| {
                    let terms = bounds[side][row..].iter().zip(&input[row..]).zip(pulls[k..].iter().zip(&gives[k..]));
                    for (out, ((bound, input), (pull, give))) in targets[row..][..len].iter_mut().zip(terms) {
                        *out = bound - input - SIGNS[side] * pull * give;
                    }
                },
            );
        }
        let (first, count) = (self.first_band(), self.bands.len);
        self.bands.each(
            0,
            #[inline(always)]
            |k, row, len| {
                let (targets, common) = (&mut targets[row..][..len], &mut self.common[k..][..len]);
                let (lower, upper, input) = (&bounds[0][row..][..len], &bounds[1][row..][..len], &input[row..][..len]);
                let (pulls, gives) = (both(&pulls[first + k..], count, len), both(&gives[first + k..], count, len));
                let (shares, stiffness) = (both(&self.shares[k..], count, len), &self.stiffness[k..][..len]);
                for i in 0..len {
                    let below = lower[i] - input[i] + pulls[0][i] * gives[0][i];
                    let above = upper[i] - input[i] - pulls[1][i] * gives[1][i];
                    (targets[i], common[i]) =
                        (shares[0][i] * below + shares[1][i] * above, stiffness[i] * (below - above));
                }
            },
        );
        self.nested.iter().for_each(|&row| targets[row] -= problem.nested.row_dot(row, &aim.lift));
    }

    fn recover(&mut self, _: &Context, &Direction { forces, .. }: &Direction) -> Lengths {
        self.equalities.each(
            0,
            #[inline(always)]
            |k, row, len| {
                self.changes[k..][..len].iter_mut().zip(&forces[row..]).for_each(|(out, force)| *out = *force);
            },
        );
        let (first, count) = (self.first_band(), self.bands.len);
        let (alone, paired) = self.pairs.multiplier_move.split_at_mut(first);
        for (side, runs) in self.alone.iter().enumerate() {
            runs.each(
                side * self.alone[0].len,
                #[inline(always)]
                |k, row, len| {
                    alone[k..][..len]
                        .iter_mut()
                        .zip(&forces[row..])
                        .for_each(|(out, force)| *out = SIGNS[side] * force);
                },
            );
        }
        let [below, above] = halves_mut(paired, count);
        self.bands.each(
            0,
            #[inline(always)]
            |k, row, len| {
                let (below, above, forces) = (&mut below[k..][..len], &mut above[k..][..len], &forces[row..][..len]);
                let (shares, common) = (both(&self.shares[k..], count, len), &self.common[k..][..len]);
                for i in 0..len {
                    (below[i], above[i]) = (common[i] - shares[0][i] * forces[i], common[i] + shares[1][i] * forces[i]);
                }
            },
        );
        self.pairs.follow_multipliers()
    }

    fn advance(&mut self, lengths: Lengths) {
        self.pairs.advance(lengths);
        axpy(lengths.1, &self.changes, &mut self.multipliers);
    }

    fn mark_kinks(&self, units: &Units, at: &mut Evaluation) {
        self.sides().for_each(|(row, _)| at.diagonal[row] = 0.0);
        self.sides().enumerate().for_each(|(k, (row, _))| {
            let unit = units.row[row];
            if self.pairs.distance[k] < unit * ON_BOUND.min(self.pairs.multiplier[k] * unit / units.cost) {
                at.diagonal[row] = units.penalty[row];
            }
        });
    }
}

/// The first `len` entries of a list, and those that lie `apart` from them.
#[inline(always)]
fn both(list: &[f64], apart: usize, len: usize) -> [&[f64]; 2] {
    [&list[..len], &list[apart..][..len]]
}
