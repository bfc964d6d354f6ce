//! Hands a model to the tree, if it has choices to search or an optimum to prove.

use super::start::unknowns;
use crate::check::{self, Model};
use crate::diagnostic::Diagnostic;
use crate::lower::{self, Choices, Problem, Requirement};
use crate::solve::{self, Observer, Outcome, Refusal, Settings, Warm};

pub(super) struct Searched<'a> {
    model: &'a Model,
    problem: &'a Problem,
    /// The problem with `card` for the constraints that only count, if there are any.
    restated: Option<Problem>,
    choices: Choices,
}

impl<'a> Searched<'a> {
    pub fn of(model: &'a Model, problem: &'a Problem, settings: &Settings) -> Result<Option<Self>, Diagnostic> {
        let mut choices = Choices::of(model, problem);
        if choices.whole.is_empty() && (problem.is_convex() || !settings.is_global) {
            return Ok(None);
        }
        let mut restated = None;
        if let Some(counting) = (!problem.is_convex()).then(|| check::with_counts(model)).flatten() {
            choices = Choices::of(&counting, restated.insert(lower::lower_like(&counting, problem)?));
        }
        Ok(Some(Self { model, problem, restated, choices }))
    }

    pub fn explain(&self, settings: &Settings) -> Result<Vec<String>, Diagnostic> {
        solve::explain_search(self.restated.as_ref().unwrap_or(self.problem), &self.choices, settings)
    }

    pub fn solve(
        &self,
        settings: &Settings,
        warm: Option<&Warm>,
        observer: &mut dyn Observer,
    ) -> Result<Outcome, Diagnostic> {
        let (model, n, problem) =
            (self.model, self.problem.variables(), self.restated.as_ref().unwrap_or(self.problem));
        let start = warm.filter(|warm| warm.point.len() == n).map(|warm| [&warm.point, &problem.start[n..]].concat());
        let mut outcome =
            solve::search(problem, &self.choices, settings, start, observer).map_err(|refusal| match refusal {
                Refusal::Fault(fault) => fault,
                Refusal::Unbounded(entry) => fault_of(model.as_written(), entry, |name| {
                    Diagnostic::error(format!("`--global` needs bounds on {name}, and none follow from the model"))
                        .help("give it a lower and an upper bound that hold the optimum")
                }),
                Refusal::Pole(entry) => fault_of(model.as_written(), entry, |name| {
                    Diagnostic::error(format!("`--global` met a term that is unbounded within the bounds of {name}"))
                        .help("narrow them so as to keep any divisor, or argument of `log`, away from zero")
                }),
            })?;
        let (nodes, constraints) = (model.graph.nodes.len(), model.constraints.len());
        outcome.ray.iter_mut().chain([&mut outcome.solution.point]).for_each(|entries| entries.truncate(n));
        outcome.solution.multipliers.truncate(constraints);
        outcome.bound_multipliers.retain(|entry| entry.0 < nodes);
        outcome.conflict.retain(|member| match *member {
            Requirement::Constraint(index) => index < constraints,
            Requirement::Node(index) => index < nodes,
        });
        Ok(outcome)
    }
}

/// The fault of an entry of the point whose range keeps the search from any bound.
fn fault_of(model: &Model, entry: usize, worded: impl FnOnce(String) -> Diagnostic) -> Diagnostic {
    let slot = unknowns(&model.graph).nth(entry).map_or(0, |unknown| unknown.slot);
    let name = model.variables.iter().find_map(|variable| {
        let row = (0..variable.value.rows()).find(|&row| variable.value.map.row(row).any(|entry| entry.0 == slot))?;
        Some(format!("`{}`", variable.all_axes().entry_name(&variable.name, row)))
    });
    worded(name.unwrap_or_else(|| "this variable".into())).at(model.graph.nodes[model.graph.owner(slot)].span)
}
