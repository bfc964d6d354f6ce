//! Sparse arithmetic on the rows of affine functions.

use std::hash::Hasher;
use std::ops::Range;

use crate::check::Affine;
use crate::linalg::Csr;

pub fn constant(offset: Vec<f64>) -> Affine {
    Affine { map: Csr { starts: vec![0; offset.len() + 1], ..Csr::new(0) }, offset }
}

/// A row for each slot, which reads it.
pub fn slots(slots: Range<usize>) -> Affine {
    let (len, indices) = (slots.len(), slots.clone().map(|slot| slot as u32).collect());
    Affine {
        map: Csr { cols: slots.end, starts: (0..=len).collect(), indices, values: vec![1.0; len] },
        offset: vec![0.0; len],
    }
}

/// No rows yet, and room for them.
pub fn with_capacity(cols: usize, rows: usize, coefficients: usize) -> Affine {
    let mut map = Csr::new(cols);
    map.starts.reserve(rows);
    map.indices.reserve(coefficients);
    map.values.reserve(coefficients);
    Affine { map, offset: Vec::with_capacity(rows) }
}

/// The number of slots that a row reads.
#[inline]
pub fn length(rows: &Affine, row: usize) -> usize {
    rows.map.starts[row + 1] - rows.map.starts[row]
}

/// Appends one row of `source`. The caller sees to `map.cols`.
#[inline]
pub fn push(out: &mut Affine, source: &Affine, row: usize) {
    match source.map.parts(row) {
        (&[index], &[value]) => {
            out.map.indices.push(index);
            out.map.values.push(value);
        }
        (indices, values) => {
            out.map.indices.extend_from_slice(indices);
            out.map.values.extend_from_slice(values);
        }
    }
    out.map.starts.push(out.map.values.len());
    out.offset.push(source.offset[row]);
}

/// Appends every row of `source`.
pub fn append(out: &mut Affine, source: &Affine) {
    append_matrix(&mut out.map, &source.map, 0);
    out.offset.extend_from_slice(&source.offset);
}

/// Appends every row of `source`, moved right by `shift` columns.
pub fn append_matrix(out: &mut Csr, source: &Csr, shift: usize) {
    let before = out.nnz();
    out.cols = out.cols.max(source.cols + shift);
    out.starts.extend(source.starts[1..].iter().map(|start| before + start));
    out.indices.extend(source.indices.iter().map(|index| index + shift as u32));
    out.values.extend_from_slice(&source.values);
}

/// The rows that `picks` names, which have `coefficients` in all.
pub fn gather(source: &Affine, picks: &[u32], coefficients: usize) -> Affine {
    let mut out = with_capacity(source.map.cols, picks.len(), coefficients);
    picks.iter().for_each(|&row| push(&mut out, source, row as usize));
    out
}

/// `left + sign · right`, without the entries that cancel.
pub fn add_matrices(left: &Csr, sign: f64, right: &Csr) -> Csr {
    let mut sum = with_capacity(left.cols.max(right.cols), 0, left.nnz() + right.nnz()).map;
    sum.starts.reserve(left.rows());
    for row in 0..left.rows() {
        let (mut a, mut b) = (left.starts[row], right.starts[row]);
        loop {
            let at_a = if a < left.starts[row + 1] { left.indices[a] } else { u32::MAX };
            let at_b = if b < right.starts[row + 1] { right.indices[b] } else { u32::MAX };
            let (index, mut value) = (at_a.min(at_b), 0.0);
            if index == u32::MAX {
                break;
            }
            if at_a == index {
                value = left.values[a];
                a += 1;
            }
            if at_b == index {
                value += sign * right.values[b];
                b += 1;
            }
            if value != 0.0 {
                sum.indices.push(index);
                sum.values.push(value);
            }
        }
        sum.starts.push(sum.values.len());
    }
    sum
}

/// `left + sign · right`.
pub fn add(left: &Affine, sign: f64, right: &Affine) -> Affine {
    let offset = left.offset.iter().zip(&right.offset).map(|(a, b)| a + sign * b).collect();
    let (mut sum, mut is_any_cleared) = (Affine { map: add_matrices(&left.map, sign, &right.map), offset }, false);
    for row in 0..sum.rows() {
        let offsets = left.offset[row].abs().max(right.offset[row].abs());
        is_any_cleared |= clear_rounding(&mut sum, row, || left.map.row(row).chain(right.map.row(row)), offsets);
    }
    if is_any_cleared {
        drop_zeros(&mut sum.map);
    }
    sum
}

/// Zeroes a row in which every coefficient is only what rounding left of `terms` that cancel, and says if it did.
///
/// A solver judges a row by its own size, so such a row, as in `M - M'` of a symmetric product, would constrain.
/// `offsets` is the size of the largest term of the row's offset.
fn clear_rounding<I: Iterator<Item = (usize, f64)>>(
    sum: &mut Affine,
    row: usize,
    terms: impl Fn() -> I,
    offsets: f64,
) -> bool {
    /// The error of a product of a few matrices, as a share of the row's largest term.
    const ROUNDING: f64 = 256.0 * f64::EPSILON;
    /// A coefficient above this share of its own terms has not cancelled, however small its variable's unit makes it.
    const CANCELLED: f64 = 1e-8;
    let (slots, values) = sum.map.parts(row);
    let noise = ROUNDING * terms().fold(0.0, |largest: f64, term| largest.max(term.1.abs()));
    if values.is_empty() || !noise.is_finite() || !values.iter().all(|value| value.abs() <= noise) {
        return false;
    }
    let mut has_cancelled = vec![false; slots.len()];
    for (slot, term) in terms() {
        if let Ok(at) = slots.binary_search(&(slot as u32)) {
            has_cancelled[at] |= values[at].abs() <= CANCELLED * term.abs();
        }
    }
    if has_cancelled.contains(&false) {
        return false;
    }
    sum.map.values[sum.map.starts[row]..sum.map.starts[row + 1]].fill(0.0);
    if sum.offset[row].abs() <= ROUNDING * offsets {
        sum.offset[row] = 0.0;
    }
    true
}

/// Replaces each number of each row by `change(row, number)`, a scaling.
pub fn scale(rows: &mut Affine, change: impl Fn(usize, f64) -> f64) {
    for (row, offset) in rows.offset.iter_mut().enumerate() {
        *offset = change(row, *offset);
        let values = &mut rows.map.values[rows.map.starts[row]..rows.map.starts[row + 1]];
        values.iter_mut().for_each(|value| *value = change(row, *value));
    }
    drop_zeros(&mut rows.map);
}

pub fn drop_zeros(matrix: &mut Csr) {
    if matrix.values.contains(&0.0) {
        let mut kept = Csr::new(matrix.cols);
        for row in 0..matrix.rows() {
            kept.push_row(matrix.row(row).filter(|entry| entry.1 != 0.0).map(|(col, value)| (col as u32, value)));
        }
        *matrix = kept;
    }
}

/// Appends the sum of the rows of `source` that `terms` names, each times its weight. `scratch` is reused room.
pub fn push_combination(
    out: &mut Affine,
    source: &Affine,
    terms: impl Iterator<Item = (usize, f64)>,
    scratch: &mut Vec<(u32, f64)>,
) {
    let (mut offset, mut offsets) = (0.0, 0.0f64);
    scratch.clear();
    for (row, weight) in terms.filter(|term| term.1 != 0.0) {
        offset += weight * source.offset[row];
        offsets = offsets.max((weight * source.offset[row]).abs());
        scratch.extend(source.map.row(row).map(|(slot, value)| (slot as u32, weight * value)));
    }
    out.offset.push(offset);
    // Scattering over all the slots beats sorting once the row reads a fair share of them.
    if scratch.len() > 64.max(source.map.cols / 4) && !scratch.is_sorted_by_key(|entry| entry.0) {
        let mut dense = vec![0.0; source.map.cols];
        scratch.iter().for_each(|&(slot, value)| dense[slot as usize] += value);
        out.map.push_row((0..).zip(dense).filter(|entry| entry.1 != 0.0));
    } else {
        out.map.push_unsorted(scratch);
    }
    let row = out.rows() - 1;
    if clear_rounding(out, row, || scratch.iter().map(|&(slot, value)| (slot as usize, value)), offsets) {
        let start = out.map.starts[row];
        out.map.indices.truncate(start);
        out.map.values.truncate(start);
        out.map.starts[row + 1] = start;
    }
}

/// Whether two functions have the same rows, whatever bound on the slots each carries.
pub fn same(a: &Affine, b: &Affine) -> bool {
    a.offset == b.offset
        && a.map.starts == b.map.starts
        && a.map.indices == b.map.indices
        && a.map.values == b.map.values
}

/// Hashes what [`same`] compares.
pub fn hash(rows: &Affine, hasher: &mut impl Hasher) {
    hasher.write(bytemuck::cast_slice(&rows.map.indices));
    hasher.write(bytemuck::cast_slice(&rows.map.values));
    // Adding zero gives 0 and -0 the same bits.
    rows.offset.iter().for_each(|offset| hasher.write_u64((offset + 0.0).to_bits().rotate_left(24)));
}

/// The c for which a row of `a` is c times that row of `b`, but for rounding, where the row reads a slot.
pub fn ratio(a: &Affine, b: &Affine, row: usize) -> Option<f64> {
    let ((slots_a, values_a), (slots_b, values_b)) = (a.map.parts(row), b.map.parts(row));
    let ratio = values_a.first()? / values_b.first()?;
    let agree = |a: &f64, b: &f64| (a - ratio * b).abs() <= 4.0 * f64::EPSILON * a.abs();
    let all_agree = || values_a.iter().zip(values_b).all(|(a, b)| agree(a, b)) && agree(&a.offset[row], &b.offset[row]);
    (slots_a == slots_b && all_agree()).then_some(ratio)
}

pub fn all_finite(values: &[f64]) -> bool {
    // Without an early exit the loop is vectorised.
    values.iter().fold(true, |finite, value| finite & (value.abs() < f64::INFINITY))
}
