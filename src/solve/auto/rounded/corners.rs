//! What every kind of rounded corner does in a Newton step.
//!
//! A corner is a distance s and a multiplier y in a cone with s y = 0, rounded to s y = μ. An atom's distances
//! are those of its output z above its graph, and its multipliers sum to the Lagrangian's slope λ in z. All of
//! this is eliminated group by group, which leaves Δz = slope · Δu + lift − give · Δλ and a Hessian in u.

use crate::linalg::system::Operator;
use crate::linalg::{axpy, dot};
use crate::lower::{Evaluation, Problem, Units};

/// A primal and a dual step length.
pub type Lengths = (f64, f64);

/// The linearised corners. `local` has the slopes and Hessians, and `give` has an entry for each output.
pub struct Linearised {
    pub local: Evaluation,
    pub give: Vec<f64>,
    /// The proximal weight on a constraint's multiplier is this over its natural penalty.
    pub regularisation: f64,
}

/// The right side of a Newton step.
pub struct Aim {
    /// The s y aimed at, and the weight on the last direction's second-order term.
    pub product: f64,
    pub trust: f64,
    /// For each row, its adjoint if nothing moved, and the move that leaves its multiplier as it is.
    pub adjoint: Vec<f64>,
    pub targets: Vec<f64>,
    /// For each output.
    pub lift: Vec<f64>,
}

/// A solved Newton step: each row's move and change of multiplier, and each output's Δλ.
pub struct Step<'a> {
    pub values: &'a [f64],
    pub forces: &'a [f64],
    pub pulls: &'a [f64],
}

/// How far from its corner each constraint starts, in its row's units, and with what s y.
#[derive(Clone, Copy)]
pub struct Opening {
    pub distance: f64,
    pub product: f64,
}

pub struct Context<'a> {
    pub problem: &'a Problem,
    pub units: &'a Units,
    pub at: &'a Evaluation,
}

/// Atoms come before the constraints that read them, in every pass.
pub trait Corners: Send + Sync {
    /// Places the distances, and the multipliers as far as `at` has their sums.
    fn start(&mut self, context: &Context, opening: Opening);

    /// Writes the outputs, and the subgradients or multipliers.
    fn publish(&self, at: &mut Evaluation);

    /// The number of corners, and Σ s y after steps of these lengths along the last direction.
    fn degree(&self) -> usize;
    fn gap(&self, lengths: Lengths) -> f64;

    /// Fails if rounding has pushed a distance or a multiplier out of its cone.
    fn linearise(&mut self, context: &Context, out: &mut Linearised) -> Option<()>;

    /// The part of the Hessian that is known only by its products.
    fn operator(&self) -> Option<Operator<'_>> {
        None
    }

    fn aim(&mut self, context: &Context, aim: &mut Aim);

    /// Works out its own part of the direction, and returns the longest steps that stay in the cones.
    fn recover(&mut self, context: &Context, step: &Step) -> Lengths;

    fn advance(&mut self, lengths: Lengths);

    /// Sets `at.diagonal` to the penalty on the rows that belong exactly at a kink, so that the judge can snap them.
    fn mark_kinks(&self, _units: &Units, _at: &mut Evaluation) {}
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
}

impl Pairs {
    pub fn new(len: usize) -> Self {
        let (ones, zeros) = (|| vec![1.0; len], || vec![0.0; len]);
        Self { distance: ones(), multiplier: ones(), distance_move: zeros(), multiplier_move: zeros(), pull: zeros() }
    }

    #[inline]
    pub fn ratio(&self, k: usize) -> f64 {
        self.multiplier[k] / self.distance[k]
    }

    /// Sets the pulls of pairs that are each two positive numbers.
    pub fn aim(&mut self, aim: &Aim) {
        let moves = self.distance_move.iter().zip(&self.multiplier_move);
        for (pull, (distance, (ds, dy))) in self.pull.iter_mut().zip(self.distance.iter().zip(moves)) {
            *pull = (aim.product - aim.trust * ds * dy) / distance;
        }
    }

    /// Sets one such pair's direction from its distance's move.
    #[inline]
    pub fn set_move(&mut self, k: usize, change: f64) {
        (self.distance_move[k], self.multiplier_move[k]) =
            (change, self.pull[k] - self.multiplier[k] - self.ratio(k) * change);
    }

    /// The longest steps that keep every entry positive.
    pub fn reach(&self) -> Lengths {
        let longest = |values: &[f64], moves: &[f64]| {
            let mut longest = f64::MAX;
            for (value, change) in values.iter().zip(moves) {
                if value + longest * change < 0.0 {
                    longest = -value / change;
                }
            }
            longest
        };
        (longest(&self.distance, &self.distance_move), longest(&self.multiplier, &self.multiplier_move))
    }

    pub fn gap(&self, (primal, dual): Lengths) -> f64 {
        let (s, y, ds, dy) = (&self.distance, &self.multiplier, &self.distance_move, &self.multiplier_move);
        let moved = || primal * dot(ds, y) + dual * dot(s, dy) + primal * dual * dot(ds, dy);
        dot(s, y) + if primal == 0.0 && dual == 0.0 { 0.0 } else { moved() }
    }

    pub fn advance(&mut self, (primal, dual): Lengths) {
        axpy(primal, &self.distance_move, &mut self.distance);
        axpy(dual, &self.multiplier_move, &mut self.multiplier);
    }
}
