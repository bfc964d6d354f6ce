//! Many solves of one model, and their derivatives, over the threads of one pool. The layers are made of these.
//!
//! A *stack* holds one value for each member of a batch, one after another, or else one value for them all.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, PoisonError};

use optc::{Axis, Class, Derivatives, Error};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use rayon::prelude::*;

use crate::fault::Finding;
use crate::model::{Choices, Model, warnings};
use crate::solution::Solution;
use crate::value::{Value, bytes};
use crate::worker::attend;

/// A name, the shape of one member's value, and the entries.
type Stack<'py> = (String, Vec<usize>, PyRef<'py, Value>);

/// For each name, the shape of one member's value and the entries of all.
type Stacked<'py> = Vec<(Vec<usize>, Bound<'py, PyByteArray>)>;

struct Stacks(Vec<(String, Vec<usize>, optc::Value)>);

impl Stacks {
    fn new(stacks: Vec<Stack<'_>>) -> Stacks {
        Stacks(stacks.into_iter().map(|(name, shape, all)| (name, shape, all.0.clone())).collect())
    }

    fn member(&self, at: usize) -> Result<Vec<(&str, optc::Value)>, Error> {
        let own = |(_, shape, all): &(String, Vec<usize>, optc::Value)| {
            let (entries, size) = (all.entries(), shape.iter().product::<usize>());
            let first = if entries.len() == size { 0 } else { at * size };
            optc::Value::with_axes(shape.iter().copied(), entries[first..first + size].to_vec())
        };
        self.0.iter().map(|stack| Ok((stack.0.as_str(), own(stack)?))).collect()
    }
}

/// A copy of a model for each thread, kept from one batch to the next.
#[pyclass(frozen, module = "optc._optc")]
pub struct Batcher {
    model: optc::Model,
    blank: Arc<optc::Model>,
    idle: Mutex<Vec<optc::Model>>,
}

#[pymethods]
impl Batcher {
    #[new]
    fn new(model: &Model) -> Batcher {
        Batcher { model: model.model.clone(), blank: model.blank.clone(), idle: Mutex::default() }
    }

    /// Each member's solution, and the first one's warnings.
    fn solve(
        &self,
        py: Python<'_>,
        count: usize,
        stacks: Vec<Stack<'_>>,
        choices: Choices,
        is_warm: bool,
    ) -> PyResult<(Vec<Solution>, Vec<Finding>)> {
        let (stacks, stop, next) = (Stacks::new(stacks), Arc::new(AtomicBool::new(false)), AtomicUsize::new(0));
        let (options, idle) = (choices.options().interrupt(stop.clone()), || self.idle.lock());
        let lane = |_| {
            let model = idle().unwrap_or_else(PoisonError::into_inner).pop();
            let (mut model, mut found) = (model.unwrap_or_else(|| self.model.clone()), Vec::new());
            while let Some(at) = Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&at| at < count) {
                for (name, value) in stacks.member(at)? {
                    model.set(name, value)?;
                }
                let findings = if at == 0 { warnings(&mut model)? } else { Vec::new() };
                // A start picks among local solutions, and a layer must be a function of its arguments.
                if !is_warm || model.check()?.class() != Class::Convex {
                    model.cold_start();
                }
                found.push((at, model.solve_with(&options)?, findings));
                if stop.load(Ordering::Relaxed) {
                    break;
                }
            }
            idle().unwrap_or_else(PoisonError::into_inner).push(model);
            Ok(found)
        };
        let work = |_: &Sender<()>| {
            (0..rayon::current_num_threads().min(count)).into_par_iter().map(lane).collect::<Result<Vec<_>, Error>>()
        };
        let mut found: Vec<_> =
            attend(py, choices.threads(), &stop, work, |_, ()| Ok(()))?.into_iter().flatten().collect();
        found.sort_by_key(|member| member.0);
        let findings = found.first_mut().map(|first| std::mem::take(&mut first.2)).unwrap_or_default();
        Ok((
            found.into_iter().map(|member| Solution { solution: member.1, model: self.blank.clone() }).collect(),
            findings,
        ))
    }

    /// The shape of each variable and report, at the first member's values.
    fn shapes(&self, py: Python<'_>, stacks: Vec<Stack<'_>>) -> PyResult<Vec<(String, Vec<usize>)>> {
        let (stacks, mut model) = (Stacks::new(stacks), self.model.clone());
        crate::worker::run(py, || {
            for (name, value) in stacks.member(0)? {
                model.set(name, value)?;
            }
            let check = model.check()?;
            let all = check.variable_axes().chain(check.report_axes());
            Ok(all.map(|(name, axes)| (name.to_owned(), axes.iter().map(Axis::size).collect())).collect())
        })
    }

    /// The first member that is not solved, if there is one.
    #[staticmethod]
    fn unsolved(solutions: Vec<PyRef<'_, Solution>>) -> Option<usize> {
        solutions.iter().position(|member| !member.solution.status().is_solved())
    }

    /// The members' values of these variables and reports, or of the `objective`.
    #[staticmethod]
    fn values<'py>(py: Python<'py>, solutions: Vec<PyRef<'_, Solution>>, names: Vec<String>) -> PyResult<Stacked<'py>> {
        let solutions: Vec<_> = solutions.iter().map(|member| &member.solution).collect();
        stacked(py, &solutions, &names, |it, name| or_objective(it.value(name), name, Some(it.objective())))
    }

    /// `forward` from stacks of changes or else `backward` from stacks of weights: these names' derivatives.
    #[staticmethod]
    fn derivatives<'py>(
        py: Python<'py>,
        solutions: Vec<PyRef<'_, Solution>>,
        stacks: Vec<Stack<'_>>,
        names: Vec<String>,
        is_forward: bool,
        choices: Choices,
    ) -> PyResult<Stacked<'py>> {
        let (stacks, wanted) = (Stacks::new(stacks), Vec::from_iter(names.iter().map(String::as_str)));
        let (solutions, stop): (Vec<_>, _) =
            (solutions.iter().map(|it| &it.solution).collect(), AtomicBool::new(false));
        let each = |(at, solution): (usize, &&optc::Solution)| match is_forward {
            _ if stop.load(Ordering::Relaxed) => Err(Error::new("interrupted", None)),
            true => solution.forward(stacks.member(at)?),
            false => solution.backward_in(&wanted, stacks.member(at)?),
        };
        let work = |_: &Sender<()>| solutions.par_iter().enumerate().map(each).collect();
        let found: Vec<Derivatives> = attend(py, choices.threads(), &stop, work, |_, ()| Ok(()))?;
        stacked(py, &found, &names, |it, name| or_objective(it.value(name), name, it.objective()))
    }
}

fn or_objective(own: Result<&optc::Value, Error>, name: &str, objective: Option<f64>) -> Result<optc::Value, Error> {
    own.cloned().or_else(|error| objective.filter(|_| name == "objective").map(Into::into).ok_or(error))
}

fn stacked<'py, T>(
    py: Python<'py>,
    members: &[T],
    names: &[String],
    read: impl Fn(&T, &str) -> Result<optc::Value, Error>,
) -> PyResult<Stacked<'py>> {
    let stack = |name: &String| {
        let (mut shape, mut entries) = (None, Vec::new());
        for member in members {
            let value = read(member, name)?;
            let own: Vec<usize> = value.axes().iter().map(Axis::size).collect();
            if *shape.get_or_insert_with(|| own.clone()) != own {
                return Err(Error::new(format!("`{name}` has another shape in each member of the batch"), None));
            }
            entries.extend_from_slice(&value.entries());
        }
        Ok((shape.unwrap_or_default(), bytes(py, &entries)))
    };
    crate::worker::run_here(py, || names.iter().map(stack).collect())
}
