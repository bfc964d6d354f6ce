//! The reductions that one row shows: empty, singleton, redundant and forcing rows, and doubleton equalities.

use super::postsolve::Undo;
use super::programme::{Programme, ROUNDING, Row};

/// A pivot below this share of its row's largest entry would magnify errors.
pub const LEAST_PIVOT: f64 = 1e-2;

impl Programme {
    pub fn visit_row(&mut self, row: usize) {
        /// A row that misses by less than this share of its size holds, and one that misses by more than its root does not.
        const MISS: f64 = 1e-10;
        if self.rows[row].is_gone {
            return;
        }
        let (activity, len) = (self.activity(row), self.matrix.row_len(row));
        let (Row { lower, upper, terms, .. }, least, greatest) =
            (&self.rows[row], activity.least(), activity.greatest());
        let (lower, upper) = (*lower, *upper);
        // Each side's sign, by how much the row passes it at best, and the terms of that.
        let sides = [(1.0, least - upper, activity.terms[0]), (-1.0, lower - greatest, activity.terms[1])];
        for (sign, excess, terms) in sides.map(|side| (side.0, side.1, side.2 + terms)) {
            if excess > ROUNDING * terms + MISS * terms.min(1.0) {
                let is_clear = excess > 10.0 * ROUNDING * terms + MISS.sqrt() * terms.min(1.0);
                return self.contradiction.extend(is_clear.then_some((row, sign)));
            }
            if len > 0 && excess >= -ROUNDING * terms.min(1.0) {
                return self.force(row, sign);
            }
        }
        if len == 0 || least >= lower && greatest <= upper {
            self.remove_row(row);
        } else if len == 1 {
            let entry = self.matrix.row(row).next();
            if entry.is_some_and(|(j, value)| self.bound(self.rows[row], j, value)) {
                self.remove_row(row);
            }
        } else if lower < upper && (least >= lower && lower.is_finite() || greatest <= upper && upper.is_finite()) {
            let own = &mut self.rows[row];
            if least >= lower {
                own.lower = f64::NEG_INFINITY
            } else {
                own.upper = f64::INFINITY
            }
            Vec::from_iter(self.matrix.row(row)).into_iter().for_each(|(j, _)| self.touch_column(j));
        } else if len == 2 && lower == upper && self.may_substitute {
            let largest = self.matrix.row(row).fold(0.0, |most, entry| entry.1.abs().max(most));
            let usable = self
                .matrix
                .row(row)
                .filter(|&(j, value)| self.columns[j].is_linear && value.abs() >= LEAST_PIVOT * LEAST_PIVOT * largest);
            if let Some((j, _)) = usable.min_by_key(|entry| self.matrix.column_len(entry.0)) {
                self.eliminate(row, j);
            }
        }
    }

    /// Fixes the columns of a row that holds only with all of them at their bounds. The sign is its multiplier's.
    fn force(&mut self, row: usize, sign: f64) {
        let entries = self.remove_row(row);
        self.steps.push(Undo::Forcing { row: self.rows[row].source, sign, entries: entries.clone() });
        for (j, value) in entries {
            self.fix(j, if sign * value > 0.0 { self.columns[j].lower } else { self.columns[j].upper });
        }
    }
}
