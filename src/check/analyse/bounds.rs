//! Which nodes count, and the ranges that the model gives its variables.

use rustc_hash::FxHashMap;

use super::facts::Note;
use super::row::Row;
use crate::atoms::Interval;
use crate::check::{Affine, Model, Op, Set};

/// Marks the nodes that the objective or a constraint depends on.
pub fn mark_live(model: &Model, notes: &mut [Note]) {
    let mut is_read = vec![false; model.graph.slots()];
    let mark = |is_read: &mut [bool], rows: &Affine| rows.map.indices.iter().for_each(|&j| is_read[j as usize] = true);
    super::demands(model).for_each(|demand| mark(&mut is_read, demand.rows));
    for (node, note) in model.graph.nodes.iter().zip(notes).rev() {
        note.is_live = is_read[node.slots.clone()].contains(&true);
        if let Some(input) = node.op.input().filter(|_| note.is_live) {
            mark(&mut is_read, input);
        }
    }
}

/// Whether the objective or a constraint depends on each node.
pub fn live_nodes(model: &Model) -> Vec<bool> {
    let mut notes = vec![Note::default(); model.graph.nodes.len()];
    mark_live(model, &mut notes);
    notes.iter().map(|note| note.is_live).collect()
}

/// A range for each variable's slot that holds at every feasible point. The other slots' entries mean nothing.
pub fn variable_ranges(model: &Model, notes: &[Note]) -> Vec<Interval> {
    let mut ranges = vec![Interval::ALL; model.graph.slots()];
    let nodes = || model.graph.nodes.iter().zip(notes);
    let declare = |ranges: &mut [Interval], only_frozen: bool| {
        for (node, _) in nodes().filter(|(_, note)| note.is_frozen || !only_frozen) {
            if let Op::Variable { lower, upper, .. } = &node.op {
                for (range, (&lo, &hi)) in ranges[node.slots.clone()].iter_mut().zip(lower.iter().zip(upper)) {
                    *range = Interval::new(lo, hi.max(lo));
                }
            }
        }
    };
    declare(&mut ranges, false);
    for (node, _) in nodes().filter(|(_, note)| note.is_live) {
        let Op::Atom { atom, width, input } = &node.op else { continue };
        for index in 0..*width {
            let domain = atom.domain(index, *width);
            if domain != Interval::ALL {
                (index..input.rows()).step_by(*width).for_each(|row| tighten(&mut ranges, input, row, domain));
            }
        }
    }
    for constraint in &model.constraints {
        match &constraint.set {
            Set::Interval { lower, upper } => {
                for (row, (&lo, &hi)) in lower.iter().zip(upper).enumerate() {
                    tighten(&mut ranges, &constraint.rows, row, Interval::new(lo, hi.max(lo)));
                }
            }
            Set::Semidefinite { orders } => {
                let mut first = 0;
                for &order in orders {
                    let diagonal = (first..first + order * order).step_by(order + 1);
                    diagonal.for_each(|row| tighten(&mut ranges, &constraint.rows, row, Interval::NONNEGATIVE));
                    first += order * order;
                }
            }
        }
    }
    // A learner's iterates know nothing of this model's constraints.
    declare(&mut ranges, true);
    ranges
}

/// The bounds that constraints put on whole rows, as in `x + y >= 1`, by the rows' directions.
#[derive(Clone, Debug, Default)]
pub struct RowBounds(FxHashMap<u64, (Row, Interval)>);

impl RowBounds {
    /// Takes the constraints' rows that `is_usable` accepts.
    pub fn of(model: &Model, is_usable: impl Fn(&[u32]) -> bool) -> RowBounds {
        let mut bounds: FxHashMap<u64, (Row, Interval)> = FxHashMap::default();
        for constraint in &model.constraints {
            let Set::Interval { lower, upper } = &constraint.set else { continue };
            for index in (0..lower.len()).filter(|&index| is_usable(constraint.rows.map.parts(index).0)) {
                let row = Row::of(&constraint.rows, index);
                let allowed = Interval::new(lower[index], upper[index].max(lower[index]));
                let (base, range) = bounds.entry(row.direction()).or_insert_with(|| (row.clone(), Interval::ALL));
                if let Some((scale, shift)) = row.along(base) {
                    *range = preimage(allowed, scale, shift).within(*range);
                }
            }
        }
        RowBounds(bounds)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The part of an affine row's range that the constraints allow.
    pub fn narrow(&self, row: &Row, range: Interval) -> Interval {
        let found = self.0.get(&row.direction()).and_then(|(base, allowed)| Some((row.along(base)?, allowed)));
        found.map_or(range, |((scale, shift), allowed)| (allowed.scale(scale) + Interval::point(shift)).within(range))
    }
}

/// Uses that a row lies in `allowed`, if it reads a single slot. Ranges that conflict leave a point.
fn tighten(ranges: &mut [Interval], rows: &Affine, row: usize, allowed: Interval) {
    if let (&[slot], &[weight]) = rows.map.parts(row)
        && weight != 0.0
    {
        let range = &mut ranges[slot as usize];
        *range = preimage(allowed, weight, rows.offset[row]).within(*range);
    }
}

/// The numbers t for which `weight · t + offset` lies in `allowed`.
pub fn preimage(allowed: Interval, weight: f64, offset: f64) -> Interval {
    let (a, b) = ((allowed.lo - offset) / weight, (allowed.hi - offset) / weight);
    if weight < 0.0 { Interval::new(b, a) } else { Interval::new(a, b) }
}
