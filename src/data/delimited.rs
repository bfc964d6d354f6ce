//! CSV and its kin: finds the delimiter and cuts the text into cells.
//!
//! `csv-core` cuts the cells one at a time, so that blank lines, comments and spaces before a quote can be seen.

use csv_core::{ReadFieldResult, ReaderBuilder, Terminator};

use super::encoding::{GARBLED, NAME_ENCODING};
use super::file::count;
use super::limits::{LINES, TABLE_CELLS};
use super::table::{self, Grid, Origin};
use super::wording::{matching, quoted};
use super::{Contents, Request, number};
use crate::diagnostic::Diagnostic;

/// A byte that is not in UTF-8 text, for a file of one column.
const NO_DELIMITER: u8 = 0xff;

pub fn read(text: &str, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Contents, Diagnostic> {
    let options = ["header", "decimal", "delimiter", "skip", "footer", "blank_rows", "totals", "encoding"];
    request.allow(&options, "a text table")?;
    let skipped = request.count("skip").unwrap_or(0).min(text.len());
    let text = text.splitn(skipped + 1, '\n').nth(skipped).unwrap_or("");
    let declared = declared_delimiter(text);
    let text = if declared.is_some() { text.split_once('\n').map_or("", |(_, rest)| rest) } else { text };
    let given = request.option("delimiter").map(|name| match name {
        "tab" => b'\t',
        "space" => b' ',
        mark => mark.as_bytes()[0],
    });
    let delimiter = given.or(declared).or_else(|| under_header(text, request)).unwrap_or_else(|| detect(text, request));
    let mut grid = Grid::new(Origin::Text { delimiter }, most_cells(text.as_bytes(), delimiter)?).suited_to(request);
    let mut cutter = Cutter { line: 1 + skipped + usize::from(declared.is_some()), ..Cutter::new(text, delimiter) };
    let is_garbled = text.contains(GARBLED);
    while !cutter.rest.is_empty() {
        let (line, is_comment, mut spoilt) = (cutter.line, cutter.strip_comment_mark(), None);
        cutter.row(is_comment, |cell| {
            // A number whose currency sign or separator is garbled would pass for a word.
            if is_garbled
                && !is_comment
                && cell.contains(GARBLED)
                && number::is_number(cell.replace(GARBLED, "").trim())
            {
                spoilt = Some(format!("row {line} has {}, which is not in the UTF-8 encoding", quoted(cell)));
            }
            grid.push_text(cell);
        })?;
        spoilt.map_or(Ok(()), |message| Err(Diagnostic::error(message).help(NAME_ENCODING)))?;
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
        let mut cutter = Cutter::new(text, delimiter);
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
    let commas_are_decimal = request.decimal() == Some(b',') && !sample.contains('"');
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
        None if request.decimal().is_none() => b',',
        None => NO_DELIMITER,
    }
}

fn trial(sample: &str, delimiter: u8) -> Trial {
    const ROWS: usize = 60;
    let (mut cutter, mut trial) = (Cutter::new(sample, delimiter), Trial::default());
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
    parser: csv_core::Reader,
    /// The last cell, without its quotes.
    unquoted: Vec<u8>,
}

impl<'a> Cutter<'a> {
    fn new(text: &'a str, delimiter: u8) -> Self {
        let parser = ReaderBuilder::new().delimiter(delimiter).terminator(Terminator::Any(b'\n')).build();
        Cutter { rest: text, line: 1, delimiter, parser, unquoted: vec![0; 64] }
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
        if is_comment || matches!(self.rest.as_bytes(), [] | [b'\n', ..] | [b'"', b'"'] | [b'"', b'"', b'\n', ..]) {
            let (line, rest) = self.rest.split_once('\n').unwrap_or((self.rest, ""));
            let delimiter = self.delimiter;
            let cells = line.split(|c: char| c.is_ascii() && c as u8 == delimiter).filter(|_| !line.is_empty());
            cells.for_each(|cell| self.give_bare(cell, &mut take));
            (self.rest, self.line) = (rest, self.line + 1);
            return Ok(());
        }
        loop {
            let (written, len, is_last) = self.cell();
            let inside = written.strip_prefix('"').and_then(|rest| rest.trim_end().strip_suffix('"'));
            if inside.is_some_and(|inside| !inside.split("\"\"").any(|part| part.contains('"'))) {
                self.line += written.matches('\n').count();
                take(trimmed(&String::from_utf8_lossy(&self.unquoted[..len])));
            } else if written.starts_with('"') && (written.contains('\n') || !written[1..].contains('"')) {
                return Err(Diagnostic::error(format!("row {} opens a quote that is never closed", self.line))
                    .help("close it, and write a quote inside a cell as two"));
            } else {
                // Text that only starts with a quoted word, as `"Big" Ben` does, keeps its quotes.
                self.give_bare(written, &mut take);
            }
            if is_last {
                self.line += 1;
                return Ok(());
            }
            self.skip_blanks();
        }
    }

    /// The next cell as it is written, its length without quotes, and whether it ends its row.
    fn cell(&mut self) -> (&'a str, usize, bool) {
        let (text, mut read, mut len) = (self.rest, 0, 0);
        loop {
            let (result, taken, given) = self.parser.read_field(&text.as_bytes()[read..], &mut self.unquoted[len..]);
            (read, len) = (read + taken, len + given);
            match result {
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::OutputFull => self.unquoted.resize(2 * len, 0),
                ended => {
                    self.rest = &text[read..];
                    return (&text[..read - taken.min(1)], len, ended != ReadFieldResult::Field { record_end: false });
                }
            }
        }
    }

    fn give_bare(&self, written: &str, take: &mut impl FnMut(&str)) {
        match self.delimiter {
            b' ' => written.split_ascii_whitespace().for_each(|cell| take(without_apostrophes(trimmed(cell)))),
            _ => take(without_apostrophes(trimmed(written))),
        }
    }

    fn skip_blanks(&mut self) {
        let blanks = self.rest.bytes().take_while(|&byte| byte == b' ' || (byte == b'\t' && self.delimiter != b'\t'));
        self.rest = &self.rest[blanks.count()..];
    }
}

fn without_apostrophes(cell: &str) -> &str {
    cell.strip_prefix('\'').and_then(|inside| inside.strip_suffix('\'')).unwrap_or(cell)
}

fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}'))
}
