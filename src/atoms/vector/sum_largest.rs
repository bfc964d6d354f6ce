//! The sum of the k largest entries: the support function of the set 0 ≤ y ≤ 1, Σy = k.

use std::sync::Arc;

use crate::atoms::numerics::{increasing_range, project_on_capped_simplex};
use crate::atoms::{
    Atom, Conjugate, Curvature, DiagonalPlusRankOne, Epigraph, Form, Function, Grouping, Interval, Monotonicity,
    Parameter, Recipe, Smoothness, Steepness,
};

#[derive(Clone, Copy, Debug)]
pub struct SumLargest(pub f64);

impl Atom for SumLargest {
    fn name(&self) -> &'static str {
        "sum_largest"
    }

    fn parameters(&self) -> Vec<f64> {
        vec![self.0]
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        increasing_range(inputs.iter().copied(), |group| self.value(group))
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Increasing
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smoothable { alpha: 1.0, beta: 0.5 * (self.0.floor() + self.0.fract().powi(2)) }
    }

    fn steepness(&self, _index: usize, _inputs: &[Interval]) -> Option<Steepness> {
        Some(Steepness::AtMost(1.0))
    }

    fn is_polyhedral(&self) -> bool {
        true
    }

    fn value(&self, group: &[f64]) -> f64 {
        if self.0 >= group.len() as f64 || group.iter().any(|x| x.is_nan()) {
            return group.iter().sum();
        }
        let mut entries = group.to_vec();
        let (whole, next, _) = entries.select_nth_unstable_by(self.0 as usize, |a, b| b.total_cmp(a));
        whole.iter().sum::<f64>() + if self.0.fract() > 0.0 { self.0.fract() * *next } else { 0.0 }
    }

    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::Largest(self.0))
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Conjugate(self)
    }
}

impl Conjugate for SumLargest {
    fn prox(&self, point: &[f64], _eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        project_on_capped_simplex(point, self.0, y);
        jacobian.set_face(y, |y| if y > 0.0 && y < 1.0 { 1.0 } else { 0.0 });
        0.0
    }
}

const COUNT: Parameter = Parameter {
    name: "k",
    default: None,
    // A count worked out from a share of the entries may exceed their number by rounding.
    accepts: |k, width| k >= 0.0 && k <= width as f64 * (1.0 + 4.0 * f64::EPSILON),
    requirement: "between 0 and the number of entries",
};

pub const SUM_LARGEST: Function = Function {
    name: "sum_largest",
    signature: "sum_largest(x, k)",
    formula: "the sum of the k largest xᵢ",
    manual: "The sum of the k largest entries, for a constant k from 0 to their number. A fractional k takes that \
        fraction of the last one. Convex and increasing, with a Moreau smoothing.",
    example: "var x[4]\nminimize sum_largest(x .* [1, 2, 3, 4], 2)\nsubject to\n    sum(x) == 1\n    x >= 0",
    recipe: Recipe {
        parameters: &[COUNT],
        ..Recipe::new(Grouping::Reduction { dims: false }, |parameters, _, _| Arc::new(SumLargest(parameters[0])))
    },
};
