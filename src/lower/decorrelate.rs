//! A change of variables for a few columns that are nearly collinear, such as the powers of a calendar year.
//!
//! Newton's matrix squares their condition, and a slope that is small in each of them can hide a long way down.
//! In the new variables z, with x = T z, each such column has its projection on the earlier ones taken off.

use super::Problem;
use crate::linalg::{Basis, Csr, Dense, axpy, dot, norm};

/// A column is changed if less than this share of its length is its own.
const COLLINEAR: f64 = 1e-4;
/// With less than this it is a combination of the others but for rounding, and is left alone.
const DEPENDENT: f64 = 1e-13;

pub struct Decorrelated {
    pub problem: Problem,
    /// Tᵀ, which is lower triangular with ones on its diagonal.
    change: Dense,
}

impl Decorrelated {
    /// `None` unless the problem is convex, has few variables, and needs the change.
    pub fn of(problem: &Problem) -> Option<Self> {
        const MOST_VARIABLES: usize = 64;
        const MOST_ENTRIES: usize = 20_000_000;
        /// Rows for each variable in a first look. Columns that are collinear are so in any sample.
        const SAMPLE: usize = 4;
        let n = problem.variables();
        (problem.is_convex() && problem.forms.is_empty() && n <= MOST_VARIABLES && n * problem.rows() <= MOST_ENTRIES)
            .then_some(())?;
        let couples = |&row: &usize| problem.linear.row(row).len() > 0 && problem.single(row).is_none();
        let rows: Vec<usize> = (0..problem.objective_row()).filter(couples).collect();
        let sample: Vec<usize> = rows.iter().copied().step_by(rows.len() / (SAMPLE * n + 1) + 1).collect();
        let change = orthogonalise(problem, &sample).and_then(|_| orthogonalise(problem, &rows))?;

        let (mut linear, mut changed) = (Csr::new(n), vec![0.0; n]);
        for row in 0..problem.rows() {
            change.apply(&dense_row(problem, row), &mut changed);
            linear.push_row((0..).zip(changed.iter().copied()).filter(|entry| entry.1 != 0.0));
        }
        let (basis, start) = (Basis { variables: n, panels: Vec::new() }, solve(&change, &problem.start));
        Some(Self { problem: Problem { basis, linear, start, ..problem.clone() }, change })
    }

    /// z for this x.
    pub fn forward(&self, x: &[f64]) -> Vec<f64> {
        solve(&self.change, x)
    }

    /// x for this z.
    pub fn back(&self, z: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; z.len()];
        self.change.add_transposed(z, &mut x);
        x
    }
}

fn dense_row(problem: &Problem, row: usize) -> Vec<f64> {
    let mut entries = vec![0.0; problem.variables()];
    problem.basis.add_row(&problem.linear, row, 1.0, &mut entries);
    entries
}

fn solve(change: &Dense, x: &[f64]) -> Vec<f64> {
    let mut z = x.to_vec();
    (1..z.len()).rev().for_each(|j| axpy(-z[j], &change.row(j)[..j], &mut z[..j]));
    z
}

/// Tᵀ by Gram and Schmidt's process on some rows, if any column is nearly collinear with those before it.
fn orthogonalise(problem: &Problem, rows: &[usize]) -> Option<Dense> {
    /// Once one column needs the change, those with less than this share of their own get it too.
    const SUSPECT: f64 = 0.1;
    let n = problem.variables();
    let entries = rows.iter().flat_map(|&row| dense_row(problem, row));
    let mut columns = Dense::new(rows.len(), n, entries.collect()).transpose();
    // Rows in other units must not pass for collinear columns, so columns and then rows are brought to one length.
    let lengths: Vec<f64> = (0..n).map(|j| norm(columns.row(j)).max(f64::MIN_POSITIVE)).collect();
    for k in 0..rows.len() {
        let size = (0..n).map(|j| (columns.row(j)[k] / lengths[j]).abs()).fold(f64::MIN_POSITIVE, f64::max);
        (0..n).for_each(|j| columns.row_mut(j)[k] /= size);
    }
    let (mut change, mut done, mut least) = (Dense::zeros(n, n), Vec::<[Vec<f64>; 2]>::new(), 1.0f64);
    for j in 0..n {
        change.row_mut(j)[j] = 1.0;
        let (mut column, mut recipe) = (columns.row(j).to_vec(), change.row(j).to_vec());
        // The second pass takes off what rounding has left of the first.
        for [unit, its_recipe] in done.iter().chain(&done) {
            let share = dot(unit, &column);
            axpy(-share, unit, &mut column);
            axpy(-share, its_recipe, &mut recipe);
        }
        let length = norm(&column);
        let own = length / norm(columns.row(j));
        if own > DEPENDENT {
            if own < SUSPECT {
                change.row_mut(j).copy_from_slice(&recipe);
            }
            done.push([column, recipe].map(|entries| entries.iter().map(|entry| entry / length).collect()));
            least = least.min(own);
        }
    }
    (least < COLLINEAR && change.data.iter().all(|entry| entry.is_finite())).then_some(change)
}
