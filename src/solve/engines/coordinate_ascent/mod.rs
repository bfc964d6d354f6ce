//! Dual coordinate ascent: on the multipliers, for hinges and constraints on sparse rows under a separable quadratic.
//!
//! The quadratic makes the point an explicit function of the multipliers, x = x₀ − D⁻¹ Aᵀ y, so moving one row's
//! centre to its best value costs only that row's entries (Hildreth; Hsieh et al. for the shrinking).

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::monitor::Monitor;
use super::snap::propose;
use super::{Attempt, Callback, Ending, Engine, EngineKind, Task};
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem};
use crate::solve::scaling::Units;

use crate::solve::run::Run;

pub const COORDINATE_ASCENT: EngineKind = EngineKind {
    name: "coordinate-ascent",
    takes: "hinges and linear constraints on sparse data, under a sum of squares of nearly all the variables",
    fits,
    restate: |_| Some(()),
    is_incremental: false,
    new: |_| Box::new(CoordinateAscent),
};

struct CoordinateAscent;

/// Whether it fits, with rows long enough to fill a factor.
pub fn suits_coordinates(problem: &Problem) -> bool {
    /// Short rows carry news slowly from one to the next, and their Newton matrix factorises cheaply.
    const LEAST_MEAN_ENTRIES: usize = 5;
    const LEAST_VARIABLES: usize = 200;
    problem.variables() >= LEAST_VARIABLES
        && problem.linear.nnz() >= LEAST_MEAN_ENTRIES * problem.rows()
        && fits(problem)
}

fn fits(problem: &Problem) -> bool {
    let is_separable = |block: &Block| {
        block.is_quadratic() && block.width == 1 && block.rows.clone().all(|row| problem.single(row).is_some())
    };
    let is_plain = |block: &Block| {
        !block.is_nested && (block.hinge().is_some() || matches!(block.kind, Kind::Interval) || is_separable(block))
    };
    let equalities = || problem.interval_rows().filter(|&row| problem.lower[row] == problem.upper[row]).count();
    problem.is_convex()
        && problem.basis.is_plain()
        && problem.blocks.iter().all(is_plain)
        && problem.rows_of(Block::is_quadratic).count() + MOST_ANCHORS >= problem.variables()
        && equalities() <= MOST_ANCHORS
}

impl Engine for CoordinateAscent {
    fn solve(&mut self, Task { problem, units, callback, .. }: Task, run: &mut Run) -> Option<Attempt> {
        Some(Sweeps::new(problem, units, run.settings.tolerance)?.iterate(callback, run))
    }
}

/// A few variables, such as an intercept, may do without the quadratic, and a few rows may be equalities.
const MOST_ANCHORS: usize = 4;

/// A row whose adjoint is free between two limits. Its input belongs at `upper` while that is positive, else at `lower`.
#[derive(Clone, Copy)]
struct Coordinate {
    row: u32,
    /// Where the row's entries are.
    entries: (usize, usize),
    adjoint: f64,
    limits: (f64, f64),
    lower: f64,
    upper: f64,
    /// How far the row's input falls when its adjoint rises by one.
    give: f64,
}

struct Sweeps<'p> {
    problem: &'p Problem,
    units: &'p Units,
    envelope: Envelope,
    at: Evaluation,
    x: Vec<f64>,
    /// D⁻¹.
    softness: Vec<f64>,
    /// The variables that have a proximal term in place of the quadratic, each with its anchor.
    anchors: Vec<(usize, f64)>,
    coordinates: Vec<Coordinate>,
}

impl<'p> Sweeps<'p> {
    /// `None` unless nearly every variable has a quadratic term.
    fn new(problem: &'p Problem, units: &'p Units, tolerance: f64) -> Option<Self> {
        let (envelope, mut x) = (units.envelope(problem, tolerance), problem.start.clone());
        let (mut at, mut softness) = (Evaluation::new(problem, problem.affine(&x)), vec![0.0; x.len()]);
        for block in problem.blocks.iter().filter(|block| block.is_quadratic()) {
            problem.gather(block.rows.clone(), false, &mut at);
            problem.evaluate_block(block, &envelope, &mut at);
        }
        problem.backward(1.0, &mut at);
        for block in problem.blocks.iter().filter(|block| block.is_quadratic()) {
            for ((row, output), (j, value)) in block
                .rows
                .clone()
                .zip(block.outputs.clone())
                .zip(block.rows.clone().filter_map(|row| problem.single(row)))
            {
                softness[j] += at.output_adjoint[output] * at.diagonal[row] * value * value;
            }
        }
        let anchors: Vec<_> = (0..x.len()).filter(|&j| softness[j] == 0.0).map(|j| (j, x[j])).collect();
        (anchors.len() <= MOST_ANCHORS).then_some(())?;
        softness.iter_mut().filter(|entry| **entry > 0.0).for_each(|entry| *entry = entry.recip());
        for &(anchored, _) in &anchors {
            // Its proximal term gives way about as much as a small share of the other entries of its rows do.
            let rows = (0..problem.objective_row()).map(|row| problem.linear.row(row));
            let entries = rows.filter(|row| row.clone().any(|entry| entry.0 == anchored)).flatten();
            let (own, others) = entries.fold((0.0, 0.0), |(own, others), (j, value)| match j == anchored {
                true => (own + value * value, others),
                false => (own, others + value * value * softness[j]),
            });
            softness[anchored] = Some(0.1 * others / own).filter(|&softness| softness > 0.0)?;
        }
        x.iter_mut()
            .zip(problem.gradient(&at))
            .zip(&softness)
            .for_each(|((x, slope), softness)| *x -= softness * slope);

        let mut coordinates = Vec::new();
        for block in problem.blocks.iter().filter(|block| !block.is_quadratic()) {
            let hinge = block.hinge();
            for (row, output) in block.rows.clone().zip(block.outputs.clone()) {
                let (outer, offset) = (at.output_adjoint[output], problem.offset[row]);
                let (limits, lower, upper) = match hinge {
                    Some((low, high)) => ((outer * low, outer * high), 0.0, 0.0),
                    None => ((f64::NEG_INFINITY, f64::INFINITY), problem.lower[row], problem.upper[row]),
                };
                let give =
                    problem.linear.row(row).map(|(j, value)| value * value * softness[j]).sum::<f64>().max(1e-150);
                coordinates.push(Coordinate {
                    row: row as u32,
                    entries: (problem.linear.starts[row], problem.linear.starts[row + 1]),
                    adjoint: 0.0,
                    limits,
                    lower: lower - offset,
                    upper: upper - offset,
                    give,
                });
            }
        }
        Some(Self { problem, units, envelope, at, x, softness, anchors, coordinates })
    }

    /// Goes on while its rate of progress promises the tolerance for less than Newton's method would cost.
    fn iterate(&mut self, callback: &mut dyn Callback, run: &mut Run) -> Attempt {
        /// That cost, in passes over the rows.
        const PASSES: f64 = 300.0;
        let (problem, budget) = (self.problem, PASSES * self.problem.linear.nnz() as f64);
        let mut monitor = Monitor::new(problem, self.units, run.settings.tolerance);
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let (mut spent, mut earlier, mut margin) = (0.0, f64::INFINITY, f64::INFINITY);
        let ending = loop {
            if run.is_over() {
                break Ending::Stopped;
            }
            // A round reads all the rows once, then those still in play until it has read as much again.
            let (mut live, mut read) = (self.coordinates.len(), 0);
            self.coordinates.shuffle(&mut random);
            while live > 0 && read < 2 * problem.linear.nnz() {
                self.anchors
                    .iter_mut()
                    .for_each(|(j, anchor)| (*anchor, self.x[*j]) = (self.x[*j], 2.0 * self.x[*j] - *anchor));
                (live, margin) = self.sweep(live, margin, &mut read);
                self.coordinates[..live].shuffle(&mut random);
                run.steps += 1;
            }
            self.publish();
            let estimate = monitor.estimate(&self.envelope, &self.at, &self.x, &problem.gradient(&self.at));
            run.round(&estimate, 0.0, 0.0);
            let worst = estimate.residuals.worst();
            let rounds_left = (worst / run.settings.tolerance).ln() / (earlier / worst).ln().max(0.05);
            (spent, earlier) = (spent + read as f64, worst);
            if monitor
                .is_done(&estimate, callback, &mut |snap| propose(problem, &self.envelope, &self.at, &self.x, snap))
                || !worst.is_finite()
                || spent > budget
                || spent > 0.1 * budget && rounds_left * read as f64 > budget
            {
                break Ending::TooSlow;
            }
        };
        monitor.finish(ending, 1e-2, || propose(problem, &self.envelope, &self.at, &self.x, false))
    }

    /// One pass over the first `live` coordinates. Those pressed against a limit by more than `margin` go to the back.
    /// Returns how many stay, and the largest error met.
    fn sweep(&mut self, mut live: usize, margin: f64, read: &mut usize) -> (usize, f64) {
        /// The rows come in random order, so each is touched this many turns early to have it in the cache.
        const AHEAD: usize = 3;
        let (indices, values) = (&self.problem.linear.indices[..], &self.problem.linear.values[..]);
        let (x, softness, mut k, mut largest) = (&mut self.x[..], &self.softness[..], 0, 0.0f64);
        let mut touched = 0;
        while k < live {
            if let Some(&Coordinate { entries: (start, end), .. }) = self.coordinates.get(k + AHEAD) {
                for at in [start, start.midpoint(end), end.wrapping_sub(1)] {
                    touched ^=
                        indices.get(at).zip(values.get(at)).map_or(0, |(&j, value)| u64::from(j) ^ value.to_bits());
                }
            }
            let coordinate = &mut self.coordinates[k];
            let Coordinate { entries: (start, end), adjoint, limits, lower, upper, give, .. } = *coordinate;
            let row = indices[start..end].iter().map(|&j| j as usize).zip(&values[start..end]);
            let input = row.clone().fold(0.0, |sum, (j, value)| sum + value * x[j]);
            *read += end - start + 1;
            let (above, below) = (adjoint + (input - upper) / give, adjoint + (input - lower) / give);
            coordinate.adjoint = (above.max(0.0) + below.min(0.0)).clamp(limits.0, limits.1);
            let change = coordinate.adjoint - adjoint;
            if change != 0.0 {
                row.for_each(|(j, value)| x[j] -= change * value * softness[j]);
                largest = largest.max(change * change * give);
            } else if (input - upper).abs().min((input - lower).abs()).powi(2) > margin * give {
                live -= 1;
                self.coordinates.swap(k, live);
                continue;
            }
            k += 1;
        }
        std::hint::black_box(touched);
        (live, largest)
    }

    fn publish(&mut self) {
        let (problem, at) = (self.problem, &mut self.at);
        at.affine = problem.affine(&self.x);
        self.coordinates.iter().for_each(|coordinate| at.adjoint[coordinate.row as usize] = coordinate.adjoint);
        for block in &problem.blocks {
            problem.gather(block.rows.clone(), false, at);
            if block.is_quadratic() {
                problem.evaluate_block(block, &self.envelope, at);
                continue;
            }
            let hinge = block.hinge();
            for (row, output) in block.rows.clone().zip(block.outputs.clone()) {
                let outer = at.output_adjoint[output];
                at.gradient[row] = if outer > 0.0 { at.adjoint[row] / outer } else { 0.0 };
                let is_inside =
                    hinge.is_some_and(|(low, high)| outer * low < at.adjoint[row] && at.adjoint[row] < outer * high);
                at.diagonal[row] = if is_inside { self.envelope.penalty[row] } else { 0.0 };
            }
        }
        problem.backward(1.0, at);
    }
}
