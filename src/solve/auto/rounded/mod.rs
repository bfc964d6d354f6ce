//! The same augmented Lagrangian with its corners rounded, for models made of hinges, bounds and quadratics.
//!
//! A barrier on the multipliers turns each corner s y = 0 into s y = μ. Every row then enters the Newton matrix,
//! but no step is cut short at a kink, so a round needs one factorisation. Each round takes Mehrotra's predictor
//! and corrector in the point and the multipliers together, and moves the centres there.

mod cone;
mod pairs;

use super::newton::Newton;
use super::rounds::{Finish, Keeper, MOST_ROUNDS, Patience};
use crate::linalg::system::{NewtonMatrix, Solved};
use crate::linalg::{axpy, dot, norm};
use crate::lower::{Envelope, Evaluation, Kind, Problem, Units};
use crate::solve::judge::Judge;
use crate::solve::run::Run;
use crate::solve::{Status, knob};
use cone::{Cone, ConeMove};
use pairs::{Moves, Pairs};

/// The level from which the sharp method takes over a point that this one has brought near the solution.
const HANDOVER_LEVEL: f64 = 1e-4;

pub struct Rounded<'p> {
    problem: &'p Problem,
    units: &'p Units,
    envelope: Envelope,
    x: Vec<f64>,
    at: Evaluation,
    pairs: Pairs,
    cones: Vec<Cone>,
    pub newton: Newton,
    /// The proximal weights on the point and on the multipliers, in natural units.
    regularisation: f64,
    /// It rises each time a factorisation proves too inexact.
    least_regularisation: f64,
}

struct Direction {
    solved: Solved,
    pairs: Moves,
    cones: Vec<ConeMove>,
    /// The longest primal and dual steps.
    reach: (f64, f64),
}

impl<'p> Rounded<'p> {
    pub fn fits(problem: &Problem) -> bool {
        let is_plain = |block: &crate::lower::Block| match block.kind {
            Kind::Interval => true,
            Kind::Semidefinite | Kind::Quadratic(_) => !block.is_nested,
            Kind::Atom { .. } => {
                block.hinge().is_some() || block.is_quadratic() && block.width == 1 && !block.is_nested
            }
        };
        problem.is_convex()
            && problem.blocks.iter().all(is_plain)
            && problem.blocks.iter().any(|block| !block.is_quadratic())
    }

    pub fn new(problem: &'p Problem, units: &'p Units, tolerance: f64) -> Option<Self> {
        let pairs = Self::fits(problem).then(|| Pairs::of(problem))??;
        let (envelope, x) = (Envelope::natural(problem, units, tolerance), problem.start.clone());
        let (at, mut newton) = (Evaluation::new(problem, problem.affine(&x)), Newton::new(problem));
        newton.system.prefers_direct = true;
        Some(Self {
            problem,
            units,
            envelope,
            x,
            at,
            pairs,
            cones: Vec::new(),
            newton,
            regularisation: knob("R0", 1e-8),
            least_regularisation: knob("RMIN", 1e-12),
        })
    }

    /// The estimated cost of one factorisation, with every row in the matrix.
    pub fn cost(&mut self) -> f64 {
        let (problem, Newton { curvature, system, .. }) = (self.problem, &mut self.newton);
        let cones = problem.blocks.iter().filter(|block| matches!(block.kind, Kind::Semidefinite));
        let cones: Vec<_> = cones.map(|block| Cone::unsolved(block.rows.clone())).collect();
        let (weights, diagonal) = (vec![1.0; curvature.weights.len()], vec![1.0; problem.variables()]);
        let forms: Vec<_> = problem.forms.iter().map(|form| (1.0, form)).collect();
        system.plan(&matrix(problem, &curvature.rows, &weights, &diagonal, &forms, &cones)).1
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
            run.round(problem, &verdict, self.gap() / self.corners(), self.regularisation.recip());
            let mut check = |snap| {
                self.pairs.mark_kinks(self.units, &self.envelope.penalty, &mut self.at);
                judge.check(&self.envelope, &self.at, &self.x, snap)
            };
            let worst = verdict.residuals.worst();
            if keeper.is_done(&verdict, &mut check) {
                break Status::Stalled;
            }
            if worst < 1e-2 && fallback.as_ref().is_none_or(|best| worst < best.0) {
                fallback = Some((worst, self.x.clone(), self.at.slopes()));
            }
            let waited =
                patience[0].note(worst, 0.9).min(patience[1].note(verdict.violation.max(f64::MIN_POSITIVE), 0.9));
            let is_spent = self.gap() < 1e-9 * run.settings.tolerance * verdict.scale;
            if waited >= if is_spent { 4 } else { HOPELESS } || run.rounds >= last || !worst.is_finite() {
                break Status::Stalled;
            }
        };
        if let Some((_, x, slopes)) = fallback.filter(|_| !keeper.has_passed()) {
            keeper.offer(judge.check(&self.envelope, &slopes, &x, false));
        }
        let status = if keeper.has_passed() { Status::Optimal } else { status };
        let best = keeper.best.unwrap_or_else(|| judge.check(&self.envelope, &self.at, &self.x, false));
        Finish::new(status, best, &self.envelope, HANDOVER_LEVEL)
    }

    fn corners(&self) -> f64 {
        (self.pairs.distance.len() + self.cones.iter().map(|cone| cone.order).sum::<usize>()).max(1) as f64
    }

    fn gap(&self) -> f64 {
        dot(&self.pairs.distance, &self.pairs.multiplier) + self.cones.iter().map(Cone::gap).sum::<f64>()
    }

    /// Brings the inputs, the quadratics and the adjoints up to date with the point and the multipliers.
    fn evaluate(&mut self) {
        let (problem, at) = (self.problem, &mut self.at);
        self.pairs.publish(at);
        self.cones.iter().for_each(|cone| cone.publish(&mut at.gradient));
        for block in &problem.blocks {
            problem.gather(block.rows.clone(), block.is_nested, at);
            if block.is_quadratic() {
                problem.evaluate_block(block, &self.envelope, at);
            }
        }
        problem.backward(1.0, at);
    }

    /// Starts from the minimiser of a least-squares model, with every corner well rounded at the scale that it shows.
    fn start(&mut self) {
        let (problem, units) = (self.problem, self.units);
        self.evaluate();
        let (Newton { curvature, system, .. }, at) = (&mut self.newton, &mut self.at);
        let mut targets = vec![0.0; curvature.weights.len()];
        problem.interval_rows().for_each(|row| at.gradient[row] = 0.0);
        problem.backward(1.0, at);
        for block in problem.blocks.iter().filter(|block| !block.is_spectral() && block.width == 1) {
            let is_hinge = block.hinge().is_some();
            for (row, output) in block.rows.clone().zip(block.outputs.clone()) {
                let (input, outer) = (at.input[row], at.output_adjoint[output]);
                (curvature.weights[row], targets[row]) = match block.kind {
                    Kind::Interval if problem.nested.row(row).len() > 0 => (0.0, 0.0),
                    Kind::Interval => {
                        (units.penalty[row], input.max(problem.floor[row]).min(problem.ceiling[row]) - input)
                    }
                    _ if is_hinge => (outer * units.penalty[row], -input),
                    _ => (outer * at.diagonal[row], 0.0),
                };
            }
        }
        let is_conic = problem.blocks.iter().any(|block| block.is_spectral());
        let diagonal = natural_diagonal(units, &self.x, knob("D0", 0.01));
        let forms = problem.scaled_forms(&at.output_adjoint);
        let matrix = matrix(problem, &curvature.rows, &curvature.weights, &diagonal, &forms, &[]);
        let mut force: f64 = 1.0;
        if !is_conic && system.factor(&matrix) {
            let descent: Vec<f64> = problem.gradient(at).iter().map(|slope| -slope).collect();
            let solved = system.solve(&matrix, &descent, &targets, 1e-4, &|| true);
            force = problem
                .interval_rows()
                .map(|row| solved.forces[row].abs() * units.row[row] / units.cost)
                .fold(1.0, f64::max);
            axpy(1.0, &solved.step, &mut self.x);
            axpy(1.0, &problem.affine_slopes(&solved), &mut at.affine);
        }
        self.pairs.start_hinges(units, at);
        self.evaluate();
        let distance = (1.5 * self.pairs.violation(units, &self.at)).max(if is_conic {
            knob("S0", 10.0)
        } else {
            knob("P0", 1.0)
        });
        let product = distance * force * units.cost * if is_conic { knob("Y0", 10.0) } else { knob("F0", 1.0) };
        self.pairs.start_sides(units, &self.at, distance, product);
        for block in problem.blocks.iter().filter(|block| block.is_spectral()) {
            let size = norm(&self.at.input[block.rows.clone()]).max(units.row[block.rows.start]);
            self.cones.push(Cone::new(block.rows.clone(), distance * size, product));
        }
        self.evaluate();
        self.pairs.start_hinge_multipliers(&self.at);
        self.evaluate();
    }

    /// Takes a step, with as much regularisation as an accurate one needs.
    fn careful_step(&mut self) -> Option<()> {
        const MOST_REGULARISATION: f64 = 1e-4;
        while self.step().is_none() {
            self.least_regularisation =
                Some(knob("RUP", 30.0) * self.regularisation).filter(|&more| more <= MOST_REGULARISATION)?;
        }
        // The cause of a failure passes, so the floor sinks again.
        self.least_regularisation = (self.least_regularisation * knob("RDN", 0.7)).max(knob("RMIN", 1e-12));
        Some(())
    }

    /// One factorisation, with a predictor and a corrector. Fails if rounding has broken the iterate.
    fn step(&mut self) -> Option<()> {
        let (problem, units, corners, gap) = (self.problem, self.units, self.corners(), self.gap());
        self.regularisation = (knob("RG", 0.3) * self.regularisation).max(self.least_regularisation);
        let (Newton { curvature, system, .. }, at) = (&mut self.newton, &self.at);
        let mut slopes = at.gradient.clone();
        self.pairs.weigh(units, self.regularisation, &mut curvature.weights, &mut slopes);
        for block in problem.blocks.iter().filter(|block| block.is_quadratic() && block.width == 1) {
            block
                .rows
                .clone()
                .zip(block.outputs.clone())
                .for_each(|(row, k)| curvature.weights[row] = at.output_adjoint[k] * at.diagonal[row]);
        }
        curvature.refresh_rows(problem, &slopes);
        self.cones.iter_mut().try_for_each(Cone::prepare)?;
        let diagonal = natural_diagonal(units, &self.x, self.regularisation);
        let (forms, operators) =
            (problem.scaled_forms(&at.output_adjoint), self.cones.iter().map(Cone::operator).collect::<Vec<_>>());
        let matrix = matrix(problem, &curvature.rows, &curvature.weights, &diagonal, &forms, &operators);
        system.factor(&matrix).then_some(())?;

        // A linear model may step its point and its multipliers by different lengths.
        let is_linear = !problem.blocks.iter().any(|block| block.is_quadratic());
        let (pairs, cones) = (&self.pairs, &self.cones);
        let mut direction = |products: &[f64], centrings: Vec<Vec<f64>>, accuracy: f64| {
            let (mut adjoint, mut targets) = (at.adjoint.clone(), vec![0.0; matrix.weights.len()]);
            let own = pairs.aim(units, problem, at, products, &mut adjoint, &mut targets);
            cones.iter().zip(&centrings).for_each(|(cone, centring)| cone.aim(&at.input, centring, &mut adjoint));
            let descent: Vec<f64> =
                problem.basis.transposed(&problem.linear, &adjoint).iter().map(|slope| -slope).collect();
            let targets = if problem.interval_rows().next().is_some() { &targets[..] } else { &[] };
            let solved = system.solve(&matrix, &descent, targets, accuracy, &|| true);
            let moves = pairs.recover(units, at, products, &own, &solved.values, &solved.forces);
            let steps: Vec<_> =
                cones.iter().zip(&centrings).map(|(cone, c)| cone.recover(&at.input, &solved.values, c)).collect();
            let reaches = cones.iter().zip(&steps).map(|(cone, step)| cone.reach(step));
            let (primal, dual) = reaches.fold(pairs.reach(&moves), |a, b| (a.0.min(b.0), a.1.min(b.1)));
            let reach = if is_linear { (primal, dual) } else { (primal.min(dual), primal.min(dual)) };
            Direction { solved, pairs: moves, cones: steps, reach }
        };
        let predictor = direction(
            &vec![0.0; pairs.distance.len()],
            cones.iter().map(|cone| cone.centring(0.0, None)).collect(),
            1e-3,
        );
        let lengths = (predictor.reach.0.min(1.0), predictor.reach.1.min(1.0));
        let cone_gaps = cones.iter().zip(&predictor.cones).map(|(cone, step)| cone.gap_after(step, lengths));
        let shrinkage = ((pairs.gap_after(&predictor.pairs, lengths) + cone_gaps.sum::<f64>()) / gap).clamp(1e-2, 1.0);
        let product = shrinkage.powi(if cones.is_empty() { 3 } else { 2 }) * gap / corners;
        // After a short predictor, its second-order term says little about the full step.
        let trust = (lengths.0.min(lengths.1) * knob("TRUST", 10.0)).min(1.0);
        let second_order = predictor.pairs.distance.iter().zip(&predictor.pairs.multiplier);
        let products: Vec<f64> =
            second_order.map(|(distance, multiplier)| product - trust * distance * multiplier).collect();
        let centrings = cones
            .iter()
            .zip(&predictor.cones)
            .map(|(cone, step)| cone.centring(product, (trust == 1.0).then_some(step)));
        let accuracy = if gap < 1e-3 * units.cost * corners { knob("ACC", 1e-8) } else { 1e-5 };
        let corrector = direction(&products, centrings.collect(), accuracy);

        let fraction = if cones.is_empty() { knob("FRAC", 0.99) } else { 0.9 + 0.08 * lengths.0.min(lengths.1) };
        let lengths = ((fraction * corrector.reach.0).min(1.0), (fraction * corrector.reach.1).min(1.0));
        if knob("OPTC_LOG", 0.0) > 1.0 {
            eprintln!(
                "      {:?} steps {lengths:.3?} predictor {:.3?} err {:.1e}",
                system.strategy(),
                predictor.reach,
                corrector.solved.error
            );
        }
        corrector.solved.slots.iter().chain(&corrector.solved.forces).all(|entry| entry.is_finite()).then_some(())?;
        (corrector.solved.error <= knob("ERR", 1e-3)).then_some(())?;
        drop(operators);
        axpy(lengths.0, &corrector.solved.step, &mut self.x);
        axpy(lengths.0, &problem.affine_slopes(&corrector.solved), &mut self.at.affine);
        self.pairs.advance(&corrector.pairs, lengths, &mut self.at);
        self.cones.iter_mut().zip(&corrector.cones).for_each(|(cone, step)| cone.advance(step, lengths));
        Some(())
    }
}

/// The proximal term's weights. A variable that has grown past its unit is held less tightly.
fn natural_diagonal(units: &Units, x: &[f64], weight: f64) -> Vec<f64> {
    units.variable.iter().zip(x).map(|(unit, x)| weight * units.cost / (unit * unit.max(x.abs()))).collect()
}

fn matrix<'a>(
    problem: &'a Problem,
    rows: &'a crate::linalg::Csr,
    weights: &'a [f64],
    diagonal: &'a [f64],
    forms: &'a [(f64, &'a crate::linalg::system::QuadraticForm)],
    operators: &'a [crate::linalg::system::Operator<'a>],
) -> NewtonMatrix<'a> {
    NewtonMatrix {
        basis: &problem.basis,
        rows,
        weights,
        diagonal,
        forms,
        operators,
        is_convex: true,
        drops_pivots: true,
    }
}
