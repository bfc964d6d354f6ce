//! The simplex method on one programme whose box and rows keep changing, with none of a whole solve's overhead.

use super::dual::DualSimplex;
use super::standard::{Standard, power_of_two};
use super::tableau::{BasisStatus, Halt, Tableau};
use super::{TOLERANCES, primal};
use crate::linalg::{Csr, SparseLu};
use crate::solve::verify::{LinearProgramme, LinearRow};

#[derive(Clone)]
pub struct WarmSimplex {
    pub programme: LinearProgramme,
    /// The last solve's point, and the reduced costs behind its bound.
    pub point: Vec<f64>,
    pub reduced: Vec<f64>,
    /// Over all solves.
    pub pivots: usize,
    t: Tableau,
    dual: DualSimplex,
    /// Of each column, then of each row.
    units: Vec<f64>,
    cost_unit: f64,
    /// A rising number for each row, which it keeps when others are dropped.
    names: Vec<u32>,
    named: u32,
}

/// How a solve ended. Each number is a proved bound.
#[derive(Clone, Copy, Debug)]
pub enum Reoptimised {
    Optimal(f64),
    /// At least the cutoff, and infinite if no point is feasible.
    Above(f64),
    Unfinished(f64),
}

/// A basis that outlasts changes of the rows: the columns' statuses, and the rows that are not basic.
pub struct SavedBasis {
    columns: Vec<BasisStatus>,
    rows: Vec<(u32, BasisStatus)>,
}

/// A basis with its factors, to come back to while the rows stay the same.
pub struct Snapshot {
    numbers: [Vec<f64>; 4],
    status: Vec<BasisStatus>,
    basic: Vec<usize>,
    lu: SparseLu,
    credit: f64,
    dual: DualSimplex,
}

impl SavedBasis {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.columns[..]) + size_of_val(&self.rows[..])
    }
}

impl WarmSimplex {
    /// `units` has the size of each column.
    pub fn new(mut programme: LinearProgramme, units: &[f64]) -> Self {
        let units: Vec<f64> = units.iter().copied().map(power_of_two).collect();
        let cost_unit = middle(programme.cost.iter().zip(&units).map(|(cost, unit)| cost * unit));
        let (t, rows) = (Tableau::new(Standard::default(), TOLERANCES[0]), programme.drain());
        let (point, dual) = (vec![0.0; units.len()], DualSimplex::new(&t));
        let (reduced, names) = Default::default();
        let mut this = Self { programme, point, reduced, pivots: 0, t, dual, units, cost_unit, names, named: 0 };
        this.add_rows(&rows);
        this
    }

    /// A copy for one of up to 16 threads, whose new rows will not be taken for another's in a saved basis.
    pub fn fork(&self, thread: usize) -> Self {
        Self { named: self.named + ((thread as u32) << 28), ..self.clone() }
    }

    pub fn width(&self) -> usize {
        self.programme.cost.len()
    }

    pub fn height(&self) -> usize {
        self.names.len()
    }

    pub fn add_rows(&mut self, rows: &[LinearRow]) {
        self.change_rows(|_| true, rows);
    }

    /// Gives some rows, in rising order, other entries and bounds, and the columns other units. The basis stays.
    pub fn replace_rows(&mut self, rows: &[(usize, LinearRow)], units: &[f64]) {
        let (n, mut rows) = (self.width(), rows.iter().peekable());
        let (old, lp) = (std::mem::replace(&mut self.programme.rows, Csr::new(n)), &mut self.programme);
        lp.rows.reserve(old.nnz());
        for at in 0..old.rows() {
            let Some((_, row)) = rows.next_if(|row| row.0 == at) else {
                lp.rows.push_row(old.row(at).map(|(j, a)| (j as u32, a)));
                continue;
            };
            lp.rows.push_row(row.entries.iter().copied());
            (lp.lower[at], lp.upper[at]) = (row.lower, row.upper);
        }
        self.units.splice(..n, units.iter().copied().map(power_of_two));
        for at in 0..old.rows() {
            self.units[n + at] = middle(lp.rows.row(at).map(|(j, a)| a * self.units[j]));
        }
        self.cost_unit = middle(lp.cost.iter().zip(&self.units).map(|(cost, unit)| cost * unit));
        (0..n).for_each(|j| self.t.lp.cost[j] = lp.cost[j] * self.units[j] / self.cost_unit);
        self.change_rows(|_| true, &[]);
    }

    pub fn set_cost(&mut self, cost: &[f64], constant: f64) {
        self.cost_unit = middle(cost.iter().zip(&self.units).map(|(cost, unit)| cost * unit));
        (0..cost.len()).for_each(|j| self.t.lp.cost[j] = cost[j] * self.units[j] / self.cost_unit);
        (self.programme.cost, self.programme.constant) = (cost.to_vec(), constant);
        self.t.restore_cost();
        self.t.reduced.fill(0.0);
        self.t.refine_reduced();
    }

    /// Drops the rows from `first` on that have a basic slack.
    pub fn drop_idle_rows(&mut self, first: usize) {
        let is_kept = |(row, &status): (usize, &BasisStatus)| row < first || status != BasisStatus::Basic;
        let kept: Vec<bool> = self.t.status[self.width()..].iter().enumerate().map(is_kept).collect();
        if kept.contains(&false) {
            self.change_rows(|row| kept[row], &[]);
        }
    }

    fn change_rows(&mut self, is_kept: impl Fn(usize) -> bool, added: &[LinearRow]) {
        let (n, basis) = (self.width(), (!self.t.status.is_empty()).then(|| self.basis()));
        let kept: Vec<usize> = (0..self.height()).filter(|&row| is_kept(row)).collect();
        if kept.len() < self.height() {
            let rows = self.programme.drain();
            kept.iter().for_each(|&row| self.programme.push(&rows[row]));
            self.names = kept.iter().map(|&row| self.names[row]).collect();
            self.units = (0..n).chain(kept.iter().map(|row| n + row)).map(|j| self.units[j]).collect();
        }
        for row in added {
            self.programme.push(row);
            self.units.push(middle(row.entries.iter().map(|&(j, a)| a * self.units[j as usize])));
            self.names.push(self.named);
            self.named += 1;
        }
        let mut rows = self.programme.rows.clone();
        for (ends, unit) in rows.starts.windows(2).zip(&self.units[n..]) {
            (ends[0]..ends[1]).for_each(|at| rows.values[at] *= self.units[rows.indices[at] as usize] / unit);
        }
        let mut lp = Standard::of_rows(Csr { cols: n, ..rows });
        for (j, unit) in self.units.iter().enumerate() {
            let (cost, lower, upper) = match j.checked_sub(n) {
                Some(row) => (0.0, -self.programme.upper[row] / unit, -self.programme.lower[row] / unit),
                None if basis.is_some() => (self.t.lp.cost[j], self.t.lower[j], self.t.upper[j]),
                None => (self.programme.cost[j] * unit / self.cost_unit, f64::NEG_INFINITY, f64::INFINITY),
            };
            lp.cost.push(cost);
            lp.lower.push(lower);
            lp.upper.push(upper);
        }
        self.t = Tableau::new(lp, TOLERANCES[0]);
        self.dual = DualSimplex::new(&self.t);
        match basis {
            Some(basis) => self.set_basis(&basis),
            None => drop(self.t.factor(1.0)),
        }
    }

    pub fn basis(&self) -> SavedBasis {
        let (columns, slacks) = self.t.status.split_at(self.width());
        let rows = self.names.iter().copied().zip(slacks.iter().copied()).filter(|row| row.1 != BasisStatus::Basic);
        SavedBasis { columns: columns.to_vec(), rows: rows.collect() }
    }

    pub fn set_basis(&mut self, basis: &SavedBasis) {
        let (n, t) = (self.width(), &mut self.t);
        t.status[..n].copy_from_slice(&basis.columns);
        t.status[n..].fill(BasisStatus::Basic);
        for (name, status) in &basis.rows {
            self.names.binary_search(name).into_iter().for_each(|row| t.status[n + row] = *status);
        }
        t.basic = (0..t.status.len()).rev().filter(|&j| t.status[j] == BasisStatus::Basic).collect();
        t.factor(super::tableau::SINGULAR);
        t.value.fill(0.0);
        t.reduced.fill(0.0);
        t.refine_reduced();
    }

    pub fn snapshot(&mut self) -> Snapshot {
        if self.t.lu.replacements() > 0 {
            self.t.refresh();
        }
        let t = &self.t;
        let numbers = [&t.value, &t.reduced, &self.point, &self.reduced].map(Vec::clone);
        let (status, basic, lu) = (t.status.clone(), t.basic.clone(), t.lu.clone());
        Snapshot { numbers, status, basic, lu, credit: t.credit, dual: self.dual.clone() }
    }

    pub fn restore(&mut self, snapshot: &Snapshot) {
        let t = &mut self.t;
        let numbers = [&mut t.value, &mut t.reduced, &mut self.point, &mut self.reduced];
        numbers.into_iter().zip(&snapshot.numbers).for_each(|(own, saved)| own.clone_from(saved));
        t.status.clone_from(&snapshot.status);
        t.basic.clone_from(&snapshot.basic);
        (t.lu, t.credit, self.dual) = (snapshot.lu.clone(), snapshot.credit, snapshot.dual.clone());
    }

    /// For each basic column that is wanted, the weights of the rows that add up to its row of the tableau.
    pub fn tableau_rows(&mut self, wanted: &[usize]) -> Vec<Vec<(usize, f64)>> {
        self.t.refresh();
        let n = self.width();
        let weights = |&j: &usize| {
            let basis_row = self.t.basic.iter().position(|&basic| basic == j)?;
            self.t.lu.solve_transposed([(basis_row, 1.0)].into_iter(), &mut self.t.inverse_row);
            let entries = self.t.inverse_row.entries().filter(|entry| entry.1.abs() > 1e-12);
            Some(entries.map(|(row, weight)| (row, weight * self.units[j] / self.units[n + row])).collect())
        };
        wanted.iter().filter_map(weights).collect()
    }

    /// Goes on from the present basis, on this box.
    pub fn solve(
        &mut self,
        bounds: (&[f64], &[f64]),
        cutoff: f64,
        most_pivots: usize,
        is_halted: &dyn Fn() -> bool,
    ) -> Reoptimised {
        let t = &mut self.t;
        for (j, unit) in self.units[..bounds.0.len()].iter().enumerate() {
            (t.lp.lower[j], t.lp.upper[j]) = (bounds.0[j] / unit, bounds.1[j] / unit);
        }
        t.restore_bounds();
        (t.tolerance, t.pivots, t.most_pivots, t.lu.work) = (TOLERANCES[0], 0, most_pivots, 0);
        self.dual.resume();
        if self.reduced.is_empty() {
            self.start(is_halted);
        }
        let t = &mut self.t;
        for j in 0..t.cost.len() {
            match t.status[j] {
                BasisStatus::Basic => {}
                _ if t.reduced[j].abs() > t.tolerance => t.rest(j, -t.reduced[j]),
                status => t.rest(j, if status == BasisStatus::AtUpper { 1.0 } else { -1.0 }),
            }
        }
        t.refine_values();
        t.cutoff = (cutoff - self.programme.constant) / self.cost_unit + 10.0 * t.tolerance;
        let ending = self.pivot(bounds, cutoff, is_halted);
        self.pivots += self.t.pivots;
        match ending.unwrap_or_else(|| Reoptimised::Unfinished(self.prove(bounds))) {
            Reoptimised::Optimal(bound) | Reoptimised::Unfinished(bound) if bound >= cutoff => {
                Reoptimised::Above(bound)
            }
            ending => ending,
        }
    }

    /// Gives the basis of slacks reduced costs of the right signs.
    fn start(&mut self, is_halted: &dyn Fn() -> bool) {
        let t = &mut self.t;
        t.perturb();
        t.refine_reduced();
        if !t.rest_all() {
            t.box_in();
            t.rest_all();
            t.refresh();
            self.run_dual(is_halted);
            self.t.restore_bounds();
        }
    }

    fn run_dual(&mut self, is_halted: &dyn Fn() -> bool) -> Option<Halt> {
        /// Refreshes in a row with no pivot between them.
        const MOST_IDLE: usize = 10;
        let (t, mut idle) = (&mut self.t, 0);
        loop {
            let before = t.pivots;
            t.make_dual_feasible();
            let halt = self.dual.run(t);
            if halt != Halt::Stale {
                return Some(halt);
            }
            idle = if t.pivots == before { idle + 1 } else { 0 };
            (t.pivots < t.most_pivots && idle < MOST_IDLE && !is_halted()).then_some(())?;
            t.refresh();
            t.break_ties();
        }
    }

    /// Dual and primal pivots take turns until something is proved.
    fn pivot(&mut self, bounds: (&[f64], &[f64]), cutoff: f64, is_halted: &dyn Fn() -> bool) -> Option<Reoptimised> {
        const MOST_TURNS: usize = 12;
        for _ in 0..MOST_TURNS {
            match self.run_dual(is_halted)? {
                Halt::Infeasible(basis_row) if self.is_refuted(basis_row, bounds) => {
                    self.prove(bounds);
                    return Some(Reoptimised::Above(f64::INFINITY));
                }
                Halt::Infeasible(basis_row) if self.t.lu.replacements() == 0 => {
                    self.dual.postpone(self.t.basic[basis_row])
                }
                Halt::Infeasible(_) => self.t.refresh(),
                Halt::Cutoff => match self.prove(bounds) {
                    bound if bound >= cutoff => return Some(Reoptimised::Above(bound)),
                    _ => self.t.cutoff = f64::INFINITY,
                },
                _ => {
                    self.t.refine_values();
                    let (bound, t) = (self.prove(bounds), &mut self.t);
                    if !t.is_primal_feasible() {
                        continue;
                    }
                    if t.is_dual_feasible() {
                        if bound.is_finite() {
                            return Some(Reoptimised::Optimal(bound));
                        }
                        t.tolerance = TOLERANCES.into_iter().find(|&next| next < t.tolerance)?;
                        t.refresh();
                    }
                    let mut weights = vec![1.0; t.cost.len()];
                    loop {
                        match primal::run(t, &mut weights) {
                            Halt::Stale if t.pivots < t.most_pivots && !is_halted() => t.refresh(),
                            Halt::Optimal => break,
                            _ => return None,
                        }
                        t.pivots += 1;
                    }
                }
            }
        }
        None
    }

    fn read_point(&mut self) {
        self.point
            .iter_mut()
            .zip(self.t.value.iter().zip(&self.units))
            .for_each(|(x, (value, unit))| *x = value * unit);
    }

    /// Puts the true costs back, and returns what the basis's multipliers prove.
    fn prove(&mut self, bounds: (&[f64], &[f64])) -> f64 {
        self.t.restore_cost();
        self.t.refine_reduced();
        self.read_point();
        let n = self.width();
        let without = |noise: f64| {
            let slacks = self.t.reduced[n..].iter().enumerate().filter(|entry| entry.1.abs() > noise);
            let multipliers = slacks.map(|(row, reduced)| (row, -reduced * self.cost_unit / self.units[n + row]));
            self.programme.bound(1.0, multipliers, bounds, &self.point, &mut self.reduced)
        };
        NOISES.into_iter().map(without).find(|bound| bound.is_finite()).unwrap_or(f64::NEG_INFINITY)
    }

    /// Whether the row of B⁻¹ at hand is a Farkas vector.
    fn is_refuted(&mut self, basis_row: usize, bounds: (&[f64], &[f64])) -> bool {
        self.read_point();
        let (n, sign) = (self.width(), self.t.excess(self.t.basic[basis_row]).signum());
        NOISES.into_iter().any(|noise| {
            let entries = self.t.inverse_row.entries().filter(|entry| entry.1.abs() > noise);
            let multipliers = entries.map(|(row, weight)| (row, sign * weight / self.units[n + row]));
            self.programme.bound(0.0, multipliers, bounds, &self.point, &mut Vec::new()) > 0.0
        })
    }
}

/// Multipliers below these many units may be rounding, and a proof is tried without them.
const NOISES: [f64; 2] = [1e-14, 1e-10];

/// A power of two midway between the largest and the least magnitude.
fn middle(entries: impl Iterator<Item = f64>) -> f64 {
    /// The largest entry is at most this many times the result.
    const SPREAD: f64 = 1e3;
    let sizes = entries.map(f64::abs).filter(|&size| size > 0.0);
    let (least, most) = sizes.fold((f64::INFINITY, 0.0f64), |(least, most), size| (least.min(size), most.max(size)));
    if most > 0.0 { power_of_two((least.sqrt() * most.sqrt()).max(most / SPREAD)) } else { 1.0 }
}
