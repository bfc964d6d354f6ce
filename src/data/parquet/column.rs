//! The values of one column of a Parquet file, as the cells of a table.

use chrono::{DateTime, NaiveTime};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::page::Page;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::ColumnDescriptor;

use crate::data::archive::damaged;
use crate::data::npy::binary_float;
use crate::data::table::{Grid, LONGEST_TEXT};
use crate::diagnostic::Diagnostic;

#[derive(Clone)]
pub enum Decoded {
    Number(f64),
    Text(ByteArray),
    /// Seconds since 1970.
    Moment(i64),
    /// What stands for a value that is neither.
    Mark(&'static str),
}

const TIME: &str = "(a time)";
const SECONDS_A_DAY: i64 = 86_400;

/// A column's reader, once its dictionary, which is the first page, is known to hold as many values as it says.
pub fn reader(group: &dyn RowGroupReader, column: usize) -> Result<ColumnReader, Diagnostic> {
    let first = group.get_column_page_reader(column).and_then(|mut pages| pages.get_next_page()).map_err(damaged)?;
    if matches!(first, Some(Page::DictionaryPage { buf, num_values, .. }) if num_values as usize > 8 * buf.len()) {
        return Err(damaged("a dictionary lacks some of its values"));
    }
    group.get_column_reader(column).map_err(damaged)
}

/// Appends a cell that is never empty, so that no row passes for a blank one. Returns the length of its text.
pub fn push(grid: &mut Grid, value: &Decoded) -> usize {
    match value {
        Decoded::Number(value) if value.is_nan() => grid.push_text("NaN"),
        Decoded::Number(value) => grid.push_number(*value),
        Decoded::Mark(mark) => grid.push_text(mark),
        Decoded::Moment(seconds) => match DateTime::from_timestamp(*seconds, 0).map(|moment| moment.naive_utc()) {
            Some(moment) if moment.time() == NaiveTime::MIN => grid.push_text(&moment.date().to_string()),
            Some(moment) => grid.push_text(&moment.to_string()),
            None => grid.push_text(TIME),
        },
        Decoded::Text(bytes) => {
            let text = String::from_utf8_lossy(&bytes.data()[..bytes.len().min(LONGEST_TEXT)]);
            grid.push_text(Some(text.trim()).filter(|text| !text.is_empty()).unwrap_or("\"\""));
            return text.len();
        }
    }
    0
}

/// The next `count` entries of a column.
pub fn decode(reader: &mut ColumnReader, column: &ColumnDescriptor, count: usize) -> Result<Vec<Decoded>, Diagnostic> {
    use ConvertedType as Old;
    let (old, new) = (column.converted_type(), column.logical_type_ref());
    let is_time =
        matches!(new, Some(LogicalType::Time(_))) || matches!(old, Old::TIME_MILLIS | Old::TIME_MICROS | Old::INTERVAL);
    if is_time || column.max_rep_level() > 0 {
        return Ok(vec![Decoded::Mark(if is_time { TIME } else { "(a list)" }); count]);
    }
    let ticks_a_second = match (old, new) {
        (Old::TIMESTAMP_MILLIS, _) => Some(1_000),
        (Old::TIMESTAMP_MICROS, _) => Some(1_000_000),
        (_, Some(LogicalType::Timestamp(stamp))) => Some(match stamp.unit {
            TimeUnit::MILLIS => 1_000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => 1_000_000_000,
        }),
        _ => None,
    };
    let is_unsigned = matches!(old, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64);
    let divisor = if old == Old::DECIMAL { 10f64.powi(column.type_scale()) } else { 1.0 };
    let integer = |signed: f64, unsigned: f64| Decoded::Number(if is_unsigned { unsigned } else { signed } / divisor);
    let bytes = |bytes: ByteArray| match (bytes.data(), new) {
        (&[low, high], Some(LogicalType::Float16)) => {
            Decoded::Number(binary_float(u16::from_le_bytes([low, high]).into(), 5, 10))
        }
        (digits, _) if old == Old::DECIMAL => Decoded::Number(twos_complement(digits) / divisor),
        _ => Decoded::Text(bytes),
    };
    let batch = Batch { count, level: column.max_def_level() };
    match reader {
        ColumnReader::BoolColumnReader(reader) => batch.read(reader, |value| Decoded::Number(value.into())),
        ColumnReader::Int32ColumnReader(reader) if old == Old::DATE => {
            batch.read(reader, |days| Decoded::Moment(i64::from(days) * SECONDS_A_DAY))
        }
        ColumnReader::Int32ColumnReader(reader) => {
            batch.read(reader, |value| integer(value.into(), (value as u32).into()))
        }
        ColumnReader::Int64ColumnReader(reader) => batch.read(reader, |value| match ticks_a_second {
            Some(ticks) => Decoded::Moment(value.div_euclid(ticks)),
            None => integer(value as f64, value as u64 as f64),
        }),
        ColumnReader::Int96ColumnReader(reader) => batch.read(reader, |stamp| Decoded::Moment(stamp.to_seconds())),
        ColumnReader::FloatColumnReader(reader) => batch.read(reader, |value| Decoded::Number(value.into())),
        ColumnReader::DoubleColumnReader(reader) => batch.read(reader, Decoded::Number),
        ColumnReader::ByteArrayColumnReader(reader) => batch.read(reader, bytes),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => batch.read(reader, |value| bytes(value.into())),
    }
}

struct Batch {
    count: usize,
    /// The level of definition that marks a value as present.
    level: i16,
}

impl Batch {
    fn read<T: DataType>(
        &self,
        reader: &mut ColumnReaderImpl<T>,
        decode: impl Fn(T::T) -> Decoded,
    ) -> Result<Vec<Decoded>, Diagnostic> {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        if reader.read_records(self.count, Some(&mut levels), None, &mut values).map_err(damaged)?.0 != self.count {
            return Err(damaged("a column has too few rows"));
        }
        // A column that cannot have gaps has no levels.
        levels.resize(self.count, self.level);
        let mut values = values.into_iter().map(decode);
        let next = |level: i16| (level == self.level).then(|| values.next()).flatten().unwrap_or(Decoded::Mark("null"));
        Ok(levels.into_iter().map(next).collect())
    }
}

/// A signed integer of any length, with its largest byte first.
fn twos_complement(bytes: &[u8]) -> f64 {
    let is_negative = bytes.first().is_some_and(|&first| first >= 0x80);
    let size = bytes.iter().fold(0.0, |size, &byte| 256.0 * size + f64::from(if is_negative { !byte } else { byte }));
    if is_negative { -1.0 - size } else { size }
}
