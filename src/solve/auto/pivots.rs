//! Solves a quadratic programme again from a nearby answer, by block pivots (the primal-dual active-set method).
//!
//! Each hinge or bound is either held at its corner or has a fixed slope. One factorisation solves the programme
//! under that guess, and every row that contradicts it changes sides at once. This may cycle, so it gets few steps.

use std::sync::Arc;

use super::newton::Newton;
use super::rounds::Keeper;
use crate::linalg::system::NewtonMatrix;
use crate::linalg::{Analysis, axpy};
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem, Units};
use crate::solve::judge::{Judge, Judged};
use crate::solve::run::Run;

/// A held row gives way, and a variable is pulled to where it was, by this share of the natural amount.
const REGULARISATION: f64 = 1e-9;

/// A hinge or a bound. A hinge's `floor` and `ceiling` are both its kink.
struct Corner {
    row: usize,
    /// The slope of the objective in the row's output.
    outer: f64,
    adjoint: f64,
    limits: (f64, f64),
    floor: f64,
    ceiling: f64,
    held_at: Option<f64>,
}

impl Corner {
    /// Changes sides if the row's `input` or adjoint contradicts its guess, and says whether it did.
    fn pivot(&mut self, input: f64, (unit, cost): (f64, f64), may_hold: bool) -> bool {
        /// A contradiction this small, in natural units, is rounding.
        const NOISE: f64 = 1e-10;
        let Corner { adjoint, limits: (low, high), floor, ceiling, .. } = *self;
        if let Some(end) = self.held_at {
            let inside = adjoint.clamp(if end == floor { low } else { 0.0 }, if end == ceiling { high } else { 0.0 });
            let leaves = (adjoint - inside).abs() * unit > NOISE * cost;
            (self.adjoint, self.held_at) = (inside, self.held_at.filter(|_| !leaves));
            return leaves;
        }
        let is_above = input > ceiling + NOISE * unit && adjoint < high;
        let is_below = input < floor - NOISE * unit && adjoint > low;
        self.held_at = (may_hold && (is_above || is_below)).then_some(if is_above { ceiling } else { floor });
        is_above || is_below
    }
}

pub struct Pivots<'p> {
    problem: &'p Problem,
    units: &'p Units,
    envelope: &'p Envelope,
    x: Vec<f64>,
    at: Evaluation,
    corners: Vec<Corner>,
}

impl<'p> Pivots<'p> {
    /// Whether the model is a convex quadratic with hinges and bounds on affine rows.
    pub fn fits(problem: &Problem) -> bool {
        let is_square = |block: &Block| block.is_quadratic() && (block.width == 1 || block.atom().is_none());
        let is_plain = |block: &Block| {
            !block.is_nested && (block.hinge().is_some() || matches!(block.kind, Kind::Interval) || is_square(block))
        };
        problem.is_convex() && problem.blocks.iter().all(is_plain) && problem.blocks.iter().any(is_square)
    }

    /// Takes its first guess from the earlier answer `x` and the `envelope`'s centres.
    pub fn new(problem: &'p Problem, units: &'p Units, envelope: &'p Envelope, x: Vec<f64>) -> Self {
        /// A slope this far inside its limits marks a corner, wherever the new data has put the row.
        const CLEAR: f64 = 1e-4;
        let mut at = Evaluation::new(problem, problem.affine(&x));
        problem.backward(1.0, &mut at);
        let mut corners = Vec::new();
        for block in problem.blocks.iter().filter(|block| !block.is_quadratic()) {
            let hinge = block.hinge();
            for (row, output) in block.rows.clone().zip(block.outputs.clone()) {
                let (outer, centre, unit) = (at.output_adjoint[output], envelope.centre[row], units.row[row]);
                let (limits, floor, ceiling, rest, depth) = match hinge {
                    Some((low, high)) => {
                        let rest = if centre - low < high - centre { low } else { high };
                        ((outer * low, outer * high), 0.0, 0.0, outer * rest, (centre - rest).abs() / (high - low))
                    }
                    None => {
                        let depth = centre.abs() * unit / units.cost;
                        ((f64::NEG_INFINITY, f64::INFINITY), envelope.floor[row], envelope.ceiling[row], 0.0, depth)
                    }
                };
                let end = if centre > 0.0 { ceiling } else { floor };
                let is_held = hinge.is_none() && floor == ceiling
                    || end.is_finite() && outer > 0.0 && depth > CLEAR.min((at.affine[row] - end).abs() / unit);
                let (adjoint, held_at) = if is_held { (outer * centre, Some(end)) } else { (rest, None) };
                corners.push(Corner { row, outer, adjoint, limits, floor, ceiling, held_at });
            }
        }
        Self { problem, units, envelope, x, at, corners }
    }

    /// The answer, checked on the model as written, if the pivots settle on one.
    pub fn iterate(mut self, analysis: &mut Option<Arc<Analysis>>, run: &mut Run) -> Option<Judged> {
        const MOST_STEPS: usize = 10;
        /// Steps that may change as many rows as an earlier one did.
        const MOST_SETBACKS: usize = 2;
        let (problem, tolerance) = (self.problem, run.settings.tolerance);
        let (mut newton, mut judge) = (Newton::new(problem), Judge::new(problem, self.units));
        (newton.system.prefers_direct, newton.system.analysis) = (true, analysis.clone());
        let (goal, mut fewest, mut setbacks) = (Keeper::new(problem, tolerance).goal, usize::MAX, 0);
        self.publish();
        for _ in 0..MOST_STEPS {
            (setbacks <= MOST_SETBACKS && run.halt().is_none()).then_some(())?;
            self.step(&mut newton)?;
            analysis.clone_from(&newton.system.analysis);
            run.steps += 1;
            let changes = self.pivot();
            self.publish();

            if changes == 0 {
                let judged = judge.check(self.envelope, &self.at, &self.x, true);
                if judged.verdict.passes(goal) && judged.verdict.strict_feasibility <= tolerance {
                    run.round(problem, &judged.verdict, 0.0, 0.0);
                    return Some(judged);
                }
            }
            (fewest, setbacks) = (fewest.min(changes), setbacks + usize::from(changes >= fewest));
        }
        None
    }

    /// Moves the point and the held rows' adjoints to the solution under the present guess.
    fn step(&mut self, Newton { curvature, system, .. }: &mut Newton) -> Option<()> {
        let (problem, units, at) = (self.problem, self.units, &mut self.at);
        curvature.refresh(problem, self.envelope, at, false);
        let mut targets = vec![0.0; curvature.weights.len()];
        for &Corner { row, held_at, .. } in &self.corners {
            let stiffness = units.cost / (REGULARISATION * units.row[row].powi(2));
            (curvature.weights[row], targets[row]) =
                held_at.map_or((0.0, 0.0), |end| (stiffness, end - at.affine[row]));
        }
        let matrix = NewtonMatrix {
            basis: &problem.basis,
            rows: &curvature.rows,
            weights: &curvature.weights,
            diagonal: &units
                .variable
                .iter()
                .map(|unit| REGULARISATION * units.cost / (unit * unit))
                .collect::<Vec<_>>(),
            forms: &problem.scaled_forms(&at.output_adjoint),
            operators: &[],
            is_convex: true,
            drops_pivots: true,
            slack: 0.0,
        };
        system.factor(&matrix).then_some(())?;
        let descent: Vec<f64> = problem.gradient(at).iter().map(|slope| -slope).collect();
        let solved = system.solve(&matrix, &descent, &targets, 1e-8, &|| true);
        solved.slots.iter().chain(&solved.forces).all(|entry| entry.is_finite()).then_some(())?;
        axpy(1.0, &solved.step, &mut self.x);
        axpy(1.0, &problem.affine_slopes(&solved), &mut at.affine);
        self.corners.iter_mut().for_each(|corner| corner.adjoint += solved.forces[corner.row]);
        Some(())
    }

    /// Revises the guess, and counts the rows that contradicted it.
    fn pivot(&mut self) -> usize {
        // A variable that has crossed both its kink and a bound is held at the kink, which it met first.
        let (mut is_held, mut changes) = (vec![false; self.x.len()], 0);
        for corner in &mut self.corners {
            let (row, variable) = (corner.row, self.problem.single(corner.row).map(|single| single.0));
            let may_hold = variable.is_none_or(|j| !is_held[j]);
            changes += usize::from(corner.pivot(self.at.affine[row], (self.units.row[row], self.units.cost), may_hold));
            variable.into_iter().for_each(|j| is_held[j] |= corner.held_at.is_some());
        }
        changes
    }

    /// Brings the quadratics, the slopes and the adjoints up to date.
    fn publish(&mut self) {
        let (problem, at) = (self.problem, &mut self.at);
        problem.gather(0..problem.rows(), false, at);
        for block in problem.blocks.iter().filter(|block| block.is_quadratic()) {
            problem.evaluate_block(block, self.envelope, at);
        }
        for &Corner { row, outer, adjoint, held_at, .. } in &self.corners {
            at.gradient[row] = if outer > 0.0 { adjoint / outer } else { 0.0 };
            at.diagonal[row] = held_at.map_or(0.0, |_| self.envelope.penalty[row]);
        }
        problem.backward(1.0, at);
    }
}
