//! A diagonal D plus a few rows, by Woodbury's identity: with V = |W|^½ R D^−½, it factorises sign(W) + V Vᵀ.

use rayon::prelude::*;

use super::{BLOCKED, Layout, NewtonMatrix, SCATTERED, dense_factor_cost, fold, weighted};
use crate::linalg::{Csr, Dense, Symmetric, share};

#[derive(Default)]
pub(super) struct Dual {
    /// The weighted rows, the positive ones first: in that order no pivot vanishes.
    rows: Vec<u32>,
    /// D^−½.
    scales: Vec<f64>,
    /// V, or else its columns.
    dense: Dense,
    sparse: Option<Csr>,
    factors: Symmetric,
}

/// The costs of forming V Vᵀ from dense and from sparse rows.
fn gram_costs(layout: &Layout, matrix: &NewtonMatrix) -> (usize, f64, f64) {
    let n = matrix.basis.variables as f64;
    let dense = weighted(&layout.dense, matrix).count();
    let lengths = weighted(&layout.sparse, matrix).map(|term| matrix.rows.row(term.0).len());
    let (count, entries) = (dense + lengths.clone().count(), lengths.sum::<usize>() as f64);
    let k = count as f64;
    let sparse = if dense > 0 { f64::INFINITY } else { SCATTERED * entries * (entries / n / 2.0 + 6.0) };
    (count, k * n * (BLOCKED * k / 2.0 + 2.0), sparse)
}

impl Dual {
    pub fn cost(layout: &Layout, matrix: &NewtonMatrix) -> f64 {
        let (count, dense, sparse) = gram_costs(layout, matrix);
        let cost = dense_factor_cost(count) + dense.min(sparse) + 10.0 * matrix.basis.variables as f64;
        let fits = cost.is_finite() && matrix.forms.is_empty() && matrix.operators.is_empty();
        let is_positive = || matrix.is_convex || layout.diagonal(matrix).iter().all(|&entry| entry > 0.0);
        if fits && is_positive() { cost } else { f64::INFINITY }
    }

    pub fn factor(&mut self, layout: &Layout, matrix: &NewtonMatrix) -> bool {
        let n = matrix.basis.variables;
        let terms = weighted(&layout.dense, matrix).chain(weighted(&layout.sparse, matrix));
        let (positive, negative): (Vec<_>, Vec<_>) = terms.partition(|term| term.1 > 0.0);
        let terms = [&positive[..], &negative[..]].concat();
        let is_same = self.rows.iter().map(|&row| row as usize).eq(terms.iter().map(|term| term.0));
        self.rows = terms.iter().map(|term| term.0 as u32).collect();
        self.scales = layout.diagonal(matrix).into_iter().map(|entry| entry.sqrt().recip()).collect();
        self.factors.reset(terms.len());
        let (_, dense_cost, sparse_cost) = gram_costs(layout, matrix);
        if sparse_cost < dense_cost {
            if !is_same || self.sparse.is_none() {
                let mut rows = Csr::new(n);
                terms
                    .iter()
                    .for_each(|term| rows.push_row(matrix.rows.row(term.0).map(|(j, value)| (j as u32, value))));
                self.sparse = Some(rows.transpose());
            }
            let Some(columns) = &mut self.sparse else { return false };
            // Each row's entries, by their place in their column and that column's end.
            let (mut next, mut places, mut starts) =
                (columns.starts.clone(), Vec::with_capacity(columns.nnz()), vec![0]);
            for &(row, weight) in &terms {
                let root = weight.abs().sqrt();
                for (j, value) in matrix.rows.row(row) {
                    columns.values[next[j]] = root * value * self.scales[j];
                    places.push(next[j]..columns.starts[j + 1]);
                    next[j] += 1;
                }
                starts.push(places.len());
            }
            let Csr { indices, values, .. } = &*columns;
            self.factors.fill_columns((sparse_cost / BLOCKED) as usize, &|k, out| {
                for rest in &places[starts[k]..starts[k + 1]] {
                    let (indices, values) = (&indices[rest.clone()], &values[rest.clone()]);
                    indices.iter().zip(values).for_each(|(&i, value)| out[i as usize] += values[0] * value);
                }
            });
        } else {
            let mut data = std::mem::take(&mut self.dense.data);
            data.resize(terms.len() * n, 0.0);
            let fill = |(out, &(row, weight)): (&mut [f64], &(usize, f64))| {
                out.fill(0.0);
                matrix.basis.add_row(matrix.rows, row, weight.abs().sqrt(), out);
                out.iter_mut().zip(&self.scales).for_each(|(entry, scale)| *entry *= scale);
            };
            match share(terms.len(), data.len()) {
                None => data.chunks_mut(n.max(1)).zip(&terms).for_each(fill),
                Some(_) => data.par_chunks_mut(n).zip(&terms).for_each(fill),
            }
            (self.dense, self.sparse) = (Dense::new(terms.len(), n, data), None);
            self.factors.add_gram(1.0, self.dense.view());
        }
        for (k, term) in terms.iter().enumerate() {
            let pivot = &mut self.factors.column_mut(k)[k];
            *pivot += term.1.signum() * (1.0 + 4.0 * f64::EPSILON * *pivot);
        }
        self.factors.factor(matrix.drops_pivots && negative.is_empty()) == Some(negative.len())
    }

    pub fn solve(&self, matrix: &NewtonMatrix, rhs: &[f64], targets: &[f64]) -> (Vec<f64>, Vec<(u32, f64)>) {
        let root = |row: u32| matrix.weights[row as usize].abs().sqrt();
        let mut step = fold(matrix, rhs, targets, &self.rows);
        step.iter_mut().zip(&self.scales).for_each(|(entry, scale)| *entry *= scale);
        let mut unknowns = vec![0.0; self.rows.len()];
        match &self.sparse {
            Some(columns) => columns.add_transposed(&step, &mut unknowns),
            None => self.dense.apply(&step, &mut unknowns),
        }
        for (unknown, &row) in unknowns.iter_mut().zip(&self.rows) {
            *unknown = targets.get(row as usize).map_or(0.0, |target| root(row) * target) - *unknown;
        }
        self.factors.solve(&mut unknowns);
        match &self.sparse {
            Some(columns) => step.iter_mut().enumerate().for_each(|(j, step)| *step += columns.row_dot(j, &unknowns)),
            None => self.dense.add_transposed(&unknowns, &mut step),
        }
        step.iter_mut().zip(&self.scales).for_each(|(entry, scale)| *entry *= scale);
        (step, self.rows.iter().zip(unknowns).map(|(&row, unknown)| (row, -root(row) * unknown)).collect())
    }
}
