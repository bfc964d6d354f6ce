//! The constant values of the language.

use std::sync::Arc;

use super::{Csr, Dense};

/// The shape of a value. The entries of a matrix are always counted row by row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    /// One number.
    Scalar,
    /// A vector of this length.
    Vector(usize),
    /// A matrix of these rows and columns.
    Matrix(usize, usize),
}

impl Shape {
    /// Rows and columns, with a vector as one column.
    pub fn dims(self) -> (usize, usize) {
        match self {
            Shape::Scalar => (1, 1),
            Shape::Vector(len) => (len, 1),
            Shape::Matrix(rows, cols) => (rows, cols),
        }
    }

    /// The number of entries.
    pub fn size(self) -> usize {
        let (rows, cols) = self.dims();
        rows.saturating_mul(cols)
    }
}

/// A constant. Cloning shares the entries.
#[derive(Clone, Debug, PartialEq)]
pub enum Array {
    Scalar(f64),
    Vector(Arc<Vec<f64>>),
    Dense(Arc<Dense>),
    Sparse(Arc<Csr>),
}

impl Array {
    /// An array of the given shape, from its entries row by row.
    pub fn new(shape: Shape, entries: Vec<f64>) -> Self {
        match shape {
            Shape::Scalar => Array::Scalar(entries[0]),
            Shape::Vector(_) => Array::Vector(Arc::new(entries)),
            Shape::Matrix(rows, cols) => Array::Dense(Arc::new(Dense::new(rows, cols, entries))),
        }
    }

    pub fn shape(&self) -> Shape {
        match self {
            Array::Scalar(_) => Shape::Scalar,
            Array::Vector(entries) => Shape::Vector(entries.len()),
            Array::Dense(matrix) => Shape::Matrix(matrix.rows, matrix.cols),
            Array::Sparse(matrix) => Shape::Matrix(matrix.rows(), matrix.cols),
        }
    }

    /// Whether two arrays are one in memory.
    pub fn shares_entries_with(&self, other: &Array) -> bool {
        match (self, other) {
            (Array::Vector(a), Array::Vector(b)) => Arc::ptr_eq(a, b),
            (Array::Dense(a), Array::Dense(b)) => Arc::ptr_eq(a, b),
            (Array::Sparse(a), Array::Sparse(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }

    /// Every entry, row by row. Only a sparse matrix is copied.
    pub fn entries(&self) -> std::borrow::Cow<'_, [f64]> {
        match self {
            Array::Scalar(value) => std::slice::from_ref(value).into(),
            Array::Vector(entries) => entries.as_slice().into(),
            Array::Dense(matrix) => matrix.data.as_slice().into(),
            Array::Sparse(matrix) => matrix.to_dense().data.into(),
        }
    }

    /// `out = self · x`, with a vector as one column.
    pub fn apply(&self, x: &[f64], out: &mut [f64]) {
        match self {
            Array::Dense(matrix) => matrix.apply(x, out),
            Array::Sparse(matrix) => matrix.apply(x, out),
            _ => out.iter_mut().zip(self.entries().iter()).for_each(|(out, entry)| *out = entry * x[0]),
        }
    }
}
