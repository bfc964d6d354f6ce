//! Smooth atoms. Each is linearised at a copy v of its inputs, which stays inside its domain and meets them in the end.
//!
//! The barrier on a domain is that of its own constraint. What an atom adds is a limit on the step, where it would
//! leave its quadratic model far behind.

use super::cones::{Aim, Cones, Context, Direction, Lengths, Linearised, Opening};
use super::nonsymmetric::run;
use crate::atoms::{Atom, DiagonalPlusRankOne, Form, Interval};
use crate::linalg::dot;
use crate::lower::{Block, Envelope, Evaluation, Problem};

/// The share of its distance from the edge of the domain that an input keeps in a step.
const KEPT: f64 = 5e-3;

/// How far below the largest an input of a log-sum-exp starts.
const SPREAD: f64 = 2.0;

pub struct SmoothAtoms<'p> {
    problem: &'p Problem,
    block: &'p Block,
    atom: &'p dyn Atom,
    envelope: &'p Envelope,
    /// For each of the block's rows: v, its move, and the open range that it stays in.
    inputs: Vec<f64>,
    moves: Vec<f64>,
    domains: Vec<Interval>,
    /// For each group: the weight on it and that weight's move, and its curvature along the move.
    weights: Vec<(f64, f64)>,
    bending: Vec<f64>,
    /// For a power whose slope is a root, the degree of that. It is zero for an entropy, whose slope is a logarithm.
    root: Option<f64>,
}

impl<'p> SmoothAtoms<'p> {
    pub fn new(problem: &'p Problem, block: &'p Block, envelope: &'p Envelope) -> Option<Self> {
        let (atom, first, len) = (block.atom()?, block.rows.start, block.rows.len());
        let mut domains = vec![Interval::ALL; len];
        for (k, row) in (0..block.outputs.len()).flat_map(|group| block.group(group).enumerate()) {
            let bent = Interval { lo: problem.lower[row], hi: problem.upper[row] };
            domains[row - first] =
                atom.domain(k, block.width).intersect(if problem.bend[row] != 0.0 { bent } else { Interval::ALL });
        }
        let (inputs, moves, groups) = (vec![0.0; len], vec![0.0; len], block.outputs.len());
        let (weights, bending) = (vec![(0.0, 0.0); groups], vec![0.0; groups]);
        let degree = atom.parameters().first().filter(|_| atom.name() == "power").map(|exponent| exponent - 1.0);
        let root = degree.filter(|&degree| degree > 0.0 && degree < 1.0).or((atom.name() == "entr").then_some(0.0));
        Some(Self { problem, block, atom, envelope, inputs, moves, domains, weights, bending, root })
    }

    /// Whether it is a log-sum-exp, whose curvature changes by a factor of e for each unit that its inputs move apart.
    fn is_softmax(&self) -> bool {
        matches!(self.block.form(), Some(Form::Smooth(_)))
    }

    /// `out` = a group's Hessian times `direction`, both numbered as the block's rows. Returns their product.
    fn bend(&self, at: &Evaluation, group: usize, direction: &[f64], out: &mut [f64]) -> f64 {
        let (first, rows) = (self.block.rows.start, self.block.group(group));
        let weight = if self.block.width > 1 { at.weight[self.block.outputs.start + group] } else { 0.0 };
        let along: f64 = rows.clone().map(|row| at.vector[row] * direction[row - first]).sum();
        for row in rows.clone() {
            out[row - first] = at.diagonal[row] * direction[row - first] + weight * along * at.vector[row];
        }
        rows.map(|row| out[row - first] * direction[row - first]).sum()
    }

    /// Where an input would be after a step of this length.
    fn moved(&self, k: usize, length: f64) -> f64 {
        let (input, Interval { lo, hi }) = (self.inputs[k], self.domains[k]);
        let near = |edge: f64| if edge.is_finite() { edge + KEPT * (input - edge) } else { edge };
        let straight = input + length * self.moves[k];
        // Towards zero it is the slope of such a power that follows its tangent, as a multiplier would. The copy catches up later.
        let curved = |degree: f64| input * run(degree, straight / input - 1.0).exp();
        self.root.filter(|_| straight < input).map_or(straight, curved).max(near(lo)).min(near(hi))
    }
}

impl Cones for SmoothAtoms<'_> {
    fn start(&mut self, Context { units, at, .. }: &Context, opening: Opening) {
        /// Halving an input lowers no polynomial of a usual degree by this factor. Newton's method crawls down what is steeper.
        const STEEP: f64 = 1e3;
        for (k, row) in self.block.rows.clone().enumerate() {
            let Interval { lo, hi } = self.domains[k];
            let depth = (opening.distance * units.row[row]).min(0.5 * (hi - lo));
            let mut input = at.affine[row].max(lo + depth).min(hi - depth);
            let size = |input: f64| self.atom.value(&[input]).abs();
            let is_steep = |input: f64| size(input) > STEEP * size(0.5 * input).max(1.0) || size(input).is_infinite();
            while self.block.width == 1 && self.domains[k] == Interval::ALL && input != 0.0 && is_steep(input) {
                input *= 0.5;
            }
            self.inputs[k] = input;
        }
        let is_softmax = self.is_softmax();
        for inputs in self.inputs.chunks_mut(self.block.width).filter(|_| is_softmax) {
            let (least, most) = inputs.iter().fold((f64::MAX, f64::MIN), |ends, &v| (ends.0.min(v), ends.1.max(v)));
            inputs.iter_mut().for_each(|v| *v = most + (*v - most) * (SPREAD / (most - least)).min(1.0));
        }
    }

    fn publish(&self, at: &mut Evaluation) {
        let (block, first) = (self.block, self.block.rows.start);
        at.input[block.rows.clone()].copy_from_slice(&self.inputs);
        match self.atom.interior() {
            None => self.problem.evaluate_block(block, self.envelope, at),
            Some(function) => {
                for (output, start) in block.outputs.clone().zip(block.rows.clone().step_by(block.width)) {
                    let rows = start..start + block.width;
                    let (diagonal, vector) = (&mut at.diagonal[rows.clone()], &mut at.vector[rows.clone()]);
                    let hessian = DiagonalPlusRankOne { diagonal, vector, weight: &mut at.weight[output] };
                    at.output[output] = function.evaluate(&at.input[rows.clone()], &mut at.gradient[rows], hessian);
                }
            }
        }
        for (group, output) in block.outputs.clone().enumerate() {
            at.output[output] += block
                .group(group)
                .map(|row| at.gradient[row] * (at.affine[row] - self.inputs[row - first]))
                .sum::<f64>();
        }
    }

    fn tangents(&self, out: &mut [f64]) {
        out[self.block.rows.clone()].copy_from_slice(&self.inputs);
    }

    fn degree(&self) -> usize {
        0
    }

    fn gap(&self, _: Lengths) -> f64 {
        0.0
    }

    fn hidden(&self, at: &Evaluation) -> f64 {
        let misses: Vec<f64> = self.block.rows.clone().zip(&self.inputs).map(|(row, v)| at.affine[row] - v).collect();
        let mut scratch = vec![0.0; misses.len()];
        let groups = self.block.outputs.clone().enumerate();
        groups
            .map(|(group, output)| (at.output_adjoint[output] * self.bend(at, group, &misses, &mut scratch)).abs())
            .sum()
    }

    fn linearise(&mut self, Context { at, .. }: &Context, Linearised { local, .. }: &mut Linearised) -> Option<()> {
        let (rows, outputs) = (self.block.rows.clone(), self.block.outputs.clone());
        local.gradient[rows.clone()].copy_from_slice(&at.gradient[rows.clone()]);
        local.output_adjoint[outputs.clone()].copy_from_slice(&at.output_adjoint[outputs.clone()]);
        self.weights.iter_mut().zip(outputs.clone()).for_each(|(weight, output)| weight.0 = at.output_adjoint[output]);
        local.diagonal[rows.clone()].copy_from_slice(&at.diagonal[rows.clone()]);
        local.vector[rows.clone()].copy_from_slice(&at.vector[rows.clone()]);
        local.weight[outputs.clone()].copy_from_slice(&at.weight[outputs]);
        at.gradient[rows.clone()].iter().chain(&at.diagonal[rows]).all(|entry| entry.is_finite()).then_some(())
    }

    fn aim(&mut self, Context { at, .. }: &Context, aim: &mut Aim) {
        let first = self.block.rows.start;
        let misses: Vec<f64> = self.block.rows.clone().zip(&self.inputs).map(|(row, v)| at.affine[row] - v).collect();
        let mut pulls = vec![0.0; misses.len()];
        for (group, output) in self.block.outputs.clone().enumerate() {
            self.bend(at, group, &misses, &mut pulls);
            self.block.group(group).for_each(|row| aim.adjoint[row] += at.output_adjoint[output] * pulls[row - first]);
        }
    }

    fn recover(&mut self, Context { at, .. }: &Context, step: &Direction) -> Lengths {
        for (k, row) in self.block.rows.clone().enumerate() {
            self.moves[k] = at.affine[row] + step.values[row] - self.inputs[k];
        }
        let mut scratch = vec![0.0; self.moves.len()];
        for (group, output) in self.block.outputs.clone().enumerate() {
            (self.weights[group].1, self.bending[group]) =
                (step.pulls[output], self.bend(at, group, &self.moves, &mut scratch));
            if self.is_softmax() {
                // The shares move as multipliers would, along their tangent, and the copy catches up later. One that is too
                // small to matter rises freely.
                let (rows, first) = (self.block.group(group), self.block.rows.start);
                let mean: f64 = rows.clone().map(|row| at.gradient[row] * self.moves[row - first]).sum();
                for row in rows {
                    let rise = self.moves[row - first] - mean;
                    self.moves[row - first] =
                        mean + rise.max(KEPT - 1.0).ln_1p().max(rise.min((KEPT / at.gradient[row]).ln()));
                }
            }
        }
        (f64::MAX, f64::MAX)
    }

    fn departure(&self, Context { problem, at, .. }: &Context, length: f64) -> (f64, f64) {
        let (first, mut sums) = (self.block.rows.start, (0.0, 0.0));
        let (mut here, mut there, mut slopes) = (Vec::new(), Vec::new(), Vec::new());
        for (group, &(weight, change)) in self.weights.iter().enumerate() {
            // Outside the range on which it is convex, an atom is continued by its tangent.
            let within = |row: usize, input: f64| {
                if self.block.is_smooth() { input.max(problem.lower[row]).min(problem.upper[row]) } else { input }
            };
            [&mut here, &mut there, &mut slopes].into_iter().for_each(Vec::clear);
            for row in self.block.group(group) {
                here.push(within(row, self.inputs[row - first]));
                there.push(within(row, self.moved(row - first, length)));
                slopes.push(at.gradient[row]);
            }
            let (before, after) = (self.atom.value(&here), self.atom.value(&there));
            here.iter_mut().zip(&there).for_each(|(here, there)| *here = there - *here);
            let error = (after - before - dot(&slopes, &here)).abs() - 8.0 * f64::EPSILON * before.abs();
            let weight = weight.abs().max((weight + length * change).abs());
            sums =
                (sums.0 + weight * if error < 0.0 { 0.0 } else { error }, sums.1 + weight * self.bending[group].abs());
        }
        sums
    }

    fn advance(&mut self, lengths: Lengths) {
        (0..self.inputs.len()).for_each(|k| self.inputs[k] = self.moved(k, lengths.0));
    }
}
