//! The bound of a box, bounds on its columns from the same programme, and feasible points from local solves.

use super::SpatialRelaxation;
use super::term::narrow;
use crate::atoms::Interval;
use crate::solve::Status;
use crate::solve::engines::Reoptimised;
use crate::solve::tree::branching::BranchCandidate;
use crate::solve::tree::relaxation::Relaxed;
use crate::solve::tree::search::BranchAndCut;

impl BranchAndCut<'_, '_> {
    /// Makes the relaxation that of the present box. Without `--global` it always is.
    pub fn fit_planes(&mut self) {
        if let (Some(global), Some(simplex)) = (&mut self.global, &mut self.simplex) {
            global.fit(&self.space, self.domain.bounds(), simplex);
        }
    }

    /// Narrows the box to where a feasible point may be no worse than the best, and says whether anything is left.
    fn tighten(&mut self) -> bool {
        let Some(global) = &self.global else { return true };
        if let Some(best) = &self.best {
            let (objective, constant) = (best.objective, self.space.programme.constant);
            let most = objective - constant + 1e-12 * (objective.abs() + constant.abs());
            self.domain.narrow((global.objective, f64::NEG_INFINITY, most));
        }
        global.tighten(&self.space, &mut self.domain)
    }

    fn solve_within(&mut self, bounds: Option<(&[f64], &[f64])>, cutoff: f64) -> Reoptimised {
        let simplex = self.simplex.as_mut().expect("a global search has a linear relaxation");
        let most_pivots = 1000 + 20 * (simplex.width() + simplex.height());
        self.solves += 1;
        simplex.solve(bounds.unwrap_or(self.domain.bounds()), cutoff, most_pivots, &|| self.run.halt().is_some())
    }

    /// Solves the relaxation, with so many rounds of cuts, and more while tangents have most to answer for.
    pub fn relax_globally(&mut self, rounds: usize) -> Relaxed {
        const MOST_ROUNDS: usize = 60;
        /// A round that closes this share of the gap earns another.
        const GAIN: f64 = 0.05;
        /// With no bound, the point comes from a box about the origin. It grows tenfold each round, up to this many times.
        const MOST_GROWTHS: i32 = 6;
        if self.run.halt().is_some() {
            return Relaxed::bounded(f64::NEG_INFINITY);
        } else if !self.tighten() {
            return Relaxed::bounded(f64::INFINITY);
        }
        self.fit_planes();
        let least = self.global.as_ref().map_or(f64::NEG_INFINITY, |global| self.domain.lower[global.objective]);
        let constant = self.space.programme.constant;
        let (mut known, mut growths, mut last) = (least + constant - 1e-15 * (least.abs() + constant.abs()), 0, None);
        for round in 0.. {
            let (bound, is_vertex) = match self.solve_within(None, self.cutoff) {
                Reoptimised::Above(bound) => return Relaxed::bounded(bound),
                Reoptimised::Optimal(bound) => (bound, true),
                Reoptimised::Unfinished(bound) => (bound, false),
            };
            let gain =
                if round == 0 { 1.0 } else { bound - known } / (self.cutoff - known).min(known.abs().max(bound.abs()));
            known = known.max(bound);
            if !is_vertex {
                growths += 1;
                if growths > MOST_GROWTHS || self.run.halt().is_some() {
                    break;
                }
                let (mut lower, mut upper) = (self.domain.lower.clone(), self.domain.upper.clone());
                for j in 0..self.problem.variables() {
                    let near = 0.0f64.max(lower[j]).min(upper[j]);
                    let reach = (near.abs() + self.space.units[j]) * 10.0f64.powi(growths);
                    (lower[j], upper[j]) = (lower[j].max(near - reach), upper[j].min(near + reach));
                }
                if !matches!(self.solve_within(Some((&lower, &upper)), f64::INFINITY), Reoptimised::Optimal(_)) {
                    continue;
                }
            }
            let is_whole = self.simplex.as_ref().is_some_and(|simplex| self.candidates(&simplex.point).is_empty());
            let (Some(global), Some(simplex)) = (&self.global, &mut self.simplex) else { break };
            let point = &*last.insert(simplex.point.clone());
            let is_due = round < rounds
                || !is_vertex
                || rounds > 0 && round < MOST_ROUNDS && {
                    let blame = is_whole.then(|| global.blame(&self.space, self.domain.bounds(), point));
                    gain > GAIN || blame.is_some_and(|blame| blame.convex > blame.nonconvex)
                };
            let mut cuts = if is_due { global.tangents(&self.space, point, false) } else { Vec::new() };
            cuts.extend(if is_due { global.products.separate(&self.space, point) } else { Vec::new() });
            if cuts.is_empty() {
                return Relaxed { point: last, is_vertex, ..Relaxed::bounded(if is_vertex { bound } else { known }) };
            }
            if simplex.height() > self.most_rows {
                simplex.drop_idle_rows(self.lasting_rows);
            }
            simplex.add_rows(&cuts);
        }
        Relaxed { point: last, ..Relaxed::bounded(known) }
    }

    /// Narrows the root by its relaxation for as long as that pays, and returns its bound.
    pub fn tighten_root(&mut self) -> f64 {
        const MOST_PASSES: usize = 8;
        /// A pass must take this share of the ranges, on average, to earn another.
        const SHRUNK: f64 = 0.1;
        let (mut bound, mut last) = (f64::NEG_INFINITY, None);
        for pass in 0..MOST_PASSES * usize::from(self.global.is_some()) {
            self.rescale(last.take());
            let relaxed = self.relax_globally(3);
            (bound, last) = (bound.max(relaxed.bound), relaxed.point.clone().filter(|_| relaxed.is_vertex));
            if let Some(point) =
                relaxed.point.filter(|it| pass < 2 && bound < self.cutoff && self.candidates(it).is_empty())
            {
                self.adopt(&point);
            }
            if self.best.is_none()
                && self.space.whole.is_empty()
                && pass == 0
                && bound < self.cutoff
                && self.run.halt().is_none()
            {
                self.descend(&self.problem.start, None, true);
            }
            if bound >= self.cutoff || self.unbounded.is_some() || self.run.halt().is_some() {
                break;
            }
            let Some(shrunk) = self.tighten_by_programmes() else { return f64::INFINITY };
            self.domain.commit();
            (self.space.lower, self.space.upper) = (self.domain.lower.clone(), self.domain.upper.clone());
            self.global.iter_mut().for_each(|global| global.measure(&self.space));
            if shrunk < SHRUNK || self.run.halt().is_some() {
                break;
            }
        }
        self.rescale(last);
        bound
    }

    /// Begins the relaxation again if the incumbent, or else its own last point, shows that the units were far off.
    fn rescale(&mut self, last: Option<Vec<f64>>) {
        let point = self.best.as_ref().map(|best| best.point.clone()).or(last).filter(|_| self.run.halt().is_none());
        let (Some(global), Some(simplex), Some(point)) = (&mut self.global, &mut self.simplex, point) else { return };
        if global.rescale(&mut self.space, &point[..self.problem.variables()]) {
            let pivots = simplex.pivots;
            *simplex = global.simplex(&self.space);
            (simplex.pivots, self.lasting_rows) = (pivots, simplex.height());
            self.touch_best();
        }
    }

    /// Adds the tangents at the incumbent.
    fn touch_best(&mut self) {
        let point = self.best.as_ref().map(|best| self.lifted(&best.point));
        if let (Some(global), Some(simplex), Some(point)) = (&self.global, &mut self.simplex, point) {
            simplex.add_rows(&global.tangents(&self.space, &global.exact(&point), true));
        }
    }

    /// Narrows a box that is to be split spatially, if that is within its share of the work. Says whether it has shrunk
    /// enough to be looked at again, unless nothing is left.
    pub fn tighten_node(&mut self, depth: usize, candidates: &[BranchCandidate]) -> Option<bool> {
        const SHARE: usize = 5;
        let is_due = |global: &SpatialRelaxation| global.tightening_work * SHARE < self.work();
        if depth == 0 || candidates[0].blame.is_none() || !self.global.as_ref().is_some_and(is_due) {
            return Some(false);
        }
        self.tighten_by_programmes().map(|shrunk| shrunk > 0.0 && self.run.halt().is_none())
    }

    /// Minimises and maximises the inputs of the planes over the relaxation. Returns the mean share that this takes from
    /// their ranges, or `None` if nothing is left.
    fn tighten_by_programmes(&mut self) -> Option<f64> {
        /// A pass has this many pivots for each range, but within these limits on its pivots times the programme's entries.
        const PIVOTS: usize = 20;
        const WORK: [usize; 2] = [2_000_000, 20_000_000];
        /// It gives up after this many ranges that do not shrink, and as many again for each that does.
        const TRIES: usize = 8;
        self.tighten().then_some(())?;
        self.fit_planes();
        let (before, global, simplex) = (self.work(), self.global.as_ref()?, self.simplex.as_ref()?);
        let inputs = global.slots.iter().flat_map(|slot| &global.terms[slot.0].inputs).map(|input| input.column);
        let is_open = |&j: &usize| self.domain.upper[j] - self.domain.lower[j] > f64::from(self.space.is_whole[j]);
        let mut columns: Vec<usize> = inputs.filter(is_open).collect();
        columns.sort_unstable();
        columns.dedup();
        let ranges: Vec<f64> = columns.iter().map(|&j| self.domain.upper[j] - self.domain.lower[j]).collect();
        let (basis, entries) = (simplex.basis(), simplex.programme.rows.nnz() + simplex.width());
        let most = (PIVOTS * columns.len()).clamp(WORK[0] / entries, WORK[1] / entries);
        let mut open: Vec<(usize, f64)> =
            [-1.0, 1.0].iter().flat_map(|&it| columns.iter().map(move |&j| (j, it))).collect();
        let (mut is_empty, mut cost) = (false, vec![0.0; self.space.units.len()]);
        let mut tries = TRIES;
        while let Some((j, sign)) =
            open.pop().filter(|_| tries > 0 && self.work() - before < most && self.run.halt().is_none())
        {
            cost[j] = sign;
            self.simplex.as_mut()?.set_cost(&cost, 0.0);
            cost[j] = 0.0;
            let ending = self.solve_within(None, f64::INFINITY);
            let (Reoptimised::Optimal(least) | Reoptimised::Above(least) | Reoptimised::Unfinished(least)) = ending;
            let mark = self.domain.mark();
            narrow(&self.space, &mut self.domain, j, Interval { lo: least, hi: f64::INFINITY }.scale(sign));
            let is_endless = self.domain.upper[j] - self.domain.lower[j] == f64::INFINITY;
            tries = tries + TRIES * usize::from(self.domain.mark() > mark) - usize::from(!is_endless);
            is_empty = least == f64::INFINITY || !self.domain.propagate(&self.space);
            let (point, domain) = (&self.simplex.as_ref()?.point, &self.domain);
            // A bound that a feasible point is on cannot be moved.
            let end = |j: usize, sign: f64| if sign > 0.0 { domain.lower[j] } else { domain.upper[j] };
            let is_met = |j, sign| matches!(ending, Reoptimised::Optimal(_)) && sign * (point[j] - end(j, sign)) <= 0.0;
            open.retain(|&(j, sign)| !is_empty && !is_met(j, sign));
        }
        let simplex = self.simplex.as_mut()?;
        simplex.set_cost(&self.space.programme.cost, self.space.programme.constant);
        simplex.set_basis(&basis);
        self.global.as_mut()?.tightening_work += self.work() - before;
        (!is_empty && self.tighten()).then_some(())?;
        let taken =
            columns.iter().zip(ranges).map(|(&j, range)| 1.0 - (self.domain.upper[j] - self.domain.lower[j]) / range);
        Some(taken.filter(|share| !share.is_nan()).sum::<f64>() / columns.len().max(1) as f64)
    }

    /// Takes from the box the values whose reduced cost alone lifts a bound past the incumbent.
    pub fn narrow_by_reduced_costs(&mut self, bound: f64) {
        let (Some(_), Some(simplex), Some(best)) = (&self.global, &self.simplex, &self.best) else { return };
        for (j, &slope) in simplex.reduced.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            let side = if slope > 0.0 { self.domain.lower[j] } else { self.domain.upper[j] };
            let reach = (best.objective - bound) / slope.abs() * (1.0 + 1e-6) + 1e-12 * side.abs();
            if side.is_finite() {
                narrow(&self.space, &mut self.domain, j, Interval::new(side - reach, side + reach));
            }
        }
    }

    /// Looks for a feasible point by a local solve from a point whose choices are made. That proves nothing of other points.
    pub fn solve_locally(&mut self, candidate: &[f64]) {
        /// In pivots times the programme's entries. A search that has taken this much, or whose root will, is worth one
        /// solve that also looks for better minima, as that of the model without `--global` does.
        const LONG: usize = 20_000_000;
        /// Any other may take this many rounds, and one more for each hundred pivots so far. One that needs more has a poor start.
        const ROUNDS: usize = 100;
        let (start, work) = (&candidate[..self.problem.variables()], self.work());
        let (Some(global), Some(simplex)) = (&mut self.global, &self.simplex) else { return };
        if std::mem::replace(&mut global.last_start, start.to_vec()) != start && self.run.halt().is_none() {
            let entries = simplex.programme.rows.nnz() + simplex.height();
            let explores = (work + simplex.height()).saturating_mul(entries) > LONG && !global.has_explored;
            self.descend(candidate, (!explores).then_some(ROUNDS + work / 100), explores);
        }
    }

    fn descend(&mut self, candidate: &[f64], most_rounds: Option<usize>, explores: bool) {
        self.global.iter_mut().for_each(|global| global.has_explored |= explores);
        self.fixed.set(&self.space, (candidate, candidate));
        (self.fixed.most_rounds, self.fixed.explores) = (most_rounds, explores);
        let outcome = self.fixed.solve(Some(candidate), f64::INFINITY, self.run);
        (self.fixed.most_rounds, self.fixed.explores) = (None, false);
        let Some(outcome) = self.checked(outcome) else { return };
        if outcome.status == Status::Unbounded {
            self.unbounded = Some(outcome);
            return;
        }
        let (mut point, cutoff) = (self.lifted(&outcome.solution.point), self.cutoff);
        self.space.whole.iter().for_each(|&j| point[j] = candidate[j]);
        self.offer(&point, outcome.status.is_solved().then_some(outcome));
        if self.cutoff < cutoff {
            self.touch_best();
        }
    }
}
