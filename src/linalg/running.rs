//! Transposed products with a vector that changes in few entries from one call to the next.

use super::{Basis, Csr, axpy, nonzeros, total, vectorised};

/// For each panel, the vector that it last multiplied and the product.
#[derive(Default)]
pub struct RunningProduct(Vec<Last>);

#[derive(Default)]
struct Last {
    vector: Vec<f64>,
    product: Vec<f64>,
    /// The sum of the magnitudes of all that went into the product, which bounds its rounding error.
    bulk: f64,
}

fn bulk(vector: &[f64]) -> f64 {
    total([vector], |[entry]| entry.abs())
}

impl Last {
    /// `y` as a multiple of the last vector plus a change, if the change has far fewer entries than `y`.
    fn change(&self, y: &[f64]) -> Option<(f64, Vec<f64>)> {
        /// The ratios sampled for the multiple, and how much more rounding than a fresh product's is borne.
        const SAMPLE: usize = 9;
        const MOST_BULK: f64 = 8.0;

        let parts = y.chunks(y.len().div_ceil(SAMPLE)).zip(self.vector.chunks(y.len().div_ceil(SAMPLE)));
        let ratio = |(y, last): (&[f64], &[f64])| y.iter().zip(last).map(|(y, last)| y / last).find(|r| r.is_normal());
        let mut ratios: Vec<f64> = parts.filter_map(ratio).collect();
        ratios.sort_by(f64::total_cmp);
        let multiple = *ratios.get(ratios.len() / 2)?;
        let mut change = self.vector.clone();
        vectorised(
            #[inline(always)]
            || {
                for (change, y) in change.iter_mut().zip(y) {
                    let difference = y - multiple * *change;
                    *change = if difference.abs() <= 2.0 * f64::EPSILON * y.abs() { 0.0 } else { difference };
                }
            },
        );
        let is_accurate = multiple.abs() * self.bulk + bulk(&change) <= MOST_BULK * bulk(y);
        (2 * nonzeros(&change) < nonzeros(y) && is_accurate).then_some((multiple, change))
    }
}

impl RunningProduct {
    /// `rowsᵀ · y`, always for the same basis. Rows past their kinks keep their slopes, and are not read again.
    pub fn transposed(&mut self, basis: &Basis, rows: &Csr, y: &[f64]) -> Vec<f64> {
        /// With shorter rows, finding the change costs as much as the product.
        const LEAST_WIDTH: usize = 24;
        let mut slots = vec![0.0; basis.slots()];
        rows.add_transposed(y, &mut slots);
        basis.pull_back_stages(&mut slots);
        self.0.resize_with(basis.panels.len(), Last::default);
        let (variables, products) = slots.split_at_mut(basis.variables);
        for (panel, last) in basis.panels.iter().zip(&mut self.0).filter(|pair| pair.0.matrix.rows > 0) {
            let y = &products[panel.first - basis.variables..][..panel.matrix.rows];
            if panel.columns.len() < LEAST_WIDTH {
                panel.add_transposed(y, variables);
                continue;
            }
            let (multiple, change) = last.change(y).unwrap_or_else(|| (0.0, y.to_vec()));
            let mut product = vec![0.0; panel.columns.len()];
            panel.matrix.add_transposed(&change, &mut product);
            let mut total = bulk(&change);
            if multiple != 0.0 {
                axpy(multiple, &last.product, &mut product);
                total += multiple.abs() * last.bulk + 0.1 * bulk(y);
            }
            panel.scatter(1.0, &product, variables);
            *last = Last { vector: y.to_vec(), product, bulk: total };
        }
        slots.truncate(basis.variables);
        slots
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::linalg::Dense;

    #[test]
    fn agrees_with_fresh_products_while_the_vector_changes_scales_and_vanishes() {
        let (len, width) = (60, 30);
        let mut basis = Basis::new(width);
        let entries = (0..len * width).map(|k| (k as f64).sin()).collect();
        basis.push(Arc::new(Dense::new(len, width, entries)), (0..width as u32).collect());
        let mut rows = Csr::new(basis.slots());
        (0..len).for_each(|row| rows.push_row([((width + row) as u32, 1.0)]));
        let (mut running, mut y) = (RunningProduct::default(), vec![0.3; len]);
        for turn in 0..200 {
            y.iter_mut().for_each(|y| *y *= [1.0, 1.7, 1e-9, 1e9 / 1.7][turn % 4]);
            y[turn * 7 % len] = [0.0, 1e12, 0.0, -1.0, 1.0][turn % 5];
            let (fast, fresh) = (running.transposed(&basis, &rows, &y), basis.transposed(&rows, &y));
            assert!(fast.iter().zip(fresh).all(|(a, b)| (a - b).abs() <= 1e-14 * bulk(&y)), "turn {turn}");
        }
    }
}
