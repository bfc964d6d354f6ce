//! The values of one column of a Parquet file, as the cells of a table.

use std::borrow::Cow;

use parquet::basic::{ConvertedType, LogicalType};
use parquet::column::page::Page;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::ColumnDescriptor;

use super::time::Clock;
use crate::data::archive::damaged;
use crate::data::npy::binary_float;
use crate::data::number;
use crate::data::table::{LONGEST_TEXT, OPAQUE};
use crate::diagnostic::Diagnostic;

#[derive(Clone)]
pub enum Decoded {
    Number(f64),
    /// Never empty, so that no row passes for a blank one.
    Text(Cow<'static, str>),
}

/// A column's reader, once its dictionary, which is the first page, is known to hold as many values as it says.
pub fn reader(group: &dyn RowGroupReader, column: usize) -> Result<ColumnReader, Diagnostic> {
    let first = group.get_column_page_reader(column).and_then(|mut pages| pages.get_next_page()).map_err(damaged)?;
    if matches!(first, Some(Page::DictionaryPage { buf, num_values, .. }) if num_values as usize > 8 * buf.len()) {
        return Err(damaged("a dictionary lacks some of its values"));
    }
    group.get_column_reader(column).map_err(damaged)
}

/// The next `count` entries of a column. With a clock, its integers are times.
pub fn decode(
    reader: &mut ColumnReader,
    column: &ColumnDescriptor,
    clock: Option<&Clock>,
    count: usize,
) -> Result<Vec<Decoded>, Diagnostic> {
    use ConvertedType as Old;
    let (old, new) = (column.converted_type(), column.logical_type_ref());
    if old == Old::INTERVAL || column.max_rep_level() > 0 {
        return Ok(vec![Decoded::Text(OPAQUE.into()); count]);
    }
    let is_unsigned = matches!(old, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64);
    let divisor = if old == Old::DECIMAL { 10f64.powi(column.type_scale()) } else { 1.0 };
    // An integer that a float cannot hold keeps its digits, as it may be a label.
    let scaled = |value: i128| match number::exact(value) {
        None if divisor == 1.0 => Decoded::Text(value.to_string().into()),
        None => Decoded::Number(value as f64 / divisor),
        Some(exact) => Decoded::Number(exact / divisor),
    };
    let integer = |signed: i64, unsigned: u64| match clock {
        Some(clock) => Decoded::Text(clock.spell(signed).map_or(OPAQUE.into(), Cow::Owned)),
        None => scaled(if is_unsigned { unsigned.into() } else { signed.into() }),
    };
    let bytes = |bytes: ByteArray| match (bytes.data(), new) {
        (&[low, high], Some(LogicalType::Float16)) => {
            Decoded::Number(binary_float(u16::from_le_bytes([low, high]).into(), 5, 10))
        }
        (digits, _) if old == Old::DECIMAL => match twos_complement(digits) {
            rough if rough.abs() < 1e38 => {
                scaled(digits.iter().fold(-i128::from(rough < 0.0), |all, &byte| all << 8 | i128::from(byte)))
            }
            rough => Decoded::Number(rough / divisor),
        },
        (letters, _) => match String::from_utf8_lossy(&letters[..letters.len().min(LONGEST_TEXT)]).trim() {
            "" => Decoded::Text("\"\"".into()),
            text => Decoded::Text(text.to_owned().into()),
        },
    };
    let batch = Batch { count, level: column.max_def_level() };
    match reader {
        ColumnReader::BoolColumnReader(reader) => batch.read(reader, |value| Decoded::Number(value.into())),
        ColumnReader::Int32ColumnReader(reader) => {
            batch.read(reader, |value| integer(value.into(), (value as u32).into()))
        }
        ColumnReader::Int64ColumnReader(reader) => batch.read(reader, |value| integer(value, value as u64)),
        ColumnReader::Int96ColumnReader(reader) => batch.read(reader, |stamp| integer(stamp.to_micros(), 0)),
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
        let next =
            |level: i16| (level == self.level).then(|| values.next()).flatten().unwrap_or(Decoded::Text("null".into()));
        Ok(levels.into_iter().map(next).collect())
    }
}

/// A signed integer of any length, with its largest byte first.
fn twos_complement(bytes: &[u8]) -> f64 {
    let is_negative = bytes.first().is_some_and(|&first| first >= 0x80);
    let size = bytes.iter().fold(0.0, |size, &byte| 256.0 * size + f64::from(if is_negative { !byte } else { byte }));
    if is_negative { -1.0 - size } else { size }
}
