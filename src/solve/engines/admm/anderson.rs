//! Anderson's extrapolation of a nonexpansive fixed-point iteration, with a safeguard.

use std::collections::VecDeque;

use crate::linalg::{Symmetric, axpy, dot};

/// How many past steps are combined.
const MEMORY: usize = 8;

#[derive(Default)]
pub struct Anderson {
    /// The last accepted image and its residual.
    last: Option<(Vec<f64>, Vec<f64>)>,
    /// Differences of successive images and of successive residuals, and the latter's products with those before.
    history: VecDeque<(Vec<f64>, Vec<f64>, Vec<f64>)>,
}

impl Anderson {
    /// The next point to try, given a `point` and its `image`.
    pub fn extrapolate(&mut self, mut point: Vec<f64>, image: Vec<f64>) -> Vec<f64> {
        point.iter_mut().zip(&image).for_each(|(point, image)| *point = image - *point);
        let residual = point;
        if let Some((mut last_image, mut last_residual)) = self.last.take() {
            // A plain step never lengthens the residual, so an extrapolation that did is undone.
            let growth = dot(&residual, &residual) / dot(&last_residual, &last_residual);
            if !self.history.is_empty() && (growth > 1.0 || growth.is_nan()) {
                self.history.clear();
                return last_image;
            }
            axpy(-1.0, &image, &mut last_image);
            axpy(-1.0, &residual, &mut last_residual);
            if self.history.len() == MEMORY {
                self.history.pop_back();
            }
            let products = [&last_residual].into_iter().chain(self.history.iter().map(|step| &step.1));
            let products = products.map(|other| dot(other, &last_residual)).collect();
            self.history.push_front((last_image, last_residual, products));
        }
        let mut normal = Symmetric::zeros(self.history.len());
        for (j, step) in self.history.iter().enumerate() {
            normal.column_mut(j)[j..].iter_mut().zip(&step.2).for_each(|(out, product)| *out = *product);
            normal.column_mut(j)[j] *= 1.0 + 1e-8;
        }
        let mut weights: Vec<f64> = self.history.iter().map(|step| dot(&step.1, &residual)).collect();
        let mut next = image.clone();
        if !weights.is_empty() && normal.factor(true).is_some() {
            normal.solve(&mut weights);
            self.history.iter().zip(weights).for_each(|(step, weight)| axpy(-weight, &step.0, &mut next));
        }
        self.last = Some((image, residual));
        next
    }
}

#[cfg(test)]
mod tests {
    use super::Anderson;

    #[test]
    fn solves_a_slow_linear_iteration_in_about_as_many_steps_as_it_has_unknowns() {
        let (rates, mut anderson, mut point) = ([0.99, 0.9, 0.5], Anderson::default(), vec![0.0; 3]);
        for _ in 0..10 {
            let image = point.iter().zip(rates).map(|(x, rate)| rate * x + 1.0).collect();
            point = anderson.extrapolate(point, image);
        }
        point.iter().zip(rates).for_each(|(x, rate)| assert!((x - 1.0 / (1.0 - rate)).abs() < 1e-6, "{x}"));
    }
}
