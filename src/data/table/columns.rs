//! Chooses a table's columns: those asked for by name, or all that hold data.

use super::grid::{Cell, CellKind, Grid, Origin};
use super::outline::Outline;
use crate::data::wording::{counted, find, listed, quoted};
use crate::data::{Request, number};
use crate::diagnostic::Diagnostic;

/// Names of columns that hold dates, even where those are written as numbers.
const DATES: [&str; 4] = ["date", "datetime", "timestamp", "datum"];

const NAME_THEM: &str = "to choose the columns yourself, name them, as in load(path, [\"a\", \"b\"])";

pub fn choose(
    grid: &Grid,
    outline: &Outline,
    request: &Request,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<usize>, Diagnostic> {
    check_widths(grid, outline)?;
    if let Some(name) = request.columns.first() {
        if outline.header.is_none() {
            return Err(Diagnostic::error(format!("there is no header, so no column is named {}", quoted(name)))
                .help("put a row of names above the data, or load the whole file and index it, as in `A[:, 2]`"));
        }
        return request.columns.iter().map(|name| find("column", name, &outline.names)).collect();
    }
    let is_void = |column: usize| outline.name(column).is_empty() && cells(grid, outline, column).all(Cell::is_empty);
    let first = (0..outline.width).find(|&column| !is_void(column)).unwrap_or(0);
    let last = (0..outline.width).rfind(|&column| !is_void(column)).unwrap_or(0);
    let (mut chosen, mut skipped) = (Vec::new(), Vec::new());
    for column in 0..=last {
        // With no header to show otherwise, a gap between numbers is a missing value.
        if is_void(column) && (outline.header.is_some() || (column < first && outline.body.len() > 1)) {
            skipped.extend(outline.header.is_none().then_some((column, "empty")));
        } else if let Some(holds) = other_than_data(grid, outline, column, first, last) {
            skipped.push((column, holds));
        } else if outline.body.len() > 1 && outline.header.is_some() && cells(grid, outline, column).all(Cell::is_empty)
        {
            return Err(
                Diagnostic::error(format!("{} is empty in every row", outline.column(grid, column))).help(NAME_THEM)
            );
        } else {
            chosen.push(column);
        }
    }
    if outline.header.is_none() && last + 1 < outline.width {
        skipped.push((last + 1, "empty"));
    }
    let skipped_list =
        listed(skipped.iter().map(|(column, holds)| format!("{}: {holds}", outline.column(grid, *column))));
    if chosen.is_empty() {
        return Err(Diagnostic::error(format!("no column holds numbers ({skipped_list})"))
            .help("if the cells were cut in the wrong places, give `load` the delimiter, as in delimiter=\";\""));
    }
    if !skipped.is_empty() {
        let message =
            format!("{} left out: {skipped_list}", if skipped.len() == 1 { "a column is" } else { "columns are" });
        let warning = Diagnostic::warning(message);
        warnings.push(if outline.header.is_some() { warning.help(NAME_THEM) } else { warning });
    }
    // Programs that write JSON are free to reorder the keys of an object.
    let is_keys = |row: usize| grid.line(row) == 0 && grid.row(row).any(|key| key.kind() == CellKind::Word);
    if grid.origin == Origin::Json && outline.header.is_some_and(is_keys) && chosen.len() > 1 {
        let order = listed(chosen.iter().map(|&column| quoted(outline.name(column))));
        warnings.push(
            Diagnostic::warning(format!("the columns are taken in the order of the keys: {order}")).help(NAME_THEM),
        );
    }
    Ok(chosen)
}

fn cells<'a>(grid: &'a Grid, outline: &'a Outline, column: usize) -> impl Iterator<Item = Cell<'a>> {
    outline.body.iter().map(move |&row| grid.cell(row, column))
}

fn has_numbers(grid: &Grid, outline: &Outline, column: usize) -> bool {
    cells(grid, outline, column).any(|cell| cell.kind() == CellKind::Number)
}

/// What a column holds, if it is no part of the data. One with any number in it is data, so that its other
/// cells are reported.
fn other_than_data(grid: &Grid, outline: &Outline, column: usize, first: usize, last: usize) -> Option<&'static str> {
    let name = outline.name(column);
    if first < last && outline.header.is_some() && column == first && matches!(name, "" | "Unnamed: 0") {
        return Some("row labels");
    }
    if first < last && DATES.iter().any(|date| name.eq_ignore_ascii_case(date)) {
        return Some("dates");
    }
    if has_numbers(grid, outline, column) {
        return None;
    }
    let words = || cells(grid, outline, column).filter(|cell| cell.kind() == CellKind::Word).map(Cell::text);
    let first_word = words().next()?;
    let unit = number::unit(&first_word);
    let is_measured = unit.is_some() && words().all(|word| number::unit(&word) == unit);
    let is_stray = outline.header.is_none() && outline.body.len() == 1 && column > first;
    (!is_measured && !is_stray && !first_word.starts_with('=')).then_some("text")
}

/// A row of another length has its values in the wrong columns. It may only lack, or add, cells that hold no data.
pub fn check_widths(grid: &Grid, outline: &Outline) -> Result<(), Diagnostic> {
    let needed = (0..outline.width).rfind(|&column| has_numbers(grid, outline, column)).map_or(0, |last| last + 1);
    let named = outline.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    let needed = if outline.body.iter().all(|&row| grid.width(row) < named) { named } else { needed };
    let is_ragged =
        |row: usize| grid.width(row) < needed || grid.row(row).skip(outline.width).any(|cell| !cell.is_empty());
    let Some(&row) = outline.body.iter().find(|&&row| is_ragged(row)) else { return Ok(()) };
    let others = match outline.header {
        Some(header) => format!("the header in row {} has", grid.line(header)),
        None => "the other rows have".to_owned(),
    };
    let message =
        format!("{} has {}, but {others} {}", grid.show(row), counted(grid.width(row), "cell"), outline.width);
    let help = match grid.origin {
        Origin::Text { delimiter: b',' } if outline.width.max(grid.width(row)) == 2 => {
            "give every row the same number of cells; if the commas are decimal marks, add decimal=\",\" to `load`"
        }
        Origin::Text { .. } if grid.width(row) > outline.width => {
            "put quotes round a cell that holds the delimiter; to pass over a title, add skip=1 to `load`"
        }
        _ => "fill in what is missing; to pass over lines above or below the table, add skip=1 or footer=1 to `load`",
    };
    Err(Diagnostic::error(message).help(help))
}
