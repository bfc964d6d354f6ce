//! Where to split a box: reliability branching (Achterberg, Koch and Martin).

use super::domain::BoundChange;
use super::search::BranchAndCut;
use crate::solve::engines::Reoptimised;

/// A value this near to a whole number is rounded. The result is feasible only if it then passes the verifier.
const NEARLY_WHOLE: f64 = 1e-6;

/// A column that a relaxation leaves undecided, between `below` and `above`. If it is continuous they are equal.
#[derive(Clone, Copy)]
pub struct BranchCandidate {
    pub column: usize,
    pub below: f64,
    pub above: f64,
    pub fraction: f64,
    /// For a spatial split, the share of the relaxation's errors that it would answer.
    pub blame: Option<f64>,
}

/// One side of a candidate, taken from a node with this bound.
#[derive(Clone, Copy)]
pub struct Branch {
    pub candidate: BranchCandidate,
    pub is_up: bool,
    pub from: f64,
}

/// For each column and then for all together, down and up: the sum of the gains for each unit, and their number.
#[derive(Clone)]
pub struct Pseudocosts(Vec<[(f64, f64); 2]>);

impl BranchCandidate {
    pub fn side(&self, is_up: bool) -> BoundChange {
        if is_up { (self.column, self.above, f64::INFINITY) } else { (self.column, f64::NEG_INFINITY, self.below) }
    }

    pub fn distance(&self, is_up: bool) -> f64 {
        self.blame.unwrap_or((if is_up { 1.0 - self.fraction } else { self.fraction }).max(NEARLY_WHOLE))
    }
}

impl Pseudocosts {
    pub fn new(columns: usize) -> Self {
        Self(vec![Default::default(); columns + 1])
    }

    pub fn record(&mut self, Branch { candidate, is_up, from }: Branch, bound: f64) {
        let gain = (bound - from) / candidate.distance(is_up);
        for column in [candidate.column, self.0.len() - 1].into_iter().filter(|_| gain.is_finite()) {
            let (sum, count) = &mut self.0[column][usize::from(is_up)];
            (*sum, *count) = (*sum + gain.max(0.0), *count + 1.0);
        }
    }

    /// Adds what another thread has recorded.
    pub fn add_change(&mut self, before: &Self, after: &Self) {
        let changes = before.0.as_flattened().iter().zip(after.0.as_flattened());
        for (own, (before, after)) in self.0.as_flattened_mut().iter_mut().zip(changes) {
            *own = (own.0 + (after.0 - before.0), own.1 + (after.1 - before.1));
        }
    }

    /// The expected rise of the bound, down and up.
    pub fn gains(&self, candidate: &BranchCandidate) -> [f64; 2] {
        [false, true].map(|is_up| {
            let known = [candidate.column, self.0.len() - 1].map(|column| self.0[column][usize::from(is_up)]);
            let rate = known.into_iter().find(|known| known.1 > 0.0).map_or(1.0, |(sum, count)| sum / count);
            rate * candidate.distance(is_up)
        })
    }

    pub fn trials(&self, column: usize) -> f64 {
        self.0[column][0].1.min(self.0[column][1].1)
    }
}

impl BranchAndCut<'_, '_> {
    /// The whole columns that are not whole at a point, and the indicators that are not 1 although their column is not 0.
    pub fn candidates(&self, point: &[f64]) -> Vec<BranchCandidate> {
        let mut values = point.to_vec();
        let size = |column: usize| point[column].abs() / self.space.units[column];
        let largest = self.space.indicators.iter().map(|it| size(it.column)).fold(0.0, f64::max);
        for it in &self.space.indicators {
            values[it.binary] = match point[it.binary] {
                _ if self.is_zero(point, it.column) => 0.0,
                value if value > NEARLY_WHOLE => value,
                _ => (0.5 * size(it.column) / largest).max(2.0 * NEARLY_WHOLE),
            };
        }
        let open =
            self.space.whole.iter().filter(|&&j| !self.domain.is_fixed(j)).map(|&j| self.candidate(j, values[j]));
        open.filter(|it| (NEARLY_WHOLE..1.0 - NEARLY_WHOLE).contains(&it.fraction)).collect()
    }

    pub fn is_zero(&self, point: &[f64], column: usize) -> bool {
        point[column].abs() <= 1e-9 * self.space.units[column]
    }

    fn candidate(&self, column: usize, value: f64) -> BranchCandidate {
        let below = value.floor().min(self.domain.upper[column] - 1.0).max(self.domain.lower[column]);
        BranchCandidate { column, below, above: below + 1.0, fraction: value - below, blame: None }
    }

    /// A split for a box whose point looks whole and yet settles nothing, as under a big-M. Short ranges come first.
    pub fn any_split(&self, point: &[f64]) -> Option<BranchCandidate> {
        let doubt = |&j: &usize| {
            (point[j] - point[j].round()).abs() + 1e-20 / (self.domain.upper[j] - self.domain.lower[j]).min(1e20)
        };
        let open = self.space.whole.iter().copied().filter(|&j| !self.domain.is_fixed(j));
        open.max_by(|a, b| doubt(a).total_cmp(&doubt(b))).map(|j| self.candidate(j, point[j]))
    }

    /// The candidate that raises the bound most on both sides, with a proved bound for each side.
    pub fn choose(&mut self, candidates: &[BranchCandidate], bound: f64) -> (BranchCandidate, [f64; 2]) {
        /// A column's pseudocosts are trusted after this many trials each way.
        const RELIABLE: f64 = 4.0;
        /// Trials end after this many candidates in a row that are no better.
        const LOOKAHEAD: usize = 8;
        if candidates[0].blame.is_some() {
            return self.choose_spatially(candidates, bound);
        }
        self.fit_planes();
        let all: Vec<[f64; 2]> = candidates.iter().map(|it| self.pseudocosts.gains(it)).collect();
        let least = 1e-6 * all.iter().flatten().fold(1e-100, |most, gain| gain.max(most));
        let score = |[down, up]: [f64; 2]| down.max(least) * up.max(least);
        let mut order: Vec<usize> = (0..candidates.len()).collect();
        order.sort_by(|&a, &b| score(all[b]).total_cmp(&score(all[a])));
        let (mut best, mut merit, mut misses) = ((candidates[order[0]], [bound; 2]), -1.0, 0);
        let mut snapshot = None;
        for at in order {
            let (candidate, mut gains, mut bounds) = (candidates[at], all[at], [bound; 2]);
            let is_affordable = 2 * self.trial_work < self.work() + 20_000 && bound.is_finite();
            if self.pseudocosts.trials(candidate.column) < RELIABLE && is_affordable && self.run.halt().is_none() {
                if let Some(simplex) = &mut self.simplex {
                    snapshot.get_or_insert_with(|| simplex.snapshot());
                }
                for is_up in [false, true] {
                    let found = self.try_side(&candidate, is_up).max(bound);
                    self.pseudocosts.record(Branch { candidate, is_up, from: bound }, found);
                    self.simplex.iter_mut().zip(&snapshot).for_each(|(simplex, saved)| simplex.restore(saved));
                    (bounds[usize::from(is_up)], gains[usize::from(is_up)]) = (found, found - bound);
                    if found >= self.cutoff {
                        return (candidate, bounds);
                    }
                }
            }
            if score(gains) > merit {
                (best, merit, misses) = ((candidate, bounds), score(gains), 0);
            } else if misses == LOOKAHEAD {
                break;
            } else {
                misses += 1;
            }
        }
        best
    }

    /// Strong branching: the bound after a few pivots on one side.
    fn try_side(&mut self, candidate: &BranchCandidate, is_up: bool) -> f64 {
        const PIVOTS: usize = 40;
        let (mark, before) = (self.domain.mark(), self.work());
        self.domain.narrow(candidate.side(is_up));
        let bound = match (self.domain.propagate(&self.space), &mut self.simplex) {
            (false, _) => f64::INFINITY,
            (true, Some(simplex)) => match simplex.solve(self.domain.bounds(), self.cutoff, PIVOTS, &|| false) {
                Reoptimised::Optimal(bound) | Reoptimised::Above(bound) | Reoptimised::Unfinished(bound) => bound,
            },
            (true, None) => self.relax(0).bound,
        };
        self.domain.undo(mark);
        self.trial_work += self.work() - before + 2;
        bound
    }
}
