//! The dense work on one front, with pivots of order one and two that pass a threshold test (Duff and Reid).

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef};

use crate::linalg::parallelism;

/// The columns that are offered as pivots before the rest of a wide front is brought up to date.
const BLOCK: usize = 24;

/// A column with no larger entry has vanished, in a matrix whose entries were scaled to about one.
const VANISHED: f64 = 1e-20;

/// A symmetric matrix, by the columns of its lower triangle.
pub struct Front<'a> {
    pub entries: &'a mut [f64],
    /// The unknown of each row. They are permuted with the rows.
    pub unknowns: &'a mut [u32],
    /// Gains a column of L for each pivot, from `first` on.
    pub lower: &'a mut Vec<f64>,
    pub first: usize,
    /// Gains each pivot's entry of D⁻¹ on the diagonal, and the one below that.
    pub inverse: &'a mut Vec<(f64, f64)>,
    pub negative: &'a mut usize,
}

impl Front<'_> {
    /// Eliminates what it can of the first `ready` unknowns, so that no multiplier passes 1/`threshold`, and returns
    /// how many. It is inlined, so that it is compiled for the caller's vector unit.
    #[inline(always)]
    pub fn eliminate(&mut self, ready: usize, threshold: f64) -> usize {
        let (order, mut done, mut end) = (self.unknowns.len(), 0, 0);
        while end < ready {
            end = ready.min(end + BLOCK);
            let (before, updated) = (done, if order - end <= BLOCK { order } else { end });
            while let Some((k, partner)) = (done..end).find_map(|k| Some((k, self.test(k, done..end, threshold)?))) {
                self.swap(done, k.min(partner));
                if partner == k {
                    self.single(done, updated);
                    done += 1;
                } else {
                    self.swap(done + 1, k.max(partner));
                    self.double(done, updated);
                    done += 2;
                }
            }
            if updated < order && done > before {
                self.update_rest(before..done, updated);
            }
        }
        done
    }

    #[inline(always)]
    fn at(&self, i: usize, j: usize) -> f64 {
        self.entries[i.min(j) * self.unknowns.len() + i.max(j)]
    }

    /// The largest magnitude off the diagonal in what is left of a column.
    #[inline(always)]
    fn largest(&self, k: usize, done: usize) -> f64 {
        let order = self.unknowns.len();
        let larger = |most: f64, entry: f64| if entry.abs() > most { entry.abs() } else { most };
        let below = self.entries[k * order + k + 1..(k + 1) * order].iter().copied().fold(0.0, larger);
        (done..k).map(|j| self.entries[j * order + k]).fold(below, larger)
    }

    /// The candidate that makes a stable pivot with `k`, which is `k` itself for one of order one.
    #[inline(always)]
    fn test(&self, k: usize, candidates: std::ops::Range<usize>, threshold: f64) -> Option<usize> {
        let (a, largest) = (self.at(k, k), self.largest(k, candidates.start));
        if a.abs() >= (threshold * largest).max(VANISHED) {
            return Some(k);
        }
        let others = candidates.clone().filter(|&j| j != k);
        let partner = others.max_by(|&i, &j| self.at(i, k).abs().total_cmp(&self.at(j, k).abs()))?;
        let (b, c, other) =
            (self.at(partner, k).abs(), self.at(partner, partner), self.largest(partner, candidates.start));
        let (determinant, growth) =
            ((a * c - b * b).abs(), (c.abs() * largest + b * other).max(b * largest + a.abs() * other));
        (b > VANISHED && determinant >= (threshold * growth).max(0.5 * b * b)).then_some(partner)
    }

    /// Exchanges unknown `i`, the first that is left or the next, with a later one.
    #[inline(always)]
    fn swap(&mut self, i: usize, j: usize) {
        let order = self.unknowns.len();
        if i == j {
            return;
        }
        self.unknowns.swap(i, j);
        self.lower[self.first..].chunks_exact_mut(order).for_each(|column| column.swap(i, j));
        if i > 0 {
            self.entries.swap((i - 1) * order + i, (i - 1) * order + j);
        }
        self.entries.swap(i * order + i, j * order + j);
        (i + 1..j).for_each(|k| self.entries.swap(i * order + k, k * order + j));
        (j + 1..order).for_each(|k| self.entries.swap(i * order + k, j * order + k));
    }

    /// Takes a pivot of order one, and updates the columns before `end`.
    #[inline(always)]
    fn single(&mut self, k: usize, end: usize) {
        let (order, at) = (self.unknowns.len(), self.lower.len());
        let (column, rest) = self.entries[k * order..].split_at_mut(order);
        let inverse = column[k].recip();
        *self.negative += usize::from(inverse < 0.0);
        self.inverse.push((inverse, 0.0));
        self.lower.extend(column.iter().map(|entry| entry * inverse));
        for (j, out) in (k + 1..end).zip(rest.chunks_exact_mut(order)) {
            let scale = self.lower[at + j];
            if scale != 0.0 {
                out[j..].iter_mut().zip(&column[j..]).for_each(|(out, entry)| *out -= scale * entry);
            }
        }
    }

    #[inline(always)]
    fn double(&mut self, k: usize, end: usize) {
        let (order, at) = (self.unknowns.len(), self.lower.len());
        let (columns, rest) = self.entries[k * order..].split_at_mut(2 * order);
        let (left, right) = columns.split_at(order);
        let determinant = left[k] * right[k + 1] - left[k + 1] * left[k + 1];
        *self.negative += if determinant < 0.0 { 1 } else { 2 * usize::from(left[k] < 0.0) };
        let [a, b, c] = [right[k + 1], -left[k + 1], left[k]].map(|entry| entry / determinant);
        self.inverse.extend([(a, b), (c, 0.0)]);
        self.lower.extend(left.iter().zip(right).map(|(left, right)| a * left + b * right));
        self.lower.extend(left.iter().zip(right).map(|(left, right)| b * left + c * right));
        self.lower[at + k + 1] = 0.0;
        for (j, out) in (k + 2..end).zip(rest.chunks_exact_mut(order)) {
            let (first, second) = (self.lower[at + j], self.lower[at + order + j]);
            for (out, (left, right)) in out[j..].iter_mut().zip(left[j..].iter().zip(&right[j..])) {
                *out -= first * left + second * right;
            }
        }
    }

    /// Takes the part of some pivots off the columns from `from` on.
    fn update_rest(&mut self, pivots: std::ops::Range<usize>, from: usize) {
        let (order, count, full) = (self.unknowns.len(), pivots.len(), BlockStructure::Rectangular);
        let (done, rest) = self.entries.split_at_mut(from * order);
        let below = |columns| MatRef::from_column_major_slice(columns, order, count).subrows(from, order - from);
        let (scaled, lower) = (
            below(&done[pivots.start * order..pivots.end * order]),
            below(&self.lower[self.first + pivots.start * order..]),
        );
        let out = MatMut::from_column_major_slice_mut(rest, order, order - from).subrows_mut(from, order - from);
        let par = parallelism(count * (order - from).pow(2));
        matmul(out, BlockStructure::TriangularLower, Accum::Add, lower, full, scaled.transpose(), full, -1.0, par);
    }
}
