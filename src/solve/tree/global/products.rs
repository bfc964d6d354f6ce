//! Cuts that tie the products X of columns x to each other. X − xxᵀ is positive semidefinite (Sherali and Fraticelli), and
//! a row times a column's distance from its bound is a row in the products (reformulation-linearisation, Sherali and Adams).

use rustc_hash::FxHashMap;

use super::cycles::odd_cycles;
use super::term::{Term, TermInput, TermKind};
use crate::linalg::{Dense, symmetric_eigen};
use crate::solve::tree::cuts::tidy;
use crate::solve::tree::space::Space;
use crate::solve::tree::sum::SparseSum;
use crate::solve::verify::LinearRow;

#[derive(Clone)]
pub struct Products {
    /// The column of each product of two plain columns, the lesser first.
    products: FxHashMap<(usize, usize), usize>,
    /// Sets of columns all of whose products and squares are there.
    cliques: Vec<Vec<usize>>,
    /// Two columns and their product, rising.
    edges: Vec<[usize; 3]>,
    /// Rows, each with a column whose products with at least half of that row's columns are there.
    multiples: Vec<(LinearRow, usize)>,
}

impl Products {
    pub fn of(terms: &[Term], space: &Space) -> Self {
        /// A cut has an entry for each product.
        const LARGEST: usize = 30;
        /// In all the multiples, which each round of cuts reads.
        const MOST_ENTRIES: usize = 50_000;
        let (mut products, mut neighbours) = (FxHashMap::default(), vec![Vec::new(); space.units.len()]);
        for term in terms.iter().filter(|term| term.inputs.iter().all(|it| *it == TermInput::plain(it.column))) {
            if let (TermKind::Product, &[a, b]) = (&term.function, &term.inputs[..]) {
                products.insert((a.column, b.column), term.output);
                neighbours[a.column].push(b.column);
                neighbours[b.column].push(a.column);
            } else if term.atom().is_some_and(|atom| atom.name() == "square") {
                products.insert((term.inputs[0].column, term.inputs[0].column), term.output);
            }
        }
        let has = |i: usize, j: usize| products.contains_key(&(i.min(j), i.max(j)));
        let (mut cliques, mut multiples, lp) = (Vec::new(), Vec::new(), &space.programme);
        let mut room = MOST_ENTRIES;
        for row in 0..lp.lower.len() {
            crate::cancel::checkpoint();
            let partners = |j: usize| neighbours[j].iter().copied().chain(has(j, j).then_some(j));
            let mut factors: Vec<usize> = lp.rows.row(row).flat_map(|entry| partners(entry.0)).collect();
            factors.sort_unstable();
            let shared = factors.chunk_by(|a, b| a == b).filter(|same| 2 * same.len() >= lp.rows.row(row).len().max(3));
            for same in shared.take(room / lp.rows.row(row).len().max(1)) {
                room -= lp.rows.row(row).len();
                multiples.push((lp.row(row), same[0]));
            }
        }
        for first in (0..neighbours.len()).filter(|&j| has(j, j)) {
            while let Some(second) = neighbours[first].pop() {
                crate::cancel::checkpoint();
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
        let mut edges =
            Vec::from_iter(products.iter().filter(|it| it.0.0 != it.0.1).map(|(&(i, j), &both)| [i, j, both]));
        edges.sort_unstable();
        Self { products, cliques, edges, multiples }
    }

    pub fn separate(&self, space: &Space, point: &[f64]) -> Vec<LinearRow> {
        /// In units.
        const LEAST_EFFICACY: f64 = 1e-4;
        const MOST_CUTS: usize = 50;
        let (mut found, mut sum) = (Vec::new(), SparseSum::new(point.len()));
        for (row, y) in &self.multiples {
            for (sign, side) in [(1.0, row.upper), (-1.0, row.lower)].into_iter().filter(|it| it.1.is_finite()) {
                for (way, end) in [(1.0, space.lower[*y]), (-1.0, space.upper[*y])] {
                    // An equality may be multiplied by anything.
                    let end = if row.lower == row.upper { if end.is_finite() { end } else { 0.0 } } else { end };
                    let upper = self.multiply(space, point, (row, side), (*y, end), sign * way, &mut sum);
                    let value: f64 = sum.entries().map(|(j, a)| a * point[j]).sum();
                    let length: f64 = sum.entries().map(|(j, a)| (a * space.units[j]).powi(2)).sum();
                    if let efficacy @ LEAST_EFFICACY.. = (value - upper) / length.sqrt() {
                        found.extend(tidy(space, sum.entries(), upper).map(|cut| (efficacy, cut)));
                    }
                }
            }
        }
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        // The two ends give an equality the same cut.
        found.dedup_by(|a, b| {
            (a.0 - b.0).abs() < 1e-12 && a.1.entries.iter().map(|it| it.0).eq(b.1.entries.iter().map(|it| it.0))
        });
        let mut cuts = odd_cycles(&self.edges, space, point);
        // Those of directions are long, and so wait for the short ones to run out.
        if cuts.is_empty() {
            cuts.extend(self.directions(space, point));
        }
        found.into_iter().take(MOST_CUTS).map(|cut| cut.1).chain(cuts).collect()
    }

    /// Leaves in `sum` the terms of sign · (row − side)(y − end) ≤ 0, and returns their bound. A product that has no
    /// column is replaced by a plane of McCormick's.
    fn multiply(
        &self,
        space: &Space,
        point: &[f64],
        (row, side): (&LinearRow, f64),
        (y, end): (usize, f64),
        sign: f64,
        sum: &mut SparseSum,
    ) -> f64 {
        let (mut upper, mut size) = (-sign * side * end, (side * end).abs());
        sum.clear();
        sum.add(y, -sign * side);
        for (j, a) in row.entries.iter().map(|&(j, a)| (j as usize, sign * a)) {
            sum.add(j, -a * end);
            match self.products.get(&(j.min(y), j.max(y))) {
                Some(&product) => sum.add(product, a),
                None if j == y && space.is_whole[y] && (space.lower[y], space.upper[y]) == (0.0, 1.0) => sum.add(y, a),
                None => {
                    let (near, far) = if a > 0.0 { (&space.lower, &space.upper) } else { (&space.upper, &space.lower) };
                    let corners = [(space.lower[j], near[y]), (space.upper[j], far[y])];
                    let [first, second] = corners.map(|(p, q)| ((point[j] - p) * (point[y] - q)).abs().min(f64::MAX));
                    let (p, q) = corners[usize::from(second < first)];
                    sum.add(j, a * q);
                    sum.add(y, a * p);
                    (upper, size) = (upper + a * p * q, size + (a * p * q).abs());
                }
            }
        }
        upper + 1e-14 * (size + sum.entries().map(|(j, _)| sum.terms(j) * point[j].abs()).sum::<f64>())
    }

    /// For each direction v in which a point fails: vᵀXv ≥ 2(v·x̄)(v·x) − (v·x̄)².
    fn directions(&self, space: &Space, point: &[f64]) -> Vec<LinearRow> {
        /// In units.
        const LEAST_EFFICACY: f64 = 1e-7;
        /// A direction loses its entries below the first of these that leaves it half its efficacy, so that its cut is short.
        const SLIGHT: [f64; 3] = [0.25, 0.1, 1e-3];
        const MOST_DIRECTIONS: usize = 3;
        let product = |i: usize, j: usize| self.products[&(i.min(j), i.max(j))];
        let (mut cuts, mut sum) = (Vec::new(), SparseSum::new(point.len()));
        for clique in &self.cliques {
            let entry =
                |i: usize, j: usize| (point[product(i, j)] - point[i] * point[j]) / space.units[i] / space.units[j];
            let entries = clique.iter().flat_map(|&i| clique.iter().map(move |&j| entry(i, j))).collect();
            let Some((values, vectors)) = symmetric_eigen(&Dense::new(clique.len(), clique.len(), entries)) else {
                continue;
            };
            for k in (0..clique.len().min(MOST_DIRECTIONS)).filter(|&k| values[k] < -LEAST_EFFICACY) {
                cuts.extend(SLIGHT.into_iter().find_map(|slight| {
                    let kept = clique.iter().zip(vectors.row(k)).filter(|entry| entry.1.abs() > slight);
                    let v: Vec<(usize, f64)> = kept.map(|(&j, weight)| (j, weight / space.units[j])).collect();
                    let along: f64 = v.iter().map(|&(j, weight)| weight * point[j]).sum();
                    sum.clear();
                    sum.add_all(2.0 * along, v.iter().copied());
                    v.iter().for_each(|&(i, a)| sum.add_all(-a, v.iter().map(|&(j, b)| (product(i, j), b))));
                    let terms = sum.entries().map(|(j, a)| a * point[j]);
                    let upper = along * along + 1e-14 * terms.clone().map(f64::abs).sum::<f64>();
                    (terms.sum::<f64>() - upper > -0.5 * values[k]).then(|| tidy(space, sum.entries(), upper))?
                }));
            }
        }
        cuts
    }
}
