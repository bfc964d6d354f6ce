//! The reductions that one column shows: fixed, dominated, singleton and implied free columns.

use super::programme::{Column, Programme, ROUNDING};
use super::rows::LEAST_PIVOT;

impl Programme {
    pub fn visit_column(&mut self, j: usize) {
        let Column { lower, upper, cost, is_linear, is_gone, .. } = self.columns[j];
        if lower == upper && !is_gone {
            return self.fix(j, lower);
        }
        if is_gone || !is_linear {
            return;
        }
        // Dual fixing: no row stops it on its way down the cost. Without a cost, it goes only as far as zero.
        let is_free = |way: f64| {
            let side = |(row, value): (usize, f64)| {
                if way * value > 0.0 { self.rows[row].upper } else { self.rows[row].lower }
            };
            self.matrix.column(j).map(side).all(f64::is_infinite)
        };
        let nearest = 0f64.max(lower).min(upper);
        for (way, bound) in [(-1.0, lower), (1.0, upper)] {
            if bound.is_finite() && (way * cost < 0.0 || cost == 0.0 && bound == nearest) && is_free(way) {
                return self.fix(j, bound);
            }
        }
        let first = self.matrix.column(j).next();
        match first {
            None if cost == 0.0 => self.fix(j, nearest),
            Some((row, value)) if self.matrix.column_len(j) == 1 && self.may_substitute => {
                self.singleton(row, j, value)
            }
            _ => {}
        }
    }

    /// A column in one row is its slack if it has no cost. If nothing but the row stops its fall, the row is tight.
    fn singleton(&mut self, row: usize, j: usize, value: f64) {
        let cost = self.columns[j].cost;
        if self.matrix.row_len(row) < 2 {
            return;
        }
        if cost != 0.0 {
            let side = if cost * value > 0.0 { self.rows[row].lower } else { self.rows[row].upper };
            if !side.is_finite() || !self.implied(row, j, value)[usize::from(cost < 0.0)] || !self.is_pivot(row, value)
            {
                return;
            }
            (self.rows[row].lower, self.rows[row].upper) = (side, side);
            let column = &mut self.columns[j];
            if cost > 0.0 { column.lower = f64::NEG_INFINITY } else { column.upper = f64::INFINITY }
        }
        self.eliminate(row, j);
    }

    fn is_pivot(&self, row: usize, value: f64) -> bool {
        self.matrix.row(row).all(|entry| LEAST_PIVOT * entry.1.abs() <= value.abs())
    }

    /// Whether a row keeps one of its columns above its lower bound, and below its upper.
    fn implied(&mut self, row: usize, j: usize, value: f64) -> [bool; 2] {
        let (activity, own) = (self.activity(row), self.columns[j].range(value));
        // What the other columns come to at the least, or at the most, with the doubt that taking this one out leaves.
        let others = |side: usize, way: f64| match (activity.infinite[side], own[side].is_finite()) {
            (0, _) => activity.sums[side] - own[side] + way * ROUNDING * own[side].abs(),
            (1, false) => activity.sums[side],
            _ => way * f64::INFINITY,
        };
        let below = own[0].is_infinite() || self.rows[row].lower - others(1, 1.0) >= own[0];
        let above = own[1].is_infinite() || self.rows[row].upper - others(0, -1.0) <= own[1];
        if value > 0.0 { [below, above] } else { [above, below] }
    }

    /// Eliminates each column that its rows keep within its bounds, through an equality, if that adds few entries.
    pub fn aggregate(&mut self) {
        /// Longer rows and columns are not looked at, and the matrix may gain so many entries each time.
        const LONGEST: usize = 40;
        const FILL: usize = 4;
        for j in 0..self.columns.len() {
            let len = self.matrix.column_len(j);
            if !(self.may_substitute && self.columns[j].is_linear && (2..LONGEST).contains(&len) && self.may_go_on()) {
                continue;
            }
            let is_sparse = |row: usize| {
                let width = self.matrix.row_len(row);
                width < LONGEST && (width - 1) * (len - 1) < width + len + FILL
            };
            let usable = self
                .matrix
                .column(j)
                .filter(|&(row, value)| self.is_equality(row) && is_sparse(row) && self.is_pivot(row, value));
            let Some((row, _)) = usable.min_by_key(|entry| self.matrix.row_len(entry.0)) else { continue };
            let entries = Vec::from_iter(self.matrix.column(j));
            let implied = entries.into_iter().map(|(row, value)| self.implied(row, j, value));
            if implied.fold([false; 2], |any, own| [any[0] || own[0], any[1] || own[1]]) == [true; 2] {
                (self.columns[j].lower, self.columns[j].upper) = (f64::NEG_INFINITY, f64::INFINITY);
                self.eliminate(row, j);
                self.remove_row(row);
            }
        }
    }

    /// Fixes each column whose reduced cost has one sign for all the multipliers that the rows and the singletons allow.
    pub fn fix_dominated(&mut self) {
        let limit = |side: f64, way: f64| if side.is_finite() { way * f64::INFINITY } else { 0.0 };
        let mut limits: Vec<[f64; 2]> =
            self.rows.iter().map(|row| [limit(row.lower, -1.0), limit(row.upper, 1.0)]).collect();
        let is_singleton = |j: usize| self.columns[j].is_linear && self.matrix.column_len(j) == 1;
        // Where a singleton has no bound, cost + value · multiplier cannot lead that way.
        for (row, j, value) in self.matrix.entries().filter(|entry| is_singleton(entry.1)) {
            let (column, [least, most]) = (&self.columns[j], &mut limits[row]);
            let (edge, [below, above]) = (-column.cost / value, column.range(value));
            *least = if above.is_infinite() { least.max(edge) } else { *least };
            *most = if below.is_infinite() { most.min(edge) } else { *most };
        }
        let mut sums: Vec<[f64; 3]> =
            self.columns.iter().map(|column| [column.cost, column.cost, column.cost.abs()]).collect();
        for (row, j, value) in self.matrix.entries() {
            let [least, most] =
                if limits[row][0] <= limits[row][1] { limits[row] } else { [f64::NEG_INFINITY, f64::INFINITY] };
            let (ends, sum) =
                (if value > 0.0 { [least, most] } else { [most, least] }.map(|end| value * end), &mut sums[j]);
            let size = ends.into_iter().filter(|end| end.is_finite()).fold(0.0, |most, end| end.abs().max(most));
            *sum = [sum[0] + ends[0], sum[1] + ends[1], sum[2] + size];
        }
        for (j, [least, most, terms]) in sums.into_iter().enumerate() {
            let (column, doubt) = (&self.columns[j], ROUNDING.sqrt() * terms);
            let bound = if least > doubt { column.lower } else { column.upper };
            if column.is_linear && !column.is_gone && (least > doubt || most < -doubt) && bound.is_finite() {
                self.fix(j, bound);
            }
        }
    }
}
