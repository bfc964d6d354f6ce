//! LDLᵀ on dense columns that fit in the cache, a few at a time, with the sums held in registers.
//!
//! At these sizes a tuned product spends as long on packing as on arithmetic. All of this is inlined, so that it is
//! compiled for the caller's vector unit. Masked loads are slow, so a column's last vector overlaps the one before it.
//! Entries above the diagonal may be overwritten.

use std::ops::Range;

use pulp::Simd;

use super::{DROPPED_PIVOT, unrolled};

/// The columns of a tile.
const GROUP: usize = 4;

/// Columns of a lower triangle, `stride` apart and `height` long. The first is number `first`.
#[derive(Clone, Copy)]
pub struct Trapezoid {
    pub first: usize,
    pub height: usize,
    pub stride: usize,
}

/// Columns that are being updated, `stride` apart. The list begins at the row `origin` of the first.
pub struct Target<'a> {
    pub entries: &'a mut [f64],
    pub origin: usize,
    pub stride: usize,
}

#[inline(always)]
fn load<S: Simd>(list: &[f64], at: usize) -> S::f64s {
    S::as_simd_f64s(&list[at..][..S::F64_LANES]).0[0]
}

#[inline(always)]
fn store<S: Simd>(list: &mut [f64], at: usize, vector: S::f64s) {
    S::as_mut_simd_f64s(&mut list[at..][..S::F64_LANES]).0[0] = vector;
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

/// Factorises some columns, from which all earlier ones have been taken off. Returns the number of negative pivots.
#[inline(always)]
pub fn factor<S: Simd>(
    simd: S,
    columns: &mut [f64],
    shape: Trapezoid,
    signs: Option<&[i8]>,
    scratch: &mut Vec<f64>,
) -> Option<usize> {
    let (Trapezoid { first, height, stride }, mut negative) = (shape, 0);
    let end = first + columns.len() / stride;
    for top in (first..end).step_by(GROUP) {
        let ((done, rest), count) = (columns.split_at_mut((top - first) * stride), GROUP.min(end - top));
        if top > first {
            subtract(simd, done, shape, top..top + count, Target { entries: rest, origin: 0, stride }, scratch);
        }
        for j in top..top + count {
            let (done, column) = rest.split_at_mut((j - top) * stride);
            let Some((pivot, column)) = column[j..height].split_first_mut() else { continue };
            let mut terms = [(0.0, &done[..0]); GROUP - 1];
            for (k, term) in terms[..j - top].iter_mut().enumerate() {
                let earlier = &done[k * stride..][..height];
                *term = (earlier[j] * earlier[top + k], &earlier[j + 1..]);
                *pivot -= term.0 * earlier[j];
            }
            let inverse = inverse(pivot, signs.map(|signs| &signs[j]))?;
            negative += usize::from(inverse < 0.0);
            match j - top {
                0 => combine(simd, [], inverse, column),
                1 => combine(simd, [terms[0]], inverse, column),
                2 => combine(simd, [terms[0], terms[1]], inverse, column),
                _ => combine(simd, terms, inverse, column),
            }
        }
    }
    Some(negative)
}

/// Solves with the unit lower triangle of `width` factorised columns, of which the first is number 0 and `x` has the height.
#[inline(always)]
pub fn forward<S: Simd>(simd: S, columns: &[f64], (width, stride): (usize, usize), x: &mut [f64]) {
    for top in (0..width).step_by(GROUP) {
        unrolled(
            GROUP.min(width - top),
            #[inline(always)]
            |count| {
                let (own, below) = x[top..].split_at_mut(count);
                let mut terms = [(0.0, &columns[..0]); GROUP];
                for j in 0..count {
                    let column = &columns[(top + j) * stride + top..];
                    for i in j + 1..count {
                        own[i] -= column[i] * own[j];
                    }
                    terms[j] = (own[j], &column[count..]);
                }
                match count {
                    1 => combine(simd, [terms[0]], 1.0, below),
                    2 => combine(simd, [terms[0], terms[1]], 1.0, below),
                    3 => combine(simd, [terms[0], terms[1], terms[2]], 1.0, below),
                    _ => combine(simd, terms, 1.0, below),
                }
            },
        );
    }
}

/// The same with their pivots and then their transpose, given the rest of `x`. Memory is read from the end, in one direction.
#[inline(always)]
pub fn backward<S: Simd>(simd: S, columns: &[f64], (width, stride): (usize, usize), x: &mut [f64]) {
    for top in (0..width.div_ceil(GROUP)).rev().map(|group| GROUP * group) {
        unrolled(
            GROUP.min(width - top),
            #[inline(always)]
            |count| {
                let (own, below) = x[top..].split_at_mut(count);
                let (odd, mut entries) = (below.len() % S::F64_LANES, [&columns[..0]; GROUP]);
                let (head, mut heads) = (S::as_simd_f64s(&below[odd..]).0, [&[][..]; GROUP]);
                for j in 0..count {
                    entries[j] = &columns[(top + j) * stride + top..][..count + below.len()];
                    heads[j] = &S::as_simd_f64s(&entries[j][count + odd..]).0[..head.len()];
                }
                let (mut sums, mut rest) = ([simd.splat_f64s(0.0); GROUP], [0.0; GROUP]);
                for at in (0..head.len()).rev() {
                    for j in 0..count {
                        sums[j] = simd.mul_add_e_f64s(heads[j][at], head[at], sums[j]);
                    }
                }
                for at in (0..odd).rev() {
                    for j in 0..count {
                        rest[j] += entries[j][count + at] * below[at];
                    }
                }
                for j in (0..count).rev() {
                    let mut value = own[j] / entries[j][j] - (simd.reduce_sum_f64s(sums[j]) + rest[j]);
                    for i in (j + 1..count).rev() {
                        value -= entries[j][i] * own[i];
                    }
                    own[j] = value;
                }
            },
        );
    }
}

/// `column` ← `scale` · (`column` − Σ weight · other). The others may be longer.
#[inline(always)]
pub fn combine<S: Simd, const N: usize>(simd: S, mut terms: [(f64, &[f64]); N], scale: f64, column: &mut [f64]) {
    let len = column.len();
    for term in &mut terms {
        term.1 = &term.1[..len];
    }
    let Some(last) = len.checked_sub(S::F64_LANES) else {
        for (at, out) in column.iter_mut().enumerate() {
            *out = scale * terms.iter().fold(*out, |sum, term| sum - term.0 * term.1[at]);
        }
        return;
    };
    let (scale, mut end, head) =
        (simd.splat_f64s(scale), load::<S>(column, last), S::as_mut_simd_f64s(&mut column[..len - 1]).0);
    let mut heads = [&[][..]; N];
    for (own, (weight, other)) in heads.iter_mut().zip(terms) {
        *own = &S::as_simd_f64s(other).0[..head.len()];
        end = simd.negate_mul_add_e_f64s(simd.splat_f64s(weight), load::<S>(other, last), end);
    }
    for (at, out) in head.iter_mut().enumerate() {
        let mut sum = *out;
        for k in 0..N {
            sum = simd.negate_mul_add_e_f64s(simd.splat_f64s(terms[k].0), heads[k][at], sum);
        }
        *out = simd.mul_f64s(sum, scale);
    }
    store::<S>(column, last, simd.mul_f64s(end, scale));
}

/// Takes the part of some finished `columns` off the `later` ones.
#[inline(always)]
pub fn subtract<S: Simd>(
    simd: S,
    columns: &[f64],
    Trapezoid { first, height, stride }: Trapezoid,
    later: Range<usize>,
    target: Target,
    scratch: &mut Vec<f64>,
) {
    // The sums of a tile must leave a few registers free.
    let (lanes, tallest, depth) = (S::F64_LANES, if S::REGISTER_COUNT >= 32 { 3 } else { 2 }, columns.len() / stride);
    if scratch.len() < GROUP * depth {
        scratch.resize(GROUP * depth, 0.0);
    }
    let weights = &mut scratch.as_chunks_mut::<GROUP>().0[..depth];
    for top in later.clone().step_by(GROUP) {
        let count = GROUP.min(later.end - top);
        for (k, weights) in weights.iter_mut().enumerate() {
            let (pivot, entries) = (columns[k * stride + first + k], &columns[k * stride + top..]);
            match entries.first_chunk::<GROUP>() {
                Some(&[a, b, c, d]) => *weights = [pivot * a, pivot * b, pivot * c, pivot * d],
                None => weights.iter_mut().zip(entries).for_each(|(weight, entry)| *weight = pivot * entry),
            }
        }
        // The rows are made up to whole vectors from above the diagonal. Where there is no room, the first go one by one.
        let (out, whole) =
            (&mut target.entries[(top - later.start) * target.stride..], (height - top).next_multiple_of(lanes));
        let mut row = if whole <= height - target.origin { height - whole } else { height + lanes - whole };
        if row > top {
            let odd = top..row;
            if height - top < lanes {
                for (i, c) in odd.flat_map(|i| (0..count).map(move |c| (i, c))) {
                    let terms = weights.iter().enumerate().map(|(k, weights)| columns[k * stride + i] * weights[c]);
                    out[c * target.stride + i - target.origin] -= terms.sum::<f64>();
                }
            } else {
                let sums = tile::<S, 1>(simd, (&columns[top..], stride), weights);
                for (c, sum) in sums.iter().enumerate().take(count) {
                    let (out, sum) =
                        (&mut out[c * target.stride + top - target.origin..], bytemuck::cast_slice::<_, f64>(sum));
                    out.iter_mut().zip(&sum[..odd.len()]).for_each(|(out, sum)| *out -= sum);
                }
            }
        }
        while row < height {
            let (left, out) = ((&columns[row..], stride), (&mut out[row - target.origin..], target.stride, count));
            match tallest.min((height - row) / lanes) {
                1 => take_off(simd, tile::<S, 1>(simd, left, weights), out),
                2 => take_off(simd, tile::<S, 2>(simd, left, weights), out),
                _ => take_off(simd, tile::<S, 3>(simd, left, weights), out),
            }
            row += tallest * lanes;
        }
    }
}

/// `left` · `weights`, on the rows that make the first `TALL` vectors.
#[inline(always)]
fn tile<S: Simd, const TALL: usize>(
    simd: S,
    (left, stride): (&[f64], usize),
    weights: &[[f64; GROUP]],
) -> [[S::f64s; TALL]; GROUP] {
    let mut sums = [[simd.splat_f64s(0.0); TALL]; GROUP];
    for (k, weights) in weights.iter().enumerate() {
        let entries = S::as_simd_f64s(&left[k * stride..][..TALL * S::F64_LANES]).0;
        for (sums, &weight) in sums.iter_mut().zip(weights) {
            for (sum, &entry) in sums.iter_mut().zip(entries) {
                *sum = simd.mul_add_e_f64s(simd.splat_f64s(weight), entry, *sum);
            }
        }
    }
    sums
}

#[inline(always)]
fn take_off<S: Simd, const TALL: usize>(
    simd: S,
    sums: [[S::f64s; TALL]; GROUP],
    (out, stride, count): (&mut [f64], usize, usize),
) {
    for c in 0..GROUP {
        if c < count {
            let out = S::as_mut_simd_f64s(&mut out[c * stride..][..TALL * S::F64_LANES]).0;
            for (out, &sum) in out.iter_mut().zip(&sums[c]) {
                *out = simd.sub_f64s(*out, sum);
            }
        }
    }
}
