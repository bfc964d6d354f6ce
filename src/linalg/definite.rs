//! Positive definite matrices: their inverses, and how far they can move and stay definite.

use faer::Accum;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_inverse::invert_lower_triangular;

use super::{Dense, axpy, dot, lanczos, parallelism, symmetric_eigenvalues};

/// L⁻¹, for a matrix L Lᵀ.
#[derive(Clone, Default)]
pub struct InverseRoot(Dense);

impl InverseRoot {
    /// `None` unless the symmetric matrix is positive definite.
    pub fn of(matrix: &Dense) -> Option<Self> {
        let (order, mut root) = (matrix.rows, matrix.clone());
        let (par, mut inverse) = (parallelism(order * order * order / 6), Dense::zeros(order, order));
        let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(order, par, Default::default()));
        let stack = MemStack::new(&mut memory);
        cholesky_in_place(root.view_mut().transpose_mut(), Default::default(), par, stack, Default::default()).ok()?;
        invert_lower_triangular(inverse.view_mut(), root.view().transpose(), par);
        Some(Self(inverse))
    }

    pub fn log_determinant(&self) -> f64 {
        -2.0 * (0..self.0.rows).map(|k| self.0.row(k)[k].ln()).sum::<f64>()
    }

    /// The matrix's inverse.
    pub fn inverse(&self) -> Dense {
        let (order, root) = (self.0.rows, self.0.view());
        let (mut inverse, lower) = (Dense::zeros(order, order), BlockStructure::TriangularLower);
        let par = parallelism(order * order * order / 6);
        matmul(
            inverse.view_mut(),
            lower,
            Accum::Replace,
            root.transpose(),
            BlockStructure::TriangularUpper,
            root,
            lower,
            1.0,
            par,
        );
        (0..order).for_each(|i| (0..i).for_each(|j| inverse.data[j * order + i] = inverse.data[i * order + j]));
        inverse
    }

    /// The longest step along a symmetric `change` that keeps the matrix definite, or a little less.
    pub fn longest_step(&self, change: &Dense) -> f64 {
        /// Lanczos's method finds an extreme eigenvalue to a few digits in this many products (Toh).
        const STEPS: usize = 20;
        const NOISE: f64 = 1e-10;
        let (root, order) = (&self.0, self.0.rows);
        let least = if order <= 2 * STEPS {
            symmetric_eigenvalues(&root.matmul(change).matmul(&root.transpose())).map(|values| values[0])
        } else {
            let start = (0..order).map(|k| (1.0 + 7.3 * (k * k % 1009) as f64).sin()).collect();
            let ritz = lanczos(start, STEPS, NOISE, &mut |vector| {
                let (mut spread, mut changed, mut out) = (vec![0.0; order], vec![0.0; order], vec![0.0; order]);
                (0..order).for_each(|k| axpy(vector[k], &root.row(k)[..=k], &mut spread[..=k]));
                change.apply(&spread, &mut changed);
                (0..order).for_each(|k| out[k] = dot(&root.row(k)[..=k], &changed[..=k]));
                out
            });
            ritz.values.first().map(|least| least - ritz.residual)
        };
        least.map_or(0.0, |least| (-least).max(0.0).abs().recip())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_step_nearly_reaches_the_edge_and_never_passes_it() {
        for order in [1, 7, 90] {
            let wavy = |phase: f64| {
                Dense::new(
                    order,
                    order,
                    (0..order * order).map(|k| (phase + ((k / order + 1) * (k % order + 1)) as f64).sin()).collect(),
                )
            };
            let (mut matrix, mut change) = (wavy(0.0).matmul(&wavy(0.0)), wavy(1.0));
            (0..order).for_each(|k| (matrix.row_mut(k)[k], change.row_mut(k)[k]) = (matrix.row(k)[k] + 1.0, -2.0));
            let root = InverseRoot::of(&matrix).unwrap();
            assert!((matrix.matmul(&root.inverse()).data.iter().sum::<f64>() - order as f64).abs() < 1e-9);
            let is_definite = |share: f64| {
                let mut moved = matrix.clone();
                axpy(share * root.longest_step(&change), &change.data, &mut moved.data);
                InverseRoot::of(&moved).is_some()
            };
            assert!(is_definite(0.999) && !is_definite(1.05), "order {order}");
        }
    }
}
