//! The LDLᵀ factors of a dense semidefinite matrix that gains and loses rows (Gill, Golub, Murray and Saunders).
//!
//! The matrices are small, so the loops run on whole blocks, padded with zeros, and have no ends to deal with.

use pulp::{Arch, Simd, WithSimd};

const BLOCK: usize = 4;

/// As `array::from_fn`, which is not always inlined into a vector loop.
#[inline(always)]
fn block_of<T>(entry: impl Fn(usize) -> T) -> [T; BLOCK] {
    [entry(0), entry(1), entry(2), entry(3)]
}

#[derive(Default)]
pub struct UpdatableLdl {
    pivots: Vec<f64>,
    /// The columns of L, `stride` apart. All but the entries below its diagonal are zero.
    entries: Vec<f64>,
    stride: usize,
    work: Vec<f64>,
}

impl UpdatableLdl {
    /// Adds a last row. One that depends on the others gets a tiny pivot, so that solutions run far along the null vector.
    pub fn push(&mut self, row: impl Iterator<Item = f64>, diagonal: f64) {
        const LEAST_PIVOT: f64 = 1e-12;
        let (len, mut pivot) = (self.pivots.len(), diagonal);
        if len + BLOCK >= self.stride {
            self.grow();
        }
        self.load(row);
        Arch::new().dispatch(LdlLoop::Eliminate(self));
        for ((column, entry), own) in self.entries.chunks_mut(self.stride).zip(&self.work).zip(&self.pivots) {
            column[len] = entry / own;
            pivot -= entry * column[len];
        }
        self.pivots.push(pivot.max(LEAST_PIVOT * diagonal.abs()));
    }

    /// Takes out a row and its column, which leaves a rank-one update to the rows after it.
    pub fn remove(&mut self, row: usize) {
        let (len, stride) = (self.pivots.len(), self.stride);
        self.entries.chunks_mut(stride).take(row).for_each(|column| column.copy_within(row + 1..=len, row));
        self.work.clear();
        self.work.extend_from_slice(&self.entries[row * stride..][..len + BLOCK]);
        let weight = self.pivots.remove(row);
        Arch::new().dispatch(LdlLoop::Update(self, row, weight));
    }

    pub fn solve(&mut self, rhs: &[f64], solution: &mut Vec<f64>) {
        self.load(rhs.iter().copied());
        Arch::new().dispatch(LdlLoop::Solve(self));
        solution.clear();
        solution.extend_from_slice(&self.work[..rhs.len()]);
    }

    fn load(&mut self, entries: impl Iterator<Item = f64>) {
        self.work.clear();
        self.work.extend(entries);
        self.work.resize(self.pivots.len().next_multiple_of(BLOCK), 0.0);
    }

    fn grow(&mut self) {
        let stride = (3 * self.stride / 2 + 8 * BLOCK).next_multiple_of(BLOCK);
        let old = std::mem::replace(&mut self.entries, vec![0.0; stride * stride]);
        let columns = self.entries.chunks_mut(stride).zip(old.chunks(self.stride.max(1)));
        columns.for_each(|(new, old)| new[..old.len()].copy_from_slice(old));
        self.stride = stride;
    }

    /// Adds `weight` times the square of `work` to the rows from `row` on, while they close the gap before them.
    #[inline(always)]
    fn update(&mut self, row: usize, mut weight: f64) {
        let stride = self.stride;
        for (j, pivot) in self.pivots.iter_mut().enumerate().skip(row) {
            let (lead, rest) = (self.work[j + 1], self.work[j + 2..].as_chunks_mut::<BLOCK>().0);
            let grown = *pivot + weight * lead * lead;
            let (kept, gained) = (*pivot / grown, weight * lead / grown);
            // Each column moves one place up and to the left.
            let (new, old) = self.entries[j * stride..].split_at_mut(stride);
            let (new, old) = (new[j + 1..].as_chunks_mut::<BLOCK>().0, old[j + 2..].as_chunks::<BLOCK>().0);
            for ((new, &old), update) in new.iter_mut().zip(old).zip(rest) {
                let before = *update;
                *new = block_of(|i| kept * old[i] + gained * before[i]);
                *update = block_of(|i| before[i] - lead * old[i]);
            }
            (*pivot, weight) = (grown, weight * kept);
        }
    }

    /// Solves with L.
    #[inline(always)]
    fn eliminate(&mut self) {
        let x = self.work.as_chunks_mut::<BLOCK>().0;
        for block in 0..x.len() {
            let mut own = x[block];
            if own == [0.0; BLOCK] {
                continue;
            }
            let [a, b, c, d] = columns(&self.entries, self.stride, block);
            own[1] -= a[0][1] * own[0];
            own[2] -= a[0][2] * own[0] + b[0][2] * own[1];
            own[3] -= a[0][3] * own[0] + b[0][3] * own[1] + c[0][3] * own[2];
            x[block] = own;
            for (x, (((a, b), c), d)) in x[block..].iter_mut().zip(a.iter().zip(b).zip(c).zip(d)).skip(1) {
                *x = block_of(|i| x[i] - (a[i] * own[0] + b[i] * own[1]) - (c[i] * own[2] + d[i] * own[3]));
            }
        }
    }

    /// Solves with D Lᵀ.
    #[inline(always)]
    fn substitute(&mut self) {
        self.work.iter_mut().zip(&self.pivots).for_each(|(entry, pivot)| *entry /= pivot);
        let x = self.work.as_chunks_mut::<BLOCK>().0;
        for block in (0..x.len()).rev() {
            let ([a, b, c, d], mut sums) = (columns(&self.entries, self.stride, block), [[0.0; BLOCK]; BLOCK]);
            for (x, (((a, b), c), d)) in x[block..].iter().zip(a.iter().zip(b).zip(c).zip(d)).skip(1) {
                for (sum, column) in sums.iter_mut().zip([a, b, c, d]) {
                    *sum = block_of(|i| sum[i] + column[i] * x[i]);
                }
            }
            let mut own: [f64; BLOCK] =
                block_of(|k| x[block][k] - (sums[k][0] + sums[k][2]) - (sums[k][1] + sums[k][3]));
            own[2] -= c[0][3] * own[3];
            own[1] -= b[0][3] * own[3] + b[0][2] * own[2];
            own[0] -= a[0][3] * own[3] + a[0][2] * own[2] + a[0][1] * own[1];
            x[block] = own;
        }
    }
}

/// The loops that are compiled for the processor's widest vectors.
enum LdlLoop<'f> {
    Eliminate(&'f mut UpdatableLdl),
    Solve(&'f mut UpdatableLdl),
    Update(&'f mut UpdatableLdl, usize, f64),
}

impl WithSimd for LdlLoop<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        match self {
            LdlLoop::Eliminate(factor) => factor.eliminate(),
            LdlLoop::Solve(factor) => {
                factor.eliminate();
                factor.substitute();
            }
            LdlLoop::Update(factor, row, weight) => factor.update(row, weight),
        }
    }
}

/// The columns of one block, each from the block on the diagonal.
#[inline(always)]
fn columns(entries: &[f64], stride: usize, block: usize) -> [&[[f64; BLOCK]]; BLOCK] {
    block_of(|k| entries[(BLOCK * block + k) * stride..][BLOCK * block..stride].as_chunks().0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_with_whichever_rows_are_left() {
        let entry = |i: usize, j: usize| 1.0 / (1 + i.abs_diff(j)) as f64 + if i == j { i as f64 } else { 0.0 };
        let (mut factor, mut rows) = (UpdatableLdl::default(), Vec::new());
        for new in 0..90 {
            factor.push(rows.iter().map(|&old| entry(new, old)), entry(new, new));
            rows.push(new);
            if new % 3 == 2 {
                factor.remove(7 * new % rows.len());
                rows.remove(7 * new % rows.len());
            }
            let mut x: Vec<f64> = rows.iter().map(|&i| rows.iter().map(|&j| entry(i, j) * j as f64).sum()).collect();
            factor.solve(&x.clone(), &mut x);
            assert!(x.iter().zip(&rows).all(|(x, &j)| (x - j as f64).abs() < 1e-11), "{x:?}");
        }
    }
}
