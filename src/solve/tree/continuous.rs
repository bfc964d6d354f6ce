//! The problem on a box, solved and verified by the default method.

use super::space::{Space, blur};
use crate::atoms::Interval;
use crate::diagnostic::Diagnostic;
use crate::lower::{Draft, Problem, Requirement};
use crate::solve::engines::DUAL_ACTIVE_SET;
use crate::solve::run::Run;
use crate::solve::{Observer, Outcome, Progress, Settings, Solver, Warm, solve_with};

pub struct Continuous {
    pub problem: Problem,
    /// For each column that is whole or has an indicator, the row that bounds it, and that row's own bounds.
    rows: Vec<Option<(usize, f64, f64)>>,
    solver: Solver,
    last: Option<Warm>,
    /// Whether a fixed column keeps two bounds, a hair apart, so that an active set outlasts the change.
    is_loose: bool,
    /// The most rounds of a solve, if one that is cut short is no loss.
    pub most_rounds: Option<usize>,
    /// Under `--global`, whether a solve looks for a better minimum than the one below its start.
    pub explores: bool,
    pub engines: Vec<&'static str>,
    pub steps: usize,
}

/// Shows nothing of a solve, and passes on an interruption.
pub struct Within<'a, 'r>(pub &'a Run<'r>);

impl Observer for Within<'_, '_> {
    fn round(&mut self, _: &Progress) -> bool {
        !self.is_interrupted()
    }

    fn is_interrupted(&self) -> bool {
        self.0.is_interrupted()
    }
}

impl Continuous {
    /// A relaxation also ties each indicator to its column. A problem for feasible points does not, and so has the model's duals.
    pub fn new(problem: &Problem, space: &Space, is_relaxation: bool) -> Result<Self, Diagnostic> {
        let (n, mut own) = (problem.variables(), vec![None; space.units.len()]);
        let declared = problem.requirements.iter().filter(|entry| matches!(entry.0, Requirement::Node(_)));
        for row in declared.flat_map(|entry| entry.1.clone()) {
            if let Some((j, 1.0)) = problem.single(row).filter(|_| problem.offset[row] == 0.0) {
                own[j] = own[j].or(Some(row).filter(|row| !problem.strict.contains(row)));
            }
        }
        space.indicators.iter().filter(|it| it.column >= n).for_each(|it| own[it.column] = Some(it.row));
        let plain = |j: usize| Draft { linear: vec![(j as u32, 1.0)], ..Draft::default() };
        let (mut rows, mut added) = (vec![None; own.len()], Vec::new());
        for j in space.whole.iter().copied().chain(space.indicators.iter().map(|it| it.column)) {
            rows[j] = rows[j].or(own[j].map(|row| (row, problem.lower[row], problem.upper[row]))).or_else(|| {
                added.push((plain(j), Interval::ALL));
                Some((problem.objective_row() + added.len() - 1, f64::NEG_INFINITY, f64::INFINITY))
            });
        }
        for (it, bound, side) in space.links().into_iter().filter(|_| is_relaxation) {
            let mut link = if it.column < n { plain(it.column) } else { problem.draft(it.row, 0) };
            link.linear.push((it.binary as u32, -bound));
            added.push((link, side));
        }
        let problem = problem.extend(&[], |_| None, added);
        let mut problem = problem.ok_or_else(|| Diagnostic::error("the bounds of the search could not be compiled"))?;
        admit_rounded_bounds(&mut problem, space);
        let is_loose = is_relaxation && (DUAL_ACTIVE_SET.fits)(&problem) && !problem.is_linear();
        Ok(Self {
            problem,
            rows,
            solver: Solver::default(),
            last: None,
            is_loose,
            most_rounds: None,
            explores: false,
            engines: Vec::new(),
            steps: 0,
        })
    }

    /// Takes the whole columns' bounds, and holds at zero what their indicators do.
    pub fn set(&mut self, space: &Space, (lower, upper): (&[f64], &[f64])) {
        let (low, high) = self.problem.bounds_mut();
        self.rows.iter().flatten().for_each(|&(row, lower, upper)| (low[row], high[row]) = (lower, upper));
        let zeros = space.indicators.iter().filter(|it| upper[it.binary] == 0.0).map(|it| (it.column, 0.0, 0.0));
        for (j, lower, upper) in space.whole.iter().map(|&j| (j, lower[j], upper[j])).chain(zeros) {
            let Some((row, ..)) = self.rows[j] else { continue };
            let hair = if self.is_loose && lower == upper { 1e-13 * space.units[j].max(upper.abs()) } else { 0.0 };
            (low[row], high[row]) = (lower, upper + hair);
        }
    }

    /// Solves on the box that was set, from a point or else from the last answer.
    pub fn solve(&mut self, from: Option<&[f64]>, cutoff: f64, run: &Run) -> Result<Outcome, Diagnostic> {
        let settings = Settings {
            cutoff,
            max_rounds: self.most_rounds,
            starts: 1,
            is_node: true,
            is_global: false,
            ..run.settings.clone()
        };
        let is_convex = self.problem.is_convex();
        if run.settings.is_global && !is_convex {
            std::sync::Arc::make_mut(&mut self.problem.network).has_start = !self.explores;
        }
        if let Some(from) = from.filter(|_| !is_convex) {
            self.problem.start = from[..self.problem.variables()].to_vec();
        }
        let (lower, upper) = self.problem.bounds(&self.problem.lower, &self.problem.upper);
        self.problem.start.iter_mut().enumerate().for_each(|(j, x)| *x = x.max(lower[j]).min(upper[j]));
        let warm = self.last.as_ref().filter(|_| is_convex && from.is_none());
        let outcome = solve_with(&mut self.solver, &self.problem, &settings, warm, &mut Within(run))?;
        if outcome.status.is_solved() {
            self.last = Some(outcome.solution.clone());
            if !is_convex {
                self.problem.start.clone_from(&outcome.solution.point);
            }
        }
        for engine in &outcome.engines {
            if !self.engines.contains(engine) {
                self.engines.push(engine);
            }
        }
        self.steps += outcome.inner_steps + 1;
        Ok(outcome)
    }
}

/// Widens each row on one whole variable that rounding has left just short of a whole number.
fn admit_rounded_bounds(problem: &mut Problem, space: &Space) {
    for row in Vec::from_iter(problem.interval_rows()) {
        let Some((_, weight)) = problem.single(row).filter(|single| space.is_whole[single.0]) else { continue };
        let (lower, upper, offset) = (problem.lower[row], problem.upper[row], problem.offset[row]);
        let (least, most) = problem.preimage(row, weight, lower, upper);
        let missed = weight.abs() * blur(least).max(blur(most));
        if missed > 0.0 {
            let margin = |side: f64| 2.0 * missed + 4.0 * f64::EPSILON * (side.abs() + offset.abs());
            let (low, high) = problem.bounds_mut();
            (low[row], high[row]) = (lower - margin(lower), upper + margin(upper));
        }
    }
}

/// The objective to minimise is at least this on the box. A verified optimum is exact to its gap, however far the bounds.
pub fn bound_of(problem: &Problem, outcome: &Outcome) -> f64 {
    let certified = outcome.objective - outcome.residuals.gap.max(0.0) * outcome.objective.abs();
    let proved = outcome.bound.map(|bound| problem.sign * bound);
    proved.into_iter().chain(outcome.status.is_solved().then_some(certified)).fold(f64::NEG_INFINITY, f64::max)
}
