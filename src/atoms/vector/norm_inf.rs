//! The largest magnitude: the support function of the 1-norm ball.

use std::sync::Arc;

use crate::atoms::numerics::{SOFT_MAGNITUDE, increasing_range, project_on_simplex};
use crate::atoms::{
    Atom, Conjugate, Curvature, DiagonalPlusRankOne, Epigraph, Form, Function, Grouping, Interval, Monotonicity,
    Recipe, Reduction, Smoothing, Smoothness, Steepness,
};
use crate::linalg::norm_inf;

#[derive(Clone, Copy, Debug)]
pub struct NormInf;

impl Atom for NormInf {
    fn name(&self) -> &'static str {
        "norm_inf"
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        increasing_range(inputs.iter().map(|input| input.abs()), |group| self.value(group))
    }

    fn curvature(&self, _inputs: &[Interval]) -> Curvature {
        Curvature::Convex
    }

    fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        Monotonicity::by_sign(inputs[index])
    }

    fn smoothness(&self, _inputs: &[Interval]) -> Smoothness {
        Smoothness::Smoothable { alpha: 1.0, beta: 0.5 }
    }

    fn steepness(&self, _index: usize, _inputs: &[Interval]) -> Option<Steepness> {
        Some(Steepness::UnitSum)
    }

    fn is_polyhedral(&self) -> bool {
        true
    }

    fn value(&self, group: &[f64]) -> f64 {
        norm_inf(group)
    }

    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::Magnitude)
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Conjugate(self)
    }

    fn constants(&self, smoothing: Smoothing, width: usize) -> Option<(f64, f64)> {
        (smoothing == Smoothing::LogSumExp).then(|| (1.0, (2.0 * width as f64).ln()))
    }

    fn reduction(&self, smoothing: Smoothing) -> Option<Reduction> {
        (smoothing == Smoothing::LogSumExp).then_some(SOFT_MAGNITUDE)
    }
}

impl Conjugate for NormInf {
    fn prox(&self, point: &[f64], _eta: f64, y: &mut [f64], jacobian: DiagonalPlusRankOne<'_>) -> f64 {
        if point.iter().map(|x| x.abs()).sum::<f64>() <= 1.0 {
            y.copy_from_slice(point);
            jacobian.set_identity();
            return 0.0;
        }
        project_on_simplex(point, f64::abs, y);
        y.iter_mut().zip(point).for_each(|(y, x)| *y = y.min(x.abs()).copysign(*x));
        jacobian.set_face(y, |y| if y == 0.0 { 0.0 } else { y.signum() });
        0.0
    }
}

pub const NORM_INF: Function = Function {
    name: "norm_inf",
    signature: "norm_inf(x), norm_inf(X, dims=d)",
    formula: "the largest |xᵢ|",
    manual: "The largest magnitude, over all the entries of a matrix too. Convex. It has Moreau and log-sum-exp \
        smoothings. `dims=1` gives one result for each column, and `dims=2` one for each row.",
    example: "var centre\nminimize norm_inf([1, 2, 7] - centre)",
    recipe: Recipe::new(Grouping::Reduction { dims: true }, |_, _, _| Arc::new(NormInf)),
};
