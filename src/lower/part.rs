//! A problem made of some of another's terms and constraints, over the same variables.

use std::ops::Range;
use std::sync::Arc;

use super::problem::Network;
use super::programs::Compiled;
use super::{Block, Kind, Problem};
use crate::atoms::Square;
use crate::check::Class;
use crate::diagnostic::{Diagnostic, Span};
use crate::kernel::{Backend, Kernels};
use crate::linalg::{Basis, Csr};

/// Outputs of a problem, each with its weight in a sum.
pub type Terms = Vec<(usize, f64)>;

/// A function to cut out of a problem: a sum of terms, on the set where some constraints hold.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Terms that have a Lipschitz gradient on bounded sets.
    pub smooth: Terms,
    /// Terms with a kink, or with a slope that blows up at the edge of a domain.
    pub rough: Terms,
    /// Whether the affine part of the objective belongs to it.
    pub has_affine: bool,
    /// Rows of constraints. A semidefinite constraint is named by its first row.
    pub constraints: Vec<usize>,
}

impl Selection {
    pub fn is_empty(&self) -> bool {
        self.smooth.is_empty() && self.rough.is_empty() && !self.has_affine && self.constraints.is_empty()
    }

    /// The sum of two functions.
    pub fn plus(&self, other: &Selection) -> Selection {
        Selection {
            smooth: [&self.smooth[..], &other.smooth].concat(),
            rough: [&self.rough[..], &other.rough].concat(),
            has_affine: self.has_affine || other.has_affine,
            constraints: [&self.constraints[..], &other.constraints].concat(),
        }
    }
}

/// (`penalty`/2) times the sum of the squares of some affine rows.
#[derive(Clone, Copy, Debug, Default)]
pub struct Penalised<'a> {
    pub rows: &'a [usize],
    pub penalty: f64,
}

/// A selection as a problem of its own. It shares the whole's kernels and dense data.
pub struct Part {
    pub problem: Problem,
    /// Each row that was taken from the whole, as (its number here, its number there).
    pub rows: Vec<(usize, usize)>,
}

impl Part {
    /// In a part made by [`Problem::proximal_part`], sets the added term to ‖x − `centre`‖²/(2 `step`).
    pub fn set_centre(&mut self, centre: &[f64], step: f64) {
        let scale = (2.0 * step).sqrt().recip();
        self.problem.linear.values[..centre.len()].fill(scale);
        self.problem.offset.iter_mut().zip(centre).for_each(|(offset, centre)| *offset = -scale * centre);
    }

    /// In a part made by [`Problem::proximal_part`], sets the constant terms of the penalised rows.
    pub fn set_penalised_offsets(&mut self, offsets: &[f64]) {
        let first = self.problem.variables();
        self.problem.offset[first..first + offsets.len()].copy_from_slice(offsets);
    }
}

impl Problem {
    /// The selected function as a problem, which is not taken to be convex.
    pub fn part(&self, selection: &Selection) -> Part {
        self.cut(selection, None, Penalised::default(), Class::Nonconvex)
    }

    /// The selected function as a problem of the same class as this one.
    pub fn excerpt(&self, selection: &Selection) -> Part {
        self.cut(selection, None, Penalised::default(), self.class)
    }

    /// The problem that defines the prox of the selection plus a penalty. The caller vouches for its `class`.
    pub fn proximal_part(&self, selection: &Selection, penalised: Penalised, class: Class) -> Result<Part, Diagnostic> {
        let kind = Kind::Atom { atom: Arc::new(Square), parameters: Vec::new(), is_limited: false };
        let compiled = Compiled::of(&kind, 1, &Kernels::new(Backend::Interpreter))?;
        let all = 0..self.variables() + penalised.rows.len();
        let squares =
            Block { kind, rows: all.clone(), outputs: all, width: 1, is_nested: false, origins: Vec::new(), compiled };
        Ok(self.cut(selection, Some(squares), penalised, class))
    }

    /// The block that an output belongs to, and its group there.
    pub fn owner(&self, output: usize) -> (&Block, usize) {
        let block = &self.blocks[self.blocks.partition_point(|block| block.outputs.end <= output)];
        (block, output - block.outputs.start)
    }

    /// The term of the model that an output came from.
    pub fn origin(&self, output: usize) -> Option<Span> {
        let (block, group) = self.owner(output);
        let mut end = 0;
        let mut reaches = |groups: usize| {
            end += groups;
            group < end
        };
        block.origins.iter().find(|origin| reaches(origin.1)).map(|origin| origin.0)
    }

    /// For each output, whether the selection needs it.
    fn needed(&self, selection: &Selection) -> Vec<bool> {
        let (mut needed, mut is_listed) = (vec![false; self.outputs()], vec![false; self.rows()]);
        selection.smooth.iter().chain(&selection.rough).for_each(|term| needed[term.0] = true);
        selection.constraints.iter().for_each(|&row| is_listed[row] = true);
        for block in self.blocks.iter().rev() {
            for (group, output) in block.outputs.clone().enumerate() {
                needed[output] |= block.group(group).next().is_some_and(|row| is_listed[row]);
                if needed[output] && block.is_nested {
                    block.group(group).flat_map(|row| self.nested.row(row)).for_each(|(inner, _)| needed[inner] = true);
                }
            }
        }
        needed
    }

    fn cut(&self, selection: &Selection, squares: Option<Block>, penalised: Penalised, class: Class) -> Part {
        let added = squares.as_ref().map_or(0, |block| block.rows.len());
        let (needed, mut numbers) = (self.needed(selection), vec![0; self.outputs()]);
        let (mut blocks, mut forms, mut kept) = (Vec::from_iter(squares), Vec::new(), Vec::new());
        let mut outputs = added;
        for block in &self.blocks {
            let groups: Vec<usize> = (0..block.outputs.len()).filter(|k| needed[block.outputs.start + k]).collect();
            if groups.is_empty() {
                continue;
            }
            let first = kept.len();
            kept.extend(groups.iter().flat_map(|&group| block.group(group)));
            kept[first..].sort_unstable();
            (outputs as u32..).zip(&groups).for_each(|(number, group)| numbers[block.outputs.start + group] = number);
            let mut copy = Block { origins: Vec::new(), ..block.clone() };
            (copy.rows, copy.outputs) = (added + first..added + kept.len(), outputs..outputs + groups.len());
            if let Kind::Quadratic(form) = &mut copy.kind {
                forms.push(self.forms[*form].clone());
                *form = forms.len() - 1;
            }
            outputs += groups.len();
            blocks.push(copy);
        }

        let (mut linear, mut nested) = (Csr::new(0), Csr::new(outputs));
        let distances = (added - penalised.rows.len()) as u32;
        for j in 0..distances {
            linear.push_row([(j, 1.0)]);
            nested.push_row([]);
        }
        for &row in penalised.rows {
            linear.push_row(self.linear.row(row).map(|(slot, value)| (slot as u32, value)));
            nested.push_row([]);
        }
        for &row in &kept {
            linear.push_row(self.linear.row(row).map(|(slot, value)| (slot as u32, value)));
            nested.push_row(self.nested.row(row).map(|(output, weight)| (numbers[output], weight)));
        }
        let affine = self.linear.row(self.objective_row()).filter(|_| selection.has_affine);
        linear.push_row(affine.map(|(slot, value)| (slot as u32, value)));
        let terms = selection.smooth.iter().chain(&selection.rough).map(|&(output, weight)| (numbers[output], weight));
        let weight = |output: u32| (output, if output < distances { 1.0 } else { 0.5 * penalised.penalty });
        nested.push_unsorted(&mut (0..added as u32).map(weight).chain(terms).collect::<Vec<_>>());

        let gather = |values: &[f64], elsewhere: f64| -> Vec<f64> {
            std::iter::repeat_n(elsewhere, added)
                .chain(kept.iter().map(|&row| values[row]))
                .chain([elsewhere])
                .collect()
        };
        let mut offset = gather(&self.offset, 0.0);
        offset[added + kept.len()] = if selection.has_affine { self.offset[self.objective_row()] } else { 0.0 };
        let place = |row: usize| added + kept.partition_point(|&other| other < row);
        let moved = |rows: &Range<usize>| Some(place(rows.start)..place(rows.end)).filter(|rows| !rows.is_empty());
        let network = Network {
            nested,
            blocks,
            lower: gather(&self.lower, f64::NEG_INFINITY),
            upper: gather(&self.upper, f64::INFINITY),
            bend: gather(&self.bend, 0.0),
            requirements: self.requirements.iter().filter_map(|(owner, rows)| Some((*owner, moved(rows)?))).collect(),
            strict: self.strict.iter().filter_map(|row| Some(added + kept.binary_search(row).ok()?)).collect(),
            class,
            sign: 1.0,
            has_start: self.has_start,
            kernels: self.kernels.clone(),
        };
        let basis = panels_read(&self.basis, &mut linear);
        let problem = Problem { basis, linear, offset, forms, start: self.start.clone(), network: Arc::new(network) };
        Part { problem, rows: (added..).zip(kept).collect() }
    }
}

/// The basis without the panels that `rows` never reads, unless a stage may. The rows are renumbered to match.
fn panels_read(whole: &Basis, rows: &mut Csr) -> Basis {
    if !whole.stages.is_empty() {
        return whole.clone();
    }
    let mut is_read = vec![false; whole.slots()];
    rows.indices.iter().for_each(|&slot| is_read[slot as usize] = true);
    let mut basis = Basis::new(whole.variables);
    let mut numbers: Vec<u32> = (0..whole.slots() as u32).collect();
    for panel in whole.panels.iter().filter(|panel| is_read[panel.slots()].contains(&true)) {
        let first = basis.push(panel.matrix.clone(), panel.columns.clone());
        numbers[panel.slots()].iter_mut().zip(first as u32..).for_each(|(number, slot)| *number = slot);
    }
    rows.indices.iter_mut().for_each(|slot| *slot = numbers[*slot as usize]);
    rows.cols = basis.slots();
    basis
}
