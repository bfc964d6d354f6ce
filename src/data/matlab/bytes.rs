//! Takes words, numbers and tagged elements off the front of a MATLAB file.

use npyz::TypeChar::{Float, Int, Uint};

use crate::data::archive::damaged;
use crate::data::limits::DENSE_ENTRIES;
use crate::data::npy::convert;
use crate::diagnostic::Diagnostic;

/// The types of elements, by their numbers in the format.
pub mod tag {
    pub const INT8: u32 = 1;
    pub const UINT8: u32 = 2;
    pub const INT16: u32 = 3;
    pub const UINT16: u32 = 4;
    pub const INT32: u32 = 5;
    pub const UINT32: u32 = 6;
    pub const SINGLE: u32 = 7;
    pub const DOUBLE: u32 = 9;
    pub const INT64: u32 = 12;
    pub const UINT64: u32 = 13;
    pub const MATRIX: u32 = 14;
    pub const COMPRESSED: u32 = 15;
}

#[derive(Clone, Copy)]
pub struct Bytes<'a> {
    pub rest: &'a [u8],
    pub is_big_endian: bool,
}

impl<'a> Bytes<'a> {
    pub fn take(&mut self, len: usize) -> Result<Bytes<'a>, Diagnostic> {
        let taken = self.rest.split_off(..len).ok_or_else(|| damaged("a part is longer than what holds it"))?;
        Ok(Bytes { rest: taken, ..*self })
    }

    pub fn word(&mut self) -> Result<u32, Diagnostic> {
        let bytes = self.take(4)?.rest.try_into().expect("four bytes were taken");
        Ok(if self.is_big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    /// The type and the content of the next element. One of up to four bytes has its length in the word of its type.
    pub fn element(&mut self) -> Result<(u32, Bytes<'a>), Diagnostic> {
        let first = self.word()?;
        if first >> 16 != 0 {
            return Ok((first & 0xffff, self.take(4)?.take(first as usize >> 16)?));
        }
        let len = self.word()? as usize;
        let content = self.take(len)?;
        if first != tag::COMPRESSED {
            self.take((len.next_multiple_of(8) - len).min(self.rest.len()))?;
        }
        Ok((first, content))
    }

    /// The numbers of the next element.
    pub fn list(&mut self) -> Result<Vec<f64>, Diagnostic> {
        self.element().and_then(|(kind, content)| content.numbers(kind))
    }

    /// All the bytes, as numbers of a type.
    pub fn numbers(self, kind: u32) -> Result<Vec<f64>, Diagnostic> {
        let (number, size) = match kind {
            tag::INT8 => (Int, 1),
            tag::UINT8 => (Uint, 1),
            tag::INT16 => (Int, 2),
            tag::UINT16 => (Uint, 2),
            tag::INT32 => (Int, 4),
            tag::UINT32 => (Uint, 4),
            tag::INT64 => (Int, 8),
            tag::UINT64 => (Uint, 8),
            tag::SINGLE => (Float, 4),
            tag::DOUBLE => (Float, 8),
            _ => return Err(damaged("a part that should hold numbers does not")),
        };
        DENSE_ENTRIES.check(self.rest.len() / size)?;
        let mut numbers = vec![0.0; self.rest.len() / size];
        convert(self.rest, (number, size), self.is_big_endian, &mut numbers);
        Ok(numbers)
    }

    /// The text before the first zero byte.
    pub fn name(self) -> String {
        String::from_utf8_lossy(self.rest.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
    }
}
