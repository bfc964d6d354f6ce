//! A hinge max(l u, h u) that the model only presses down becomes a variable t with l u ≤ t and h u ≤ t.

use std::borrow::Cow;

use super::{RowMap, Stack, Transform};
use crate::atoms::{Form, Interval};
use crate::lower::{Evaluation, Kind, Problem};
use crate::solve::verify::Proposal;

/// How far above its hinge a variable starts, in its units: with no multipliers, and with those of a solution.
const CLEARANCE: [f64; 2] = [0.1, 1e-4];

struct HingeLift<'p> {
    before: Cow<'p, Problem>,
    rows: RowMap,
    hinges: Vec<LiftedHinge>,
    /// The unit of each new variable.
    sizes: Vec<f64>,
}

struct LiftedHinge {
    row: usize,
    output: usize,
    ends: [f64; 2],
}

/// The hinges whose every reader gains when they fall, in the order of their outputs.
fn pressed(problem: &Problem) -> Vec<LiftedHinge> {
    let mut is_pressed = vec![true; problem.outputs()];
    let mut read = |row: usize, may_rise: bool, may_fall: bool| {
        problem
            .nested
            .row(row)
            .for_each(|(output, weight)| is_pressed[output] &= if weight > 0.0 { may_fall } else { may_rise });
    };
    read(problem.objective_row(), false, true);
    problem.rows_of(|block| !block.is_constraint()).for_each(|row| read(row, false, false));
    problem
        .interval_rows()
        .for_each(|row| read(row, problem.upper[row].is_infinite(), problem.lower[row].is_infinite()));
    let mut hinges = Vec::new();
    for block in
        problem.blocks.iter().filter(|block| block.width == 1 && matches!(block.form(), Some(Form::Projection(_))))
    {
        let Kind::Atom { atom, is_limited: false, .. } = &block.kind else { continue };
        let ends = [-atom.value(&[-1.0]), atom.value(&[1.0])];
        let members = block.rows.clone().zip(block.outputs.clone()).filter(|member| is_pressed[member.1]);
        hinges.extend(members.map(|(row, output)| LiftedHinge { row, output, ends }));
    }
    hinges
}

/// The new variables' values.
fn heights(hinges: &[LiftedHinge], sizes: &[f64], at: &Evaluation, clearance: f64) -> Vec<f64> {
    let height =
        |&LiftedHinge { row, ends: [low, high], .. }: &LiftedHinge| (low * at.input[row]).max(high * at.input[row]);
    hinges.iter().zip(sizes).map(|(hinge, size)| height(hinge) + clearance * size).collect()
}

pub fn push(stack: &mut Stack) -> Option<()> {
    let (whole, hinges) = (&*stack.problem, pressed(&stack.problem));
    if hinges.is_empty() {
        return Some(());
    }
    let (n, extra) = (whole.variables(), hinges.len());
    let sizes = Vec::from_iter(hinges.iter().map(|it| stack.units.row[it.row] * (it.ends[1] - it.ends[0])));
    let side = |k: usize, slope: f64| {
        let mut draft = whole.draft(hinges[k].row, extra);
        for entries in [&mut draft.linear, &mut draft.nested] {
            entries.retain_mut(|entry| {
                entry.1 *= slope;
                entry.1 != 0.0
            });
        }
        draft.offset *= slope;
        draft.linear.push(((n + k) as u32, -1.0));
        (draft, Interval::NONPOSITIVE)
    };
    let added = (0..extra).flat_map(|k| hinges[k].ends.map(|slope| side(k, slope))).collect();
    let rewrite = |row: usize| {
        let mut draft = (whole.nested.row(row).len() > 0).then(|| whole.draft(row, extra))?;
        draft.nested.retain(|&(output, weight)| {
            let found = hinges.binary_search_by_key(&(output as usize), |hinge| hinge.output);
            found.inspect(|k| draft.linear.push(((n + k) as u32, weight))).is_err()
        });
        Some(draft)
    };
    let at = Evaluation::exact(whole, &whole.start, &vec![0.0; whole.rows()], 1.0);
    let lifted = whole.extend(&heights(&hinges, &sizes, &at, CLEARANCE[0]), rewrite, added)?;
    let rows = RowMap::extending(whole.rows(), lifted.rows());
    stack.units.to_mut().extend(&sizes, &Vec::from_iter(sizes.iter().flat_map(|&size| [size; 2])));
    let before = stack.replace(lifted);
    stack.push(HingeLift { before, rows, hinges, sizes });
    Some(())
}

impl Transform for HingeLift<'_> {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("hinges given a variable", self.hinges.len())]
    }

    /// A hinge's subgradient says how its two sides share the Lagrangian's slope in it.
    fn apply(&self, proposal: Proposal) -> Proposal {
        let at = Evaluation::exact(&self.before, &proposal.point, &proposal.duals, 1.0);
        let clearance = CLEARANCE[usize::from(proposal.duals.iter().any(|&slope| slope != 0.0))];
        let (mut proposal, first) = (self.rows.apply(proposal), self.before.objective_row());
        proposal.point.extend(heights(&self.hinges, &self.sizes, &at, clearance));
        if clearance == CLEARANCE[1] {
            for (k, &LiftedHinge { row, output, ends: [low, high] }) in self.hinges.iter().enumerate() {
                let above = ((proposal.duals[row] - low) / (high - low)).clamp(0.0, 1.0);
                let sides = [1.0 - above, above].map(|share| share * at.output_adjoint[output]);
                proposal.duals[first + 2 * k..][..2].copy_from_slice(&sides);
            }
        }
        proposal
    }

    /// A variable whose two sides both have a multiplier, and all but hold, is put exactly on its kink.
    fn undo(&self, mut proposal: Proposal, _: f64) -> Proposal {
        const NEAR: f64 = 1e-7;
        let (before, first, n) = (&self.before, self.before.objective_row(), self.before.variables());
        for (k, &LiftedHinge { row, ends: [low, high], .. }) in self.hinges.iter().enumerate() {
            let [below, above] = [0, 1].map(|side| proposal.duals[first + 2 * k + side]);
            proposal.duals[row] =
                if below + above > 0.0 { (low * below + high * above) / (below + above) } else { 0.0 };
            let is_at_kink = below.min(above) > 0.0 && proposal.point[n + k].abs() < NEAR * self.sizes[k];
            if let Some((j, coefficient)) = before.single(row).filter(|_| is_at_kink) {
                proposal.point[j] = -before.offset[row] / coefficient + 0.0;
            }
        }
        self.rows.undo(Proposal { point: self.undo_ray(proposal.point), ..proposal })
    }

    fn undo_ray(&self, mut ray: Vec<f64>) -> Vec<f64> {
        ray.truncate(self.before.variables());
        ray
    }
}
