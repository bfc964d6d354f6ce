//! The point, its slacks and multipliers, and their Newton step.
//!
//! A side σ (u − b) + s = 0 with multiplier z enters the Newton matrix as its row with the weight z / s, and an
//! equality as its row with a huge weight. The matrix is then definite just when the full system has the right inertia.

use super::newton::BarrierSystem;
use crate::linalg::system::Solved;
use crate::linalg::{Inertia, axpy, dot};
use crate::lower::{Envelope, Evaluation, Fusion, Order, Problem};
use crate::solve::engines::Estimate;
use crate::solve::engines::monitor::Monitor;
use crate::solve::run::Run;
use crate::solve::scaling::Units;

/// The share by which an equality gives way, at the most and at the least, if its row is multiplied out or the rows
/// depend on one another. A small one brings rounding into the matrix.
const GIVES: (f64, f64) = (1e-10, 1e-13);

/// A factorisation with pivoting lets them give way by no more than rounding.
const PIVOTING_GIVE: f64 = 1e-16;

/// One side of an inequality: σ is 1 for an upper bound.
pub struct Inequality {
    pub row: usize,
    pub sign: f64,
    pub limit: f64,
}

impl Inequality {
    pub fn room(&self, at: &Evaluation) -> f64 {
        self.sign * (self.limit - at.input[self.row])
    }
}

pub struct Point {
    pub x: Vec<f64>,
    pub at: Evaluation,
    pub slacks: Vec<f64>,
}

/// A Newton step. The slacks' and the multipliers' moves follow the sides, and then the equalities.
pub struct NewtonStep {
    x: Vec<f64>,
    slacks: Vec<f64>,
    multipliers: Vec<f64>,
    /// The slope of the barrier objective along it.
    pub slope: f64,
}

/// The term (√μ / 2) Σ weight · (x − centre)² of the restoration phase, over the first variables.
pub struct Anchor {
    centre: Vec<f64>,
    weights: Vec<f64>,
}

impl Anchor {
    pub fn new(centre: &[f64], units: &[f64]) -> Self {
        let weights = centre.iter().zip(units).map(|(x, unit)| x.abs().max(*unit).powi(-2)).collect();
        Self { centre: centre.to_vec(), weights }
    }

    /// Each variable's distance from the centre, and its weight.
    fn terms(&self, x: &[f64], barrier: f64) -> impl Iterator<Item = (f64, f64)> {
        let (distances, scale) = (x.iter().zip(&self.centre).map(|(x, centre)| x - centre), barrier.sqrt());
        distances.zip(self.weights.iter().map(move |weight| scale * weight))
    }
}

pub struct BarrierIterate<'p> {
    /// The fusion's outer problem, or that with elastic constraints.
    pub problem: &'p Problem,
    pub fusion: &'p Fusion,
    pub units: Units,
    pub envelope: Envelope,
    pub newton: BarrierSystem<'p>,
    pub sides: Vec<Inequality>,
    pub equalities: Vec<usize>,
    pub point: Point,
    pub multipliers: Vec<f64>,
    /// The Lagrangian's gradient.
    pub gradient: Vec<f64>,
    /// μ and the last inertia correction, as shares of the natural amounts.
    pub barrier: f64,
    pub shift: f64,
    /// Whether the last factorisation needed that correction.
    pub is_shifted: bool,
    pub give: f64,
    /// The rows of the kinks that are smoothed.
    pub smoothed: Vec<usize>,
    pub anchor: Option<Anchor>,
}

impl BarrierIterate<'_> {
    /// The share by which so many equalities give way at first.
    pub fn first_give(newton: &BarrierSystem, equalities: usize) -> f64 {
        /// A chain of m equalities has a singular value near 1/m, so they give way this much over m².
        const CHAIN: f64 = 5e-5;
        if newton.is_pivoting() { PIVOTING_GIVE } else { (CHAIN / (equalities as f64).powi(2)).clamp(GIVES.1, GIVES.0) }
    }

    /// Gives each side the multiplier that its barrier asks for.
    pub fn centre_multipliers(&mut self) {
        let product = self.barrier * self.units.cost;
        self.multipliers.iter_mut().zip(&self.point.slacks).for_each(|(z, slack)| *z = product / slack);
    }

    /// Gives the rows their multipliers, marks the active ones, and finds the Lagrangian's gradient.
    pub fn differentiate(&mut self, order: Order) {
        let (problem, Point { x, at, slacks }) = (self.problem, &mut self.point);
        problem.interval_rows().for_each(|row| (at.gradient[row], at.diagonal[row]) = (0.0, 0.0));
        for ((side, z), slack) in self.sides.iter().zip(&self.multipliers).zip(&*slacks) {
            at.gradient[side.row] += side.sign * z;
            at.diagonal[side.row] += f64::from(z * self.units.row[side.row].powi(2) > slack * self.units.cost);
        }
        for (&row, &y) in self.equalities.iter().zip(&self.multipliers[self.sides.len()..]) {
            (at.gradient[row], at.diagonal[row]) = (y, 1.0);
        }
        self.gradient = self.fusion.differentiate(problem, order, (x, at), &mut self.newton.derivatives);
        let pulls = self.anchor.iter().flat_map(|anchor| anchor.terms(x, self.barrier));
        self.gradient.iter_mut().zip(pulls).for_each(|(slope, (distance, weight))| *slope += weight * distance);
    }

    pub fn estimate(&self, monitor: &mut Monitor) -> Estimate {
        let Point { at, x, .. } = &self.point;
        monitor.inner_forces = self.newton.derivatives.forces(at, &self.units.variable);
        match self.is_smoothed() {
            true => monitor.estimate(&self.envelope, at, x, &self.gradient),
            false => monitor.measure(at, 0.0, x, &self.gradient, &|_| 0.0),
        }
    }

    /// What each side's equation and then each equality lacks at a point.
    pub fn residuals(&self, Point { at, slacks, .. }: &Point) -> Vec<f64> {
        let sides =
            self.sides.iter().zip(slacks).map(|(side, slack)| side.sign * (at.input[side.row] - side.limit) + slack);
        sides.chain(self.equalities.iter().map(|&row| at.input[row] - self.problem.lower[row])).collect()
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
            self.residuals(point).into_iter().zip(self.rows()).map(|(miss, row)| miss.abs() / self.units.row[row]);
        let logarithms: f64 =
            point.slacks.iter().zip(self.rows()).map(|(slack, row)| (slack / self.units.row[row]).ln()).sum();
        let terms = self.anchor.iter().flat_map(|anchor| anchor.terms(&point.x, self.barrier));
        let squares: f64 = terms.map(|(distance, weight)| 0.5 * weight * distance * distance).sum();
        (residuals.sum(), (point.at.objective() + squares) / self.units.cost - self.barrier * logarithms)
    }

    /// Whether the barrier problem is solved well enough to shrink μ.
    pub fn is_centred(&self) -> bool {
        const LOOSENESS: f64 = 10.0;
        self.barrier_error() <= LOOSENESS * self.barrier
    }

    /// The largest scaled residual of the barrier problem's optimality conditions.
    fn barrier_error(&self) -> f64 {
        /// Multipliers beyond this many times the natural ones loosen the test in proportion.
        const LARGE: f64 = 100.0;
        let total: f64 = self.multipliers.iter().zip(self.rows()).map(|(y, row)| y.abs() * self.units.row[row]).sum();
        let cost = self.units.cost.max(total / (LARGE * self.multipliers.len().max(1) as f64));
        let slopes = self.gradient.iter().zip(&self.units.variable).map(|(slope, scale)| slope.abs() * scale / cost);
        let products = self
            .point
            .slacks
            .iter()
            .zip(&self.multipliers)
            .map(|(s, z)| (s * z - self.barrier * self.units.cost).abs() / cost);
        let residuals = self.residuals(&self.point);
        let misses = residuals.iter().zip(self.rows()).map(|(miss, row)| miss.abs() / self.units.row[row]);
        let work = residuals.iter().zip(&self.multipliers).map(|(miss, y)| (miss * y).abs() / self.units.cost);
        slopes.chain(products).chain(misses).chain(work).fold(0.0, f64::max)
    }

    /// Shrinks μ superlinearly, but not far below what leaves a duality `gap`. Smoothed kinks are recentred.
    pub fn lower_barrier(&mut self, gap: f64) {
        /// The sharpest that a smoothed kink becomes, beside the natural one.
        const SHARPEST: f64 = 1e4;
        let least = gap / (self.units.cost * self.sides.len().max(1) as f64);
        self.barrier = (0.2 * self.barrier).min(self.barrier.powf(1.5).max(least));
        if self.is_smoothed() {
            for &row in &self.smoothed {
                self.envelope.centre[row] = self.point.at.gradient[row];
                self.envelope.penalty[row] = (5.0 * self.envelope.penalty[row]).min(SHARPEST * self.units.penalty[row]);
            }
            self.problem.evaluate_atoms(&self.envelope, &mut self.point.at);
        }
        if self.is_smoothed() || self.anchor.is_some() {
            self.differentiate(Order::Hessian);
        }
    }

    /// Brings the Newton matrix up to date.
    pub fn linearise(&mut self) {
        let curvature = &mut self.newton.derivatives.curvature;
        curvature.refresh(self.problem, &self.envelope, &self.point.at, false);
        self.problem.interval_rows().for_each(|row| curvature.weights[row] = 0.0);
        for ((side, z), slack) in self.sides.iter().zip(&self.multipliers).zip(&self.point.slacks) {
            curvature.weights[side.row] += z / slack;
        }
    }

    /// Says whether the matrix with this shift is definite.
    ///
    /// A unit may be far larger than its variable, as a slope's is on a fine grid, and a step that is damped in it would
    /// be all spikes. So a variable counts as no larger than it is, or than 1.
    pub fn factor_with(&mut self, shift: f64, run: &Run) -> bool {
        self.factor_within(shift, 1.0, run)
    }

    fn factor_within(&mut self, shift: f64, reach: f64, run: &Run) -> bool {
        const LEAST: f64 = 1e-11;
        let Units { variable, row: sizes, cost, .. } = &self.units;
        self.newton.natural = variable.iter().map(|unit| cost / (unit * unit)).collect();
        let damping = |(x, unit): (&f64, &f64)| LEAST / (unit * unit) + shift / x.abs().max(reach).min(*unit).powi(2);
        self.newton.diagonal = self.point.x.iter().zip(variable).map(|pair| cost * damping(pair)).collect();
        let terms = self.anchor.iter().flat_map(|anchor| anchor.terms(&self.point.x, self.barrier));
        self.newton.diagonal.iter_mut().zip(terms).for_each(|(entry, term)| *entry += term.1);
        loop {
            let weights = &mut self.newton.derivatives.curvature.weights;
            self.equalities.iter().for_each(|&row| weights[row] = cost / (self.give * sizes[row].powi(2)));
            match self.newton.factor(&self.point.at, run) {
                Inertia::Singular if self.give < GIVES.0 && !run.is_halted() => self.give = GIVES.0,
                inertia => return inertia == Inertia::Definite,
            }
        }
    }

    /// Factorises with the least shift, from `least` up, that makes the matrix definite.
    pub fn factor(&mut self, least: f64, run: &Run) -> bool {
        const FIRST: f64 = 1e-4;
        const LARGEST: f64 = 1e20;
        self.is_shifted = least > 0.0 || !self.factor_with(0.0, run);
        if !self.is_shifted {
            self.shift /= 3.0;
            return true;
        }
        let (mut shift, growth) = if self.shift > 1e-12 { (self.shift / 3.0, 8.0) } else { (FIRST, 30.0) };
        shift = shift.max(least);
        while shift < LARGEST && !self.factor_with(shift, run) {
            shift = if run.is_halted() { LARGEST } else { growth * shift };
        }
        self.shift = shift;
        shift < LARGEST
    }

    /// Whether the Lagrangian clearly curves down along the constraints.
    pub fn is_at_saddle(&mut self, run: &Run) -> bool {
        const CLEARLY: f64 = 1e-4;
        self.linearise();
        !self.factor_within(CLEARLY, f64::INFINITY, run)
    }

    /// The step that removes these `residuals`, with the last factorisation.
    pub fn direction(&mut self, residuals: &[f64], run: &Run) -> Option<NewtonStep> {
        let (problem, count, product) = (self.problem, self.sides.len(), self.barrier * self.units.cost);
        let (weights, mut targets) =
            (&self.newton.derivatives.curvature.weights, vec![0.0; self.newton.derivatives.curvature.weights.len()]);
        for (k, side) in self.sides.iter().enumerate() {
            let (slack, z) = (self.point.slacks[k], self.multipliers[k]);
            targets[side.row] -= side.sign * ((product + z * residuals[k]) / slack - z) / weights[side.row];
        }
        self.equalities.iter().zip(&residuals[count..]).for_each(|(&row, miss)| targets[row] = -miss);
        let descent: Vec<f64> = self.gradient.iter().map(|slope| -slope).collect();
        let Solved { step, values, forces, .. } = self.newton.solve(&descent, &targets, &self.point.at, run);
        step.iter().chain(&forces).all(|entry| entry.is_finite()).then_some(())?;
        let misses = self.equalities.iter().zip(&residuals[count..]);
        let (before, after) = misses.fold((0.0, 0.0), |sums, (&row, miss)| {
            (sums.0 + miss.abs() / self.units.row[row], sums.1 + (miss + values[row]).abs() / self.units.row[row])
        });
        // Equalities that give way by much of what they lack would be met only slowly.
        if after > 0.1 * before.max(self.barrier) {
            self.give = (0.1 * self.give).max(if self.newton.is_pivoting() { PIVOTING_GIVE } else { GIVES.1 });
        }
        let (mut slacks, mut multipliers) = (Vec::with_capacity(count), Vec::with_capacity(residuals.len()));
        let work: f64 = problem.interval_rows().map(|row| self.point.at.gradient[row] * values[row]).sum();
        let mut slope = (dot(&self.gradient, &step) - work) / self.units.cost;
        for (k, side) in self.sides.iter().enumerate() {
            let (slack, z, change) =
                (self.point.slacks[k], self.multipliers[k], -residuals[k] - side.sign * values[side.row]);
            slacks.push(change);
            multipliers.push((product - z * change) / slack - z);
            slope -= self.barrier * change / slack;
        }
        multipliers.extend(self.equalities.iter().map(|&row| forces[row]));
        Some(NewtonStep { x: step, slacks, multipliers, slope })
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

    pub fn longest(&self, direction: &NewtonStep) -> f64 {
        self.reach(&self.point.slacks, &direction.slacks)
    }

    /// Whether the step is lost in the point's rounding.
    pub fn is_tiny(&self, direction: &NewtonStep) -> bool {
        let sizes = self.point.x.iter().zip(&self.units.variable).map(|(x, scale)| x.abs() + scale);
        direction.x.iter().zip(sizes).all(|(change, size)| change.abs() < 1e-13 * size)
    }

    /// The point so far along a direction, if the model has a value there.
    pub fn trial(&self, direction: &NewtonStep, length: f64) -> Option<Point> {
        let (mut x, mut slacks) = (self.point.x.clone(), self.point.slacks.clone());
        axpy(length, &direction.x, &mut x);
        axpy(length, &direction.slacks, &mut slacks);
        self.point_at(x, slacks)
    }

    /// A slack that may grow to fit its row does.
    pub fn point_at(&self, x: Vec<f64>, mut slacks: Vec<f64>) -> Option<Point> {
        let mut at = Evaluation::new(self.problem, Vec::new());
        self.fusion.evaluate(self.problem, &self.envelope, &x, &mut at).then_some(())?;
        slacks.iter_mut().zip(&self.sides).for_each(|(slack, side)| *slack = slack.max(side.room(&at)));
        Some(Point { x, at, slacks })
    }

    pub fn accept(&mut self, point: Point, direction: &NewtonStep, length: f64) {
        /// The most that a product s z may differ from μ, as a factor.
        const SPREAD: f64 = 1e10;
        let (count, product) = (self.sides.len(), self.barrier * self.units.cost);
        let dual = self.reach(&self.multipliers[..count], &direction.multipliers);
        axpy(dual, &direction.multipliers[..count], &mut self.multipliers[..count]);
        axpy(length, &direction.multipliers[count..], &mut self.multipliers[count..]);
        for (z, slack) in self.multipliers.iter_mut().zip(&point.slacks) {
            *z = z.max(product / (SPREAD * slack)).min(SPREAD * product / slack);
        }
        self.point = point;
        self.differentiate(Order::Hessian);
    }
}
