//! The start and the Newton step of the rounded method.

use super::Rounded;
use super::corners::{Aim, Context, Lengths, Opening, Step};
use crate::linalg::axpy;
use crate::linalg::system::{NewtonMatrix, Solved};
use crate::lower::{Block, Kind, Units};
use crate::solve::auto::newton::Newton;

/// Keeps the least-squares start within a few units where nothing else holds a variable.
const FIRST_PROXIMAL: f64 = 0.01;

/// The proximal term's weights. A variable that has grown past its unit is held less tightly.
fn proximal(units: &Units, x: &[f64], weight: f64) -> Vec<f64> {
    units.variable.iter().zip(x).map(|(unit, x)| weight * units.cost / (unit * unit.max(x.abs()))).collect()
}

impl Rounded<'_> {
    fn is_semidefinite(&self) -> bool {
        self.problem.blocks.iter().any(Block::is_spectral)
    }

    /// Starts from the minimiser of a least-squares model, with every corner well rounded at the scale that it shows.
    pub(super) fn start(&mut self) {
        /// Semidefinite models skip that minimiser and do best from well inside.
        const DEEP: f64 = 10.0;
        let (problem, units) = (self.problem, self.units);
        let (distance, force) = if self.is_semidefinite() { (DEEP, DEEP) } else { self.least_squares() };
        let opening = Opening { distance, product: distance * force * units.cost };
        // The atoms' outputs place the constraints, whose multipliers then place the atoms'.
        for _ in 0..3 {
            let context = Context { problem, units, at: &self.at };
            self.corners.iter_mut().for_each(|corners| corners.start(&context, opening));
            self.evaluate();
        }
    }

    /// Moves to the minimiser. Returns its largest violation and largest multiplier, in natural units and at least one.
    fn least_squares(&mut self) -> (f64, f64) {
        let (problem, units, at) = (self.problem, self.units, &mut self.at);
        let Newton { curvature, system, .. } = &mut self.newton;
        for block in problem.blocks.iter().filter(|block| block.is_quadratic()) {
            problem.gather(block.rows.clone(), false, at);
            problem.evaluate_block(block, &self.envelope, at);
        }
        problem.backward(1.0, at);
        let mut targets = vec![0.0; curvature.weights.len()];
        let nearest = |row: usize, input: f64| input.max(problem.floor[row]).min(problem.ceiling[row]) - input;
        for block in problem.blocks.iter().filter(|block| !matches!(block.kind, Kind::Quadratic(_))) {
            let is_kinked = block.is_kinked();
            for (group, output) in block.outputs.clone().enumerate() {
                for row in block.group(group).filter(|&row| problem.nested.row(row).len() == 0) {
                    (curvature.weights[row], targets[row]) = match block.kind {
                        Kind::Interval => (units.penalty[row], nearest(row, at.affine[row])),
                        _ if is_kinked => (at.output_adjoint[output] * units.penalty[row], -at.affine[row]),
                        _ => (at.output_adjoint[output] * at.diagonal[row], 0.0),
                    };
                }
            }
        }
        let matrix = NewtonMatrix {
            basis: &problem.basis,
            rows: &curvature.rows,
            weights: &curvature.weights,
            diagonal: &proximal(units, &self.x, FIRST_PROXIMAL),
            forms: &problem.scaled_forms(&at.output_adjoint),
            operators: &[],
            is_convex: true,
            drops_pivots: true,
            slack: 0.0,
        };
        if !system.factor(&matrix) {
            return (1.0, 1.0);
        }
        let descent: Vec<f64> = problem.gradient(at).iter().map(|slope| -slope).collect();
        let solved = system.solve(&matrix, &descent, &targets, 1e-4, &|| true);
        axpy(1.0, &solved.step, &mut self.x);
        axpy(1.0, &problem.affine_slopes(&solved), &mut at.affine);
        let affine = problem.interval_rows().filter(|&row| problem.nested.row(row).len() == 0);
        let inequalities = affine.clone().filter(|&row| problem.floor[row] < problem.ceiling[row]);
        let violation = inequalities.map(|row| nearest(row, at.affine[row]).abs() / units.row[row]).fold(0.0, f64::max);
        let force = affine.map(|row| solved.forces[row].abs() * units.row[row] / units.cost).fold(1.0, f64::max);
        ((1.5 * violation).max(1.0), force)
    }

    /// One factorisation, with a predictor and a corrector. Fails if rounding has spoilt the direction.
    pub(super) fn step(&mut self) -> Option<()> {
        /// A direction with a larger relative residual does harm.
        const WORST_ERROR: f64 = 1e-3;
        let (problem, degree, gap) = (self.problem, self.degree(), self.gap((0.0, 0.0)));
        let context = Context { problem, units: self.units, at: &self.at };
        let local = &mut self.linearised.local;
        for block in problem.blocks.iter().filter(|block| block.is_quadratic()) {
            local.gradient[block.rows.clone()].copy_from_slice(&self.at.gradient[block.rows.clone()]);
            local.diagonal[block.rows.clone()].copy_from_slice(&self.at.diagonal[block.rows.clone()]);
            local.output_adjoint[block.outputs.clone()].copy_from_slice(&self.at.output_adjoint[block.outputs.clone()]);
        }
        self.corners.iter_mut().try_for_each(|corners| corners.linearise(&context, &mut self.linearised))?;
        self.newton.curvature.refresh(problem, &self.envelope, &self.linearised.local, false);
        self.with_matrix(|system, matrix| system.factor(matrix)).then_some(())?;

        let (_, reach) = self.direction(0.0, 0.0, 1e-2);
        let predicted = (reach.0.min(1.0), reach.1.min(1.0));
        let (shortest, is_semidefinite) = (predicted.0.min(predicted.1), self.is_semidefinite());
        let shrinkage = (self.gap(predicted) / gap).clamp(1e-2, 1.0).powi(if is_semidefinite { 2 } else { 3 });
        let accuracy = if gap < 1e-3 * self.units.cost * degree { 1e-7 } else { 1e-5 };
        // After a short predictor, its second-order term says little about the full step.
        let (solved, reach) = self.direction(shrinkage * gap / degree, (10.0 * shortest).min(1.0), accuracy);
        let fraction = if is_semidefinite { 0.9 + 0.08 * shortest } else { 0.99 };
        let lengths = ((fraction * reach.0).min(1.0), (fraction * reach.1).min(1.0));
        (solved.error <= WORST_ERROR
            && self.gap(lengths).is_finite()
            && solved.slots.iter().all(|slot| slot.is_finite()))
        .then_some(())?;
        axpy(lengths.0, &solved.step, &mut self.x);
        axpy(lengths.0, &problem.affine_slopes(&solved), &mut self.at.affine);
        self.corners.iter_mut().for_each(|corners| corners.advance(lengths));
        Some(())
    }

    fn with_matrix<T>(&mut self, work: impl FnOnce(&mut crate::linalg::system::System, &NewtonMatrix) -> T) -> T {
        let matrix = NewtonMatrix {
            basis: &self.problem.basis,
            rows: &self.newton.curvature.rows,
            weights: &self.newton.curvature.weights,
            diagonal: &proximal(self.units, &self.x, self.linearised.regularisation),
            forms: &self.problem.scaled_forms(&self.at.output_adjoint),
            operators: &self.corners.iter().filter_map(|corners| corners.operator()).collect::<Vec<_>>(),
            is_convex: true,
            drops_pivots: true,
            slack: 0.0,
        };
        work(&mut self.newton.system, &matrix)
    }

    /// The Newton direction that aims every s y at `product`, and the longest steps along it.
    fn direction(&mut self, product: f64, trust: f64, accuracy: f64) -> (Solved, Lengths) {
        let (problem, units) = (self.problem, self.units);
        let has_targets = problem.interval_rows().next().is_some();
        let targets = vec![0.0; if has_targets { self.newton.curvature.weights.len() } else { 0 }];
        let mut aim =
            Aim { product, trust, adjoint: self.at.adjoint.clone(), targets, lift: vec![0.0; problem.outputs()] };
        self.corners.iter_mut().for_each(|corners| corners.aim(&Context { problem, units, at: &self.at }, &mut aim));
        let descent: Vec<f64> =
            problem.basis.transposed(&problem.linear, &aim.adjoint).iter().map(|slope| -slope).collect();
        let solved =
            self.with_matrix(|system, matrix| system.solve(matrix, &descent, &aim.targets, accuracy, &|| true));

        let mut pulls = vec![0.0; problem.outputs()];
        for row in problem.blocks.iter().filter(|block| block.is_nested).flat_map(|block| block.rows.clone()) {
            problem.nested.row(row).for_each(|(output, weight)| pulls[output] += weight * solved.forces[row]);
        }
        let (context, step) = (
            Context { problem, units, at: &self.at },
            Step { values: &solved.values, forces: &solved.forces, pulls: &pulls },
        );
        let reaches = self.corners.iter_mut().map(|corners| corners.recover(&context, &step));
        let (primal, dual) = reaches.fold((f64::MAX, f64::MAX), |a, b| (a.0.min(b.0), a.1.min(b.1)));
        // Only a linear model may step its point and its multipliers by different lengths.
        let is_linear = !problem.blocks.iter().any(Block::is_quadratic);
        (solved, if is_linear { (primal, dual) } else { (primal.min(dual), primal.min(dual)) })
    }
}
