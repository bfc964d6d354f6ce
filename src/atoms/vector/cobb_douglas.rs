//! −xᵃ y¹⁻ᵃ for x, y ≥ 0 and 0 < a < 1: a geometric mean of two, with weights.

use std::sync::Arc;

use super::neg_geo_mean::project;
use crate::atoms::numerics::increasing_range;
use crate::atoms::{
    Atom, Conjugate, Curvature, DiagonalPlusRankOne, Form, Function, Grouping, Interval, Monotonicity, Parameter,
    Recipe, SmoothGroup, Smoothness,
};

#[derive(Clone, Copy, Debug)]
pub struct NegCobbDouglas(pub f64);

impl Atom for NegCobbDouglas {
    fn name(&self) -> &'static str {
        "neg_cobb_douglas"
    }

    fn parameters(&self) -> Vec<f64> {
        vec![self.0]
    }

    fn domain(&self, _index: usize, _width: usize) -> Interval {
        Interval::NONNEGATIVE
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        -increasing_range(inputs.iter().map(|input| input.within(Interval::NONNEGATIVE)), |group| -self.value(group))
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Decreasing
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        // The Hessian is a (1 − a) · mean · vvᵀ, with v = (1/x, −1/y).
        let least = inputs[0].lo.min(inputs[1].lo);
        let bound = -0.5 * self.range(inputs).lo / least / least;
        Smoothness::Smooth { lipschitz: if least > 0.0 { bound } else { f64::INFINITY } }
    }

    fn value(&self, group: &[f64]) -> f64 {
        match (group[0], group[1]) {
            (0.0, 0.0..) | (0.0.., 0.0) => 0.0,
            (x @ 0.0.., y @ 0.0..) => -x.powf(self.0) * y.powf(1.0 - self.0),
            _ => f64::NAN,
        }
    }

    fn interior(&self) -> Option<&dyn SmoothGroup> {
        Some(self)
    }

    fn cone_exponent(&self) -> Option<f64> {
        Some(self.0)
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Conjugate(self)
    }
}

impl SmoothGroup for NegCobbDouglas {
    fn evaluate(&self, group: &[f64], gradient: &mut [f64], hessian: DiagonalPlusRankOne<'_>) -> f64 {
        let (value, share) = (self.value(group), self.0);
        gradient.copy_from_slice(&[share * value / group[0], (1.0 - share) * value / group[1]]);
        hessian.diagonal.fill(0.0);
        hessian.vector.copy_from_slice(&[group[0].recip(), -group[1].recip()]);
        *hessian.weight = -share * (1.0 - share) * value;
        value
    }
}

impl Conjugate for NegCobbDouglas {
    fn prox(&self, point: &[f64], _eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        project(point, |at| 2.0 * [self.0, 1.0 - self.0][at], y, jacobian)
    }
}

const SHARE: Parameter = Parameter {
    name: "a",
    default: None,
    accepts: |share, _| share > 0.0 && share < 1.0,
    requirement: "above 0 and below 1",
};

pub const COBB_DOUGLAS: Function = Function {
    name: "cobb_douglas",
    signature: "cobb_douglas(x, y, a)",
    formula: "x^a y^(1 - a)",
    manual: "The weighted geometric mean of each pair of entries, for a constant `a` between 0 and 1. Concave in both \
        arguments together, and increasing. Its domain, x ≥ 0 and y ≥ 0, is a constraint of the model. A power cone is \
        `abs(z) <= cobb_douglas(x, y, a)`.",
    example: "var capital\nvar labour\nmaximize cobb_douglas(capital, labour, 0.3)\nsubject to capital + 2 * labour <= 10",
    recipe: Recipe {
        parameters: &[SHARE],
        negate_output: true,
        ..Recipe::new(Grouping::Entrywise { arguments: 2 }, |parameters, _, _| Arc::new(NegCobbDouglas(parameters[0])))
    },
};
