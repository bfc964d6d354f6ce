//! NumPy's `.npy`, of any real type, byte order and memory order.

use rayon::prelude::*;

use super::file::{Content, PIECE};
use super::limits::DENSE_ENTRIES;
use super::shape_of;
use super::wording::{check_entry, quoted};
use crate::diagnostic::Diagnostic;
use crate::linalg::{Array, Dense, Shape};

pub const SIGNATURE: &[u8] = b"\x93NUMPY";

pub fn read(content: &Content) -> Result<Array, Diagnostic> {
    let header = Header::read(content)?;
    let (shape, count) = (squeezed(&header.sides)?, header.count(content)?);
    let mut entries = vec![0.0; count];
    let per_piece = PIECE / size_of::<f64>();
    let read_piece = |(piece, out): (usize, &mut [f64])| {
        header.fill(content, header.start + piece * per_piece * header.size, out)?;
        Ok(out.iter().fold(true, |all, entry| all & (entry.abs() < f64::INFINITY)))
    };
    // Waking threads for a few pieces costs more than it saves.
    let finite: Result<Vec<bool>, Diagnostic> = if count > 8 * per_piece {
        entries.par_chunks_mut(per_piece).enumerate().map(read_piece).collect()
    } else {
        entries.chunks_mut(per_piece).enumerate().map(read_piece).collect()
    };
    let is_finite = finite?.into_iter().all(|finite| finite);
    if let (Shape::Matrix(rows, cols), true) = (shape, header.by_columns) {
        entries = Dense::new(cols, rows, entries).transpose().data;
    }
    if !is_finite {
        entries.iter().enumerate().try_for_each(|(at, &entry)| check_entry(shape, at, entry))?;
    }
    Ok(Array::new(shape, entries))
}

/// The sides of an array of any dimensions, which may be empty, and its entries in C order, unchecked.
pub fn read_plain(content: &Content) -> Result<(Vec<usize>, Vec<f64>), Diagnostic> {
    let header = Header::read(content)?;
    let mut entries = vec![0.0; header.count(content)?];
    header.fill(content, header.start, &mut entries)?;
    if header.by_columns {
        let turn = |(rest, place): (usize, usize), side: &usize| (rest / side, place * side + rest % side);
        entries = (0..entries.len()).map(|at| entries[header.sides.iter().rev().fold((at, 0), turn).1]).collect();
    }
    Ok((header.sides, entries))
}

struct Header {
    /// Where the numbers start in the file.
    start: usize,
    sides: Vec<usize>,
    by_columns: bool,
    is_big_endian: bool,
    /// NumPy's letter for the type, and its size in bytes.
    kind: char,
    size: usize,
}

impl Header {
    fn read(content: &Content) -> Result<Self, Diagnostic> {
        /// NumPy itself refuses headers of a sixth of this.
        const LONGEST: usize = 1 << 16;
        let damaged = || Diagnostic::error("its NumPy header is damaged").help("save it again with `numpy.save`");
        let mut preamble = [0; 12];
        content.read_at(0, &mut preamble)?;
        let (offset, len) = match preamble {
            [.., 1, _, a, b, _, _] => (10, usize::from(u16::from_le_bytes([a, b]))),
            [.., 2 | 3, _, a, b, c, d] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
            _ => return Err(damaged()),
        };
        if len > LONGEST || !preamble.starts_with(SIGNATURE) {
            return Err(damaged());
        }
        let mut text = vec![0; len];
        content.read_at(offset, &mut text)?;
        let text = String::from_utf8_lossy(&text).replace('"', "'").replace(' ', "");
        let after = |key: &str| text.split_once(key).map(|(_, rest)| rest).ok_or_else(damaged);

        let description = after("'descr':")?.strip_prefix('\'').and_then(|rest| rest.split('\'').next());
        let description = description.ok_or_else(|| not_real("records with named fields"))?;
        let (kind, size) = real_type(description.trim_start_matches(['<', '>', '|', '=']))?;
        let by_columns = match after("'fortran_order':")? {
            rest if rest.starts_with("True") => true,
            rest if rest.starts_with("False") => false,
            _ => return Err(damaged()),
        };
        let sides = after("'shape':(")?.split_once(')').ok_or_else(damaged)?.0.split_terminator(',');
        let sides = sides.map(|side| side.trim_end_matches('L').parse().map_err(|_| damaged()));
        let sides = sides.collect::<Result<_, _>>()?;
        Ok(Self { start: offset + len, sides, by_columns, is_big_endian: description.starts_with('>'), kind, size })
    }

    /// The number of entries, once it is known that the file holds just those.
    fn count(&self, content: &Content) -> Result<usize, Diagnostic> {
        let count = self.sides.iter().fold(1, |count: usize, &side| count.saturating_mul(side));
        DENSE_ENTRIES.check(count)?;
        let (needed, found) = (count * self.size, content.len() - self.start);
        if needed != found {
            let help = if needed > found { "save or copy it again" } else { "save each array to a file of its own" };
            let message = format!("its header promises {needed} bytes of numbers, but {found} follow");
            return Err(Diagnostic::error(message).help(help));
        }
        Ok(count)
    }

    /// Reads the numbers at an offset. Doubles in this machine's byte order go straight to their place.
    fn fill(&self, content: &Content, offset: usize, out: &mut [f64]) -> Result<(), Diagnostic> {
        if (self.kind, self.size, self.is_big_endian) == ('f', 8, cfg!(target_endian = "big")) {
            return content.read_at(offset, bytemuck::cast_slice_mut(out));
        }
        let mut bytes = vec![0; out.len() * self.size];
        content.read_at(offset, &mut bytes)?;
        if self.is_big_endian {
            bytes.chunks_exact_mut(self.size).for_each(<[u8]>::reverse);
        }
        match (self.kind, self.size) {
            ('b', _) => convert(&bytes, out, |[byte]| f64::from(byte != 0)),
            ('i', 1) => convert(&bytes, out, |bytes| i8::from_le_bytes(bytes).into()),
            ('i', 2) => convert(&bytes, out, |bytes| i16::from_le_bytes(bytes).into()),
            ('i', 4) => convert(&bytes, out, |bytes| i32::from_le_bytes(bytes).into()),
            ('i', _) => convert(&bytes, out, |bytes| i64::from_le_bytes(bytes) as f64),
            ('u', 1) => convert(&bytes, out, |[byte]| byte.into()),
            ('u', 2) => convert(&bytes, out, |bytes| u16::from_le_bytes(bytes).into()),
            ('u', 4) => convert(&bytes, out, |bytes| u32::from_le_bytes(bytes).into()),
            ('u', _) => convert(&bytes, out, |bytes| u64::from_le_bytes(bytes) as f64),
            (_, 2) => convert(&bytes, out, |bytes| binary_float(u16::from_le_bytes(bytes).into(), 5, 10)),
            (_, 4) => convert(&bytes, out, |bytes| f32::from_le_bytes(bytes).into()),
            (_, 8) => convert(&bytes, out, f64::from_le_bytes),
            _ => convert(&bytes, out, |bytes| long_double(u128::from_le_bytes(bytes))),
        }
        Ok(())
    }
}

fn real_type(name: &str) -> Result<(char, usize), Diagnostic> {
    let mut letters = name.chars();
    match (letters.next(), letters.as_str().parse()) {
        (Some(kind @ 'b'), Ok(size @ 1))
        | (Some(kind @ ('i' | 'u')), Ok(size @ (1 | 2 | 4 | 8)))
        | (Some(kind @ 'f'), Ok(size @ (2 | 4 | 8 | 16))) => Ok((kind, size)),
        (Some('c'), _) => Err(not_real("complex numbers")),
        (Some('O'), _) => Err(not_real("Python objects")),
        (Some('U' | 'S'), _) => Err(not_real("text")),
        (Some('M' | 'm'), _) => Err(not_real("dates or times")),
        _ => Err(not_real(&format!("values of type {}", quoted(name)))),
    }
}

fn not_real(what: &str) -> Diagnostic {
    Diagnostic::error(format!("it holds {what}, not real numbers"))
        .help("save a plain array, as `a.astype(float)` gives; save a sparse matrix with `scipy.sparse.save_npz`")
}

/// The shape without its sides of length one.
pub fn squeezed(sides: &[usize]) -> Result<Shape, Diagnostic> {
    if sides.contains(&0) {
        return Err(Diagnostic::error("the array is empty"));
    }
    match sides.iter().copied().filter(|&side| side != 1).collect::<Vec<_>>()[..] {
        [] if sides.is_empty() => Ok(Shape::Scalar),
        [] => Ok(Shape::Vector(1)),
        [len] => Ok(Shape::Vector(len)),
        [rows, cols] => Ok(shape_of(rows, cols)),
        _ => Err(Diagnostic::error(format!(
            "the array has {} dimensions, but data is a vector or a matrix",
            sides.len()
        ))
        .help("stack its matrices before saving, as `a.reshape(-1, a.shape[-1])` does")),
    }
}

pub fn convert<const SIZE: usize>(bytes: &[u8], out: &mut [f64], value: impl Fn([u8; SIZE]) -> f64) {
    out.iter_mut().zip(bytes.as_chunks().0).for_each(|(out, &bytes)| *out = value(bytes));
}

/// The file does not say which long double it holds, so it is this machine's, as in NumPy.
fn long_double(bits: u128) -> f64 {
    if cfg!(any(target_arch = "x86_64", target_arch = "x86")) {
        // The 80-bit format stores the leading one, which the others leave out.
        let (sign_and_exponent, fraction) = (bits >> 64 & 0xffff, bits & ((1 << 63) - 1));
        binary_float(sign_and_exponent << 63 | fraction, 15, 63)
    } else {
        binary_float(bits, 15, 112)
    }
}

/// An IEEE 754 number with fields of these widths.
pub fn binary_float(bits: u128, exponent_bits: u32, fraction_bits: u32) -> f64 {
    let top = (1 << exponent_bits) - 1;
    let exponent = (bits >> fraction_bits) as i32 & top;
    let fraction = bits & ((1 << fraction_bits) - 1);
    let size = if exponent == top {
        if fraction == 0 { f64::INFINITY } else { f64::NAN }
    } else {
        let significand =
            (fraction | u128::from(exponent > 0) << fraction_bits) as f64 / (1u128 << fraction_bits) as f64;
        significand * f64::from(exponent.max(1) - top / 2).exp2()
    };
    if bits >> (exponent_bits + fraction_bits) & 1 == 1 { -size } else { size }
}
