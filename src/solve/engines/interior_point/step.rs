//! The start and the Newton step of the interior-point method.

use super::cones::{Aim, Context, Direction, Lengths, Mode, Opening};
use super::{PathFollowing, is_curved};
use crate::atoms::Interval;
use crate::linalg::system::{NewtonMatrix, Solved};
use crate::linalg::{axpy, norm_inf};
use crate::lower::{Block, Kind};

use crate::solve::engines::kkt::{Kkt, Rest};

/// Keeps the least-squares start within a few units where nothing else holds a variable.
const FIRST_PROXIMAL: f64 = 0.01;

/// The share of the natural curvature with which that start draws the inputs of smooth atoms.
const SMOOTH_PULL: f64 = 0.1;

/// A cost of more units than this is one that a solution avoids if it can.
const DEAR: f64 = 1e3;

/// An accuracy that is taken on trust.
const UNCHECKED: f64 = 1e-2;

impl PathFollowing<'_> {
    pub(super) fn is_semidefinite(&self) -> bool {
        self.problem.blocks.iter().any(Block::is_spectral)
    }

    /// Starts from the minimiser of a least-squares model, well inside every cone at the scale that it shows.
    pub(super) fn start(&mut self) {
        /// Semidefinite models skip that minimiser and do best from well inside.
        const DEEP: f64 = 100.0;
        /// A steep function may miss by so much that a start as far out would lose every digit.
        const FARTHEST: f64 = 1e8;
        let (problem, units) = (self.problem, self.units);
        let (distance, force) = if self.is_semidefinite() { (DEEP, DEEP) } else { self.least_squares() };
        let (mut distance, pressed) = (distance, self.at.gradient.clone());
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
            self.enter_cones(distance);
            problem.interval_rows().for_each(|row| self.at.gradient[row] = pressed[row]);
            let (context, opening) = (
                Context { problem, units, at: &self.at },
                Opening { distance, product: distance * force * units.cost },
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

    /// Moves to the minimiser. Returns its largest violation and largest multiplier, in natural units and at least one.
    fn least_squares(&mut self) -> (f64, f64) {
        let (problem, units, at) = (self.problem, self.units, &mut self.at);
        let Kkt { curvature, system } = &mut self.kkt;
        for block in problem.blocks.iter().filter(|block| block.is_quadratic()) {
            problem.gather(block.rows.clone(), false, at);
            problem.evaluate_block(block, &self.envelope, at);
        }
        problem.backward(1.0, at);
        // A dear cost that presses its variable to a bound is that bound's multiplier, and no reason to start far beyond it.
        let mut descent: Vec<f64> = problem.gradient(at).iter().map(|slope| -slope).collect();
        for row in problem.interval_rows() {
            let Some((j, coefficient)) = problem.single(row) else { continue };
            let (force, most) = (descent[j] / coefficient, DEAR * units.cost / units.variable[j]);
            if descent[j].abs() > most && if force > 0.0 { problem.upper[row] } else { problem.lower[row] }.is_finite()
            {
                (at.gradient[row], descent[j]) = (force, 0.0);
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
            diagonal: &units.proximal(&self.x, FIRST_PROXIMAL),
            forms: &problem.scaled_forms(&at.output_adjoint),
            operators: &[],
            is_convex: true,
            drops_pivots: true,
            slack: 0.0,
        };
        if !system.factor(&matrix) {
            return (1.0, 1.0);
        }
        let solved = system.solve(&matrix, &descent, &targets, 1e-4, &|| true);
        axpy(1.0, &solved.step, &mut self.x);
        axpy(1.0, &problem.affine_slopes(&solved), &mut at.affine);
        let affine = problem.interval_rows().filter(|&row| problem.nested.row(row).len() == 0);
        let inequalities = affine.clone().filter(|&row| problem.lower[row] < problem.upper[row]);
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
        let has_targets = problem.interval_rows().next().is_some();
        let targets = vec![0.0; if has_targets { self.kkt.curvature.weights.len() } else { 0 }];
        let mut aim =
            Aim { product, mode, adjoint: self.at.adjoint.clone(), targets, lift: vec![0.0; problem.outputs()] };
        self.cones.iter_mut().for_each(|cones| cones.aim(&Context { problem, units, at: &self.at }, &mut aim));
        let solved = known.unwrap_or_else(|accuracy| {
            let mut descent = problem.basis.transposed(&problem.linear, &aim.adjoint);
            descent.iter_mut().for_each(|slope| *slope = -*slope);
            self.with_matrix(|system, matrix| system.solve(matrix, &descent, &aim.targets, accuracy, &|| true))
        });

        let mut pulls = vec![0.0; problem.outputs()];
        for row in problem.blocks.iter().filter(|block| block.is_nested).flat_map(|block| block.rows.clone()) {
            problem.nested.row(row).for_each(|(output, weight)| pulls[output] += weight * solved.forces[row]);
        }
        let (context, step) = (
            Context { problem, units, at: &self.at },
            Direction { values: &solved.values, forces: &solved.forces, pulls: &pulls },
        );
        let reaches = self.cones.iter_mut().map(|cones| cones.recover(&context, &step));
        let (primal, dual) = reaches.fold((f64::MAX, f64::MAX), |a, b| (a.0.min(b.0), a.1.min(b.1)));
        (solved, if self.is_linear { (primal, dual) } else { (primal.min(dual), primal.min(dual)) })
    }
}
