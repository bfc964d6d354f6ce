//! A problem's kinks and bounds, each as a multiplier within limits on one linear function of the variables.

use crate::lower::{Kind, Problem};
use crate::solve::scaling::Units;

/// A linear function that has breakpoints. All the rows that read one variable alone share its line.
#[derive(Clone, Copy, PartialEq)]
pub enum BreakpointRow {
    Variable(usize),
    Row(usize),
}

/// The multiplier is `low` where its line is below `point`, `high` above, and anything between at the point itself.
#[derive(Clone, Copy)]
pub struct Breakpoint {
    pub line: usize,
    pub point: f64,
    pub low: f64,
    pub high: f64,
    pub multiplier: f64,
    pub row: usize,
    /// The multiplier for each unit of the row's slope.
    pub scale: f64,
}

#[derive(Default)]
pub struct Breakpoints {
    pub all: Vec<Breakpoint>,
    pub lines: Vec<BreakpointRow>,
    /// The unit of each line.
    pub units: Vec<f64>,
    /// The rows that are always held, which are no breakpoints.
    pub equalities: Vec<usize>,
    /// Pairs of a hinge and a later breakpoint of its line that all but coincide, as a trading cost and a bound do at zero.
    twins: Vec<[usize; 2]>,
}

impl Breakpoints {
    /// Takes the multipliers from the rows' `slopes`, and the hinges' weights from the outputs' `adjoints`.
    /// `None` if a hinge is subtracted.
    pub fn of(problem: &Problem, units: &Units, duals: &[f64], adjoints: &[f64]) -> Option<Self> {
        /// Breakpoints nearer than this many units are twins.
        const NEAR: f64 = 1e-5;
        let (mut this, mut lines) = (Self::default(), vec![None; problem.variables()]);
        let mut hinges: Vec<Option<usize>> = vec![None; problem.rows()];
        this.all.reserve(problem.rows());
        for block in problem.blocks.iter().filter(|block| !block.is_smooth()) {
            let hinge = block.hinge();
            for (row, &weight) in block.rows.clone().zip(&adjoints[block.outputs.clone()]) {
                (weight >= 0.0).then_some(())?;
                let (lower, upper) = (problem.lower[row], problem.upper[row]);
                let ends = match hinge {
                    _ if weight == 0.0 || problem.linear.row(row).len() == 0 => continue,
                    Some((low, high)) => [(0.0, low, high), (f64::INFINITY, 0.0, 0.0)],
                    None if lower == upper => {
                        this.equalities.push(row);
                        continue;
                    }
                    None => [(lower, f64::NEG_INFINITY, 0.0), (upper, 0.0, f64::INFINITY)],
                };
                let (line, coefficient, offset) = match problem.single(row) {
                    Some((j, coefficient)) => {
                        let line =
                            lines[j].get_or_insert_with(|| this.line(BreakpointRow::Variable(j), units.variable[j]));
                        (*line, coefficient, problem.offset[row])
                    }
                    None => (this.line(BreakpointRow::Row(row), units.row[row]), 1.0, 0.0),
                };
                for (end, low, high) in ends.into_iter().filter(|end| end.0.is_finite()) {
                    let (point, scale) = ((end - offset) / coefficient + 0.0, weight * coefficient);
                    let (low, high) =
                        if scale > 0.0 { (scale * low, scale * high) } else { (scale * high, scale * low) };
                    let multiplier = settled(scale * duals[row], low, high, units.cost / this.units[line]);
                    match hinges[line].take_if(|at| (this.all[*at].point - point).abs() < NEAR * this.units[line]) {
                        Some(twin) => this.twins.push([twin, this.all.len()]),
                        None => hinges[line] = hinge.map(|_| this.all.len()).or(hinges[line]),
                    }
                    this.all.push(Breakpoint { line, point, low, high, multiplier, row, scale });
                }
            }
        }
        Some(this)
    }

    /// Does some work with each of the twins as one breakpoint, so that a multiplier passes from one to the other without a pivot.
    pub fn with_twins_joined<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let apart: Vec<_> = self.twins.iter().map(|twins| twins.map(|at| self.all[at])).collect();
        for (&[first, second], &[a, b]) in self.twins.iter().zip(&apart) {
            self.all[first] = Breakpoint { low: 0.0, high: 0.0, multiplier: 0.0, ..a };
            self.all[second] =
                Breakpoint { low: a.low + b.low, high: a.high + b.high, multiplier: a.multiplier + b.multiplier, ..b };
        }
        let result = work(self);
        for (&[first, second], [mut a, mut b]) in self.twins.iter().zip(apart) {
            let (left, right) = if a.point < b.point { (&mut a, &mut b) } else { (&mut b, &mut a) };
            let total = self.all[second].multiplier;
            right.multiplier = (total - left.high).max(right.low).min(right.high);
            left.multiplier =
                if right.multiplier > right.low { left.high } else { (total - right.low).max(left.low).min(left.high) };
            (self.all[first], self.all[second]) = (a, b);
        }
        result
    }

    /// Whether the problem is convex, and has only smooth terms, hinges and bounds, all on affine rows.
    pub fn describe(problem: &Problem) -> bool {
        let is_plain = |block: &crate::lower::Block| match block.kind {
            Kind::Atom { is_limited, .. } => {
                !is_limited && (block.hinge().is_some() || block.is_smooth() && block.width == 1)
            }
            Kind::Quadratic(_) | Kind::Interval => true,
            _ => false,
        };
        problem.is_convex()
            && problem.basis.stages.is_empty()
            && problem.strict.is_empty()
            && problem.blocks.iter().all(|block| !block.is_nested && is_plain(block))
    }

    fn line(&mut self, line: BreakpointRow, unit: f64) -> usize {
        self.lines.push(line);
        self.units.push(unit);
        self.lines.len() - 1
    }

    /// Whether each breakpoint is on the same line as before.
    pub fn has_the_lines_of(&self, other: &Self) -> bool {
        (&self.lines, &self.equalities) == (&other.lines, &other.equalities)
            && self.all.iter().map(|breakpoint| breakpoint.line).eq(other.all.iter().map(|breakpoint| breakpoint.line))
    }

    /// How wrong a breakpoint is for each unit that its line is above its point. One that is held, or cannot move, is never wrong.
    pub fn price(&self, at: usize) -> f64 {
        let Breakpoint { line, low, high, multiplier, .. } = self.all[at];
        (f64::from(multiplier == low) - f64::from(multiplier == high)) / self.units[line]
    }

    /// Gives each breakpoint's row its slope.
    pub fn write_slopes(&self, duals: &mut [f64]) {
        self.all.iter().for_each(|breakpoint| duals[breakpoint.row] = 0.0);
        self.all.iter().for_each(|breakpoint| duals[breakpoint.row] += breakpoint.multiplier / breakpoint.scale);
    }
}

impl Breakpoint {
    pub fn is_inside(&self) -> bool {
        self.low < self.multiplier && self.multiplier < self.high
    }
}

/// A multiplier within its limits. One that an interior point has left just short of a limit is put on it.
fn settled(multiplier: f64, low: f64, high: f64, natural: f64) -> f64 {
    const JUST_SHORT: f64 = 1e-7;
    let (multiplier, margin) =
        (if multiplier.is_finite() { multiplier } else { 0.0 }, JUST_SHORT * natural.min(high - low));
    match () {
        _ if multiplier < low + margin => low,
        _ if multiplier > high - margin => high,
        _ => multiplier,
    }
}
