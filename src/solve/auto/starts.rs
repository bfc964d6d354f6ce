//! Further starts of a nonconvex model.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::driver::{Bench, Driver};
use super::incumbent::Candidate;
use super::solver::set_up;
use super::strategy::{Choices, Strategy};
use crate::lower::Problem;
use crate::solve::engines::{AUGMENTED_LAGRANGIAN, Attempt, FIRM_LEVEL, Persistence};
use crate::solve::run::Run;
use crate::solve::transforms::Stack;
use crate::solve::{Observer, Outcome, Progress, Settings};

/// Where a nonconvex model's own start has led nowhere, tries firmer penalties, which keep nearer the constraints, and
/// points nearby.
pub fn rescue<'p>(driver: &mut Driver<'p>, strategy: &Strategy, bench: &mut Bench<'p>, run: &mut Run) {
    for (seed, (level, radius)) in (0..).zip([(1e-4, 0.0), (1e-4, 1.0), (1e-7, 0.1), (1e-7, 1.0)]) {
        if driver.problem.is_convex() || strategy.is_alone() || driver.is_settled() || run.is_over() {
            return;
        }
        let Stack { problem, units, .. } = &bench.stack;
        let from = Attempt::at(problem, inside(problem, units.scatter(&problem.start, radius, 2 * seed)), level);
        let from = Attempt::at(driver.problem, from.undo(&bench.stack).proposal.point, level);
        driver.pursue((&AUGMENTED_LAGRANGIAN, Persistence::Ordinary), Some(from), strategy, bench, run);
        // That a point nearby runs away says nothing of the model's own start.
        driver.runaway = None;
    }
}

/// A point reflected into the variables' bounds, about the start.
fn inside(problem: &Problem, mut x: Vec<f64>) -> Vec<f64> {
    let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
    for (j, x) in x.iter_mut().enumerate() {
        let inward = if (lower[j]..=upper[j]).contains(x) { *x } else { 2.0 * problem.start[j] - *x };
        *x = inward.max(lower[j]).min(upper[j]);
    }
    x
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

/// Solves from the seeded starts after the `first`. Returns the best, with how many reached it.
pub fn best(problem: &Problem, first: (Outcome, Candidate), choices: Choices, run: &mut Run) -> (Outcome, Candidate) {
    let (settings, most_rounds, is_stopped) = (run.settings, run.most_rounds, AtomicBool::new(run.is_halted()));
    let solve = |start: usize| {
        let mut relay = Relay(&is_stopped);
        let mut run = Run::new(settings, &mut relay);
        let (mut driver, _lead) = (Driver::new(problem, &run), crate::linalg::Lead::take());
        let (mut bench, strategy) = set_up(problem, choices, None, &settings.limit);
        let drawn = Attempt::at(&bench.stack.problem, draw(&bench.stack, settings, start), FIRM_LEVEL);
        let from = Attempt::at(problem, drawn.undo(&bench.stack).proposal.point, FIRM_LEVEL);
        run.most_rounds = most_rounds;
        driver.pursue((strategy.opening, strategy.persistence), Some(from), &strategy, &mut bench, &mut run);
        driver.conclude(&mut run)
    };
    let (mut objectives, mut best) =
        (Vec::from_iter(first.0.status.is_solved().then_some(first.1.verdict.objective)), first);
    let batch = 2 * rayon::current_num_threads();
    for starts in (1..settings.starts).step_by(batch).map(|from| from..settings.starts.min(from + batch)) {
        let (sender, receiver) = mpsc::channel();
        let mut results: Vec<(Outcome, Candidate)> = Vec::new();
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
        for (outcome, found) in results {
            let verdict = found.verdict;
            (run.rounds, run.steps) = (run.rounds + outcome.rounds, run.steps + outcome.inner_steps);
            objectives.extend(outcome.status.is_solved().then_some(verdict.objective));
            if outcome.status.is_solved()
                && (!best.0.status.is_solved() || verdict.objective < best.1.verdict.objective)
            {
                best = (outcome, found);
            }
        }
        if run.is_halted() {
            break;
        }
    }
    let near = best.1.verdict.objective + 100.0 * settings.tolerance * best.1.verdict.scale;
    let starts_at_best = Some(objectives.into_iter().filter(|&objective| objective <= near).count());
    // Starts that a limit has left untried might have been better.
    let status = run.halt().map_or(best.0.status, Into::into);
    (Outcome { status, starts_at_best, rounds: run.rounds, inner_steps: run.steps, ..best.0 }, best.1)
}

/// A point anywhere in a variable's bounds if they are not loose, and otherwise within a few units of its start.
fn draw(Stack { problem, units, .. }: &Stack, settings: &Settings, start: usize) -> Vec<f64> {
    let ((lower, upper), mut random) =
        (problem.bounds(&problem.lower, &problem.upper), ChaCha8Rng::seed_from_u64(settings.seed));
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
