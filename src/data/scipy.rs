//! The sparse matrices that `scipy.sparse.save_npz` writes: CSR, CSC, COO, BSR and DIA.

use super::archive::{damaged, member};
use super::file::Content;
use super::{checked_sparse, npy};
use crate::diagnostic::Diagnostic;
use crate::linalg::Array;

/// Whether the arrays of an `.npz` file are the parts of one sparse matrix.
pub fn is_sparse(arrays: &[&str]) -> bool {
    ["format", "shape", "data"].iter().all(|part| arrays.contains(part))
}

pub fn read(archive: &[u8], arrays: &[&str]) -> Result<Array, Diagnostic> {
    let bytes = |part: &str| member(archive, |name| name.strip_suffix(".npy") == Some(part));
    let array = |part: &str| npy::read_plain(&Content::Memory(bytes(part)?));
    let list = |part: &str| array(part).map(|(_, entries)| entries);
    let ((sides, values), shape) = (array("data")?, list("shape")?);
    let (rows, cols) = match shape[..] {
        [len] => (1, len as usize),
        [rows, cols] => (rows as usize, cols as usize),
        _ => {
            let message = format!("the array has {} dimensions, but data is a vector or a matrix", shape.len());
            return Err(Diagnostic::error(message));
        }
    };
    // The name of the format is its file's last three letters, in one byte each or in four.
    let letters: Vec<u8> = bytes("format")?.into_iter().filter(|&byte| byte != 0).collect();
    let entries = values.iter().copied().enumerate();
    match (letters.last_chunk::<3>().unwrap_or(b"???"), &sides[..]) {
        (format @ (b"csr" | b"csc" | b"bsr"), &[count] | &[count, _, _]) => {
            let (height, width) = if let [_, height, width] = sides[..] { (height, width) } else { (1, 1) };
            let inner = list("indices")?;
            require(inner.len() == count)?;
            let outer = expand_pointers(&list("indptr")?, count)?;
            let (down, across) = if format == b"csc" { (inner, outer) } else { (outer, inner) };
            let place = |(at, value): (usize, f64)| {
                let (block, row, col) = (at / (height * width), at / width % height, at % width);
                (down[block] * height as f64 + row as f64, across[block] * width as f64 + col as f64, value)
            };
            checked_sparse(rows, cols, entries.map(place))
        }
        (b"coo", &[count]) => {
            let mut places =
                if arrays.contains(&"coords") { list("coords")? } else { [list("row")?, list("col")?].concat() };
            if shape.len() == 1 && places.len() == count {
                places.splice(..0, vec![0.0; count]);
            }
            require(places.len() == 2 * count)?;
            checked_sparse(rows, cols, entries.map(|(at, value)| (places[at], places[count + at], value)))
        }
        (b"dia", &[diagonals, len]) => {
            let offsets = list("offsets")?;
            require(offsets.len() == diagonals)?;
            let placed = entries.map(|(at, value)| ((at % len) as f64 - offsets[at / len], (at % len) as f64, value));
            // Each diagonal is stored with a place for every column, whether or not it meets that column.
            checked_sparse(
                rows,
                cols,
                placed.filter(|&(row, col, _)| (0.0..rows as f64).contains(&row) && col < cols as f64),
            )
        }
        _ => Err(Diagnostic::error("it is not a sparse matrix of a known format").help("save `matrix.tocsr()`")),
    }
}

/// For each of `count` stored entries of a compressed matrix, the row or column whose run it lies in.
pub fn expand_pointers(pointers: &[f64], count: usize) -> Result<Vec<f64>, Diagnostic> {
    require(pointers.first() == Some(&0.0) && pointers.is_sorted() && pointers.last() == Some(&(count as f64)))?;
    let runs = pointers.windows(2).enumerate();
    Ok(runs.flat_map(|(run, ends)| std::iter::repeat_n(run as f64, ends[1] as usize - ends[0] as usize)).collect())
}

fn require(is_sound: bool) -> Result<(), Diagnostic> {
    if is_sound { Ok(()) } else { Err(damaged("the parts of its sparse matrix do not fit together")) }
}
