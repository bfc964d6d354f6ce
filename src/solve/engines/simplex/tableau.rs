//! A basis with its values and reduced costs, and the rows and columns of B⁻¹ [A I] on demand.

use super::standard::Standard;
use crate::linalg::{Csr, Member, Scattered, SparseLu, norm_inf};

/// A pivot of the factorisation below this share of its column is rounding.
pub const SINGULAR: f64 = 1e-11;

/// The fewest pivots between factorisations, unless rounding asks for one.
pub const LEAST_REPLACEMENTS: usize = 30;

/// Which ways a variable may move from where it is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BasisStatus {
    Basic,
    AtLower,
    AtUpper,
    Fixed,
    /// Not basic, and not at a bound.
    Between,
}

impl BasisStatus {
    /// The part of a rate, as the variable rises, that it can have by moving.
    #[inline(always)]
    pub fn usable(self, rate: f64) -> f64 {
        const WAYS: [(f64, f64); 5] = [(0.0, 0.0), (1.0, 1.0), (-1.0, -1.0), (0.0, 0.0), (1.0, -1.0)];
        let (a, b) = (rate * WAYS[self as usize].0, rate * WAYS[self as usize].1);
        if a > b { a } else { b }
    }
}

/// Why a run of pivots has ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Halt {
    Optimal,
    Cutoff,
    /// The basis is due to be factorised again.
    Stale,
    /// No move brings the variable at this basis row within its bounds.
    Infeasible(usize),
    /// Nothing stops this variable, whose column is at hand.
    Unbounded(usize),
}

#[derive(Clone)]
pub struct Tableau {
    pub lp: Standard,
    /// The programme's own, or those of a phase.
    pub cost: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub value: Vec<f64>,
    pub reduced: Vec<f64>,
    pub status: Vec<BasisStatus>,
    /// The variable at each basis row.
    pub basic: Vec<usize>,
    pub lu: SparseLu,
    /// The last column by basis rows, the last row of B⁻¹, and that row's product with [A I].
    pub column: Scattered,
    pub inverse_row: Scattered,
    pub row: Scattered,
    /// By how much a value may pass a bound, and a reduced cost have the wrong sign.
    pub tolerance: f64,
    /// The dual method may stop once its objective is above this.
    pub cutoff: f64,
    pub pivots: usize,
    /// A run of pivots ends once there have been this many.
    pub most_pivots: usize,
    /// The work of a refresh, less what the replaced columns have added to the solves since the last.
    pub credit: f64,
}

impl Tableau {
    /// With no basis yet.
    pub fn new(lp: Standard, tolerance: f64) -> Self {
        let (height, len) = (lp.rows.rows(), lp.cost.len());
        Self {
            cost: lp.cost.clone(),
            lower: lp.lower.clone(),
            upper: lp.upper.clone(),
            value: vec![0.0; len],
            reduced: vec![0.0; len],
            status: vec![BasisStatus::Between; len],
            basic: Vec::new(),
            lu: SparseLu::default(),
            column: Scattered::new(height),
            inverse_row: Scattered::new(height),
            row: Scattered::new(len),
            tolerance,
            pivots: 0,
            most_pivots: usize::MAX,
            credit: 0.0,
            cutoff: f64::INFINITY,
            lp,
        }
    }

    /// The same basis in a programme with other coefficients, or more rows. The slack of a new row is basic.
    pub fn carried_to(self, lp: Standard) -> Self {
        let (n, mut new) = (lp.width(), Self::new(lp, self.tolerance));
        for j in 0..new.cost.len() {
            let old = if j < n { Some(j) } else { self.lp.slack_of(new.lp.source(j)) };
            new.status[j] = old.map_or(BasisStatus::Basic, |old| self.status[old]);
        }
        new.basic = (0..new.cost.len()).rev().filter(|&j| new.status[j] == BasisStatus::Basic).collect();
        new.factor(SINGULAR);
        new
    }

    /// Takes up the programme's bounds and costs, with each nonbasic variable on the side that it was.
    pub fn resume(&mut self, tolerance: f64) {
        (self.tolerance, self.pivots, self.lu.work) = (tolerance, 0, 0);
        self.restore_bounds();
        self.restore_cost();
        for j in 0..self.cost.len() {
            match self.status[j] {
                BasisStatus::Basic => {}
                BasisStatus::AtLower => self.rest(j, -1.0),
                BasisStatus::AtUpper => self.rest(j, 1.0),
                _ => self.rest(j, -self.reduced[j]),
            }
        }
        // No rounding of the last solve's size may carry over.
        self.basic.iter().for_each(|&j| self.value[j] = 0.0);
        self.reduced.fill(0.0);
    }

    /// Makes a variable nonbasic, at the bound that `side` is towards, or else at its other one.
    #[inline]
    pub fn rest(&mut self, j: usize, side: f64) {
        let (lower, upper) = (self.lower[j], self.upper[j]);
        (self.status[j], self.value[j]) = match (lower.is_finite(), upper.is_finite()) {
            _ if lower == upper => (BasisStatus::Fixed, lower),
            (false, false) => (BasisStatus::Between, 0.0),
            (true, has_upper) if side <= 0.0 || !has_upper => (BasisStatus::AtLower, lower),
            _ => (BasisStatus::AtUpper, upper),
        };
    }

    /// The side of a variable's nearer bound.
    pub fn nearer(&self, j: usize) -> f64 {
        if self.upper[j] - self.value[j] < self.value[j] - self.lower[j] { 1.0 } else { -1.0 }
    }

    /// By how much a variable is above its upper bound, or minus that below its lower.
    #[inline(always)]
    pub fn excess(&self, j: usize) -> f64 {
        let (above, below) = (self.value[j] - self.upper[j], self.value[j] - self.lower[j]);
        (if above > 0.0 { above } else { 0.0 }) + if below < 0.0 { below } else { 0.0 }
    }

    /// The rate at which moving a variable would lower the cost.
    #[inline(always)]
    pub fn gain(&self, j: usize) -> f64 {
        self.status[j].usable(-self.reduced[j])
    }

    /// Makes a basis of as many of `basic` as are independent by the share `least`, and of slacks. Returns the others.
    pub fn factor(&mut self, least: f64) -> Vec<usize> {
        let (mut columns, before) = (Csr::new(self.lp.rows.rows()), self.lu.work);
        for &j in &self.basic {
            let (indices, values) = self.lp.columns.parts(j);
            columns.indices.extend_from_slice(indices);
            columns.values.extend_from_slice(values);
            columns.push_row([]);
            self.status[j] = BasisStatus::Between;
        }
        let variable = |member| match member {
            Member::Column(k) => self.basic[k],
            Member::Unit(row) => self.lp.width() + row,
        };
        let basic = self.lu.factor(&columns, least).into_iter().map(variable).collect();
        let mut others = std::mem::replace(&mut self.basic, basic);
        self.basic.iter().for_each(|&j| self.status[j] = BasisStatus::Basic);
        self.lu.work += 4 * self.lp.columns.nnz();
        self.credit = (self.lu.work - before) as f64;
        others.retain(|&j| self.status[j] != BasisStatus::Basic);
        others
    }

    /// Factorises if need be, and works out the values and the reduced costs again.
    pub fn refresh(&mut self) {
        if self.lu.replacements() > 0 {
            self.factor(SINGULAR).into_iter().for_each(|j| self.rest(j, self.nearer(j)));
        }
        self.refine_values();
        self.refine_reduced();
    }

    /// One step of iterative refinement of the basic values.
    pub fn refine_values(&mut self) {
        let (rows, slacks) = (&self.lp.rows, &self.value[self.lp.width()..]);
        let residual: Vec<f64> =
            slacks.iter().enumerate().map(|(row, slack)| slack + rows.row_dot(row, &self.value)).collect();
        let size = norm_inf(&residual).min(1.0);
        if size > 0.0 {
            self.lu.solve(residual.iter().map(|entry| entry / size).enumerate(), false, &mut self.column);
            self.column.entries().for_each(|(basis_row, change)| self.value[self.basic[basis_row]] -= size * change);
        }
    }

    /// The same for the prices, which the slacks' reduced costs hold. Those of basic variables are kept as they are.
    pub fn refine_reduced(&mut self) {
        let (columns, n) = (&self.lp.columns, self.lp.width());
        let mut prices: Vec<f64> =
            self.cost[n..].iter().zip(&self.reduced[n..]).map(|(cost, reduced)| cost - reduced).collect();
        let miss = |&j: &usize| self.cost[j] - self.reduced[j] - columns.row_dot(j, &prices);
        let residual: Vec<f64> = self.basic.iter().map(miss).collect();
        let size = norm_inf(&residual).min(1.0);
        if size > 0.0 {
            self.lu.solve_transposed(residual.iter().map(|entry| entry / size).enumerate(), &mut self.inverse_row);
            self.inverse_row.entries().for_each(|(row, change)| prices[row] += size * change);
        }
        for j in (0..self.cost.len()).filter(|&j| self.status[j] != BasisStatus::Basic) {
            self.reduced[j] = self.cost[j] - columns.row_dot(j, &prices);
        }
    }

    pub fn find_column(&mut self, j: usize) {
        self.lu.solve(self.lp.columns.row(j), true, &mut self.column);
        self.lu.work += 6 * self.column.entries().len();
    }

    pub fn find_row(&mut self, basis_row: usize) {
        self.lu.solve_transposed([(basis_row, 1.0)].into_iter(), &mut self.inverse_row);
        self.row.clear();
        for (i, weight) in self.inverse_row.entries() {
            self.row.add_all(weight, self.lp.rows.row(i));
            self.row.add(self.lp.width() + i, weight);
            self.lu.work += 4 + self.lp.rows.row(i).len();
        }
        self.row.gather();
        self.lu.work += 6 * self.row.entries().len() + self.cost.len() / 32;
    }

    /// Moves a variable whose column is at hand, and the basic ones with it.
    pub fn step_values(&mut self, j: usize, step: f64) {
        self.column.entries().for_each(|(basis_row, rate)| self.value[self.basic[basis_row]] -= step * rate);
        self.value[j] += step;
    }

    /// Takes a multiple of the row at hand, which is that of a `basis_row`, off the reduced costs.
    pub fn step_reduced(&mut self, basis_row: usize, step: f64) {
        for (j, rate) in self.row.entries() {
            self.reduced[j] -= step * rate * f64::from(self.status[j] != BasisStatus::Basic);
        }
        self.reduced[self.basic[basis_row]] -= step;
    }

    /// Whether the row and the column at hand agree on their common entry, or no new factorisation would help them to.
    pub fn is_sound(&self, basis_row: usize, j: usize) -> bool {
        let (down, across) = (self.column.values[basis_row], self.row.values[j]);
        (down - across).abs() <= 1e-7 * down.abs() || self.lu.replacements() == 0 && down * across > 0.0
    }

    /// Exchanges the variables of the row and the column at hand. The one that leaves goes to its bound on a `side`.
    pub fn pivot(&mut self, basis_row: usize, entering: usize, side: f64) {
        let leaving = std::mem::replace(&mut self.basic[basis_row], entering);
        self.rest(leaving, side);
        (self.status[entering], self.reduced[entering]) = (BasisStatus::Basic, 0.0);
        self.lu.replace(basis_row, self.column.values[basis_row]);
        self.credit -= self.lu.growth() as f64;
        (self.lu.work, self.pivots) = (self.lu.work + 100, self.pivots + 1);
    }

    /// Whether a new factorisation would now pay for itself.
    pub fn is_stale(&self) -> bool {
        /// The rounding of more replacements than this begins to tell.
        const MOST_REPLACEMENTS: usize = 200;

        self.pivots >= self.most_pivots
            || self.lu.replacements() >= if self.credit < 0.0 { LEAST_REPLACEMENTS } else { MOST_REPLACEMENTS }
    }
}
