//! Branch and bound: take the open node with the least bound, and plunge from it while that stays promising.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::branching::{Branch, BranchCandidate, Pseudocosts};
use super::continuous::Continuous;
use super::domain::Domain;
use super::global::SpatialRelaxation;
use super::heuristics::FeasiblePoint;
use super::outer::OuterApproximation;
use super::queue::{OpenNode, Queue};
use super::space::{Space, atoms};
use crate::diagnostic::Diagnostic;
use crate::lower::Problem;
use crate::solve::engines::{DUAL_ACTIVE_SET, WarmSimplex};
use crate::solve::run::{Run, Stop};
use crate::solve::{Outcome, Progress, Residuals};

pub struct BranchAndCut<'p, 'r> {
    pub problem: &'p Problem,
    pub run: &'p mut Run<'r>,
    pub space: Space,
    pub domain: Domain,
    /// The linear relaxation, if nodes are solved on it, and what keeps it close to the atoms.
    pub simplex: Option<WarmSimplex>,
    pub outer: Option<OuterApproximation<'p>>,
    /// In place of that, for a nonconvex problem whose optimum is to be proved.
    pub global: Option<SpatialRelaxation>,
    /// Its rows that are never dropped, and how many it may have before the others are.
    pub lasting_rows: usize,
    pub most_rows: usize,
    pub relaxed: Continuous,
    pub fixed: Continuous,
    pub completed: FxHashMap<u64, (Vec<f64>, (f64, bool))>,
    pub pseudocosts: Pseudocosts,
    pub queue: Queue,
    pub best: Option<FeasiblePoint>,
    /// A box whose bound reaches this holds no feasible point that is enough better than the best.
    pub cutoff: f64,
    /// The step between the objective's values.
    pub step: Option<f64>,
    /// The least bound of the boxes that were closed, and of those that could be neither closed nor split.
    pub closed: f64,
    pub unresolved: f64,
    /// Whether a box was left on a local search's word that it is empty.
    pub has_guessed: bool,
    pub unbounded: Option<Outcome>,
    pub fault: Option<Diagnostic>,
    pub solves: usize,
    pub dives: usize,
    pub dive_work: usize,
    pub trial_work: usize,
    /// The steps that other threads have taken.
    pub others_steps: usize,
}

/// A candidate, with a bound for each of its sides.
type Branching = (BranchCandidate, [f64; 2]);

impl<'p, 'r> BranchAndCut<'p, 'r> {
    pub fn new(
        problem: &'p Problem,
        space: Space,
        domain: Domain,
        mut global: Option<SpatialRelaxation>,
        run: &'p mut Run<'r>,
    ) -> Result<Self, Diagnostic> {
        let is_polyhedral = atoms(problem).all(|block| block.hinge().is_some());
        let outer = OuterApproximation::new(problem, &space, run.settings.tolerance)
            .filter(|outer| is_polyhedral || !(outer.is_coupled() && (DUAL_ACTIVE_SET.fits)(problem)))
            .filter(|_| !run.settings.with.iter().any(|entry| entry.0 == "engine"));
        let simplex = global.as_mut().map(|global| global.simplex(&space));
        let simplex =
            simplex.or_else(|| outer.is_some().then(|| WarmSimplex::new(space.programme.clone(), &space.units)));
        Ok(Self {
            problem,
            run,
            outer: outer.filter(|_| !is_polyhedral),
            lasting_rows: simplex.as_ref().map_or(0, WarmSimplex::height),
            simplex,
            most_rows: usize::MAX,
            relaxed: Continuous::new(problem, &space, true)?,
            fixed: Continuous::new(problem, &space, false)?,
            completed: FxHashMap::default(),
            pseudocosts: Pseudocosts::new(space.units.len()),
            queue: Queue::default(),
            best: None,
            cutoff: f64::INFINITY,
            step: space.objective_step().filter(|_| problem.is_convex() || global.is_some()),
            global,
            closed: f64::INFINITY,
            unresolved: f64::INFINITY,
            has_guessed: false,
            unbounded: None,
            fault: None,
            solves: 0,
            dives: 0,
            dive_work: 0,
            trial_work: 0,
            others_steps: 0,
            space,
            domain,
        })
    }

    /// Searches until no node is open, or else says what stopped it.
    pub fn explore(&mut self) -> Option<Stop> {
        let bound = self.tighten_root();
        self.is_open(bound).then_some(())?;
        self.cut_root();
        self.queue.push(OpenNode { bound, ..OpenNode::default() });
        self.search_in_parallel().or_else(|| self.run.halt().filter(|_| self.unresolved < self.cutoff))
    }

    /// Takes open nodes until there are none, or it has done about so much work.
    pub fn search_for(&mut self, work: usize) -> Option<Stop> {
        let end = self.work() + work;
        while let Some(node) = (self.work() < end).then(|| self.queue.pop()).flatten() {
            if node.bound >= self.cutoff {
                self.close(node.bound);
                continue;
            }
            if let Some(stop) = self.stop() {
                self.queue.push(node);
                return Some(stop);
            }
            self.domain.undo(0);
            node.changes.iter().for_each(|&change| self.domain.narrow(change));
            self.simplex.iter_mut().zip(&node.basis).for_each(|(simplex, basis)| simplex.set_basis(basis));
            self.plunge(node);
        }
        None
    }

    fn stop(&self) -> Option<Stop> {
        self.run.limit(usize::MAX).or((self.fault.is_some() || self.unbounded.is_some()).then_some(Stop::Stalled))
    }

    fn plunge(&mut self, mut node: OpenNode) {
        /// A plunge ends when its bound has crossed this share of the gap.
        const FARTHEST: f64 = 0.4;
        loop {
            self.run.rounds += 1;
            let Some((candidate, bounds)) = self.visit(&mut node) else { return self.show(f64::INFINITY) };
            self.show(node.bound);
            if node.depth == 0 {
                self.domain.commit();
            }
            let mut changes = self.domain.changes(0);
            changes.retain(|change| self.space.is_whole[change.0] || self.global.is_some());
            let basis = self.simplex.as_ref().map(|simplex| Arc::new(simplex.basis()));
            let child = |is_up: bool| OpenNode {
                bound: bounds[usize::from(is_up)].max(node.bound),
                depth: node.depth + 1,
                changes: [&changes[..], &[candidate.side(is_up)]].concat(),
                basis: basis.clone(),
                step: Some(Branch { candidate, is_up, from: node.bound }),
            };
            let [down, up] = self.pseudocosts.gains(&candidate);
            let is_up = if self.best.is_some() { up <= down } else { candidate.fraction > 0.3 };
            let (next, other) = (child(is_up), child(!is_up));
            self.queue.push(other);
            let least = self.queue.bound().min(node.bound);
            if next.bound >= self.cutoff.min(least + FARTHEST * (self.cutoff - least)) || self.stop().is_some() {
                return self.queue.push(next);
            }
            self.domain.narrow(candidate.side(is_up));
            node = next;
        }
    }

    /// Bounds the present box, and either disposes of it or says how to split it.
    fn visit(&mut self, node: &mut OpenNode) -> Option<Branching> {
        /// Whole numbers without bounds can be split for ever. This many levels more than there are of them is too deep.
        const DEEPEST: usize = 2000;
        /// How often a point that looks whole is cut off by tangents, before the default method has a turn.
        const MOST_RETRIES: usize = 8;
        let mut retries = 0;
        loop {
            self.domain.propagate(&self.space).then_some(())?;
            let rounds = if node.depth == 0 { 10 } else { 1 + retries };
            let relaxed = if retries < MOST_RETRIES { self.relax(rounds) } else { self.relax_exactly() };
            node.step.take().into_iter().for_each(|step| self.pseudocosts.record(step, relaxed.bound));
            node.bound = node.bound.max(relaxed.bound);
            self.is_open(node.bound).then_some(())?;
            if relaxed.is_vertex {
                self.fix_by_reduced_costs(relaxed.bound);
            }
            let has_point = relaxed.point.is_some();
            let point = relaxed.point.unwrap_or_else(|| self.lifted(&self.problem.start));
            let mut candidates = if has_point { self.candidates(&point) } else { Vec::new() };
            if candidates.is_empty() {
                candidates = self.spatial_candidates(&point, relaxed.bound, relaxed.is_vertex);
                self.is_open(node.bound).then_some(())?;
            }
            if node.depth > DEEPEST + 2 * self.space.whole.len() {
                return self.abandon(node.bound);
            }
            if candidates.is_empty() {
                if has_point {
                    self.adopt(&point);
                }
                self.is_open(node.bound).then_some(())?;
                if let Some(outcome) = relaxed.unbounded.filter(|outcome| self.keeps_choices(&point, outcome)) {
                    self.unbounded = Some(outcome);
                    return self.abandon(node.bound);
                }
                let Some(candidate) = self.any_split(&point) else {
                    let (bound, is_final) = self.complete(&self.rounded(&point));
                    return match bound.max(node.bound) {
                        bound if is_final || bound >= self.cutoff => self.close(bound),
                        bound => self.abandon(bound),
                    };
                };
                if relaxed.is_vertex && self.outer.is_some() && retries < MOST_RETRIES {
                    retries += 1;
                    continue;
                }
                let is_endless =
                    (self.domain.upper[candidate.column] - self.domain.lower[candidate.column]).is_infinite();
                if is_endless && !relaxed.bound.is_finite() && self.run.halt().is_none() {
                    return self.abandon(node.bound);
                }
                return Some((candidate, [node.bound; 2]));
            }
            match self.tighten_node(node.depth, &candidates) {
                Some(true) => continue,
                other => other?,
            };
            let (candidate, bounds) = self.choose(&candidates, relaxed.bound);
            if let Some(side) = bounds.iter().position(|&bound| bound >= self.cutoff)
                && (self.domain.upper[candidate.column] - self.domain.lower[candidate.column]).is_finite()
                && self.run.halt().is_none()
            {
                self.close(bounds[side]);
                self.domain.narrow(candidate.side(side == 0));
                continue;
            }
            let share = if self.best.is_some() { 20 } else { 4 };
            while (self.dive_work * share <= self.work() || self.dives < 2) && self.run.halt().is_none() {
                self.domain.propagate(&self.space).then_some(())?;
                self.dive(&point);
                if node.depth > 0 || self.dives >= 4 {
                    break;
                }
            }
            return self.is_open(node.bound).then_some((candidate, bounds));
        }
    }

    fn is_open(&mut self, bound: f64) -> bool {
        if bound >= self.cutoff {
            self.close(bound);
        }
        bound < self.cutoff
    }

    fn close(&mut self, bound: f64) -> Option<Branching> {
        self.closed = self.closed.min(bound);
        None
    }

    fn abandon(&mut self, bound: f64) -> Option<Branching> {
        self.unresolved = self.unresolved.min(bound);
        None
    }

    /// Takes from the box the whole values whose reduced cost alone lifts the bound to the cutoff.
    fn fix_by_reduced_costs(&mut self, bound: f64) {
        let Some(simplex) = self.simplex.as_ref().filter(|_| self.cutoff.is_finite()) else { return };
        if self.global.is_some() {
            return self.narrow_by_reduced_costs(bound);
        }
        for &j in &self.space.whole {
            let (slope, lower, upper) = (simplex.reduced[j] * (1.0 - 1e-9), self.domain.lower[j], self.domain.upper[j]);
            let steps = ((self.cutoff - bound) / slope.abs()).ceil().max(1.0);
            if steps <= (upper - lower).min(1e9) && if slope > 0.0 { lower } else { upper }.is_finite() {
                self.closed = self.closed.min(bound + steps * slope.abs());
                self.domain.narrow(if slope > 0.0 {
                    (j, lower, lower + steps - 1.0)
                } else {
                    (j, upper - steps + 1.0, upper)
                });
            }
        }
    }

    /// Whether a relaxation's ray starts at a feasible point and passes through feasible points without end.
    fn keeps_choices(&mut self, point: &[f64], outcome: &Outcome) -> bool {
        const MOST_MULTIPLE: u32 = 1000;
        let (Some(ray), candidate) = (&outcome.ray, self.rounded(point)) else { return false };
        let mut rates = vec![0.0; self.problem.rows()];
        self.problem.basis.apply(&self.problem.linear, ray, &mut rates);
        let moves = self.space.whole.iter().map(|&j| ray[j].abs()).filter(|&rate| rate > 0.0);
        let least = moves.clone().fold(f64::INFINITY, f64::min);
        let is_whole = |value: f64| (value - value.round()).abs() <= 1e-12 * value.min(1e3);
        (1..=MOST_MULTIPLE).any(|multiple| moves.clone().all(|rate| is_whole(f64::from(multiple) * rate / least)))
            && self.space.indicators.iter().all(|it| candidate[it.binary] == 1.0 || rates[it.row] == 0.0)
            && self.offer(&candidate, None)
    }

    /// About the pivots so far. It shares out the effort, which a clock would do differently in each run.
    pub fn work(&self) -> usize {
        /// A step of another engine, in pivots.
        const STEP: usize = 20;
        let linear = self.simplex.as_ref().map_or(0, |simplex| simplex.pivots + 3 * self.solves);
        linear + STEP * (self.relaxed.steps + self.fixed.steps)
    }

    /// No feasible point is better than this, given a bound for the box in hand.
    pub fn bound(&self, in_hand: f64) -> Option<f64> {
        let mut bound = in_hand.min(self.queue.bound()).min(self.closed).min(self.unresolved);
        let constant = self.space.programme.constant;
        if let Some(step) = self.step.filter(|step| bound.abs().max(constant.abs()) < 1e9 * step) {
            bound = constant + step * ((bound - constant) / step - 5e-4).ceil();
        }
        let bound = self.best.as_ref().map_or(bound, |best| bound.min(best.objective));
        (bound.is_finite() && self.is_proving()).then_some(bound)
    }

    /// Whether the bounds of its boxes are proved. Those of local solves are not.
    pub fn is_proving(&self) -> bool {
        self.problem.is_convex() || self.global.is_some()
    }

    pub fn show(&mut self, in_hand: f64) {
        let (objective, bound) = (self.best.as_ref().map_or(f64::NAN, |best| best.objective), self.bound(in_hand));
        self.run.show(Progress {
            round: self.run.rounds,
            inner_steps: self.steps(),
            objective: self.problem.sign * objective,
            bound: bound.map(|bound| self.problem.sign * bound),
            residuals: Residuals { gap: relative_gap(objective, bound), ..Residuals::default() },
            ..Progress::default()
        });
    }

    pub fn steps(&self) -> usize {
        self.simplex.as_ref().map_or(0, |simplex| simplex.pivots)
            + self.relaxed.steps
            + self.fixed.steps
            + self.others_steps
    }
}

pub fn relative_gap(objective: f64, bound: Option<f64>) -> f64 {
    match bound {
        Some(bound) if bound >= objective => 0.0,
        Some(bound) if objective.is_finite() => (objective - bound) / objective.abs().max(bound.abs()),
        _ => f64::INFINITY,
    }
}
