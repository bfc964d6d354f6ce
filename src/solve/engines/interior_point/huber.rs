//! Huber's loss in the objective, as the least ½y² + d (p + q) with u = y + p − q.
//!
//! With the weight λ on it, p and q have the multipliers λ (d − y) and λ (d + y).

use super::cones::{Aim, Cones, Context, Direction, Lengths, Linearised, Opening, Pairs, opening};
use super::hinges::{halves, halves_mut};
use crate::lower::{Block, Evaluation};

pub struct Huber<'p> {
    block: &'p Block,
    threshold: f64,
    /// The first pair of every row, and then the second.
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
        let (above, below) = (self.pairs.multiplier[k], self.pairs.multiplier[self.stiffness.len() + k]);
        self.threshold * (below - above) / (below + above)
    }
}

impl Cones for Huber<'_> {
    fn start(&mut self, Context { units, at, .. }: &Context, Opening { least_product, .. }: Opening) {
        /// How far from its cone each part starts, in its row's units.
        const OPENING: f64 = 0.3;
        for (k, (row, output)) in self.block.rows.clone().zip(self.block.outputs.clone()).enumerate() {
            let weight = self.threshold * at.output_adjoint[output].max(f64::MIN_POSITIVE);
            let (input, opening) = (at.affine[row], opening(OPENING * units.row[row], least_product / weight));
            let (above, below) = (input.max(0.0) + opening, (-input).max(0.0) + opening);
            let share = 2.0 * weight / (above + below);
            let other = self.stiffness.len() + k;
            (self.pairs.distance[k], self.pairs.distance[other]) = (above, below);
            (self.pairs.multiplier[k], self.pairs.multiplier[other]) = (share * below, share * above);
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
        let (len, weights) = (self.stiffness.len(), &at.output_adjoint[self.block.outputs.clone()]);
        let (s, y) = (halves(&self.pairs.distance, len), halves(&self.pairs.multiplier, len));
        for (k, (stiffness, weight)) in self.stiffness.iter_mut().zip(weights).enumerate() {
            *stiffness = (weight.recip() + s[0][k] / y[0][k] + s[1][k] / y[1][k]).recip();
        }
        local.diagonal[self.block.rows.clone()].copy_from_slice(&self.stiffness);
        Some(())
    }

    fn aim(&mut self, Context { at, .. }: &Context, aim: &mut Aim) {
        self.pairs.aim(aim);
        let (first, len) = (self.block.rows.start, self.stiffness.len());
        let [s, y, pull] =
            [&self.pairs.distance, &self.pairs.multiplier, &self.pairs.pull].map(|list| halves(list, len));
        let (inputs, slopes, adjoints) =
            (&at.affine[first..][..len], &at.gradient[first..][..len], &mut aim.adjoint[first..][..len]);
        for (k, (residual, stiffness)) in self.residual.iter_mut().zip(&self.stiffness).enumerate() {
            *residual = inputs[k] - slopes[k] - pull[0][k] * s[0][k] / y[0][k] + pull[1][k] * s[1][k] / y[1][k];
            adjoints[k] += stiffness * *residual;
        }
    }

    fn recover(&mut self, _: &Context, step: &Direction) -> Lengths {
        let [first, second] = halves_mut(&mut self.pairs.multiplier_move, self.stiffness.len());
        let rows = self.stiffness.iter().zip(&self.residual).zip(&step.values[self.block.rows.clone()]);
        for ((first, second), ((stiffness, residual), value)) in first.iter_mut().zip(second).zip(rows) {
            *second = stiffness * (value + residual);
            *first = -*second;
        }
        self.pairs.follow_multipliers()
    }

    fn advance(&mut self, lengths: Lengths) {
        self.pairs.advance(lengths);
    }
}
