//! What every kind of cone does in a Newton step.
//!
//! Each has a distance s and a multiplier y with s y = 0, which the barrier relaxes to s y = μ. An atom's distances
//! are those of its output z above its graph, and its multipliers sum to the Lagrangian's slope λ in z. All of
//! this is eliminated group by group, which leaves Δz = slope · Δu + lift − give · Δλ and a Hessian in u.

use crate::linalg::system::Operator;
use crate::linalg::{axpy, dot, largest, total, vectorised};
use crate::lower::{Evaluation, Problem};
use crate::solve::scaling::Units;

/// A primal and a dual step length.
pub type Lengths = (f64, f64);

/// The linearised cones. `local` has the slopes and Hessians, and `give` has an entry for each output.
pub struct Linearised {
    pub local: Evaluation,
    pub give: Vec<f64>,
    /// The proximal weight on a constraint's multiplier is this over its natural penalty.
    pub regularisation: f64,
}

/// The right side of a Newton step.
#[derive(Default)]
pub struct Aim {
    /// The s y aimed at.
    pub product: f64,
    pub mode: Mode,
    /// For each row before those between bounds, its adjoint if nothing moved.
    pub adjoint: Vec<f64>,
    /// For each row between bounds, the move that leaves its multiplier as it is. It is empty if there is none.
    pub targets: Vec<f64>,
    /// For each output.
    pub lift: Vec<f64>,
}

#[derive(Clone, Copy, Default)]
pub enum Mode {
    /// With this weight on the last direction's second-order term.
    Fresh { trust: f64 },
    /// As before, and drawing back the products that steps of these lengths would leave far from the rest (Gondzio).
    Centring(Lengths),
    /// As before the last centring.
    #[default]
    Undo,
}

/// A solved Newton step: each row's move and change of multiplier, and each output's Δλ.
pub struct Direction<'a> {
    pub values: &'a [f64],
    pub forces: &'a [f64],
    pub pulls: &'a [f64],
}

/// How far inside its cone each constraint starts, in its row's units, and with what s y.
#[derive(Clone, Copy)]
pub struct Opening {
    pub distance: f64,
    pub product: f64,
    /// The least s y of an atom's cones. Their multipliers' sum is fixed, so a light one starts farther inside.
    pub least_product: f64,
}

pub struct Context<'a> {
    pub problem: &'a Problem,
    pub units: &'a Units,
    pub at: &'a Evaluation,
}

/// Atoms come before the constraints that read them, in every pass.
pub trait Cones: Send + Sync {
    /// Places the distances, and the multipliers as far as `at` has their sums.
    fn start(&mut self, context: &Context, opening: Opening);

    /// Writes the outputs, and the subgradients or multipliers.
    fn publish(&self, at: &mut Evaluation);

    /// The number of cones, and Σ s y after steps of these lengths along the last direction.
    fn degree(&self) -> usize;
    fn gap(&self, lengths: Lengths) -> f64;

    /// Writes what depends on the weights on its atoms, once these are known.
    fn settle(&self, _at: &mut Evaluation) {}

    /// A bound on how far the matrix inequality that begins at a row is from holding, if that is its own.
    fn shortfall(&self, _at: &Evaluation, _first: usize) -> f64 {
        0.0
    }

    /// By how much its atoms may exceed their minorants.
    fn hidden(&self, _at: &Evaluation) -> f64 {
        self.gap((0.0, 0.0))
    }

    /// Writes the inputs at which its atoms' tangents are taken, if they are not the rows' own.
    fn tangents(&self, _out: &mut [f64]) {}

    /// By how much its atoms would leave their tangents in a step of this length, and their curvature along the direction.
    fn departure(&self, _context: &Context, _length: f64) -> (f64, f64) {
        (0.0, 0.0)
    }

    /// Fails if rounding has pushed a distance or a multiplier out of its cone.
    fn linearise(&mut self, context: &Context, out: &mut Linearised) -> Option<()>;

    /// The part of the Hessian that is known only by its products.
    fn operator(&self) -> Option<Operator<'_>> {
        None
    }

    fn aim(&mut self, context: &Context, aim: &mut Aim);

    /// Works out its own part of the direction, and returns the longest steps that stay in the cones.
    fn recover(&mut self, context: &Context, step: &Direction) -> Lengths;

    fn advance(&mut self, lengths: Lengths);

    /// Sets `at.diagonal` to the penalty on the rows that belong exactly at a kink, so that a proposal can snap them.
    fn mark_kinks(&self, _units: &Units, _at: &mut Evaluation) {}
}

/// How far inside its cone an atom starts, given its natural distance and the one that would centre it.
pub fn opening(natural: f64, centred: f64) -> f64 {
    /// An atom with next to no weight would otherwise start so far out that its input is lost in rounding.
    const DEEPEST: f64 = 1e4;
    centred.max(natural).min(DEEPEST * natural)
}

/// The change that draws a product back towards the one that is aimed at.
#[inline(always)]
pub fn centring(product: f64, aim: f64) -> f64 {
    /// Products within this factor of the aim are left alone.
    const SPREAD: f64 = 10.0;
    let (least, most, at_least) = (aim / SPREAD, aim * SPREAD, |a: f64, b: f64| if a > b { a } else { b });
    at_least(at_least(least - product, 0.0) - at_least(product - most, 0.0), -most)
}

/// The share of a value that a change takes off, as bits. Those of positive numbers are in order, and their largest can be
/// found a vector at a time.
#[inline(always)]
pub fn fall(value: f64, change: f64) -> i64 {
    (-change / value).to_bits() as i64
}

/// The longest steps, given the largest [`fall`] of the distances and of the multipliers.
#[inline(always)]
pub fn reach((primal, dual): (i64, i64)) -> Lengths {
    [primal, dual].map(|bits| f64::from_bits(bits as u64).recip().min(f64::MAX)).into()
}

/// Distances and multipliers, with the last direction.
#[derive(Default)]
pub struct Pairs {
    pub distance: Vec<f64>,
    pub multiplier: Vec<f64>,
    pub distance_move: Vec<f64>,
    pub multiplier_move: Vec<f64>,
    /// What each multiplier would become if its distance stood still.
    pub pull: Vec<f64>,
    earlier_pull: Vec<f64>,
}

impl Pairs {
    pub fn new(len: usize) -> Self {
        let (ones, zeros) = (|| vec![1.0; len], || vec![0.0; len]);
        Self {
            distance: ones(),
            multiplier: ones(),
            distance_move: zeros(),
            multiplier_move: zeros(),
            pull: zeros(),
            earlier_pull: Vec::new(),
        }
    }

    #[inline]
    pub fn ratio(&self, k: usize) -> f64 {
        self.multiplier[k] / self.distance[k]
    }

    /// Sets the pulls of pairs that are each two positive numbers.
    pub fn aim(&mut self, aim: &Aim) {
        let (product, len) = (aim.product, self.pull.len());
        let (s, y) = (&self.distance[..len], &self.multiplier[..len]);
        let (ds, dy) = (&self.distance_move[..len], &self.multiplier_move[..len]);
        if !matches!(aim.mode, Mode::Fresh { .. }) {
            self.earlier_pull.resize(len, 0.0);
            std::mem::swap(&mut self.pull, &mut self.earlier_pull);
        }
        match aim.mode {
            Mode::Fresh { trust } if trust == 0.0 && product == 0.0 => self.pull.fill(0.0),
            Mode::Fresh { trust } => vectorised(
                #[inline(always)]
                || {
                    for (pull, (s, (ds, dy))) in self.pull.iter_mut().zip(s.iter().zip(ds.iter().zip(dy))) {
                        *pull = (product - trust * ds * dy) / s;
                    }
                },
            ),
            Mode::Centring((primal, dual)) => vectorised(
                #[inline(always)]
                || {
                    let pairs = s.iter().zip(y).zip(ds.iter().zip(dy));
                    for ((pull, earlier), ((s, y), (ds, dy))) in self.pull.iter_mut().zip(&self.earlier_pull).zip(pairs)
                    {
                        *pull = earlier + centring((s + primal * ds) * (y + dual * dy), product) / s;
                    }
                },
            ),
            Mode::Undo => {}
        }
    }

    /// Sets one such pair's direction from its distance's move.
    #[inline]
    pub fn set_move(&mut self, k: usize, change: f64) {
        (self.distance_move[k], self.multiplier_move[k]) =
            (change, self.pull[k] - self.multiplier[k] - self.ratio(k) * change);
    }

    /// Sets all such pairs' directions from their multipliers' moves, and returns their reach.
    pub fn follow_multipliers(&mut self) -> Lengths {
        vectorised(
            #[inline(always)]
            || {
                let pairs = self.distance.iter().zip(&self.multiplier).zip(self.pull.iter().zip(&self.multiplier_move));
                let mut most = (0, 0);
                for (ds, ((s, y), (pull, dy))) in self.distance_move.iter_mut().zip(pairs) {
                    let inverse = y.recip();
                    let fall = 1.0 - (pull - dy) * inverse;
                    *ds = -fall * s;
                    most = (most.0.max(fall.to_bits() as i64), most.1.max((-dy * inverse).to_bits() as i64));
                }
                reach(most)
            },
        )
    }

    /// The longest steps that keep every entry positive.
    pub fn reach(&self) -> Lengths {
        let longest = |values, moves| largest(values, moves, |value, change| -change / value).recip().min(f64::MAX);
        (longest(&self.distance, &self.distance_move), longest(&self.multiplier, &self.multiplier_move))
    }

    pub fn gap(&self, (primal, dual): Lengths) -> f64 {
        let (s, y, ds, dy) = (&self.distance, &self.multiplier, &self.distance_move, &self.multiplier_move);
        if primal == 0.0 && dual == 0.0 {
            return dot(s, y);
        }
        total([s, y, ds, dy], |[s, y, ds, dy]| (s + primal * ds) * (y + dual * dy))
    }

    pub fn advance(&mut self, (primal, dual): Lengths) {
        axpy(primal, &self.distance_move, &mut self.distance);
        axpy(dual, &self.multiplier_move, &mut self.multiplier);
    }
}
