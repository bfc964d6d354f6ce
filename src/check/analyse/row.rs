//! One row of an affine map, owned, to be taken apart and compared.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use crate::check::Affine;

/// Whether two numbers differ by no more than the rounding of a few operations.
pub fn is_close(a: f64, b: f64) -> bool {
    (a - b).abs() <= 8.0 * f64::EPSILON * a.abs().max(b.abs())
}

/// A weighted sum of slots, which rise strictly, plus a constant.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    pub terms: Vec<(u32, f64)>,
    pub offset: f64,
}

impl Row {
    /// From terms in any order. Repeats add up.
    pub fn new(mut terms: Vec<(u32, f64)>, offset: f64) -> Row {
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
            next.0 == kept.0
        });
        terms.retain(|term| term.1 != 0.0);
        Row { terms, offset }
    }

    pub fn of(rows: &Affine, row: usize) -> Row {
        let terms = rows.map.row(row).filter(|term| term.1 != 0.0);
        Row { terms: terms.map(|(slot, weight)| (slot as u32, weight)).collect(), offset: rows.offset[row] }
    }

    pub fn constant(offset: f64) -> Row {
        Row { terms: Vec::new(), offset }
    }

    pub fn slot(slot: u32) -> Row {
        Row { terms: vec![(slot, 1.0)], offset: 0.0 }
    }

    /// A weighted sum of rows.
    pub fn combine<'r>(parts: impl IntoIterator<Item = (&'r Row, f64)>) -> Row {
        let (mut terms, mut offset) = (Vec::new(), 0.0);
        for (row, scale) in parts {
            terms.extend(row.terms.iter().map(|&(slot, weight)| (slot, scale * weight)));
            offset += scale * row.offset;
        }
        Row::new(terms, offset)
    }

    pub fn scaled(&self, scale: f64) -> Row {
        Row::combine([(self, scale)])
    }

    pub fn shifted(self, shift: f64) -> Row {
        Row { offset: self.offset + shift, ..self }
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        self.terms.iter().map(|&(slot, weight)| (slot as usize, weight))
    }

    /// The slot and its weight, if the row is a multiple of one slot.
    pub fn single(&self) -> Option<(u32, f64)> {
        if self.terms.len() == 1 && self.offset == 0.0 { Some(self.terms[0]) } else { None }
    }

    /// The scale and the shift for which this row is `scale · base + shift`.
    pub fn along(&self, base: &Row) -> Option<(f64, f64)> {
        let scale = self.terms.first()?.1 / base.terms.first()?.1;
        let mut pairs = self.terms.iter().zip(&base.terms);
        let is_parallel =
            self.terms.len() == base.terms.len() && pairs.all(|(a, b)| a.0 == b.0 && is_close(a.1, scale * b.1));
        let shift = if is_close(self.offset, scale * base.offset) { 0.0 } else { self.offset - scale * base.offset };
        (is_parallel && scale.is_normal() && shift.is_finite()).then_some((scale, shift))
    }

    /// The scale for which this row is `scale · base`.
    pub fn multiple_of(&self, base: &Row) -> Option<f64> {
        self.along(base).filter(|line| line.1 == 0.0).map(|line| line.0)
    }

    /// A hash that parallel rows share, unless one of their ratios falls on the edge between two roundings.
    pub fn direction(&self) -> u64 {
        let mut hasher = FxHasher::default();
        for &(slot, weight) in &self.terms {
            (slot, ((weight / self.terms[0].1) as f32).to_bits()).hash(&mut hasher);
        }
        hasher.finish()
    }

    pub fn append_to(&self, rows: &mut Affine) {
        rows.map.push_row(self.terms.iter().copied());
        rows.map.cols = rows.map.cols.max(self.terms.last().map_or(0, |term| term.0 as usize + 1));
        rows.offset.push(self.offset);
    }
}

pub fn stack<'r>(rows: impl IntoIterator<Item = &'r Row>) -> Affine {
    let mut stacked = Affine::default();
    rows.into_iter().for_each(|row| row.append_to(&mut stacked));
    stacked
}
