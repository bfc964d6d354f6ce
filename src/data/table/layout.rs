//! Finds a table's header and its rows of data, among titles, comments, totals and notes.

use super::grid::{Cell, Grid, Kind, Origin};
use crate::data::limits::TABLE_COLUMNS;
use crate::data::wording::{counted, listed, matching, quoted};
use crate::data::{Request, number};
use crate::diagnostic::Diagnostic;

/// The rows that are looked at to learn a table's form. No more than these may stand above its data.
const SAMPLE: usize = 200;

const TOTALS: [&str; 9] = ["total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "totale", "合计"];
const SUMMARIES: [&str; 3] = ["mean", "average", "median"];

pub struct Layout {
    pub header: Option<usize>,
    /// The name of each column, or none at all without a header.
    pub names: Vec<String>,
    pub width: usize,
    /// The rows of data: at least one.
    pub body: Vec<usize>,
}

impl Layout {
    pub fn name(&self, column: usize) -> &str {
        self.names.get(column).map_or("", String::as_str)
    }

    /// A column as a message names it: by number or, in a worksheet, by letter.
    pub fn column(&self, grid: &Grid, column: usize) -> String {
        let mark = match grid.origin {
            Origin::Sheet { first_column } => letters(first_column + column),
            _ => (column + 1).to_string(),
        };
        match self.name(column) {
            "" => format!("column {mark}"),
            name => format!("column {mark} ({})", quoted(name)),
        }
    }

    pub fn place(&self, grid: &Grid, row: usize, column: usize) -> String {
        format!("row {}, {}", grid.line(row), self.column(grid, column))
    }
}

fn letters(column: usize) -> String {
    let last = char::from(b'A' + (column % 26) as u8);
    if column < 26 { last.into() } else { format!("{}{last}", letters(column / 26 - 1)) }
}

pub fn find(grid: &Grid, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Layout, Diagnostic> {
    let (comments, mut rows): (Vec<usize>, Vec<usize>) =
        (0..grid.rows()).filter(|&row| !grid.is_blank(row)).partition(|&row| grid.is_comment(row));
    rows.truncate(rows.len().saturating_sub(request.footer.unwrap_or(0)));
    TABLE_COLUMNS.check(rows.iter().map(|&row| grid.width(row)).max().unwrap_or(0))?;
    let form = Form::of(grid, &rows);
    let start = match request.header {
        Some(has_header) => usize::from(has_header),
        None => form.first_data(grid, &rows, request),
    };
    if start >= rows.len() {
        return Err(Diagnostic::error(match rows.first() {
            Some(&row) => format!("there are no rows of numbers, only text that starts with {}", grid.show(row)),
            None => "there are no rows of numbers".to_owned(),
        }));
    }
    let body = rows.split_off(start);
    let header = match request.header {
        Some(_) => rows.first().copied(),
        None => {
            // NumPy writes its header as a comment.
            let comment = comments.iter().rfind(|&&row| row < body[0] && grid.width(row) == form.numeric.len());
            let comment = comment.copied().filter(|&row| grid.filled(row).all(|cell| cell.kind() != Kind::Number));
            form.header_among(grid, &rows, request).or(comment)
        }
    };
    let mut layout = Layout { header, names: Vec::new(), width: form.numeric.len(), body };
    if let Some(header) = header {
        layout.names = names(grid, header);
        if has_row_names(grid, &layout) {
            layout.names.insert(0, String::new());
        }
        layout.width = layout.names.len();
    }
    if request.header.is_none() {
        question_the_top(grid, &layout, rows.last().copied(), request, warnings)?;
    }
    rows.retain(|&row| Some(row) != header);
    tell(grid, &rows, "as text above the data", warnings);
    let comments: Vec<usize> = comments.into_iter().filter(|&row| Some(row) != header).collect();
    tell(grid, &comments, "as a comment", warnings);
    if request.footer.is_none() && grid.origin != Origin::Json {
        trim_the_foot(grid, &mut layout, warnings)?;
    }
    tell_of_gaps(grid, &layout, warnings);
    Ok(layout)
}

/// How much of what is asked for a grid seems to hold, by which a workbook's sheet is chosen.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Promise {
    OnlyText,
    Numbers,
    AllAskedFor,
}

pub fn promise(grid: &Grid, request: &Request) -> Promise {
    let rows = || 0..grid.rows().min(SAMPLE);
    if !rows().any(|row| grid.row(row).any(|cell| cell.kind() == Kind::Number)) {
        Promise::OnlyText
    } else if request.columns.is_empty() || rows().any(|row| names_all(grid, row, request)) {
        Promise::AllAskedFor
    } else {
        Promise::Numbers
    }
}

fn names(grid: &Grid, row: usize) -> Vec<String> {
    grid.row(row).map(|cell| cell.text().into_owned()).collect()
}

/// Which columns hold numbers in a typical row of data.
struct Form {
    numeric: Vec<bool>,
}

impl Form {
    fn of(grid: &Grid, rows: &[usize]) -> Self {
        /// In a very wide table a few rows are evidence enough.
        const CELLS: usize = 20_000;
        let (mut sample, mut cells) = (Vec::new(), 0);
        for &row in rows.iter().take(SAMPLE).rev() {
            if (cells < CELLS || sample.len() < 3) && grid.row(row).any(|cell| cell.kind() == Kind::Number) {
                sample.push(row);
                cells += grid.width(row);
            }
        }
        let share = |width: usize| sample.iter().filter(|&&row| grid.width(row) == width).count() * width;
        let widths = sample.iter().map(|&row| grid.width(row));
        let width = widths.max_by_key(|&width| share(width)).or(rows.last().map(|&row| grid.width(row))).unwrap_or(0);
        sample.retain(|&row| grid.width(row) == width);
        let is_numeric = |column: usize| {
            let count = |kind| sample.iter().filter(|&&row| grid.cell(row, column).kind() == kind).count();
            count(Kind::Number) >= count(Kind::Word).max(1)
        };
        Self { numeric: (0..width).map(is_numeric).collect() }
    }

    /// How many of a row's cells in the numeric columns are of a kind.
    fn count(&self, grid: &Grid, row: usize, kind: Kind) -> usize {
        grid.row(row).zip(&self.numeric).filter(|(cell, numeric)| **numeric && cell.kind() == kind).count()
    }

    /// The position among `rows` of the first row of data. A doubtful row counts as data, so that it is reported.
    fn first_data(&self, grid: &Grid, rows: &[usize], request: &Request) -> usize {
        let numeric = self.numeric.iter().filter(|&&numeric| numeric).count();
        let (mut start, mut has_header, mut has_names) = (0, false, false);
        for (at, &row) in rows.iter().enumerate().take(SAMPLE) {
            let [numbers, words, missing] =
                [Kind::Number, Kind::Word, Kind::Missing].map(|kind| self.count(grid, row, kind));
            let leads_with_word = grid.filled(row).next().is_some_and(|cell| cell.kind() == Kind::Word);
            let is_as_wide = grid.width(row) == self.numeric.len();
            let is_words = numbers == 0 && words > 0;
            if !has_names && (names_all(grid, row, request) || is_counting_header(grid, &rows[at..])) {
                (start, has_header, has_names) = (at + 1, true, true);
            } else if !has_header {
                let is_title = leads_with_word && !is_as_wide && self.numeric.first() == Some(&true);
                if is_words || is_title || numbers + missing == 0 {
                    (start, has_header) = (at + 1, is_words && words == numeric);
                } else if !leads_with_word || (numbers == numeric && is_as_wide) {
                    break;
                }
            } else if is_words {
                // Below a header, words are units or further names, unless they may be a spoilt row of data.
                let has_label = grid.filled(row).count() > words + missing;
                let is_spoilt = numeric == 1 && has_label && !grid.is_blank(row - 1);
                if is_spoilt || grid.filled(row).any(holds_a_value) {
                    break;
                }
                start = at + 1;
            } else if has_names || words == 0 || !leads_with_word {
                break;
            }
        }
        start
    }

    /// Of the rows above the data, the one with the names asked for, or else with the most names.
    fn header_among(&self, grid: &Grid, above: &[usize], request: &Request) -> Option<usize> {
        let width = self.numeric.len();
        let last_numeric = self.numeric.iter().rposition(|&numeric| numeric).unwrap_or(0);
        let may_be_header = |row: usize| match grid.origin {
            // The words of a title are not names.
            Origin::Text { delimiter: b' ' } => grid.width(row) == width || grid.width(row) + 1 == width,
            _ => grid.filled(row).count() > 1 || !grid.cell(row, last_numeric).is_empty(),
        };
        let score = |row: usize| (names_found(grid, row, request), grid.width(row) == width, grid.filled(row).count());
        let rows = above.iter().rev().copied();
        rows.filter(|&row| may_be_header(row) || names_all(grid, row, request)).max_by_key(|&row| score(row))
    }
}

fn names_found(grid: &Grid, row: usize, request: &Request) -> usize {
    if request.columns.is_empty() {
        return 0;
    }
    let names = names(grid, row);
    request.columns.iter().filter(|wanted| !matching(wanted, &names).is_empty()).count()
}

fn names_all(grid: &Grid, row: usize, request: &Request) -> bool {
    !request.columns.is_empty() && names_found(grid, row, request) == request.columns.len()
}

/// Whether cells are whole numbers that count up from `first`.
fn counts_from<'a>(first: f64, cells: impl Iterator<Item = Cell<'a>>) -> bool {
    cells.enumerate().all(|(at, cell)| cell == Cell::Number(first + at as f64))
}

/// The header `,0,1,2` of pandas, over rows that are numbered too.
fn is_counting_header(grid: &Grid, rows: &[usize]) -> bool {
    rows.len() > 1
        && grid.cell(rows[0], 0).is_empty()
        && counts_from(0.0, grid.row(rows[0]).skip(1))
        && counts_from(0.0, rows[1..].iter().map(|&row| grid.cell(row, 0)))
}

/// Whether text looks like a spoilt number, such as `about 5` or `1.2.3`, more than like a name.
fn holds_a_value(cell: Cell) -> bool {
    let text = cell.text();
    text.trim_start_matches(['-', '+', '<', '>', '~', '.']).starts_with(|c: char| c.is_ascii_digit())
        || text.split(' ').any(|word| number::finite(word.as_bytes()).is_some())
}

/// R writes no name over its row names, so its header is one short.
fn has_row_names(grid: &Grid, layout: &Layout) -> bool {
    let firsts = || layout.body.iter().map(|&row| grid.cell(row, 0));
    let is_one_short = |&row: &usize| grid.width(row) == layout.names.len() + 1;
    matches!(grid.origin, Origin::Text { delimiter: b' ' | b'\t' })
        && layout.body.iter().all(|row| is_one_short(row) && !grid.cell(*row, layout.names.len()).is_empty())
        && (counts_from(1.0, firsts()) || firsts().all(|cell| cell.kind() == Kind::Word))
}

/// Stops or warns where the top of a table can be read in two ways.
fn question_the_top(
    grid: &Grid,
    layout: &Layout,
    above: Option<usize>,
    request: &Request,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(), Diagnostic> {
    const SETTLE: &str = "add header=1 to `load` if it names the columns, or header=0 if it is data";
    let first = layout.body[0];
    if let Some(header) = layout.header {
        let over_numbers = grid.row(header).zip(grid.row(first)).filter(|(_, below)| below.kind() == Kind::Number);
        let is_doubtful = over_numbers.map(|(name, _)| holds_a_value(name) && name.kind() == Kind::Word).min();
        if is_doubtful == Some(true) && request.columns.is_empty() {
            warnings.push(Diagnostic::warning(format!("{} is read as the header", grid.show(header))).help(SETTLE));
        }
        return Ok(());
    }
    let is_whole = |cell: Cell| matches!(cell, Cell::Number(value) if value.fract() == 0.0);
    if let Some(title) = above
        && request.delimiter.is_none()
        && grid.origin == (Origin::Text { delimiter: b',' })
        && (grid.width(title), layout.width, grid.line(title) + 1) == (1, 2, grid.line(first))
        && layout.body.iter().all(|&row| grid.row(row).all(is_whole))
    {
        return Err(Diagnostic::error(format!("{} may be two numbers, or one with a decimal comma", grid.show(first)))
            .help("add delimiter=\",\" to `load` for two columns, or decimal=\",\" for one"));
    }
    let Some(&second) = layout.body.get(1) else { return Ok(()) };
    let numbers = || grid.row(first).skip_while(|cell| cell.kind() != Kind::Number);
    let Some(Cell::Number(lead)) = numbers().next() else { return Ok(()) };
    if numbers().count() < 2 || !counts_from(lead, numbers()) {
        return Ok(());
    }
    let is_year = |cell: Cell| matches!(cell, Cell::Number(value) if (1800.0..2200.0).contains(&value));
    if is_year(Cell::Number(lead)) && is_whole(Cell::Number(lead)) && !grid.row(second).any(is_year) {
        return Err(Diagnostic::error(format!("{} may be a header of years, or data", grid.show(first))).help(SETTLE));
    }
    if lead == 0.0 && grid.row(second).any(|cell| cell.kind() == Kind::Number && !is_whole(cell)) {
        let message = format!("{} is read as data, though it may number the columns", grid.show(first));
        warnings.push(Diagnostic::warning(message).help(SETTLE));
    }
    Ok(())
}

/// Takes notes and a row of totals off the end.
fn trim_the_foot(grid: &Grid, layout: &mut Layout, warnings: &mut Vec<Diagnostic>) -> Result<(), Diagnostic> {
    let is_note =
        |row: usize| layout.width > 1 && grid.filled(row).count() == 1 && grid.cell(row, 0).kind() == Kind::Word;
    let notes = layout.body.iter().rposition(|&row| !is_note(row)).map_or(0, |last| last + 1);
    if (1..layout.body.len()).contains(&notes) && grid.is_blank(layout.body[notes] - 1) {
        tell(grid, &layout.body.split_off(notes), "as text below the data", warnings);
    }
    let is_labelled = |row: usize, labels: &[&str]| {
        let label = grid.filled(row).next().filter(|cell| matches!(cell, Cell::Text(_))).map_or("".into(), Cell::text);
        labels.iter().any(|word| label.trim_end_matches(':').eq_ignore_ascii_case(word))
    };
    let (&last, others) = layout.body.split_last().expect("the body has a row");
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
    let sums = (0..layout.width).filter(|&column| grid.cell(last, column).kind() == Kind::Number).map(is_sum);
    if sums.min() != Some(true) {
        return Err(Diagnostic::error(format!("{} may sum up the table, or be data", grid.show(last)))
            .help("add footer=1 to `load` to leave it out, or footer=0 to keep it"));
    }
    let message = format!("{} is left out, as it holds the totals of the rows above", grid.show(last));
    warnings.push(Diagnostic::warning(message).help("add footer=0 to `load` to keep it, or footer=1 to confirm"));
    layout.body.pop();
    Ok(())
}

/// A blank row among the data may be a row of missing values, unless it is a blank line in a table of several columns.
fn tell_of_gaps(grid: &Grid, layout: &Layout, warnings: &mut Vec<Diagnostic>) {
    let rows = layout.body[0]..layout.body[layout.body.len() - 1];
    let mut gaps = rows.filter(|&row| grid.is_blank(row) && (grid.width(row) > 0 || layout.width == 1)).peekable();
    if gaps.peek().is_some() {
        let lines = listed(gaps.map(|row| grid.line(row).to_string()));
        warnings.push(
            Diagnostic::warning(format!("blank rows among the data are left out: {lines}"))
                .help("if they stand for missing values, fill them in; otherwise remove them"),
        );
    }
}

fn tell(grid: &Grid, rows: &[usize], why: &str, warnings: &mut Vec<Diagnostic>) {
    let message = match rows {
        [] => return,
        [row] => format!("{} is left out {why}", grid.show(*row)),
        [row, others @ ..] => {
            format!("{} and {} are left out {why}", grid.show(*row), counted(others.len(), "more row"))
        }
    };
    warnings.push(Diagnostic::warning(message));
}
