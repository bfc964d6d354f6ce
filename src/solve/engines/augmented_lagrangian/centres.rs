//! The moving-centre smoothed augmented Lagrangian.
//!
//! Each kinked atom h is replaced by h_η(u; c) = max over y of ⟨y, u⟩ − h*(y) − (η/2)‖y − c‖², and each
//! constraint by the same formula with η = 1/ρ. A round minimises the result plus a proximal term, then sets
//! c ← y and lowers η. Because the centres move, the smoothing becomes exact while η stays moderate.

use super::newton::{InnerEnding, InnerProblem, SemismoothNewton};
use super::screening::{self, Screening};
use super::working_set::WorkingSet;
use crate::lower::{Envelope, Evaluation, Problem};
use crate::solve::engines::Estimate;
use crate::solve::engines::monitor::Monitor;
use crate::solve::scaling::Units;

use crate::solve::run::Run;

/// The lowest level. Below it the multipliers of a well-scaled model would be rounding error.
const LOWEST_LEVEL: f64 = 1e-13;

/// The first proximal weight, as a share of the natural curvature: enough to make every Newton matrix definite.
const PROXIMAL: f64 = 0.01;

/// Atoms start smoother than their natural η, so that the first rounds see nearly every row.
const SOFTNESS: f64 = 8.0;

/// A round that needs more Newton steps is ended, and its centres are moved.
const MOST_STEPS: usize = 60;

pub struct Centres<'p> {
    pub problem: &'p Problem,
    pub units: &'p Units,
    pub envelope: Envelope,
    pub x: Vec<f64>,
    pub at: Evaluation,
    pub monitor: Monitor<'p>,
    /// Every η and 1/ρ is this times its natural value.
    pub level: f64,
    /// The proximal weight, relative to the level.
    proximal: f64,
    looseness: f64,

    /// With no objective, the constraints keep their centres and penalties, which minimises their squared violation.
    is_least_squares: bool,
    /// Whether the caller will start again if the point leaves the range of the units.
    pub may_outgrow: bool,
    /// Whether the caller has another way to try if the subproblems prove hard.
    pub may_give_up: bool,
    pub newton: Option<SemismoothNewton>,
    working_set: Option<WorkingSet>,
    screening: Option<Screening>,
    /// The rows' affine parts a round ago, if screening suits the problem.
    earlier_affine: Option<Vec<f64>>,

    gradient: Vec<f64>,
    /// What the last round came to.
    pub exit: InnerEnding,
    steps: usize,
    /// The residual that a lower level reduces, a round ago.
    earlier_residual: f64,
}

impl<'p> Centres<'p> {
    pub fn new(
        problem: &'p Problem,
        units: &'p Units,
        envelope: Envelope,
        x: Vec<f64>,
        level: f64,
        tolerance: f64,
    ) -> Self {
        let mut this = Self {
            problem,
            units,
            is_least_squares: envelope.objective == 0.0,
            envelope,
            at: Evaluation::new(problem, problem.affine(&x)),
            x,
            monitor: Monitor::new(problem, units, tolerance),
            level,
            proximal: PROXIMAL,
            looseness: 1.0,

            may_outgrow: false,
            may_give_up: false,
            newton: None,
            working_set: None,
            screening: None,
            earlier_affine: screening::suits(problem).then(Vec::new),

            gradient: Vec::new(),
            exit: InnerEnding::Solved,
            steps: 0,
            earlier_residual: f64::INFINITY,
        };
        this.set_level(level);
        this
    }

    /// Works on the variables that are not pinned, if that is likely to pay.
    pub fn try_working_set(&mut self) {
        self.working_set = WorkingSet::begin(self.problem, self.units, &mut self.envelope, &mut self.at, &self.x);
    }

    pub fn set_level(&mut self, level: f64) {
        self.level = level.max(LOWEST_LEVEL);
        for block in &self.problem.blocks {
            let level = if self.is_least_squares && block.is_constraint() {
                1.0
            } else if block.is_constraint() {
                self.level
            } else {
                self.level * SOFTNESS
            };
            block.rows.clone().for_each(|row| self.envelope.penalty[row] = self.units.penalty[row] / level);
        }
    }

    pub fn move_to(&mut self, x: Vec<f64>) {
        (self.at.affine, self.working_set, self.screening) = (self.problem.affine(&x), None, None);
        self.x = x;
    }

    /// Minimises the subproblem, and estimates how near optimal the result is.
    pub fn minimise(&mut self, run: &mut Run) -> Estimate {
        let (before, envelope, proximal) = (run.steps, &self.envelope, self.proximal * self.level);
        let (looseness, most_steps) = (self.looseness, MOST_STEPS);
        let sub = InnerProblem { problem: self.problem, units: self.units, envelope, proximal, looseness, most_steps };
        self.earlier_affine.iter_mut().for_each(|affine| affine.clone_from(&self.at.affine));
        if let Some(set) = &mut self.working_set {
            let mut x: Vec<f64> = set.free.iter().map(|&j| self.x[j as usize]).collect();
            let sub = InnerProblem { problem: &set.problem, units: &set.units, ..sub };
            self.exit = set.newton.minimise(&sub, &mut x, &mut self.at, run);
            set.free.iter().zip(x).for_each(|(&j, x)| self.x[j as usize] = x);
            if set.trust > 0 {
                self.gradient = set.assumed_gradient();
                let estimate = self.monitor.estimate(envelope, &self.at, &self.x, &self.gradient);
                if estimate.residuals.worst() > run.settings.tolerance {
                    self.steps = run.steps - before;
                    return estimate;
                }
            }
            self.gradient = set.price(self.problem, &self.x, &mut self.at);
        } else if let Some((mut list, exit)) =
            self.screening.take().and_then(|list| list.minimise(&sub, &mut self.x, &mut self.at, run))
        {
            self.gradient = std::mem::take(&mut list.newton.gradient);
            (self.screening, self.exit) = (Some(list), exit);
        } else {
            let newton = self.newton.get_or_insert_with(|| SemismoothNewton::new(self.problem));
            self.exit = newton.minimise(&sub, &mut self.x, &mut self.at, run);
            self.gradient = std::mem::take(&mut newton.gradient);
        }
        self.steps = run.steps - before;
        self.monitor.estimate(&self.envelope, &self.at, &self.x, &self.gradient)
    }

    /// The problem that Newton's method last worked on, with its state.
    pub fn inner(&mut self) -> Option<(&Problem, &Units, &mut SemismoothNewton, &Envelope, &Evaluation)> {
        match &mut self.working_set {
            Some(set) => Some((&set.problem, &set.units, &mut set.newton, &self.envelope, &self.at)),
            None => Some((self.problem, self.units, self.newton.as_mut()?, &self.envelope, &self.at)),
        }
    }

    /// Moves the centres and the bends, revises the working set, and chooses the next level.
    pub fn recentre(&mut self, estimate: &Estimate) {
        let goal = self.monitor.goal;
        // A bend may hide a violation from the multipliers, and so from the gap.
        let is_rough = estimate.complementarity > 0.3 * goal
            || estimate.residuals.feasibility > goal
            || !estimate.is_defined
            || self.is_least_squares;
        let has_bent = is_rough && self.envelope.follow(self.problem, &self.units.row, &self.at.input, goal);
        if self.exit == InnerEnding::Solved || self.steps > 0 {
            for block in
                self.problem.blocks.iter().filter(|b| b.is_kinked() || b.is_constraint() && !self.is_least_squares)
            {
                self.envelope.centre[block.rows.clone()].copy_from_slice(&self.at.gradient[block.rows.clone()]);
            }
        }
        let mut growth = 0.0;
        if let Some(set) = self.working_set.take() {
            (self.working_set, growth) =
                set.revise(self.problem, self.units, &self.gradient, &mut self.x, &mut self.at);
        } else if let Some(before) = self.earlier_affine.as_ref().filter(|_| !self.is_least_squares) {
            let near = screening::near_rows(self.problem, self.units, &self.envelope, &self.at.affine, before);
            self.screening = Screening::revise(self.screening.take(), self.problem, &self.envelope, near);
        }
        let residual = estimate.complementarity.max(estimate.residuals.feasibility);
        let rate = residual / std::mem::replace(&mut self.earlier_residual, residual);
        // The fewer steps a round took, the sharper the next can be at little cost.
        let cut = match self.steps {
            _ if self.exit != InnerEnding::Solved => 1.0,
            _ if growth > 0.5 => 1.5,
            0..=1 => 8.0,
            2 => 4.0,
            3..=6 => 3.0,
            7..=15 => 2.0,
            _ => 1.5,
        };
        if self.is_least_squares {
            (self.proximal, self.looseness) = ((0.1 * self.proximal).max(1e-8), (0.3 * self.looseness).max(1e-6));
            self.set_level((self.level / cut).max(1e-6));
        } else if residual > 0.3 * goal
            && (rate > 0.03 || self.earlier_residual > 1e-3)
            && !(has_bent && self.level < 1e-6)
        {
            self.set_level(self.level / cut);
        } else if growth == 0.0 && estimate.residuals.worst() > goal {
            self.polish(residual <= 0.1 * goal);
        }
    }

    /// With the smoothing sharp enough, a slope remains from the proximal term, or from rounding that a small η magnifies.
    fn polish(&mut self, has_room: bool) {
        self.looseness = (0.01 * self.looseness).max(1e-6);
        self.proximal = (self.proximal * 0.05).max(1e-14 / self.level.max(1e-6) * 1e-2);
        if has_room && self.level < 1e-5 {
            self.set_level(self.level * 5.0);
        }
    }

    /// A typical η of the atoms, and a typical ρ of the constraints. Each is zero if there is none.
    pub fn typical(&self) -> (f64, f64) {
        let first = |is_constraint: bool| {
            let mut blocks = self.problem.blocks.iter().filter(|block| !block.rows.is_empty());
            let block = blocks.find(|block| if is_constraint { block.is_constraint() } else { block.is_kinked() });
            block.map(|block| self.envelope.penalty[block.rows.start])
        };
        (first(false).map_or(0.0, f64::recip), first(true).unwrap_or(0.0))
    }
}
