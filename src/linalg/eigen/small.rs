//! Symmetric matrices that fit in the cache: Householder's reduction, and then the QL method with Wilkinson's shifts.
//!
//! The matrix and the eigenvectors are held in strips a few vectors wide. The rotations are worked out first, and then
//! run down one strip at a time, so that each entry is loaded and stored once for each of them.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::linalg::{Dense, axpy, dot, threads};

/// The vectors in one row of a strip: enough to hide the latency of a multiplication.
const WIDE: usize = 2;

type StripRow<S> = [<S as Simd>::f64s; WIDE];

/// T = Qᵀ A Q, where Qᵀ applies the reflections I − u uᵀ in their order. Each is shorter than the one before.
struct Tridiagonal {
    diagonal: Vec<f64>,
    /// Entry k joins k and k + 1.
    beside: Vec<f64>,
    reflections: Vec<Vec<f64>>,
    /// The first row of each sweep and its number of rotations, and all their cosines and sines, from the last row up.
    sweeps: Vec<(usize, usize)>,
    rotations: Vec<[f64; 2]>,
}

/// The rising eigenvalues of a matrix whose largest entry is near 1, from its upper triangle. The vectors are rows.
pub fn eigen(matrix: &Dense, vectors: Option<&mut Dense>) -> Option<Vec<f64>> {
    let (arch, order) = (Arch::new(), matrix.rows);
    // With the large entries last, the small eigenvalues of a graded matrix keep their digits.
    let mut sorted = Vec::from_iter(0..order);
    sorted.sort_by(|&a, &b| matrix.row(a)[a].abs().total_cmp(&matrix.row(b)[b].abs()));
    let mut reduced = arch.dispatch(Reduction(matrix, &sorted));
    reduced.diagonalise(vectors.is_some())?;
    let mut ranks = Vec::from_iter(0..order);
    ranks.sort_by(|&a, &b| reduced.diagonal[a].total_cmp(&reduced.diagonal[b]));
    if let Some(vectors) = vectors {
        let width = arch.dispatch(Width);
        let strip = |number: usize| arch.dispatch(Strip(&reduced, number * width));
        let strips: Vec<Vec<f64>> = match threads(8 * order.pow(3)) {
            1 => (0..order.div_ceil(width)).map(strip).collect(),
            _ => (0..order.div_ceil(width)).into_par_iter().map(strip).collect(),
        };
        for (row, &rank) in ranks.iter().enumerate() {
            let out = vectors.row_mut(row);
            for (places, strip) in sorted.chunks(width).zip(&strips) {
                places.iter().zip(&strip[rank * width..]).for_each(|(&place, &entry)| out[place] = entry);
            }
        }
    }
    Some(ranks.into_iter().map(|rank| reduced.diagonal[rank]).collect())
}

struct Width;

impl WithSimd for Width {
    type Output = usize;
    fn with_simd<S: Simd>(self, _: S) -> usize {
        WIDE * S::F64_LANES
    }
}

#[inline(always)]
fn flat<S: Simd>(rows: &mut [StripRow<S>]) -> &mut [f64] {
    bytemuck::cast_slice_mut(rows.as_flattened_mut())
}

/// A matrix, and the order to take its rows and columns in.
struct Reduction<'a>(&'a Dense, &'a [usize]);

impl WithSimd for Reduction<'_> {
    type Output = Tridiagonal;

    /// A reflection takes v wᵀ + w vᵀ off the matrix. That waits for the next, whose product is made in the same pass.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Tridiagonal {
        let (order, width, zero) = (self.0.rows, WIDE * S::F64_LANES, [simd.splat_f64s(0.0); WIDE]);
        let count = order.div_ceil(width);
        let mut strips = vec![zero; count * order];
        let (entries, mut ranks) = (flat::<S>(&mut strips), vec![0; order]);
        self.1.iter().enumerate().for_each(|(rank, &place)| ranks[place] = rank);
        for (row, &i) in ranks.iter().enumerate() {
            for (&j, &entry) in ranks[row..].iter().zip(&self.0.row(row)[row..]) {
                entries[(j / width * order + i) * width + j % width] = entry;
                entries[(i / width * order + j) * width + i % width] = entry;
            }
        }
        let (mut diagonal, mut beside, mut reflections) = (vec![0.0; order], vec![0.0; order], Vec::new());
        let [mut v, mut w, mut u, mut product] = [(); 4].map(|()| vec![zero; count]);
        for last in (0..order).rev() {
            let (v_last, w_last) = (flat::<S>(&mut v)[last], flat::<S>(&mut w)[last]);
            for strip in 0..=last / width {
                u[strip] = less(simd, less(simd, strips[strip * order + last], v_last, w[strip]), w_last, v[strip]);
            }
            let (row, rest) = flat::<S>(&mut u).split_at_mut(last);
            diagonal[last] = rest[0];
            rest.fill(0.0);
            let Some(end) = last.checked_sub(1) else { break };
            beside[end] = reflect(row);
            let (vs, ws): (&[f64], &[f64]) =
                (bytemuck::cast_slice(v.as_flattened()), bytemuck::cast_slice(w.as_flattened()));
            for strip in 0..last.div_ceil(width) {
                let (mut sum, own_v, own_w) = (zero, v[strip], w[strip]);
                for (entries, ((&v, &w), &u)) in strips[strip * order..].iter_mut().zip(vs.iter().zip(ws).zip(&*row)) {
                    *entries = less(simd, less(simd, *entries, v, own_w), w, own_v);
                    sum = less(simd, sum, -u, *entries);
                }
                product[strip] = sum;
            }
            let own = &mut flat::<S>(&mut product)[..last];
            axpy(-0.5 * dot(own, row), row, own);
            reflections.extend((row[end] != 0.0).then(|| row.to_vec()));
            std::mem::swap(&mut v, &mut u);
            std::mem::swap(&mut w, &mut product);
        }
        Tridiagonal { diagonal, beside, reflections, sweeps: Vec::new(), rotations: Vec::new() }
    }
}

/// `row` − `scale` · `other`.
#[inline(always)]
fn less<S: Simd>(simd: S, mut row: StripRow<S>, scale: f64, other: StripRow<S>) -> StripRow<S> {
    for k in 0..WIDE {
        row[k] = simd.negate_mul_add_e_f64s(simd.splat_f64s(scale), other[k], row[k]);
    }
    row
}

/// The square of a smaller entry might vanish.
const TINY: f64 = 1e-100;

/// Replaces a vector by the u whose reflection leaves only its last entry, and returns that entry.
fn reflect(row: &mut [f64]) -> f64 {
    let (last, others) = (row[row.len() - 1], &row[..row.len() - 1]);
    let square = dot(others, others);
    if square <= TINY * TINY {
        row.fill(0.0);
        return last;
    }
    let length = (square + last * last).sqrt().copysign(last);
    row[row.len() - 1] += length;
    let scale = (length * (length + last)).sqrt().recip();
    row.iter_mut().for_each(|entry| *entry *= scale);
    -length
}

impl Tridiagonal {
    fn diagonalise(&mut self, keeps_rotations: bool) -> Option<()> {
        const MOST_SWEEPS: usize = 60;
        let (order, mut size) = (self.diagonal.len(), 0.0f64);
        self.rotations.reserve(if keeps_rotations { order * order } else { 0 });
        for first in 0..order {
            for sweep in 0.. {
                let (d, e) = (&self.diagonal[first..], &self.beside[first..]);
                size = size.max(d[0].abs() + e[0].abs());
                let count = e.iter().position(|entry| entry.abs() <= 0.5 * f64::EPSILON * size + TINY)?;
                if count == 0 {
                    break;
                }
                (sweep < MOST_SWEEPS).then_some(())?;
                let ratio = (d[1] - d[0]) / (2.0 * e[0]);
                let shift = d[0] - e[0] / (ratio + (ratio * ratio + 1.0).sqrt().copysign(ratio));
                self.sweep(first, count, shift, keeps_rotations);
            }
        }
        Some(())
    }

    /// One QL step on `count` + 1 rows, with an explicit shift (Bowdler, Martin, Reinsch and Wilkinson).
    ///
    /// Each pivot is kept as a numerator and the square of a denominator, whose recurrences have no root or quotient. So one
    /// rotation need not wait for those of the last.
    fn sweep(&mut self, first: usize, count: usize, shift: f64, keeps_rotations: bool) {
        let (d, e) = (&mut self.diagonal[first..][..=count], &mut self.beside[first..][..=count]);
        let (mut pivot, mut earlier, mut square, mut root, mut inverse) = (d[count] - shift, 1.0, 1.0, 1.0, 1.0);
        let (mut cosine, mut sine) = (1.0, 0.0);
        for k in (0..count).rev() {
            let (own, joint) = (d[k] - shift, e[k]);
            square = pivot * pivot + joint * joint * square;
            let (side, value, next_root) = (cosine * joint, pivot * inverse, square.sqrt());
            let (kept, next_inverse) = (cosine * value, next_root.recip());
            e[k + 1] = sine * next_root * inverse;
            (cosine, sine) = (pivot * next_inverse, joint * root * next_inverse);
            d[k + 1] = shift + (kept + sine * (cosine * side + sine * own));
            (pivot, earlier, root, inverse) = (pivot * own - joint * joint * earlier, pivot, next_root, next_inverse);
            if keeps_rotations {
                self.rotations.push([cosine, sine]);
            }
            if !(TINY..TINY.recip()).contains(&square) {
                std::hint::cold_path();
                (pivot, earlier, square, root, inverse) = (pivot * inverse, earlier * inverse, 1.0, 1.0, 1.0);
            }
        }
        (d[0], e[0]) = (shift + cosine * pivot * inverse, sine * pivot * inverse);
        self.sweeps.push((first, count));
    }
}

/// Some entries of every eigenvector, from the one with this number.
struct Strip<'a>(&'a Tridiagonal, usize);

impl WithSimd for Strip<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let (Strip(reduced, first), zero) = (self, [simd.splat_f64s(0.0); WIDE]);
        let mut rows = vec![zero; reduced.diagonal.len()];
        for (k, row) in rows[first..].chunks_mut(1).take(WIDE * S::F64_LANES).enumerate() {
            flat::<S>(row)[k] = 1.0;
        }
        for u in &reduced.reflections {
            let ((pairs, odd), mut sums) = (u.as_chunks::<2>(), [zero; 2]);
            for (u, rows) in pairs.iter().zip(rows.as_chunks::<2>().0) {
                sums = [less(simd, sums[0], u[0], rows[0]), less(simd, sums[1], u[1], rows[1])];
            }
            let mut sum = less(simd, less(simd, zero, 1.0, sums[0]), 1.0, sums[1]);
            if let [last] = odd {
                sum = less(simd, sum, -last, rows[u.len() - 1]);
            }
            for (row, &u) in rows.iter_mut().zip(u) {
                *row = less(simd, *row, u, sum);
            }
        }
        let mut rest = &reduced.rotations[..];
        for &(top, count) in &reduced.sweeps {
            let (own, later) = rest.split_at(count);
            let rows = &mut rows[top..][..=count];
            let mut carried = rows[count];
            rest = later;
            for (at, &[cosine, sine]) in (0..count).rev().zip(own) {
                let (cosine, sine, above) = (simd.splat_f64s(cosine), simd.splat_f64s(sine), rows[at]);
                for k in 0..WIDE {
                    rows[at + 1][k] = simd.mul_add_e_f64s(cosine, carried[k], simd.mul_f64s(sine, above[k]));
                    carried[k] = simd.negate_mul_add_e_f64s(sine, carried[k], simd.mul_f64s(cosine, above[k]));
                }
            }
            rows[0] = carried;
        }
        flat::<S>(&mut rows).to_vec()
    }
}
