//! Multipliers by least squares, for where Newton's own are missing or lag behind the point.

use super::iterate::BarrierIterate;
use crate::lower::Order;
use crate::lower::{Envelope, Evaluation, Fusion, Problem};
use crate::solve::run::Run;
use crate::solve::scaling::Units;

impl BarrierIterate<'_> {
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

/// The multipliers and subgradients of a problem, from an evaluation of its fusion at a point. With `snap`, an inequality
/// that is not active has none.
pub fn spread(
    (whole, units): (&Problem, &Units),
    fusion: &Fusion,
    at: &Evaluation,
    point: &[f64],
    snap: bool,
) -> Vec<f64> {
    /// A smoothing this much sharper than the natural one changes nothing away from its kink.
    const EXACT: f64 = 1e12;
    let (mut duals, active) = (fusion.spread(&at.gradient), fusion.spread(&at.diagonal));
    whole.interval_rows().filter(|&row| snap && active[row] == 0.0).for_each(|row| duals[row] = 0.0);
    duals[whole.objective_row()] = 0.0;
    // A norm that is clear of its kink is fused, but the verifier wants its subgradient as it does any other's.
    let norms = whole.rows_of(|block| block.name() == "norm2");
    let fused: Vec<usize> = norms.filter(|row| fusion.rows.binary_search(row).is_err()).collect();
    if !fused.is_empty() {
        let penalty = units.penalty.iter().map(|penalty| EXACT * penalty).collect();
        let mut at = Evaluation::new(whole, whole.affine(point));
        whole.evaluate_atoms(&Envelope { penalty, ..Envelope::exact(whole) }, &mut at);
        fused.into_iter().for_each(|row| duals[row] = at.gradient[row]);
    }
    duals
}
