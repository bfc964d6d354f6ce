//! What a nonconvex model needs besides: a start that has a value, and a way off saddles.

use super::centres::Centres;
use super::rounds::{Finish, iterate};
use crate::linalg::system::{Factoring, NewtonMatrix};
use crate::lower::{Envelope, Evaluation, Problem};
use crate::solve::engines::{Callback, Ending, NUDGE};
use crate::solve::run::Run;
use crate::solve::scaling::Units;

/// The start, or a point near it if the model has a pole or overflows there.
pub fn usable_start(problem: &Problem, units: &Units, envelope: &Envelope, x: Vec<f64>) -> Vec<f64> {
    /// The square of a larger number, which Newton's method forms, might overflow.
    const LARGEST: f64 = 1e140;
    let is_usable = |x: &Vec<f64>| {
        let mut at = Evaluation::new(problem, problem.affine(x));
        let value = problem.evaluate(envelope, &mut at);
        value.is_finite() && at.adjoint.iter().chain(&at.diagonal).all(|entry| entry.abs() < LARGEST)
    };
    let shifted = x.iter().zip(&units.variable).map(|(x, unit)| x + unit).collect();
    let others = (0..24).map(|seed| units.scatter(&x, 3f64.powi(seed as i32 / 4), seed));
    [x.clone(), shifted].into_iter().chain(others).find(is_usable).unwrap_or_else(|| x.clone())
}

/// Leaves any stationary point from which a nudge finds a way down.
pub fn leave_saddles(centres: &mut Centres, mut best: Finish, callback: &mut dyn Callback, run: &mut Run) -> Finish {
    const MOST_ESCAPES: u64 = 20;

    let (problem, units, tolerance) = (centres.problem, centres.units, run.settings.tolerance);
    for escape in 0..MOST_ESCAPES {
        if best.attempt.ending != Ending::Accepted || is_strict_minimum(centres) {
            break;
        }
        let (worse, from) = (best.objective - 10.0 * tolerance * best.scale, &best.attempt);
        let mut tries = (4 * escape..4 * escape + if centres.x.len() > 100 { 1 } else { 4 }).map(|seed| {
            let (envelope, x) =
                (from.envelope(problem, units, tolerance), units.scatter(&from.proposal.point, NUDGE, seed));
            *centres = Centres::new(problem, units, envelope, x, from.level.max(1e-3), tolerance);
            iterate(centres, callback, run)
        });
        let is_better = |other: &Finish| match other.attempt.ending {
            Ending::RanAway(_) | Ending::Accepted => other.objective < worse,
            _ => false,
        };
        match tries.find(is_better) {
            Some(better) => best = better,
            None => {
                run.is_untested = run.is_over();
                break;
            }
        }
    }
    best
}

/// Whether the subproblem's Hessian is clearly definite.
fn is_strict_minimum(centres: &mut Centres) -> bool {
    /// Curvature below this share of the natural one counts as flat.
    const FLAT: f64 = 1e-5;
    let Centres { problem, at, .. } = &*centres;

    // A bound that is met with no force behind it stiffens the matrix without holding the point.
    let is_idle = |row: usize| {
        let force = at.gradient[row].abs() * centres.units.row[row];
        at.diagonal[row] > 0.0 && problem.lower[row] < problem.upper[row] && force < FLAT * centres.units.cost
    };
    if problem.interval_rows().any(is_idle) {
        return false;
    }
    let Some((problem, units, newton, envelope, at)) = centres.inner() else { return false };
    newton.kkt.curvature.refresh(problem, envelope, at, false);
    let diagonal: Vec<f64> = units.variable.iter().map(|unit| -FLAT * units.cost / (unit * unit)).collect();
    let matrix = NewtonMatrix {
        basis: &problem.basis,
        rows: &newton.kkt.curvature.rows,
        weights: &newton.kkt.curvature.weights,
        diagonal: &diagonal,
        forms: &problem.scaled_forms(&at.output_adjoint),
        operators: &problem.operators(envelope, at),
        is_convex: false,
        drops_pivots: false,
        slack: 0.0,
    };
    newton.kkt.system.factor(&matrix) && newton.kkt.system.strategy() != Factoring::Iterative
}
