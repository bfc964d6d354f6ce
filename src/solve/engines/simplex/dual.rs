//! Pivots that keep the reduced costs' signs and bring the values within their bounds.
//!
//! The leaving row is chosen by steepest edge (Forrest and Goldfarb). The ratio test flips bounded variables for as long
//! as that pays (Fourer), and takes the largest pivot among near ties (Harris). Koberstein's thesis has all three.

use super::tableau::{BasisStatus, Halt, Tableau};
use crate::linalg::{Scattered, dot};

const POSTPONED: f64 = 1e100;

#[derive(Clone)]
pub struct DualSimplex {
    /// For each basic variable, the squared length of its row of B⁻¹.
    weights: Vec<f64>,
    /// The basis rows whose values may be out of bounds, and for each basis row whether it is among them.
    suspects: Vec<usize>,
    is_suspect: Vec<bool>,
    /// Where the last look among them ended, and the work until then.
    next: usize,
    work: usize,
    candidates: Vec<Entering>,
    solved: Scattered,
    flipped: Scattered,
}

/// A variable whose reduced cost falls to zero from `slack`, at this `rate`.
#[derive(Clone, Copy, Default)]
struct Entering {
    variable: usize,
    rate: f64,
    slack: f64,
}

impl DualSimplex {
    pub fn new(tableau: &Tableau) -> Self {
        let (len, height) = (tableau.cost.len(), tableau.lp.rows.rows());
        Self {
            weights: vec![1.0; len],
            suspects: Vec::new(),
            is_suspect: Vec::new(),
            next: 0,
            work: 0,
            candidates: vec![Entering::default(); len + 1],
            solved: Scattered::new(height),
            flipped: Scattered::new(height),
        }
    }

    /// Keeps the weights for another solve, whose work is counted afresh.
    pub fn resume(&mut self) {
        self.work = 0;
        self.weights.iter_mut().filter(|weight| **weight >= POSTPONED).for_each(|weight| *weight = 1.0);
    }

    /// Puts a basic variable behind the others that are out of bounds.
    pub fn postpone(&mut self, variable: usize) {
        self.weights[variable] = POSTPONED;
    }

    /// Pivots from a refreshed tableau.
    pub fn run(&mut self, t: &mut Tableau) -> Halt {
        (self.suspects, self.is_suspect) = ((0..t.basic.len()).collect(), vec![true; t.basic.len()]);
        let mut objective = if t.cutoff.is_finite() { dot(&t.cost, &t.value) } else { 0.0 };
        while !t.is_stale() {
            let Some(basis_row) = self.choose_row(t) else { return Halt::Optimal };
            if objective > t.cutoff {
                return Halt::Cutoff;
            }
            let leaving = t.basic[basis_row];
            let excess = t.excess(leaving);
            t.find_row(basis_row);
            let Some((chosen, flips)) = self.choose_column(t, excess) else { return Halt::Infeasible(basis_row) };
            let entering = chosen.variable;
            t.find_column(entering);
            if !t.is_sound(basis_row, entering) {
                if t.lu.replacements() == 0 {
                    self.postpone(leaving);
                }
                break;
            }
            objective += self.flip(t, flips);
            // A reduced cost that is a little past zero is shifted there, so that no step goes backwards.
            if chosen.slack < 0.0 {
                t.cost[entering] -= std::mem::take(&mut t.reduced[entering]);
            }
            let reduced = t.reduced[entering];
            t.step_reduced(basis_row, reduced / t.row.values[entering]);
            let (bound, pivot) =
                (if excess > 0.0 { t.upper[leaving] } else { t.lower[leaving] }, t.column.values[basis_row]);
            let step = (t.value[leaving] - bound) / pivot;
            t.step_values(entering, step);
            objective += reduced * step;
            self.reweigh(t, entering, pivot);
            t.pivot(basis_row, entering, excess);
        }
        Halt::Stale
    }

    /// Among very many suspects, it looks in turn at as many as cost what the last pivot did.
    fn choose_row(&mut self, t: &mut Tableau) -> Option<usize> {
        let (mut best, mut merit, mut seen) = (None, 0.0, 0);
        let (most, all) = ((t.lu.work - self.work) / 2, self.suspects.len());
        while seen < all && (seen < most || best.is_none()) && !self.suspects.is_empty() {
            self.next = if self.next < self.suspects.len() { self.next } else { 0 };
            let basis_row = self.suspects[self.next];
            let (excess, weight) = (t.excess(t.basic[basis_row]).abs(), self.weights[t.basic[basis_row]]);
            if excess > t.tolerance {
                if excess * excess > merit * weight {
                    (best, merit) = (Some(basis_row), excess * excess / weight);
                }
                (self.next, seen) = (self.next + 1, seen + 1);
            } else {
                self.is_suspect[self.suspects.swap_remove(self.next)] = false;
            }
        }
        t.lu.work += 2 * seen;
        self.work = t.lu.work;
        best
    }

    /// The entering variable, and how many of the first candidates go to their other bounds.
    fn choose_column(&mut self, t: &Tableau, excess: f64) -> Option<(Entering, usize)> {
        let least = if t.lu.replacements() < 10 { 1e-9 } else { 1e-7 };
        let (mut count, mut reach) = (0, f64::INFINITY);
        for (variable, entry) in t.row.entries() {
            self.candidates[count].variable = variable;
            count += usize::from(t.status[variable].usable(excess.signum() * entry) > least);
        }
        let candidates = &mut self.candidates[..count];
        for candidate in candidates.iter_mut() {
            let (rate, reduced) = (excess.signum() * t.row.values[candidate.variable], t.reduced[candidate.variable]);
            (candidate.rate, candidate.slack) = (rate.abs(), reduced * rate.signum());
            if candidate.slack + t.tolerance < reach * candidate.rate {
                reach = (candidate.slack + t.tolerance) / candidate.rate;
            }
        }
        // Ever longer steps are tried, until the flips within one would take up all the excess.
        let relief =
            |candidate: &Entering| candidate.rate * (t.upper[candidate.variable] - t.lower[candidate.variable]);
        let (mut near, mut left) = (0, excess.abs() - t.tolerance);
        while left > 0.0 {
            (near < count && reach.is_finite()).then_some(())?;
            reach = 4.0 * reach.max(t.tolerance);
            let first = near;
            for k in first..count {
                if candidates[k].slack <= reach * candidates[k].rate {
                    left -= relief(&candidates[k]);
                    candidates.swap(near, k);
                    near += 1;
                }
            }
        }
        let candidates = &mut candidates[..near];
        candidates.sort_unstable_by(|a, b| (a.slack / a.rate).total_cmp(&(b.slack / b.rate)));
        // Each group of near ties offers its largest pivot. The last is taken that is not small beside an earlier one.
        let (mut best, mut largest, mut first, mut left) = (None, 0.0f64, 0, excess.abs() - t.tolerance);
        while left > 0.0 && first < near {
            let (mut limit, mut end, mut offer) = (f64::INFINITY, first, candidates[first]);
            while let Some(next) = candidates.get(end).filter(|next| next.slack <= limit * next.rate) {
                limit = limit.min((next.slack.max(0.0) + t.tolerance) / next.rate);
                offer = if next.rate > offer.rate { *next } else { offer };
                (left, end) = (left - relief(next), end + 1);
            }
            if offer.rate >= (0.1 * largest).min(1.0) {
                best = Some((offer, first));
            }
            (largest, first) = (largest.max(offer.rate), end);
        }
        best
    }

    /// Moves the first candidates to their other bounds, and returns what that costs.
    fn flip(&mut self, t: &mut Tableau, count: usize) -> f64 {
        let mut cost = 0.0;
        if count == 0 {
            return cost;
        }
        self.flipped.clear();
        for &Entering { variable, .. } in &self.candidates[..count] {
            let before = t.value[variable];
            t.rest(variable, if t.status[variable] == BasisStatus::AtLower { 1.0 } else { -1.0 });
            cost += t.reduced[variable] * (t.value[variable] - before);
            self.flipped.add_all(t.value[variable] - before, t.lp.columns.row(variable));
        }
        self.flipped.gather();
        t.lu.solve(self.flipped.entries(), false, &mut self.solved);
        for (basis_row, change) in self.solved.entries() {
            t.value[t.basic[basis_row]] -= change;
            self.suspects.extend((!std::mem::replace(&mut self.is_suspect[basis_row], true)).then_some(basis_row));
        }
        cost
    }

    /// Brings the weights to the next basis, and suspects the basis rows whose values have moved.
    fn reweigh(&mut self, t: &mut Tableau, entering: usize, pivot: f64) {
        const LEAST_WEIGHT: f64 = 1e-4;
        let own = t.inverse_row.entries().map(|entry| entry.1 * entry.1).sum::<f64>() / (pivot * pivot);
        t.lu.solve(t.inverse_row.entries(), false, &mut self.solved);
        let twice = 2.0 / pivot;
        for (basis_row, rate) in t.column.entries() {
            let weight = &mut self.weights[t.basic[basis_row]];
            *weight = (*weight + rate * (own * rate - twice * self.solved.values[basis_row])).max(LEAST_WEIGHT);
            if !std::mem::replace(&mut self.is_suspect[basis_row], true) {
                self.suspects.push(basis_row);
            }
        }
        self.weights[entering] = own.max(LEAST_WEIGHT);
    }
}
