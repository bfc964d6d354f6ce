//! The LDLᵀ factors of sparse quasi-definite matrices that share one pattern, by the multifrontal method.
//!
//! The short columns that most of a Newton matrix has are eliminated first, without fronts. Small fronts run in plain
//! vector loops on index maps that are worked out once, and large ones in faer's products.

mod analysis;
mod front;
mod merging;
mod supernodes;
#[cfg(test)]
mod tests;
mod thin;

use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::{Csr, tiles};
use crate::cancel::Limit;
pub use analysis::LdlPattern;

pub struct SparseLdl {
    pub analysis: Arc<LdlPattern>,
    /// The matrix's entries, to be filled in before each factorisation.
    pub values: Vec<f64>,
    /// The thin columns. Then each supernode's columns, whole and one after another, with the pivots on their diagonal.
    factors: Vec<f64>,
    /// Room for each subtree's update matrices, and last for those of the rest of the tree.
    stacks: Vec<Stacks>,
    permuted: Vec<f64>,
    /// When a long factorisation gives up, and fails.
    pub limit: Limit,
}

/// A node's update matrix goes on one stack, by its depth, so its children's are on top of the other.
#[derive(Default)]
struct Stacks {
    updates: [Vec<f64>; 2],
    tops: [usize; 2],
    scratch: Vec<f64>,
}

impl SparseLdl {
    /// Analyses the pattern of a lower triangle, given row by row with its diagonal, unless it is the `earlier` one.
    /// The `leading` unknowns, which must not touch one another or any earlier one, are eliminated first if that is not dear.
    pub fn analyse(lower: Csr, leading: &[bool], earlier: Option<Arc<LdlPattern>>) -> Option<Self> {
        let analysis =
            match earlier.filter(|earlier| earlier.starts == lower.starts && earlier.indices == lower.indices) {
                Some(earlier) => earlier,
                None => Arc::new(LdlPattern::new(lower.starts, lower.indices, leading)?),
            };
        // The update matrices may take as much as the factors.
        crate::memory::has_room(2 * size_of::<f64>() * analysis.entries).then_some(())?;
        let (factors, stacks, permuted, limit) = Default::default();
        Some(Self { analysis, values: lower.values, factors, stacks, permuted, limit })
    }

    pub fn order(&self) -> usize {
        self.analysis.starts.len() - 1
    }

    pub fn factor_entries(&self) -> usize {
        self.analysis.entries
    }

    /// Where an entry of the lower triangle is kept in `values`.
    pub fn position(&self, row: usize, col: usize) -> usize {
        self.analysis.starts[row] + self.analysis.indices[self.positions(row)].partition_point(|&j| (j as usize) < col)
    }

    /// Where the entries of a row of the lower triangle are kept in `values`. The diagonal is last.
    pub fn positions(&self, row: usize) -> std::ops::Range<usize> {
        self.analysis.starts[row]..self.analysis.starts[row + 1]
    }

    /// Adds `entry`(k) in the k-th of some rising columns of the pattern, to the row of the last of them.
    pub fn add_to_row(&mut self, columns: &[u32], entry: impl Fn(usize) -> f64) {
        let Some((&first, &row)) = columns.first().zip(columns.last()) else { return };
        let mut at = self.position(row as usize, first as usize);
        for (k, &column) in columns.iter().enumerate() {
            while self.analysis.indices[at] < column {
                at += 1;
            }
            self.values[at] += entry(k);
        }
    }

    /// Factorises and counts the negative pivots. Where their `signs` are known, wrong ones are dropped.
    pub fn factor(&mut self, signs: Option<&[i8]>) -> Option<usize> {
        let (analysis, limit) = (&*self.analysis, &self.limit);
        let signs: Vec<i8> =
            signs.map_or_else(Vec::new, |signs| analysis.order.iter().map(|&j| signs[j as usize]).collect());
        let is_shared = !analysis.subtrees.is_empty() && super::threads(usize::MAX) > 1;
        let subtrees = if is_shared { &analysis.subtrees[..] } else { &[] };
        self.factors.clear();
        self.factors.resize(analysis.entries, 0.0);
        analysis.destinations.iter().zip(&self.values).for_each(|(&to, &value)| self.factors[to as usize] = value);
        let thin = analysis.thin.factor(&mut self.factors, &signs)?;
        self.stacks.resize_with(subtrees.len() + 1, Stacks::default);
        let (own, apart) = self.stacks.split_last_mut()?;
        let (mut rest, mut end, mut shares) = (&mut self.factors[..], 0, Vec::new());
        for nodes in subtrees {
            let [start, stop] = [nodes.start, nodes.end].map(|node| analysis.nodes[node].values);
            shares.push(rest.split_off_mut(..stop - end)?.split_at_mut(start - end).1);
            end = stop;
        }
        let pass = |nodes, factors: &mut [f64], stacks: &mut Stacks, done: &[Stacks]| {
            let subtrees = &subtrees[..done.len()];
            Arch::new().dispatch(Multifrontal {
                analysis,
                signs: &signs,
                nodes,
                factors,
                stacks,
                subtrees,
                done,
                limit,
            })
        };
        let below: Option<usize> = match subtrees {
            [] => Some(0),
            _ => subtrees
                .par_iter()
                .zip(shares)
                .zip(&mut *apart)
                .map(|((nodes, factors), stacks)| pass(nodes.clone(), factors, stacks, &[]))
                .sum(),
        };
        Some(
            thin + below?
                + pass(0..analysis.nodes.len() - 1, &mut self.factors[analysis.nodes[0].values..], own, apart)?,
        )
    }

    /// Solves with the last factorisation. `halfway` may change L⁻¹ x, which is numbered by columns.
    pub fn solve_with(&mut self, x: &mut [f64], halfway: impl FnOnce(&mut [f64])) {
        let Self { analysis, factors, permuted, .. } = self;
        if factors.len() == analysis.entries {
            permuted.clear();
            permuted.extend(analysis.order.iter().map(|&j| x[j as usize]));
            analysis.thin.forward(factors, permuted);
            Arch::new().dispatch(Substitution { analysis, factors, x: permuted, is_forward: true });
            halfway(permuted);
            Arch::new().dispatch(Substitution { analysis, factors, x: permuted, is_forward: false });
            analysis.thin.backward(factors, permuted);
            analysis.order.iter().zip(&*permuted).for_each(|(&j, &value)| x[j as usize] = value);
        }
    }

    /// The unknown of each column of L.
    pub fn unknowns(&self) -> &[u32] {
        &self.analysis.order
    }

    /// Marks each column that a marked one has an entry for.
    pub fn spread(&self, is_marked: &mut [bool]) {
        self.analysis.for_each_column(|column, _, (next, rows)| {
            if is_marked[column] && column + 1 < next {
                is_marked[column + 1] = true;
            } else if is_marked[column] {
                rows.iter().for_each(|&row| is_marked[row as usize] = true);
            }
        });
    }

    /// Visits each column of L with its pivot's reciprocal, its rows and its entries below the diagonal.
    #[inline(always)]
    pub fn for_each_column(&self, mut visit: impl FnMut(usize, f64, Below, &[f64])) {
        self.analysis.for_each_column(
            #[inline(always)]
            |column, at, (next, rows)| {
                let inverse =
                    if column < self.analysis.thin.counts.len() { self.factors[at] } else { self.factors[at].recip() };
                visit(column, inverse, (next, rows), &self.factors[at + 1..at + next - column + rows.len()]);
            },
        );
    }
}

/// A column's rows below the diagonal: all those before a first number, and then a list.
pub type Below<'a> = (usize, &'a [u32]);

impl LdlPattern {
    /// Visits each column with the place of its pivot in the factor.
    #[inline(always)]
    fn for_each_column(&self, mut visit: impl FnMut(usize, usize, Below)) {
        let mut at = 0;
        for (column, &count) in self.thin.counts.iter().enumerate() {
            visit(column, at + column, (column + 1, &self.thin.rows[at..][..count as usize]));
            at += count as usize;
        }
        for pair in self.nodes.windows(2) {
            let (own, rows) = (pair[0].first..pair[1].first, &self.rows[pair[0].rows..pair[1].rows]);
            for (k, column) in own.clone().enumerate() {
                visit(column, pair[0].values + k * (own.len() + rows.len() + 1), (own.end, rows));
            }
        }
    }

    #[inline]
    fn places_of(&self, node: usize) -> &[u32] {
        &self.places[self.nodes[node].rows..self.nodes[node + 1].rows]
    }

    /// A node's columns and their number, in the part of the factor that begins at `base`.
    #[inline]
    fn panel_of<'a>(&self, node: u32, factors: &'a mut [f64], base: usize) -> (&'a mut [f64], usize) {
        let (node, next) = (&self.nodes[node as usize], &self.nodes[node as usize + 1]);
        (&mut factors[node.values - base..next.values - base], next.first - node.first)
    }
}

/// Factorises a run of supernodes, but for the `subtrees`, whose roots' updates are in `done`.
struct Multifrontal<'a> {
    analysis: &'a LdlPattern,

    signs: &'a [i8],
    nodes: std::ops::Range<usize>,
    factors: &'a mut [f64],
    stacks: &'a mut Stacks,
    subtrees: &'a [std::ops::Range<usize>],
    done: &'a [Stacks],
    limit: &'a Limit,
}

impl WithSimd for Multifrontal<'_> {
    type Output = Option<usize>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Option<usize> {
        /// Below this order it is quicker to clear a whole update matrix than its triangle.
        const SMALL: usize = 24;
        let Multifrontal { analysis, factors, stacks: Stacks { updates, tops, scratch }, mut nodes, .. } = self;
        let (base, mut negative) = (analysis.nodes[nodes.start].values, 0);
        let mut done = self.subtrees.iter().zip(self.done).peekable();
        let mut runs = Vec::new();
        *tops = [0; 2];
        while let Some(number) = nodes.next() {
            if let Some((subtree, stacks)) = done.next_if(|entry| entry.0.start == number) {
                let root = &analysis.nodes[subtree.end - 1];
                let side = usize::from(root.is_odd);
                let update = &stacks.updates[side][..stacks.tops[side]];
                if let Some(parent) = root.absorber {
                    let panel = analysis.panel_of(parent, factors, base);
                    front::extend_add(
                        simd,
                        update,
                        analysis.places_of(subtree.end - 1),
                        panel,
                        (&mut [], 0),
                        &mut runs,
                    );
                } else {
                    updates[side].truncate(tops[side]);
                    updates[side].extend_from_slice(update);
                    tops[side] = updates[side].len();
                }
                nodes.start = subtree.end;
                continue;
            }
            let (node, next) = (&analysis.nodes[number], &analysis.nodes[number + 1]);
            let (width, below) = (next.first - node.first, next.rows - node.rows);
            let (panel, later) = factors[node.values - base..].split_at_mut(next.values - node.values);
            let (places, absorber) =
                (analysis.places_of(number), node.absorber.filter(|&parent| (parent as usize) < nodes.end));
            let is_in_place = absorber.is_some() && (places[below - 1] - places[0]) as usize == below - 1;

            let [even, odd] = updates;
            let (own, theirs) = if node.is_odd { (odd, even) } else { (even, odd) };
            let (side, top) = (usize::from(node.is_odd), tops[usize::from(node.is_odd)]);
            let (update, stride) = if let Some(parent) = absorber.filter(|_| is_in_place) {
                // Its update is one block of its parent's columns, and is made there.
                let (columns, width) = analysis.panel_of(parent, later, next.values);
                let height = columns.len() / width;
                (&mut columns[places[0] as usize * (height + 1)..], height)
            } else {
                tops[side] += below * below;
                if own.len() < tops[side] {
                    own.resize(tops[side], 0.0);
                }
                let update = &mut own[top..tops[side]];
                if below < SMALL {
                    update.fill(0.0)
                } else {
                    (0..below).for_each(|j| update[j * below..][j..below].fill(0.0))
                }
                (update, below)
            };
            for &child in analysis.children[node.children..next.children].iter().rev() {
                let places = analysis.places_of(child as usize);
                tops[1 - side] -= places.len() * places.len();
                front::extend_add(simd, &theirs[tops[1 - side]..], places, (panel, width), (update, stride), &mut runs);
            }
            let signs = self.signs.get(node.first..next.first);
            negative += front::factor(simd, panel, width, (update, stride), signs, scratch, self.limit)?;
            if let Some(parent) = absorber.filter(|_| !is_in_place) {
                let update = &own[top..tops[side]];
                front::extend_add(
                    simd,
                    update,
                    places,
                    analysis.panel_of(parent, factors, base),
                    (&mut [], 0),
                    &mut runs,
                );
                tops[side] = top;
            }
        }
        Some(negative)
    }
}

struct Substitution<'a> {
    analysis: &'a LdlPattern,
    factors: &'a [f64],
    x: &'a mut [f64],
    is_forward: bool,
}

impl WithSimd for Substitution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Substitution { analysis, factors, x, is_forward }, mut gathered) = (self, Vec::new());
        for pair in analysis.nodes.windows(2).take_while(|_| is_forward) {
            let (own, rows) = (pair[0].first..pair[1].first, &analysis.rows[pair[0].rows..pair[1].rows]);
            let panel = &factors[pair[0].values..pair[1].values];
            if own.len() == 1 {
                let value = x[own.start];
                rows.iter().zip(&panel[1..]).for_each(|(&i, entry)| x[i as usize] -= entry * value);
                continue;
            }
            gathered.clear();
            gathered.extend_from_slice(&x[own.clone()]);
            gathered.resize(own.len() + rows.len(), 0.0);
            tiles::forward(simd, panel, (own.len(), gathered.len()), &mut gathered);
            x[own.clone()].copy_from_slice(&gathered[..own.len()]);
            rows.iter().zip(&gathered[own.len()..]).for_each(|(&i, value)| x[i as usize] += value);
        }
        for pair in analysis.nodes.windows(2).rev().take_while(|_| !is_forward) {
            let (own, rows) = (pair[0].first..pair[1].first, &analysis.rows[pair[0].rows..pair[1].rows]);
            let panel = &factors[pair[0].values..pair[1].values];
            if own.len() == 1 {
                let sum: f64 = rows.iter().zip(&panel[1..]).map(|(&i, entry)| entry * x[i as usize]).sum();
                x[own.start] = x[own.start] / panel[0] - sum;
                continue;
            }
            gathered.clear();
            gathered.extend_from_slice(&x[own.clone()]);
            gathered.extend(rows.iter().map(|&i| x[i as usize]));
            tiles::backward(simd, panel, (own.len(), gathered.len()), &mut gathered);
            x[own.clone()].copy_from_slice(&gathered[..own.len()]);
        }
    }
}
