//! A Newton matrix, as the sum of its parts.

use std::borrow::Cow;
use std::ops::Range;

use crate::linalg::{Array, Basis, Csr, axpy};

/// A symmetric matrix on some of the variables, which rise strictly.
#[derive(Clone, Debug)]
pub struct QuadraticForm {
    pub columns: Vec<u32>,
    pub matrix: Array,
}

impl QuadraticForm {
    /// Visits the lower triangle as (row, column, value), numbered as variables.
    pub fn for_each_lower(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let variable = |k: usize| self.columns[k] as usize;
        for j in 0..self.columns.len() {
            match &self.matrix {
                Array::Sparse(matrix) => {
                    matrix.row(j).filter(|e| e.0 >= j).for_each(|(i, value)| visit(variable(i), variable(j), value));
                }
                dense => {
                    let entries = &dense.entries()[j * self.columns.len()..][..self.columns.len()];
                    (j..entries.len()).for_each(|i| visit(variable(i), variable(j), entries[i]));
                }
            }
        }
    }

    pub fn diagonal(&self, k: usize) -> f64 {
        match &self.matrix {
            Array::Sparse(matrix) => matrix.row(k).find(|entry| entry.0 == k).map_or(0.0, |entry| entry.1),
            dense => dense.entries()[k * (self.columns.len() + 1)],
        }
    }

    pub fn entries(&self) -> usize {
        match &self.matrix {
            Array::Sparse(matrix) => matrix.nnz(),
            dense => dense.shape().size(),
        }
    }

    fn add_product(&self, scale: f64, x: &[f64], out: &mut [f64]) {
        let picked: Vec<f64> = self.columns.iter().map(|&j| x[j as usize]).collect();
        let mut product = vec![0.0; picked.len()];
        self.matrix.apply(&picked, &mut product);
        self.columns.iter().zip(product).for_each(|(&j, value)| out[j as usize] += scale * value);
    }
}

/// Writes the product of an operator with its first argument to its second.
pub type Apply<'a> = Box<dyn Fn(&[f64], &mut [f64]) + Sync + 'a>;

/// The term Rᵀ J R, for a run R of the rows and a symmetric J known only by its products.
pub struct Operator<'a> {
    pub rows: Range<usize>,
    pub apply: Apply<'a>,
    /// An estimate of J's diagonal.
    pub diagonal: Vec<f64>,
    /// The upper triangle of Rᵀ J R, if the caller has a quick way to form it.
    pub formed: Option<&'a QuadraticForm>,
}

impl Operator<'_> {
    /// About the nanoseconds of one product: J acts on square matrices through a few matrix products.
    pub(super) fn cost(&self) -> f64 {
        let entries = self.rows.len() as f64;
        300.0 + 5.0 * entries + 0.1 * entries.powf(1.5)
    }
}

/// diag(`diagonal`) + Σ weightᵢ rowᵢ rowᵢᵀ + Σ scale · form + Σ operator.
pub struct NewtonMatrix<'a> {
    pub basis: &'a Basis,
    pub rows: &'a Csr,
    pub weights: &'a [f64],
    pub diagonal: &'a [f64],
    pub forms: &'a [(f64, &'a QuadraticForm)],
    pub operators: &'a [Operator<'a>],
    /// Whether it is the Hessian of a convex function, so that only rounding can make it indefinite.
    pub is_convex: bool,
    /// Whether a pivot of the wrong sign is dropped with its unknown. Otherwise the factorisation fails.
    pub drops_pivots: bool,
    /// The share by which the weight of a dense row may be out of date.
    pub slack: f64,
}

impl NewtonMatrix<'_> {
    /// The product with `x` of all but the weighted rows, plus Σ `forces`ᵢ rowᵢ. `values` is rows · x.
    pub(super) fn combine(&self, x: &[f64], values: &[f64], mut forces: Cow<[f64]>) -> Vec<f64> {
        for operator in self.operators {
            let mut product = vec![0.0; operator.rows.len()];
            (operator.apply)(&values[operator.rows.clone()], &mut product);
            axpy(1.0, &product, &mut forces.to_mut()[operator.rows.clone()]);
        }
        let mut out = self.basis.transposed(self.rows, &forces);
        out.iter_mut().zip(self.diagonal.iter().zip(x)).for_each(|(out, (d, x))| *out += d * x);
        self.forms.iter().filter(|form| form.0 != 0.0).for_each(|(scale, form)| form.add_product(*scale, x, &mut out));
        out
    }

    /// The forms and the operators that have been formed, each with its scale.
    pub(super) fn explicit(&self) -> impl Iterator<Item = (f64, &QuadraticForm)> {
        self.forms.iter().copied().chain(self.operators.iter().filter_map(|operator| Some((1.0, operator.formed?))))
    }

    /// The operators that are known only by their products.
    pub(super) fn implicit(&self) -> impl Iterator<Item = &Operator<'_>> {
        self.operators.iter().filter(|operator| operator.formed.is_none())
    }

    pub(super) fn has_negative_weight(&self) -> bool {
        self.weights.iter().fold(false, |is_found, &weight| is_found | (weight < 0.0))
    }
}
