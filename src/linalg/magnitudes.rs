//! Products that also add up the magnitudes of their terms, which bound their rounding errors.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::basis::Panel;
use super::{Basis, Csr, Dense, axpy, share, stage, total};

/// Sums, each with the sum of its terms' magnitudes.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Summed {
    pub values: Vec<f64>,
    pub magnitudes: Vec<f64>,
}

impl Summed {
    pub fn zeros(len: usize) -> Self {
        Self { values: vec![0.0; len], magnitudes: vec![0.0; len] }
    }
}

impl Csr {
    /// The sum of the magnitudes of the terms of one row's product.
    pub fn row_terms(&self, row: usize, x: &[f64]) -> f64 {
        self.row(row).map(|(column, value)| (value * x[column]).abs()).sum()
    }
}

impl Basis {
    /// As [`Basis::expand`].
    pub fn expand_summed(&self, x: &[f64]) -> Summed {
        let mut slots = Summed { values: x.to_vec(), magnitudes: x.iter().map(|x| x.abs()).collect() };
        for panel in &self.panels {
            let picked: Vec<f64> = panel.columns.iter().map(|&j| x[j as usize]).collect();
            let (values, magnitudes): (Vec<_>, Vec<_>) = row_sums(&panel.matrix, &picked).into_iter().unzip();
            slots.values.extend(values);
            slots.magnitudes.extend(magnitudes);
        }
        [&mut slots.values, &mut slots.magnitudes].into_iter().for_each(|list| list.resize(self.slots(), 0.0));
        stage::apply(&self.stages, &mut slots.values);
        stage::apply(&stage::map(&self.stages, f64::abs), &mut slots.magnitudes);
        slots
    }

    /// As [`Basis::transposed`].
    pub fn transposed_summed(&self, rows: &Csr, y: &[f64]) -> Summed {
        let mut slots = Summed::zeros(self.slots());
        for (row, &y) in y.iter().enumerate().filter(|(_, y)| **y != 0.0) {
            for (slot, value) in rows.row(row) {
                slots.values[slot] += value * y;
                slots.magnitudes[slot] += (value * y).abs();
            }
        }
        stage::pull_back(&self.stages, &mut slots.values);
        stage::pull_back(&stage::map(&self.stages, f64::abs), &mut slots.magnitudes);
        for panel in &self.panels {
            let sums = column_sums(&panel.matrix, &slots.values[panel.slots()], &slots.magnitudes[panel.slots()]);
            panel.scatter(1.0, &sums.values, &mut slots.values);
            panel.scatter(1.0, &sums.magnitudes, &mut slots.magnitudes);
        }
        slots.values.truncate(self.variables);
        slots.magnitudes.truncate(self.variables);
        slots
    }

    /// `rows · x` with every coefficient squared: the rows' variances, if all terms are independent.
    pub fn apply_squared(&self, rows: &Csr, x: &[f64]) -> Vec<f64> {
        let mut slots = x.to_vec();
        for Panel { matrix, columns, .. } in &self.panels {
            let picked: Vec<f64> = columns.iter().map(|&j| x[j as usize]).collect();
            slots.extend((0..matrix.rows).map(|row| total([matrix.row(row), &picked], |[entry, x]| entry * entry * x)));
        }
        self.extend_squares(&mut slots);
        (0..rows.rows()).map(|row| rows.row(row).map(|(slot, value)| value * value * slots[slot]).sum()).collect()
    }

    /// The transpose of [`Basis::apply_squared`].
    pub fn transposed_squared(&self, rows: &Csr, y: &[f64]) -> Vec<f64> {
        let mut slots = vec![0.0; self.slots()];
        for (row, &y) in y.iter().enumerate().filter(|(_, y)| **y != 0.0) {
            rows.row(row).for_each(|(slot, value)| slots[slot] += value * value * y);
        }
        stage::pull_back(&stage::map(&self.stages, |value| value * value), &mut slots);
        for panel in &self.panels {
            let mut sums = vec![0.0; panel.columns.len()];
            for (row, &y) in slots[panel.slots()].iter().enumerate().filter(|(_, y)| **y != 0.0) {
                sums.iter_mut().zip(panel.matrix.row(row)).for_each(|(sum, entry)| *sum += entry * entry * y);
            }
            panel.scatter(1.0, &sums, &mut slots);
        }
        slots.truncate(self.variables);
        slots
    }
}

fn row_sums(matrix: &Dense, x: &[f64]) -> Vec<(f64, f64)> {
    /// With fewer than one entry of `x` in this many not zero, picking them out reads less memory.
    const SPARSE: usize = 12;
    struct Sum<'a>(&'a [f64], &'a [f64]);
    impl WithSimd for Sum<'_> {
        type Output = (f64, f64);
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> (f64, f64) {
            let ((row, row_tail), (x, x_tail)) = (S::as_simd_f64s(self.0), S::as_simd_f64s(self.1));
            let (mut value, mut magnitude) = (simd.splat_f64s(0.0), simd.splat_f64s(0.0));
            for (&entry, &x) in row.iter().zip(x) {
                let term = simd.mul_f64s(entry, x);
                (value, magnitude) = (simd.add_f64s(value, term), simd.add_f64s(magnitude, simd.abs_f64s(term)));
            }
            let head = (simd.reduce_sum_f64s(value), simd.reduce_sum_f64s(magnitude));
            row_tail.iter().zip(x_tail).fold(head, |sums, (entry, x)| add(sums, entry * x))
        }
    }
    let entries: Vec<(usize, f64)> = x.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect();
    let sum = |row: usize| match entries.len() * SPARSE < x.len() {
        true => entries.iter().fold((0.0, 0.0), |sums, &(j, x)| add(sums, matrix.row(row)[j] * x)),
        false => Arch::new().dispatch(Sum(matrix.row(row), x)),
    };
    match share(matrix.rows, matrix.data.len().min(8 * entries.len() * matrix.rows)) {
        None => (0..matrix.rows).map(sum).collect(),
        Some(rows) => (0..matrix.rows).into_par_iter().with_min_len(rows).map(sum).collect(),
    }
}

#[inline(always)]
fn add((value, magnitude): (f64, f64), term: f64) -> (f64, f64) {
    (value + term, magnitude + term.abs())
}

fn column_sums(matrix: &Dense, y: &[f64], sizes: &[f64]) -> Summed {
    struct Sum<'a>(&'a Dense, &'a [f64], &'a [f64], &'a [usize]);
    impl WithSimd for Sum<'_> {
        type Output = Summed;
        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> Summed {
            let (Sum(matrix, y, sizes, rows), mut sums) = (&self, Summed::zeros(self.0.cols));
            for &row in *rows {
                let (y, size, outs) = (y[row], sizes[row], sums.values.iter_mut().zip(&mut sums.magnitudes));
                for ((value, magnitude), entry) in outs.zip(matrix.row(row)) {
                    (*value, *magnitude) = (*value + y * entry, *magnitude + size * entry.abs());
                }
            }
            sums
        }
    }
    let rows: Vec<usize> = (0..matrix.rows).filter(|&row| sizes[row] != 0.0).collect();
    let sum = |rows: &[usize]| Arch::new().dispatch(Sum(matrix, y, sizes, rows));
    let Some(each) = share(rows.len(), rows.len() * matrix.cols) else { return sum(&rows) };
    // The shares are fixed and summed in order, so a run repeats bit for bit.
    let mut total = Summed::zeros(matrix.cols);
    for part in rows.par_chunks(each).map(sum).collect::<Vec<_>>() {
        axpy(1.0, &part.values, &mut total.values);
        axpy(1.0, &part.magnitudes, &mut total.magnitudes);
    }
    total
}
