//! The dense work on one front. It is inlined, so that it is compiled for the caller's vector unit.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef};
use pulp::Simd;

use crate::cancel::{self, Limit};
use crate::linalg::parallelism;
use crate::linalg::tiles::{self, Target, Trapezoid};

/// The columns that are eliminated before the rest of a wide front is brought up to date.
const BLOCK: usize = 64;

/// Columns with more entries than this fall out of the cache, and repay the packing of a tuned product.
const WORTH_A_PRODUCT: usize = 10_000;

/// A front of this order takes far longer than a look at the clock.
const TIMED: usize = 200;

/// Factorises a front's first `width` columns, and takes their part off the lower triangle of `update`, given with its stride.
/// Returns the number of negative pivots.
#[inline(always)]
pub fn factor<S: Simd>(
    simd: S,
    panel: &mut [f64],
    width: usize,
    (update, stride): (&mut [f64], usize),
    signs: Option<&[i8]>,
    scratch: &mut Vec<f64>,
    limit: &Limit,
) -> Option<usize> {
    let (height, mut negative) = (panel.len() / width, 0);
    for first in (0..width).step_by(BLOCK) {
        if height >= TIMED {
            cancel::checkpoint();
            (!limit.is_reached()).then_some(())?;
        }
        let end = width.min(first + BLOCK);
        let shape = Trapezoid { first, height, stride: height };
        negative += tiles::factor(simd, &mut panel[first * height..end * height], shape, signs, scratch)?;
        if end < width {
            let (done, rest) = panel.split_at_mut(end * height);
            let rest = MatMut::from_column_major_slice_mut(rest, height, width - end).subrows_mut(end, height - end);
            subtract_product(&done[first * height..], (first, height), end, rest, scratch);
        }
    }
    let below = height - width;
    if width * below >= WORTH_A_PRODUCT {
        let update = MatMut::from_column_major_slice_with_stride_mut(update, below, below, stride);
        subtract_product(panel, (0, height), width, update, scratch);
    } else {
        tiles::subtract(
            simd,
            panel,
            Trapezoid { first: 0, height, stride: height },
            width..height,
            Target { entries: update, origin: width, stride },
            scratch,
        );
    }
    Some(negative)
}

/// Adds a child's update to its parent's columns and update, at its rows' `places`. `runs` is scratch.
#[inline(always)]
pub fn extend_add<S: Simd>(
    simd: S,
    child: &[f64],
    places: &[u32],
    (panel, width): (&mut [f64], usize),
    (update, stride): (&mut [f64], usize),
    runs: &mut Vec<usize>,
) {
    find_runs(places, runs);
    let (height, mut later) = (panel.len() / width, &runs[..]);
    for (k, (column, &j)) in child.chunks_exact(places.len().max(1)).zip(places).enumerate() {
        let (out, skipped) = match (j as usize).checked_sub(width) {
            None => (&mut panel[j as usize * height..][..height], 0),
            Some(j) => (&mut update[j * stride..][..height - width], width),
        };
        if later.is_empty() {
            places[k..].iter().zip(&column[k..]).for_each(|(&i, value)| out[i as usize - skipped] += value);
            continue;
        }
        let mut from = k;
        for &end in later {
            tiles::combine(
                simd,
                [(-1.0, &column[from..])],
                1.0,
                &mut out[places[from] as usize - skipped..][..end - from],
            );
            from = end;
        }
        later = &later[usize::from(later[0] == k + 1)..];
    }
}

/// Where each run of consecutive places ends, if the runs are long enough to be added a vector at a time.
fn find_runs(places: &[u32], ends: &mut Vec<usize>) {
    const LONG: usize = 5;
    ends.clear();
    ends.extend((1..=places.len()).filter(|&k| places.get(k) != Some(&(places[k - 1] + 1))));
    if LONG * ends.len() > places.len() {
        ends.clear();
    }
}

/// Takes the part of some finished `columns`, of which the first is number `first`, off later ones from `row` on.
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
