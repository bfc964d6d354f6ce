//! Undoes presolve's reductions, the last first, in a point, its multipliers, a ray or a Farkas vector.
//!
//! With c the costs, y the rows' multipliers and z those of the columns' bounds, c + Aᵀy + z = 0 holds before and after
//! each. A multiplier is positive at an upper bound. Rows have their numbers in the problem.

use std::borrow::Cow;

use super::programme::cancelled;
use crate::lower::{Evaluation, Problem};
use crate::solve::transforms::{RowMap, Transform};
use crate::solve::verify::Proposal;

type Entries = Vec<(usize, f64)>;

pub enum Undo {
    /// A row of one entry, which `gives` its column a lower bound, an upper, or both.
    Bound {
        row: usize,
        column: usize,
        value: f64,
        gives: [bool; 2],
    },
    Fixed {
        column: usize,
        value: f64,
        cost: f64,
        is_linear: bool,
        entries: Entries,
    },
    /// A row that fixed all its columns. The sign is its multiplier's.
    Forcing {
        row: usize,
        sign: f64,
        entries: Entries,
    },
    Eliminated(Box<Aggregation>),
    /// The one that is gone was `ratio` times the one that is kept.
    ParallelRow {
        kept: usize,
        gone: usize,
        ratio: f64,
        gives: [bool; 2],
    },
    ParallelColumn {
        kept: usize,
        gone: usize,
        ratio: f64,
        bounds: [[f64; 2]; 2],
    },
}

/// The `targets` and the objective lost multiples of a row, whose sides then took in the column's bounds.
pub struct Aggregation {
    pub row: usize,
    pub column: usize,
    pub pivot: f64,
    pub sides: [f64; 2],
    pub bounds: [f64; 2],
    pub entries: Entries,
    pub targets: Entries,
    pub cost: f64,
}

pub struct Postsolve<'p> {
    pub before: Cow<'p, Problem>,
    pub rows: RowMap,
    /// The columns that are left, and those of them that have bounds, whose rows follow one another.
    pub kept: Vec<u32>,
    pub bounded: Vec<usize>,
    pub first_bound: usize,
    pub steps: Vec<Undo>,
    /// Whether the point should stay a vertex.
    pub is_linear: bool,
}

/// `first` + Σ weight · entry, or zero if that cancels.
fn sum(first: f64, terms: &[(usize, f64)], entries: &[f64]) -> f64 {
    let terms = terms.iter().map(|&(k, weight)| weight * entries[k]);
    let (sum, size) = terms.fold((first, first.abs()), |(sum, size), term| (sum + term, size + term.abs()));
    cancelled(sum, 0.25 * size)
}

/// A value within `bounds` at which `rest` + `rate` · value lies within `sides`: the one nearest zero or, for a
/// vertex, the nearer end. An end that is far beyond the rest would cost digits.
fn pick(bounds: [f64; 2], sides: [f64; 2], rest: f64, rate: f64, is_vertex: bool) -> f64 {
    const FAR: f64 = 1e3;
    let [a, b] = sides.map(|side| cancelled(side - rest, 0.25 * rest.abs()) / rate + 0.0);
    let [low, high] = [a.min(b), a.max(b)].map(|end| end.max(bounds[0]).min(bounds[1]));
    let end = if low.abs() <= high.abs() { low } else { high };
    if is_vertex && (rate * end).abs() <= FAR * (1.0 + rest.abs()) { end } else { 0f64.max(low).min(high) }
}

impl Undo {
    /// Carries a point and multipliers through it. Those of the columns' bounds are in `bounds`, if they are wanted.
    pub fn apply(&self, Proposal { point, duals, .. }: &mut Proposal, bounds: &mut [f64]) {
        match *self {
            Self::Bound { row, column, value, .. } if !bounds.is_empty() => bounds[column] += duals[row] * value,
            Self::Eliminated(ref it) => duals[it.row] += sum(it.cost, &it.targets, duals),
            Self::ParallelRow { kept, gone, ratio, .. } => duals[kept] += ratio * duals[gone],
            Self::ParallelColumn { kept, gone, ratio, .. } => point[kept] += ratio * point[gone],
            _ => {}
        }
    }

    /// For a ray, `limit` puts each finite bound at zero.
    fn restore_value(&self, x: &mut [f64], limit: fn(f64) -> f64, is_vertex: bool) {
        match *self {
            Self::Fixed { column, value, .. } => x[column] = limit(value),
            Self::Eliminated(ref it) => {
                let Aggregation { column, pivot, sides, bounds, ref entries, .. } = **it;
                x[column] = pick(bounds.map(limit), sides.map(limit), sum(0.0, entries, x), pivot, is_vertex);
            }
            Self::ParallelColumn { kept, gone, ratio, bounds: [own, other] } => {
                x[gone] = pick(other.map(limit), own.map(limit), x[kept], -ratio, is_vertex);
                x[kept] = sum(x[kept], &[(gone, -ratio)], x);
            }
            _ => {}
        }
    }

    /// `others` has each column's slope in the rows that presolve left alone.
    fn restore_multipliers(&self, y: &mut [f64], z: &mut [f64], objective: f64, others: &[f64]) {
        match *self {
            Self::Bound { row, column, value, gives } => {
                if z[column] != 0.0 && gives[usize::from(z[column] > 0.0)] {
                    y[row] = std::mem::take(&mut z[column]) / value;
                }
            }
            Self::Fixed { column, cost, ref entries, .. } => {
                z[column] = -sum(objective * cost + others.get(column).unwrap_or(&0.0), entries, y);
            }
            Self::Forcing { row, sign, ref entries } => {
                y[row] = sign * entries.iter().map(|&(j, value)| sign * z[j] / value).fold(0.0, f64::max);
                entries.iter().for_each(|&(j, value)| z[j] = sum(z[j], &[(row, -value)], y));
            }
            Self::Eliminated(ref it) => {
                let Aggregation { row, column, pivot, cost, ref targets, .. } = **it;
                z[column] = -pivot * y[row];
                y[row] = -sum(objective * cost - y[row], targets, y);
            }
            Self::ParallelRow { kept, gone, ratio, gives } => {
                if gives[usize::from(y[kept] > 0.0)] {
                    y[gone] = std::mem::take(&mut y[kept]) / ratio;
                }
            }
            Self::ParallelColumn { kept, gone, ratio, .. } => z[gone] = ratio * z[kept],
        }
    }
}

impl Postsolve<'_> {
    /// A Farkas vector, from the multipliers of the rows and the bounds that were left.
    pub fn farkas(&self, point: Vec<f64>, [duals, bounds]: [Vec<f64>; 2]) -> Proposal {
        self.restore(Proposal { point: self.values(point, |bound| bound), duals, tangents: Vec::new() }, bounds, 0.0)
    }

    fn values(&self, reduced: Vec<f64>, limit: fn(f64) -> f64) -> Vec<f64> {
        let mut x = vec![0.0; self.before.variables()];
        self.kept.iter().zip(reduced).for_each(|(&j, value)| x[j as usize] = value);
        self.steps.iter().rev().for_each(|step| step.restore_value(&mut x, limit, self.is_linear));
        x
    }

    fn restore(&self, mut proposal: Proposal, mut bounds: Vec<f64>, objective: f64) -> Proposal {
        let has_others = self.steps.iter().any(|step| matches!(step, Undo::Fixed { is_linear: false, .. }));
        let others = if has_others { self.other_gradient(&proposal, objective) } else { Vec::new() };
        for step in self.steps.iter().rev() {
            step.restore_multipliers(&mut proposal.duals, &mut bounds, objective, &others);
        }
        proposal
    }

    /// The Lagrangian's gradient without the costs and the sparse linear constraints.
    fn other_gradient(&self, Proposal { point, duals, tangents }: &Proposal, objective: f64) -> Vec<f64> {
        let (before, last) = (&self.before, self.before.objective_row());
        let mut at = match tangents.is_empty() {
            true => Evaluation::exact(before, point, duals, objective),
            false => Evaluation { gradient: duals.clone(), ..Evaluation::new(before, Vec::new()) },
        };
        before.backward(objective, &mut at);
        before.sparse_constraints().into_iter().for_each(|row| at.adjoint[row] = 0.0);
        at.adjoint[last] = 0.0;
        let mut slots = vec![0.0; before.basis.slots()];
        before.linear.add_transposed(&at.adjoint, &mut slots);
        let dense = before.linear.row(last).filter(|entry| entry.0 >= before.variables());
        dense.for_each(|(slot, weight)| slots[slot] += objective * weight);
        before.basis.contract(slots)
    }
}

impl Transform for Postsolve<'_> {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        let (rows, columns) =
            (self.rows.before.saturating_sub(self.rows.after), self.before.variables() - self.kept.len());
        vec![("rows and bounds removed", rows), ("variables removed", columns)]
    }

    fn apply(&self, mut proposal: Proposal) -> Proposal {
        let mut bounds = vec![0.0; self.before.variables()];
        self.steps.iter().for_each(|step| step.apply(&mut proposal, &mut bounds));
        proposal.point = self.kept.iter().map(|&j| proposal.point[j as usize]).collect();
        let mut proposal = self.rows.apply(proposal);
        proposal.duals[self.first_bound..].iter_mut().zip(&self.bounded).for_each(|(out, &j)| *out = bounds[j]);
        proposal
    }

    fn undo(&self, proposal: Proposal, objective: f64) -> Proposal {
        let mut bounds = vec![0.0; self.before.variables()];
        self.bounded.iter().zip(&proposal.duals[self.first_bound..]).for_each(|(&j, &z)| bounds[j] = z);
        let point = self.values(proposal.point, |bound| bound);
        self.restore(self.rows.undo(Proposal { point, ..proposal }), bounds, objective)
    }

    fn undo_ray(&self, ray: Vec<f64>) -> Vec<f64> {
        self.values(ray, |bound| if bound.is_finite() { 0.0 } else { bound })
    }
}
