//! The cells of a table, whatever file they came from.

use std::ops::Range;

use crate::data::wording::{listed, quoted};
use crate::data::{Request, number};

/// Text is only shown in messages and matched with names, so no more of it is kept. No number is this long.
pub const LONGEST_TEXT: usize = 512;

/// The rows of which [`Grid::is_integer`] knows the spelling.
pub const SPELLED_ROWS: usize = 32;

/// The kind of file that a grid was read from.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Text {
        delimiter: u8,
    },
    /// A worksheet, whose cells start in this column, counted from 0.
    Sheet {
        first_column: usize,
    },
    Json,
    Parquet,
}

impl Origin {
    /// Whether people lay such a file out, and may put titles, totals and notes round its table.
    pub fn is_laid_out(self) -> bool {
        matches!(self, Origin::Text { .. } | Origin::Sheet { .. })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Cell<'a> {
    Number(f64),
    /// Anything that is not plainly a number. An empty cell is empty text.
    Text(&'a str),
}

/// What a cell is to a reader.
#[derive(Clone, Copy, PartialEq)]
pub enum CellKind {
    Empty,
    /// A mark such as `n/a`.
    Missing,
    Number,
    Word,
}

impl<'a> Cell<'a> {
    pub fn kind(self) -> CellKind {
        match self {
            Cell::Number(_) => CellKind::Number,
            Cell::Text("") => CellKind::Empty,
            Cell::Text(text) if number::is_missing(text) => CellKind::Missing,
            Cell::Text(text) if number::is_number(text) => CellKind::Number,
            Cell::Text(_) => CellKind::Word,
        }
    }

    pub fn is_empty(self) -> bool {
        self == Cell::Text("")
    }

    pub fn text(self) -> std::borrow::Cow<'a, str> {
        match self {
            Cell::Number(value) => value.to_string().into(),
            Cell::Text(text) => text.into(),
        }
    }
}

struct Row {
    /// The row's number in the file, from 1.
    line: u32,
    end: u32,
    is_comment: bool,
}

/// Rows of cells, of any lengths. A number is stored as itself, and text as a NaN whose payload says which
/// text it is, so that a table of numbers alone is already the matrix that it loads as.
pub struct Grid {
    pub origin: Origin,
    cells: Vec<f64>,
    rows: Vec<Row>,
    /// Text `k` is `letters[bounds[k]..bounds[k + 1]]`. Text 0 is the empty one.
    letters: String,
    bounds: Vec<usize>,
    /// Which of the first cells were written with a point or an exponent, in rising order.
    pointed: Vec<u32>,
    /// Whether a number stays text unless it would print as it is spelt, as `007` must if it may be a label.
    keeps_spelling: bool,
}

impl Grid {
    pub fn new(origin: Origin, cells: usize) -> Self {
        let (rows, letters, pointed) = Default::default();
        Self {
            origin,
            cells: Vec::with_capacity(cells),
            rows,
            letters,
            bounds: vec![0, 0],
            pointed,
            keeps_spelling: false,
        }
    }

    /// Readies an empty grid to hold labels, if any are wanted.
    pub fn suited_to(self, request: &Request) -> Self {
        Self { keeps_spelling: request.wanted.is_some(), ..self }
    }

    /// Appends a number that is not NaN.
    pub fn push_number(&mut self, value: f64) {
        self.cells.push(value);
    }

    pub fn push_text(&mut self, text: &str) {
        if self.rows.len() < SPELLED_ROWS && text.bytes().any(|byte| matches!(byte, b'.' | b'e' | b'E')) {
            self.pointed.push(self.cells.len() as u32);
        }
        let is_number = |_: &f64| !self.keeps_spelling || number::is_canonical(text);
        let cell = number::plain(text.as_bytes()).filter(is_number).unwrap_or_else(|| {
            let mut index = 0;
            if !text.is_empty() {
                index = self.bounds.len() as u64 - 1;
                self.letters.push_str(&text[..text.floor_char_boundary(LONGEST_TEXT)]);
                self.bounds.push(self.letters.len());
            }
            f64::from_bits(f64::NAN.to_bits() | index)
        });
        self.cells.push(cell);
    }

    pub fn end_row(&mut self, line: usize, is_comment: bool) {
        self.rows.push(Row { line: line as u32, end: self.cells.len() as u32, is_comment });
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    pub fn line(&self, row: usize) -> usize {
        self.rows[row].line as usize
    }

    pub fn is_comment(&self, row: usize) -> bool {
        self.rows[row].is_comment
    }

    fn range(&self, row: usize) -> Range<usize> {
        row.checked_sub(1).map_or(0, |before| self.rows[before].end as usize)..self.rows[row].end as usize
    }

    pub fn width(&self, row: usize) -> usize {
        self.range(row).len()
    }

    /// Past the end of its row a cell is empty.
    pub fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        self.cells[self.range(row)].get(column).map_or(Cell::Text(""), |&stored| self.unpack(stored))
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = Cell<'_>> {
        self.cells[self.range(row)].iter().map(|&stored| self.unpack(stored))
    }

    /// Whether a cell is a whole number and, in the first rows of text, written as one: `2`, and not `2.0`.
    pub fn is_integer(&self, row: usize, column: usize) -> bool {
        matches!(self.cell(row, column), Cell::Number(value) if value.fract() == 0.0)
            && self.pointed.binary_search(&((self.range(row).start + column) as u32)).is_err()
    }

    pub fn filled(&self, row: usize) -> impl Iterator<Item = Cell<'_>> {
        self.row(row).filter(|cell| !cell.is_empty())
    }

    pub fn is_blank(&self, row: usize) -> bool {
        self.filled(row).next().is_none()
    }

    /// A row as a message shows it.
    pub fn show(&self, row: usize) -> String {
        format!("row {} ({})", self.line(row), quoted(&listed(self.filled(row).map(|cell| cell.text().into_owned()))))
    }

    /// Moves out the cells of these rows, if each is a finite number. The grid is then of no further use.
    pub fn take_numbers(&mut self, rows: Range<usize>) -> Option<Vec<f64>> {
        let cells = self.range(rows.start).start..self.range(rows.end - 1).end;
        self.cells[cells.clone()].iter().all(|cell| cell.is_finite()).then(|| {
            let mut numbers = std::mem::take(&mut self.cells);
            numbers.truncate(cells.end);
            numbers.drain(..cells.start);
            numbers
        })
    }

    fn unpack(&self, stored: f64) -> Cell<'_> {
        if !stored.is_nan() {
            return Cell::Number(stored);
        }
        let index = stored.to_bits() as u32 as usize;
        Cell::Text(&self.letters[self.bounds[index]..self.bounds[index + 1]])
    }
}
