//! The largest of a group's entries, or of their magnitudes, with the distances z − u and z + u.

use super::cones::{Aim, Cones, Context, Direction, Lengths, Linearised, Opening, Pairs};
use crate::lower::{Block, Evaluation};

pub struct Maxima<'p> {
    block: &'p Block,
    signs: &'static [f64],
    /// One for each row and sign.
    pairs: Pairs,
}

impl<'p> Maxima<'p> {
    pub fn new(block: &'p Block, signs: &'static [f64]) -> Self {
        Self { block, signs, pairs: Pairs::new(signs.len() * block.rows.len()) }
    }

    /// Each group's output, and the number, row and sign of each of its pairs.
    fn groups(
        &self,
    ) -> impl Iterator<Item = (usize, impl Iterator<Item = (usize, usize, f64)> + Clone + use<>)> + use<> {
        let (signs, first) = (self.signs, self.block.rows.start);
        let (len, shift) = (self.block.width * signs.len(), signs.len() - 1);
        let pair = move |k: usize| (k, first + (k >> shift), signs[k & shift]);
        self.block
            .outputs
            .clone()
            .enumerate()
            .map(move |(group, output)| (output, (group * len..(group + 1) * len).map(pair)))
    }
}

impl Cones for Maxima<'_> {
    fn start(&mut self, Context { units, at, .. }: &Context, _: Opening) {
        for (output, pairs) in self.groups() {
            let height =
                pairs.clone().map(|(_, row, sign)| sign * at.affine[row] + units.row[row]).fold(f64::MIN, f64::max);
            pairs.clone().for_each(|(k, row, sign)| self.pairs.distance[k] = height - sign * at.affine[row]);
            let total: f64 = pairs.clone().map(|(k, ..)| self.pairs.distance[k].recip()).sum();
            let product = at.output_adjoint[output].abs().max(1e-150) / total;
            pairs.for_each(|(k, ..)| self.pairs.multiplier[k] = product / self.pairs.distance[k]);
        }
    }

    fn publish(&self, at: &mut Evaluation) {
        at.gradient[self.block.rows.clone()].fill(0.0);
        for (output, pairs) in self.groups() {
            let share = pairs.clone().map(|(k, ..)| self.pairs.multiplier[k]).sum::<f64>().recip();
            pairs.clone().for_each(|(k, row, sign)| at.gradient[row] += sign * share * self.pairs.multiplier[k]);
            pairs.take(1).for_each(|(k, row, sign)| at.output[output] = sign * at.affine[row] + self.pairs.distance[k]);
        }
    }

    fn degree(&self) -> usize {
        self.pairs.distance.len()
    }

    fn gap(&self, lengths: Lengths) -> f64 {
        self.pairs.gap(lengths)
    }

    fn linearise(&mut self, _: &Context, Linearised { local, give, .. }: &mut Linearised) -> Option<()> {
        let rows = self.block.rows.clone();
        local.diagonal[rows.clone()].fill(0.0);
        local.gradient[rows.clone()].fill(0.0);
        for (output, pairs) in self.groups() {
            let stiffness: f64 = pairs.clone().map(|(k, ..)| self.pairs.ratio(k)).sum();
            (local.weight[output], give[output]) = (-stiffness, stiffness.recip());
            for (k, row, sign) in pairs {
                local.diagonal[row] += self.pairs.ratio(k);
                local.gradient[row] += sign * self.pairs.ratio(k) * give[output];
            }
        }
        local.vector[rows.clone()].copy_from_slice(&local.gradient[rows]);
        Some(())
    }

    fn aim(&mut self, Context { at, .. }: &Context, aim: &mut Aim) {
        self.pairs.aim(aim);
        aim.adjoint[self.block.rows.clone()].fill(0.0);
        for (output, pairs) in self.groups() {
            let (pull, stiffness) = pairs
                .clone()
                .fold((0.0, 0.0), |sums, (k, ..)| (sums.0 + self.pairs.pull[k], sums.1 + self.pairs.ratio(k)));
            let lift = (pull - at.output_adjoint[output]) / stiffness;
            pairs.for_each(|(k, row, sign)| {
                aim.adjoint[row] += sign * (self.pairs.pull[k] - self.pairs.ratio(k) * lift)
            });
            aim.lift[output] = lift;
        }
    }

    fn recover(&mut self, Context { at, .. }: &Context, step: &Direction) -> Lengths {
        for (output, pairs) in self.groups() {
            let (pull, stiffness) = pairs.clone().fold((0.0, 0.0), |sums, (k, row, sign)| {
                let ratio = self.pairs.ratio(k);
                (sums.0 + self.pairs.pull[k] + ratio * sign * step.values[row], sums.1 + ratio)
            });
            let rise = (pull - at.output_adjoint[output] - step.pulls[output]) / stiffness;
            pairs.for_each(|(k, row, sign)| self.pairs.set_move(k, rise - sign * step.values[row]));
        }
        self.pairs.reach()
    }

    fn advance(&mut self, lengths: Lengths) {
        self.pairs.advance(lengths);
    }
}
