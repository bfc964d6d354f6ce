//! MPS and QPS files, fixed or free: a linear or quadratic objective under such rows, and bounds.

pub(super) mod columns;
mod fields;
mod names;
pub(super) mod portable;
mod products;
mod reader;
mod writer;

use super::Request;
use super::file::count;
use super::limits::LINES;
use super::lines::lines;
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::linalg::Csr;
use fields::Format;

pub use writer::mps_text;

/// Writers put 1e20, 1e30 or more for a bound that is absent.
const NO_BOUND: f64 = 1e20;

/// The objective `½ xᵀ·quadratic·x + cost·x + constant`, with `matrix·x` and `x` between bounds. An LP file spells
/// the same thing in another way.
#[derive(Debug, Default, PartialEq)]
pub struct Mps {
    pub is_maximized: bool,
    /// The objective's line under ROWS. A file with no N row asks for any feasible point.
    pub objective_span: Option<Span>,
    pub cost: Vec<f64>,
    pub constant: f64,
    /// Symmetric, with both triangles.
    pub quadratic: Csr,
    pub quadratic_span: Option<Span>,
    /// Every row but the objective, in the file's order.
    pub rows: Vec<MpsRow>,
    pub matrix: Csr,
    pub columns: Vec<MpsColumn>,
    pub columns_span: Span,
    /// Where programs differ over what the file means.
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct MpsRow {
    pub name: String,
    /// Its line under ROWS.
    pub span: Span,
    pub lower: f64,
    pub upper: f64,
    /// For a further N row, which constrains nothing, the constant in its value.
    pub free_constant: Option<f64>,
    /// The entries (i, j, q) of a symmetric Q, in both triangles, for which the row gains xᵀQx. Repeats add up.
    pub quadratic: Vec<(u32, u32, f64)>,
}

#[derive(Debug, PartialEq)]
pub struct MpsColumn {
    pub name: String,
    /// Its last line under BOUNDS, or else its first under COLUMNS.
    pub span: Span,
    pub lower: f64,
    pub upper: f64,
    pub is_whole: bool,
}

/// A bound or a right-hand side, as it is meant.
pub(super) fn as_bound(value: f64) -> f64 {
    if value.abs() >= NO_BOUND { f64::INFINITY.copysign(value) } else { value }
}

/// Reads the text as free format and, failing that, by the fixed columns, in which names may have spaces.
pub fn parse_mps(file: FileId, text: &str, request: &Request) -> Result<Mps, Diagnostic> {
    request.allow(&["negative_upper", "repeated_bounds", "triangles", "encoding"], "an MPS file")?;
    LINES.check(count(text.as_bytes(), |byte| byte == b'\n'))?;
    reader::read(lines(file, text), Format::Free, request).or_else(|free| {
        reader::read(lines(file, text), Format::Fixed, request).map_err(|fixed| {
            // The reading that got further is the one that the file is written for.
            if fixed.0 > free.0 { fixed.1 } else { free.1 }
        })
    })
}
