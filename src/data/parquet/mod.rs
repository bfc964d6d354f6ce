//! Parquet: lays out a file's columns as a table with a header.

mod column;
mod time;

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use bytes::Bytes;
use parquet::basic::{Compression, ConvertedType};
use parquet::file::metadata::{FileMetaData, ParquetMetaData};
use parquet::file::reader::{FileReader, SerializedFileReader};
use rustc_hash::FxHashMap;
use serde_json::Value;

use super::archive::damaged;
use super::file::Content;
use super::limits::{FILE_BYTES, INFLATED_BYTES, LINES, TABLE_CELLS};
use super::table::{self, Grid, Origin};
use super::wording::quoted;
use super::{Contents, Request, number};
use crate::diagnostic::Diagnostic;
use column::{Decoded, decode, reader};
use time::Clock;

/// A text table may start with the signature too, but neither ends with it nor follows it with a page.
pub fn is_likely(content: &Content) -> bool {
    let mut end = [0; 4];
    let ends_so = content.read_at(content.len().saturating_sub(end.len()), &mut end).is_ok() && end == *b"PAR1";
    content.starts_with(b"PAR1\x15") || (content.starts_with(b"PAR1") && ends_so)
}

pub fn read(bytes: Vec<u8>, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Contents, Diagnostic> {
    request.allow(&["decimal"], "a Parquet file")?;
    let bytes = Bytes::from(bytes);
    let read = |request: &Request, warnings: &mut Vec<Diagnostic>| {
        let grid = without_panics(|| lay_out(bytes.clone(), request, warnings));
        table::read(
            grid.ok_or_else(|| damaged("a page cannot be decoded"))??,
            &request.clone().with("header", "1"),
            warnings,
        )
    };
    match read(request, warnings)? {
        // What was laid out as labels matched nothing, and is no data either.
        Contents::Array(_) if request.wanted.is_some() && request.columns.is_empty() => {
            let mut plain = request.clone();
            plain.wanted = None;
            warnings.clear();
            read(&plain, warnings)
        }
        contents => Ok(contents),
    }
}

/// The crate's decoders assert what a sound file guarantees. Such a panic is the file's fault, so it is caught, and is
/// kept from the hook that would print it. Every other panic reaches that hook as before.
fn without_panics<T>(work: impl FnOnce() -> T) -> Option<T> {
    thread_local!(static IS_DECODING: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let outer = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_DECODING.get() {
                outer(info);
            }
        }));
    });
    IS_DECODING.set(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_DECODING.set(false);
    result.ok()
}

fn lay_out(bytes: Bytes, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Grid, Diagnostic> {
    /// The entries that are decoded at a time.
    const BATCH: usize = 1 << 16;
    let file = SerializedFileReader::new(bytes).map_err(damaged)?;
    let (metadata, rows) = (file.metadata().file_metadata(), count_rows(file.metadata())?);
    let (range, columns) = choose(metadata, rows, request, warnings)?;
    let width = columns.len() + range.iter().len();
    TABLE_CELLS.check(rows.saturating_mul(width))?;

    let (mut grid, mut line, mut letters) = (Grid::new(Origin::Parquet, (rows + 1) * width).suited_to(request), 0, 0);
    range
        .iter()
        .map(|range| &range.name)
        .chain(columns.iter().map(|column| &column.name))
        .for_each(|name| grid.push_text(name));
    grid.end_row(0, false);
    // Where the whole table is loaded, a column that is not of numbers is left out, whatever it looks like.
    let is_whole = request.columns.is_empty() && request.wanted.is_none();
    let mut looks_numeric = vec![None; columns.len()];
    for group in 0..file.num_row_groups() {
        let group = file.get_row_group(group).map_err(damaged)?;
        let mut left = group.metadata().num_rows() as usize;
        let readers = columns.iter().filter(|_| left > 0).map(|column| reader(&*group, column.at));
        let mut readers = readers.collect::<Result<Vec<_>, _>>()?;
        while left > 0 {
            let count = left.min(BATCH.div_ceil(columns.len().max(1)));
            let batch = columns.iter().zip(&mut readers).map(|(column, reader)| {
                decode(reader, &metadata.schema_descr().column(column.at), column.clock.as_ref(), count)
            });
            let batch = batch.collect::<Result<Vec<_>, _>>()?;
            for row in 0..count {
                range.iter().for_each(|range| grid.push_number(range.start + range.step * line as f64));
                for ((column, cells), looks_numeric) in columns.iter().zip(&batch).zip(&mut looks_numeric) {
                    match &cells[row] {
                        Decoded::Number(value) if value.is_nan() => grid.push_text("NaN"),
                        Decoded::Number(value) => grid.push_number(*value),
                        Decoded::Text(text) if is_whole && (column.is_text || column.clock.is_some()) => {
                            if column.is_text && *looks_numeric != Some(false) && !number::is_missing(text) {
                                *looks_numeric = Some(
                                    number::is_number(text) && !matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]),
                                );
                            }
                            grid.push_text("text");
                        }
                        Decoded::Text(text) => {
                            letters += text.len();
                            grid.push_text(text);
                        }
                    }
                }
                line += 1;
                grid.end_row(line, false);
            }
            INFLATED_BYTES.check(letters)?;
            left -= count;
        }
    }
    match looks_numeric.iter().position(|&looks| looks == Some(true)) {
        Some(at) => Err(Diagnostic::error(format!(
            "column {} holds texts, which may be codes or numbers",
            quoted(&columns[at].name)
        ))
        .help("name the columns that are data, as in load(path, [\"a\", \"b\"])")),
        None => Ok(grid),
    }
}

/// The number of rows, once the file is known to be within the limits and its compression to be one that is read.
fn count_rows(metadata: &ParquetMetaData) -> Result<usize, Diagnostic> {
    let (mut rows, mut size) = (0usize, 0usize);
    for group in metadata.row_groups() {
        rows = rows.saturating_add(usize::try_from(group.num_rows()).map_err(damaged)?);
        for chunk in group.columns() {
            size = size.saturating_add(usize::try_from(chunk.uncompressed_size()).map_err(damaged)?);
            if matches!(chunk.compression(), Compression::BROTLI(_) | Compression::LZO) {
                return Err(Diagnostic::error("it is compressed with Brotli or LZO, which cannot be read")
                    .help("save it with snappy, zstd, gzip or lz4"));
            }
            if chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()).min(chunk.compressed_size()) < 0 {
                return Err(damaged("a column lies outside the file"));
            }
        }
    }
    FILE_BYTES.check(size)?;
    LINES.check(rows).map(|()| rows)
}

struct Column {
    at: usize,
    name: String,
    is_text: bool,
    clock: Option<Clock>,
}

/// An index of evenly spaced integers, which pandas describes and does not store.
struct RangeIndex {
    name: String,
    start: f64,
    step: f64,
}

/// The columns to lay out. pandas' index comes first, as in its CSV files, and is no part of the data.
fn choose(
    metadata: &FileMetaData,
    rows: usize,
    request: &Request,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(Option<RangeIndex>, Vec<Column>), Diagnostic> {
    let note = |key: &str| metadata.key_value_metadata()?.iter().find(|note| note.key == key)?.value.as_deref();
    let pandas: Value = note("pandas").and_then(|note| serde_json::from_str(note).ok()).unwrap_or_default();
    let arrow = note("ARROW:schema").and_then(time::arrow_fields).unwrap_or_default();
    let arrow: FxHashMap<_, _> =
        arrow.iter().filter_map(|field| field.name.as_deref().zip(field.type_.as_ref())).collect();
    let listed = |key: &str| pandas[key].as_array().into_iter().flatten();
    let noted: FxHashMap<_, _> = listed("columns").filter_map(|own| Some((own["field_name"].as_str()?, own))).collect();
    let is_whole = request.columns.is_empty() && request.wanted.is_none();
    let (mut labels, mut others) = (Vec::new(), Vec::new());
    for (at, column) in metadata.schema_descr().columns().iter().enumerate() {
        let name = column.path().string();
        let clock = Clock::of(column, arrow.get(&*name).copied(), noted.get(&*name).unwrap_or(&&Value::Null))?;
        let column = Column { at, name, is_text: column.converted_type() == ConvertedType::UTF8, clock };
        if !listed("index_columns").any(|key| *key == column.name) {
            others.push(column);
        } else if is_whole {
            warnings.push(Diagnostic::warning(format!("the index {} is left out", quoted(&column.name))));
        } else {
            labels.push(if column.name == "__index_level_0__" {
                Column { name: String::new(), ..column }
            } else {
                column
            });
        }
    }
    let range = listed("index_columns").filter(|_| !is_whole).find_map(|index| {
        let (start, stop, step) = (index["start"].as_f64()?, index["stop"].as_f64()?, index["step"].as_f64()?);
        // A program that drops rows leaves the description as it was, and pandas then ignores it.
        let is_labels =
            ((stop - start) / step).ceil() == rows as f64 && (index["name"].is_string() || (start, step) != (0.0, 1.0));
        is_labels.then(|| RangeIndex { name: index["name"].as_str().unwrap_or("").to_owned(), start, step })
    });
    labels.append(&mut others);
    Ok((range, labels))
}
