//! Negative curvature along the active constraints: that of the augmented Lagrangian, under penalties firm enough to
//! hold each constraint and kink that has a force behind it.

use super::side::step_cost;
use crate::linalg::{Dense, InverseRoot, symmetric_eigen};
use crate::lower::{Envelope, Evaluation, Problem};
use crate::solve::scaling::Units;
use crate::solve::verify::Proposal;

/// Whether the whole Hessian takes a few milliseconds at most.
pub fn is_affordable(problem: &Problem) -> bool {
    const MOST_WORK: usize = 2_000_000;
    problem.variables().saturating_mul(step_cost(problem)) <= MOST_WORK
}

/// The lowest point on each side along the direction that curves down most, if one does.
pub fn escapes(problem: &Problem, units: &Units, Proposal { point: x, duals, .. }: &Proposal) -> Vec<Vec<f64>> {
    /// The penalties, as a multiple of the natural ones. Curvature or a force below its inverse counts as none.
    const FIRMNESS: f64 = 1e4;
    /// The step of the central differences, in units.
    const STEP: f64 = 1e-6;
    let penalty = units.penalty.iter().map(|penalty| FIRMNESS * penalty).collect();
    let mut envelope = Envelope { centre: duals.clone(), penalty, ..Envelope::exact(problem) };
    let bounded = envelope.clone();
    for row in problem.interval_rows().filter(|&row| problem.lower[row] < problem.upper[row]) {
        if FIRMNESS * duals[row].abs() * units.row[row] < units.cost {
            (envelope.lower[row], envelope.upper[row]) = (f64::NEG_INFINITY, f64::INFINITY);
        }
    }
    let (n, mut at, mut moved) = (x.len(), Evaluation::new(problem, Vec::new()), x.clone());
    let mut hessian = Dense::zeros(n, n);
    for j in 0..n {
        for sign in [1.0, -1.0] {
            moved[j] = x[j] + sign * STEP * units.variable[j];
            at.affine = problem.affine(&moved);
            problem.evaluate(&envelope, &mut at);
            for (i, slope) in problem.gradient(&at).into_iter().enumerate() {
                let half = sign * slope * units.variable[i] / (4.0 * STEP * units.cost);
                hessian.data[i * n + j] += half;
                hessian.data[j * n + i] += half;
            }
        }
        moved[j] = x[j];
        hessian.data[j * n + j] += FIRMNESS.recip();
    }
    // A variable at the edge of a function's domain has no second derivative, and is left where it is.
    let edge = Vec::from_iter((0..n).map(|j| !(0.0..1e12).contains(&hessian.data[j * n + j].max(0.0))));
    for (k, entry) in
        hessian.data.iter_mut().enumerate().filter(|it| edge[it.0 / n] || edge[it.0 % n] || !it.1.is_finite())
    {
        *entry = f64::from(k / n == k % n);
    }
    let is_indefinite = n > 0 && InverseRoot::of(&hessian).is_none();
    let lowest = is_indefinite.then(|| symmetric_eigen(&hessian)).flatten().filter(|eigen| eigen.0[0] < 0.0);
    let Some((_, vectors)) = lowest else { return Vec::new() };
    // Milder penalties let a straight line follow a curved constraint.
    let mild = Envelope { penalty: units.penalty.clone(), ..bounded };
    let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
    let mut along = |length: f64| {
        let entry = |j: usize| (x[j] + length * units.variable[j] * vectors.row(0)[j]).max(lower[j]).min(upper[j]);
        let point = Vec::from_iter((0..n).map(entry));
        at.affine = problem.affine(&point);
        (problem.evaluate(&mild, &mut at), point)
    };
    let level = along(0.0).0;
    let mut sides = Vec::from_iter([1.0, -1.0].into_iter().filter_map(|sign| {
        let tries = (1..40).map(|k| along(sign * 0.4f64.powi(k))).filter(|found| found.0 < level);
        tries.min_by(|a, b| a.0.total_cmp(&b.0))
    }));
    sides.sort_by(|a, b| a.0.total_cmp(&b.0));
    sides.into_iter().map(|side| side.1).collect()
}
