//! Spatial branching: where to split a box whose point has whole values and yet does not close it.

use super::SpatialRelaxation;
use super::term::{Extent, Term, far};
use crate::diagnostic::Diagnostic;
use crate::solve::tree::Refusal;
use crate::solve::tree::branching::{Branch, BranchCandidate};
use crate::solve::tree::search::BranchAndCut;
use crate::solve::tree::space::Space;

impl BranchAndCut<'_, '_> {
    /// Keeps the point if it is feasible, and lists the splits that would answer for its errors.
    pub fn spatial_candidates(&mut self, point: &[f64], bound: f64, is_vertex: bool) -> Vec<BranchCandidate> {
        let (Some(global), bounds, space) = (&self.global, self.domain.bounds(), &self.space) else {
            return Vec::new();
        };
        let splits = |columns: &[(f64, Option<f64>)]| {
            let blamed = columns.iter().enumerate().filter(|entry| entry.1.0 > 0.0);
            Vec::from_iter(blamed.filter_map(|(j, &blame)| global.split(space, bounds, j, point[j], blame)))
        };
        let (mut blame, mut needy) = (global.blame(space, bounds, point), None);
        if bound == f64::NEG_INFINITY {
            let endless = global.endless(space, bounds);
            let candidates = splits(&endless);
            if !candidates.is_empty() {
                return candidates;
            }
            needy = (0..endless.len()).filter(|&j| endless[j].0 > 0.0).map(|j| global.variable_under(j, bounds)).min();
        }
        let mut candidates = if is_vertex { splits(&blame.columns) } else { Vec::new() };
        if candidates.is_empty() {
            // The point says little, so any range that a plane rests on will do. If it is a vertex, only one so long that
            // the tolerance hides the errors.
            let has_planes = |term: &Term| term.plane_count(1.0) + term.plane_count(-1.0) > 0;
            for term in global.terms.iter().rev() {
                global.pass_on(term, 1e-3 * f64::from(has_planes(term)), bounds, &mut blame.columns);
            }
            let is_long = |j: usize| bounds.1[j] - bounds.0[j] > point[j].abs() + space.units[j].min(1.0);
            candidates = splits(&blame.columns);
            candidates.retain(|it| !is_vertex || is_long(it.column));
        }
        // A variable with bounds is to blame only at a pole, once nothing is left to split.
        let needy =
            needy.filter(|&(is_bounded, j)| (!is_bounded || candidates.is_empty()) && j < self.problem.variables());
        if let Some((is_bounded, j)) = needy.filter(|_| self.run.halt().is_none()) {
            let refusal = if is_bounded { Refusal::Pole } else { Refusal::Unbounded };
            self.global.iter_mut().for_each(|global| global.refusal = Some(refusal(j)));
            self.fault = Some(Diagnostic::error("a variable needs bounds"));
            return Vec::new();
        }
        let objective = blame.exact[global.objective] + self.space.programme.constant;
        // The verifier has the last word, and this only spares it hopeless points.
        if blame.violation < 1e-3 && self.best.as_ref().is_none_or(|best| objective < best.objective) {
            self.offer(&self.rounded(point), None);
        }
        candidates
    }

    /// As for whole columns, by pseudocosts where they are reliable. A trial is a relaxation on its own planes.
    pub fn choose_spatially(&mut self, candidates: &[BranchCandidate], bound: f64) -> (BranchCandidate, [f64; 2]) {
        /// Pseudocosts are trusted after this many trials each way, and only the first few candidates are tried.
        const RELIABLE: f64 = 2.0;
        const MOST_TRIALS: usize = 6;
        /// Blame alone counts for this share of the best score, so that columns whose splits have gained nothing still shrink.
        /// That score is taken to be at least this share of the gap, since slighter gains are no guide.
        const PRIOR: f64 = 0.5;
        const SLIGHT: f64 = 0.1;
        /// A gain for each unit of blame means nothing for a column with less than this share of the heaviest.
        const LIGHT: f64 = 0.2;
        let room = (self.cutoff - bound).min(f64::MAX);
        // One side that gains nothing is common, and does not make a split useless.
        let score = |[down, up]: [f64; 2]| 3.0 * down.min(up).min(room) + down.max(up).min(room);
        let heaviest = candidates.iter().map(|it| it.distance(true)).fold(0.0, f64::max);
        let least = if room < f64::MAX { SLIGHT * room } else { 1e-100 };
        let heavy = candidates.iter().filter(|it| it.distance(true) >= LIGHT * heaviest);
        let mut ranked: Vec<_> = heavy.map(|it| (score(self.pseudocosts.gains(it)), *it, [bound; 2])).collect();
        let most = ranked.iter().map(|it| it.0).fold(least, f64::max);
        let prior = |it: &BranchCandidate| PRIOR * most * it.distance(true) / heaviest;
        ranked.iter_mut().for_each(|entry| entry.0 = if bound.is_finite() { entry.0 } else { 0.0 } + prior(&entry.1));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (mut basis, mut tried, is_alone) = (None, Vec::new(), ranked.len() == 1);
        for (_, candidate, bounds) in ranked.iter_mut().take(MOST_TRIALS).filter(|_| bound.is_finite()) {
            let is_affordable = 2 * self.trial_work < self.work() + 2_000 && self.run.halt().is_none();
            if self.pseudocosts.trials(candidate.column) >= RELIABLE || !is_affordable || is_alone {
                tried.push(score(self.pseudocosts.gains(candidate)));
                continue;
            }
            basis = basis.or_else(|| self.simplex.as_ref().map(|simplex| simplex.basis()));
            for is_up in [false, true] {
                let (mark, before) = (self.domain.mark(), self.work());
                self.domain.narrow(candidate.side(is_up));
                let found = self.relax_globally(0).bound.max(bound);
                self.pseudocosts.record(Branch { candidate: *candidate, is_up, from: bound }, found.min(self.cutoff));
                self.domain.undo(mark);
                self.trial_work += self.work() - before + 2;
                bounds[usize::from(is_up)] = found;
            }
            if bounds.iter().any(|&side| side >= self.cutoff) {
                return (*candidate, *bounds);
            }
            tried.push(score(bounds.map(|side| side - bound)));
        }
        self.simplex.iter_mut().zip(&basis).for_each(|(simplex, basis)| simplex.set_basis(basis));
        let most = tried.iter().copied().fold(least, f64::max);
        let merit = |at: usize| tried[at] + PRIOR * most * ranked[at].1.distance(true) / heaviest;
        let best = (0..tried.len()).max_by(|&a, &b| merit(a).total_cmp(&merit(b))).unwrap_or(0);
        (ranked[best].1, ranked[best].2)
    }
}

impl SpatialRelaxation {
    /// A split of a column near its value, unless its range is too short or too far away.
    fn split(
        &self,
        space: &Space,
        bounds: Extent,
        j: usize,
        value: f64,
        blame: (f64, Option<f64>),
    ) -> Option<BranchCandidate> {
        /// In units, and as a share of the column's value.
        const SHORTEST: [f64; 2] = [1e-8, 1e-12];
        /// A range of this many times the value's size is split near the value, as one with no end is.
        const LONG: f64 = 1e2;
        let (lower, upper, unit) = (bounds.0[j], bounds.1[j], space.units[j]);
        let near = 0.0f64.max(lower).min(upper);
        let (size, shortest) = (near.abs() + unit, SHORTEST[0] * unit.min(1.0) + SHORTEST[1] * near.abs());
        let kink = blame.1.filter(|at| lower + shortest < *at && *at < upper - shortest);
        let at = match kink {
            Some(at) => at,
            None if upper - lower <= shortest || size > far(unit) && (upper - lower).is_infinite() => {
                return None;
            }
            None if upper - lower < LONG * size => value.max(lower).min(upper).midpoint(lower.midpoint(upper)),
            None if (upper - near).min(near - lower) > size => near,
            None => near + if upper - near > near - lower { 9.0 } else { -9.0 } * size,
        };
        let below = if space.is_whole[j] { at.floor().min(upper - 1.0).max(lower) } else { at };
        let above = if space.is_whole[j] { below + 1.0 } else { at };
        let (fraction, blame) = (f64::from(value > at), blame.0 * self.openness(j, bounds).sqrt());
        // A split of a variable narrows every term that reads it, and a split of a term's output few others.
        let worth = match self.definers[j] {
            Some(at) if !self.terms[at].is_sum() && kink.is_none() => 0.25,
            None if !space.is_whole[j] => 1.0,
            _ => 0.5,
        };
        Some(BranchCandidate { column: j, below, above, fraction, blame: Some(worth * blame) })
    }

    /// Blames the inputs of planes that have no end, or that hold a pole. The one whose end is nearest has most, so that no
    /// range is given up while another could help.
    fn endless(&self, space: &Space, (lower, upper): Extent) -> Vec<(f64, Option<f64>)> {
        let (mut columns, is_endless) =
            (vec![(0.0, None); lower.len()], |j: usize| (upper[j] - lower[j]).is_infinite());
        for term in self.slots.iter().map(|slot| &self.terms[slot.0]) {
            for (input, j) in term.inputs.iter().map(|input| (input, input.column)) {
                let zero = term.breaks_at_zero().then(|| -input.offset / input.scale + 0.0);
                if is_endless(j) || is_endless(term.output) && zero.is_some_and(|at| lower[j] <= at && at <= upper[j]) {
                    let near = 0.0f64.max(lower[j]).min(upper[j]).abs() / space.units[j];
                    columns[j] = (1.0 / (1.0 + near), zero.or(columns[j].1));
                }
            }
        }
        columns
    }

    /// A column under this one that is no term's output, and whether its range has ends. One that has none is preferred.
    fn variable_under(&self, mut j: usize, (lower, upper): Extent) -> (bool, usize) {
        let is_bounded = |j: usize| (upper[j] - lower[j]).is_finite();
        while let Some(inner) =
            self.definers[j].and_then(|at| self.terms[at].inputs.iter().min_by_key(|it| is_bounded(it.column)))
        {
            j = inner.column;
        }
        (is_bounded(j), j)
    }
}
