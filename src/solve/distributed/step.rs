//! One step's subproblem: the head as it stands, each total replaced by its tangent, and the shards' Hessian.

use std::sync::Arc;

use super::{Expansion, Head};
use crate::atoms::Interval;
use crate::diagnostic::Diagnostic;
use crate::linalg::{Array, Csr, Dense, axpy, dot};
use crate::lower::{Addition, Draft, Subproblem};
use crate::solve::run::Run;
use crate::solve::verify::Proposal;
use crate::solve::{Observer, Progress, Settings, Status};

/// The share of the tolerance that is left to a subproblem at first.
pub const FIRST_FORCING: f64 = 1e-2;

/// A subproblem's solution.
#[derive(Clone)]
pub struct NewtonPoint {
    pub status: Status,
    /// Whether it is near enough to that solution to step towards.
    pub is_sound: bool,
    /// In the head's own variables and rows.
    pub proposal: Proposal,
    /// For each total, its multiplier, and by how much it may pass its variable while a feasible point is sought.
    pub multipliers: Vec<f64>,
    pub excess: Vec<f64>,
    pub ray: Option<Vec<f64>>,
}

/// Passes an interruption on to a subproblem's solve.
struct Unseen<'a, 'r>(&'a Run<'r>);

impl Observer for Unseen<'_, '_> {
    fn round(&mut self, _: &Progress) -> bool {
        !self.is_interrupted()
    }

    fn is_interrupted(&self) -> bool {
        self.0.is_halted()
    }
}

impl Head<'_> {
    /// The entries of a point that the shards read.
    pub(super) fn shared(&self, point: &[f64]) -> Vec<f64> {
        self.columns.iter().map(|&j| point[j]).collect()
    }

    /// The point nearest to the model's start that meets the head's own constraints.
    pub(super) fn project(&self, run: &Run) -> Result<NewtonPoint, Diagnostic> {
        let (start, n) = (&self.problem.start, self.problem.variables());
        let identity =
            Csr { cols: n, starts: (0..=n).collect(), indices: (0..n as u32).collect(), values: vec![1.0; n] };
        let addition = Addition {
            origin: start,
            columns: &Vec::from_iter(0..n),
            slope: &vec![0.0; n],
            hessian: Array::Sparse(Arc::new(identity)),
            has_objective: false,
            prices: Vec::new(),
            constraints: Vec::new(),
        };
        self.solve(addition, FIRST_FORCING, run)
    }

    /// The weight of a total that only the objective reads, and reads as it is. That is its multiplier at every point.
    fn plain_weight(&self, variable: usize) -> Option<f64> {
        let (problem, last) = (self.problem, self.problem.objective_row());
        let is_read = problem.variables_read(0..last).binary_search(&(variable as u32)).is_ok();
        problem.linear.row(last).find(|term| term.0 == variable && !is_read).map(|term| term.1)
    }

    /// The step from `point`. With `prices` it seeks only a feasible one, and pays them where a total passes its variable.
    pub(super) fn step(
        &self,
        point: &[f64],
        at: &Expansion,
        weights: &[f64],
        (hessian, forcing): (&Dense, f64),
        prices: Option<&[f64]>,
        run: &Run,
    ) -> Result<NewtonPoint, Diagnostic> {
        /// A slope that is this share of its terms is what their cancelling has left.
        const CANCELLED: f64 = 1e-4;
        let (n, count) = (self.problem.variables(), self.totals.len());
        let (mut origin, mut slope) = (point.to_vec(), at.gradients[count].clone());
        let (mut constraints, mut plain) = (Vec::new(), Vec::new());
        for (k, &(variable, sign)) in self.totals.iter().enumerate() {
            // A total keeps its origin, which shows the subproblem its size.
            origin[variable] = 0.0;
            let (mut linear, mut bounds) = (vec![(variable as u32, -1.0)], Interval { lo: 0.0, hi: 0.0 });
            if let Some(weight) = self.plain_weight(variable) {
                // Its tangent goes straight into the objective, and its variable waits at its value.
                let weight = if prices.is_some() { 0.0 } else { weight };
                axpy(weight, &at.gradients[k], &mut slope);
                plain.push((k, weight));
            } else {
                for (i, &entry) in at.gradients[k].iter().enumerate().filter(|entry| *entry.1 != 0.0) {
                    // It would pass for a tiny unit, and the change in its multiplier hardly matters.
                    match (weights[k] * entry).abs() <= CANCELLED * at.magnitudes[i] && prices.is_some() {
                        true => slope[i] += weights[k] * entry,
                        false => linear.push((self.columns[i] as u32, entry)),
                    }
                }
                linear.extend(prices.filter(|_| sign != 0.0).map(|_| ((n + k) as u32, -sign)));
                let [lo, hi] = [-1.0, 1.0].map(|side: f64| if sign == -side { side * f64::INFINITY } else { 0.0 });
                bounds = Interval { lo, hi };
            }
            constraints.push((Draft { linear, offset: at.values[k], ..Draft::default() }, bounds));
        }
        let lower = |j: usize| (Draft { linear: vec![(j as u32, 1.0)], ..Draft::default() }, Interval::NONNEGATIVE);
        constraints.extend((n..n + count).map(lower).filter(|_| prices.is_some()));
        let addition = Addition {
            origin: &origin,
            columns: &self.columns,
            slope: &slope,
            hessian: Array::Dense(Arc::new(hessian.clone())),
            has_objective: prices.is_none(),
            prices: prices.unwrap_or_default().to_vec(),
            constraints,
        };
        let mut target = self.solve(addition, forcing, run)?;
        let mut step = self.shared(&target.proposal.point);
        axpy(-1.0, &self.shared(point), &mut step);
        for (k, weight) in plain {
            target.proposal.point[self.totals[k].0] = at.values[k] + dot(&at.gradients[k], &step);
            target.multipliers[k] = if target.status == Status::Infeasible { 0.0 } else { weight };
        }
        Ok(target)
    }

    fn solve(&self, addition: Addition, forcing: f64, run: &Run) -> Result<NewtonPoint, Diagnostic> {
        /// A subproblem that ends short of its tolerance still gives a good step, if its residuals are below this.
        const ROUGH: f64 = 1e-3;
        let mut point = addition.origin.to_vec();
        let Subproblem { problem, own, added } = Subproblem::new(self.model, addition, self.kernels)?;
        let settings = Settings { tolerance: (forcing * run.settings.tolerance).max(1e-11), ..Settings::default() };
        let outcome = crate::solve::solve(&problem, &settings, None, &mut Unseen(run))?;
        let found = outcome.solution.state.as_ref().and_then(|it| it.proposal_for(&problem, &outcome.solution.point));
        let found = found.unwrap_or_else(|| Proposal::at(&problem, outcome.solution.point.clone()));
        let (n, count) = (self.problem.variables(), self.totals.len());
        // The totals' variables will move to the totals' values, and the tangents must stay.
        let affine = problem.affine(&found.point);
        let at_point = |row: usize| if problem.nested.row(row).len() == 0 { affine[row] } else { f64::INFINITY };
        axpy(1.0, &found.point[..n], &mut point);
        let is_sound = outcome.status != Status::Infeasible && outcome.residuals.worst() <= ROUGH;
        let proposal = Proposal {
            point,
            duals: own.iter().map(|&row| found.duals[row]).collect(),
            tangents: own
                .iter()
                .map(|&row| found.tangents.get(row).copied().unwrap_or_else(|| at_point(row)))
                .collect(),
        };
        let admitted = |(row, &(_, sign)): (usize, &(usize, f64))| {
            Some(found.duals[row]).filter(|y| sign * y >= 0.0).unwrap_or(0.0)
        };
        let mut multipliers: Vec<f64> = added.zip(&self.totals).map(admitted).collect();
        let mut excess = found.point[n..].to_vec();
        multipliers.resize(count, 0.0);
        excess.resize(count, 0.0);
        Ok(NewtonPoint {
            status: outcome.status,
            is_sound,
            proposal,
            multipliers,
            excess,
            ray: outcome.ray.map(|ray| ray[..n].to_vec()),
        })
    }
}
