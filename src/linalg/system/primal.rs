//! A dense factorisation over the variables. Only the rows whose weight has changed are multiplied out again.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::{BLOCKED, Layout, NewtonMatrix, Operator, Role, SCATTERED, STREAMED, dense_factor_cost, weighted};
use crate::linalg::{Array, Csr, Symmetric, axpy, support, total};

#[derive(Default)]
pub(super) struct Primal {
    rows: OnceLock<RowsByLength>,
    /// The sum over the long fixed rows, at the weights in `held`.
    gram: Symmetric,
    held: Vec<f64>,
    factors: Symmetric,
}

/// The rows by how they are multiplied out. A long one is cheaper to take as a dense vector.
#[derive(Default)]
struct RowsByLength {
    /// The long ones, and of the fixed ones how many read a panel. Those come first.
    fixed: Vec<u32>,
    varying: Vec<u32>,
    dense: usize,
    short: Vec<u32>,
    /// The cost of each fixed row, and of all the varying ones.
    prices: Vec<f64>,
    varying_price: f64,
}

impl RowsByLength {
    fn of(layout: &Layout, matrix: &NewtonMatrix) -> Self {
        let n = matrix.basis.variables;
        let (long, short): (Vec<u32>, _) =
            layout.sparse.iter().partition(|&&row| matrix.rows.row(row as usize).len() > 16.max(n / 5));
        let is_fixed = |row: &&u32| layout.roles[**row as usize] == Role::Fixed;
        let (fixed, varying): (Vec<u32>, Vec<u32>) = layout.dense.iter().chain(&long).partition(is_fixed);
        let price = |&row: &u32| {
            let width = layout.narrow.width(row as usize).unwrap_or(n) as f64;
            BLOCKED * width * width / 2.0 + width
        };
        let (prices, varying_price) = (fixed.iter().map(price).collect(), varying.iter().map(price).sum());
        Self { dense: layout.dense.iter().filter(is_fixed).count(), fixed, varying, short, prices, varying_price }
    }

    fn fixed_weights(&self, matrix: &NewtonMatrix) -> Vec<f64> {
        self.fixed.iter().map(|&row| matrix.weights[row as usize]).collect()
    }
}

/// The factor on the `held` weights that leaves the fewest rows to add, and the weights to add them with.
fn update(weights: &[f64], held: &[f64], slack: f64) -> (f64, Vec<f64>) {
    let change = |factor: f64, weight: f64, held: f64| {
        let change = weight - factor * held;
        if change.abs() > slack * weight.abs() { change } else { 0.0 }
    };
    let count = |&factor: &f64| {
        total([weights, held], |[weight, held]| if change(factor, weight, held) == 0.0 { 0.0 } else { 1.0 }) as usize
    };
    let common = weights.iter().zip(held).find(|pair| *pair.0 != 0.0 && *pair.1 != 0.0);
    let factor =
        [0.0, 1.0, common.map_or(0.0, |(weight, held)| weight / held)].into_iter().min_by_key(count).unwrap_or(0.0);
    (factor, weights.iter().zip(held).map(|(&weight, &held)| change(factor, weight, held)).collect())
}

impl Primal {
    pub fn cost(&self, layout: &Layout, matrix: &NewtonMatrix) -> f64 {
        /// The first sum is mostly kept, so its cost is spread over about this many solves.
        const REUSES: f64 = 8.0;
        let n = matrix.basis.variables as f64;
        let factor = dense_factor_cost(matrix.basis.variables);
        if factor.is_infinite() {
            return factor;
        }
        let rows = self.rows.get_or_init(|| RowsByLength::of(layout, matrix));
        let (weights, slack) = (rows.fixed_weights(matrix), matrix.slack.max(1e-14));
        let fresh = total([&weights, &rows.prices], |[weight, price]| if weight == 0.0 { 0.0 } else { price });
        let updated = total([&weights, &self.held, &rows.prices], |[weight, held, price]| {
            if (weight - held).abs() > slack * held.abs() { price } else { 0.0 }
        });
        let long = rows.varying_price + if self.factors.order == 0 { fresh / REUSES } else { updated.min(fresh) };
        let short: usize = weighted(&rows.short, matrix).map(|term| matrix.rows.row(term.0).len().pow(2)).sum();
        let operators = matrix.implicit().map(|operator| {
            let entries = matrix.rows.starts[operator.rows.end] - matrix.rows.starts[operator.rows.start];
            n.min(entries as f64) * (operator.cost() + SCATTERED * entries as f64) / 2.0
        });
        factor + long + SCATTERED * short as f64 / 2.0 + operators.sum::<f64>()
    }

    pub fn factor(&mut self, layout: &Layout, matrix: &NewtonMatrix) -> bool {
        /// Shares of the diagonal. A formed operator's entries are sums that cancel, and may be wrong by as much.
        const SHIFTS: [f64; 3] = [0.0, 1e-14, 1e-12];
        // Refinement makes up for a shift, but cannot see a dropped pivot.
        let may_shift = matrix.drops_pivots && matrix.operators.iter().any(|operator| operator.formed.is_some());
        for shift in SHIFTS.into_iter().filter(|_| may_shift) {
            let sum = self.assemble(layout, matrix);
            (0..sum.order).for_each(|j| sum.column_mut(j)[j] *= 1.0 + shift);
            if sum.factor(false) == Some(0) {
                return true;
            }
        }
        self.assemble(layout, matrix).factor(matrix.drops_pivots) == Some(0)
    }

    pub fn assemble(&mut self, layout: &Layout, matrix: &NewtonMatrix) -> &mut Symmetric {
        let (n, rows) = (matrix.basis.variables, self.rows.get_or_init(|| RowsByLength::of(layout, matrix)));
        let (weights, varying) = (rows.fixed_weights(matrix), Vec::from_iter(weighted(&rows.varying, matrix)));
        // A dense row with a negative weight cancels part of others, whose weights must then be exact.
        let cancels = weights[..rows.dense].iter().fold(false, |is_found, &weight| is_found | (weight < 0.0))
            || varying.iter().any(|term| term.1 < 0.0 && matrix.basis.is_dense(matrix.rows, term.0));
        self.held.resize(weights.len(), 0.0);
        let (factor, added) = update(&weights, &self.held, if cancels { 1e-14 } else { matrix.slack.max(1e-14) });
        let changes: Vec<_> =
            support(&added).into_iter().map(|k| (rows.fixed[k as usize] as usize, added[k as usize])).collect();
        if factor == 0.0 {
            self.gram.reset(if changes.is_empty() { 0 } else { n });
        } else if self.gram.order != n && !changes.is_empty() {
            self.gram.reset(n);
        } else if factor != 1.0 {
            self.gram.scale(factor);
        }
        layout.narrow.add_outers(matrix, &changes, &mut self.gram);
        for (held, (&weight, added)) in self.held.iter_mut().zip(weights.iter().zip(added)) {
            *held = if weight == 0.0 { 0.0 } else { factor * *held + added };
        }

        let sum = &mut self.factors;
        if self.gram.order == n {
            sum.copy_from(&self.gram)
        } else {
            sum.reset(n)
        }

        layout.narrow.add_outers(matrix, &varying, sum);
        for (row, weight) in weighted(&rows.short, matrix) {
            let (indices, values) = matrix.rows.parts(row);
            sum.add_sparse_outer(weight, indices, values);
        }
        let mut whole = Vec::new();
        for (scale, form) in matrix.explicit().filter(|form| form.0 != 0.0) {
            match &form.matrix {
                Array::Dense(dense) if form.columns.len() == n => whole.push((scale, dense)),
                _ => form.for_each_lower(|i, j, value| sum.column_mut(j)[i] += scale * value),
            }
        }
        if !whole.is_empty() {
            let work = (STREAMED / BLOCKED) as usize * whole.len() * n * n / 2;
            sum.fill_columns(work, &|j, out| {
                whole.iter().for_each(|(scale, form)| axpy(*scale, &form.row(j)[j..], &mut out[j..n]))
            });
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
