//! The linearised optimality conditions as a linear system, which is solved to a checked residual or not at all.
//!
//! With R the rows' gradients, a force f on the variables and a shift s of the rows move the rows by du = R dx + s. Each
//! row answers with a force φ: by its Hessian if it is smooth, and otherwise so that J du = (I − J) φ/(aσ), where a is the
//! Lagrangian's slope in its output. The forces balance: Rᵀφ = f.
//!
//! Only the preconditioner is regularised. In it a row that is held gives way a little, and each variable is pulled to
//! where it is. The generalised conjugate residual method takes both out again.

use super::conditions::Conditions;
use super::equilibrate::equilibrate;
use super::jacobian::Jacobian;
use super::sizes::Sizes;
use super::{kinks, largest};
use crate::linalg::system::{Factoring, NewtonMatrix, Operator, System};
use crate::linalg::{axpy, dot, norm, norm_inf, uneven};
use crate::lower::{Block, Curvature, Envelope, Evaluation, Problem};

/// How far a held row gives way and how firmly a variable is pulled, as shares of the natural amounts.
#[derive(Clone, Copy, PartialEq)]
pub struct Regularisation {
    give: f64,
    pull: f64,
    /// Whether a variable's natural stiffness counts its forces over its size, for where its curvature is negligible.
    counts_forces: bool,
}

/// As near to exact as rounding allows.
pub const FIRM: [Regularisation; 2] = [
    Regularisation { give: 1e-9, pull: 1e-11, counts_forces: false },
    Regularisation { give: 1e-9, pull: 1e-11, counts_forces: true },
];

/// Far enough from singular that rounding adds little along a null space. The last is for curvature a little below zero.
pub const SOFT: [Regularisation; 3] = [
    Regularisation { give: 1e-6, pull: 1e-6, counts_forces: false },
    Regularisation { give: 1e-6, pull: 1e-6, counts_forces: true },
    Regularisation { give: 1e-6, pull: 1e-3, counts_forces: true },
];

/// The move dx of the point, and for each row its move du and its force φ.
#[derive(Clone)]
pub struct Answer {
    pub step: Vec<f64>,
    pub moves: Vec<f64>,
    pub forces: Vec<f64>,
}

pub struct SensitivitySystem {
    pub curvature: Curvature,
    system: System,
    /// What is solved with, once it is set.
    matrix: Option<Matrix>,
}

struct Matrix {
    jacobian: Jacobian,
    is_curved: Vec<bool>,
    /// Each variable's forces over its size.
    secants: Vec<f64>,
    /// What was last factorised, if that succeeded.
    factorised: Option<Regularisation>,
    /// Brings each equation to unit size. It is 1/√stiffness for a variable, and √(aσ) for the row of a kink.
    scales: Vec<f64>,
    pull: Vec<f64>,
    stiff: Evaluation,
    sharp: Option<Jacobian>,
}

impl SensitivitySystem {
    pub fn new(problem: &Problem) -> Self {
        let (curvature, roles) = Curvature::new(problem);
        Self { system: System::new(&problem.basis, &curvature.rows, roles), curvature, matrix: None }
    }

    /// Takes a new matrix. The rows' gradients must already be those of the conditions.
    pub fn set(&mut self, conditions: &Conditions, sizes: &Sizes, jacobian: Jacobian) {
        let secants = sizes.gradient_terms.iter().zip(&sizes.variable).map(|(terms, size)| terms / size).collect();
        let (is_curved, (scales, pull, stiff, sharp, factorised)) = (conditions.is_curved.clone(), Default::default());
        self.matrix = Some(Matrix { jacobian, is_curved, secants, factorised, scales, pull, stiff, sharp });
    }

    fn matrix(&self) -> &Matrix {
        self.matrix.as_ref().expect("a matrix is set before it is used")
    }

    pub fn jacobian(&self) -> &Jacobian {
        &self.matrix().jacobian
    }

    /// The natural unit of each variable's move, and then the inverse of that of each kink's rows.
    pub fn scales(&self) -> &[f64] {
        &self.matrix().scales
    }

    /// Fails if the matrix proves not to be that of a minimum.
    pub fn factor(&mut self, problem: &Problem, regularisation: Regularisation) -> bool {
        /// The least give of a group whose weights are sums that cancel, and of one that conjugate gradients must cope with.
        const COUPLED: f64 = 1e-6;
        const ITERATIVE: f64 = 1e-3;
        /// A matrix atom is multiplied out one variable at a time, which takes too long with more pairs of the two.
        const AFFORDABLE: usize = 20_000_000;
        let Self { curvature, system, matrix: Some(matrix) } = self else { return false };
        if matrix.factorised == Some(regularisation) {
            return true;
        }
        let extra = if regularisation.counts_forces { &matrix.secants[..] } else { &[] };
        let stiffness = equilibrate(problem, &curvature.rows, &mut matrix.jacobian, &matrix.is_curved, extra);
        let Jacobian { at, envelope } = &matrix.jacobian;
        matrix.scales = stiffness.iter().map(|stiffness| stiffness.sqrt().recip()).collect();
        matrix.scales.resize(stiffness.len() + curvature.weights.len(), 0.0);
        for (block, group, output) in kinks(problem, at) {
            let scale = |row: usize| (at.output_adjoint[output] * envelope.penalty[row]).abs().sqrt();
            block.group(group).for_each(|row| matrix.scales[stiffness.len() + row] = scale(row));
        }
        matrix.pull = stiffness.iter().map(|stiffness| regularisation.pull * stiffness).collect();
        system.prefers_direct = problem.variables() * problem.rows_of(Block::is_spectral).count() < AFFORDABLE;
        matrix.sharp = matrix.jacobian.sharpened(problem, if system.prefers_direct { COUPLED } else { ITERATIVE });
        matrix.stiff = matrix.jacobian.stiffened(problem, [regularisation.give, COUPLED]);
        // No weight reaches this penalty, so none is left out as that of a subtracted kink.
        let keep_all = Envelope { penalty: vec![f64::INFINITY; problem.rows()], ..Envelope::default() };
        curvature.refresh(problem, &keep_all, &matrix.stiff, false);
        let is_factorised = matrix.with_newton(problem, curvature, |newton| system.factor(newton));
        matrix.factorised = is_factorised.then_some(regularisation);
        is_factorised
    }

    /// Solves the regularised system for the residuals of the variables' equations and then of the rows'.
    fn precondition(&mut self, problem: &Problem, residual: &[f64]) -> Vec<f64> {
        let Self { curvature, system, matrix: Some(matrix) } = self else { return Vec::new() };
        // With weights W, the force of a kink is W (du − r) − aσ r.
        let (force, targets) = residual.split_at(problem.variables());
        let (Matrix { jacobian, stiff, .. }, mut targets) = (&*matrix, targets.to_vec());
        let mut known = vec![0.0; targets.len()];
        for (block, group, output) in kinks(problem, stiff) {
            let weight = |row: usize| stiff.output_adjoint[output] * jacobian.envelope.penalty[row];
            block.group(group).for_each(|row| known[row] = -weight(row) * targets[row]);
        }
        let rank_ones = || Curvature::rank_ones(problem).filter(|entry| entry.1.is_kinked());
        for (extra, block, group) in rank_ones() {
            targets[extra] = block.group(group).map(|row| stiff.vector[row] * targets[row]).sum();
        }
        let add_products = |operators: &[Operator], scale: f64, moves: &[f64], forces: &mut [f64]| {
            for Operator { rows, apply, .. } in operators {
                let mut product = vec![0.0; rows.len()];
                apply(&moves[rows.clone()], &mut product);
                axpy(scale, &product, &mut forces[rows.clone()]);
            }
        };
        // A factorisation is refined by the caller.
        let accuracy = if system.strategy() == Factoring::Iterative { 1e-6 } else { 1.0 };
        let solved = matrix.with_newton(problem, curvature, |newton| {
            add_products(newton.operators, -1.0, &targets, &mut known);
            let mut rhs = force.to_vec();
            axpy(-1.0, &problem.basis.transposed(newton.rows, &known), &mut rhs);
            let solved = system.solve(newton, &rhs, &targets, accuracy, &|| true);
            add_products(newton.operators, 1.0, &solved.values, &mut known);
            solved
        });
        for (block, group, _) in kinks(problem, stiff) {
            block.group(group).for_each(|row| known[row] += solved.forces[row]);
        }
        for (extra, block, group) in rank_ones() {
            block.group(group).for_each(|row| known[row] += solved.forces[extra] * stiff.vector[row]);
        }
        [solved.step, known].concat()
    }

    /// Completes the unknowns, which are dx and then the kinks' φ.
    fn answer(&self, problem: &Problem, unknowns: &[f64], shifts: &[f64]) -> Answer {
        let (step, forces) = unknowns.split_at(problem.variables());
        let (mut moves, mut forces) = (vec![0.0; forces.len()], forces.to_vec());
        problem.basis.apply(&self.curvature.rows, step, &mut moves);
        moves.iter_mut().zip(shifts).for_each(|(own, shift)| *own += shift);
        self.jacobian().bend(problem, &moves, |value| value, &mut forces);
        Answer { step: step.to_vec(), moves, forces }
    }

    /// The left side of each equation, scaled.
    fn left_sides(&self, problem: &Problem, Answer { moves, forces, .. }: &Answer) -> Vec<f64> {
        let (jacobian @ Jacobian { at, envelope }, mut yields) = (self.jacobian(), vec![0.0; moves.len()]);
        for (block, group, output) in kinks(problem, at) {
            block
                .group(group)
                .for_each(|row| yields[row] = forces[row] / (at.output_adjoint[output] * envelope.penalty[row]));
        }
        // Projected apart, so that a held row's move is not rounded to the size of its force.
        let mut rows = jacobian.project(problem, &yields);
        axpy(-1.0, &yields, &mut rows);
        axpy(1.0, &jacobian.project(problem, moves), &mut rows);
        let all = problem.basis.transposed(&self.curvature.rows, forces).into_iter().chain(rows);
        all.zip(self.scales()).map(|(side, scale)| side * scale).collect()
    }

    /// The sum of the magnitudes of each equation's terms, scaled.
    fn terms(&self, problem: &Problem, answer: &Answer, force: &[f64], shifts: &[f64]) -> Vec<f64> {
        let (rows, jacobian, scales) = (&self.curvature.rows, self.jacobian(), &self.scales()[force.len()..]);
        let slots = problem.basis.expand_summed(&answer.step).magnitudes;
        let moves: Vec<f64> = (0..rows.rows())
            .map(|row| rows.row_terms(row, &slots) + shifts.get(row).map_or(0.0, |shift| shift.abs()))
            .collect();
        let (mut forces, mut terms) = (answer.forces.clone(), vec![0.0; moves.len()]);
        jacobian.bend(problem, &moves, f64::abs, &mut forces);
        for (block, group, _) in kinks(problem, &jacobian.at).filter(|group| jacobian.holds(group.0, group.1)) {
            let moved = block
                .group(group)
                .filter(|&row| block.width <= 2 || block.is_spectral() || jacobian.at.diagonal[row] != 0.0);
            let (moved, pushed) =
                (largest(&moves, moved), if block.width > 1 { largest(&forces, block.group(group)) } else { 0.0 });
            block.group(group).for_each(|row| terms[row] = moved * scales[row] + pushed / scales[row]);
        }
        let balance = problem.basis.transposed_summed(rows, &forces).magnitudes;
        let balance =
            balance.into_iter().zip(force).zip(self.scales()).map(|((own, force), scale)| (own + force.abs()) * scale);
        balance.chain(terms).collect()
    }

    /// The scaled residuals of an answer.
    fn residuals(&self, problem: &Problem, answer: &Answer, force: &[f64]) -> Vec<f64> {
        let mut residuals: Vec<f64> = self.left_sides(problem, answer).into_iter().map(|side| -side).collect();
        residuals
            .iter_mut()
            .zip(force.iter().zip(self.scales()))
            .for_each(|(own, (force, scale))| *own += force * scale);
        residuals
    }

    fn unscaled(&self, residuals: &[f64]) -> Vec<f64> {
        residuals.iter().zip(self.scales()).map(|(own, &scale)| if scale == 0.0 { 0.0 } else { own / scale }).collect()
    }

    /// The answer of the regularised system. If the true one has none, this goes far along the direction that is to blame.
    pub fn estimate(&mut self, problem: &Problem, force: &[f64], shifts: &[f64]) -> Answer {
        let still = self.answer(problem, &vec![0.0; self.scales().len()], shifts);
        let unknowns = self.precondition(problem, &self.unscaled(&self.residuals(problem, &still, force)));
        self.answer(problem, &unknowns, shifts)
    }

    /// The answer, if its residuals are within a `tolerance` of the right side, and each within `backward` of its own terms.
    pub fn solve(
        &mut self,
        problem: &Problem,
        force: &[f64],
        shifts: &[f64],
        [tolerance, backward]: [f64; 2],
    ) -> Option<Answer> {
        const MOST_RESTARTS: usize = 5;
        /// Refinement goes on until the residuals are this far inside their limits.
        const MARGIN: f64 = 1e-3;
        /// An equation whose terms all vanish is measured against this share of the largest.
        const LEAST: f64 = 1e-6;
        let mut unknowns = vec![0.0; self.scales().len()];
        let mut answer = self.answer(problem, &unknowns, shifts);
        let (mut residuals, given) =
            (self.residuals(problem, &answer, force), norm_inf(&self.terms(problem, &answer, force, shifts)));
        let mut error = if residuals.iter().all(|&residual| residual == 0.0) { 0.0 } else { f64::INFINITY };
        for _ in 0..MOST_RESTARTS {
            if error <= MARGIN {
                break;
            }
            axpy(1.0, &self.correct(problem, residuals), &mut unknowns);
            let next = self.answer(problem, &unknowns, shifts);
            residuals = self.residuals(problem, &next, force);
            let terms = self.terms(problem, &next, force, shifts);
            let least = LEAST * norm_inf(&terms);
            let shares = residuals
                .iter()
                .zip(&terms)
                .map(|(own, terms)| own.abs() / (tolerance * given).min(backward * (terms + least)));
            let found = shares.map(|share| if share.is_nan() { f64::INFINITY } else { share }).fold(0.0, f64::max);
            // Along a null vector an answer can grow until its own rounding passes for the right side.
            let found = if f64::EPSILON * norm_inf(&terms) <= tolerance * given { found } else { f64::INFINITY };
            let is_slow = found >= 0.5 * error;
            if found < error {
                (answer, error) = (next, found);
            }
            if is_slow {
                break;
            }
        }
        (error <= 1.0).then_some(answer)
    }

    /// One run of the generalised conjugate residual method: a correction that takes most of some scaled residuals away.
    fn correct(&mut self, problem: &Problem, mut residuals: Vec<f64>) -> Vec<f64> {
        const MOST_STEPS: usize = 40;
        const REDUCTION: f64 = 1e-4;
        /// It stops after so many steps running that each leave all but a trifle.
        const PATIENCE: usize = 3;
        const TRIFLE: f64 = 1e-3;
        let (mut correction, mut earlier) = (vec![0.0; residuals.len()], Vec::<(Vec<f64>, Vec<f64>)>::new());
        let (goal, mut waited) = (REDUCTION * norm(&residuals), 0);
        while earlier.len() < MOST_STEPS && norm(&residuals) > goal && waited < PATIENCE {
            let mut direction = self.precondition(problem, &self.unscaled(&residuals));
            let mut effect = self.left_sides(problem, &self.answer(problem, &direction, &[]));
            for (other, its_effect) in &earlier {
                let share = dot(&effect, its_effect);
                axpy(-share, its_effect, &mut effect);
                axpy(-share, other, &mut direction);
            }
            let length = norm(&effect);
            if !length.is_normal() {
                break;
            }
            direction.iter_mut().chain(&mut effect).for_each(|entry| *entry /= length);
            let (share, before) = (dot(&residuals, &effect), norm(&residuals));
            axpy(share, &direction, &mut correction);
            axpy(-share, &effect, &mut residuals);
            waited = if norm(&residuals) > (1.0 - TRIFLE) * before { waited + 1 } else { 0 };
            earlier.push((direction, effect));
        }
        correction
    }

    /// Whether it can be solved for a force that follows no pattern and, `with_shifts`, for such shifts too.
    pub fn passes_probe(&mut self, problem: &Problem, with_shifts: bool) -> bool {
        /// A null vector keeps about 1/√n of a probe, which is far more.
        const LEFT: f64 = 1e-5;
        let probe = self.unscaled(&(0..self.scales().len()).map(uneven).collect::<Vec<_>>());
        let (force, shifts) = probe.split_at(problem.variables());
        self.solve(problem, force, if with_shifts { shifts } else { &[] }, [LEFT, f64::INFINITY]).is_some()
    }

    /// Takes from a force the part that only the pull resists: its part along the null space.
    pub fn remove_drift(&mut self, problem: &Problem, force: &mut [f64]) {
        /// Each solve multiplies all other parts by about the pull, and each pass makes up for the last one's rounding.
        const SOLVES: usize = 3;
        const PASSES: usize = 4;
        for _ in 0..PASSES {
            let mut drift = force.to_vec();
            for _ in 0..SOLVES {
                drift = self.estimate(problem, &drift, &[]).step;
                drift.iter_mut().zip(&self.matrix().pull).for_each(|(own, pull)| *own *= pull);
            }
            axpy(-1.0, &drift, force);
        }
    }
}

impl Matrix {
    fn with_newton<T>(&self, problem: &Problem, curvature: &Curvature, work: impl FnOnce(&NewtonMatrix) -> T) -> T {
        let operators =
            self.sharp.as_ref().map_or_else(Vec::new, |sharp| problem.operators(&sharp.envelope, &sharp.at));
        work(&NewtonMatrix {
            basis: &problem.basis,
            rows: &curvature.rows,
            weights: &curvature.weights,
            diagonal: &self.pull,
            forms: &problem.scaled_forms(&self.stiff.output_adjoint),
            operators: &operators,
            is_convex: problem.is_convex(),
            drops_pivots: problem.is_convex(),
            slack: 0.0,
        })
    }
}
