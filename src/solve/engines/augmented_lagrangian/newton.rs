//! Semismooth Newton on one subproblem: the smoothed augmented Lagrangian plus ½ Σ ρⱼ (xⱼ − x̄ⱼ)².

use super::line_search::search;
use crate::linalg::system::{Factoring, NewtonMatrix, Solved};
use crate::linalg::{RunningProduct, axpy, dot, total};
use crate::lower::{Block, Envelope, Evaluation, Line, Problem};
use crate::solve::scaling::Units;

use crate::solve::engines::SecantCurvature;
use crate::solve::engines::kkt::Kkt;
use crate::solve::run::Run;

/// A subproblem is solved when its squared error is this share of the centres' squared move (Solodov and Svaiter).
const INEXACTNESS: f64 = 0.5;

/// Weights that are off by less than this share leave Newton's method fast, and save multiplying their rows out again.
const SLACK: f64 = 0.25;

/// How a subproblem ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InnerEnding {
    Solved,
    /// The steps allowed were used up, or the solve was stopped.
    Unfinished,
    /// The point left all bounds, or the function has no value there.
    Lost,
}

#[derive(Clone, Copy)]
pub struct InnerProblem<'a> {
    pub problem: &'a Problem,
    pub units: &'a Units,
    pub envelope: &'a Envelope,
    /// ρⱼ is this times the natural curvature of variable j.
    pub proximal: f64,
    /// At most one. It is lowered when the error left in a subproblem is all that keeps a point from passing.
    pub looseness: f64,
    pub most_steps: usize,
}

/// What Newton's method keeps from one subproblem to the next.
pub struct SemismoothNewton {
    pub kkt: Kkt,
    line: Line,
    /// The multiple of the natural curvature that last had to be added to make the matrix definite.
    shift: f64,
    /// The gradient at the last point, without the proximal term.
    pub gradient: Vec<f64>,
    running: RunningProduct,
    secant: SecantCurvature,
}

impl InnerProblem<'_> {
    /// How far the centres would move from here, in the norm of the proximal-point method.
    fn movement(&self, at: &Evaluation) -> f64 {
        let mut sum = 0.0;
        // Without an objective the constraints keep their centres.
        let moves = |block: &&Block| block.is_kinked() || block.is_constraint() && self.envelope.objective != 0.0;
        for block in self.problem.blocks.iter().filter(moves) {
            let lists = [&at.gradient, &self.envelope.centre, &self.envelope.penalty];
            let [slopes, centres, penalties] = lists.map(|list| &list[block.rows.clone()]);
            let moved = |[slope, centre, penalty]: [f64; 3]| (slope - centre) * (slope - centre) / penalty;
            sum += match &at.output_adjoint[block.outputs.clone()] {
                [outer] => outer.abs() * total([slopes, centres, penalties], moved),
                outer if block.width == 1 => {
                    total([slopes, centres, penalties, outer], |[y, c, p, outer]| outer.abs() * moved([y, c, p]))
                }
                outer => {
                    let group = |k: usize| block.group(k).map(|row| moved(lists.map(|list| list[row]))).sum::<f64>();
                    outer.iter().enumerate().map(|(k, outer)| outer.abs() * group(k)).sum()
                }
            };
        }
        sum
    }
}

impl SemismoothNewton {
    pub fn new(problem: &Problem) -> Self {
        Self::with(problem, Kkt::new(problem, None))
    }

    pub fn with(problem: &Problem, kkt: Kkt) -> Self {
        Self {
            kkt,
            line: Line::new(problem),
            shift: 0.0,
            gradient: Vec::new(),
            running: RunningProduct::default(),
            secant: SecantCurvature::default(),
        }
    }

    /// Minimises from `x`, which is also the anchor x̄, until the error is small beside the centres' move.
    pub fn minimise(&mut self, sub: &InnerProblem, x: &mut [f64], at: &mut Evaluation, run: &mut Run) -> InnerEnding {
        /// A point this many units from where a round began has run away.
        const RUNAWAY: f64 = 1e18;
        let (problem, envelope, units) = (sub.problem, sub.envelope, sub.units);
        let natural: Vec<f64> = units.variable.iter().map(|unit| units.cost / (unit * unit)).collect();
        let mut moved = vec![0.0; x.len()];
        let (mut merit, mut decrement, mut is_settled) = (problem.evaluate(envelope, at), f64::INFINITY, false);
        let share = INEXACTNESS * sub.looseness;
        self.secant.clear();
        for steps in 0.. {
            self.gradient = self.running.transposed(&problem.basis, &problem.linear, &at.adjoint);
            let pull: Vec<f64> =
                natural.iter().zip(&moved).map(|(natural, moved)| sub.proximal * natural * moved).collect();
            let descent: Vec<f64> = self.gradient.iter().zip(&pull).map(|(gradient, pull)| -gradient - pull).collect();
            let size = total([&descent, &natural], |[slope, natural]| slope * slope / natural);
            let distance = total([&moved, &natural], |[moved, natural]| moved * moved * natural);
            if !(merit.is_finite() && size.is_finite()) || distance > RUNAWAY * RUNAWAY * units.cost {
                return InnerEnding::Lost;
            }
            let movement = sub.movement(at) + sub.proximal * distance;
            let is_small = size.min(decrement) <= share * movement;
            if size == 0.0 || steps > 0 && (is_small || is_settled) {
                return InnerEnding::Solved;
            }
            if steps == sub.most_steps || run.is_halted() {
                break;
            }
            let accuracy = (0.3 * share * movement / size).sqrt().clamp(0.01, 0.1);
            let Some(solved) = self.direction(sub, at, &natural, &descent, accuracy, run) else {
                return InnerEnding::Solved;
            };
            let slope = -dot(&descent, &solved.step);
            let stiffness = sub.proximal * total([&solved.step, &natural], |[d, natural]| natural * d * d);
            let (lean, line) = (dot(&pull, &solved.step), &mut self.line);
            line.aim(problem, &solved);

            let mut probe = |step: f64| {
                let (value, slope) = line.probe(problem, envelope, at, step);
                (value + step * (lean + 0.5 * step * stiffness), slope + lean + step * stiffness)
            };
            let step = search(&mut probe, merit, slope, problem.is_convex());
            merit = line.advance(problem, envelope, at, step);
            axpy(step, &solved.step, x);
            axpy(step, &solved.step, &mut moved);
            run.steps += 1;
            // Once rounding rules the gradient, the steps stop shrinking or stop changing x.
            let is_noise = -slope <= 1e-13 * merit.abs() && -slope > 0.25 * decrement;
            let is_still = solved
                .step
                .iter()
                .zip(&*x)
                .zip(&units.variable)
                .all(|((d, x), unit)| (step * d).abs() <= 1e-15 * (x.abs() + 1e-3 * unit));
            is_settled = is_noise || is_still || -slope <= 1e-10 * run.settings.tolerance.powi(2) * units.cost;
            decrement = if step > 0.5 && self.secant.is_empty() { -slope * step.max(1.0) } else { f64::INFINITY };
            let ahead = |further, ahead: &mut _| self.line.look_ahead(problem, envelope, at, further, ahead);
            self.secant.learn(problem, envelope, at, step, ahead);
        }
        InnerEnding::Unfinished
    }

    /// A Newton direction that leads down, with the matrix shifted as far as that needs.
    fn direction(
        &mut self,
        sub: &InnerProblem,
        at: &Evaluation,
        natural: &[f64],
        descent: &[f64],
        accuracy: f64,
        run: &Run,
    ) -> Option<Solved> {
        const MOST_SHIFTS: usize = 40;
        const LEAST_SHIFT: f64 = 1e-8;
        let (problem, envelope) = (sub.problem, sub.envelope);
        self.kkt.curvature.refresh(problem, envelope, at, false);
        self.secant.add_to(&mut self.kkt.curvature.weights);
        let (forms, operators) = (problem.scaled_forms(&at.output_adjoint), problem.operators(envelope, at));
        let (earlier, mut shift) = (self.shift, if self.shift > 1e-4 { self.shift / 16.0 } else { 0.0 });
        for _ in 0..MOST_SHIFTS {
            let diagonal: Vec<f64> = natural.iter().map(|natural| (sub.proximal + shift) * natural).collect();
            let matrix = NewtonMatrix {
                basis: &problem.basis,
                rows: &self.kkt.curvature.rows,
                weights: &self.kkt.curvature.weights,
                diagonal: &diagonal,
                forms: &forms,
                operators: &operators,
                drops_pivots: false,
                slack: SLACK * sub.looseness.sqrt(),
                is_convex: problem.is_convex(),
            };
            if self.kkt.system.factor(&matrix) {
                let accuracy = if self.kkt.system.strategy() == Factoring::Iterative { accuracy } else { 1e-4 };
                let solved = self.kkt.system.solve(&matrix, descent, &[], accuracy, &|| !run.is_halted());
                if dot(descent, &solved.step) > 0.0 && solved.slots.iter().all(|slot| slot.is_finite()) {
                    self.shift = shift;
                    return Some(solved);
                }
            }
            shift = match shift {
                0.0 if earlier > 0.0 => earlier / 4.0,
                0.0 if problem.is_convex() => (10.0 * sub.proximal).max(1e-4 * LEAST_SHIFT),
                0.0 => (10.0 * sub.proximal).max(1e4 * LEAST_SHIFT),
                _ if shift < 4.0 * earlier => 4.0 * shift,
                _ => 10.0 * shift,
            };
        }
        None
    }
}
