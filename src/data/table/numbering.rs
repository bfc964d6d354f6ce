//! First rows that hold numbers, and yet may name the columns: positions, periods and years.

use super::doubts::counts_from;
use super::grid::{Cell, CellKind, Grid, Origin, SPELLED_ROWS};

/// Whether the first of the rows is the header of a table with row labels, as `,0,1,2` is. The empty corner shows it.
pub fn is_cornered_header(grid: &Grid, rows: &[usize]) -> bool {
    let [first, below @ ..] = rows else { return false };
    let names = || grid.row(*first).skip(1);
    if below.is_empty() || !grid.cell(*first, 0).is_empty() || !rises(grid, *first, 1) {
        return false;
    }
    let is_word = |&row: &usize| grid.cell(row, 0).kind() == CellKind::Word;
    let is_index = |row: &usize| is_word(row) || grid.is_integer(*row, 0);
    let counts = counts_from(0.0, names()) || (names().count() > 1 && counts_from(1.0, names()));
    if counts { below.iter().all(is_index) } else { names().count() > 1 && below.iter().all(is_word) }
}

/// Whether the first of a table's rows of data may be positions, periods or years that name the columns.
pub fn may_name_columns(grid: &Grid, body: &[usize]) -> bool {
    let &[first, second, ..] = body else { return false };
    let start = grid.row(first).position(|cell| cell.kind() == CellKind::Number);
    let Some(start) = start.filter(|&at| rises(grid, first, at)) else { return false };
    let names: Vec<f64> = grid.row(first).skip(start).filter_map(value).collect();
    let (lead, counts) = (names[0], counts_from(names[0], grid.row(first).skip(start)));
    let is_year = |number: f64| (1800.0..2200.0).contains(&number);
    if names.len() > 1 && is_year(lead) && !grid.row(second).filter_map(value).any(is_year) {
        return true;
    }
    let columns = || start..start + names.len();
    let sample = || body[1..].iter().copied().take_while(|&row| row < SPELLED_ROWS);
    let has_integers = |column: usize| sample().any(|row| grid.is_integer(row, column));
    let has_fractions = |column: usize| sample().any(|row| !grid.is_integer(row, column));
    let is_named = grid.cell(first, 0).kind() == CellKind::Word;
    let may_be_names = if counts && lead == 0.0 {
        // pandas writes all of a column with a point or none of it, so a column of both kinds is not from there.
        let is_mixed = |column: usize| has_integers(column) && has_fractions(column);
        let is_from_elsewhere = names.len() == 1 && matches!(grid.origin, Origin::Text { .. }) && is_mixed(start);
        !is_from_elsewhere
    } else if counts {
        names.len() > 1 && is_named || names.len() > 2 && columns().any(has_fractions)
    } else {
        names.len() > 2 && is_named && (is_even(&names) || columns().all(|column| !has_integers(column)))
    };
    may_be_names && !continues(grid, body, start, &names)
}

/// Whether the rows below go on as the first began: they count on from it, or every column takes equal steps.
fn continues(grid: &Grid, body: &[usize], start: usize, first: &[f64]) -> bool {
    /// With fewer, equal steps are likely to be chance.
    const ROWS: usize = 3;
    let is_regular = |column: usize| {
        let entries = body.iter().take(2 * ROWS).map(|&row| value(grid.cell(row, column)));
        entries.collect::<Option<Vec<f64>>>().is_some_and(|entries| is_even(&entries))
    };
    (first.len() > 1 && counts_from(first[first.len() - 1] + 1.0, grid.row(body[1]).skip(start)))
        || (body.len() >= ROWS && (start..start + first.len()).all(is_regular))
}

/// Whether a row's cells from a column on are integers, each above the last. There is at least one.
fn rises(grid: &Grid, row: usize, start: usize) -> bool {
    start < grid.width(row)
        && (start..grid.width(row)).all(|column| grid.is_integer(row, column))
        && grid.row(row).skip(start).filter_map(value).is_sorted_by(|a, b| a < b)
}

fn is_even(numbers: &[f64]) -> bool {
    const ROUNDING: f64 = 1e-9;
    let step = numbers[1] - numbers[0];
    step != 0.0 && numbers.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() <= ROUNDING * step.abs())
}

fn value(cell: Cell) -> Option<f64> {
    match cell {
        Cell::Number(value) => Some(value),
        Cell::Text(text) => text.parse().ok(),
    }
}
