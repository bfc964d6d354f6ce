//! The same augmented Lagrangian with its corners rounded, for models whose atoms are not nested.
//!
//! A barrier on the multipliers turns each corner s y = 0 into s y = μ. Every row then enters the Newton matrix,
//! but no step is cut short at a kink, so a round needs one factorisation. Each round takes Mehrotra's predictor
//! and corrector in the point and the multipliers together, and moves the centres there.

mod cone;
mod corners;
mod hinges;
mod maxima;
mod norms;
mod sides;
mod step;

use super::newton::Newton;
use super::rounds::{Finish, Keeper, MOST_ROUNDS, Patience};
use crate::atoms::Epigraph;
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem, Units};
use crate::solve::Status;
use crate::solve::judge::Judge;
use crate::solve::run::Run;
use corners::{Corners, Linearised};

/// The level from which the sharp method takes over a point that this one has brought near the solution.
const HANDOVER_LEVEL: f64 = 1e-4;

/// The proximal weights on the point and on the multipliers, in natural units: at first, and at the least.
/// Below that, a quasi-definite factorisation without pivoting is rarely accurate.
const FIRST_REGULARISATION: f64 = 1e-8;
const LEAST_REGULARISATION: f64 = 1e-12;

pub struct Rounded<'p> {
    problem: &'p Problem,
    units: &'p Units,
    envelope: Envelope,
    x: Vec<f64>,
    at: Evaluation,
    corners: Vec<Box<dyn Corners + 'p>>,
    linearised: Linearised,
    pub newton: Newton,
    /// The regularisation's floor, which rises each time a factorisation proves too inexact.
    least_regularisation: f64,
}

fn epigraph(block: &Block) -> Option<Epigraph> {
    let has_interior = |epigraph: &Epigraph| !matches!(epigraph, Epigraph::Largest(count) if *count <= 0.0 || *count >= block.width as f64);
    block.atom()?.epigraph().filter(has_interior).filter(|_| block.width > 1)
}

fn corners<'p>(problem: &Problem, block: &'p Block) -> Option<Box<dyn Corners + 'p>> {
    Some(match (block.hinge(), epigraph(block), &block.kind) {
        (Some(slopes), ..) => Box::new(hinges::Hinges::new(block, slopes, None)),
        (_, Some(Epigraph::Largest(count)), _) => Box::new(hinges::Hinges::new(block, (0.0, 1.0), Some(count))),
        (_, Some(Epigraph::Maximum), _) => Box::new(maxima::Maxima::new(block, &[1.0])),
        (_, Some(Epigraph::Magnitude), _) => Box::new(maxima::Maxima::new(block, &[1.0, -1.0])),
        (_, Some(Epigraph::Euclidean), _) => Box::new(norms::Norms::new(block, problem.interval_rows().count())),
        (.., Kind::Semidefinite) => Box::new(cone::Cone::new(block.rows.clone())),
        _ => return None,
    })
}

impl<'p> Rounded<'p> {
    pub fn fits(problem: &Problem) -> bool {
        let is_plain = |block: &Block| match block.kind {
            Kind::Interval => true,
            _ if block.is_nested => false,
            Kind::Atom { .. } => {
                block.hinge().is_some() || epigraph(block).is_some() || block.is_quadratic() && block.width == 1
            }
            _ => true,
        };
        if !problem.is_convex()
            || !problem.blocks.iter().all(is_plain)
            || problem.blocks.iter().all(Block::is_quadratic)
        {
            return false;
        }
        // An atom is eliminated into the one constraint that reads it, and has no interior if nothing does.
        let mut readers = vec![0u32; problem.outputs()];
        let bounded =
            problem.interval_rows().filter(|&row| problem.floor[row].is_finite() || problem.ceiling[row].is_finite());
        bounded.for_each(|row| problem.nested.row(row).for_each(|(output, _)| readers[output] += 2));
        problem.nested.row(problem.objective_row()).for_each(|(output, _)| readers[output] += 1);
        let mut kinked =
            problem.blocks.iter().filter(|block| block.is_kinked()).flat_map(|block| block.outputs.clone());
        kinked.all(|output| (1..=3).contains(&readers[output]))
    }

    /// The problem must be one that [`Rounded::fits`].
    pub fn new(problem: &'p Problem, units: &'p Units, tolerance: f64, mut newton: Newton) -> Self {
        let mut corners: Vec<_> = problem.blocks.iter().filter_map(|block| corners(problem, block)).collect();
        corners.push(Box::new(sides::Sides::new(problem)));
        let local = Evaluation { output_adjoint: vec![1.0; problem.outputs()], ..Evaluation::new(problem, Vec::new()) };
        newton.system.prefers_direct = true;
        Self {
            problem,
            units,
            envelope: Envelope::natural(problem, units, tolerance),
            x: problem.start.clone(),
            at: Evaluation::new(problem, problem.affine(&problem.start)),
            corners,
            linearised: Linearised { local, give: vec![0.0; problem.outputs()], regularisation: FIRST_REGULARISATION },
            newton,
            least_regularisation: LEAST_REGULARISATION,
        }
    }

    pub fn iterate(&mut self, run: &mut Run) -> Finish {
        /// Rounds without a gain, and in all, after which the sharp method is the better hope.
        const HOPELESS: usize = 25;
        const MOST_OWN_ROUNDS: usize = 200;
        let (problem, last) = (self.problem, run.rounds + MOST_OWN_ROUNDS);
        let (mut judge, mut keeper) = (Judge::new(problem, self.units), Keeper::new(problem, run.settings.tolerance));
        let (mut patience, mut fallback) = ([Patience::new(), Patience::new()], None::<(f64, Vec<f64>, Evaluation)>);
        self.start();
        let status = loop {
            if let Some(limit) = run.limit(MOST_ROUNDS) {
                break limit;
            }
            if self.careful_step().is_none() {
                break Status::Stalled;
            }
            run.steps += 1;
            self.evaluate();
            let verdict = judge.estimate(&self.envelope, &self.at, &self.x, &problem.gradient(&self.at));
            let (gap, worst) = (self.gap((0.0, 0.0)), verdict.residuals.worst());
            run.round(problem, &verdict, gap / self.degree(), self.linearised.regularisation.recip());
            let mut check = |snap| {
                self.corners.iter().for_each(|corners| corners.mark_kinks(self.units, &mut self.at));
                judge.check(&self.envelope, &self.at, &self.x, snap)
            };
            if keeper.is_done(&verdict, &mut check) {
                break Status::Stalled;
            }
            if worst < 1e-2 && fallback.as_ref().is_none_or(|best| worst < best.0) {
                fallback = Some((worst, self.x.clone(), self.at.slopes()));
            }
            let waited =
                patience[0].note(worst, 0.9).min(patience[1].note(verdict.violation.max(f64::MIN_POSITIVE), 0.9));
            let is_spent = gap < 1e-9 * run.settings.tolerance * verdict.scale;
            if waited >= if is_spent { 4 } else { HOPELESS } || run.rounds >= last || !worst.is_finite() {
                break Status::Stalled;
            }
        };
        if let Some((_, x, slopes)) = fallback.filter(|_| !keeper.has_passed()) {
            keeper.offer(judge.check(&self.envelope, &slopes, &x, false));
        }
        let status = if keeper.has_passed() { Status::Optimal } else { status };
        let best = keeper.best.unwrap_or_else(|| judge.check(&self.envelope, &self.at, &self.x, false));
        self.newton.system.prefers_direct = false;
        Finish::new(status, best, &self.envelope, HANDOVER_LEVEL)
    }

    /// Takes a step, with as much regularisation as an accurate one needs.
    fn careful_step(&mut self) -> Option<()> {
        const MOST_REGULARISATION: f64 = 1e-4;
        loop {
            self.linearised.regularisation = (0.3 * self.linearised.regularisation).max(self.least_regularisation);
            if self.step().is_some() {
                // The cause of a failure passes, so the floor sinks again.
                self.least_regularisation = (0.7 * self.least_regularisation).max(LEAST_REGULARISATION);
                return Some(());
            }
            self.least_regularisation =
                Some(30.0 * self.linearised.regularisation).filter(|&more| more <= MOST_REGULARISATION)?;
        }
    }

    fn degree(&self) -> f64 {
        self.corners.iter().map(|corners| corners.degree()).sum::<usize>().max(1) as f64
    }

    fn gap(&self, lengths: corners::Lengths) -> f64 {
        self.corners.iter().map(|corners| corners.gap(lengths)).sum()
    }

    /// Brings the inputs, the quadratics and the adjoints up to date with the point and the multipliers.
    fn evaluate(&mut self) {
        let (problem, at) = (self.problem, &mut self.at);
        self.corners.iter().for_each(|corners| corners.publish(at));
        for block in &problem.blocks {
            problem.gather(block.rows.clone(), block.is_nested, at);
            if block.is_quadratic() {
                problem.evaluate_block(block, &self.envelope, at);
            }
        }
        problem.backward(1.0, at);
    }
}
