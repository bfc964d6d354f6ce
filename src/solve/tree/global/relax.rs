//! The bound of a box, bounds on its columns from the same programme, and plans from local solves.

use super::term::narrow;
use crate::atoms::Interval;
use crate::solve::Status;
use crate::solve::engines::Reoptimised;
use crate::solve::tree::relaxation::Relaxed;
use crate::solve::tree::search::Search;

impl Search<'_, '_> {
    /// Makes the relaxation that of the present box. Without `--global` it always is.
    pub fn fit_planes(&mut self) {
        if let (Some(global), Some(simplex)) = (&mut self.global, &mut self.simplex) {
            global.fit(&self.space, self.domain.bounds(), simplex);
        }
    }

    /// Narrows the box to where a plan may be no worse than the best, and says whether anything is left.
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
        if !self.tighten() {
            return Relaxed::bounded(f64::INFINITY);
        }
        self.fit_planes();
        let (mut known, mut growths, mut last) = (f64::NEG_INFINITY, 0, None);
        for round in 0.. {
            let (bound, is_vertex) = match self.solve_within(None, self.cutoff) {
                Reoptimised::Above(bound) => return Relaxed::bounded(bound),
                Reoptimised::Optimal(bound) => (bound, true),
                Reoptimised::Unfinished(bound) => (bound, false),
            };
            let gain = (bound - known) / (self.cutoff - known).min(known.abs().max(bound.abs()));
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
            cuts.extend(if is_due { global.moments.separate(&self.space, point) } else { Vec::new() });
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

    /// Narrows the root by its relaxation for as long as that pays, and says whether it may still hold a better plan.
    pub fn tighten_root(&mut self) -> bool {
        const MOST_PASSES: usize = 8;
        /// A pass must take this share of the ranges, on average, to earn another.
        const SHRUNK: f64 = 0.1;
        for pass in 0..MOST_PASSES * usize::from(self.global.is_some()) {
            let relaxed = self.relax_globally(3);
            if relaxed.bound >= self.cutoff {
                self.closed = self.closed.min(relaxed.bound);
                return false;
            }
            if let Some(point) = relaxed.point.filter(|point| pass < 2 && self.candidates(point).is_empty()) {
                self.adopt(&point);
            }
            let Some(shrunk) = (if relaxed.bound < self.cutoff { self.tighten_by_programmes() } else { Some(0.0) })
            else {
                return false;
            };
            self.domain.commit();
            (self.space.lower, self.space.upper) = (self.domain.lower.clone(), self.domain.upper.clone());
            self.global.iter_mut().for_each(|global| global.measure(&self.space));
            if shrunk < SHRUNK || self.run.halt().is_some() {
                break;
            }
        }
        true
    }

    /// Minimises and maximises the inputs of the planes over the relaxation. Returns the mean share that this takes from
    /// their ranges, or `None` if nothing is left.
    pub fn tighten_by_programmes(&mut self) -> Option<f64> {
        /// In entries of the programme, times pivots.
        const MOST_WORK: usize = 20_000_000;
        self.tighten().then_some(())?;
        self.fit_planes();
        let (before, global, simplex) = (self.work(), self.global.as_ref()?, self.simplex.as_ref()?);
        let inputs = global.slots.iter().flat_map(|slot| &global.terms[slot.0].inputs).map(|input| input.column);
        let is_open = |&j: &usize| self.domain.upper[j] - self.domain.lower[j] > f64::from(self.space.is_whole[j]);
        let mut columns: Vec<usize> = inputs.filter(is_open).collect();
        columns.sort_unstable();
        columns.dedup();
        let ranges: Vec<f64> = columns.iter().map(|&j| self.domain.upper[j] - self.domain.lower[j]).collect();
        let (basis, most) = (simplex.basis(), MOST_WORK / (simplex.programme.rows.nnz() + simplex.width()));
        let mut open: Vec<(usize, f64)> =
            [-1.0, 1.0].iter().flat_map(|&it| columns.iter().map(move |&j| (j, it))).collect();
        let (mut is_empty, mut cost) = (false, vec![0.0; self.space.units.len()]);
        while let Some((j, sign)) = open.pop().filter(|_| self.work() - before < most && self.run.halt().is_none()) {
            cost[j] = sign;
            self.simplex.as_mut()?.set_cost(&cost, 0.0);
            cost[j] = 0.0;
            let ending = self.solve_within(None, f64::INFINITY);
            let (Reoptimised::Optimal(least) | Reoptimised::Above(least) | Reoptimised::Unfinished(least)) = ending;
            narrow(&self.space, &mut self.domain, j, Interval { lo: least, hi: f64::INFINITY }.scale(sign));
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

    /// Takes from the box the values whose reduced cost alone lifts a bound past the best plan.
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

    /// Looks for a plan by a local solve from a point whose choices are made. That proves nothing of other points.
    pub fn solve_locally(&mut self, plan: &[f64]) {
        let (start, Some(global)) = (&plan[..self.problem.variables()], &mut self.global) else { return };
        if std::mem::replace(&mut global.last_start, start.to_vec()) == start {
            return;
        }
        self.fixed.set(&self.space, (plan, plan));
        let outcome = self.fixed.solve(Some(plan), f64::INFINITY, self.run);
        let Some(outcome) = self.checked(outcome) else { return };
        if outcome.status == Status::Unbounded {
            self.unbounded = Some(outcome);
            return;
        }
        let (mut point, cutoff) = (self.lifted(&outcome.solution.point), self.cutoff);
        self.space.whole.iter().for_each(|&j| point[j] = plan[j]);
        self.offer(&point, outcome.status.is_solved().then_some(outcome));
        if let (Some(global), Some(simplex), true) = (&self.global, &mut self.simplex, self.cutoff < cutoff) {
            simplex.add_rows(&global.tangents(&self.space, &global.exact(&point), true));
        }
    }
}
