//! The ends of a symmetric operator's spectrum, from its products, by Lanczos's method with full reorthogonalisation.

use super::{Dense, axpy, dot, norm, symmetric_eigen};

/// Estimates of eigenvalues. They lie inside the spectrum, and its two ends are the first to be found.
#[derive(Default)]
pub struct Ritz {
    /// In rising order.
    pub values: Vec<f64>,
    /// An eigenvalue lies within this distance of the least.
    pub residual: f64,
}

/// Takes at most `steps` products, whose relative error is `noise`. There are no values if a product is not finite.
pub fn lanczos(start: Vec<f64>, steps: usize, noise: f64, apply: &mut dyn FnMut(&[f64]) -> Vec<f64>) -> Ritz {
    let (most, mut length) = (steps.min(start.len()), norm(&start));
    let (mut basis, mut columns, mut next, mut least) = (Vec::<Vec<f64>>::new(), Vec::new(), start, 0.0);
    while basis.len() < most && length > least {
        next.iter_mut().for_each(|entry| *entry /= length);
        let product = apply(&next);
        basis.push(std::mem::replace(&mut next, product));
        least = f64::max(least, noise * norm(&next));
        // The three-term recurrence, and then a pass over the whole basis for what that leaves.
        let mut column = vec![0.0; basis.len()];
        for k in (basis.len().saturating_sub(2)..basis.len()).chain(0..basis.len()) {
            let share = dot(&basis[k], &next);
            axpy(-share, &basis[k], &mut next);
            column[k] += share;
        }
        columns.push(column);
        length = norm(&next);
    }
    let order = columns.len();
    let entries = (0..order * order).map(|k| (k / order, k % order)).map(|(i, j)| columns[i.max(j)][i.min(j)]);
    let decomposed = symmetric_eigen(&Dense::new(order, order, entries.collect())).filter(|_| order > 0);
    decomposed.map_or_else(Ritz::default, |(values, vectors)| Ritz {
        values,
        residual: length * vectors.row(0)[order - 1].abs(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of_diagonal(entries: &[f64], steps: usize) -> Ritz {
        lanczos(vec![1.0; entries.len()], steps, 1e-10, &mut |x| x.iter().zip(entries).map(|(x, d)| x * d).collect())
    }

    #[test]
    fn the_ends_are_found_first_and_from_inside() {
        let entries: Vec<f64> = (0..300).map(|k| (f64::from(k) / 100.0).sin()).chain([-2.0, 5.0]).collect();
        let Ritz { values, residual } = of_diagonal(&entries, 6);
        assert!(values[0] > -2.0 && values[0] - residual < -2.0 && residual < 0.1 && (values[5] - 5.0).abs() < 1e-4);
    }

    #[test]
    fn each_distinct_eigenvalue_is_found_once() {
        let distinct: Vec<f64> = (0..30).map(|k| 1.5f64.powi(k)).collect();
        let Ritz { values, .. } = of_diagonal(&distinct, 80);
        assert!(values.len() == 30 && values.iter().zip(&distinct).all(|(a, b)| (a / b - 1.0).abs() < 1e-9));
        assert_eq!(of_diagonal(&[1.0, 2.0, 3.0].repeat(20), 10).values.len(), 3);
    }

    #[test]
    fn there_are_no_values_without_finite_products() {
        assert!(of_diagonal(&[], 5).values.is_empty() && of_diagonal(&[1.0, f64::INFINITY], 5).values.is_empty());
    }
}
