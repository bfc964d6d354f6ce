//! The second derivatives at a solution: the Hessian of each smooth atom, and the Jacobian J of each kink's projection.
//!
//! Where a constraint or a kink is only just active, J has more than one value. A *side* chooses among them.

use super::conditions::Conditions;
use super::{kinks, usable};
use crate::atoms::Epigraph;
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem};

#[derive(Clone)]
pub struct Jacobian {
    /// The Hessian of a kink is σJ, for the σ of the envelope.
    pub at: Evaluation,
    pub envelope: Envelope,
}

/// Whether a block is smooth, but for jumps of its second derivative.
pub fn has_seams(block: &Block) -> bool {
    block.atom().is_some_and(|atom| matches!(atom.epigraph(), Some(Epigraph::Huber(_))))
}

impl Jacobian {
    /// With a `side`, it is taken a little way off, where each row has moved by that share of its size.
    pub fn new(problem: &Problem, conditions: &Conditions, side: Option<(&[f64], &[f64])>) -> Self {
        let (mut at, mut envelope) = (conditions.at.clone(), conditions.envelope.clone());
        if let Some((shares, sizes)) = side {
            at.jacobians.clear();
            for block in problem.blocks.iter().filter(|block| !block.is_smooth() || has_seams(block)) {
                for row in block.rows.clone() {
                    envelope.centre[row] += shares[row] * conditions.slope_sizes[row];
                    at.input[row] += if block.is_smooth() { shares[row] * sizes[row] } else { 0.0 };
                }
                problem.evaluate_block(block, &envelope, &mut at);
            }
            at.gradient.clone_from(&conditions.at.gradient);
        }
        for (block, group, output) in kinks(problem, &conditions.at) {
            // A kink that is subtracted holds nothing.
            if at.output_adjoint[output] < 0.0 && !conditions.is_curved[output] {
                block.group(group).for_each(|row| at.diagonal[row] = 0.0);
                at.weight[output] = 0.0;
            } else if let (1, Some(row)) = (block.width, block.group(group).next()) {
                at.diagonal[row] += std::mem::take(&mut at.weight[output]) * at.vector[row].powi(2);
            }
        }
        let mut this = Self { at, envelope };
        this.bend_flat_powers(problem);
        this
    }

    /// A high power has no curvature at its minimum, and yet holds its input there. It gets the curvature from beside that.
    fn bend_flat_powers(&mut self, problem: &Problem) {
        const BESIDE: f64 = 1e-8;
        for block in problem.blocks.iter().filter(|block| block.is_smooth() && block.width == 1) {
            let at = &mut self.at;
            let is_flat = |&row: &usize| at.input[row] == 0.0 && at.gradient[row] == 0.0 && at.diagonal[row] == 0.0;
            let flat: Vec<usize> = block.rows.clone().filter(is_flat).collect();
            if !flat.is_empty() {
                let mut beside = Evaluation::new(problem, Vec::new());
                beside.input.fill(BESIDE);
                problem.evaluate_block(block, &self.envelope, &mut beside);
                flat.into_iter().for_each(|row| at.diagonal[row] = usable(beside.diagonal[row]).unwrap_or(0.0));
            }
        }
    }

    /// Changes the σ of a group whose J is a projection, and so does not depend on it.
    pub fn set_penalty(&mut self, block: &Block, group: usize, penalty: f64) {
        let mut ratio = 1.0;
        for row in block.group(group) {
            ratio = penalty / std::mem::replace(&mut self.envelope.penalty[row], penalty);
            self.at.diagonal[row] *= ratio;
        }
        self.at.weight[block.outputs.start + group] *= ratio;
    }

    /// Whether a group's J may be other than zero.
    pub fn holds(&self, block: &Block, group: usize) -> bool {
        block.is_spectral()
            || self.at.weight[block.outputs.start + group] != 0.0
            || block.group(group).any(|row| self.at.diagonal[row] != 0.0)
    }

    /// J times a vector over the rows. It is zero on the rows of smooth atoms.
    pub fn project(&self, problem: &Problem, moves: &[f64]) -> Vec<f64> {
        let (at, mut out) = (&self.at, vec![0.0; moves.len()]);
        for (block, group, _) in kinks(problem, at).filter(|group| !group.0.is_spectral()) {
            self.multiply(block, group, moves, |value| value, &mut out);
            block.group(group).for_each(|row| out[row] /= self.envelope.penalty[row]);
        }
        for (first, jacobian) in &at.jacobians {
            let block = &problem.blocks[problem.blocks.partition_point(|block| block.rows.end <= *first)];
            if at.output_adjoint[block.outputs.start + (first - block.rows.start) / block.width] != 0.0 {
                jacobian.apply(&moves[*first..][..block.width], &mut out[*first..][..block.width]);
            }
        }
        out
    }

    /// Writes the forces with which the smooth blocks answer moves of their rows. `map` is applied to each coefficient.
    pub fn bend(&self, problem: &Problem, moves: &[f64], map: impl Fn(f64) -> f64 + Copy, forces: &mut [f64]) {
        for block in problem.blocks.iter().filter(|block| block.is_smooth()) {
            for (group, output) in block.outputs.clone().enumerate() {
                let (outer, half) = (map(self.at.output_adjoint[output]), block.width / 2);
                if outer == 0.0 {
                    block.group(group).for_each(|row| forces[row] = 0.0);
                } else if matches!(block.kind, Kind::Quadratic(_)) {
                    block.group(group).take(half).for_each(|row| forces[row] = 2.0 * outer * moves[row + half]);
                } else {
                    self.multiply(block, group, moves, map, forces);
                    block.group(group).for_each(|row| forces[row] *= outer);
                }
            }
        }
    }

    /// Multiplies by one group's diagonal plus rank-one matrix.
    #[inline]
    fn multiply(&self, block: &Block, group: usize, moves: &[f64], map: impl Fn(f64) -> f64, out: &mut [f64]) {
        let (at, weight) = (&self.at, self.at.weight[block.outputs.start + group]);
        block.group(group).for_each(|row| out[row] = map(at.diagonal[row]) * moves[row]);
        if weight != 0.0 {
            let along = map(weight) * block.group(group).map(|row| map(at.vector[row]) * moves[row]).sum::<f64>();
            block.group(group).for_each(|row| out[row] += along * map(at.vector[row]));
        }
    }

    /// Whether another has something else active.
    pub fn differs(&self, problem: &Problem, other: &Self) -> bool {
        /// J lies between 0 and 1, and is continuous while the same things are active.
        const JUMP: f64 = 1e-2;
        let probe: Vec<f64> = (0..problem.rows()).map(crate::linalg::uneven).collect();
        let mut pairs = self.project(problem, &probe).into_iter().zip(other.project(problem, &probe));
        pairs.any(|(own, other)| (own - other).abs() > JUMP)
            || problem.rows_of(has_seams).any(|row| self.at.diagonal[row] != other.at.diagonal[row])
    }

    /// The weights of [`Evaluation::stiffen`] for each σJ that is not an operator.
    pub fn stiffened(&self, problem: &Problem, gives: [f64; 2]) -> Evaluation {
        let mut at = self.at.clone();
        let groups = kinks(problem, &self.at).filter(|group| !group.0.is_spectral());
        groups.for_each(|(block, group, _)| at.stiffen(block, group, &self.envelope, gives));
        at
    }

    /// The same weights for the matrix atoms: as p is a subgradient at e, they are the Hessian there for a σ/ε.
    pub fn sharpened(&self, problem: &Problem, give: f64) -> Option<Self> {
        problem.blocks.iter().any(Block::is_spectral).then_some(())?;
        let mut sharp = self.clone();
        sharp.at.jacobians.clear();
        for block in problem.blocks.iter().filter(|block| block.is_spectral()) {
            sharp.envelope.penalty[block.rows.clone()].iter_mut().for_each(|penalty| *penalty /= give);
            problem.evaluate_block(block, &sharp.envelope, &mut sharp.at);
        }
        Some(sharp)
    }
}
