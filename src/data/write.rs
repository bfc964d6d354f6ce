//! Arrays as the bytes of CSV and `.npy` files.

use std::io::Write;

use super::table::guarded;
use crate::labels::{Axes, Label};
use crate::linalg::Shape;

/// A CSV file of the entries, given row by row, with no header. A vector is one column.
pub fn csv_bytes(shape: Shape, entries: &[f64]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(entries.len() * 20);
    let width = shape.dims().1.max(1);
    // A first row of `0,1,2` could be the header that pandas writes, which never has a point.
    let mut needs_point = entries.len() > width && (0..width).all(|column| entries[column] == column as f64);
    for row in entries.chunks(width) {
        for (column, &entry) in row.iter().enumerate() {
            if column > 0 {
                bytes.push(b',');
            }
            push_number(&mut bytes, entry);
            if std::mem::take(&mut needs_point) {
                bytes.extend(b".0");
            }
        }
        bytes.push(b'\n');
    }
    bytes
}

/// A CSV file with a header, and a row for each entry: its labels, and then its number under `name`.
pub fn tidy_csv_bytes(axes: &Axes, name: &str, entries: &[f64]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(entries.len() * 40);
    let headings = axes.headings_beside(name);
    // Without the mark, Excel reads the file in a code page of its own.
    let texts = axes
        .iter()
        .filter_map(|axis| axis.labels())
        .flat_map(|set| (0..set.arity()).flat_map(|part| set.part(part).iter()));
    if texts
        .chain(headings.iter().map(|heading| heading.as_str().into()))
        .any(|label| matches!(label, Label::Text(text) if !text.is_ascii()))
    {
        bytes.extend("\u{feff}".bytes());
    }
    for (at, heading) in headings.iter().enumerate() {
        push_text(&mut bytes, heading);
        bytes.push(if at + 1 < headings.len() { b',' } else { b'\n' });
    }
    for (entry, &number) in entries.iter().enumerate() {
        for label in axes.labels_at(entry) {
            match label {
                Label::Text(text) => push_text(&mut bytes, &text),
                number => bytes.extend(number.to_string().bytes()),
            }
            bytes.push(b',');
        }
        push_number(&mut bytes, number);
        bytes.push(b'\n');
    }
    bytes
}

fn push_text(bytes: &mut Vec<u8>, text: &str) {
    let text = guarded(text);
    if text.contains([',', ';', '|', '\t', '\n', '\r', '"'])
        || text.starts_with(['#', '\'', '`', ' '])
        || text.ends_with(' ')
    {
        bytes.extend(format!("\"{}\"", text.replace('"', "\"\"")).bytes());
    } else {
        bytes.extend(text.bytes());
    }
}

fn push_number(bytes: &mut Vec<u8>, value: f64) {
    let is_plain = value == 0.0 || (1e-5..1e16).contains(&value.abs());
    // Writing to a vector cannot fail.
    let _ = if is_plain { write!(bytes, "{value}") } else { write!(bytes, "{value:e}") };
}

/// A NumPy file of the entries, given row by row.
pub fn npy_bytes(axes: &Axes, entries: &[f64]) -> Vec<u8> {
    const PREAMBLE: &[u8] = b"\x93NUMPY\x01\x00";
    const ALIGNMENT: usize = 64;
    let sizes: Vec<String> = axes.iter().map(|axis| axis.size().to_string()).collect();
    let shape = sizes.join(", ") + if axes.len() == 1 { "," } else { "" };
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({shape}), }}");
    let start = (PREAMBLE.len() + 2 + header.len() + 1).next_multiple_of(ALIGNMENT);
    let mut bytes = Vec::with_capacity(start + entries.len() * 8);
    bytes.extend(PREAMBLE);
    bytes.extend(((start - PREAMBLE.len() - 2) as u16).to_le_bytes());
    bytes.extend(header.bytes());
    bytes.resize(start - 1, b' ');
    bytes.push(b'\n');
    bytes.extend(entries.iter().flat_map(|entry| entry.to_le_bytes()));
    bytes
}
