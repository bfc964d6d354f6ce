//! A linear programme in the simplex method's form: the least c·x with A x + s = 0, and bounds on x and s.
//!
//! The variables and rows are measured in the powers of two next to their units, which changes no digit.

use crate::linalg::Csr;
use crate::lower::Problem;
use crate::solve::prepare::Units;
use crate::solve::verify::Proposal;

pub struct Standard {
    /// A by rows, and A and then the identity by columns. The lists below have an entry for each of those columns.
    pub rows: Csr,
    pub columns: Csr,
    pub cost: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    units: Vec<f64>,
    cost_unit: f64,
    /// The problem's row that gives the lower bound, and the upper, each with its rate in the column's variable.
    sources: Vec<[(usize, f64); 2]>,
}

fn power_of_two(size: f64) -> f64 {
    f64::from_bits((size * std::f64::consts::SQRT_2).to_bits() & f64::INFINITY.to_bits())
}

impl Standard {
    /// The problem's constraints, which must be linear, and with `has_cost` its objective.
    pub fn of(problem: &Problem, units: &Units, has_cost: bool) -> Self {
        let n = problem.variables();
        let mut this = Self {
            rows: Csr::new(n),
            columns: Csr::default(),
            cost: vec![0.0; n],
            lower: vec![f64::NEG_INFINITY; n],
            upper: vec![f64::INFINITY; n],
            units: units.variable.iter().copied().map(power_of_two).collect(),
            cost_unit: power_of_two(units.cost),
            sources: vec![[(0, f64::INFINITY); 2]; n],
        };
        let mut spelt = vec![0.0; n];
        this.rows.reserve(problem.entries());
        for row in problem.interval_rows().filter(|&row| !problem.is_off(row)) {
            let (floor, ceiling) = (problem.floor[row], problem.ceiling[row]);
            if let Some((j, rate)) = problem.single(row).filter(|single| single.1 != 0.0) {
                let (lower, upper) = problem.preimage(row, rate, floor, ceiling);
                let (lower, upper) = (lower / this.units[j], upper / this.units[j]);
                // Bounds that cross stay apart, as a row, so that a Farkas vector can have both.
                if lower <= this.upper[j] && upper >= this.lower[j] {
                    if lower > this.lower[j] {
                        (this.lower[j], this.sources[j][0]) = (lower, (row, rate));
                    }
                    if upper < this.upper[j] {
                        (this.upper[j], this.sources[j][1]) = (upper, (row, rate));
                    }
                    continue;
                }
            }
            let unit = power_of_two(units.row[row]);
            let scaled = |(j, value): (usize, f64)| (value != 0.0).then(|| (j as u32, value * this.units[j] / unit));
            if problem.basis.is_dense(&problem.linear, row) {
                problem.basis.add_row(&problem.linear, row, 1.0, &mut spelt);
                let span = problem.basis.span(&problem.linear, row);
                this.rows.push_row(span.map(|j| (j, std::mem::take(&mut spelt[j]))).filter_map(scaled));
            } else {
                this.rows.push_row(problem.linear.row(row).filter_map(scaled));
            }
            this.lower.push((problem.offset[row] - ceiling) / unit);
            this.upper.push((problem.offset[row] - floor) / unit);
            this.units.push(unit);
            this.sources.push([(row, -1.0); 2]);
        }
        problem.basis.add_row(&problem.linear, problem.objective_row(), f64::from(has_cost), &mut this.cost);
        this.cost.iter_mut().zip(&this.units).for_each(|(cost, unit)| *cost *= unit / this.cost_unit);
        this.cost.resize(this.units.len(), 0.0);
        this.columns = this.rows.transpose();
        (0..this.rows.rows() as u32).for_each(|row| this.columns.push_row([(row, 1.0)]));
        this
    }

    /// The number of variables that are not slacks.
    pub fn width(&self) -> usize {
        self.rows.cols
    }

    /// The problem's point or direction, from the columns' values.
    pub fn point(&self, values: &[f64]) -> Vec<f64> {
        values[..self.width()].iter().zip(&self.units).map(|(value, unit)| value * unit).collect()
    }

    /// The proposal with these values and reduced costs.
    pub fn proposal(&self, problem: &Problem, values: &[f64], reduced: &[f64]) -> Proposal {
        let mut proposal = Proposal::at(problem, self.point(values));
        for (j, &reduced) in reduced.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            let (row, rate) = self.sources[j][usize::from(reduced < 0.0)];
            proposal.slopes[row] -= reduced * self.cost_unit / (self.units[j] * rate);
        }
        proposal.tangents = if problem.is_linear() { Vec::new() } else { problem.affine(&proposal.point) };
        proposal
    }

    /// The values and the reduced costs of a proposal.
    pub fn read(&self, proposal: &Proposal) -> (Vec<f64>, Vec<f64>) {
        let mut values: Vec<f64> = proposal.point.iter().zip(&self.units).map(|(x, unit)| x / unit).collect();
        let slacks: Vec<f64> = (0..self.rows.rows()).map(|row| -self.rows.row_dot(row, &values)).collect();
        values.extend(slacks);
        let reduced = self.sources.iter().zip(&self.units).map(|([below, above], unit)| {
            let pull = |&(row, rate): &(usize, f64)| if rate.is_finite() { -proposal.slopes[row] * rate } else { 0.0 };
            (pull(below).max(0.0) + pull(above).min(0.0)) * unit / self.cost_unit
        });
        (values, reduced.collect())
    }
}
