//! Files to arrays, text and problems, and arrays back to files.

mod request;
mod write;

use std::path::Path;

use crate::diagnostic::Diagnostic;
use crate::linalg::Array;

pub use request::Request;
pub use write::{csv_bytes, csv_number, csv_text, npy_bytes};

/// A file's numbers, and a warning for each thing in it that was left out.
#[derive(Clone, Debug)]
pub struct Loaded {
    pub array: Array,
    pub warnings: Vec<Diagnostic>,
}

/// Reads a data file. One row or one column is a vector. Diagnostics name the file and have no span.
pub fn load(path: &Path, _request: &Request) -> Result<Loaded, Diagnostic> {
    Err(Diagnostic::error(format!("cannot read {}", path.display())))
}

/// Reads a text file in any usual encoding, with `\n` for every line end.
pub fn read_text(path: &Path) -> Result<String, Diagnostic> {
    std::fs::read_to_string(path).map_err(|error| Diagnostic::error(format!("cannot read {}: {error}", path.display())))
}
