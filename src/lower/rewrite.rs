//! The same problem with some variables replaced by expressions, which may read new atoms, and without some rows.

use std::ops::Range;
use std::sync::Arc;

use super::problem::Network;
use super::programs::Compiled;
use super::{Block, Draft, Kind, Problem};
use crate::atoms::Atom;
use crate::linalg::{Csr, dot};

/// Drafts number the slots and outputs as the problem does, and the new atoms' outputs after those.
/// None reads a variable that is replaced, and only constraints and the objective come to read an output.
pub struct Rewrite {
    /// Each new group's atom and affine inputs.
    groups: Vec<(Arc<dyn Atom>, Range<usize>)>,
    /// The inputs that make each new semidefinite matrix.
    matrices: Vec<Range<usize>>,
    inputs: Vec<Draft>,
    first_output: usize,
    /// The variables that are replaced. No panel, stage or form reads them.
    pub values: Vec<(usize, Draft)>,
    /// Rows that are written anew.
    pub rows: Vec<(usize, Draft)>,
    /// For each row. A group goes whole, and nothing may be left that reads it.
    pub is_dropped: Vec<bool>,
}

/// Where the parts of a problem are in its rewriting.
pub struct Rewritten {
    pub problem: Problem,
    pub variables: Vec<u32>,
    /// Each row that is kept, as (its number after, its number before), and the row of each new input.
    pub rows: Vec<(usize, usize)>,
    pub inputs: Vec<usize>,
}

impl Draft {
    /// Adds a multiple of another.
    pub fn add(&mut self, scale: f64, other: &Draft) {
        self.linear.extend(other.linear.iter().map(|&(slot, value)| (slot, scale * value)));
        self.nested.extend(other.nested.iter().map(|&(output, weight)| (output, scale * weight)));
        self.offset += scale * other.offset;
    }

    pub fn scaled(mut self, scale: f64) -> Self {
        self.linear.iter_mut().chain(&mut self.nested).for_each(|entry| entry.1 *= scale);
        Self { offset: scale * self.offset, ..self }
    }

    /// `constant` is the weight on its offset.
    fn value(&self, slots: &[f64], outputs: &[f64], constant: f64) -> f64 {
        let sum = |entries: &[(u32, f64)], of: &[f64]| entries.iter().map(|&(k, a)| a * of[k as usize]).sum::<f64>();
        constant * self.offset + sum(&self.linear, slots) + sum(&self.nested, outputs)
    }
}

impl Rewrite {
    pub fn new(problem: &Problem) -> Self {
        let (groups, matrices, inputs, values, rows) = Default::default();
        Self {
            groups,
            matrices,
            inputs,
            first_output: problem.outputs(),
            values,
            rows,
            is_dropped: vec![false; problem.rows()],
        }
    }

    /// Adds a group of an atom that needs no limits. Returns its output, and the numbers of its inputs.
    pub fn atom(&mut self, atom: &Arc<dyn Atom>, inputs: impl IntoIterator<Item = Draft>) -> (u32, Range<usize>) {
        let first = self.inputs.len();
        self.inputs.extend(inputs);
        self.groups.push((atom.clone(), first..self.inputs.len()));
        ((self.first_output + self.groups.len() - 1) as u32, first..self.inputs.len())
    }

    /// Requires a symmetric matrix to be positive semidefinite. Returns the numbers of its entries, as inputs.
    pub fn matrix(&mut self, entries: impl IntoIterator<Item = Draft>) -> Range<usize> {
        let first = self.inputs.len();
        self.inputs.extend(entries);
        self.matrices.push_mut(first..self.inputs.len()).clone()
    }

    /// Fills in the replaced variables of a point of the problem, or of a ray. Returns the new atoms' inputs there.
    pub fn complete(&self, problem: &Problem, x: &mut [f64], is_ray: bool) -> Vec<f64> {
        let (slots, constant) = (problem.basis.expand(x), if is_ray { 0.0 } else { 1.0 });
        let apply = |atom: &dyn Atom, group: &[f64]| if is_ray { atom.recession(group) } else { atom.value(group) };
        let (mut outputs, mut group) = (vec![0.0; self.first_output], Vec::new());
        let mut read = self.values.iter().flat_map(|value| &value.1.nested);
        let is_nested = read.any(|entry| (entry.0 as usize) < self.first_output);
        for block in problem.blocks.iter().filter(|block| is_nested && !block.is_constraint()) {
            for (k, output) in block.outputs.clone().enumerate() {
                let affine = |row: usize| constant * problem.offset[row] + problem.linear.row_dot(row, &slots);
                group.clear();
                group.extend(block.group(k).map(|row| affine(row) + problem.nested.row_dot(row, &outputs)));
                let (left, right) = group.split_at(block.width / 2);
                outputs[output] = block.atom().map_or_else(|| dot(left, right), |atom| apply(atom, &group));
            }
        }
        let inputs = Vec::from_iter(self.inputs.iter().map(|input| input.value(&slots, &[], constant)));
        outputs.extend(self.groups.iter().map(|(atom, own)| apply(atom.as_ref(), &inputs[own.clone()])));
        self.values.iter().for_each(|(j, value)| x[*j] = value.value(&slots, &outputs, constant));
        inputs
    }

    /// The blocks of the new atoms, and then of the new matrices. Notes each one's outputs and rows.
    fn blocks(&self, problem: &Problem, outputs: &mut [u32], inputs: &mut [usize]) -> Option<Vec<Block>> {
        let bits = |atom: &dyn Atom| Vec::from_iter(atom.parameters().into_iter().map(f64::to_bits));
        let keys = self.groups.iter().map(|(atom, inputs)| (atom.name(), inputs.len(), bits(atom.as_ref())));
        let keys = Vec::from_iter(keys);
        let key = |&k: &usize| &keys[k];
        let (mut order, mut blocks) = (Vec::from_iter(0..self.groups.len()), Vec::<Block>::new());
        let next = |blocks: &[Block], kind: Kind, count: usize, width: usize| {
            let (row, output) = blocks.last().map_or((0, 0), |last| (last.rows.end, last.outputs.end));
            let (compiled, origins) = (Compiled::of(&kind, width, &problem.kernels).ok()?, Vec::new());
            let (rows, outputs) = (row..row + width * count, output..output + count);
            Some(Block { kind, rows, outputs, width, is_nested: false, origins, compiled })
        };
        order.sort_by_key(key);
        for members in order.chunk_by(|a, b| key(a) == key(b)) {
            let (atom, width) = (self.groups[members[0]].0.clone(), key(&members[0]).1);
            let kind = Kind::Atom { parameters: atom.parameters(), atom, is_limited: false };
            let block = blocks.push_mut(next(&blocks, kind, members.len(), width)?);
            for (group, &k) in members.iter().enumerate() {
                outputs[self.first_output + k] = (block.outputs.start + group) as u32;
                self.groups[k].1.clone().zip(block.group(group)).for_each(|(input, row)| inputs[input] = row);
            }
        }
        for entries in &self.matrices {
            let block = blocks.push_mut(next(&blocks, Kind::Semidefinite, 1, entries.len())?);
            entries.clone().zip(block.rows.clone()).for_each(|(input, row)| inputs[input] = row);
        }
        Some(blocks)
    }

    pub fn apply(&self, old: &Problem) -> Option<Rewritten> {
        let (mut outputs, mut inputs) = (vec![0; self.first_output + self.groups.len()], vec![0; self.inputs.len()]);
        let mut blocks = self.blocks(old, &mut outputs, &mut inputs)?;
        let (added, kept) = (inputs.len(), Vec::from_iter((0..old.rows()).filter(|&row| !self.is_dropped[row])));
        let place = |row: usize| added + kept.partition_point(|&other| other < row);
        for block in &old.blocks {
            let first = blocks.last().map_or(0, |last| last.outputs.end);
            let stays = |(k, _): &(usize, usize)| block.group(*k).next().is_none_or(|row| !self.is_dropped[row]);
            let left = block.outputs.clone().enumerate().filter(stays).zip(first as u32..);
            let count = left.map(|((_, output), number)| outputs[output] = number).count();
            let (rows, own) = (place(block.rows.start)..place(block.rows.end), first..first + count);
            blocks.extend((count > 0).then(|| Block { rows, outputs: own, ..block.clone() }));
        }

        let (mut values, mut drafts) = (vec![None; old.variables()], vec![None; added + old.rows()]);
        self.values.iter().for_each(|(j, value)| values[*j] = Some(value));
        self.inputs.iter().zip(&inputs).for_each(|(draft, &row)| drafts[row] = Some(draft));
        self.rows.iter().for_each(|(row, draft)| drafts[added + row] = Some(draft));
        let count = blocks.last().map_or(0, |last| last.outputs.end);
        let (mut linear, mut nested, mut offset) = (Csr::new(old.basis.slots()), Csr::new(count), Vec::new());
        let mut sum = Draft::default();
        for source in (0..added).chain(kept.iter().map(|row| added + row)) {
            if let Some(draft) = drafts[source] {
                sum.add(1.0, draft);
            } else {
                sum.offset = old.offset[source - added];
                sum.nested.extend(old.nested.row(source - added).map(|(output, weight)| (output as u32, weight)));
                for (slot, value) in old.linear.row(source - added) {
                    match values.get(slot) {
                        Some(Some(draft)) => sum.add(value, draft),
                        _ => sum.linear.push((slot as u32, value)),
                    }
                }
            }
            sum.nested.iter_mut().for_each(|entry| entry.0 = outputs[entry.0 as usize]);
            for (entries, matrix) in [(&mut sum.linear, &mut linear), (&mut sum.nested, &mut nested)] {
                push_cancelled(entries, matrix);
            }
            offset.push(std::mem::take(&mut sum.offset));
        }
        for block in &mut blocks {
            block.is_nested = nested.starts[block.rows.end] > nested.starts[block.rows.start];
        }
        let pick = |entries: &[f64], new: f64| {
            Vec::from_iter(std::iter::repeat_n(new, added).chain(kept.iter().map(|&row| entries[row])))
        };
        let requirements = old.requirements.iter().map(|(owner, rows)| (*owner, place(rows.start)..place(rows.end)));
        let mut lower = pick(&old.lower, f64::NEG_INFINITY);
        self.matrices.iter().cloned().flatten().for_each(|input| lower[inputs[input]] = 0.0);
        let network = Network {
            nested,
            blocks,
            lower,
            upper: pick(&old.upper, f64::INFINITY),
            bend: pick(&old.bend, 0.0),
            requirements: requirements.collect(),
            strict: old.strict.iter().filter(|&&row| !self.is_dropped[row]).map(|&row| place(row)).collect(),
            kernels: old.kernels.clone(),
            ..*old.network
        };
        let variables = Vec::from_iter((0..old.variables() as u32).filter(|&j| values[j as usize].is_none()));
        let (basis, forms, network) = (old.basis.clone(), old.forms.clone(), Arc::new(network));
        let whole = Problem { basis, linear, offset, forms, start: Vec::new(), network };
        let start = variables.iter().map(|&j| old.start[j as usize]).collect();
        let problem = Problem { start, ..whole.restrict(&variables, &vec![0.0; old.variables()]) };
        Some(Rewritten { problem, variables, rows: (added..).zip(kept).collect(), inputs })
    }
}

/// Moves entries to a new row. A sum that is only the rounding of its terms would pass for a tiny unit, and is left out.
pub fn push_cancelled(entries: &mut Vec<(u32, f64)>, matrix: &mut Csr) {
    if !entries.is_sorted_by_key(|entry| entry.0) {
        entries.sort_by_key(|entry| entry.0);
    }
    matrix.push_row(entries.chunk_by(|a, b| a.0 == b.0).filter_map(|run| {
        let (sum, terms) = run.iter().fold((0.0, 0.0), |sums, entry| (sums.0 + entry.1, sums.1 + entry.1.abs()));
        (sum.abs() > 4.0 * f64::EPSILON * terms).then_some((run[0].0, sum))
    }));
    entries.clear();
}
