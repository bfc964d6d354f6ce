//! The Newton step of the interior-point method.

use super::PathFollowing;
use super::cones::{Context, Direction, Lengths, Mode};
use crate::linalg::system::{NewtonMatrix, Solved};
use crate::linalg::{axpy, norm_inf};
use crate::lower::Block;
use crate::solve::engines::kkt::Rest;

/// An accuracy that is taken on trust.
const UNCHECKED: f64 = 1e-2;

impl PathFollowing<'_> {
    pub(super) fn is_semidefinite(&self) -> bool {
        self.problem.blocks.iter().any(Block::is_spectral)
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
        self.cones.iter_mut().try_for_each(|cones| cones.linearise(&context, &mut self.linearised))?;
        self.kkt.curvature.refresh(problem, &self.envelope, &self.linearised.local, false);
        self.proximal = self.units.proximal(&self.x, self.linearised.regularisation);
        self.with_matrix(|system, matrix| system.factor(matrix)).then_some(())?;

        let (_, reach) = self.direction(0.0, Mode::Fresh { trust: 0.0 }, Err(UNCHECKED));
        let predicted = (reach.0.min(1.0), reach.1.min(1.0));
        let (shortest, is_semidefinite) = (predicted.0.min(predicted.1), self.is_semidefinite());
        let shrinkage = (self.gap(predicted) / gap).clamp(1e-2, 1.0).powi(if is_semidefinite { 2 } else { 3 });
        let accuracy = if gap < 1e-3 * self.units.cost * degree { 1e-7 } else { 1e-5 };
        // After a short predictor, its second-order term says little about the full step.
        // The barrier is kept as high as the smooth atoms are uncertain.
        let aimed = (shrinkage * gap).max(gap.min(self.departure.max(self.lag))).max(self.held.min(2.0 * gap));
        let product = if gap > 0.0 { aimed / degree } else { 0.0 };
        let trust = if self.held > 0.0 { 0.0 } else { (10.0 * shortest).min(1.0) };
        let corrected = self.direction(product, Mode::Fresh { trust }, Err(accuracy));
        (corrected.0.error <= WORST_ERROR).then_some(())?;
        let (solved, reach) = if is_semidefinite { corrected } else { self.centre(corrected, product, accuracy) };
        // After a short step the point stays deeper inside its cones, so that the next has room.
        let fraction = if is_semidefinite || !self.positive.is_empty() {
            0.9 + 0.08 * shortest
        } else {
            0.999 - 0.1 * (1.0 - reach.0.min(reach.1).min(1.0))
        };
        let lengths = self.damp(((fraction * reach.0).min(1.0), (fraction * reach.1).min(1.0)), gap)?;
        (solved.error <= WORST_ERROR
            && self.meets_equalities(&solved)
            && self.gap(lengths).is_finite()
            && norm_inf(&solved.slots).is_finite())
        .then_some(())?;
        axpy(lengths.0, &solved.step, &mut self.x);
        axpy(lengths.0, &problem.affine_slopes(&solved), &mut self.at.affine);
        self.cones.iter_mut().for_each(|cones| cones.advance(lengths));
        Some(())
    }

    /// Whether a direction brings the equalities nearer. One whose pivot rounding has destroyed is simply ignored by it.
    fn meets_equalities(&self, solved: &Solved) -> bool {
        /// A miss of fewer units does no harm, and with more regularisation than this no pivot is lost.
        const HARMLESS: f64 = 1e-10;
        const SAFE: f64 = 1e-9;
        let (problem, mut violation, mut miss) = (self.problem, HARMLESS, 0.0f64);
        for row in problem.interval_rows().filter(|&row| problem.lower[row] == problem.upper[row]) {
            let (target, unit) = (problem.lower[row] - self.at.input[row], self.units.row[row]);
            violation = violation.max(target.abs() / unit);
            miss = miss
                .max((target - solved.values[row] + solved.forces[row] / self.kkt.curvature.weights[row]).abs() / unit);
        }
        miss <= violation || self.linearised.regularisation >= SAFE
    }

    /// Lengthens a short step by further solves, for as long as each gains enough.
    fn centre(&mut self, (mut solved, mut reach): (Solved, Lengths), product: f64, accuracy: f64) -> (Solved, Lengths) {
        /// A step below this is short. Each solve asks for one half as long again and a little more, and must gain a fifth.
        const SHORT: f64 = 0.6;
        const MOST_SOLVES: usize = 2;
        let capped = |(primal, dual): Lengths| (primal.min(1.0), dual.min(1.0));
        // A factorisation that needed no refinement for one right side needs none for one so like it.
        let accuracy = if self.kkt.system.has_refined { accuracy } else { UNCHECKED };
        for _ in 0..MOST_SOLVES {
            let now = capped(reach);
            if now.0.min(now.1) > SHORT {
                break;
            }
            let ask = |length: f64| 1.5 * length + 0.2;
            let (other, farther) =
                self.direction(product, Mode::Centring(capped((ask(now.0), ask(now.1)))), Err(accuracy));
            let then = capped(farther);
            if then.0 * then.1 <= now.0 * now.1 || other.error > 10.0 * solved.error.max(accuracy) {
                return self.direction(product, Mode::Undo, Ok(solved));
            }
            (solved, reach) = (other, farther);
            if then.0 * then.1 < 1.2 * now.0 * now.1 {
                break;
            }
        }
        (solved, reach)
    }

    /// Shortens a step until the smooth atoms leave their tangents by less than it gains (Armijo's rule).
    fn damp(&mut self, mut lengths: Lengths, gap: f64) -> Option<Lengths> {
        const MOST_CUTS: usize = 60;
        let context = Context { problem: self.problem, units: self.units, at: &self.at };
        for _ in 0..MOST_CUTS {
            let departures = self.cones.iter().map(|cones| cones.departure(&context, lengths.0));
            let (departure, curvature) = departures.fold((0.0, 0.0), |sums, part| (sums.0 + part.0, sums.1 + part.1));
            if departure <= lengths.0 * (0.9 * curvature + 0.5 * gap) {
                self.departure = departure;
                return Some(lengths);
            }
            lengths = (0.6 * lengths.0, 0.6 * lengths.1);
        }
        None
    }

    fn with_matrix<T>(&mut self, work: impl FnOnce(&mut crate::linalg::system::System, &NewtonMatrix) -> T) -> T {
        let operators: Vec<_> = self.cones.iter().filter_map(|cones| cones.operator()).collect();
        self.kkt.with_matrix(
            self.problem,
            &Rest { diagonal: &self.proximal, output_adjoint: &self.at.output_adjoint, operators: &operators },
            work,
        )
    }

    /// The Newton direction that aims every s y at `product`, and the longest steps along it.
    /// It is solved for to an accuracy, unless it is known.
    fn direction(&mut self, product: f64, mode: Mode, known: Result<Solved, f64>) -> (Solved, Lengths) {
        let (problem, units) = (self.problem, self.units);
        let (atoms, aim) = (&self.at.adjoint[..self.aim.adjoint.len()], &mut self.aim);
        (aim.product, aim.mode) = (product, mode);
        aim.adjoint.copy_from_slice(atoms);
        self.cones.iter_mut().for_each(|cones| cones.aim(&Context { problem, units, at: &self.at }, aim));
        let solved = known.unwrap_or_else(|accuracy| {
            // Only the atoms' part of the gradient has changed.
            self.aim.adjoint.iter_mut().zip(&self.at.adjoint).for_each(|(aimed, now)| *aimed = now - *aimed);
            let mut descent = Vec::from_iter(self.gradient.iter().map(|slope| -slope));
            descent.resize(problem.basis.slots(), 0.0);
            problem.linear.add_transposed(&self.aim.adjoint, &mut descent);
            let (descent, targets) = (problem.basis.contract(descent), std::mem::take(&mut self.aim.targets));
            let solved =
                self.with_matrix(|system, matrix| system.solve(matrix, &descent, &targets, accuracy, &|| true));
            self.aim.targets = targets;
            solved
        });

        let mut nested = problem.rows_of(|block| block.is_nested).peekable();
        nested.peek().inspect(|_| self.pulls.fill(0.0));
        nested.for_each(|row| problem.nested.add_row(row, solved.forces[row], &mut self.pulls));
        let (context, step) = (
            Context { problem, units, at: &self.at },
            Direction { values: &solved.values, forces: &solved.forces, pulls: &self.pulls },
        );
        let reaches = self.cones.iter_mut().map(|cones| cones.recover(&context, &step));
        let (primal, dual) = reaches.fold((f64::MAX, f64::MAX), |a, b| (a.0.min(b.0), a.1.min(b.1)));
        (solved, if self.is_linear { (primal, dual) } else { (primal.min(dual), primal.min(dual)) })
    }
}
