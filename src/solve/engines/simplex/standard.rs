//! A linear programme in the simplex method's form: the least c·x with A x + s = 0, and bounds on x and s.
//!
//! The variables and rows are measured in the powers of two next to their units, which changes no digit.

use crate::linalg::Csr;
use crate::lower::Problem;
use crate::solve::scaling::Units;
use crate::solve::verify::Proposal;

#[derive(Clone, Default)]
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

pub fn power_of_two(size: f64) -> f64 {
    f64::from_bits((size * std::f64::consts::SQRT_2).to_bits() & f64::INFINITY.to_bits())
}

impl Standard {
    /// The problem's constraints, which must be linear, and with `has_cost` its objective.
    pub fn of(problem: &Problem, units: &Units, has_cost: bool) -> Self {
        let (n, cost_unit) = (problem.variables(), power_of_two(units.cost));
        let mut this =
            Self { units: units.variable.iter().copied().map(power_of_two).collect(), cost_unit, ..Self::default() };
        let sources = this.load_bounds(problem);
        this.rows = problem.basis.spell_out(&problem.linear, &sources);
        this.units.extend(sources.iter().map(|&row| power_of_two(units.row[row])));
        for (ends, unit) in this.rows.starts.windows(2).zip(&this.units[n..]) {
            let entries = this.rows.values[ends[0]..ends[1]].iter_mut().zip(&this.rows.indices[ends[0]..ends[1]]);
            entries.for_each(|(value, &j)| *value *= this.units[j as usize] / unit);
        }
        this.columns = this.rows.transpose();
        (0..this.rows.rows() as u32).for_each(|row| this.columns.push_row([(row, 1.0)]));
        this.load_rest(problem, &sources, has_cost);
        this
    }

    /// Rows that are already in their units and belong to no problem. The caller adds the costs and bounds.
    pub fn of_rows(rows: Csr) -> Self {
        let mut columns = rows.transpose();
        (0..rows.rows() as u32).for_each(|row| columns.push_row([(row, 1.0)]));
        Self { rows, columns, ..Self::default() }
    }

    /// Takes the bounds and costs of a problem with the same coefficients. Fails if it has other rows in force.
    pub fn reload(&mut self, problem: &Problem, has_cost: bool) -> bool {
        let old = self.sources.clone();
        let sources = self.load_bounds(problem);
        let is_same = sources.iter().copied().eq(old[self.width()..].iter().map(|source| source[0].0));
        if is_same {
            self.load_rest(problem, &sources, has_cost)
        } else {
            self.sources = old
        }
        is_same
    }

    /// Gives the variables their bounds, and returns the other rows that are in force.
    fn load_bounds(&mut self, problem: &Problem) -> Vec<usize> {
        let n = problem.variables();
        (self.lower, self.upper) = (vec![f64::NEG_INFINITY; n], vec![f64::INFINITY; n]);
        self.sources = vec![[(0, f64::INFINITY); 2]; n];
        let is_row = |&row: &usize| {
            let Some((j, rate)) = problem.single(row).filter(|single| single.1 != 0.0) else { return true };
            let (lower, upper) = problem.preimage(row, rate, problem.lower[row], problem.upper[row]);
            let (lower, upper) = (lower / self.units[j], upper / self.units[j]);
            // Bounds that cross stay apart, as a row, so that a Farkas vector can have both.
            if lower > self.upper[j] || upper < self.lower[j] {
                return true;
            }
            if lower > self.lower[j] {
                (self.lower[j], self.sources[j][0]) = (lower, (row, rate));
            }
            if upper < self.upper[j] {
                (self.upper[j], self.sources[j][1]) = (upper, (row, rate));
            }
            false
        };
        problem.interval_rows().filter(|&row| !problem.is_off(row)).filter(is_row).collect()
    }

    /// Adds the slacks of some rows, and the costs.
    fn load_rest(&mut self, problem: &Problem, rows: &[usize], has_cost: bool) {
        for (&row, unit) in rows.iter().zip(&self.units[problem.variables()..]) {
            self.lower.push((problem.offset[row] - problem.upper[row]) / unit);
            self.upper.push((problem.offset[row] - problem.lower[row]) / unit);
            self.sources.push([(row, -1.0); 2]);
        }
        self.cost = vec![0.0; problem.variables()];
        problem.basis.add_row(&problem.linear, problem.objective_row(), f64::from(has_cost), &mut self.cost);
        self.cost.iter_mut().zip(&self.units).for_each(|(cost, unit)| *cost *= unit / self.cost_unit);
        self.cost.resize(self.units.len(), 0.0);
    }

    /// Whether another's basis is likely to be a better start than the slacks: its coefficients have changed by under a third.
    pub fn resembles(&self, other: &Self) -> bool {
        let (own, other) = (&self.rows, &other.rows);
        let pairs = || own.values.iter().zip(&other.values);
        !own.indices.starts_with(&other.indices)
            || 3.0 * pairs().map(|(a, b)| (a - b).abs()).sum::<f64>() <= pairs().map(|pair| pair.1.abs()).sum()
    }

    /// The problem's row that a slack belongs to.
    pub fn source(&self, slack: usize) -> usize {
        self.sources[slack][0].0
    }

    pub fn slack_of(&self, row: usize) -> Option<usize> {
        Some(self.width() + self.sources[self.width()..].binary_search_by_key(&row, |source| source[0].0).ok()?)
    }

    /// A value of the problem's objective, as one of c·x.
    pub fn scaled_objective(&self, problem: &Problem, value: f64) -> f64 {
        (value - problem.offset[problem.objective_row()]) / self.cost_unit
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
            proposal.duals[row] -= reduced * self.cost_unit / (self.units[j] * rate);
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
            let pull = |&(row, rate): &(usize, f64)| if rate.is_finite() { -proposal.duals[row] * rate } else { 0.0 };
            (pull(below).max(0.0) + pull(above).min(0.0)) * unit / self.cost_unit
        });
        (values, reduced.collect())
    }
}
