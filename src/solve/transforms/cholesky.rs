//! Writes each matrix inequality G ⪰ 0 of a nonconvex problem as G = L Lᵀ, with L lower triangular.
//!
//! The problem is then smooth, and a barrier on the diagonal of L is the barrier log det G (Benson and Vanderbei).

use std::borrow::Cow;
use std::sync::Arc;

use super::{RowMap, Stack, Transform};
use crate::atoms::{Atom, Interval, Multiply};
use crate::linalg::{Dense, dot, norm_inf, symmetric_eigenvalues};
use crate::lower::{Block, Draft, Evaluation, Kind, Problem, Rewrite};
use crate::solve::scaling::Units;
use crate::solve::verify::Proposal;

struct Cholesky<'p> {
    before: Cow<'p, Problem>,
    rows: RowMap,
    /// For each entry of each L, in the order of their variables: its equality, and the two rows of G that it joins.
    entries: Vec<(usize, [usize; 2])>,
}

fn matrices(problem: &Problem) -> impl Iterator<Item = &Block> {
    problem.blocks.iter().filter(|block| matches!(block.kind, Kind::Semidefinite) && !problem.is_off(block.rows.start))
}

/// Whether every matrix function is an inequality, and the equalities that stand for it can be factorised in a moment.
pub fn fits(problem: &Problem) -> bool {
    const MOST_WORK: f64 = 1e9;
    let work: f64 = matrices(problem).map(|block| (0.5 * block.width as f64).powi(3)).sum();
    work <= MOST_WORK && problem.blocks.iter().filter(|block| block.is_spectral()).count() == matrices(problem).count()
}

/// The lower triangle of a matrix of some order, row by row.
fn triangle(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

/// The factors at a proposal. Each matrix is first shifted until its least eigenvalue is a `margin` of its size.
fn factors(problem: &Problem, proposal: &Proposal, margin: f64) -> Vec<f64> {
    let (at, mut all) = (Evaluation::exact(problem, &proposal.point, &proposal.duals, 1.0), Vec::new());
    for block in matrices(problem) {
        let (order, values) = (block.width.isqrt(), &at.input[block.rows.clone()]);
        let mean = |k: usize| 0.5 * (values[k] + values[k % order * order + k / order]);
        let (matrix, mut factor) =
            (Dense::new(order, order, (0..block.width).map(mean).collect()), Dense::zeros(order, order));
        let size = Some(norm_inf(values)).filter(|size| size.is_normal()).unwrap_or(1.0);
        let least = symmetric_eigenvalues(&matrix).map_or(0.0, |values| values[0]);
        let shift = (margin * size - least).max(0.0);
        for (i, j) in triangle(order) {
            let rest = matrix.row(i)[j] - dot(&factor.row(i)[..j], &factor.row(j)[..j]);
            let entry = if i == j { (rest + shift).max(margin * size).sqrt() } else { rest / factor.row(j)[j] };
            factor.row_mut(i)[j] = if entry.is_finite() { entry } else { 0.0 };
            all.push(factor.row(i)[j]);
        }
    }
    all
}

/// How far inside the cone a start is put, without multipliers and with them.
const MARGINS: [f64; 2] = [0.1, 1e-10];

pub fn push(stack: &mut Stack) -> Option<()> {
    let old = &*stack.problem;
    let starts = factors(old, &Proposal::at(old, old.start.clone()), MARGINS[0]);
    if starts.is_empty() {
        return Some(());
    }
    let variable = |j: usize| Draft { linear: vec![(j as u32, 1.0)], ..Draft::default() };
    let (mut equalities, mut bounds, mut pairs, mut products) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for block in matrices(old) {
        let (order, first) = (block.width.isqrt(), old.variables() + pairs.len());
        let entry = |i: usize, j: usize| first + i * (i + 1) / 2 + j;
        for (i, j) in triangle(order) {
            let (rows, mut mean) = ([i * order + j, j * order + i].map(|k| block.rows.start + k), Draft::default());
            rows.iter().for_each(|&row| mean.add(0.5, &old.draft(row, starts.len())));
            equalities.push((mean, Interval::point(0.0)));
            bounds.extend((i == j).then(|| (variable(entry(i, i)), Interval::NONNEGATIVE)));
            products.push(Vec::from_iter((0..=j).map(|k| [entry(i, k), entry(j, k)])));
            pairs.push(rows);
        }
    }
    let wider = old.extend(&starts, |_| None, equalities.into_iter().chain(bounds).collect())?;
    let (mut rewrite, multiply) = (Rewrite::new(&wider), Arc::new(Multiply) as Arc<dyn Atom>);
    matrices(old).for_each(|block| rewrite.is_dropped[block.rows.clone()].fill(true));
    for (row, products) in (old.objective_row()..).zip(products) {
        let mut draft = wider.draft(row, 0);
        draft.nested.extend(products.into_iter().map(|pair| (rewrite.atom(&multiply, pair.map(variable)).0, -1.0)));
        rewrite.rows.push((row, draft));
    }
    let new = rewrite.apply(&wider)?;
    let (kept, added) = new.rows.split_at(new.rows.partition_point(|pair| pair.1 < old.objective_row()));
    let rows = RowMap { pairs: kept.to_vec(), after: new.problem.rows(), before: old.rows() };
    let entries = added.iter().map(|pair| pair.0).zip(pairs).collect();
    stack.units = Cow::Owned(Units::estimate(&new.problem));
    let before = stack.replace(new.problem);
    stack.push(Cholesky { before, rows, entries });
    Some(())
}

impl Transform for Cholesky<'_> {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("matrix inequalities given a Cholesky factor", matrices(&self.before).count())]
    }

    fn apply(&self, before: Proposal) -> Proposal {
        let is_warm = before.duals.iter().any(|&dual| dual != 0.0);
        let mut after = self.rows.apply(before.clone());
        after.point.extend(factors(&self.before, &before, MARGINS[usize::from(is_warm)]));
        for &(equality, [a, b]) in &self.entries {
            after.duals[equality] = before.duals[a] + if a == b { 0.0 } else { before.duals[b] };
        }
        after
    }

    fn undo(&self, after: Proposal, _: f64) -> Proposal {
        let mut before = self.rows.undo(Proposal { point: self.undo_ray(after.point.clone()), ..after.clone() });
        for &(equality, rows) in &self.entries {
            rows.into_iter().for_each(|row| before.duals[row] += 0.5 * after.duals[equality]);
        }
        before
    }

    fn undo_ray(&self, mut ray: Vec<f64>) -> Vec<f64> {
        ray.truncate(self.before.variables());
        ray
    }
}
