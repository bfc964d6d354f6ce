//! Conjugate gradients on products with the Newton matrix, preconditioned by its diagonal.

use super::{Layout, NewtonMatrix, Operator, Role, SCATTERED, STREAMED, weighted};
use crate::linalg::{Csr, axpy, dot, stage, vectorised};

/// The most iterations in one solve.
const MOST_ITERATIONS: f64 = 1000.0;

pub(super) struct Iterative {
    /// The inverse of the preconditioner.
    inverse: Vec<f64>,
    /// The rows that a product needs, and their weights. Operators' rows come first.
    rows: Csr,
    weights: Vec<f64>,
    diagonal: Vec<f64>,
    /// The iterations that the next solve is expected to take.
    expected: f64,
    /// The cost of all the solves so far.
    pub spent: f64,
}

impl Default for Iterative {
    fn default() -> Self {
        Self {
            inverse: Vec::new(),
            rows: Csr::default(),
            weights: Vec::new(),
            diagonal: Vec::new(),
            expected: 25.0,
            spent: 0.0,
        }
    }
}

fn product_cost(matrix: &NewtonMatrix) -> f64 {
    let rows = matrix.weights.iter().zip(matrix.rows.starts.iter().zip(&matrix.rows.starts[1..]));
    let sparse = vectorised(
        #[inline(always)]
        || {
            let mut sum = 0;
            for (&weight, (start, end)) in rows {
                sum += if weight == 0.0 { 0 } else { end - start + 1 };
            }
            sum
        },
    );
    let dense = matrix.basis.dense_entries() * 2 + matrix.forms.iter().map(|form| form.1.entries()).sum::<usize>();
    let operators: f64 = matrix.operators.iter().map(Operator::cost).sum();
    SCATTERED * (2 * sparse + 3 * matrix.basis.variables) as f64 + STREAMED * dense as f64 + operators
}

impl Iterative {
    pub fn cost(&self, matrix: &NewtonMatrix) -> f64 {
        // Inexact steps make for more of them.
        1.5 * (self.expected + 4.0) * product_cost(matrix)
    }

    pub fn prepare(&mut self, layout: &Layout, matrix: &NewtonMatrix) -> bool {
        /// A row this long among so few gives one stray eigenvalue, which costs one iteration and is best left alone.
        const STRAY: usize = 50;
        let (basis, n) = (matrix.basis, matrix.basis.variables);
        self.diagonal = layout.diagonal(matrix);
        (self.rows, self.weights) = (Csr::new(basis.slots()), Vec::new());
        let mut squares = vec![0.0; basis.slots()];
        let mut keep = |row: usize, weight: f64, estimate: f64| {
            if layout.roles[row] == Role::Varying && basis.is_dense(matrix.rows, row) && matrix.rows.row(row).len() > n
            {
                let mut entries = vec![0.0; n];
                basis.add_row(matrix.rows, row, 1.0, &mut entries);
                self.rows.push_row((0..).zip(entries));
            } else {
                self.rows.push_row(matrix.rows.row(row).map(|(slot, value)| (slot as u32, value)));
            }
            matrix.rows.row(row).for_each(|(slot, value)| squares[slot] += estimate * value * value);
            self.weights.push(weight);
        };
        for operator in matrix.operators {
            operator
                .rows
                .clone()
                .enumerate()
                .for_each(|(k, row)| keep(row, 0.0, operator.diagonal.get(k).copied().unwrap_or(0.0)));
        }
        let terms = weighted(&layout.sparse, matrix).chain(weighted(&layout.dense, matrix));
        let is_long = |row: usize| matrix.rows.row(row).len() > STRAY.max(n / 4);
        let are_stray = terms.clone().filter(|term| is_long(term.0)).count() < STRAY;
        terms.for_each(|(row, weight)| keep(row, weight, if are_stray && is_long(row) { 0.0 } else { weight }));

        stage::pull_back(&stage::map(&basis.stages, |value| value * value), &mut squares);
        let (estimate, products) = squares.split_at_mut(n);
        for panel in &basis.panels {
            let mut sums = vec![0.0; panel.columns.len()];
            for (i, &weight) in
                products[panel.first - n..][..panel.matrix.rows].iter().enumerate().filter(|w| *w.1 > 0.0)
            {
                vectorised(
                    #[inline(always)]
                    || {
                        for (sum, entry) in sums.iter_mut().zip(panel.matrix.row(i)) {
                            *sum += weight * entry * entry;
                        }
                    },
                );
            }
            panel.columns.iter().zip(sums).for_each(|(&j, sum)| estimate[j as usize] += sum);
        }
        for (scale, form) in matrix.forms {
            form.columns.iter().enumerate().for_each(|(k, &j)| estimate[j as usize] += scale * form.diagonal(k));
        }
        axpy(1.0, &self.diagonal, estimate);
        self.inverse =
            estimate.iter().zip(matrix.diagonal).map(|(entry, least)| entry.abs().max(*least).recip()).collect();
        true
    }

    fn product(&self, matrix: &NewtonMatrix, x: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.rows.rows()];
        matrix.basis.apply(&self.rows, x, &mut values);
        let mut forces: Vec<f64> = values.iter().zip(&self.weights).map(|(value, weight)| value * weight).collect();
        let mut first = 0;
        for operator in matrix.operators {
            let rows = first..first + operator.rows.len();
            first = rows.end;
            (operator.apply)(&values[rows.clone()], &mut forces[rows]);
        }
        NewtonMatrix { rows: &self.rows, diagonal: &self.diagonal, operators: &[], ..*matrix }.combine(
            x,
            &[],
            forces.into(),
        )
    }

    /// Stops at the accuracy, at a direction of negative curvature, or when it has cost as much as `budget`.
    pub fn solve(
        &mut self,
        matrix: &NewtonMatrix,
        rhs: &[f64],
        accuracy: f64,
        budget: f64,
        keep_going: &dyn Fn() -> bool,
    ) -> Vec<f64> {
        let precondition = |r: &[f64]| r.iter().zip(&self.inverse).map(|(r, inverse)| r * inverse).collect::<Vec<_>>();
        let price = product_cost(matrix);
        let most = (budget / price).clamp(10.0, MOST_ITERATIONS);
        let (mut step, mut residual, mut direction) = (vec![0.0; rhs.len()], rhs.to_vec(), precondition(rhs));
        let mut size = dot(&residual, &direction);
        let (goal, mut iterations) = (accuracy * accuracy * size, 0.0);
        while size > goal && iterations < most && (iterations == 0.0 || keep_going()) {
            let product = self.product(matrix, &direction);
            let curvature = dot(&direction, &product);
            if curvature.is_nan() || curvature <= 0.0 {
                // Every conjugate direction leads down, and along this one the model has no bottom.
                axpy(if curvature < 0.0 { size / -curvature } else { 1.0 }, &direction, &mut step);
                break;
            }
            axpy(size / curvature, &direction, &mut step);
            axpy(-size / curvature, &product, &mut residual);
            let mut next = precondition(&residual);
            let next_size = dot(&residual, &next);
            axpy(next_size / size, &direction, &mut next);
            (direction, size, iterations) = (next, next_size, iterations + 1.0);
        }
        self.spent += iterations * price;
        self.expected = if iterations >= most { 3.0 * most } else { 0.5 * (self.expected + iterations) };
        step
    }
}
