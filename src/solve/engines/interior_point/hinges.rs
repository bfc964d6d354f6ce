//! Hinges z = max(l u, h u), with the distances z − h u and z − l u.

use super::cones::{Aim, Cones, Context, Direction, Lengths, Linearised, Opening, Pairs, fall, opening, reach};
use crate::linalg::vectorised;
use crate::lower::{Block, Evaluation};
use crate::solve::scaling::Units;

/// How far above its cone a hinge starts, in its row's units.
const OPENING: f64 = 0.3;

pub struct Hinges<'p> {
    pub block: &'p Block,
    slopes: (f64, f64),
    /// The first pair of every row, and then the second.
    pub pairs: Pairs,
}

/// One hinge as two springs, whose stiffnesses are its pairs' y/s.
struct Springs {
    /// Each one's share of their sum, that sum's reciprocal, and their stiffness in series.
    shares: [f64; 2],
    give: f64,
    series: f64,
}

#[inline(always)]
fn springs(s: [&[f64]; 2], y: [&[f64]; 2], k: usize) -> Springs {
    let (first, second) = (y[0][k] * s[1][k], y[1][k] * s[0][k]);
    let scale = (first + second).recip();
    Springs {
        shares: [first * scale, second * scale],
        give: s[0][k] * s[1][k] * scale,
        series: y[0][k] * scale * y[1][k],
    }
}

#[inline(always)]
pub fn halves(list: &[f64], len: usize) -> [&[f64]; 2] {
    [&list[..len], &list[len..][..len]]
}

#[inline(always)]
pub fn halves_mut(list: &mut [f64], len: usize) -> [&mut [f64]; 2] {
    let (first, second) = list.split_at_mut(len);
    [first, &mut second[..len]]
}

/// Each of these takes lists with an entry for each of the block's rows.
impl<'p> Hinges<'p> {
    pub fn new(block: &'p Block, slopes: (f64, f64)) -> Self {
        Self { block, slopes, pairs: Pairs::new(2 * block.rows.len()) }
    }

    pub fn place(&mut self, inputs: &[f64], units: &[f64], weights: &[f64], least_product: f64) {
        let ((low, high), len) = (self.slopes, inputs.len());
        for (k, input) in inputs.iter().enumerate() {
            let weight = weights[k].abs().max(f64::MIN_POSITIVE);
            let height = (low * input).max(high * input)
                + opening(OPENING * (high - low) * units[k], 2.0 * least_product / weight);
            let (above, below) = (height - high * input, height - low * input);
            let share = weight / (above + below);
            (self.pairs.distance[k], self.pairs.distance[len + k]) = (above, below);
            (self.pairs.multiplier[k], self.pairs.multiplier[len + k]) = (share * below, share * above);
        }
    }

    pub fn write_subgradients(&self, out: &mut [f64]) {
        let ((low, high), [a, b]) = (self.slopes, halves(&self.pairs.multiplier, out.len()));
        out.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (a, b))| *out = (high * a + low * b) / (a + b));
    }

    pub fn write_model(&self, curvatures: &mut [f64], slopes: &mut [f64], gives: &mut [f64]) {
        let ((low, high), len) = (self.slopes, curvatures.len());
        vectorised(
            #[inline(always)]
            || {
                let (s, y) = (halves(&self.pairs.distance, len), halves(&self.pairs.multiplier, len));
                let (curvatures, slopes, gives) = (&mut curvatures[..len], &mut slopes[..len], &mut gives[..len]);
                for k in 0..len {
                    let Springs { shares, give, series } = springs(s, y, k);
                    (curvatures[k], slopes[k]) =
                        ((high - low) * (high - low) * series, high * shares[0] + low * shares[1]);
                    gives[k] = give;
                }
            },
        );
    }

    pub fn write_aim(&self, weights: &[f64], adjoints: &mut [f64], lifts: &mut [f64]) {
        let ((low, high), len) = (self.slopes, weights.len());
        vectorised(
            #[inline(always)]
            || {
                let (s, y) = (halves(&self.pairs.distance, len), halves(&self.pairs.multiplier, len));
                let ([a, b], weights) = (halves(&self.pairs.pull, len), &weights[..len]);
                let (adjoints, lifts) = (&mut adjoints[..len], &mut lifts[..len]);
                for k in 0..len {
                    let (Springs { shares, give, .. }, surplus) = (springs(s, y, k), a[k] + b[k] - weights[k]);
                    adjoints[k] = high * a[k] + low * b[k] - (high * shares[0] + low * shares[1]) * surplus;
                    lifts[k] = give * surplus;
                }
            },
        );
    }

    /// Sets the direction in which the inputs move by `values`, and the `weights` by `changes`.
    pub fn follow(&mut self, values: &[f64], weights: &[f64], changes: &[f64]) -> Lengths {
        let (width, len) = (self.slopes.1 - self.slopes.0, values.len());
        let Pairs { distance, multiplier, distance_move, multiplier_move, pull, .. } = &mut self.pairs;
        vectorised(
            #[inline(always)]
            || {
                let (s, y, pull) = (halves(distance, len), halves(multiplier, len), halves(pull, len));
                let ([ds_a, ds_b], [dy_a, dy_b]) = (halves_mut(distance_move, len), halves_mut(multiplier_move, len));
                let (values, weights, changes) = (&values[..len], &weights[..len], &changes[..len]);
                let mut most = (0, 0);
                for k in 0..len {
                    let Springs { shares, give, series } = springs(s, y, k);
                    let (surplus, spread) = (pull[0][k] + pull[1][k] - weights[k] - changes[k], width * values[k]);
                    let first = pull[0][k] - y[0][k] - shares[0] * surplus + series * spread;
                    let second = pull[1][k] - y[1][k] - shares[1] * surplus - series * spread;
                    let moves = (give * surplus - shares[1] * spread, give * surplus + shares[0] * spread);
                    ((ds_a[k], ds_b[k]), (dy_a[k], dy_b[k])) = (moves, (first, second));
                    most.0 = most.0.max(fall(s[0][k], moves.0)).max(fall(s[1][k], moves.1));
                    most.1 = most.1.max(fall(y[0][k], first)).max(fall(y[1][k], second));
                }
                reach(most)
            },
        )
    }
}

impl Cones for Hinges<'_> {
    fn start(&mut self, Context { units, at, .. }: &Context, Opening { least_product, .. }: Opening) {
        let Block { rows, outputs, .. } = self.block;
        self.place(
            &at.affine[rows.clone()],
            &units.row[rows.clone()],
            &at.output_adjoint[outputs.clone()],
            least_product,
        );
    }

    fn publish(&self, at: &mut Evaluation) {
        let Block { rows, outputs, .. } = self.block;
        self.write_subgradients(&mut at.gradient[rows.clone()]);
        let terms = at.affine[rows.clone()].iter().zip(&self.pairs.distance[rows.len()..]);
        at.output[outputs.clone()].iter_mut().zip(terms).for_each(|(out, (input, s))| *out = self.slopes.0 * input + s);
    }

    fn degree(&self) -> usize {
        self.pairs.distance.len()
    }

    fn gap(&self, lengths: Lengths) -> f64 {
        self.pairs.gap(lengths)
    }

    fn linearise(&mut self, _: &Context, Linearised { local, give, .. }: &mut Linearised) -> Option<()> {
        let Block { rows, outputs, .. } = self.block;
        self.write_model(
            &mut local.diagonal[rows.clone()],
            &mut local.gradient[rows.clone()],
            &mut give[outputs.clone()],
        );
        Some(())
    }

    fn aim(&mut self, Context { at, .. }: &Context, aim: &mut Aim) {
        let Block { rows, outputs, .. } = self.block;
        self.pairs.aim(aim);
        self.write_aim(
            &at.output_adjoint[outputs.clone()],
            &mut aim.adjoint[rows.clone()],
            &mut aim.lift[outputs.clone()],
        );
    }

    fn recover(&mut self, Context { at, .. }: &Context, step: &Direction) -> Lengths {
        let Block { rows, outputs, .. } = self.block;
        self.follow(&step.values[rows.clone()], &at.output_adjoint[outputs.clone()], &step.pulls[outputs.clone()])
    }

    fn advance(&mut self, lengths: Lengths) {
        self.pairs.advance(lengths);
    }

    fn mark_kinks(&self, units: &Units, at: &mut Evaluation) {
        let [a, b] = halves(&self.pairs.multiplier, self.block.rows.len());
        for (row, (a, b)) in self.block.rows.clone().zip(a.iter().zip(b)) {
            let is_at_kink = at.affine[row].abs() * (a + b) < 1e-2 * units.row[row] * a.min(*b);
            at.diagonal[row] = if is_at_kink { units.penalty[row] } else { 0.0 };
        }
    }
}
