//! Sums of the k largest entries, which are the least k t + Σ pos(u − t) over a threshold t (Rockafellar and Uryasev).

use std::ops::Range;

use super::cones::{Aim, Cones, Context, Direction, Lengths, Linearised, Opening};
use super::hinges::Hinges;
use crate::linalg::{axpy, dot};
use crate::lower::{Block, Evaluation};

pub struct Largest<'p> {
    hinges: Hinges<'p>,
    count: f64,
    thresholds: Vec<Threshold>,
    /// For each row, its hinge's.
    curvatures: Vec<f64>,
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

impl<'p> Largest<'p> {
    pub fn new(block: &'p Block, count: f64) -> Self {
        let (thresholds, curvatures) = (vec![Threshold::default(); block.outputs.len()], vec![0.0; block.rows.len()]);
        Self { hinges: Hinges::new(block, (0.0, 1.0)), count, thresholds, curvatures }
    }

    fn rows(&self) -> Range<usize> {
        self.hinges.block.rows.clone()
    }

    /// Each group's number, output, and entries among the block's rows.
    fn groups(&self) -> impl Iterator<Item = (usize, usize, Range<usize>)> + use<> {
        let (width, outputs) = (self.hinges.block.width, self.hinges.block.outputs.clone());
        outputs.enumerate().map(move |(group, output)| (group, output, group * width..(group + 1) * width))
    }

    /// For each row, its output's entry of a list.
    fn spread(&self, list: &[f64]) -> Vec<f64> {
        self.groups().flat_map(|(_, output, entries)| entries.map(move |_| list[output])).collect()
    }
}

impl Cones for Largest<'_> {
    fn start(&mut self, Context { units, at, .. }: &Context, _: Opening) {
        let mut inputs = at.affine[self.rows()].to_vec();
        for (group, _, entries) in self.groups() {
            let mut sorted = inputs[entries.clone()].to_vec();
            self.thresholds[group].value = *sorted.select_nth_unstable_by(self.count as usize, |a, b| b.total_cmp(a)).1;
            inputs[entries].iter_mut().for_each(|input| *input -= self.thresholds[group].value);
        }
        self.hinges.place(&inputs, &units.row[self.rows()], &self.spread(&at.output_adjoint), 0.0);
    }

    fn publish(&self, at: &mut Evaluation) {
        let (count, slopes, heights) =
            (self.count, &mut at.gradient[self.rows()], &self.hinges.pairs.distance[self.rows().len()..]);
        self.hinges.write_subgradients(slopes);
        for (group, output, entries) in self.groups() {
            at.output[output] = count * self.thresholds[group].value + heights[entries.clone()].iter().sum::<f64>();
            // A subgradient's entries sum to the count exactly, which the multipliers do only in the limit.
            let (total, width) = (slopes[entries.clone()].iter().sum::<f64>(), entries.len() as f64);
            let (end, factor) =
                if total > count { (0.0, count / total) } else { (1.0, (width - count) / (width - total)) };
            slopes[entries].iter_mut().for_each(|slope| *slope = end + factor * (*slope - end));
        }
    }

    fn degree(&self) -> usize {
        self.hinges.degree()
    }

    fn gap(&self, lengths: Lengths) -> f64 {
        self.hinges.gap(lengths)
    }

    fn linearise(&mut self, _: &Context, Linearised { local, give, .. }: &mut Linearised) -> Option<()> {
        let (slopes, vector, mut gives) =
            (&mut local.gradient[self.rows()], &mut local.vector[self.rows()], vec![0.0; self.rows().len()]);
        self.hinges.write_model(&mut self.curvatures, slopes, &mut gives);
        local.diagonal[self.rows()].copy_from_slice(&self.curvatures);
        for (group, output, entries) in self.groups() {
            let sum = |list: &[f64]| list[entries.clone()].iter().sum::<f64>();
            let (stiffness, excess) = (sum(&self.curvatures), sum(slopes) - self.count);
            (local.weight[output], give[output]) = (-stiffness, sum(&gives) + excess * excess / stiffness);
            self.thresholds[group] = Threshold { stiffness, excess, ..self.thresholds[group] };
            for k in entries {
                vector[k] = self.curvatures[k] / stiffness;
                slopes[k] -= excess * vector[k];
            }
        }
        Some(())
    }

    fn aim(&mut self, Context { at, .. }: &Context, aim: &mut Aim) {
        self.hinges.pairs.aim(aim);
        let (adjoints, mut lifts) = (&mut aim.adjoint[self.rows()], vec![0.0; self.rows().len()]);
        self.hinges.write_aim(&self.spread(&at.output_adjoint), adjoints, &mut lifts);
        for (group, output, entries) in self.groups() {
            let (threshold, total) = (&mut self.thresholds[group], adjoints[entries.clone()].iter().sum::<f64>());
            threshold.drift = (total - self.count * at.output_adjoint[output]) / threshold.stiffness;
            axpy(-threshold.drift, &self.curvatures[entries.clone()], &mut adjoints[entries.clone()]);
            aim.lift[output] = lifts[entries].iter().sum::<f64>() - threshold.excess * threshold.drift;
        }
    }

    fn recover(&mut self, Context { at, .. }: &Context, step: &Direction) -> Lengths {
        let mut values = step.values[self.rows()].to_vec();
        for (group, output, entries) in self.groups() {
            let (threshold, push) =
                (&mut self.thresholds[group], dot(&self.curvatures[entries.clone()], &values[entries.clone()]));
            threshold.change = threshold.drift + (threshold.excess * step.pulls[output] + push) / threshold.stiffness;
            values[entries].iter_mut().for_each(|value| *value -= threshold.change);
        }
        self.hinges.follow(&values, &self.spread(&at.output_adjoint), &self.spread(step.pulls))
    }

    fn advance(&mut self, lengths: Lengths) {
        self.hinges.advance(lengths);
        self.thresholds.iter_mut().for_each(|threshold| threshold.value += lengths.0 * threshold.change);
    }
}
