//! The sum of the k largest singular values: the support function of the matrices whose singular values are at most 1,
//! and sum to at most k.

use std::sync::Arc;

use super::rectangular;
use crate::atoms::numerics::{increasing_range, largest, length};
use crate::atoms::{
    Atom, Conjugate, Curvature, DiagonalPlusRankOne, Form, Function, Grouping, Interval, Jacobian, Monotonicity,
    Parameter, Recipe, Smoothness, Spectral, SumLargest,
};
use crate::linalg::{Dense, singular_values};

#[derive(Clone, Copy, Debug)]
pub struct NormKyFan {
    pub rows: usize,
    pub cols: usize,
    /// From 1 to the number of singular values.
    pub count: f64,
}

impl Atom for NormKyFan {
    fn name(&self) -> &'static str {
        "norm_ky_fan"
    }

    fn parameters(&self) -> Vec<f64> {
        vec![self.rows as f64, self.cols as f64, self.count]
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        let magnitudes = || inputs.iter().map(|input| input.abs());
        let most = increasing_range(magnitudes(), |sizes| self.count.sqrt() * length(sizes));
        Interval::new(increasing_range(magnitudes(), largest).lo, most.hi)
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Unknown
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        SumLargest(self.count).smoothness(inputs)
    }

    fn value(&self, group: &[f64]) -> f64 {
        let values = singular_values(&Dense::new(self.rows, self.cols, group.to_vec()));
        values.map_or(f64::NAN, |values| SumLargest(self.count).value(&values))
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Spectral(self)
    }
}

impl Spectral for NormKyFan {
    fn prox(&self, point: &[f64], eta: f64, y: &mut [f64]) -> (f64, Box<dyn Jacobian>) {
        rectangular::prox(&CappedSum(self.count), (self.rows, self.cols), point, eta, y)
    }
}

/// The set y ≤ 1, Σy ≤ k, for entries that are not negative.
struct CappedSum(f64);

impl Conjugate for CappedSum {
    fn prox(&self, point: &[f64], eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        if point.iter().map(|value| value.min(1.0)).sum::<f64>() > self.0 {
            return SumLargest(self.0).prox(point, eta, y, jacobian);
        }
        jacobian.set_separable(point, y, |value| (value.min(1.0), f64::from(value < 1.0)));
        0.0
    }
}

const COUNT: Parameter =
    Parameter { name: "k", default: None, accepts: |k, _| k >= 1.0 && k.is_finite(), requirement: "at least 1" };

pub const NORM_KY_FAN: Function = Function {
    name: "norm_ky_fan",
    signature: "norm_ky_fan(X, k)",
    formula: "the sum of the k largest σᵢ(X)",
    manual: "The Ky Fan norm: the sum of the k largest singular values, or of all if there are fewer. Convex, with a \
        Moreau smoothing. X has rank at most k where `norm_nuc(X) - norm_ky_fan(X, k) <= 0`.",
    example: "var t\nminimize norm_ky_fan([1, 2, 0; 3, 4, 1; 0, 1, 5] - t * eye(3), 2)",
    recipe: Recipe {
        parameters: &[COUNT],
        ..Recipe::new(Grouping::Matrix { square: false }, |parameters, rows, cols| {
            Arc::new(NormKyFan { rows, cols, count: parameters[0].min(rows.min(cols) as f64) })
        })
    },
};
