//! Huber's loss in the objective, as the least ½y² + d (p + q) with u = y + p − q.
//!
//! With the weight λ on it, p and q have the multipliers λ (d − y) and λ (d + y).

use super::corners::{Aim, Context, Corners, Lengths, Linearised, Opening, Pairs, Step};
use crate::lower::{Block, Evaluation};

pub struct Huber<'p> {
    block: &'p Block,
    threshold: f64,
    /// Two for each row.
    pairs: Pairs,
    /// For each row, the change of λ y is `stiffness` · (Δu + `residual`).
    stiffness: Vec<f64>,
    residual: Vec<f64>,
}

impl<'p> Huber<'p> {
    pub fn new(block: &'p Block, threshold: f64) -> Self {
        let len = block.rows.len();
        Self { block, threshold, pairs: Pairs::new(2 * len), stiffness: vec![0.0; len], residual: vec![0.0; len] }
    }

    fn slope(&self, k: usize) -> f64 {
        let (above, below) = (self.pairs.multiplier[2 * k], self.pairs.multiplier[2 * k + 1]);
        self.threshold * (below - above) / (below + above)
    }
}

impl Corners for Huber<'_> {
    fn start(&mut self, Context { units, at, .. }: &Context, _: Opening) {
        /// How far from its corner each part starts, in its row's units.
        const OPENING: f64 = 0.3;
        for (k, (row, output)) in self.block.rows.clone().zip(self.block.outputs.clone()).enumerate() {
            let (input, opening) = (at.affine[row], OPENING * units.row[row]);
            let (above, below) = (input.max(0.0) + opening, (-input).max(0.0) + opening);
            let share = 2.0 * self.threshold * at.output_adjoint[output].max(f64::MIN_POSITIVE) / (above + below);
            self.pairs.distance[2 * k..][..2].copy_from_slice(&[above, below]);
            self.pairs.multiplier[2 * k..][..2].copy_from_slice(&[share * below, share * above]);
        }
    }

    fn publish(&self, at: &mut Evaluation) {
        for (k, (row, output)) in self.block.rows.clone().zip(self.block.outputs.clone()).enumerate() {
            let clipped = at.affine[row].clamp(-self.threshold, self.threshold);
            (at.gradient[row], at.output[output]) = (self.slope(k), clipped * (at.affine[row] - 0.5 * clipped));
        }
    }

    fn tangents(&self, out: &mut [f64]) {
        self.block.rows.clone().enumerate().for_each(|(k, row)| out[row] = self.slope(k));
    }

    fn degree(&self) -> usize {
        self.pairs.distance.len()
    }

    fn gap(&self, lengths: Lengths) -> f64 {
        self.pairs.gap(lengths)
    }

    fn hidden(&self, at: &Evaluation) -> f64 {
        let minorant = |row: usize| at.gradient[row] * (at.affine[row] - 0.5 * at.gradient[row]);
        let groups = self.block.rows.clone().zip(self.block.outputs.clone());
        groups.map(|(row, output)| at.output_adjoint[output] * (at.output[output] - minorant(row))).sum()
    }

    fn linearise(&mut self, Context { at, .. }: &Context, Linearised { local, .. }: &mut Linearised) -> Option<()> {
        for (k, (row, output)) in self.block.rows.clone().zip(self.block.outputs.clone()).enumerate() {
            let give = at.output_adjoint[output].recip()
                + self.pairs.ratio(2 * k).recip()
                + self.pairs.ratio(2 * k + 1).recip();
            (self.stiffness[k], local.diagonal[row]) = (give.recip(), give.recip());
        }
        Some(())
    }

    fn aim(&mut self, Context { at, .. }: &Context, aim: &mut Aim) {
        self.pairs.aim(aim);
        for (k, row) in self.block.rows.clone().enumerate() {
            let rest = |pair: usize| self.pairs.pull[pair] / self.pairs.ratio(pair);
            self.residual[k] = at.affine[row] - at.gradient[row] - rest(2 * k) + rest(2 * k + 1);
            aim.adjoint[row] += self.stiffness[k] * self.residual[k];
        }
    }

    fn recover(&mut self, _: &Context, step: &Step) -> Lengths {
        for (k, row) in self.block.rows.clone().enumerate() {
            let force = self.stiffness[k] * (step.values[row] + self.residual[k]);
            for (pair, change) in [(2 * k, -force), (2 * k + 1, force)] {
                self.pairs.multiplier_move[pair] = change;
                self.pairs.distance_move[pair] =
                    (self.pairs.pull[pair] - change) / self.pairs.ratio(pair) - self.pairs.distance[pair];
            }
        }
        self.pairs.reach()
    }

    fn advance(&mut self, lengths: Lengths) {
        self.pairs.advance(lengths);
    }
}
