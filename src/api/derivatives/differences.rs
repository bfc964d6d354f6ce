//! Derivatives in the parameters that cannot be traced, such as an exponent, by solving again on either side.

use super::Source;
use crate::api::{Solution, Value};
use crate::labels::Axes;
use crate::linalg::norm_inf;

/// The step, as a share of the parameter. With solutions good to [`TOLERANCE`], it balances the two errors.
const STEP: f64 = 1e-4;
const TOLERANCE: f64 = 1e-10;

impl Source {
    /// The change of the objective, then of each variable and report, as a parameter moves from `entries` along
    /// `direction`. `None` if the model allows no such move, as when the parameter is a size.
    pub(super) fn difference(
        &self,
        solution: &Solution,
        (name, axes, entries): (&str, &Axes, &[f64]),
        direction: &[f64],
    ) -> Option<Vec<Vec<f64>>> {
        /// Slopes on the two sides that differ by more than this share of the larger have a jump or a corner between them.
        const SMOOTH: f64 = 0.5;
        let moved = entries.iter().zip(direction).filter(|pair| *pair.1 != 0.0 && pair.0.is_finite());
        let size = Some(moved.fold(0.0, |size, (entry, _)| entry.abs().max(size))).filter(|&size| size > 0.0);
        let (step, here) = (STEP * size.unwrap_or(1.0) / norm_inf(direction), results(solution));
        let slopes = |step: f64| {
            let entries = entries.iter().zip(direction).map(|(entry, change)| entry + step * change).collect();
            let mut model = self.model.clone();
            model.set(name, Value::over(axes.clone(), entries)).ok()?;
            let mut solve = |tolerance: f64| model.solve_with(&self.options.clone().tolerance(tolerance)).ok();
            let first = solve(self.tolerance).filter(|first| first.status.is_solved())?;
            let there =
                results(&solve(TOLERANCE.min(self.tolerance)).filter(|it| it.status.is_solved()).unwrap_or(first));
            here.iter().map(Vec::len).eq(there.iter().map(Vec::len)).then_some(())?;
            let pairs = there.iter().flatten().zip(here.iter().flatten());
            Some(pairs.map(|(there, here)| (there - here) / step).collect::<Vec<f64>>())
        };
        // A parameter that has no effect on one side, and a jump on the other, counts something.
        let size = here.iter().map(|own| norm_inf(own)).fold(0.0, f64::max);
        let alone = |slopes: Vec<f64>| Some(slopes).filter(|slopes| norm_inf(slopes) * step > 10.0 * TOLERANCE * size);
        let slopes = match (slopes(step), slopes(-step)) {
            (Some(up), Some(down)) => {
                let (high, low) = (norm_inf(&up), norm_inf(&down));
                match (high - low).abs() <= SMOOTH * high.max(low) {
                    true => up.iter().zip(down).map(|(up, down)| up.midpoint(down)).collect(),
                    false if high < low => alone(up)?,
                    false => alone(down)?,
                }
            }
            (up, down) => alone(up.or(down)?)?,
        };
        let mut rest = slopes.into_iter();
        Some(here.iter().map(|own| rest.by_ref().take(own.len()).collect()).collect())
    }
}

fn results(solution: &Solution) -> Vec<Vec<f64>> {
    let values = solution.variables().chain(solution.reports()).map(|(_, value)| value.entries().into_owned());
    [vec![solution.objective]].into_iter().chain(values).collect()
}
