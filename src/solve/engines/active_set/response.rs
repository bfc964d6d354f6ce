//! How a solution answers a small disturbance: one solve with the matrix of an active-set step.
//!
//! With R the rows' gradients and W their weights, infinite where a kink or a bound holds, a force f on the variables
//! and a shift s of the rows move the point by dx, where (H + RᵀWR) dx = f − RᵀW s. The system is symmetric, so the same
//! solve serves derivatives in both directions.

use super::{AFFORDABLE, sharpen, stiffen};
use crate::linalg::system::Operator;
use crate::linalg::{axpy, norm_inf};
use crate::lower::{Block, Curvature, Envelope, Evaluation, Kind, Problem};
use crate::solve::engines::Attempt;
use crate::solve::engines::kkt::{Kkt, Rest};
use crate::solve::prepare::Units;

/// How far a held row gives way, one in a group with a rank-one part, and a matrix atom's; and how firmly each variable is
/// pulled to where it is. Each is a share of the natural amount.
#[derive(Clone, Copy)]
struct Softness {
    give: [f64; 2],
    spectral: f64,
    pull: f64,
}

/// As near to exact as rounding allows.
const FIRM: Softness = Softness { give: [1e-9, 1e-6], spectral: 1e-8, pull: 1e-11 };
/// Where the point is not unique, the matrix must be far from singular for its null space to be found.
const SOFT: Softness = Softness { give: [1e-6, 1e-6], spectral: 1e-6, pull: 1e-6 };

pub struct Response {
    problem: Problem,
    /// The rows' slopes and the outputs' adjoints at the solution, with the Hessians made stiff.
    at: Evaluation,
    sharp: Option<(Envelope, Evaluation)>,
    kkt: Kkt,
    diagonal: Vec<f64>,
    /// Whether the point can move in some direction at no cost. A response then has no part along it.
    pub is_flat: bool,
    /// Whether the least change may bring a kink or a bound into play or out of it.
    pub is_on_an_edge: bool,
}

impl Response {
    /// `None` if the matrix cannot be factorised.
    pub fn new(problem: Problem, units: &Units, solution: &Attempt) -> Option<Self> {
        /// A probe that the pull alone holds by more than this share, or that is solved worse, has found a flat direction.
        const HELD_BY_THE_PULL: f64 = 1e-2;
        const ACCURATE: f64 = 1e-5;
        let (envelope, x) = (solution.envelope(&problem, units, 0.0), &solution.proposal.point);
        let mut at = Evaluation::new(&problem, problem.affine(x));
        let targets = super::linearise(&problem, &envelope, &mut at);
        let is_on_an_edge = is_on_an_edge(&problem, units, &envelope, &at);
        let (kkt, diagonal) = (Kkt::new(&problem, None), Vec::new());
        let mut this = Self { problem, at: at.clone(), sharp: None, kkt, diagonal, is_flat: false, is_on_an_edge };
        let factor = |this: &mut Self, softness: Softness| {
            (this.at, this.diagonal) = (at.clone(), units.proximal(x, softness.pull));
            this.factor(&envelope, &targets, softness)
        };
        if factor(&mut this, FIRM) {
            let probe: Vec<f64> = units.variable.iter().enumerate().map(|(j, unit)| unit * uneven(j)).collect();
            let (held, _, error) = this.solve(&this.pulled(&probe), &[]);
            if units.length(&held) < HELD_BY_THE_PULL && error < ACCURATE {
                this.is_on_an_edge |= this.is_overdetermined(units);
                return Some(this);
            }
        }
        // At a point that is stationary only to within the tolerance, the curvature may be a little negative.
        this.is_flat = true;
        (0..5).any(|k| factor(&mut this, Softness { pull: SOFT.pull * 100f64.powi(k), ..SOFT })).then_some(this)
    }

    fn factor(&mut self, envelope: &Envelope, targets: &[f64], softness: Softness) -> bool {
        /// Conjugate gradients would not converge on a stiffer matrix atom.
        const ITERATIVE: f64 = 1e-4;
        let Self { problem, at, kkt, .. } = self;
        let held = problem.blocks.iter().filter(|block| !block.is_smooth() && !block.is_spectral());
        held.for_each(|block| stiffen(block, envelope, at, softness.give));
        kkt.system.prefers_direct = problem.variables() * problem.rows_of(Block::is_spectral).count() < 10 * AFFORDABLE;
        let give = if kkt.system.prefers_direct { softness.spectral } else { ITERATIVE };
        self.sharp = sharpen(problem, envelope, at, targets, give.recip());
        // A subtracted atom is linearised at its kink, which is now known by a weight far above the natural one.
        let penalty = envelope.penalty.iter().map(|penalty| penalty / softness.give[1].sqrt()).collect();
        kkt.curvature.refresh(problem, &Envelope { penalty, ..Envelope::default() }, at, false);
        let operators = self.sharp.as_ref().map_or_else(Vec::new, |(envelope, at)| problem.operators(envelope, at));
        let rest = Rest { diagonal: &self.diagonal, output_adjoint: &at.output_adjoint, operators: &operators };
        kkt.with_matrix(problem, &rest, |system, matrix| system.factor(matrix))
    }

    /// The slope of a row's group in that row, or its multiplier.
    pub fn slope(&self, row: usize) -> f64 {
        self.at.gradient[row]
    }

    /// Whether the Lagrangian depends on an output. If not, the slopes of its group mean nothing.
    pub fn is_felt(&self, output: usize) -> bool {
        self.at.output_adjoint[output] != 0.0
    }

    pub fn rows(&self) -> usize {
        self.problem.rows()
    }

    /// The point's move dx under a force and some shifts, which may be empty, and each row's answer W (R dx + s).
    pub fn respond(&mut self, mut force: Vec<f64>, shifts: &[f64]) -> (Vec<f64>, Vec<f64>) {
        /// Each pass takes from the force what only the pull resists, as far as rounding lets it.
        const PASSES: usize = 3;
        for _ in 0..if self.is_flat { PASSES } else { 0 } {
            let drift = self.solve(&force, &[]).0;
            axpy(-1.0, &self.pulled(&drift), &mut force);
        }
        let (step, forces, _) = self.solve(&force, shifts);
        (step, forces)
    }

    fn pulled(&self, step: &[f64]) -> Vec<f64> {
        step.iter().zip(&self.diagonal).map(|(step, pull)| step * pull).collect()
    }

    fn solve(&mut self, force: &[f64], shifts: &[f64]) -> (Vec<f64>, Vec<f64>, f64) {
        const ACCURACY: f64 = 1e-10;
        let Self { problem, at, kkt, .. } = self;
        let operators = self.sharp.as_ref().map_or_else(Vec::new, |(envelope, at)| problem.operators(envelope, at));
        let kinked = || Curvature::rank_ones(problem).filter(|entry| entry.1.is_kinked());
        let (mut rhs, mut targets) = (force.to_vec(), Vec::new());
        if !shifts.is_empty() {
            targets.resize(kkt.curvature.weights.len(), 0.0);
            let held = problem.rows_of(|block| !block.is_smooth() && !block.is_spectral());
            held.for_each(|row| targets[row] = -shifts[row]);
            for (extra, block, group) in kinked() {
                targets[extra] = block.group(group).map(|row| at.vector[row] * targets[row]).sum();
            }
            let mut forces = vec![0.0; problem.objective_row()];
            set_soft_forces(problem, at, &operators, shifts, &mut forces);
            axpy(-1.0, &problem.basis.transposed(&kkt.curvature.rows, &forces), &mut rhs);
        }
        let rest = Rest { diagonal: &self.diagonal, output_adjoint: &at.output_adjoint, operators: &operators };
        let mut solved =
            kkt.with_matrix(problem, &rest, |system, matrix| system.solve(matrix, &rhs, &targets, ACCURACY, &|| true));
        for (extra, block, group) in kinked() {
            block.group(group).for_each(|row| solved.forces[row] += solved.forces[extra] * at.vector[row]);
        }
        solved.values.iter_mut().zip(shifts).for_each(|(value, shift)| *value += shift);
        set_soft_forces(problem, at, &operators, &solved.values, &mut solved.forces);
        (solved.step, solved.forces, solved.error)
    }

    /// Whether more inequalities and kinks hold than can be moved apart from one another.
    fn is_overdetermined(&mut self, units: &Units) -> bool {
        const MISSED: f64 = 1e-2;
        let (problem, mut shifts) = (&self.problem, vec![0.0; self.problem.rows()]);
        let is_held = |&row: &usize| self.kkt.curvature.weights[row] * FIRM.give[0].sqrt() > units.penalty[row];
        let is_free = |&row: &usize| problem.single(row).is_none() && problem.floor[row] < problem.ceiling[row];
        let rows = problem.rows_of(|block| block.width == 1 && !block.is_smooth() && !block.is_spectral());
        let rows: Vec<usize> = rows.filter(is_held).filter(is_free).collect();
        if rows.is_empty() {
            return false;
        }
        rows.iter().for_each(|&row| shifts[row] = units.row[row] * uneven(row));
        let forces = self.solve(&vec![0.0; self.diagonal.len()], &shifts).1;
        rows.iter().any(|&row| (forces[row] / self.kkt.curvature.weights[row]).abs() > MISSED * units.row[row])
    }
}

/// Numbers of about unit size that follow no pattern of a model's.
fn uneven(index: usize) -> f64 {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    2.0 * (GOLDEN * ((index + 1) as f64).powf(1.5)).fract() - 1.0
}

/// The forces with which smooth atoms and matrix atoms answer moves of their rows.
fn set_soft_forces(problem: &Problem, at: &Evaluation, operators: &[Operator], moves: &[f64], forces: &mut [f64]) {
    for Operator { rows, apply, .. } in operators {
        apply(&moves[rows.clone()], &mut forces[rows.clone()]);
    }
    for block in problem.blocks.iter().filter(|block| block.is_smooth() && !matches!(block.kind, Kind::Quadratic(_))) {
        for (group, output) in block.outputs.clone().enumerate().filter(|entry| at.output_adjoint[entry.1] != 0.0) {
            let along = at.weight[output] * block.group(group).map(|row| at.vector[row] * moves[row]).sum::<f64>();
            for row in block.group(group) {
                forces[row] = at.output_adjoint[output] * (at.diagonal[row] * moves[row] + along * at.vector[row]);
            }
        }
    }
}

/// Whether a slight move of the slopes changes which kinks and bounds hold.
fn is_on_an_edge(problem: &Problem, units: &Units, envelope: &Envelope, at: &Evaluation) -> bool {
    const SLIGHT: f64 = 1e-8;
    /// A projection's Jacobian lies between 0 and 1, and is continuous elsewhere.
    const JUMP: f64 = 1e-2;
    let (mut moved, mut beside) = (envelope.clone(), at.clone());
    [SLIGHT, -SLIGHT].into_iter().any(|share| {
        for block in problem.blocks.iter().filter(|block| !block.is_smooth()) {
            // A matrix is moved along the identity.
            let stride = if matches!(block.kind, Kind::Semidefinite) { block.width.isqrt() + 1 } else { 1 };
            for row in block.rows.clone().step_by(stride) {
                let size = if block.width == 1 || stride > 1 { 1.0 } else { uneven(row) };
                moved.centre[row] = envelope.centre[row] + share * size * envelope.penalty[row] * units.row[row];
            }
            beside.jacobians.clear();
            problem.evaluate_block(block, &moved, &mut beside);
            let jumps = |row: usize| (beside.diagonal[row] - at.diagonal[row]).abs() > JUMP * envelope.penalty[row];
            let mut felt = block.outputs.clone().enumerate().filter(|entry| at.output_adjoint[entry.1] != 0.0);
            let turns = beside.jacobians.iter().any(|(first, jacobian)| {
                let probe: Vec<f64> = (0..block.width).map(uneven).collect();
                let (mut here, mut there) = (vec![0.0; block.width], vec![0.0; block.width]);
                at.jacobians.iter().filter(|own| own.0 == *first).for_each(|own| own.1.apply(&probe, &mut here));
                jacobian.apply(&probe, &mut there);
                axpy(-1.0, &here, &mut there);
                norm_inf(&there) > JUMP
            });
            if turns || felt.any(|(group, _)| block.group(group).any(jumps)) {
                return true;
            }
        }
        false
    })
}
