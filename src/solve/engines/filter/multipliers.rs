//! Multipliers by least squares, for where Newton's own are missing or lag behind the point.

use super::iterate::Iterate;
use crate::lower::Order;
use crate::solve::run::Run;

impl Iterate<'_> {
    /// Gives the equalities the multipliers that best cancel the gradient, so that the next step feels their curvature.
    pub fn estimate_multipliers(&mut self, run: &Run) {
        /// Larger ones, beside the pull of all the slopes together, come of constraints that are nearly dependent.
        const LARGEST: f64 = 1e3;
        self.multipliers[self.sides.len()..].fill(0.0);
        self.differentiate(Order::Hessian);
        let pull: f64 = self.gradient.iter().zip(&self.units.variable).map(|(slope, unit)| slope.abs() * unit).sum();
        let is_modest = |forces: &Vec<f64>, this: &Self| {
            this.equalities.iter().all(|&row| forces[row].abs() * this.units.row[row] < LARGEST * pull)
        };
        if !self.equalities.is_empty()
            && let Some(forces) = self.cancel_gradient(&[], run).filter(|forces| is_modest(forces, self))
        {
            self.multipliers.splice(self.sides.len().., self.equalities.iter().map(|&row| forces[row]));
            self.differentiate(Order::Hessian);
        }
    }

    /// Moves all the multipliers to cancel what is left of the gradient, each side's as far as its slack is small.
    pub fn refit_multipliers(&mut self, run: &Run) {
        let weights: Vec<f64> = self.point.slacks.iter().map(|slack| self.units.cost / (slack * slack)).collect();
        let Some(forces) = self.cancel_gradient(&weights, run) else { return };
        let (sums, (own, others)) =
            (&self.newton.derivatives.curvature.weights, self.multipliers.split_at_mut(self.sides.len()));
        for ((z, side), weight) in own.iter_mut().zip(&self.sides).zip(weights) {
            *z = (*z + side.sign * forces[side.row] * weight / sums[side.row]).max(0.01 * *z);
        }
        others.iter_mut().zip(&self.equalities).for_each(|(y, &row)| *y += forces[row]);
        self.differentiate(Order::Hessian);
    }

    /// The forces of the equalities, and of the sides with these weights, that leave the shortest gradient.
    fn cancel_gradient(&mut self, weights: &[f64], run: &Run) -> Option<Vec<f64>> {
        let curvature = &mut self.newton.derivatives.curvature;
        curvature.refresh_rows(self.problem, &self.point.at.gradient);
        curvature.weights.fill(0.0);
        self.sides.iter().zip(weights).for_each(|(side, weight)| curvature.weights[side.row] += weight);
        let descent: Vec<f64> = self.gradient.iter().map(|slope| -slope).collect();
        self.newton.is_curved = false;
        let solved = self.factor_with(1.0, run).then(|| self.newton.solve(&descent, &[], &self.point.at, run));
        self.newton.is_curved = true;
        solved.map(|solved| solved.forces).filter(|forces| forces.iter().all(|force| force.is_finite()))
    }
}
