//! Where the interior-point method starts: at the minimiser of a least-squares model, well inside every cone.

use std::borrow::Cow;

use super::cones::{Context, Opening};
use super::{PathFollowing, is_curved, is_in_a_constraint};
use crate::atoms::Interval;
use crate::linalg::axpy;
use crate::linalg::system::NewtonMatrix;
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem};
use crate::solve::engines::kkt::Kkt;
use crate::solve::scaling::Units;

/// The weights of a least-squares model, as multiples of the natural ones.
#[derive(Clone, Copy)]
struct Weights {
    proximal: f64,
    equalities: f64,
    objective: f64,
}

/// The start stays within a few units where nothing else holds a variable.
const FIRST: Weights = Weights { proximal: 0.01, equalities: 1.0, objective: 1.0 };

/// A point that meets the equalities and is hardly held.
const SURVEY: Weights = Weights { proximal: 1e-12, equalities: 1e4, objective: 0.0 };

/// The share of the natural curvature with which that start draws the inputs of smooth atoms.
const SMOOTH_PULL: f64 = 0.1;

/// A cost of more units than this is one that a solution avoids if it can.
const DEAR: f64 = 1e3;

pub struct Start {
    pub x: Vec<f64>,
    pub at: Evaluation,
    pub depth: Depth,
}

/// The largest violation and the largest multiplier, in natural units and at least one.
#[derive(Clone, Copy)]
pub struct Depth {
    distance: f64,
    force: f64,
}

impl Start {
    /// Also mends the units, if the minimiser shows that they are far too small.
    ///
    /// Coefficients tell how a state's size compares with its rate's over one step, but not over a thousand. A point that
    /// meets the equalities, and is otherwise hardly held, does.
    pub fn find(problem: &Problem, units: &mut Cow<Units>, exact: &Envelope, kkt: &mut Kkt) -> Self {
        /// Semidefinite models skip the minimiser and do best from well inside.
        const DEEP: f64 = 100.0;
        /// A typical entry of this many units puts them in question. They are mended at most so many times.
        const FAR: f64 = 1e3;
        const MOST_SURVEYS: usize = 4;
        if problem.blocks.iter().any(Block::is_spectral) {
            return Self::plain(problem, DEEP);
        }
        let start = Self::least_squares(problem, units, exact, kkt, FIRST);
        let mut mended: Option<Units> = None;
        for _ in 0..if units.growth(&start.x) > FAR { MOST_SURVEYS } else { 0 } {
            let now = mended.as_ref().unwrap_or(units);
            match (now.around(problem, &Self::least_squares(problem, now, exact, kkt, SURVEY).x), mended) {
                (None, None) => break,
                // Units that are mended in part are worse than none.
                (None, Some(settled)) => {
                    *units = Cow::Owned(settled);
                    return Self::least_squares(problem, units, exact, kkt, FIRST);
                }
                (better, _) => mended = better,
            }
        }
        start
    }

    fn plain(problem: &Problem, depth: f64) -> Self {
        let at = Evaluation::new(problem, problem.affine(&problem.start));
        Self { x: problem.start.clone(), at, depth: Depth { distance: depth, force: depth } }
    }

    fn least_squares(
        problem: &Problem,
        units: &Units,
        envelope: &Envelope,
        Kkt { curvature, system }: &mut Kkt,
        weights: Weights,
    ) -> Self {
        let mut start = Self::plain(problem, 1.0);
        let at = &mut start.at;
        curvature.weights.fill(0.0);
        for block in problem.blocks.iter().filter(|block| block.is_quadratic()) {
            problem.gather(block.rows.clone(), false, at);
            problem.evaluate_block(block, envelope, at);
        }
        problem.backward(1.0, at);
        // A dear cost that presses its variable to a bound is that bound's multiplier, and no reason to start far beyond it.
        let mut descent: Vec<f64> = problem.gradient(at).iter().map(|slope| -weights.objective * slope).collect();
        for row in problem.interval_rows() {
            let Some((j, coefficient)) = problem.single(row) else { continue };
            let (force, most) = (descent[j] / coefficient, DEAR * units.cost / units.variable[j]);
            if descent[j].abs() > most && if force > 0.0 { problem.upper[row] } else { problem.lower[row] }.is_finite()
            {
                (at.gradient[row], descent[j]) = (force, 0.0);
            }
        }
        let (mut diagonal, mut pulls) = (units.proximal(&start.x, weights.proximal), at.output_adjoint.clone());
        // The model leaves out each constraint on atoms. Instead its atoms hold their inputs as if it bore its share of the
        // objective, and no cost drives one of its own variables by more than a unit.
        let is_left_out = |&row: &usize| problem.nested.row(row).len() > 0 && !problem.is_off(row);
        let left_out = Vec::from_iter(problem.interval_rows().filter(is_left_out));
        let share = weights.objective * units.cost * problem.variables() as f64 / left_out.len() as f64;
        for row in left_out {
            let multiplier = if problem.upper[row].is_finite() { share } else { -share } / units.row[row];
            problem.nested.add_row(row, multiplier, &mut pulls);
            for (j, _) in problem.linear.row(row).filter(|entry| entry.0 < problem.variables()) {
                diagonal[j] = diagonal[j].max(descent[j].abs() / units.variable[j]);
            }
        }
        let mut targets = vec![0.0; curvature.weights.len()];
        let nearest = |row: usize, input: f64| input.max(problem.lower[row]).min(problem.upper[row]) - input;
        for block in problem.blocks.iter().filter(|block| !matches!(block.kind, Kind::Quadratic(_))) {
            let is_kinked = block.is_kinked();
            for (group, output) in block.outputs.clone().enumerate() {
                for (k, row) in block.group(group).enumerate().filter(|entry| problem.nested.row(entry.1).len() == 0) {
                    (curvature.weights[row], targets[row]) = match block.kind {
                        Kind::Interval if problem.is_off(row) => (0.0, 0.0),
                        Kind::Interval if problem.lower[row] == problem.upper[row] => {
                            (weights.equalities * units.penalty[row], nearest(row, at.affine[row]))
                        }
                        Kind::Interval => (units.penalty[row], nearest(row, at.affine[row])),
                        // A smooth atom's input is drawn to zero, or to one unit inside its domain.
                        _ if is_curved(block) => {
                            let domain = block.atom().map_or(Interval::ALL, |atom| atom.domain(k, block.width));
                            let (unit, limits) = (
                                units.row[row],
                                Interval { lo: problem.lower[row], hi: problem.upper[row] }.intersect(domain),
                            );
                            let depth = unit.min(0.5 * (limits.hi - limits.lo));
                            (
                                SMOOTH_PULL * units.cost / (unit * unit),
                                0f64.max(limits.lo + depth).min(limits.hi - depth) - at.affine[row],
                            )
                        }
                        _ if is_kinked => (pulls[output] * units.penalty[row], -at.affine[row]),
                        _ => (pulls[output] * at.diagonal[row], 0.0),
                    };
                }
            }
        }
        let matrix = NewtonMatrix {
            basis: &problem.basis,
            rows: &curvature.rows,
            weights: &curvature.weights,
            diagonal: &diagonal,
            forms: &problem.scaled_forms(&pulls),
            operators: &[],
            is_convex: true,
            drops_pivots: true,
            slack: 0.0,
        };
        if !system.factor(&matrix) {
            return start;
        }
        let solved = system.solve(&matrix, &descent, &targets, 1e-4, &|| true);
        axpy(1.0, &solved.step, &mut start.x);
        axpy(1.0, &problem.affine_slopes(&solved), &mut at.affine);
        let affine = problem.interval_rows().filter(|&row| problem.nested.row(row).len() == 0);
        let inequalities = affine.clone().filter(|&row| problem.lower[row] < problem.upper[row]);
        let violation = inequalities.map(|row| nearest(row, at.affine[row]).abs() / units.row[row]).fold(0.0, f64::max);
        let pressure = |row: usize| solved.forces[row].abs() * units.row[row] / units.cost;
        let force = affine.map(pressure).fold(1.0, f64::max);
        // Forces build up along a chain of such atoms, where the proximal term hides them. Too deep a start costs far less.
        let held = problem.blocks.iter().filter(|block| !block.is_constraint() && is_in_a_constraint(problem, block));
        let force =
            held.flat_map(|block| block.rows.clone()).map(|row| pressure(row) / FIRST.proximal).fold(force, f64::max);
        Self { depth: Depth { distance: (1.5 * violation).max(1.0), force }, ..start }
    }
}

impl PathFollowing<'_> {
    /// Goes well inside every cone, at the scale that the start shows.
    pub(super) fn enter(&mut self, Depth { mut distance, force }: Depth) {
        /// A steep function may miss by so much that a start as far out would lose every digit.
        const FARTHEST: f64 = 1e8;
        let (problem, units) = (self.problem, self.units);
        let pressed = self.at.gradient.clone();
        // The atoms' outputs place the constraints, whose multipliers then place the atoms'.
        for round in 0..3 {
            if round == 1 {
                // From nearer its bounds than it is from meeting them, every step would be cut short.
                let miss = |row: usize| {
                    (self.at.input[row] - problem.upper[row]).max(problem.lower[row] - self.at.input[row])
                        / units.row[row]
                };
                let nested = problem.interval_rows().filter(|&row| problem.nested.row(row).len() > 0);
                distance = nested.map(|row| miss(row).min(FARTHEST)).fold(distance, f64::max);
            }
            // A pair far below the mean would cut the first steps short.
            let least_product = if round == 2 { self.gap((0.0, 0.0)) / self.degree() } else { 0.0 };
            self.enter_cones(distance);
            problem.interval_rows().for_each(|row| self.at.gradient[row] = pressed[row]);
            let (context, opening) = (
                Context { problem, units, at: &self.at },
                Opening { distance, product: distance * force * units.cost, least_product },
            );
            self.cones.iter_mut().for_each(|cones| cones.start(&context, opening));
            self.evaluate();
        }
    }

    /// Moves each variable that is a cone's input to where the cone starts. A copy would lag behind it by as much as the
    /// input itself, wherever that ends near zero.
    fn enter_cones(&mut self, distance: f64) {
        let (problem, units) = (self.problem, self.units);
        for (row, (j, coefficient)) in self.positive.iter().filter_map(|&row| Some((row, problem.single(row)?))) {
            let input = problem.offset[row] + coefficient * self.x[j];
            self.x[j] += (distance * units.row[row] - input).max(0.0) / coefficient;
        }
        if !self.positive.is_empty() {
            self.at.affine = problem.affine(&self.x);
        }
    }
}
