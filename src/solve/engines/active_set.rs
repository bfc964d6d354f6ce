//! The primal-dual active-set method, as Newton's method on the optimality conditions (Hintermüller, Ito and Kunisch).
//!
//! With y a row's slope and u its input, the projection p of y + σu says which kinks and bounds hold. Its Jacobian J
//! linearises the pairs (u, y) that they allow: y = p + W (u − e), where e = u − (p − y)/σ and W = σ J (I − J)⁻¹.
//! A held row has an infinite weight, and one solve then puts it exactly in its place. This converges only from nearby,
//! where it gives the last digits and exact zeros, and it solves a changed model again in a step or two.

use super::kkt::{Kkt, Rest};
use super::monitor::{Monitor, Patience};
use super::snap::propose;
use super::{Attempt, Ending, Engine, EngineKind, Task};
use crate::linalg::axpy;
use crate::linalg::system::Operator;
use crate::lower::{Block, Curvature, Envelope, Evaluation, Problem};
use crate::solve::run::Run;
use crate::solve::scaling::Units;

/// σ, as a share of the natural penalties. With a small one, a row that crosses its kink is held there first.
const PENALTY: f64 = 0.01;

/// A held row gives way, and a variable is pulled to where it was, by this share of the natural amount.
const REGULARISATION: f64 = 1e-9;

/// A matrix atom is multiplied out one variable at a time, which only a model with fewer pairs of the two can afford.
const AFFORDABLE: usize = 2_000_000;

pub const ACTIVE_SET: EngineKind = EngineKind {
    name: "active-set",
    takes: "convex models, from near their solution",
    fits: Problem::is_convex,
    restate: |_| Some(()),
    is_incremental: false,
    new: |_| Box::new(ActiveSet { most_steps: 12, most_setbacks: 3 }),
};

/// The method may cycle, so it gets few steps, and fewer that do not halve the error.
struct ActiveSet {
    most_steps: usize,
    most_setbacks: usize,
}

impl Engine for ActiveSet {
    fn solve(&mut self, Task { problem, units, from, workspace, callback }: Task, run: &mut Run) -> Option<Attempt> {
        /// An error that is only rounding.
        const EXACT: f64 = 1e-14;
        let from = from.unwrap_or_else(|| Attempt::at(problem, problem.start.clone(), 1.0));
        let (tolerance, is_affordable) =
            (run.settings.tolerance, problem.variables() * problem.rows_of(Block::is_spectral).count() < AFFORDABLE);
        (is_affordable || from.error.is_finite()).then_some(())?;
        let mut state = Guess::new(problem, units, &from, tolerance, workspace.take(problem));
        state.kkt.system.prefers_direct = is_affordable;
        let monitor = &mut Monitor::new(problem, units, tolerance);
        // A start from another model's solution seeks what any engine does; a finish seeks the last digits.
        let enough = if from.error.is_finite() { EXACT } else { 1e-4 * tolerance };
        let (mut patience, mut best, mut step) = (Patience::new(), None, None);
        for steps in 0..=self.most_steps {
            let gradient = state.linearise();
            let estimate = monitor.estimate(&state.envelope, &state.at, &state.x, &gradient);
            let error = estimate.residuals.worst();
            if best.as_ref().is_none_or(|best: &(f64, _, _)| error < best.0) {
                best = Some((error, estimate, propose(problem, &state.envelope, &state.at, &state.x, true)));
            }
            let (waited, is_close) = (patience.note(error, 0.5), steps > 1 && error < 1e-4 * tolerance);
            let is_over = waited > if is_close { 0 } else { self.most_setbacks } || steps == self.most_steps;
            if error <= enough || is_over || !error.is_finite() || run.is_halted() {
                // A slope that no multiplier can take up sends each step the same way.
                if error > enough && step.is_some_and(|step: Vec<f64>| callback.ray(step)) {
                    return Some(Attempt { ending: Ending::Accepted, ..from });
                }
                break;
            }
            step = state.step(&gradient, run);
            run.steps += 1;
        }
        workspace.keep(state.kkt);
        let (error, estimate, proposal) = best?;
        let is_accepted = error < 1e2 * tolerance && callback.point(proposal.clone()).is_ok();
        run.round(&estimate, 0.0, 0.0);
        is_accepted.then(|| Attempt { level: from.level, ..Attempt::exact(proposal) })
    }
}

struct Guess<'p> {
    problem: &'p Problem,
    units: &'p Units,
    /// The centres are the slopes y.
    envelope: Envelope,
    x: Vec<f64>,
    at: Evaluation,
    /// For each row of the Newton matrix, e − u.
    targets: Vec<f64>,
    kkt: Kkt,
    /// The weights that were last factorised, if the rows' gradients never change.
    factorised: Vec<f64>,
}

impl<'p> Guess<'p> {
    fn new(problem: &'p Problem, units: &'p Units, from: &Attempt, tolerance: f64, kkt: Kkt) -> Self {
        let (mut envelope, x) = (from.envelope(problem, units, tolerance), from.proposal.point.clone());
        envelope.penalty.iter_mut().for_each(|penalty| *penalty *= PENALTY);
        let (at, targets) = (Evaluation::new(problem, problem.affine(&x)), vec![0.0; kkt.curvature.weights.len()]);
        Self { problem, units, envelope, x, at, targets, kkt, factorised: Vec::new() }
    }

    /// Linearises at the present point, and returns the Lagrangian's gradient.
    fn linearise(&mut self) -> Vec<f64> {
        self.targets = linearise(self.problem, &self.envelope, &mut self.at);
        self.targets.resize(self.kkt.curvature.weights.len(), 0.0);
        self.problem.gradient(&self.at)
    }

    /// Moves the point and the slopes to the solution of the linearised conditions, and returns the point's step.
    fn step(&mut self, gradient: &[f64], run: &Run) -> Option<Vec<f64>> {
        const GIVE: f64 = REGULARISATION * PENALTY;
        const SHARPER: f64 = 1e8;
        let (problem, at, envelope, kkt) = (self.problem, &mut self.at, &mut self.envelope, &mut self.kkt);
        problem.blocks.iter().filter(|block| !block.is_smooth() && !block.is_spectral()).for_each(|block| {
            (0..block.outputs.len()).for_each(|group| at.stiffen(block, group, envelope, [GIVE, GIVE.sqrt()]))
        });
        let sharp = sharpen(problem, envelope, at, &self.targets, SHARPER);
        let operators = sharp.as_ref().map_or_else(Vec::new, |(envelope, at)| problem.operators(envelope, at));
        // The force of the matrix atoms' rows, once they have moved by `values`.
        let spectral_forces = |values: &[f64], targets: &[f64], forces: &mut [f64]| {
            for Operator { rows, apply, .. } in &operators {
                apply(
                    &rows.clone().map(|row| values[row] - targets[row]).collect::<Vec<_>>(),
                    &mut forces[rows.clone()],
                );
            }
        };
        kkt.curvature.refresh(problem, envelope, at, false);
        let kinked = || Curvature::rank_ones(problem).filter(|entry| entry.1.is_kinked());
        for (extra, block, group) in kinked() {
            self.targets[extra] = block.group(group).map(|row| at.vector[row] * self.targets[row]).sum();
        }
        let is_fixed =
            problem.blocks.iter().all(|block| !block.is_nested && (block.width == 1 || block.atom().is_none()));
        let is_factorised = is_fixed && operators.is_empty() && self.factorised == kkt.curvature.weights;
        self.factorised.clone_from(&kkt.curvature.weights);
        let diagonal = self.units.proximal(&self.x, REGULARISATION);
        let mut descent: Vec<f64> = gradient.iter().map(|slope| -slope).collect();
        if !operators.is_empty() {
            let mut forces = vec![0.0; kkt.curvature.weights.len()];
            spectral_forces(&forces.clone(), &self.targets, &mut forces);
            axpy(-1.0, &problem.basis.transposed(&kkt.curvature.rows, &forces), &mut descent);
        }
        let rest = Rest { diagonal: &diagonal, output_adjoint: &at.output_adjoint, operators: &operators };
        let solved = kkt.with_matrix(problem, &rest, |system, matrix| {
            (is_factorised || system.factor(matrix))
                .then(|| system.solve(matrix, &descent, &self.targets, 1e-6, &|| !run.is_halted()))
        });
        let mut solved = solved.filter(|solved| solved.slots.iter().chain(&solved.forces).all(|x| x.is_finite()))?;
        spectral_forces(&solved.values, &self.targets, &mut solved.forces);
        axpy(1.0, &solved.step, &mut self.x);
        axpy(1.0, &problem.affine_slopes(&solved), &mut at.affine);
        for (extra, block, group) in kinked() {
            block.group(group).for_each(|row| solved.forces[row] += solved.forces[extra] * at.vector[row]);
        }
        for block in problem.blocks.iter().filter(|block| !block.is_smooth()) {
            for (group, output) in block.outputs.clone().enumerate() {
                let outer = at.output_adjoint[output];
                for row in block.group(group) {
                    envelope.centre[row] =
                        at.gradient[row] + if outer > 0.0 { solved.forces[row] / outer } else { 0.0 };
                }
            }
        }
        Some(solved.step)
    }
}

/// Projects the slopes, gives each atom the value of its tangent, and returns e − u for each row.
fn linearise(problem: &Problem, envelope: &Envelope, at: &mut Evaluation) -> Vec<f64> {
    let mut targets = vec![0.0; problem.objective_row()];
    at.jacobians.clear();
    for block in &problem.blocks {
        problem.gather(block.rows.clone(), block.is_nested, at);
        problem.evaluate_block(block, envelope, at);
        for (group, output) in block.outputs.clone().enumerate().filter(|_| !block.is_smooth()) {
            for row in block.group(group) {
                let moved = at.gradient[row] - envelope.centre[row];
                targets[row] = -moved / envelope.penalty[row];
                at.output[output] -= 0.5 * moved * targets[row];
            }
        }
    }
    problem.gather(problem.objective_row()..problem.rows(), true, at);
    problem.backward(1.0, at);
    targets
}

/// For matrix atoms, whose Jacobians are operators: as p is a subgradient at e, the Jacobian of a far sharper projection
/// about p, at e, is nearly W.
fn sharpen(
    problem: &Problem,
    envelope: &Envelope,
    at: &Evaluation,
    targets: &[f64],
    factor: f64,
) -> Option<(Envelope, Evaluation)> {
    problem.blocks.iter().any(Block::is_spectral).then_some(())?;
    let (mut envelope, mut at) = (envelope.clone(), Evaluation { jacobians: Vec::new(), ..at.clone() });
    for block in problem.blocks.iter().filter(|block| block.is_spectral()) {
        for row in block.rows.clone() {
            (envelope.centre[row], envelope.penalty[row]) = (at.gradient[row], factor * envelope.penalty[row]);
            at.input[row] += targets[row];
        }
        problem.evaluate_block(block, &envelope, &mut at);
    }
    Some((envelope, at))
}
