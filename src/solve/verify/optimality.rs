//! Whether a feasible point is optimal.
//!
//! With its atoms replaced by their minorants the Lagrangian is linear, with a slope r. In a convex model no feasible
//! x' is better than x by more than Σ w (h(u) − minorant) + Σ |y| |u − bound| + ⟨r, x − x'⟩.

use std::cell::LazyCell;

use super::reading::{ExactEvaluation, extreme, farthest_constant};
use super::tally::PartialSums;
use super::{Proposal, ROUNDING, Verdict, Verifier};
use crate::atoms::Interval;
use crate::linalg::{Summed, norm_inf};
use crate::lower::{Block, Kind};

/// An objective near zero is measured against this share of what it would be if nothing cancelled, but at most 1.
const NEAR_ZERO: f64 = 1e-3;

/// Rounding excuses at most this share of the objective, so that a point cannot pass by being huge.
const MOST_EXCUSED: f64 = 1e-4;

/// A slope this far inside the tolerance is not charged for all the way to a distant bound.
const NEGLIGIBLE: f64 = 1e-4;

/// A term of a reduced cost is balanced only if what is left, with its rounding, is below this share of it.
const BALANCED: f64 = 0.1;

/// What is left of the Lagrangian's gradient.
#[derive(Default)]
struct Leftover {
    /// The largest relative entry that no bound stops, and what all are worth to the gap.
    stationarity: f64,
    worth: f64,
    /// Whether rounding hides a term that matters.
    is_blind: bool,
    /// The variables whose terms do not cancel, and pass only by being light.
    unopposed: Vec<usize>,
}

/// The smooth terms of one variable's reduced cost: their magnitude, and what their rows carry of the Lagrangian.
#[derive(Clone, Copy, Default)]
struct SmoothTerms {
    magnitude: f64,
    worth: f64,
    /// Whether one of them could have no slope in it, as a square can.
    has_extreme: bool,
}

impl Verifier<'_> {
    /// All of a verdict but its feasibility and its certificate, and the variables that nothing opposes.
    pub(super) fn optimality(
        &self,
        x: &[f64],
        tally: &PartialSums,
        reading: &ExactEvaluation,
    ) -> (Verdict, Vec<usize>) {
        let (last, is_defined) = (self.problem.objective_row(), reading.is_defined());
        let (varying, PartialSums { terms, slackness, .. }) = (reading.rows[last], tally);
        let objective = varying.value + self.problem.offset[last];
        let size = varying.value.abs().min(objective.abs());
        let scale = size + (NEAR_ZERO * (varying.bulk + terms)).min(1.0);

        let Leftover { stationarity, worth, is_blind, unopposed } = self.leftover(x, tally, reading, (size, scale));
        let excused = (ROUNDING * terms.max(varying.carried)).min(MOST_EXCUSED * scale);
        let relative = |gap: f64| if gap == 0.0 { 0.0 } else { gap / (scale + excused / self.tolerance) };
        let is_coarse = excused > self.tolerance * scale;
        let mut verdict = Verdict { objective, size, scale, is_defined, is_coarse, ..Verdict::default() };
        (verdict.residuals.stationarity, verdict.residuals.gap) = (stationarity, relative(slackness + worth));
        (verdict.complementarity, verdict.bound) =
            (relative(*slackness), self.bound(x, tally).filter(|_| reading.is_sound && !is_blind));
        (verdict, unopposed)
    }

    /// Takes the multipliers off the constraints that read some variables, and says whether any had one.
    ///
    /// A light multiplier that nothing opposes is noise, or else passes on a slight fall of the objective. Without it,
    /// that fall shows in the variable that it came from.
    pub(super) fn release(&self, variables: &[usize], multipliers: &mut [f64]) -> bool {
        let (problem, mut has_changed) = (self.problem, false);
        let is_reached = problem.rows_reading(variables);
        for row in problem.interval_rows().filter(|&row| is_reached[row]) {
            has_changed |= std::mem::take(&mut multipliers[row]) != 0.0;
        }
        has_changed
    }

    /// Adds each slope that presses a variable against its bound to that bound's multiplier.
    pub(super) fn absorb(&self, mut slopes: Summed, proposal: &mut Proposal) {
        let problem = self.problem;
        for row in problem.interval_rows() {
            let Some((j, coefficient)) = problem.single(row) else { continue };
            let (slope, x) = (slopes.values[j], proposal.point[j]);
            let (low, high) = problem.preimage(row, coefficient, problem.lower[row], problem.upper[row]);
            if slope.abs() > ROUNDING * slopes.magnitudes[j] && x == if slope > 0.0 { low } else { high } {
                (proposal.duals[row], slopes.values[j]) = (proposal.duals[row] - slope / coefficient, 0.0);
            }
        }
    }

    /// By how much the atoms exceed their minorants, and the multipliers' work over their rows' slacks.
    pub(super) fn slackness(&self, reading: &ExactEvaluation) -> f64 {
        let (problem, at, mut sum) = (self.problem, &self.minorant, 0.0);
        for block in &problem.blocks {
            let rows = block.rows.clone();
            if matches!(block.kind, Kind::Interval) {
                let sides = problem.lower[rows.clone()].iter().zip(&problem.upper[rows.clone()]);
                for ((row, (&y, entry)), (lower, upper)) in
                    rows.clone().zip(at.gradient[rows.clone()].iter().zip(&reading.rows[rows])).zip(sides)
                {
                    if y != 0.0 && !self.is_total(row) {
                        sum += (y * (entry.value - if y > 0.0 { upper } else { lower })).abs();
                    }
                }
                continue;
            }
            let rise = |row: usize| match at.gradient[row] {
                0.0 => 0.0,
                slope => slope * (reading.rows[row].value - if block.is_constraint() { 0.0 } else { at.input[row] }),
            };
            for (group, output) in block.outputs.clone().enumerate() {
                let rise = if block.width == 1 { rise(rows.start + group) } else { block.group(group).map(rise).sum() };
                if block.is_constraint() {
                    sum += rise.abs();
                } else if at.output_adjoint[output] != 0.0 {
                    sum +=
                        (at.output_adjoint[output] * (reading.outputs[output].value - at.output[output] - rise)).abs();
                }
            }
        }
        sum
    }

    fn leftover(
        &self,
        x: &[f64],
        tally: &PartialSums,
        reading: &ExactEvaluation,
        (size, scale): (f64, f64),
    ) -> Leftover {
        let (PartialSums { gradient: slopes, loads, .. }, is_convex) = (tally, self.problem.is_convex());
        let weighty = scale.min(1.0 + NEGLIGIBLE * scale);
        // A slope may lead far down a term that is not convex, so terms that it has no part in must not dwarf it.
        let (own, smooth) = match is_convex {
            true => (Vec::new(), self.smooth_terms(reading)),
            false => (self.own_bulks(reading), Vec::new()),
        };
        let (mut found, mut work) = (Leftover::default(), 0.0);
        let extent = LazyCell::new(|| farthest_constant(self.problem, f64::MAX).max(norm_inf(x)).max(1.0));
        let mut costs = self.problem.linear.row(self.problem.objective_row()).peekable();
        for (j, (&slope, &terms)) in slopes.values.iter().zip(&slopes.magnitudes).enumerate() {
            let (noise, cost) = (ROUNDING * terms, costs.next_if(|entry| entry.0 == j).map_or(0.0, |entry| entry.1));
            let (excess, room) = (slope.abs() - noise, self.room(x, j, slope));
            if excess > 0.0 || excess.is_nan() {
                let weighty = own.get(j).map_or(weighty, |bulk: &f64| weighty.min(size + NEAR_ZERO * bulk));
                let share = excess / terms * (loads[j] / weighty).min(1.0);
                let is_slight = match is_convex {
                    true => share <= NEGLIGIBLE * self.tolerance && room > x[j].abs(),
                    false => share <= self.tolerance,
                };
                if room.is_finite() && !is_slight {
                    found.worth += excess * room.abs();
                    continue;
                }
                found.stationarity = found.stationarity.max(if share.is_nan() { f64::INFINITY } else { share });
                work += if is_convex { excess.copysign(slope) * x[j] } else { 0.0 };
            }
            let Some(smooth) = smooth.get(j) else { continue };
            if 2.0 * excess > terms && !smooth.has_extreme && excess * room > self.tolerance * scale {
                found.unopposed.push(j);
            }
            // Multipliers that cancel swell the terms, and could hide the objective's own.
            let left = (slope.abs() + noise) / BALANCED;
            let lost_cost = cost != 0.0
                && left > cost.abs()
                && cost.abs() * self.room(x, j, cost).min(*extent) > self.tolerance * scale;
            let lost_term = left > smooth.magnitude && smooth.worth > self.tolerance * scale;
            for (_, lost) in [(lost_cost, cost.abs()), (lost_term, smooth.magnitude)].into_iter().filter(|it| it.0) {
                found.stationarity = found.stationarity.max(self.tolerance * left / lost);
                found.is_blind |= noise > BALANCED * lost;
            }
        }
        found.worth += work.abs();
        if !found.unopposed.is_empty() {
            // A kink's subgradient may itself be the noise.
            let kinked = self.problem.rows_of(Block::is_kinked).filter(|&row| self.minorant.adjoint[row] != 0.0);
            let is_read = self.problem.variables_feeding(&Vec::from_iter(kinked));
            found.unopposed.retain(|&j| !is_read[j]);
        }
        found
    }

    /// How far a variable can go down a slope.
    fn room(&self, x: &[f64], j: usize, slope: f64) -> f64 {
        if slope > 0.0 { x[j] - self.lower[j] } else { self.upper[j] - x[j] }
    }

    /// The smooth terms of each variable. One that dense data reads has too many for any to be singled out.
    fn smooth_terms(&self, reading: &ExactEvaluation) -> Vec<SmoothTerms> {
        let (problem, mut found) = (self.problem, vec![SmoothTerms::default(); self.problem.basis.slots()]);
        for block in problem.blocks.iter().filter(|block| block.is_smooth()) {
            let has_extreme = block.width > 1 || !self.is_bottomless(block);
            for row in block.rows.clone().filter(|&row| self.minorant.adjoint[row] != 0.0) {
                let adjoint = self.minorant.adjoint[row].abs();
                for (slot, weight) in problem.linear.row(row) {
                    found[slot].magnitude += adjoint * weight.abs();
                    found[slot].worth += adjoint * reading.rows[row].value.abs();
                    found[slot].has_extreme |= has_extreme;
                }
            }
        }
        let dense = problem.basis.links().flat_map(|link| link.1).map(|&slot| slot as usize);
        for slot in dense.chain(self.absent.iter().flat_map(|absent| absent.columns.iter().copied())) {
            found[slot] = SmoothTerms { has_extreme: true, ..SmoothTerms::default() };
        }
        found
    }

    /// Whether a block's atom can improve without end, as a logarithm or a maximum can.
    fn is_bottomless(&self, block: &Block) -> bool {
        let range = |row: usize| Interval { lo: self.problem.lower[row], hi: self.problem.upper[row] };
        let atom = block.atom().filter(|_| !block.rows.is_empty() && !block.is_quadratic());
        atom.is_some_and(|atom| extreme(atom, &Vec::from_iter(block.group(0).map(range))).is_infinite())
    }

    /// The rows along which the objective falls without end, however light they are.
    fn bottomless_rows(&self, reading: &ExactEvaluation) -> Vec<usize> {
        /// An input with a smaller share of its group's largest slope has lost its part in the atom.
        const NOTABLE: f64 = 1e-3;
        let (problem, slopes, mut rows) = (self.problem, &self.minorant.gradient, Vec::new());
        let mut is_read = Vec::new();
        for block in problem.blocks.iter().rev().filter(|block| problem.is_convex() && self.is_bottomless(block)) {
            if is_read.is_empty() {
                is_read.resize(problem.outputs(), false);
                problem.nested.row(problem.objective_row()).for_each(|(output, _)| is_read[output] = true);
            }
            for (group, output) in block.outputs.clone().enumerate() {
                // A factor of a mean keeps its part as it grows, though its slope fades.
                let slope = |row: usize| slopes[row].abs();
                let is_positive = block.atom().is_some_and(|atom| atom.domain(0, block.width).lo == 0.0);
                let work = |row: usize| if is_positive { slope(row) * reading.rows[row].value } else { 0.0 };
                let least_slope = NOTABLE * block.group(group).map(slope).fold(0.0, f64::max);
                let least_work = NOTABLE * block.group(group).map(work).fold(0.0, f64::max);
                let is_live = is_read[output];
                for row in
                    block.group(group).filter(|&row| is_live && (slope(row) > least_slope || work(row) > least_work))
                {
                    problem.nested.row(row).for_each(|(inner, _)| is_read[inner] = true);
                    rows.push(row);
                }
            }
        }
        rows
    }

    /// For each variable, the bulk of the largest term of the objective that it feeds. A constraint's pull has no such limit.
    fn own_bulks(&self, reading: &ExactEvaluation) -> Vec<f64> {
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
    pub(super) fn loads(&self, reading: &ExactEvaluation) -> Vec<f64> {
        let (problem, mut loads) = (self.problem, vec![0.0; self.problem.basis.slots()]);
        for (row, (adjoint, entry)) in self.minorant.adjoint.iter().zip(&reading.rows).enumerate() {
            let is_whole = row == problem.objective_row() || *adjoint != 0.0 && self.is_total(row);
            let load = if is_whole { f64::INFINITY } else { adjoint.abs() * entry.bulk };
            if load > 0.0 {
                problem.linear.parts(row).0.iter().for_each(|&slot| loads[slot as usize] += load);
            }
        }
        for row in self.bottomless_rows(reading).into_iter().filter(|&row| self.minorant.adjoint[row] != 0.0) {
            problem.linear.parts(row).0.iter().for_each(|&slot| loads[slot as usize] = f64::INFINITY);
        }
        for (own, read) in problem.basis.links().rev() {
            let load: f64 = loads[own].iter().sum();
            read.iter().for_each(|&j| loads[j as usize] += load);
        }
        loads.truncate(problem.variables());
        loads
    }
}
