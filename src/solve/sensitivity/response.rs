//! The response of an exact solution to a force on its variables and a shift of its rows.

use super::conditions::PrimalDual;
use super::degenerate::Degenerate;
use super::jacobian::{Jacobian, has_seams};
use super::kkt::{Answer, FIRM, Regularisation, SOFT, SensitivitySystem};
use super::poles::Pole;
use super::polish::{LinearisedKkt, polish};
use super::{congruence, interior, kinks, largest, pins};
use crate::linalg::uneven;
use crate::lower::{Block, Problem};

/// A multiplier or a slack under this share of its size cannot be told from zero.
const EDGE: f64 = 2e-13;

/// Why there is no response.
#[derive(Clone, Copy, Debug)]
pub enum Failure {
    /// The point or its multipliers jump.
    Jump,
    /// It moves a term that second derivatives say too little of.
    Degenerate,
    /// The system cannot be solved accurately.
    Inexact,
}

pub struct Response {
    /// With its matrices equilibrated, by these factors on the rows.
    problem: Problem,
    factors: Vec<f64>,
    solution: LinearisedKkt,
    kkt: SensitivitySystem,
    degenerate: Degenerate,
    /// The regularisations to solve with, the best first.
    ladder: Vec<Regularisation>,
    /// Whether the system has one answer to every disturbance.
    is_regular: bool,
    /// Whether the least change may make a kink or a constraint active, or release it.
    is_on_an_edge: bool,
    /// Whether the point can move in some direction at no cost. A response then has no part along it.
    pub is_flat: bool,
}

impl Response {
    pub(super) fn new(mut problem: Problem, mut start: PrimalDual) -> Option<Self> {
        let (poles, mut kkt, mut factors) =
            (Pole::all(&problem), SensitivitySystem::new(&problem), vec![1.0; problem.rows()]);
        poles.iter().for_each(|pole| start.duals[pole.row] = 0.0);
        if problem.blocks.iter().any(congruence::is_definite) {
            let rough = LinearisedKkt::rough(&problem, &poles, &mut kkt, start.clone(), f64::EPSILON.sqrt());
            // The diagonal of a matrix that must be strictly definite is its own measure.
            let mut sizes = rough.sizes.row;
            problem.rows_of(Block::is_kinked).for_each(|row| sizes[row] = rough.conditions.at.input[row]);
            factors = congruence::scale(&mut problem, &sizes);
            start.duals.iter_mut().zip(&factors).for_each(|(slope, factor)| *slope /= factor);
            kkt = SensitivitySystem::new(&problem);
        }
        let solution = polish(&problem, &poles, &mut kkt, &start)?;
        interior::is_inside(&problem, &poles, &solution.conditions.at.input).then_some(())?;
        let LinearisedKkt { conditions, sizes, .. } = &solution;
        let jacobian = Jacobian::new(&problem, conditions, None);
        let is_on_an_edge = problem.blocks.iter().any(|block| !block.is_smooth() || has_seams(block))
            && [EDGE, -EDGE].into_iter().any(|share| {
                let shares: Vec<f64> = (0..problem.rows()).map(|row| share * uneven(row)).collect();
                Jacobian::new(&problem, conditions, Some((&shares, &sizes.row))).differs(&problem, &jacobian)
            });
        kkt.set(conditions, sizes, jacobian);

        let (mut regular, mut is_flat) = (None, true);
        for firm in FIRM {
            if regular.is_none() && kkt.factor(&problem, firm) {
                regular = kkt.passes_probe(&problem, true).then_some(firm);
                is_flat = is_flat && regular.is_none() && !kkt.passes_probe(&problem, false);
            }
        }
        let ladder = regular.into_iter().chain(SOFT).chain(FIRM).collect();
        let degenerate = Degenerate::new(&problem, &solution, kkt.jacobian(), is_flat);
        Some(Self {
            problem,
            factors,
            solution,
            kkt,
            degenerate,
            ladder,
            is_regular: regular.is_some(),
            is_on_an_edge,
            is_flat,
        })
    }

    pub fn point(&self) -> &[f64] {
        &self.solution.iterate.point
    }

    /// The slope of a row's group in that row, or its multiplier.
    pub fn slope(&self, row: usize) -> f64 {
        self.solution.conditions.at.gradient[row] * self.factors[row]
    }

    /// Whether the Lagrangian depends on an output. If not, the slopes of its group mean nothing.
    pub fn is_felt(&self, output: usize) -> bool {
        self.solution.conditions.at.output_adjoint[output] != 0.0
    }

    pub fn rows(&self) -> usize {
        self.problem.objective_row()
    }

    /// Whether every disturbance has a response, which is linear in it.
    pub fn is_smooth(&self) -> bool {
        self.is_regular && self.is_linear()
    }

    /// Whether the responses that there are, are linear in the disturbance.
    pub fn is_linear(&self) -> bool {
        !self.is_on_an_edge && self.degenerate.is_empty()
    }

    /// The rate at which the point moves as a force and some shifts grow from zero, and how far each entry may be off.
    pub fn respond(&mut self, force: &[f64], shifts: &[f64]) -> Result<(Vec<f64>, Vec<f64>), Failure> {
        /// Each round changes what is active among the rows that are on an edge, as a step of an active-set method does.
        const MOST_ROUNDS: usize = 12;
        /// Rows that repeat one another may pass a force among themselves for ever. A step that so many rounds leave as it is stands.
        const SETTLED: usize = 4;
        let shifts: Vec<f64> = shifts.iter().zip(&self.factors).map(|(shift, factor)| shift * factor).collect();
        let failure = if self.is_smooth() { Failure::Inexact } else { Failure::Jump };
        let mut side = vec![0.0; self.problem.rows()];
        self.take_side(&side);
        let (mut last, mut repeats) = (None::<Answer>, 0);
        for _ in 0..MOST_ROUNDS {
            let exact = self.solve(force, &shifts);
            if self.is_on_an_edge {
                let is_same = |(now, last): (&Answer, &Answer)| {
                    self.errors(now)
                        .iter()
                        .zip(now.step.iter().zip(&last.step))
                        .all(|(error, (a, b))| (a - b).abs() <= *error)
                };
                repeats = if exact.as_ref().zip(last.as_ref()).is_some_and(is_same) { repeats + 1 } else { 0 };
                last = exact.clone();
                let answer = exact.clone().or_else(|| {
                    SOFT.into_iter().find(|&soft| self.kkt.factor(&self.problem, soft))?;
                    Some(self.kkt.estimate(&self.problem, force, &shifts))
                });
                self.lean(&answer.ok_or(Failure::Inexact)?, &mut side);
                if repeats < SETTLED && self.take_side(&side) {
                    continue;
                }
            }
            let answer = exact.ok_or(failure)?;
            let is_allowed = self.degenerate.allows(&self.problem, &self.kkt, &answer, self.size(&answer));
            is_allowed.then_some(()).ok_or(Failure::Degenerate)?;
            let (errors, mut step) = (self.errors(&answer), answer.step);
            for (row, j, coefficient) in pins(&self.problem, &self.kkt.jacobian().at) {
                step[j] = -shifts[row] / coefficient;
            }
            return Ok((step, errors));
        }
        Err(failure)
    }

    /// The point's move under a force alone, and each row's force. The system is symmetric, so these give a gradient.
    pub fn adjoint(&mut self, mut force: Vec<f64>) -> Option<(Vec<f64>, Vec<f64>)> {
        self.take_side(&vec![0.0; self.problem.rows()]);
        let Answer { step, forces, .. } = self.solve(&force, &[]).or_else(|| {
            SOFT.into_iter().find(|&soft| self.is_flat && self.kkt.factor(&self.problem, soft))?;
            self.kkt.remove_drift(&self.problem, &mut force);
            self.solve(&force, &[])
        })?;
        Some((step, forces.iter().zip(&self.factors).map(|(force, factor)| force * factor).collect()))
    }

    fn solve(&mut self, force: &[f64], shifts: &[f64]) -> Option<Answer> {
        /// The residual beside the right side, and beside its own terms. If the system may have no answer, the first is
        /// all that tells, and if it is known to have one, the first only has to allow for its condition.
        const REGULAR: [f64; 2] = [1e-5, 1e-8];
        const SINGULAR: [f64; 2] = [1e-8, 1e-8];
        let tolerances = if self.is_smooth() { REGULAR } else { SINGULAR };
        let Self { problem, kkt, ladder, .. } = self;
        ladder
            .iter()
            .find_map(|&own| kkt.factor(problem, own).then(|| kkt.solve(problem, force, shifts, tolerances))?)
    }

    /// Takes the Jacobian on one side of the edge, and says whether that is a change.
    fn take_side(&mut self, side: &[f64]) -> bool {
        let LinearisedKkt { conditions, sizes, .. } = &self.solution;
        let jacobian = self.is_on_an_edge.then(|| Jacobian::new(&self.problem, conditions, Some((side, &sizes.row))));
        let changed = jacobian.filter(|jacobian| jacobian.differs(&self.problem, self.kkt.jacobian()));
        changed.map(|jacobian| self.kkt.set(conditions, sizes, jacobian)).is_some()
    }

    /// The largest of an answer's entries, in the units of the equilibrated system.
    fn size(&self, Answer { step, forces, .. }: &Answer) -> f64 {
        let entries = step.iter().chain(forces).zip(self.kkt.scales()).filter(|entry| *entry.1 > 0.0);
        entries.fold(0.0, |most, (entry, scale)| (entry / scale).abs().max(most))
    }

    /// How far each entry of a step may be off.
    fn errors(&self, answer: &Answer) -> Vec<f64> {
        /// Shares of the entry and of the whole answer. Along a null space, rounding is magnified by the regularisation.
        const REGULAR: [f64; 2] = [1e-6, 1e-10];
        const FLAT: [f64; 2] = [1e-4, 1e-4];
        let ([own, whole], size) = (if self.is_flat { FLAT } else { REGULAR }, self.size(answer));
        answer.step.iter().zip(self.kkt.scales()).map(|(step, unit)| own * step.abs() + whole * size * unit).collect()
    }

    /// Turns each group that an answer moves to the side that it moves to.
    fn lean(&self, answer: &Answer, side: &mut [f64]) {
        /// A move under this share of the whole answer is rounding.
        const STILL: f64 = 1e-9;
        let (problem, conditions) = (&self.problem, &self.solution.conditions);
        let (at, scales) = (&conditions.at, &self.kkt.scales()[problem.variables()..]);
        let (least, mut rates) = (STILL * self.size(answer), vec![0.0; side.len()]);
        for (block, group, output) in kinks(problem, at) {
            let mut is_moved = false;
            for row in block.group(group) {
                let (force, moved) = (answer.forces[row], answer.moves[row]);
                let force = if (force / scales[row]).abs() > least { force } else { 0.0 };
                let moved = if (moved * scales[row]).abs() > least { moved } else { 0.0 };
                // Any σ tells the side, and the equilibrated one keeps rounding from doing so.
                rates[row] = force / at.output_adjoint[output] + self.kkt.jacobian().envelope.penalty[row] * moved;
                is_moved |= rates[row] != 0.0;
            }
            let most = largest(&rates, block.group(group));
            block.group(group).filter(|_| is_moved).for_each(|row| side[row] = 5.0 * EDGE * rates[row] / most);
        }
        for row in problem.rows_of(has_seams).filter(|&row| answer.moves[row] != 0.0) {
            side[row] = (5.0 * EDGE).copysign(answer.moves[row]);
        }
    }
}
