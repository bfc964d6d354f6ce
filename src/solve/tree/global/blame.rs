//! Traces what a relaxation's point gets wrong back to the terms, and from them to the columns that are worth splitting.
//!
//! Each constraint that fails with the terms' true values, and the objective, shares its blame among the errors that flatter it.

use super::SpatialRelaxation;
use super::term::{Extent, Term};
use crate::solve::tree::space::Space;

/// An error below this many units is within the simplex method's tolerance.
const SLIGHT: f64 = 1e-9;

pub struct BranchScores {
    /// The point with each term's true value.
    pub exact: Vec<f64>,
    /// The largest share of its terms by which that misses a constraint.
    pub violation: f64,
    /// The blame that tangents can answer, and the rest.
    pub convex: f64,
    pub nonconvex: f64,
    /// For each column, the blame that a split of it would answer, and a value at which a term of it breaks.
    pub columns: Vec<(f64, Option<f64>)>,
}

impl SpatialRelaxation {
    /// A point of the variables with the terms' true values.
    pub fn exact(&self, point: &[f64]) -> Vec<f64> {
        let mut exact = point.to_vec();
        for term in &self.terms {
            exact[term.output] =
                Some(term.value(&exact)).filter(|it| !it.is_nan()).unwrap_or(1e100).clamp(-1e100, 1e100);
        }
        exact
    }

    pub fn blame(&self, space: &Space, bounds: Extent, point: &[f64]) -> BranchScores {
        /// The share that stays with a column whose error tangents should have answered.
        const UNCUT: f64 = 1e-3;
        let (exact, mut weights) = (self.exact(point), vec![0.0; point.len()]);
        let error = |j: usize| Some(exact[j] - point[j]).filter(|it| it.abs() > SLIGHT * self.units[j]).unwrap_or(0.0);
        let mut charge = |entries: &mut dyn Iterator<Item = (usize, f64)>, sign: f64, excess: f64| {
            let entries: Vec<_> = entries.filter(|entry| self.definers[entry.0].is_some()).collect();
            let size: f64 = entries.iter().map(|&(j, a)| a.abs() * (exact[j].abs() + point[j].abs())).sum();
            share(&mut weights, excess / size, entries.iter().map(|&(j, a)| (j, sign * a * error(j))));
            excess / size
        };
        let mut violation = 0.0f64;
        for row in &self.demands {
            let mut entries = row.entries.iter().map(|&(j, a)| (j as usize, a));
            let value: f64 = entries.clone().map(|(j, a)| a * exact[j]).sum();
            if value > row.upper || value < row.lower {
                let (sign, excess) =
                    if value > row.upper { (1.0, value - row.upper) } else { (-1.0, row.lower - value) };
                violation = violation.max(charge(&mut entries, sign, excess));
            }
        }
        let mut cost = space.programme.cost.iter().copied().enumerate().filter(|entry| entry.1 != 0.0);
        charge(&mut cost, 1.0, error(self.objective).max(0.0));

        let (mut convex, mut nonconvex, mut columns) = (0.0, 0.0, vec![(0.0, None); point.len()]);
        for term in self.terms.iter().rev() {
            let (mut weight, way, mut own) = (weights[term.output], error(term.output).signum(), 0.0);
            if let Some(expansion) = term.expansion.filter(|_| way < 0.0 || term.is_expanded(way)) {
                let passed = if term.is_expanded(way) { weight } else { 0.5 * weight };
                (weights[expansion], weight) = (weights[expansion] + passed, weight - passed);
            }
            if weight > 0.0 && term.is_sum() {
                share(
                    &mut weights,
                    weight,
                    term.inputs.iter().map(|it| (it.column, way * it.scale * error(it.column))),
                );
            } else if weight > 0.0 {
                let errors = term.inputs.iter().map(|it| (it.column, error(it.column).abs() / space.units[it.column]));
                let local = (term.value(point) - point[term.output]) / error(term.output);
                let is_own = errors.clone().all(|it| it.1 == 0.0) || local.is_nan();
                own = if is_own { weight } else { weight * local.clamp(0.0, 1.0) };
                share(&mut weights, weight - own, errors);
                *(if term.bend == way { &mut convex } else { &mut nonconvex }) += own;
                own *= if term.bend == way { UNCUT } else { 1.0 };
            }
            self.pass_on(term, own, bounds, &mut columns);
        }
        BranchScores { exact, violation, convex, nonconvex, columns }
    }

    /// Gives a term's inputs its own blame, and that of its output, since to split them narrows the output too.
    pub fn pass_on(&self, term: &Term, own: f64, bounds: Extent, columns: &mut [(f64, Option<f64>)]) {
        let inherited = columns[term.output].0;
        if own + inherited == 0.0 {
            return;
        }
        let widths = term.inputs.iter().map(|it| match term.is_sum() {
            true => (it.scale.abs() * (bounds.1[it.column] - bounds.0[it.column])).min(1e100),
            false => self.openness(it.column, bounds),
        });
        let total: f64 = widths.clone().sum();
        for (input, width) in term.inputs.iter().zip(widths).filter(|entry| entry.1 > 0.0) {
            columns[input.column].0 += (own + inherited) * width / total;
            if term.breaks_at_zero() {
                columns[input.column].1 = Some(-input.offset / input.scale + 0.0);
            }
        }
    }

    /// The share of its range at the root that a column still has.
    pub fn openness(&self, j: usize, (lower, upper): Extent) -> f64 {
        if upper[j] > lower[j] { ((upper[j] - lower[j]) / self.widths[j]).min(1.0) } else { 0.0 }
    }
}

/// Shares a weight among some columns, in proportion to the claims that are positive.
fn share(weights: &mut [f64], weight: f64, claims: impl Iterator<Item = (usize, f64)> + Clone) {
    let claims = claims.filter(|claim| claim.1 > 0.0 && weight > 0.0);
    let total: f64 = claims.clone().map(|claim| claim.1).sum();
    claims.for_each(|(j, claim)| weights[j] += weight.min(1.0) * claim / total);
}
