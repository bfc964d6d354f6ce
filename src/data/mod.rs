//! Files to arrays, text and problems, and arrays back to files.
//!
//! Each format's reader reports places within the file; `load` puts the file's name in front.

mod archive;
mod delimited;
mod encoding;
mod file;
mod foreign;
mod json;
mod libsvm;
mod limits;
mod lines;
mod lp;
mod matlab;
mod matrix_market;
mod model_file;
mod mps;
pub mod nl;
mod npy;
mod number;
mod parquet;
mod request;
mod scipy;
mod sdpa;
mod table;
#[cfg(test)]
mod tests;
mod wording;
mod workbook;
mod write;

use std::path::Path;

use crate::diagnostic::Diagnostic;
use crate::labels::{ABSENT, IndexSet};
use crate::linalg::{Array, Csr, Shape};
use file::{Content, extension};

pub use lp::{lp_text, parse_lp};
pub use model_file::{ModelFile, ProblemFile, other_language, read_model};
pub use mps::{Mps, MpsColumn, MpsRow, mps_text, parse_mps};
pub use request::Request;
pub use sdpa::{Sdpa, SdpaBlock, parse_sdpa};
pub use table::{Matching, Wanted};
pub use write::{csv_bytes, npy_bytes, tidy_csv_bytes};

/// What a file gave, and a warning for each thing in it that was left out.
#[derive(Clone, Debug)]
pub struct Loaded {
    pub contents: Contents,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
pub enum Contents {
    /// Numbers in the file's order. A file that has no labels gives these even where labels are wanted.
    Array(Array),
    /// Numbers in the order of the axes that they were matched to. Any of them may be infinite.
    Matched(Array),
    Members(IndexSet),
}

/// Reads a data file. One row or one column is a vector. No entry is NaN, and only a vector, which may be
/// a bound, has infinite ones. Diagnostics name the file and have no span.
pub fn load(path: &Path, request: &Request) -> Result<Loaded, Diagnostic> {
    let mut warnings = Vec::new();
    let contents = Content::open(path).and_then(|content| read(content, &extension(path), request, &mut warnings));
    let contents = contents.map_err(|fault| in_file(path, fault))?;
    Ok(Loaded { contents, warnings: warnings.into_iter().map(|warning| in_file(path, warning)).collect() })
}

/// Reads a model's text, or a saved result's, gzipped or not, with `\n` for every line end.
pub fn read_text(path: &Path) -> Result<String, Diagnostic> {
    let text = Content::open(path).and_then(Content::into_bytes).and_then(|bytes| {
        let text = encoding::decode(&bytes, &Request::default())?;
        model_file::refuse_garbled_model(&text).map(|()| text.into_owned())
    });
    text.map_err(|fault| in_file(path, fault))
}

/// A format is told by its signature where it has one, since files are often misnamed.
fn read(
    content: Content,
    kind: &str,
    request: &Request,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Contents, Diagnostic> {
    if content.starts_with(npy::SIGNATURE) {
        request.allow_nothing("a .npy file")?;
        return npy::read(&content).map(Contents::Array);
    }
    if content.starts_with(archive::SIGNATURE) {
        return archive::read(&content.into_bytes()?, request, warnings);
    }
    if parquet::is_likely(&content) {
        return parquet::read(content.into_bytes()?, request, warnings);
    }
    if matlab::is_likely(&content, kind) {
        return matlab::read(&content.into_bytes()?, request).map(Contents::Array);
    }
    let bytes = content.into_bytes()?;
    let text = encoding::decode(&bytes, request)?;
    let start = text.trim_start();
    if start.is_empty() {
        return Err(Diagnostic::error("the file is empty"));
    }
    if let Some(refusal) = foreign::markup(start) {
        return Err(refusal);
    }
    match kind {
        _ if kind == "mtx" || start.starts_with(matrix_market::SIGNATURE) => {
            matrix_market::read(&text, request, warnings).map(Contents::Array)
        }
        _ if matlab::is_octave_text(start) => matlab::read_octave_text(start, request).map(Contents::Array),
        "npy" | "npz" => Err(Diagnostic::error("it is not a NumPy file").help("if it is text, name it .csv or .txt")),
        "json" | "jsonl" | "ndjson" => json::read(&text, request, warnings),
        "svm" | "libsvm" | "svmlight" => libsvm::read(&text, request, warnings).map(Contents::Array),
        _ if json::is_likely(start) => json::read(&text, request, warnings),
        _ if libsvm::is_likely(start) => libsvm::read(&text, request, warnings).map(Contents::Array),
        _ => delimited::read(&text, request, warnings),
    }
}

impl Contents {
    /// Whether two readings of a file come to the same. The members of a set may be in any order.
    fn agrees_with(&self, other: &Contents) -> bool {
        match (self, other) {
            (Contents::Members(a), Contents::Members(b)) => {
                a.len() == b.len() && a.iter().all(|member| b.find(&member) != ABSENT)
            }
            (Contents::Array(a) | Contents::Matched(a), Contents::Array(b) | Contents::Matched(b)) => {
                a.shape() == b.shape() && a.entries() == b.entries()
            }
            _ => false,
        }
    }
}

fn in_file(path: &Path, diagnostic: Diagnostic) -> Diagnostic {
    Diagnostic { message: format!("{}: {}", path.display(), diagnostic.message), ..diagnostic }
}

/// The shape that a file of so many rows and columns is loaded with.
fn shape_of(rows: usize, cols: usize) -> Shape {
    if rows == 1 || cols == 1 { Shape::Vector(rows * cols) } else { Shape::Matrix(rows, cols) }
}

/// A matrix stays sparse, unless it is a vector.
fn sparse_array(matrix: Csr) -> Array {
    match shape_of(matrix.rows(), matrix.cols) {
        Shape::Matrix(..) => Array::Sparse(matrix.into()),
        vector => Array::new(vector, matrix.to_dense().data),
    }
}

/// A sparse array from stored entries that nothing has checked yet. Repeats add up.
fn checked_sparse(
    rows: usize,
    cols: usize,
    entries: impl Iterator<Item = (f64, f64, f64)>,
) -> Result<Array, Diagnostic> {
    limits::SPARSE_SIDE.check(rows.max(cols))?;
    if rows.min(cols) == 0 {
        return Err(Diagnostic::error("the array is empty"));
    }
    let mut triplets = Vec::new();
    for (row, col, value) in entries.filter(|entry| entry.2 != 0.0) {
        let is_index = |index: f64, side: usize| index.fract() == 0.0 && (0.0..side as f64).contains(&index);
        if !is_index(row, rows) || !is_index(col, cols) {
            return Err(archive::damaged(format!("an entry lies outside its {rows}×{cols} matrix")));
        }
        triplets.push((row as u32, col as u32, value));
        limits::SPARSE_ENTRIES.check(triplets.len())?;
    }
    let (matrix, shape) = (Csr::from_triplets(rows, cols, &triplets), shape_of(rows, cols));
    for row in 0..rows {
        matrix.row(row).try_for_each(|(col, value)| wording::check_entry(shape, row * cols + col, value))?;
    }
    Ok(sparse_array(matrix))
}
