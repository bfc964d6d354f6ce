//! A model as a linear or quadratic programme, for an MPS or LP file.
//!
//! The nodes are taken in order, and each slot gets its value as a `Quadric` in the columns. An atom with corners that
//! the model only presses down becomes a column above its linear pieces (`terms`), and `card` gets its big-Ms last.

mod big_m;
mod names;
mod programme;
mod terms;

use rustc_hash::FxHashMap;

use super::analyse::live_nodes;
use super::pressure::{Pressure, pressures};
use super::{Affine, Class, Model, Node, Op, Sense, Set};
use crate::atoms::{Atom, Epigraph, Square};
use crate::data::Mps;
use crate::diagnostic::{Diagnostic, Lines, Sources, Span};
use programme::{Programme, Quadric};

/// The columns begin with the variables' entries. With `has_own_names`, those of a labelled one are named by label alone.
pub fn export(model: &Model, sources: &Sources, has_own_names: bool) -> Result<Mps, Diagnostic> {
    let attempt = |model: &Model| Exporter::new(model, sources).export(has_own_names);
    // Other solvers, too, see that a model is convex only in the form that proved it.
    match model.written.as_deref() {
        None => attempt(model),
        Some(written) if model.class == Class::Convex => attempt(model).or_else(|_| attempt(written)),
        Some(written) => attempt(written).or_else(|fault| attempt(model).map_err(|_| fault)),
    }
}

struct Exporter<'m> {
    model: &'m Model,
    lines: Lines<'m>,
    programme: Programme,
    /// The value of each slot. One that nothing presses has none that means anything.
    slots: Vec<Quadric>,
    pressures: Vec<Pressure>,
    /// The nodes that the objective or a constraint depends on.
    live: Vec<&'m Node>,
    /// How often they read each slot.
    reads: Vec<usize>,
    /// Whether a slot is a Euclidean norm that is only ever squared. Its value is then that of its square.
    is_squared: Vec<bool>,
    /// How many names have been made from each function and line.
    counts: FxHashMap<(&'static str, usize), usize>,
}

impl<'m> Exporter<'m> {
    fn new(model: &'m Model, sources: &'m Sources) -> Self {
        let size = model.graph.slots();
        crate::memory::demand(4 * size_of::<Quadric>() * size);
        let live = Vec::from_iter(model.graph.nodes.iter().zip(live_nodes(model)).filter(|it| it.1).map(|it| it.0));
        let (mut reads, mut is_squared) = (vec![0; size], vec![false; size]);
        let demands = model.constraints.iter().map(|it| &it.rows).chain([&model.objective]).map(|rows| (rows, None));
        for (rows, node) in live.iter().filter_map(|node| Some((node.op.input()?, Some(node)))).chain(demands) {
            let (mut times, mut is_square) = (1, false);
            match node.map(|node| (&node.op, node.slots.clone())) {
                Some((Op::Product { .. }, own)) => times = own.len(),
                Some((Op::Atom { atom, .. }, own)) => {
                    is_squared[own].fill(atom.epigraph() == Some(Epigraph::Euclidean));
                    is_square = atom.name() == Square.name();
                }
                _ => {}
            }
            for row in 0..rows.rows() {
                for (slot, _) in rows.map.row(row) {
                    reads[slot] += times;
                    is_squared[slot] &= is_square && rows.map.row(row).len() == 1 && rows.offset[row] == 0.0;
                }
            }
        }
        let ((programme, counts), slots) = (Default::default(), vec![Quadric::default(); size]);
        let (lines, pressures) = (Lines::new(sources), pressures(model));
        Self { model, lines, programme, slots, pressures, live, reads, is_squared, counts }
    }

    fn export(mut self, has_own_names: bool) -> Result<Mps, Diagnostic> {
        let model = self.model;
        if let Some(cone) = model.constraints.iter().find(|it| matches!(it.set, Set::Semidefinite { .. })) {
            return Err(Diagnostic::error("a semidefinite constraint cannot be exported")
                .at(cone.span)
                .help(terms::HELD));
        }
        self.variables(has_own_names);
        std::mem::take(&mut self.live).into_iter().try_for_each(|node| self.node(node))?;
        for constraint in &model.constraints {
            crate::cancel::checkpoint();
            let Set::Interval { lower, upper } = &constraint.set else { continue };
            let stem = constraint.name.clone().unwrap_or_else(|| format!("line{}", self.lines.of(constraint.span)));
            for (row, name) in names::of_rows(constraint, &stem).into_iter().enumerate() {
                if lower[row].is_finite() || upper[row].is_finite() {
                    let value = self.value(&constraint.rows, row);
                    self.programme.add_row(name, constraint.span, value, lower[row], upper[row]);
                }
            }
        }
        self.link_counts()?;
        let objective = if model.objective.rows() > 0 { self.value(&model.objective, 0) } else { Quadric::default() };
        Ok(self.programme.finish(objective, model.objective_span, model.sense == Sense::Maximize))
    }

    fn variables(&mut self, has_own_names: bool) {
        let mut names = names::of_slots(self.model, has_own_names);
        for node in &self.model.graph.nodes {
            let Op::Variable { lower, upper, discrete, .. } = &node.op else { continue };
            for (k, slot) in node.slots.clone().enumerate() {
                let kind = if discrete.indicates.is_some() { "card" } else { "var" };
                let name = names[slot].take().unwrap_or_else(|| self.name(kind, node.span));
                let is_whole = discrete.is_whole.get(k) == Some(&true);
                self.slots[slot] = self.programme.add_column(name, node.span, lower[k], upper[k], is_whole);
            }
        }
    }

    fn node(&mut self, node: &Node) -> Result<(), Diagnostic> {
        let Some(input) = node.op.input() else { return Ok(()) };
        let inputs = |this: &Self, rows: std::ops::Range<usize>| Vec::from_iter(rows.map(|row| this.value(input, row)));
        let all = if matches!(node.op, Op::Product { .. }) { inputs(self, 0..input.rows()) } else { Vec::new() };
        for (at, slot) in node.slots.clone().enumerate() {
            crate::cancel::checkpoint();
            let is_pressed = self.pressures[slot] != [false; 2];
            let value = match &node.op {
                Op::Atom { width: 1, .. }
                    if let (&[norm], &[weight]) = input.map.parts(at)
                        && self.is_squared[norm as usize] =>
                {
                    Quadric::sum([(weight * weight, &self.slots[norm as usize])])
                }
                // An atom that nothing presses may still have a domain.
                Op::Atom { atom, width, .. } => {
                    let inputs = inputs(self, at * width..(at + 1) * width);
                    self.atom(atom.as_ref(), inputs, slot, node.span)?
                }
                _ if !is_pressed => continue,
                Op::Product { matrix, .. } => Quadric::sum(matrix.row(at).iter().copied().zip(&all)),
                Op::Quadratic { matrix, .. } => self.form(matrix, inputs(self, 0..input.rows()), node.span)?,
                _ => self.value(input, at),
            };
            // A long sum is written once.
            let is_shared = self.reads[slot] > 1 && value.linear.len() > 2 && value.products.is_empty();
            self.slots[slot] = if is_shared { self.define("sum", node.span, value) } else { value };
        }
        Ok(())
    }

    /// One of some rows, in the columns.
    fn value(&self, rows: &Affine, row: usize) -> Quadric {
        let mut sum = Quadric::sum(rows.map.row(row).map(|(slot, weight)| (weight, &self.slots[slot])));
        sum.constant += rows.offset[row];
        sum
    }

    /// A free column that a row of the same name holds at a linear value.
    fn define(&mut self, kind: &'static str, span: Span, value: Quadric) -> Quadric {
        let name = self.name(kind, span);
        let column = self.programme.add_column(name.clone(), span, f64::NEG_INFINITY, f64::INFINITY, false);
        self.programme.add_row(name, span, Quadric::sum([(1.0, &column), (-1.0, &value)]), 0.0, 0.0);
        column
    }

    /// The next name for what a function needs on some line: `_abs7(1)`, `_abs7(2)` and so on.
    fn name(&mut self, kind: &'static str, span: Span) -> String {
        let line = self.lines.of(span);
        let count = self.counts.entry((kind, line)).and_modify(|count| *count += 1).or_insert(1);
        format!("_{kind}{line}({count})")
    }
}
