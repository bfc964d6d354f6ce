//! Hinges z = max(l u, h u), with the distances z − h u and z − l u, and sums of the k largest entries,
//! which are the least k t + Σ pos(u − t) over a threshold t (Rockafellar and Uryasev).

use super::corners::{Aim, Context, Corners, Lengths, Linearised, Opening, Pairs, Step};
use crate::lower::{Block, Evaluation};
use crate::solve::prepare::Units;

/// How far above its corner a hinge starts, in its row's units.
const OPENING: f64 = 0.3;

pub struct Hinges<'p> {
    block: &'p Block,
    slopes: (f64, f64),
    /// Two for each row.
    pairs: Pairs,
    /// For a sum of the largest entries, their count and each group's threshold.
    count: Option<f64>,
    thresholds: Vec<Threshold>,
}

#[derive(Clone, Copy, Default)]
struct Threshold {
    value: f64,
    change: f64,
    /// The sum of the hinges' curvatures, and by how much the sum of their slopes exceeds the count.
    stiffness: f64,
    excess: f64,
    /// Its move if the rows and λ stood still.
    drift: f64,
}

impl<'p> Hinges<'p> {
    pub fn new(block: &'p Block, slopes: (f64, f64), count: Option<f64>) -> Self {
        let thresholds = vec![Threshold::default(); count.map_or(0, |_| block.outputs.len())];
        Self { block, slopes, pairs: Pairs::new(2 * block.rows.len()), count, thresholds }
    }

    /// Each group's number, output and entries. An entry's row is its number past the block's first row.
    fn groups(&self) -> impl Iterator<Item = (usize, usize, std::ops::Range<usize>)> + use<> {
        let width = self.block.width;
        self.block
            .outputs
            .clone()
            .enumerate()
            .map(move |(group, output)| (group, output, group * width..(group + 1) * width))
    }

    /// One hinge's curvature, slope and give.
    #[inline]
    fn local(&self, k: usize) -> (f64, f64, f64) {
        let ((low, high), above, below) = (self.slopes, self.pairs.ratio(2 * k), self.pairs.ratio(2 * k + 1));
        let give = (above + below).recip();
        ((high - low).powi(2) * above * below * give, (high * above + low * below) * give, give)
    }
}

impl Corners for Hinges<'_> {
    fn start(&mut self, Context { units, at, .. }: &Context, _: Opening) {
        let ((low, high), first) = (self.slopes, self.block.rows.start);
        for (group, output, entries) in self.groups() {
            let threshold = self.count.map_or(0.0, |count| {
                let mut inputs = at.affine[first..][entries.clone()].to_vec();
                self.thresholds[group].value = *inputs.select_nth_unstable_by(count as usize, |a, b| b.total_cmp(a)).1;
                self.thresholds[group].value
            });
            let outer = at.output_adjoint[output].abs();
            for k in entries {
                let input = at.affine[first + k] - threshold;
                let height = (low * input).max(high * input) + OPENING * (high - low) * units.row[first + k];
                let (above, below) = (height - high * input, height - low * input);
                let share = outer.max(f64::MIN_POSITIVE) / (above + below);
                self.pairs.distance[2 * k..][..2].copy_from_slice(&[above, below]);
                self.pairs.multiplier[2 * k..][..2].copy_from_slice(&[share * below, share * above]);
            }
        }
    }

    fn publish(&self, at: &mut Evaluation) {
        let ((low, high), first) = (self.slopes, self.block.rows.start);
        for (group, output, entries) in self.groups() {
            let threshold = self.thresholds.get(group).map_or(0.0, |threshold| threshold.value);
            let mut sum = self.count.unwrap_or(0.0) * threshold;
            for k in entries.clone() {
                let (a, b) = (self.pairs.multiplier[2 * k], self.pairs.multiplier[2 * k + 1]);
                sum += low * (at.affine[first + k] - threshold) + self.pairs.distance[2 * k + 1];
                at.gradient[first + k] = (high * a + low * b) / (a + b);
            }
            at.output[output] = sum;
            // A subgradient's entries sum to the count exactly, which the multipliers do only in the limit.
            if let Some(count) = self.count {
                let slopes = &mut at.gradient[first..][entries];
                let (total, width) = (slopes.iter().sum::<f64>(), slopes.len() as f64);
                let (end, factor) =
                    if total > count { (0.0, count / total) } else { (1.0, (width - count) / (width - total)) };
                slopes.iter_mut().for_each(|slope| *slope = end + factor * (*slope - end));
            }
        }
    }

    fn degree(&self) -> usize {
        self.pairs.distance.len()
    }

    fn gap(&self, lengths: Lengths) -> f64 {
        self.pairs.gap(lengths)
    }

    fn linearise(&mut self, _: &Context, Linearised { local, give, .. }: &mut Linearised) -> Option<()> {
        let first = self.block.rows.start;
        for (group, output, entries) in self.groups() {
            let mut sums = (0.0, 0.0, 0.0);
            for k in entries.clone() {
                let (curvature, slope, give) = self.local(k);
                (local.diagonal[first + k], local.gradient[first + k]) = (curvature, slope);
                sums = (sums.0 + curvature, sums.1 + slope, sums.2 + give);
            }
            give[output] = sums.2;
            if let Some(count) = self.count {
                let (stiffness, excess) = (sums.0, sums.1 - count);
                for row in entries.map(|k| first + k) {
                    local.vector[row] = local.diagonal[row] / stiffness;
                    local.gradient[row] -= excess * local.vector[row];
                }
                (local.weight[output], give[output]) = (-stiffness, sums.2 + excess * excess / stiffness);
                self.thresholds[group] = Threshold { stiffness, excess, ..self.thresholds[group] };
            }
        }
        Some(())
    }

    fn aim(&mut self, Context { at, .. }: &Context, aim: &mut Aim) {
        let ((low, high), first) = (self.slopes, self.block.rows.start);
        self.pairs.aim(aim);
        for (group, output, entries) in self.groups() {
            let (outer, mut lift, mut total) = (at.output_adjoint[output], 0.0, 0.0);
            for k in entries.clone() {
                let ((_, slope, give), a, b) = (self.local(k), self.pairs.pull[2 * k], self.pairs.pull[2 * k + 1]);
                aim.adjoint[first + k] = high * a + low * b - slope * (a + b - outer);
                (lift, total) = (lift + give * (a + b - outer), total + aim.adjoint[first + k]);
            }
            if let Some(count) = self.count {
                let drift = (total - count * outer) / self.thresholds[group].stiffness;
                entries.for_each(|k| aim.adjoint[first + k] -= self.local(k).0 * drift);
                (self.thresholds[group].drift, lift) = (drift, lift - self.thresholds[group].excess * drift);
            }
            aim.lift[output] = lift;
        }
    }

    fn recover(&mut self, Context { at, .. }: &Context, step: &Step) -> Lengths {
        let ((low, high), values) = (self.slopes, &step.values[self.block.rows.clone()]);
        for (group, output, entries) in self.groups() {
            let shift = self.thresholds.get(group).map_or(0.0, |threshold| {
                let push: f64 = entries.clone().map(|k| self.local(k).0 * values[k]).sum();
                threshold.drift + (threshold.excess * step.pulls[output] + push) / threshold.stiffness
            });
            if let Some(threshold) = self.thresholds.get_mut(group) {
                threshold.change = shift;
            }
            for k in entries {
                let (above, below) = (self.pairs.ratio(2 * k), self.pairs.ratio(2 * k + 1));
                let surplus = self.pairs.pull[2 * k] + self.pairs.pull[2 * k + 1]
                    - at.output_adjoint[output]
                    - step.pulls[output];
                let (spread, give) = ((high - low) * (values[k] - shift), (above + below).recip());
                self.pairs.set_move(2 * k, (surplus - below * spread) * give);
                self.pairs.set_move(2 * k + 1, (surplus + above * spread) * give);
            }
        }
        self.pairs.reach()
    }

    fn advance(&mut self, lengths: Lengths) {
        self.pairs.advance(lengths);
        self.thresholds.iter_mut().for_each(|threshold| threshold.value += lengths.0 * threshold.change);
    }

    fn mark_kinks(&self, units: &Units, at: &mut Evaluation) {
        for (k, row) in self.block.rows.clone().enumerate().filter(|_| self.count.is_none()) {
            let (a, b) = (self.pairs.multiplier[2 * k], self.pairs.multiplier[2 * k + 1]);
            let is_at_kink = at.affine[row].abs() < 1e-2 * units.row[row] * a.min(b) / (a + b);
            at.diagonal[row] = if is_at_kink { units.penalty[row] } else { 0.0 };
        }
    }
}
