//! A shard's part of each total, on the graph that its rows gave.

use std::ops::Range;

use super::Key;
use crate::atoms::{Atom, Interval, Square};
use crate::check::algebra::rows;
use crate::check::elaborate::prune::prune;
use crate::check::{Affine, Class, Constraint, Model, Node, Op, Set, analyse};
use crate::diagnostic::Span;
use crate::linalg::{Csr, Shape};

#[derive(Clone, Debug)]
pub struct Total {
    pub key: Key,
    pub span: Span,
    pub shape: Shape,
    /// The places in a point of the variables that stand for it.
    pub unknowns: Range<usize>,
    /// In a shard, its part.
    pub rows: Affine,
    /// Its value, if it is a size and no sum.
    pub size: Option<f64>,
    /// Whether it is a constant that the rest of the model is waiting for.
    pub is_awaited: bool,
    /// The nodes with a domain that its terms were made with.
    pub(super) domains: Vec<usize>,
}

impl Total {
    pub(super) fn new(key: Key, span: Span, shape: Shape) -> Self {
        let (unknowns, rows, size, is_awaited, domains) = Default::default();
        Self { key, span, shape, unknowns, rows, size, is_awaited, domains }
    }

    /// The places in a model's point of the variables that were declared, and stand for none of these totals.
    pub fn declared(totals: &[Total], model: &Model) -> Vec<usize> {
        let mut is_declared = vec![true; variable_slots(model).count()];
        totals.iter().for_each(|total| is_declared[total.unknowns.clone()].fill(false));
        (0..is_declared.len()).filter(|&j| is_declared[j]).collect()
    }

    /// Those that a model's objective or constraints read.
    pub fn read_by<'t>(totals: &'t [Total], model: &Model) -> Vec<&'t Total> {
        let statements = model.constraints.iter().map(|constraint| &constraint.rows).chain([&model.objective]);
        let (is_read, slots) = (slots_under(model, statements), Vec::from_iter(variable_slots(model)));
        totals.iter().filter(|total| total.unknowns.clone().any(|j| is_read[slots[j]])).collect()
    }
}

/// A model that has not been analysed, and its totals in the order in which they were met.
pub struct Portion {
    pub model: Model,
    pub totals: Vec<Total>,
}

impl Portion {
    /// For each total, whether its terms read the variables that stand for another.
    pub fn nested(&self) -> Vec<bool> {
        let slots = Vec::from_iter(variable_slots(&self.model));
        let mut is_tainted = vec![false; self.model.graph.slots()];
        self.totals.iter().flat_map(|total| total.unknowns.clone()).for_each(|j| is_tainted[slots[j]] = true);
        let reads = |rows: &Affine, marked: &[bool]| rows.map.indices.iter().any(|&slot| marked[slot as usize]);
        for node in &self.model.graph.nodes {
            if node.op.input().is_some_and(|input| reads(input, &is_tainted)) {
                is_tainted[node.slots.clone()].fill(true);
            }
        }
        self.totals.iter().map(|total| reads(&total.rows, &is_tainted)).collect()
    }

    /// For each total, whether it is affine but for squares of affine rows, which have positive weights.
    pub fn polynomial(&self) -> Vec<bool> {
        let is_affine = affine_slots(&self.model);
        let mut is_square = vec![false; is_affine.len()];
        for node in &self.model.graph.nodes {
            if let Op::Atom { atom, input, .. } = &node.op {
                let is_flat = || input.map.indices.iter().all(|&slot| is_affine[slot as usize]);
                is_square[node.slots.clone()].fill(atom.name() == Square.name() && is_flat());
            }
        }
        let fits =
            |(&slot, &weight): (&u32, &f64)| is_affine[slot as usize] || is_square[slot as usize] && weight >= 0.0;
        let is_polynomial = |Total { rows, domains, .. }: &Total| {
            domains.is_empty() && rows.map.indices.iter().zip(&rows.map.values).all(fits)
        };
        self.totals.iter().map(is_polynomial).collect()
    }

    /// Makes the model one with no objective, and a constraint that has no bounds for each of these totals.
    /// Its own affine constraints follow if they are kept.
    pub fn select(&mut self, chosen: &[usize], keeps_constraints: bool) {
        let is_affine = affine_slots(&self.model);
        let is_kept = |constraint: &Constraint| {
            keeps_constraints && constraint.rows.map.indices.iter().all(|&slot| is_affine[slot as usize])
        };
        let free = |total: &Total| {
            let [lower, upper] = [f64::NEG_INFINITY, f64::INFINITY].map(|end| vec![end; total.rows.rows()]);
            let (set, rows, dual) = (Set::Interval { lower, upper }, total.rows.clone(), Csr::default());
            Constraint { name: None, span: total.span, rows, set, dual, members: Vec::new(), family: None, axes: None }
        };
        self.model.constraints.retain(is_kept);
        self.model.constraints.splice(..0, chosen.iter().map(|&k| free(&self.totals[k])));
        (self.model.objective, self.model.reports) = (rows::constant(vec![0.0]), Vec::new());
    }

    /// The analysed model of these totals, as [`Self::select`] makes it but with only their domains after them.
    /// With it come the range of each entry, and whether it is convex and whether concave.
    pub fn into_analysed(mut self, chosen: &[usize]) -> (Model, Vec<(Interval, bool, bool)>) {
        self.select(chosen, true);
        let domains: Vec<usize> = chosen.iter().flat_map(|&k| self.totals[k].domains.clone()).collect();
        let (mut model, own) = (self.model, chosen.len()..);
        let own = own.start..model.constraints.len();
        prune(&mut model, &domains, &mut []);
        let proved = analyse::curvatures(&mut model, chosen.len());
        model.constraints.drain(own);
        model.class = Class::Convex;
        (model, proved)
    }
}

fn variable_slots(model: &Model) -> impl Iterator<Item = usize> {
    model.graph.nodes.iter().filter(|node| node.op.input().is_none()).flat_map(|node| node.slots.clone())
}

/// The slots of the variables that have been declared so far.
pub(super) fn declared_slots(model: &Model) -> Vec<u32> {
    let mut slots: Vec<u32> = model.variables.iter().flat_map(|named| named.value.map.indices.clone()).collect();
    slots.sort_unstable();
    slots.dedup();
    slots
}

/// For each slot, whether it is affine in the variables.
fn affine_slots(model: &Model) -> Vec<bool> {
    let mut is_affine = vec![false; model.graph.slots()];
    for Node { op, slots, .. } in &model.graph.nodes {
        let is_flat = !matches!(op, Op::Atom { .. } | Op::Quadratic { .. })
            && op.input().is_none_or(|input| input.map.indices.iter().all(|&slot| is_affine[slot as usize]));
        is_affine[slots.clone()].fill(is_flat);
    }
    is_affine
}

/// For each slot, whether some of these rows depend on it.
fn slots_under<'a>(model: &Model, rows: impl Iterator<Item = &'a Affine>) -> Vec<bool> {
    let mut is_read = vec![false; model.graph.slots()];
    rows.flat_map(|rows| &rows.map.indices).for_each(|&slot| is_read[slot as usize] = true);
    for node in model.graph.nodes.iter().rev() {
        if let Some(input) = node.op.input().filter(|_| is_read[node.slots.clone()].contains(&true)) {
            input.map.indices.iter().for_each(|&slot| is_read[slot as usize] = true);
        }
    }
    is_read
}
