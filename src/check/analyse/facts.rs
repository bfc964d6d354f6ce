//! The range and the curvature of every slot, by the composition rules.

use std::sync::Arc;

use super::bounds::RowBounds;
use super::proved::{Proved, compose};
use super::row::Row;
use super::{Argument, bounds, definite};
use crate::atoms::{Atom, Interval};
use crate::check::{Affine, Model, Node, Op};
use crate::linalg::{Array, Dense};

/// A quick pass leaves the range of a product with more entries than this unknown. Few models need it.
const SMALL_PRODUCT: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    Quick,
    Thorough,
}

/// What is known of a node beyond what the graph holds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Note {
    pub is_live: bool,
    pub is_frozen: bool,
    /// The curvature of a quadratic's matrix, once it has been tested.
    pub proved: Option<Proved>,
    /// How the rewriting came to make the node.
    pub argument: Option<Argument>,
    pub share: Share,
}

/// How a node's slots stand to the text under its span.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Share {
    #[default]
    AsWritten,
    /// The text was rewritten as this multiple of them, but for an affine part.
    Whole(f64),
    /// The text was rewritten as a sum of several atoms, of which this is one.
    Piece,
    /// Some of the text's terms were collected into them, with a weight of this sign.
    Collected(f64),
}

#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub ranges: Vec<Interval>,
    pub kinds: Vec<Proved>,
    /// One for each node.
    pub notes: Vec<Note>,
    /// For each live node whose domain is not proved convex, the first such slot.
    pub bent_domains: Vec<usize>,
    /// Whether a magnitude is taken of a nonlinear input of known sign, which solvers need rewritten.
    pub has_one_sided_kink: bool,
    /// A quick pass leaves this empty.
    pub row_bounds: RowBounds,
    /// The matrix that was tested last, which the members of a family are likely to share.
    tested: Option<(Array, Proved)>,
}

impl Facts {
    /// Works through the whole graph, and sets its atoms' ranges.
    pub fn of(model: &mut Model, mut notes: Vec<Note>, effort: Effort) -> Facts {
        bounds::mark_live(model, &mut notes);
        let (ranges, kinds) = (bounds::variable_ranges(model, &notes), Vec::with_capacity(model.graph.slots()));
        let mut facts = Facts { ranges, kinds, ..Facts::default() };
        if effort == Effort::Thorough {
            facts.row_bounds = RowBounds::of(model, |slots| is_compound(model, slots));
        }
        model.graph.nodes.iter_mut().zip(notes).for_each(|(node, note)| facts.add(node, note, effort));
        facts
    }

    /// Takes in the next node. If it is a variable, its ranges must be in place.
    pub fn add(&mut self, node: &mut Node, mut note: Note, effort: Effort) {
        crate::cancel::checkpoint();
        let slots = node.slots.clone();
        self.ranges.resize(self.ranges.len().max(slots.end), Interval::ALL);
        node.ranges = Vec::new();
        match &node.op {
            Op::Variable { .. } => {
                self.kinds.resize(slots.end, if note.is_frozen { Proved::CONSTANT } else { Proved::AFFINE });
            }
            _ if !note.is_live => {
                self.ranges[slots.clone()].fill(Interval::ALL);
                self.kinds.resize(slots.end, Proved::UNKNOWN);
            }
            Op::Shared { input } => {
                for row in 0..input.rows() {
                    let (range, kind) = self.row(input, row);
                    self.push(range, kind);
                }
            }
            Op::Product { matrix, input } => self.add_product(matrix, input, effort),
            Op::Quadratic { matrix, input } => self.add_quadratic(matrix, input, &mut note),
            Op::Atom { atom, width, input } => node.ranges = self.add_atom(atom.as_ref(), *width, input, slots.len()),
        }
        self.notes.push(note);
    }

    /// The range and the kind of one row.
    #[inline]
    pub fn row(&self, rows: &Affine, row: usize) -> (Interval, Proved) {
        let (range, kind) = self.sum(rows.map.row(row), rows.offset[row]);
        let may_narrow = kind == Proved::AFFINE && !self.row_bounds.is_empty();
        (if may_narrow { self.row_bounds.narrow(&Row::of(rows, row), range) } else { range }, kind)
    }

    /// As [`Facts::row`], for a row of its own.
    pub fn of_row(&self, row: &Row) -> (Interval, Proved) {
        let (range, kind) = self.sum(row.entries(), row.offset);
        (if kind == Proved::AFFINE { self.row_bounds.narrow(row, range) } else { range }, kind)
    }

    /// The range and the kind of a weighted sum of slots.
    #[inline]
    fn sum(&self, terms: impl Iterator<Item = (usize, f64)>, offset: f64) -> (Interval, Proved) {
        let (mut lo, mut hi, mut kind) = (offset, offset, Proved::CONSTANT);
        for (slot, weight) in terms.filter(|term| term.1 != 0.0) {
            let (a, b) = (weight * self.ranges[slot].lo, weight * self.ranges[slot].hi);
            (lo, hi) = if weight < 0.0 { (lo + b, hi + a) } else { (lo + a, hi + b) };
            kind &= self.kinds[slot].times(weight);
        }
        (Interval::new(lo, hi), kind)
    }

    /// The kind of a weighted sum of slots.
    #[inline]
    pub fn kind(&self, terms: impl Iterator<Item = (usize, f64)>) -> Proved {
        let terms = terms.filter(|term| term.1 != 0.0);
        terms.fold(Proved::CONSTANT, |kind, (slot, weight)| kind & self.kinds[slot].times(weight))
    }

    /// The ranges and the kinds of some rows.
    pub fn rows(&self, input: &Affine, rows: std::ops::Range<usize>) -> (Vec<Interval>, Vec<Proved>) {
        rows.map(|row| self.row(input, row)).unzip()
    }

    fn push(&mut self, range: Interval, kind: Proved) {
        self.ranges[self.kinds.len()] = range;
        self.kinds.push(kind);
    }

    fn add_product(&mut self, matrix: &Dense, input: &Affine, effort: Effort) {
        let (ranges, kinds) = self.rows(input, 0..input.rows());
        let common = kinds.iter().fold(Proved::CONSTANT, |common, &kind| common & kind);
        let is_cheap = effort == Effort::Thorough || matrix.data.len() <= SMALL_PRODUCT;
        let wants_range = (is_cheap || !common.is_affine()) && ranges.iter().any(|&range| range != Interval::ALL);
        let live: Vec<usize> = (0..ranges.len()).filter(|&k| ranges[k] != Interval::point(0.0)).collect();
        for row in (0..matrix.rows).map(|row| matrix.row(row)) {
            let (mut range, mut kind) = (Interval::ALL, common);
            if wants_range {
                range = Interval::point(0.0);
                for &k in &live {
                    range = range + ranges[k].scale(row[k]);
                    if range == Interval::ALL {
                        break;
                    }
                }
            }
            if !common.is_affine() {
                let terms = row.iter().zip(&kinds).filter(|term| *term.0 != 0.0);
                kind = terms.fold(Proved::CONSTANT, |kind, (&weight, input)| kind & input.times(weight));
            }
            self.push(range, kind);
        }
    }

    fn add_quadratic(&mut self, matrix: &Array, input: &Affine, note: &mut Note) {
        let known = note.proved.or_else(|| match (self.tested.as_ref()?, matrix) {
            ((Array::Dense(last), kind), Array::Dense(this)) => Arc::ptr_eq(last, this).then_some(*kind),
            ((Array::Sparse(last), kind), Array::Sparse(this)) => Arc::ptr_eq(last, this).then_some(*kind),
            _ => None,
        });
        let own = known.unwrap_or_else(|| definite::kind(matrix, definite::ROUNDING));
        (note.proved, self.tested) = (Some(own), Some((matrix.clone(), own)));
        let common = self.kind(input.map.indices.iter().map(|&slot| (slot as usize, 1.0)));
        let kind = match common {
            Proved::CONSTANT => Proved::CONSTANT,
            Proved::AFFINE => own,
            _ => Proved::UNKNOWN,
        };
        self.push(quadratic_range(own), kind);
    }

    /// Returns the ranges of the input's rows, or nothing if none is bounded.
    fn add_atom(&mut self, atom: &dyn Atom, width: usize, input: &Affine, groups: usize) -> Vec<Interval> {
        let (mut all_ranges, is_magnitude) = (Vec::new(), matches!(atom.name(), "abs" | "norm_inf"));
        let (mut ranges, mut kinds) = (vec![Interval::ALL; width], vec![Proved::UNKNOWN; width]);
        let (mut result, mut is_bent) = ((Interval::ALL, Proved::UNKNOWN), false);
        for group in 0..groups {
            // Neighbouring groups are mostly alike, and then the atom is asked only once.
            let mut is_new = group == 0;
            for (index, row) in (group * width..(group + 1) * width).enumerate() {
                let (range, kind) = self.row(input, row);
                is_new |= (range, kind) != (ranges[index], kinds[index]);
                (ranges[index], kinds[index]) = (range, kind);
                if range != Interval::ALL {
                    all_ranges.resize(input.rows(), Interval::ALL);
                    all_ranges[row] = range;
                    self.has_one_sided_kink |= is_magnitude && !kind.is_affine() && sign(range).is_some();
                }
            }
            if is_new {
                let kind = compose(atom, &ranges, &kinds);
                if kind.is_none() && !std::mem::replace(&mut is_bent, true) {
                    self.bent_domains.push(self.kinds.len());
                }
                result = (atom.range(&ranges), kind.unwrap_or(Proved::UNKNOWN));
            }
            self.push(result.0, result.1);
        }
        all_ranges
    }
}

/// Whether a row that reads these slots is more than a bound on one variable.
pub fn is_compound(model: &Model, slots: &[u32]) -> bool {
    match slots {
        [] => false,
        [slot] => model.graph.nodes[model.graph.owner(*slot as usize)].op.input().is_some(),
        _ => true,
    }
}

/// The range of a quadratic form whose matrix has this kind.
pub fn quadratic_range(kind: Proved) -> Interval {
    let lo = if kind.has(Proved::CONVEX) { 0.0 } else { f64::NEG_INFINITY };
    Interval { lo, hi: if kind.has(Proved::CONCAVE) { 0.0 } else { f64::INFINITY } }
}

/// 1 for a range with no negative number, and -1 for one with no positive number.
pub fn sign(range: Interval) -> Option<f64> {
    if range.lo >= 0.0 { Some(1.0) } else { (range.hi <= 0.0).then_some(-1.0) }
}
