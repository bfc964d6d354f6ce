//! The constants of a model as a straight-line program on its parameters, with its derivatives in both directions.

use std::ops::Range;
use std::sync::Arc;

use crate::atoms::{self, Atom};
use crate::check::algebra::{Staircase, remainder};
use crate::linalg::{Csr, Dense, axpy};

/// The place on a tape that always holds 1.
pub const ONE: u32 = 0;

#[derive(Clone, Debug)]
pub enum Function {
    Copy,
    /// The first half of the inputs times, to the power of, or modulo the second.
    Times,
    Power,
    Remainder,
    Stairs(Staircase),
    Atom(Arc<dyn Atom>, usize),
    /// A matrix that does not change, times the inputs.
    Fixed(Arc<Dense>),
    /// A matrix of this height and width, times each of the vectors that follow it.
    Product(usize, usize),
}

#[derive(Clone, Debug)]
struct Instruction {
    function: Function,
    rows: Range<usize>,
    results: Range<usize>,
}

/// Each step applies a function to linear combinations of earlier places. The places that no step fills are parameters.
#[derive(Clone, Debug)]
pub struct Tape {
    inputs: Csr,
    steps: Vec<Instruction>,
    len: usize,
}

impl Tape {
    pub fn new() -> Self {
        Self { inputs: Csr::default(), steps: Vec::new(), len: 1 }
    }

    /// The places of a parameter.
    pub fn reserve(&mut self, len: usize) -> Range<usize> {
        self.len += len;
        self.len - len..self.len
    }

    /// Gives the next step another input.
    pub fn input(&mut self, terms: impl IntoIterator<Item = (u32, f64)>) {
        self.inputs.push_row(terms);
    }

    /// Applies a function to the inputs given since the last step, and returns the places of its results.
    pub fn step(&mut self, function: Function, len: usize) -> Range<usize> {
        let (rows, results) =
            (self.steps.last().map_or(0, |last| last.rows.end)..self.inputs.rows(), self.reserve(len));
        self.steps.push(Instruction { function, rows, results: results.clone() });
        results
    }

    /// Room for every place.
    pub fn blank(&self) -> Vec<f64> {
        vec![0.0; self.len]
    }

    fn gather(&self, step: &Instruction, places: &[f64], inputs: &mut Vec<f64>) {
        inputs.clear();
        inputs.extend(step.rows.clone().map(|row| self.inputs.row_dot(row, places)));
    }

    /// The size of the terms of each input of a step.
    fn sizes(&self, step: &Instruction, values: &[f64]) -> Vec<f64> {
        step.rows.clone().map(|row| self.inputs.row_terms(row, values)).collect()
    }

    /// Whether a step is at a corner, where its slope depends on the way that its inputs move.
    pub fn has_corner(&self, values: &[f64]) -> bool {
        self.steps.iter().any(|step| self.is_at_corner(step, values))
    }

    fn is_at_corner(&self, step: &Instruction, values: &[f64]) -> bool {
        let (Function::Atom(atom, width), mut inputs) = (&step.function, Vec::new()) else { return false };
        self.gather(step, values, &mut inputs);
        atoms::corners(atom.as_ref(), *width, [&inputs, &self.sizes(step, values)]).contains(&true)
    }

    /// Fills in all that follows from the parameters. `None` if a function has no finite value.
    pub fn evaluate(&self, values: &mut [f64]) -> Option<()> {
        values[ONE as usize] = 1.0;
        let mut inputs = Vec::new();
        for step in &self.steps {
            self.gather(step, values, &mut inputs);
            let out = &mut values[step.results.clone()];
            let pairs = inputs.iter().zip(inputs.get(out.len()..).unwrap_or_default());
            match &step.function {
                Function::Copy => out.copy_from_slice(&inputs),
                Function::Times => out.iter_mut().zip(pairs).for_each(|(out, (a, b))| *out = a * b),
                Function::Power => out.iter_mut().zip(pairs).for_each(|(out, (a, b))| *out = a.powf(*b)),
                Function::Remainder => out.iter_mut().zip(pairs).for_each(|(out, (a, b))| *out = remainder(*a, *b)),
                Function::Stairs(staircase) => {
                    out.iter_mut().zip(&inputs).for_each(|(out, a)| *out = staircase.value(*a))
                }
                Function::Atom(atom, width) => {
                    out.iter_mut().zip(inputs.chunks(*width)).for_each(|(out, group)| *out = atom.value(group));
                }
                Function::Fixed(matrix) => matrix.apply(&inputs, out),
                &Function::Product(height, inner) => {
                    let (matrix, vectors) = operands(&inputs, height, inner);
                    out.copy_from_slice(&vectors.matmul(&matrix.transpose()).data);
                }
            }
            out.iter().all(|value| value.is_finite()).then_some(())?;
        }
        Some(())
    }

    /// Carries changes of the parameters to every place. At a corner, it takes the side that they move to.
    pub fn forward(&self, values: &[f64], changes: &mut [f64]) {
        let (mut inputs, mut moves) = (Vec::new(), Vec::new());
        for step in &self.steps {
            self.gather(step, changes, &mut moves);
            if moves.iter().all(|&change| change == 0.0) {
                continue;
            }
            self.gather(step, values, &mut inputs);
            let out = &mut changes[step.results.clone()];
            match &step.function {
                Function::Fixed(matrix) => matrix.apply(&moves, out),
                &Function::Product(height, inner) => {
                    let [(matrix, vectors), (matrix_moves, vector_moves)] =
                        [&inputs, &moves].map(|all| operands(all, height, inner));
                    out.copy_from_slice(&vectors.matmul(&matrix_moves.transpose()).data);
                    axpy(1.0, &vector_moves.matmul(&matrix.transpose()).data, out);
                }
                Function::Atom(atom, width) if self.is_at_corner(step, values) => {
                    let slopes =
                        atoms::slopes_ahead(atom.as_ref(), *width, [&inputs, &self.sizes(step, values), &moves]);
                    slopes
                        .into_iter()
                        .enumerate()
                        .for_each(|(row, slope)| out[row / width] += chain(moves[row], slope));
                }
                _ => step.slopes(&inputs, |row, result, slope| out[result] += chain(moves[row], slope)),
            }
        }
    }

    /// The transpose of [`Tape::forward`]: carries the gradient in every place back to the parameters.
    pub fn backward(&self, values: &[f64], gradient: &mut [f64]) {
        let (mut inputs, mut pulls) = (Vec::new(), Vec::new());
        for step in self.steps.iter().rev() {
            let out = &gradient[step.results.clone()];
            if out.iter().all(|&slope| slope == 0.0) {
                continue;
            }
            self.gather(step, values, &mut inputs);
            pulls.clear();
            pulls.resize(inputs.len(), 0.0);
            match &step.function {
                Function::Fixed(matrix) => matrix.add_transposed(out, &mut pulls),
                &Function::Product(height, inner) => {
                    let (matrix, vectors) = operands(&inputs, height, inner);
                    let out = Dense::new(vectors.rows, height, out.to_vec());
                    pulls = [out.transpose().matmul(&vectors).data, out.matmul(&matrix).data].concat();
                }
                _ => step.slopes(&inputs, |row, result, slope| pulls[row] = chain(out[result], slope)),
            }
            for (row, pull) in step.rows.clone().zip(&pulls) {
                self.inputs.row(row).for_each(|(place, weight)| gradient[place] += weight * pull);
            }
        }
    }
}

impl Instruction {
    /// For a function in which each input feeds one result, visits (that input, that result, the slope).
    /// The slope at a jump is NaN.
    fn slopes(&self, inputs: &[f64], mut visit: impl FnMut(usize, usize, f64)) {
        let len = self.results.len();
        match &self.function {
            Function::Atom(atom, width) => {
                let slopes = atoms::slopes(atom.as_ref(), *width, inputs);
                slopes.into_iter().enumerate().for_each(|(row, slope)| visit(row, row / width, slope));
            }
            &Function::Stairs(staircase) => (0..len).for_each(|k| visit(k, k, level(staircase, inputs[k]))),
            Function::Times | Function::Power | Function::Remainder => {
                for (k, (&a, &b)) in inputs.iter().zip(&inputs[len..]).enumerate() {
                    let (first, second) = match self.function {
                        Function::Times => (b, a),
                        Function::Remainder => {
                            let level = level(Staircase::Floor, a / b);
                            (level + 1.0, level - (a / b).floor())
                        }
                        _ => (chain(b, a.powf(b - 1.0)), chain(a.powf(b), a.ln())),
                    };
                    visit(k, k, first);
                    visit(len + k, k, second);
                }
            }
            _ => (0..len).for_each(|k| visit(k, k, 1.0)),
        }
    }
}

/// The slope of a staircase: 0, or NaN within rounding of a jump.
fn level(staircase: Staircase, input: f64) -> f64 {
    let rounding = (4.0 * f64::EPSILON * input.abs()).max(f64::MIN_POSITIVE);
    if staircase.value(input - rounding) == staircase.value(input + rounding) { 0.0 } else { f64::NAN }
}

/// A change times a slope. No change has no effect, even where the slope is infinite.
pub fn chain(change: f64, slope: f64) -> f64 {
    if change == 0.0 { 0.0 } else { change * slope }
}

/// A product's matrix, and its vectors as the rows of another.
fn operands(inputs: &[f64], height: usize, inner: usize) -> (Dense, Dense) {
    let (matrix, vectors) = inputs.split_at(height * inner);
    (Dense::new(height, inner, matrix.to_vec()), Dense::new(vectors.len() / inner, inner, vectors.to_vec()))
}
