//! The first pass: rewrites the live nodes over variables, panels and the outputs of atoms.

use std::sync::Arc;

use crate::atoms::{Abs, Atom, Epigraph, Interval, NormInf, Pos};
use crate::check::{Affine, Class, Model, Node, Op};
use crate::linalg::system::QuadraticForm;
use crate::linalg::{Array, Basis, Csr, Dense, Stage};

/// Marks a column as an output. Outputs then sort after the basis's slots.
pub(super) const OUTPUT: u32 = 1 << 31;
/// Marks a graph slot as standing for a row of `substitutes`.
const SUBSTITUTE: u32 = 1 << 30;
/// Marks a column as a stage's result, until the panels are known and it can be numbered after them.
const STAGED: u32 = 1 << 29;

pub(super) enum Function {
    Atom(Arc<dyn Atom>),
    Quadratic(QuadraticForm),
}

/// A nonlinear node, before it is merged with its like.
pub(super) struct Pending<'m> {
    pub function: Function,
    pub node: usize,
    pub width: usize,
    pub input: Affine,
    pub ranges: &'m [Interval],
    pub first_output: usize,
    /// The length of the longest chain of atoms under it.
    pub depth: usize,
}

pub(super) struct Translation<'m> {
    pub basis: Basis,
    pub pending: Vec<Pending<'m>>,
    /// For each output, its atom's depth.
    pub depths: Vec<u32>,
    /// What each graph slot has become.
    columns: Vec<u32>,
    substitutes: Affine,
    stages: Vec<Stage>,
    /// For each slot of a linear node, how many rows would get a copy of it. It is NaN if a quadratic form needs it.
    copies: Vec<f32>,
    is_convex: bool,
    /// Whether each atom stays as it is written.
    is_literal: bool,
}

/// For the maximum of all of one `abs` node, that node. The two are a norm, with nothing nested.
fn magnitudes<'m>(model: &'m Model, node: &Node) -> Option<&'m Node> {
    let Op::Atom { atom, width: 3.., input } = &node.op else { return None };
    let first = *input.map.indices.first().filter(|_| atom.epigraph() == Some(Epigraph::Maximum))?;
    let inner = &model.graph.nodes[model.graph.owner(first as usize)];
    let is_copy = |(row, slot): (usize, usize)| input.offset[row] == 0.0 && input.map.row(row).eq([(slot, 1.0)]);
    let is_abs = matches!(&inner.op, Op::Atom { atom, .. } if atom.name() == Abs.name());
    (is_abs && inner.slots.len() == input.rows() && inner.slots.clone().enumerate().all(is_copy)).then_some(inner)
}

/// Which nodes the objective and the constraints depend on, or whose domain constrains the model.
fn live_nodes(model: &Model, is_literal: bool) -> Vec<bool> {
    let mut read = vec![false; model.graph.slots()];
    let mark = |read: &mut [bool], affine: &Affine| affine.map.indices.iter().for_each(|&j| read[j as usize] = true);
    mark(&mut read, &model.objective);
    model.constraints.iter().for_each(|constraint| mark(&mut read, &constraint.rows));
    let mut live = vec![false; model.graph.nodes.len()];
    for (index, node) in model.graph.nodes.iter().enumerate().rev() {
        live[index] = read[node.slots.clone()].contains(&true);
        if let Some(input) =
            magnitudes(model, node).filter(|_| !is_literal).unwrap_or(node).op.input().filter(|_| live[index])
        {
            mark(&mut read, input);
        }
    }
    live
}

/// See [`Translation::copies`]. It is empty if the graph has no linear node.
fn copies(model: &Model, live: &[bool]) -> Vec<f32> {
    if !model.graph.nodes.iter().any(|node| matches!(node.op, Op::Shared { .. } | Op::Product { .. })) {
        return Vec::new();
    }
    let mut copies = vec![0.0; model.graph.slots()];
    let add = |copies: &mut [f32], slots: &[u32], count: f32| slots.iter().for_each(|&j| copies[j as usize] += count);
    let rows = model.constraints.iter().map(|constraint| &constraint.rows).chain([&model.objective]);
    rows.for_each(|rows| add(&mut copies, &rows.map.indices, 1.0));
    for (node, _) in model.graph.nodes.iter().zip(live).rev().filter(|entry| *entry.1) {
        match &node.op {
            Op::Variable { .. } => {}
            Op::Shared { input } => {
                for (row, slot) in node.slots.clone().enumerate() {
                    let count = copies[slot];
                    add(&mut copies, input.map.parts(row).0, count);
                }
            }
            Op::Product { input, .. } => {
                let count = if copies[node.slots.clone()].iter().any(|count| count.is_nan()) { f32::NAN } else { 1.0 };
                add(&mut copies, &input.map.indices, count);
            }
            Op::Quadratic { input, .. } => add(&mut copies, &input.map.indices, f32::NAN),
            Op::Atom { input, .. } => add(&mut copies, &input.map.indices, 1.0),
        }
    }
    copies
}

fn is_staged(affine: &Affine) -> bool {
    last_column(affine) >= STAGED
}

pub(super) fn is_nested(affine: &Affine) -> bool {
    last_column(affine) >= OUTPUT
}

fn last_column(affine: &Affine) -> u32 {
    affine.map.indices.iter().fold(0, |last, &column| last.max(column))
}

impl<'m> Translation<'m> {
    pub fn of(model: &'m Model, is_literal: bool) -> Self {
        Self::new(model, is_literal, true)
    }

    pub fn new(model: &'m Model, is_literal: bool, may_stage: bool) -> Self {
        let mut columns = vec![0; model.graph.slots()];
        let variables = model.graph.nodes.iter().filter(|node| node.op.input().is_none()).flat_map(|n| n.slots.clone());
        let variables = variables.zip(0..).map(|(slot, j)| columns[slot] = j).count();
        let (basis, live) = (Basis::new(variables), live_nodes(model, is_literal));
        let mut this = Self {
            basis,
            pending: Vec::new(),
            depths: Vec::new(),
            columns,
            substitutes: Affine::default(),
            stages: Vec::new(),
            copies: if may_stage { copies(model, &live) } else { vec![f32::NAN; model.graph.slots()] },
            is_convex: model.class == Class::Convex,
            is_literal,
        };
        for ((index, node), _) in model.graph.nodes.iter().enumerate().zip(live).filter(|entry| entry.1) {
            crate::cancel::checkpoint();
            let inner = magnitudes(model, node).filter(|_| !is_literal);
            if let Some(input) = inner.unwrap_or(node).op.input() {
                let input = this.translate(input);
                let value = match (inner, &node.op) {
                    (Some(inner), Op::Atom { width, .. }) => {
                        this.apply(Function::Atom(Arc::new(NormInf)), index, *width, input, &inner.ranges)
                    }
                    _ => this.node(index, node, input),
                };
                this.define(node, &value);
            }
        }
        this.number_stages();
        this
    }

    fn number_stages(&mut self) {
        let (first, stages) = (self.basis.slots() as u32, &mut self.stages);
        if stages.is_empty() {
            return;
        }
        stages.iter_mut().for_each(|stage| stage.first = stage.first - STAGED as usize + first as usize);
        let inputs = self.pending.iter_mut().map(|pending| &mut pending.input.map);
        let maps = inputs.chain([&mut self.substitutes.map]).chain(stages.iter_mut().map(|stage| &mut stage.input));
        let columns = maps.flat_map(|map| &mut map.indices).chain(&mut self.columns);
        columns
            .filter(|column| (STAGED..SUBSTITUTE).contains(column))
            .for_each(|column| *column = *column - STAGED + first);
        self.basis.stages = std::mem::take(stages);
    }

    /// Keeps a linear map as a step of its own.
    fn stage(&mut self, matrix: Option<Arc<Dense>>, input: Csr, offset: Vec<f64>) -> Affine {
        let first = self.stages.last().map_or(STAGED as usize, |stage| stage.slots().end);
        self.stages.push(Stage { input, matrix, first });
        selection(first, 1.0, offset)
    }

    pub fn translate(&self, affine: &Affine) -> Affine {
        let (mut result, mut entries) = (Affine { map: Csr::default(), offset: affine.offset.clone() }, Vec::new());
        // The usual case: the slots are only renumbered, and keep their order.
        let indices: Vec<u32> = affine.map.indices.iter().map(|&slot| self.columns[slot as usize]).collect();
        let rises = |ends: &[usize]| indices[ends[0]..ends[1]].is_sorted_by(|a, b| a < b);
        let has_zero = affine.map.values.iter().fold(false, |is_found, &value| is_found | (value == 0.0));
        if indices.iter().fold(0, |bits, column| bits | column) & SUBSTITUTE == 0
            && (indices == affine.map.indices || affine.map.starts.windows(2).all(rises))
            && !has_zero
        {
            result.map = Csr { cols: 0, starts: affine.map.starts.clone(), indices, values: affine.map.values.clone() };
            return result;
        }
        drop(indices);
        result.map.reserve(affine.map.nnz());
        for row in 0..affine.rows() {
            entries.clear();
            for (slot, value) in affine.map.row(row) {
                let column = self.columns[slot];
                if column & SUBSTITUTE == 0 {
                    entries.push((column, value));
                } else {
                    let at = (column ^ SUBSTITUTE) as usize;
                    entries.extend(self.substitutes.map.row(at).map(|(j, inner)| (j as u32, value * inner)));
                    result.offset[row] += value * self.substitutes.offset[at];
                }
            }
            result.map.push_unsorted(&mut entries);
        }
        result
    }

    fn define(&mut self, node: &Node, value: &Affine) {
        for (row, slot) in node.slots.clone().enumerate() {
            self.columns[slot] = match value.map.parts(row) {
                (&[column], &[1.0]) if value.offset[row] == 0.0 => column,
                _ => {
                    self.substitutes.map.push_row(value.map.row(row).map(|(j, value)| (j as u32, value)));
                    self.substitutes.offset.push(value.offset[row]);
                    SUBSTITUTE | (self.substitutes.rows() - 1) as u32
                }
            };
        }
    }

    fn node(&mut self, index: usize, node: &'m Node, input: Affine) -> Affine {
        match &node.op {
            Op::Variable { .. } => input,
            Op::Shared { .. } => self.share(node, input),
            Op::Product { matrix, .. } => {
                self.product(matrix, &input, !self.copies[node.slots.clone()].iter().any(|count| count.is_nan()))
            }
            Op::Quadratic { matrix, .. } => {
                let product = match matrix {
                    Array::Sparse(matrix) => sparse_product(matrix, &input),
                    dense => self.product(&as_dense(dense), &input, false),
                };
                let (form, mut rows) = (self.form(matrix, &input), input);
                for row in 0..product.rows() {
                    rows.map.push_row(product.map.row(row).map(|(j, value)| (j as u32, value)));
                }
                rows.offset.extend(product.offset);
                self.apply(Function::Quadratic(form), index, rows.rows(), rows, &[])
            }
            // In a convex problem every row is convex or concave, which the difference of two convex ones is not.
            Op::Atom { atom, width: 2, .. }
                if atom.epigraph() == Some(Epigraph::Maximum)
                    && !(self.is_literal || self.is_convex && is_nested(&input)) =>
            {
                self.larger_of_two(index, &input)
            }
            Op::Atom { atom, width, .. } => {
                self.apply(Function::Atom(atom.clone()), index, *width, input, &node.ranges)
            }
        }
    }

    fn apply(
        &mut self,
        function: Function,
        node: usize,
        width: usize,
        input: Affine,
        ranges: &'m [Interval],
    ) -> Affine {
        let inner = input.map.indices.iter().filter(|&&column| column >= OUTPUT);
        let depth = inner.map(|&column| self.depths[(column ^ OUTPUT) as usize] + 1).max().unwrap_or(0);
        let (first_output, groups) = (self.depths.len(), input.rows() / width.max(1));
        self.depths.resize(first_output + groups, depth);
        self.pending.push(Pending { function, node, width, input, ranges, first_output, depth: depth as usize });
        selection(OUTPUT as usize + first_output, 1.0, vec![0.0; groups])
    }

    /// max(a, b) = b + pos(a − b), which has one row at its kink in place of two.
    fn larger_of_two(&mut self, node: usize, input: &Affine) -> Affine {
        let (mut excess, mut result) = (Affine::default(), Affine::default());
        let first = OUTPUT + self.depths.len() as u32;
        let entries = |row, sign: f64| input.map.row(row).map(move |(j, value)| (j as u32, sign * value));
        for group in 0..input.rows() / 2 {
            let (a, b) = (2 * group, 2 * group + 1);
            let (a, b) = if input.map.row(a).len() < input.map.row(b).len() { (b, a) } else { (a, b) };
            excess.map.push_unsorted(&mut entries(a, 1.0).chain(entries(b, -1.0)).collect::<Vec<_>>());
            excess.offset.push(input.offset[a] - input.offset[b]);
            result.map.push_row(entries(b, 1.0).chain([(first + group as u32, 1.0)]));
            result.offset.push(input.offset[b]);
        }
        self.apply(Function::Atom(Arc::new(Pos)), node, 1, excess, &[]);
        result
    }

    /// The variables that affine rows depend on.
    fn columns_read(&self, map: &Csr) -> Vec<u32> {
        let mut slots = map.indices.clone();
        slots.sort_unstable();
        slots.dedup();
        let products = slots.split_off(slots.partition_point(|&slot| (slot as usize) < self.basis.variables));
        let mut panels: Vec<_> = products.iter().map(|&slot| self.basis.panel(slot as usize)).collect();
        panels.dedup_by_key(|panel| panel.first);
        slots.extend(panels.iter().flat_map(|panel| &panel.columns));
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    /// Affine rows as a dense matrix over some columns, which must be all that they read.
    fn spell_out(&self, map: &Csr, columns: &[u32]) -> Dense {
        let (mut dense, mut whole) = (Dense::zeros(map.rows(), columns.len()), vec![0.0; self.basis.variables]);
        for row in 0..map.rows() {
            self.basis.add_row(map, row, 1.0, &mut whole);
            dense
                .row_mut(row)
                .iter_mut()
                .zip(columns)
                .for_each(|(out, &j)| *out = std::mem::take(&mut whole[j as usize]));
        }
        dense
    }

    /// Rows that many others read become a panel or a stage, so that they are not copied into each.
    fn share(&mut self, node: &Node, input: Affine) -> Affine {
        /// The most dense entries worth keeping for each sparse one.
        const PADDING: usize = 8;
        /// Rows this short make a stage that is solved as cheaply as their copies. Longer ones must save far more.
        const SHORT: usize = 8;
        const SAVINGS: [f64; 2] = [1e3, 1e6];
        if is_nested(&input) {
            return input;
        }
        if !is_staged(&input) {
            let columns = self.columns_read(&input.map);
            if input.rows() * columns.len() <= PADDING * (input.map.nnz() + self.basis.dense_entries()) {
                let matrix = Arc::new(self.spell_out(&input.map, &columns));
                return selection(self.basis.push(matrix, columns), 1.0, input.offset);
            }
        }
        let saved = |(row, slot): (usize, usize)| {
            (input.map.row(row).len() as f64 - 1.0) * (f64::from(self.copies[slot]) - 1.0) - 2.0
        };
        let saving: f64 = node.slots.clone().enumerate().map(saved).sum();
        if saving > SAVINGS[usize::from(input.map.nnz() > SHORT * input.rows())] {
            return self.stage(None, input.map, input.offset);
        }
        input
    }

    /// The columns and the common coefficient of rows that pick distinct variables in rising order.
    fn picks(&self, map: &Csr) -> Option<(Vec<u32>, f64)> {
        let (&scale, &last) = (map.values.first()?, map.indices.last()?);
        let is_picking = map.starts.iter().enumerate().all(|(row, &start)| row == start)
            && (last as usize) < self.basis.variables
            && map.indices.is_sorted_by(|a, b| a < b)
            && map.values.iter().all(|&value| value == scale);
        is_picking.then(|| (map.indices.clone(), scale))
    }

    fn product(&mut self, matrix: &Arc<Dense>, input: &Affine, may_stage: bool) -> Affine {
        /// A matrix with fewer entries that reads a small share of the variables is one block of a sparse problem.
        const BLOCK_ENTRIES: usize = 20_000;
        /// A product with long rows is multiplied out unless that makes this many times the entries. Sparse ones count double.
        const WIDER: usize = 8;
        if is_nested(input) {
            return sparse_product(&Csr::from_dense(matrix), input);
        }
        let mut offset = vec![0.0; matrix.rows];
        if input.offset.iter().any(|&entry| entry != 0.0) {
            matrix.apply(&input.offset, &mut offset);
        }
        if is_staged(input) {
            return self.stage(Some(matrix.clone()), input.map.clone(), offset);
        }
        let (matrix, columns, scale) = match self.picks(&input.map) {
            Some((columns, scale)) => (matrix.clone(), columns, scale),
            None => {
                let columns = self.columns_read(&input.map);
                let reads_products = (0..input.rows()).any(|row| self.basis.is_dense(&input.map, row));
                let read = if reads_products { 0 } else { matrix.data.len() + 2 * input.map.nnz() };
                if may_stage && matrix.rows * columns.len() > WIDER * (matrix.data.len() + read) {
                    return self.stage(Some(matrix.clone()), input.map.clone(), offset);
                }
                (Arc::new(self.multiply_out(matrix, &input.map, &columns)), columns, 1.0)
            }
        };
        if matrix.data.len() < BLOCK_ENTRIES && 8 * columns.len() < self.basis.variables {
            let mut map = Csr::from_dense(&matrix);
            map.indices.iter_mut().for_each(|j| *j = columns[*j as usize]);
            map.values.iter_mut().for_each(|value| *value *= scale);
            return Affine { map, offset };
        }
        selection(self.basis.push(matrix, columns), scale, offset)
    }

    fn multiply_out(&self, matrix: &Dense, map: &Csr, columns: &[u32]) -> Dense {
        if (0..map.rows()).any(|row| self.basis.is_dense(map, row)) {
            return matrix.matmul(&self.spell_out(map, columns));
        }
        let (compact, mut result) = (renumber(map, columns), Dense::zeros(matrix.rows, columns.len()));
        (0..matrix.rows).for_each(|row| compact.add_transposed(matrix.row(row), result.row_mut(row)));
        result
    }

    /// CᵀQC, where C is the input's linear part.
    fn form(&self, matrix: &Array, input: &Affine) -> QuadraticForm {
        if let Some((columns, 1.0 | -1.0)) = self.picks(&input.map) {
            return QuadraticForm { columns, matrix: matrix.clone() };
        }
        let columns = self.columns_read(&input.map);
        let matrix = match matrix {
            Array::Sparse(inner) if (0..input.rows()).all(|row| !self.basis.is_dense(&input.map, row)) => {
                let compact = renumber(&input.map, &columns);
                Array::Sparse(Arc::new(compact.transpose().matmul(&inner.matmul(&compact))))
            }
            _ => {
                let half = self.multiply_out(&as_dense(matrix), &input.map, &columns).transpose();
                Array::Dense(Arc::new(self.multiply_out(&half, &input.map, &columns)))
            }
        };
        QuadraticForm { columns, matrix }
    }
}

fn as_dense(array: &Array) -> Arc<Dense> {
    let (rows, cols) = array.shape().dims();
    match array {
        Array::Dense(matrix) => matrix.clone(),
        other => Arc::new(Dense::new(rows, cols, other.entries().into_owned())),
    }
}

fn renumber(map: &Csr, columns: &[u32]) -> Csr {
    let indices = map.indices.iter().map(|j| columns.partition_point(|column| column < j) as u32).collect();
    Csr { cols: columns.len(), starts: map.starts.clone(), indices, values: map.values.clone() }
}

/// One row for each offset, reading consecutive columns.
pub(super) fn selection(first: usize, scale: f64, offset: Vec<f64>) -> Affine {
    let (len, first) = (offset.len(), first as u32);
    let indices = (first..first + len as u32).collect();
    Affine { map: Csr { cols: 0, starts: (0..=len).collect(), indices, values: vec![scale; len] }, offset }
}

fn sparse_product(matrix: &Csr, input: &Affine) -> Affine {
    let mut offset = vec![0.0; matrix.rows()];
    matrix.apply(&input.offset, &mut offset);
    Affine { map: matrix.matmul(&input.map), offset }
}
