//! The interior-point method on the cliques of large, sparse matrix inequalities (Fukuda, Kojima, Murota and Nakata).

use super::InteriorPoint;
use crate::linalg::{Clique, Dense, clique_tree, complete};
use crate::lower::{Block, Decomposed, Problem};
use crate::solve::Residuals;
use crate::solve::engines::{Attempt, Engine, Referee, Task, Workspace};
use crate::solve::prepare::Units;
use crate::solve::run::Run;
use crate::solve::verify::Proposal;

pub struct Chordal;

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
    (problem.basis.is_plain() && InteriorPoint::fits(problem)).then_some(())?;
    let trees: Vec<_> = problem.blocks.iter().map(|block| tree(problem, block)).collect();
    trees.iter().any(|tree| !tree.is_empty()).then_some(trees)
}

impl Chordal {
    pub fn suits(problem: &Problem) -> bool {
        problem.blocks.iter().any(Block::is_spectral) && trees(problem).is_some()
    }
}

impl Engine for Chordal {
    fn name(&self) -> &'static str {
        "chordal-interior-point"
    }

    fn solve(&self, Task { problem: whole, units, referee, .. }: Task, run: &mut Run) -> Option<Attempt> {
        let trees = trees(whole)?;
        let decomposed = whole.decompose(&trees);
        let Decomposed { problem, rows, variables } = &decomposed;
        let pick = |list: &[f64]| rows.iter().map(|&row| list[row]).collect();
        let variable = units.variable.iter().copied().chain(variables.iter().map(|&row| units.row[row])).collect();
        let units = &Units { variable, row: pick(&units.row), penalty: pick(&units.penalty), cost: units.cost };
        let referee = &mut Completer { whole, trees, decomposed: &decomposed, referee };
        let attempt = InteriorPoint
            .solve(Task { problem, units, from: None, workspace: &mut Workspace::default(), referee }, run)?;
        Some(Attempt { proposal: referee.undo(&attempt.proposal), ..attempt })
    }
}

/// Carries proposals to the whole problem, with each matrix's multiplier completed from those of its cliques.
struct Completer<'a> {
    whole: &'a Problem,
    trees: Vec<Vec<Clique>>,
    decomposed: &'a Decomposed,
    referee: &'a mut dyn Referee,
}

impl Completer<'_> {
    fn undo(&self, proposal: &Proposal) -> Proposal {
        let mut undone = Proposal::at(self.whole, proposal.point[..self.whole.variables()].to_vec());
        undone.tangents = undone.slopes.clone();
        for (row, &source) in self.decomposed.rows.iter().enumerate() {
            (undone.slopes[source], undone.tangents[source]) = (proposal.slopes[row], proposal.tangents[row]);
        }
        let mut parts = &self.decomposed.problem.blocks[..];
        for (block, tree) in self.whole.blocks.iter().zip(&self.trees) {
            let own;
            (own, parts) = parts.split_at(tree.len().max(1));
            if !tree.is_empty() {
                let negated = |k: usize| proposal.slopes[own[k].rows.clone()].iter().map(|slope| -slope).collect();
                let slopes = &mut undone.slopes[block.rows.clone()];
                complete(tree, |k| Dense::new(tree[k].len(), tree[k].len(), negated(k)), slopes);
                slopes.iter_mut().for_each(|slope| *slope = 0.0 - *slope);
            }
        }
        undone
    }
}

impl Referee for Completer<'_> {
    fn point(&mut self, proposal: &Proposal) -> Result<(), Residuals> {
        self.referee.point(&self.undo(proposal))
    }

    fn ray(&mut self, direction: &[f64]) -> bool {
        self.referee.ray(&direction[..self.whole.variables()])
    }

    fn farkas(&mut self, proposal: &Proposal) -> bool {
        self.referee.farkas(&self.undo(proposal))
    }

    fn is_feasibility_settled(&self) -> bool {
        self.referee.is_feasibility_settled()
    }
}
