//! The short columns at the foot of the elimination tree. A front would cost more than their arithmetic, so each is
//! eliminated straight into the factor, at places that are listed once.

use crate::linalg::{tiles, unrolled};

/// The most entries below the diagonal in a thin column.
pub const THIN: u32 = 12;

/// They come first in the factor, each with its pivot's reciprocal and then its entries.
#[derive(Debug, Default)]
pub struct Thin {
    /// Each column's number of entries, and the rows of them all.
    pub counts: Vec<u8>,
    pub rows: Vec<u32>,
    /// Where each product of two entries of a column goes, counted from the end of that column.
    pub targets: Vec<u32>,
}

impl Thin {
    /// Returns the number of negative pivots.
    pub fn factor(&self, mut factors: &mut [f64], signs: &[i8]) -> Option<usize> {
        let (mut targets, mut negative) = (&self.targets[..], 0);
        for (j, &count) in self.counts.iter().enumerate() {
            let (pivot, column) = factors.split_off_mut(..=count as usize)?.split_first_mut()?;
            let inverse = tiles::inverse(pivot, signs.get(j))?;
            (*pivot, negative) = (inverse, negative + usize::from(inverse < 0.0));
            unrolled(
                count as usize,
                #[inline(always)]
                |count| {
                    let (column, own, mut at) =
                        (&mut column[..count], targets.split_off(..count * (count + 1) / 2)?, 0);
                    for a in 0..count {
                        let scale = column[a] * inverse;
                        for entry in &column[a..] {
                            factors[own[at] as usize] -= scale * entry;
                            at += 1;
                        }
                        column[a] = scale;
                    }
                    Some(())
                },
            )?;
        }
        Some(negative)
    }

    /// Along a band, each column waits for the one before. What passes between them stays out of memory, which is slower.
    pub fn forward(&self, factors: &[f64], x: &mut [f64]) {
        let (mut at, mut passed) = (0, 0.0);
        for (j, &count) in self.counts.iter().enumerate() {
            unrolled(
                count as usize,
                #[inline(always)]
                |count| {
                    let (rows, column, value) =
                        (&self.rows[at..][..count], &factors[at + j + 1..][..count], x[j] - passed);
                    (x[j], passed) = (value, 0.0);
                    for k in 0..count {
                        if k == 0 && rows[0] as usize == j + 1 {
                            passed = column[0] * value
                        } else {
                            x[rows[k] as usize] -= column[k] * value
                        }
                    }
                    at += count;
                },
            );
        }
        x.get_mut(self.counts.len()).into_iter().for_each(|next| *next -= passed);
    }

    pub fn backward(&self, factors: &[f64], x: &mut [f64]) {
        let (mut at, mut last) = (self.rows.len(), x.get(self.counts.len()).copied().unwrap_or(0.0));
        for (j, &count) in self.counts.iter().enumerate().rev() {
            unrolled(
                count as usize,
                #[inline(always)]
                |count| {
                    at -= count;
                    let (rows, column) = (&self.rows[at..][..count], &factors[at + j..][..=count]);
                    // The nearest row was solved last, so it is added last.
                    let mut sum = x[j] * column[0];
                    for k in (0..count).rev() {
                        sum -= column[k + 1]
                            * if k == 0 && rows[0] as usize == j + 1 { last } else { x[rows[k] as usize] };
                    }
                    (x[j], last) = (sum, sum);
                },
            );
        }
    }
}
