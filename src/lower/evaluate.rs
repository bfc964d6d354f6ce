//! Values and derivatives of the smoothed problem, and values of the problem as written.

use std::ops::Range;
use std::sync::Arc;

use super::{Block, Envelope, Kind, Problem};
use crate::atoms::{DiagonalPlusRankOne, Form, Groups, Jacobian, PsdCone, Reduction};
use crate::kernel::Arguments;
use crate::linalg::{dot, threads, vectorised};

/// The state of every row and output at one point.
#[derive(Clone, Default)]
pub struct Evaluation {
    /// For each row: A x + b, and that plus N z.
    pub affine: Vec<f64>,
    pub input: Vec<f64>,
    /// For each row, the slope of its group's output: a smoothed atom's y, or a constraint's multiplier.
    pub gradient: Vec<f64>,
    /// A group's Hessian is diag(`diagonal`) + `weight` · `vector` `vector`ᵀ, or 1/η times its Jacobian.
    pub diagonal: Vec<f64>,
    pub vector: Vec<f64>,
    pub weight: Vec<f64>,
    /// By the first row of their group.
    pub jacobians: Vec<(usize, Arc<dyn Jacobian>)>,
    pub output: Vec<f64>,
    /// For each output, h*(y).
    pub conjugate: Vec<f64>,
    /// The slope of the augmented Lagrangian in each row and in each output.
    pub adjoint: Vec<f64>,
    pub output_adjoint: Vec<f64>,
}

impl Evaluation {
    /// Room for an evaluation at the point where A x + b is `affine`.
    pub fn new(problem: &Problem, affine: Vec<f64>) -> Self {
        let (rows, outputs) = (|| vec![0.0; problem.rows()], || vec![0.0; problem.outputs()]);
        Self {
            affine,
            input: rows(),
            gradient: rows(),
            diagonal: rows(),
            vector: vec![1.0; problem.rows()],
            weight: outputs(),
            jacobians: Vec::new(),
            output: outputs(),
            conjugate: outputs(),
            adjoint: rows(),
            output_adjoint: outputs(),
        }
    }

    /// The atoms' values and gradients at a point, and the adjoints under some multipliers and subgradients.
    pub fn exact(problem: &Problem, point: &[f64], slopes: &[f64], objective: f64) -> Self {
        let envelope = Envelope { centre: slopes.to_vec(), ..Envelope::exact(problem) };
        let mut at = Self { gradient: slopes.to_vec(), ..Self::new(problem, problem.affine(point)) };
        problem.evaluate_atoms(&envelope, &mut at);
        problem.backward(objective, &mut at);
        at
    }

    fn groups(&mut self, Block { rows, outputs, .. }: &Block) -> Groups<'_> {
        Groups {
            values: &mut self.output[outputs.clone()],
            gradient: &mut self.gradient[rows.clone()],
            diagonal: &mut self.diagonal[rows.clone()],
            vector: &mut self.vector[rows.clone()],
            weights: &mut self.weight[outputs.clone()],
        }
    }

    /// The objective to minimise.
    pub fn objective(&self) -> f64 {
        self.input[self.input.len() - 1]
    }
}

/// The arrays of a compiled block's kernel that come from the envelope.
pub(super) fn settings<'a>(problem: &'a Problem, block: &Block, envelope: &'a Envelope) -> Vec<&'a [f64]> {
    let split = |array: &'a [f64]| array[block.rows.clone()].chunks(block.outputs.len().max(1));
    let is_smoothed = block.is_constraint() || block.is_kinked();
    let mut arrays = Vec::new();
    if is_smoothed {
        arrays.extend(split(&envelope.centre).chain(split(&envelope.penalty).take(1)));
    }
    if !matches!(block.kind, Kind::Atom { is_limited: false, .. }) {
        arrays.extend(split(&envelope.lower).chain(split(&envelope.upper)));
        arrays.extend(split(&problem.bend).filter(|_| !is_smoothed));
    }
    arrays
}

pub(super) fn parameters(block: &Block) -> &[f64] {
    if let Kind::Atom { parameters, .. } = &block.kind { parameters } else { &[] }
}

impl Problem {
    /// Evaluates the smoothed problem at `at.affine`, and returns the augmented Lagrangian.
    pub fn evaluate(&self, envelope: &Envelope, at: &mut Evaluation) -> f64 {
        self.evaluate_blocks(envelope, at, false)
    }

    /// As [`Problem::evaluate`]. With `only_compiled`, the other blocks are already evaluated at this point.
    pub(super) fn evaluate_blocks(&self, envelope: &Envelope, at: &mut Evaluation, only_compiled: bool) -> f64 {
        if !only_compiled {
            at.jacobians.clear();
        }
        let mut penalties = 0.0;
        for block in &self.blocks {
            if block.compiled.is_some() || !only_compiled {
                self.gather(block.rows.clone(), block.is_nested, at);
                self.evaluate_block(block, envelope, at);
            }
            if block.is_constraint() {
                penalties += at.output[block.outputs.clone()].iter().sum::<f64>();
            }
        }
        self.gather(self.objective_row()..self.rows(), true, at);
        self.backward(envelope.objective, at);
        penalties + if envelope.objective == 0.0 { 0.0 } else { envelope.objective * at.objective() }
    }

    /// Evaluates the atoms and the rows but not the constraints' terms, and says whether all have values.
    pub fn evaluate_atoms(&self, envelope: &Envelope, at: &mut Evaluation) -> bool {
        /// Outside its domain, an exact atom's continuation is far beyond this.
        const HUGE: f64 = 1e60;
        for block in &self.blocks {
            self.gather(block.rows.clone(), block.is_nested, at);
            if !block.is_constraint() {
                self.evaluate_block(block, envelope, at);
            }
        }
        self.gather(self.objective_row()..self.rows(), true, at);
        at.input.iter().all(|input| input.abs() < HUGE)
    }

    /// Sets the rows' inputs from their affine parts and the outputs.
    pub fn gather(&self, rows: Range<usize>, is_nested: bool, at: &mut Evaluation) {
        at.input[rows.clone()].copy_from_slice(&at.affine[rows.clone()]);
        if is_nested {
            rows.for_each(|row| at.input[row] += self.nested.row_dot(row, &at.output));
        }
    }

    /// Fills the adjoints from the gradients, outer blocks first.
    pub fn backward(&self, objective: f64, at: &mut Evaluation) {
        let spread = |row: usize, adjoint: f64, out: &mut [f64]| {
            if adjoint != 0.0 {
                self.nested.add_row(row, adjoint, out);
            }
        };
        at.output_adjoint.fill(0.0);
        at.adjoint[self.objective_row()] = objective;
        spread(self.objective_row(), objective, &mut at.output_adjoint);
        for block in self.blocks.iter().rev().filter(|block| !block.rows.is_empty()) {
            let outer = &mut at.output_adjoint[block.outputs.clone()];
            if block.is_constraint() {
                outer.fill(1.0);
            }
            let (adjoints, slopes) = (&mut at.adjoint[block.rows.clone()], &at.gradient[block.rows.clone()]);
            vectorised(
                #[inline(always)]
                || chain(block, outer, slopes, adjoints),
            );
            if block.is_nested {
                block.rows.clone().for_each(|row| spread(row, at.adjoint[row], &mut at.output_adjoint));
            }
        }
    }

    /// The gradient in the variables, from the adjoints.
    pub fn gradient(&self, at: &Evaluation) -> Vec<f64> {
        self.basis.transposed(&self.linear, &at.adjoint)
    }

    /// Evaluates one block from its inputs.
    pub fn evaluate_block(&self, block: &Block, envelope: &Envelope, at: &mut Evaluation) {
        let (rows, groups) = (block.rows.clone(), block.outputs.len());
        if let Some(compiled) = block.compiled.as_ref().filter(|_| groups > 0) {
            let inputs: Vec<_> = at.input[rows.clone()].chunks(groups).chain(settings(self, block, envelope)).collect();
            let mut stores = vec![&mut at.output[block.outputs.clone()]];
            stores.extend(at.gradient[rows.clone()].chunks_mut(groups).chain(at.diagonal[rows].chunks_mut(groups)));
            stores.extend((block.width == 2).then(|| &mut at.weight[block.outputs.clone()]));
            let arguments = Arguments {
                len: groups,
                inputs: &inputs,
                scalars: parameters(block),
                stores: &mut stores,
                sums: &mut [],
            };
            return compiled.full.run_on(threads, arguments);
        }
        if block.is_kinked() || block.is_constraint() {
            return self.evaluate_envelopes(block, envelope, at);
        } else if let Some(reduction) = block.reduction() {
            return self.reduce(block, reduction, 1.0, at);
        }
        for (output, first) in block.outputs.clone().zip(rows.step_by(block.width.max(1))) {
            let rows = first..first + block.width;
            at.output[output] = if let Some(Form::Smooth(function)) = block.form() {
                let (diagonal, vector) = (&mut at.diagonal[rows.clone()], &mut at.vector[rows.clone()]);
                let hessian = DiagonalPlusRankOne { diagonal, vector, weight: &mut at.weight[output] };
                function.evaluate(&at.input[rows.clone()], &mut at.gradient[rows], hessian)
            } else {
                let (input, product) = at.input[rows].split_at(block.width / 2);
                at.gradient[first..].iter_mut().zip(product).for_each(|(out, product)| *out = 2.0 * product);
                dot(input, product)
            };
        }
    }

    /// Evaluates a block as a function of one sum over each group's inputs.
    pub fn reduce(&self, block: &Block, reduction: Reduction, eta: f64, at: &mut Evaluation) {
        if !block.is_compiled() || block.width == 1 {
            let inputs = std::mem::take(&mut at.input);
            reduction.run(&self.kernels, eta, &inputs[block.rows.clone()], at.groups(block));
            return at.input = inputs;
        }
        let rows = || (0..block.outputs.len()).flat_map(|group| block.group(group));
        reduction.run(&self.kernels, eta, &Vec::from_iter(rows().map(|row| at.input[row])), at.groups(block));
        rows().zip(&at.vector[block.rows.clone()]).for_each(|(row, slope)| at.gradient[row] = *slope);
        at.vector[block.rows.clone()].fill(1.0);
    }

    /// The Moreau envelopes about their centres, from the prox of the conjugate at c + u/η.
    fn evaluate_envelopes(&self, block: &Block, envelope: &Envelope, at: &mut Evaluation) {
        let (first, width, form, reduction) = (block.rows.start, block.width, block.form(), block.reduction());
        if block.rows.is_empty() || block.is_constraint() && envelope.lower[first].is_infinite() {
            at.gradient[block.rows.clone()].fill(0.0);
            return at.output[block.outputs.clone()].fill(0.0);
        }
        let groups = || block.outputs.clone().zip(block.rows.clone().step_by(width).map(|first| first..first + width));
        let mut points = Vec::with_capacity(block.rows.len());
        for (_, rows) in groups() {
            let (penalty, centre) = (envelope.penalty[rows.start], &envelope.centre[rows.clone()]);
            points.extend(centre.iter().zip(&at.input[rows]).map(|(c, u)| c + penalty * u));
        }
        let mut clamped = Vec::new();
        if matches!(block.kind, Kind::Atom { is_limited: true, .. }) {
            let is_outside = |&row: &usize| !(envelope.lower[row]..=envelope.upper[row]).contains(&points[row - first]);
            clamped.extend(block.rows.clone().filter(is_outside));
            clamped.iter().for_each(|row| points[row - first] = 0.0);
        }
        reduction.inspect(|reduction| reduction.run(&self.kernels, 1.0, &points, at.groups(block)));
        for ((output, rows), point) in groups().zip(points.chunks_mut(width)) {
            let (penalty, y) = (envelope.penalty[rows.start], &mut at.gradient[rows.clone()]);
            let (diagonal, weight) = (&mut at.diagonal[rows.clone()], &mut at.weight[output]);
            let conjugate = match form {
                _ if reduction.is_some() => 0.0,
                Some(Form::Conjugate(atom)) => {
                    let jacobian = DiagonalPlusRankOne { diagonal, vector: &mut at.vector[rows.clone()], weight };
                    atom.prox(point, penalty.recip(), y, jacobian)
                }
                _ => {
                    let atom = if let Some(Form::Spectral(atom)) = form { atom } else { &PsdCone };
                    let (conjugate, jacobian) = atom.prox(point, penalty.recip(), y);
                    at.jacobians.push((rows.start, jacobian.into()));
                    conjugate
                }
            };
            if let Some(Form::Conjugate(_)) = form {
                diagonal.iter_mut().for_each(|entry| *entry *= penalty);
                *weight *= penalty;
            }
            point
                .iter_mut()
                .zip(y.iter().zip(&envelope.centre[rows.clone()]))
                .for_each(|(moved, (y, c))| *moved = y - c);
            at.output[output] = dot(y, &at.input[rows]) - conjugate - 0.5 * dot(point, point) / penalty;
            at.conjugate[output] = conjugate;
        }
        clamped.into_iter().for_each(|row| (at.diagonal[row], at.vector[row]) = (0.0, 0.0));
    }

    /// Evaluates the problem as written at `at.affine`, keeping the subgradients and multipliers in `at`.
    ///
    /// Returns, for each output, by how much the linear function with that slope falls short of it. That is
    /// NaN outside an atom's domain, where the output keeps its smoothed value.
    pub fn evaluate_exactly(&self, envelope: &Envelope, at: &mut Evaluation) -> Vec<f64> {
        let mut hidden = vec![0.0; self.outputs()];
        for block in &self.blocks {
            self.gather(block.rows.clone(), block.is_nested, at);
            if block.is_kinked() {
                exact_kinks(block, at, &mut hidden);
            } else if !block.is_constraint() {
                self.evaluate_block(block, envelope, at);
                let Kind::Atom { atom, is_limited: true, .. } = &block.kind else { continue };
                for (row, output) in block.rows.clone().zip(block.outputs.clone()) {
                    if !(envelope.lower[row]..=envelope.upper[row]).contains(&at.input[row]) {
                        let value = atom.value(&[at.input[row]]);
                        hidden[output] = settle(&mut at.output[output], value, None);
                    }
                }
            }
        }
        self.gather(self.objective_row()..self.rows(), true, at);
        self.backward(envelope.objective, at);
        hidden
    }
}

/// Multiplies each row's slope by the weight on its output. One that nothing reads lets no slope through, finite or not.
#[inline(always)]
fn chain(block: &Block, outer: &[f64], slopes: &[f64], adjoints: &mut [f64]) {
    let run = if block.compiled.is_some() { outer.len() } else { block.width };
    for (k, (adjoints, slopes)) in adjoints.chunks_mut(run).zip(slopes.chunks(run)).enumerate() {
        if block.compiled.is_some() {
            for ((out, slope), &outer) in adjoints.iter_mut().zip(slopes).zip(outer) {
                let product = outer * slope;
                *out = if outer == 0.0 { 0.0 } else { product };
            }
        } else if outer[k] == 0.0 {
            adjoints.fill(0.0);
        } else {
            let outer = outer[k];
            for (out, slope) in adjoints.iter_mut().zip(slopes) {
                *out = outer * slope;
            }
        }
    }
}

fn exact_kinks(block: &Block, at: &mut Evaluation, hidden: &mut [f64]) {
    if let Some((low, high)) = block.hinge() {
        for (row, output) in block.rows.clone().zip(block.outputs.clone()) {
            let input = at.input[row];
            at.output[output] = (low * input).max(high * input);
            hidden[output] = at.output[output] - at.gradient[row] * input;
        }
    } else if let Some(atom) = block.atom() {
        let mut group = Vec::new();
        for (k, output) in block.outputs.clone().enumerate() {
            group.clear();
            group.extend(block.group(k).map(|row| at.input[row]));
            let tangent: f64 = block.group(k).map(|row| at.gradient[row] * at.input[row]).sum();
            hidden[output] = settle(&mut at.output[output], atom.value(&group), Some(tangent - at.conjugate[output]));
        }
    }
}

/// Replaces a smoothed output by its exact value, and returns that value's distance from the tangent.
fn settle(output: &mut f64, exact: f64, tangent: Option<f64>) -> f64 {
    if !exact.is_finite() {
        return f64::NAN;
    }
    let smoothed = std::mem::replace(output, exact);
    (exact - tangent.unwrap_or(smoothed)).abs()
}
