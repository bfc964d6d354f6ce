//! Values made from storage that the caller gives up, so that large data is not copied again.

use std::sync::Arc;

use nalgebra_sparse::CsrMatrix;

use super::{Error, Value, shape_text};
use crate::linalg::{Array, Csr, Shape};

impl Value {
    /// A value of this shape, which keeps the vector of its entries. A matrix's go row by row.
    ///
    /// ```
    /// let matrix = optc::Value::from_entries(optc::Shape::Matrix(2, 2), vec![1.0, 2.0, 3.0, 4.0])?;
    /// assert_eq!(matrix.to_matrix()[(0, 1)], 2.0);
    /// # Ok::<(), optc::Error>(())
    /// ```
    pub fn from_entries(shape: Shape, entries: Vec<f64>) -> Result<Value, Error> {
        if entries.len() != shape.size() {
            return Err(Error::new(format!("{} entries cannot make {}", entries.len(), shape_text(shape)), None));
        }
        Ok(Value::new(shape, entries))
    }

    /// A sparse matrix of `cols` columns, which keeps the three vectors.
    ///
    /// Row `i` has the entries at `starts[i]..starts[i + 1]`, and their columns, in `indices`, must rise.
    pub fn from_compressed_rows(
        cols: usize,
        starts: Vec<usize>,
        indices: Vec<u32>,
        values: Vec<f64>,
    ) -> Result<Value, Error> {
        let is_row = |ends: &[usize]| {
            indices.get(ends[0]..ends[1]).is_some_and(|row| {
                row.is_sorted_by(|left, right| left < right) && row.last().is_none_or(|&last| (last as usize) < cols)
            })
        };
        let is_whole = starts.first() == Some(&0) && starts.last() == Some(&values.len());
        if !(is_whole && indices.len() == values.len() && starts.windows(2).all(is_row)) {
            let help = "the rows' starts must run from 0 to the number of entries, and each row's columns must rise";
            return Err(Error::new("these are not the compressed rows of a matrix", Some(help)));
        }
        if u32::try_from(cols.max(starts.len())).is_err() {
            return Err(Error::new(format!("a matrix can have at most {} rows or columns", u32::MAX - 1), None));
        }
        let mut matrix = Csr { cols, starts, indices, values };
        if matrix.values.contains(&0.0) {
            let stored = std::mem::replace(&mut matrix, Csr::new(cols));
            (0..stored.rows()).for_each(|row| {
                matrix.push_row(stored.row(row).filter(|entry| entry.1 != 0.0).map(|(col, entry)| (col as u32, entry)));
            });
        }
        Ok(Value(Array::Sparse(Arc::new(matrix)), None))
    }

    /// A copy of the matrix, if it is stored sparse.
    pub fn to_sparse(&self) -> Option<CsrMatrix<f64>> {
        let Array::Sparse(matrix) = &self.0 else { return None };
        let indices = matrix.indices.iter().map(|&col| col as usize).collect();
        CsrMatrix::try_from_csr_data(matrix.rows(), matrix.cols, matrix.starts.clone(), indices, matrix.values.clone())
            .ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compressed_rows_are_checked_and_lose_their_zeros() {
        let rows = |starts: &[usize], indices: &[u32]| {
            Value::from_compressed_rows(3, starts.to_vec(), indices.to_vec(), vec![1.0, 0.0, 2.0])
        };
        let matrix = rows(&[0, 2, 3], &[0, 2, 1]).unwrap();
        assert_eq!(*matrix.entries(), [1.0, 0.0, 0.0, 0.0, 2.0, 0.0]);
        assert_eq!(matrix.to_sparse().unwrap().nnz(), 2);
        for (starts, indices) in [
            (&[0, 2, 3][..], &[2, 0, 1][..]),
            (&[0, 2, 3], &[0, 0, 1]),
            (&[0, 2, 3], &[0, 3, 1]),
            (&[0, 4, 3], &[0, 1, 2]),
            (&[1, 2, 3], &[0, 1, 2]),
            (&[0, 2], &[0, 1, 2]),
            (&[0, 2, 3], &[0, 1]),
            (&[], &[0, 1, 2]),
        ] {
            assert!(rows(starts, indices).is_err(), "{starts:?} {indices:?}");
        }
        assert!(Value::from_entries(Shape::Scalar, Vec::new()).is_err());
    }
}
