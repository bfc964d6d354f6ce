//! Presolve: removes the linear rows and the columns that a problem does not need (Andersen and Andersen; Achterberg,
//! Bixby, Gu, Rothberg and Weninger).
//!
//! It works on the sparse linear constraints, with bounds on columns. Any column may be fixed, but only a *linear* one,
//! which no other row reads, is eliminated. So it serves every class of model. `rows`, `columns` and `parallel` find the
//! reductions, which are made of the few operations in `programme`, and `postsolve` undoes those in reverse.

mod columns;
mod matrix;
mod parallel;
mod postsolve;
mod programme;
mod propagate;
mod rows;

use super::shift::RowValues;
use super::{RowMap, Stack};
use crate::linalg::Csr;
use crate::lower::Problem;
use crate::solve::verify::Proposal;
use postsolve::Postsolve;
use programme::{Programme, cancelled};

/// How far presolve goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reductions {
    None,
    /// Those that change no coefficient, and so add no rounding.
    Exact,
    All,
}

pub fn push(stack: &mut Stack, reductions: Reductions) {
    let Some(mut lp) = (reductions != Reductions::None).then(|| Programme::of(&stack.problem, reductions)).flatten()
    else {
        return;
    };
    lp.reduce();
    let before = &*stack.problem;
    let kept: Vec<u32> = (0..before.variables() as u32).filter(|&j| !lp.columns[j as usize].is_gone).collect();
    let bounded = kept.iter().filter(|&&j| lp.columns[j as usize].is_bounded());
    let bounded: Vec<usize> = bounded.map(|&j| j as usize).collect();
    let left = lp.rows.iter().filter(|row| !row.is_gone).count();
    let is_smaller = kept.len() < before.variables() || bounded.len() + left < lp.sources.len();
    if !is_smaller && lp.contradiction.is_empty() {
        return;
    }
    let (problem, rows, constant) = lp.reduced(before, &kept, &bounded);
    let contradiction = (!lp.contradiction.is_empty()).then(|| lp.farkas(before));
    let (start, first_bound, before) = (problem.start.clone(), lp.sources[0], stack.replace(problem));
    let postsolve = Postsolve { before, rows, kept, bounded, first_bound, steps: lp.steps, is_linear: lp.is_linear };
    stack.contradiction = contradiction.map(|multipliers| postsolve.farkas(start, multipliers));
    stack.constant += constant;
    stack.push(postsolve);
}

impl Programme {
    /// The cheap reductions run until none is left. The others each take a pass over the matrix, while that pays.
    fn reduce(&mut self) {
        /// A round that removes less than this share of what is left is the last.
        const WORTHWHILE: f64 = 0.02;
        self.drain();
        if self.may_go_on() && self.is_linear {
            self.propagate();
        }
        // Each pass, and whether it has another turn: one that finds nothing seldom does later. Only pivots gain by an
        // aggregation, since a factorisation eliminates the same columns in a better order.
        type Pass = fn(&mut Programme);
        let mut passes: [(Pass, bool); 4] = [
            (Self::merge_rows, true),
            (Self::merge_columns, true),
            (Self::fix_dominated, true),
            (Self::aggregate, self.is_linear),
        ];
        while self.may_go_on() {
            let before = self.size;
            let has_linear = self.columns.iter().any(|column| column.is_linear && !column.is_gone);
            for (pass, is_fruitful) in passes.iter_mut().take(if has_linear { 4 } else { 1 }) {
                if *is_fruitful && self.may_go_on() {
                    let size = self.size;
                    pass(self);
                    self.drain();
                    *is_fruitful = self.size < size;
                }
            }
            if (before - self.size) as f64 <= WORTHWHILE * self.size as f64 {
                break;
            }
        }
    }

    /// Looks at each row and column that has changed. Short rows come first, as they are cheap and often end a long one.
    fn drain(&mut self) {
        while self.may_go_on() {
            if let Some(row) = self.short_rows.pop() {
                self.visit_row(row);
            } else if let Some(j) = self.waiting_columns.pop_front() {
                self.columns[j].is_waiting = false;
                self.visit_column(j);
            } else if let Some(row) = self.waiting_rows.pop_front() {
                self.rows[row].is_waiting = false;
                self.visit_row(row);
            } else {
                break;
            }
        }
    }

    /// The contradiction as multipliers of a problem's rows, and of the columns' bounds.
    fn farkas(&self, problem: &Problem) -> [Vec<f64>; 2] {
        let (mut rows, mut bounds) = (vec![0.0; problem.rows()], vec![0.0; problem.variables()]);
        for &(row, multiplier) in &self.contradiction {
            rows[self.rows[row].source] += multiplier;
            self.matrix
                .row(row)
                .for_each(|(j, value)| bounds[j] = cancelled(bounds[j] - multiplier * value, bounds[j].abs()));
        }
        [rows, bounds]
    }

    /// What is left, with a row for each column's bounds where the first linear row was. Also the rows that come from
    /// the problem `before`, and what its objective has lost.
    fn reduced(&self, before: &Problem, kept: &[u32], bounded: &[usize]) -> (Problem, RowMap, f64) {
        let (n, last) = (before.variables(), before.objective_row());
        let held =
            self.columns.iter().map(|column| if column.is_gone && !column.is_linear { column.lower } else { 0.0 });
        let mut rest = if kept.len() < n { before.restrict(kept, &vec![0.0; n]) } else { before.clone() };
        let (held, mut constant) = (Vec::from_iter(held), self.constant);
        if held.iter().any(|&x| x != 0.0) {
            let own: f64 = before.linear.row(last).filter_map(|(j, cost)| Some(cost * held.get(j)?)).sum();
            constant += RowValues::at(before, &held).fold_into(&mut rest) - own;
        }
        let mut numbers = vec![0; n];
        kept.iter().zip(0..).for_each(|(&j, number)| numbers[j as usize] = number);
        let (mut linear, mut sources, mut pairs) = (Csr::new(rest.basis.slots()), Vec::new(), Vec::new());
        let (mut own, mut sides, mut entries) = (self.sources.iter().peekable(), Vec::new(), Vec::new());
        let mut left = self.rows.iter().enumerate().filter(|(_, row)| !row.is_gone).peekable();
        for source in 0..=last {
            let (is_own, found) = (own.next_if_eq(&&source).is_some(), left.next_if(|(_, row)| row.source == source));
            for &j in bounded.iter().take_while(|_| source == self.sources[0]) {
                linear.push_row([(numbers[j], 1.0)]);
                sides.push((sources.len(), self.columns[j].lower, self.columns[j].upper));
                sources.push(source);
            }
            match found {
                None if is_own => continue,
                Some((k, row)) => {
                    entries.extend(self.matrix.row(k).map(|(j, value)| (numbers[j], value)));
                    sides.push((sources.len(), row.lower, row.upper));
                }
                None if source == last => {
                    entries.extend(kept.iter().map(|&j| (numbers[j as usize], self.columns[j as usize].cost)));
                    let dense = rest.linear.row(last).filter(|entry| entry.0 >= kept.len());
                    entries.extend(dense.map(|(slot, value)| (slot as u32, value)));
                }
                None => entries.extend(rest.linear.row(source).map(|(slot, value)| (slot as u32, value))),
            }
            linear.push_unsorted(&mut entries);
            entries.clear();
            pairs.push((sources.len(), source));
            sources.push(source);
        }
        let mut problem = rest.with_rows(&sources, linear);
        sides.iter().for_each(|side| problem.offset[side.0] = 0.0);
        let (low, high) = problem.bounds_mut();
        sides.into_iter().for_each(|(row, lower, upper)| (low[row], high[row]) = (lower, upper));
        let mut start = Proposal::at(before, before.start.clone());
        self.steps.iter().for_each(|step| step.apply(&mut start, &mut []));
        let inside =
            |&j: &u32| start.point[j as usize].max(self.columns[j as usize].lower).min(self.columns[j as usize].upper);
        problem.start = kept.iter().map(inside).collect();
        (problem, RowMap { pairs, after: sources.len(), before: before.rows() }, constant)
    }
}
