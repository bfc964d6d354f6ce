//! How large a file may be. Each limit is checked before the memory is asked for.

use crate::diagnostic::Diagnostic;

/// The most of something that is read.
#[derive(Clone, Copy)]
pub struct Limit {
    pub most: usize,
    unit: &'static str,
    /// The memory that reading takes for each.
    bytes: usize,
}

pub const FILE_BYTES: Limit = Limit { most: 1_000_000_000, unit: "bytes", bytes: 1 };
/// Lower than for a plain file: a stream's size is known only by inflating it, which must not take long.
pub const INFLATED_BYTES: Limit = Limit { most: 250_000_000, unit: "bytes after decompression", bytes: 1 };
pub const STREAM_BYTES: Limit = Limit { most: INFLATED_BYTES.most, unit: "bytes from a pipe", bytes: 1 };
pub const DENSE_ENTRIES: Limit = Limit { most: 100_000_000, unit: "entries", bytes: 8 };
pub const SPARSE_ENTRIES: Limit = Limit { most: 40_000_000, unit: "stored entries", bytes: 44 };
/// Rows take memory even when they are empty.
pub const SPARSE_SIDE: Limit = Limit { most: 20_000_000, unit: "rows or columns", bytes: 16 };
pub const TABLE_CELLS: Limit = Limit { most: 40_000_000, unit: "cells", bytes: 16 };
pub const SHEET_CELLS: Limit = Limit { most: 16_000_000, unit: "filled cells", bytes: 0 };
pub const TABLE_COLUMNS: Limit = Limit { most: 10_000_000, unit: "columns", bytes: 64 };
/// A value in a tree of JSON takes several times the room of a number.
pub const JSON_VALUES: Limit = Limit { most: 10_000_000, unit: "values", bytes: 24 };
pub const SEMIDEFINITE_ENTRIES: Limit = Limit { most: 25_000_000, unit: "entries in its blocks", bytes: 48 };
pub const LINES: Limit = Limit { most: 10_000_000, unit: "lines", bytes: 48 };

impl Limit {
    pub fn check(self, amount: usize) -> Result<(), Diagnostic> {
        if amount <= self.most {
            return crate::memory::ask(amount * self.bytes).map_err(|shortage| shortage.error("reading it"));
        }
        Err(Diagnostic::error(format!("it is too large: the limit is {} million {}", self.most / 1_000_000, self.unit))
            .help("check that the file is not damaged; dense data is smallest as .npy, and sparse data as .mtx"))
    }
}
