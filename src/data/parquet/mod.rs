//! Parquet: lays out a file's columns as a table with a header.

mod column;

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use parquet::basic::{Compression, ConvertedType};
use parquet::file::metadata::{FileMetaData, ParquetMetaData};
use parquet::file::reader::{FileReader, SerializedFileReader};

use super::archive::damaged;
use super::file::Content;
use super::limits::{FILE_BYTES, INFLATED_BYTES, LINES, TABLE_CELLS};
use super::table::{self, Grid, Origin};
use super::wording::quoted;
use super::{Contents, Request};
use crate::diagnostic::Diagnostic;
use column::{decode, push, reader};

/// A text table may start with the signature too, but neither ends with it nor follows it with a page.
pub fn is_likely(content: &Content) -> bool {
    let mut end = [0; 4];
    let ends_so = content.read_at(content.len().saturating_sub(end.len()), &mut end).is_ok() && end == *b"PAR1";
    content.starts_with(b"PAR1\x15") || (content.starts_with(b"PAR1") && ends_so)
}

pub fn read(bytes: Vec<u8>, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Contents, Diagnostic> {
    request.allow(&["decimal"], "a Parquet file")?;
    let grid =
        without_panics(|| lay_out(bytes, request, warnings)).ok_or_else(|| damaged("a page cannot be decoded"))??;
    table::read(grid, &Request { header: Some(true), ..request.clone() }, warnings)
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

fn lay_out(bytes: Vec<u8>, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Grid, Diagnostic> {
    /// The entries that are decoded at a time.
    const BATCH: usize = 1 << 16;
    let file = SerializedFileReader::new(bytes::Bytes::from(bytes)).map_err(damaged)?;
    let (metadata, rows) = (file.metadata().file_metadata(), count_rows(file.metadata())?);
    let columns = choose(metadata, request, warnings);
    TABLE_CELLS.check(rows.saturating_mul(columns.len()))?;

    let (mut grid, mut line, mut letters) = (Grid::new(Origin::Parquet, (rows + 1) * columns.len()), 0, 0);
    columns.iter().for_each(|(_, name)| grid.push_text(name));
    grid.end_row(0, false);
    for group in 0..file.num_row_groups() {
        let group = file.get_row_group(group).map_err(damaged)?;
        let mut left = group.metadata().num_rows() as usize;
        let readers = columns.iter().filter(|_| left > 0).map(|&(at, _)| reader(&*group, at));
        let mut readers = readers.collect::<Result<Vec<_>, _>>()?;
        while left > 0 {
            let count = left.min(BATCH.div_ceil(columns.len().max(1)));
            let batch = columns
                .iter()
                .zip(&mut readers)
                .map(|((at, _), reader)| decode(reader, &metadata.schema_descr().column(*at), count));
            let batch = batch.collect::<Result<Vec<_>, _>>()?;
            for row in 0..count {
                batch.iter().for_each(|column| letters += push(&mut grid, &column[row]));
                line += 1;
                grid.end_row(line, false);
            }
            INFLATED_BYTES.check(letters)?;
            left -= count;
        }
    }
    Ok(grid)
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

/// The position and the name of each column. pandas' index comes first, as in its CSV files, and is no part of the data.
fn choose(metadata: &FileMetaData, request: &Request, warnings: &mut Vec<Diagnostic>) -> Vec<(usize, String)> {
    let notes = metadata.key_value_metadata().into_iter().flatten().find(|note| note.key == "pandas");
    let notes: Option<serde_json::Value> = notes.and_then(|note| serde_json::from_str(note.value.as_ref()?).ok());
    let index = notes.as_ref().and_then(|notes| notes["index_columns"].as_array());
    let (mut labels, mut others) = (Vec::new(), Vec::new());
    for (at, column) in metadata.schema_descr().columns().iter().enumerate() {
        let (name, is_text) = (column.path().string(), column.converted_type() == ConvertedType::UTF8);
        if !index.is_some_and(|index| index.iter().any(|key| *key == name)) {
            others.push((at, name));
        } else if request.columns.is_empty() && request.wanted.is_none() && !is_text {
            warnings.push(Diagnostic::warning(format!("the index {} is left out", quoted(&name))));
        } else {
            labels.push((at, if name == "__index_level_0__" { String::new() } else { name }));
        }
    }
    [labels, others].concat()
}
