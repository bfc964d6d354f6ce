//! Finds a table's header and its rows of data, among titles, comments, totals and notes.

use super::doubts::{counts_from, holds_a_value, is_dashes, question_gaps, question_the_top, tell, trim};
use super::grid::{Cell, CellKind, Grid, Origin};
use super::numbering::is_cornered_header;
use crate::data::Request;
use crate::data::limits::TABLE_COLUMNS;
use crate::data::wording::{matching, quoted};
use crate::diagnostic::Diagnostic;

/// The rows that are looked at to learn a table's form. No more than these may stand above its data.
pub const SAMPLE: usize = 200;

pub struct Outline {
    pub header: Option<usize>,
    /// The name of each column, or none at all without a header.
    pub names: Vec<String>,
    pub width: usize,
    /// The rows of data: at least one.
    pub body: Vec<usize>,
}

impl Outline {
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

pub fn find(grid: &Grid, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Outline, Diagnostic> {
    let (comments, mut rows): (Vec<usize>, Vec<usize>) =
        (0..grid.rows()).filter(|&row| !grid.is_blank(row)).partition(|&row| grid.is_comment(row));
    rows.truncate(rows.len().saturating_sub(request.count("footer").unwrap_or(0)));
    TABLE_COLUMNS.check(rows.iter().map(|&row| grid.width(row)).max().unwrap_or(0))?;
    let form = Form::of(grid, &rows);
    let start = match request.header() {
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
    let header = match request.header() {
        Some(_) => rows.first().copied(),
        None => {
            // NumPy writes its header as a comment.
            let comment = comments.iter().rfind(|&&row| row < body[0] && grid.width(row) == form.numeric.len());
            let comment = comment.copied().filter(|&row| grid.filled(row).all(|cell| cell.kind() != CellKind::Number));
            form.header_among(grid, &rows, request).or(comment)
        }
    };
    let mut outline = Outline { header, names: Vec::new(), width: form.numeric.len(), body };
    if let Some(header) = header {
        outline.names = names(grid, header);
        if has_row_names(grid, &outline) {
            outline.names.insert(0, String::new());
        }
        outline.width = outline.names.len();
    }
    if request.header().is_none() {
        question_the_top(grid, &outline, rows.last().copied(), request, warnings)?;
    }
    rows.retain(|&row| Some(row) != header);
    tell(grid, &rows, "as text above the data", warnings);
    let comments: Vec<usize> = comments.into_iter().filter(|&row| Some(row) != header).collect();
    tell(grid, &comments, "as a comment", warnings);
    trim(grid, &mut outline, request, warnings)?;
    question_gaps(grid, &outline, request, warnings)?;
    Ok(outline)
}

/// How much of what is asked for a grid seems to hold, by which a workbook's sheet is chosen.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Promise {
    OnlyText,
    Numbers,
    AllAskedFor,
}

pub fn promise(grid: &Grid, request: &Request) -> Promise {
    let rows = || 0..grid.rows().min(SAMPLE);
    if !rows().any(|row| grid.row(row).any(|cell| cell.kind() == CellKind::Number)) {
        Promise::OnlyText
    } else if request.columns.is_empty() || rows().any(|row| names_all(grid, row, request)) {
        Promise::AllAskedFor
    } else {
        Promise::Numbers
    }
}

pub fn names(grid: &Grid, row: usize) -> Vec<String> {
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
            if (cells < CELLS || sample.len() < 3) && grid.row(row).any(|cell| cell.kind() == CellKind::Number) {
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
            count(CellKind::Number) >= count(CellKind::Word).max(1)
        };
        Self { numeric: (0..width).map(is_numeric).collect() }
    }

    /// How many of a row's cells in the numeric columns are of a kind.
    fn count(&self, grid: &Grid, row: usize, kind: CellKind) -> usize {
        grid.row(row).zip(&self.numeric).filter(|(cell, numeric)| **numeric && cell.kind() == kind).count()
    }

    /// The position among `rows` of the first row of data. A doubtful row counts as data, so that it is reported.
    fn first_data(&self, grid: &Grid, rows: &[usize], request: &Request) -> usize {
        let numeric = self.numeric.iter().filter(|&&numeric| numeric).count();
        let (mut start, mut has_header, mut has_names, mut has_units) = (0, false, false, false);
        for (at, &row) in rows.iter().enumerate().take(SAMPLE) {
            let [numbers, words, missing] =
                [CellKind::Number, CellKind::Word, CellKind::Missing].map(|kind| self.count(grid, row, kind));
            let leads_with_word = grid.filled(row).next().is_some_and(|cell| cell.kind() == CellKind::Word);
            let is_as_wide = grid.width(row) == self.numeric.len();
            let is_words = numbers == 0 && words > 0;
            if !has_names && (names_all(grid, row, request) || is_cornered_header(grid, &rows[at..])) {
                (start, has_header, has_names) = (at + 1, true, true);
            } else if grid.filled(row).all(|cell| cell == Cell::Text("\"\"")) {
                // In one column this is the blank row under a title if words follow, and a missing value if not.
            } else if !has_header {
                let is_title = leads_with_word && !is_as_wide && self.numeric.first() == Some(&true);
                if is_words || is_title || numbers + missing == 0 {
                    (start, has_header) = (at + 1, is_words && words == numeric);
                } else if !leads_with_word || (numbers == numeric && is_as_wide) {
                    break;
                }
            } else if at == start && !has_units && is_row_of_dashes(grid, row) {
                (start, has_units) = (at + 1, true);
            } else if is_words {
                // Below a header, words are units or further names, unless they may be a spoilt row of data.
                let has_label = grid.filled(row).filter(|&cell| !is_dashes(cell)).count() > words + missing;
                let is_spoilt = numeric == 1 && has_label && !grid.is_blank(row - 1);
                if is_spoilt || grid.filled(row).any(holds_a_value) {
                    break;
                }
                (start, has_units) = (at + 1, true);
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

/// A row of units in which no column of numbers has one.
fn is_row_of_dashes(grid: &Grid, row: usize) -> bool {
    let is_caption = |cell: &Cell| ["unit", "units"].iter().any(|word| cell.text().eq_ignore_ascii_case(word));
    let mut cells = grid.filled(row).skip_while(is_caption).peekable();
    cells.peek().is_some() && cells.all(is_dashes)
}

/// R writes no name over its row names, so its header is one short.
pub fn has_row_names(grid: &Grid, outline: &Outline) -> bool {
    let firsts = || outline.body.iter().map(|&row| grid.cell(row, 0));
    let is_one_short = |&row: &usize| grid.width(row) == outline.names.len() + 1;
    matches!(grid.origin, Origin::Text { delimiter: b' ' | b'\t' })
        && outline.body.iter().all(|row| is_one_short(row) && !grid.cell(*row, outline.names.len()).is_empty())
        && (counts_from(1.0, firsts()) || firsts().all(|cell| cell.kind() == CellKind::Word))
}
