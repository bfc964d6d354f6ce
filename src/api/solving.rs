//! Runs a solve: its options, its threads, its warm start, and who watches it.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::derivatives::Source;
use super::limiting::status_of;
use super::model::Checked;
use super::searching::Searched;
use super::start::Start;
use super::{Error, Model, Options, Solution};
use crate::diagnostic::Diagnostic;
use crate::lower::Problem;
use crate::memory::Claim;
use crate::solve::{self, Observer, Outcome, Progress, Settings, Solver};
use crate::{cancel, check, pool};

impl Model {
    /// Solves the model at its present parameters, starting from the last answer if there is one.
    ///
    /// An `Err` is a fault in the model or its data. A model that is infeasible, or a solve that meets a limit, is
    /// an `Ok` whose [`status`](Solution::status) says so.
    pub fn solve(&mut self) -> Result<Solution, Error> {
        self.solve_with(&Options::new())
    }

    /// As [`solve`](Model::solve), with options.
    pub fn solve_with(&mut self, options: &Options) -> Result<Solution, Error> {
        self.solve_watching(options, |_| ControlFlow::Continue(()))
    }

    /// Takes one round from the last point and multipliers, and returns where that leaves them.
    ///
    /// Setting a parameter to its newest estimate before each step solves the model while the estimate converges.
    pub fn step(&mut self, options: &Options) -> Result<Solution, Error> {
        self.solve_with(&options.clone().max_rounds(1).starts(1))
    }

    /// As [`solve_with`](Model::solve_with), and calls `watch` after each round. If that breaks, the solve ends as
    /// [`Status::Interrupted`](crate::Status::Interrupted) with the best point so far.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// let mut model = optc::Model::compile("var x[3]\nminimize norm2(x - [1, 2, 3])\nsubject to norm1(x) <= 1")?;
    /// let mut gaps = Vec::new();
    /// let solution = model.solve_watching(&optc::Options::new(), |progress| {
    ///     gaps.push(progress.residuals.gap);
    ///     if progress.seconds < 60.0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    /// })?;
    /// assert!(solution.status().is_solved() && !gaps.is_empty());
    /// # Ok::<(), optc::Error>(())
    /// ```
    pub fn solve_watching(
        &mut self,
        options: &Options,
        mut watch: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution, Error> {
        self.solve_on_threads(options, &mut watch)
    }

    fn solve_on_threads(&mut self, options: &Options, watch: &mut Watch<'_>) -> Result<Solution, Error> {
        if pool::is_shared() && self.limit(options).is_set() {
            let threads = options.threads.filter(|_| options.validate().is_ok());
            return on_pool(threads.unwrap_or(rayon::current_num_threads()), || self.solve_on_threads(options, watch));
        }
        let checked = match self.within_limit(options, Model::checked)? {
            Ok(checked) => checked,
            Err(stopped) => return Ok(*stopped),
        };
        let options = options.or(&checked.stated.options);
        let settings = options.settings(self.spent.total()).map_err(Error::unplaced)?;
        let needs_pool = |&threads: &usize| threads != pool::threads();
        let is_exposed = pool::is_shared() && settings.limit.is_set();
        let mut run = || self.solve_here(&checked, &options, &settings, watch);
        match options.threads.filter(needs_pool).or(is_exposed.then(rayon::current_num_threads)) {
            None => run(),
            Some(threads) => on_pool(threads, run),
        }
    }

    fn solve_here(
        &mut self,
        checked: &Checked,
        options: &Options,
        settings: &Settings,
        watch: &mut Watch<'_>,
    ) -> Result<Solution, Error> {
        let (started, spent_before, _claim) = (Instant::now(), self.spent.total(), Claim::open());
        let mut solution = match settings.limit.run(|| self.lower_and_solve(checked, options, settings, watch)) {
            Ok(solution) => solution?,
            Err(reason) => {
                self.solver = Solver::default();
                self.at_start(checked, status_of(reason)?)
            }
        };
        solution.describe(checked, settings, self.sources());
        solution.source = solution
            .status
            .is_solved()
            .then(|| Source::new(self.uncompiled(), &checked.elaborated.model, options, settings.tolerance));
        self.spent.solve = started.elapsed().saturating_sub(self.spent.total() - spent_before);
        solution.timings = std::mem::take(&mut self.spent);
        Ok(solution)
    }

    fn lower_and_solve(
        &mut self,
        checked: &Checked,
        options: &Options,
        settings: &Settings,
        watch: &mut Watch<'_>,
    ) -> Result<Solution, Error> {
        let problem = self.fixed_problem(options)?;
        let mut recorder = Recorder::new(watch, options.interrupt.clone());
        let mut solution = match &checked.elaborated.learner {
            Some(learner) => self.solve_while_learning(checked, learner, &problem, options, settings, &mut recorder)?,
            None => {
                let model = &checked.elaborated.model;
                let outcome = recorder.solve(&problem, model, settings, self.start.as_deref(), &mut self.solver);
                let outcome = outcome.map_err(|fault| self.error(fault))?;
                let solution = Solution::new(model, &outcome, settings.tolerance, self.sources());
                self.start = Start::after(model, outcome, &solution);
                solution
            }
        };
        (solution.rounds, solution.inner_steps) = (recorder.rounds, recorder.inner_steps);
        solution.history = recorder.history;
        Ok(solution)
    }
}

fn on_pool(threads: usize, work: impl FnOnce() -> Result<Solution, Error> + Send) -> Result<Solution, Error> {
    match pool::builder(Some(threads)).build() {
        Ok(pool) => pool.install(work),
        Err(fault) => Err(Error::new(format!("cannot start {threads} threads: {fault}"), None)),
    }
}

type Watch<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + Send + 'a;

/// Counts rounds over all the calls that one solve makes, keeps a history, and passes each round to the caller.
pub(super) struct Recorder<'a, 'w> {
    watch: &'a mut Watch<'w>,
    interrupt: Option<Arc<AtomicBool>>,
    is_stopped: bool,
    started: Instant,
    pub rounds: usize,
    pub inner_steps: usize,
    pub history: Vec<Progress>,
    /// The history has every round that is a multiple of this, and the last.
    stride: usize,
    restarts: usize,
}

impl<'a, 'w> Recorder<'a, 'w> {
    /// Enough to draw a curve from. A first-order method may take millions of rounds.
    const LONGEST_HISTORY: usize = 1024;

    pub fn new(watch: &'a mut Watch<'w>, interrupt: Option<Arc<AtomicBool>>) -> Self {
        let started = Instant::now();
        Recorder {
            watch,
            interrupt,
            is_stopped: false,
            started,
            rounds: 0,
            inner_steps: 0,
            history: Vec::new(),
            stride: 1,
            restarts: 0,
        }
    }

    pub fn solve(
        &mut self,
        problem: &Problem,
        model: &check::Model,
        settings: &Settings,
        start: Option<&Start>,
        solver: &mut Solver,
    ) -> Result<Outcome, Diagnostic> {
        let warm = start.and_then(|start| start.fit(model));
        let outcome = match Searched::of(model, problem, settings)? {
            Some(searched) => searched.solve(settings, warm.as_deref(), self)?,
            None => solve::solve_with(solver, problem, settings, warm.as_deref(), self)?,
        };
        cancel::commit();
        self.rounds += outcome.rounds;
        self.inner_steps += outcome.inner_steps;
        Ok(outcome)
    }
}

impl Observer for Recorder<'_, '_> {
    fn round(&mut self, progress: &Progress) -> bool {
        let progress = Progress {
            round: self.rounds + progress.round,
            inner_steps: self.inner_steps + progress.inner_steps,
            seconds: self.started.elapsed().as_secs_f64(),
            restarts: self.restarts,
            ..*progress
        };
        if self.history.len() == Self::LONGEST_HISTORY {
            self.stride *= 2;
            self.history.retain(|kept| kept.round % self.stride == 0);
        }
        self.history.pop_if(|last| last.round % self.stride != 0);
        self.history.push(progress);
        self.is_stopped |= (self.watch)(&progress).is_break();
        !self.is_interrupted()
    }

    fn begin_again(&mut self) {
        self.history.retain(|kept| kept.round <= self.rounds);
        self.restarts += usize::from(self.rounds == 0);
    }

    fn is_interrupted(&self) -> bool {
        self.is_stopped || self.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
    }
}

/// Watches a solve whose rounds are not the model's own, only to pass on an interruption.
pub(super) struct Unseen<'a>(pub Option<&'a AtomicBool>);

impl Observer for Unseen<'_> {
    fn round(&mut self, _: &Progress) -> bool {
        !self.is_interrupted()
    }

    fn is_interrupted(&self) -> bool {
        self.0.is_some_and(|flag| flag.load(Ordering::Relaxed))
    }
}
