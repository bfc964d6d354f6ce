//! Numbers on their way into a model and out of it.

use std::borrow::Cow;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector, Dim, Matrix, RawStorage};
use nalgebra_sparse::{CooMatrix, CscMatrix, CsrMatrix};

use crate::data;
use crate::labels::Axes;
use crate::linalg::{Array, Csr, Shape};

/// A scalar, a vector, a matrix or an array of more axes, with or without labels. Cloning shares the entries.
///
/// It is made with `From` out of a number, a slice, an array, a `Vec`, any nalgebra vector, matrix or view, or an
/// nalgebra-sparse matrix, which stays sparse. [`Value::with_axes`] makes any other.
#[derive(Clone, Debug, PartialEq)]
pub struct Value(pub(crate) Array, pub(crate) Option<Axes>);

impl Value {
    pub(crate) fn new(shape: Shape, entries: Vec<f64>) -> Value {
        Value(Array::new(shape, entries), None)
    }

    pub(crate) fn over(axes: Axes, entries: Vec<f64>) -> Value {
        Value(Array::new(axes.shape(), entries), axes.unless_plain())
    }

    /// Its shape. With more than two [`axes`](Value::axes), it is a matrix whose columns are the last of them.
    pub fn shape(&self) -> Shape {
        self.0.shape()
    }

    /// Every entry, row by row. Only a sparse matrix is copied.
    pub fn entries(&self) -> Cow<'_, [f64]> {
        self.0.entries()
    }

    /// The entry, if there is exactly one.
    pub fn to_scalar(&self) -> Option<f64> {
        (self.shape().size() == 1).then(|| self.entries()[0])
    }

    /// Every entry, row by row, as a vector.
    pub fn to_vector(&self) -> DVector<f64> {
        DVector::from_vec(self.entries().into_owned())
    }

    /// The value as a matrix. A vector is one column.
    pub fn to_matrix(&self) -> DMatrix<f64> {
        let (rows, cols) = self.shape().dims();
        DMatrix::from_row_slice(rows, cols, &self.entries())
    }

    /// The bytes of a CSV file with no header and no labels, which `load` reads back exactly.
    pub fn to_csv(&self) -> Vec<u8> {
        data::csv_bytes(self.shape(), &self.entries())
    }

    /// The bytes of a NumPy `.npy` file.
    pub fn to_npy(&self) -> Vec<u8> {
        data::npy_bytes(&self.axes(), &self.entries())
    }

    pub(super) fn has_nan(&self) -> bool {
        match &self.0 {
            Array::Sparse(matrix) => matrix.values.iter().any(|entry| entry.is_nan()),
            dense => dense.entries().iter().any(|entry| entry.is_nan()),
        }
    }

    fn sparse<'a>(rows: usize, cols: usize, triplets: impl Iterator<Item = (usize, usize, &'a f64)>) -> Value {
        let triplets: Vec<_> = triplets.map(|(row, col, &entry)| (row as u32, col as u32, entry)).collect();
        Value(Array::Sparse(Arc::new(Csr::from_triplets(rows, cols, &triplets))), None)
    }
}

/// A shape in words.
pub(crate) fn shape_text(shape: Shape) -> String {
    match shape {
        Shape::Scalar => "a scalar".into(),
        Shape::Vector(len) => format!("a vector of {len}"),
        Shape::Matrix(rows, cols) => format!("a {rows}×{cols} matrix"),
    }
}

impl From<&Value> for Value {
    fn from(value: &Value) -> Value {
        value.clone()
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Value {
        Value(Array::Scalar(number), None)
    }
}

impl From<i32> for Value {
    fn from(number: i32) -> Value {
        f64::from(number).into()
    }
}

impl From<usize> for Value {
    fn from(number: usize) -> Value {
        (number as f64).into()
    }
}

impl From<Vec<f64>> for Value {
    fn from(entries: Vec<f64>) -> Value {
        Value(Array::Vector(Arc::new(entries)), None)
    }
}

impl From<&Vec<f64>> for Value {
    fn from(entries: &Vec<f64>) -> Value {
        entries.clone().into()
    }
}

impl From<&[f64]> for Value {
    fn from(entries: &[f64]) -> Value {
        entries.to_vec().into()
    }
}

impl<const N: usize> From<[f64; N]> for Value {
    fn from(entries: [f64; N]) -> Value {
        entries.to_vec().into()
    }
}

impl<const N: usize> From<&[f64; N]> for Value {
    fn from(entries: &[f64; N]) -> Value {
        entries.to_vec().into()
    }
}

/// A type that has one column is a vector, and any other is a matrix.
impl<R: Dim, C: Dim, S: RawStorage<f64, R, C>> From<&Matrix<f64, R, C, S>> for Value {
    fn from(matrix: &Matrix<f64, R, C, S>) -> Value {
        let (rows, cols) = matrix.shape();
        let mut entries = Vec::with_capacity(rows * cols);
        (0..rows).for_each(|row| entries.extend((0..cols).map(|col| matrix[(row, col)])));
        Value::new(if C::try_to_usize() == Some(1) { Shape::Vector(rows) } else { Shape::Matrix(rows, cols) }, entries)
    }
}

impl<R: Dim, C: Dim, S: RawStorage<f64, R, C>> From<Matrix<f64, R, C, S>> for Value {
    fn from(matrix: Matrix<f64, R, C, S>) -> Value {
        (&matrix).into()
    }
}

macro_rules! from_sparse {
    ($($matrix:ty),*) => {$(
        impl From<$matrix> for Value {
            fn from(matrix: $matrix) -> Value {
                Value::sparse(matrix.nrows(), matrix.ncols(), matrix.triplet_iter())
            }
        }
    )*};
}

from_sparse!(CsrMatrix<f64>, &CsrMatrix<f64>, CscMatrix<f64>, &CscMatrix<f64>, CooMatrix<f64>, &CooMatrix<f64>);
