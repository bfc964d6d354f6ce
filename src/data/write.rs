//! Arrays as the bytes of CSV and `.npy` files.

use std::io::Write;

use npyz::{WriteOptions, WriterBuilder};

use super::table::guarded;
use crate::labels::{Axes, Label};
use crate::linalg::Shape;

/// A CSV file of the entries, given row by row, with no header. A vector is one column.
pub fn csv_bytes(shape: Shape, entries: &[f64]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(entries.len() * 20);
    let width = shape.dims().1.max(1);
    // A first row of rising whole numbers could be a header, which never has a point.
    let could_name = |row: &[f64]| {
        row.is_sorted_by(|a, b| a < b) && row.iter().all(|entry| entry.fract() == 0.0 && entry.abs() < 1e16)
    };
    let mut needs_point = entries.len() > width && could_name(&entries[..width]) && (width > 1 || entries[0] == 0.0);
    for row in entries.chunks(width) {
        for (column, &entry) in row.iter().enumerate() {
            if column > 0 {
                bytes.push(b',');
            }
            push_number(&mut bytes, entry);
            if needs_point {
                bytes.extend(b".0");
            }
        }
        bytes.push(b'\n');
        needs_point = false;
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
    // Writing to a vector cannot fail.
    let _ = write!(bytes, "{}", Number(value));
}

/// Displays as the fewest digits that are read back exactly.
pub(super) struct Number(pub f64);

impl std::fmt::Display for Number {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let is_plain = self.0 == 0.0 || (1e-5..1e16).contains(&self.0.abs());
        if is_plain { write!(out, "{}", self.0) } else { write!(out, "{:e}", self.0) }
    }
}

/// A NumPy file of the entries, given row by row.
pub fn npy_bytes(axes: &Axes, entries: &[f64]) -> Vec<u8> {
    let shape: Vec<u64> = axes.iter().map(|axis| axis.size() as u64).collect();
    let mut bytes = Vec::with_capacity(size_of_val(entries) + 256);
    let writer = WriteOptions::new().default_dtype().shape(&shape).writer(&mut bytes).begin_nd();
    let written = writer.and_then(|mut writer| writer.extend(entries.iter().copied()).and_then(|()| writer.finish()));
    written.expect("the entries fill their axes");
    bytes
}
