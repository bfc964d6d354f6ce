//! The outer loop: rounds of the moving-centre method until a verdict is reached.

use super::centres::Centres;
use super::certificate::{self, Search};
use super::newton::Ending;
use crate::lower::{Clash, Envelope, Units};
use crate::solve::Status;
use crate::solve::judge::{Judged, Verdict};
use crate::solve::run::Run;

pub const MOST_ROUNDS: usize = 500;

/// How a search ended, with its best point and what is needed to go on from there.
#[derive(Clone)]
pub struct Finish {
    pub status: Status,
    pub best: Judged,
    pub envelope: Envelope,
    pub level: f64,
    pub conflict: Vec<Clash>,
    pub ray: Option<Vec<f64>>,
    /// The last point and the units that suit it, if the search was left because its own no longer did.
    pub outgrown: Option<(Vec<f64>, Units)>,
}

impl Finish {
    pub fn new(status: Status, best: Judged, envelope: &Envelope, level: f64) -> Self {
        let envelope = Envelope { centre: best.slopes.clone(), ..envelope.clone() };
        Self { status, best, envelope, level, conflict: Vec::new(), ray: None, outgrown: None }
    }

    pub fn is_solved(&self) -> bool {
        matches!(self.status, Status::Optimal | Status::Stationary)
    }
}

/// Keeps the best judged point, and decides when it is good enough to stop.
pub struct Keeper {
    pub best: Option<Judged>,
    tolerance: f64,
    /// What is aimed for while rounds are cheap. The tolerance alone decides the status.
    pub goal: f64,
    /// Rounds since a point first passed.
    extra: usize,
    is_small: bool,
}

impl Keeper {
    pub fn new(problem: &crate::lower::Problem, tolerance: f64) -> Self {
        /// On a model with fewer entries, two more digits cost no time that anyone would notice.
        const SMALL: usize = 3000;
        let is_small = problem.linear.nnz() + problem.basis.dense_entries() < SMALL;
        Self {
            best: None,
            tolerance,
            goal: if is_small { (0.01 * tolerance).max(1e-12).min(tolerance) } else { tolerance },
            extra: 0,
            is_small,
        }
    }

    fn badness(verdict: &Verdict) -> f64 {
        if verdict.is_defined { verdict.residuals.worst() } else { f64::MAX }
    }

    pub fn has_passed(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.verdict.passes(self.tolerance))
    }

    pub fn offer(&mut self, judged: Judged) {
        if self.best.as_ref().is_none_or(|best| Self::badness(&judged.verdict) < Self::badness(&best.verdict)) {
            self.best = Some(judged);
        }
    }

    /// Checks the current point if its estimate warrants it, and says whether to stop. `check` takes whether to snap.
    pub fn is_done(&mut self, estimate: &Verdict, check: &mut dyn FnMut(bool) -> Judged) -> bool {
        /// Rounds allowed after a pass, to reach the goal, the rows' own units and the exact zeros.
        const MOST_EXTRA: usize = 4;
        /// The same where the objective is far below its natural size, so that the tolerance says little of its digits.
        const MOST_NEAR_ZERO: usize = 12;
        let share = estimate.objective.abs() / estimate.scale;
        let is_near_zero = self.is_small && share > 0.0 && share < 1e-3;
        if is_near_zero && estimate.residuals.worst() <= self.tolerance {
            self.goal = self.goal.min((10.0 * share * self.tolerance).max(1e-14));
        }
        self.extra += usize::from(self.has_passed());
        if estimate.residuals.worst() <= self.tolerance {
            let snapped = check(true);
            let passes = snapped.verdict.passes(self.tolerance);
            if snapped.verdict.passes(self.goal) && snapped.verdict.strict_feasibility <= self.tolerance {
                self.best = Some(snapped);
                return true;
            }
            self.offer(if passes { snapped } else { check(false) });
        }
        self.extra >= if is_near_zero { MOST_NEAR_ZERO } else { MOST_EXTRA }
    }
}

/// Watches a residual that ought to keep falling.
pub struct Patience {
    pub least: f64,
    pub waited: usize,
}

impl Patience {
    pub fn new() -> Self {
        Self { least: f64::INFINITY, waited: 0 }
    }

    /// Counts the rounds since the residual last fell below `factor` times its least.
    pub fn note(&mut self, residual: f64, factor: f64) -> usize {
        self.waited += 1;
        if residual < factor * self.least {
            *self = Self { least: residual, waited: 0 };
        }
        self.waited
    }
}

pub fn iterate(centres: &mut Centres, run: &mut Run) -> Finish {
    /// Rounds without a gain in feasibility before infeasibility is looked for, and without any gain before giving up.
    const SUSPICIOUS: usize = 4;
    const HOPELESS: usize = 25;
    /// A feasible point this many units out, with no ray to certify, has diverged.
    const DIVERGED: f64 = 1e15;
    /// Most solves end before this many rounds, so one that has not may be in the wrong units.
    const REVIEW: usize = 14;
    let (problem, tolerance, first) = (centres.problem, run.settings.tolerance, run.rounds);
    let (mut outgrown, mut unfinished) = (None, 0);
    let mut keeper = Keeper::new(problem, tolerance);
    let (mut progress, mut feasibility, mut feasible) = (Patience::new(), Patience::new(), None);
    // The best point so far that has not been checked, with its slopes.
    let mut fallback: Option<(f64, Vec<f64>, crate::lower::Evaluation)> = None;
    let (mut ray, mut lowest) = (None, f64::INFINITY);
    let status = loop {
        if let Some(limit) = run.limit(MOST_ROUNDS) {
            break limit;
        }
        let before = centres.x.clone();
        let mut verdict = centres.minimise(run);
        let (smoothing, penalty) = centres.typical();
        let step: Vec<f64> = centres.x.iter().zip(&before).map(|(x, before)| x - before).collect();
        let reach =
            |x: &[f64]| x.iter().zip(&centres.units.variable).map(|(x, unit)| (x / unit).abs()).fold(0.0, f64::max);
        let (stride, distance) = (reach(&step), reach(&centres.x));
        let is_far = stride > 1e3 && stride > 0.3 * distance;
        let has_escaped =
            !problem.is_convex() && is_far && verdict.residuals.feasibility > 1.0 && verdict.objective < 0.0;
        if centres.ending == Ending::Lost || has_escaped {
            verdict.residuals.stationarity = f64::INFINITY;
        }
        run.round(problem, &verdict, smoothing, penalty);
        if keeper.is_done(&verdict, &mut |snap| centres.check(snap)) {
            break Status::Stalled;
        }
        let is_feasible = verdict.residuals.feasibility <= tolerance;
        if is_feasible && verdict.is_defined && feasible.is_none() {
            feasible = Some(centres.x.clone());
        }
        unfinished += usize::from(centres.ending == Ending::Unfinished);
        if centres.may_give_up && unfinished > 1 && run.halt().is_none() {
            break Status::Stalled;
        }
        let is_due = (run.rounds - first).is_multiple_of(REVIEW) || centres.ending == Ending::Unfinished;
        if is_due
            && centres.may_outgrow
            && centres.ending != Ending::Lost
            && !has_escaped
            && !keeper.has_passed()
            && run.halt().is_none()
        {
            outgrown = centres.units.around(problem, &centres.x).map(|units| (centres.x.clone(), units));
            if outgrown.is_some() {
                break Status::Stalled;
            }
        }
        let is_stuck = !is_feasible && feasibility.note(verdict.violation, 0.7) >= SUSPICIOUS;
        let is_ray = is_far && problem.is_convex() && certificate::is_ray(centres, &before, &step);
        if (is_stuck && !has_escaped || is_ray) && feasible.is_none() {
            feasibility = Patience::new();
            match certificate::seek_feasible(centres, if is_far { &problem.start } else { &centres.x }, run) {
                Search::Feasible(x) if problem.is_convex() => feasible = Some(x),
                Search::Feasible(x) => centres.move_to(feasible.insert(x).clone()),
                Search::Infeasible(finish) => return *finish,
                Search::Unknown => {}
            }
        }
        if let Some(x) = feasible.as_ref().filter(|_| is_ray) {
            centres.move_to(x.clone());
            (ray, fallback) = (Some(step), None);
            break Status::Unbounded;
        }
        if !problem.is_convex() && is_feasible && (distance > DIVERGED || verdict.objective < -1e100) {
            ray = Some(step);
            break Status::Diverged;
        }
        // On a long curved valley the residuals stay large while the objective falls steadily.
        if is_feasible && !is_far && verdict.objective < lowest - 1e-3 * verdict.scale {
            (lowest, progress) = (verdict.objective, Patience::new());
        }
        let waited = progress.note(verdict.residuals.worst(), 0.9);
        if waited >= HOPELESS && (!is_far || waited >= 2 * HOPELESS) {
            ray = (distance > 1e6).then_some(step);
            break if ray.is_some() && !problem.is_convex() { Status::Diverged } else { Status::Stalled };
        }
        if centres.ending == Ending::Lost || has_escaped {
            // The penalties were too weak to hold the objective's descent.
            centres.move_to(before);
            centres.set_level(centres.level / 30.0);
            continue;
        }
        if fallback.as_ref().is_none_or(|best| verdict.residuals.worst() < best.0) {
            let slopes = centres.at.slopes();
            fallback = Some((verdict.residuals.worst(), centres.x.clone(), slopes));
        }
        centres.recentre(&verdict, keeper.goal);
    };
    if !keeper.has_passed() {
        // A stall returns the best point. A limit returns the last, so that a further round continues from it.
        if let Some((_, x, slopes)) = fallback.filter(|_| status == Status::Stalled) {
            keeper.offer(centres.judge.check(&centres.envelope, &slopes, &x, false));
        }
    }
    let status = if keeper.has_passed() { Status::solved(problem) } else { status };
    let best =
        keeper.best.filter(|_| !matches!(status, Status::IterationLimit | Status::Unbounded)).unwrap_or_else(|| {
            if run.steps == 0 || status == Status::Unbounded || centres.ending == Ending::Lost {
                problem.evaluate(&centres.envelope, &mut centres.at);
            }
            centres.check(false)
        });
    Finish { ray, outgrown, ..Finish::new(status, best, &centres.envelope, centres.level) }
}
