//! Second-order cones among the constraints: w‖u‖ + s ≤ 0, where u is affine and s is smooth.
//!
//! The multiplier (z, m) lies in the cone ‖z‖ ≤ m. It is kept as the row's multiplier m and the norm's
//! subgradient z/m, which is how the check of a point reads it.

use crate::lower::{Envelope, Evaluation, Kind, Problem};

#[derive(Clone, Debug)]
pub struct Cone {
    /// The constraint's row and its output.
    row: usize,
    output: usize,
    /// The norm's rows, and its weight in the constraint: negative if that has a lower bound and no upper.
    inputs: Vec<usize>,
    weight: f64,
}

impl Cone {
    /// The cones of a problem in which every kink belongs to one. Otherwise, an output that does not.
    pub fn all(problem: &Problem) -> Result<Vec<Cone>, usize> {
        let (mut cones, mut is_taken) = (Vec::new(), vec![false; problem.outputs()]);
        for block in &problem.blocks {
            for (k, row) in block.rows.clone().enumerate() {
                let kinks = problem.nested.row(row).filter(|term| problem.owner(term.0).0.is_kinked());
                for (count, (norm, weight)) in kinks.enumerate() {
                    let (owner, group) = problem.owner(norm);
                    let is_norm = matches!(owner.name(), "norm2" | "abs") && !owner.is_nested;
                    let other_side = if weight > 0.0 { problem.lower[row] } else { problem.upper[row] };
                    let is_alone = count == 0 && !std::mem::replace(&mut is_taken[norm], true);
                    if !(matches!(block.kind, Kind::Interval) && is_norm && is_alone && other_side.is_infinite()) {
                        return Err(norm);
                    }
                    cones.push(Cone {
                        row,
                        output: block.outputs.start + k,
                        inputs: owner.group(group).collect(),
                        weight,
                    });
                }
            }
        }
        let mut in_objective = problem.nested.row(problem.objective_row()).map(|term| term.0);
        in_objective.find(|&output| problem.owner(output).0.is_kinked()).map_or(Ok(cones), Err)
    }

    /// Projects (z + ρ w u, m + ρ s) on the cone. The row's input must have been gathered without the norm.
    pub fn evaluate(&self, envelope: &Envelope, at: &mut Evaluation) {
        let (sign, penalty) = (self.weight.signum(), envelope.penalty[self.row]);
        let bound = if sign > 0.0 { envelope.upper[self.row] } else { envelope.lower[self.row] };
        let earlier = sign * envelope.centre[self.row];
        let (mut squares, mut earlier_squares) = (0.0, earlier * earlier);
        for row in self.inputs.iter().copied() {
            let z = earlier * envelope.centre[row];
            at.gradient[row] = z + penalty * self.weight.abs() * at.input[row];
            (squares, earlier_squares) = (squares + at.gradient[row].powi(2), earlier_squares + z * z);
        }
        let (length, height) = (squares.sqrt(), earlier + penalty * sign * (at.input[self.row] - bound));
        let multiplier = height.max(0.5 * (length + height)).max(0.0);
        let shrink = if multiplier > 0.0 { length.max(multiplier).recip() } else { 0.0 };
        self.inputs.iter().copied().for_each(|row| at.gradient[row] *= shrink);
        at.gradient[self.row] = sign * multiplier;
        at.output[self.output] =
            0.5 * (multiplier.powi(2) + length.min(multiplier).powi(2) - earlier_squares) / penalty;
    }

    /// ‖z⁺ − z‖², from the multipliers in the envelope to those just evaluated.
    pub fn squared_change(&self, envelope: &Envelope, at: &Evaluation) -> f64 {
        let change =
            |row: usize| at.gradient[self.row] * at.gradient[row] - envelope.centre[self.row] * envelope.centre[row];
        self.inputs.iter().copied().map(|row| change(row).powi(2)).sum()
    }
}
