//! Euclidean norms: s = (z, u) and y = (λ, −subgradient · λ) lie in the second-order cone.
//!
//! With J = diag(1, −I), Nesterov and Todd's scaling W has W y = W⁻¹ s and W² = η² (2 w wᵀ − J), where wᵀJw = 1.

use std::ops::Range;

use super::cones::{Aim, Cones, Context, Direction, Lengths, Linearised, Mode, Opening, Pairs, opening};
use crate::linalg::{dot, unrolled};
use crate::lower::{Block, Evaluation};
use crate::solve::scaling::Units;

pub struct Norms<'p> {
    block: &'p Block,
    /// Each group has one entry more than it has rows.
    pairs: Pairs,
    /// Each group's w and η.
    scaling: Vec<f64>,
    sizes: Vec<f64>,
    /// Each cone aims at this multiple of μ.
    weight: f64,
}

#[inline(always)]
fn tail_dot(a: &[f64], b: &[f64]) -> f64 {
    match (a, b) {
        ([_, a, c], [_, b, d]) => a * b + c * d,
        _ => dot(&a[1..], &b[1..]),
    }
}

/// xᵀJx.
#[inline(always)]
fn depth(x: &[f64]) -> f64 {
    x[0] * x[0] - tail_dot(x, x)
}

/// `x` ← `size` · W x / η, or with `sign` −1, `size` · η W⁻¹ x.
#[inline(always)]
fn scale(w: &[f64], sign: f64, size: f64, x: &mut [f64]) {
    let along = sign * tail_dot(w, x);
    let factor = sign * (x[0] + along / (1.0 + w[0]));
    x[0] = size * (w[0] * x[0] + along);
    x[1..].iter_mut().zip(&w[1..]).for_each(|(x, w)| *x = size * (*x + factor * w));
}

/// One over the longest step along `change` that stays in the cone, if that is more than `most`.
#[inline(always)]
fn shortness(x: &[f64], change: &[f64], most: f64) -> f64 {
    let (a, b, c) =
        (change[0] * change[0] - tail_dot(change, change), x[0] * change[0] - tail_dot(x, change), depth(x));
    let stays = (c * most + 2.0 * b) * most + a > 0.0 && most * x[0] + change[0] > 0.0;
    if stays { most } else { most.max(((b * b - a * c).max(0.0).sqrt() - b) / c) }
}

impl<'p> Norms<'p> {
    /// Beside many `bounds`, a few wide cones would be hugged so closely that steps round them stay short.
    pub fn new(block: &'p Block, bounds: usize) -> Self {
        let weight = (0.5 * bounds.min(block.rows.len()) as f64 / block.outputs.len() as f64).max(1.0);
        let len = block.rows.len() + block.outputs.len();
        Self { block, weight, pairs: Pairs::new(len), scaling: vec![0.0; len], sizes: vec![0.0; block.outputs.len()] }
    }

    /// Each group's number, output and `len` entries.
    #[inline(always)]
    fn groups(&self, len: usize) -> impl Iterator<Item = (usize, usize, Range<usize>)> + use<> {
        self.block
            .outputs
            .clone()
            .enumerate()
            .map(move |(group, output)| (group, output, group * len..group * len + len))
    }
}

impl Cones for Norms<'_> {
    fn start(&mut self, Context { units, at, .. }: &Context, Opening { least_product, .. }: Opening) {
        /// How far above its cone's edge a norm starts, in its own units.
        const OPENING: f64 = 0.5;
        for (group, output, entries) in self.groups(self.block.width + 1) {
            let (s, y) = (&mut self.pairs.distance[entries.clone()], &mut self.pairs.multiplier[entries]);
            s[1..].iter_mut().zip(self.block.group(group)).for_each(|(s, row)| *s = at.affine[row]);
            let (radius, unit) =
                (tail_dot(s, s).sqrt(), self.block.group(group).map(|row| units.row[row].powi(2)).sum::<f64>().sqrt());
            y[0] = at.output_adjoint[output].abs().max(1e-100);
            s[0] = radius + opening(OPENING * radius.max(unit), least_product / y[0]);
            (1..s.len()).for_each(|k| y[k] = -y[0] * s[k] / s[0]);
        }
    }

    fn publish(&self, at: &mut Evaluation) {
        for (group, output, entries) in self.groups(self.block.width + 1) {
            let (y, height) = (&self.pairs.multiplier[entries.clone()], self.pairs.distance[entries.start]);
            self.block.group(group).zip(&y[1..]).for_each(|(row, entry)| at.gradient[row] = -entry / y[0]);
            at.output[output] = height;
        }
    }

    fn degree(&self) -> usize {
        (self.weight * self.sizes.len() as f64) as usize
    }

    fn gap(&self, lengths: Lengths) -> f64 {
        self.pairs.gap(lengths)
    }

    fn linearise(&mut self, _: &Context, Linearised { local, give, .. }: &mut Linearised) -> Option<()> {
        unrolled(
            self.block.width + 1,
            #[inline(always)]
            |len| {
                for (group, output, entries) in self.groups(len) {
                    let (s, y) = (&self.pairs.distance[entries.clone()], &self.pairs.multiplier[entries.clone()]);
                    let (primal, dual) = (depth(s).sqrt(), depth(y).sqrt());
                    (primal > 0.0 && dual > 0.0).then_some(())?;
                    let norm = (2.0 + 2.0 * (s[0] * y[0] + tail_dot(s, y)) / (primal * dual)).sqrt();
                    let (w, from_s, from_y) =
                        (&mut self.scaling[entries], (primal * norm).recip(), (dual * norm).recip());
                    (1..w.len()).for_each(|k| w[k] = from_s * s[k] - from_y * y[k]);
                    w[0] = (1.0 + tail_dot(w, w)).sqrt();
                    let (stiffness, share) = (dual / primal, (2.0 * w[0] * w[0] - 1.0).recip());
                    for (row, &entry) in self.block.group(group).zip(&w[1..]) {
                        (local.diagonal[row], local.vector[row], local.gradient[row]) =
                            (stiffness, entry, 2.0 * w[0] * entry * share);
                    }
                    (local.weight[output], give[output], self.sizes[group]) =
                        (-2.0 * stiffness * share, share / stiffness, stiffness.sqrt().recip());
                }
                Some(())
            },
        )
    }

    fn aim(&mut self, Context { at, .. }: &Context, aim: &mut Aim) {
        let mut middle = vec![0.0; self.block.width + 1];
        unrolled(
            middle.len(),
            #[inline(always)]
            |len| {
                let middle = &mut middle[..len];
                for (group, output, entries) in self.groups(len) {
                    let (w, size, pull) =
                        (&self.scaling[entries.clone()], self.sizes[group], &mut self.pairs.pull[entries.clone()]);
                    if let Mode::Fresh { trust } = aim.mode {
                        pull.fill(0.0);
                        if aim.product > 0.0 {
                            // The pull is W⁻¹ (ℓ \ (μ e − W⁻¹Δs ∘ WΔy)) in the cone's Jordan algebra, with ℓ = W y.
                            let (ds, dy) = (
                                &mut self.pairs.distance_move[entries.clone()],
                                &mut self.pairs.multiplier_move[entries.clone()],
                            );
                            scale(w, -1.0, trust / size, ds);
                            scale(w, 1.0, size, dy);
                            (1..w.len()).for_each(|k| pull[k] = -(ds[0] * dy[k] + dy[0] * ds[k]));
                            pull[0] = self.weight * aim.product - ds[0] * dy[0] - tail_dot(ds, dy);
                            middle.copy_from_slice(&self.pairs.multiplier[entries]);
                            scale(w, 1.0, size, middle);
                            pull[0] = (middle[0] * pull[0] - tail_dot(middle, pull)) / depth(middle);
                            (1..w.len()).for_each(|k| pull[k] = (pull[k] - pull[0] * middle[k]) / middle[0]);
                            scale(w, -1.0, size.recip(), pull);
                        }
                    }
                    let surplus = (pull[0] - at.output_adjoint[output]) / (2.0 * w[0] * w[0] - 1.0);
                    self.block
                        .group(group)
                        .zip(1..len)
                        .for_each(|(row, k)| aim.adjoint[row] = -pull[k] - 2.0 * w[0] * w[k] * surplus);
                    aim.lift[output] = size * size * surplus;
                }
            },
        );
    }

    fn recover(&mut self, Context { at, .. }: &Context, step: &Direction) -> Lengths {
        let mut most = (0.0f64, 0.0f64);
        unrolled(
            self.block.width + 1,
            #[inline(always)]
            |len| {
                for (group, output, entries) in self.groups(len) {
                    let Pairs { distance, multiplier, distance_move, multiplier_move, pull, .. } = &mut self.pairs;
                    let (s, y, pull, w) = (
                        &distance[entries.clone()],
                        &multiplier[entries.clone()],
                        &pull[entries.clone()],
                        &self.scaling[entries.clone()],
                    );
                    let (ds, dy, square) =
                        (&mut distance_move[entries.clone()], &mut multiplier_move[entries], self.sizes[group].powi(2));
                    ds[1..].iter_mut().zip(self.block.group(group)).for_each(|(out, row)| *out = step.values[row]);
                    let (outer, along, share) = (
                        at.output_adjoint[output] + step.pulls[output],
                        tail_dot(w, ds),
                        (2.0 * w[0] * w[0] - 1.0).recip(),
                    );
                    let surplus = square * (pull[0] - outer);
                    (ds[0], dy[0]) = (share * (surplus + 2.0 * w[0] * along), outer - y[0]);
                    let (across, stiffness) = (2.0 * share * (w[0] * surplus + along), square.recip());
                    (1..w.len()).for_each(|k| dy[k] = pull[k] - y[k] + stiffness * (across * w[k] - ds[k]));
                    most = (shortness(s, ds, most.0), shortness(y, dy, most.1));
                }
            },
        );
        (most.0.recip(), most.1.recip())
    }

    fn advance(&mut self, lengths: Lengths) {
        self.pairs.advance(lengths);
    }

    fn mark_kinks(&self, units: &Units, at: &mut Evaluation) {
        for (group, _, entries) in self.groups(self.block.width + 1) {
            let (s, y) = (&self.pairs.distance[entries.clone()], &self.pairs.multiplier[entries]);
            let room = 1e-2 * (1.0 - tail_dot(y, y).sqrt() / y[0]);
            let is_at_kink = self.block.group(group).all(|row| s[0] < room * units.row[row]);
            self.block
                .group(group)
                .for_each(|row| at.diagonal[row] = if is_at_kink { units.penalty[row] } else { 0.0 });
        }
    }
}
