//! The linear part of a problem, over the columns that the search works in.
//!
//! They are the variables, then the atoms' outputs, then one for each counted expression that is no plain variable.

use super::domain::MARGIN;
use crate::atoms::Interval;
use crate::linalg::Csr;
use crate::lower::{Block, Choices, Problem};
use crate::solve::scaling::Units;
use crate::solve::verify::{LinearProgramme, LinearRow};

/// A column that is zero wherever a binary one is.
#[derive(Clone, Copy)]
pub struct Indicator {
    pub binary: usize,
    pub column: usize,
    /// The problem's row that the column stands for.
    pub row: usize,
}

#[derive(Clone)]
pub struct Space {
    /// Every feasible point meets its rows, with each output at its atom's value.
    pub programme: LinearProgramme,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub units: Vec<f64>,
    pub whole: Vec<usize>,
    pub is_whole: Vec<bool>,
    pub indicators: Vec<Indicator>,
    /// For each column, a binary one that is known to hold it at zero.
    pub switches: Vec<Option<usize>>,
}

impl Space {
    pub fn of(problem: &Problem, choices: &Choices) -> Self {
        let (n, units) = (problem.variables(), Units::estimate(problem));
        let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
        let (programme, is_whole, indicators, switches) = Default::default();
        let (whole, sizes) = (choices.whole.clone(), units.variable.clone());
        let mut this = Self { programme, lower, upper, units: sizes, whole, is_whole, indicators, switches };
        let mut rows = Vec::new();
        for block in atoms(problem) {
            let range = block.atom().map_or(Interval::ALL, |atom| atom.range(&domains(block)));
            for group in 0..block.outputs.len() {
                this.add_column(range, output_unit(block, group, &units));
            }
            let Some((low, high)) = block.hinge() else { continue };
            let inputs = spell_out(problem, &Vec::from_iter(block.rows.clone()));
            for (group, (row, output)) in block.rows.clone().zip(block.outputs.clone()).enumerate() {
                for slope in [low, high].into_iter().filter(|&slope| slope != 0.0) {
                    let terms = inputs.row(group).map(|(j, a)| (j as u32, -slope * a));
                    let entries = terms.chain([((n + output) as u32, 1.0)]).collect();
                    rows.push(LinearRow { entries, lower: slope * problem.offset[row], upper: f64::INFINITY });
                }
            }
        }
        let entries = |matrix: &Csr, row: usize| Vec::from_iter(matrix.row(row).map(|(j, a)| (j as u32, a)));
        let is_row = |&row: &usize| !problem.is_off(row) && problem.single(row).is_none_or(|single| single.1 == 0.0);
        let sources: Vec<usize> = problem.interval_rows().filter(is_row).collect();
        let matrix = spell_out(problem, &sources);
        rows.extend(sources.iter().enumerate().map(|(at, &row)| LinearRow {
            entries: entries(&matrix, at),
            lower: problem.lower[row] - problem.offset[row],
            upper: problem.upper[row] - problem.offset[row],
        }));
        let counted = spell_out(problem, &Vec::from_iter(choices.indicators.iter().map(|entry| entry.1)));
        for (at, &(binary, row)) in choices.indicators.iter().enumerate() {
            let plain = problem.single(row).filter(|single| single.1 != 0.0 && problem.offset[row] == 0.0);
            let column = plain.map(|single| single.0).unwrap_or_else(|| {
                let column = this.add_column(Interval::ALL, units.row[row]);
                let (entries, side) =
                    ([entries(&counted, at), vec![(column as u32, -1.0)]].concat(), -problem.offset[row]);
                rows.push(LinearRow { entries, lower: side, upper: side });
                column
            });
            this.indicators.push(Indicator { binary, column, row });
        }
        let width = this.units.len();
        (this.is_whole, this.switches) = (vec![false; width], vec![None; width]);
        this.indicators.iter().for_each(|it| this.switches[it.column] = Some(it.binary));
        for &j in &this.whole {
            (this.is_whole[j], this.units[j]) = (true, 1.0);
            (this.lower[j], this.upper[j]) = (round_up(this.lower[j]), -round_up(-this.upper[j]) + 0.0);
        }
        let (mut cost, constant) = (vec![0.0; width], problem.offset[problem.objective_row()]);
        spell_out(problem, &[problem.objective_row()]).row(0).for_each(|(j, a)| cost[j] = a);
        this.programme = LinearProgramme { rows: Csr::new(width), cost, constant, ..LinearProgramme::default() };
        rows.iter().for_each(|row| this.programme.push(row));
        this
    }

    pub fn add_column(&mut self, range: Interval, unit: f64) -> usize {
        self.lower.push(range.lo);
        self.upper.push(range.hi);
        self.units.push(if unit.is_normal() { unit } else { 1.0 });
        self.units.len() - 1
    }

    /// The rows l·z ≤ x ≤ u·z for each indicator z of a column x, as far as that has bounds.
    pub fn links(&self) -> Vec<(Indicator, f64, Interval)> {
        let sides = |it: &Indicator| {
            [(*it, self.lower[it.column], Interval::NONNEGATIVE), (*it, self.upper[it.column], -Interval::NONNEGATIVE)]
        };
        self.indicators.iter().flat_map(sides).filter(|link| link.1.is_finite() && link.1 != 0.0).collect()
    }

    /// The step between the objective's values, if they lie on a grid.
    pub fn objective_step(&self) -> Option<f64> {
        let mut costs = self.programme.cost.iter().enumerate().filter(|entry| *entry.1 != 0.0);
        let is_whole = costs.all(|(j, cost)| self.is_whole[j] && cost.fract() == 0.0);
        is_whole.then(|| self.programme.cost.iter().copied().fold(0.0, common_divisor).max(1.0))
    }
}

/// How far rounding has put a bound from a whole number, as it does in 0.1 n ≤ 0.3, or else zero.
pub fn blur(bound: f64) -> f64 {
    /// Well inside the tolerance, however large the bound.
    const MOST: f64 = 1e-7;
    let most = (MARGIN * bound.abs()).min(MOST).max(4.0 * f64::EPSILON * bound.abs());
    Some((bound - bound.round()).abs()).filter(|&distance| distance <= most).unwrap_or(0.0)
}

/// The least whole number that is not below a bound, but for that bound's rounding.
fn round_up(bound: f64) -> f64 {
    if blur(bound) > 0.0 { bound.round() + 0.0 } else { bound.ceil() + 0.0 }
}

/// The greatest common divisor of two whole numbers.
pub fn common_divisor(a: f64, b: f64) -> f64 {
    if b == 0.0 { a.abs() } else { common_divisor(b, a % b) }
}

pub fn atoms(problem: &Problem) -> impl Iterator<Item = &Block> + Clone {
    problem.blocks.iter().filter(|block| !block.is_constraint())
}

pub fn domains(block: &Block) -> Vec<Interval> {
    (0..block.width).map(|k| block.atom().map_or(Interval::ALL, |atom| atom.domain(k, block.width))).collect()
}

fn output_unit(block: &Block, group: usize, units: &Units) -> f64 {
    let inputs: Vec<f64> = block.group(group).map(|row| units.row[row]).collect();
    match block.atom() {
        Some(atom) if block.is_quadratic() => atom.value(&inputs).abs(),
        Some(_) if block.is_kinked() => crate::linalg::norm_inf(&inputs),
        Some(_) => 1.0,
        None => crate::linalg::dot(&inputs[..block.width / 2], &inputs[block.width / 2..]),
    }
}

/// Some of a problem's rows over the columns, without their constants.
pub fn spell_out(problem: &Problem, rows: &[usize]) -> Csr {
    let (n, linear) = (problem.variables(), problem.basis.spell_out(&problem.linear, rows));
    let mut matrix = Csr::new(n + problem.outputs());
    for (at, &row) in rows.iter().enumerate() {
        let entries = linear.row(at).chain(problem.nested.row(row).map(|(output, a)| (n + output, a)));
        matrix.push_row(entries.filter(|entry| entry.1 != 0.0).map(|(j, a)| (j as u32, a)));
    }
    matrix
}
