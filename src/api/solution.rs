//! The answer, in the model's own names.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use nalgebra::{DMatrix, DVector};

use super::derivatives::{Sensitivity, Source};
use super::value::shape_text;
use super::{Error, Location, Value};
use crate::check::Class;
use crate::check::Indices;
use crate::diagnostic::unknown_name;
use crate::labels::Axes;
use crate::linalg::Shape;
use crate::solve::{Progress, Residuals, Status};

/// How a solve ended, and the best point that it found. It displays as the command prints it.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(super) status: Status,
    pub(super) class: Class,
    pub(super) method: String,
    pub(super) objective: f64,
    pub(super) bound: Option<f64>,
    pub(super) engine: Option<&'static str>,
    pub(super) engines: Vec<&'static str>,
    pub(super) variables: Vec<(String, Value)>,
    pub(super) duals: Vec<Dual>,
    /// Each unknown that is held at a bound of its own, with the multiplier, which is positive at an upper bound.
    pub(crate) bound_duals: Vec<(usize, f64)>,
    pub(super) reports: Vec<(String, Value)>,
    pub(super) residuals: Residuals,
    pub(super) rounds: usize,
    pub(super) inner_steps: usize,
    pub(super) timings: Timings,
    pub(super) history: Vec<Progress>,
    pub(super) conflict: Vec<Clash>,
    pub(super) runaway: Vec<String>,
    pub(super) notes: Vec<String>,
    pub(crate) tolerance: f64,
    /// How many starts were tried, and how many of them reached the best objective.
    pub(crate) starts: Option<(usize, usize)>,
    /// The objective that each start reached.
    pub(crate) minima: Vec<f64>,
    /// What derivatives are found from, if the model was solved.
    pub(super) source: Option<Arc<AssertUnwindSafe<Source>>>,
    pub(crate) sensitivity: Option<Vec<Sensitivity>>,
}

impl Solution {
    /// How the solve ended. Look at it before using the point.
    pub fn status(&self) -> Status {
        self.status
    }

    /// What was proved of the model at these parameters.
    pub fn class(&self) -> Class {
        self.class
    }

    /// The method that was asked for.
    pub fn method(&self) -> &str {
        &self.method
    }

    /// The objective as written, at the point. It is infinite for a model proved infeasible or unbounded.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// A value that no feasible point's objective can pass: below the optimum when minimising, and above it when maximising.
    ///
    /// It is proved from the multipliers of a convex model, whatever the status. `None` if they prove none.
    pub fn bound(&self) -> Option<f64> {
        self.bound
    }

    /// The engine of the default method whose proposal was proved right, such as `interior-point`.
    pub fn engine(&self) -> Option<&str> {
        self.engine
    }

    /// Every engine of the default method that ran, in order.
    pub fn engines(&self) -> &[&str] {
        &self.engines
    }

    /// The variable or report of this name.
    pub fn value(&self, name: &str) -> Result<&Value, Error> {
        let all = || self.variables().chain(self.reports());
        all().find(|(known, _)| *known == name).map(|(_, value)| value).ok_or_else(|| {
            let known: Vec<_> = all().map(|(name, _)| name).collect();
            Error::unplaced(unknown_name(format!("there is no variable or report `{name}`"), name, &known))
        })
    }

    /// The variable or report of this name, which has one entry.
    pub fn scalar(&self, name: &str) -> Result<f64, Error> {
        let value = self.value(name)?;
        value
            .to_scalar()
            .ok_or_else(|| Error::new(format!("`{name}` is {}, not a scalar", shape_text(value.shape())), None))
    }

    /// The variable or report of this name, which has one row or one column.
    pub fn vector(&self, name: &str) -> Result<DVector<f64>, Error> {
        let value = self.value(name)?;
        match value.shape().dims() {
            (1, _) | (_, 1) => Ok(value.to_vector()),
            _ => Err(Error::new(format!("`{name}` is {}, not a vector", shape_text(value.shape())), None)),
        }
    }

    /// The variable or report of this name, as a matrix.
    pub fn matrix(&self, name: &str) -> Result<DMatrix<f64>, Error> {
        Ok(self.value(name)?.to_matrix())
    }

    /// The dual of the constraint of this name.
    pub fn dual(&self, name: &str) -> Result<&Dual, Error> {
        self.duals.iter().find(|dual| dual.name == name).ok_or_else(|| {
            let known: Vec<_> = self.duals.iter().map(|dual| dual.name.as_str()).collect();
            Error::unplaced(unknown_name(format!("no constraint is named `{name}`"), name, &known))
        })
    }

    /// Every variable in the order declared, those of a `learn` block first.
    pub fn variables(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.variables.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// Every `report`.
    pub fn reports(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.reports.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// The dual of every named constraint.
    pub fn duals(&self) -> &[Dual] {
        &self.duals
    }

    /// How far the point is from optimal.
    pub fn residuals(&self) -> Residuals {
        self.residuals
    }

    /// How many rounds were taken.
    pub fn rounds(&self) -> usize {
        self.rounds
    }

    /// How many inner steps the rounds took in all.
    pub fn inner_steps(&self) -> usize {
        self.inner_steps
    }

    /// The time spent on this model since its last solve.
    pub fn timings(&self) -> Timings {
        self.timings
    }

    /// The state after each round or, past a thousand of them, after evenly spaced ones and the last.
    pub fn history(&self) -> &[Progress] {
        &self.history
    }

    /// For an infeasible model, the smallest set found of requirements that cannot all hold.
    pub fn conflict(&self) -> &[Clash] {
        &self.conflict
    }

    /// For an unbounded or diverging model, the variables that run away.
    pub fn runaway(&self) -> &[String] {
        &self.runaway
    }

    /// Sentences for a person: why the answer is only local, what the method assumed, or what to try next.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

/// A named constraint at the solution.
///
/// A family of scalars gives a vector, and a family of equal vectors a matrix with a row for each. Any other family
/// gives its members' entries one after another. Where there are labels, the members are the first of the value's
/// axes, and a member's own axes follow.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dual {
    /// The constraint's name.
    pub name: String,
    /// Its multiplier, which for an inequality is not negative.
    pub value: Value,
    /// How far each entry is inside its nearest bound. For `>>` it is the least eigenvalue.
    pub slack: Value,
    /// The shape of each member, if it is a family.
    pub(crate) members: Option<Vec<Shape>>,
    pub(super) indices: Option<Arc<Indices>>,
}

impl Dual {
    /// What to call an entry: `cap[3]`, or in a family `cap for p = Derby, t = 1`.
    pub(crate) fn entry_name(&self, mut entry: usize) -> String {
        if let Some((axes, indices)) = self.value.1.as_ref().zip(self.indices.as_ref()) {
            let own: Axes = axes[1..].iter().cloned().collect();
            return format!(
                "{} for {}",
                own.entry_name(&self.name, entry % own.size()),
                indices.of(entry / own.size())
            );
        }
        if let Some((members, indices)) = self.members.as_ref().zip(self.indices.as_ref()) {
            for (member, &shape) in members.iter().enumerate() {
                if entry < shape.size() {
                    return format!("{} for {}", Axes::from(shape).entry_name(&self.name, entry), indices.of(member));
                }
                entry -= shape.size();
            }
        }
        self.value.axes().entry_name(&self.name, entry)
    }
}

/// A constraint, a variable's bounds or a function's domain that has a part in making a model infeasible.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Clash {
    /// The constraint's name, or else `line 7`.
    pub name: String,
    /// It in words: a constraint as it is written, or `the bounds of x`.
    pub text: String,
    /// Where it is written.
    pub location: Location,
}

/// Where the time went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timings {
    /// Reading files.
    pub load: Duration,
    /// Parsing, checking and generating code.
    pub compile: Duration,
    /// Solving.
    pub solve: Duration,
}

impl Timings {
    /// All three together.
    pub fn total(&self) -> Duration {
        self.load + self.compile + self.solve
    }
}

impl Status {
    /// Whether the point passed the check on the model as written: `Optimal` or `Stationary`.
    pub fn is_solved(self) -> bool {
        matches!(self, Status::Optimal | Status::Stationary)
    }

    /// Whether the model was found to have no answer, at least from this start, so that more time would not help.
    pub fn has_no_answer(self) -> bool {
        matches!(self, Status::Infeasible | Status::Unbounded | Status::LocallyInfeasible | Status::Diverged)
    }
}

/// The word that the command and its JSON use.
impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Status::Optimal => "optimal",
            Status::Stationary => "stationary",
            Status::Infeasible => "infeasible",
            Status::Unbounded => "unbounded",
            Status::LocallyInfeasible => "locally_infeasible",
            Status::Diverged => "diverged",
            Status::IterationLimit => "iteration_limit",
            Status::TimeLimit => "time_limit",
            Status::Stalled => "stalled",
            Status::Interrupted => "interrupted",
        })
    }
}

/// The word that the command and its JSON use.
impl fmt::Display for Class {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Class::Convex => "convex",
            Class::DifferenceOfConvex => "dc",
            Class::Nonconvex => "nonconvex",
        })
    }
}
