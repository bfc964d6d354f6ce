//! Matrix Market text: coordinate or array; real, integer or pattern; general, symmetric or skew-symmetric.
//!
//! It is read here because `nalgebra-sparse` takes ten times as long on a file of 100 MB, and `matrix-market-rs` reads
//! only from a path, so no gzipped file, and knows no skew-symmetric matrix.

use rayon::prelude::*;

use super::file::{PIECE, count};
use super::limits::{DENSE_ENTRIES, SPARSE_ENTRIES, SPARSE_SIDE};
use super::wording::{FILL_IN, ONLY_BOUNDS, quoted};
use super::{Request, number, shape_of, sparse_array};
use crate::diagnostic::Diagnostic;
use crate::linalg::{Array, Csr};

pub const SIGNATURE: &str = "%%MatrixMarket";

/// Row, column and value. In the array format only the value is set.
type Entry = (u32, u32, f64);

pub fn read(text: &str, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Array, Diagnostic> {
    request.allow_nothing("a Matrix Market file")?;
    let mut lines = text.lines().filter(|line| !line.trim().is_empty());
    let (banner, sizes) = (lines.next().unwrap_or(""), lines.find(|line| !line.trim_start().starts_with('%')));
    let sizes = sizes.ok_or_else(|| Diagnostic::error("it has no line with the matrix's size"))?;
    let header = Header::new(banner.trim(), sizes)?;
    // The header has asked for the room of the entries that it declares, and there may be more.
    SPARSE_ENTRIES.check(count(text.as_bytes(), |byte| byte == b'\n').saturating_sub(header.count))?;
    let offset = |line: &str| line.as_ptr().addr() - text.as_ptr().addr();
    let (mut rest, mut pieces) = (&text[offset(sizes) + sizes.len()..], Vec::new());
    while !rest.is_empty() {
        let more = rest.bytes().skip(PIECE).position(|byte| byte == b'\n');
        let (piece, after) = rest.split_at(more.map_or(rest.len(), |more| PIECE + more));
        pieces.push(piece);
        rest = after;
    }
    let parse = |piece: &&str| {
        let mut entries = Vec::new();
        for line in piece.split('\n') {
            entries.extend(header.entry(line).map_err(|fault| (offset(line), fault))?);
        }
        Ok(entries)
    };
    let pieces: Vec<Result<Vec<Entry>, (usize, Diagnostic)>> = pieces.par_iter().map(parse).collect();
    let pieces = pieces.into_iter().collect::<Result<Vec<_>, _>>().map_err(|(at, fault)| {
        let line = text[..at].matches('\n').count() + 1;
        Diagnostic { message: format!("line {line}: {}", fault.message), ..fault }
    })?;
    let found: usize = pieces.iter().map(Vec::len).sum();
    if found != header.count {
        let found = if found < header.count { format!("only {found}") } else { "more".to_owned() };
        return Err(Diagnostic::error(format!("its size line calls for {} entries, but it has {found}", header.count))
            .help("if the file was cut short, copy it again; if it was edited, correct the size line"));
    }
    if header.is_sparse { header.sparse(pieces, warnings).map(sparse_array) } else { Ok(header.dense(&pieces)) }
}

struct Header {
    rows: usize,
    cols: usize,
    count: usize,
    is_sparse: bool,
    has_values: bool,
    /// What an entry is multiplied by to give its mirror image, if only one triangle is stored.
    mirror: Option<f64>,
}

impl Header {
    fn new(banner: &str, sizes: &str) -> Result<Self, Diagnostic> {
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
                let form = if is_sparse { "rows, columns and entries" } else { "rows and columns" };
                return Err(Diagnostic::error(format!("{} is not the size of a matrix", quoted(sizes)))
                    .help(format!("the first line after the comments gives the numbers of {form}")));
            }
        };
        if mirror.is_some() && rows != cols {
            return Err(Diagnostic::error(format!("it is called {symmetry}, but it is {rows}×{cols}")));
        }
        Ok(Self { rows, cols, count, is_sparse, has_values, mirror })
    }

    #[inline]
    fn entry(&self, line: &str) -> Result<Option<Entry>, Diagnostic> {
        let mut rest = line.trim_ascii();
        if rest.is_empty() || rest.starts_with('%') {
            return Ok(None);
        }
        let mut index = |noun: &str, most: usize| {
            let (word, after) = rest.split_at(rest.bytes().position(|byte| byte <= b' ').unwrap_or(rest.len()));
            rest = after.trim_ascii_start();
            match word.parse::<usize>() {
                Ok(index) if (1..=most).contains(&index) => Ok(index as u32 - 1),
                _ => Err(Diagnostic::error(format!("{} is not a {noun} of the matrix", quoted(word)))
                    .help(format!("its {noun}s are numbered from 1 to {most}"))),
            }
        };
        let (row, col) = if self.is_sparse { (index("row", self.rows)?, index("column", self.cols)?) } else { (0, 0) };
        let value = match self.has_values {
            true => self.value(rest)?,
            false if rest.is_empty() => 1.0,
            false => return Err(Diagnostic::error("an entry of a pattern has only a row and a column")),
        };
        if self.is_sparse && self.mirror == Some(-1.0) && row == col && value != 0.0 {
            return Err(Diagnostic::error("a skew-symmetric matrix has zeros on its diagonal"));
        }
        Ok(Some((row, col, value)))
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

    /// Entries that are repeated add up, as they do for SciPy and MATLAB.
    fn sparse(&self, pieces: Vec<Vec<Entry>>, warnings: &mut Vec<Diagnostic>) -> Result<Csr, Diagnostic> {
        let mut entries = Vec::with_capacity(self.count);
        for (row, col, value) in pieces.into_iter().flatten().filter(|entry| entry.2 != 0.0) {
            entries.push((row, col, value));
            entries.extend(self.mirror.filter(|_| row != col).map(|sign| (col, row, sign * value)));
        }
        let matrix = Csr::from_triplets(self.rows, self.cols, &entries);
        if matrix.nnz() < entries.len() {
            entries.sort_unstable_by_key(|&(row, col, _)| (row, col));
            let repeats = entries.windows(2).find(|pair| (pair[0].0, pair[0].1) == (pair[1].0, pair[1].1));
            let (row, col, _) = repeats.expect("only repeats are merged")[0];
            let message = format!("row {}, column {} is given more than once", row + 1, col + 1);
            if self.mirror.is_some() || matrix.values.iter().any(|value| !value.is_finite()) {
                let help = "give each entry once; a symmetric file lists only one triangle";
                return Err(Diagnostic::error(message).help(help));
            }
            warnings.push(Diagnostic::warning(message + "; repeated entries are added up"));
        }
        Ok(matrix)
    }
}
