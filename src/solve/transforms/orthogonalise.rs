//! Changes variables where columns are nearly collinear, as the powers of a calendar year are.
//!
//! Newton's matrix squares their condition, and a slope that is small in each of them can hide a long way down. Such
//! a column has its projection on the others taken off. The projections come from a sketch of the rows, and columns
//! are compared a window at a time, so the cost grows only as the data does.

use std::sync::Arc;

use super::{Stack, Transform};
use crate::linalg::{Basis, Csr, Dense, Symmetric, axpy, dot, norm};
use crate::lower::{Kind, Problem};
use crate::solve::scaling::Scales;
use crate::solve::verify::Proposal;

/// The columns compared at a time.
const WINDOW: usize = 128;

/// A column is changed if less than this share of its length is its own.
const COLLINEAR: f64 = 3e-3;

/// Some variables each move earlier ones along with them, by these multiples.
struct Shear(Vec<(usize, Vec<(usize, f64)>)>);

impl Transform for Shear {
    fn counts(&self) -> Vec<(&'static str, usize)> {
        vec![("collinear columns made orthogonal", self.0.len())]
    }

    fn apply(&self, mut proposal: Proposal) -> Proposal {
        for (j, recipe) in self.0.iter().rev() {
            recipe.iter().for_each(|&(k, share)| proposal.point[k] -= share * proposal.point[*j]);
        }
        proposal
    }

    fn undo(&self, proposal: Proposal, _: f64) -> Proposal {
        Proposal { point: self.undo_ray(proposal.point), ..proposal }
    }

    fn undo_ray(&self, mut ray: Vec<f64>) -> Vec<f64> {
        for (j, recipe) in &self.0 {
            recipe.iter().for_each(|&(k, share)| ray[k] += share * ray[*j]);
        }
        ray
    }
}

/// Makes the changes that a convex problem needs, and says whether there were any.
pub fn push(stack: &mut Stack, scales: &Scales) -> bool {
    let (rows, candidates) = candidates(&stack.problem);
    let mut has_changed = false;
    // Related columns mostly stand together. Those that do not, but are nearly parallel, do once they are sorted.
    for is_sorted in [false, true].into_iter().take(candidates.len().div_ceil(WINDOW)) {
        let sketch = sketch(&stack.problem, scales, &rows, &candidates);
        let mut order: Vec<usize> = (0..candidates.len()).collect();
        if is_sorted {
            let probe: Vec<f64> = (0..sketch.cols).map(|k| sign(k as u64)).collect();
            let cosine = |k: usize| (dot(sketch.row(k), &probe) / norm(sketch.row(k))).abs();
            order.sort_by_cached_key(|&k| cosine(k).to_bits());
        }
        let windows = order.chunks(WINDOW).filter(|window| window.len() <= rows.len() && is_suspect(&sketch, window));
        let change = Shear(windows.flat_map(|window| gram_schmidt(&sketch, window, &candidates)).collect());
        if !change.0.is_empty() {
            stack.replace(changed(&stack.problem, &change));
            stack.push(change);
            has_changed = true;
        }
    }
    has_changed
}

/// The rows that tie variables together, and the variables that may be collinear in them.
fn candidates(problem: &Problem) -> (Vec<usize>, Vec<usize>) {
    /// Among many columns, one with few entries, a bound or a penalty of its own is not worth the comparison.
    const LONG: usize = 16;
    let n = problem.variables();
    if !problem.is_convex() || !problem.basis.stages.is_empty() {
        return Default::default();
    }
    let (mut rows, mut entries, mut is_held) = (Vec::new(), vec![0; problem.basis.slots()], vec![false; n]);
    for row in problem.rows_of(|block| !matches!(block.kind, Kind::Quadratic(_))) {
        match problem.linear.parts(row).0 {
            [] => {}
            &[j] if (j as usize) < n => is_held[j as usize] = true,
            slots => {
                slots.iter().for_each(|&slot| entries[slot as usize] += 1);
                rows.push(row);
            }
        }
    }
    for panel in &problem.basis.panels {
        let readers = entries[panel.slots()].iter().filter(|&&count| count > 0).count();
        panel.columns.iter().for_each(|&j| entries[j as usize] += readers);
    }
    problem.forms.iter().flat_map(|form| &form.columns).for_each(|&j| entries[j as usize] = 0);
    let mut columns: Vec<usize> = (0..n).filter(|&j| entries[j] >= 3.min(rows.len()).max(2)).collect();
    // Unless the rows far outnumber the columns, as in a fit, it is bounds that hold such variables apart. In a linear
    // programme a bound would become a row, which pivots pay for.
    if problem.is_linear() || rows.len() < 2 * columns.len() {
        columns.retain(|&j| !is_held[j]);
    }
    if columns.len() > WINDOW {
        columns.retain(|&j| entries[j] >= LONG && !is_held[j]);
    }
    (rows, columns)
}

fn hash(key: u64) -> u64 {
    let mixed = (key + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed ^ (mixed >> 32)).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32
}

fn sign(key: u64) -> f64 {
    if hash(key) >> 31 == 0 { 1.0 } else { -1.0 }
}

/// Each column as a short vector, which keeps their angles roughly and their dependences exactly (Clarkson and
/// Woodruff). Rows are brought to one length and added into buckets. Of dense rows, a sample is taken.
fn sketch(problem: &Problem, scales: &Scales, rows: &[usize], columns: &[usize]) -> Dense {
    let buckets = (3 * columns.len().min(WINDOW) + 16).min(rows.len());
    let (mut sketch, mut places) = (Dense::zeros(buckets, columns.len()), vec![usize::MAX; problem.variables()]);
    columns.iter().enumerate().for_each(|(place, &j)| places[j] = place);
    let is_dense = |row: usize| problem.basis.is_dense(&problem.linear, row);
    let stride = rows.iter().filter(|&&row| is_dense(row)).count().div_ceil(buckets).max(1);
    let (mut whole, mut dense) = (vec![0.0; problem.variables()], 0..);
    let sampled = rows.iter().filter(|&&row| !is_dense(row) || dense.next().is_some_and(|k| k % stride == 0));
    for (count, &row) in sampled.enumerate() {
        let out = sketch.row_mut(if count < buckets { count } else { hash(count as u64) as usize % buckets });
        let weight = Some(sign(row as u64) / scales.row[row]).filter(|weight| weight.is_finite()).unwrap_or(0.0);
        if is_dense(row) {
            whole.fill(0.0);
            problem.basis.add_row(&problem.linear, row, weight, &mut whole);
            out.iter_mut().zip(columns).for_each(|(out, &j)| *out += whole[j]);
        } else {
            let entries = problem.linear.row(row).filter(|entry| places[entry.0] != usize::MAX);
            entries.for_each(|(j, value)| out[places[j]] += weight * value);
        }
    }
    sketch.transpose()
}

/// A quick look, by the Cholesky factor of the columns' products. It cannot tell collinear from dependent.
fn is_suspect(sketch: &Dense, window: &[usize]) -> bool {
    let columns = sketch.submatrix(window, &Vec::from_iter(0..sketch.cols));
    let mut gram = Symmetric::zeros(window.len());
    gram.add_gram(1.0, columns.view());
    let squares: Vec<f64> = (0..window.len()).map(|k| gram.column(k)[k]).collect();
    gram.factor(false).is_none() || (0..window.len()).any(|k| gram.column(k)[k] < COLLINEAR * COLLINEAR * squares[k])
}

/// The recipes that make a window's columns orthogonal, if any is nearly collinear with those before it.
fn gram_schmidt(sketch: &Dense, window: &[usize], variables: &[usize]) -> Vec<(usize, Vec<(usize, f64)>)> {
    /// With less of its own than this share of what was taken off it, a column is a combination of the others but for rounding, and is left alone.
    const DEPENDENT: f64 = 1e-14;
    /// Once one column needs the change, those with less than this share of their own get it too.
    const SUSPECT: f64 = 0.1;
    let (mut recipes, mut done, mut least) = (Vec::new(), Vec::<[Vec<f64>; 2]>::new(), 1.0f64);
    let lengths: Vec<f64> = (0..sketch.rows).map(|k| norm(sketch.row(k))).collect();
    for (at, &k) in window.iter().enumerate() {
        let (mut column, mut recipe) = (sketch.row(k).to_vec(), vec![0.0; window.len()]);
        recipe[at] = 1.0;
        // The second pass takes off what rounding has left of the first.
        for [unit, its_recipe] in done.iter().chain(&done) {
            let share = dot(unit, &column);
            axpy(-share, unit, &mut column);
            axpy(-share, its_recipe, &mut recipe);
        }
        let (length, shares) = (norm(&column), window[..at].iter().map(|&k| variables[k]).zip(recipe.iter().copied()));
        let own = length / lengths[k];
        let taken: f64 = window.iter().zip(&recipe).map(|(&k, share)| share.abs() * lengths[k]).sum();
        if length > DEPENDENT * taken && recipe.iter().all(|share| share.is_finite()) {
            recipes.extend((own < SUSPECT).then(|| (variables[k], shares.filter(|entry| entry.1 != 0.0).collect())));
            done.push([column, recipe].map(|entries| entries.iter().map(|entry| entry / length).collect()));
            least = least.min(own);
        }
    }
    if least < COLLINEAR { recipes } else { Vec::new() }
}

/// The problem in the new variables. A changed column leaves its panels, and is spelt out.
fn changed(problem: &Problem, change: &Shear) -> Problem {
    let (mut is_changed, mut triplets) = (vec![false; problem.basis.slots()], Vec::new());
    for (j, recipe) in &change.0 {
        let (mut direction, mut column) = (vec![0.0; problem.variables()], vec![0.0; problem.rows()]);
        recipe.iter().chain([&(*j, 1.0)]).for_each(|&(k, share)| direction[k] = share);
        problem.basis.apply(&problem.linear, &direction, &mut column);
        triplets.extend((0..).zip(column).filter(|entry| entry.1 != 0.0).map(|(row, value)| (row, *j as u32, value)));
        is_changed[*j] = true;
    }
    for row in 0..problem.rows() {
        let kept = problem.linear.row(row).filter(|entry| !is_changed[entry.0]);
        triplets.extend(kept.map(|(slot, value)| (row as u32, slot as u32, value)));
    }
    let mut basis = Basis::new(problem.variables());
    for panel in &problem.basis.panels {
        let (kept, columns): (Vec<_>, _) =
            panel.columns.iter().enumerate().filter(|e| !is_changed[*e.1 as usize]).unzip();
        basis.push(Arc::new(panel.matrix.submatrix(&Vec::from_iter(0..panel.matrix.rows), &kept)), columns);
    }
    let linear = Csr::from_triplets(problem.rows(), basis.slots(), &triplets);
    let start = change.apply(Proposal { point: problem.start.clone(), ..Proposal::default() }).point;
    Problem {
        basis,
        linear,
        start,
        offset: problem.offset.clone(),
        forms: problem.forms.clone(),
        network: problem.network.clone(),
    }
}
