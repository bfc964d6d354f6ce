//! The smoothed proximal Lagrangian method of Pu, Sun and Zhang, for min f(x) over x ∈ X subject to h(x) ≤ 0.
//!
//! With K(x, z, y) = f(x) + ⟨y, h(x)⟩ + (p/2)‖x − z‖²:
//!
//! x⁺ = projection on X of x − c ∇K,   y⁺ = projection on [0, B]ᵐ of y + α h(x⁺),   z⁺ = z + β (x⁺ − z).
//!
//! The measure is the largest of ‖ξ‖ for a ξ ∈ ∇f + ∇hᵀ y + N_X, ‖max(h, 0)‖ and |⟨y, h⟩|, all at (x⁺, y⁺).

use super::descent::{combine, distance};
use super::difference::no_value_at_start;
use super::iterate::{Iteration, bounded};
use super::lagrangian::Lagrangian;
use super::prox::Prox;
use super::scope::{Scope, describe, simple_set};
use super::spectrum::natural_scale;
use super::starts;
use crate::diagnostic::Diagnostic;
use crate::linalg::{axpy, dot, norm};
use crate::lower::{ConstraintKind, Part, Problem, Selection, Split};
use crate::solve::run::Run;
use crate::solve::scaling::Units;
use crate::solve::{Method, Outcome, Settings, Warm};

pub const METHOD: Method = Method {
    name: "splm",
    summary: "Pu, Sun and Zhang's single loop, for a smooth objective under smooth convex inequalities",
    constants: &["p", "c", "alpha", "beta", "B", "epsilon"],
    explain,
    solve,
};

pub struct Splm<'p> {
    pub lagrangian: Lagrangian<'p>,
    set: Prox,
    constants: Constants,
    rows: usize,
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub z: Vec<f64>,
    /// f, h and ∇f + ∇hᵀ y at x.
    values: (f64, Vec<f64>),
    gradient: Vec<f64>,
}

impl Iteration for Splm<'_> {
    fn step(&mut self, run: &mut Run) -> f64 {
        if self.constants.is_due(run.rounds) {
            self.constants.estimate(&mut self.lagrangian, &self.x, &self.y);
        }
        let mut slope = combine(self.constants.proximal(), &self.x, -self.constants.proximal(), &self.z);
        axpy(1.0, &self.gradient, &mut slope);
        let (x, values, normal) = loop {
            let step = self.constants.step();
            let moved = combine(1.0, &self.x, -step, &slope);
            let x = self.set.apply(&moved, step);
            let values = self.lagrangian.values(&x);
            if self.admits(&x, &values) {
                let normal = combine(step.recip(), &moved, -step.recip(), &x);
                break (x, values, normal);
            }
        };
        let (rate, Constants { scales, caps, .. }) = (self.constants.rate(), &self.constants);
        for (i, y) in self.y.iter_mut().enumerate() {
            *y = (*y + rate * scales[i] * scales[i] * values.1[i]).min(caps[i]).max(0.0);
        }
        self.z = combine(1.0 - self.constants.relaxation, &self.z, self.constants.relaxation, &x);
        (self.x, self.values, self.gradient) = (x, values, self.lagrangian.gradient(1.0, &self.y));

        run.steps += std::mem::take(&mut self.lagrangian.gradients);
        let violation = self.values.1.iter().map(|h| h.max(0.0).powi(2)).sum::<f64>().sqrt();
        let residual = norm(&combine(1.0, &self.gradient, 1.0, &normal));
        if residual.is_nan() { residual } else { residual.max(violation).max(dot(&self.y, &self.values.1).abs()) }
    }

    fn point(&self) -> &[f64] {
        &self.x
    }

    fn slopes(&mut self) -> Vec<f64> {
        let mut slopes = vec![0.0; self.rows];
        self.set.write_slopes(&mut slopes);
        self.lagrangian.sides.iter().zip(&self.y).for_each(|(side, y)| slopes[side.origin] += side.sign * y);
        slopes
    }

    fn constants(&self) -> Vec<(&'static str, f64)> {
        let constants = &self.constants;
        // Each inequality has its own α in its own units, and the least of them is safe for all.
        let least = constants.scales.iter().map(|scale| scale * scale).reduce(f64::min).unwrap_or(0.0);
        vec![
            ("p", constants.proximal()),
            ("c", constants.step()),
            ("alpha", least * constants.rate()),
            ("beta", constants.relaxation),
        ]
    }

    /// The theorem holds for a small enough β.
    fn temper(&mut self) -> bool {
        const SLOWEST: f64 = 2e-3;
        let may_fall = self.constants.may_relax_less && self.constants.relaxation > SLOWEST;
        self.constants.relaxation /= if may_fall { 4.0 } else { 1.0 };
        may_fall
    }
}

impl<'p> Splm<'p> {
    pub fn new(
        (problem, units): (&Problem, &Units),
        (split, part): (&Split, &'p Part),
        warm: Option<&Warm>,
        settings: &Settings,
    ) -> Result<Self, Diagnostic> {
        let (mut lagrangian, mut set) = (Lagrangian::new(part), Prox::new(problem, &simple_set(split), settings)?);
        let constants = Constants::new(&lagrangian, units, settings)?;
        let x = set.apply(warm.map_or(&problem.start, |warm| &warm.point), 1.0);
        let mut slopes = vec![0.0; problem.rows()];
        warm.iter().for_each(|warm| warm.write_multipliers(problem, &mut slopes));
        let sides = lagrangian.sides.iter().zip(&constants.caps);
        let y: Vec<f64> = sides.map(|(side, &cap)| (side.sign * slopes[side.origin]).min(cap).max(0.0)).collect();
        let (values, gradient) = (lagrangian.values(&x), lagrangian.gradient(1.0, &y));
        if !(values.0 + norm(&values.1) + norm(&gradient)).is_finite() {
            return Err(no_value_at_start());
        }
        Ok(Self { lagrangian, set, constants, rows: problem.rows(), z: x.clone(), x, y, values, gradient })
    }

    /// Whether the Lagrangian at `x` lies under its parabola. The estimates rise to whatever the move shows.
    fn admits(&mut self, x: &[f64], values: &(f64, Vec<f64>)) -> bool {
        /// Changes below this share of a value or a point may be rounding alone.
        const RESOLUTION: f64 = 1e-9;
        /// Past this, no step is short enough, and the iteration is left to fail.
        const MOST: f64 = 1e150;
        let (constants, change) = (&mut self.constants, combine(1.0, x, -1.0, &self.x));
        let (length, climb) = (norm(&change), combine(1.0, &values.1, -1.0, &self.values.1));
        let excess = values.0 - self.values.0 + dot(&self.y, &climb) - dot(&self.gradient, &change);
        let allowed = 0.5 * (constants.curvature + constants.proximal()) * length * length;
        let noise = RESOLUTION * (self.values.0.abs() + dot(x, x) / constants.step() + norm(x) * norm(&self.gradient));
        let holds = excess.is_finite() && excess <= allowed + noise;
        if !holds && constants.given_step.is_none() && constants.curvature < MOST {
            constants.curvature = 2.0 * constants.curvature + constants.proximal();
            return false;
        }
        if length > RESOLUTION * norm(x) {
            let climb: f64 = climb.iter().zip(&constants.scales).map(|(climb, scale)| (climb * scale).powi(2)).sum();
            constants.steepness = constants.steepness.max(climb / distance(x, &self.x).powi(2));
        }
        true
    }
}

/// p, c, α, β and B: as given, or from the curvatures and slopes near the iterate.
///
/// The theorem's bounds use the worst case over X and [0, B]ᵐ, which makes its steps far too short to use.
struct Constants {
    given_proximal: Option<f64>,
    given_step: Option<f64>,
    given_rate: Option<f64>,
    /// β.
    relaxation: f64,
    may_relax_less: bool,
    /// Unless α is given, each inequality is divided by its natural size, which is its entry here.
    scales: Vec<f64>,
    /// B for each inequality, in its own units.
    caps: Vec<f64>,
    /// The derived p, the Lagrangian's greatest curvature, and ‖∇h‖² after scaling.
    proximal: f64,
    curvature: f64,
    steepness: f64,
    natural: (f64, f64),
}

impl Constants {
    fn new(lagrangian: &Lagrangian, units: &Units, settings: &Settings) -> Result<Self, Diagnostic> {
        /// z follows x over about five iterations, which is slower than x and y circle each other.
        const RELAXATION: f64 = 0.2;
        /// B over the multiplier at which one inequality balances the whole objective.
        const HEADROOM: f64 = 1e6;
        let (given_rate, cap) = (settings.positive("alpha")?, settings.positive("B")?);
        let relaxation = bounded(settings, "beta", 1.0, true)?;
        let sizes = lagrangian.sides.iter().map(|side| units.row[side.origin]);
        let whole = HEADROOM * units.cost * units.variable.len() as f64;
        Ok(Self {
            given_proximal: settings.positive("p")?,
            given_step: settings.positive("c")?,
            given_rate,
            relaxation: relaxation.unwrap_or(RELAXATION),
            may_relax_less: relaxation.is_none(),
            scales: sizes.clone().map(|size| if given_rate.is_some() { 1.0 } else { size.recip() }).collect(),
            caps: sizes.map(|size| cap.unwrap_or(whole / size)).collect(),
            proximal: 0.0,
            curvature: 0.0,
            steepness: 0.0,
            natural: natural_scale(units),
        })
    }

    /// An estimate costs about 35 gradients, so it is renewed often only at first.
    fn is_due(&self, round: usize) -> bool {
        const PERIOD: usize = 256;
        let is_derived = self.given_proximal.and(self.given_step).and(self.given_rate).is_none();
        is_derived && (round.is_multiple_of(PERIOD) || round >= 4 && round.is_power_of_two())
    }

    fn estimate(&mut self, lagrangian: &mut Lagrangian, x: &[f64], y: &[f64]) {
        /// Where f is convex, p is still this share of its curvature, which damps the circling of x and y.
        const DAMPING: f64 = 0.2;
        /// Below this share of their natural sizes, a curvature or a slope sets no scale.
        const FLAT: f64 = 1e-6;
        let (size, natural) = self.natural;
        let (least, greatest) = lagrangian.curvatures(x, &[], size);
        self.curvature = if y.iter().any(|&y| y > 0.0) { lagrangian.curvatures(x, y, size).1 } else { greatest };
        // The paper's experiments take p = 3 |λ_min(∇²f)|.
        let proximal = (-3.0 * least).max(DAMPING * greatest);
        self.proximal = if proximal > FLAT * natural { proximal } else { natural };
        self.steepness = lagrangian.steepness(x, &self.scales, size).max(FLAT / (size * size));
    }

    fn proximal(&self) -> f64 {
        self.given_proximal.unwrap_or(self.proximal)
    }

    /// c = 1/(L + p), as in (25), with the curvature L of the Lagrangian at the present y.
    fn step(&self) -> f64 {
        self.given_step.unwrap_or((self.curvature + self.proximal()).recip())
    }

    /// α, for which c α ‖∇h‖² = 1/2. The linearised iteration is stable up to 2.
    fn rate(&self) -> f64 {
        self.given_rate.unwrap_or(0.5 / (self.step() * self.steepness))
    }
}

/// The split, and the part that holds f and h.
pub fn parts(problem: &Problem) -> Result<(Split, Part), Diagnostic> {
    let split = Scope::Smooth.admit(problem, METHOD.name)?;
    let part = problem.part(&smooth_selection(problem, &split));
    Ok((split, part))
}

fn smooth_selection(problem: &Problem, split: &Split) -> Selection {
    let smooth = problem.nested.row(problem.objective_row()).collect();
    Selection {
        smooth,
        rough: Vec::new(),
        has_affine: true,
        constraints: split.rows(|shape| shape == ConstraintKind::Smooth),
    }
}

fn solve(problem: &Problem, warm: Option<&Warm>, run: &mut Run) -> Result<Outcome, Diagnostic> {
    let ((split, part), units, settings) = (parts(problem)?, Units::estimate(problem), run.settings);
    starts::solve((problem, &units), warm, run, |warm| Splm::new((problem, &units), (&split, &part), warm, settings))
}

fn explain(problem: &Problem, _: &Settings) -> Result<Vec<String>, Diagnostic> {
    let split = Scope::Smooth.admit(problem, METHOD.name)?;
    Ok(vec![
        "Each iteration takes one projected gradient step in x and one in the multipliers, and moves z towards x."
            .into(),
        format!("The Lagrangian has {}.", describe(problem, &smooth_selection(problem, &split))),
        format!("The set X, which is projected on, has {}.", describe(problem, &simple_set(&split))),
    ])
}
