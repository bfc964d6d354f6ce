//! The class of models that each nonconvex method takes, and what to tell a user whose model is outside it.

use super::conic::convex_methods;
use super::prox::Prox;
use crate::diagnostic::{Diagnostic, Span};
use crate::lower::{ConstraintKind, Problem, Requirement, Selection, Split};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// A smooth objective, under smooth convex inequalities, on a set with a closed-form projection.
    Smooth,
    /// f + h − g, where h holds the convex constraints.
    Difference,
    /// f − g under affine equalities alone.
    SmoothOnAffine,
}

const SCOPES: [(&str, Scope); 5] = [
    ("splm", Scope::Smooth),
    ("dme-gd", Scope::Difference),
    ("dme-igd", Scope::Difference),
    ("lcdc-alm", Scope::SmoothOnAffine),
    ("lcdc-alm-composite", Scope::Difference),
];

/// What a method needs, what in the model is not so, and where that is.
pub struct Obstacle {
    pub need: &'static str,
    pub fault: String,
    pub span: Option<Span>,
}

impl Obstacle {
    /// Says why the method called `name` cannot take a problem, and which methods can.
    pub fn refusal(self, problem: &Problem, name: &str) -> Diagnostic {
        let (Obstacle { need, fault, span }, split) = (self, Split::of(problem));
        let others = SCOPES.iter().filter(|entry| entry.1.obstacle(problem, &split).is_none()).map(|entry| entry.0);
        let fitting: Vec<&str> = ["auto"].into_iter().chain(convex_methods(problem)).chain(others).collect();
        let refusal = Diagnostic::error(format!("`{name}` needs {need}, but {fault}"))
            .help(format!("the methods that fit this model are: {}", fitting.join(", ")));
        Diagnostic { span, ..refusal }
    }
}

impl Scope {
    /// The split of a problem, or else why the method called `name` cannot take it.
    pub fn admit(self, problem: &Problem, name: &str) -> Result<Split, Diagnostic> {
        let split = Split::of(problem);
        self.obstacle(problem, &split).map_or(Ok(split), |obstacle| Err(obstacle.refusal(problem, name)))
    }

    fn obstacle(self, problem: &Problem, split: &Split) -> Option<Obstacle> {
        let term = |need, output: usize, fault: &str| {
            let fault = format!("this `{}` {fault}", problem.owner(output).0.name());
            Some(Obstacle { need, fault, span: problem.origin(output) })
        };
        let rough = |need, output: usize| match problem.owner(output).0.is_kinked() {
            true => term(need, output, "has a kink"),
            false => term(need, output, "has a slope that is unbounded near the edge of its domain"),
        };
        for condition in &split.conditions {
            if let ConstraintKind::Nonconvex(output) = condition.shape {
                return term("convex constraints", output, "is in one that is not convex");
            }
        }
        match (self, split.misfit, split.roughness()) {
            (Scope::Smooth, _, Some(output)) => return rough("a smooth objective", output),
            (_, Some((_, output)), _) => {
                const NEED: &str = "each term to be smooth, convex, or concave and defined everywhere";
                return rough(NEED, output).map(|obstacle| Obstacle {
                    fault: obstacle.fault + ", in a term that is none of these",
                    ..obstacle
                });
            }
            _ => {}
        }
        let (need, condition) = match self {
            Scope::Difference => return None,
            Scope::SmoothOnAffine => {
                if let Some(output) = split.roughness().filter(|_| !split.rough.is_empty()) {
                    return rough("every term that is added to be smooth", output);
                }
                let mut conditions = split.conditions.iter();
                ("affine equalities as its only constraints", conditions.find(|c| c.shape != ConstraintKind::Equality)?)
            }
            Scope::Smooth if Prox::closed(problem, &simple_set(split)).is_some() => return None,
            Scope::Smooth => {
                let mut conditions = split.conditions.iter().rev();
                let is_hard = |row: usize, shape| {
                    !matches!(shape, ConstraintKind::Bound | ConstraintKind::Smooth) && problem.single(row).is_none()
                };
                const NEED: &str = "smooth convex inequalities, apart from one set that is simple to project on";
                (NEED, conditions.find(|c| c.shape == ConstraintKind::Semidefinite || is_hard(c.row, c.shape))?)
            }
        };
        if let ConstraintKind::Rough(output) = condition.shape {
            return rough(need, output);
        }
        let kind = match condition.shape {
            ConstraintKind::Equality => "an equality",
            ConstraintKind::Semidefinite => "semidefinite",
            _ => "an inequality",
        };
        let fault = match problem.requirement(condition.row) {
            Some(Requirement::Constraint(index)) => format!("constraint number {} is {kind}", index + 1),
            _ => "a variable has bounds, or a function has a domain".to_string(),
        };
        let span = problem.nested.row(condition.row).next().and_then(|term| problem.origin(term.0));
        Some(Obstacle { need, fault, span })
    }
}

/// The constraints that `splm` projects on: all but the smooth inequalities.
pub fn simple_set(split: &Split) -> Selection {
    Selection { constraints: split.rows(|shape| shape != ConstraintKind::Smooth), ..Selection::default() }
}

/// A selection in words, such as "720 × square, an affine term, 3 constraints".
pub fn describe(problem: &Problem, selection: &Selection) -> String {
    let mut counts = std::collections::BTreeMap::new();
    for term in selection.smooth.iter().chain(&selection.rough) {
        *counts.entry(problem.owner(term.0).0.name()).or_insert(0) += 1;
    }
    let mut words: Vec<String> = counts.iter().map(|(name, count)| format!("{count} × {name}")).collect();
    if selection.has_affine && problem.linear.row(problem.objective_row()).len() > 0 {
        words.push("an affine term".into());
    }
    match selection.constraints.len() {
        0 => {}
        1 => words.push("1 constraint".into()),
        count => words.push(format!("{count} constraints")),
    }
    if words.is_empty() { "nothing".into() } else { words.join(", ") }
}
