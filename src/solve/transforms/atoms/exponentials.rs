//! Exponential cones whose middle entry is a constant, and the sums of exponentials that they leave.

use std::sync::Arc;

use super::{Inputs, Multipliers, NewRows, Readers, Usage, gradient, lone_outputs, output};
use crate::atoms::{Atom, Exp, LogSumExp, RelEntr, Softplus};
use crate::lower::{Draft, Problem, Rewrite};
use crate::solve::verify::Proposal;

/// w · rel_entr(c, z) + a ≤ 0, where z is a multiple of a variable that is pressed down. Then z = c · exp(a / (w c)).
struct ExponentialCone {
    row: usize,
    /// The first of the atom's two rows, and its weight in the constraint.
    first: usize,
    weight: f64,
    variable: (usize, f64),
    input: usize,
}

pub(super) fn cones(readers: &Readers, rewrite: &mut Rewrite) -> Box<dyn Multipliers> {
    let (problem, exp, mut found) = (readers.problem, Arc::new(Exp) as Arc<dyn Atom>, Vec::new());
    let (groups, mut is_reader) = (lone_outputs(problem, &RelEntr), vec![false; problem.rows()]);
    for row in problem.interval_rows().filter(|&row| readers.roles[row] == Usage::Constraint) {
        let (&[number], &[weight]) = problem.nested.parts(row) else { continue };
        let Some((first, (bound, side))) = groups[number as usize].zip(readers.side(row)) else { continue };
        let (constant, Some((j, coefficient))) = (problem.offset[first], problem.single(first + 1)) else { continue };
        let edge = -problem.offset[first + 1] / coefficient;
        // A row that stops z from falling must follow from z > 0.
        let stops =
            |other: usize, value: f64| readers.side(other).is_none_or(|side| side.1 * value * coefficient < 0.0);
        let is_implied = |other: usize, value: f64| {
            let holds = |(bound, side): (f64, f64)| side * (value * edge + problem.offset[other] - bound) <= 0.0;
            readers.len(other) == 1 && readers.side(other).is_some_and(holds)
        };
        let others = readers.columns.row(j).filter(|entry| entry.0 != first + 1);
        let is_pressed = coefficient * readers.costs[j] >= 0.0
            && others.clone().all(|(other, value)| match stops(other, value) {
                true => is_implied(other, value),
                false => other != row && !rewrite.is_dropped[other] && readers.roles[other] == Usage::Constraint,
            });
        if !is_pressed
            || readers.is_pinned[j]
            || is_reader[row]
            || readers.len(first) > 0
            || constant <= 0.0
            || side * weight <= 0.0
        {
            continue;
        }
        others.for_each(|(other, value)| {
            *if stops(other, value) { &mut rewrite.is_dropped[other] } else { &mut is_reader[other] } = true
        });
        [row, first, first + 1].into_iter().for_each(|row| rewrite.is_dropped[row] = true);
        let input = Draft { nested: Vec::new(), offset: problem.offset[row] - bound, ..problem.draft(row, 0) };
        let (number, inputs) = rewrite.atom(&exp, [input.scaled((weight * constant).recip())]);
        rewrite.values.push((j, Draft { offset: edge, ..output(number, constant / coefficient) }));
        found.push(ExponentialCone { row, first, weight, variable: (j, coefficient), input: inputs.start });
    }
    // The constants' own domains go with them.
    let holds = |&&row: &&usize| !found.is_empty() && readers.len(row) == 0 && problem.offset[row] > problem.lower[row];
    problem.strict.iter().filter(holds).for_each(|&row| rewrite.is_dropped[row] = true);
    Box::new(found)
}

impl Multipliers for Vec<ExponentialCone> {
    fn restore(&self, before: &Problem, new: &NewRows, proposal: &mut Proposal, objective: f64) {
        /// The logarithm of a ratio that is as good as zero, for the level tangent of `exp`.
        const LEAST: f64 = -200.0;
        let slopes = gradient(before, proposal, objective);
        for &ExponentialCone { row, first, weight, variable: (j, coefficient), input } in self {
            let tangent = new.tangents[input].max(LEAST);
            proposal.duals[row] = slopes[j] / coefficient * tangent.exp() / weight;
            (proposal.duals[first], proposal.duals[first + 1]) = (1.0 - tangent, -(-tangent).exp());
        }
    }
}

/// Σ wᵢ exp(aᵢ) ≤ c, which is logsumexp(aᵢ + ln(wᵢ/c)) ≤ 0. What all the aᵢ have in common is taken out.
struct ExponentialSum {
    row: usize,
    /// The row and the weight of each exponential.
    terms: Vec<(usize, f64)>,
    room: f64,
    inputs: Inputs,
}

pub(super) fn sums(readers: &Readers, rewrite: &mut Rewrite) -> Box<dyn Multipliers> {
    let (problem, mut found) = (readers.problem, Vec::new());
    let (groups, softplus, logsumexp) =
        (lone_outputs(problem, &Exp), Arc::new(Softplus) as _, Arc::new(LogSumExp) as _);
    for row in problem.interval_rows().filter(|&row| problem.linear.row(row).len() == 0 && readers.len(row) > 1) {
        let Some((bound, side)) = readers.side(row).filter(|_| readers.roles[row] == Usage::Constraint) else {
            continue;
        };
        let room = side * (bound - problem.offset[row]);
        let terms = problem.nested.row(row).map(|(output, weight)| Some((groups[output]?, side * weight)));
        let terms = terms.map(|term| term.filter(|term| term.1 > 0.0 && room > 0.0));
        let Some(terms) = terms.collect::<Option<Vec<_>>>() else { continue };
        let shifted = |&(row, weight): &(usize, f64)| Draft {
            offset: problem.offset[row] + (weight / room).ln(),
            ..problem.draft(row, 0)
        };
        let mut exponents = Vec::from_iter(terms.iter().map(shifted));
        let mut common = Draft { linear: exponents[0].linear.clone(), ..Draft::default() };
        exponents.iter().for_each(|exponent| common.linear.retain(|entry| exponent.linear.contains(entry)));
        exponents.iter_mut().for_each(|exponent| exponent.linear.retain(|entry| !common.linear.contains(entry)));
        let is_reversed = exponents.len() == 2 && exponents[0].linear.len() < exponents[1].linear.len();
        let terms = if is_reversed { vec![terms[1], terms[0]] } else { terms };
        if exponents.len() == 2 {
            let shorter = exponents.swap_remove(usize::from(!is_reversed));
            exponents[0].add(-1.0, &shorter);
            common.add(1.0, &shorter);
        }
        let (number, inputs) = rewrite.atom(if terms.len() == 2 { &softplus } else { &logsumexp }, exponents);
        common.add(1.0, &output(number, 1.0));
        common.offset += side * bound;
        rewrite.rows.push((row, common.scaled(side)));
        terms.iter().for_each(|term| rewrite.is_dropped[term.0] = true);
        found.push(ExponentialSum { row, terms, room, inputs });
    }
    Box::new(found)
}

impl Multipliers for Vec<ExponentialSum> {
    /// The tangents keep their shares of the sum that the point gives.
    fn restore(&self, before: &Problem, new: &NewRows, proposal: &mut Proposal, _: f64) {
        let affine = before.affine(&proposal.point);
        for ExponentialSum { row, terms, room, inputs } in self {
            let total: f64 = terms.iter().map(|&(row, weight)| weight * affine[row].exp()).sum();
            let total = if total.is_normal() { total } else { *room };
            let source =
                if new.tangents[inputs.clone()].iter().all(|it| it.is_finite()) { &new.tangents } else { &new.values };
            let exponents =
                Vec::from_iter(source[inputs.clone()].iter().copied().chain((terms.len() == 2).then_some(0.0)));
            let level = total.ln() - LogSumExp.value(&exponents);
            proposal.duals[*row] /= total;
            for (&(row, weight), exponent) in terms.iter().zip(exponents) {
                proposal.duals[row] = (exponent + level).exp() / weight;
                proposal.tangents.get_mut(row).into_iter().for_each(|out| *out = exponent + level - weight.ln());
            }
        }
    }

    fn carry(&self, _: &Problem, proposal: &mut Proposal, _: &mut [f64]) {
        self.iter().for_each(|sum| proposal.duals[sum.row] *= sum.room);
    }
}
