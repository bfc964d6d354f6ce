//! The proximal primal-dual interior-point method (Pougkakiotis and Gondzio; Schwan et al.), on atoms as they stand.
//!
//! A barrier turns each complementarity s y = 0 into s y = μ. Every row then enters the Newton matrix, but no step is cut short
//! at a kink, so a round needs one factorisation. Each takes Mehrotra's predictor and corrector. An atom's epigraph is
//! eliminated inside its own cone, so the matrix is only as large as the variables.

mod cones;
mod hinges;
mod huber;
mod largest;
mod maxima;
mod nonsymmetric;
mod norms;
mod schur;
mod semidefinite;
mod sides;
mod smooth;
mod start;
mod step;

use std::borrow::Cow;

use super::kkt::{Kkt, Rest};
use super::monitor::{Monitor, Patience, far_step};
use super::{Attempt, Callback, Ending, Engine, EngineKind, Task, Workspace};
use crate::atoms::{Epigraph, Form};
use crate::linalg::system::Operator;
use crate::lower::{Block, Envelope, Evaluation, Kind, Problem};
use crate::solve::run::Run;
use crate::solve::scaling::Units;
use crate::solve::transforms::{Stack, cliques, dual, epigraphs};
use crate::solve::verify::Proposal;
use cones::{Aim, Cones, Linearised};
use start::Start;

/// The smoothing that suits a point which this engine has brought near the solution.
const HANDOVER_LEVEL: f64 = 1e-4;

/// The proximal weights on the point and on the multipliers, in natural units: at first, and at the least.
/// Below that, a quasi-definite factorisation without pivoting is often inaccurate, so it is only for a violation that stays.
const FIRST_REGULARISATION: f64 = 1e-8;
const LEAST_REGULARISATION: f64 = 1e-11;
const LAST_RESORT: f64 = 1e-15;

pub const INTERIOR_POINT: EngineKind = EngineKind {
    name: "interior-point",
    takes: "convex models with a constraint or a term that is not quadratic, and no sum of eigenvalues or of singular values, nor `norm_op` of a very thin matrix",
    fits,
    restate: epigraphs::push,
    is_incremental: false,
    new: |_| Box::new(InteriorPoint { most_rounds: 200, patience: 25, strain: 6 }),
};

pub const CHORDAL: EngineKind = EngineKind {
    name: "chordal-interior-point",
    takes: "the models of `interior-point` that have a large, sparse matrix inequality",
    fits: |problem| fits(problem) && cliques::pay(problem),
    restate: |stack| cliques::push(stack).and_then(|()| epigraphs::push(stack)),
    ..INTERIOR_POINT
};

pub const DUAL_INTERIOR_POINT: EngineKind = EngineKind {
    name: "dual-interior-point",
    takes: "linear objectives of semidefinite matrix variables, under few linear constraints",
    fits: |problem| problem.is_convex() && dual::pays(problem),
    restate: dual::push,
    ..INTERIOR_POINT
};

struct InteriorPoint {
    /// Rounds in all, and without a gain, after which another engine is the better hope.
    most_rounds: usize,
    patience: usize,
    /// Rounds without a gain for which multipliers that look like a Farkas vector are borne.
    strain: usize,
}

fn fits(problem: &Problem) -> bool {
    let is_known = |block: &Block| match block.kind {
        Kind::Atom { .. } => {
            block.width == 1 && matches!(block.form(), Some(Form::Projection(_)))
                || epigraph(block).is_some()
                || block.atom().is_some_and(|atom| atom.conic_form().is_some())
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
pub fn factorisation_cost(problem: &Problem, units: &Units, workspace: &mut Workspace) -> f64 {
    let mut lifted = Stack::over(problem, units);
    if epigraphs::push(&mut lifted).is_none() {
        return f64::INFINITY;
    }
    let problem = &*lifted.problem;
    let mut kkt = if lifted.is_empty() { workspace.take(problem) } else { workspace.beside().take(problem) };
    let spectral = problem.blocks.iter().filter(|block| block.is_spectral());
    let blocks = Vec::from_iter(spectral.map(|block| (block.rows.clone(), schur::blank(problem, block.rows.clone()))));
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
    if lifted.is_empty() {
        workspace.keep(kkt)
    } else {
        workspace.analysis = kkt.system.analysis
    }
    cost
}

impl Engine for InteriorPoint {
    fn solve(&mut self, Task { problem, units, workspace, callback, .. }: Task, run: &mut Run) -> Option<Attempt> {
        let (exact, mut units, mut kkt) = (Envelope::exact(problem), Cow::Borrowed(units), workspace.take(problem));
        kkt.system.prefers_direct = true;
        let start = Start::find(problem, &mut units, &exact, &mut kkt);
        let mut state = PathFollowing::new(problem, &units, &exact, run.settings.tolerance, (start, kkt));
        let attempt = state.iterate(self, callback, run);
        workspace.keep(state.kkt);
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

/// The exponent of a block's cones, if it has them. With a constant input, an atom in the objective is simply smooth.
fn cone_exponent(problem: &Problem, block: &Block) -> Option<f64> {
    let exponent = block.atom()?.cone_exponent().filter(|_| block.width == 2)?;
    let is_constant = |row: usize| problem.linear.row(row).len() == 0;
    let is_plain = (0..block.outputs.len()).all(|group| block.group(group).any(is_constant));
    let has_interior = block.rows.clone().all(|row| !is_constant(row) || problem.offset[row] > 0.0);
    (has_interior && (!is_plain || is_in_a_constraint(problem, block))).then_some(exponent)
}

fn is_in_a_constraint(problem: &Problem, block: &Block) -> bool {
    let read = &problem.nested.indices[..problem.nested.starts[problem.objective_row()]];
    read.iter().any(|&output| block.outputs.contains(&(output as usize)))
}

fn is_logdet(block: &Block) -> bool {
    block.atom().is_some_and(|atom| atom.needs_positive_definite())
}

/// The cones of a block.
fn cones<'p>(problem: &'p Problem, block: &'p Block, exact: &'p Envelope) -> Vec<Box<dyn Cones + 'p>> {
    let own: Box<dyn Cones> = match (block.hinge(), block.atom().and_then(|atom| atom.epigraph()), &block.kind) {
        (Some(slopes), ..) => Box::new(hinges::Hinges::new(block, slopes)),
        (_, Some(Epigraph::Huber(threshold)), _) if threshold > 0.0 && !is_in_a_constraint(problem, block) => {
            Box::new(huber::Huber::new(block, threshold))
        }
        (_, Some(Epigraph::Largest(count)), _) => Box::new(largest::Largest::new(block, count)),
        (_, Some(Epigraph::Maximum), _) => Box::new(maxima::Maxima::new(block, &[1.0])),
        (_, Some(Epigraph::Magnitude), _) => Box::new(maxima::Maxima::new(block, &[1.0, -1.0])),
        (_, Some(Epigraph::Euclidean), _) => Box::new(norms::Norms::new(block, problem.interval_rows().count())),
        (.., Kind::Semidefinite) if !problem.is_off(block.rows.start) => {
            Box::new(semidefinite::MatrixCone::new(problem, block.rows.clone(), None))
        }
        _ if is_logdet(block) => {
            let groups = block.rows.clone().step_by(block.width).zip(block.outputs.clone());
            return groups
                .map(|(first, output)| {
                    Box::new(semidefinite::MatrixCone::new(problem, first..first + block.width, Some(output))) as _
                })
                .collect();
        }
        _ if let Some(exponent) = cone_exponent(problem, block) => {
            Box::new(nonsymmetric::Nonsymmetric::new(block, exponent))
        }
        _ if is_curved(block) => {
            return smooth::SmoothAtoms::new(problem, block, exact)
                .map(|smooth| Box::new(smooth) as _)
                .into_iter()
                .collect();
        }
        _ => return Vec::new(),
    };
    vec![own]
}

struct PathFollowing<'p> {
    problem: &'p Problem,
    units: &'p Units,
    envelope: Envelope,
    x: Vec<f64>,
    at: Evaluation,
    cones: Vec<Box<dyn Cones + 'p>>,
    linearised: Linearised,
    kkt: Kkt,
    aim: Aim,
    /// The Lagrangian's gradient, and each output's Δλ in the last direction.
    gradient: Vec<f64>,
    pulls: Vec<f64>,
    /// The proximal term's diagonal in the present step.
    proximal: Vec<f64>,
    /// The regularisation's floor, which rises each time a factorisation proves too inexact.
    least_regularisation: f64,
    /// Whether the proximal term on the multipliers is what keeps the constraints from holding.
    is_held_back: bool,
    /// By how much the smooth atoms left their tangents in the last step.
    departure: f64,
    /// What a slope that has ceased to fall adds to the gap. A lower barrier would only make the next direction less exact.
    lag: f64,
    /// The gap at which the barrier is held while the point is centred, or zero.
    held: f64,
    /// Only a model that is linear in its cones may step its point and its multipliers by different lengths.
    is_linear: bool,
    /// The rows that exponential and power cones keep positive.
    positive: Vec<usize>,
}

impl<'p> PathFollowing<'p> {
    fn new(
        problem: &'p Problem,
        units: &'p Units,
        exact: &'p Envelope,
        tolerance: f64,
        (Start { x, at, depth }, mut kkt): (Start, Kkt),
    ) -> Self {
        let mut cones: Vec<_> = problem.blocks.iter().flat_map(|block| cones(problem, block, exact)).collect();
        let is_conic = |block: &&Block| cone_exponent(problem, block).is_some();
        let inputs = Vec::from_iter(problem.blocks.iter().filter(is_conic).flat_map(|block| block.rows.clone()));
        cones.push(Box::new(sides::Sides::new(problem, &inputs)));
        let bends = |block: &Block| block.is_quadratic() || is_curved(block) && !is_conic(&block) || is_logdet(block);
        let local = Evaluation { output_adjoint: vec![1.0; problem.outputs()], ..Evaluation::new(problem, Vec::new()) };
        kkt.curvature.weights.fill(0.0);
        let targets = vec![0.0; problem.interval_rows().next().map_or(0, |_| kkt.curvature.weights.len())];
        let adjoint =
            vec![0.0; problem.rows_of(|block| !matches!(block.kind, Kind::Interval)).last().map_or(0, |row| row + 1)];
        let mut this = Self {
            problem,
            units,
            aim: Aim { adjoint, targets, lift: vec![0.0; problem.outputs()], ..Aim::default() },
            gradient: Vec::new(),
            pulls: vec![0.0; problem.outputs()],
            envelope: units.envelope(problem, tolerance),
            x,
            at,
            cones,
            linearised: Linearised { local, give: vec![0.0; problem.outputs()], regularisation: FIRST_REGULARISATION },
            kkt,
            proximal: Vec::new(),
            least_regularisation: LEAST_REGULARISATION,
            is_held_back: false,
            departure: 0.0,
            lag: 0.0,
            held: 0.0,
            is_linear: !problem.blocks.iter().any(bends),
            positive: inputs,
        };
        this.enter(depth);
        this.gradient = problem.gradient(&this.at);
        this
    }

    fn iterate(&mut self, settings: &InteriorPoint, callback: &mut dyn Callback, run: &mut Run) -> Attempt {
        /// A multiplier of this many units, and far above those of the start, may be part of a Farkas vector.
        const HUGE: f64 = 1e7;
        /// The share of the tolerance to which steps at one barrier bring the slope.
        const CENTRED: f64 = 1e-4;
        let (problem, units, tolerance) = (self.problem, self.units, run.settings.tolerance);
        let (mut monitor, mut patience) =
            (Monitor::new(problem, self.units, tolerance), [Patience::new(), Patience::new()]);
        let force =
            |at: &Evaluation| crate::linalg::largest(&at.adjoint, &units.row, |y, unit| y.abs() * unit) / units.cost;
        let huge = HUGE.max(1e2 * force(&self.at));
        let (mut rounds, mut tried, mut strained) = (0..settings.most_rounds, 0.0, 0);
        let (mut slope, mut marked, mut centrings) = (f64::INFINITY, f64::NEG_INFINITY, 0);
        let (mut holds, mut offered) = (0..settings.patience, 0.0);
        let ending = loop {
            let before = self.x.clone();
            if run.is_over() {
                break Ending::Stopped;
            }
            if rounds.next().and_then(|_| self.careful_step()).is_none() {
                break Ending::Stalled;
            }
            run.steps += 1;
            self.evaluate();
            self.gradient = problem.gradient(&self.at);
            let hidden = self.cones.iter().map(|cones| cones.hidden(&self.at)).sum();
            let shortfall =
                |block: &Block| self.cones.iter().map(|cones| cones.shortfall(&self.at, block.rows.start)).sum();
            let estimate = monitor.measure(&self.at, hidden, &self.x, &self.gradient, &shortfall);
            let (gap, worst) = (self.gap((0.0, 0.0)), estimate.residuals.worst());
            run.round(&estimate, gap / self.degree(), self.linearised.regularisation.recip());
            if far_step(self.units, &before, &self.x).is_some_and(|step| callback.ray(step)) {
                break Ending::Accepted;
            }
            if self.held > 0.0 {
                let earlier = std::mem::replace(&mut slope, estimate.residuals.stationarity);
                (centrings, self.is_held_back) = (if gap < 0.9 * self.held { 0 } else { centrings + 1 }, true);
                let is_centring = slope > CENTRED * tolerance && (centrings < 4 || slope < 0.7 * earlier);
                if (centrings == 0 || is_centring) && holds.next().is_some() {
                    continue;
                }
            }
            let refusals = monitor.refusals;
            if monitor.is_done(&estimate, callback, &mut |snap| self.propose(snap)) {
                break Ending::Stalled;
            }
            // The refusal may have been owed to the barrier, and the measure that it raised to nothing but rounding.
            if monitor.refusals > refusals || gap < 0.1 * offered {
                if monitor.refusals == refusals && monitor.offer(self.propose(false), callback) {
                    break Ending::Accepted;
                }
                offered = gap;
            }
            self.held = 0.0;
            if monitor.refusals > refusals {
                self.recompute_rows();
                // A multiplier times a slope is not linear. Where both fall with the barrier, so that the error stays as
                // large as they are, only steps at one barrier take it out.
                let is_bilinear = |block: &Block| block.is_smooth() && is_in_a_constraint(problem, block);
                if refusals == 0 && monitor.calibration.stationarity > 1.0 && problem.blocks.iter().any(is_bilinear) {
                    self.held = gap.max(0.2 * tolerance * estimate.scale);
                }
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
            // Where the constraints conflict, the multipliers grow along a Farkas vector until the objective is lost beside them.
            let force = force(&self.at);
            if force > huge && estimate.residuals.feasibility > tolerance && !callback.is_feasibility_settled() {
                if force > 3.0 * tried && callback.farkas(self.propose(false)) {
                    break Ending::Accepted;
                }
                (tried, strained) = (if force > 3.0 * tried { force } else { tried }, strained + 1);
                if stuck.min(strained) >= settings.strain {
                    break Ending::Blocked;
                }
            }
            let waited = patience[0].note(worst, 0.9).min(stuck);
            let is_spent = gap + self.departure < 1e-9 * tolerance * estimate.scale;
            if waited >= if is_spent { 4 } else { settings.patience } || !worst.is_finite() {
                break Ending::Stalled;
            }
        };
        monitor.finish(ending, HANDOVER_LEVEL, || self.propose(false))
    }

    fn propose(&mut self, snap: bool) -> Proposal {
        let mut tangents = self.at.input.clone();
        for cones in &self.cones {
            cones.tangents(&mut tangents);
            if snap {
                cones.mark_kinks(self.units, &mut self.at);
            }
        }
        let point = super::snap::snapped(self.problem, &self.envelope, &self.at, &self.x, snap);
        Proposal { point, duals: self.at.gradient.clone(), tangents }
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
        self.gradient = problem.gradient(&self.at);
    }

    fn degree(&self) -> f64 {
        self.cones.iter().map(|cones| cones.degree()).sum::<usize>().max(1) as f64
    }

    fn gap(&self, lengths: cones::Lengths) -> f64 {
        self.cones.iter().map(|cones| cones.gap(lengths)).sum()
    }

    /// Brings the inputs, the quadratics and the adjoints up to date with the point and the multipliers.
    fn evaluate(&mut self) {
        let (problem, at) = (self.problem, &mut self.at);
        self.cones.iter().for_each(|cones| cones.publish(at));
        for block in &problem.blocks {
            problem.gather(block.rows.clone(), block.is_nested, at);
            if block.is_quadratic() {
                problem.evaluate_block(block, &self.envelope, at);
            }
        }
        problem.gather(problem.objective_row()..problem.rows(), true, at);
        problem.backward(1.0, at);
        self.cones.iter().for_each(|cones| cones.settle(at));
    }
}
