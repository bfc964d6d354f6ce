//! The usual size of each column, which the simplex method's tolerance and every test for a slight number are shares of.

use super::SpatialRelaxation;
use super::term::{Term, TermKind};
use crate::atoms::Interval;
use crate::solve::tree::space::Space;

impl SpatialRelaxation {
    /// Takes the units from the bounds, and once the search has begun from a point too. Says whether any has changed much.
    pub(super) fn rescale(&self, space: &mut Space, point: &[f64]) -> bool {
        /// A slight bound, as in x ≥ 10⁻⁶, is no unit: that is at least this share of the other bound, up to 1. Nor is a
        /// loose one: the point, or else 1, is at least this share of the unit.
        const LEAST: f64 = 1e-3;
        const MUCH: f64 = 16.0;
        let (before, mut exact, is_known) = (space.units.clone(), point.to_vec(), !self.widths.is_empty());
        for (j, x) in point.iter().enumerate().filter(|entry| !space.is_whole[entry.0]) {
            let least = Some(LEAST * space.lower[j].abs().max(space.upper[j].abs())).filter(|it| it.is_finite());
            let unit = space.units[j].max(x.abs()).max(least.unwrap_or(0.0).min(1.0));
            space.units[j] = within_range(if is_known { unit.min(x.abs().max(1.0) / LEAST) } else { unit }, space, j);
        }
        exact.resize(before.len(), 0.0);
        let exact = if is_known { self.exact(&exact) } else { exact };
        for term in self.terms.iter().filter(|term| !space.is_whole[term.output]) {
            let value = Some(exact[term.output].abs()).filter(|&value| value < 1e100).unwrap_or(0.0);
            space.units[term.output] = within_range(unit(term, space).max(value), space, term.output);
        }
        before.iter().zip(&space.units).any(|(old, new)| (old / new).max(new / old) > MUCH)
    }

    /// What the objective is measured against where it vanishes, at most: a share of the usual size of its terms.
    pub fn least_scale(&self, space: &Space) -> f64 {
        /// The tolerance times this is what the simplex method can still tell apart.
        const SHARE: f64 = 0.05;
        SHARE * space.programme.cost.iter().zip(&space.units).map(|(cost, unit)| cost.abs() * unit).sum::<f64>()
    }

    pub(super) fn measure(&mut self, space: &Space) {
        /// A range with no end counts as this many units.
        const ENDLESS: f64 = 1e2;
        let width = |j: usize| Some(space.upper[j] - space.lower[j]).filter(|it| it.is_finite());
        self.widths = (0..space.units.len()).map(|j| width(j).unwrap_or(ENDLESS * space.units[j])).collect();
    }
}

/// The size of a term's values where its inputs have their usual sizes.
pub fn unit(term: &Term, space: &Space) -> f64 {
    let ranges = term.ranges((&space.lower, &space.upper));
    let sizes = term
        .inputs
        .iter()
        .zip(ranges)
        .map(|(it, range)| (it.scale.abs() * space.units[it.column]).max(range.abs().lo).min(range.abs().hi));
    let unit = match &term.function {
        TermKind::Product => sizes.product(),
        TermKind::Curve(atom, Some(_)) if ["square", "power", "sqrt"].contains(&atom.name()) => {
            atom.value(&Vec::from_iter(sizes))
        }
        TermKind::Curve(_, Some(_)) => 1.0,
        _ => sizes.fold(0.0, f64::max),
    };
    if unit.is_normal() { unit } else { 1.0 }
}

/// The nearest size to a unit that a column can have.
fn within_range(unit: f64, space: &Space, j: usize) -> f64 {
    /// A range that is this many times smaller is the rounding of a zero.
    const VANISHED: f64 = 1e9;
    /// A short range that lies far from zero is measured by its length, down to this share of its distance.
    const FINEST: f64 = 1e-5;
    let (range, length) = (Interval { lo: space.lower[j], hi: space.upper[j] }.abs(), space.upper[j] - space.lower[j]);
    if range.lo == 0.0 && range.hi * VANISHED < unit || length == 0.0 {
        return unit.max(range.lo);
    }
    unit.max(range.lo).min(range.hi).min((1e2 * length).max(FINEST * range.hi))
}
