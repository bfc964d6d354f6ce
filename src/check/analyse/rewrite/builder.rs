//! A graph under construction, with its facts kept up to date.

use std::cell::Cell;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::expression::{Call, Expression, Head};
use crate::atoms::{Atom, Interval};
use crate::check::analyse::facts::{Effort, Facts, Note, Share, quadratic_range};
use crate::check::analyse::proved::{Proved, compose};
use crate::check::analyse::row::{Row, stack};
use crate::check::{Graph, Node, Op};
use crate::diagnostic::Span;

/// The most terms that looking through shared rows may bring to light in one model: about a second's worth.
const OPENED_TERMS: usize = 20_000_000;

#[derive(Default)]
pub struct Builder {
    pub graph: Graph,
    pub facts: Facts,
    opened: Cell<usize>,
}

/// Where new nodes come from.
#[derive(Clone, Copy)]
pub struct Origin {
    pub span: Span,
    /// They stand for only some of the terms under the span.
    pub is_part: bool,
}

impl Builder {
    /// Appends a node, and returns its first slot.
    pub fn push(&mut self, op: Op, len: usize, span: Span, note: Note) -> usize {
        let slots = self.graph.slots()..self.graph.slots() + len;
        let mut node = Node { op, slots: slots.clone(), span, ranges: Vec::new() };
        self.facts.add(&mut node, note, Effort::Thorough);
        self.graph.nodes.push(node);
        slots.start
    }

    /// The node that fills a slot, and the slot's place in it.
    pub fn node(&self, slot: u32) -> (&Node, usize) {
        let node = &self.graph.nodes[self.graph.owner(slot as usize)];
        (node, slot as usize - node.slots.start)
    }

    pub fn atom(&self, slot: u32) -> Option<&dyn Atom> {
        if let Op::Atom { atom, .. } = &self.node(slot).0.op { Some(atom.as_ref()) } else { None }
    }

    /// The inputs of the group that fills an atom's slot, opened.
    pub fn inputs(&self, slot: u32) -> Vec<Row> {
        let (Node { op: Op::Atom { width, input, .. }, .. }, group) = self.node(slot) else { return Vec::new() };
        (group * width..(group + 1) * width).map(|row| self.open(Row::of(input, row))).collect()
    }

    /// The input of a slot, if the atom of width 1 with this name fills it.
    pub fn input_of(&self, name: &str, slot: u32) -> Option<Row> {
        self.atom(slot).filter(|atom| atom.name() == name).and_then(|_| self.inputs(slot).pop())
    }

    /// Spells out the shared rows and the products that hide nonlinear terms.
    pub fn open(&self, mut row: Row) -> Row {
        let is_closed = |slot: u32| {
            !self.facts.kinds[slot as usize].is_affine()
                && matches!(self.node(slot).0.op, Op::Shared { .. } | Op::Product { .. })
        };
        let mut seen = self.opened.get();
        while seen <= OPENED_TERMS && row.terms.iter().any(|term| is_closed(term.0)) {
            let Some(opened) = self.substitute(&row, is_closed, &mut seen, OPENED_TERMS) else { break };
            row = opened;
        }
        self.opened.set(seen);
        row
    }

    /// Replaces the chosen slots, which shared rows or products fill, by their inputs.
    /// It counts the terms in `seen`, and gives up past `limit`.
    pub fn substitute(
        &self,
        row: &Row,
        is_chosen: impl Fn(u32) -> bool,
        seen: &mut usize,
        limit: usize,
    ) -> Option<Row> {
        let (mut terms, mut offset) = (Vec::new(), row.offset);
        for &(slot, weight) in &row.terms {
            let (node, place) = self.node(slot);
            let Some(input) = node.op.input().filter(|_| is_chosen(slot)) else {
                terms.push((slot, weight));
                continue;
            };
            let mut add = |row: usize, scale: f64| {
                terms.extend(input.map.row(row).map(|(slot, weight)| (slot as u32, scale * weight)));
                offset += scale * input.offset[row];
            };
            match &node.op {
                Op::Product { matrix, .. } => {
                    matrix.row(place).iter().enumerate().for_each(|(j, a)| add(j, weight * a))
                }
                _ => add(place, weight),
            }
            if *seen + terms.len() > limit {
                *seen += terms.len();
                return None;
            }
        }
        *seen += terms.len();
        Some(Row::new(terms, offset))
    }

    pub fn range(&self, row: &Row) -> Interval {
        self.facts.of_row(row).0
    }

    pub fn kind(&self, row: &Row) -> Proved {
        self.facts.kind(row.entries())
    }

    /// The range and the kind that an expression would have in the graph.
    pub fn judge(&self, expression: &Expression) -> (Interval, Proved) {
        let (mut range, mut kind) = self.facts.of_row(&expression.linear);
        for (weight, call) in &expression.calls {
            let (ranges, kinds): (Vec<_>, Vec<_>) = call.inputs.iter().map(|input| self.judge(input)).unzip();
            let own = match &call.head {
                Head::Atom(atom) => (atom.range(&ranges), compose(atom.as_ref(), &ranges, &kinds).unwrap_or_default()),
                Head::Quadratic(_, kind) => (quadratic_range(*kind), *kind),
                Head::Shared => (ranges[0], kinds[0]),
            };
            (range, kind) = (range + own.0.scale(*weight), kind & own.1.times(*weight));
        }
        (range, kind)
    }

    pub fn is_known(&self, expression: &Expression) -> bool {
        self.judge(expression).1.is_known()
    }

    /// Puts expressions in the graph, with like calls in one node, and returns their values.
    pub fn emit(&mut self, expressions: Vec<Expression>, origin: Origin) -> Vec<Row> {
        let (mut results, mut calls, mut inputs) = (Vec::new(), Vec::new(), Vec::new());
        for (index, expression) in expressions.into_iter().enumerate() {
            results.push(expression.linear);
            let is_piece = expression.calls.len() > 1;
            for (weight, mut call) in expression.calls {
                let rows = inputs.len()..inputs.len() + call.inputs.len();
                inputs.append(&mut call.inputs);
                calls.push((index, weight, call, rows, is_piece));
            }
        }
        if calls.is_empty() {
            return results;
        }
        let inputs = self.emit(inputs, origin);
        let (mut batches, mut places) = (Vec::<Vec<usize>>::new(), FxHashMap::default());
        for (at, (_, weight, call, rows, is_piece)) in calls.iter().enumerate() {
            let key = (identity(call, at), rows.len(), *weight < 0.0, call.argument, *is_piece);
            let place = *places.entry(key).or_insert(batches.len());
            batches.resize(batches.len().max(place + 1), Vec::new());
            batches[place].push(at);
        }
        for batch in batches {
            let (_, weight, call, rows, is_piece) = &calls[batch[0]];
            let input = stack(batch.iter().flat_map(|&at| &inputs[calls[at].3.clone()]));
            let (op, proved) = match &call.head {
                Head::Atom(atom) => (Op::Atom { atom: Arc::clone(atom), width: rows.len(), input }, None),
                Head::Quadratic(matrix, kind) => (Op::Quadratic { matrix: matrix.clone(), input }, Some(*kind)),
                Head::Shared => (Op::Shared { input }, None),
            };
            let share = match (origin.is_part, is_piece) {
                (true, _) => Share::Collected(weight.signum()),
                (false, true) => Share::Piece,
                (false, false) => Share::Whole(*weight),
            };
            let note = Note { is_live: true, is_frozen: false, proved, argument: call.argument, share };
            let first = self.push(op, batch.len(), origin.span, note);
            for (slot, &at) in (first as u32..).zip(&batch) {
                results[calls[at].0].terms.push((slot, calls[at].1));
            }
        }
        results
    }
}

/// Equal for the calls that may share a node.
fn identity(call: &Call, index: usize) -> (&'static str, Vec<u64>) {
    match &call.head {
        Head::Atom(atom) => (atom.name(), atom.parameters().iter().map(|value| value.to_bits()).collect()),
        Head::Shared => ("", Vec::new()),
        Head::Quadratic(..) => ("", vec![index as u64]),
    }
}
