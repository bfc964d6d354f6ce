//! Certificates that a convex model is infeasible or unbounded, and the constraints to blame.

use super::centres::Centres;
use super::newton::Ending;
use super::rounds::Finish;
use crate::linalg::{Dense, axpy, symmetric_eigenvalues};
use crate::lower::{Clash, Envelope, Evaluation, Kind, Problem, Units};
use crate::solve::Status;
use crate::solve::judge::{Judged, Slopes};
use crate::solve::run::Run;

/// A certificate is exact for data that differ from the model's by this share.
const BACKWARD_ERROR: f64 = 1e-9;

pub enum Search {
    Feasible(Vec<f64>),
    Infeasible(Box<Finish>),
    Unknown,
}

enum Attempt {
    Feasible(Vec<f64>),
    /// The point of least violation, and the requirements that have a multiplier there.
    Infeasible(Judged, Vec<Clash>),
    Unknown,
}

/// Looks for a feasible point, or else for a proof that there is none and the smallest set that clashes.
pub fn seek_feasible(centres: &Centres, x: &[f64], run: &mut Run) -> Search {
    let (problem, units) = (centres.problem, centres.units);
    let everything: Vec<Clash> = problem.requirements.iter().map(|entry| entry.0).collect();
    let mut attempt = least_violation(problem, units, &everything, x, run);
    // A stationary point of a nonconvex violation may be its maximum, so nearby starts get their turn.
    for seed in 0..if problem.is_convex() { 0 } else { 6 } {
        let Attempt::Infeasible(least, _) = &attempt else { break };
        let start = super::local::scatter(units, &least.point, if seed < 2 { 1e-2 } else { 1.0 }, seed);
        match least_violation(problem, units, &everything, &start, run) {
            Attempt::Infeasible(other, _) if other.verdict.violation >= least.verdict.violation => {}
            Attempt::Unknown => {}
            better => attempt = better,
        }
    }
    match attempt {
        Attempt::Feasible(x) => Search::Feasible(x),
        Attempt::Unknown => Search::Unknown,
        Attempt::Infeasible(mut least, support) => {
            let (status, conflict) = match problem.is_convex() {
                true => (Status::Infeasible, shrink(problem, units, support, &mut least, run)),
                false => (Status::LocallyInfeasible, support),
            };
            let envelope = Envelope::natural(problem, units, run.settings.tolerance);
            Search::Infeasible(Box::new(Finish {
                conflict,
                envelope: envelope.clone(),
                ..Finish::new(status, least, &envelope, 1.0)
            }))
        }
    }
}

/// The deletion filter: a requirement is dropped if the others still clash without it.
/// The slopes of `least` become the weights that prove what is left.
fn shrink(problem: &Problem, units: &Units, mut clashing: Vec<Clash>, least: &mut Judged, run: &mut Run) -> Vec<Clash> {
    /// Newton steps times the problem's entries that the filter may spend: a few seconds.
    const BUDGET: usize = 100_000_000;
    let most_steps = run.steps + BUDGET / (problem.linear.nnz() + problem.basis.dense_entries() + 2000);
    for candidate in clashing.clone().into_iter().rev() {
        if run.steps > most_steps || run.halt().is_some() {
            break;
        }
        let others: Vec<Clash> = clashing.iter().copied().filter(|&clash| clash != candidate).collect();
        if others.len() < clashing.len()
            && let Attempt::Infeasible(proof, support) = least_violation(problem, units, &others, &least.point, run)
        {
            (clashing, least.slopes) = (support, proof.slopes);
        }
    }
    clashing
}

/// Minimises the squared violation of some requirements, which are sorted.
fn least_violation(problem: &Problem, units: &Units, kept: &[Clash], x: &[f64], run: &mut Run) -> Attempt {
    const MOST_ROUNDS: usize = 40;
    let tolerance = run.settings.tolerance;
    let mut envelope = Envelope { objective: 0.0, ..Envelope::natural(problem, units, tolerance) };
    for (_, rows) in problem.requirements.iter().filter(|entry| kept.binary_search(&entry.0).is_err()) {
        envelope.floor[rows.clone()].fill(f64::NEG_INFINITY);
        envelope.ceiling[rows.clone()].fill(f64::INFINITY);
    }
    let is_empty = |row: &usize| {
        let (floor, ceiling) = (envelope.floor[*row], envelope.ceiling[*row]);
        floor > ceiling || floor == f64::INFINITY || ceiling == f64::NEG_INFINITY
    };
    let empty = problem.interval_rows().find(is_empty);
    let mut centres = Centres::new(problem, units, envelope, x.to_vec(), 0.1);
    if let Some(row) = empty {
        let owners = problem.requirements.iter().filter(|entry| entry.1.contains(&row)).map(|entry| entry.0);
        let verdict = centres.judge.certify(&centres.envelope, &centres.at, x).0;
        return Attempt::Infeasible(
            Judged { point: x.to_vec(), slopes: vec![0.0; problem.rows()], verdict },
            owners.collect(),
        );
    }

    for _ in 0..MOST_ROUNDS {
        let estimate = centres.minimise(run);
        if centres.ending == Ending::Lost || run.halt().is_some() {
            break;
        }
        let (verdict, slopes) = centres.judge.certify(&centres.envelope, &centres.at, &centres.x);
        if verdict.residuals.feasibility <= tolerance && verdict.is_defined {
            return Attempt::Feasible(centres.x);
        }
        if verdict.residuals.feasibility > tolerance && proves_infeasible(problem, units, &centres.x, &slopes) {
            let has_multiplier =
                |rows: &std::ops::Range<usize>| centres.at.gradient[rows.clone()].iter().any(|&y| y != 0.0);
            let mut support: Vec<_> =
                problem.requirements.iter().filter(|e| has_multiplier(&e.1)).map(|e| e.0).collect();
            support.dedup();
            return Attempt::Infeasible(centres.check(false), support);
        }
        centres.recentre(&estimate, tolerance);
    }
    Attempt::Unknown
}

/// A weighted sum of the constraints is at least excess + ⟨residual, x' − x⟩ at any x', and at most zero at a feasible one.
fn proves_infeasible(problem: &Problem, units: &Units, x: &[f64], slopes: &Slopes) -> bool {
    // A slope that is more than rounding must be too small to matter within this many units.
    let radius = if problem.is_convex() { 1e8 } else { 1e4 };
    let unexplained = |j: usize| (slopes.residual[j].abs() - BACKWARD_ERROR * slopes.terms[j]).max(0.0);
    let reach =
        |j: usize| (radius * unexplained(j) + 10.0 * slopes.residual[j].abs()) * (x[j].abs() + units.variable[j]);
    (0..x.len()).map(reach).sum::<f64>() < slopes.excess
}

/// Whether the objective falls at a steady rate along `step` for ever, while no constraint tightens.
///
/// A convex function's slope along a ray only rises, so the far end of a long stretch bounds all before it.
pub fn is_ray(centres: &Centres, x: &[f64], step: &[f64]) -> bool {
    /// The two distances compared, in units.
    const STRETCHES: [f64; 2] = [1e14, 1e16];
    let (problem, units) = (centres.problem, centres.units);
    let length = step.iter().zip(&units.variable).map(|(d, unit)| (d / unit).abs()).fold(0.0, f64::max);
    let direction =
        step.iter().zip(&units.variable).map(|(d, unit)| if d.abs() < 1e-7 * length * unit { 0.0 } else { d / length });
    let direction: Vec<f64> = direction.collect();
    let (envelope, sizes) = (Envelope::uniform(problem, 1.0, 1e-300), units.along(problem, &direction));
    let mut start = Evaluation::new(problem, problem.affine(x));
    problem.evaluate_exactly(&envelope, &mut start);
    let slope = |stretch: f64| {
        let mut far = x.to_vec();
        axpy(stretch, &direction, &mut far);
        let mut at = Evaluation::new(problem, problem.affine(&far));
        let is_defined = !problem.evaluate_exactly(&envelope, &mut at).iter().any(|hidden| hidden.is_nan());
        let holds = problem.blocks.iter().filter(|block| block.is_constraint()).all(|block| {
            // A row that the ray leaves alone may keep the violation that it starts with.
            let room = |row: usize| BACKWARD_ERROR * stretch * sizes[row] + units.row[row] + start.input[row].abs();
            if matches!(block.kind, Kind::Interval) {
                let is_within = |row: usize| {
                    (problem.floor[row] - room(row)..=problem.ceiling[row] + room(row)).contains(&at.input[row])
                };
                return block.rows.clone().all(is_within);
            }
            let matrix = Dense::new(block.width.isqrt(), block.width.isqrt(), at.input[block.rows.clone()].to_vec());
            symmetric_eigenvalues(&matrix)
                .is_some_and(|values| values[0] >= -block.rows.clone().map(room).fold(0.0, f64::max))
        });
        if is_defined && holds { (at.objective() - start.objective()) / stretch } else { f64::NAN }
    };
    let near = slope(STRETCHES[0]);
    near < -1e3 * BACKWARD_ERROR * sizes[problem.objective_row()] && slope(STRETCHES[1]) <= 0.9 * near
}
