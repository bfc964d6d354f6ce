//! A problem's sparse linear constraints while they are being reduced, and the operations that reductions are made of.

use std::collections::VecDeque;

use super::Reductions;
use super::matrix::LinkedMatrix;
use super::postsolve::{Aggregation, Undo};
use crate::lower::Problem;

/// The error of a number that has been through a few eliminations, as a share of its terms' magnitudes.
pub const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// A sum, or zero if it is only the rounding of its terms.
pub fn cancelled(sum: f64, terms: f64) -> f64 {
    if sum.abs() <= ROUNDING * terms && terms.is_finite() { 0.0 } else { sum }
}

#[derive(Clone, Copy)]
pub struct Row {
    /// Its number in the problem.
    pub source: usize,
    pub lower: f64,
    pub upper: f64,
    /// The magnitudes of all that has been moved into its sides.
    pub terms: f64,
    /// Unless it or a bound of one of its columns has changed since.
    pub activity: Option<Activity>,
    pub is_gone: bool,
    pub is_waiting: bool,
}

/// A row's least and greatest value within the columns' bounds: the finite part of each, the magnitudes of its terms,
/// and the number of infinite ones.
#[derive(Clone, Copy, Default)]
pub struct Activity {
    pub sums: [f64; 2],
    pub terms: [f64; 2],
    pub infinite: [u32; 2],
}

pub struct Column {
    pub lower: f64,
    pub upper: f64,
    pub cost: f64,
    /// Whether only the rows here and the objective's cost read it.
    pub is_linear: bool,
    pub is_gone: bool,
    pub is_waiting: bool,
}

pub struct Programme {
    pub matrix: LinkedMatrix,
    /// The problem's rows that it stands for, and those of them that did not become bounds at once.
    pub sources: Vec<usize>,
    pub rows: Vec<Row>,
    pub columns: Vec<Column>,
    /// What the objective has lost.
    pub constant: f64,
    pub steps: Vec<Undo>,
    /// Rows with their multipliers, whose sum cannot hold within the columns' bounds.
    pub contradiction: Vec<(usize, f64)>,
    pub short_rows: Vec<usize>,
    pub waiting_rows: VecDeque<usize>,
    pub waiting_columns: VecDeque<usize>,
    /// The rows and columns that are left.
    pub size: usize,
    pub may_substitute: bool,
    /// Whether the problem is a linear programme.
    pub is_linear: bool,
    most_work: usize,
}

impl Column {
    pub fn is_bounded(&self) -> bool {
        self.lower > f64::NEG_INFINITY || self.upper < f64::INFINITY
    }

    /// The least and the greatest value of a multiple of it.
    pub fn range(&self, multiple: f64) -> [f64; 2] {
        let ends = [multiple * self.lower, multiple * self.upper];
        if multiple > 0.0 { ends } else { [ends[1], ends[0]] }
    }
}

impl Activity {
    pub fn least(&self) -> f64 {
        if self.infinite[0] > 0 { f64::NEG_INFINITY } else { self.sums[0] }
    }

    pub fn greatest(&self) -> f64 {
        if self.infinite[1] > 0 { f64::INFINITY } else { self.sums[1] }
    }
}

impl Programme {
    /// `None` if the problem has no row to work on.
    pub fn of(problem: &Problem, reductions: Reductions) -> Option<Self> {
        /// Presolve gives up after this many passes over the matrix.
        const PASSES: usize = 60;
        let (n, last, mut is_own) = (problem.variables(), problem.objective_row(), vec![false; problem.rows()]);
        let sources = Some(problem.sparse_constraints()).filter(|rows| !rows.is_empty())?;
        let own = || sources.iter().copied();
        own().for_each(|row| is_own[row] = true);
        let (lower, upper) = (f64::NEG_INFINITY, f64::INFINITY);
        let column = |_| Column { lower, upper, cost: 0.0, is_linear: true, is_gone: false, is_waiting: true };
        let mut columns: Vec<Column> = (0..n).map(column).collect();
        let others = (0..last).filter(|&row| !is_own[row]).flat_map(|row| problem.linear.parts(row).0);
        let dense =
            problem.basis.links().flat_map(|link| link.1).chain(problem.forms.iter().flat_map(|it| &it.columns));
        others.chain(dense).filter(|&&j| (j as usize) < n).for_each(|&j| columns[j as usize].is_linear = false);
        problem.linear.row(last).filter(|entry| entry.0 < n).for_each(|(j, cost)| columns[j].cost = cost);
        let entries = own().map(|row| problem.linear.row(row).len()).filter(|&len| len > 1).sum();
        let mut this = Self {
            matrix: LinkedMatrix::new(n, entries),
            size: n,
            most_work: PASSES * (entries + n),
            sources: Vec::new(),
            rows: Vec::new(),
            columns,
            constant: 0.0,
            steps: Vec::new(),
            contradiction: Vec::new(),
            short_rows: Vec::new(),
            waiting_rows: VecDeque::new(),
            waiting_columns: (0..n).collect(),
            may_substitute: reductions == Reductions::All,
            is_linear: problem.is_linear(),
        };
        for source in own() {
            let (lower, upper, offset) = (problem.lower[source], problem.upper[source], problem.offset[source]);
            let (lower, upper, terms) = (lower - offset, upper - offset, offset.abs());
            let row = Row { source, lower, upper, terms, activity: None, is_gone: false, is_waiting: false };
            // Bounds are most of the rows, and need not enter the matrix.
            if !problem.single(source).is_some_and(|(j, value)| value != 0.0 && this.bound(row, j, value)) {
                this.matrix.push_row(problem.linear.parts(source));
                this.rows.push(row);
                this.touch_row(this.rows.len() - 1);
            }
        }
        Some(Self { size: n + this.rows.len(), sources, ..this })
    }

    pub fn may_go_on(&self) -> bool {
        self.contradiction.is_empty() && self.matrix.work.get() < self.most_work
    }

    pub fn is_equality(&self, row: usize) -> bool {
        self.rows[row].lower == self.rows[row].upper
    }

    pub fn activity(&mut self, row: usize) -> Activity {
        *self.rows[row].activity.get_or_insert_with(|| {
            let mut activity = Activity::default();
            for (j, value) in self.matrix.row(row) {
                for (side, end) in self.columns[j].range(value).into_iter().enumerate() {
                    let finite = if end.is_finite() { end } else { 0.0 };
                    activity.sums[side] += finite;
                    activity.terms[side] += finite.abs();
                    activity.infinite[side] += u32::from(!end.is_finite());
                }
            }
            activity
        })
    }

    pub fn touch_row(&mut self, row: usize) {
        self.rows[row].activity = None;
        if self.matrix.row_len(row) <= 1 {
            self.short_rows.push(row);
        } else if !std::mem::replace(&mut self.rows[row].is_waiting, true) {
            self.waiting_rows.push_back(row);
        }
    }

    pub fn touch_column(&mut self, j: usize) {
        if !std::mem::replace(&mut self.columns[j].is_waiting, true) {
            self.waiting_columns.push_back(j);
        }
    }

    pub fn set_bounds(&mut self, j: usize, lower: f64, upper: f64) {
        (self.columns[j].lower, self.columns[j].upper) = (lower, upper);
        self.touch_column(j);
        Vec::from_iter(self.matrix.column(j)).into_iter().for_each(|(row, _)| self.touch_row(row));
    }

    /// Takes the least of a term off a row's upper side, and the greatest off its lower.
    pub fn take_from_sides(&mut self, row: usize, [least, greatest]: [f64; 2]) {
        let Row { lower, upper, terms, .. } = &mut self.rows[row];
        let moved = |side: f64, by: f64| if side.is_finite() { cancelled(side - by, *terms + by.abs()) } else { side };
        (*lower, *upper) = (moved(*lower, greatest), moved(*upper, least));
        *terms += least.abs().min(greatest.abs()).min(f64::MAX) * f64::from(least.is_finite() || greatest.is_finite());
        self.touch_row(row);
    }

    /// Removes a row, and returns its entries.
    pub fn remove_row(&mut self, row: usize) -> Vec<(usize, f64)> {
        (self.rows[row].is_gone, self.size) = (true, self.size - 1);
        let entries = self.matrix.take_row(row);
        entries.iter().for_each(|entry| self.touch_column(entry.0));
        entries
    }

    /// Removes a column, and returns its entries.
    pub fn remove_column(&mut self, j: usize) -> Vec<(usize, f64)> {
        (self.columns[j].is_gone, self.size) = (true, self.size - 1);
        self.matrix.take_column(j)
    }

    pub fn fix(&mut self, j: usize, value: f64) {
        let mut entries = self.remove_column(j);
        for (row, entry) in &mut entries {
            self.take_from_sides(*row, [*entry * value; 2]);
            *row = self.rows[*row].source;
        }
        let column = &mut self.columns[j];
        (column.lower, column.upper, self.constant) = (value, value, self.constant + column.cost * value);
        self.steps.push(Undo::Fixed { column: j, value, cost: column.cost, is_linear: column.is_linear, entries });
    }

    /// Makes a row of one entry the bounds of its column, unless it contradicts them.
    pub fn bound(&mut self, Row { source, lower, upper, terms, .. }: Row, j: usize, value: f64) -> bool {
        let old = &self.columns[j];
        let [mut lower, mut upper] =
            if value > 0.0 { [lower, upper] } else { [upper, lower] }.map(|side| side / value + 0.0);
        let (gives, least) = ([lower > old.lower, upper < old.upper], terms / value.abs());
        (lower, upper) = (lower.max(old.lower), upper.min(old.upper));
        if cancelled(upper - lower, least + lower.abs()) == 0.0 && gives[0] != gives[1] {
            (lower, upper) = if gives[0] { (upper, upper) } else { (lower, lower) };
        }
        let holds = lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY;
        if holds && gives.contains(&true) {
            self.steps.push(Undo::Bound { row: source, column: j, value, gives });
            self.set_bounds(j, lower, upper);
        }
        holds
    }

    /// Eliminates a linear column through one of its rows, whose other columns then keep it within its bounds.
    /// The row is an equality, unless the column is in no other and has no cost.
    pub fn eliminate(&mut self, row: usize, j: usize) {
        let (mut entries, mut targets) = (Vec::from_iter(self.matrix.row(row)), self.remove_column(j));
        let pivot = entries.iter().position(|entry| entry.0 == j).map_or(1.0, |at| entries.swap_remove(at).1);
        let Row { source, lower, upper, terms, .. } = self.rows[row];
        let less = |old: f64, taken: f64| cancelled(old - taken, taken.abs());
        targets.retain(|target| target.0 != row);
        for (target, factor) in &mut targets {
            *factor /= pivot;
            entries.iter().for_each(|&(k, value)| self.matrix.update(*target, k, |old| less(old, *factor * value)));
            self.rows[*target].terms += factor.abs() * terms;
            self.take_from_sides(*target, [*factor * lower; 2]);
            *target = self.rows[*target].source;
        }
        let (cost, column) = (self.columns[j].cost / pivot, &self.columns[j]);
        let (range, bounds) = (column.range(pivot), [column.lower, column.upper]);
        for &(k, value) in &entries {
            self.columns[k].cost = less(self.columns[k].cost, cost * value);
            self.touch_column(k);
        }
        self.constant += if cost == 0.0 { 0.0 } else { cost * lower };
        self.take_from_sides(row, range);
        let sides = [lower, upper];
        let elimination = Aggregation { row: source, column: j, pivot, sides, bounds, entries, targets, cost };
        self.steps.push(Undo::Eliminated(Box::new(elimination)));
    }
}
