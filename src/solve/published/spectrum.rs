//! The ends of a symmetric operator's spectrum, from its products, by Lanczos's method.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::descent::combine;
use crate::linalg::{Dense, axpy, dot, norm, symmetric_eigenvalues};
use crate::lower::Problem;
use crate::solve::prepare::Units;

/// Estimates of eigenvalues, rising, from at most `steps` products. They lie inside the spectrum, and its two ends
/// are the first to be found. There are none if a product is not finite.
pub fn ritz_values(start: Vec<f64>, steps: usize, apply: &mut dyn FnMut(&[f64]) -> Vec<f64>) -> Vec<f64> {
    /// A new direction this much shorter than its product is the error of a finite difference.
    const EXHAUSTED: f64 = 1e-7;
    let most = steps.min(start.len());
    let (mut basis, mut columns, mut next, mut least) = (Vec::<Vec<f64>>::new(), Vec::new(), start, 0.0);
    while basis.len() < most && norm(&next) > least {
        let direction = combine(norm(&next).recip(), &next, 0.0, &next);
        next = apply(&direction);
        basis.push(direction);
        least = f64::max(least, EXHAUSTED * norm(&next));
        columns.push(basis.iter().map(|earlier| dot(earlier, &next)).collect::<Vec<f64>>());
        // One pass leaves errors that grow from step to step.
        basis.iter().chain(&basis).for_each(|earlier| axpy(-dot(earlier, &next), earlier, &mut next));
    }
    let order = columns.len();
    let entries: Vec<f64> =
        (0..order * order).map(|k| (k / order, k % order)).map(|(i, j)| columns[i.max(j)][i.min(j)]).collect();
    if order == 0 || entries.iter().any(|entry| !entry.is_finite()) {
        return Vec::new();
    }
    symmetric_eigenvalues(&Dense::new(order, order, entries)).unwrap_or_default()
}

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
    let values = ritz_values(probe(x.len()), steps, &mut |direction| difference(gradient, (x, &here), direction, size));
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
    let values = ritz_values(start, STEPS, &mut |y| times(&problem.basis.transposed(&problem.linear, y)));
    let greatest = *values.last()?;
    Some((values.into_iter().find(|&value| value > NULL * greatest)?, greatest))
}

/// A typical size of one variable, and the curvature at which a move of that size costs the objective's unit.
pub fn natural_scale(units: &Units) -> (f64, f64) {
    let logs = units.variable.iter().map(|unit| unit.ln()).sum::<f64>();
    let size = (logs / units.variable.len().max(1) as f64).exp();
    (size, units.cost / (size * size))
}
