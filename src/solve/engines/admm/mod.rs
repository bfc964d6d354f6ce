//! The alternating direction method of multipliers, for matrix atoms, where a Newton step costs many eigendecompositions.
//!
//! A step replaces the augmented Lagrangian by its quadratic majoriser, whose matrix is factorised once, and then moves
//! the centres. It runs on the points t = c + u/η that the atoms project, and Anderson's extrapolation speeds it up
//! (as in O'Donoghue et al.).

mod anderson;

use std::ops::Range;

use super::kkt::{Kkt, Rest};
use super::monitor::{Monitor, Patience};
use super::snap::propose;
use super::{Attempt, Callback, Ending, Engine, EngineKind, Task};
use crate::linalg::axpy;
use crate::linalg::system::NewtonMatrix;
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem};
use crate::solve::scaling::Units;
use anderson::Anderson;

use crate::solve::run::Run;

/// Penalties a little above the natural ones suit most models until they are first balanced.
const FIRST_LEVEL: f64 = 0.3;

/// An equality is always active, so it is given this multiple of an inequality's penalty.
const EQUALITY_PENALTY: f64 = 100.0;

/// The proximal weight in natural units, which only has to make the matrix definite.
const PROXIMAL: f64 = 1e-7;

pub const ADMM: EngineKind = EngineKind {
    name: "admm",
    takes: "convex models of quadratics, kinks and a matrix function or inequality, with none inside another",
    fits,
    restate: |_| Some(()),
    is_incremental: false,
    new: |_| Box::new(Admm { steps: 8, patience: 12 }),
};

struct Admm {
    /// Steps in a round, at whose end the point is measured and the penalties balanced.
    steps: usize,
    /// Rounds in which the residual must halve, or Newton's method is the better hope.
    patience: usize,
}

struct Splitting<'p> {
    problem: &'p Problem,
    units: &'p Units,
    envelope: Envelope,
    x: Vec<f64>,
    at: Evaluation,
    kkt: Kkt,
    /// The smoothed rows, and for each the square root of its weight over its penalty squared.
    rows: Vec<usize>,
    scales: Vec<f64>,
    proximal: Vec<f64>,
    level: f64,
}

/// The rows of each smoothed block, and their places in the state.
fn smoothed(problem: &Problem) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
    problem.blocks.iter().filter(|block| !block.is_quadratic()).scan(0, |end, block| {
        *end += block.rows.len();
        Some((block.rows.clone(), *end - block.rows.len()..*end))
    })
}

fn fits(problem: &Problem) -> bool {
    let is_plain = |block: &Block| {
        !block.is_nested
            && (block.is_kinked()
                || block.is_constraint()
                || block.is_quadratic() && (block.width == 1 || block.atom().is_none()))
    };
    problem.is_convex() && problem.blocks.iter().any(Block::is_spectral) && problem.blocks.iter().all(is_plain)
}

impl Engine for Admm {
    fn solve(&mut self, Task { problem, units, workspace, callback, .. }: Task, run: &mut Run) -> Option<Attempt> {
        Some(
            Splitting::new(problem, units, run.settings.tolerance, workspace.take(problem))
                .iterate(self, callback, run),
        )
    }
}

impl<'p> Splitting<'p> {
    fn new(problem: &'p Problem, units: &'p Units, tolerance: f64, kkt: Kkt) -> Self {
        let (envelope, x) = (units.envelope(problem, tolerance), problem.start.clone());
        let (rows, proximal) = (smoothed(problem).flat_map(|block| block.0).collect(), units.proximal(&x, PROXIMAL));
        let at = Evaluation::new(problem, problem.affine(&x));
        Self { problem, units, envelope, x, at, kkt, rows, proximal, scales: Vec::new(), level: 1.0 }
    }

    fn iterate(&mut self, settings: &Admm, callback: &mut dyn Callback, run: &mut Run) -> Attempt {
        let problem = self.problem;
        let mut monitor = Monitor::new(problem, self.units, run.settings.tolerance);
        let (mut patience, mut anderson) = (Patience::new(), Anderson::default());
        problem.evaluate(&self.envelope, &mut self.at);
        self.set_level(FIRST_LEVEL);
        // The state is t, scaled so that the iteration is nonexpansive in the Euclidean norm.
        let mut state = vec![0.0; self.rows.len()];
        let ending = loop {
            if run.is_over() {
                break Ending::Stopped;
            }
            let mut next = Vec::new();
            for step in 0..settings.steps {
                if step > 0 {
                    state = anderson.extrapolate(state, next);
                }
                next = self.step(&state);
                run.steps += 1;
                if run.is_halted() {
                    break;
                }
            }
            let estimate = monitor.estimate(&self.envelope, &self.at, &self.x, &problem.gradient(&self.at));
            run.round(&estimate, self.level, self.level.recip());
            if monitor
                .is_done(&estimate, callback, &mut |snap| propose(problem, &self.envelope, &self.at, &self.x, snap))
            {
                break Ending::Stalled;
            }
            if patience.note(estimate.residuals.worst(), 0.5) >= settings.patience {
                break Ending::TooSlow;
            }
            state = match self.rebalance(&state) {
                Some(rescaled) => {
                    anderson = Anderson::default();
                    rescaled
                }
                None => anderson.extrapolate(state, next),
            };
        };
        monitor.finish(ending, 0.1 * self.level, || propose(problem, &self.envelope, &self.at, &self.x, false))
    }

    fn set_level(&mut self, level: f64) {
        let (problem, weights) = (self.problem, &mut self.kkt.curvature.weights);
        self.level = level;
        for block in problem.blocks.iter().filter(|block| !matches!(block.kind, Kind::Quadratic(_))) {
            let is_quadratic = block.is_quadratic();
            for (group, output) in block.outputs.clone().enumerate() {
                for row in block.group(group) {
                    let is_equality = matches!(block.kind, Kind::Interval) && problem.lower[row] == problem.upper[row];
                    self.envelope.penalty[row] =
                        self.units.penalty[row] / level * if is_equality { EQUALITY_PENALTY } else { 1.0 };
                    let curvature = if is_quadratic { self.at.diagonal[row] } else { self.envelope.penalty[row] };
                    weights[row] = self.at.output_adjoint[output] * curvature;
                }
            }
        }
        self.scales =
            self.rows.iter().map(|&row| weights[row].max(1e-200).sqrt() / self.envelope.penalty[row]).collect();
        self.with_matrix(|system, matrix| system.factor(matrix));
    }

    fn with_matrix<T>(&mut self, work: impl FnOnce(&mut crate::linalg::system::System, &NewtonMatrix) -> T) -> T {
        self.kkt.with_matrix(
            self.problem,
            &Rest { diagonal: &self.proximal, output_adjoint: &self.at.output_adjoint, operators: &[] },
            work,
        )
    }

    /// Projects t to y, minimises the majoriser about p = η (t − y), and returns the next t = y + u/η.
    fn step(&mut self, state: &[f64]) -> Vec<f64> {
        let problem = self.problem;
        for (rows, own) in smoothed(problem) {
            let terms = state[own.clone()]
                .iter()
                .zip(&self.scales[own])
                .zip(self.envelope.penalty[rows.clone()].iter().zip(&self.at.affine[rows.clone()]));
            for (centre, ((t, scale), (penalty, input))) in self.envelope.centre[rows].iter_mut().zip(terms) {
                *centre = t / scale - penalty * input;
            }
        }
        problem.evaluate(&self.envelope, &mut self.at);
        let mut adjoint = self.at.adjoint.clone();
        for (rows, _) in smoothed(problem) {
            let lists = [&self.kkt.curvature.weights, &self.envelope.penalty, &self.at.gradient, &self.envelope.centre];
            let [weights, penalties, slopes, centres] = lists.map(|list| list[rows.clone()].iter());
            for (out, ((weight, penalty), (slope, centre))) in
                adjoint[rows].iter_mut().zip(weights.zip(penalties).zip(slopes.zip(centres)))
            {
                *out += weight / penalty * (slope - centre);
            }
        }
        let descent: Vec<f64> =
            problem.basis.transposed(&problem.linear, &adjoint).iter().map(|slope| -slope).collect();
        let solved = self.with_matrix(|system, matrix| system.solve(matrix, &descent, &[], 1e-2, &|| true));
        axpy(1.0, &solved.step, &mut self.x);
        axpy(1.0, &problem.affine_slopes(&solved), &mut self.at.affine);
        for block in problem.blocks.iter().filter(|block| block.is_quadratic()) {
            problem.gather(block.rows.clone(), false, &mut self.at);
            problem.evaluate_block(block, &self.envelope, &mut self.at);
        }
        problem.backward(1.0, &mut self.at);
        let mut next = Vec::with_capacity(state.len());
        for (rows, own) in smoothed(problem) {
            let [slopes, penalties, inputs] =
                [&self.at.gradient, &self.envelope.penalty, &self.at.affine].map(|list| list[rows.clone()].iter());
            let terms = self.scales[own].iter().zip(slopes).zip(penalties.zip(inputs));
            next.extend(terms.map(|((scale, slope), (penalty, input))| scale * (slope + penalty * input)));
        }
        next
    }

    /// The method is fastest when y and p/η are about as long. If they are not, changes the level and returns the state.
    fn rebalance(&mut self, state: &[f64]) -> Option<Vec<f64>> {
        let slopes: Vec<f64> = self.rows.iter().map(|&row| self.at.gradient[row]).collect();
        let points: Vec<f64> = (0..state.len()).map(|k| state[k] / self.scales[k] - slopes[k]).collect();
        let is_counted = |k: &usize| self.problem.lower[self.rows[*k]] < self.problem.upper[self.rows[*k]];
        let length = |values: &[f64]| {
            (0..values.len()).filter(is_counted).map(|k| (values[k] * self.scales[k]).powi(2)).sum::<f64>().sqrt()
        };
        let ratio = (0.6 * length(&points) / length(&slopes)).clamp(0.1, 10.0);
        if ratio.is_nan() || (0.4..2.5).contains(&ratio) || !(1e-6..1e6).contains(&(self.level * ratio)) {
            return None;
        }
        self.set_level(self.level * ratio);
        Some((0..state.len()).map(|k| self.scales[k] * (slopes[k] + points[k] / ratio)).collect())
    }
}
