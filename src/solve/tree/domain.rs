//! A node's box, with a trail to undo its changes, and the bounds that the linear rows and the indicators imply.

use std::collections::VecDeque;

use super::space::Space;
use crate::linalg::Csr;

/// An implied bound is loosened by this share of the terms that it comes from, which is far more than their rounding.
pub const MARGIN: f64 = 1e-12;

/// A column with its lower and upper bound.
pub type BoundChange = (usize, f64, f64);

#[derive(Clone)]
pub struct Domain {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The bounds before each change.
    trail: Vec<BoundChange>,
    /// For each column, the rows that read it. The indicators are numbered after the rows.
    readers: Csr,
    pending: VecDeque<usize>,
    is_pending: Vec<bool>,
    is_empty: bool,
}

impl Domain {
    /// The whole space, with every row still to be looked at.
    pub fn new(space: &Space) -> Self {
        let mut rows = space.programme.rows.clone();
        for it in &space.indicators {
            rows.push_unsorted(&mut [(it.binary as u32, 1.0), (it.column as u32, 1.0)]);
        }
        let is_crossed = |j: usize| space.lower[j] - space.upper[j] > MARGIN * space.lower[j].abs().min(f64::MAX);
        Self {
            lower: space.lower.iter().zip(&space.upper).map(|(lower, upper)| lower.min(*upper)).collect(),
            upper: space.upper.clone(),
            trail: Vec::new(),
            readers: rows.transpose(),
            pending: (0..rows.rows()).collect(),
            is_pending: vec![true; rows.rows()],
            is_empty: (0..space.lower.len()).any(is_crossed),
        }
    }

    pub fn bounds(&self) -> (&[f64], &[f64]) {
        (&self.lower, &self.upper)
    }

    pub fn is_fixed(&self, j: usize) -> bool {
        self.lower[j] == self.upper[j]
    }

    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    pub fn undo(&mut self, mark: usize) {
        for (j, lower, upper) in self.trail.drain(mark..).rev() {
            (self.lower[j], self.upper[j]) = (lower, upper);
        }
        self.pending.drain(..).for_each(|row| self.is_pending[row] = false);
        self.is_empty = false;
    }

    /// Makes the present box the one that all changes are undone to.
    pub fn commit(&mut self) {
        self.trail.clear();
    }

    /// The columns that have changed since a mark, rising, with their present bounds.
    pub fn changes(&self, mark: usize) -> Vec<BoundChange> {
        let mut columns: Vec<usize> = self.trail[mark..].iter().map(|change| change.0).collect();
        columns.sort_unstable();
        columns.dedup();
        columns.into_iter().map(|j| (j, self.lower[j], self.upper[j])).collect()
    }

    pub fn narrow(&mut self, (j, lower, upper): BoundChange) {
        let (lower, upper) = (lower.max(self.lower[j]), upper.min(self.upper[j]));
        if lower > upper {
            self.is_empty = true;
        } else if (lower, upper) != (self.lower[j], self.upper[j]) {
            self.trail.push((j, self.lower[j], self.upper[j]));
            (self.lower[j], self.upper[j]) = (lower + 0.0, upper + 0.0);
            for (row, _) in self.readers.row(j) {
                if !std::mem::replace(&mut self.is_pending[row], true) {
                    self.pending.push_back(row);
                }
            }
        }
    }

    /// Follows the changes through the rows, and says whether the box may still hold a feasible point.
    pub fn propagate(&mut self, space: &Space) -> bool {
        /// Bounds can chase each other for ever, so each row gets about this many turns.
        const TURNS: usize = 10;
        let (lp, mut left) = (&space.programme, TURNS * self.is_pending.len());
        // An undo drops what was pending, which a row can bear and an indicator cannot.
        self.pending.extend(lp.lower.len()..self.is_pending.len());
        while let Some(row) = self.pending.pop_front() {
            self.is_pending[row] = false;
            if let Some(it) = row.checked_sub(lp.lower.len()).map(|at| space.indicators[at]) {
                if self.upper[it.binary] == 0.0 {
                    self.narrow((it.column, 0.0, 0.0));
                } else if self.lower[it.column] > 0.0 || self.upper[it.column] < 0.0 {
                    self.narrow((it.binary, 1.0, 1.0));
                }
            } else if left > 0 && !self.is_empty {
                left -= 1;
                for (sign, side) in [(1.0, lp.upper[row]), (-1.0, -lp.lower[row])] {
                    if side.is_finite() {
                        self.propagate_row(space, row, sign, side);
                    }
                }
            }
        }
        !self.is_empty
    }

    /// Uses that a row times `sign` is at most `side`.
    fn propagate_row(&mut self, space: &Space, row: usize, sign: f64, side: f64) {
        /// A continuous bound moves only by this share of its range, or more.
        const WORTHWHILE: f64 = 0.05;
        /// A bound beyond this many units is of no use.
        const FAR: f64 = 1e9;
        let entries = space.programme.rows.row(row).map(|(j, a)| (j, sign * a));
        let (mut spare, mut size, mut endless, mut widest) = (side, side.abs(), 0, 0.0f64);
        for (j, a) in entries.clone() {
            let least = a * if a > 0.0 { self.lower[j] } else { self.upper[j] };
            widest = widest.max(a.abs() * (self.upper[j] - self.lower[j]));
            if least.is_finite() {
                (spare, size) = (spare - least, size + least.abs());
            } else {
                endless += 1;
            }
        }
        spare += MARGIN * size;
        self.is_empty |= endless == 0 && spare < 0.0;
        if endless > 1 || widest <= spare && endless == 0 || self.is_empty {
            return;
        }
        for (j, a) in entries {
            // In terms of x or −x, whichever has a positive coefficient.
            let (near, far) = if a > 0.0 { (self.lower[j], self.upper[j]) } else { (-self.upper[j], -self.lower[j]) };
            if endless == 1 && near.is_finite() {
                continue;
            }
            let mut most = spare / a.abs() + if near.is_finite() { near } else { 0.0 };
            let is_better = if space.is_whole[j] {
                most = most.floor();
                most < far
            } else {
                most < far
                    && (far.is_infinite() || far - most > WORTHWHILE * (far - near).min(far.abs() + space.units[j]))
            };
            if is_better && most.abs() < FAR * space.units[j] {
                self.narrow(if a > 0.0 { (j, f64::NEG_INFINITY, most) } else { (j, -most, f64::INFINITY) });
            }
        }
    }
}
