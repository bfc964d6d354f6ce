//! NumPy's `.npy`, of any real type, byte order and memory order.
//!
//! `npyz` reads the header. The numbers are read straight into place, which on 100 MB is over twice as fast as its reader.

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};
use rayon::prelude::*;

use super::archive::damaged;
use super::file::{Content, PIECE};
use super::limits::DENSE_ENTRIES;
use super::shape_of;
use super::wording::check_entry;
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
    kind: TypeChar,
    /// The bytes of one number.
    size: usize,
}

impl Header {
    fn read(content: &Content) -> Result<Self, Diagnostic> {
        /// NumPy's header for an array of numbers is far shorter.
        const LONGEST: usize = 4096;
        let mut top = vec![0; content.len().min(LONGEST)];
        content.read_at(0, &mut top)?;
        // The crate takes room for as long a header as the file claims.
        if matches!(top.get(6..12), Some([2..=255, _, _, _, high @ ..]) if high != [0, 0]) {
            return Err(damaged("its NumPy header is too long"));
        }
        let mut rest = &top[..];
        let header = NpyHeader::from_reader(&mut rest).map_err(|_| damaged("its NumPy header cannot be read"))?;
        let DType::Plain(number) = header.dtype() else { return Err(not_real("records with named fields")) };
        let kind = match number.type_char() {
            kind @ (TypeChar::Bool | TypeChar::Int | TypeChar::Uint | TypeChar::Float) => kind,
            TypeChar::Complex => return Err(not_real("complex numbers")),
            TypeChar::DateTime | TypeChar::TimeDelta => return Err(not_real("dates or times")),
            TypeChar::Object => return Err(not_real("Python objects")),
            _ => return Err(not_real("text")),
        };
        Ok(Self {
            start: top.len() - rest.len(),
            sides: header.shape().iter().map(|&side| side as usize).collect(),
            by_columns: header.order() == Order::Fortran,
            is_big_endian: number.endianness() == Endianness::Big,
            kind,
            size: number.size_field() as usize,
        })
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
        if (self.kind, self.size, self.is_big_endian) == (TypeChar::Float, 8, cfg!(target_endian = "big")) {
            return content.read_at(offset, bytemuck::cast_slice_mut(out));
        }
        let mut bytes = vec![0; out.len() * self.size];
        content.read_at(offset, &mut bytes)?;
        convert(&bytes, (self.kind, self.size), self.is_big_endian, out);
        Ok(())
    }
}

/// Fills `out` from bytes that hold numbers of one type and size.
pub fn convert(bytes: &[u8], number: (TypeChar, usize), is_big_endian: bool, out: &mut [f64]) {
    fn each<const SIZE: usize>(
        (bytes, is_big_endian, out): (&[u8], bool, &mut [f64]),
        value: impl Fn([u8; SIZE]) -> f64,
    ) {
        for (out, &(mut bytes)) in out.iter_mut().zip(bytes.as_chunks().0) {
            if is_big_endian {
                bytes.reverse();
            }
            *out = value(bytes);
        }
    }
    let all = (bytes, is_big_endian, out);
    match number {
        (TypeChar::Bool, _) => each(all, |[byte]| f64::from(byte != 0)),
        (TypeChar::Int, 1) => each(all, |bytes| i8::from_le_bytes(bytes).into()),
        (TypeChar::Int, 2) => each(all, |bytes| i16::from_le_bytes(bytes).into()),
        (TypeChar::Int, 4) => each(all, |bytes| i32::from_le_bytes(bytes).into()),
        (TypeChar::Int, _) => each(all, |bytes| i64::from_le_bytes(bytes) as f64),
        (TypeChar::Uint, 1) => each(all, |[byte]| byte.into()),
        (TypeChar::Uint, 2) => each(all, |bytes| u16::from_le_bytes(bytes).into()),
        (TypeChar::Uint, 4) => each(all, |bytes| u32::from_le_bytes(bytes).into()),
        (TypeChar::Uint, _) => each(all, |bytes| u64::from_le_bytes(bytes) as f64),
        (_, 2) => each(all, |bytes| binary_float(u16::from_le_bytes(bytes).into(), 5, 10)),
        (_, 4) => each(all, |bytes| f32::from_le_bytes(bytes).into()),
        (_, 8) => each(all, f64::from_le_bytes),
        _ => each(all, |bytes| long_double(u128::from_le_bytes(bytes))),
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
