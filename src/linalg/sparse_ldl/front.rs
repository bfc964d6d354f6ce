//! The dense work on one front. It is inlined, so that it is compiled for the caller's vector unit.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef};

use crate::linalg::{DROPPED_PIVOT, Deadline, parallelism};

/// The columns that are eliminated before the rest of a wide front is brought up to date.
const BLOCK: usize = 32;

/// With fewer multiplications, a call of the tuned product costs more than it saves.
const WORTH_A_PRODUCT: usize = 6000;

/// A front of this order takes far longer than a look at the clock.
const TIMED: usize = 200;

/// Factorises a front's first `width` columns, and takes their part off the lower triangle of `update`.
/// Returns the number of negative pivots.
#[inline(always)]
pub fn factor(
    panel: &mut [f64],
    width: usize,
    update: &mut [f64],
    signs: Option<&[i8]>,
    scratch: &mut Vec<f64>,
    deadline: Deadline,
) -> Option<usize> {
    let (height, mut negative) = (panel.len() / width, 0);
    for first in (0..width).step_by(BLOCK) {
        (height < TIMED || !deadline.has_passed()).then_some(())?;
        let end = width.min(first + BLOCK);
        for j in first..end {
            let (done, rest) = panel.split_at_mut(j * height);
            let column = &mut rest[j..height];
            subtract(&done[first * height..], (first, height), j, column);
            let inverse = inverse(&mut column[0], signs.map(|signs| &signs[j]))?;
            negative += usize::from(inverse < 0.0);
            column[1..].iter_mut().for_each(|entry| *entry *= inverse);
        }
        if end < width {
            let (done, rest) = panel.split_at_mut(end * height);
            let rest = MatMut::from_column_major_slice_mut(rest, height, width - end).subrows_mut(end, height - end);
            subtract_product(&done[first * height..], (first, height), end, rest, scratch);
        }
    }
    let below = height - width;
    if width >= 4 && width * below * below >= 2 * WORTH_A_PRODUCT {
        subtract_product(panel, (0, height), width, MatMut::from_column_major_slice_mut(update, below, below), scratch);
    } else {
        for j in 0..below {
            subtract(panel, (0, height), width + j, &mut update[j * below..][j..below]);
        }
    }
    Some(negative)
}

/// Adds a child's update to its parent's columns and update, at its rows' `places`. `runs` is scratch.
#[inline(always)]
pub fn extend_add(
    child: &[f64],
    places: &[u32],
    (panel, width): (&mut [f64], usize),
    update: &mut [f64],
    runs: &mut Vec<usize>,
) {
    find_runs(places, runs);
    let (height, mut later) = (panel.len() / width, &runs[..]);
    for (k, (column, &j)) in child.chunks_exact(places.len().max(1)).zip(places).enumerate() {
        let (out, skipped) = match (j as usize).checked_sub(width) {
            None => (&mut panel[j as usize * height..][..height], 0),
            Some(j) => (&mut update[j * (height - width)..][..height - width], width),
        };
        if later.is_empty() {
            places[k..].iter().zip(&column[k..]).for_each(|(&i, value)| out[i as usize - skipped] += value);
            continue;
        }
        let mut from = k;
        for &end in later {
            let out = &mut out[places[from] as usize - skipped..];
            out.iter_mut().zip(&column[from..end]).for_each(|(out, value)| *out += value);
            from = end;
        }
        later = &later[usize::from(later[0] == k + 1)..];
    }
}

/// Where each run of consecutive places ends, if the runs are long enough to be added a vector at a time.
fn find_runs(places: &[u32], ends: &mut Vec<usize>) {
    const LONG: usize = 8;
    ends.clear();
    ends.extend((1..=places.len()).filter(|&k| places.get(k) != Some(&(places[k - 1] + 1))));
    if LONG * ends.len() > places.len() {
        ends.clear();
    }
}

/// A pivot's reciprocal. One that lacks its known sign is dropped.
#[inline(always)]
pub fn inverse(pivot: &mut f64, sign: Option<&i8>) -> Option<f64> {
    if let Some(sign) = sign.map(|&sign| f64::from(sign)).filter(|sign| sign * *pivot <= f64::MIN_POSITIVE) {
        std::hint::cold_path();
        *pivot = sign * DROPPED_PIVOT;
    }
    Some(pivot.recip()).filter(|inverse| (inverse * *pivot).is_finite())
}

/// Takes the part of some finished `columns`, of which the first is number `first`, off column `row` from its diagonal down.
#[inline(always)]
fn subtract(columns: &[f64], (first, height): (usize, usize), row: usize, out: &mut [f64]) {
    let (len, count) = (out.len(), columns.len() / height);
    let term =
        |k: usize| (columns[k * height + row] * columns[k * height + first + k], &columns[k * height + row..][..len]);
    for k in (0..count / 4).map(|four| 4 * four) {
        let (a, b, c, d) = (term(k), term(k + 1), term(k + 2), term(k + 3));
        for (i, out) in out.iter_mut().enumerate() {
            *out -= (a.0 * a.1[i] + b.0 * b.1[i]) + (c.0 * c.1[i] + d.0 * d.1[i]);
        }
    }
    for k in count / 4 * 4..count {
        let (scale, column) = term(k);
        out.iter_mut().zip(column).for_each(|(out, entry)| *out -= scale * entry);
    }
}

/// The same for the lower part of a block of columns, from `row` on.
fn subtract_product(
    columns: &[f64],
    (first, height): (usize, usize),
    row: usize,
    out: MatMut<'_, f64>,
    scratch: &mut Vec<f64>,
) {
    let (count, width) = (columns.len() / height, out.ncols());
    scratch.clear();
    for (k, column) in columns.chunks_exact(height).enumerate() {
        scratch.extend(column[row..row + width].iter().map(|entry| entry * column[first + k]));
    }
    let scaled = MatRef::from_column_major_slice(scratch, width, count).transpose();
    let left = MatRef::from_column_major_slice(columns, height, count).subrows(row, height - row);
    let (par, full) = (parallelism(4 * count * width * (height - row)), BlockStructure::Rectangular);
    let ((triangle, rectangle), (top, bottom)) = (out.split_at_row_mut(width), left.split_at_row(width));
    matmul(triangle, BlockStructure::TriangularLower, Accum::Add, top, full, scaled, full, -1.0, par);
    if bottom.nrows() > 0 {
        matmul(rectangle, full, Accum::Add, bottom, full, scaled, full, -1.0, par);
    }
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<4>(), b.as_chunks::<4>(), [0.0; 4]);
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|k| sums[k] + a[k] * b[k]);
    }
    a_rest.iter().zip(b_rest).fold((sums[0] + sums[1]) + (sums[2] + sums[3]), |sum, (a, b)| sum + a * b)
}
