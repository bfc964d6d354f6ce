//! A convex problem as the augmented Lagrangian methods take it: min f + P subject to g(x) ∈ −K.
//!
//! P holds the box X that the bounds make. f and g are cut out as a problem of their own.

use super::bounds::Bounds;
use super::composite::Composite;
use super::cones::Cone;
use super::oracle::Kinks;
use super::prox::Prox;
use super::scope::Obstacle;
use crate::diagnostic::Diagnostic;
use crate::linalg::norm;
use crate::lower::{Block, ConstraintKind, Envelope, Kind, Part, Problem, Requirement, Selection, Split};
use crate::solve::Settings;
use crate::solve::scaling::Units;

pub struct Conic<'p> {
    pub problem: &'p Problem,
    pub units: Units,
    pub envelope: Envelope,
    /// f and g.
    pub smooth: Part,
    pub kinks: Kinks,
    pub bounds: Bounds,
    /// P, if it has terms besides the box.
    rough: Option<Selection>,
}

impl<'p> Conic<'p> {
    /// With the whole objective in f, for a method that deals with kinks itself.
    pub fn with_kinks(problem: &'p Problem, settings: &Settings, kinks: Kinks) -> Result<Self, Diagnostic> {
        require_convex(problem, settings)?;
        let terms = problem.nested.row(problem.objective_row()).collect();
        Ok(Self { kinks, ..Self::new(problem, settings, terms, None) })
    }

    /// With the objective's nonsmooth terms in P, and no kink in a constraint but the norm of a second-order cone.
    pub fn composite(problem: &'p Problem, settings: &Settings) -> Result<Self, Diagnostic> {
        require_convex(problem, settings)?;
        Self::split(problem, settings).with_cones(settings)
    }

    /// With the objective's nonsmooth terms in P, and affine constraints.
    pub fn affine(problem: &'p Problem, settings: &Settings) -> Result<Self, Diagnostic> {
        require_convex(problem, settings)?;
        let conic = Self::split(problem, settings);
        match conic.nonlinear_constraint() {
            Some(output) => Err(conic.blame(output, settings, "affine constraints", "makes one nonlinear")),
            None => conic.with_cones(settings),
        }
    }

    fn split(problem: &'p Problem, settings: &Settings) -> Self {
        let Split { smooth, rough, .. } = Split::of(problem);
        let domains = problem.requirements.iter().filter(|entry| matches!(entry.0, Requirement::Node(_)));
        let domains = domains.flat_map(|entry| entry.1.clone()).filter(|&row| problem.single(row).is_none());
        let constraints = problem.interval_rows().filter(|&row| problem.single(row).is_some()).chain(domains).collect();
        Self::new(problem, settings, smooth.smooth, (!rough.is_empty()).then_some(Selection { constraints, ..rough }))
    }

    fn new(problem: &'p Problem, settings: &Settings, smooth: Vec<(usize, f64)>, rough: Option<Selection>) -> Self {
        let units = Units::estimate(problem);
        let envelope = units.envelope(problem, settings.tolerance);
        let mut is_in_prox = vec![false; problem.rows()];
        rough.iter().flat_map(|rough| &rough.constraints).for_each(|&row| is_in_prox[row] = true);
        let matrices = problem.blocks.iter().filter(|block| matches!(block.kind, Kind::Semidefinite));
        let rows = problem.interval_rows().filter(|&row| problem.single(row).is_none() && !is_in_prox[row]);
        let constraints = rows.chain(matrices.map(|block| block.rows.start)).collect();
        let smooth = problem.part(&Selection { smooth, rough: Vec::new(), has_affine: true, constraints });
        let bounds = Bounds::take(problem, &mut envelope.clone());
        Self { problem, units, envelope, smooth, kinks: Kinks::Exact, bounds, rough }
    }

    fn with_cones(self, settings: &Settings) -> Result<Self, Diagnostic> {
        match Cone::all(&self.smooth.problem) {
            Ok(cones) => Ok(Self { kinks: Kinks::Cones(cones), ..self }),
            Err(output) => Err(self.blame(output, settings, "constraints that are smooth or are cones", "has a kink")),
        }
    }

    /// An output of the smooth part that a constraint reads.
    fn nonlinear_constraint(&self) -> Option<usize> {
        let part = &self.smooth.problem;
        let mut rows = part.blocks.iter().filter(|block| block.is_constraint()).flat_map(|block| block.rows.clone());
        rows.find_map(|row| part.nested.row(row).next()).map(|term| term.0)
    }

    /// Says that an output of the smooth part denies the method what it needs.
    fn blame(&self, output: usize, settings: &Settings, need: &'static str, fault: &str) -> Diagnostic {
        let (block, group) = self.smooth.problem.owner(output);
        let row = block.group(group).next().map_or(0, |row| self.smooth.rows[row].1);
        let is_at_row = |output: &usize| {
            let (block, group) = self.problem.owner(*output);
            block.group(group).next() == Some(row)
        };
        let span = (0..self.problem.outputs()).find(is_at_row).and_then(|output| self.problem.origin(output));
        Obstacle { need, fault: format!("this `{}` {fault}", block.name()), span }
            .refusal(self.problem, &settings.method)
    }

    /// The geometric mean of the natural penalties of the smooth part's rows in some blocks.
    fn typical_penalty(&self, is_wanted: fn(&Block) -> bool) -> Option<f64> {
        let rows = self.smooth.problem.blocks.iter().filter(|block| is_wanted(block)).flat_map(|b| b.rows.clone());
        geometric_mean(rows.map(|row| self.units.penalty[self.smooth.rows[row].1]))
    }

    /// A ρ at which the constraints weigh as much as the objective.
    pub fn natural_penalty(&self) -> f64 {
        self.typical_penalty(Block::is_constraint).unwrap_or_else(|| self.natural_curvature())
    }

    /// A ρ large enough for a few rounds to settle the multipliers, at ten times the inner steps of the natural one.
    pub fn firm_penalty(&self) -> f64 {
        100.0 * self.natural_penalty()
    }

    /// An η at which the smoothing is as large as the atoms.
    pub fn natural_smoothing(&self) -> f64 {
        self.typical_penalty(Block::is_kinked).map_or(1.0, f64::recip)
    }

    /// The curvature at which a typical variable's unit costs what it does in the objective.
    pub fn natural_curvature(&self) -> f64 {
        self.units.cost / geometric_mean(self.units.variable.iter().copied()).unwrap_or(1.0).powi(2)
    }

    /// How far the objective moves when each variable moves by its unit.
    pub fn natural_value(&self) -> f64 {
        self.units.cost * self.problem.variables().max(1) as f64
    }

    /// The diameter of X, or if X is not compact, of a ball about zero that holds `x` and the variables' units.
    pub fn diameter(&self, x: &[f64]) -> f64 {
        self.bounds.diameter().unwrap_or_else(|| 2.0 * norm(x).max(norm(&self.units.variable))).max(f64::MIN_POSITIVE)
    }

    pub fn simple(&self, settings: &Settings) -> Result<Composite, Diagnostic> {
        /// An error in the prox is multiplied by L in the subgradient, and L grows with the penalty.
        const FINER: f64 = 1e-3;
        let Some(rough) = &self.rough else { return Ok(Composite::Box(self.bounds.clone())) };
        let terms = self.problem.part(&Selection { constraints: Vec::new(), ..rough.clone() }).problem;
        let finer = Settings { tolerance: FINER * settings.tolerance, ..settings.clone() };
        Ok(Composite::Terms(Box::new((Prox::new(self.problem, rough, &finer)?, terms))))
    }
}

fn geometric_mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value.ln(), count + 1.0));
    Some(f64::exp(sum / count)).filter(|mean| mean.is_normal())
}

fn require_convex(problem: &Problem, settings: &Settings) -> Result<(), Diagnostic> {
    if problem.is_convex() {
        return Ok(());
    }
    let split = Split::of(problem);
    let in_constraint = split.conditions.iter().find_map(|condition| match condition.shape {
        ConstraintKind::Nonconvex(output) => Some(output),
        _ => None,
    });
    let output = in_constraint.or(split.nonconvex_term());
    let fault = match output {
        Some(output) => format!("this `{}` keeps it from being proved so", problem.owner(output).0.name()),
        None => "this one is not proved so (`optc check` says why)".into(),
    };
    let span = output.and_then(|output| problem.origin(output));
    Err(Obstacle { need: "a convex model", fault, span }.refusal(problem, &settings.method))
}

/// The convex methods that can take a problem.
pub fn convex_methods(problem: &Problem) -> Vec<&'static str> {
    if !problem.is_convex() {
        return Vec::new();
    }
    let conic = Conic::split(problem, &Settings::default());
    let (is_conic, is_affine) = (Cone::all(&conic.smooth.problem).is_ok(), conic.nonlinear_constraint().is_none());
    let all =
        [("sm-al", true), ("n-al", true), ("ial", is_conic), ("ial-reg", is_conic), ("misspecified-al", is_affine)];
    all.into_iter().filter(|entry| entry.1).map(|entry| entry.0).collect()
}
