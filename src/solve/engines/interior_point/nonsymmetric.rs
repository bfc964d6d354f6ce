//! Exponential and power cones: s = (z, x, y) with z ≥ f(x, y), under Dahl and Andersen's scaling and corrector.
//!
//! The barrier is F = −ln r − ln x − ln y, with r = z − f. Each cone is worked in the coordinates (Δz − ∇f · Δv)/r, Δx/x
//! and Δy/y. There s and −∇F are both (1, 1, 1), and ∇²F = I + (c/r) e eᵀ with e = (0, 1, −1), so that nothing cancels.
//! The two kinds differ only in the α for which c is a multiple of xᵅ y¹⁻ᵅ. It is 1 for the exponential cone.
//!
//! Like a smooth atom, a cone keeps a copy v of its inputs, which stays positive and meets them in the end.

use super::cones::{Aim, Cones, Context, Direction, Lengths, Linearised, Mode, Opening, Pairs};
use crate::lower::{Block, Evaluation};

type Triple = [f64; 3];

pub struct Nonsymmetric<'p> {
    block: &'p Block,
    exponent: f64,
    /// (z, x, y) and its multiplier, for each group.
    pairs: Pairs,
    frames: Vec<Frame>,
}

/// A cone's own coordinates, and in those its multiplier, its scaling and its last direction.
#[derive(Clone, Copy, Default)]
struct Frame {
    /// r, x and y.
    sizes: Triple,
    slopes: [f64; 2],
    /// c/r.
    bend: f64,
    multiplier: Triple,
    /// The scaling is LDLᵀ's first step: the pivot's reciprocal, the multiples of its row, and what is left for x and y.
    give: f64,
    multiples: Triple,
    reduced: [Triple; 2],
    /// How z moves with each input while λ stands still.
    rates: [f64; 2],
    moves: [Triple; 2],
    pulls: [Triple; 2],
}

#[inline]
fn inner(a: Triple, b: Triple) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
fn along(start: Triple, length: f64, direction: Triple) -> Triple {
    [start[0] + length * direction[0], start[1] + length * direction[1], start[2] + length * direction[2]]
}

/// (exp(a d) − 1)/a.
#[inline]
fn rise(a: f64, d: f64) -> f64 {
    if a == 0.0 { d } else { (a * d).exp_m1() / a }
}

/// The d at which that has a value, or an infinite one if it never has.
#[inline]
pub fn run(a: f64, rise: f64) -> f64 {
    if a == 0.0 { rise } else { (a * rise).max(-1.0).ln_1p() / a }
}

/// f, its gradient, and c.
fn graph(a: f64, x: f64, y: f64) -> (f64, [f64; 2], f64) {
    let log = (x / y).ln();
    if a == 1.0 {
        return (x * log, [log + 1.0, -x / y], x);
    }
    let mean = y * (a * log).exp();
    (-mean, [-a * mean / x, (a - 1.0) * mean / y], a * (1.0 - a) * mean)
}

impl Frame {
    fn holds_distance(&self, a: f64, [r, x, y]: Triple) -> bool {
        // f lies above its tangent by at most this, which spares most cones the logarithm.
        let is_clear = r * x.min(y).powi(2) > 0.5 * self.bend * (x - y).powi(2) * y;
        let log = || (x / y).ln();
        x > 0.0 && y > 0.0 && (is_clear || r > self.bend * (x * rise(a - 1.0, log()) - y * rise(a, log())))
    }

    /// The range of d = ln(x/y) over which a multiplier leaves both entries of −∇F positive.
    fn window(&self, a: f64, y: Triple) -> (f64, f64) {
        let stiffness = y[0] * self.bend;
        (run(a - 1.0, -y[1] / stiffness), run(a, y[2] / stiffness))
    }

    fn holds_multiplier(&self, a: f64, y: Triple) -> bool {
        y[0] > 0.0 && (y[1] > 0.0 && y[2] > 0.0 || Some(self.window(a, y)).is_some_and(|(low, high)| low < high))
    }

    /// The point at which −∇F is the multiplier.
    fn shadow(&self, a: f64) -> Option<Triple> {
        const MOST_STEPS: usize = 60;
        let (y, stiffness) = (self.multiplier, self.multiplier[0] * self.bend);
        let (mut low, mut high) = self.window(a, y);
        (low < high).then_some(())?;
        let mut d = (y[2] - y[1]) / (2.0 * stiffness + 0.5 * (y[1] + y[2]));
        for _ in 0..MOST_STEPS {
            if !(low < d && d < high) {
                d = if (high - low).is_finite() { 0.5 * (low + high) } else { (low + 1.0).max((high - 1.0).min(0.0)) };
            }
            let (less, more) = (rise(a - 1.0, d), rise(a, d));
            let (first, second) = (y[1] + stiffness * less, y[2] - stiffness * more);
            let miss = d + (first / second).ln();
            if miss.abs() < 1e-9 || high - low <= 1e-15 * d.abs() {
                return Some([(3.0 - y[1] / first - y[2] / second) / y[0], first.recip(), second.recip()]);
            }
            *if miss > 0.0 || second <= 0.0 { &mut high } else { &mut low } = d;
            d -= miss / (1.0 + stiffness * ((1.0 + (a - 1.0) * less) / first + (1.0 + a * more) / second));
        }
        None
    }

    /// The product with the inverse of ∇²F.
    fn soften(&self, b: Triple) -> Triple {
        let (mean, half) = (0.5 * (b[1] + b[2]), 0.5 * (b[1] - b[2]) / (1.0 + 2.0 * self.bend));
        [b[0], mean + half, mean - half]
    }

    /// The BFGS update of μ ∇²F that takes s to the multiplier, and the shadow to −∇F.
    fn scale(&mut self, a: f64) {
        /// Nearer the central path than this, the second condition is all rounding.
        const CENTRAL: f64 = 1e-7;
        let (y, product) = (self.multiplier, inner(self.multiplier, [1.0; 3]) / 3.0);
        let apart = self.shadow(a).map(|shadow| (along([1.0; 3], -product, shadow), along(y, -product, [1.0; 3])));
        let terms = match apart.filter(|&(s, y)| inner(s, y) > CENTRAL * product) {
            Some((ds, dy)) => {
                let axis = [ds[2] - ds[1], ds[0] - ds[2], ds[1] - ds[0]];
                [(inner(ds, dy).recip(), dy), (product / inner(axis, self.soften(axis)), axis)]
            }
            None => [(product * (0.5 + self.bend), [0.0, 1.0, -1.0]), (product / 6.0, [2.0, -1.0, -1.0])],
        };
        let terms = [((3.0 * product).recip(), y), terms[0], terms[1]];
        let row = |i: usize| {
            let [(a, u), (b, v), (c, w)] = terms;
            along(along(along([0.0; 3], a * u[i], u), b * v[i], v), c * w[i], w)
        };
        let (first, [r, x, y]) = (row(0), self.sizes);
        (self.give, self.multiples) = (first[0].recip(), along([0.0; 3], first[0].recip(), first));
        self.reduced = [along(row(1), -first[1], self.multiples), along(row(2), -first[2], self.multiples)];
        (self.reduced[0][0], self.reduced[1][0]) = (0.0, 0.0);
        self.rates = [self.slopes[0] - r * self.multiples[1] / x, self.slopes[1] - r * self.multiples[2] / y];
    }

    /// −½ ∇³F [Δs, ∇²F⁻¹ Δy], which for a pair of numbers is Δs Δy / s.
    fn second_order(&self, a: f64) -> Triple {
        let (p, q) = (self.moves[0], self.soften(self.moves[1]));
        let (across_p, across_q) = (p[1] - p[2], q[1] - q[2]);
        let (both, mixed, half) = (across_p * across_q, p[0] * across_q + q[0] * across_p, 0.5 * self.bend);
        [
            p[0] * q[0] + half * both,
            p[1] * q[1] + half * (mixed - a * both + p[1] * across_q + q[1] * across_p),
            p[2] * q[2] - half * (mixed + (1.0 - a) * both + p[2] * across_q + q[2] * across_p),
        ]
    }
}

/// A length within a hundredth of the longest that `holds`, if that is less than `most`.
fn longest(most: f64, holds: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (0.0, most);
    if holds(most) {
        return most;
    }
    while high - low > 0.01 * high && high > 1e-12 {
        let middle = 0.5 * (low + high);
        *if holds(middle) { &mut low } else { &mut high } = middle;
    }
    low
}

impl<'p> Nonsymmetric<'p> {
    pub fn new(block: &'p Block, exponent: f64) -> Self {
        let count = block.outputs.len();
        Self { block, exponent, pairs: Pairs::new(3 * count), frames: vec![Frame::default(); count] }
    }

    /// Each group's number, output and first row.
    fn groups(&self) -> impl Iterator<Item = (usize, usize, usize)> + use<> {
        let first = self.block.rows.start;
        self.block.outputs.clone().enumerate().map(move |(group, output)| (group, output, first + 2 * group))
    }
}

impl Cones for Nonsymmetric<'_> {
    fn start(&mut self, Context { units, at, .. }: &Context, opening: Opening) {
        for (group, output, row) in self.groups() {
            let [x, y] = [row, row + 1].map(|row| at.affine[row].max(opening.distance * units.row[row]));
            let ((value, slopes, _), weight) = (graph(self.exponent, x, y), at.output_adjoint[output].abs());
            let room = if weight > 0.0 { opening.product / weight } else { x };
            let weight = opening.product / room;
            self.pairs.distance[3 * group..][..3].copy_from_slice(&[value + room, x, y]);
            let multiplier =
                [weight, opening.product / x - weight * slopes[0], opening.product / y - weight * slopes[1]];
            self.pairs.multiplier[3 * group..][..3].copy_from_slice(&multiplier);
        }
    }

    fn publish(&self, at: &mut Evaluation) {
        for (group, output, row) in self.groups() {
            let y = &self.pairs.multiplier[3 * group..][..3];
            (at.gradient[row], at.gradient[row + 1]) = (-y[1] / y[0], -y[2] / y[0]);
            at.output[output] = self.pairs.distance[3 * group];
        }
    }

    fn degree(&self) -> usize {
        self.pairs.distance.len()
    }

    fn gap(&self, lengths: Lengths) -> f64 {
        self.pairs.gap(lengths)
    }

    fn hidden(&self, at: &Evaluation) -> f64 {
        let Pairs { distance, multiplier, .. } = &self.pairs;
        let work = |k: usize, row: usize| multiplier[k] * (at.affine[row] - distance[k]);
        let misses =
            self.groups().map(|(group, _, row)| (work(3 * group + 1, row) + work(3 * group + 2, row + 1)).abs());
        self.gap((0.0, 0.0)) + misses.sum::<f64>()
    }

    fn linearise(&mut self, _: &Context, Linearised { local, give, .. }: &mut Linearised) -> Option<()> {
        for (group, output, row) in self.groups() {
            let (s, y) = (&self.pairs.distance[3 * group..][..3], &self.pairs.multiplier[3 * group..][..3]);
            let ((value, slopes, curvature), frame) = (graph(self.exponent, s[1], s[2]), &mut self.frames[group]);
            let room = Some(s[0] - value).filter(|&room| room > 0.0)?;
            (frame.sizes, frame.slopes, frame.bend) = ([room, s[1], s[2]], slopes, curvature / room);
            frame.multiplier = [room * y[0], s[1] * (y[1] + y[0] * slopes[0]), s[2] * (y[2] + y[0] * slopes[1])];
            (inner(frame.multiplier, [1.0; 3]) > 0.0).then(|| frame.scale(self.exponent))?;
            // A definite matrix of order two is a positive diagonal plus a square.
            let roots = [frame.reduced[0][1].sqrt(), frame.reduced[1][2].sqrt()];
            let correlation = frame.reduced[0][2] / (roots[0] * roots[1]);
            (local.weight[output], give[output]) = (correlation.abs(), room * room * frame.give);
            for k in 0..2 {
                let (row, root, sign) = (row + k, roots[k] / s[k + 1], if k == 0 { 1.0 } else { correlation.signum() });
                local.diagonal[row] = root * root * (1.0 - correlation.abs()).max(f64::EPSILON);
                (local.vector[row], local.gradient[row]) = (sign * root, frame.rates[k]);
            }
            correlation.is_finite().then_some(())?;
        }
        Some(())
    }

    fn aim(&mut self, Context { at, .. }: &Context, aim: &mut Aim) {
        for (group, output, row) in self.groups() {
            let frame = &mut self.frames[group];
            let [now, earlier] = frame.pulls;
            frame.pulls = match aim.mode {
                Mode::Fresh { trust: 0.0 } => [[aim.product; 3], now],
                Mode::Fresh { trust } => [along([aim.product; 3], -trust, frame.second_order(self.exponent)), now],
                Mode::Centring((primal, dual)) => {
                    let (s, y) =
                        (along([1.0; 3], primal, frame.moves[0]), along(frame.multiplier, dual, frame.moves[1]));
                    [along(now, super::cones::centring(inner(s, y) / 3.0, aim.product), [1.0; 3]), now]
                }
                Mode::Undo => [earlier, now],
            };
            let Frame { sizes, multiples, reduced, rates, pulls: [pull, _], .. } = &*frame;
            let (weight, misses) =
                (at.output_adjoint[output], [at.affine[row] - sizes[1], at.affine[row + 1] - sizes[2]]);
            let shares = [0.0, misses[0] / sizes[1], misses[1] / sizes[2]];
            aim.lift[output] =
                sizes[0] * (pull[0] - sizes[0] * weight) * frame.give + rates[0] * misses[0] + rates[1] * misses[1];
            for k in 0..2 {
                let force = inner(reduced[k], shares) - pull[k + 1] + multiples[k + 1] * pull[0];
                aim.adjoint[row + k] = weight * rates[k] + force / sizes[k + 1];
            }
        }
    }

    fn recover(&mut self, Context { at, .. }: &Context, step: &Direction) -> Lengths {
        /// No step is longer than this share of the way to the edge allows.
        const FARTHEST: f64 = 1.2;
        let (a, mut reach) = (self.exponent, (FARTHEST, FARTHEST));
        for (group, output, row) in self.groups() {
            let frame = &mut self.frames[group];
            let Frame { sizes, slopes, multiples, reduced, multiplier, pulls: [pull, _], .. } = *frame;
            let moved = |k: usize| at.affine[row + k] + step.values[row + k] - sizes[k + 1];
            let (dx, dy, weight) = (moved(0), moved(1), at.output_adjoint[output] + step.pulls[output]);
            let (mut ds, surplus) = ([0.0, dx / sizes[1], dy / sizes[2]], pull[0] - sizes[0] * weight);
            let pushed = [0.0, inner(reduced[0], ds), inner(reduced[1], ds)];
            let mut change = along(along(along(pull, -1.0, multiplier), -surplus, multiples), -1.0, pushed);
            (ds[0], change[0]) = (surplus * frame.give - inner(multiples, ds), sizes[0] * weight - multiplier[0]);
            frame.moves = [ds, change];
            let rate = weight - self.pairs.multiplier[3 * group];
            let moves = [
                [sizes[0] * ds[0] + slopes[0] * dx + slopes[1] * dy, dx, dy],
                [rate, change[1] / sizes[1] - rate * slopes[0], change[2] / sizes[2] - rate * slopes[1]],
            ];
            self.pairs.distance_move[3 * group..][..3].copy_from_slice(&moves[0]);
            self.pairs.multiplier_move[3 * group..][..3].copy_from_slice(&moves[1]);
            reach.0 = longest(reach.0, |length| frame.holds_distance(a, along([1.0; 3], length, ds)));
            reach.1 = longest(reach.1, |length| frame.holds_multiplier(a, along(multiplier, length, change)));
        }
        reach
    }

    fn advance(&mut self, lengths: Lengths) {
        self.pairs.advance(lengths);
    }
}
