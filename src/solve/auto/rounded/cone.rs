//! A semidefinite constraint: S Y = μ I, linearised as by Helmberg, Kojima and Monteiro.

use std::ops::Range;

use super::corners::{Aim, Context, Corners, Lengths, Linearised, Opening, Pairs, Step};
use crate::linalg::system::Operator;
use crate::linalg::{Dense, axpy, norm, symmetric_eigen, symmetric_eigenvalues};
use crate::lower::Evaluation;

pub struct Cone {
    rows: Range<usize>,
    order: usize,
    /// S, which the rows approach, and Y, row by row.
    pairs: Pairs,
    /// S⁻¹, and matrices R with R S Rᵀ = I and R Y Rᵀ = I.
    inverse: Dense,
    whiteners: [Dense; 2],
}

impl Cone {
    pub fn new(rows: Range<usize>) -> Self {
        let (order, pairs) = (rows.len().isqrt(), Pairs::new(rows.len()));
        Self { rows, order, pairs, inverse: Dense::zeros(order, order), whiteners: Default::default() }
    }

    fn square(&self, entries: &[f64]) -> Dense {
        Dense::new(self.order, self.order, entries.to_vec())
    }

    fn whitener(&self, entries: &[f64]) -> Option<Dense> {
        let (values, mut vectors) = symmetric_eigen(&self.square(entries)).filter(|(values, _)| values[0] > 0.0)?;
        values
            .iter()
            .enumerate()
            .for_each(|(k, value)| vectors.row_mut(k).iter_mut().for_each(|entry| *entry /= value.sqrt()));
        Some(vectors)
    }

    /// The symmetric part of `left` · `middle` · S⁻¹. Most columns of a Newton matrix give a middle with few rows.
    fn sandwich(&self, left: &[f64], middle: &[f64]) -> Vec<f64> {
        let order = self.order;
        let row = |i: usize| i * order..(i + 1) * order;
        let read: Vec<usize> = (0..order).filter(|&i| middle[row(i)].iter().any(|&entry| entry != 0.0)).collect();
        let pick = |entries: &[f64]| {
            Dense::new(read.len(), order, read.iter().flat_map(|&i| &entries[row(i)]).copied().collect())
        };
        let mut product = pick(left).transpose().matmul(&pick(middle).matmul(&self.inverse)).data;
        for (i, j) in (0..order).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let mean = 0.5 * (product[i * order + j] + product[j * order + i]);
            (product[i * order + j], product[j * order + i]) = (mean, mean);
        }
        product
    }

    /// Sets the direction in which the rows, now at `input`, move by `change`.
    fn set_moves(&mut self, input: &[f64], change: Option<&[f64]>) {
        let mut moves = input[self.rows.clone()].to_vec();
        axpy(-1.0, &self.pairs.distance, &mut moves);
        change.inspect(|change| axpy(1.0, &change[self.rows.clone()], &mut moves));
        let response = self.sandwich(&self.pairs.multiplier, &moves);
        self.pairs.multiplier_move =
            (0..moves.len()).map(|k| self.pairs.pull[k] - self.pairs.multiplier[k] - response[k]).collect();
        self.pairs.distance_move = moves;
    }
}

impl Corners for Cone {
    fn start(&mut self, Context { units, at, .. }: &Context, opening: Opening) {
        let distance = opening.distance * norm(&at.input[self.rows.clone()]).max(units.row[self.rows.start]);
        let identity =
            |scale: f64| (0..self.rows.len()).map(|k| if k % (self.order + 1) == 0 { scale } else { 0.0 }).collect();
        (self.pairs.distance, self.pairs.multiplier) = (identity(distance), identity(opening.product / distance));
    }

    fn publish(&self, at: &mut Evaluation) {
        at.gradient[self.rows.clone()].iter_mut().zip(&self.pairs.multiplier).for_each(|(slope, y)| *slope = -y);
    }

    fn degree(&self) -> usize {
        self.order
    }

    fn gap(&self, lengths: Lengths) -> f64 {
        self.pairs.gap(lengths)
    }

    fn linearise(&mut self, _: &Context, _: &mut Linearised) -> Option<()> {
        self.whiteners = [self.whitener(&self.pairs.distance)?, self.whitener(&self.pairs.multiplier)?];
        self.inverse = self.whiteners[0].transpose().matmul(&self.whiteners[0]);
        Some(())
    }

    fn operator(&self) -> Option<Operator<'_>> {
        let (y, step) = (&self.pairs.multiplier, self.order + 1);
        let diagonal =
            (0..y.len()).map(|k| y[k / self.order * step] * self.inverse.data[k % self.order * step]).collect();
        let apply = Box::new(|direction: &[f64], out: &mut [f64]| out.copy_from_slice(&self.sandwich(y, direction)));
        Some(Operator { rows: self.rows.clone(), apply, diagonal })
    }

    fn aim(&mut self, Context { at, .. }: &Context, aim: &mut Aim) {
        self.pairs.pull = self.inverse.data.iter().map(|inverse| aim.product * inverse).collect();
        if aim.trust > 0.0 {
            let second_order = self.sandwich(&self.pairs.multiplier_move, &self.pairs.distance_move);
            axpy(-aim.trust, &second_order, &mut self.pairs.pull);
        }
        self.set_moves(&at.input, None);
        axpy(-1.0, &self.pairs.multiplier_move, &mut aim.adjoint[self.rows.clone()]);
    }

    fn recover(&mut self, Context { at, .. }: &Context, step: &Step) -> Lengths {
        self.set_moves(&at.input, Some(step.values));
        let longest = |whitener: &Dense, change: &[f64]| {
            let values = symmetric_eigenvalues(&whitener.matmul(&self.square(change)).matmul(&whitener.transpose()));
            values.map_or(0.0, |values| (-values[0]).max(0.0).abs().recip())
        };
        (
            longest(&self.whiteners[0], &self.pairs.distance_move),
            longest(&self.whiteners[1], &self.pairs.multiplier_move),
        )
    }

    fn advance(&mut self, lengths: Lengths) {
        self.pairs.advance(lengths);
    }
}
