//! Rows that are multiples of one another, and columns that are.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::postsolve::Undo;
use super::programme::{Column, Programme, Row, cancelled};

impl Programme {
    /// Pairs of rows or, with an `axis` of 1, of linear columns, the second of which is probably a multiple of the first.
    fn candidates(&self, axis: usize) -> Vec<(usize, usize)> {
        // Each list's largest magnitude, and then a sum that does not depend on its scale, sign or order.
        let mut lists = vec![(0f64, 0u64); [self.rows.len(), self.columns.len()][axis]];
        let entries = || {
            let wanted = self.matrix.entries().filter(|entry| axis == 0 || self.columns[entry.1].is_linear);
            wanted.map(|(row, j, value)| if axis == 0 { (row, j, value) } else { (j, row, value) })
        };
        entries().for_each(|(list, _, value)| lists[list].0 = lists[list].0.max(value.abs()));
        let mut signed = vec![0u64; lists.len()];
        for (list, place, value) in entries() {
            let hash = FxBuildHasher.hash_one((place, ((value.abs() / lists[list].0) as f32).to_bits()));
            let hash = hash.wrapping_mul(hash >> 29 | 1);
            lists[list].1 = lists[list].1.wrapping_add(hash);
            signed[list] = signed[list].wrapping_add(if value > 0.0 { hash } else { hash.wrapping_neg() });
        }
        let mut firsts = FxHashMap::with_capacity_and_hasher(lists.len(), FxBuildHasher);
        let keys = lists.into_iter().zip(signed).enumerate().filter(|list| list.1.0.0 > 0.0);
        let first = |(list, ((_, hash), signed)): (usize, ((f64, u64), u64))| {
            (*firsts.entry(hash ^ signed.min(signed.wrapping_neg()).rotate_left(7)).or_insert(list), list)
        };
        keys.map(first).filter(|pair| pair.0 != pair.1).collect()
    }

    /// Of two parallel rows, one takes the tighter sides of both.
    pub fn merge_rows(&mut self) {
        for (kept, gone) in self.candidates(0) {
            let Some(ratio) = ratio(self.matrix.row(kept), self.matrix.row(gone)) else { continue };
            let (own, Row { lower, upper, terms, .. }) = (&self.rows[kept], &self.rows[gone]);
            let [lower, upper] =
                if ratio > 0.0 { [lower, upper] } else { [upper, lower] }.map(|side| side / ratio + 0.0);
            let (gives, terms) = ([lower > own.lower, upper < own.upper], own.terms + terms / ratio.abs());
            let (lower, mut upper) = (lower.max(own.lower), upper.min(own.upper));
            if cancelled(upper - lower, terms + lower.abs()) == 0.0 {
                upper = lower;
            }
            if lower <= upper {
                self.steps.push(Undo::ParallelRow { kept: own.source, gone: self.rows[gone].source, ratio, gives });
                self.rows[kept] = Row { lower, upper, terms, ..self.rows[kept] };
                self.remove_row(gone);
                self.touch_row(kept);
            }
        }
    }

    /// Two parallel columns become one if their costs are in the same ratio. Otherwise the cheaper may stand in for the other.
    pub fn merge_columns(&mut self) {
        for (kept, gone) in self.candidates(1) {
            let Some(ratio) = ratio(self.matrix.column(kept), self.matrix.column(gone)) else { continue };
            let (own, other) = (&self.columns[kept], &self.columns[gone]);
            let extra = cancelled(other.cost - ratio * own.cost, other.cost.abs());
            if extra == 0.0 && self.may_substitute {
                let ([least, most], bounds) = (other.range(ratio), [own, other].map(|it| [it.lower, it.upper]));
                self.set_bounds(kept, own.lower + least, own.upper + most);
                self.remove_column(gone);
                self.steps.push(Undo::ParallelColumn { kept, gone, ratio, bounds });
            } else if extra != 0.0 {
                // The cost falls as one moves down `extra` and the other makes up for it.
                let end = |column: &Column, way: f64| if way > 0.0 { column.upper } else { column.lower };
                match (end(other, -extra), end(own, extra * ratio)) {
                    (bound, free) if bound.is_finite() && free.is_infinite() => self.fix(gone, bound),
                    (free, bound) if bound.is_finite() && free.is_infinite() => self.fix(kept, bound),
                    _ => {}
                }
            }
        }
    }
}

/// The multiple of one list that another is, but for rounding.
fn ratio(first: impl Iterator<Item = (usize, f64)>, second: impl Iterator<Item = (usize, f64)>) -> Option<f64> {
    let (mut first, mut second) = (Vec::from_iter(first), Vec::from_iter(second));
    [&mut first, &mut second].into_iter().for_each(|list| list.sort_unstable_by_key(|entry| entry.0));
    let ratio = second.first()?.1 / first.first()?.1;
    let agree = |(a, b): (&(usize, f64), &(usize, f64))| {
        a.0 == b.0 && (b.1 - ratio * a.1).abs() <= 4.0 * f64::EPSILON * b.1.abs()
    };
    (first.len() == second.len() && first.iter().zip(&second).all(agree)).then_some(ratio)
}
