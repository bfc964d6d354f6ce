//! A compiled model, and its solves.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::time::Duration;

use optc::{Backend, Compiler, Error, Options, Provenance};
use pyo3::prelude::*;

use crate::fault::Finding;
use crate::labels;
use crate::solution::{Round, Solution};
use crate::value::Value;
use crate::worker::{attend, attend_here, run, run_here};

/// The least time between two rounds that Python is told of.
const TICK_SECONDS: f64 = 0.1;

#[pyclass(module = "optc._optc")]
pub struct Model {
    pub model: optc::Model,
    /// The model as it was compiled. A solution draws its page with this, and so keeps no data alive.
    pub blank: Arc<optc::Model>,
    /// What stops the solves of this model and its copies from another thread.
    stop: Option<Arc<AtomicBool>>,
}

/// Interrupts the solves of a model and its copies, for good.
#[pyclass(module = "optc._optc", frozen)]
pub struct Stop(Arc<AtomicBool>);

#[pymethods]
impl Stop {
    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// What a solve tells the thread that waits for it.
enum News {
    Warnings(Vec<Finding>),
    Round(Round),
}

#[pymethods]
impl Model {
    #[staticmethod]
    fn compile(py: Python<'_>, source: &str, name: &str, folder: PathBuf, allow_files: bool) -> PyResult<Model> {
        run(py, || compiler(allow_files).name(name).folder(folder).compile(source)).map(Model::new)
    }

    #[staticmethod]
    fn from_file(
        py: Python<'_>,
        path: PathBuf,
        name: &str,
        allow_files: bool,
        read: Vec<(String, String)>,
    ) -> PyResult<Model> {
        let compiler =
            read.into_iter().fold(compiler(allow_files), |compiler, (option, value)| compiler.read(option, value));
        run(py, || compiler.name(name).compile_file(path)).map(Model::new)
    }

    #[getter]
    fn source(&self) -> Option<&str> {
        self.blank.source()
    }

    #[getter]
    fn parameters(&self) -> Vec<String> {
        self.blank.parameters()
    }

    #[getter]
    fn sets(&self) -> Vec<String> {
        self.blank.sets()
    }

    fn copy(&self) -> Model {
        Model { model: self.model.clone(), blank: self.blank.clone(), stop: self.stop.clone() }
    }

    fn stop(&mut self) -> Stop {
        Stop(self.stop.get_or_insert_default().clone())
    }

    #[pyo3(signature = (checksum, only=None))]
    fn stamp(&self, py: Python<'_>, checksum: &str, only: Option<Vec<String>>) -> PyResult<String> {
        run_here(py, || py.detach(|| self.model.stamp(checksum, only.as_deref())))
    }

    /// Whether a stored stamp is the present one's, in the words of `optc._optc.pyi`.
    #[staticmethod]
    fn provenance(stored: &str, present: &str) -> &'static str {
        match Provenance::of(stored, present) {
            Provenance::Same => "same",
            Provenance::Unknown => "unknown",
            Provenance::OtherData => "other data",
            Provenance::OtherModel => "other model",
        }
    }

    fn confirms(
        &self,
        py: Python<'_>,
        choices: Choices,
        status: &str,
        objective: f64,
        values: Vec<(String, Vec<f64>)>,
    ) -> PyResult<bool> {
        let stop = Arc::new(AtomicBool::new(false));
        let options = choices.options().interrupt(stop.clone());
        let job = |_: &Sender<()>| Ok(self.model.confirms(&options, status, objective, &values));
        attend(py, choices.threads(), &stop, job, |_, ()| Ok(()))
    }

    fn mark_folded(&mut self) {
        self.model.mark_folded();
    }

    fn set(&mut self, py: Python<'_>, name: &str, value: &Value) -> PyResult<()> {
        run_here(py, || self.model.set(name, &value.0).map(drop))
    }

    fn set_members(&mut self, py: Python<'_>, name: &str, members: Vec<Bound<'_, PyAny>>) -> PyResult<()> {
        let members = labels::set_of(py, &members)?;
        run_here(py, || self.model.set_members(name, members).map(drop))
    }

    fn set_expression(&mut self, py: Python<'_>, name: &str, expression: &str) -> PyResult<()> {
        run(py, || self.model.set_expression(name, expression).map(drop))
    }

    fn set_file(&mut self, py: Python<'_>, name: &str, path: PathBuf) -> PyResult<()> {
        run_here(py, || self.model.set_file(name, path).map(drop))
    }

    fn cold_start(&mut self) {
        self.model.cold_start();
    }

    fn warm_start(&mut self, py: Python<'_>, values: Vec<(String, PyRef<'_, Value>)>) -> PyResult<()> {
        let values: Vec<_> = values.into_iter().map(|(name, value)| (name, value.0.clone())).collect();
        run(py, || self.model.warm_start(values).map(drop))
    }

    fn warm_start_from_file(&mut self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        run(py, || self.model.warm_start_from_file(path).map(drop))
    }

    /// The class that is proved. It costs far less than the text of `check`.
    fn classify(&mut self, py: Python<'_>) -> PyResult<String> {
        run(py, || Ok(self.model.check()?.class().to_string()))
    }

    /// The class, why it is not convex, what `optc check` prints, and the warnings.
    fn check(&mut self, py: Python<'_>) -> PyResult<(String, Option<String>, String, Vec<Finding>)> {
        run(py, || {
            let check = self.model.check()?;
            Ok((check.class().to_string(), check.why_not_convex(), check.to_string(), warnings(&mut self.model)?))
        })
    }

    fn explain(&mut self, py: Python<'_>, choices: Choices) -> PyResult<String> {
        run(py, || Ok(self.model.explain(&choices.options())?.to_string()))
    }

    /// The text of an LP file or else of an MPS one, and the warnings.
    fn export(&mut self, py: Python<'_>, is_lp: bool) -> PyResult<(String, Vec<Finding>)> {
        run(py, || Ok((if is_lp { self.model.to_lp() } else { self.model.to_mps() }?, warnings(&mut self.model)?)))
    }

    /// Calls `warn` with the model's warnings, and `watch` with the first round and with one each tick after it.
    fn solve(
        &mut self,
        py: Python<'_>,
        choices: Choices,
        warn: Py<PyAny>,
        watch: Option<Py<PyAny>>,
    ) -> PyResult<Solution> {
        let is_plain = watch.is_none() && choices.threads.is_none_or(|threads| threads == 1);
        if is_plain && choices.starts.is_none() && attend_here(py, |_| Ok(self.model.is_ready_and_small()))? {
            return self.solve_here(py, &choices, &warn);
        }
        let stop = self.stop.clone().unwrap_or_default();
        let (options, model) = (choices.options().interrupt(stop.clone()), &mut self.model);
        let mut due = if watch.is_some() { 0.0 } else { f64::INFINITY };
        // A send fails only when the caller has stopped listening, and has raised the flag.
        let solve = |news: &Sender<News>| {
            let found = match model.within_limit(&options, warnings)? {
                Ok(found) => found,
                Err(stopped) => return Ok(*stopped),
            };
            if !found.is_empty() {
                let _ = news.send(News::Warnings(found));
            }
            model.solve_watching(&options, |progress| {
                if progress.seconds >= due {
                    due = progress.seconds + TICK_SECONDS;
                    let _ = news.send(News::Round(progress.into()));
                }
                ControlFlow::Continue(())
            })
        };
        let hear = |py: Python<'_>, news| match (news, &watch) {
            (News::Warnings(found), _) => warn.call1(py, (found,)).map(drop),
            (News::Round(round), Some(watch)) => watch.call1(py, (round,)).map(drop),
            (News::Round(_), None) => Ok(()),
        };
        Ok(Solution { solution: attend(py, choices.threads(), &stop, solve, hear)?, model: self.blank.clone() })
    }
}

impl Model {
    fn new(model: optc::Model) -> Model {
        Model { blank: Arc::new(model.clone()), model, stop: None }
    }

    fn solve_here(&mut self, py: Python<'_>, choices: &Choices, warn: &Py<PyAny>) -> PyResult<Solution> {
        let found = run_here(py, || warnings(&mut self.model))?;
        if !found.is_empty() {
            warn.call1(py, (found,))?;
        }
        let solution = attend_here(py, |listen| {
            let is_stopped = || self.stop.as_ref().is_some_and(|stop| stop.load(Ordering::Relaxed));
            let watch =
                |_: &_| if listen() && !is_stopped() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
            self.model.solve_watching(&choices.options(), watch)
        });
        Ok(Solution { solution: solution?, model: self.blank.clone() })
    }
}

fn compiler(allow_files: bool) -> Compiler {
    if allow_files { Compiler::new() } else { Compiler::new().refuse_files() }
}

pub fn warnings(model: &mut optc::Model) -> Result<Vec<Finding>, Error> {
    Ok(model.warnings()?.iter().map(Finding::from).collect())
}

/// The fields of `optc._options.Choices`.
#[derive(FromPyObject)]
pub struct Choices {
    method: Option<String>,
    tol: Option<f64>,
    time_limit: Option<f64>,
    max_iter: Option<usize>,
    starts: Option<usize>,
    seed: Option<u64>,
    threads: Option<usize>,
    is_interpreted: Option<bool>,
    constants: Vec<(String, String)>,
    gap: Option<f64>,
    is_global: Option<bool>,
}

impl Choices {
    /// The size of the pool to work on. The solve itself refuses any other number of threads.
    pub fn threads(&self) -> Option<usize> {
        self.threads.filter(|threads| (1..=Options::MAX_THREADS).contains(threads))
    }

    pub fn options(&self) -> Options {
        fn given<T>(options: Options, value: Option<T>, choose: fn(Options, T) -> Options) -> Options {
            value.into_iter().fold(options, choose)
        }
        let limit = self.time_limit.map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
        let backend = self.is_interpreted.map(|is| if is { Backend::Interpreter } else { Backend::Jit });
        let mut options = given(Options::new(), self.method.as_deref(), Options::method);
        options = given(options, self.tol, Options::tolerance);
        options = given(options, limit, Options::time_limit);
        options = given(options, self.max_iter, Options::max_rounds);
        options = given(options, self.starts, Options::starts);
        options = given(options, self.gap, Options::gap);
        options = given(options, self.is_global, Options::globally);
        options = given(options, self.seed, Options::seed);
        options = given(options, self.threads, Options::threads);
        options = given(options, backend, Options::backend);
        self.constants.iter().fold(options, |options, (name, value)| options.with(name, value))
    }
}
