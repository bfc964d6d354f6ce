//! Chordal decomposition: a matrix with a chordal pattern is semidefinite just when it is a sum of semidefinite
//! matrices on that pattern's cliques (Agler et al.). A new variable moves each shared entry between two of them.

use std::sync::Arc;

use super::problem::Network;
use super::{Block, Kind, Problem};
use crate::linalg::{Basis, Clique, Csr};

/// For each row the row of the whole that it stands for, and the same for each new variable.
pub struct Decomposed {
    pub problem: Problem,
    pub rows: Vec<usize>,
    pub variables: Vec<usize>,
}

impl Problem {
    /// The lower triangle of the entries of a matrix inequality that may not be zero, with its diagonal.
    pub fn pattern(&self, block: &Block) -> Csr {
        let order = block.width.isqrt();
        let is_entry = |i: usize, j: usize| {
            let row = block.rows.start + i * order + j;
            self.offset[row] != 0.0 || self.linear.starts[row] < self.linear.starts[row + 1]
        };
        let mut lower = Csr::new(order);
        for i in 0..order {
            lower.push_row((0..=i).filter(|&j| i == j || is_entry(i, j) || is_entry(j, i)).map(|j| (j as u32, 1.0)));
        }
        lower
    }

    /// Replaces each block that has a tree by one for each of its cliques, in order. The basis must be plain.
    pub fn decompose(&self, trees: &[Vec<Clique>]) -> Decomposed {
        let (mut blocks, mut rows, mut variables, mut triplets) =
            (Vec::<Block>::new(), Vec::new(), Vec::new(), Vec::new());
        // The rows that only the new variables fill.
        let mut blanks = Vec::new();
        for (block, tree) in self.blocks.iter().zip(trees) {
            let mut push = |len: usize, count: usize, width: usize| {
                let (first, output) = blocks.last().map_or((0, 0), |last| (last.rows.end, last.outputs.end));
                blocks.push(Block {
                    rows: first..first + len,
                    outputs: output..output + count,
                    width,
                    ..block.clone()
                });
                first
            };
            if tree.is_empty() {
                push(block.rows.len(), block.outputs.len(), block.width);
                rows.extend(block.rows.clone());
                continue;
            }
            let (order, members) = (block.width.isqrt(), Vec::from_iter(tree.iter().map(Clique::members)));
            let firsts: Vec<usize> =
                members.iter().map(|members| push(members.len().pow(2), 1, members.len().pow(2))).collect();
            for (k, clique) in tree.iter().enumerate() {
                rows.extend(
                    members[k].iter().flat_map(|i| members[k].iter().map(move |j| block.rows.start + i * order + j)),
                );
                let Some(parent) = clique.parent else { continue };
                let places = |k: usize| {
                    Vec::from_iter(clique.shared.iter().filter_map(|i| members[k].iter().position(|j| j == i)))
                };
                let sides = [(k, places(k), 1.0), (parent, places(parent), -1.0)];
                for (a, b) in (0..clique.shared.len()).flat_map(|a| (0..=a).map(move |b| (a, b))) {
                    for (owner, places, sign) in &sides {
                        let row = |a: usize, b: usize| firsts[*owner] + places[a] * members[*owner].len() + places[b];
                        for row in [row(a, b), row(b, a)].into_iter().take(if a == b { 1 } else { 2 }) {
                            triplets.push((row as u32, (self.variables() + variables.len()) as u32, *sign));
                            blanks.extend((*owner == k).then_some(row));
                        }
                    }
                    variables.push(block.rows.start + clique.shared[a] * order + clique.shared[b]);
                }
            }
        }
        rows.push(self.objective_row());
        let mut is_blank = vec![false; rows.len()];
        blanks.into_iter().for_each(|row| is_blank[row] = true);
        let mut nested = Csr::new(blocks.last().map_or(0, |last| last.outputs.end));
        for (row, &source) in rows.iter().enumerate() {
            let entries = self.linear.row(source).filter(|_| !is_blank[row]);
            triplets.extend(entries.map(|(j, value)| (row as u32, j as u32, value)));
            nested.push_row(self.nested.row(source).map(|(output, weight)| (output as u32, weight)));
        }
        let pick = |list: &[f64]| Vec::from_iter(rows.iter().map(|&source| list[source]));
        let mut offset = pick(&self.offset);
        offset.iter_mut().zip(is_blank).filter(|entry| entry.1).for_each(|entry| *entry.0 = 0.0);
        let mut is_strict = vec![false; self.rows()];
        self.strict.iter().for_each(|&row| is_strict[row] = true);
        let strict = (0..rows.len()).filter(|&row| is_strict[rows[row]]).collect();
        let (lower, upper, bend) = (pick(&self.lower), pick(&self.upper), pick(&self.bend));
        let (requirements, kernels) = (Vec::new(), self.kernels.clone());
        let network =
            Arc::new(Network { nested, blocks, lower, upper, bend, requirements, strict, kernels, ..*self.network });
        let (basis, mut start) = (Basis::new(self.variables() + variables.len()), self.start.clone());
        start.resize(basis.variables, 0.0);
        let linear = Csr::from_triplets(rows.len(), basis.variables, &triplets);
        Decomposed {
            problem: Problem { basis, linear, offset, forms: self.forms.clone(), start, network },
            rows,
            variables,
        }
    }

    /// Whether a block is a matrix inequality in force, on affine rows.
    pub fn is_plain_cone(&self, block: &Block) -> bool {
        matches!(block.kind, Kind::Semidefinite)
            && !block.is_nested
            && block.width > 0
            && !self.is_off(block.rows.start)
    }
}
