//! A convex model whose rows lie in shards: the proximal Newton method (Lee, Sun and Saunders), inside the method of
//! multipliers on the rows' kinks.
//!
//! The head of the model has a variable for each total over the rows. Each shard smooths its kinks about centres that it
//! keeps, and answers with sums whose size does not depend on its rows.

mod driver;
mod judge;
mod search;
mod shard;
mod step;

pub use driver::solve;
pub use shard::Shard;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::check::Model;
use crate::diagnostic::Diagnostic;
use crate::kernel::Kernels;
use crate::linalg::{Summed, axpy};
use crate::lower::Problem;

/// The model without its rows.
pub struct Head<'a> {
    pub model: &'a Model,
    pub problem: &'a Problem,
    pub kernels: &'a Kernels,
    /// The variables that the shards read.
    pub columns: Vec<usize>,
    /// For each entry of a total, its variable, and 1 if it is convex, −1 if concave or 0 if affine.
    pub totals: Vec<(usize, f64)>,
    /// The verifier's reach, as the shards have it.
    pub reach: f64,
    /// How many rows the shards have in all.
    pub rows: usize,
}

/// What a shard is asked. A point has the variables that the shards read, and `weights` has one for each total.
#[derive(Serialize, Deserialize)]
pub enum Query {
    /// For a matrix that gives the length of a step, and the totals' natural sizes.
    Metric,
    /// For an [`Expansion`].
    Expand {
        point: Vec<f64>,
        weights: Vec<f64>,
    },
    /// For the smoothed totals, and then the domains' penalty, at each of some places along a line.
    Line {
        point: Vec<f64>,
        direction: Vec<f64>,
        lengths: Vec<f64>,
    },
    /// To move its centres to its slopes at a point, and smooth by this share of the natural smoothing.
    Sharpen {
        point: Vec<f64>,
        level: f64,
        weight: f64,
    },
    PartialSums {
        point: Vec<f64>,
        weights: Vec<f64>,
        reach: f64,
    },
    /// For the totals' final rates along a ray.
    Recede(Vec<f64>),
}

/// The shards could not be reached, or one of them failed.
pub struct Lost;

impl From<Lost> for Diagnostic {
    fn from(_: Lost) -> Self {
        Diagnostic::error("a worker's answer could not be read")
            .help("install the same version of optc on every machine")
    }
}

pub trait Shards {
    /// Passes on a query that changes the shards and has no answer.
    fn tell(&mut self, query: Query);

    /// Each shard's answer.
    fn ask(&mut self, query: Query) -> Result<Vec<Vec<u8>>, Lost>;
}

/// The answers to a query, added up.
fn gather<T: DeserializeOwned>(shards: &mut dyn Shards, query: Query, plus: fn(T, T) -> T) -> Result<T, Lost> {
    let answers: Result<Vec<T>, _> = shards.ask(query)?.iter().map(|bytes| postcard::from_bytes(bytes)).collect();
    answers.ok().and_then(|answers| answers.into_iter().reduce(plus)).ok_or(Lost)
}

fn plus(mut sum: Vec<f64>, part: Vec<f64>) -> Vec<f64> {
    axpy(1.0, &part, &mut sum);
    sum
}

/// The smoothed totals near a point.
#[derive(Serialize, Deserialize)]
struct Expansion {
    /// Each total, and then the penalty on leaving the atoms' domains. Each has a gradient.
    values: Vec<f64>,
    gradients: Vec<Vec<f64>>,
    /// By how much smoothing has changed each value.
    hidden: Vec<f64>,
    /// Of the weighted sum: the terms of its gradient, and the lower triangle of its Hessian, column by column.
    magnitudes: Vec<f64>,
    hessian: Vec<f64>,
}

impl Expansion {
    fn plus(self, other: Self) -> Self {
        Self {
            values: plus(self.values, other.values),
            gradients: self.gradients.into_iter().zip(other.gradients).map(|(sum, part)| plus(sum, part)).collect(),
            hidden: plus(self.hidden, other.hidden),
            magnitudes: plus(self.magnitudes, other.magnitudes),
            hessian: plus(self.hessian, other.hessian),
        }
    }

    fn push(&mut self, weight: f64, gradient: Summed) {
        axpy(weight.abs(), &gradient.magnitudes, &mut self.magnitudes);
        self.gradients.push(gradient.values);
    }

    fn is_finite(&self) -> bool {
        self.values.iter().chain(&self.hessian).chain(self.gradients.iter().flatten()).all(|entry| entry.is_finite())
    }

    /// The gradient of the Lagrangian's part that lies in the shards.
    fn gradient(&self, weights: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.magnitudes.len()];
        weights
            .iter()
            .chain([&1.0])
            .zip(&self.gradients)
            .for_each(|(&weight, gradient)| axpy(weight, gradient, &mut sum));
        sum
    }
}
