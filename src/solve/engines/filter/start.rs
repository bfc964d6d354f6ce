//! The first point, slacks and multipliers, and the sizes that the start shows.

use super::iterate::{BarrierIterate, Inequality, Point};
use super::newton::BarrierSystem;
use crate::lower::{Block, Envelope, Evaluation, Fusion, Order, Problem};
use crate::solve::run::Run;
use crate::solve::scaling::Units;

/// A cold start keeps this far inside a bound, as a share of its size or of the room between two.
const PUSH: f64 = 0.01;

pub const FIRST_BARRIER: f64 = 0.1;

/// The same two for a start that is near a solution.
const WARM_PUSH: f64 = 1e-5;
pub const WARM_BARRIER: f64 = 1e-4;

impl<'p> BarrierIterate<'p> {
    /// An iterate at `x` with no slacks or multipliers yet. `None` if the model has no value or no slope there.
    pub fn at(problem: &'p Problem, fusion: &'p Fusion, units: Units, x: Vec<f64>) -> Option<Self> {
        let (mut sides, mut equalities) = (Vec::new(), Vec::new());
        let is_read = |&row: &usize| problem.linear.row(row).len() + problem.nested.row(row).len() > 0;
        for row in problem.interval_rows().filter(is_read) {
            let ends = [(-1.0, problem.lower[row]), (1.0, problem.upper[row])];
            if ends[0].1 == ends[1].1 {
                equalities.push(row);
            } else {
                let finite = ends.into_iter().filter(|end| end.1.is_finite());
                sides.extend(finite.map(|(sign, limit)| Inequality { row, sign, limit }));
            }
        }
        let (envelope, mut at) = (
            Envelope { penalty: units.penalty.clone(), ..Envelope::exact(problem) },
            Evaluation::new(problem, Vec::new()),
        );
        fusion.evaluate(problem, &envelope, &x, &mut at).then_some(())?;
        let newton = BarrierSystem::new(problem, fusion, &equalities);
        let mut this = Self {
            multipliers: vec![0.0; sides.len() + equalities.len()],
            point: Point { x, at, slacks: Vec::new() },
            smoothed: problem.rows_of(Block::is_kinked).collect(),
            barrier: FIRST_BARRIER,
            give: Self::first_give(&newton, equalities.len()),
            shift: 0.0,
            is_shifted: false,
            gradient: Vec::new(),
            anchor: None,
            problem,
            fusion,
            units,
            envelope,
            newton,
            sides,
            equalities,
        };
        this.differentiate(Order::Hessian);
        this.gradient.iter().all(|slope| slope.is_finite()).then_some(this)
    }

    /// A start with nothing known of the multipliers.
    pub fn cold(fusion: &'p Fusion, units: Units, x: Vec<f64>, run: &Run) -> Option<Self> {
        let problem = &fusion.outer;
        let x = pushed(problem, &units, x, PUSH);
        let mut this = Self::at(problem, fusion, units, x)?;
        this.measure_sizes();
        let (Units { variable, row: sizes, cost, .. }, at) = (&this.units, &this.point.at);
        // Slacks that are small beside the violation would let each step mend only a little of it.
        let worst = this.sides.iter().map(|side| -side.room(at) / sizes[side.row]).fold(0.0, f64::max);
        let slack = |side: &Inequality| match problem.single(side.row) {
            Some(_) if side.room(at) > 0.0 => side.room(at),
            _ => side.room(at).max(PUSH.max(worst.min(1.0)) * sizes[side.row]),
        };
        this.point.slacks = this.sides.iter().map(slack).collect();
        // All the barriers together should weigh no more than the objective, unless much is violated.
        let slopes: f64 = this.gradient.iter().zip(variable).map(|(slope, unit)| slope.abs() * unit).sum();
        this.barrier = worst.max(1.0) * FIRST_BARRIER.min((slopes / cost).max(1.0) / this.sides.len() as f64);
        for (k, (side, &slack)) in this.sides.iter().zip(&this.point.slacks).enumerate() {
            this.multipliers[k] = cost / sizes[side.row].max(slack);
        }
        this.estimate_multipliers(run);
        Some(this)
    }

    /// A start at the solution of a like problem, whose rows had these `slopes`.
    pub fn warm(fusion: &'p Fusion, units: Units, x: Vec<f64>, slopes: &[f64]) -> Option<Self> {
        let problem = &fusion.outer;
        let x = pushed(problem, &units, x, WARM_PUSH);
        let mut this = Self::at(problem, fusion, units, x)?;
        this.measure_sizes();
        this.barrier = WARM_BARRIER.min(FIRST_BARRIER / this.sides.len() as f64);
        for (k, side) in this.sides.iter().enumerate() {
            let (room, size) = (side.room(&this.point.at), this.units.row[side.row]);
            let is_inside = room > 0.0 && problem.single(side.row).is_some();
            let slack = if is_inside { room } else { room.abs().max(WARM_PUSH * size) };
            this.point.slacks.push(slack);
            let centred = this.barrier * this.units.cost / slack.max(this.barrier.sqrt() * size);
            this.multipliers[k] = centred.max(side.sign * slopes[side.row]);
        }
        this.multipliers.splice(this.sides.len().., this.equalities.iter().map(|&row| slopes[row]));
        this.smoothed.iter().for_each(|&row| this.envelope.centre[row] = slopes[row]);
        problem.evaluate_atoms(&this.envelope, &mut this.point.at).then_some(())?;
        this.differentiate(Order::Hessian);
        Some(this)
    }

    /// Sizes the rows and the objective by their steepest slopes, unless the start is where these vanish.
    fn measure_sizes(&mut self) {
        const VANISHED: f64 = 1e-6;
        let (problem, curvature) = (self.problem, &mut self.newton.derivatives.curvature);
        let Units { variable, row: sizes, cost, .. } = &mut self.units;
        let measure = |size: &mut f64, slopes: &mut dyn Iterator<Item = (usize, f64)>| {
            let steepest = slopes.map(|(j, slope)| slope.abs() * variable[j]).fold(0.0, f64::max);
            *size = if steepest > VANISHED * size.min(1.0) { steepest } else { *size };
        };
        curvature.refresh_rows(problem, &self.point.at.gradient);
        for row in (0..problem.objective_row()).filter(|&row| !problem.basis.is_dense(&curvature.rows, row)) {
            measure(&mut sizes[row], &mut curvature.rows.row(row));
        }
        measure(cost, &mut self.gradient.iter().copied().enumerate());
    }
}

/// The point, at least a `share` of each variable's unit or range inside its bounds.
fn pushed(problem: &Problem, units: &Units, mut x: Vec<f64>, share: f64) -> Vec<f64> {
    let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
    for (j, x) in x.iter_mut().enumerate() {
        let margin = share * units.variable[j].min(upper[j] - lower[j]);
        *x = x.max(lower[j] + margin).min(upper[j] - margin);
    }
    x
}
