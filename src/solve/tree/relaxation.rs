//! A bound and a point for the present box: from the simplex method with cuts, or from the default method.

use super::continuous::bound_of;
use super::cuts;
use super::search::BranchAndCut;
use crate::diagnostic::Diagnostic;
use crate::solve::engines::Reoptimised;
use crate::solve::verify::Proposal;
use crate::solve::{Outcome, Status};

pub struct Relaxed {
    pub bound: f64,
    /// Over all the columns. There is none if the bound has reached the cutoff, or if nothing was found.
    pub point: Option<Vec<f64>>,
    /// Whether the simplex method's reduced costs go with the bound.
    pub is_vertex: bool,
    /// The proof that there is no bound.
    pub unbounded: Option<Outcome>,
}

impl Relaxed {
    pub fn bounded(bound: f64) -> Self {
        Self { bound, point: None, is_vertex: false, unbounded: None }
    }
}

impl BranchAndCut<'_, '_> {
    /// Solves the relaxation, with up to so many rounds of tangents.
    pub fn relax(&mut self, rounds: usize) -> Relaxed {
        /// An output may miss its atom by this share of itself.
        const SHARE: f64 = 1e-5;
        if self.global.is_some() {
            return self.relax_globally(rounds);
        }
        let (mut round, mut known) = (0, f64::NEG_INFINITY);
        while let Some(simplex) = &mut self.simplex {
            let most_pivots = 1000 + 20 * (simplex.width() + simplex.height());
            self.solves += 1;
            let bound =
                match simplex.solve(self.domain.bounds(), self.cutoff, most_pivots, &|| self.run.halt().is_some()) {
                    Reoptimised::Above(bound) => return Relaxed::bounded(bound),
                    Reoptimised::Optimal(bound) => bound,
                    Reoptimised::Unfinished(bound) => {
                        known = known.max(bound);
                        break;
                    }
                };
            let outer = self.outer.as_mut().filter(|_| round < rounds);
            let cuts = outer.map_or_else(Vec::new, |outer| outer.separate(&self.space, &simplex.point, SHARE));
            if cuts.is_empty() {
                return Relaxed { point: Some(simplex.point.clone()), is_vertex: true, ..Relaxed::bounded(bound) };
            }
            if simplex.height() > self.most_rows {
                simplex.drop_idle_rows(self.lasting_rows);
            }
            simplex.add_rows(&cuts);
            (round, known) = (round + 1, bound);
        }
        let relaxed = self.relax_exactly();
        Relaxed { bound: relaxed.bound.max(known), ..relaxed }
    }

    pub fn relax_exactly(&mut self) -> Relaxed {
        if self.run.halt().is_some() || self.global.is_some() {
            return Relaxed::bounded(f64::NEG_INFINITY);
        }
        self.relaxed.set(&self.space, self.domain.bounds());
        let cutoff = if self.problem.is_convex() { self.cutoff } else { f64::INFINITY };
        let outcome = self.relaxed.solve(None, cutoff, self.run);
        let Some(outcome) = self.checked(outcome) else { return Relaxed::bounded(f64::NEG_INFINITY) };
        let bound = match outcome.status {
            Status::Infeasible => f64::INFINITY,
            Status::LocallyInfeasible => {
                self.has_guessed = true;
                f64::INFINITY
            }
            _ => bound_of(self.problem, &outcome),
        };
        self.add_tangents(&outcome);
        let is_usable = bound < self.cutoff && outcome.solution.point.iter().all(|x| x.is_finite());
        let point = is_usable.then(|| self.lifted(&outcome.solution.point));
        Relaxed {
            point,
            unbounded: Some(outcome).filter(|it| it.status == Status::Unbounded),
            ..Relaxed::bounded(bound)
        }
    }

    /// Keeps a fault, which ends the search.
    pub fn checked(&mut self, outcome: Result<Outcome, Diagnostic>) -> Option<Outcome> {
        outcome.map_err(|fault| self.fault = Some(fault)).ok()
    }

    /// A point of the problem with its counted expressions. The outputs are left at zero.
    pub fn lifted(&self, point: &[f64]) -> Vec<f64> {
        let (mut lifted, mut rows) = (point.to_vec(), None);
        lifted.resize(self.space.units.len(), 0.0);
        for it in self.space.indicators.iter().filter(|it| it.column >= point.len()) {
            lifted[it.column] = rows.get_or_insert_with(|| self.problem.affine(point))[it.row];
        }
        lifted
    }

    pub fn add_tangents(&mut self, outcome: &Outcome) {
        if let (Some(outer), Some(state), true) = (&mut self.outer, &outcome.solution.state, outcome.status.is_solved())
        {
            let proposal =
                Proposal { point: outcome.solution.point.clone(), duals: state.duals().to_vec(), tangents: Vec::new() };
            let cuts = outer.tangents(&self.space, proposal);
            self.simplex.iter_mut().for_each(|simplex| simplex.add_rows(&cuts));
        }
    }

    /// Adds rounds of cuts at the root, for as long as they raise its bound.
    pub fn cut_root(&mut self) {
        const MOST_ROUNDS: usize = 50;
        /// The rounds end when three in a row have each gained less than this share of the gain so far.
        const STALLED: f64 = 0.005;
        if self.outer.is_some() {
            self.relax_exactly();
        }
        let (mut bounds, mut stalls) = (Vec::new(), 0);
        while bounds.len() < MOST_ROUNDS && stalls < 3 && self.simplex.is_some() {
            let Relaxed { bound, point: Some(point), is_vertex: true, .. } = self.relax(3) else { break };
            if let Some((first, last)) = bounds.first().zip(bounds.last()) {
                stalls = if bound - last <= STALLED * (bound - first) { stalls + 1 } else { 0 };
            }
            bounds.push(bound);
            let is_whole = self.candidates(&point).is_empty();
            let Some(simplex) = self.simplex.as_mut().filter(|_| !is_whole) else { break };
            let cuts = cuts::separate(&self.space, simplex, &|| self.run.halt().is_some());
            if cuts.is_empty() {
                break;
            }
            if bounds.len() % 3 == 0 {
                simplex.drop_idle_rows(self.lasting_rows);
            }
            simplex.add_rows(&cuts);
        }
        if self.simplex.is_some() && self.relax(3).is_vertex {
            self.simplex.iter_mut().for_each(|simplex| simplex.drop_idle_rows(self.lasting_rows));
        }
        self.lasting_rows = self.simplex.as_ref().map_or(0, |simplex| simplex.height());
        self.most_rows = self.lasting_rows + 50 + 4 * (self.space.units.len() - self.problem.variables());
    }
}
