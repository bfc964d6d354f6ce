//! From the cells of a CSV file, a worksheet, JSON or Parquet to an array: which rows, which columns, which values.

mod columns;
mod doubts;
mod grid;
mod labelled;
mod numbering;
mod outline;
mod values;

use super::{Contents, Request, shape_of};
use crate::diagnostic::Diagnostic;
use crate::linalg::Array;

pub use grid::{Grid, LONGEST_TEXT, Origin};
pub use labelled::{Matching, Wanted, guarded};
pub use outline::Promise;

/// Stands in a grid for a formula that was saved with no value. It has the form of a spreadsheet's error.
pub const UNEVALUATED: &str = "#FORMULA!";

/// Stands in a grid for a value that is neither a number nor fit to be a label.
pub const OPAQUE: &str = "(a list or the like)";

pub fn read(grid: Grid, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Contents, Diagnostic> {
    match labelled::read(&grid, request, warnings)? {
        Some(contents) => Ok(contents),
        None => read_numbers(grid, request, warnings).map(Contents::Array),
    }
}

pub fn promise(grid: &Grid, request: &Request) -> Promise {
    labelled::promise(grid, request).unwrap_or_else(|| outline::promise(grid, request))
}

fn read_numbers(mut grid: Grid, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Array, Diagnostic> {
    let outline = outline::find(&grid, request, warnings)?;
    let columns = columns::choose(&grid, &outline, request, warnings)?;
    if outline.header.is_some() || request.unnamed.is_some_and(|count| count != columns.len() && outline.body.len() > 1)
    {
        request.allow_names()?;
    }
    let body = &outline.body;
    let rows = body[0]..body[body.len() - 1] + 1;
    let is_whole = request.decimal() != Some(b',')
        && columns.iter().copied().eq(0..outline.width)
        && rows.len() == body.len()
        && rows.clone().all(|row| grid.width(row) == outline.width);
    let entries = match is_whole.then(|| grid.take_numbers(rows)).flatten() {
        Some(entries) => entries,
        None => values::read(&grid, &outline, &columns, request)?,
    };
    Ok(Array::new(shape_of(body.len(), columns.len()), entries))
}
