//! Restates a problem so that it is easier to solve, and carries what is found back to the model as written.
//!
//! Fixed variables and idle rows go, the origin moves, recurrences are lifted, collinear columns are made orthogonal,
//! and every variable and row gets a unit. Rows keep their numbers, so subgradients and tangents need no translation.

mod congruence;
mod deflate;
mod elastic;
mod intermediates;
mod orthogonalise;
mod presolve;
mod units;

use std::borrow::Cow;

pub use elastic::Elastic;
pub use units::{Scales, Units};

use super::verify::Proposal;
use crate::lower::{Kind, Problem};
use intermediates::Intermediates;
use orthogonalise::Change;
use presolve::Presolve;

pub struct Prepared<'p> {
    pub original: &'p Problem,
    pub problem: Cow<'p, Problem>,
    pub units: Units,
    pub scales: Scales,
    /// What moving the origin has taken out of the objective.
    pub constant: f64,
    /// Whether the origin is a point that an engine reached.
    pub is_recentred: bool,
    presolve: Presolve,
    /// An entry for each of the original's variables. A fixed one has its value.
    origin: Vec<f64>,
    /// The variables that remain.
    free: Vec<u32>,
    intermediates: Intermediates,
    changes: Vec<Change>,
    deflations: Vec<deflate::Deflation>,
    /// The rows of matrices that were scaled, each with its factor.
    factors: Vec<(usize, f64)>,
}

impl<'p> Prepared<'p> {
    /// Prepares about the point of the variables' bounds that is nearest zero. `earlier` scales are reused if they fit.
    pub fn new(original: &'p Problem, earlier: Option<&Scales>) -> Self {
        let presolve = Presolve::of(original);
        let origin = presolve.lower.iter().zip(&presolve.upper).map(|(&lower, &upper)| {
            // A small bound often only keeps a variable off zero, and a nonconvex model's bounds hint at its units.
            let nearest = 0f64.max(lower).min(upper);
            let is_far = nearest.abs() > 10.0 * (upper - lower) || original.is_convex() && nearest.abs() >= 1.0;
            if is_far && nearest.is_finite() { nearest } else { 0.0 }
        });
        Self::at(original, origin.collect(), presolve, &original.start, earlier, None)
    }

    /// Prepares again about a point of the original, in the units that the model shows there.
    pub fn about(&self, point: &[f64]) -> Self {
        Self::at(self.original, point.to_vec(), self.presolve.clone(), point, Some(&self.scales), Some(&self.units))
    }

    fn at(
        original: &'p Problem,
        mut origin: Vec<f64>,
        presolve: Presolve,
        start: &[f64],
        earlier: Option<&Scales>,
        former: Option<&Units>,
    ) -> Self {
        let free: Vec<u32> = (0..origin.len() as u32).filter(|&j| !presolve.is_fixed[j as usize]).collect();
        (0..origin.len()).filter(|&j| presolve.is_fixed[j]).for_each(|j| origin[j] = presolve.lower[j]);
        let mut problem = match free.len() < origin.len() {
            true => Cow::Owned(original.restrict(&free, &origin)),
            false => Cow::Borrowed(original),
        };
        presolve.idle.iter().for_each(|&row| problem.to_mut().switch_off(row));
        let inside = |j: usize| start[j].max(presolve.lower[j]).min(presolve.upper[j]) - origin[j];
        let start: Vec<f64> =
            free.iter().map(|&j| Some(inside(j as usize)).filter(|x| x.is_finite()).unwrap_or(0.0)).collect();
        if original.is_convex() && start != problem.start || origin.iter().any(|&x| x != 0.0) {
            problem.to_mut().start = start;
        }
        let constant = if origin.iter().any(|&x| x != 0.0) { shift(problem.to_mut(), original, &origin) } else { 0.0 };

        let intermediates = Intermediates::lift(&mut problem);
        let deflations = deflate::rows(&mut problem);
        let mut scales = Scales::of(&problem, earlier);
        let changes = orthogonalise::columns(&mut problem, &scales);
        if !changes.is_empty() {
            scales = Scales::of(&problem, None);
        }
        let mut units = Units::new(&problem, scales.clone(), former);
        let factors = congruence::matrices(&mut problem, &units);
        if !factors.is_empty() {
            units = Units::new(&problem, Scales::of(&problem, None), former);
        }
        Self {
            original,
            problem,
            units,
            scales,
            constant,
            is_recentred: former.is_some(),
            presolve,
            origin,
            free,
            intermediates,
            changes,
            deflations,
            factors,
        }
    }

    /// What was done, in sentences.
    pub fn describe(&self) -> Vec<String> {
        let moved = self.free.iter().filter(|&&j| self.origin[j as usize] != 0.0).count();
        let counts = [
            ("fixed variables removed", self.origin.len() - self.free.len()),
            ("implied rows dropped", self.presolve.idle.len()),
            ("origins moved", moved),
            ("partial sums given a variable", self.intermediates.count()),
            ("nearly repeated rows deflated", self.deflations.len()),
            ("collinear columns made orthogonal", self.changes.iter().map(Change::columns).sum()),
        ];
        let done: Vec<_> =
            counts.iter().filter(|entry| entry.1 > 0).map(|(what, count)| format!("{what}: {count}")).collect();
        Vec::from_iter((!done.is_empty()).then(|| format!("The model is prepared first ({}).", done.join("; "))))
    }

    /// A direction of the prepared problem, in the original's variables.
    pub fn direction(&self, mut step: Vec<f64>) -> Vec<f64> {
        self.changes.iter().rev().for_each(|change| change.undo(&mut step));
        let mut direction = vec![0.0; self.origin.len()];
        self.free.iter().zip(step).for_each(|(&j, step)| direction[j as usize] = step);
        direction
    }

    /// A proposal for the original, whose Lagrangian has this weight on the objective.
    pub fn undo(&self, Proposal { point, mut slopes, mut tangents }: Proposal, objective: f64) -> Proposal {
        let point = self.direction(point).into_iter().zip(&self.origin).map(|(step, origin)| origin + step).collect();
        self.factors.iter().for_each(|&(row, factor)| slopes[row] *= factor);
        self.deflations.iter().for_each(|deflation| deflation.undo(&mut slopes, 1.0));
        [&mut slopes, &mut tangents].into_iter().for_each(|entries| self.intermediates.undo(entries));
        self.presolve.restore_multipliers(self.original, &mut slopes, objective);
        Proposal { point, slopes, tangents }
    }

    /// A proposal for the prepared problem, from one for the original.
    pub fn apply(&self, proposal: &Proposal) -> Proposal {
        let mut point: Vec<f64> =
            self.free.iter().map(|&j| proposal.point[j as usize] - self.origin[j as usize]).collect();
        let mut proposal =
            Proposal { point: Vec::new(), slopes: proposal.slopes.clone(), tangents: proposal.tangents.clone() };
        if self.intermediates.count() > 0 {
            let mut step = vec![0.0; self.origin.len()];
            self.free.iter().zip(&point).for_each(|(&j, &x)| step[j as usize] = x);
            point.extend(self.intermediates.values(&self.original.basis, &step));
            self.intermediates.apply(self.original, &mut proposal);
        }
        self.changes.iter().for_each(|change| change.apply(&mut point));
        let Proposal { mut slopes, tangents, .. } = proposal;
        self.presolve.idle.iter().for_each(|&row| slopes[row] = 0.0);
        self.deflations.iter().for_each(|deflation| deflation.undo(&mut slopes, -1.0));
        self.factors.iter().for_each(|&(row, factor)| slopes[row] /= factor);
        Proposal { point, slopes, tangents }
    }
}

/// Moves the origin. A constraint's constant goes into its bounds, where it cannot swamp a small step.
/// Returns what the objective has lost.
fn shift(problem: &mut Problem, original: &Problem, origin: &[f64]) -> f64 {
    let (slots, last, mut offset) =
        (original.basis.expand_summed(origin), original.objective_row(), original.offset.clone());
    let terms =
        |row: usize| original.linear.row(row).map(|(slot, value)| value.abs() * slots.magnitudes[slot]).sum::<f64>();
    // What is left of terms that cancel is rounding, and would pass for a tiny unit.
    let cleaned = |value: f64, row: usize| if value.abs() <= 4.0 * f64::EPSILON * terms(row) { 0.0 } else { value };
    let (floor, ceiling) = problem.limits_mut();
    for block in &original.blocks {
        for row in block.rows.clone() {
            offset[row] += original.linear.row_dot(row, &slots.values);
            if matches!(block.kind, Kind::Interval) {
                let constant = std::mem::take(&mut offset[row]);
                (floor[row], ceiling[row]) =
                    (cleaned(floor[row] - constant, row), cleaned(ceiling[row] - constant, row));
            } else {
                offset[row] = cleaned(offset[row], row);
            }
        }
    }
    let constant = original.linear.row_dot(last, &slots.values);
    problem.offset = offset;
    constant
}
