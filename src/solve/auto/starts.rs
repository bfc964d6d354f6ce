//! Several starts of a nonconvex model, in parallel.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::driver::Driver;
use super::plan::{self, Corners, Plan};
use crate::lower::Problem;
use crate::solve::engines::Attempt;
use crate::solve::prepare::Prepared;
use crate::solve::run::Run;
use crate::solve::verify::Verdict;
use crate::solve::{Observer, Outcome, Progress, Settings};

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

/// Solves from the seeded starts after the `first`. Returns the best, with how many reached it.
pub fn best(problem: &Problem, first: (Outcome, Verdict), corners: Corners, run: &mut Run) -> Outcome {
    let (settings, is_stopped) = (run.settings, AtomicBool::new(run.is_halted()));
    let solve = |start: usize| {
        let mut relay = Relay(&is_stopped);
        let mut run = Run::new(settings, &mut relay);
        let mut driver = Driver::new(problem, None, &run);
        let mut plan = Plan::cold(&driver.prepared.problem, &driver.prepared.units, corners, &mut driver.workspace);
        let _lead = crate::linalg::Lead::take();
        (plan.steps, run.most_rounds) = (plan::warm(plan.opening), super::MOST_ROUNDS);
        driver.best = Some(Attempt::at(problem, draw(&driver.prepared, settings, start), plan::WARM_LEVEL));
        driver.follow(&plan, &mut run);
        driver.conclude(&plan, &mut run)
    };
    let (mut objectives, mut best) = (Vec::from_iter(first.0.status.is_solved().then_some(first.1.objective)), first);
    let batch = 2 * rayon::current_num_threads();
    for starts in (1..settings.starts).step_by(batch).map(|from| from..settings.starts.min(from + batch)) {
        let (sender, receiver) = mpsc::channel();
        let mut results: Vec<(Outcome, Verdict)> = Vec::new();
        // The observer stays on this thread, which polls it between its own share of the work.
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| drop(sender.send(starts.into_par_iter().map(solve).collect())));
            results = loop {
                is_stopped.fetch_or(run.is_halted(), Ordering::Relaxed);
                let wait = if rayon::yield_now() == Some(rayon::Yield::Executed) { 0 } else { 1 };
                if let Ok(results) = receiver.recv_timeout(Duration::from_millis(wait)) {
                    break results;
                }
            };
        });
        for (outcome, verdict) in results {
            (run.rounds, run.steps) = (run.rounds + outcome.rounds, run.steps + outcome.inner_steps);
            objectives.extend(outcome.status.is_solved().then_some(verdict.objective));
            if outcome.status.is_solved() && (!best.0.status.is_solved() || verdict.objective < best.1.objective) {
                best = (outcome, verdict);
            }
        }
        if run.is_halted() {
            break;
        }
    }
    let near = best.1.objective + 100.0 * settings.tolerance * best.1.scale;
    let starts_at_best = Some(objectives.into_iter().filter(|&objective| objective <= near).count());
    Outcome { starts_at_best, rounds: run.rounds, inner_steps: run.steps, ..best.0 }
}

/// A point anywhere in a variable's bounds if they are not loose, and otherwise within a few units of its start.
fn draw(Prepared { problem, units, .. }: &Prepared, settings: &Settings, start: usize) -> Vec<f64> {
    let ((lower, upper), mut random) =
        (problem.bounds(&problem.floor, &problem.ceiling), ChaCha8Rng::seed_from_u64(settings.seed));
    random.set_stream(start as u64);
    let spread = 3f64.powf(random.random_range(0.0..2.0));
    let entry = |j: usize| {
        let (middle, reach) = (problem.start[j], spread * units.variable[j]);
        let is_boxed = upper[j] - lower[j] < 1e3 * units.variable[j];
        let (lo, hi) =
            if is_boxed { (lower[j], upper[j]) } else { (lower[j].max(middle - reach), upper[j].min(middle + reach)) };
        lo + (hi - lo) * random.random_range(0.0..1.0)
    };
    (0..problem.variables()).map(entry).collect()
}
