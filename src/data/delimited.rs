//! CSV and its kin: finds the delimiter and cuts the text into cells.
//!
//! The cutting is done here because the `csv` crate hides what must be reported (blank lines, a quote left open)
//! and knows neither runs of spaces nor a quote after a space.

use std::borrow::Cow;

use super::file::count;
use super::limits::{LINES, TABLE_CELLS};
use super::table::{self, Grid, Origin};
use super::wording::matching;
use super::{Contents, Request, number};
use crate::diagnostic::Diagnostic;

/// A byte that is not in UTF-8 text, for a file of one column.
const NO_DELIMITER: u8 = 0xff;

pub fn read(text: &str, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Contents, Diagnostic> {
    request.allow(&["header", "decimal", "delimiter", "skip", "footer"], "a text table")?;
    let mut cutter = Cutter { rest: text, line: 1, delimiter: NO_DELIMITER };
    while cutter.line <= request.skip && !cutter.rest.is_empty() {
        cutter.skip_line();
    }
    let declared = declared_delimiter(cutter.rest);
    if declared.is_some() {
        cutter.skip_line();
    }
    cutter.delimiter = request
        .delimiter
        .or(declared)
        .or_else(|| under_header(cutter.rest, request))
        .unwrap_or_else(|| detect(cutter.rest, request));
    let cells = most_cells(cutter.rest.as_bytes(), cutter.delimiter)?;
    let mut grid = Grid::new(Origin::Text { delimiter: cutter.delimiter }, cells).suited_to(request);
    while !cutter.rest.is_empty() {
        let (line, is_comment) = (cutter.line, cutter.strip_comment_mark());
        cutter.row(is_comment, |cell| grid.push_text(cell))?;
        grid.end_row(line, is_comment);
    }
    table::read(grid, request, warnings)
}

/// Excel's first line `sep=;`.
fn declared_delimiter(text: &str) -> Option<u8> {
    match text.lines().next()?.trim_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter] => Some(*delimiter),
        _ => None,
    }
}

/// The delimiter that gives a row with the names asked for. A table of labels may have no numbers to tell it by.
fn under_header(text: &str, request: &Request) -> Option<u8> {
    const ROWS: usize = 60;
    let names = request.wanted.as_ref().map(|_| request.names())?;
    let has_header = |&delimiter: &u8| {
        let mut cutter = Cutter { rest: text, line: 1, delimiter };
        (0..ROWS).any(|_| {
            let (mut cells, is_comment) = (Vec::new(), cutter.strip_comment_mark());
            let is_cut = cutter.row(is_comment, |cell| cells.push(cell.to_owned())).is_ok();
            let is_row = cells.len() > 1 || delimiter == NO_DELIMITER;
            is_cut && is_row && names.iter().all(|name| !matching(name, &cells).is_empty())
        })
    };
    let is_list = request.wanted == Some(table::Wanted::Members);
    match names.is_empty() {
        true => is_list.then(|| {
            [b'\t', b';', b'|', b',']
                .into_iter()
                .find(|&mark| text.lines().all(|line| line.is_empty() || line.as_bytes().contains(&mark)))
                .unwrap_or(NO_DELIMITER)
        }),
        false => [b'\t', b';', b'|', b',', NO_DELIMITER, b' '].into_iter().find(has_header),
    }
}

/// A bound on the number of cells, once the file is known to be within the limits.
fn most_cells(bytes: &[u8], delimiter: u8) -> Result<usize, Diagnostic> {
    let line_ends = count(bytes, |byte| byte == b'\n');
    LINES.check(line_ends)?;
    let delimiters = if delimiter == b' ' {
        let is_gap = |(byte, next): (&u8, &u8)| u32::from((*byte > b' ') & (*next <= b' ') & (*next != b'\n'));
        bytes.iter().zip(bytes.get(1..).unwrap_or(&[])).map(is_gap).sum::<u32>() as usize
    } else {
        count(bytes, |byte| byte == delimiter)
    };
    TABLE_CELLS.check(line_ends + delimiters)?;
    Ok(line_ends + delimiters + 1)
}

/// How the start of a file looks when it is cut at one delimiter.
#[derive(Default)]
struct Trial {
    rows: usize,
    rows_cut: usize,
    rows_of_numbers: usize,
    bytes_of_words: usize,
}

/// Of the delimiters that are in most rows, the one that leaves the least text that is not a number.
fn detect(text: &str, request: &Request) -> u8 {
    const SAMPLE: usize = 1 << 16;
    let sample = &text[..text.floor_char_boundary(SAMPLE)];
    let commas_are_decimal = request.decimal == Some(b',') && !sample.contains('"');
    let trials = [b'\t', b';', b'|', b','].map(|delimiter| (delimiter, trial(sample, delimiter)));
    let best = (trials.iter())
        .filter(|(delimiter, trial)| trial.rows_cut > 0 && !(*delimiter == b',' && commas_are_decimal))
        .filter(|(_, trial)| 2 * trial.rows_cut >= trial.rows)
        .min_by_key(|(_, trial)| trial.bytes_of_words);
    let spaces = trial(sample, b' ');
    match best {
        // Labels and dates hold spaces, so these win only where they give whole rows of numbers.
        Some((_, best)) if 2 * spaces.rows_of_numbers > spaces.rows && 2 * best.rows_of_numbers <= best.rows => b' ',
        Some((delimiter, _)) => *delimiter,
        None if 2 * spaces.rows_cut > spaces.rows => b' ',
        // A stray comma then shows as a row of another length, and is not taken for a decimal mark.
        None if request.decimal.is_none() => b',',
        None => NO_DELIMITER,
    }
}

fn trial(sample: &str, delimiter: u8) -> Trial {
    const ROWS: usize = 60;
    let (mut cutter, mut trial) = (Cutter { rest: sample, line: 1, delimiter }, Trial::default());
    while !cutter.rest.is_empty() && trial.rows < ROWS {
        let (mut cells, mut words, mut has_digits) = (0, 0, false);
        let is_comment = cutter.strip_comment_mark();
        let cut = cutter.row(is_comment, |cell| {
            cells += 1;
            has_digits |= cell.contains(char::is_numeric);
            if number::plain(cell.as_bytes()).is_none() && !number::is_number(cell) && number::unit(cell).is_none() {
                words += cell.len();
            }
        });
        if cut.is_err() {
            trial.bytes_of_words += cutter.rest.len();
            break;
        }
        if has_digits && !is_comment {
            trial.rows += 1;
            trial.rows_cut += usize::from(cells > 1);
            trial.rows_of_numbers += usize::from(cells > 1 && words == 0);
            trial.bytes_of_words += words;
        }
    }
    trial
}

/// Cuts text into rows of cells. The delimiter `b' '` stands for any run of spaces and tabs.
struct Cutter<'a> {
    rest: &'a str,
    line: usize,
    delimiter: u8,
}

impl<'a> Cutter<'a> {
    fn skip_line(&mut self) {
        self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest);
        self.line += 1;
    }

    /// A comment starts with `#` and a space, which `#N/A` and `#1` do not, or is the fence of a block of code.
    fn strip_comment_mark(&mut self) -> bool {
        let after = self.rest.trim_start_matches('#');
        if after.len() < self.rest.len() && (after.is_empty() || after.starts_with([' ', '\n'])) {
            self.rest = after;
            return true;
        }
        self.rest.starts_with("```")
    }

    /// Gives each cell of the next row to `take`. A blank line has none.
    fn row(&mut self, is_comment: bool, mut take: impl FnMut(&str)) -> Result<(), Diagnostic> {
        self.skip_blanks();
        // A lone `""` is how pandas writes a missing value in a file of one column.
        if self.rest == "\"\"" || self.rest.starts_with("\"\"\n") {
            take(self.bare());
        }
        let mut has_more = !self.is_at_line_end();
        while has_more {
            match if is_comment { None } else { self.quoted()? } {
                Some(cell) => take(trimmed(&cell)),
                None => take(without_apostrophes(trimmed(self.bare()))),
            }
            self.skip_blanks();
            has_more = !self.is_at_line_end();
            if has_more && self.delimiter != b' ' {
                self.rest = &self.rest[1..];
                self.skip_blanks();
            }
        }
        self.rest = self.rest.get(1..).unwrap_or("");
        self.line += 1;
        Ok(())
    }

    fn is_at_line_end(&self) -> bool {
        self.rest.as_bytes().first().is_none_or(|&byte| byte == b'\n')
    }

    fn ends_cell(&self, byte: u8) -> bool {
        byte == self.delimiter || byte == b'\n' || (byte == b'\t' && self.delimiter == b' ')
    }

    fn skip_blanks(&mut self) {
        let blanks = self.rest.bytes().take_while(|&byte| byte == b' ' || (byte == b'\t' && self.delimiter != b'\t'));
        self.rest = &self.rest[blanks.count()..];
    }

    fn bare(&mut self) -> &'a str {
        let end = self.rest.bytes().position(|byte| self.ends_cell(byte)).unwrap_or(self.rest.len());
        let cell;
        (cell, self.rest) = self.rest.split_at(end);
        cell
    }

    /// The next cell, if it is in quotes. Text that only starts with a quoted word, as `"Big" Ben` does, is not.
    fn quoted(&mut self) -> Result<Option<Cow<'a, str>>, Diagnostic> {
        let Some(inside) = self.rest.strip_prefix('"') else { return Ok(None) };
        let mut end = 0;
        loop {
            end += inside[end..].find('"').ok_or_else(|| {
                Diagnostic::error(format!("row {} opens a quote that is never closed", self.line))
                    .help("close it, and write a quote inside a cell as two")
            })?;
            if !inside[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        let (cell, after) = (&inside[..end], &inside[end + 1..]);
        let next = after.bytes().find(|&byte| self.ends_cell(byte) || !matches!(byte, b' ' | b'\t'));
        if next.is_some_and(|byte| !self.ends_cell(byte)) {
            return Ok(None);
        }
        self.line += cell.matches('\n').count();
        self.rest = after;
        Ok(Some(if cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() }))
    }
}

fn without_apostrophes(cell: &str) -> &str {
    cell.strip_prefix('\'').and_then(|inside| inside.strip_suffix('\'')).unwrap_or(cell)
}

fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}'))
}
