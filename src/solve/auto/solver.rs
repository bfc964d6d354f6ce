//! The default method as an object, which solves one problem after another and keeps what still serves.

use std::sync::Arc;

use super::driver::{Driver, Prepared, is_unresolved};
use super::state::State;
use super::strategy::{AutoSettings, Strategy};
use crate::cancel::Limit;
use crate::diagnostic::Diagnostic;
use crate::lower::{Change, Problem};
use crate::solve::engines::{AUGMENTED_LAGRANGIAN, Attempt, Engine, EngineKind, Estimate, Persistence, Workspace};
use crate::solve::run::Run;
use crate::solve::scaling::Units;
use crate::solve::transforms::{Reductions, Stack};
use crate::solve::{Outcome, Warm, search};

/// What it keeps only saves work, so a clone starts with nothing.
#[derive(Default)]
pub struct Solver {
    kept: Option<Kept>,
    /// The kept engine's failures since its last success, and the solves that it must still sit out for them.
    failures: u32,
    wait: usize,
}

/// An incremental engine, with a problem that has the coefficients that it last saw. It works on the model as written, whose rows and columns
/// stay the same while presolve's would not.
struct Kept {
    name: &'static str,
    engine: Box<dyn Engine>,
    problem: Problem,
    units: Units,
}

impl Clone for Solver {
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// Prepares a problem, and chooses its strategy unless that was asked for.
pub fn set_up<'p>(
    problem: &'p Problem,
    choices: AutoSettings,
    state: Option<&State>,
    limit: &Limit,
) -> (Prepared<'p>, Strategy) {
    let mut stack = Stack::prepared(problem, choices.reductions, state.and_then(|state| state.scales.as_ref()));
    if choices.strategy.is_some_and(|asked| !(asked.opening.fits)(&stack.problem)) {
        stack = Stack::prepared(problem, Reductions::None, None);
    }
    let mut workspace =
        Workspace { analysis: state.and_then(|state| state.analysis.clone()), kkt: None, limit: limit.clone() };
    let strategy = choices.strategy.unwrap_or_else(|| Strategy::choose(&stack.problem, &stack.units, &mut workspace));
    (Prepared { stack, workspace }, strategy)
}

impl Solver {
    /// With a `warm` start only the engines that gain by one run, and the caller starts afresh if they prove nothing.
    pub fn solve(&mut self, problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
        /// Each engine ends long before this by its own rule.
        const MOST_ROUNDS: usize = 5000;
        let limit = &run.settings.limit;
        let (choices, mut driver) = (AutoSettings::read(problem, run.settings)?, Driver::new(problem, run));
        let earlier = warm.and_then(|warm| warm.state.as_deref());
        let state = earlier.filter(|state| state.fits(problem));
        run.most_rounds = MOST_ROUNDS;
        let mut prepared = None;
        let strategy = match choices.strategy.or(state.map(|state| state.strategy)) {
            Some(strategy) if warm.is_some() => strategy,
            _ => {
                let (fresh, strategy) = set_up(problem, choices, earlier, limit);
                prepared = Some(fresh);
                strategy
            }
        };
        let choices = AutoSettings { strategy: Some(strategy), ..choices };
        match warm {
            Some(warm) => {
                let from = State::resume(state, warm, &mut driver, prepared.as_ref());
                // A barrier or a trust region would begin afresh after each stop, so only the augmented Lagrangian goes on from one.
                let is_paused = state.is_some_and(|state| !state.is_solved) && !strategy.is_alone();
                for &kind in if is_paused { &[&AUGMENTED_LAGRANGIAN] } else { strategy.again } {
                    if driver.is_settled() || run.is_over() {
                        break;
                    } else if kind.is_incremental {
                        self.go_on(kind, (problem, &strategy), from.clone(), &mut driver, run);
                    } else {
                        let prepared = prepared.get_or_insert_with(|| set_up(problem, choices, earlier, limit).0);
                        driver.resume(kind, from.clone(), &strategy, prepared, run);
                    }
                }
            }
            None => {
                let prepared = prepared.get_or_insert_with(|| set_up(problem, choices, earlier, limit).0);
                search::begin(&mut driver, &strategy, prepared, run);
            }
        }
        let level = driver.best.as_ref().map(|best| best.level);
        let mut found = driver.conclude(run);
        if !problem.is_convex() {
            found = search::improve(problem, found, (choices, prepared.as_ref()), warm.is_some(), run);
        }
        let (mut outcome, best) = found;
        outcome.is_coarse |= is_unresolved(problem, &best.verdict, run);
        let state =
            State::after(problem, (best.proposal, level), outcome.status.is_solved(), strategy, prepared, earlier);
        outcome.solution.state = Some(Arc::new(state));
        Ok(outcome)
    }

    /// Updates the kept engine, or sets one up, and solves with it.
    fn go_on(
        &mut self,
        kind: &'static EngineKind,
        (problem, strategy): (&Problem, &Strategy),
        from: Attempt,
        driver: &mut Driver,
        run: &mut Run,
    ) {
        /// Each failure in a row doubles the wait, up to this many times.
        const MOST_DOUBLINGS: u32 = 6;
        if self.wait > 0 || !(kind.fits)(problem) {
            self.wait = self.wait.saturating_sub(1);
            return;
        }
        let units = || Units::estimate(problem).stretched_to(problem, &from.proposal.point);
        let kept = self.kept.take().filter(|kept| kept.name == kind.name);
        let (mut engine, units, same) =
            match kept.and_then(|kept| Some((Change::between(&kept.problem, problem)?, kept))) {
                Some((change, mut kept)) => {
                    kept.engine.update(change);
                    // Units need only be roughly right, and cost more to find than a few pivots do.
                    (
                        kept.engine,
                        if change == Change::Rows { units() } else { kept.units },
                        (change == Change::Vectors).then_some(kept.problem),
                    )
                }
                None => (
                    (kind.new)(if strategy.is_alone() { Persistence::Utmost } else { Persistence::Ordinary }),
                    units(),
                    None,
                ),
            };
        let workspace = Workspace { limit: run.settings.limit.clone(), ..Workspace::default() };
        let rounds = run.rounds;
        driver.run(
            kind,
            &mut *engine,
            Some(from),
            false,
            &mut Prepared { stack: Stack::over(problem, &units), workspace },
            run,
        );
        if let Some(best) = driver.incumbent.optimum().filter(|_| run.rounds == rounds) {
            run.round(&Estimate::from(&best.verdict), 0.0, 0.0);
        }
        self.failures = if driver.is_settled() { 0 } else { self.failures + 1 };
        self.wait = (1 << self.failures.saturating_sub(1).min(MOST_DOUBLINGS)) - 1;
        // Its units may be what failed, so they last through one failure only.
        if self.failures <= 1 {
            self.kept = Some(Kept { name: kind.name, engine, problem: same.unwrap_or_else(|| problem.clone()), units });
        }
    }
}
