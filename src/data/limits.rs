//! How large a file may be. Each limit is checked before the memory is asked for.

use crate::diagnostic::Diagnostic;

/// The most of something that is read.
#[derive(Clone, Copy)]
pub struct Limit {
    pub most: usize,
    unit: &'static str,
}

pub const FILE_BYTES: Limit = Limit { most: 1_000_000_000, unit: "bytes" };
/// Lower than for a plain file: a stream's size is known only by inflating it, which must not take long.
pub const INFLATED_BYTES: Limit = Limit { most: 250_000_000, unit: "bytes after decompression" };
pub const STREAM_BYTES: Limit = Limit { most: INFLATED_BYTES.most, unit: "bytes from a pipe" };
pub const DENSE_ENTRIES: Limit = Limit { most: 100_000_000, unit: "entries" };
pub const SPARSE_ENTRIES: Limit = Limit { most: 40_000_000, unit: "stored entries" };
/// Rows take memory even when they are empty.
pub const SPARSE_SIDE: Limit = Limit { most: 20_000_000, unit: "rows or columns" };
pub const TABLE_CELLS: Limit = Limit { most: 40_000_000, unit: "cells" };
pub const SHEET_CELLS: Limit = Limit { most: 16_000_000, unit: "filled cells" };
pub const TABLE_COLUMNS: Limit = Limit { most: 10_000_000, unit: "columns" };
/// A value in a tree of JSON takes several times the room of a number.
pub const JSON_VALUES: Limit = Limit { most: 10_000_000, unit: "values" };
pub const SEMIDEFINITE_ENTRIES: Limit = Limit { most: 25_000_000, unit: "entries in its blocks" };
pub const LINES: Limit = Limit { most: 10_000_000, unit: "lines" };

impl Limit {
    pub fn check(self, amount: usize) -> Result<(), Diagnostic> {
        if amount <= self.most {
            return Ok(());
        }
        Err(Diagnostic::error(format!("it is too large: the limit is {} million {}", self.most / 1_000_000, self.unit))
            .help("check that the file is not damaged; dense data is smallest as .npy, and sparse data as .mtx"))
    }
}
