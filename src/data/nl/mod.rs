//! AMPL's `.nl` files, text or binary (Gay, "Writing .nl files"): ten lines of counts, and then segments.

mod expression;
mod header;
mod listing;
mod scanner;
mod segments;

use std::ops::Range;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::{Request, in_file, read_text};
use crate::diagnostic::Diagnostic;

pub use expression::{Logic, Opcode, Relation, Symbol};
pub use header::is_likely;
pub use listing::Listing;

/// An expression plus a linear part.
#[derive(Clone, Debug, Default)]
pub struct Body {
    /// Its place in [`Nl::symbols`], which is empty for no expression.
    pub expression: Range<usize>,
    pub linear: Vec<(u32, f64)>,
}

/// A nonlinear programme. The numbers of the defined variables follow those of the others.
#[derive(Debug, Default)]
pub struct Nl {
    /// The numbers on the first line, which an answer must repeat.
    pub options: Vec<usize>,
    /// The tolerance that follows them if the second is 3.
    pub bound_tolerance: Option<f64>,
    /// Every expression, each operator before its operands.
    pub symbols: Vec<Symbol>,
    pub variable_bounds: Vec<(f64, f64)>,
    pub is_whole: Vec<bool>,
    pub start: Option<Vec<f64>>,
    /// The defined variables with their numbers. Each uses only those before it here.
    pub defined: Vec<(u32, Body)>,
    pub rows: Vec<Body>,
    pub row_bounds: Vec<(f64, f64)>,
    pub objective: Option<Body>,
    pub is_maximized: bool,
    pub variable_names: Option<Vec<String>>,
    pub row_names: Vec<String>,
}

/// Reads a file's content, and the names that its writer may have put beside it. Diagnostics name the file.
pub fn parse(path: &Path, bytes: &[u8], request: &Request) -> Result<Nl, Diagnostic> {
    let (mut nl, objectives) = segments::read(bytes, request).map_err(|fault| in_file(path, fault))?;
    let [columns, rows] = name_files(path);
    nl.variable_names = names(&columns, nl.variable_bounds.len());
    let numbered = || (1..=nl.rows.len()).map(|number| format!("c{number}")).collect();
    nl.row_names = names(&rows, nl.rows.len() + objectives).unwrap_or_else(numbered);
    Ok(nl)
}

/// The files that may name the variables, and the constraints and then the objectives.
pub fn name_files(path: &Path) -> [PathBuf; 2] {
    ["col", "row"].map(|extension| path.with_extension(extension))
}

/// The lines of a file, if they are so many different names.
fn names(path: &Path, count: usize) -> Option<Vec<String>> {
    let text = path.is_file().then(|| read_text(path).ok())??;
    let distinct: FxHashSet<&str> = text.lines().collect();
    (distinct.len() == count && text.lines().count() == count).then(|| text.lines().map(str::to_owned).collect())
}
