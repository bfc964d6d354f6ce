//! Whether a feasible point is optimal.
//!
//! With its atoms replaced by their minorants the Lagrangian is linear, with a slope r. In a convex model no feasible
//! x' is better than x by more than Σ w (h(u) − minorant) + Σ |y| |u − bound| + ⟨r, x − x'⟩.

use super::reading::Reading;
use super::tally::Tally;
use super::{Proposal, ROUNDING, Verdict, Verifier};
use crate::linalg::Summed;
use crate::lower::Kind;

/// An objective near zero is measured against this share of what it would be if nothing cancelled, but at most 1.
const NEAR_ZERO: f64 = 1e-3;

/// Rounding excuses at most this share of the objective, so that a point cannot pass by being huge.
const MOST_EXCUSED: f64 = 1e-4;

/// A slope this far inside the tolerance is not charged for all the way to a distant bound.
const NEGLIGIBLE: f64 = 1e-4;

impl Verifier<'_> {
    /// All of a verdict but its feasibility and its certificate.
    pub(super) fn optimality(&self, x: &[f64], tally: &Tally, reading: &Reading) -> Verdict {
        let (objective, is_defined) = (reading.rows[self.problem.objective_row()], reading.is_defined());
        let Tally { terms, slackness, .. } = *tally;
        let scale = objective.value.abs() + (NEAR_ZERO * (objective.bulk + terms)).min(1.0);

        let (stationarity, leftover) = self.leftover(x, tally, reading, scale);
        let excused = (ROUNDING * terms.max(objective.carried)).min(MOST_EXCUSED * scale);
        let relative = |gap: f64| if gap == 0.0 { 0.0 } else { gap / (scale + excused / self.tolerance) };
        let mut verdict = Verdict { objective: objective.value, scale, is_defined, ..Verdict::default() };
        (verdict.residuals.stationarity, verdict.residuals.gap) = (stationarity, relative(slackness + leftover));
        (verdict.complementarity, verdict.bound) =
            (relative(slackness), self.bound(x, tally).filter(|_| reading.is_sound));
        verdict
    }

    /// Adds each slope that presses a variable against its bound to that bound's multiplier.
    pub(super) fn absorb(&self, mut slopes: Summed, proposal: &mut Proposal) {
        let problem = self.problem;
        for row in problem.interval_rows() {
            let Some((j, coefficient)) = problem.single(row) else { continue };
            let (slope, x) = (slopes.values[j], proposal.point[j]);
            let (low, high) = problem.preimage(row, coefficient, problem.floor[row], problem.ceiling[row]);
            if slope.abs() > ROUNDING * slopes.magnitudes[j] && x == if slope > 0.0 { low } else { high } {
                (proposal.slopes[row], slopes.values[j]) = (proposal.slopes[row] - slope / coefficient, 0.0);
            }
        }
    }

    /// By how much the atoms exceed their minorants, and the multipliers' work over their rows' slacks.
    pub(super) fn slackness(&self, reading: &Reading) -> f64 {
        let (problem, at, mut sum) = (self.problem, &self.minorant, 0.0);
        for block in &problem.blocks {
            for (group, output) in block.outputs.clone().enumerate() {
                let weight = at.output_adjoint[output].abs();
                let from = |row: usize| match block.kind {
                    Kind::Interval if at.gradient[row] > 0.0 => problem.ceiling[row],
                    Kind::Interval => problem.floor[row],
                    Kind::Semidefinite => 0.0,
                    _ => at.input[row],
                };
                let sloped = block.group(group).filter(|&row| at.gradient[row] != 0.0);
                let rise: f64 = sloped.map(|row| at.gradient[row] * (reading.rows[row].value - from(row))).sum();
                if block.is_constraint() {
                    sum += if self.is_total(block.rows.start + group) { 0.0 } else { rise.abs() };
                } else if weight != 0.0 {
                    sum += weight * (reading.outputs[output].value - at.output[output] - rise).abs();
                }
            }
        }
        sum
    }

    /// The largest relative slope that no bound stops, and what the slopes are worth to the gap.
    fn leftover(&self, x: &[f64], Tally { slopes, loads, .. }: &Tally, reading: &Reading, scale: f64) -> (f64, f64) {
        let is_convex = self.problem.is_convex();
        let weighty = scale.min(1.0 + NEGLIGIBLE * scale);
        // A slope may lead far down a term that is not convex, so terms that it has no part in must not dwarf it.
        let (own, objective) = (
            if is_convex { Vec::new() } else { self.own_bulks(reading) },
            reading.rows[self.problem.objective_row()].value,
        );
        let (mut stationarity, mut charged, mut work) = (0.0f64, 0.0, 0.0);
        for (j, (&slope, &terms)) in slopes.values.iter().zip(&slopes.magnitudes).enumerate() {
            let excess = slope.abs() - ROUNDING * terms;
            if excess <= 0.0 {
                continue;
            }
            let weighty = own.get(j).map_or(weighty, |bulk: &f64| weighty.min(objective.abs() + NEAR_ZERO * bulk));
            let share = excess / terms * (loads[j] / weighty).min(1.0);
            let room = if slope > 0.0 { x[j] - self.lower[j] } else { self.upper[j] - x[j] };
            let is_slight = match is_convex {
                true => share <= NEGLIGIBLE * self.tolerance && room > x[j].abs(),
                false => share <= self.tolerance,
            };
            if room.is_finite() && !is_slight {
                charged += excess * room.abs();
            } else {
                stationarity = stationarity.max(if share.is_nan() { f64::INFINITY } else { share });
                work += if is_convex { excess.copysign(slope) * x[j] } else { 0.0 };
            }
        }
        (stationarity, charged + work.abs())
    }

    /// For each variable, the bulk of the largest term of the objective that it feeds. A constraint's pull has no such limit.
    fn own_bulks(&self, reading: &Reading) -> Vec<f64> {
        let problem = self.problem;
        let (mut outputs, mut slots) = (vec![0.0f64; problem.outputs()], vec![0.0f64; problem.basis.slots()]);
        for (output, weight) in problem.nested.row(problem.objective_row()) {
            outputs[output] = weight.abs() * reading.outputs[output].bulk;
        }
        problem.linear.row(problem.objective_row()).for_each(|(slot, _)| slots[slot] = f64::INFINITY);
        for block in problem.blocks.iter().rev() {
            for (group, output) in block.outputs.clone().enumerate() {
                let bulk = if block.is_constraint() { f64::INFINITY } else { outputs[output] };
                for row in block.group(group).filter(|&row| {
                    self.minorant.adjoint[row] != 0.0 && problem.single(row).is_none_or(|_| !block.is_constraint())
                }) {
                    problem.nested.row(row).for_each(|(inner, _)| outputs[inner] = outputs[inner].max(bulk));
                    problem.linear.row(row).for_each(|(slot, _)| slots[slot] = slots[slot].max(bulk));
                }
            }
        }
        for (own, read) in problem.basis.links().rev() {
            let bulk = slots[own].iter().copied().fold(0.0, f64::max);
            read.iter().for_each(|&j| slots[j as usize] = slots[j as usize].max(bulk));
        }
        // A variable that only its bounds pull on feeds no term.
        slots.into_iter().map(|bulk| if bulk > 0.0 { bulk } else { f64::INFINITY }).collect()
    }

    /// For each variable, the part of the Lagrangian that its rows carry. Where that is nothing, so is its slope.
    pub(super) fn loads(&self, reading: &Reading) -> Vec<f64> {
        let (problem, mut loads) = (self.problem, vec![0.0; self.problem.basis.slots()]);
        for (row, (adjoint, entry)) in self.minorant.adjoint.iter().zip(&reading.rows).enumerate() {
            let is_whole = row == problem.objective_row() || *adjoint != 0.0 && self.is_total(row);
            let load = if is_whole { f64::INFINITY } else { adjoint.abs() * entry.bulk };
            problem.linear.parts(row).0.iter().filter(|_| load > 0.0).for_each(|&slot| loads[slot as usize] += load);
        }
        for (own, read) in problem.basis.links().rev() {
            let load: f64 = loads[own].iter().sum();
            read.iter().for_each(|&j| loads[j as usize] += load);
        }
        loads.truncate(problem.variables());
        loads
    }
}
