//! Terms that second derivatives say too little of, such as `x^4` or `norm2(x)^2` at zero.
//!
//! The linear system is blind to what they do once their inputs move, so an answer that moves them may not be the truth.

use super::jacobian::Jacobian;
use super::kkt::{Answer, SensitivitySystem};
use super::polish::LinearisedKkt;
use crate::atoms;
use crate::lower::Problem;

/// The rows of such terms.
#[derive(Default)]
pub struct Degenerate {
    /// Of kinks at their corners, on which the Lagrangian depends but has no slope.
    corners: Vec<usize>,
    /// Of smooth atoms at their own stationary points, likewise. They are of higher order, so any curvature outweighs them.
    stationary: Vec<usize>,
    /// Of powers that have borrowed a curvature, with its square root.
    powers: Vec<(usize, f64)>,
}

impl Degenerate {
    pub fn new(
        problem: &Problem,
        LinearisedKkt { conditions, sizes, .. }: &LinearisedKkt,
        jacobian: &Jacobian,
        is_flat: bool,
    ) -> Self {
        let (at, mut this, mut is_read) = (&conditions.at, Self::default(), vec![false; problem.outputs()]);
        for block in problem.blocks.iter().rev() {
            let mut faint = Vec::new();
            for (group, output) in block.outputs.clone().enumerate() {
                let outer = at.output_adjoint[output].abs();
                if outer == 0.0 && !is_read[output] {
                    continue;
                }
                for row in block.group(group).filter(|_| block.is_nested) {
                    if block.is_smooth() || at.gradient[row] != 0.0 || jacobian.holds(block, group) {
                        problem.nested.row(row).for_each(|(inner, weight)| is_read[inner] |= weight != 0.0);
                    }
                }
                if block.is_kinked() && is_read[output] && sizes.is_faint(block.group(group), outer) {
                    faint.extend(block.group(group));
                } else if block.is_smooth()
                    && outer == 0.0
                    && is_flat
                    && block.group(group).all(|row| at.gradient[row] == 0.0)
                {
                    this.stationary.extend(block.group(group));
                } else if block.is_smooth() {
                    let borrowed = block.group(group).filter(|&row| jacobian.at.diagonal[row] != at.diagonal[row]);
                    this.powers.extend(borrowed.map(|row| (row, (outer * jacobian.at.diagonal[row]).sqrt())));
                }
            }
            if let Some(atom) = block.atom().filter(|_| !faint.is_empty()) {
                let [inputs, sizes] =
                    [&at.input, &sizes.row].map(|all| faint.iter().map(|&row| all[row]).collect::<Vec<_>>());
                let corners = faint.iter().zip(atoms::corners(atom, block.width, [&inputs, &sizes]));
                this.corners.extend(corners.filter(|entry| entry.1).map(|entry| *entry.0));
            }
        }
        this
    }

    pub fn is_empty(&self) -> bool {
        self.corners.is_empty() && self.stationary.is_empty() && self.powers.is_empty()
    }

    /// Whether an answer, which has this size in the units of the system, leaves them out of play.
    pub fn allows(&self, problem: &Problem, kkt: &SensitivitySystem, answer: &Answer, size: f64) -> bool {
        /// The share of that size that is rounding, and the share whose square is too little of its energy to matter.
        const STILL: f64 = 1e-8;
        const SLIGHT: f64 = 1e-4;
        if self.is_empty() {
            return true;
        }
        let (units, scales) = kkt.scales().split_at(problem.variables());
        let squares =
            problem.basis.apply_squared(&kkt.curvature.rows, &units.iter().map(|unit| unit * unit).collect::<Vec<_>>());
        let is_still = |&row: &usize| answer.moves[row].abs() <= STILL * size * squares[row].abs().sqrt();
        self.corners.iter().chain(&self.stationary).all(is_still)
            && self.corners.iter().all(|&row| answer.forces[row].abs() <= STILL * size * scales[row])
            && self.powers.iter().all(|&(row, root)| root * answer.moves[row].abs() <= SLIGHT * size)
    }
}
