//! The proximal primal-dual interior-point method (Pougkakiotis and Gondzio; Schwan et al.), on atoms as they stand.
//!
//! A barrier turns each corner s y = 0 into s y = μ. Every row then enters the Newton matrix, but no step is cut short
//! at a kink, so a round needs one factorisation. Each takes Mehrotra's predictor and corrector. An atom's epigraph is
//! eliminated inside its own corner, so the matrix is only as large as the variables.

mod chordal;
mod cone;
mod corners;
mod hinges;
mod huber;
mod largest;
mod lift;
mod maxima;
mod norms;
mod schur;
mod sides;
mod smooth;
mod step;

use super::kkt::{Kkt, Rest};
use super::monitor::{Monitor, Patience, far_step};
use super::{Attempt, Ending, Engine, Referee, Task, Workspace};
use crate::atoms::{Epigraph, Form};
use crate::linalg::system::Operator;
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem};
use crate::solve::prepare::Units;
use crate::solve::run::Run;
use crate::solve::verify::Proposal;
pub use chordal::Chordal;
use corners::{Corners, Linearised};
use lift::Lifted;

/// The smoothing that suits a point which this engine has brought near the solution.
const HANDOVER_LEVEL: f64 = 1e-4;

/// The proximal weights on the point and on the multipliers, in natural units: at first, and at the least.
/// Below that, a quasi-definite factorisation without pivoting is often inaccurate, so it is only for a violation that stays.
const FIRST_REGULARISATION: f64 = 1e-8;
const LEAST_REGULARISATION: f64 = 1e-11;
const LAST_RESORT: f64 = 1e-15;

pub struct InteriorPoint;

impl InteriorPoint {
    pub fn fits(problem: &Problem) -> bool {
        let is_known = |block: &Block| match block.kind {
            Kind::Atom { .. } => {
                block.width == 1 && matches!(block.form(), Some(Form::Projection(_)))
                    || epigraph(block).is_some()
                    || is_curved(block)
                    || is_logdet(block)
                    || block.is_quadratic() && block.width == 1
            }
            Kind::Interval => true,
            _ => !block.is_nested,
        };
        problem.is_convex() && problem.blocks.iter().all(is_known) && !problem.blocks.iter().all(Block::is_quadratic)
    }

    /// The estimated cost of one factorisation. Its analysis stays in the workspace.
    pub fn cost(problem: &Problem, units: &Units, workspace: &mut Workspace) -> f64 {
        let Some(lifted) = Lifted::of(problem, units) else { return f64::INFINITY };
        let (problem, mut kkt) = (&lifted.problem, lifted.kkt(workspace));
        let is_operator = |block: &&Block| {
            block.is_spectral() || block.width > 2 && block.atom().is_some_and(|atom| atom.is_perspective())
        };
        let formed = |block: &Block| block.is_spectral().then(|| schur::blank(problem, block.rows.clone())).flatten();
        let blocks: Vec<_> =
            problem.blocks.iter().filter(is_operator).map(|block| (block.rows.clone(), formed(block))).collect();
        let operators = blocks.iter().map(|(rows, formed)| Operator {
            rows: rows.clone(),
            apply: Box::new(|_, _| {}),
            diagonal: Vec::new(),
            formed: formed.as_ref(),
        });
        let operators: Vec<_> = operators.collect();
        let rest = Rest {
            diagonal: &vec![1.0; problem.variables()],
            output_adjoint: &vec![1.0; problem.outputs()],
            operators: &operators,
        };
        kkt.curvature.weights.fill(1.0);
        let cost = kkt.with_matrix(problem, &rest, |system, matrix| system.direct_cost(matrix));
        kkt.curvature.weights.fill(0.0);
        lifted.keep(kkt, workspace);
        cost
    }
}

impl Lifted<'_> {
    fn kkt(&self, workspace: &mut Workspace) -> Kkt {
        let mut kkt = if self.is_whole() { workspace.take(&self.problem) } else { workspace.fresh(&self.problem) };
        kkt.curvature.weights.fill(0.0);
        kkt
    }

    fn keep(&self, kkt: Kkt, workspace: &mut Workspace) {
        if self.is_whole() { workspace.keep(kkt) } else { workspace.analysis = kkt.system.analysis }
    }
}

impl Engine for InteriorPoint {
    fn name(&self) -> &'static str {
        "interior-point"
    }

    fn solve(&self, Task { problem, units, workspace, referee, .. }: Task, run: &mut Run) -> Option<Attempt> {
        let lifted = Lifted::of(problem, units).filter(|_| Self::fits(problem))?;
        let (exact, kkt) = (Envelope::exact(&lifted.problem), lifted.kkt(workspace));
        let mut state = State::new(&lifted, &exact, run.settings.tolerance, kkt);
        let attempt = state.iterate(&lifted, referee, run);
        lifted.keep(state.kkt, workspace);
        Some(attempt)
    }
}

fn epigraph(block: &Block) -> Option<Epigraph> {
    let has_interior = |epigraph: &Epigraph| !matches!(epigraph, Epigraph::Largest(count) if *count <= 0.0 || *count >= block.width as f64);
    block.atom()?.epigraph().filter(has_interior).filter(|_| block.width > 1)
}

/// Whether it is a smooth atom that its quadratic model does not describe everywhere.
fn is_curved(block: &Block) -> bool {
    let is_plain = block.is_smooth() && !block.is_quadratic() && (block.width == 1 || !block.is_compiled());
    block.atom().is_some_and(|atom| is_plain || atom.interior().is_some())
}

fn is_logdet(block: &Block) -> bool {
    block.atom().is_some_and(|atom| atom.needs_positive_definite())
}

/// The corners of a block.
fn corners<'p>(problem: &'p Problem, block: &'p Block, exact: &'p Envelope) -> Vec<Box<dyn Corners + 'p>> {
    let is_in_a_constraint = || {
        problem
            .rows_of(|block| block.is_nested)
            .flat_map(|row| problem.nested.row(row))
            .any(|term| block.outputs.contains(&term.0))
    };
    let own: Box<dyn Corners> = match (block.hinge(), block.atom().and_then(|atom| atom.epigraph()), &block.kind) {
        (Some(slopes), ..) => Box::new(hinges::Hinges::new(block, slopes)),
        (_, Some(Epigraph::Huber(threshold)), _) if threshold > 0.0 && !is_in_a_constraint() => {
            Box::new(huber::Huber::new(block, threshold))
        }
        (_, Some(Epigraph::Largest(count)), _) => Box::new(largest::Largest::new(block, count)),
        (_, Some(Epigraph::Maximum), _) => Box::new(maxima::Maxima::new(block, &[1.0])),
        (_, Some(Epigraph::Magnitude), _) => Box::new(maxima::Maxima::new(block, &[1.0, -1.0])),
        (_, Some(Epigraph::Euclidean), _) => Box::new(norms::Norms::new(block, problem.interval_rows().count())),
        (.., Kind::Semidefinite) if !problem.is_off(block.rows.start) => {
            Box::new(cone::Cone::new(problem, block.rows.clone(), None))
        }
        _ if is_logdet(block) => {
            let groups = block.rows.clone().step_by(block.width).zip(block.outputs.clone());
            return groups
                .map(|(first, output)| {
                    Box::new(cone::Cone::new(problem, first..first + block.width, Some(output))) as _
                })
                .collect();
        }
        _ if is_curved(block) => {
            return smooth::Smooth::new(problem, block, exact)
                .map(|smooth| Box::new(smooth) as _)
                .into_iter()
                .collect();
        }
        _ => return Vec::new(),
    };
    vec![own]
}

struct State<'p> {
    problem: &'p Problem,
    units: &'p Units,
    envelope: Envelope,
    x: Vec<f64>,
    at: Evaluation,
    corners: Vec<Box<dyn Corners + 'p>>,
    linearised: Linearised,
    kkt: Kkt,
    /// The proximal term's diagonal in the present step.
    proximal: Vec<f64>,
    /// The regularisation's floor, which rises each time a factorisation proves too inexact.
    least_regularisation: f64,
    /// Whether the proximal term on the multipliers is what keeps the constraints from holding.
    is_held_back: bool,
    /// By how much the smooth atoms left their tangents in the last step.
    departure: f64,
    /// What a slope that has ceased to fall adds to the gap. Sharper corners would only make the next direction less exact.
    lag: f64,
}

impl<'p> State<'p> {
    fn new(Lifted { problem, units, .. }: &'p Lifted, exact: &'p Envelope, tolerance: f64, mut kkt: Kkt) -> Self {
        let mut corners: Vec<_> = problem.blocks.iter().flat_map(|block| corners(problem, block, exact)).collect();
        corners.push(Box::new(sides::Sides::new(problem)));
        let local = Evaluation { output_adjoint: vec![1.0; problem.outputs()], ..Evaluation::new(problem, Vec::new()) };
        kkt.system.prefers_direct = true;
        Self {
            problem,
            units,
            envelope: units.envelope(problem, tolerance),
            x: problem.start.clone(),
            at: Evaluation::new(problem, problem.affine(&problem.start)),
            corners,
            linearised: Linearised { local, give: vec![0.0; problem.outputs()], regularisation: FIRST_REGULARISATION },
            kkt,
            proximal: Vec::new(),
            least_regularisation: LEAST_REGULARISATION,
            is_held_back: false,
            departure: 0.0,
            lag: 0.0,
        }
    }

    fn iterate(&mut self, lifted: &Lifted, referee: &mut dyn Referee, run: &mut Run) -> Attempt {
        /// Rounds without a gain, and in all, after which another engine is the better hope.
        const HOPELESS: usize = 25;
        const MOST_ROUNDS: usize = 200;
        /// A multiplier of this many units may be part of a Farkas vector. It is borne for so many rounds without a gain.
        const HUGE: f64 = 1e7;
        const STRAINED: usize = 6;
        let (problem, tolerance) = (self.problem, run.settings.tolerance);
        let (mut monitor, mut patience) =
            (Monitor::new(problem, self.units, tolerance), [Patience::new(), Patience::new()]);
        self.start();
        let (mut rounds, mut tried, mut strained) = (0..MOST_ROUNDS, 0.0, 0);
        let (mut slope, mut marked) = (f64::INFINITY, f64::NEG_INFINITY);
        let ending = loop {
            let before = self.x.clone();
            if run.is_over() {
                break Ending::Stopped;
            }
            if rounds.next().and_then(|_| self.careful_step()).is_none() {
                break Ending::Spent;
            }
            run.steps += 1;
            self.evaluate();
            let hidden = self.corners.iter().map(|corners| corners.hidden(&self.at)).sum();
            let shortfall =
                |block: &Block| self.corners.iter().map(|corners| corners.shortfall(&self.at, block.rows.start)).sum();
            let estimate = monitor.measure(&self.at, hidden, &self.x, &problem.gradient(&self.at), &shortfall);
            let (gap, worst) = (self.gap((0.0, 0.0)), estimate.residuals.worst());
            run.round(problem, &estimate, gap / self.degree(), self.linearised.regularisation.recip());
            if far_step(self.units, &before, &self.x).is_some_and(|step| referee.ray(&lifted.undo_point(&step))) {
                break Ending::Accepted;
            }
            let refusals = monitor.refusals;
            if monitor.is_done(&estimate, referee, &mut |snap| lifted.undo(self.propose(snap))) {
                break Ending::Spent;
            }
            if monitor.refusals > refusals {
                self.recompute_rows();
            }
            let stuck = patience[1].note(estimate.violation.max(f64::MIN_POSITIVE), 0.9);
            self.is_held_back =
                stuck > 1 && estimate.residuals.feasibility > tolerance && estimate.residuals.stationarity < tolerance;
            let earlier = std::mem::replace(&mut slope, estimate.residuals.stationarity);
            let is_lagging = self.is_semidefinite() && (0.5 * earlier..tolerance).contains(&slope);
            self.lag =
                if is_lagging { (estimate.residuals.gap - estimate.complementarity) * estimate.scale } else { 0.0 };
            // While large multipliers build up, the violation stays and only the objective shows the progress.
            if self.is_held_back && estimate.objective > marked {
                (marked, patience[0]) = (estimate.objective + 1e-3 * estimate.scale, Patience::new());
            }
            // Where the constraints clash, the multipliers grow along a Farkas vector until the objective is lost beside them.
            let force =
                crate::linalg::largest(&self.at.adjoint, &self.units.row, |y, unit| y.abs() * unit) / self.units.cost;
            if force > HUGE && estimate.residuals.feasibility > tolerance && !referee.is_feasibility_settled() {
                if force > 3.0 * tried && referee.farkas(&lifted.undo(self.propose(false))) {
                    break Ending::Accepted;
                }
                (tried, strained) = (if force > 3.0 * tried { force } else { tried }, strained + 1);
                if stuck.min(strained) >= STRAINED {
                    break Ending::Blocked;
                }
            }
            let waited = patience[0].note(worst, 0.9).min(stuck);
            let is_spent = gap + self.departure < 1e-9 * tolerance * estimate.scale;
            if waited >= if is_spent { 4 } else { HOPELESS } || !worst.is_finite() {
                break Ending::Spent;
            }
        };
        monitor.finish(ending, HANDOVER_LEVEL, || lifted.undo(self.propose(false)))
    }

    fn propose(&mut self, snap: bool) -> Proposal {
        let mut tangents = self.at.input.clone();
        for corners in &self.corners {
            corners.tangents(&mut tangents);
            if snap {
                corners.mark_kinks(self.units, &mut self.at);
            }
        }
        let point = super::snap::snapped(self.problem, &self.envelope, &self.at, &self.x, snap);
        Proposal { point, slopes: self.at.gradient.clone(), tangents }
    }

    /// Takes a step, with as much regularisation as an accurate one needs.
    fn careful_step(&mut self) -> Option<()> {
        const MOST_REGULARISATION: f64 = 1e-4;
        loop {
            self.linearised.regularisation = (0.3 * self.linearised.regularisation).max(self.least_regularisation);
            if self.step().is_some() {
                // The cause of a failure passes, so the floor sinks again.
                self.least_regularisation = match self.is_held_back {
                    true => (0.3 * self.least_regularisation).max(LAST_RESORT),
                    false => (0.7 * self.least_regularisation).max(LEAST_REGULARISATION.min(self.least_regularisation)),
                };
                return Some(());
            }
            self.least_regularisation =
                Some(30.0 * self.linearised.regularisation).filter(|&more| more <= MOST_REGULARISATION)?;
        }
    }

    /// The constraints' rows are kept by adding each step, and so gather the rounding of the largest.
    fn recompute_rows(&mut self) {
        let (problem, slots) = (self.problem, self.problem.basis.expand(&self.x));
        for row in problem.interval_rows() {
            self.at.affine[row] = problem.offset[row] + problem.linear.row_dot_closely(row, &slots);
        }
        self.evaluate();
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
        problem.gather(problem.objective_row()..problem.rows(), true, at);
        problem.backward(1.0, at);
        self.corners.iter().for_each(|corners| corners.settle(at));
    }
}
