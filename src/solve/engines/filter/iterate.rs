//! The point, its slacks and multipliers, and their Newton step.
//!
//! A side σ (u − b) + s = 0 with multiplier z enters the Newton matrix as its row with the weight z / s, and an
//! equality as its row with a huge weight. The matrix is then definite just when the full system has the right inertia.

use crate::linalg::system::{NewtonMatrix, Solved, System};
use crate::linalg::{axpy, dot};
use crate::lower::{Block, Envelope, Evaluation, Problem};
use crate::solve::engines::kkt::Rest;
use crate::solve::engines::monitor::Monitor;
use crate::solve::engines::{Estimate, Kkt};
use crate::solve::prepare::Units;
use crate::solve::run::Run;

/// A start keeps this far inside a bound, as a share of its size or of the room between two.
const PUSH: f64 = 0.01;

const FIRST_BARRIER: f64 = 0.1;

/// The share by which an equality gives way, at the most and at the least. A small one brings rounding into the matrix.
const GIVES: (f64, f64) = (1e-10, 1e-13);

/// A chain of m equalities has a singular value near 1/m, so they start by giving way this much over m².
const CHAIN_GIVE: f64 = 5e-5;

/// One side of an inequality: σ is 1 for a ceiling.
struct Side {
    row: usize,
    sign: f64,
    limit: f64,
}

#[derive(Clone)]
pub struct Point {
    pub x: Vec<f64>,
    pub at: Evaluation,
    slacks: Vec<f64>,
}

/// A Newton step. The slacks' and the multipliers' moves follow the sides, and then the equalities.
pub struct Direction {
    x: Vec<f64>,
    affine: Vec<f64>,
    slacks: Vec<f64>,
    multipliers: Vec<f64>,
    /// The slope of the barrier objective along it.
    pub slope: f64,
}

pub struct Iterate<'p> {
    problem: &'p Problem,
    units: &'p Units,
    pub envelope: Envelope,
    pub kkt: Kkt,
    sides: Vec<Side>,
    equalities: Vec<usize>,
    pub point: Point,
    multipliers: Vec<f64>,
    /// The Lagrangian's gradient.
    gradient: Vec<f64>,
    /// The sizes of the rows and the objective, from the slopes at the start.
    sizes: Vec<f64>,
    cost: f64,
    /// μ and the last inertia correction, as shares of the natural amounts.
    pub barrier: f64,
    pub shift: f64,
    give: f64,
    diagonal: Vec<f64>,
    /// The rows of the kinks that are smoothed.
    smoothed: Vec<usize>,
}

impl<'p> Iterate<'p> {
    /// `None` if the model has no value at the start.
    pub fn new(problem: &'p Problem, units: &'p Units, mut x: Vec<f64>, mut kkt: Kkt) -> Option<Self> {
        let (mut sides, mut equalities) = (Vec::new(), Vec::new());
        for row in problem.interval_rows().filter(|&row| kkt.curvature.rows.row(row).len() > 0) {
            let ends = [(-1.0, problem.floor[row]), (1.0, problem.ceiling[row])];
            match ends[0].1 == ends[1].1 {
                true => equalities.push(row),
                false => sides.extend(ends.into_iter().filter(|end| end.1.is_finite()).map(|(sign, limit)| Side {
                    row,
                    sign,
                    limit,
                })),
            }
        }

        let (lower, upper) = problem.bounds(&problem.floor, &problem.ceiling);
        for (j, x) in x.iter_mut().enumerate() {
            let margin = PUSH * units.variable[j].min(upper[j] - lower[j]);
            *x = x.max(lower[j] + margin).min(upper[j] - margin);
        }
        kkt.system.prefers_direct = true;
        let at = Evaluation::new(problem, problem.affine(&x));
        let mut this = Self {
            envelope: Envelope { penalty: units.penalty.clone(), ..Envelope::exact(problem) },
            multipliers: vec![0.0; sides.len() + equalities.len()],
            point: Point { x, at, slacks: Vec::new() },
            sizes: units.row.clone(),
            cost: units.cost,
            barrier: FIRST_BARRIER,
            give: (CHAIN_GIVE / (equalities.len() as f64).powi(2)).clamp(GIVES.1, GIVES.0),
            shift: 0.0,
            gradient: Vec::new(),
            diagonal: Vec::new(),
            smoothed: Vec::new(),
            problem,
            units,
            kkt,
            sides,
            equalities,
        };
        /// A smoothing this much sharper than the natural one changes nothing away from its kink.
        const EXACT: f64 = 1e12;
        let mut is_read = vec![false; problem.outputs()];
        problem.nested.indices.iter().for_each(|&output| is_read[output as usize] = true);
        for block in problem.blocks.iter().filter(|block| block.is_kinked()) {
            for (group, output) in block.outputs.clone().enumerate() {
                if is_clear_of_kink(problem, block, group) {
                    block.group(group).for_each(|row| this.envelope.penalty[row] *= EXACT);
                } else if is_read[output] {
                    this.smoothed.extend(block.group(group));
                }
            }
        }
        problem.evaluate_atoms(&this.envelope, &mut this.point.at).then_some(())?;
        this.differentiate();
        this.gradient.iter().all(|slope| slope.is_finite()).then_some(())?;
        this.measure_sizes();
        let room = |side: &Side| side.sign * (side.limit - this.point.at.input[side.row]);
        // Slacks that are small beside the violation would let each step mend only a little of it.
        let worst = this.sides.iter().map(|side| -room(side) / this.sizes[side.row]).fold(0.0, f64::max);
        let slack = |side: &Side| match problem.single(side.row) {
            Some(_) if room(side) > 0.0 => room(side),
            _ => room(side).max(PUSH.max(worst.min(1.0)) * this.sizes[side.row]),
        };
        this.point.slacks = this.sides.iter().map(slack).collect();
        // All the barriers together should weigh no more than the objective, unless much is violated.
        let slopes: f64 = this.gradient.iter().zip(&units.variable).map(|(slope, unit)| slope.abs() * unit).sum();
        this.barrier = worst.max(1.0) * FIRST_BARRIER.min((slopes / this.cost).max(1.0) / this.sides.len() as f64);
        for (k, (side, &slack)) in this.sides.iter().zip(&this.point.slacks).enumerate() {
            this.multipliers[k] = this.cost / this.sizes[side.row].max(slack);
        }
        this.differentiate();
        this.estimate_multipliers();
        Some(this)
    }

    /// Sizes the rows and the objective by their steepest slopes, unless the start is where these vanish.
    fn measure_sizes(&mut self) {
        const VANISHED: f64 = 1e-6;
        let (problem, curvature) = (self.problem, &mut self.kkt.curvature);
        curvature.refresh_rows(problem, &self.point.at.gradient);
        for row in (0..problem.objective_row()).filter(|&row| !problem.basis.is_dense(&curvature.rows, row)) {
            let steepest =
                curvature.rows.row(row).map(|(j, slope)| slope.abs() * self.units.variable[j]).fold(0.0, f64::max);
            self.sizes[row] = if steepest > VANISHED * self.sizes[row].min(1.0) { steepest } else { self.sizes[row] };
        }
        let steepest = self
            .gradient
            .iter()
            .zip(&self.units.variable)
            .map(|(slope, scale)| slope.abs() * scale)
            .fold(0.0, f64::max);
        self.cost = if steepest > VANISHED * self.cost.min(1.0) { steepest } else { self.cost };
    }

    /// Gives the equalities the multipliers that best cancel the gradient, so that the first step feels their curvature.
    fn estimate_multipliers(&mut self) {
        /// Larger ones, beside the pull of all the slopes together, come of constraints that are nearly dependent.
        const LARGEST: f64 = 1e3;

        let weights = &mut self.kkt.curvature.weights;
        weights.fill(0.0);
        self.equalities.iter().for_each(|&row| weights[row] = self.cost / (self.give * self.sizes[row].powi(2)));
        self.point.at.output_adjoint.fill(0.0);
        if !self.equalities.is_empty() && self.factor_with(1.0) {
            let descent: Vec<f64> = self.gradient.iter().map(|slope| -slope).collect();
            let forces = self.with_matrix(|system, matrix| system.solve(matrix, &descent, &[], 1e-4, &|| true)).forces;
            let pull: f64 = descent.iter().zip(&self.units.variable).map(|(slope, unit)| slope.abs() * unit).sum();
            if self.equalities.iter().all(|&row| forces[row].abs() * self.sizes[row] < LARGEST * pull) {
                self.multipliers.splice(self.sides.len().., self.equalities.iter().map(|&row| forces[row]));
            }
        }
        self.differentiate();
    }

    /// The sizes that the start shows.
    pub fn units(&self) -> Units {
        Units { variable: self.units.variable.clone(), row: self.sizes.clone(), cost: self.cost, penalty: Vec::new() }
    }

    /// Gives the rows their multipliers, marks the active ones, and finds the Lagrangian's gradient.
    fn differentiate(&mut self) {
        let (problem, Point { at, slacks, .. }) = (self.problem, &mut self.point);
        problem.interval_rows().for_each(|row| (at.gradient[row], at.diagonal[row]) = (0.0, 0.0));
        for ((side, z), slack) in self.sides.iter().zip(&self.multipliers).zip(&*slacks) {
            at.gradient[side.row] += side.sign * z;
            at.diagonal[side.row] += f64::from(z * self.sizes[side.row].powi(2) > slack * self.cost);
        }
        for (&row, &y) in self.equalities.iter().zip(&self.multipliers[self.sides.len()..]) {
            (at.gradient[row], at.diagonal[row]) = (y, 1.0);
        }
        problem.backward(1.0, at);
        self.gradient = problem.gradient(at);
    }

    pub fn estimate(&self, monitor: &mut Monitor) -> Estimate {
        let Point { at, x, .. } = &self.point;
        match self.is_smoothed() {
            true => monitor.estimate(&self.envelope, at, x, &self.gradient),
            false => monitor.measure(at, 0.0, x, &self.gradient, &|_| 0.0),
        }
    }

    /// What each side's equation and then each equality lacks at a point.
    pub fn residuals(&self, Point { at, slacks, .. }: &Point) -> Vec<f64> {
        let sides =
            self.sides.iter().zip(slacks).map(|(side, slack)| side.sign * (at.input[side.row] - side.limit) + slack);
        sides.chain(self.equalities.iter().map(|&row| at.input[row] - self.problem.floor[row])).collect()
    }

    fn rows(&self) -> impl Iterator<Item = usize> + '_ {
        self.sides.iter().map(|side| side.row).chain(self.equalities.iter().copied())
    }

    pub fn is_smoothed(&self) -> bool {
        !self.smoothed.is_empty()
    }

    pub fn infeasibility(&self) -> f64 {
        self.merits(&self.point).0
    }

    /// The sum of the scaled residuals, and the barrier objective.
    pub fn merits(&self, point: &Point) -> (f64, f64) {
        let residuals =
            self.residuals(point).into_iter().zip(self.rows()).map(|(miss, row)| miss.abs() / self.sizes[row]);
        let logarithms: f64 =
            point.slacks.iter().zip(self.rows()).map(|(slack, row)| (slack / self.sizes[row]).ln()).sum();
        (residuals.sum(), point.at.objective() / self.cost - self.barrier * logarithms)
    }

    /// The largest scaled residual of the barrier problem's optimality conditions.
    pub fn barrier_error(&self) -> f64 {
        /// Multipliers beyond this many times the natural ones loosen the test in proportion.
        const LARGE: f64 = 100.0;
        let total: f64 = self.multipliers.iter().zip(self.rows()).map(|(y, row)| y.abs() * self.sizes[row]).sum();
        let cost = self.cost.max(total / (LARGE * self.multipliers.len().max(1) as f64));
        let slopes = self.gradient.iter().zip(&self.units.variable).map(|(slope, scale)| slope.abs() * scale / cost);
        let products = self
            .point
            .slacks
            .iter()
            .zip(&self.multipliers)
            .map(|(s, z)| (s * z - self.barrier * self.cost).abs() / cost);
        let misses =
            self.residuals(&self.point).into_iter().zip(self.rows()).map(|(miss, row)| miss.abs() / self.sizes[row]);
        let work = self
            .residuals(&self.point)
            .into_iter()
            .zip(&self.multipliers)
            .map(|(miss, y)| (miss * y).abs() / self.cost);
        slopes.chain(products).chain(misses).chain(work).fold(0.0, f64::max)
    }

    /// Shrinks μ superlinearly, but not far below what leaves a duality `gap`. Smoothed kinks are recentred.
    pub fn lower_barrier(&mut self, gap: f64) {
        /// The sharpest that a smoothed kink becomes, beside the natural one.
        const SHARPEST: f64 = 1e4;
        let least = gap / (self.cost * self.sides.len().max(1) as f64);
        self.barrier = (0.2 * self.barrier).min(self.barrier.powf(1.5).max(least));
        if self.is_smoothed() {
            for &row in &self.smoothed {
                self.envelope.centre[row] = self.point.at.gradient[row];
                self.envelope.penalty[row] = (5.0 * self.envelope.penalty[row]).min(SHARPEST * self.units.penalty[row]);
            }
            self.problem.evaluate_atoms(&self.envelope, &mut self.point.at);
            self.differentiate();
        }
    }

    fn with_matrix<T>(&mut self, work: impl FnOnce(&mut System, &NewtonMatrix) -> T) -> T {
        let rest = Rest { diagonal: &self.diagonal, output_adjoint: &self.point.at.output_adjoint, operators: &[] };
        self.kkt.with_matrix(self.problem, &rest, work)
    }

    /// Brings the Newton matrix up to date.
    pub fn linearise(&mut self) {
        let curvature = &mut self.kkt.curvature;
        curvature.refresh(self.problem, &self.envelope, &self.point.at, false);
        self.problem.interval_rows().for_each(|row| curvature.weights[row] = 0.0);
        for ((side, z), slack) in self.sides.iter().zip(&self.multipliers).zip(&self.point.slacks) {
            curvature.weights[side.row] += z / slack;
        }
        self.equalities
            .iter()
            .for_each(|&row| curvature.weights[row] = self.cost / (self.give * self.sizes[row].powi(2)));
    }

    fn factor_with(&mut self, shift: f64) -> bool {
        const LEAST: f64 = 1e-11;
        self.diagonal = self.units.variable.iter().map(|scale| (LEAST + shift) * self.cost / (scale * scale)).collect();
        self.with_matrix(|system, matrix| system.factor(matrix))
    }

    /// Factorises with the least shift, from `least` up, that makes the matrix definite.
    pub fn factor(&mut self, least: f64) -> bool {
        const FIRST: f64 = 1e-4;
        const LARGEST: f64 = 1e20;
        if least == 0.0 && self.factor_with(0.0) {
            self.shift /= 3.0;
            return true;
        }
        let (mut shift, growth) = if self.shift > 1e-12 { (self.shift / 3.0, 8.0) } else { (FIRST, 30.0) };
        shift = shift.max(least);
        while shift < LARGEST && !self.factor_with(shift) {
            shift *= growth;
        }
        self.shift = shift;
        shift < LARGEST
    }

    /// Whether the Lagrangian clearly curves down along the constraints, or a subtracted atom is at its kink.
    pub fn is_at_saddle(&mut self) -> bool {
        const CLEARLY: f64 = 1e-4;
        self.linearise();
        self.is_smoothed() && self.problem.is_on_a_ridge(&self.envelope, &self.point.at) || !self.factor_with(CLEARLY)
    }

    /// The step that removes these `residuals`, with the last factorisation.
    pub fn direction(&mut self, residuals: &[f64], run: &Run) -> Option<Direction> {
        let (problem, count, product) = (self.problem, self.sides.len(), self.barrier * self.cost);
        let (weights, mut targets) = (&self.kkt.curvature.weights, vec![0.0; self.kkt.curvature.weights.len()]);
        for (k, side) in self.sides.iter().enumerate() {
            let (slack, z) = (self.point.slacks[k], self.multipliers[k]);
            targets[side.row] -= side.sign * ((product + z * residuals[k]) / slack - z) / weights[side.row];
        }
        self.equalities.iter().zip(&residuals[count..]).for_each(|(&row, miss)| targets[row] = -miss);
        let descent: Vec<f64> = self.gradient.iter().map(|slope| -slope).collect();
        let solved =
            self.with_matrix(|system, matrix| system.solve(matrix, &descent, &targets, 1e-8, &|| !run.is_halted()));
        let affine = problem.affine_slopes(&solved);
        let Solved { step, values, forces, .. } = solved;
        step.iter().chain(&forces).all(|entry| entry.is_finite()).then_some(())?;
        let misses = self.equalities.iter().zip(&residuals[count..]);
        let (before, after) = misses.fold((0.0, 0.0), |sums, (&row, miss)| {
            (sums.0 + miss.abs() / self.sizes[row], sums.1 + (miss + values[row]).abs() / self.sizes[row])
        });
        // Equalities that give way by much of what they lack would be met only slowly.
        if after > 0.1 * before.max(self.barrier) {
            self.give = (0.1 * self.give).max(GIVES.1);
        }
        let (mut slacks, mut multipliers) = (Vec::with_capacity(count), Vec::with_capacity(residuals.len()));
        let work: f64 = problem.interval_rows().map(|row| self.point.at.gradient[row] * values[row]).sum();
        let mut slope = (dot(&self.gradient, &step) - work) / self.cost;
        for (k, side) in self.sides.iter().enumerate() {
            let (slack, z, change) =
                (self.point.slacks[k], self.multipliers[k], -residuals[k] - side.sign * values[side.row]);
            slacks.push(change);
            multipliers.push((product - z * change) / slack - z);
            slope -= self.barrier * change / slack;
        }
        multipliers.extend(self.equalities.iter().map(|&row| forces[row]));
        Some(Direction { x: step, affine, slacks, multipliers, slope })
    }

    /// The longest step, at most 1, that keeps positive `values` a little off zero.
    fn reach(&self, values: &[f64], moves: &[f64]) -> f64 {
        let share = (1.0 - self.barrier).clamp(0.99, 1.0 - 1e-6);
        values
            .iter()
            .zip(moves)
            .filter(|pair| *pair.1 < 0.0)
            .map(|(value, change)| -share * value / change)
            .fold(1.0, f64::min)
    }

    pub fn longest(&self, direction: &Direction) -> f64 {
        self.reach(&self.point.slacks, &direction.slacks)
    }

    /// Whether the step is lost in the point's rounding.
    pub fn is_tiny(&self, direction: &Direction) -> bool {
        let sizes = self.point.x.iter().zip(&self.units.variable).map(|(x, scale)| x.abs() + scale);
        direction.x.iter().zip(sizes).all(|(change, size)| change.abs() < 1e-13 * size)
    }

    /// The point so far along a direction, if the model has a value there. A slack that may grow to fit its row does.
    pub fn trial(&self, direction: &Direction, length: f64) -> Option<Point> {
        let mut point = self.point.clone();
        axpy(length, &direction.x, &mut point.x);
        axpy(length, &direction.affine, &mut point.at.affine);
        axpy(length, &direction.slacks, &mut point.slacks);
        self.problem.evaluate_atoms(&self.envelope, &mut point.at).then_some(())?;
        for (slack, side) in point.slacks.iter_mut().zip(&self.sides) {
            *slack = slack.max(side.sign * (side.limit - point.at.input[side.row]));
        }
        Some(point)
    }

    pub fn accept(&mut self, point: Point, direction: &Direction, length: f64) {
        /// The most that a product s z may differ from μ, as a factor.
        const SPREAD: f64 = 1e10;
        let (count, product) = (self.sides.len(), self.barrier * self.cost);
        let dual = self.reach(&self.multipliers[..count], &direction.multipliers);
        axpy(dual, &direction.multipliers[..count], &mut self.multipliers[..count]);
        axpy(length, &direction.multipliers[count..], &mut self.multipliers[count..]);
        for (z, slack) in self.multipliers.iter_mut().zip(&point.slacks) {
            *z = z.max(product / (SPREAD * slack)).min(SPREAD * product / slack);
        }
        self.point = point;
        self.differentiate();
    }
}

/// Whether a group is a 2-norm that has a constant entry, as √(1 + u²) does, and so is smooth.
fn is_clear_of_kink(problem: &Problem, block: &Block, group: usize) -> bool {
    let is_constant =
        |row: usize| problem.linear.row(row).len() + problem.nested.row(row).len() == 0 && problem.offset[row] != 0.0;
    block.name() == "norm2" && block.group(group).any(is_constant)
}
