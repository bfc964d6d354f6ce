//! A variable that its cost, or one long constraint, presses against the rows that limit it. It is the greatest of those
//! limits, or the least: an epigraph's function if there is one row, `pos` or `abs` if two, and otherwise `max`.

use std::sync::Arc;

use super::{Inputs, Multipliers, NewRows, Readers, Usage, gradient, output};
use crate::atoms::{Abs, Atom, Max, Pos};
use crate::lower::{Draft, Problem, Rewrite};
use crate::solve::verify::Proposal;

struct Slack {
    variable: usize,
    /// 1 if it is pressed down, and −1 if up.
    way: f64,
    /// The rows that stop it, with its coefficients there, and the constraint that presses it.
    limits: Vec<(usize, f64)>,
    reader: Option<usize>,
    inputs: Inputs,
    /// The least slope of its hinge.
    low: f64,
}

impl Slack {
    fn of(readers: &Readers, variable: usize, way: f64) -> Option<Self> {
        let (mut limits, mut reader, cost) = (Vec::new(), None, way * readers.costs[variable]);
        (cost >= 0.0).then_some(())?;
        for (row, coefficient) in readers.columns.row(variable) {
            let (_, side) = readers.side(row).filter(|_| readers.roles[row] == Usage::Constraint)?;
            if way * side * coefficient < 0.0 {
                limits.push((row, coefficient));
            } else if reader.replace(row).is_some() {
                return None;
            }
        }
        let is_affine = |limit: &(usize, f64)| readers.problem.nested.row(limit.0).len() == 0;
        let own = |limit: &(usize, f64)| readers.problem.linear.row(limit.0).len();
        let is_pressed = match reader {
            Some(row) => limits.len() <= 2 && limits.iter().all(|it| !is_affine(it) || own(it) < readers.len(row)),
            None => cost > 0.0,
        };
        let is_atom = limits.len() == 1 || limits.len() > 1 && limits.iter().all(is_affine);
        limits.sort_by_key(|limit| std::cmp::Reverse(own(limit)));
        (is_pressed && is_atom).then_some(Self { variable, way, limits, reader, inputs: 0..0, low: 0.0 })
    }

    /// Its value.
    fn spell(&mut self, readers: &Readers, rewrite: &mut Rewrite, [pos, abs, max]: &[Arc<dyn Atom>; 3]) -> Draft {
        let limit = |&(row, coefficient): &(usize, f64)| {
            readers
                .solved(row, (self.variable, coefficient), readers.side(row).map_or(0.0, |side| side.0))
                .scaled(self.way)
        };
        let mut limits = Vec::from_iter(self.limits.iter().map(limit));
        let (mut value, atom) = match &mut limits[..] {
            [only] => return std::mem::take(only).scaled(self.way),
            [a, b] if a.linear.iter().map(|&(slot, value)| (slot, -value)).eq(b.linear.iter().copied()) => {
                let offset = 0.5 * (a.offset + b.offset);
                (a.offset, self.low) = (a.offset - offset, -1.0);
                limits.pop();
                (Draft { offset, ..Draft::default() }, abs)
            }
            [a, b] => {
                a.add(-1.0, b);
                (limits.pop().unwrap_or_default(), pos)
            }
            _ => (Draft::default(), max),
        };
        let number;
        (number, self.inputs) = rewrite.atom(atom, limits);
        value.add(1.0, &output(number, 1.0));
        value.scaled(self.way)
    }
}

pub(super) fn find(readers: &Readers, rewrite: &mut Rewrite) -> Box<dyn Multipliers> {
    let (problem, atoms) = (readers.problem, [Arc::new(Pos) as Arc<dyn Atom>, Arc::new(Abs), Arc::new(Max)]);
    let free = (0..problem.variables()).filter(|&j| !readers.is_pinned[j]);
    let mut slacks =
        Vec::from_iter(free.flat_map(|j| [1.0, -1.0].into_iter().filter_map(move |way| Slack::of(readers, j, way))));
    // Those of a model's own terms come before a variable that they all share, and a bound is no epigraph.
    slacks.sort_by_key(|slack| (slack.limits.len(), problem.nested.row(slack.limits[0].0).len() == 0));
    let (mut rivals, mut is_reader) = (vec![0; problem.rows()], vec![false; problem.rows()]);
    slacks.iter().flat_map(|slack| &slack.limits).for_each(|limit| rivals[limit.0] += 1);
    slacks.retain_mut(|slack| {
        // Where each variable of a row could be its slack, as in a covering, none is.
        let is_own =
            |row: usize| problem.nested.row(row).len() > 0 || rivals[row] <= if slack.limits.len() > 2 { 1 } else { 4 };
        let is_free = |&(row, _): &(usize, f64)| !rewrite.is_dropped[row] && !is_reader[row] && is_own(row);
        let is_taken = slack.limits.iter().all(is_free) && slack.reader.is_none_or(|row| !rewrite.is_dropped[row]);
        if is_taken {
            slack.limits.iter().for_each(|limit| rewrite.is_dropped[limit.0] = true);
            slack.reader.into_iter().for_each(|row| is_reader[row] = true);
            let value = slack.spell(readers, rewrite, &atoms);
            rewrite.values.push((slack.variable, value));
        }
        is_taken
    });
    Box::new(slacks)
}

/// The atom's subgradient says how the rows share the Lagrangian's slope in their slack.
impl Multipliers for Vec<Slack> {
    fn restore(&self, before: &Problem, new: &NewRows, proposal: &mut Proposal, objective: f64) {
        let slopes = gradient(before, proposal, objective);
        for Slack { variable, limits, inputs, low, .. } in self {
            for (k, &(row, coefficient)) in limits.iter().enumerate() {
                let share = match new.slopes[inputs.clone()] {
                    [] => 1.0,
                    [slope] if k == 0 => (slope - low) / (1.0 - low),
                    [slope] => (1.0 - slope) / (1.0 - low),
                    ref shares => shares[k],
                };
                proposal.duals[row] = -share.clamp(0.0, 1.0) * slopes[*variable] / coefficient;
            }
        }
    }

    fn carry(&self, _: &Problem, proposal: &mut Proposal, slopes: &mut [f64]) {
        for Slack { limits, inputs, low, .. } in self {
            let forces = limits.iter().map(|&(row, coefficient)| (coefficient * proposal.duals[row]).abs());
            let total = forces.clone().sum::<f64>().max(f64::MIN_POSITIVE);
            slopes[inputs.clone()]
                .iter_mut()
                .zip(forces)
                .for_each(|(out, force)| *out = low + (1.0 - low) * force / total);
        }
    }
}
