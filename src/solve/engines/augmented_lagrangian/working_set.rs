//! Working sets: where most variables sit at a kink or a bound, a round pays only for the others.

use super::fixing::Fixings;
use super::newton::SemismoothNewton;
use crate::lower::{Envelope, Evaluation, Problem};
use crate::solve::scaling::Units;

pub struct WorkingSet {
    fixings: Fixings,
    is_free: Vec<bool>,
    pub free: Vec<u32>,
    /// The problem over the free variables.
    pub problem: Problem,
    pub units: Units,
    pub newton: SemismoothNewton,
    rebuilds: usize,
    /// For how many more rounds the held variables are trusted to stay, without a pass over their data.
    pub trust: usize,
}

/// A set that has needed no change is trusted for this many rounds.
const TRUST: usize = 2;

impl WorkingSet {
    /// Whether a working set is likely to pay from this point.
    pub fn suits(problem: &Problem, x: &[f64]) -> bool {
        Self::held_at(problem, x).is_some()
    }

    fn held_at(problem: &Problem, x: &[f64]) -> Option<(Fixings, Vec<bool>)> {
        /// With fewer variables, or fewer entries for each, pricing costs about as much as it saves.
        const LEAST_VARIABLES: usize = 400;
        const LEAST_ENTRIES: usize = 8;
        let n = problem.variables();
        if n < LEAST_VARIABLES
            || !problem.basis.stages.is_empty()
            || problem.basis.dense_entries() + problem.linear.nnz() < LEAST_ENTRIES * n
        {
            return None;
        }
        let fixings = Fixings::of(problem);
        let is_free = fixings.free_at(x);
        (2 * count(&is_free) < n).then_some((fixings, is_free))
    }

    /// Holds every variable that is at a fixing, except those that most want to leave it.
    pub fn begin(
        problem: &Problem,
        units: &Units,
        envelope: &mut Envelope,
        at: &mut Evaluation,
        x: &[f64],
    ) -> Option<Self> {
        /// From a nearby answer, the variables this near to leaving are freed at once (Tibshirani et al.'s strong rule).
        const STRAIN: f64 = 0.1;
        let (fixings, mut is_free) = Self::held_at(problem, x)?;
        problem.evaluate(envelope, at);
        let gradient = fixings.price(problem, &is_free, x, at);
        fixings
            .all()
            .filter(|fixing| !is_free[fixing.variable])
            .for_each(|fixing| envelope.centre[fixing.row] = at.gradient[fixing.row]);
        let (moving, straining) = (count(&is_free), fixings.straining(STRAIN, at).collect::<Vec<_>>());
        let added = release(&fixings, &mut is_free, units, &gradient, 0);
        let is_near = added < FEWEST && straining.len() < 2 * moving + FEWEST;
        straining.into_iter().filter(|_| is_near).for_each(|j| is_free[j] = true);
        Some(Self { trust: if is_near { TRUST } else { 0 }, ..Self::over(problem, units, x, fixings, is_free, 0) })
    }

    fn over(
        problem: &Problem,
        units: &Units,
        x: &[f64],
        fixings: Fixings,
        is_free: Vec<bool>,
        rebuilds: usize,
    ) -> Self {
        let free: Vec<u32> = (0..).zip(&is_free).filter(|entry| *entry.1).map(|entry| entry.0).collect();
        let (problem, units) = (problem.restrict(&free, x), units.restrict(&free));
        Self { fixings, is_free, units, newton: SemismoothNewton::new(&problem), problem, free, rebuilds, trust: 0 }
    }

    /// The whole problem's gradient, with all that the fixings can take up taken off.
    pub fn price(&self, problem: &Problem, x: &[f64], at: &mut Evaluation) -> Vec<f64> {
        self.fixings.price(problem, &self.is_free, x, at)
    }

    /// What [`WorkingSet::price`] gives if every held variable is content.
    pub fn assumed_gradient(&self) -> Vec<f64> {
        let mut gradient = vec![0.0; self.is_free.len()];
        self.free.iter().zip(&self.newton.gradient).for_each(|(&j, &slope)| gradient[j as usize] = slope);
        gradient
    }

    /// Frees the held variables that `gradient` pulls hardest, and holds those that have come to rest.
    /// Returns the set, or `None` once it is most of the problem, and the share by which it grew.
    pub fn revise(
        mut self,
        problem: &Problem,
        units: &Units,
        gradient: &[f64],
        x: &mut [f64],
        at: &mut Evaluation,
    ) -> (Option<Self>, f64) {
        /// After this many changes the set only grows, so that it cannot cycle.
        const SHRINKING_REBUILDS: usize = 12;
        let resting = self.fixings.resting(&self.is_free, at);
        let moving = self.free.len().saturating_sub(resting.len());
        let added = release(&self.fixings, &mut self.is_free, units, gradient, moving);
        if added == 0 {
            self.trust = self.trust.checked_sub(1).unwrap_or(TRUST);
            return (Some(self), 0.0);
        }
        if self.rebuilds < SHRINKING_REBUILDS && 4 * resting.len() > self.free.len() {
            resting
                .iter()
                .for_each(|fixing| (self.is_free[fixing.variable], x[fixing.variable]) = (false, fixing.value));
        }
        let growth = added as f64 / (moving + 1) as f64;
        // The old copy of the data makes room for the new.
        drop((self.problem, self.newton));
        if 10 * count(&self.is_free) > 7 * x.len() {
            at.affine = problem.affine(x);
            return (None, growth);
        }
        let set = Self::over(problem, units, x, self.fixings, self.is_free, self.rebuilds + 1);
        at.affine = set.problem.affine(&set.problem.start);
        (Some(set), growth)
    }
}

fn count(is_free: &[bool]) -> usize {
    is_free.iter().filter(|&&is_free| is_free).count()
}

/// A Newton step on this many variables costs less than a pass over wide data.
const FEWEST: usize = 128;

/// Frees about as many variables as are `moving` already, the most strongly pulled first. Returns how many.
fn release(fixings: &Fixings, is_free: &mut [bool], units: &Units, gradient: &[f64], moving: usize) -> usize {
    let pull = |j: usize| if is_free[j] { 0.0 } else { gradient[j].abs() * units.variable[j] };
    let mut pulls: Vec<f64> = (0..is_free.len()).map(pull).collect();
    fixings.share_pulls(is_free, &mut pulls);
    let mut pulled: Vec<usize> = (0..pulls.len()).filter(|&j| pulls[j] != 0.0).collect();
    let most = moving.max(FEWEST);
    if pulled.len() > most {
        pulled.select_nth_unstable_by(most, |&a, &b| pulls[b].total_cmp(&pulls[a]));
        // A norm's variables tie, and go together.
        let (least, rest) = (pulls[pulled[most]], pulled.split_off(most));
        pulled.extend(rest.into_iter().filter(|&j| pulls[j] == least).take(most));
    }
    pulled.iter().for_each(|&j| is_free[j] = true);
    pulled.len()
}
