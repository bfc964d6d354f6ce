//! The augmented Lagrangian along a line. With A·direction known, a trial step costs no product with the data.

use super::evaluate::{parameters, settings};
use super::{Envelope, Evaluation, Problem};
use crate::kernel::Arguments;
use crate::linalg::system::Solved;
use crate::linalg::{dot, threads};

pub struct Line {
    /// For each row, the slope of A x + b along the line.
    direction: Vec<f64>,
    /// The slope of each row of a nested block, and of each output.
    input_slope: Vec<f64>,
    output_slope: Vec<f64>,
    /// The step at which the blocks that are not compiled were last evaluated.
    evaluated_at: f64,
}

impl Line {
    pub fn new(problem: &Problem) -> Self {
        let rows = vec![0.0; problem.rows()];
        Self {
            direction: rows.clone(),
            input_slope: rows,
            output_slope: vec![0.0; problem.outputs()],
            evaluated_at: 0.0,
        }
    }

    /// Points the line along a Newton step, whose products with the rows that read no output are known.
    pub fn aim(&mut self, problem: &Problem, solved: &Solved) {
        self.direction = problem.affine_slopes(solved);
        self.evaluated_at = f64::NAN;
    }

    /// The value and the slope at `at.affine + step · direction`. Only `at.affine` is left as it was.
    pub fn probe(&mut self, problem: &Problem, envelope: &Envelope, at: &mut Evaluation, step: f64) -> (f64, f64) {
        let mut total = (0.0, 0.0);
        at.jacobians.clear();
        self.evaluated_at = step;
        for block in problem.blocks.iter().filter(|block| !block.rows.is_empty()) {
            let (rows, outputs, groups) = (block.rows.clone(), block.outputs.clone(), block.outputs.len());
            if block.is_nested {
                rows.clone().for_each(|row| (at.input[row], self.input_slope[row]) = self.row(problem, at, row, step));
            }
            let slopes = &if block.is_nested { &self.input_slope } else { &self.direction }[rows.clone()];
            let mut sums = [0.0; 2];
            if let Some(compiled) = &block.compiled {
                let (base, step) = if block.is_nested { (&at.input, 0.0) } else { (&at.affine, step) };
                let inputs = base[rows].chunks(groups).chain(settings(problem, block, envelope));
                let inputs: Vec<_> = inputs.chain(slopes.chunks(groups)).collect();
                let scalars = [parameters(block), &[step]].concat();
                let stores = &mut [&mut at.output[outputs.clone()], &mut self.output_slope[outputs]];
                let arguments = Arguments { len: groups, inputs: &inputs, scalars: &scalars, stores, sums: &mut sums };
                // A constraint's kernel gives only the sums, and an atom's only the stores.
                compiled.slope.run_on(threads, arguments);
            } else {
                if !block.is_nested {
                    let moves = at.affine[rows.clone()].iter().zip(slopes);
                    at.input[rows.clone()].iter_mut().zip(moves).for_each(|(out, (u, slope))| *out = u + step * slope);
                }
                problem.evaluate_block(block, envelope, at);
                let groups = at.gradient[rows].chunks(block.width).zip(slopes.chunks(block.width));
                self.output_slope[outputs.clone()].iter_mut().zip(groups).for_each(|(out, (g, s))| *out = dot(g, s));
                if block.is_constraint() {
                    sums = [at.output[outputs.start], self.output_slope[outputs.start]];
                }
            }
            total = (total.0 + sums[0], total.1 + sums[1]);
        }
        if envelope.objective == 0.0 {
            return total;
        }
        let (value, slope) = self.row(problem, at, problem.objective_row(), step);
        (total.0 + envelope.objective * value, total.1 + envelope.objective * slope)
    }

    /// Moves `at` along the line and evaluates it there. The last probe's work is kept if it was at this step.
    pub fn advance(&self, problem: &Problem, envelope: &Envelope, at: &mut Evaluation, step: f64) -> f64 {
        crate::linalg::axpy(step, &self.direction, &mut at.affine);
        problem.evaluate_blocks(envelope, at, step == self.evaluated_at)
    }

    /// Evaluates `ahead` a further `step` along the line from `at`.
    pub fn look_ahead(
        &self,
        problem: &Problem,
        envelope: &Envelope,
        at: &Evaluation,
        step: f64,
        ahead: &mut Evaluation,
    ) {
        ahead.affine.clone_from(&at.affine);
        crate::linalg::axpy(step, &self.direction, &mut ahead.affine);
        problem.evaluate(envelope, ahead);
    }

    #[inline]
    fn row(&self, problem: &Problem, at: &Evaluation, row: usize, step: f64) -> (f64, f64) {
        let value = at.affine[row] + step * self.direction[row] + problem.nested.row_dot(row, &at.output);
        (value, self.direction[row] + problem.nested.row_dot(row, &self.output_slope))
    }
}

impl Problem {
    /// A · step, for a step solved with the rows of a [`super::Curvature`].
    pub fn affine_slopes(&self, solved: &Solved) -> Vec<f64> {
        let mut slopes = Vec::with_capacity(self.rows());
        slopes.extend(&solved.values[..self.objective_row()]);
        slopes.push(0.0);
        let nested = self.blocks.iter().filter(|block| block.is_nested).flat_map(|block| block.rows.clone());
        nested.chain([self.objective_row()]).for_each(|row| slopes[row] = self.linear.row_dot(row, &solved.slots));
        slopes
    }
}
