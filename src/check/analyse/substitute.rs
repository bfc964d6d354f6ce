//! Substitutes *defined variables*: those that an equality a·t + g(x) = b gives in terms of the others.
//!
//! It is the change of variables t = t′ + (b − g(x))/a. The equality becomes a·t′ = 0, so it keeps its place, its multiplier
//! and its part in a conflict. Whatever read t reads the sum, and the bounds of t become a constraint on it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::bounds::live_nodes;
use super::facts::Facts;
use super::row::{Row, stack};
use crate::atoms::Interval;
use crate::check::algebra::rows;
use crate::check::{Affine, Constraint, Graph, Model, Named, Node, Op, Set, Substituted};
use crate::diagnostic::Span;
use crate::linalg::{Csr, Shape};

/// A running sum of n definitions has n²/2 terms once it is spelt out. A model may grow by this factor, and by so many terms.
const GROWTH: usize = 8;
const FREE_TERMS: usize = 100_000;

/// Which variables may be substituted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Any that the model uses, so long as no nonlinear equality is left.
    All,
    /// Those that are terms of the objective, and that nothing else reads.
    Objective,
}

/// A row with equal bounds.
#[derive(Clone, Copy, PartialEq)]
pub struct Equality {
    constraint: usize,
    row: usize,
    side: f64,
    is_affine: bool,
}

/// The equalities of an analysed model, unless all are affine.
pub fn equalities(model: &Model, facts: &Facts) -> Option<Vec<Equality>> {
    let mut found = Vec::new();
    for (constraint, Constraint { rows, set, .. }) in model.constraints.iter().enumerate() {
        let Set::Interval { lower, upper } = set else { continue };
        for row in (0..lower.len()).filter(|&row| lower[row] == upper[row]) {
            let is_affine = facts.kind(rows.map.row(row)).is_affine();
            found.push(Equality { constraint, row, side: lower[row], is_affine });
        }
    }
    found.iter().any(|equality| !equality.is_affine).then_some(found)
}

#[derive(PartialEq)]
struct Definition {
    slot: usize,
    equality: Equality,
    /// The variable's bounds, less those that the definition is known to imply.
    bounds: Interval,
}

/// The variables to substitute.
#[derive(PartialEq)]
pub struct Definitions {
    /// In the order of their slots.
    list: Vec<Definition>,
    /// For each slot, the length of the longest chain of definitions under it.
    levels: Vec<u32>,
}

impl Definitions {
    /// Orders the equalities into a triangle by removing column singletons: a variable that only one remaining equality
    /// depends on, and that one linearly, is defined by it. Those with the fewest other readers are taken first.
    pub fn find(model: &Model, equalities: &[Equality], reach: Reach) -> Option<Definitions> {
        let (graph, usage) = (&model.graph, Usage::of(model));
        let terms = |equality: &Equality| model.constraints[equality.constraint].rows.map.parts(equality.row);
        // How many remaining equalities, and slots under them, read each slot; and the sum of those equalities' numbers, from 1.
        let (mut readers, mut sums) = (vec![0u32; graph.slots()], vec![0; graph.slots()]);
        for (number, equality) in (1..).zip(equalities) {
            for &slot in terms(equality).0 {
                readers[leader(graph, slot)] += 1;
                sums[slot as usize] += number;
            }
        }
        for slot in (0..graph.slots()).rev() {
            if readers[slot] > 0 {
                inputs(graph, slot).iter().for_each(|&input| readers[leader(graph, input)] += 1);
            }
        }
        let candidate = |slot: usize| {
            let bounds = bounds(graph, slot).filter(|bounds| bounds.lo < bounds.hi && !usage.is_in_form[slot])?;
            (!graph.is_whole(slot)).then_some(())?;
            // Its bounds, and the rows besides its definition that read it.
            let uses = usage.counts[slot] - 1 + u32::from(bounds.lo.is_finite()) + u32::from(bounds.hi.is_finite());
            let is_allowed = match reach {
                Reach::All => usage.is_in_objective[slot] || uses > 0,
                Reach::Objective => usage.is_in_objective[slot] && usage.counts[slot] == 1,
            };
            is_allowed.then_some((Reverse(uses), usage.is_in_objective[slot], slot))
        };
        let mut singletons: BinaryHeap<_> =
            (0..graph.slots()).filter(|&slot| readers[slot] == 1).filter_map(candidate).collect();
        // Each slot that leaves comes before all that it reads.
        let mut removed = Vec::new();
        while let Some((.., slot)) = singletons.pop() {
            let number: usize = sums[slot];
            let Some(equality) = number.checked_sub(1).map(|index| &equalities[index]) else { continue };
            removed.push((slot, Some(equality)));
            terms(equality).0.iter().for_each(|&slot| sums[slot as usize] -= number);
            let mut released = terms(equality).0.to_vec();
            while let Some(slot) = released.pop().map(|slot| leader(graph, slot)) {
                readers[slot] -= 1;
                match readers[slot] {
                    0 if bounds(graph, slot).is_none() => {
                        removed.push((slot, None));
                        released.extend(inputs(graph, slot));
                    }
                    1 => singletons.extend(candidate(slot)),
                    _ => {}
                }
            }
        }

        let (mut list, mut levels) = (Vec::new(), vec![0; graph.slots()]);
        let highest = |levels: &[u32], slots: &[u32]| slots.iter().map(|&slot| levels[leader(graph, slot)]).max();
        for (slot, equality) in removed.into_iter().rev() {
            let read = equality.map_or_else(|| inputs(graph, slot), |equality| terms(equality).0);
            levels[slot] = highest(&levels, read).unwrap_or(0);
            // An affine equality stays as it is, unless another substitution bends it.
            if let Some(&equality) = equality.filter(|equality| !equality.is_affine || levels[slot] > 0) {
                levels[slot] += 1;
                list.push(Definition { slot, equality, bounds: bounds(graph, slot)? });
            }
        }
        let nonlinear = list.iter().filter(|definition| !definition.equality.is_affine).count();
        let needed = if reach == Reach::All { equalities.iter().filter(|it| !it.is_affine).count() } else { 1 };
        (nonlinear >= needed).then_some(())?;
        for slot in graph.nodes.iter().filter(|node| node.op.input().is_some()).flat_map(|node| node.slots.clone()) {
            let first = leader(graph, slot as u32);
            levels[slot] =
                if first < slot { levels[first] } else { highest(&levels, inputs(graph, slot)).unwrap_or(0) };
        }
        list.sort_unstable_by_key(|definition| definition.slot);
        Some(Definitions { list, levels })
    }

    /// The model in the new variables, not yet analysed. `None` if it would grow too much, or a number would overflow.
    pub fn substitute(&self, written: &Arc<Model>) -> Option<Model> {
        let (old, size) = (&written.graph, written.parts().flatten().map(|rows| rows.map.nnz()).sum::<usize>());
        let (places, room) = (vec![0; old.slots()], GROWTH * size + FREE_TERMS);
        let mut new = Substitution { graph: Graph::default(), places, values: FxHashMap::default(), room };
        // A node whose groups read one another's definitions is split by level. In a level, definitions come first.
        let mut levels = BTreeMap::<u32, (Vec<&Definition>, BTreeMap<usize, Vec<usize>>)>::new();
        self.list.iter().for_each(|it| levels.entry(self.levels[it.slot]).or_default().0.push(it));
        for (index, node) in old.nodes.iter().enumerate() {
            for slot in node.slots.clone() {
                let level = if node.op.input().is_some() { self.levels[slot] } else { 0 };
                levels.entry(level).or_default().1.entry(index).or_default().push(slot);
            }
        }
        let (was_live, mut is_required) = (live_nodes(written), Vec::new());
        for (definitions, nodes) in levels.into_values() {
            definitions.into_iter().try_for_each(|definition| new.define(written, definition))?;
            for (index, slots) in nodes {
                new.copy(&old.nodes[index], &slots)?;
                is_required.push(was_live[index]);
            }
        }

        let defining: FxHashMap<_, _> =
            self.list.iter().map(|it| ((it.equality.constraint, it.equality.row), it)).collect();
        let mut constraints = written.constraints.clone();
        for (index, constraint) in constraints.iter_mut().enumerate() {
            let source = std::mem::take(&mut constraint.rows);
            for row in 0..source.rows() {
                let value = match (defining.get(&(index, row)), &mut constraint.set) {
                    (Some(definition), Set::Interval { lower, upper }) => {
                        (lower[row], upper[row]) = (0.0, 0.0);
                        Row::slot(new.places[definition.slot]).scaled(definition.weight(written))
                    }
                    _ => new.row(source.map.row(row), source.offset[row])?,
                };
                value.append_to(&mut constraint.rows);
            }
        }
        let bounded: Vec<_> = self.list.iter().filter(|definition| definition.bounds != Interval::ALL).collect();
        for run in bounded.chunk_by(|a, b| old.owner(a.slot) == old.owner(b.slot)) {
            let rows = stack(run.iter().map(|definition| &new.values[&definition.slot]));
            constraints.push(within(rows, run.iter().map(|it| it.bounds), old.nodes[old.owner(run[0].slot)].span));
        }
        let mut named = |all: &[Named]| -> Option<Vec<Named>> {
            all.iter().map(|it| Some(Named { value: new.rows(&it.value, 0..it.value.rows())?, ..it.clone() })).collect()
        };
        let (variables, reports) = (named(&written.variables)?, named(&written.reports)?);
        let objective = new.rows(&written.objective, 0..written.objective.rows())?;
        let unknowns = old.nodes.iter().filter(|node| node.op.input().is_none()).flat_map(|node| node.slots.clone());
        let entries: Vec<_> = unknowns.enumerate().filter(|(_, slot)| self.levels[*slot] > 0).map(|it| it.0).collect();
        let substituted = Substituted {
            values: stack(self.list.iter().map(|definition| &new.values[&definition.slot])),
            bounded: entries.iter().zip(&self.list).filter(|it| it.1.bounds != Interval::ALL).map(|it| *it.0).collect(),
            entries,
        };
        let (graph, kept) = (new.graph, Some(Arc::clone(written)));
        let mut model =
            Model { graph, variables, objective, constraints, reports, substituted, written: kept, ..**written };
        keep_domains(&mut model, &is_required);
        Some(model)
    }

    /// Forgets the bounds that the definitions imply, as t = x² does t ≥ 0, and says whether there were any.
    /// The model is what [`Definitions::substitute`] gave, analysed.
    pub fn drop_implied_bounds(&mut self, model: &Model, facts: &Facts) -> bool {
        let mut is_any_dropped = false;
        for (row, Definition { bounds, .. }) in self.list.iter_mut().enumerate() {
            // The range of an affine row may rest on these very bounds.
            let (range, kind) = facts.row(&model.substituted.values, row);
            let lo = if range.lo >= bounds.lo { f64::NEG_INFINITY } else { bounds.lo };
            let hi = if range.hi <= bounds.hi { f64::INFINITY } else { bounds.hi };
            if !kind.is_affine() && *bounds != (Interval { lo, hi }) {
                (*bounds, is_any_dropped) = (Interval { lo, hi }, true);
            }
        }
        is_any_dropped
    }
}

impl Definition {
    /// The variable's coefficient in its equality.
    fn weight(&self, model: &Model) -> f64 {
        let mut terms = model.constraints[self.equality.constraint].rows.map.row(self.equality.row);
        terms.find(|term| term.0 == self.slot).map_or(0.0, |term| term.1)
    }
}

/// What reads each slot.
struct Usage {
    /// How many rows of constraints and of live nodes do.
    counts: Vec<u32>,
    is_in_objective: Vec<bool>,
    /// Whether a quadratic form depends on it. A form's input must stay affine.
    is_in_form: Vec<bool>,
}

impl Usage {
    fn of(model: &Model) -> Usage {
        let slots = model.graph.slots();
        let (mut counts, mut is_in_objective, mut is_in_form) =
            (vec![0; slots], vec![false; slots], vec![false; slots]);
        model.objective.map.indices.iter().for_each(|&slot| is_in_objective[slot as usize] = true);
        model.constraints.iter().flat_map(|it| &it.rows.map.indices).for_each(|&slot| counts[slot as usize] += 1);
        for (node, _) in model.graph.nodes.iter().zip(live_nodes(model)).rev().filter(|entry| entry.1) {
            let is_form = matches!(node.op, Op::Quadratic { .. }) || is_in_form[node.slots.clone()].contains(&true);
            for &slot in node.op.input().iter().flat_map(|input| &input.map.indices) {
                counts[slot as usize] += 1;
                is_in_form[slot as usize] |= is_form;
            }
        }
        Usage { counts, is_in_objective, is_in_form }
    }
}

/// The new graph, as it is built.
struct Substitution {
    graph: Graph,
    /// The new number of each old slot, and the value of those that are defined variables.
    places: Vec<u32>,
    values: FxHashMap<usize, Row>,
    /// How many more terms may be written.
    room: usize,
}

impl Substitution {
    fn row(&mut self, old: impl Iterator<Item = (usize, f64)>, mut offset: f64) -> Option<Row> {
        let mut terms = Vec::new();
        for (slot, weight) in old {
            match self.values.get(&slot) {
                Some(value) => {
                    terms.extend(value.terms.iter().map(|&(slot, inner)| (slot, weight * inner)));
                    offset += weight * value.offset;
                }
                None => terms.push((self.places[slot], weight)),
            }
            (terms.len() <= self.room).then_some(())?;
        }
        self.room -= terms.len();
        Some(Row::new(terms, offset)).filter(|row| offset.is_finite() && row.terms.iter().all(|it| it.1.is_finite()))
    }

    fn rows(&mut self, old: &Affine, rows: impl Iterator<Item = usize>) -> Option<Affine> {
        let mut new = Affine::default();
        for row in rows {
            self.row(old.map.row(row), old.offset[row])?.append_to(&mut new);
        }
        Some(new)
    }

    fn define(&mut self, written: &Model, definition: &Definition) -> Option<()> {
        let Definition { slot, equality: Equality { constraint, row, side, .. }, .. } = *definition;
        let (rows, weight) = (&written.constraints[constraint].rows, definition.weight(written));
        let terms = rows.map.row(row).map(|(other, own)| (other, if other == slot { 1.0 } else { -own / weight }));
        let value = self.row(terms, (side - rows.offset[row]) / weight).filter(|_| weight != 0.0)?;
        self.values.insert(slot, value);
        let owner = self.graph.owner(self.places[slot] as usize);
        if let Node { op: Op::Variable { lower, upper, start, .. }, slots, .. } = &mut self.graph.nodes[owner] {
            let entry = self.places[slot] as usize - slots.start;
            (lower[entry], upper[entry]) = (f64::NEG_INFINITY, f64::INFINITY);
            start.iter_mut().for_each(|start| start[entry] = 0.0);
        }
        Some(())
    }

    /// Appends the part of a node that fills these slots.
    fn copy(&mut self, node: &Node, slots: &[usize]) -> Option<()> {
        let groups = || slots.iter().flat_map(|&slot| input_rows(node, slot));
        let op = match &node.op {
            Op::Variable { .. } => node.op.clone(),
            Op::Shared { input } => Op::Shared { input: self.rows(input, groups())? },
            Op::Atom { atom, width, input } => {
                Op::Atom { atom: Arc::clone(atom), width: *width, input: self.rows(input, groups())? }
            }
            Op::Product { matrix, input } => {
                Op::Product { matrix: Arc::clone(matrix), input: self.rows(input, 0..input.rows())? }
            }
            Op::Quadratic { matrix, input } => {
                Op::Quadratic { matrix: matrix.clone(), input: self.rows(input, 0..input.rows())? }
            }
        };
        let places = self.graph.push(op, slots.len(), node.span);
        slots.iter().zip(places).for_each(|(&slot, place)| self.places[slot] = place as u32);
        Some(())
    }
}

/// A function that only a definition read, and that lacks a value somewhere, still constrains the model: it gets free rows.
fn keep_domains(model: &mut Model, is_required: &[bool]) {
    for ((node, is_live), &is_required) in model.graph.nodes.iter().zip(live_nodes(model)).zip(is_required) {
        let Op::Atom { atom, width, .. } = &node.op else { continue };
        let is_total = || {
            (0..*width).all(|index| atom.domain(index, *width) == Interval::ALL)
                && atom.value(&vec![0.0; *width]).is_finite()
        };
        if is_required && !is_live && !is_total() {
            let bounds = node.slots.clone().map(|_| Interval::ALL);
            model.constraints.push(within(rows::slots(node.slots.clone()), bounds, node.span));
        }
    }
}

fn within(rows: Affine, bounds: impl Iterator<Item = Interval>, span: Span) -> Constraint {
    let (lower, upper) = bounds.map(|bounds| (bounds.lo, bounds.hi)).unzip();
    let (dual, members) = (Csr::new(rows.rows()), vec![Shape::Vector(rows.rows())]);
    Constraint { name: None, span, rows, set: Set::Interval { lower, upper }, dual, members, family: None, axes: None }
}

/// The bounds of a slot, if it is a variable.
fn bounds(graph: &Graph, slot: usize) -> Option<Interval> {
    let Node { op: Op::Variable { lower, upper, .. }, slots, .. } = &graph.nodes[graph.owner(slot)] else {
        return None;
    };
    Some(Interval { lo: lower[slot - slots.start], hi: upper[slot - slots.start] })
}

/// The slot that stands for this one. A product's results all read the same inputs, so the first stands for all.
fn leader(graph: &Graph, slot: u32) -> usize {
    let node = &graph.nodes[graph.owner(slot as usize)];
    if matches!(node.op, Op::Product { .. }) { node.slots.start } else { slot as usize }
}

/// The rows of a node's input that one of its slots depends on.
fn input_rows(node: &Node, slot: usize) -> Range<usize> {
    let group = slot - node.slots.start;
    match &node.op {
        Op::Variable { .. } => 0..0,
        Op::Shared { .. } => group..group + 1,
        Op::Atom { width, .. } => group * width..(group + 1) * width,
        Op::Product { input, .. } | Op::Quadratic { input, .. } => 0..input.rows(),
    }
}

/// The slots that a slot reads.
fn inputs(graph: &Graph, slot: usize) -> &[u32] {
    let node = &graph.nodes[graph.owner(slot)];
    let rows = input_rows(node, slot);
    node.op.input().map_or(&[], |input| &input.map.indices[input.map.starts[rows.start]..input.map.starts[rows.end]])
}
