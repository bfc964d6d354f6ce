//! Working sets: where most variables sit at a kink or a bound, a round pays only for the others.

use super::newton::Newton;
use crate::lower::{Envelope, Evaluation, Kind, Problem, Units};

/// A row that can hold one variable still: a hinge at its kink, or a bound.
#[derive(Clone, Copy)]
struct Pin {
    row: usize,
    output: usize,
    variable: usize,
    coefficient: f64,
    /// The variable's value when held, and the slopes that the row can then take.
    value: f64,
    slopes: (f64, f64),
}

pub struct WorkingSet {
    pins: Vec<Pin>,
    is_free: Vec<bool>,
    pub free: Vec<u32>,
    /// The problem over the free variables.
    pub problem: Problem,
    pub units: Units,
    pub newton: Newton,
    rebuilds: usize,
}

fn pins(problem: &Problem) -> Vec<Pin> {
    let mut is_bent = vec![false; problem.variables()];
    let bent = (0..problem.rows()).filter(|&row| problem.bend[row] != 0.0).chain(problem.strict.iter().copied());
    bent.filter_map(|row| problem.single(row)).for_each(|(j, _)| is_bent[j] = true);
    let mut pins = Vec::new();
    for block in &problem.blocks {
        let hinge = block.hinge();
        if hinge.is_none() && !matches!(block.kind, Kind::Interval) {
            continue;
        }
        for (row, output) in block.rows.clone().zip(block.outputs.clone()) {
            let Some((variable, coefficient)) = problem.single(row).filter(|entry| !is_bent[entry.0]) else { continue };
            let mut pin = |at: f64, slopes| {
                let value = (at - problem.offset[row]) / coefficient + 0.0;
                pins.extend(at.is_finite().then_some(Pin { row, output, variable, coefficient, value, slopes }));
            };
            match (hinge, problem.floor[row], problem.ceiling[row]) {
                (Some(slopes), ..) => pin(0.0, slopes),
                (None, floor, ceiling) if floor == ceiling => pin(floor, (f64::NEG_INFINITY, f64::INFINITY)),
                (None, floor, ceiling) => {
                    pin(floor, (f64::NEG_INFINITY, 0.0));
                    pin(ceiling, (0.0, f64::INFINITY));
                }
            }
        }
    }
    pins
}

impl WorkingSet {
    /// Whether a working set is likely to pay from this point.
    pub fn suits(problem: &Problem, x: &[f64]) -> bool {
        Self::held_at(problem, x).is_some()
    }

    fn held_at(problem: &Problem, x: &[f64]) -> Option<(Vec<Pin>, Vec<bool>)> {
        /// With fewer variables, or fewer entries for each, pricing costs about as much as it saves.
        const LEAST_VARIABLES: usize = 400;
        const LEAST_ENTRIES: usize = 12;
        let n = problem.variables();
        if n < LEAST_VARIABLES || problem.basis.dense_entries() + problem.linear.nnz() < LEAST_ENTRIES * n {
            return None;
        }
        let (pins, mut is_free) = (pins(problem), vec![true; n]);
        pins.iter().filter(|pin| x[pin.variable] == pin.value).for_each(|pin| is_free[pin.variable] = false);
        (2 * is_free.iter().filter(|&&is_free| is_free).count() < n).then_some((pins, is_free))
    }

    /// Holds every variable that is at a pin, except those that most want to leave it.
    pub fn begin(
        problem: &Problem,
        units: &Units,
        envelope: &mut Envelope,
        at: &mut Evaluation,
        x: &[f64],
    ) -> Option<Self> {
        let (pins, mut is_free) = Self::held_at(problem, x)?;
        problem.evaluate(envelope, at);
        let gradient = price(problem, &pins, &is_free, x, at);
        pins.iter()
            .filter(|pin| !is_free[pin.variable])
            .for_each(|pin| envelope.centre[pin.row] = at.gradient[pin.row]);
        release(&mut is_free, units, &gradient, 0);
        Some(Self::over(problem, units, x, pins, is_free, 0))
    }

    fn over(problem: &Problem, units: &Units, x: &[f64], pins: Vec<Pin>, is_free: Vec<bool>, rebuilds: usize) -> Self {
        let free: Vec<u32> = (0..).zip(&is_free).filter(|entry| *entry.1).map(|entry| entry.0).collect();
        let problem = problem.restrict(&free, x);
        Self { pins, is_free, units: units.restrict(&free), newton: Newton::new(&problem), problem, free, rebuilds }
    }

    /// The whole problem's gradient, once each held variable's pins have taken up all of it that they can.
    pub fn price(&self, problem: &Problem, x: &[f64], at: &mut Evaluation) -> Vec<f64> {
        price(problem, &self.pins, &self.is_free, x, at)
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
        let is_at_rest = |pin: &&Pin| {
            let slope = at.gradient[pin.row];
            self.is_free[pin.variable]
                && at.output_adjoint[pin.output] > 0.0
                && pin.slopes.0 < slope
                && slope < pin.slopes.1
        };
        let resting: Vec<Pin> = self.pins.iter().filter(is_at_rest).copied().collect();
        let moving = self.free.len().saturating_sub(resting.len());
        let added = release(&mut self.is_free, units, gradient, moving);
        if added == 0 {
            return (Some(self), 0.0);
        }
        if self.rebuilds < SHRINKING_REBUILDS && 4 * resting.len() > self.free.len() {
            resting.iter().for_each(|pin| (self.is_free[pin.variable], x[pin.variable]) = (false, pin.value));
        }
        let growth = added as f64 / (moving + 1) as f64;
        if 10 * self.is_free.iter().filter(|&&is_free| is_free).count() > 7 * x.len() {
            at.affine = problem.affine(x);
            return (None, growth);
        }
        let set = Self::over(problem, units, x, self.pins, self.is_free, self.rebuilds + 1);
        at.affine = set.problem.affine(&set.problem.start);
        (Some(set), growth)
    }
}

fn price(problem: &Problem, pins: &[Pin], is_free: &[bool], x: &[f64], at: &mut Evaluation) -> Vec<f64> {
    let mut gradient = problem.gradient(at);
    for pin in pins.iter().filter(|pin| !is_free[pin.variable] && x[pin.variable] == pin.value) {
        let outer = at.output_adjoint[pin.output];
        if outer > 0.0 {
            let wanted = at.gradient[pin.row] - gradient[pin.variable] / (outer * pin.coefficient);
            let slope = wanted.clamp(pin.slopes.0, pin.slopes.1);
            gradient[pin.variable] = (slope - wanted) * outer * pin.coefficient;
            (at.gradient[pin.row], at.adjoint[pin.row]) = (slope, outer * slope);
        }
    }
    gradient
}

/// Frees about as many variables as are `moving` already, the most strongly pulled first. Returns how many.
fn release(is_free: &mut [bool], units: &Units, gradient: &[f64], moving: usize) -> usize {
    /// A Newton step on this many variables costs less than a pass over wide data.
    const FEWEST: usize = 128;
    let most = moving.max(FEWEST);
    let held = (0..is_free.len()).filter(|&j| !is_free[j] && gradient[j] != 0.0);
    let mut pulls: Vec<(f64, usize)> = held.map(|j| (gradient[j].abs() * units.variable[j], j)).collect();
    if pulls.len() > most {
        pulls.select_nth_unstable_by(most, |a, b| b.0.total_cmp(&a.0));
        pulls.truncate(most);
    }
    pulls.iter().for_each(|pull| is_free[pull.1] = true);
    pulls.len()
}
