//! Rows that may or may not be data: each is reported, or the reading stops and asks.

use super::grid::{Cell, CellKind, Grid, Origin};
use super::numbering::{Numbering, numbering};
use super::outline::Outline;
use crate::data::wording::{counted, listed};
use crate::data::{Request, number};
use crate::diagnostic::Diagnostic;

const TOTALS: [&str; 9] = ["total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "totale", "合计"];
const SUMMARIES: [&str; 3] = ["mean", "average", "median"];

/// Stops or warns where the top of a table can be read in two ways.
pub fn question_the_top(
    grid: &Grid,
    outline: &Outline,
    above: Option<usize>,
    request: &Request,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(), Diagnostic> {
    const SETTLE: &str = "add header=1 to `load` if it names the columns, or header=0 if it is data";
    let first = outline.body[0];
    if let Some(header) = outline.header {
        let over_numbers = grid.row(header).zip(grid.row(first)).filter(|(_, below)| below.kind() == CellKind::Number);
        let is_doubtful = over_numbers.map(|(name, _)| holds_a_value(name) && name.kind() == CellKind::Word).min();
        if is_doubtful == Some(true) && request.columns.is_empty() {
            warnings.push(Diagnostic::warning(format!("{} is read as the header", grid.show(header))).help(SETTLE));
        }
        return Ok(());
    }
    if request.delimiter.is_none() && may_be_one_column(grid, outline, above) {
        return Err(Diagnostic::error(format!("{} may be two numbers, or one with a comma in it", grid.show(first))).help(
            "add delimiter=\",\" to `load` for two columns; for one, add decimal=\",\" or remove the separators of thousands",
        ));
    }
    match numbering(grid, &outline.body) {
        Some(Numbering::Years) => {
            let message = format!("{} may be a header of years, or data", grid.show(first));
            return Err(Diagnostic::error(message).help(SETTLE));
        }
        Some(Numbering::Columns) => {
            let message = format!("{} is read as data, though it may be a header of numbers", grid.show(first));
            warnings.push(Diagnostic::warning(message).help(SETTLE));
        }
        None => {}
    }
    Ok(())
}

/// Two columns with no header may be one, cut at its commas, if one name stands over them or thousands are set off.
fn may_be_one_column(grid: &Grid, outline: &Outline, above: Option<usize>) -> bool {
    if grid.origin != (Origin::Text { delimiter: b',' }) || outline.width != 2 {
        return false;
    }
    let is_digits = |cell: Cell| cell.text().bytes().all(|byte| byte.is_ascii_digit());
    let is_grouped = |cell: Cell| matches!(cell, Cell::Text(text) if text.contains(char::is_whitespace));
    let joins = |&row: &usize| {
        let (left, right) = (grid.cell(row, 0), grid.cell(row, 1));
        let is_thousands = || is_digits(left) && right.text().split('.').next().is_some_and(|whole| whole.len() == 3);
        left.kind() == CellKind::Number && (is_digits(right) || is_thousands())
    };
    let is_named = above.is_some_and(|row| grid.width(row) == 1 && grid.line(row) + 1 == grid.line(outline.body[0]));
    (is_named || outline.body.iter().any(|&row| is_grouped(grid.cell(row, 0)))) && outline.body.iter().all(joins)
}

/// Takes notes and a row of totals off the end.
pub fn trim_the_foot(grid: &Grid, outline: &mut Outline, warnings: &mut Vec<Diagnostic>) -> Result<(), Diagnostic> {
    let is_note =
        |row: usize| outline.width > 1 && grid.filled(row).count() == 1 && grid.cell(row, 0).kind() == CellKind::Word;
    let notes = outline.body.iter().rposition(|&row| !is_note(row)).map_or(0, |last| last + 1);
    if (1..outline.body.len()).contains(&notes) && grid.is_blank(outline.body[notes] - 1) {
        tell(grid, &outline.body.split_off(notes), "as text below the data", warnings);
    }
    let is_labelled = |row: usize, labels: &[&str]| {
        let label = grid.filled(row).next().filter(|cell| matches!(cell, Cell::Text(_))).map_or("".into(), Cell::text);
        labels.iter().any(|word| label.trim_end_matches(':').eq_ignore_ascii_case(word))
    };
    let (&last, others) = outline.body.split_last().expect("the body has a row");
    if let Some(&row) = others.iter().find(|&&row| is_labelled(row, &TOTALS)) {
        let message = format!("{} is read as data, though it may hold totals", grid.show(row));
        warnings.push(Diagnostic::warning(message).help("remove it, or add footer=0 to `load` if it is data"));
    }
    if others.len() < 2 || !(is_labelled(last, &TOTALS) || is_labelled(last, &SUMMARIES)) {
        return Ok(());
    }
    let is_sum = |column: usize| {
        [b'.', b','].into_iter().any(|decimal| {
            let value = |row: usize| match grid.cell(row, column) {
                Cell::Number(value) => value,
                Cell::Text(text) => number::written(text, decimal).unwrap_or(f64::NAN),
            };
            // The entries may have been rounded for printing after they were added.
            (others.iter().map(|&row| value(row)).sum::<f64>() - value(last)).abs() <= 1e-3 * value(last).abs()
        })
    };
    let sums = (0..outline.width).filter(|&column| grid.cell(last, column).kind() == CellKind::Number).map(is_sum);
    if sums.min() != Some(true) {
        return Err(Diagnostic::error(format!("{} may sum up the table, or be data", grid.show(last)))
            .help("add footer=1 to `load` to leave it out, or footer=0 to keep it"));
    }
    let message = format!("{} is left out, as it holds the totals of the rows above", grid.show(last));
    warnings.push(Diagnostic::warning(message).help("add footer=0 to `load` to keep it, or footer=1 to confirm"));
    outline.body.pop();
    Ok(())
}

/// A blank row in the data or at either end may be a row of missing values. A blank line of text is not, unless it
/// is in a table of one column and data follows it.
pub fn tell_of_gaps(grid: &Grid, outline: &Outline, request: &Request, warnings: &mut Vec<Diagnostic>) {
    let (first, last) = (outline.body[0], outline.body[outline.body.len() - 1]);
    let above = (0..first).rfind(|&row| !grid.is_blank(row));
    // Blank rows also set a table off from its title, and from its totals and notes.
    let start = above.map_or(0, |row| if outline.header.is_some() { row + 1 } else { first });
    let is_last = request.footer.is_none() && (last + 1..grid.rows()).all(|row| grid.is_blank(row));
    let end = if is_last { grid.rows() } else { last };
    let lines_are_rows = outline.width == 1 || matches!(grid.origin, Origin::Sheet { .. });
    let is_inside = |row: usize| row < last && (row > first || outline.header.is_some());
    let is_gap = |&row: &usize| grid.is_blank(row) && (grid.width(row) > 0 || lines_are_rows && is_inside(row));
    let mut gaps = (start..end).filter(is_gap).peekable();
    if gaps.peek().is_some() {
        let lines = listed(gaps.map(|row| grid.line(row).to_string()));
        warnings.push(
            Diagnostic::warning(format!("blank rows of the table are left out: {lines}"))
                .help("if they stand for missing values, fill them in; otherwise remove them"),
        );
    }
}

pub fn tell(grid: &Grid, rows: &[usize], why: &str, warnings: &mut Vec<Diagnostic>) {
    let message = match rows {
        [] => return,
        [row] => format!("{} is left out {why}", grid.show(*row)),
        [row, others @ ..] => {
            format!("{} and {} are left out {why}", grid.show(*row), counted(others.len(), "more row"))
        }
    };
    warnings.push(Diagnostic::warning(message));
}

/// Whether cells are whole numbers that count up from `first`.
pub fn counts_from<'a>(first: f64, cells: impl Iterator<Item = Cell<'a>>) -> bool {
    cells.enumerate().all(|(at, cell)| cell == Cell::Number(first + at as f64))
}

/// Whether text looks like a spoilt number, such as `about 5` or `1.2.3`, more than like a name.
pub fn holds_a_value(cell: Cell) -> bool {
    let text = cell.text();
    text.trim_start_matches(['-', '+', '<', '>', '~', '.']).starts_with(|c: char| c.is_ascii_digit())
        || text.split(' ').any(|word| number::finite(word.as_bytes()).is_some())
}

/// Whether a cell is only dashes, which under a name stands for no unit, or underlines it.
pub fn is_dashes(cell: Cell) -> bool {
    matches!(cell, Cell::Text(text) if !text.is_empty() && text.chars().all(|c| matches!(c, '-' | '–' | '—')))
}
