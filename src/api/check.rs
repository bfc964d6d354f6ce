//! What the compiler has proved of a model, and how it would solve it.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::conclude::dual_axes;
use super::model::Checked;
use super::searching::Searched;
use super::{Error, Model, Options};
use crate::check::{self, Class, Elaborated};
use crate::diagnostic::Sources;
use crate::kernel;
use crate::labels::Axes;
use crate::linalg::Shape;
use crate::lower::Problem;
use crate::solve;

impl Model {
    /// Checks the model at its present parameters, without solving it.
    ///
    /// ```
    /// use optc::Class;
    ///
    /// let mut model = optc::Model::compile("param w = 1\nvar x >= -1, <= 2\nminimize w * abs(x)")?;
    /// assert_eq!(model.check()?.class(), Class::Convex);
    /// assert_ne!(model.set("w", -1.0)?.check()?.class(), Class::Convex);
    /// # Ok::<(), optc::Error>(())
    /// ```
    pub fn check(&mut self) -> Result<Check, Error> {
        Ok(Check { checked: self.checked()?, sources: self.sources().clone() })
    }

    /// How the model would be solved with these options. A `learn` block is solved to find that out.
    pub fn explain(&mut self, options: &Options) -> Result<Explanation, Error> {
        let check = self.check()?;
        let options = options.or(&check.checked.stated.options);
        let settings = options.settings(Duration::ZERO).map_err(Error::unplaced)?;
        let (_, problem) = self.final_problem(&options)?;
        let method = match Searched::of(&check.checked.elaborated.model, &problem, &settings).transpose() {
            Some(searched) => searched.and_then(|searched| searched.explain(&settings)),
            None => solve::explain(&problem, &settings),
        };
        let method = method.map_err(|fault| self.error(fault))?;
        Ok(Explanation { check, method, problem })
    }
}

/// What is proved of a model. It displays as `optc check` prints it, with each term's curvature and smoothness.
#[derive(Clone)]
pub struct Check {
    checked: Arc<Checked>,
    pub(crate) sources: Sources,
}

impl Check {
    /// The first class that could be proved.
    pub fn class(&self) -> Class {
        self.elaborated().model.class
    }

    /// One line on the term that keeps the model from being proved convex, if one does.
    pub fn why_not_convex(&self) -> Option<String> {
        why_not_convex(self.elaborated(), &self.sources)
    }

    /// The name and shape of each of [`Solution::variables`](crate::Solution::variables).
    pub fn variables(&self) -> impl Iterator<Item = (&str, Shape)> {
        self.models().flat_map(|model| &model.variables).map(|variable| (variable.name.as_str(), variable.shape))
    }

    /// The name and shape of each of [`Solution::reports`](crate::Solution::reports).
    pub fn reports(&self) -> impl Iterator<Item = (&str, Shape)> {
        self.models().flat_map(|model| &model.reports).map(|report| (report.name.as_str(), report.shape))
    }

    /// The name and shape of each of [`Solution::duals`](crate::Solution::duals).
    pub fn duals(&self) -> impl Iterator<Item = (&str, Shape)> {
        self.dual_axes().map(|(name, axes)| (name, axes.shape()))
    }

    /// As [`variables`](Self::variables), with the axes and their labels.
    pub fn variable_axes(&self) -> impl Iterator<Item = (&str, Axes)> {
        self.models().flat_map(|model| &model.variables).map(|variable| (variable.name.as_str(), variable.all_axes()))
    }

    /// As [`reports`](Self::reports), with the axes and their labels.
    pub fn report_axes(&self) -> impl Iterator<Item = (&str, Axes)> {
        self.models().flat_map(|model| &model.reports).map(|report| (report.name.as_str(), report.all_axes()))
    }

    /// As [`duals`](Self::duals), with the axes and their labels.
    pub fn dual_axes(&self) -> impl Iterator<Item = (&str, Axes)> {
        let constraints = self.models().flat_map(|model| &model.constraints);
        constraints.filter_map(|constraint| Some((constraint.name.as_deref()?, dual_axes(constraint))))
    }

    pub(crate) fn elaborated(&self) -> &Elaborated {
        &self.checked.elaborated
    }

    fn models(&self) -> impl Iterator<Item = &check::Model> {
        self.elaborated().learner.iter().map(|learner| &learner.model).chain([&self.elaborated().model])
    }
}

pub(super) fn why_not_convex(elaborated: &Elaborated, sources: &Sources) -> Option<String> {
    if elaborated.model.class == Class::Convex {
        return None;
    }
    let blame = elaborated.analysis.blame(&elaborated.model, sources)?;
    Some(format!("{} (line {})", blame.reason.trim_end_matches('.'), sources.position(blame.span).0))
}

impl fmt::Debug for Check {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Check").field("class", &self.class()).finish_non_exhaustive()
    }
}

/// How a model would be solved. It displays as `optc explain` prints it.
#[derive(Clone)]
pub struct Explanation {
    pub(crate) check: Check,
    /// Sentences on the method and why it was chosen.
    pub(crate) method: Vec<String>,
    pub(crate) problem: Arc<Problem>,
}

/// A stage on the way from a formula to machine code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Code {
    /// The compiler's own tape.
    Ir,
    /// Cranelift's intermediate form.
    Clif,
    /// Assembly for this machine.
    Assembly,
}

impl Explanation {
    /// A listing of the model's kernels. It is for people to read, and its form may change.
    pub fn emit(&self, code: Code) -> Result<String, Error> {
        let mut listing = String::new();
        for (name, program) in solve::fused_programs(&self.problem).into_iter().chain(self.problem.programs()) {
            let body = match code {
                Code::Ir => Ok(program.to_string()),
                Code::Clif => kernel::emit_clif(&program),
                Code::Assembly => kernel::emit_asm(&program),
            };
            listing += &format!("; {name}\n{}\n\n", body.map_err(Error::unplaced)?.trim_end());
        }
        if listing.is_empty() {
            listing += "; This model needs no generated kernel: library routines evaluate all of its terms.\n";
        }
        Ok(listing)
    }
}

impl fmt::Debug for Explanation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Explanation").field("method", &self.method).finish_non_exhaustive()
    }
}
