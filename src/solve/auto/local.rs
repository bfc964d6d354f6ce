//! What a nonconvex model needs besides: a start that has a value, a way off saddles, and several starts.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::centres::Centres;
use super::rounds::{Finish, MOST_ROUNDS, iterate};
use crate::linalg::system::{NewtonMatrix, Strategy};
use crate::lower::{Envelope, Evaluation, Problem, Units};
use crate::solve::run::Run;
use crate::solve::{Observer, Progress, Status};

/// The first level. Milder penalties would let the point drift out of the basin that it starts in.
pub const FIRST_LEVEL: f64 = 0.03;

/// A seeded point within `radius` units of `x`. An odd seed mirrors the even one before it.
pub fn scatter(units: &Units, x: &[f64], radius: f64, seed: u64) -> Vec<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed / 2);
    let radius = if seed.is_multiple_of(2) { radius } else { -radius };
    let mut draw = || random.random_range(0.3..1.0) * if random.random_bool(0.5) { 1.0 } else { -1.0 };
    x.iter().zip(&units.variable).map(|(x, unit)| x + radius * unit * draw()).collect()
}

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
    let others = (0..24).map(|seed| scatter(units, &x, 3f64.powi(seed as i32 / 4), seed));
    [x.clone(), shifted].into_iter().chain(others).find(is_usable).unwrap_or_else(|| x.clone())
}

/// Solves, and then leaves any stationary point from which a nudge finds a way down.
pub fn descend(centres: &mut Centres, run: &mut Run) -> Finish {
    const MOST_ESCAPES: u64 = 20;
    const NUDGE: f64 = 0.02;
    let mut best = iterate(centres, run);
    for escape in 0..MOST_ESCAPES {
        if best.status != Status::Stationary || is_strict_minimum(centres) {
            break;
        }
        let worse = best.best.verdict.objective - 10.0 * run.settings.tolerance * best.best.verdict.scale;
        let mut tries = (4 * escape..4 * escape + if centres.x.len() > 100 { 1 } else { 4 }).map(|seed| {
            let x = scatter(centres.units, &best.best.point, NUDGE, seed);
            *centres = Centres::new(centres.problem, centres.units, best.envelope.clone(), x, best.level.max(1e-3));
            iterate(centres, run)
        });
        let is_better = |other: &Finish| {
            other.status == Status::Diverged || other.is_solved() && other.best.verdict.objective < worse
        };
        match tries.find(is_better) {
            Some(better) => best = better,
            None => break,
        }
    }
    best
}

/// After a search that led nowhere, tries firmer penalties, which keep nearer the constraints, and then other starts.
pub fn try_again(problem: &Problem, units: &Units, run: &mut Run) -> Option<Finish> {
    /// The level of each try, and how many units from the start it begins.
    const TRIES: [(f64, f64); 4] = [(1e-4, 0.0), (1e-4, 1.0), (1e-7, 0.1), (1e-7, 1.0)];
    let (lower, upper) = problem.bounds(&problem.floor, &problem.ceiling);
    for (seed, (level, radius)) in (0..).zip(TRIES) {
        // A try that a limit cut short would only replace the verdict by that limit.
        (2 * run.rounds < run.settings.max_rounds.unwrap_or(MOST_ROUNDS) && run.halt().is_none()).then_some(())?;
        let mut x = scatter(units, &problem.start, radius, 2 * seed);
        for (j, x) in x.iter_mut().enumerate() {
            let inward = if (lower[j]..=upper[j]).contains(x) { *x } else { 2.0 * problem.start[j] - *x };
            *x = inward.max(lower[j]).min(upper[j]);
        }
        let envelope = Envelope::natural(problem, units, run.settings.tolerance);
        let finish = super::sharp(problem, units, envelope, x, level, run);
        if finish.is_solved() {
            return Some(finish);
        }
    }
    None
}

/// Whether the subproblem's Hessian is clearly definite, with no subtracted atom at its kink.
fn is_strict_minimum(centres: &mut Centres) -> bool {
    /// Curvature below this share of the natural one counts as flat.
    const FLAT: f64 = 1e-5;
    let Centres { problem, at, envelope, .. } = &*centres;
    let is_on_a_ridge = problem.blocks.iter().filter(|block| block.is_kinked()).any(|block| {
        let is_at_kink =
            |k: usize| block.is_spectral() || block.group(k).any(|row| at.diagonal[row] >= 0.5 * envelope.penalty[row]);
        block.outputs.clone().enumerate().any(|(k, output)| at.output_adjoint[output] < 0.0 && is_at_kink(k))
    });
    // A bound that is met with no force behind it stiffens the matrix without holding the point.
    let is_idle = |row: usize| {
        let force = at.gradient[row].abs() * centres.units.row[row];
        at.diagonal[row] > 0.0 && problem.floor[row] < problem.ceiling[row] && force < FLAT * centres.units.cost
    };
    if is_on_a_ridge || problem.interval_rows().any(is_idle) {
        return false;
    }
    let Some((problem, units, newton, envelope, at)) = centres.inner() else { return false };
    newton.curvature.refresh(problem, envelope, at, false);
    let diagonal: Vec<f64> = units.variable.iter().map(|unit| -FLAT * units.cost / (unit * unit)).collect();
    let matrix = NewtonMatrix {
        basis: &problem.basis,
        rows: &newton.curvature.rows,
        weights: &newton.curvature.weights,
        diagonal: &diagonal,
        forms: &problem.scaled_forms(&at.output_adjoint),
        operators: &problem.operators(envelope, at),
        is_convex: false,
        drops_pivots: false,
        slack: 0.0,
    };
    newton.system.factor(&matrix) && newton.system.strategy() != Strategy::Iterative
}

/// Lets the caller's observer stop starts that run on other threads.
struct Relay<'a>(&'a AtomicBool);

impl Observer for Relay<'_> {
    fn round(&mut self, _: &Progress) -> bool {
        !self.is_interrupted()
    }

    fn is_interrupted(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Solves from the seeded starts after the `first`, in parallel. Returns the best, and how many reached it.
pub fn best_of_starts(problem: &Problem, units: &Units, first: Finish, run: &mut Run) -> (Finish, usize) {
    let (settings, is_stopped) = (run.settings, AtomicBool::new(run.halt().is_some()));
    let (lower, upper) = problem.bounds(&problem.floor, &problem.ceiling);
    let solve = |start: usize| {
        let mut random = ChaCha8Rng::seed_from_u64(settings.seed);
        random.set_stream(start as u64);
        let spread = 3f64.powf(random.random_range(0.0..2.0));
        let draw = |j: usize| {
            let (middle, reach) = (problem.start[j], spread * units.variable[j]);
            let is_boxed = upper[j] - lower[j] < 1e3 * units.variable[j];
            let (lo, hi) = if is_boxed {
                (lower[j], upper[j])
            } else {
                (lower[j].max(middle - reach), upper[j].min(middle + reach))
            };
            lo + (hi - lo) * random.random_range(0.0..1.0)
        };
        let envelope = Envelope::natural(problem, units, settings.tolerance);
        let x = (0..problem.variables()).map(draw).collect();
        let mut relay = Relay(&is_stopped);
        let mut run = Run::new(settings, &mut relay);
        (super::sharp(problem, units, envelope, x, FIRST_LEVEL, &mut run), run.rounds, run.steps)
    };
    let (mut objectives, mut best) = (Vec::new(), first);
    objectives.extend(best.is_solved().then_some(best.best.verdict.objective));
    let batch = 2 * rayon::current_num_threads();
    for starts in (1..settings.starts).step_by(batch).map(|from| from..settings.starts.min(from + batch)) {
        let (sender, receiver) = mpsc::channel();
        let mut results: Vec<_> = Vec::new();
        // The observer stays on this thread, which polls it between its own share of the work.
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| drop(sender.send(starts.into_par_iter().map(solve).collect())));
            results = loop {
                is_stopped.fetch_or(run.halt().is_some(), Ordering::Relaxed);
                let wait = if rayon::yield_now() == Some(rayon::Yield::Executed) { 0 } else { 1 };
                if let Ok(results) = receiver.recv_timeout(Duration::from_millis(wait)) {
                    break results;
                }
            };
        });
        for (finish, rounds, steps) in results {
            (run.rounds, run.steps) = (run.rounds + rounds, run.steps + steps);
            objectives.extend(finish.is_solved().then_some(finish.best.verdict.objective));
            if finish.is_solved() && (!best.is_solved() || finish.best.verdict.objective < best.best.verdict.objective)
            {
                best = finish;
            }
        }
        if run.halt().is_some() {
            break;
        }
    }
    let verdict = best.best.verdict;
    let near = verdict.objective + 100.0 * settings.tolerance * verdict.scale;
    (best, objectives.into_iter().filter(|&objective| objective <= near).count())
}
