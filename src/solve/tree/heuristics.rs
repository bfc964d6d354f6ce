//! Primal heuristics, and the incumbent. A feasible point has exact whole numbers, and passes the verifier with them fixed.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use super::branching::BranchCandidate;
use super::continuous::bound_of;
use super::search::BranchAndCut;
use crate::solve::verify::{Proposal, Verifier};
use crate::solve::{Outcome, Status};

pub struct FeasiblePoint {
    pub point: Vec<f64>,
    pub objective: f64,
    /// How far below that the search's bound may end.
    pub allowance: f64,
    /// The solve with its choices fixed, if that is where it came from.
    pub outcome: Option<Outcome>,
}

impl BranchAndCut<'_, '_> {
    /// The nearest whole values in the box, with each indicator on if its column is not zero.
    pub fn rounded(&self, point: &[f64]) -> Vec<f64> {
        let mut candidate = point.to_vec();
        self.space.indicators.iter().for_each(|it| candidate[it.binary] = f64::from(!self.is_zero(point, it.column)));
        for &j in &self.space.whole {
            candidate[j] = candidate[j].round().max(self.domain.lower[j]).min(self.domain.upper[j]) + 0.0;
        }
        candidate
    }

    /// Keeps a point with whole values if it is feasible and better. Says whether it is feasible.
    pub fn offer(&mut self, point: &[f64], outcome: Option<Outcome>) -> bool {
        self.fixed.set(&self.space, (point, point));
        let (problem, settings) = (&self.fixed.problem, self.run.settings);
        let mut verifier = Verifier::new(problem, settings.tolerance);
        let mut proposal = Proposal::at(problem, point[..problem.variables()].to_vec());
        verifier.clip(&mut proposal.point);
        let is_feasible = verifier.is_feasible(&mut proposal);
        let verdict = verifier.optimum(&mut proposal);
        let is_exact = self.space.whole.iter().all(|&j| proposal.point[j] == point[j]);
        if !(is_feasible && is_exact && verdict.is_defined && verdict.residuals.feasibility <= settings.tolerance) {
            return false;
        }
        let objective = verdict.objective;
        if self.best.as_ref().is_none_or(|best| objective < best.objective) {
            let most =
                self.global.as_ref().map_or(f64::INFINITY, |global| verdict.size + global.least_scale(&self.space));
            // Boxes have been closed by the last incumbent's allowance, so it holds for as long as its cutoff does.
            let own = (settings.gap * verdict.size)
                .max(2.0 * settings.tolerance * verdict.scale.min(most))
                .max(1e-13 * objective.abs());
            let allowance =
                self.best.as_ref().map_or(own, |best| own.max(objective - (best.objective - best.allowance)));
            let step = self.step.filter(|step| objective.abs() < 1e9 * step).map_or(0.0, |step| 0.999 * step);
            self.cutoff = self.cutoff.min(objective - allowance.max(step));
            self.best = Some(FeasiblePoint { point: proposal.point, objective, allowance, outcome });
        }
        true
    }

    /// Solves for the continuous variables with the choices of a candidate. Returns a bound for those choices, and whether
    /// it is the last word on them.
    pub fn complete(&mut self, candidate: &[f64]) -> (f64, bool) {
        /// The most choices that are remembered.
        const MOST_KNOWN: usize = 10_000;
        if self.global.is_some() {
            self.solve_locally(candidate);
            return (f64::NEG_INFINITY, false);
        }
        let key: Vec<f64> = self.space.whole.iter().map(|&j| candidate[j]).collect();
        let mut hasher = FxHasher::default();
        key.iter().for_each(|value| value.to_bits().rotate_right(32).hash(&mut hasher));
        if let Some((_, known)) = self.completed.get(&hasher.finish()).filter(|known| known.0 == key) {
            return *known;
        }
        self.fixed.set(&self.space, (candidate, candidate));
        let from = Some(candidate).filter(|_| !self.problem.is_convex());
        let outcome = self.fixed.solve(from, f64::INFINITY, self.run);
        let Some(outcome) = self.checked(outcome) else { return (f64::NEG_INFINITY, false) };
        let mut found = (bound_of(self.problem, &outcome), false);
        match outcome.status {
            Status::Infeasible => found = (f64::INFINITY, true),
            Status::Unbounded => self.unbounded = Some(outcome),
            status => {
                self.add_tangents(&outcome);
                let mut point = outcome.solution.point.clone();
                self.space.whole.iter().for_each(|&j| point[j] = candidate[j]);
                found.1 = self.offer(&point, status.is_solved().then_some(outcome)) && status.is_solved();
            }
        }
        if self.completed.len() >= MOST_KNOWN.min(1_000_000 / key.len()) {
            self.completed.clear();
        }
        self.completed.insert(hasher.finish(), (key, found));
        found
    }

    /// Makes what it can of a relaxation's point whose choices are all but made.
    pub fn adopt(&mut self, point: &[f64]) {
        let candidate = self.rounded(point);
        let is_feasible = self.problem.is_convex() && self.offer(&candidate, None);
        if !is_feasible || self.outer.is_some() {
            self.complete(&candidate);
        }
    }

    /// Takes the choices of a start or an earlier answer, if it has made them all.
    pub fn start_from(&mut self, start: &[f64]) {
        let mut point = self.lifted(start);
        self.space.indicators.iter().for_each(|it| point[it.binary] = 0.0);
        if self.space.whole.iter().all(|&j| point[j].fract() == 0.0) {
            let (candidate, mark) = (self.rounded(&point), self.domain.mark());
            self.space.whole.iter().for_each(|&j| self.domain.narrow((j, candidate[j], candidate[j])));
            let is_possible = self.domain.propagate(&self.space);
            self.domain.undo(mark);
            if is_possible {
                self.offer(&candidate, None);
                self.complete(&candidate);
            }
        }
    }

    /// Fixes one candidate after another, by one of several rules, and turns back once at each dead end.
    pub fn dive(&mut self, point: &[f64]) {
        let (mark, before, mut point) = (self.domain.mark(), self.work(), point.to_vec());
        let basis = self.simplex.as_ref().map(|simplex| simplex.basis());
        self.dives += 1;
        for _ in 0..=2 * self.space.whole.len() {
            let candidates = self.candidates(&point);
            let ranked = candidates.iter().map(|it| (self.preference(it), it));
            let Some(((_, is_up), candidate)) = ranked.min_by(|a, b| a.0.0.total_cmp(&b.0.0)) else {
                self.adopt(&point);
                break;
            };
            let level = self.domain.mark();
            let next = [is_up, !is_up].into_iter().find_map(|is_up| {
                self.domain.undo(level);
                self.domain.narrow(candidate.side(is_up));
                (self.domain.propagate(&self.space) && self.run.halt().is_none()).then(|| self.relax(0).point)?
            });
            let Some(next) = next else { break };
            point = next;
        }
        self.domain.undo(mark);
        self.simplex.iter_mut().zip(&basis).for_each(|(simplex, basis)| simplex.set_basis(basis));
        self.dive_work += self.work() - before + 10;
    }

    /// How soon the present dive would fix a candidate, and whether upwards.
    fn preference(&self, candidate: &BranchCandidate) -> (f64, bool) {
        let (fraction, [down, up]) = (candidate.fraction, self.pseudocosts.gains(candidate));
        let is_up = match (self.dives % 4, &self.best) {
            (1, _) => true,
            (2, _) => return (up.min(down) / (up.max(down) + 1e-100), up < down),
            (3, Some(best)) => best.point[candidate.column] > candidate.below,
            _ => fraction > 0.5,
        };
        (candidate.distance(is_up), is_up)
    }
}
