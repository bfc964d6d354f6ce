//! A solution, read a part at a time.

use std::sync::Arc;

use optc::{Derivatives, Error, Page, Progress};
use pyo3::prelude::*;

use crate::value::Value;
use crate::worker::{attend_here, run, run_here};

#[pyclass(frozen, module = "optc._optc")]
pub struct Solution {
    pub solution: optc::Solution,
    pub model: Arc<optc::Model>,
}

#[pymethods]
impl Solution {
    /// The status, whether it is solved, and the objective.
    fn ending(&self) -> (String, bool, f64) {
        (self.solution.status().to_string(), self.solution.status().is_solved(), self.solution.objective())
    }

    fn summary(&self) -> Summary<'_> {
        let (solution, timings) = (&self.solution, self.solution.timings());
        Summary {
            model_class: solution.class().to_string(),
            method: solution.method(),
            bound: solution.bound(),
            engine: solution.engine(),
            engines: solution.engines(),
            residuals: residuals(solution.residuals()),
            rounds: solution.rounds(),
            inner_steps: solution.inner_steps(),
            seconds: [timings.load, timings.compile, timings.solve].map(|time| time.as_secs_f64()),
            conflict: solution.conflict().iter().map(|it| (&*it.name, &*it.text, it.location.line)).collect(),
            runaway: solution.runaway(),
            notes: solution.notes(),
        }
    }

    fn variables(&self) -> Vec<(&str, Value)> {
        self.solution.variables().map(|(name, value)| (name, Value(value.clone()))).collect()
    }

    fn reports(&self) -> Vec<(&str, Value)> {
        self.solution.reports().map(|(name, value)| (name, Value(value.clone()))).collect()
    }

    fn duals(&self) -> Vec<(&str, Value)> {
        self.solution.duals().iter().map(|dual| (&*dual.name, Value(dual.value.clone()))).collect()
    }

    fn slacks(&self) -> Vec<(&str, Value)> {
        self.solution.duals().iter().map(|dual| (&*dual.name, Value(dual.slack.clone()))).collect()
    }

    fn history(&self) -> Vec<Round> {
        self.solution.history().iter().map(Round::from).collect()
    }

    fn forward(&self, py: Python<'_>, changes: Given<'_>) -> PyResult<Found> {
        let changes = owned(changes);
        let names: Vec<_> = changes.iter().map(|change| change.0.as_str()).collect();
        self.differentiate(py, Some(&names), || self.solution.forward(changes.iter().cloned()))
    }

    fn backward(&self, py: Python<'_>, weights: Given<'_>, parameters: Option<Vec<String>>) -> PyResult<Found> {
        let (weights, names) =
            (owned(weights), parameters.as_ref().map(|all| all.iter().map(String::as_str).collect::<Vec<_>>()));
        self.differentiate(py, names.as_deref(), || match &names {
            Some(names) => self.solution.backward_in(names, weights),
            None => self.solution.backward(weights),
        })
    }

    fn text(&self, py: Python<'_>) -> PyResult<String> {
        run_here(py, || Ok(self.solution.to_string()))
    }

    fn json(&self, py: Python<'_>) -> PyResult<String> {
        run_here(py, || Ok(self.solution.to_json()))
    }

    fn html(&self, py: Python<'_>) -> PyResult<String> {
        run_here(py, || Ok(Page::new(&self.model, &self.solution).to_string()))
    }
}

impl Solution {
    fn differentiate(
        &self,
        py: Python<'_>,
        parameters: Option<&[&str]>,
        job: impl FnOnce() -> Result<Derivatives, Error> + Send,
    ) -> PyResult<Found> {
        if self.solution.is_ready_and_small(parameters) { attend_here(py, |_| job()) } else { run(py, job) }.map(found)
    }
}

type Given<'py> = Vec<(String, PyRef<'py, Value>)>;

/// The arguments of `optc._derivatives.derivatives`.
type Found = (Vec<(String, Value)>, Option<f64>, Vec<String>);

fn owned(values: Given<'_>) -> Vec<(String, optc::Value)> {
    values.into_iter().map(|(name, value)| (name, value.0.clone())).collect()
}

fn found(derivatives: Derivatives) -> Found {
    let values = derivatives.iter().map(|(name, value)| (name.to_owned(), Value(value.clone())));
    (values.collect(), derivatives.objective(), derivatives.notes().to_vec())
}

/// All of a solution that is small.
#[derive(IntoPyObject)]
struct Summary<'a> {
    model_class: String,
    method: &'a str,
    bound: Option<f64>,
    engine: Option<&'a str>,
    engines: &'a [&'a str],
    residuals: [f64; 3],
    rounds: usize,
    inner_steps: usize,
    seconds: [f64; 3],
    conflict: Vec<(&'a str, &'a str, usize)>,
    runaway: &'a [String],
    notes: &'a [String],
}

/// The fields of `optc.Progress`, in order.
#[derive(IntoPyObject)]
pub struct Round(usize, usize, f64, f64, [f64; 3], f64);

impl From<&Progress> for Round {
    fn from(progress: &Progress) -> Round {
        let Progress { round, inner_steps, objective, violation, seconds, .. } = *progress;
        Round(round, inner_steps, objective, violation, residuals(progress.residuals), seconds)
    }
}

fn residuals(residuals: optc::Residuals) -> [f64; 3] {
    [residuals.feasibility, residuals.stationarity, residuals.gap]
}
