//! Derivatives in the parameters that cannot be traced, such as an exponent, by solving again on either side.

use super::{Implicit, Refusal, Source};
use crate::api::{Solution, Value};
use crate::labels::Axes;
use crate::linalg::norm_inf;
use crate::solve::Failure;

/// The steps to try, as shares of the parameter. A shorter one may stay clear of a corner that a longer one crosses.
const STEPS: [f64; 3] = [1e-4, 1e-6, 1e-8];

/// Each step is checked against one that is this many times shorter.
const SHORTER: f64 = 16.0;

/// The tolerance of a solve whose answer cannot be polished, and the error of one that can.
const TOLERANCE: f64 = 1e-10;
const ROUNDING: f64 = 1e-14;

impl Source {
    /// The change of the objective, then of each variable and report, as a parameter moves from `entries` along `direction`.
    pub(super) fn difference(
        &self,
        solution: &Solution,
        (name, axes, entries): (&str, &Axes, &[f64]),
        direction: &[f64],
    ) -> Result<Vec<Vec<f64>>, Refusal> {
        let moved = entries.iter().zip(direction).filter(|pair| *pair.1 != 0.0 && pair.0.is_finite());
        let size = Some(moved.fold(0.0, |size, (entry, _)| entry.abs().max(size))).filter(|&size| size > 0.0);
        let (unit, (here, accuracy)) = (
            size.unwrap_or(1.0) / norm_inf(direction),
            self.exact_results(solution).ok_or(Refusal::Solve(Failure::Inexact))?,
        );
        let slopes = |step: f64| {
            let entries = entries.iter().zip(direction).map(|(entry, change)| entry + step * change).collect();
            let mut model = self.model.clone();
            model.set(name, Value::over(axes.clone(), entries)).ok()?;
            let solution = model.solve_with(&self.options.clone().tolerance(self.tolerance)).ok()?;
            let (there, _) = solution.source.as_ref()?.exact_results(&solution)?;
            here.iter().map(Vec::len).eq(there.iter().map(Vec::len)).then_some(())?;
            let own =
                |(there, here): (&Vec<f64>, &Vec<f64>)| there.iter().zip(here).map(|(a, b)| (a - b) / step).collect();
            Some(there.iter().zip(&here).map(own).collect::<Vec<Vec<f64>>>())
        };
        let mut is_continuous = false;
        let mut derivatives = |step: f64| {
            let all = [slopes(step)?, slopes(-step)?, slopes(step / SHORTER)?, slopes(-step / SHORTER)?];
            let [up, down, near_up, near_down] = all.each_ref().map(|slopes| norm_inf(&slopes.concat()));
            is_continuous |= near_up.max(near_down) < 2.0 * up.max(down);
            let own = |(k, values): (usize, &Vec<f64>)| {
                central(
                    all.each_ref().map(|slopes| &slopes[k][..]),
                    accuracy * norm_inf(values) * SHORTER / (STEPS[0] * unit),
                )
            };
            here.iter().enumerate().map(own).collect::<Option<Vec<_>>>()
        };
        let is_whole = entries.iter().zip(direction).all(|(entry, &change)| change == 0.0 || entry.fract() == 0.0);
        let found = STEPS.into_iter().find_map(|share| derivatives(share * unit));
        found.ok_or(if is_whole && !is_continuous { Refusal::Count } else { Refusal::Corner })
    }

    /// The objective, then each variable and report, as exactly as they can be had; and their relative error.
    fn exact_results(&self, solution: &Solution) -> Option<(Vec<Vec<f64>>, f64)> {
        let instance = self.record(solution, &[]).ok().and_then(|found| found.0.instantiate(&self.model.overrides));
        if let Some(implicit) = instance.and_then(|instance| Implicit::new(self, instance)) {
            return Some((implicit.results(), ROUNDING));
        }
        let fine =
            self.model.clone().solve_with(&self.options.clone().tolerance(TOLERANCE.min(self.tolerance))).ok()?;
        let values = fine.variables().chain(fine.reports()).map(|(_, value)| value.entries().into_owned());
        fine.status.is_solved().then(|| ([vec![fine.objective]].into_iter().chain(values).collect(), TOLERANCE))
    }
}

/// The central differences, if the slopes up and down over a long step and over a short one are those of a smooth function.
fn central([up, down, near_up, near_down]: [&[f64]; 4], noise: f64) -> Option<Vec<f64>> {
    /// The error allowed, as a share of an entry's own slope and of the largest.
    const OWN: f64 = 1e-3;
    const LARGEST: f64 = 1e-6;
    let least = noise + LARGEST * norm_inf(up);
    let entry = |k: usize| {
        let (slope, spread) = (up[k].midpoint(down[k]), (up[k] - down[k]).abs());
        // Curvature parts the two sides in proportion to the step, and a corner by as much at any step.
        let is_smooth = (near_up[k] - near_down[k]).abs() <= OWN * slope.abs() + least + 2.0 * spread / SHORTER;
        let is_settled = (near_up[k].midpoint(near_down[k]) - slope).abs() <= OWN * (slope.abs() + spread) + least;
        (is_smooth && is_settled).then_some(slope)
    };
    (0..up.len()).map(entry).collect()
}
