//! The files of MATLAB 4: for each matrix five words, its name, and its entries column by column.

use super::bytes::{Bytes, tag};
use super::{COMPLEX, dense, not_real};
use crate::data::archive::damaged;
use crate::data::checked_sparse;
use crate::diagnostic::Diagnostic;
use crate::linalg::Array;

pub const HEADER: usize = 20;

/// The type and the size of an entry, for each digit that the header may have.
const PRECISIONS: [(u32, usize); 6] =
    [(tag::DOUBLE, 8), (tag::SINGLE, 4), (tag::INT32, 4), (tag::INT16, 2), (tag::UINT16, 2), (tag::UINT8, 1)];

struct Preamble {
    precision: (u32, usize),
    /// 0 for numbers, 1 for text and 2 for a sparse matrix.
    form: u32,
    rows: usize,
    cols: usize,
    is_complex: bool,
    name_length: usize,
}

pub struct Level4Variable<'a> {
    preamble: Preamble,
    entries: Bytes<'a>,
}

/// The first word has four decimal digits: the byte order, 0, the precision and the form.
fn preamble(bytes: &mut Bytes) -> Option<Preamble> {
    bytes.is_big_endian = bytes.rest.starts_with(&[0, 0]) && bytes.rest.get(2) != Some(&0);
    let mut word = || bytes.word().ok();
    let (digits, rows, cols, parts, name_length) =
        (word()?, word()? as usize, word()? as usize, word()?, word()? as usize);
    let is_sound = digits / 100 == 10 * u32::from(bytes.is_big_endian) && digits % 10 <= 2 && parts <= 1;
    let precision = *PRECISIONS.get(digits as usize / 10 % 10).filter(|_| is_sound && name_length > 0)?;
    Some(Preamble { precision, form: digits % 10, rows, cols, is_complex: parts == 1, name_length })
}

pub fn is_header(start: &[u8]) -> bool {
    preamble(&mut Bytes { rest: start, is_big_endian: false }).is_some()
}

pub fn variables(file: &[u8]) -> Result<Vec<(String, Level4Variable<'_>)>, Diagnostic> {
    let (mut bytes, mut found) = (Bytes { rest: file, is_big_endian: false }, Vec::new());
    while !bytes.rest.is_empty() {
        let preamble = preamble(&mut bytes).ok_or_else(|| damaged("a matrix has no header"))?;
        let name = bytes.take(preamble.name_length)?.name();
        let size = preamble.precision.1 * (1 + usize::from(preamble.is_complex));
        let entries = bytes.take(preamble.rows.saturating_mul(preamble.cols).saturating_mul(size))?;
        found.push((name, Level4Variable { preamble, entries }));
    }
    Ok(found)
}

impl Level4Variable<'_> {
    pub fn to_array(&self) -> Result<Array, Diagnostic> {
        let Preamble { precision, form, rows, cols, is_complex, .. } = self.preamble;
        match (form, cols) {
            _ if is_complex => Err(not_real(COMPLEX)),
            (0, _) => dense(&[rows, cols], self.entries.numbers(precision.0)?),
            (1, _) => Err(not_real("text")),
            // Each row is a place, counted from 1, and a value. The last gives the matrix's size.
            (_, 3) if rows > 0 => {
                let table = self.entries.numbers(precision.0)?;
                let entry = |at: usize| (table[at] - 1.0, table[rows + at] - 1.0, table[2 * rows + at]);
                checked_sparse(table[rows - 1] as usize, table[2 * rows - 1] as usize, (0..rows - 1).map(entry))
            }
            (_, 4) => Err(not_real(COMPLEX)),
            _ => Err(damaged("a sparse matrix is not a list of entries")),
        }
    }
}
