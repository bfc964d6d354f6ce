//! What a nonconvex model needs beyond one local solve: a test that its point is a minimum, and a search for a better one.
//!
//! Both are made of side solves, of the model or of one of its pieces. Their work is counted, so a run repeats.

mod continuation;
mod curvature;
mod descent;
mod draw;
mod neighbours;
mod piece;
mod side;
mod starts;

use std::borrow::Cow;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::auto::{AutoSettings, Candidate, Driver, Prepared, Strategy, is_penalised};
use super::engines::{AUGMENTED_LAGRANGIAN, Attempt, FIRM_LEVEL, Persistence};
use super::run::{Run, Stop};
use super::scaling::Units;
use super::verify::{Proposal, Verifier};
use super::{Outcome, Progress, Settings, Status};
use crate::lower::Problem;
use piece::Pair;

/// The level for a point that must stay on its side of each kink.
const SHARP_LEVEL: f64 = 1e-3;

/// The end of one solve. Its rounds are kept if nobody has seen them yet.
struct LocalSolve {
    outcome: Outcome,
    candidate: Candidate,
    rounds: Vec<Progress>,
}

impl LocalSolve {
    fn is_solved(&self) -> bool {
        self.outcome.status.is_solved()
    }

    fn point(&self) -> &[f64] {
        &self.candidate.proposal.point
    }

    fn objective(&self) -> f64 {
        self.candidate.verdict.objective
    }
}

struct LocalSearch<'a> {
    problem: &'a Problem,
    units: &'a Units,
    settings: &'a Settings,
    choices: AutoSettings,
    is_stopped: &'a dyn Fn() -> bool,
    /// Whether a side solve has run out of time.
    is_late: bool,
    /// The model as the engines see it, once a side solve has needed that.
    prepared: Option<(Prepared<'a>, Strategy)>,
    verifier: Verifier<'a>,
    pairs: Vec<Pair>,
    /// The constraints that the continuation eases.
    kinked: Vec<usize>,
    random: ChaCha8Rng,
    /// The Newton steps that the first solve took, and those that side solves have taken.
    first: usize,
    steps: usize,
}

/// The steps that a solve is taken to need, where none has shown that.
const USUAL_STEPS: usize = 60;

/// Solves from the model's own start. Under kinked constraints that are not convex, a continuation opens if that start is
/// not meant. If it is, that is the first rescue of any model with kinks.
pub fn begin<'p>(driver: &mut Driver<'p>, strategy: &Strategy, prepared: &mut Prepared<'p>, run: &mut Run) {
    let problem = driver.problem;
    if problem.is_convex() || strategy.is_alone() {
        return driver.follow(strategy, prepared, run);
    }
    if problem.has_start {
        driver.follow(strategy, prepared, run);
    }
    let is_refuted = prepared.stack.contradiction.is_some();
    let is_suited = || match problem.has_start {
        true => piece::has_kinks(problem),
        false => !continuation::kinked_rows(problem).is_empty(),
    };
    if !driver.is_settled() && !run.is_over() && !is_refuted && is_suited() {
        let (units, is_stopped) = (Units::estimate(problem), || run.is_halted());
        let mut search =
            LocalSearch::new(problem, &units, run.settings, AutoSettings::default(), USUAL_STEPS, &is_stopped);
        let x = if problem.has_start { problem.start.clone() } else { search.beside(&problem.start) };
        let (last, steps) = (search.continuation(x, (!problem.has_start).then_some(continuation::NEAR)), search.steps);
        drop(search);
        run.steps += steps;
        if let Some(last) = last {
            if let Some(engine) = last.outcome.engine.filter(|_| problem.has_start) {
                driver.incumbent.engine = engine;
                driver.incumbent.consider(last.candidate.proposal.clone());
            }
            let from = Attempt::from(last.candidate.proposal, SHARP_LEVEL);
            driver.pursue((&AUGMENTED_LAGRANGIAN, Persistence::Ordinary), Some(from), strategy, prepared, run);
        }
    }
    if !problem.has_start {
        driver.follow(strategy, prepared, run);
    }
    starts::rescue(driver, strategy, prepared, run);
    driver.end_inside(prepared, run);
}

/// Tests the end of a solve and goes on down from it. Unless it began at a point that was meant, looks for a better one.
pub fn improve<'p>(
    problem: &'p Problem,
    (outcome, candidate): (Outcome, Candidate),
    (choices, prepared): (AutoSettings, Option<&Prepared<'p>>),
    is_warm: bool,
    run: &mut Run,
) -> (Outcome, Candidate) {
    let (settings, engines) = (run.settings, outcome.engines.clone());
    let is_cut_short = matches!(outcome.status, Status::IterationLimit | Status::TimeLimit | Status::Interrupted);
    let is_free = !is_warm && !problem.has_start && !choices.strategy.is_some_and(|strategy| strategy.is_alone());
    let mut best = LocalSolve { outcome, candidate, rounds: Vec::new() };
    let is_plain = !is_free && best.is_solved() && !descent::is_needed(problem, &best);
    if matches!(best.outcome.status, Status::Infeasible | Status::Unbounded)
        || settings.starts == 1 && (is_cut_short || is_plain)
    {
        return (best.outcome, best.candidate);
    }
    let units = match prepared.filter(|prepared| prepared.stack.is_empty()) {
        Some(prepared) => Cow::Borrowed(&*prepared.stack.units),
        None => Cow::Owned(Units::estimate(problem)),
    };
    let (first, mut objectives, mut minima) = (run.steps + run.rounds, Vec::new(), Vec::new());
    let is_stopped = || run.is_halted();
    let mut search = LocalSearch::new(problem, &units, settings, choices, first, &is_stopped);
    if !is_cut_short {
        let before = best.objective();
        best = search.descend(best);
        // A solve that ended at once on a saddle says nothing of what one costs.
        search.first += if best.objective() < before { search.steps } else { 0 };
    }
    // A search for a way down from a stationary point is part of its test.
    let halt = |search: &LocalSearch| run.halt().or(search.is_late.then_some(Stop::TimeLimit));
    let mut cut = halt(&search);
    if is_free && !is_cut_short && cut.is_none() && best.outcome.status != Status::Diverged {
        best = search.explore(best, &mut minima);
        cut = halt(&search).filter(|&stop| stop == Stop::Interrupted || !best.is_solved());
        if halt(&search) == Some(Stop::TimeLimit) && best.is_solved() {
            best.outcome.notes.push("The time limit ended the search for a better minimum.".into());
        }
    }
    if settings.starts > 1 {
        objectives.extend(best.is_solved().then(|| best.objective()));
        best = search.start_again(best, &mut objectives);
        // Starts that a limit has left untried might have been better.
        cut = halt(&search);
    }
    let near = best.objective() + 10.0 * search.margin(&best);
    let starts_at_best = (settings.starts > 1).then(|| objectives.iter().filter(|&&other| other <= near).count());
    let minima = if settings.starts > 1 { objectives } else { minima };
    let minima = minima.into_iter().map(|objective| problem.sign * objective).collect();
    let steps = search.steps;
    drop(search);
    let LocalSolve { mut outcome, candidate, rounds } = best;
    if !rounds.is_empty() {
        outcome.engines.splice(..0, engines);
        outcome.engines.dedup();
    }
    run.adopt(&rounds, steps);
    let status = cut.map_or(outcome.status, Into::into);
    (Outcome { status, starts_at_best, minima, rounds: run.rounds, inner_steps: run.steps, ..outcome }, candidate)
}

/// A feasible point that is better than a stationary one, and that a move from it leads to.
pub fn way_down(problem: &Problem, units: &Units, found: (Outcome, Candidate), run: &Run) -> Option<Vec<f64>> {
    let (choices, is_stopped) = (AutoSettings::default(), || run.is_halted());
    let found = LocalSolve { outcome: found.0, candidate: found.1, rounds: Vec::new() };
    let better = LocalSearch::new(problem, units, run.settings, choices, USUAL_STEPS, &is_stopped).way_down(&found)?;
    Some(better.candidate.proposal.point)
}

/// Whether most variables have a penalty that has let some off zero, and all the squares that tie them together are added.
fn is_penalised_fit(problem: &Problem, x: &[f64]) -> bool {
    let may_bend_down = |(output, weight): (usize, f64)| {
        let block = problem.owner(output).0;
        let is_tying = !block.is_nested && problem.single(block.rows.start).is_none();
        block.is_quadratic() && is_tying && (weight < 0.0 || block.atom().is_none())
    };
    is_penalised(problem)
        && x.iter().any(|&x| x != 0.0)
        && !problem.nested.row(problem.objective_row()).any(may_bend_down)
}

impl<'a> LocalSearch<'a> {
    fn new(
        problem: &'a Problem,
        units: &'a Units,
        settings: &'a Settings,
        choices: AutoSettings,
        first: usize,
        is_stopped: &'a dyn Fn() -> bool,
    ) -> Self {
        let (verifier, random) = (Verifier::new(problem, settings.tolerance), ChaCha8Rng::seed_from_u64(settings.seed));
        let (pairs, kinked) = (piece::pairs(problem), continuation::kinked_rows(problem));
        Self {
            problem,
            units,
            settings,
            choices,
            is_stopped,
            is_late: false,
            prepared: None,
            verifier,
            pairs,
            kinked,
            random,
            first,
            steps: 0,
        }
    }

    /// Newton steps on this model that take some tens of milliseconds.
    fn free_steps(&self) -> usize {
        const FREE_WORK: usize = 4_000_000;
        FREE_WORK / side::step_cost(self.problem)
    }

    /// The least gain in the objective that is more than the tolerance's noise.
    fn margin(&self, found: &LocalSolve) -> f64 {
        10.0 * self.settings.tolerance * found.candidate.verdict.scale
    }

    fn is_feasible(&self, found: &LocalSolve) -> bool {
        let verdict = &found.candidate.verdict;
        verdict.is_defined && verdict.residuals.feasibility <= self.settings.tolerance
    }

    /// A stationary point beats any other, and a feasible one beats one that is not.
    fn beats(&self, other: &LocalSolve, best: &LocalSolve) -> bool {
        let is_lower = other.objective() < best.objective() - self.margin(best);
        match (other.is_solved(), best.is_solved()) {
            (true, true) => is_lower,
            (false, false) => self.is_feasible(other) && !self.is_feasible(best) && other.outcome.ray.is_none(),
            (is_solved, _) => is_solved,
        }
    }

    /// The steps that the search for a better minimum may take.
    fn allowance(&self, best: &LocalSolve) -> usize {
        /// A first solve of more steps has gone astray, and does not earn more.
        const LONGEST: usize = 600;
        const SOLVES: usize = 3;
        let (problem, free, first) = (self.problem, self.free_steps(), self.first.min(LONGEST));
        let is_curved = |row: usize| problem.lower[row] == problem.upper[row] && problem.nested.row(row).len() > 0;
        match () {
            _ if free < USUAL_STEPS
                && best.is_solved()
                && self.choices.strategy.is_some_and(|it| it.has_own_search()) =>
            {
                0
            }
            // Among choices for each datum the first solve is short, and says little of the best minimum.
            _ if self.is_clustering() => (2 * free).max(SOLVES * first.max(USUAL_STEPS)),
            // A penalised fit steps on its few nonzero variables, while a fresh start steps on them all at many times the cost.
            _ if free < USUAL_STEPS
                && best.is_solved()
                && self.kinked.is_empty()
                && is_penalised_fit(problem, best.point()) =>
            {
                0
            }
            // Minima abound among pieces, while a smooth model often has one.
            _ if piece::has_kinks(problem) || !self.pairs.is_empty() || !best.is_solved() => {
                (2 * free).max(SOLVES * first)
            }
            // A seeded start is far from curved equalities, and takes longer than the first solve to reach them.
            _ if problem.interval_rows().any(is_curved) && free / 2 < self.first => 0,
            _ => free.max(first) / 2,
        }
    }

    /// Tries a continuation, and then the neighbours of the best point and fresh starts in turn, until the work is spent or
    /// the starts keep ending at minima that are known. Lists the minima that are `reached`.
    fn explore(&mut self, mut best: LocalSolve, reached: &mut Vec<f64>) -> LocalSolve {
        /// The fresh starts without a gain that each minimum seen so far is worth (after Boender and Rinnooy Kan).
        const PATIENCE: usize = 5;
        let (is_clustering, end) = (self.is_clustering(), self.steps + self.allowance(&best));
        let mut minima = Vec::from_iter(best.is_solved().then(|| best.objective()));
        reached.extend(&minima);
        let (mut neighbours, mut idle, mut draws) = (None, 0, 0);
        for turn in 0.. {
            let is_hopeful = idle < PATIENCE * if minima.is_empty() { 4 } else { minima.len() };
            if self.steps >= end || self.is_over() {
                break;
            }
            let wants_neighbour = turn > 0 && best.is_solved() && (turn % 3 != 1 || !is_hopeful);
            let next = wants_neighbour.then(|| neighbours.get_or_insert_with(|| self.neighbours(&best)).pop());
            let other = match next.flatten() {
                _ if turn == 0 && !is_clustering && self.kinked.is_empty() => self.follow_continuation(best.point()),
                Some(neighbour) => self.visit(neighbour, &best),
                None if is_hopeful => {
                    (idle, draws) = (idle + 1, draws + 1);
                    self.seeded(draws, &best)
                }
                None => break,
            };
            let Some(other) = other else { continue };
            let is_known = |known: &f64| (known - other.objective()).abs() <= 10.0 * self.margin(&other);
            reached.extend(other.is_solved().then(|| other.objective()));
            if other.is_solved() && !minima.iter().any(is_known) {
                minima.push(other.objective());
            }
            if let Some(better) = self.challenge(other, &best) {
                (best, neighbours, idle) = (better, None, 0);
            }
        }
        best
    }

    /// Where the next seeded start leads. They take turns: a draw, and a kick from the best point if it has data.
    fn seeded(&mut self, count: usize, best: &LocalSolve) -> Option<LocalSolve> {
        /// Mild smoothing passes over small hills, and a sharp one keeps what was drawn.
        const LEVELS: [f64; 3] = [FIRM_LEVEL, SHARP_LEVEL, 1.0];
        let is_even = count.is_multiple_of(2);
        if let Some(kicked) = (is_even && best.is_solved()).then(|| self.kick(best.point())).flatten() {
            return Some(self.solve_afresh(kicked, SHARP_LEVEL));
        }
        let point = self.draw();
        if is_even && !self.kinked.is_empty() {
            let spread = 10f64.powf(self.random.random_range(-1.5..0.0));
            return self.continuation(point, Some(spread)).map(|last| self.release(last, side::Purpose::Scouting));
        }
        Some(self.solve_afresh(point, if self.is_clustering() { SHARP_LEVEL } else { LEVELS[count % 3] }))
    }

    /// Whether the caller's limit has been reached, or would be by another step.
    fn is_over(&self) -> bool {
        self.is_late || (self.is_stopped)()
    }

    /// Where another point leads, if it beats the best and has had its whole test.
    fn challenge(&mut self, other: LocalSolve, best: &LocalSolve) -> Option<LocalSolve> {
        let other = self.beats(&other, best).then(|| self.descend(other))?;
        (self.beats(&other, best) && !self.is_over()).then_some(other)
    }

    /// Solves from a point with no multipliers.
    fn solve_afresh(&mut self, point: Vec<f64>, level: f64) -> LocalSolve {
        let found = self.solve(Proposal::at(self.problem, point), level, side::Purpose::Scouting);
        if found.is_solved() { found } else { self.on_nearest_branch(found) }
    }
}
