//! A model's rows on several machines. Python carries the messages, as bytes.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{self, Sender};

use optc::Error;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use crate::fault::Finding;
use crate::model::{Choices, Model};
use crate::solution::{Round, Solution};
use crate::worker::{attend, run};

#[pyclass(module = "optc._optc")]
pub struct Shard {
    /// It is gone once it has been closed.
    shard: Option<optc::Shard>,
    threads: usize,
}

// SAFETY: this is the declaration in mimalloc.h, of the allocator that is linked in. Any thread may call it at any time.
#[allow(unsafe_code)]
unsafe extern "C" {
    safe fn mi_collect(force: bool);
}

#[pymethods]
impl Shard {
    #[new]
    fn new(
        py: Python<'_>,
        model: &Model,
        cut: Vec<String>,
        rows: usize,
        all_rows: usize,
        threads: usize,
    ) -> PyResult<Shard> {
        Ok(Shard { shard: Some(run(py, || model.model.shard(&cut, rows, all_rows))?), threads })
    }

    /// Does what each request asks, and answers the last.
    fn answer<'py>(&mut self, py: Python<'py>, requests: Vec<PyBackedBytes>) -> PyResult<Bound<'py, PyBytes>> {
        let answer = self.on_its_threads(py, |shard| {
            let shard = shard.as_mut().ok_or_else(|| Error::new("this shard has been closed", None))?;
            requests.iter().try_fold(Vec::new(), |_, request| shard.answer(request))
        });
        Ok(PyBytes::new(py, &answer?))
    }

    /// Gives its memory back to the system. The allocator would keep it, and Dask pauses a worker that looks full.
    fn close(&mut self, py: Python<'_>) -> PyResult<()> {
        self.on_its_threads(py, |shard| {
            *shard = None;
            rayon::broadcast(|_| mi_collect(true));
            Ok(())
        })?;
        mi_collect(true);
        Ok(())
    }
}

impl Shard {
    fn on_its_threads<T: Send>(
        &mut self,
        py: Python<'_>,
        job: impl FnOnce(&mut Option<optc::Shard>) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        attend(py, Some(self.threads), &AtomicBool::new(false), |_: &Sender<()>| job(&mut self.shard), |_, ()| Ok(()))
    }
}

/// What a solve asks of the thread that waits for it.
enum News {
    Requests(Vec<Vec<u8>>, Vec<u8>, Sender<Vec<Vec<u8>>>),
    Round(Round),
}

#[pyfunction]
pub fn check_sums(py: Python<'_>, model: &Model, cut: Vec<String>) -> PyResult<()> {
    run(py, || model.model.check_sums(&cut))
}

/// `courier` is given the requests that change the shards and then one more, and returns each shard's answer to that.
#[pyfunction]
pub fn solve_shards(
    py: Python<'_>,
    model: &Model,
    cut: (Vec<String>, usize),
    choices: Choices,
    courier: Py<PyAny>,
    watch: Option<Py<PyAny>>,
) -> PyResult<(Solution, Vec<Finding>)> {
    let stop = Arc::new(AtomicBool::new(false));
    let options = choices.options().interrupt(stop.clone());
    let solve = |news: &Sender<News>| {
        let mut carry = |changes, request| {
            let (sender, answers) = mpsc::channel();
            news.send(News::Requests(changes, request, sender)).ok()?;
            // Once the caller has stopped listening, no answer will come.
            loop {
                match answers.recv_timeout(std::time::Duration::from_millis(50)) {
                    Err(mpsc::RecvTimeoutError::Timeout) if !stop.load(std::sync::atomic::Ordering::Relaxed) => {}
                    answer => return answer.ok(),
                }
            }
        };
        model.model.solve_shards(&cut.0, cut.1, &options, &mut carry, |progress| {
            let _ = news.send(News::Round(progress.into()));
            ControlFlow::Continue(())
        })
    };
    let hear = |py: Python<'_>, news| match news {
        News::Requests(changes, request, sender) => {
            let answers: Vec<PyBackedBytes> = courier.call1(py, (changes, request))?.extract(py)?;
            let _ = sender.send(answers.iter().map(|answer| answer.to_vec()).collect());
            Ok(())
        }
        News::Round(round) => watch.as_ref().map_or(Ok(()), |watch| watch.call1(py, (round,)).map(drop)),
    };
    let (solution, warnings) = attend(py, None, &stop, solve, hear)?;
    Ok((Solution { solution, model: model.blank.clone() }, warnings.iter().map(Finding::from).collect()))
}
