//! Estimates of the curvatures and operator norms from which the methods take their steps.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::descent::combine;
use crate::linalg::{lanczos, norm};
use crate::lower::Problem;
use crate::solve::scaling::Units;

/// The relative error of a product that is a finite difference.
pub const NOISE: f64 = 1e-7;

/// The same vector every time, with no special direction.
pub fn probe(len: usize) -> Vec<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    (0..len).map(|_| random.random_range(-1.0..1.0)).collect()
}

/// The Jacobian of `map` at `x`, where it is `value`, times a unit `direction`. `size` is a typical length of x.
pub fn difference(
    map: &mut dyn FnMut(Vec<f64>) -> Vec<f64>,
    (x, value): (&[f64], &[f64]),
    direction: &[f64],
    size: f64,
) -> Vec<f64> {
    /// Far enough to leave ten digits, and near enough for a constant that is only a bound.
    const REACH: f64 = 1e-6;
    let reach = REACH * (norm(x) + size);
    combine(reach.recip(), &map(combine(1.0, x, reach, direction)), -reach.recip(), value)
}

/// The least and the greatest eigenvalue of the Jacobian of `gradient` at `x`, widened to include zero.
pub fn curvatures(gradient: &mut dyn FnMut(Vec<f64>) -> Vec<f64>, x: &[f64], size: f64, steps: usize) -> (f64, f64) {
    let here = gradient(x.to_vec());
    let values =
        lanczos(probe(x.len()), steps, NOISE, &mut |direction| difference(gradient, (x, &here), direction, size))
            .values;
    values.into_iter().fold((0.0, 0.0), |(least, greatest), value| (value.min(least), value.max(greatest)))
}

/// The least positive and the greatest eigenvalue of A Aᵀ, where A is the linear part of a problem's rows.
pub fn gram_range(problem: &Problem) -> Option<(f64, f64)> {
    /// The least eigenvalue comes out too large until the steps are many.
    const STEPS: usize = 80;
    /// Below this share of the greatest, an eigenvalue comes from rows that repeat others.
    const NULL: f64 = 1e-11;
    let times = |x: &[f64]| {
        let mut rows = vec![0.0; problem.rows()];
        problem.basis.apply(&problem.linear, x, &mut rows);
        rows
    };
    let start = times(&probe(problem.variables()));
    let values = lanczos(start, STEPS, NOISE, &mut |y| times(&problem.basis.transposed(&problem.linear, y))).values;
    let greatest = *values.last()?;
    Some((values.into_iter().find(|&value| value > NULL * greatest)?, greatest))
}

/// A typical size of one variable, and the curvature at which a move of that size costs the objective's unit.
pub fn natural_scale(units: &Units) -> (f64, f64) {
    let logs = units.variable.iter().map(|unit| unit.ln()).sum::<f64>();
    let size = (logs / units.variable.len().max(1) as f64).exp();
    (size, units.cost / (size * size))
}
