//! Further starts of a nonconvex model: those near its own, and those that were asked for.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use rayon::prelude::*;

use super::side::Purpose;
use super::{LocalSearch, LocalSolve, SHARP_LEVEL};
use crate::lower::Problem;
use crate::solve::auto::{Driver, Prepared, Strategy};
use crate::solve::engines::{AUGMENTED_LAGRANGIAN, Attempt, FIRM_LEVEL, Persistence};
use crate::solve::run::Run;
use crate::solve::transforms::Stack;
use crate::solve::verify::Proposal;

/// Where a nonconvex model's own start has led nowhere, tries firmer penalties, which keep nearer the constraints, and
/// points nearby.
pub(super) fn rescue<'p>(driver: &mut Driver<'p>, strategy: &Strategy, prepared: &mut Prepared<'p>, run: &mut Run) {
    for (seed, (level, radius)) in (0..).zip([(1e-4, 0.0), (1e-4, 1.0), (1e-7, 0.1), (1e-7, 1.0)]) {
        if driver.problem.is_convex() || strategy.is_alone() || driver.is_settled() || run.is_over() {
            return;
        }
        let Stack { problem, units, .. } = &prepared.stack;
        let from = Attempt::at(problem, inside(problem, units.scatter(&problem.start, radius, 2 * seed)), level);
        let from = Attempt::at(driver.problem, from.undo(&prepared.stack).proposal.point, level);
        driver.pursue((&AUGMENTED_LAGRANGIAN, Persistence::Ordinary), Some(from), strategy, prepared, run);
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

impl LocalSearch<'_> {
    /// Solves from the seeded starts after the first, side by side, and lists the minima that they reach.
    pub(super) fn start_again(&mut self, mut best: LocalSolve, objectives: &mut Vec<f64>) -> LocalSolve {
        let LocalSearch { problem, units, settings, choices, first, .. } = *self;
        let is_stopped = AtomicBool::new((self.is_stopped)());
        let solve = |start: usize| {
            let (is_stopped, _lead) = (|| is_stopped.load(Ordering::Relaxed), crate::linalg::Lead::take());
            let mut search = LocalSearch::new(problem, units, settings, choices, first, &is_stopped);
            search.random.set_stream(start as u64);
            // Smoothing would lead them all to the same point.
            let level =
                if super::piece::has_kinks(problem) && !start.is_multiple_of(4) { SHARP_LEVEL } else { FIRM_LEVEL };
            let from = Proposal::at(problem, search.draw());
            let found = search.solve(from, level, Purpose::Full);
            let found = search.descend(found);
            // A point whose test was cut short is not known to be a minimum.
            (Some(found).filter(|_| !search.is_over()), search.steps)
        };
        let batch = 2 * rayon::current_num_threads();
        for starts in (1..settings.starts).step_by(batch).map(|from| from..settings.starts.min(from + batch)) {
            let (sender, receiver) = mpsc::channel();
            let mut results: Vec<(Option<LocalSolve>, usize)> = Vec::new();
            // The observer stays on this thread, which polls it between its own share of the work.
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| drop(sender.send(starts.into_par_iter().map(solve).collect())));
                results = loop {
                    is_stopped.fetch_or((self.is_stopped)(), Ordering::Relaxed);
                    let wait = if rayon::yield_now() == Some(rayon::Yield::Executed) { 0 } else { 1 };
                    if let Ok(results) = receiver.recv_timeout(Duration::from_millis(wait)) {
                        break results;
                    }
                };
            });
            for (found, steps) in results {
                self.steps += steps;
                let Some(found) = found else {
                    self.is_late = true;
                    continue;
                };
                objectives.extend(found.is_solved().then(|| found.objective()));
                if self.beats(&found, &best) {
                    best = found;
                }
            }
            if self.is_over() {
                break;
            }
        }
        best
    }
}
