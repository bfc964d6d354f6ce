//! A maximum of terms that are not all affine becomes one variable t, with each term at most t.

use std::borrow::Cow;

use super::{RowMap, Stack, Transform};
use crate::atoms::{Epigraph, Interval};
use crate::lower::{Block, Evaluation, Problem};
use crate::solve::verify::Proposal;

struct MaximumLift<'p> {
    before: Cow<'p, Problem>,
    rows: RowMap,
    /// Each maximum's output, and its rows.
    maxima: Vec<(usize, Vec<usize>)>,
}

/// For a convex problem. The maxima stay in it, but nothing reads them.
pub(super) fn push(stack: &mut Stack, is_live: impl Fn(usize) -> bool) -> Option<()> {
    let whole = &*stack.problem;
    let is_lifted =
        |block: &&Block| block.is_nested && block.atom().is_some_and(|atom| atom.epigraph() == Some(Epigraph::Maximum));
    let groups = whole.blocks.iter().filter(is_lifted).flat_map(|block| {
        block.outputs.clone().enumerate().map(|(group, output)| (output, Vec::from_iter(block.group(group))))
    });
    let maxima = Vec::from_iter(groups.filter(|group| is_live(group.0)));
    if maxima.is_empty() {
        return Some(());
    }
    let (n, extra) = (whole.variables(), maxima.len());
    let replaced = |row: usize| {
        let mut draft = whole.draft(row, extra);
        draft.nested.retain(|&(output, weight)| {
            let found = maxima.binary_search_by_key(&(output as usize), |maximum| maximum.0);
            found.inspect(|k| draft.linear.push(((n + k) as u32, weight))).is_err()
        });
        draft
    };
    let terms = || maxima.iter().enumerate().flat_map(|(k, maximum)| maximum.1.iter().map(move |&row| (k, row)));
    let below = |(k, row): (usize, usize)| {
        let mut draft = replaced(row);
        draft.linear.push(((n + k) as u32, -1.0));
        (draft, Interval::NONPOSITIVE)
    };
    let rewrite = |row: usize| (whole.nested.row(row).len() > 0).then(|| replaced(row));
    let lifted = whole.extend(&vec![0.0; extra], rewrite, terms().map(below).collect())?;
    let size =
        |(_, rows): &(usize, Vec<usize>)| rows.iter().map(|&row| stack.units.row[row]).sum::<f64>() / rows.len() as f64;
    let sizes = Vec::from_iter(maxima.iter().map(size));
    let row_sizes = Vec::from_iter(terms().map(|(k, row)| stack.units.row[row].max(sizes[k])));
    let rows = RowMap::extending(whole.rows(), lifted.rows());
    stack.units.to_mut().extend(&sizes, &row_sizes);
    let before = stack.replace(lifted);
    stack.push(MaximumLift { before, rows, maxima });
    Some(())
}

impl Transform for MaximumLift<'_> {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("maxima given a variable", self.maxima.len())]
    }

    /// A maximum's subgradient says how its terms share the Lagrangian's slope in it.
    fn apply(&self, proposal: Proposal) -> Proposal {
        let at = Evaluation::exact(&self.before, &proposal.point, &proposal.duals, 1.0);
        let mut proposal = self.rows.apply(proposal);
        let mut added = self.before.objective_row()..;
        for (output, rows) in &self.maxima {
            proposal.point.push(rows.iter().map(|&row| at.input[row]).fold(f64::MIN, f64::max));
            rows.iter()
                .zip(&mut added)
                .for_each(|(&row, own)| proposal.duals[own] = at.output_adjoint[*output] * at.gradient[row]);
        }
        proposal
    }

    fn undo(&self, mut proposal: Proposal, _: f64) -> Proposal {
        let (duals, mut added) = proposal.duals.split_at_mut(self.before.objective_row());
        for (_, rows) in &self.maxima {
            let multipliers = added.split_off_mut(..rows.len()).unwrap_or_default();
            let total: f64 = multipliers.iter().sum();
            rows.iter().zip(multipliers).for_each(|(&row, y)| duals[row] = if total > 0.0 { *y / total } else { 0.0 });
        }
        self.rows.undo(Proposal { point: self.undo_ray(proposal.point), ..proposal })
    }

    fn undo_ray(&self, mut ray: Vec<f64>) -> Vec<f64> {
        ray.truncate(self.before.variables());
        ray
    }
}
