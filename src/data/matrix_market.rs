//! Matrix Market text: coordinate or array; real, integer or pattern; general, symmetric or skew-symmetric.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::file::{Content, PIECE};
use super::limits::{DENSE_ENTRIES, SPARSE_ENTRIES, SPARSE_SIDE};
use super::wording::{FILL_IN, ONLY_BOUNDS, quoted};
use super::{Request, number, shape_of, sparse_array};
use crate::diagnostic::Diagnostic;
use crate::linalg::{Array, Csr};

pub const SIGNATURE: &str = "%%MatrixMarket";

/// The format allows 1,024 bytes a line. A piece is read with this much more, to finish its last line.
const LONGEST_LINE: usize = 4096;

/// Row, column and value. In the array format only the value is set.
type Entry = (u32, u32, f64);

pub fn read(content: &Content, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Array, Diagnostic> {
    request.allow_nothing("a Matrix Market file")?;
    let header = Header::read(content)?;
    let starts: Vec<usize> = (header.start..content.len()).step_by(PIECE).collect();
    // A file with more entries than it declares is not read to its end.
    let seen = AtomicUsize::new(0);
    let parse = |buffer: &mut Vec<u8>, &start: &usize| {
        if seen.load(Relaxed) > header.count {
            return Ok(Vec::new());
        }
        let entries = header.piece(content, start, buffer)?;
        seen.fetch_add(entries.len(), Relaxed);
        Ok(entries)
    };
    let pieces: Vec<Result<Vec<Entry>, (usize, Diagnostic)>> = match &starts[..] {
        [only] => vec![parse(&mut Vec::new(), only)],
        _ => starts.par_iter().map_init(Vec::new, parse).collect(),
    };
    let pieces =
        pieces.into_iter().collect::<Result<Vec<_>, _>>().map_err(|(at, fault)| at_line(content, at, fault))?;
    let found = seen.into_inner();
    if found != header.count {
        let found = if found < header.count { format!("only {found}") } else { "more".to_owned() };
        return Err(Diagnostic::error(format!("its size line calls for {} entries, but it has {found}", header.count))
            .help("if the file was cut short, copy it again; if it was edited, correct the size line"));
    }
    if header.is_sparse { header.sparse(&pieces, warnings).map(sparse_array) } else { Ok(header.dense(&pieces)) }
}

struct Header {
    /// Where the entries start in the file.
    start: usize,
    rows: usize,
    cols: usize,
    count: usize,
    is_sparse: bool,
    has_values: bool,
    /// What an entry is multiplied by to give its mirror image, if only one triangle is stored.
    mirror: Option<f64>,
}

impl Header {
    fn read(content: &Content) -> Result<Self, Diagnostic> {
        /// Room for the comments at the top.
        const LONGEST: usize = 4 << 20;
        let mut top = Vec::new();
        for len in [LONGEST_LINE, LONGEST] {
            top.resize(content.len().min(len), 0);
            content.read_at(0, &mut top)?;
            let (mut banner, mut end) = (None, 0);
            for line in top.split_inclusive(|&byte| is_line_end(byte)) {
                end += line.len();
                let line = String::from_utf8_lossy(line.trim_ascii());
                match &banner {
                    _ if line.is_empty() || (end == top.len() && end < content.len()) => {}
                    None => banner = Some(line),
                    Some(_) if line.starts_with('%') => {}
                    Some(banner) => return Self::new(banner, &line, end),
                }
            }
        }
        Err(Diagnostic::error("it has no line with the matrix's size"))
    }

    fn new(banner: &str, sizes: &str, start: usize) -> Result<Self, Diagnostic> {
        let unknown = || {
            Diagnostic::error(format!("its first line, {}, names no kind of Matrix Market file", quoted(banner)))
                .help("a typical one is `%%MatrixMarket matrix coordinate real general`")
        };
        let lower = banner.to_lowercase();
        let words: Vec<&str> = lower.trim_start_matches('%').split_whitespace().collect();
        let ["matrixmarket", "matrix", format @ ("coordinate" | "array"), field, symmetry] = words[..] else {
            return Err(unknown());
        };
        let is_sparse = format == "coordinate";
        let has_values = match field {
            "real" | "double" | "integer" | "unsigned-integer" => true,
            "pattern" if is_sparse => false,
            "complex" => {
                return Err(
                    Diagnostic::error("it holds complex numbers").help("save the real and imaginary parts apart")
                );
            }
            _ => return Err(unknown()),
        };
        let mirror = match symmetry {
            "general" => None,
            "symmetric" | "hermitian" => Some(1.0),
            "skew-symmetric" => Some(-1.0),
            _ => return Err(unknown()),
        };
        let numbers: Option<Vec<usize>> = sizes.split_whitespace().map(|size| size.parse().ok()).collect();
        let (rows, cols, count) = match (numbers.as_deref(), is_sparse) {
            (Some(&[rows @ (1..), cols @ (1..), count]), true) => {
                SPARSE_SIDE.check(rows.max(cols))?;
                SPARSE_ENTRIES.check(count)?;
                (rows, cols, count)
            }
            (Some(&[rows @ (1..), cols @ (1..)]), false) => {
                DENSE_ENTRIES.check(rows.saturating_mul(cols))?;
                let triangle = |sign: f64| rows * (rows - 1) / 2 + if sign > 0.0 { rows } else { 0 };
                (rows, cols, mirror.map_or(rows * cols, triangle))
            }
            _ => {
                let form = if is_sparse {
                    "the numbers of rows, columns and entries"
                } else {
                    "the numbers of rows and columns"
                };
                return Err(Diagnostic::error(format!("{} is not the size of a matrix", quoted(sizes)))
                    .help(format!("the first line after the comments gives {form}")));
            }
        };
        if mirror.is_some() && rows != cols {
            return Err(Diagnostic::error(format!("it is called {symmetry}, but it is {rows}×{cols}")));
        }
        Ok(Self { start, rows, cols, count, is_sparse, has_values, mirror })
    }

    /// The entries on the lines that begin in the piece at `start`. A fault comes with its line's offset.
    fn piece(&self, content: &Content, start: usize, buffer: &mut Vec<u8>) -> Result<Vec<Entry>, (usize, Diagnostic)> {
        // The byte before the piece shows whether a line begins with it.
        let base = start - 1;
        buffer.resize((content.len() - base).min(PIECE + LONGEST_LINE), 0);
        content.read_at(base, buffer).map_err(|fault| (base, fault))?;
        if base + buffer.len() == content.len() {
            buffer.push(b'\n');
        }
        let line_at =
            |at: usize| buffer[at..].iter().position(|&byte| is_line_end(byte)).map(|len| &buffer[at..at + len]);
        let too_long = |at: usize| (base + at, Diagnostic::error("it is too long to be an entry"));
        let mut at = line_at(0).ok_or_else(|| too_long(0))?.len() + 1;
        let mut entries = Vec::with_capacity(self.count.min(self.count * PIECE / (content.len() - self.start) * 9 / 8));
        while at < buffer.len().min(PIECE + 1) {
            if let Some((entry, len)) = self.usual_line(&buffer[at..]) {
                entries.push(entry);
                at += len;
            } else {
                let line = line_at(at).ok_or_else(|| too_long(at))?;
                entries.extend(self.any_line(line).map_err(|fault| (base + at, fault))?);
                at += line.len() + 1;
            }
        }
        Ok(entries)
    }

    /// A sound entry with single spaces, as programs write it, and the length of its line.
    #[inline]
    fn usual_line(&self, bytes: &[u8]) -> Option<(Entry, usize)> {
        let (mut entry, mut at) = ((0, 0, 0.0), 0);
        if self.is_sparse {
            entry.0 = usual_index(bytes, &mut at, self.rows)?;
            entry.1 = usual_index(bytes, &mut at, self.cols)?;
        }
        // Signs fall at random, so they are taken without a branch.
        let is_negative = *bytes.get(at)? == b'-';
        at += usize::from(is_negative);
        let digits = bytes.get(at..).filter(|digits| digits.first().is_some_and(u8::is_ascii_digit))?;
        let (value, len) = fast_float2::parse_partial::<f64, _>(digits).ok()?;
        entry.2 = f64::from_bits(value.to_bits() | u64::from(is_negative) << 63);
        let is_usual = self.has_values && self.mirror != Some(-1.0) && value.is_finite();
        (is_usual && is_line_end(*bytes.get(at + len)?)).then_some((entry, at + len + 1))
    }

    fn any_line(&self, line: &[u8]) -> Result<Option<Entry>, Diagnostic> {
        if line.trim_ascii().first().is_none_or(|&byte| byte == b'%') {
            return Ok(None);
        }
        let line = String::from_utf8_lossy(line);
        let index = |word: &str, noun: &str, most: usize| match word.parse::<usize>() {
            Ok(index) if (1..=most).contains(&index) => Ok(index as u32 - 1),
            _ => Err(Diagnostic::error(format!("{} is not a {noun} of the matrix", quoted(word)))
                .help(format!("its {noun}s are numbered from 1 to {most}"))),
        };
        let mut words = line.split_ascii_whitespace();
        let (row, col, value) = match ([(); 4].map(|()| words.next()), self.is_sparse, self.has_values) {
            ([Some(row), Some(col), Some(value), None], true, true) => (row, col, value),
            ([Some(row), Some(col), None, _], true, false) => (row, col, "1"),
            ([Some(value), None, ..], false, _) => ("1", "1", value),
            (_, is_sparse, has_values) => {
                let form = if !is_sparse {
                    "one value"
                } else if has_values {
                    "a row, a column and a value"
                } else {
                    "a row and a column"
                };
                return Err(Diagnostic::error(format!("{} is not an entry", quoted(line.trim())))
                    .help(format!("each line has {form}")));
            }
        };
        let entry = (index(row, "row", self.rows)?, index(col, "column", self.cols)?, self.value(value)?);
        if self.is_sparse && self.mirror == Some(-1.0) && entry.0 == entry.1 && entry.2 != 0.0 {
            return Err(Diagnostic::error("a skew-symmetric matrix has zeros on its diagonal"));
        }
        Ok(Some(entry))
    }

    fn value(&self, word: &str) -> Result<f64, Diagnostic> {
        let fault = |cause: &str| Diagnostic::error(format!("{} is {cause}", quoted(word)));
        match number::finite(word.as_bytes()).or_else(|| number::infinite(word)) {
            Some(value) if value.is_finite() || self.rows.min(self.cols) == 1 => Ok(value),
            Some(_) => Err(fault("infinite").help(ONLY_BOUNDS)),
            None if number::is_missing(word) => Err(fault("a missing value").help(FILL_IN)),
            None => Err(fault("not a number")),
        }
    }

    /// The array format lists the columns, or their parts in the lower triangle.
    fn dense(&self, pieces: &[Vec<Entry>]) -> Array {
        let mut entries = vec![0.0; self.rows * self.cols];
        let first_row = |col: usize| self.mirror.map_or(0, |sign| col + usize::from(sign < 0.0));
        let places = (0..self.cols).flat_map(|col| (first_row(col)..self.rows).map(move |row| (row, col)));
        for ((row, col), entry) in places.zip(pieces.iter().flatten()) {
            entries[row * self.cols + col] = entry.2;
            if let Some(sign) = self.mirror {
                entries[col * self.cols + row] = sign * entry.2;
            }
        }
        Array::new(shape_of(self.rows, self.cols), entries)
    }

    /// Visits each entry, and its mirror image if it has one.
    fn each(&self, pieces: &[Vec<Entry>], mut visit: impl FnMut(usize, u32, f64)) {
        for &(row, col, value) in pieces.iter().flatten() {
            visit(row as usize, col, value);
            if let Some(sign) = self.mirror.filter(|_| row != col) {
                visit(col as usize, row, sign * value);
            }
        }
    }

    fn sparse(&self, pieces: &[Vec<Entry>], warnings: &mut Vec<Diagnostic>) -> Result<Csr, Diagnostic> {
        // Row `i` is counted at `i + 2` and filled through `i + 1`, which leaves its start at `i`.
        let mut starts = vec![0; self.rows + 2];
        self.each(pieces, |row, _, _| starts[row + 2] += 1);
        (0..self.rows).for_each(|row| starts[row + 2] += starts[row + 1]);
        let (mut indices, mut values) = (vec![0; starts[self.rows + 1]], vec![0.0; starts[self.rows + 1]]);
        self.each(pieces, |row, col, value| {
            let next = &mut starts[row + 1];
            (indices[*next], values[*next]) = (col, value);
            *next += 1;
        });
        starts.pop();
        let unsorted = Csr { cols: self.cols, starts, indices, values };
        if (0..self.rows).all(|row| unsorted.parts(row).0.is_sorted_by(|a, b| a < b)) {
            return Ok(unsorted);
        }
        let (mut matrix, mut entries, mut repeated) = (Csr::new(self.cols), Vec::new(), None);
        for row in 0..self.rows {
            entries.clear();
            entries.extend(unsorted.row(row).map(|(col, value)| (col as u32, value)));
            matrix.push_unsorted(&mut entries);
            repeated = repeated
                .or(entries.windows(2).find(|pair| pair[0].0 == pair[1].0).map(|pair| (row, pair[0].0 as usize)));
        }
        if let Some((row, col)) = repeated {
            let message = format!("row {}, column {} is given more than once", row + 1, col + 1);
            if self.mirror.is_some() || matrix.values.iter().any(|value| !value.is_finite()) {
                return Err(
                    Diagnostic::error(message).help("give each entry once; a symmetric file lists only one triangle")
                );
            }
            warnings.push(Diagnostic::warning(message + "; repeated entries are added up"));
        }
        Ok(matrix)
    }
}

fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

/// An index from 1 to `most`, of up to seven digits, and the space after it. It is returned counted from 0.
///
/// The digits are read as one word, by Lemire's method, since a loop would mispredict at every change of length.
#[inline]
fn usual_index(bytes: &[u8], at: &mut usize, most: usize) -> Option<u32> {
    const EACH: u64 = u64::from_le_bytes([1; 8]);
    let word = u64::from_le_bytes(*bytes.get(*at..)?.first_chunk()?) ^ (EACH * u64::from(b'0'));
    let not_digits = (word | word.wrapping_add(EACH * (128 - 10))) & (EACH * 128);
    let len = not_digits.trailing_zeros() as usize / 8;
    if !(1..8).contains(&len) || bytes[*at + len] != b' ' {
        return None;
    }
    *at += len + 1;
    let digits = word << (64 - 8 * len);
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    let index = (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as usize;
    (1..=most).contains(&index).then(|| index as u32 - 1)
}

fn at_line(content: &Content, offset: usize, fault: Diagnostic) -> Diagnostic {
    let mut before = vec![0; offset];
    if content.read_at(0, &mut before).is_err() {
        return fault;
    }
    let count = |end: u8| before.iter().filter(|&&byte| byte == end).count();
    Diagnostic { message: format!("line {}: {}", count(b'\n').max(count(b'\r')) + 1, fault.message), ..fault }
}
