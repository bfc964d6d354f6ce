//! What any multipliers prove of a linear programme on a box (Neumaier and Shcherbina), for the nodes of a search.

use super::{COMPUTED, ROUNDING};
use crate::linalg::Csr;

/// Towards a side with no bound, a reduced cost below this share of its terms counts as free, as it does in an optimum.
const FREE: f64 = 1e-10;

/// The least `cost` · x + `constant`, with each of the `rows` between its bounds.
#[derive(Clone, Default)]
pub struct LinearProgramme {
    pub rows: Csr,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub cost: Vec<f64>,
    pub constant: f64,
}

/// A linear constraint, whose columns rise.
#[derive(Clone, Debug)]
pub struct LinearRow {
    pub entries: Vec<(u32, f64)>,
    pub lower: f64,
    pub upper: f64,
}

impl LinearProgramme {
    pub fn push(&mut self, row: &LinearRow) {
        self.rows.push_row(row.entries.iter().copied());
        self.lower.push(row.lower);
        self.upper.push(row.upper);
    }

    pub fn row(&self, row: usize) -> LinearRow {
        let entries = self.rows.row(row).map(|(j, a)| (j as u32, a)).collect();
        LinearRow { entries, lower: self.lower[row], upper: self.upper[row] }
    }

    /// Takes out all the rows.
    pub fn drain(&mut self) -> Vec<LinearRow> {
        let rows = (0..self.lower.len()).map(|row| self.row(row)).collect();
        (self.rows, self.lower, self.upper) = (Csr::new(self.cost.len()), Vec::new(), Vec::new());
        rows
    }

    /// The least value on a box of the Lagrangian with this `weight` on the objective, less rounding. With a weight of
    /// zero, a positive value proves that no point is feasible. A multiplier is positive at its row's lower bound.
    /// `reduced` gets the reduced costs.
    pub fn bound(
        &self,
        weight: f64,
        multipliers: impl Iterator<Item = (usize, f64)>,
        (lower, upper): (&[f64], &[f64]),
        point: &[f64],
        reduced: &mut Vec<f64>,
    ) -> f64 {
        reduced.clear();
        reduced.extend(self.cost.iter().map(|cost| weight * cost));
        let mut terms: Vec<f64> = reduced.iter().map(|cost| cost.abs()).collect();
        let (mut value, mut size) = (weight * self.constant, (weight * self.constant).abs());
        for (row, y) in multipliers {
            let side = if y > 0.0 { self.lower[row] } else { self.upper[row] };
            if side.is_finite() {
                (value, size) = (value + y * side, size + (y * side).abs());
                for (j, a) in self.rows.row(row) {
                    reduced[j] -= y * a;
                    terms[j] += (y * a).abs();
                }
            }
        }
        // Rows that are only nearly parallel must not prove a box empty.
        let free = if weight == 0.0 { COMPUTED } else { FREE };
        for (j, (&slope, &terms)) in reduced.iter().zip(&terms).enumerate().filter(|entry| *entry.1.1 != 0.0) {
            let (side, other) = if slope > 0.0 { (lower[j], upper[j]) } else { (upper[j], lower[j]) };
            if side.is_finite() {
                let is_unsure = slope.abs() <= ROUNDING * terms && other.is_finite();
                value += slope * side;
                size += terms * if is_unsure { side.abs().max(other.abs()) } else { side.abs() };
            } else if slope.abs() <= free * terms {
                value -= 2.0 * (slope * point[j]).abs();
                size += terms * point[j].abs();
            } else {
                return f64::NEG_INFINITY;
            }
        }
        Some(value - ROUNDING * size).filter(|bound| bound.is_finite()).unwrap_or(f64::NEG_INFINITY)
    }
}
