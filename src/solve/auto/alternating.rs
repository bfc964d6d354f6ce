//! A first-order opening for models with matrix atoms, where a Newton step costs many eigendecompositions.
//!
//! A round replaces the subproblem by its quadratic majoriser, whose matrix is factorised once, and moves the
//! centres after a single step. This is the alternating direction method of multipliers, on the points
//! t = c + u/η that the atoms project. Anderson's extrapolation speeds it up.

use super::anderson::Anderson;
use super::newton::Newton;
use super::rounds::{Finish, Keeper, MOST_ROUNDS, Patience};
use crate::linalg::axpy;
use crate::linalg::system::NewtonMatrix;
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem, Units};
use crate::solve::Status;
use crate::solve::judge::Judge;
use crate::solve::run::Run;

/// Penalties a little above the natural ones suit most models until they are first balanced.
const FIRST_LEVEL: f64 = 0.3;

/// An equality is always active, so it is given this multiple of an inequality's penalty.
const EQUALITY_PENALTY: f64 = 100.0;

/// The proximal weight in natural units, which only has to make the matrix definite.
const PROXIMAL: f64 = 1e-7;

pub struct Alternating<'p> {
    problem: &'p Problem,
    units: &'p Units,
    envelope: Envelope,
    x: Vec<f64>,
    at: Evaluation,
    pub newton: Newton,
    /// The smoothed rows, and for each the square root of its weight over its penalty squared.
    rows: Vec<usize>,
    scales: Vec<f64>,
    level: f64,
}

impl<'p> Alternating<'p> {
    pub fn fits(problem: &Problem) -> bool {
        let is_plain = |block: &Block| {
            !block.is_nested
                && (block.is_kinked()
                    || block.is_constraint()
                    || block.is_quadratic() && (block.width == 1 || block.atom().is_none()))
        };
        problem.is_convex() && problem.blocks.iter().any(Block::is_spectral) && problem.blocks.iter().all(is_plain)
    }

    pub fn new(problem: &'p Problem, units: &'p Units, tolerance: f64, newton: Newton) -> Self {
        let (envelope, x) = (Envelope::natural(problem, units, tolerance), problem.start.clone());
        let smoothed = problem.blocks.iter().filter(|block| !block.is_quadratic()).flat_map(|block| block.rows.clone());
        let at = Evaluation::new(problem, problem.affine(&x));
        Self { problem, units, envelope, x, at, newton, rows: smoothed.collect(), scales: Vec::new(), level: 1.0 }
    }

    pub fn iterate(&mut self, run: &mut Run) -> Finish {
        /// Steps in a round, at whose end the point is judged and the penalties balanced.
        const STEPS: usize = 8;
        /// Rounds in which the residual must halve, or Newton's method is the better hope.
        const HOPELESS: usize = 12;
        let problem = self.problem;
        let (mut judge, mut keeper) = (Judge::new(problem, self.units), Keeper::new(problem, run.settings.tolerance));
        let (mut patience, mut anderson) = (Patience::new(), Anderson::default());
        problem.evaluate(&self.envelope, &mut self.at);
        self.set_level(FIRST_LEVEL);
        // The state is t, scaled so that the iteration is nonexpansive in the Euclidean norm.
        let mut state = vec![0.0; self.rows.len()];
        let status = loop {
            if let Some(limit) = run.limit(MOST_ROUNDS) {
                break limit;
            }
            let mut next = Vec::new();
            for step in 0..STEPS {
                if step > 0 {
                    state = anderson.extrapolate(state, next);
                }
                next = self.step(&state);
                run.steps += 1;
                if run.halt().is_some() {
                    break;
                }
            }
            let verdict = judge.estimate(&self.envelope, &self.at, &self.x, &problem.gradient(&self.at));
            run.round(problem, &verdict, self.level, self.level.recip());
            if keeper.is_done(&verdict, &mut |snap| judge.check(&self.envelope, &self.at, &self.x, snap))
                || patience.note(verdict.residuals.worst(), 0.5) >= HOPELESS
            {
                break Status::Stalled;
            }
            state = match self.rebalance(&state) {
                Some(rescaled) => {
                    anderson = Anderson::default();
                    rescaled
                }
                None => anderson.extrapolate(state, next),
            };
        };
        let status = if keeper.has_passed() { Status::Optimal } else { status };
        let best = keeper.best.unwrap_or_else(|| judge.check(&self.envelope, &self.at, &self.x, false));
        Finish::new(status, best, &self.envelope, 0.1 * self.level)
    }

    fn set_level(&mut self, level: f64) {
        let (problem, weights) = (self.problem, &mut self.newton.curvature.weights);
        self.level = level;
        for block in problem.blocks.iter().filter(|block| !matches!(block.kind, Kind::Quadratic(_))) {
            let is_quadratic = block.is_quadratic();
            for (group, output) in block.outputs.clone().enumerate() {
                for row in block.group(group) {
                    let is_equality =
                        matches!(block.kind, Kind::Interval) && problem.floor[row] == problem.ceiling[row];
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
        let matrix = NewtonMatrix {
            basis: &self.problem.basis,
            rows: &self.newton.curvature.rows,
            weights: &self.newton.curvature.weights,
            diagonal: &self
                .units
                .variable
                .iter()
                .map(|unit| PROXIMAL * self.units.cost / (unit * unit))
                .collect::<Vec<_>>(),
            forms: &self.problem.scaled_forms(&self.at.output_adjoint),
            operators: &[],
            is_convex: true,
            drops_pivots: true,
            slack: 0.0,
        };
        work(&mut self.newton.system, &matrix)
    }

    /// Projects t to y, minimises the majoriser about p = η (t − y), and returns the next t = y + u/η.
    fn step(&mut self, state: &[f64]) -> Vec<f64> {
        let problem = self.problem;
        for ((&row, t), scale) in self.rows.iter().zip(state).zip(&self.scales) {
            self.envelope.centre[row] = t / scale - self.envelope.penalty[row] * self.at.affine[row];
        }
        problem.evaluate(&self.envelope, &mut self.at);
        let mut adjoint = self.at.adjoint.clone();
        for &row in &self.rows {
            let outer = self.newton.curvature.weights[row] / self.envelope.penalty[row];
            adjoint[row] += outer * (self.at.gradient[row] - self.envelope.centre[row]);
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
        let next = |(&row, scale): (&usize, &f64)| {
            scale * (self.at.gradient[row] + self.envelope.penalty[row] * self.at.affine[row])
        };
        self.rows.iter().zip(&self.scales).map(next).collect()
    }

    /// The method is fastest when y and p/η are about as long. If they are not, changes the level and returns the state.
    fn rebalance(&mut self, state: &[f64]) -> Option<Vec<f64>> {
        let slopes: Vec<f64> = self.rows.iter().map(|&row| self.at.gradient[row]).collect();
        let points: Vec<f64> = (0..state.len()).map(|k| state[k] / self.scales[k] - slopes[k]).collect();
        let is_counted = |k: &usize| self.problem.floor[self.rows[*k]] < self.problem.ceiling[self.rows[*k]];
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
