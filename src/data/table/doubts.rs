//! Rows that may or may not be data: what is known to be none is reported, and a doubt stops the reading.

use super::grid::{Cell, CellKind, Grid, Origin, SPELLED_ROWS};
use super::numbering::may_name_columns;
use super::outline::Outline;
use crate::data::wording::{counted, listed};
use crate::data::{Request, number};
use crate::diagnostic::Diagnostic;

const TOTALS: [&str; 12] = [
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sub-total",
    "sub total",
    "sum",
    "summe",
    "zwischensumme",
    "gesamt",
    "totale",
    "合计",
];
const SUMMARIES: [&str; 3] = ["mean", "average", "median"];

/// Stops where the top of a table can be read in two ways.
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
        let names: Vec<Cell> = over_numbers.map(|(name, _)| name).collect();
        let is_odd = |name: &Cell| holds_a_value(*name) && name.kind() == CellKind::Word;
        if !names.is_empty() && names.iter().all(is_odd) && request.columns.is_empty() {
            // One spoilt number, such as `1O.5`, makes a row of words. Several names, such as `1m,3m`, are no accident.
            if matches!(names[..], [only] if starts_as_a_number(only)) {
                return Err(Diagnostic::error(format!("{} may be a header, or a spoilt number", grid.show(header)))
                    .help(SETTLE));
            }
            warnings.push(Diagnostic::warning(format!("{} is read as the header", grid.show(header))));
        }
        return Ok(());
    }
    if request.option("delimiter").is_none() && may_be_one_column(grid, outline, above) {
        return Err(Diagnostic::error(format!("{} may be two numbers, or one with a comma in it", grid.show(first))).help(
            "add delimiter=\",\" to `load` for two columns; for one, add decimal=\",\" or remove the separators of thousands",
        ));
    }
    if may_name_columns(grid, &outline.body) {
        return Err(Diagnostic::error(format!("{} may be a header of numbers, or data", grid.show(first))).help(SETTLE));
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

/// Takes notes off the end, and totals out, of a table that someone may have laid out.
pub fn trim(
    grid: &Grid,
    outline: &mut Outline,
    request: &Request,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(), Diagnostic> {
    let (footer, totals) = (request.count("footer"), request.option("totals"));
    if !grid.origin.is_laid_out() {
        return Ok(());
    }
    let is_note =
        |row: usize| outline.width > 1 && grid.filled(row).count() == 1 && grid.cell(row, 0).kind() == CellKind::Word;
    let notes = outline.body.iter().rposition(|&row| !is_note(row)).map_or(0, |last| last + 1);
    if footer.is_none() && (1..outline.body.len()).contains(&notes) && grid.is_blank(outline.body[notes] - 1) {
        tell(grid, &outline.body.split_off(notes), "as text below the data", warnings);
    }
    if totals == Some("keep") || totals.is_none() && footer == Some(0) {
        return Ok(());
    }
    let (mut data, mut group, mut sums) = (Vec::new(), 0, Vec::new());
    for (at, &row) in outline.body.iter().enumerate() {
        let is_last = at + 1 == outline.body.len() && footer.is_none();
        let is_sum = |rows: &[usize]| adds_up(grid, rows, row);
        // `North Total` is a subtotal if it adds up, but `Total assets` is usually data.
        let sums_up = at > 0
            && labels(grid, row).any(is_total)
            && (has_label(grid, row, &TOTALS) || is_sum(&data[group..]) || is_sum(&data));
        if !(sums_up || is_last && at > 1 && has_label(grid, row, &SUMMARIES)) {
            data.push(row);
        } else if totals.is_some()
            || is_last && sums_up && data.len() > 1 && has_label(grid, row, &TOTALS) && is_sum(&data)
        {
            sums.push(row);
            group = data.len();
        } else {
            let help = if is_last {
                "footer=1 to `load` to leave it out, or footer=0"
            } else {
                "totals=\"skip\" to `load` to leave out such rows, or totals=\"keep\""
            };
            return Err(Diagnostic::error(format!("{} may hold totals, or be data", grid.show(row)))
                .help(format!("add {help} if it is data")));
        }
    }
    if totals.is_none() {
        tell(grid, &sums, "as the totals of the rows above", warnings);
    }
    outline.body = data;
    Ok(())
}

/// The texts that a row opens with.
fn labels(grid: &Grid, row: usize) -> impl Iterator<Item = &str> {
    const MOST: usize = 4;
    grid.filled(row)
        .take(MOST)
        .map_while(|cell| if let Cell::Text(text) = cell { Some(text.trim_end_matches(':')) } else { None })
}

fn has_label(grid: &Grid, row: usize, words: &[&str]) -> bool {
    labels(grid, row).any(|label| words.iter().any(|word| label.eq_ignore_ascii_case(word)))
}

/// Whether a label has a word for a total in it.
pub fn is_total(label: &str) -> bool {
    label.split([' ', ':']).any(|part| TOTALS.iter().any(|word| part.eq_ignore_ascii_case(word)))
}

/// Whether a row has numbers, and each is the sum of its column over some rows.
fn adds_up(grid: &Grid, rows: &[usize], total: usize) -> bool {
    let is_sum = |column: usize| {
        [b'.', b','].into_iter().any(|decimal| {
            let value = |row: usize| match grid.cell(row, column) {
                Cell::Number(value) => value,
                Cell::Text(text) => number::written(text, decimal).unwrap_or(f64::NAN),
            };
            // The entries may have been rounded for printing after they were added.
            (rows.iter().map(|&row| value(row)).sum::<f64>() - value(total)).abs() <= 1e-3 * value(total).abs()
        })
    };
    let mut columns =
        (0..grid.width(total)).filter(|&column| grid.cell(total, column).kind() == CellKind::Number).peekable();
    !rows.is_empty() && columns.peek().is_some() && columns.all(is_sum)
}

/// A blank row in the data or at either end may be a row of missing values, as may one of dashes under the header.
/// A blank line of text is not, unless it is in a table of one column and data follows it.
pub fn question_gaps(
    grid: &Grid,
    outline: &Outline,
    request: &Request,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(), Diagnostic> {
    let (first, last) = (outline.body[0], outline.body[outline.body.len() - 1]);
    let is_unfilled = |row: usize| grid.filled(row).all(|cell| is_dashes(cell) && cell.kind() == CellKind::Missing);
    let above = (0..first).rfind(|&row| !is_unfilled(row));
    // Blank rows also set a table off from its title, and from its totals and notes.
    let start = above.map_or(0, |row| if outline.header.is_some() { row + 1 } else { first });
    let is_last = request.count("footer").is_none() && (last + 1..grid.rows()).all(|row| grid.is_blank(row));
    let end = if is_last { grid.rows() } else { last };
    let lines_are_rows = outline.width == 1 || matches!(grid.origin, Origin::Sheet { .. });
    let is_inside = |row: usize| row < last && (row > first || outline.header.is_some());
    let is_gap =
        |&row: &usize| (row < first || grid.is_blank(row)) && (grid.width(row) > 0 || lines_are_rows && is_inside(row));
    let gaps: Vec<usize> = (start..end).filter(is_gap).collect();
    let lines = listed(gaps.iter().map(|&row| grid.line(row).to_string()));
    if lines.is_empty() || request.option("blank_rows").is_some() {
        return Ok(());
    }
    // Where every row has a label, a row of missing values would have one too.
    let is_label = |column: usize| outline.body.iter().all(|&row| grid.cell(row, column).kind() == CellKind::Word);
    // A spreadsheet leaves separators below its data. pandas, whose missing values look the same, writes their
    // columns with points.
    let is_whole = |column: usize| outline.body.iter().take(SPELLED_ROWS).all(|&row| grid.is_integer(row, column));
    let are_leftovers = gaps[0] > last && first < SPELLED_ROWS && !lines_are_rows && (0..outline.width).any(is_whole);
    if are_leftovers || (0..outline.width).any(is_label) {
        warnings.push(Diagnostic::warning(format!("blank rows of the table are left out: {lines}")));
        return Ok(());
    }
    Err(Diagnostic::error(format!("a row that is blank, or only dashes, may stand for missing values: row {lines}"))
        .help("fill it in; or add blank_rows=\"skip\" to `load` if such rows are no part of the data"))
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
    starts_as_a_number(cell) || cell.text().split(' ').any(|word| number::finite(word.as_bytes()).is_some())
}

fn starts_as_a_number(cell: Cell) -> bool {
    cell.text().trim_start_matches(['-', '+', '<', '>', '~', '.']).starts_with(|c: char| c.is_ascii_digit())
}

/// Whether a cell is only dashes, which under a name stands for no unit, or underlines it.
pub fn is_dashes(cell: Cell) -> bool {
    matches!(cell, Cell::Text(text) if !text.is_empty() && text.chars().all(|c| matches!(c, '-' | '–' | '—')))
}
