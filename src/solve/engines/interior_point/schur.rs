//! A cone's part of the Newton matrix, Mᵢⱼ = ⟨Aᵢ, Y Aⱼ S⁻¹⟩, where Aⱼ is how its rows move with variable j.
//!
//! Each column is formed in the way that its sparsity makes cheapest (Fujisawa, Kojima and Nakata). The densest come
//! first, so that each meets only itself and those that are sparser. Where nearly all have rank one, those come last.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::semidefinite::DiagonalBlock;
use crate::linalg::system::{BLOCKED, LARGEST_DENSE, QuadraticForm};
use crate::linalg::{Array, Csr, Dense, axpy, threads, vectorised};
use crate::lower::Problem;

pub struct Schur {
    /// Only its upper triangle is filled.
    pub matrix: QuadraticForm,
    pieces: Vec<Columns>,
}

/// The data of one piece.
#[derive(Default)]
struct Columns {
    /// For each Aⱼ, its variable's place in the matrix, and where its entries begin.
    places: Vec<usize>,
    starts: Vec<usize>,
    /// The lower triangles, with the diagonal halved.
    entries: Vec<(u32, u32, f64)>,
    /// Whether they are so full that every Y Aⱼ S⁻¹ is best formed whole.
    is_full: bool,
    /// The same as the rows of one matrix, if they are nearly dense.
    packed: Option<Dense>,
    rank_ones: RankOnes,
    /// For each Aⱼ, the rows in which it has entries.
    supports: Csr,
}

/// The last columns, for which Aⱼ = ± v vᵀ. Among them Mᵢⱼ = ± (vᵢᵀ Y vⱼ) (vᵢᵀ S⁻¹ vⱼ).
#[derive(Default)]
struct RankOnes {
    signs: Vec<f64>,
    vectors: Csr,
}

impl RankOnes {
    /// Those among the rows of `data`, and whether each row is one, unless more than a few are not.
    fn of(size: usize, data: &Csr) -> Option<(Self, Vec<bool>)> {
        let (mut this, mut spare) = (Self { signs: Vec::new(), vectors: Csr::new(size) }, data.rows() / 10);
        let mut v = vec![0.0; size];
        let is_one = |column: usize| {
            let whole = |(key, value): (usize, f64)| {
                let (a, b) = (key / size, key % size);
                (a, b, if a == b { 2.0 * value } else { value })
            };
            let is_one = this.push(data.row(column).map(whole), &mut v).is_some();
            spare = spare.checked_sub(usize::from(!is_one))?;
            Some(is_one)
        };
        let found = (0..data.rows()).map(is_one).collect::<Option<_>>()?;
        Some((this, found))
    }

    /// Adds a lower triangle, if it has rank one. `v` is scratch.
    fn push(
        &mut self,
        entries: impl ExactSizeIterator<Item = (usize, usize, f64)> + Clone,
        v: &mut [f64],
    ) -> Option<()> {
        let diagonal = entries.clone().filter(|entry| entry.0 == entry.1);
        let (len, (top, _, pivot)) =
            (diagonal.clone().count(), diagonal.clone().max_by(|a, b| a.2.abs().total_cmp(&b.2.abs()))?);
        (entries.len() == len * (len + 1) / 2).then_some(())?;
        v.fill(0.0);
        for (a, b, value) in entries.clone().filter(|entry| entry.0 == top || entry.1 == top) {
            v[a + b - top] = value / pivot.abs().sqrt();
        }
        let mut misses = entries.map(|(a, b, value)| (pivot.signum() * v[a] * v[b] / value - 1.0).abs());
        misses.all(|miss| miss <= 32.0 * f64::EPSILON).then(|| self.signs.push(pivot.signum()))?;
        self.vectors.push_row(diagonal.map(|entry| (entry.0 as u32, v[entry.0])));
        Some(())
    }

    /// V · `middle` · Vᵀ, for a symmetric middle.
    fn sandwich(&self, middle: &Dense) -> Dense {
        let vectors = &self.vectors;
        if 4 * vectors.nnz() > vectors.rows() * vectors.cols {
            let vectors = vectors.to_dense();
            return vectors.matmul(&vectors.matmul(middle).transpose());
        }
        let times = |right: &Dense| {
            let mut product = Dense::zeros(vectors.rows(), right.cols);
            for k in 0..vectors.rows() {
                vectors.row(k).for_each(|(a, value)| axpy(value, right.row(a), product.row_mut(k)));
            }
            product
        };
        times(&times(middle).transpose())
    }
}

/// The variables that some rows read.
pub fn variables(problem: &Problem, rows: Range<usize>) -> Vec<u32> {
    let slots = &problem.linear.indices[problem.linear.starts[rows.start]..problem.linear.starts[rows.end]];
    if problem.basis.is_plain() && slots.len() < problem.variables() {
        let mut read = slots.to_vec();
        read.sort_unstable();
        read.dedup();
        return read;
    }
    let mut is_read = vec![false; problem.basis.slots()];
    slots.iter().for_each(|&slot| is_read[slot as usize] = true);
    for (slots, read) in problem.basis.links().rev() {
        if is_read[slots].contains(&true) {
            read.iter().for_each(|&j| is_read[j as usize] = true);
        }
    }
    (0..problem.variables() as u32).filter(|&j| is_read[j as usize]).collect()
}

/// A form of zeros over the variables that some rows read, unless they are too many.
pub fn blank(problem: &Problem, rows: Range<usize>) -> Option<QuadraticForm> {
    let columns = Some(variables(problem, rows)).filter(|columns| columns.len() <= LARGEST_DENSE)?;
    crate::memory::has_room(size_of::<f64>() * columns.len().pow(2)).then_some(())?;
    Some(QuadraticForm { matrix: Array::Dense(Arc::new(Dense::zeros(columns.len(), columns.len()))), columns })
}

impl Schur {
    pub fn new(problem: &Problem, rows: Range<usize>, pieces: &[DiagonalBlock]) -> Option<Self> {
        let (matrix, order) = (blank(problem, rows.clone())?, rows.len().isqrt());
        let (mut whole, mut places) = (Vec::new(), vec![0; problem.variables()]);
        matrix.columns.iter().zip(0..).for_each(|(&j, place)| places[j as usize] = place);
        let mut columns_of = |DiagonalBlock { members, .. }: &DiagonalBlock| {
            let (size, mut triplets) = (members.len(), Vec::new());
            for (a, b) in (0..size).flat_map(|a| (0..size).map(move |b| (a, b))) {
                let (row, key) = (rows.start + members[a] * order + members[b], (a.max(b) * size + a.min(b)) as u32);
                if problem.basis.is_dense(&problem.linear, row) {
                    whole.clear();
                    whole.resize(problem.variables(), 0.0);
                    problem.basis.add_row(&problem.linear, row, 0.5, &mut whole);
                    triplets.extend(
                        places
                            .iter()
                            .zip(&whole)
                            .filter(|entry| *entry.1 != 0.0)
                            .map(|(&place, &value)| (place, key, value)),
                    );
                } else {
                    triplets.extend(problem.linear.row(row).map(|(j, value)| (places[j], key, 0.5 * value)));
                }
            }
            Columns::new(size, triplets)
        };
        Some(Self { pieces: pieces.iter().map(&mut columns_of).collect(), matrix })
    }

    pub fn form(&mut self, pieces: &[DiagonalBlock]) {
        let Array::Dense(matrix) = &mut self.matrix.matrix else { return };
        let matrix = Arc::make_mut(matrix);
        (0..matrix.rows).for_each(|k| matrix.row_mut(k)[k..].fill(0.0));
        self.pieces.iter().zip(pieces).for_each(|(columns, piece)| columns.add_to(piece, matrix));
    }
}

/// `left`ᵀ · `right`, row by row.
fn outer(left: &Dense, right: &Dense) -> Vec<f64> {
    let mut product = Dense::zeros(left.cols, right.cols);
    let par = crate::linalg::parallelism(left.rows * product.data.len());
    let (left, replace) = (left.view().transpose(), faer::Accum::Replace);
    faer::linalg::matmul::matmul(product.view_mut(), replace, left, right.view(), 1.0, par);
    product.data
}

impl Columns {
    fn new(size: usize, mut triplets: Vec<(u32, u32, f64)>) -> Self {
        let (mut places, mut numbers) = (Vec::new(), FxHashMap::default());
        for entry in &mut triplets {
            entry.0 = *numbers.entry(entry.0).or_insert_with(|| {
                places.push(entry.0);
                places.len() as u32 - 1
            });
        }
        let (data, mut order) =
            (Csr::from_triplets(places.len(), size * size, &triplets), Vec::from_iter(0..places.len()));
        // Single entries are as quick by themselves.
        let found = (data.nnz() > 2 * data.rows()).then(|| RankOnes::of(size, &data)).flatten();
        let (rank_ones, is_one) = found.unwrap_or_else(|| (RankOnes::default(), vec![false; places.len()]));
        order.sort_by_key(|&k| {
            if is_one[k] { (1, Reverse(0), k) } else { (0, Reverse(data.row(k).len()), places[k] as usize) }
        });
        let sorted = order.iter().map(|&k| places[k] as usize).collect();
        let mut this = Self { places: sorted, starts: vec![0], rank_ones, ..Self::default() };
        let mut seen = vec![false; size];
        for k in order {
            this.entries.extend(data.row(k).map(|(key, value)| ((key / size) as u32, (key % size) as u32, value)));
            this.starts.push(this.entries.len());
            let mut support: Vec<u32> = data
                .row(k)
                .flat_map(|(key, _)| [key / size, key % size])
                .filter(|&a| !std::mem::replace(&mut seen[a], true))
                .map(|a| a as u32)
                .collect();
            support.sort_unstable();
            support.iter().for_each(|&a| seen[a as usize] = false);
            this.supports.push_row(support.into_iter().map(|a| (a, 1.0)));
        }
        let (count, len) = (places.len(), size * (size + 1) / 2);
        this.is_full = BLOCKED * ((count * count * len) as f64) < this.lookups() as f64
            && count > size
            && this.rank_ones.signs.is_empty();
        if this.is_full && 4 * this.entries.len() > count * len {
            let mut packed = Dense::zeros(count, len);
            for k in 0..count {
                this.of(k).iter().for_each(|&(a, b, value)| packed.row_mut(k)[(a * (a + 1) / 2 + b) as usize] = value);
            }
            this.packed = Some(packed);
        }
        this
    }

    fn of(&self, column: usize) -> &[(u32, u32, f64)] {
        &self.entries[self.starts[column]..self.starts[column + 1]]
    }

    /// The entries that the columns meet, in all.
    fn lookups(&self) -> usize {
        self.starts.iter().map(|start| self.entries.len() - start).sum()
    }

    /// The rows of Y and of Aⱼ S⁻¹ in which Aⱼ has entries. The product of the first's transpose with the second is Y Aⱼ S⁻¹.
    fn factors(&self, piece: &DiagonalBlock, column: usize) -> (Dense, Dense) {
        let (size, entries) = (piece.members.len(), self.of(column));
        let support = self.supports.parts(column).0;
        let (mut left, mut right) = (Dense::zeros(support.len(), size), Dense::zeros(support.len(), size));
        let place = |index: u32| {
            if support.len() == size { index as usize } else { support.partition_point(|&other| other < index) }
        };
        for (k, &a) in support.iter().enumerate() {
            left.row_mut(k).copy_from_slice(&piece.pairs.multiplier[a as usize * size..][..size]);
        }
        let both_ways = entries.iter().flat_map(|&(a, b, value)| [(a, b, value), (b, a, value)]);
        if 8 * entries.len() > support.len() * size {
            both_ways.for_each(|(a, b, value)| right.row_mut(place(a))[b as usize] += value);
            return (left, right.matmul(&piece.inverse));
        }
        vectorised(
            #[inline(always)]
            || {
                for &(a, b, value) in entries {
                    for (a, b) in [(a, b), (b, a)] {
                        for (out, entry) in right.row_mut(place(a)).iter_mut().zip(piece.inverse.row(b as usize)) {
                            *out += value * entry;
                        }
                    }
                }
            },
        );
        (left, right)
    }

    /// A column's products with itself and with each later one.
    fn products(&self, piece: &DiagonalBlock, column: usize) -> Vec<f64> {
        let ((left, right), size) = (self.factors(piece, column), piece.members.len());
        let later = column..self.places.len();
        let lookups = (self.entries.len() - self.starts[column]) as f64;
        if 2.0 * lookups * left.rows as f64 > (size * size) as f64 * (1.0 + BLOCKED * left.rows as f64) + 2.0 * lookups
        {
            let whole = outer(&left, &right);
            let term = |&(a, b, value): &(u32, u32, f64)| {
                value * (whole[a as usize * size + b as usize] + whole[b as usize * size + a as usize])
            };
            return later.map(|k| self.of(k).iter().map(term).sum()).collect();
        }
        // The last columns often have one entry each, and need no loop of their own.
        let longer = later.clone().rposition(|k| self.of(k).len() != 1).map_or(0, |last| last + 1);
        let (mut sums, single) = (vec![0.0; later.len()], &self.entries[self.starts[column + longer]..]);
        for (left, right) in left.data.chunks(size).zip(right.data.chunks(size)) {
            let term = |&(a, b, value): &(u32, u32, f64)| {
                value * (left[a as usize] * right[b as usize] + left[b as usize] * right[a as usize])
            };
            sums[..longer]
                .iter_mut()
                .zip(later.clone())
                .for_each(|(sum, k)| *sum += self.of(k).iter().map(term).sum::<f64>());
            sums[longer..].iter_mut().zip(single).for_each(|(sum, entry)| *sum += term(entry));
        }
        sums
    }

    /// The lower triangle of Y Aⱼ S⁻¹ plus its transpose, row by row.
    fn image<'a>(&self, piece: &DiagonalBlock, column: usize, mut out: impl Iterator<Item = &'a mut f64>) {
        let ((left, right), size) = (self.factors(piece, column), piece.members.len());
        let whole = outer(&left, &right);
        for (a, row) in whole.chunks(size).enumerate() {
            let sums = row[..=a].iter().zip(whole.chunks_exact(size)).map(|(entry, across)| entry + across[a]);
            sums.zip(&mut out).for_each(|(sum, out)| *out = sum);
        }
    }

    /// The products of some columns at once, through the `packed` data.
    fn packed_products(&self, piece: &DiagonalBlock, packed: &Dense, batch: Range<usize>) -> Vec<Vec<f64>> {
        let mut images = Dense::zeros(batch.len(), packed.cols);
        batch.clone().enumerate().for_each(|(k, column)| self.image(piece, column, images.row_mut(k).iter_mut()));
        let later = packed.view().subrows(batch.start, packed.rows - batch.start).transpose();
        let mut products = Dense::zeros(batch.len(), later.ncols());
        let replace = faer::Accum::Replace;
        faer::linalg::matmul::matmul(products.view_mut(), replace, images.view(), later, 1.0, faer::Par::Seq);
        (0..batch.len()).map(|k| products.row(k)[k..].to_vec()).collect()
    }

    /// The same from the entries, each of which meets several columns' images side by side.
    fn sparse_products(&self, piece: &DiagonalBlock, batch: Range<usize>) -> Vec<Vec<f64>> {
        const LANES: usize = 24;
        let (count, size) = (self.places.len(), piece.members.len());
        let mut images = vec![[0.0; LANES]; size * (size + 1) / 2];
        let mut products = Vec::from_iter(batch.clone().map(|column| Vec::with_capacity(count - column)));
        for (first, products) in batch.step_by(LANES).zip(products.chunks_mut(LANES)) {
            (0..products.len()).for_each(|k| self.image(piece, first + k, images.iter_mut().map(|it| &mut it[k])));
            vectorised(
                #[inline(always)]
                || {
                    for other in first..count {
                        let mut sums = [0.0; LANES];
                        for &(a, b, value) in self.of(other) {
                            let image = &images[(a * (a + 1) / 2 + b) as usize];
                            sums.iter_mut().zip(image).for_each(|(sum, entry)| *sum += value * entry);
                        }
                        let earlier = products.iter_mut().zip(sums).take(other - first + 1);
                        earlier.for_each(|(products, sum)| products.push(sum));
                    }
                },
            );
        }
        products
    }

    fn add_to(&self, piece: &DiagonalBlock, matrix: &mut Dense) {
        /// Columns computed at a time.
        const BATCH: usize = 48;
        let (count, size) = (self.places.len(), piece.members.len());
        let mut add = |column: usize, products: &[f64]| {
            for (&other, product) in self.places[column..].iter().zip(products) {
                matrix.row_mut(other.min(self.places[column]))[other.max(self.places[column])] += product;
            }
        };

        let signs = &self.rank_ones.signs;
        if !signs.is_empty() {
            let (first, multiplier) = (count - signs.len(), Dense::new(size, size, piece.pairs.multiplier.clone()));
            (0..first).for_each(|column| add(column, &self.products(piece, column)));
            let [mut left, right] = [&multiplier, &piece.inverse].map(|middle| self.rank_ones.sandwich(middle));
            for (k, own) in signs.iter().enumerate() {
                let (products, factors) = (&mut left.row_mut(k)[k..], right.row(k)[k..].iter().zip(&signs[k..]));
                products.iter_mut().zip(factors).for_each(|(product, (factor, sign))| *product *= factor * sign * own);
                add(first + k, products);
            }
            return;
        }
        let threads = threads(20 * (self.lookups() + self.entries.len() * size));
        let batches: Vec<_> = (0..count).step_by(BATCH).map(|first| first..count.min(first + BATCH)).collect();
        for batches in batches.chunks(2 * threads) {
            let work = |batch: &Range<usize>| match &self.packed {
                Some(packed) => self.packed_products(piece, packed, batch.clone()),
                None if self.is_full => self.sparse_products(piece, batch.clone()),
                None => batch.clone().map(|column| self.products(piece, column)).collect(),
            };
            let results: Vec<_> =
                if threads > 1 { batches.par_iter().map(work).collect() } else { batches.iter().map(work).collect() };
            (batches[0].start..)
                .zip(results.into_iter().flatten())
                .for_each(|(column, products)| add(column, &products));
        }
    }
}
