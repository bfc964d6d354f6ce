//! A sparse factorisation with a dense border. Short rows are multiplied out, and longer ones get an unknown each, which
//! makes the matrix quasi-definite. A row's length is that of its part outside the border.

use std::sync::Arc;

use super::border::Border;
use super::narrow::with_cliques;
use super::partition::{INTERIOR, Partition};
use super::{BLOCKED, Layout, NewtonMatrix, Role, fold, weighted};
use crate::linalg::{Csr, Dense, LdlPattern, SparseLdl, axpy, unrolled};

/// Multiplying out a row of at most this many entries fills no more than eliminating it would.
const SHORT: usize = 4;

/// One of this many is multiplied out too if it reads a bare variable, which would otherwise be a tiny pivot.
const MODERATE: usize = 16;

pub(super) struct Sparse {
    pub ldl: SparseLdl,
    rows: SplitRows,
    /// Places among those rows.
    short: Vec<u32>,
    long: Vec<u32>,
    /// The rows that have an unknown, which are the long ones and then the border's, and the roots of their weights.
    kept: Vec<u32>,
    roots: Vec<f64>,
    signs: Vec<i8>,
    /// Where each product of a short row's entries, then each entry of a form, is added.
    positions: Vec<u32>,
    /// The weights at which the cliques were last summed, and the matrix of them alone.
    cliques: (Vec<(usize, f64)>, Vec<f64>),
    border: Border,
}

/// The partition's spelt rows, each as its part outside the border and its part in it.
struct SplitRows {
    numbers: Vec<u32>,
    /// `None` if the matrix's own rows will do.
    interior: Option<Csr>,
    outer: Dense,
    is_coupled: Vec<bool>,
}

impl SplitRows {
    fn new(layout: &Layout, partition: &Partition, matrix: &NewtonMatrix) -> Self {
        let (numbers, width) = (partition.spelt.clone(), partition.columns.len());
        let interior = (width > 0 || numbers.len() > layout.sparse.len()).then(|| partition.interior(matrix));
        let is_outer = |&j: &u32| j as usize >= matrix.basis.variables || partition.place(j as usize) != INTERIOR;
        let is_coupled = |&row: &u32| width > 0 && matrix.rows.parts(row as usize).0.iter().any(is_outer);
        let (outer, is_coupled) = (Dense::zeros(numbers.len(), width), numbers.iter().map(is_coupled).collect());
        let mut this = Self { numbers, interior, outer, is_coupled };
        this.refresh(partition, matrix, |row| layout.roles[row] == Role::Fixed);
        this
    }

    fn refresh(&mut self, partition: &Partition, matrix: &NewtonMatrix, is_stale: impl Fn(usize) -> bool) {
        let Some(Csr { starts, indices, values, .. }) = &mut self.interior else { return };
        let mut whole = vec![0.0; matrix.basis.variables];
        for (k, &row) in self.numbers.iter().enumerate().filter(|entry| is_stale(*entry.1 as usize)) {
            matrix.basis.add_row(matrix.rows, row as usize, 1.0, &mut whole);
            let inside = values[starts[k]..starts[k + 1]].iter_mut().zip(&indices[starts[k]..]);
            for (out, &j) in inside.chain(self.outer.row_mut(k).iter_mut().zip(&partition.columns)) {
                *out = std::mem::take(&mut whole[j as usize]);
            }
        }
    }

    #[inline(always)]
    fn parts<'a>(&'a self, matrix: &'a NewtonMatrix, k: u32) -> (&'a [u32], &'a [f64]) {
        match &self.interior {
            Some(interior) => interior.parts(k as usize),
            None => matrix.rows.parts(self.numbers[k as usize] as usize),
        }
    }

    /// Whether each row gets an unknown, and the variables that are eliminated before any of those.
    ///
    /// If that is all of them, the normal equations of a linear programme are left. Cholesky's method is stable on those
    /// however the weights spread, and an order that mixes rows and variables is not. Where the rows are mostly short or
    /// outnumber the variables, they are best eliminated first, but for those of the border that have a slack of their own.
    fn order(&self, layout: &Layout, partition: &Partition, matrix: &NewtonMatrix) -> (Vec<bool>, Vec<bool>) {
        /// A column this many times as full as the mean would fill the factor.
        const DENSE: usize = 10;
        let (n, count) = (matrix.basis.variables, self.numbers.len());
        let rows = (0..count as u32).map(|k| self.parts(matrix, k).0);
        let (mut counts, mut is_bare) = (vec![0; n], vec![true; n]);
        rows.clone().flatten().for_each(|&j| counts[j as usize] += 1);
        let long = rows.clone().filter(|row| row.len() > SHORT).count();
        let is_tall = 2 * count > 3 * n;
        let is_normal = !partition.has_blocks && 8 * long > count && !is_tall;
        let most = if is_normal { DENSE * (counts.iter().sum::<usize>() / n + 3) } else { 1 };
        let mut may_lead = Vec::from_iter(counts.into_iter().map(|count| count <= most));
        layout.narrow.cliques().flatten().for_each(|&j| may_lead[j as usize] = false);
        layout.single.iter().for_each(|&row| is_bare[matrix.rows.parts(row as usize).0[0] as usize] = false);
        for (_, form) in matrix.explicit() {
            form.columns.iter().for_each(|&j| is_bare[j as usize] = false);
            form.for_each_lower(|i, j, _| (may_lead[i], may_lead[j]) = (may_lead[i] && i == j, may_lead[j] && i == j));
        }
        if is_normal {
            return (rows.map(|row| !row.is_empty()).collect(), may_lead);
        }
        // Where the rows outnumber the variables, a somewhat longer one would be eliminated first anyway.
        let (mut leading, short) = (vec![false; n], if is_tall { 2 * SHORT } else { SHORT });
        let is_long = rows.zip(&self.is_coupled).map(|(row, &is_coupled)| {
            let slacks = row.iter().filter(|&&j| is_coupled && may_lead[j as usize]);
            let holds_up = || row.len() <= MODERATE && row.iter().any(|&j| is_bare[j as usize]);
            slacks.map(|&j| leading[j as usize] = true).count() > 0 || row.len() > short && !holds_up()
        });
        (is_long.collect(), leading)
    }
}

#[inline(always)]
fn pairs((indices, values): (&[u32], &[f64]), mut visit: impl FnMut(usize, usize, f64)) {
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

impl Sparse {
    /// What another strategy must cost for the analysis to be worth its own time.
    pub fn least_cost(layout: &Layout, partition: &Partition, matrix: &NewtonMatrix) -> f64 {
        let (n, forms) = (matrix.basis.variables, matrix.explicit().map(|form| form.1.entries()).sum::<usize>());
        let cliques = layout.narrow.cliques().filter(|_| !partition.in_cliques.is_empty());
        let (entries, cliques) = (n + partition.entries + forms, cliques.map(|clique| clique.len().pow(2) / 2));
        150.0 * entries as f64
            + 20.0 * cliques.sum::<usize>() as f64
            + Border::cost(partition.width(matrix), entries, n)
    }

    pub fn cost(&self, layout: &Layout, partition: &Partition, matrix: &NewtonMatrix) -> f64 {
        let (entries, width) = (self.ldl.factor_entries(), partition.width(matrix));
        let factor = 8.0 * entries as f64 + 1.5 * BLOCKED * self.ldl.analysis.multiplications;
        let widths = weighted(&partition.in_cliques, matrix).filter_map(|term| layout.narrow.width(term.0));
        let short = if partition.columns.is_empty() { 0 } else { self.coupled(matrix).count() };
        factor
            + BLOCKED * widths.map(|width| width * width / 2).sum::<usize>() as f64
            + Border::cost(width, entries, self.border.height() + short)
    }

    pub fn analyse(
        layout: &Layout,
        partition: &Partition,
        matrix: &NewtonMatrix,
        earlier: Option<Arc<LdlPattern>>,
    ) -> Option<Self> {
        let (n, outer) = (matrix.basis.variables, partition.spelt.len() * partition.columns.len());
        (LdlPattern::has_room(partition.entries) && crate::memory::has_room(3 * size_of::<f64>() * outer))
            .then_some(())?;
        let rows = SplitRows::new(layout, partition, matrix);
        let (is_long, leading) = rows.order(layout, partition, matrix);
        let (long, short): (Vec<u32>, Vec<u32>) = (0..is_long.len() as u32).partition(|&k| is_long[k as usize]);
        // Each entry of the pattern is listed, sorted, stored and analysed.
        let squares = short.iter().map(|&k| rows.parts(matrix, k).0.len().pow(2).div_ceil(2));
        let least: usize = squares.chain(matrix.explicit().map(|form| form.1.entries() / 2)).sum();
        LdlPattern::has_room(partition.entries + least).then_some(())?;
        let (mut entries, mut is_coupled) = (Vec::new(), vec![!partition.wide.is_empty(); n]);
        for &k in &short {
            pairs(rows.parts(matrix, k), |i, j, _| entries.push((i as u32, j as u32, 1.0)));
            rows.parts(matrix, k).0.iter().for_each(|&j| is_coupled[j as usize] |= rows.is_coupled[k as usize]);
        }
        for (_, form) in matrix.explicit() {
            form.for_each_lower(|i, j, _| match [i, j].map(|j| partition.place(j)) {
                [INTERIOR, INTERIOR] => entries.push((i as u32, j as u32, 1.0)),
                [first, _] => is_coupled[if first == INTERIOR { i } else { j }] = true,
            });
        }
        let added = entries.len();
        entries.extend((0..n as u32).map(|j| (j, j, 1.0)));
        let cliques = Vec::from_iter(layout.narrow.cliques().filter(|_| !partition.in_cliques.is_empty()));
        let mut lower = with_cliques(Csr::from_triplets(n, n + long.len(), &entries), &cliques)?;
        for (node, &k) in (n as u32..).zip(&long) {
            lower.push_row(rows.parts(matrix, k).0.iter().chain([&node]).map(|&j| (j, 1.0)));
            is_coupled.push(rows.is_coupled[k as usize]);
        }
        let ldl = SparseLdl::analyse(lower, &leading, earlier)?;
        let positions = entries[..added].iter().map(|&(i, j, _)| ldl.position(i as usize, j as usize) as u32).collect();
        let signs = (0..ldl.order()).map(|node| if node < n { 1 } else { -1 }).collect();
        let has_border = partition.columns.len() + partition.wide.len() > 0;
        let border = if has_border { Border::new(&ldl, &is_coupled) } else { Border::default() };
        let (kept, roots, cliques) =
            (long.iter().map(|&k| rows.numbers[k as usize]).collect(), vec![], Default::default());
        Some(Self { ldl, rows, short, long, kept, roots, signs, positions, cliques, border })
    }

    /// The short rows that reach into the border, each with its weight unless that is zero.
    fn coupled<'a>(&'a self, matrix: &'a NewtonMatrix) -> impl Iterator<Item = (usize, f64)> + 'a {
        let coupled = self.short.iter().map(|&k| k as usize).filter(|&k| self.rows.is_coupled[k]);
        coupled.map(|k| (k, matrix.weights[self.rows.numbers[k] as usize])).filter(|term| term.1 != 0.0)
    }

    /// Clears the matrix but for the cliques. Those of squares keep their weights, and are summed once.
    fn sum_cliques(&mut self, layout: &Layout, partition: &Partition, matrix: &NewtonMatrix) {
        let terms: Vec<_> = weighted(&partition.in_cliques, matrix).collect();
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

    /// The border's part of the rows.
    fn assemble_border(&mut self, partition: &Partition, matrix: &NewtonMatrix) {
        let (n, first) = (matrix.basis.variables, partition.columns.len());
        let terms = if first > 0 { Vec::from_iter(self.coupled(matrix)) } else { Vec::new() };
        let Self { rows, border, long, kept, roots, .. } = self;
        border.reset(first + kept.len() - long.len());
        let mut whole = vec![0.0; if kept.len() > long.len() { n } else { 0 }];
        for ((place, &row), &root) in (first..).zip(&kept[long.len()..]).zip(&roots[long.len()..]) {
            matrix.basis.add_row(matrix.rows, row as usize, root, &mut whole);
            for (j, entry) in whole.iter_mut().map(std::mem::take).enumerate() {
                match partition.place(j) {
                    INTERIOR => border.row_mut(j)[place] = entry,
                    column => border.corner.column_mut(column as usize)[place] = entry,
                }
            }
            border.corner.column_mut(place)[place] = -matrix.weights[row as usize].signum();
        }
        for &(k, weight) in &terms {
            let (indices, values) = rows.parts(matrix, k as u32);
            for (&j, value) in indices.iter().zip(values) {
                axpy(weight * value, rows.outer.row(k), &mut border.row_mut(j as usize)[..first]);
            }
        }
        border.corner.add_outers(&terms, &|k, scale, out| axpy(scale, rows.outer.row(k), &mut out[..first]));
        for ((node, &k), &root) in (n..).zip(&*long).zip(&*roots).filter(|it| rows.is_coupled[*it.0.1 as usize]) {
            axpy(root, rows.outer.row(k as usize), &mut border.row_mut(node)[..first]);
        }
    }

    fn assemble(&mut self, layout: &Layout, partition: &Partition, matrix: &NewtonMatrix) {
        self.rows.refresh(partition, matrix, |row| layout.roles[row] != Role::Fixed);
        let mut wide = Vec::from_iter(weighted(&partition.wide, matrix));
        wide.sort_by_key(|term| term.1 < 0.0);
        self.kept.splice(self.long.len().., wide.into_iter().map(|term| term.0 as u32));
        self.roots = self.kept.iter().map(|&row| matrix.weights[row as usize].abs().sqrt()).collect();
        self.sum_cliques(layout, partition, matrix);
        self.assemble_border(partition, matrix);
        let Self { ldl, rows, border, .. } = self;
        let (values, mut positions) = (&mut ldl.values[..], self.positions.iter());
        let mut add = |value: f64| positions.next().into_iter().for_each(|&at| values[at as usize] += value);
        for &k in &self.short {
            let weight = matrix.weights[rows.numbers[k as usize] as usize];
            pairs(rows.parts(matrix, k), |_, _, product| add(weight * product));
        }
        for (scale, form) in matrix.explicit() {
            form.for_each_lower(|i, j, value| match [i, j].map(|j| partition.place(j)) {
                [INTERIOR, INTERIOR] => add(scale * value),
                [INTERIOR, place] => border.row_mut(i)[place as usize] += scale * value,
                [place, INTERIOR] => border.row_mut(j)[place as usize] += scale * value,
                [i, j] => border.corner.column_mut(j as usize)[i as usize] += scale * value,
            });
        }
        for (j, entry) in layout.diagonal(matrix).into_iter().enumerate() {
            let at = ldl.positions(j).end - 1;
            let pivot = match partition.place(j) {
                INTERIOR => &mut ldl.values[at],
                // It keeps a place in the sparse factor, where it touches nothing.
                place => {
                    ldl.values[at] = 1.0;
                    &mut border.corner.column_mut(place as usize)[place as usize]
                }
            };
            *pivot += entry + 4.0 * f64::EPSILON * pivot.abs();
        }
        for (((node, &k), &row), root) in (matrix.basis.variables..).zip(&self.long).zip(&self.kept).zip(&self.roots) {
            let positions = ldl.positions(node);
            ldl.values[positions.end - 1] = if matrix.weights[row as usize] < 0.0 { 1.0 } else { -1.0 };
            ldl.values[positions].iter_mut().zip(rows.parts(matrix, k).1).for_each(|(out, value)| *out = root * value);
        }
    }

    pub fn factor(&mut self, layout: &Layout, partition: &Partition, matrix: &NewtonMatrix) -> bool {
        self.assemble(layout, partition, matrix);
        let has_signs = matrix.drops_pivots && !matrix.has_negative_weight();
        let Some(negative) = self.ldl.factor(has_signs.then_some(&self.signs)) else { return false };
        let signs =
            Vec::from_iter((0..self.border.corner.order).map(|k| if k < partition.columns.len() { 1 } else { -1 }));
        let Some(more) = self.border.factor(&self.ldl, has_signs.then_some(&signs)) else { return false };
        // By Haynsworth's inertia formula, the Newton matrix is definite just when these counts agree.
        negative + more == self.kept.iter().filter(|&&row| matrix.weights[row as usize] >= 0.0).count()
    }

    pub fn solve(
        &mut self,
        partition: &Partition,
        matrix: &NewtonMatrix,
        rhs: &[f64],
        targets: &[f64],
    ) -> (Vec<f64>, Vec<(u32, f64)>) {
        let (n, order, first) = (matrix.basis.variables, self.ldl.order(), partition.columns.len());
        let mut unknowns = fold(matrix, rhs, targets, &self.kept);
        let mut border = Vec::from_iter(partition.columns.iter().map(|&j| unknowns[j as usize]));
        let target = |(&row, root): (&u32, &f64)| targets.get(row as usize).map_or(0.0, |target| root * target);
        unknowns.extend(self.kept.iter().zip(&self.roots).map(target));
        border.extend(unknowns.drain(order..));
        self.border.solve(&mut self.ldl, &mut unknowns, &mut border);
        partition.columns.iter().zip(&border).for_each(|(&j, &value)| unknowns[j as usize] = value);
        let found = self.kept.iter().zip(&self.roots).zip(unknowns[n..].iter().chain(&border[first..]));
        let forces = found.map(|((&row, root), unknown)| (row, root * unknown)).collect();
        unknowns.truncate(n);
        (unknowns, forces)
    }
}
