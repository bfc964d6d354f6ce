//! The LU factors of a sparse basis whose columns are replaced one at a time (Forrest and Tomlin).
//!
//! A basis's columns are numbered by their *places*, in the order of the pivots. A replaced column's pivot moves behind
//! all others, and a row operation clears what its row then has below the diagonal.

mod lists;
mod markowitz;
#[cfg(test)]
mod tests;

use super::scattered::NEGLIGIBLE;
use super::{Csr, Scattered};
use lists::{Lists, NONE};
use markowitz::Elimination;

#[derive(Clone, Default)]
pub struct SparseLu {
    /// Each row's place, and each place's row.
    places: Vec<u32>,
    rows: Vec<u32>,
    /// The entries off the diagonal, by columns and by rows.
    lower: [Csr; 2],
    upper: [Lists<(u32, f64)>; 2],
    /// The pivots' reciprocals. That of a place which has moved is zero here, and is in `moved`.
    inverses: Vec<f64>,
    moved: Vec<(usize, f64)>,
    /// The row operations, and the place that each changes.
    operations: Csr,
    operated: Vec<usize>,
    /// The last entering column before its solve with U, and the last leaving row after it.
    spike: Vec<(u32, f64)>,
    leaving: Vec<(u32, f64)>,
    scratch: Scattered,
    /// The entries that have been read, for the caller to count or reset.
    pub work: usize,
}

/// What stands at a place of a basis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Member {
    Column(usize),
    /// The unit vector of a row that no column given could cover.
    Unit(usize),
}

#[inline(always)]
fn entries(list: &[(u32, f64)]) -> impl Iterator<Item = (usize, f64)> {
    list.iter().map(|entry| (entry.0 as usize, entry.1))
}

impl SparseLu {
    /// Makes a basis of some `columns` and factorises it. One that is within the share `least` of the others' span is left out.
    pub fn factor(&mut self, columns: &Csr, least: f64) -> Vec<Member> {
        let (order, Elimination { pivots, mut lower, upper, work }) = (columns.cols, Elimination::of(columns, least));
        let mut column_places = vec![NONE; columns.rows()];
        let mut members: Vec<Member> = pivots.iter().map(|pivot| Member::Column(pivot.column)).collect();
        (self.places, self.rows) = (vec![NONE; order], pivots.iter().map(|pivot| pivot.row as u32).collect());
        for (pivot, place) in pivots.iter().zip(0..) {
            (self.places[pivot.row], column_places[pivot.column]) = (place, place);
        }
        for (row, place) in self.places.iter_mut().enumerate().filter(|entry| *entry.1 == NONE) {
            *place = members.len() as u32;
            members.push(Member::Unit(row));
            self.rows.push(row as u32);
            lower.push_row([]);
        }
        self.inverses = pivots.iter().map(|pivot| pivot.value.recip()).collect();
        self.inverses.resize(order, 1.0);
        lower.cols = order;
        lower.indices.iter_mut().for_each(|row| *row = self.places[*row as usize]);
        let by_rows = lower.transpose();
        self.lower = [lower, by_rows];

        let mut counts = vec![0; order];
        upper
            .indices
            .iter()
            .map(|&j| column_places[j as usize])
            .filter(|&j| j != NONE)
            .for_each(|j| counts[j as usize] += 1);
        self.upper[0].reset(counts.into_iter());
        self.upper[1].reset((0..order).map(|i| if i < upper.rows() { upper.row(i).len() as u32 + 2 } else { 0 }));
        for i in 0..upper.rows() {
            for (j, value) in upper.row(i).map(|(j, value)| (column_places[j], value)).filter(|entry| entry.0 != NONE) {
                self.upper[0].push(j as usize, (i as u32, value));
                self.upper[1].push(i, (j, value));
            }
        }
        (self.operations, self.scratch, self.work) = (Csr::new(order), Scattered::new(order), self.work + work);
        self.operated.clear();
        self.moved.clear();
        members
    }

    /// The columns that have been replaced since the factorisation.
    pub fn replacements(&self) -> usize {
        self.operated.len()
    }

    /// The entries that those have added to a solve.
    pub fn growth(&self) -> usize {
        self.operations.nnz() + self.moved.iter().map(|moved| 2 + self.upper[0].of(moved.0).len()).sum::<usize>()
    }

    /// Solves B x = b for a `b` by rows and an `x` by places. With `is_entering`, b may then replace a column.
    pub fn solve(&mut self, b: impl Iterator<Item = (usize, f64)>, is_entering: bool, x: &mut Scattered) {
        let (lower, upper, mut work) = (&self.lower[0], &self.upper[0], self.operations.nnz() + x.values.len() / 16);
        x.clear();
        x.add_all(1.0, b.map(|(row, value)| (self.places[row] as usize, value)));
        x.sweep(false, |x, k| {
            x.add_all(-x.values[k], lower.row(k));
            work += 4 + lower.row(k).len();
        });
        for (k, &place) in self.operated.iter().enumerate() {
            let sum = self.operations.row_dot(k, &x.values);
            if sum != 0.0 {
                x.add(place, -sum);
            }
        }
        if is_entering {
            x.gather();
            self.spike.clear();
            self.spike.extend(x.entries().map(|(place, value)| (place as u32, value)));
        }
        for &(k, inverse) in self.moved.iter().rev() {
            work += substitute(upper, k, inverse, x);
        }
        x.sweep(true, |x, k| work += substitute(upper, k, self.inverses[k], x));
        x.gather();
        self.work += work;
    }

    /// Solves Bᵀ y = c for a `c` by places and a `y` by rows. If c is a unit vector, its column may then be replaced.
    pub fn solve_transposed(&mut self, c: impl Iterator<Item = (usize, f64)>, y: &mut Scattered) {
        let (lower, upper, x, mut work) = (&self.lower[1], &self.upper[1], &mut self.scratch, y.values.len() / 16);
        x.clear();
        x.add_all(1.0, c);
        x.sweep(false, |x, k| work += substitute(upper, k, self.inverses[k], x));
        for &(k, inverse) in &self.moved {
            work += substitute(upper, k, inverse, x);
        }
        x.gather();
        self.leaving.clear();
        self.leaving.extend(x.entries().map(|(place, value)| (place as u32, value)));
        for (k, &place) in self.operated.iter().enumerate().rev() {
            if x.values[place].abs() > NEGLIGIBLE {
                x.add_all(-x.values[place], self.operations.row(k));
                work += self.operations.row(k).len();
            }
        }
        y.clear();
        x.sweep(true, |x, k| {
            y.add(self.rows[k] as usize, x.values[k]);
            x.add_all(-x.values[k], lower.row(k));
            work += 4 + lower.row(k).len();
        });
        y.gather();
        self.work += work;
    }

    /// Puts the entering column at the leaving place, where its solution has the entry `pivot`.
    pub fn replace(&mut self, place: usize, pivot: f64) {
        let inverse = match self.moved.iter().position(|moved| moved.0 == place) {
            Some(at) => self.moved.remove(at).1,
            None => std::mem::take(&mut self.inverses[place]),
        };
        self.moved.push((place, inverse / pivot));
        let is_other = |entry: &&(u32, f64)| entry.0 as usize != place;
        self.operations.push_row(self.leaving.iter().filter(is_other).map(|&(k, value)| (k, -value / inverse)));
        self.operated.push(place);
        let [columns, rows] = &mut self.upper;
        entries(columns.of(place)).for_each(|(i, _)| _ = rows.remove(i, |entry| entry.0 as usize == place));
        entries(rows.of(place)).for_each(|(j, _)| _ = columns.remove(j, |entry| entry.0 as usize == place));
        self.work += 8 * (columns.of(place).len() + rows.of(place).len() + self.spike.len());
        columns.clear(place);
        rows.clear(place);
        for &(i, value) in self.spike.iter().filter(is_other) {
            columns.push(place, (i, value));
            rows.push(i as usize, (place as u32, value));
        }
    }
}

/// One step of a solve with U or its transpose. Returns its work.
#[inline(always)]
fn substitute(upper: &Lists<(u32, f64)>, k: usize, inverse: f64, x: &mut Scattered) -> usize {
    if inverse == 0.0 || x.values[k] == 0.0 {
        return 1;
    }
    x.values[k] *= inverse;
    x.add_all(-x.values[k], entries(upper.of(k)));
    4 + upper.of(k).len()
}
