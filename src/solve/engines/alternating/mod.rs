//! Alternating least squares on a product of matrix variables, with momentum (Cichocki and Phan; Ang and Gillis).
//!
//! With one factor fixed, the other falls apart into small fits. Those with the same design are solved together, so a
//! sweep costs a few matrix products.

mod batch;
mod factorisation;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Attempt, Ending, Engine, EngineKind, Estimate, FIRM_LEVEL, NUDGE, Task};
use crate::lower::Problem;
use crate::solve::Residuals;
use crate::solve::run::Run;
use crate::solve::verify::Proposal;
use factorisation::FactorModel;

pub const ALTERNATING: EngineKind = EngineKind {
    name: "alternating-least-squares",
    takes: "squares of a product of two matrix variables, with bounds and penalties on single entries",
    fits: factorisation::fits,
    restate: |_| Some(()),
    is_incremental: false,
    new: |_| Box::new(Alternating { sweeps: 20, patience: 200 }),
};

struct Alternating {
    /// Sweeps in a round.
    sweeps: usize,
    /// Rounds without a gain, before it gives up.
    patience: usize,
}

/// Whether it fits, and a Newton step would cost as much as all its sweeps.
pub fn suits_alternation(problem: &Problem) -> bool {
    const USUAL_SWEEPS: f64 = 3000.0;
    (problem.variables() as f64).powi(3) > USUAL_SWEEPS * problem.nested.nnz() as f64 && factorisation::fits(problem)
}

impl Engine for Alternating {
    fn solve(&mut self, Task { problem, from, callback, .. }: Task, run: &mut Run) -> Option<Attempt> {
        /// Refusals by the verifier, each of which asks for ten times the accuracy.
        const MOST_REFUSALS: usize = 4;
        /// A nudged point that has come back this near to stationary, and is no lower, will not get lower.
        const ROUGH: f64 = 1e-3;
        let (mut fit, mut random) = (FactorModel::of(problem)?, ChaCha8Rng::seed_from_u64(run.settings.seed));
        let mut x = from.map_or_else(|| problem.start.clone(), |from| from.proposal.point);
        x.push(1.0);
        if fit.is_degenerate(&x) {
            fit.disturb(&mut x, 1.0, &mut || random.random_range(0.0..1.0));
        }
        let (tolerance, mut refusals) = (run.settings.tolerance, 0);
        let (mut goal, floor) = (0.3 * tolerance, tolerance.powi(2) * fit.objective(&x).abs());
        let (ending, error) = loop {
            let (objective, error) = self.descend(&mut fit, &mut x, (goal, floor), f64::NEG_INFINITY, run);
            if run.is_over() || error > ROUGH {
                break (if run.is_over() { Ending::Stopped } else { Ending::Stalled }, error);
            }
            if refusals == 0 {
                // A saddle holds the sweeps only if they are exactly on it.
                let (mut other, lower) = (x.clone(), objective - 10.0 * tolerance * (objective.abs() + floor));
                fit.disturb(&mut other, NUDGE, &mut || random.random_range(-1.0..1.0));
                let shown = run.constant.take();
                let (found, _) = self.descend(&mut fit, &mut other, (ROUGH, floor), lower, run);
                run.constant = shown;
                if found < lower || run.is_halted() {
                    x = if found < lower { other } else { x };
                    continue;
                }
            }
            if callback.point(fit.proposal(problem, &x)).is_ok() {
                break (Ending::Accepted, error);
            }
            (refusals, goal) = (refusals + 1, 0.1 * goal);
            if refusals > MOST_REFUSALS {
                break (Ending::Stalled, error);
            }
        };
        // A point that has not been nudged must not pass for a minimum.
        let proposal = if ending == Ending::Stopped && error <= ROUGH {
            fit.disturb(&mut x, NUDGE, &mut || random.random_range(-1.0..1.0));
            Proposal::at(problem, x[..problem.variables()].to_vec())
        } else {
            fit.proposal(problem, &x)
        };
        Some(Attempt { proposal, error, level: FIRM_LEVEL, ending })
    }
}

impl Alternating {
    /// Sweeps until the error is at most `goal` or the objective below `enough`, and returns both. An objective below
    /// `floor` counts as zero. The momentum starts again whenever the objective rises (O'Donoghue and Candès).
    fn descend(
        &self,
        fit: &mut FactorModel,
        x: &mut Vec<f64>,
        (goal, floor): (f64, f64),
        enough: f64,
        run: &mut Run,
    ) -> (f64, f64) {
        let (mut objective, mut error, mut streak) = (fit.objective(x), f64::INFINITY, 0.0);
        let (mut earlier, mut record, mut idle) = (x.clone(), (objective, error), 0);
        while error > goal && objective >= enough && idle < self.patience && !run.is_over() {
            for _ in 0..self.sweeps {
                let share = streak / (streak + 3.0);
                let mut next = Vec::from_iter(x.iter().zip(&earlier).map(|(x, earlier)| x + share * (x - earlier)));
                let (slope, value) = (fit.sweep(&mut next), fit.objective(&next));
                if value > objective + 1e-14 * objective.abs() && streak > 0.0 || value.is_nan() {
                    streak = 0.0;
                    continue;
                }
                (earlier, objective, streak) = (std::mem::replace(x, next), value, streak + 1.0);
                error = slope / (fit.misfit + floor).sqrt().max(f64::MIN_POSITIVE);
                if error <= goal || run.is_halted() {
                    break;
                }
            }
            let has_gained = objective < record.0 - 1e-4 * objective.abs() || error < 0.5 * record.1;
            (record, idle) = if has_gained { ((objective, error), 0) } else { (record, idle + 1) };
            let residuals = Residuals { stationarity: error, ..Residuals::default() };
            run.steps += 1;
            run.round(&Estimate { objective, residuals, is_defined: true, ..Estimate::default() }, 0.0, 0.0);
        }
        (objective, error)
    }
}
