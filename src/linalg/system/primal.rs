//! A dense factorisation over the variables. Only the rows whose weight has changed are multiplied out again.

use rayon::prelude::*;

use super::{BLOCKED, Layout, NewtonMatrix, Operator, Role, SCATTERED, dense_factor_cost, weighted};
use crate::linalg::{Array, Csr, Symmetric, axpy};

#[derive(Default)]
pub(super) struct Primal {
    /// The sum over the long fixed rows, at the weights in `held`.
    gram: Symmetric,
    held: Vec<f64>,
    factors: Symmetric,
}

/// Whether a row is cheaper to multiply out as a dense vector.
fn is_long(matrix: &NewtonMatrix, row: usize) -> bool {
    let len = matrix.rows.row(row).len();
    len > 16 && len * 5 > matrix.basis.variables
}

fn long_rows<'a>(layout: &'a Layout, matrix: &'a NewtonMatrix, role: Role) -> impl Iterator<Item = usize> + Clone + 'a {
    let sparse = layout.sparse.iter().filter(|&&row| is_long(matrix, row as usize));
    layout.dense.iter().chain(sparse).map(|&row| row as usize).filter(move |&row| layout.roles[row] == role)
}

/// A dense row with a negative weight cancels part of others, whose weights must then be exact.
fn slack(layout: &Layout, matrix: &NewtonMatrix) -> f64 {
    if weighted(&layout.dense, matrix).any(|term| term.1 < 0.0) { 1e-14 } else { matrix.slack.max(1e-14) }
}

impl Primal {
    /// The factor on the held sum that leaves the fewest rows to add, and those rows with their weights.
    fn update(&self, layout: &Layout, matrix: &NewtonMatrix) -> (f64, Vec<(usize, f64)>) {
        let rows = long_rows(layout, matrix, Role::Fixed);
        let held = |row: usize| self.held.get(row).copied().unwrap_or(0.0);
        let slack = slack(layout, matrix);
        let changes = |factor: f64| {
            let change = move |row| (row, matrix.weights[row] - factor * held(row));
            rows.clone().map(change).filter(|&(row, change)| change.abs() > slack * matrix.weights[row].abs())
        };
        let common = rows.clone().find(|&row| held(row) != 0.0 && matrix.weights[row] != 0.0);
        let factors = [0.0, 1.0, common.map_or(0.0, |row| matrix.weights[row] / held(row))];
        let factor = factors.into_iter().min_by_key(|&factor| changes(factor).count()).unwrap_or(0.0);
        (factor, changes(factor).collect())
    }

    pub fn cost(&self, layout: &Layout, matrix: &NewtonMatrix) -> f64 {
        /// The first sum is mostly kept, so its cost is spread over about this many solves.
        const REUSES: f64 = 8.0;
        let n = matrix.basis.variables as f64;
        let factor = dense_factor_cost(matrix.basis.variables);
        if factor.is_infinite() {
            return factor;
        }
        let held = |row: usize| self.held.get(row).copied().unwrap_or(0.0);
        let changed =
            |&row: &usize| (matrix.weights[row] - held(row)).abs() > matrix.slack.max(1e-14) * held(row).abs();
        let price = |row: usize| {
            let width = layout.narrow.width(row).map_or(n, |width| width as f64);
            BLOCKED * width * width / 2.0 + width
        };
        let (mut updated, mut fresh) = (0.0, 0.0);
        for row in long_rows(layout, matrix, Role::Fixed) {
            updated += if changed(&row) { price(row) } else { 0.0 };
            fresh += if matrix.weights[row] != 0.0 { price(row) } else { 0.0 };
        }
        let fixed = f64::min(updated, fresh) / if self.held.is_empty() { REUSES } else { 1.0 };
        let long = fixed + long_rows(layout, matrix, Role::Varying).map(price).sum::<f64>();
        let short = weighted(&layout.sparse, matrix).filter(|term| !is_long(matrix, term.0));
        let short: usize = short.map(|term| matrix.rows.row(term.0).len().pow(2)).sum();
        let operators = matrix.implicit().map(|operator| {
            let entries = matrix.rows.starts[operator.rows.end] - matrix.rows.starts[operator.rows.start];
            n.min(entries as f64) * (operator.cost() + SCATTERED * entries as f64) / 2.0
        });
        factor + long + SCATTERED * short as f64 / 2.0 + operators.sum::<f64>()
    }

    pub fn factor(&mut self, layout: &Layout, matrix: &NewtonMatrix) -> bool {
        self.assemble(layout, matrix).factor(matrix.drops_pivots) == Some(0)
    }

    pub fn assemble(&mut self, layout: &Layout, matrix: &NewtonMatrix) -> &mut Symmetric {
        let n = matrix.basis.variables;

        let (factor, changes) = self.update(layout, matrix);
        if factor == 0.0 {
            self.gram.reset(if changes.is_empty() { 0 } else { n });
        } else if self.gram.order != n && !changes.is_empty() {
            self.gram.reset(n);
        } else if factor != 1.0 {
            self.gram.scale(factor);
        }
        layout.narrow.add_outers(matrix, &changes, &mut self.gram);
        self.held.resize(matrix.weights.len(), 0.0);
        long_rows(layout, matrix, Role::Fixed).for_each(|row| self.held[row] *= factor);
        for (row, change) in changes {
            self.held[row] = if matrix.weights[row] == 0.0 { 0.0 } else { self.held[row] + change };
        }

        let sum = &mut self.factors;
        if self.gram.order == n {
            sum.copy_from(&self.gram)
        } else {
            sum.reset(n)
        }
        let varying: Vec<_> = long_rows(layout, matrix, Role::Varying).map(|row| (row, matrix.weights[row])).collect();
        layout.narrow.add_outers(matrix, &varying, sum);
        for (row, weight) in weighted(&layout.sparse, matrix).filter(|term| !is_long(matrix, term.0)) {
            let (indices, values) = matrix.rows.parts(row);
            sum.add_sparse_outer(weight, indices, values);
        }
        for (scale, form) in matrix.explicit().filter(|form| form.0 != 0.0) {
            match &form.matrix {
                Array::Dense(dense) if form.columns.len() == n => {
                    (0..n).for_each(|j| axpy(scale, &dense.row(j)[j..], &mut sum.column_mut(j)[j..]));
                }
                _ => form.for_each_lower(|i, j, value| sum.column_mut(j)[i] += scale * value),
            }
        }
        matrix.implicit().for_each(|operator| add_operator(sum, matrix, operator));
        for (j, entry) in layout.diagonal(matrix).into_iter().enumerate() {
            let pivot = &mut sum.column_mut(j)[j];
            // A few units of rounding keep a singular sum from giving a pivot that is pure noise.
            *pivot += entry + 4.0 * f64::EPSILON * pivot.abs();
        }
        sum
    }

    pub fn solve(&self, mut rhs: Vec<f64>) -> Vec<f64> {
        self.factors.solve(&mut rhs);
        rhs
    }
}

/// Adds Rᵀ J R, one column for each variable that R reads.
fn add_operator(sum: &mut Symmetric, matrix: &NewtonMatrix, operator: &Operator) {
    /// Columns computed at a time.
    const BATCH: usize = 64;
    let mut rows = Csr::new(sum.order);
    for row in operator.rows.clone() {
        if matrix.basis.is_dense(matrix.rows, row) {
            let mut entries = vec![0.0; sum.order];
            matrix.basis.add_row(matrix.rows, row, 1.0, &mut entries);
            rows.push_row((0..).zip(entries).filter(|entry| entry.1 != 0.0));
        } else {
            rows.push_row(matrix.rows.row(row).map(|(j, value)| (j as u32, value)));
        }
    }
    let columns = rows.transpose();
    let read: Vec<usize> = (0..sum.order).filter(|&j| columns.row(j).len() > 0).collect();
    let column = |at: usize| {
        let (mut direction, mut product) = (vec![0.0; columns.cols], vec![0.0; columns.cols]);
        columns.row(read[at]).for_each(|(row, value)| direction[row] = value);
        (operator.apply)(&direction, &mut product);
        read[at..].iter().map(|&i| columns.row_dot(i, &product)).collect::<Vec<f64>>()
    };
    let is_parallel = crate::linalg::threads((operator.cost() * read.len() as f64 / BLOCKED) as usize) > 1;
    for first in (0..read.len()).step_by(BATCH) {
        let batch = first..read.len().min(first + BATCH);
        let results: Vec<_> =
            if is_parallel { batch.into_par_iter().map(column).collect() } else { batch.map(column).collect() };
        for (at, entries) in (first..).zip(results) {
            let out = sum.column_mut(read[at]);
            read[at..].iter().zip(entries).for_each(|(&i, entry)| out[i] += entry);
        }
    }
}
