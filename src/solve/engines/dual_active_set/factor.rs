//! The LDLᵀ factors of a dense semidefinite matrix that gains and loses rows (Gill, Golub, Murray and Saunders).

use crate::linalg::{axpy, dot};

#[derive(Default)]
pub struct Factor {
    pivots: Vec<f64>,
    /// Each column of L, below its diagonal.
    columns: Vec<Vec<f64>>,
}

impl Factor {
    /// Adds a last row, whose entries before the diagonal are used up.
    ///
    /// A row that depends on the others gets a tiny pivot, so that solutions run far along the null vector.
    pub fn push(&mut self, row: &mut [f64], diagonal: f64) {
        const LEAST_PIVOT: f64 = 1e-12;
        self.eliminate(row);
        let mut pivot = diagonal;
        for ((column, entry), own) in self.columns.iter_mut().zip(&*row).zip(&self.pivots) {
            pivot -= entry * *column.push_mut(entry / own);
        }
        self.pivots.push(pivot.max(LEAST_PIVOT * diagonal.abs()));
        self.columns.push(Vec::with_capacity(row.len()));
    }

    /// Takes out a row and its column, which leaves a rank-one update to the rows after it.
    pub fn remove(&mut self, row: usize) {
        for (j, column) in self.columns[..row].iter_mut().enumerate() {
            column.remove(row - j - 1);
        }
        let (mut weight, mut update) = (self.pivots.remove(row), self.columns.remove(row));
        for (k, (pivot, column)) in self.pivots[row..].iter_mut().zip(&mut self.columns[row..]).enumerate() {
            let (lead, grown) = (update[k], *pivot + weight * update[k] * update[k]);
            let (kept, gained) = (*pivot / grown, weight * lead / grown);
            for (entry, update) in column.iter_mut().zip(&mut update[k + 1..]) {
                (*entry, *update) = (kept * *entry + gained * *update, *update - lead * *entry);
            }
            (*pivot, weight) = (grown, weight * kept);
        }
    }

    pub fn solve(&self, x: &mut [f64]) {
        self.eliminate(x);
        for (j, (column, pivot)) in self.columns.iter().zip(&self.pivots).enumerate().rev() {
            x[j] = x[j] / pivot - dot(column, &x[j + 1..]);
        }
    }

    /// Solves with L alone.
    fn eliminate(&self, x: &mut [f64]) {
        for (j, column) in self.columns.iter().enumerate() {
            if x[j] != 0.0 {
                axpy(-x[j], column, &mut x[j + 1..]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_with_whichever_rows_are_left() {
        let entry = |i: usize, j: usize| 1.0 / (1 + i.abs_diff(j)) as f64 + if i == j { i as f64 } else { 0.0 };
        let (mut factor, mut rows) = (Factor::default(), Vec::new());
        for new in 0..40 {
            factor.push(&mut rows.iter().map(|&old| entry(new, old)).collect::<Vec<_>>(), entry(new, new));
            rows.push(new);
            if new % 3 == 2 {
                factor.remove(7 * new % rows.len());
                rows.remove(7 * new % rows.len());
            }
            let mut x: Vec<f64> = rows.iter().map(|&i| rows.iter().map(|&j| entry(i, j) * j as f64).sum()).collect();
            factor.solve(&mut x);
            assert!(x.iter().zip(&rows).all(|(x, &j)| (x - j as f64).abs() < 1e-11), "{x:?}");
        }
    }
}
