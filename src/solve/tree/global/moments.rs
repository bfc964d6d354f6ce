//! Cuts from the fact that the products X of some columns x make X − xxᵀ positive semidefinite (Sherali and Fraticelli).

use rustc_hash::FxHashMap;

use super::term::{Function, Input, Term};
use crate::linalg::{Dense, symmetric_eigen};
use crate::solve::tree::cuts::tidy;
use crate::solve::tree::space::Space;
use crate::solve::verify::LinearRow;

#[derive(Clone)]
pub struct Moments {
    /// The column of each product of two plain columns, the lesser first.
    products: FxHashMap<(usize, usize), usize>,
    /// Sets of columns all of whose products and squares are there.
    cliques: Vec<Vec<usize>>,
}

impl Moments {
    pub fn of(terms: &[Term], space: &Space) -> Self {
        /// A cut has an entry for each product.
        const LARGEST: usize = 30;
        let (mut products, mut neighbours) = (FxHashMap::default(), vec![Vec::new(); space.units.len()]);
        for term in terms.iter().filter(|term| term.inputs.iter().all(|it| *it == Input::plain(it.column))) {
            if let (Function::Product, &[a, b]) = (&term.function, &term.inputs[..]) {
                products.insert((a.column, b.column), term.output);
                neighbours[a.column].push(b.column);
                neighbours[b.column].push(a.column);
            } else if term.atom().is_some_and(|atom| atom.name() == "square") {
                products.insert((term.inputs[0].column, term.inputs[0].column), term.output);
            }
        }
        let has = |i: usize, j: usize| products.contains_key(&(i.min(j), i.max(j)));
        let mut cliques = Vec::new();
        for first in (0..neighbours.len()).filter(|&j| has(j, j)) {
            while let Some(second) = neighbours[first].pop() {
                let mut clique = vec![first];
                for &j in [second].iter().chain(&neighbours[first]).filter(|_| has(second, second)) {
                    if clique.len() < LARGEST && has(j, j) && clique.iter().all(|&i| has(i, j)) {
                        clique.push(j);
                    }
                }
                clique.iter().for_each(|&i| neighbours[i].retain(|j| !clique.contains(j)));
                clique.sort_unstable();
                cliques.extend((clique.len() > 1).then_some(clique));
            }
        }
        Self { products, cliques }
    }

    /// For each direction v in which a point fails: vᵀXv ≥ 2(v·x̄)(v·x) − (v·x̄)².
    pub fn separate(&self, space: &Space, point: &[f64]) -> Vec<LinearRow> {
        /// In units. Smaller entries of a direction are left out, which keeps its cut short.
        const SLIGHT: [f64; 2] = [1e-7, 1e-3];
        const MOST_DIRECTIONS: usize = 3;
        let (product, mut cuts) = (|i: usize, j: usize| self.products[&(i.min(j), i.max(j))], Vec::new());
        for clique in &self.cliques {
            let entry =
                |i: usize, j: usize| (point[product(i, j)] - point[i] * point[j]) / space.units[i] / space.units[j];
            let entries = clique.iter().flat_map(|&i| clique.iter().map(move |&j| entry(i, j)));
            let Some((values, vectors)) = symmetric_eigen(&Dense::new(clique.len(), clique.len(), entries.collect()))
            else {
                continue;
            };
            for k in (0..clique.len().min(MOST_DIRECTIONS)).filter(|&k| values[k] < -SLIGHT[0]) {
                let kept = clique.iter().zip(vectors.row(k)).filter(|entry| entry.1.abs() > SLIGHT[1]);
                let v: Vec<(usize, f64)> = kept.map(|(&j, weight)| (j, weight / space.units[j])).collect();
                let along: f64 = v.iter().map(|&(j, weight)| weight * point[j]).sum();
                let mut entries: Vec<_> = v.iter().map(|&(j, weight)| (j, 2.0 * along * weight)).collect();
                for (at, &(i, a)) in v.iter().enumerate() {
                    entries.extend(
                        v[..=at].iter().map(|&(j, b)| (product(i, j), if i == j { -a * b } else { -2.0 * a * b })),
                    );
                }
                // One column may be another's square, and so come twice.
                entries.sort_by_key(|entry| entry.0);
                let sums =
                    entries.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|it| it.1).sum()));
                let size: f64 = entries.iter().map(|&(j, a)| (a * point[j]).abs()).sum();
                cuts.extend(tidy(space, sums, along * along + 1e-14 * size));
            }
        }
        cuts
    }
}
