//! Outer approximation: each atom's output is held on one side of its tangents (Duran and Grossmann; Lubin et al.).
//!
//! Where a binary column switches an atom's input off, the tangent is that of the perspective (Frangioni and Gentile).

use super::cuts::tidy;
use super::space::{Space, atoms, domains, spell_out};
use super::sum::SparseSum;
use crate::atoms::{Curvature, Interval};
use crate::linalg::{Csr, norm_inf};
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem};
use crate::solve::verify::{LinearRow, Proposal, Verifier};

pub struct OuterApproximation<'p> {
    problem: &'p Problem,
    verifier: Verifier<'p>,
    /// The atoms' inputs over the columns.
    inputs: Csr,
    /// For each output, 1 if it lies above its tangents and −1 if below.
    signs: Vec<f64>,
    envelope: Envelope,
    at: Evaluation,
    sum: SparseSum,
}

impl<'p> OuterApproximation<'p> {
    /// `None` unless the problem is convex, and each of its parts has tangents that are cheap and on a known side.
    pub fn new(problem: &'p Problem, space: &Space, tolerance: f64) -> Option<Self> {
        (problem.is_convex() && !problem.blocks.iter().any(Block::is_spectral)).then_some(())?;
        let groups = atoms(problem).flat_map(|block| (0..block.outputs.len()).map(move |group| (block, group)));
        let signs = groups.map(|(block, group)| side(problem, block, group)).collect::<Option<_>>()?;
        Some(Self {
            problem,
            verifier: Verifier::new(problem, tolerance),
            inputs: spell_out(problem, &Vec::from_iter(problem.rows_of(|block| !block.is_constraint()))),
            signs,
            envelope: Envelope::exact(problem),
            at: Evaluation::new(problem, Vec::new()),
            sum: SparseSum::new(space.units.len()),
        })
    }

    /// Whether most of the curvature couples several variables, which takes very many tangents to describe.
    pub fn is_coupled(&self) -> bool {
        let rows = self.problem.rows_of(Block::is_smooth);
        !self.problem.forms.is_empty()
            || 2 * rows.clone().filter(|&row| self.inputs.row(row).len() > 2).count() > rows.count()
    }

    /// The tangents at a solution of the problem on some box.
    pub fn tangents(&mut self, space: &Space, mut proposal: Proposal) -> Vec<LinearRow> {
        proposal.duals.resize(self.problem.rows(), 0.0);
        self.cuts(space, proposal, None)
    }

    /// The tangents that a point of the linear relaxation is on the wrong side of, by more than this share of their terms.
    pub fn separate(&mut self, space: &Space, point: &[f64], share: f64) -> Vec<LinearRow> {
        /// A kink is smoothed over this share of its input, and a tangent keeps this far inside a steep edge.
        const NEAR: f64 = 1e-6;
        let (problem, at) = (self.problem, &mut self.at);
        (0..self.inputs.rows()).for_each(|row| at.input[row] = problem.offset[row] + self.inputs.row_dot(row, point));
        for block in atoms(problem).filter(|block| block.hinge().is_none()) {
            if block.is_kinked() {
                for group in 0..block.outputs.len() {
                    let size = block.group(group).map(|row| at.input[row].abs()).fold(1e-100, f64::max);
                    block.group(group).for_each(|row| self.envelope.penalty[row] = 1.0 / (NEAR * size));
                }
                at.jacobians.clear();
                problem.evaluate_block(block, &self.envelope, at);
                continue;
            }
            for row in block.rows.clone() {
                if let Some(binary) = switch(&self.inputs, space, block, row).filter(|&binary| point[binary] > NEAR) {
                    at.input[row] = problem.offset[row] + (at.input[row] - problem.offset[row]) / point[binary];
                }
                if problem.bend[row] != 0.0 {
                    let margin = 1e2 * NEAR * norm_inf(self.inputs.parts(row).1).min(1.0);
                    at.input[row] = at.input[row].max(problem.lower[row] + margin).min(problem.upper[row] - margin);
                }
            }
        }
        let (duals, tangents) = (at.gradient.clone(), at.input.clone());
        self.cuts(
            space,
            Proposal { point: point[..problem.variables()].to_vec(), duals, tangents },
            Some((point, share)),
        )
    }

    fn cuts(&mut self, space: &Space, mut proposal: Proposal, against: Option<(&[f64], f64)>) -> Vec<LinearRow> {
        let (problem, at, mut cuts) = (self.problem, self.verifier.minorant(&mut proposal), Vec::new());
        for block in atoms(problem).filter(|block| block.hinge().is_none()) {
            for (group, output) in block.outputs.clone().enumerate() {
                // sign · (tangent − output) ≤ 0
                let (sign, column) = (self.signs[output], problem.variables() + output);
                let (mut constant, mut size) = (at.output[output], at.output[output].abs());
                self.sum.clear();
                self.sum.add(column, -sign);
                for row in block.group(group) {
                    self.sum.add_all(sign * at.gradient[row], self.inputs.row(row));
                    constant += at.gradient[row] * (problem.offset[row] - at.input[row]);
                    size += at.gradient[row].abs() * (problem.offset[row].abs() + at.input[row].abs());
                }
                let first = block.rows.start + group;
                if let Some((binary, atom)) = switch(&self.inputs, space, block, first).zip(block.atom())
                    && let off = atom.value(&[problem.offset[first]])
                    && off.is_finite()
                {
                    self.sum.add(binary, sign * (constant - off));
                    (constant, size) = (off, size + off.abs());
                }
                let is_wanted = against.is_none_or(|(point, share)| {
                    let value: f64 = self.sum.entries().map(|(j, a)| a * point[j]).sum();
                    value + sign * constant > share * (point[column].abs() + 1e-2 * space.units[column])
                });
                if is_wanted {
                    cuts.extend(tidy(space, self.sum.entries(), 1e-13 * size - sign * constant));
                }
            }
        }
        cuts
    }
}

/// The binary column that holds the input of a smooth atom of one column at its constant.
fn switch(inputs: &Csr, space: &Space, block: &Block, row: usize) -> Option<usize> {
    (block.width == 1 && block.is_smooth()).then_some(())?;
    let &[j] = inputs.parts(row).0 else { return None };
    space.switches[j as usize]
}

fn side(problem: &Problem, block: &Block, group: usize) -> Option<f64> {
    match &block.kind {
        _ if block.is_kinked() => Some(1.0),
        Kind::Atom { atom, .. } => {
            let limits = block.group(group).map(|row| Interval { lo: problem.lower[row], hi: problem.upper[row] });
            let ranges: Vec<Interval> =
                limits.zip(domains(block)).map(|(limit, domain)| limit.within(domain)).collect();
            match atom.curvature(&ranges) {
                Curvature::Convex => Some(1.0),
                Curvature::Concave => Some(-1.0),
                _ => None,
            }
        }
        // A form that a convex model presses down is convex, and one that it presses up is concave.
        _ => {
            let weight = |row: usize| Some(problem.nested.row(row).find(|entry| entry.0 == block.outputs.start)?.1);
            let pressed = |row: usize| match (problem.lower[row].is_finite(), problem.upper[row].is_finite()) {
                (false, true) => weight(row),
                (true, false) => weight(row).map(|weight| -weight),
                _ => None,
            };
            let found = weight(problem.objective_row()).or_else(|| problem.interval_rows().find_map(pressed));
            found.filter(|&weight| weight != 0.0).map(f64::signum)
        }
    }
}
