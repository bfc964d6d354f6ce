//! A sparse factorisation. Short rows are multiplied out, longer ones get an unknown each, which makes
//! the matrix quasi-definite, as do the rows of a narrow panel unless they are so many that a clique holds their sum.
//! Other dense rows come in by Woodbury's identity.

use std::sync::Arc;

use super::{BLOCKED, Layout, NewtonMatrix, SCATTERED, dense_factor_cost, fold, weighted};
use crate::linalg::{Csr, Dense, LdlPattern, SparseLdl, Symmetric, dot, unrolled};

/// Multiplying out a row of at most this many entries fills no more than eliminating it would.
const SHORT: usize = 4;

/// One of this many is multiplied out too if it reads a bare variable, which would otherwise be a tiny pivot.
const MODERATE: usize = 16;

pub(super) struct Sparse {
    pub ldl: SparseLdl,
    short: Vec<u32>,
    long: Vec<u32>,
    /// The roots of the long rows' weights, and the sign of each unknown's pivot.
    roots: Vec<f64>,
    signs: Vec<i8>,
    /// Where each product of a short row's entries, then each entry of a form, is added.
    positions: Vec<u32>,
    /// The weights at which the cliques were last summed, and the matrix of them alone.
    cliques: (Vec<(usize, f64)>, Vec<f64>),
    border: Border,
}

/// The dense rows V, scaled by |W|^½, with Z = K⁻¹ Vᵀ and the factors of sign(W) + V Z.
#[derive(Default)]
struct Border {
    rows: Vec<u32>,
    scaled: Dense,
    solved: Dense,
    factors: Symmetric,
}

#[inline(always)]
fn pairs(matrix: &NewtonMatrix, row: usize, mut visit: impl FnMut(usize, usize, f64)) {
    let (indices, values) = matrix.rows.parts(row);
    unrolled(
        indices.len(),
        #[inline(always)]
        |len| {
            for a in 0..len {
                for b in 0..=a {
                    visit(indices[a] as usize, indices[b] as usize, values[a] * values[b]);
                }
            }
        },
    );
}

/// The narrow rows that are in no clique.
fn spelt(layout: &Layout) -> impl Iterator<Item = (u32, &[u32])> {
    let rows = layout.dense.iter().filter(|&&row| !layout.narrow.is_in_clique(row as usize));
    rows.filter_map(|&row| Some((row, layout.narrow.support(row as usize)?)))
}

/// The variables to eliminate before any row, which leaves the normal equations of a linear programme.
///
/// Cholesky's method is stable on those however the weights spread, and an order that mixes rows and variables is not.
/// It is empty where the rows are mostly short or outnumber the variables, as then they are best eliminated first.
fn leading(layout: &Layout, matrix: &NewtonMatrix) -> Vec<bool> {
    /// A column this many times as full as the mean would fill the factor.
    const DENSE: usize = 10;
    let (n, rows) = (matrix.basis.variables, layout.sparse.iter().map(|&row| matrix.rows.parts(row as usize).0));
    let long = rows.clone().filter(|row| row.len() > SHORT).count();
    if layout.wide.len() < layout.dense.len() || 8 * long <= layout.sparse.len() || 2 * layout.sparse.len() > 3 * n {
        return Vec::new();
    }
    let mut counts = vec![0; n];
    rows.flatten().for_each(|&j| counts[j as usize] += 1);
    let most = DENSE * (counts.iter().sum::<usize>() / n + 3);
    let mut leading: Vec<bool> = counts.into_iter().map(|count| count <= most).collect();
    matrix.explicit().for_each(|form| {
        form.1.for_each_lower(|i, j, _| {
            if i != j {
                (leading[i], leading[j]) = (false, false)
            }
        })
    });
    leading
}

/// For each variable, whether no row or form of its own gives it any curvature.
fn bare(layout: &Layout, matrix: &NewtonMatrix) -> Vec<bool> {
    let mut is_bare = vec![true; matrix.basis.variables];
    let rows = layout.single.iter().map(|&row| matrix.rows.parts(row as usize).0);
    let forms = matrix.explicit().map(|form| &form.1.columns[..]);
    rows.chain(forms).flatten().for_each(|&j| is_bare[j as usize] = false);
    is_bare
}

/// The rows that are summed into cliques, with their weights.
fn in_cliques<'a>(layout: &'a Layout, matrix: &'a NewtonMatrix) -> impl Iterator<Item = (usize, f64)> + 'a {
    weighted(&layout.dense, matrix).filter(|term| layout.narrow.is_in_clique(term.0))
}

/// A lower triangle's pattern, joined with the cliques.
fn with_cliques(lower: Csr, layout: &Layout) -> Option<Csr> {
    let cliques: Vec<&[u32]> = layout.narrow.cliques().collect();
    if cliques.is_empty() {
        return Some(lower);
    }
    let members = (0..).zip(&cliques).flat_map(|(k, clique)| clique.iter().map(move |&j| (j, k, 1.0)));
    let homes = Csr::from_triplets(lower.rows(), cliques.len(), &members.collect::<Vec<_>>());
    let (mut joined, mut seen, mut row) = (Csr::new(lower.cols), vec![usize::MAX; lower.rows()], Vec::new());
    for i in 0..lower.rows() {
        let earlier = homes.row(i).flat_map(|(k, _)| cliques[k].iter().take_while(|&&j| (j as usize) < i));
        let all = earlier.chain(lower.parts(i).0).copied();
        row.extend(all.filter(|&j| std::mem::replace(&mut seen[j as usize], i) != i));
        row.sort();
        crate::cancel::checkpoint();
        // Each time that it doubles, the whole analysis must still fit.
        let entries = joined.indices.len() + row.len();
        (entries <= joined.indices.capacity() || LdlPattern::has_room(entries)).then_some(())?;
        joined.indices.append(&mut row);
        joined.starts.push(joined.indices.len());
    }
    LdlPattern::has_room(joined.indices.len()).then_some(())?;
    joined.values = vec![0.0; joined.indices.len()];
    Some(joined)
}

impl Sparse {
    /// What another strategy must cost for the analysis to be worth its own time.
    pub fn least_cost(layout: &Layout, matrix: &NewtonMatrix) -> f64 {
        let rows: usize = layout.sparse.iter().map(|&row| matrix.rows.row(row as usize).len()).sum();
        let rows = rows + spelt(layout).map(|row| row.1.len()).sum::<usize>();
        let entries = matrix.basis.variables + rows + matrix.explicit().map(|form| form.1.entries()).sum::<usize>();
        let cliques: usize = layout.narrow.cliques().map(|clique| clique.len().pow(2) / 2).sum();
        150.0 * entries as f64 + 20.0 * cliques as f64 + Self::border_cost(layout, matrix, entries)
    }

    fn border_cost(layout: &Layout, matrix: &NewtonMatrix, factor_entries: usize) -> f64 {
        let count = weighted(&layout.wide, matrix).count();
        let (k, n) = (count as f64, matrix.basis.variables as f64);
        dense_factor_cost(count) + k * (3.0 * SCATTERED * factor_entries as f64 + 10.0 * n + 4.0 * BLOCKED * k * n)
    }

    pub fn cost(&self, layout: &Layout, matrix: &NewtonMatrix) -> f64 {
        let entries = self.ldl.factor_entries();
        let factor = 8.0 * entries as f64 + 1.5 * BLOCKED * self.ldl.analysis.multiplications;
        let widths = in_cliques(layout, matrix).filter_map(|term| layout.narrow.width(term.0));
        factor
            + BLOCKED * widths.map(|width| width * width / 2).sum::<usize>() as f64
            + Self::border_cost(layout, matrix, entries)
    }

    pub fn analyse(layout: &Layout, matrix: &NewtonMatrix, earlier: Option<Arc<LdlPattern>>) -> Option<Self> {
        let n = matrix.basis.variables;
        let leading = leading(layout, matrix);
        let is_bare = if leading.is_empty() { bare(layout, matrix) } else { Vec::new() };
        let is_short = |row: &&u32| {
            let columns = matrix.rows.parts(**row as usize).0;
            let holds_up = || columns.len() <= MODERATE && columns.iter().any(|&j| is_bare[j as usize]);
            leading.is_empty() && (columns.len() <= SHORT || holds_up())
        };
        let (short, mut long): (Vec<u32>, Vec<u32>) = layout.sparse.iter().partition(is_short);
        long.extend(spelt(layout).map(|row| row.0));
        // Each entry of the pattern is listed, sorted, stored and analysed.
        let lengths =
            long.iter().map(|&row| layout.narrow.width(row as usize).unwrap_or(matrix.rows.row(row as usize).len()));
        let squares = short.iter().map(|&row| matrix.rows.row(row as usize).len().pow(2).div_ceil(2));
        let least: usize = lengths.chain(squares).chain(matrix.explicit().map(|form| form.1.entries() / 2)).sum();
        LdlPattern::has_room(least).then_some(())?;
        let mut entries = Vec::new();
        let mut note = |i: usize, j: usize, _| entries.push((i as u32, j as u32, 1.0));
        short.iter().for_each(|&row| pairs(matrix, row as usize, &mut note));
        matrix.explicit().for_each(|form| form.1.for_each_lower(&mut note));
        let added = entries.len();
        entries.extend((0..n as u32).map(|j| (j, j, 1.0)));
        let mut lower = with_cliques(Csr::from_triplets(n, n + long.len(), &entries), layout)?;
        for (node, &row) in (n as u32..).zip(&long) {
            lower.push_row(
                layout
                    .narrow
                    .support(row as usize)
                    .unwrap_or(matrix.rows.parts(row as usize).0)
                    .iter()
                    .chain([&node])
                    .map(|&j| (j, 1.0)),
            );
        }
        let ldl = SparseLdl::analyse(lower, &leading, earlier)?;
        let positions = entries[..added].iter().map(|&(i, j, _)| ldl.position(i as usize, j as usize) as u32).collect();
        let signs = (0..ldl.order()).map(|node| if node < n { 1 } else { -1 }).collect();
        Some(Self {
            ldl,
            short,
            long,
            roots: Vec::new(),
            signs,
            positions,
            cliques: Default::default(),
            border: Border::default(),
        })
    }

    /// Clears the matrix but for the cliques. Those of squares keep their weights, and are summed once.
    fn sum_cliques(&mut self, layout: &Layout, matrix: &NewtonMatrix) {
        let terms: Vec<_> = in_cliques(layout, matrix).collect();
        if !terms.is_empty() && terms == self.cliques.0 {
            return self.ldl.values.copy_from_slice(&self.cliques.1);
        }
        self.ldl.values.fill(0.0);
        for (support, part) in
            layout.narrow.by_home(&mut terms.clone()).filter_map(|terms| layout.narrow.part(matrix, terms))
        {
            (0..support.len()).for_each(|k| self.ldl.add_to_row(&support[..=k], |j| part.column(j)[k]));
        }
        if !terms.is_empty() {
            self.cliques = (terms, self.ldl.values.clone());
        }
    }

    fn assemble(&mut self, layout: &Layout, matrix: &NewtonMatrix) {
        self.sum_cliques(layout, matrix);
        let ldl = &mut self.ldl;
        let (values, mut positions) = (&mut ldl.values[..], self.positions.iter());
        let mut add = |value: f64| positions.next().into_iter().for_each(|&at| values[at as usize] += value);
        for &row in &self.short {
            let weight = matrix.weights[row as usize];
            pairs(matrix, row as usize, |_, _, product| add(weight * product));
        }
        matrix.explicit().for_each(|(scale, form)| form.for_each_lower(|_, _, value| add(scale * value)));
        for (j, entry) in layout.diagonal(matrix).into_iter().enumerate() {
            let at = ldl.positions(j).end - 1;
            ldl.values[at] += entry + 4.0 * f64::EPSILON * ldl.values[at].abs();
        }
        self.roots = self.long.iter().map(|&row| matrix.weights[row as usize].abs().sqrt()).collect();
        let mut whole = vec![0.0; if layout.dense.is_empty() { 0 } else { matrix.basis.variables }];
        for ((node, &row), &root) in (matrix.basis.variables..).zip(&self.long).zip(&self.roots) {
            let (row, positions) = (row as usize, ldl.positions(node));
            ldl.values[positions.end - 1] = if matrix.weights[row] < 0.0 { 1.0 } else { -1.0 };
            let entries = ldl.values[positions].iter_mut();
            if let Some(support) = layout.narrow.support(row) {
                matrix.basis.add_row(matrix.rows, row, root, &mut whole);
                entries.zip(support).for_each(|(out, &j)| *out = std::mem::take(&mut whole[j as usize]));
            } else {
                entries.zip(matrix.rows.parts(row).1).for_each(|(out, value)| *out = root * value);
            }
        }
    }

    pub fn factor(&mut self, layout: &Layout, matrix: &NewtonMatrix) -> bool {
        self.assemble(layout, matrix);
        let (n, order) = (matrix.basis.variables, self.ldl.order());
        let has_signs = matrix.drops_pivots && !matrix.has_negative_weight();

        let Some(negative) = self.ldl.factor(has_signs.then_some(&self.signs)) else { return false };

        let mut terms: Vec<_> = weighted(&layout.wide, matrix).collect();
        terms.sort_by_key(|term| term.1 < 0.0);
        let mut scaled = Dense::zeros(terms.len(), order);
        for (k, &(row, weight)) in terms.iter().enumerate() {
            matrix.basis.add_row(matrix.rows, row, weight.abs().sqrt(), &mut scaled.row_mut(k)[..n]);
        }
        let (mut solved, mut factors) = (scaled.clone(), Symmetric::zeros(terms.len()));
        for (k, term) in terms.iter().enumerate() {
            self.ldl.solve(solved.row_mut(k));
            (k..terms.len()).for_each(|i| factors.column_mut(k)[i] = dot(scaled.row(i), solved.row(k)));
            factors.column_mut(k)[k] += term.1.signum();
        }
        let Some(border_negative) = factors.factor(has_signs) else { return false };
        self.border = Border { rows: terms.iter().map(|term| term.0 as u32).collect(), scaled, solved, factors };
        // By Haynsworth's inertia formula, the Newton matrix is definite just when these counts agree.
        let expected = self.long.iter().filter(|&&row| matrix.weights[row as usize] >= 0.0).count();
        negative + terms.iter().filter(|term| term.1 < 0.0).count() == expected + border_negative
    }

    pub fn solve(&mut self, matrix: &NewtonMatrix, rhs: &[f64], targets: &[f64]) -> (Vec<f64>, Vec<(u32, f64)>) {
        let (n, border) = (matrix.basis.variables, &self.border);
        let root = |row: u32| matrix.weights[row as usize].abs().sqrt();
        let target = |&row: &u32| targets.get(row as usize).map_or(0.0, |target| root(row) * target);
        let mut unknowns = fold(matrix, rhs, targets, &[&self.long, &border.rows]);
        unknowns.extend(
            self.long
                .iter()
                .zip(&self.roots)
                .map(|(&row, root)| targets.get(row as usize).map_or(0.0, |target| root * target)),
        );
        self.ldl.solve(&mut unknowns);
        let mut pulls: Vec<f64> =
            border.rows.iter().enumerate().map(|(k, row)| target(row) - dot(border.scaled.row(k), &unknowns)).collect();
        border.factors.solve(&mut pulls);
        border.solved.add_transposed(&pulls, &mut unknowns);
        let long =
            self.long.iter().zip(&self.roots).zip(&unknowns[n..]).map(|((&row, root), unknown)| (row, root * unknown));
        let forces = long.chain(border.rows.iter().zip(pulls).map(|(&row, pull)| (row, -root(row) * pull))).collect();
        unknowns.truncate(n);
        (unknowns, forces)
    }
}
