//! Domain propagation: each row tightens its columns' bounds, in the hope of meeting a row that then cannot hold.
//!
//! The tighter bounds are not kept, since they would only make a continuous problem degenerate.

use super::programme::{Programme, ROUNDING, cancelled};

/// A row, times `sign`, that bounded a column in which it has this `value`.
struct Reason {
    row: usize,
    sign: f64,
    column: usize,
    value: f64,
}

impl Programme {
    pub fn propagate(&mut self) {
        const MOST_PASSES: usize = 3;
        /// A bound must move by this share to count, and a row miss by it.
        const NOTABLE: f64 = 1e-3;
        let mut bounds: Vec<[f64; 2]> = self.columns.iter().map(|column| [column.lower, column.upper]).collect();
        let (mut trail, mut entries) = (Vec::new(), Vec::new());
        for _ in 0..MOST_PASSES {
            let known = trail.len();
            for (row, own) in self.rows.iter().enumerate() {
                entries.clear();
                entries.extend(self.matrix.row(row));
                for (sign, side) in [(1.0, own.upper), (-1.0, -own.lower)].into_iter().filter(|side| side.1.is_finite())
                {
                    let least = |bounds: &[[f64; 2]], j: usize, value: f64| {
                        sign * value * bounds[j][usize::from(sign * value < 0.0)]
                    };
                    let (mut spare, mut terms, mut infinite) = (side, side.abs(), 0);
                    for term in entries.iter().map(|&(j, value)| least(&bounds, j, value)) {
                        if term.is_finite() {
                            (spare, terms) = (spare - term, terms + term.abs())
                        } else {
                            infinite += 1
                        }
                    }
                    if infinite == 0 && !own.is_gone && spare < -NOTABLE * terms {
                        return self.contradiction = self.explain(row, sign, trail);
                    }
                    for &(column, value) in entries.iter().take_while(|_| infinite <= 1) {
                        let (own, rate) = (least(&bounds, column, value), sign * value);
                        let bound = (spare + ROUNDING * terms + if own.is_finite() { own } else { 0.0 }) / rate;
                        let old = &mut bounds[column][usize::from(rate > 0.0)];
                        if own.is_finite() == (infinite == 0) && (*old - bound) * rate.signum() > NOTABLE * bound.abs()
                        {
                            *old = bound;
                            trail.push(Reason { row, sign, column, value });
                        }
                    }
                }
            }
            if trail.len() == known {
                break;
            }
        }
    }

    /// The rows' multipliers that put the columns' own bounds in place of those that a failing row has used.
    fn explain(&self, row: usize, sign: f64, trail: Vec<Reason>) -> Vec<(usize, f64)> {
        let (mut gradient, mut multipliers) = (vec![0.0; self.columns.len()], vec![(row, sign)]);
        self.matrix.row(row).for_each(|(j, value)| gradient[j] = sign * value);
        for Reason { row, sign, column, value } in trail.into_iter().rev() {
            let multiplier = -gradient[column] / value;
            if sign * multiplier > 0.0 {
                multipliers.push((row, multiplier));
                self.matrix.row(row).for_each(|(j, value)| {
                    gradient[j] = cancelled(gradient[j] + multiplier * value, gradient[j].abs())
                });
            }
        }
        multipliers
    }
}
