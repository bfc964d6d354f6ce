//! Sparse matrices, stored row by row.

mod products;

use super::Dense;

/// A sparse matrix in compressed rows. Within a row the columns rise strictly.
#[derive(Clone, Debug, PartialEq)]
pub struct Csr {
    pub cols: usize,
    /// Row `i` holds the entries `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    pub indices: Vec<u32>,
    pub values: Vec<f64>,
}

impl Default for Csr {
    fn default() -> Self {
        Self::new(0)
    }
}

const ENTRY_BYTES: usize = size_of::<u32>() + size_of::<f64>();

impl Csr {
    /// A matrix with no rows yet.
    pub fn new(cols: usize) -> Self {
        Self { cols, starts: vec![0], indices: Vec::new(), values: Vec::new() }
    }

    /// A matrix from (row, column, value) in any order. Repeats add up.
    pub fn from_triplets(rows: usize, cols: usize, triplets: &[(u32, u32, f64)]) -> Self {
        let mut next = vec![0; rows + 1];
        triplets.iter().for_each(|entry| next[entry.0 as usize + 1] += 1);
        (0..rows).for_each(|row| next[row + 1] += next[row]);
        let mut entries = vec![(0, 0.0); triplets.len()];
        for &(row, col, value) in triplets {
            entries[next[row as usize]] = (col, value);
            next[row as usize] += 1;
        }
        let (mut matrix, mut start) = (Self::new(cols), 0);
        matrix.reserve(entries.len());
        for &end in &next[..rows] {
            matrix.push_unsorted(&mut entries[start..end]);
            start = end;
        }
        matrix
    }

    pub fn from_dense(dense: &Dense) -> Self {
        let mut matrix = Self::new(dense.cols);
        for row in 0..dense.rows {
            matrix.push_row((0..).zip(dense.row(row).iter().copied()).filter(|entry| entry.1 != 0.0));
        }
        matrix
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn nnz(&self) -> usize {
        self.values.len()
    }

    /// The columns and the values of one row.
    #[inline]
    pub fn parts(&self, row: usize) -> (&[u32], &[f64]) {
        let range = self.starts[row]..self.starts[row + 1];
        (&self.indices[range.clone()], &self.values[range])
    }

    /// The (column, value) pairs of one row.
    #[inline]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let (indices, values) = self.parts(row);
        indices.iter().zip(values).map(|(&col, &value)| (col as usize, value))
    }

    /// Makes room for this many more entries.
    pub fn reserve(&mut self, entries: usize) {
        if entries > self.values.capacity() - self.values.len() {
            crate::memory::demand(ENTRY_BYTES * (self.values.len() + entries));
        }
        self.indices.reserve(entries);
        self.values.reserve(entries);
    }

    /// Appends a row whose columns already rise strictly.
    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (u32, f64)>) {
        /// Whatever builds a sparse matrix passes a checkpoint after so many entries.
        const STRETCH: usize = 1 << 16;
        let (entries, before) = (entries.into_iter(), self.values.len());
        let most = entries.size_hint().1.unwrap_or(1);
        if most > self.values.capacity() - before {
            crate::memory::demand(ENTRY_BYTES * 2 * self.values.capacity());
        }
        for (col, value) in entries {
            self.indices.push(col);
            self.values.push(value);
        }
        self.starts.push(self.values.len());
        if before / STRETCH != self.values.len() / STRETCH {
            crate::cancel::checkpoint();
        }
    }

    /// Appends all the rows of another matrix.
    pub fn append(&mut self, other: &Csr) {
        crate::cancel::checkpoint();
        self.reserve(other.nnz());
        let before = self.nnz();
        self.starts.extend(other.starts[1..].iter().map(|start| before + start));
        self.indices.extend_from_slice(&other.indices);
        self.values.extend_from_slice(&other.values);
    }

    /// Appends a row given in any order. Repeats add up, and zeros are left out.
    pub fn push_unsorted(&mut self, entries: &mut [(u32, f64)]) {
        if !entries.is_sorted_by_key(|entry| entry.0) {
            entries.sort_by_key(|entry| entry.0);
        }
        let merged = entries.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run.iter().map(|e| e.1).sum::<f64>()));
        self.push_row(merged.filter(|entry| entry.1 != 0.0));
    }

    pub fn transpose(&self) -> Csr {
        let mut starts = vec![0; self.cols + 1];
        self.indices.iter().for_each(|&col| starts[col as usize + 1] += 1);
        (0..self.cols).for_each(|col| starts[col + 1] += starts[col]);
        let (mut next, mut indices, mut values) = (starts.clone(), vec![0; self.nnz()], vec![0.0; self.nnz()]);
        for row in 0..self.rows() {
            for (col, value) in self.row(row) {
                (indices[next[col]], values[next[col]]) = (row as u32, value);
                next[col] += 1;
            }
        }
        Csr { cols: self.rows(), starts, indices, values }
    }

    /// The matrix product `self · right`.
    pub fn matmul(&self, right: &Csr) -> Csr {
        let (mut result, mut entries) = (Csr::new(right.cols), Vec::new());
        for row in 0..self.rows() {
            entries.clear();
            for (middle, scale) in self.row(row) {
                entries.extend(right.row(middle).map(|(col, value)| (col as u32, scale * value)));
            }
            result.push_unsorted(&mut entries);
        }
        result
    }

    pub fn to_dense(&self) -> Dense {
        let mut dense = Dense::zeros(self.rows(), self.cols);
        for row in 0..self.rows() {
            self.row(row).for_each(|(col, value)| dense.data[row * self.cols + col] = value);
        }
        dense
    }
}
