//! The value and gradient of a problem's augmented Lagrangian, from its compiled kernels.

use super::cones::Cone;
use super::descent::{Smooth, Tangent};
use crate::atoms::{Reduction, Smoothing};
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem};

/// What becomes of the atoms that have a kink.
#[derive(Clone, Debug)]
pub enum Kinks {
    /// Each is smoothed, by Moreau's envelope if it lacks this smoothing.
    Smoothed(Smoothing),
    /// Each keeps its value. Its slope is that of its envelope, which must be sharp enough to be a subgradient.
    Exact,
    /// Each is the norm in one of these second-order cones.
    Cones(Vec<Cone>),
}

/// The envelope holds the multipliers, the penalties and the smoothings. A constraint that is switched off
/// there is left out.
pub struct Oracle<'p> {
    pub problem: &'p Problem,
    pub envelope: Envelope,
    pub kinks: Kinks,
    /// The state at the point last evaluated.
    pub at: Evaluation,
}

impl<'p> Oracle<'p> {
    pub fn new(problem: &'p Problem, envelope: Envelope) -> Self {
        Self { problem, envelope, kinks: Kinks::Smoothed(Smoothing::Moreau), at: Evaluation::new(problem, Vec::new()) }
    }

    fn evaluate_kink(&mut self, block: &Block) {
        let (problem, envelope, at) = (self.problem, &self.envelope, &mut self.at);
        match self.kinks {
            Kinks::Cones(_) => at.output[block.outputs.clone()].fill(0.0),
            Kinks::Exact => {
                problem.evaluate_block(block, envelope, at);
                let Some(atom) = block.atom() else { return };
                let mut inputs = Vec::new();
                for (group, output) in block.outputs.clone().enumerate() {
                    inputs.clear();
                    inputs.extend(block.group(group).map(|row| at.input[row]));
                    at.output[output] =
                        Some(atom.value(&inputs)).filter(|h| h.is_finite()).unwrap_or(at.output[output]);
                }
            }
            Kinks::Smoothed(smoothing) => match with_smoothing(block, smoothing) {
                Some(reduction) => problem.reduce(block, reduction, envelope.penalty[block.rows.start].recip(), at),
                None => problem.evaluate_block(block, envelope, at),
            },
        }
    }
}

/// A block's smoothing, if it has this one besides Moreau's. One that must stay monotone has only Moreau's.
pub fn with_smoothing(block: &Block, smoothing: Smoothing) -> Option<Reduction> {
    let is_free = matches!(block.kind, Kind::Atom { is_limited: false, .. }) && !block.rows.is_empty();
    block.atom().filter(|atom| is_free && atom.constants(smoothing, block.width).is_some())?.reduction(smoothing)
}

impl Smooth for Oracle<'_> {
    fn value(&mut self, x: &[f64]) -> f64 {
        let problem = self.problem;
        self.at.affine = problem.affine(x);
        self.at.jacobians.clear();
        for block in &problem.blocks {
            problem.gather(block.rows.clone(), block.is_nested, &mut self.at);
            match block.is_kinked() {
                true => self.evaluate_kink(block),
                false => problem.evaluate_block(block, &self.envelope, &mut self.at),
            }
        }
        if let Kinks::Cones(cones) = &self.kinks {
            cones.iter().for_each(|cone| cone.evaluate(&self.envelope, &mut self.at));
        }
        problem.gather(problem.objective_row()..problem.rows(), true, &mut self.at);
        problem.backward(self.envelope.objective, &mut self.at);
        let constraints = problem.blocks.iter().filter(|block| block.is_constraint());
        let penalties: f64 = constraints.flat_map(|block| &self.at.output[block.outputs.clone()]).sum();
        penalties + if self.envelope.objective == 0.0 { 0.0 } else { self.envelope.objective * self.at.objective() }
    }

    fn tangent(&mut self, x: Vec<f64>) -> Tangent {
        let value = self.value(&x);
        Tangent { point: x, value, gradient: self.problem.gradient(&self.at) }
    }
}
