//! What Sun and Sun's four methods share: the parts of min f + h − g subject to A x = b, and the step μ.

use super::descent::{Smooth, Tangent, combine, distance};
use super::iterate::{SLACK, exact_envelope};
use super::oracle::Oracle;
use super::prox::Prox;
use super::scope::describe;
use super::spectrum::{curvatures, natural_scale};
use crate::diagnostic::Diagnostic;
use crate::linalg::{dot, norm};
use crate::lower::{ConstraintKind, Evaluation, Part, Problem, Selection, Split};
use crate::solve::scaling::Units;
use crate::solve::{Settings, Warm};

pub struct Difference<'p> {
    pub problem: &'p Problem,
    pub units: Units,
    pub split: Split,
    /// h, with the constraints that are not in A x = b.
    pub convex: Selection,
    /// f, g and the rows of A x = b.
    pub smooth: Part,
    pub subtracted: Part,
    pub affine: Part,
}

impl<'p> Difference<'p> {
    /// With `has_multipliers` the affine equalities are A x = b. Otherwise they are part of h.
    pub fn new(problem: &'p Problem, split: Split, has_multipliers: bool) -> Self {
        let is_affine = |shape| has_multipliers && shape == ConstraintKind::Equality;
        Self {
            problem,
            units: Units::estimate(problem),
            convex: Selection { constraints: split.rows(|shape| !is_affine(shape)), ..split.rough.clone() },
            smooth: problem.part(&split.smooth),
            subtracted: problem.part(&split.subtracted),
            affine: problem.part(&Selection { constraints: split.rows(is_affine), ..Selection::default() }),
            split,
        }
    }

    /// The split in sentences. Each prox that the method uses is listed with its function's name.
    pub fn explain(&self, iteration: &str, proxes: &[(&str, &str)]) -> Vec<String> {
        let parts = [&self.split.smooth, &self.convex, &self.split.subtracted];
        let [f, h, g] = parts.map(|selection| describe(self.problem, selection));
        let mut lines = vec![iteration.to_string(), format!("In f + h − g, f has {f}; h has {h}; g has {g}.")];
        let equalities = self.affine.rows.len();
        lines.extend((equalities > 0).then(|| format!("The rows of A x = b number {equalities}.")));
        lines.extend(proxes.iter().map(|(name, way)| format!("The prox of {name} is {way}.")));
        lines
    }

    /// A part's value and a subgradient, with its kinks smoothed by no more than rounding would.
    pub fn oracle<'a>(&self, part: &'a Part) -> Oracle<'a> {
        const SHARP: f64 = 1e13;
        let penalty = part.rows.iter().map(|&(_, row)| SHARP * self.units.penalty[row]);
        Oracle::new(&part.problem, exact_envelope(&part.problem, penalty))
    }

    /// λ at the start, for each row of [`Difference::affine`].
    pub fn multipliers(&self, warm: Option<&Warm>) -> Vec<f64> {
        let mut slopes = vec![0.0; self.problem.rows()];
        warm.iter().for_each(|warm| warm.write_multipliers(self.problem, &mut slopes));
        self.affine.rows.iter().map(|&(_, row)| slopes[row]).collect()
    }

    /// ‖A x − b‖.
    pub fn infeasibility(&self, x: &[f64]) -> f64 {
        let (rows, count) = (&self.affine.problem, self.affine.rows.len());
        distance(&rows.affine(x)[..count], &rows.lower[..count])
    }

    /// The slopes of the whole problem at `x`, from the last prox of h, the slopes of g by row, and λ.
    pub fn slopes(&self, x: &[f64], convex: Option<&Prox>, subtracted: &[f64], multipliers: &[f64]) -> Vec<f64> {
        let mut own = vec![f64::NAN; self.problem.rows()];
        convex.iter().for_each(|prox| prox.write_slopes(&mut own));
        self.affine.rows.iter().zip(multipliers).for_each(|(&(_, row), &multiplier)| own[row] = multiplier);
        let mut slopes: Vec<f64> = own.iter().zip(subtracted).map(|(&y, &g)| if y.is_nan() { g } else { y }).collect();
        let part = &self.subtracted;
        if part.rows.iter().all(|&(_, row)| own[row].is_nan()) {
            return slopes;
        }
        // An atom in both h and g has one slope in the whole: the one that gives the same net force.
        let weights = |problem: &Problem, rows: &mut dyn Iterator<Item = (usize, f64)>| {
            let (penalty, centre): (Vec<f64>, Vec<f64>) =
                rows.map(|(row, y)| (SLACK * self.units.penalty[row], y)).unzip();
            let mut envelope = exact_envelope(problem, penalty.into_iter());
            envelope.centre[..centre.len()].copy_from_slice(&centre);
            let (mut at, mut weights) = (Evaluation::new(problem, problem.affine(x)), vec![0.0; problem.rows()]);
            problem.evaluate(&envelope, &mut at);
            for block in &problem.blocks {
                for (group, output) in block.outputs.clone().enumerate() {
                    block.group(group).for_each(|row| weights[row] = at.output_adjoint[output]);
                }
            }
            weights
        };
        let net = weights(self.problem, &mut slopes.iter().copied().enumerate());
        let taken = weights(&part.problem, &mut part.rows.iter().map(|&(_, row)| (row, subtracted[row])));
        for &(here, row) in part.rows.iter().filter(|&&(_, row)| !own[row].is_nan()) {
            if net[row].abs() > f64::EPSILON.sqrt() * taken[here].abs() {
                slopes[row] += taken[here] / net[row] * (own[row] - subtracted[row]);
            }
        }
        slopes
    }

    /// The slopes that prove a prox, by row of the whole problem.
    pub fn slopes_of(&self, prox: &Prox) -> Vec<f64> {
        let mut slopes = vec![0.0; self.problem.rows()];
        prox.write_slopes(&mut slopes);
        slopes
    }
}

/// The iterates x and z, f's tangent at x, and the step μ, which is a share of 1/L.
pub struct Iterates<'p> {
    pub oracle: Oracle<'p>,
    pub here: Tangent,
    pub centre: Vec<f64>,
    pub step: f64,
    /// L, and the least m for which f + (m/2)‖x‖² is convex. Both are local unless f is quadratic.
    pub lipschitz: f64,
    pub concavity: f64,
    pub is_quadratic: bool,
    /// Whether μ follows L as backtracking finds it.
    pub is_adaptive: bool,
    /// The least that L may be, from [`Iterates::bound_by_subtracted`].
    floor: f64,
    natural: (f64, f64),
    moves: usize,
}

impl<'p> Iterates<'p> {
    /// Starts with z = x, and μ = `share`/L unless it is given.
    pub fn new(
        parts: &'p Difference,
        warm: Option<&Warm>,
        share: f64,
        settings: &Settings,
    ) -> Result<Self, Diagnostic> {
        let (lipschitz, step) = (settings.positive("lipschitz")?, settings.positive("mu")?);
        let (problem, mut oracle) = (parts.problem, parts.oracle(&parts.smooth));
        let (lower, upper) = problem.bounds(&problem.lower, &problem.upper);
        let start = warm.map_or(&problem.start, |warm| &warm.point);
        let centre: Vec<f64> = (0..start.len()).map(|j| start[j].max(lower[j]).min(upper[j])).collect();
        let here = oracle.tangent(centre.clone());
        if !here.is_finite() {
            return Err(no_value_at_start());
        }
        let mut this = Self {
            is_quadratic: oracle.problem.blocks.iter().all(|block| block.is_quadratic() && !block.is_nested),
            oracle,
            here,
            centre,
            step: 0.0,
            lipschitz: 0.0,
            concavity: 0.0,
            is_adaptive: lipschitz.is_none() && step.is_none(),
            floor: 0.0,
            natural: natural_scale(&parts.units),
            moves: 0,
        };
        this.lipschitz = lipschitz.unwrap_or(this.estimate());
        this.step = step.unwrap_or(share / this.lipschitz);
        Ok(this)
    }

    /// For a method that takes the prox of a smooth g, counts g's curvature in L. Condition (20) of the paper
    /// asks for that, and with a longer step z would crawl.
    pub fn bound_by_subtracted(&mut self, parts: &Difference) {
        const STEPS: usize = 15;
        if self.is_adaptive && !parts.split.subtracted.smooth.is_empty() {
            let mut oracle = parts.oracle(&parts.subtracted);
            self.floor = curvatures(&mut |x| oracle.tangent(x).gradient, &self.here.point, self.natural.0, STEPS).1;
            self.rescale(self.lipschitz.max(self.floor));
        }
    }

    /// Sets z to x + μ ∂g(x), where the prox of g is x, so that a stationary start stays where it is.
    pub fn align(&mut self, parts: &Difference) {
        let slope = parts.oracle(&parts.subtracted).tangent(self.here.point.clone()).gradient;
        self.centre = combine(1.0, &self.here.point, self.step, &slope);
    }

    fn estimate(&mut self) -> f64 {
        /// Enough for three digits of ‖C‖² on a random matrix, whose spectrum is crowded at the top.
        const STEPS: usize = 40;
        /// Below this share of the natural curvature, f is affine here and sets no scale.
        const FLAT: f64 = 1e-8;
        let gradient = &mut |x| self.oracle.tangent(x).gradient;
        let (least, greatest) = curvatures(gradient, &self.here.point, self.natural.0, STEPS);
        self.concavity = -least;
        Some(greatest.max(-least)).filter(|&found| found > FLAT * self.natural.1).unwrap_or(self.natural.1)
    }

    /// Changes L and μ together, and moves z so that (z − x)/μ, which estimates a subgradient, stays.
    fn rescale(&mut self, lipschitz: f64) {
        let ratio = self.lipschitz / lipschitz;
        self.centre = combine(1.0 - ratio, &self.here.point, ratio, &self.centre);
        (self.lipschitz, self.step) = (lipschitz, ratio * self.step);
    }

    /// Lets L fall to its local value, at moves that are ever further apart.
    pub fn review(&mut self) {
        const FIRST: usize = 8;
        /// A flat spot says little of the curvature a long step away.
        const FASTEST_FALL: f64 = 100.0;
        self.moves += 1;
        if self.is_adaptive && !self.is_quadratic && self.moves >= FIRST && self.moves.is_power_of_two() {
            let local = self.estimate().max(self.floor);
            self.rescale(local.clamp(self.lipschitz / FASTEST_FALL, self.lipschitz));
        }
    }

    /// z − μ ∇f(x).
    pub fn forward(&self) -> Vec<f64> {
        combine(1.0, &self.centre, -self.step, &self.here.gradient)
    }

    /// Moves x and returns the old tangent. If the move shows L to be too small, it shortens μ instead.
    pub fn advance(&mut self, to: Vec<f64>) -> Option<Tangent> {
        let next = self.oracle.tangent(to);
        if self.is_adaptive && !is_within(self.lipschitz, &self.here, &next) {
            self.rescale(2.0 * self.lipschitz);
            return None;
        }
        Some(std::mem::replace(&mut self.here, next))
    }
}

/// Whether two tangents agree with a Lipschitz constant of the gradient, as far as rounding lets one tell.
fn is_within(lipschitz: f64, from: &Tangent, to: &Tangent) -> bool {
    /// Changes below this share of a point or a value may be rounding alone.
    const RESOLUTION: f64 = 1e-8;
    /// The estimate of a quadratic's constant falls short by less than this factor.
    const LEEWAY: f64 = 1.01;
    /// Past this, no step is short enough, and the iteration is left to fail.
    const MOST: f64 = 1e150;
    let change = combine(1.0, &to.point, -1.0, &from.point);
    let (length, slope) = (norm(&change), dot(&from.gradient, &change));
    let (turn, rise) = (LEEWAY * lipschitz * length, 0.5 * LEEWAY * lipschitz * length * length);
    let is_tiny = length <= RESOLUTION * norm(&from.point) || turn <= RESOLUTION * norm(&from.gradient);
    let agrees = distance(&to.gradient, &from.gradient) <= turn
        && to.value - from.value - slope
            <= rise + RESOLUTION * (from.value.abs() + dot(&to.point, &to.point) * lipschitz);
    lipschitz > MOST || to.is_finite() && (is_tiny || agrees)
}

pub fn no_value_at_start() -> Diagnostic {
    Diagnostic::error("the model has no finite value or slope at its start")
        .help("give the variables a `start` where it has, or use the method `auto`, which looks for one")
}
