//! The files of MATLAB 5 to 7: a header, and then an element for each variable, which version 7 compresses.

use std::borrow::Cow;

use flate2::read::ZlibDecoder;

use super::bytes::{Bytes, tag};
use super::{COMPLEX, dense, not_real};
use crate::data::archive::damaged;
use crate::data::checked_sparse;
use crate::data::file::read_at_most;
use crate::data::limits::INFLATED_BYTES;
use crate::data::scipy::expand_pointers;
use crate::diagnostic::Diagnostic;
use crate::linalg::Array;

pub const HEADER: usize = 128;

/// The classes of arrays, by their numbers in the format.
const CELLS: u32 = 1;
const STRUCT: u32 = 2;
const TEXT: u32 = 4;
const SPARSE: u32 = 5;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
/// A table, a string or another of the newer objects. It states no size.
const OPAQUE: u32 = 17;

const IS_COMPLEX: u32 = 0x800;
const IS_LOGICAL: u32 = 0x200;

/// Fields are followed this far into structs.
pub const DEEPEST: usize = 8;

/// Whether the file is big-endian, if these bytes are its header.
pub fn byte_order(header: &[u8]) -> Option<bool> {
    match header.get(HEADER - 4..HEADER)? {
        b"\0\x01IM" => Some(false),
        b"\x01\0MI" => Some(true),
        _ => None,
    }
}

/// The content of each variable, inflated.
pub fn contents(file: &[u8], is_big_endian: bool) -> Result<Vec<Cow<'_, [u8]>>, Diagnostic> {
    let (mut bytes, mut contents, mut inflated) = (Bytes { rest: &file[HEADER..], is_big_endian }, Vec::new(), 0);
    while !bytes.rest.is_empty() {
        match bytes.element()? {
            (tag::MATRIX, content) => contents.push(content.rest.into()),
            (tag::COMPRESSED, packed) => {
                let mut element =
                    read_at_most(ZlibDecoder::new(packed.rest), 0, INFLATED_BYTES.most).map_err(damaged)?;
                inflated += element.len();
                INFLATED_BYTES.check(inflated)?;
                element.drain(..element.len().min(8));
                contents.push(element.into());
            }
            _ => return Err(damaged("it holds something other than variables")),
        }
    }
    Ok(contents)
}

pub struct Level5Variable<'a> {
    flags: u32,
    sides: Vec<usize>,
    /// What follows its name.
    parts: Bytes<'a>,
}

/// Adds a variable to a list or, if it is one struct, its fields under names such as `Problem.A`.
pub fn gather<'a>(
    mut content: Bytes<'a>,
    path: &[String],
    found: &mut Vec<(String, Level5Variable<'a>)>,
) -> Result<(), Diagnostic> {
    // A field that was never given a value has no content at all.
    if content.rest.is_empty() {
        found.push((path.join("."), Level5Variable { flags: *NUMERIC.start(), sides: vec![0, 0], parts: content }));
        return Ok(());
    }
    let flags = content.element()?.1.word()?;
    let sides = if flags & 0xff == OPAQUE { Vec::new() } else { content.list()? };
    let (sides, own_name) =
        (Vec::from_iter(sides.into_iter().map(|side| side as usize)), [content.element()?.1.name()]);
    let path = if path.is_empty() { &own_name } else { path };
    if flags & 0xff == STRUCT && sides == [1, 1] && path.len() < DEEPEST {
        let (length, names) = (content.element()?.1.word()? as usize, content.element()?.1);
        for name in names.rest.chunks(length.max(1)) {
            let field = [path, &[Bytes { rest: name, ..names }.name()]].concat();
            gather(content.element()?.1, &field, found)?;
        }
    } else if !path[0].is_empty() {
        found.push((path.join("."), Level5Variable { flags, sides, parts: content }));
    }
    Ok(())
}

impl Level5Variable<'_> {
    pub fn to_array(&self) -> Result<Array, Diagnostic> {
        let mut parts = self.parts;
        match (self.flags & 0xff, &self.sides[..]) {
            _ if self.flags & IS_COMPLEX != 0 => Err(not_real(COMPLEX)),
            (class, sides) if NUMERIC.contains(&class) => {
                dense(sides, if sides.contains(&0) { Vec::new() } else { parts.list()? })
            }
            (SPARSE, &[rows, cols]) => {
                let (places, pointers, (kind, values)) = (parts.list()?, parts.list()?, parts.element()?);
                let count = pointers.last().map_or(0, |&count| count as usize);
                // MATLAB stores a logical entry in one byte, though it may call it a double.
                let is_bytes = self.flags & IS_LOGICAL != 0 && values.rest.len() / 8 < count;
                let values = values.numbers(if is_bytes && kind == tag::DOUBLE { tag::UINT8 } else { kind })?;
                if count > places.len().min(values.len()) {
                    return Err(damaged("a sparse matrix lacks some of its entries"));
                }
                let entries = expand_pointers(&pointers, count)?.into_iter().enumerate();
                checked_sparse(rows, cols, entries.map(|(at, col)| (places[at], col, values[at])))
            }
            (CELLS, _) => Err(not_real("cells")),
            (STRUCT, _) => Err(not_real("an array of structs")),
            (TEXT, _) => Err(not_real("text")),
            _ => Err(not_real("a table or another object")),
        }
    }
}
