//! Splits a large, sparse matrix inequality into those of its cliques (Fukuda, Kojima, Murota and Nakata).

use std::borrow::Cow;
use std::ops::Range;

use super::{RowMap, Stack, Transform};
use crate::linalg::{Clique, Dense, clique_tree, complete};
use crate::lower::{Block, Decomposed, Problem};
use crate::solve::scaling::Units;
use crate::solve::verify::Proposal;

struct Cliques {
    /// The variables before and after. The new ones say how two cliques share an entry.
    variables: [usize; 2],
    rows: RowMap,
    matrices: Vec<SplitMatrix>,
}

/// A matrix's rows before, its tree, and each clique's rows.
type SplitMatrix = (Range<usize>, Vec<Clique>, Vec<Range<usize>>);

/// About the nanoseconds that a step spends on a matrix of this order, and on a front of so many variables.
fn cost(order: usize, variables: usize) -> f64 {
    let (n, m) = (order as f64, variables as f64);
    20_000.0 + n * n * (0.4 * n + 300.0) + m * m * (0.015 * m + 15.0)
}

/// A block's clique tree, or none if it would not save a good share of the cost.
fn tree(problem: &Problem, block: &Block) -> Vec<Clique> {
    /// Decomposed problems are degenerate and take more steps.
    const SAVING: f64 = 2.0;
    let (order, entries) =
        (block.width.isqrt(), problem.linear.starts[block.rows.end] - problem.linear.starts[block.rows.start]);
    if !problem.is_plain_cone(block) || cost(order, 0) < 10.0 * SAVING * cost(0, 0) {
        return Vec::new();
    }
    let lower = problem.pattern(block);
    // Each index is taken to bring its share of the variables.
    let share = entries.min(problem.variables()) as f64 / order as f64;
    let price = |len: usize, overlaps: usize| cost(len, overlaps + (share * len as f64) as usize);
    let tree = (4 * lower.nnz() < block.width).then(|| clique_tree(&lower, price)).flatten().unwrap_or_default();
    let total: f64 = tree.iter().map(|clique| price(clique.len(), clique.overlaps)).sum();
    // The engine finds a matrix's separate blocks by itself.
    let mut sizes = vec![0; tree.len()];
    for (k, clique) in tree.iter().enumerate() {
        let size = std::mem::take(&mut sizes[k]) + clique.own.len();
        sizes[clique.parent.unwrap_or(k)] += size;
    }
    let blocks: f64 = sizes.into_iter().filter(|&size| size > 0).map(|size| cost(size, 0)).sum();
    if SAVING * total < blocks + cost(0, entries.min(problem.variables())) { tree } else { Vec::new() }
}

fn trees(problem: &Problem) -> Option<Vec<Vec<Clique>>> {
    (problem.basis.is_plain() && problem.blocks.iter().any(Block::is_spectral)).then_some(())?;
    let trees: Vec<_> = problem.blocks.iter().map(|block| tree(problem, block)).collect();
    trees.iter().any(|tree| !tree.is_empty()).then_some(trees)
}

/// Whether some matrix is worth splitting.
pub fn pay(problem: &Problem) -> bool {
    trees(problem).is_some()
}

pub fn push(stack: &mut Stack) -> Option<()> {
    let (whole, units, trees) = (&stack.problem, &stack.units, trees(&stack.problem)?);
    let Decomposed { problem, rows, variables } = whole.decompose(&trees);
    let pick = |list: &[f64]| rows.iter().map(|&row| list[row]).collect();
    let variable = units.variable.iter().copied().chain(variables.iter().map(|&row| units.row[row])).collect();
    let units = Units { variable, row: pick(&units.row), penalty: pick(&units.penalty), cost: units.cost };
    let (mut parts, mut matrices) = (problem.blocks.iter(), Vec::new());
    for (block, tree) in whole.blocks.iter().zip(trees) {
        let own = parts.by_ref().take(tree.len().max(1)).map(|part| part.rows.clone()).collect();
        matrices.extend((!tree.is_empty()).then(|| (block.rows.clone(), tree, own)));
    }
    let rows = RowMap { pairs: rows.into_iter().enumerate().collect(), after: problem.rows(), before: whole.rows() };
    let variables = [whole.variables(), problem.variables()];
    stack.push(Cliques { variables, rows, matrices });
    (stack.problem, stack.units) = (Cow::Owned(problem), Cow::Owned(units));
    Some(())
}

impl Transform for Cliques {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("cliques of matrices", self.matrices.iter().map(|matrix| matrix.1.len()).sum())]
    }

    /// Each shared entry goes whole to the clique nearest the root.
    fn apply(&self, mut proposal: Proposal) -> Proposal {
        proposal.point.resize(self.variables[1], 0.0);
        self.rows.apply(proposal)
    }

    /// Each matrix's multiplier is completed from those of its cliques.
    fn undo(&self, proposal: Proposal, _: f64) -> Proposal {
        let parts = proposal.duals.clone();
        let mut undone = self.rows.undo(Proposal { point: self.undo_ray(proposal.point), ..proposal });
        for (rows, tree, own) in &self.matrices {
            let negated = |k: usize| parts[own[k].clone()].iter().map(|slope| -slope).collect();
            let duals = &mut undone.duals[rows.clone()];
            complete(tree, |k| Dense::new(tree[k].len(), tree[k].len(), negated(k)), duals);
            duals.iter_mut().for_each(|slope| *slope = 0.0 - *slope);
        }
        undone
    }

    fn undo_ray(&self, mut ray: Vec<f64>) -> Vec<f64> {
        ray.truncate(self.variables[0]);
        ray
    }
}
