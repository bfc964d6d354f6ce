//! Splits each wide perspective into ones of two inputs, whose Hessians have rank one.
//!
//! ‖x‖²/z is Σ xᵢ²/z. And z · logsumexp(x/z) becomes a variable t, with xᵢ − t + z ln(z/uᵢ) ≤ 0 and Σ uᵢ ≤ z: exponential
//! cones, whose barrier also holds where z and the spread of the largest inputs vanish together.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::{RowMap, Stack, Transform};
use crate::atoms::{Atom, Form, Interval, QuadOverLin, RelEntr};
use crate::lower::{Block, Draft, Evaluation, Problem, Rewrite};
use crate::solve::scaling::Units;
use crate::solve::verify::Proposal;

struct Perspectives<'p> {
    before: Cow<'p, Problem>,
    rows: RowMap,
    groups: Vec<Group>,
    /// The row of each input of the narrow perspectives, and the first of the new constraints.
    inputs: Vec<usize>,
    first_added: usize,
}

struct Group {
    output: usize,
    /// The rows of x, which that of z follows.
    rows: Range<usize>,
    /// The first of its narrow perspectives' inputs.
    first_input: usize,
    /// For a log-sum-exp, the place of t among the new variables, which u follows, and of its first new constraint.
    /// Those are one for each xᵢ, the sum, and u ≥ 0.
    cones: Option<(usize, usize)>,
}

fn is_wide(block: &Block) -> bool {
    block.width > 2 && block.atom().is_some_and(Atom::is_perspective)
}

/// For a convex problem in which every atom reads affine rows.
pub(super) fn push(stack: &mut Stack) -> Option<()> {
    let (whole, mut groups) = (&*stack.problem, Vec::new());
    let (mut extra, mut constraints, mut first_input) = (0, 0, 0);
    for block in whole.blocks.iter().filter(|block| is_wide(block)) {
        for (output, first) in block.outputs.clone().zip(block.rows.clone().step_by(block.width)) {
            let (rows, is_conic) = (first..first + block.width - 1, matches!(block.form(), Some(Form::Smooth(_))));
            groups.push(Group { output, rows, first_input, cones: is_conic.then_some((extra, constraints)) });
            first_input += 2 * (block.width - 1);
            extra += usize::from(is_conic) * block.width;
            constraints += usize::from(is_conic) * (2 * block.width - 1);
        }
    }
    if groups.is_empty() {
        return Some(());
    }
    let variable = |k: usize| Draft { linear: vec![((whole.variables() + k) as u32, 1.0)], ..Draft::default() };
    let mut added = Vec::with_capacity(constraints);
    for (rows, (t, _)) in groups.iter().filter_map(|group| Some((group.rows.clone(), group.cones?))) {
        let shares = || (t + 1..=t + rows.len()).map(variable);
        let mut sum = whole.draft(rows.end, extra).scaled(-1.0);
        shares().for_each(|share| sum.add(1.0, &share));
        added.extend(rows.clone().map(|_| (Draft::default(), Interval::NONPOSITIVE)));
        added.push((sum, Interval::NONPOSITIVE));
        added.extend(shares().map(|share| (share, Interval::NONNEGATIVE)));
    }
    let extended = whole.extend(&vec![0.0; extra], |_| None, added)?;

    let (mut rewrite, mut values) = (Rewrite::new(&extended), Vec::new());
    let ([entropy, square], last): ([Arc<dyn Atom>; 2], _) =
        ([Arc::new(RelEntr), Arc::new(QuadOverLin)], whole.objective_row());
    for &Group { ref rows, cones, .. } in &groups {
        let z = extended.draft(rows.end, 0);
        let mut value = cones.map_or_else(Draft::default, |(t, _)| variable(t));
        for (i, mut x) in rows.clone().map(|row| extended.draft(row, 0)).enumerate() {
            if let Some((t, first)) = cones {
                x.add(-1.0, &value);
                x.nested.push((rewrite.atom(&entropy, [z.clone(), variable(t + 1 + i)]).0, 1.0));
                rewrite.rows.push((last + first + i, x));
            } else {
                value.nested.push((rewrite.atom(&square, [x, z.clone()]).0, 1.0));
            }
        }
        rewrite.is_dropped[rows.start..=rows.end].fill(true);
        values.push(value);
    }
    let place = |output: usize| groups.binary_search_by_key(&output, |group| group.output).ok();
    for row in (0..extended.rows()).filter(|&row| extended.nested.row(row).any(|entry| place(entry.0).is_some())) {
        let mut draft = extended.draft(row, 0);
        for (output, weight) in std::mem::take(&mut draft.nested) {
            match place(output as usize) {
                Some(k) => draft.add(weight, &values[k]),
                None => draft.nested.push((output, weight)),
            }
        }
        rewrite.rows.push((row, draft));
    }
    let split = rewrite.apply(&extended)?;
    let pairs = split.rows.into_iter().filter(|&(_, row)| row < last).collect();
    let rows = RowMap { pairs, after: split.problem.rows(), before: whole.rows() };
    let first_added = split.problem.objective_row() - constraints;
    stack.units = Cow::Owned(Units::estimate(&split.problem));
    let before = stack.replace(split.problem);
    stack.push(Perspectives { before, rows, groups, inputs: split.inputs, first_added });
    Some(())
}

impl Perspectives<'_> {
    /// For each xᵢ its row, and the two rows of its narrow perspective.
    fn pieces(&self, group: &Group) -> impl Iterator<Item = (usize, [usize; 2])> {
        group.rows.clone().zip(self.inputs[group.first_input..].as_chunks().0.iter().copied())
    }
}

impl Transform for Perspectives<'_> {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("perspectives split", self.groups.len())]
    }

    /// The gradient in x gives each cone its share of the multiplier, and of z.
    fn apply(&self, proposal: Proposal) -> Proposal {
        let at = Evaluation::exact(&self.before, &proposal.point, &proposal.duals, 1.0);
        let mut proposal = self.rows.apply(proposal);
        for group in &self.groups {
            let (z, weight) = (at.input[group.rows.end], at.output_adjoint[group.output]);
            let slope = |row: usize| Some(at.gradient[row]).filter(|slope| slope.is_finite());
            let Some((_, first)) = group.cones else {
                for (slope, rows) in self.pieces(group).map(|(row, rows)| (slope(row).unwrap_or(0.0), rows)) {
                    (proposal.duals[rows[0]], proposal.duals[rows[1]]) = (slope, -0.25 * slope * slope);
                }
                continue;
            };
            proposal.point.push(at.output[group.output]);
            for ((row, rows), cone) in self.pieces(group).zip(self.first_added + first..) {
                let share = slope(row).unwrap_or((group.rows.len() as f64).recip()).max(f64::MIN_POSITIVE);
                proposal.point.push(z * share);
                proposal.duals[cone] = weight * share;
                (proposal.duals[rows[0]], proposal.duals[rows[1]]) = (1.0 - share.ln(), -share.recip());
            }
            proposal.duals[self.first_added + first + group.rows.len()] = weight;
        }
        proposal
    }

    fn undo(&self, after: Proposal, _: f64) -> Proposal {
        let mut proposal = self.rows.undo(Proposal { point: self.undo_ray(after.point.clone()), ..after.clone() });
        if proposal.tangents.is_empty() && self.groups.iter().any(|group| group.cones.is_some()) {
            proposal.tangents = vec![f64::INFINITY; self.before.rows()];
        }
        for group in &self.groups {
            let Some((_, first)) = group.cones else {
                for (row, rows) in self.pieces(group) {
                    proposal.duals[row] = after.duals[rows[0]];
                    proposal.duals[group.rows.end] += after.duals[rows[1]];
                }
                continue;
            };
            let multipliers = &after.duals[self.first_added + first..][..group.rows.len()];
            let total: f64 = multipliers.iter().sum();
            for (row, multiplier) in group.rows.clone().zip(multipliers).filter(|_| total > 0.0) {
                let share = (multiplier / total).max(f64::MIN_POSITIVE);
                (proposal.duals[row], proposal.tangents[row]) = (share, share.ln());
                proposal.duals[group.rows.end] -= share * share.ln();
                proposal.tangents[group.rows.end] = 1.0;
            }
        }
        proposal
    }

    fn undo_ray(&self, mut ray: Vec<f64>) -> Vec<f64> {
        ray.truncate(self.before.variables());
        ray
    }
}
