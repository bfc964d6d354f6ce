//! Gauss–Newton steps in a trust region, for a nonconvex sum of squares (Levenberg, Marquardt and Moré).
//!
//! The region is scaled by the longest that each column of the Jacobian has been, and is at first no larger than the
//! start itself, so that the first step cannot jump onto a plateau. A step that leaves the bounds is cut back to them.

use super::monitor::Monitor;
use super::{Attempt, Ending, Engine, EngineKind, Task};
use crate::linalg::system::System;
use crate::linalg::{dot, norm};
use crate::lower::{Block, Derivatives, Envelope, Evaluation, Fusion, Order, Problem};
use crate::solve::run::Run;
use crate::solve::verify::Proposal;

pub const LEVENBERG_MARQUARDT: EngineKind = EngineKind {
    name: "levenberg-marquardt",
    takes: "a smooth sum of squares that is not convex, with no constraints but bounds",
    fits,
    restate: |_| Some(()),
    is_incremental: false,
    new: |_| Box::new(LevenbergMarquardt { most_steps: 1000, most_cuts: 10 }),
};

struct LevenbergMarquardt {
    most_steps: usize,
    /// Steps in a row that the bounds may cut, before an engine that knows them takes over.
    most_cuts: usize,
}

/// Whether a block's outputs are squares that the objective may read.
fn is_square(block: &Block) -> bool {
    block.is_square() || block.width == 1 && block.is_quadratic()
}

/// Whether the model is a fit by least squares, with no constraints but bounds and domains.
fn fits(problem: &Problem) -> bool {
    let objective = problem.objective_row();
    !problem.is_convex()
        && super::is_cheap_to_multiply_out(problem)
        && problem.linear.row(objective).len() == 0
        && problem.blocks.iter().all(|block| !block.is_kinked() && !block.is_spectral())
        && problem.constraint_rows().flatten().all(|row| problem.single(row).is_some())
        && problem.nested.row(objective).all(|(output, weight)| weight > 0.0 && is_square(problem.owner(output).0))
}

/// The fusion that leaves the squares outside, so that its rows are the residuals.
pub fn fusion(problem: &Problem) -> Fusion {
    Fusion::below(problem, &problem.nested.row(problem.objective_row()).map(|term| term.0).collect::<Vec<_>>())
}

impl Engine for LevenbergMarquardt {
    fn solve(&mut self, Task { problem, units, from, callback, .. }: Task, run: &mut Run) -> Option<Attempt> {
        let x = from.map_or_else(|| problem.start.clone(), |from| from.proposal.point);
        let fusion = &fusion(problem);
        let (mut fit, outer_units) = (Fit::new(fusion, x)?, units.outer(fusion));
        let (monitor, mut cuts, mut ending) =
            (Monitor::new(&fusion.outer, &outer_units, run.settings.tolerance), 0, Ending::Stalled);
        for _ in 0..self.most_steps {
            if run.is_over() {
                ending = Ending::Stopped;
                break;
            }
            run.round(&monitor.measure(&fit.at, 0.0, &fit.x, &fit.gradient, &|_| 0.0), 0.0, fit.damping);
            let Some(is_cut) = fit.advance(run) else { break };
            cuts = if is_cut { cuts + 1 } else { 0 };
            if cuts > self.most_cuts {
                break;
            }
        }
        let is_minimum = ending == Ending::Stopped || cuts > 0 || fit.curves_up() || run.is_halted();
        let x = fit.x;
        if !is_minimum {
            return Some(Attempt::beside_saddle(problem, units, &x));
        }
        if ending == Ending::Stalled && callback.point(Proposal::at(problem, x.clone())).is_ok() {
            ending = Ending::Accepted;
        }
        Some(Attempt { ending, error: 0.0, ..Attempt::at(problem, x, super::FIRM_LEVEL) })
    }
}

struct Fit<'p> {
    fusion: &'p Fusion,
    envelope: Envelope,
    bounds: (Vec<f64>, Vec<f64>),
    derivatives: Derivatives,
    system: System,
    x: Vec<f64>,
    at: Evaluation,
    gradient: Vec<f64>,
    /// The square of the region's scale for each variable.
    metric: Vec<f64>,
    radius: f64,
    damping: f64,
}

impl<'p> Fit<'p> {
    /// `None` if the start has no value, or no slope to follow.
    fn new(fusion: &'p Fusion, x: Vec<f64>) -> Option<Self> {
        let problem = &fusion.outer;
        let (envelope, mut at) = (Envelope::exact(problem), Evaluation::new(problem, Vec::new()));
        (fusion.evaluate(problem, &envelope, &x, &mut at) && is_inside(problem, &at)).then_some(())?;
        let (derivatives, roles) = fusion.derivatives(problem);
        let mut system = System::new(&problem.basis, &derivatives.curvature.rows, roles);
        system.prefers_direct = true;
        let (bounds, metric, gradient) =
            (problem.bounds(&problem.lower, &problem.upper), vec![0.0; x.len()], Vec::new());
        let mut this =
            Self { fusion, envelope, bounds, derivatives, system, x, at, gradient, metric, radius: 0.0, damping: 0.0 };
        this.linearise();
        this.metric.iter().all(|entry| entry.is_normal()).then_some(())?;
        this.radius =
            Some(this.length(&this.x)).filter(|length| *length > 0.0).unwrap_or(this.at.objective().abs().sqrt());
        Some(this)
    }

    fn length(&self, step: &[f64]) -> f64 {
        step.iter().zip(&self.metric).map(|(step, metric)| metric * step * step).sum::<f64>().sqrt()
    }

    /// Finds the gradient, and leaves in the Newton matrix only the curvature of the outer squares.
    fn linearise(&mut self) {
        let problem = &self.fusion.outer;
        self.gradient =
            self.fusion.differentiate(problem, Order::Gradient, (&self.x, &mut self.at), &mut self.derivatives);
        let curvature = &mut self.derivatives.curvature;
        curvature.refresh_rows(problem, &self.at.gradient);
        curvature.weights.fill(0.0);
        let (mut squares, mut dense) = (vec![0.0; self.x.len()], vec![0.0; self.x.len()]);
        for (output, weight) in problem.nested.row(problem.objective_row()) {
            let (block, group) = problem.owner(output);
            let row = block.rows.start + group;
            curvature.weights[row] = weight * self.at.diagonal[row];
            let add = |(j, slope): (usize, f64)| squares[j] += curvature.weights[row] * slope * slope;
            if problem.basis.is_dense(&curvature.rows, row) {
                problem.basis.add_row(&curvature.rows, row, 1.0, &mut dense);
                dense.iter_mut().map(std::mem::take).enumerate().for_each(add);
            } else {
                curvature.rows.row(row).for_each(add);
            }
        }
        self.metric.iter_mut().zip(squares).for_each(|(metric, square)| *metric = metric.max(square));
    }

    /// The step of a damping λ, and how fast its length falls as λ grows, beside that length.
    fn damped(&mut self, damping: f64, run: &Run) -> Option<(Vec<f64>, f64)> {
        let diagonal: Vec<f64> = self.metric.iter().map(|metric| damping * metric).collect();
        let system = &mut self.system;
        system.limit = run.settings.limit.clone();
        let (descent, metric): (Vec<f64>, _) = (self.gradient.iter().map(|slope| -slope).collect(), &self.metric);
        self.derivatives.with_matrix(&self.fusion.outer, &diagonal, None, |matrix| {
            system.factor(matrix).then_some(())?;
            let mut solve = |rhs: &[f64]| system.solve(matrix, rhs, &[], 1e-6, &|| !run.is_halted()).step;
            let step = solve(&descent);
            let scaled: Vec<f64> = step.iter().zip(metric).map(|(step, metric)| step * metric).collect();
            let rate = dot(&scaled, &solve(&scaled)) / dot(&scaled, &step);
            norm(&step).is_finite().then_some((step, rate))
        })
    }

    /// The step that about fills the region, or the Gauss–Newton step if that lies inside. It takes Newton's steps on
    /// the reciprocal of the length, which is nearly linear in λ.
    fn step(&mut self, run: &Run) -> Option<Vec<f64>> {
        const MOST_TRIES: usize = 12;
        /// Less damping than this is lost in the rounding of the matrix.
        const LEAST: f64 = 1e-15;
        let (mut least, mut found) = (LEAST, None);
        for _ in 0..MOST_TRIES {
            self.damping = self.damping.max(least);
            let Some((step, rate)) = self.damped(self.damping, run) else {
                least = 100.0 * self.damping;
                continue;
            };
            let excess = self.length(&step) / self.radius - 1.0;
            found = Some(step);
            if excess.abs() <= 0.1 || excess < 0.0 && self.damping == least || !rate.is_normal() {
                break;
            }
            self.damping += excess / rate;
        }
        found
    }

    /// Moves to a lower point, and says whether the bounds cut the step. `None` once no gain can be seen.
    fn advance(&mut self, run: &mut Run) -> Option<bool> {
        /// Each refusal shrinks the region fourfold.
        const MOST_REFUSALS: usize = 30;
        let (problem, mut at) = (&self.fusion.outer, self.at.clone());
        let objective = |at: &Evaluation| problem.nested.row_dot(problem.objective_row(), &at.output);
        for _ in 0..MOST_REFUSALS {
            let step = self.step(run)?;
            run.steps += 1;
            let length = self.length(&step);
            let promised = 0.5 * (self.damping * length * length - dot(&self.gradient, &step));
            if promised <= f64::EPSILON * objective(&self.at)
                || length <= f64::EPSILON * self.length(&self.x)
                || run.is_halted()
            {
                break;
            }
            let aim: Vec<f64> = self.x.iter().zip(&step).map(|(x, step)| x + step).collect();
            let x: Vec<f64> = (0..aim.len()).map(|j| aim[j].max(self.bounds.0[j]).min(self.bounds.1[j])).collect();
            let has_value = self.fusion.evaluate(problem, &self.envelope, &x, &mut at) && is_inside(problem, &at);
            let ratio = if has_value { (objective(&self.at) - objective(&at)) / promised } else { -1.0 };
            self.radius = length
                * if ratio > 0.75 {
                    2.0
                } else if ratio > 0.25 {
                    1.0
                } else if ratio > 0.0 {
                    0.5
                } else {
                    0.25
                };
            if ratio > 1e-4 {
                let is_cut = x != aim;
                (self.x, self.at) = (x, at);
                self.linearise();
                return Some(is_cut);
            }
        }
        None
    }

    /// Whether the whole Hessian has no clear direction of negative curvature.
    fn curves_up(&mut self) -> bool {
        const CLEARLY: f64 = 1e-6;
        let problem = &self.fusion.outer;
        self.fusion.differentiate(problem, Order::Hessian, (&self.x, &mut self.at), &mut self.derivatives);
        self.derivatives.curvature.refresh(problem, &self.envelope, &self.at, false);
        let diagonal: Vec<f64> = self.metric.iter().map(|metric| CLEARLY * metric).collect();
        self.derivatives.with_matrix(problem, &diagonal, Some(&self.at), |matrix| self.system.factor(matrix))
    }
}

/// Whether every atom's input lies in its domain.
fn is_inside(problem: &Problem, at: &Evaluation) -> bool {
    let mut domains = problem.interval_rows().filter(|&row| problem.single(row).is_none());
    domains.all(|row| (problem.lower[row]..=problem.upper[row]).contains(&at.input[row]))
}
