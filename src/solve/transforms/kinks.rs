//! Takes out the hinges of a convex model that need no kink of their own.
//!
//! A bound on one hinge alone, as in `abs(u) <= 2`, is an interval for its input. A hinge that only the objective reads,
//! and whose input is a multiple of another's, is a multiple of that one plus a linear term, as in `pos(u) + 3 * neg(u)`.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{RowMap, Stack, Transform};
use crate::lower::{Kind, Problem, Rewrite, Rewritten};
use crate::solve::verify::Proposal;

/// max(`low` · u, `high` · u), with its weight in the objective.
#[derive(Clone, Copy, Default)]
struct Hinge {
    row: usize,
    output: usize,
    low: f64,
    high: f64,
    cost: f64,
    /// How many other rows read it, and the last of them with its weight there.
    readers: usize,
    reader: (usize, f64),
}

/// The subgradient of a hinge that is gone is `scale` times that of the one that is kept, plus `shift`.
struct Merger {
    gone: usize,
    kept: usize,
    scale: f64,
    shift: f64,
}

struct ReducedHinges {
    rows: RowMap,
    /// The hinges whose reader has become an interval for their input.
    bounded: Vec<Hinge>,
    mergers: Vec<Merger>,
}

fn hinges(problem: &Problem) -> Vec<Hinge> {
    let mut all =
        vec![Hinge::default(); problem.blocks.iter().rfind(|it| it.hinge().is_some()).map_or(0, |it| it.outputs.end)];
    for block in problem.blocks.iter().filter(|block| matches!(block.kind, Kind::Atom { is_limited: false, .. })) {
        let Some((low, high)) = block.hinge() else { continue };
        let members = block.rows.clone().zip(block.outputs.clone());
        members.for_each(|(row, output)| all[output] = Hinge { row, output, low, high, ..Hinge::default() });
    }
    for row in problem.rows_of(|block| block.is_nested).chain([problem.objective_row()]) {
        for (output, weight) in problem.nested.row(row) {
            match all.get_mut(output) {
                Some(hinge) if row == problem.objective_row() => hinge.cost = weight,
                Some(hinge) => (hinge.readers, hinge.reader) = (hinge.readers + 1, (row, weight)),
                None => {}
            }
        }
    }
    all.retain(|hinge| hinge.low < hinge.high && hinge.cost >= 0.0);
    all
}

/// The interval in which the only constraint on a hinge keeps its input, if that is all that it does and there is room inside.
fn interval(problem: &Problem, &Hinge { low, high, readers, reader: (row, weight), .. }: &Hinge) -> Option<[f64; 2]> {
    (readers == 1 && problem.linear.row(row).len() == 0 && problem.nested.row(row).len() == 1).then_some(())?;
    let block = problem.blocks.iter().find(|block| block.rows.contains(&row))?;
    let (least, most) = problem.preimage(row, weight, problem.lower[row], problem.upper[row]);
    let is_plain = matches!(block.kind, Kind::Interval) && problem.strict.binary_search(&row).is_err();
    (is_plain && least == f64::NEG_INFINITY && most > 0.0 && most.is_finite() && low <= 0.0 && high >= 0.0)
        .then(|| [-most / low.abs(), most / high.abs()])
}

/// The multiple of one row that another is, but for rounding.
fn ratio(problem: &Problem, kept: usize, gone: usize) -> Option<f64> {
    let [(slots, values), (other_slots, others)] = [kept, gone].map(|row| problem.linear.parts(row));
    let ratio = others.first()? / values.first()?;
    let mut pairs = values.iter().zip(others).chain([(&problem.offset[kept], &problem.offset[gone])]);
    (slots == other_slots && pairs.all(|(a, b)| (b - ratio * a).abs() <= 4.0 * f64::EPSILON * b.abs())).then_some(ratio)
}

pub fn push(stack: &mut Stack) {
    /// A smaller share of the rows gains less than their removal costs.
    const SHARE: usize = 16;
    let (problem, last) = (&*stack.problem, stack.problem.objective_row());
    let terms = problem.blocks.iter().filter(|block| block.hinge().is_some()).map(|block| block.origins.len());
    let (terms, is_nested) = (terms.sum::<usize>(), problem.blocks.iter().any(|block| block.is_nested));
    if !problem.is_convex() || terms < if is_nested { 1 } else { 2 } {
        return;
    }
    let (mut rewrite, mut objective) = (Rewrite::new(problem), problem.draft(last, 0));
    let (mut bounded, mut intervals, mut mergers) = (Vec::new(), Vec::new(), Vec::new());
    let mut hinges = hinges(problem);
    for hinge in &mut hinges {
        if let Some(ends) = interval(problem, hinge) {
            rewrite.rows.push((hinge.reader.0, problem.draft(hinge.row, 0)));
            (rewrite.is_dropped[hinge.row], hinge.readers) = (hinge.cost == 0.0, 0);
            bounded.push(*hinge);
            intervals.push(ends);
        }
    }
    // Those that must stay come first, so that the others join them.
    let must_stay = hinges.iter().filter(|hinge| hinge.readers > 0);
    let mut firsts = FxHashMap::with_capacity_and_hasher(hinges.len(), FxBuildHasher);
    for hinge in must_stay.chain(hinges.iter().filter(|hinge| hinge.readers == 0 && hinge.cost > 0.0)) {
        let (slots, values) = problem.linear.parts(hinge.row);
        let shape = |number: &f64| ((number / values[0] + 0.0) as f32).to_bits();
        let Some(ends) = values.last().map(|end| [end, &problem.offset[hinge.row]].map(shape)) else { continue };
        let kept: &Hinge = firsts.entry(FxBuildHasher.hash_one((slots, ends))).or_insert(hinge);
        if kept.row != hinge.row
            && hinge.readers == 0
            && let Some(ratio) = ratio(problem, kept.row, hinge.row)
        {
            let (weight, scale) = (hinge.cost, ratio.signum() * (hinge.high - hinge.low) / (kept.high - kept.low));
            let shift = hinge.low - scale * if ratio > 0.0 { kept.low } else { kept.high };
            objective.nested.push((kept.output as u32, weight * scale * ratio));
            objective.add(weight * shift, &problem.draft(hinge.row, 0));
            rewrite.is_dropped[hinge.row] = true;
            mergers.push(Merger { gone: hinge.row, kept: kept.row, scale, shift });
        }
    }
    if SHARE * (bounded.len() + mergers.len()) < problem.rows() {
        return;
    }
    let is_kept = |&(output, _): &(u32, f64)| {
        let (block, group) = problem.owner(output as usize);
        block.width > 1 || !rewrite.is_dropped[block.rows.start + group]
    };
    objective.nested.retain(is_kept);
    let constant = std::mem::replace(&mut objective.offset, problem.offset[last]) - problem.offset[last];
    rewrite.rows.push((last, objective));
    let Some(Rewritten { problem: mut after, rows, .. }) = rewrite.apply(problem) else { return };
    let (lower, upper) = after.bounds_mut();
    for (hinge, [least, most]) in bounded.iter().zip(intervals) {
        let row = rows[rows.partition_point(|pair| pair.1 < hinge.reader.0)].0;
        (lower[row], upper[row]) = (least, most);
    }
    let rows = RowMap { pairs: rows, after: after.rows(), before: problem.rows() };
    stack.constant += constant;
    stack.replace(after);
    stack.push(ReducedHinges { rows, bounded, mergers });
}

impl Transform for ReducedHinges {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("bounded hinges made intervals", self.bounded.len()), ("parallel hinges merged", self.mergers.len())]
    }

    fn apply(&self, mut proposal: Proposal) -> Proposal {
        let duals = &mut proposal.duals;
        self.bounded.iter().for_each(|&Hinge { row, reader, .. }| duals[reader.0] *= reader.1 * duals[row]);
        self.rows.apply(proposal)
    }

    fn undo(&self, proposal: Proposal, objective: f64) -> Proposal {
        let mut proposal = self.rows.undo(proposal);
        let duals = &mut proposal.duals;
        self.mergers.iter().for_each(|it| duals[it.gone] = it.scale * duals[it.kept] + it.shift);
        for &Hinge { row, low, high, cost, reader, .. } in &self.bounded {
            let (force, slope) = (duals[reader.0], if duals[reader.0] > 0.0 { high } else { low });
            let weight = if slope == 0.0 { 0.0 } else { force / slope };
            duals[reader.0] = weight / reader.1;
            if weight > 0.0 {
                duals[row] = (objective * cost * duals[row] + force) / (objective * cost + weight);
            }
        }
        proposal
    }
}
