//! Runs the library's work on threads of its own, while the caller's thread lets go of the GIL and hears signals.
//!
//! Python runs signal handlers only on its main thread, and only when that asks. So the caller waits instead of
//! working, and raises the solve's flag when a handler fails. Each call has a rayon pool to itself: a shared one would
//! queue one solve behind another, and would have no threads in the child of a fork.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use optc::Error;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

use crate::fault;

/// As deep as a main thread's, whichever thread of Python's calls.
const STACK_BYTES: usize = 8 << 20;
/// How long Ctrl-C may go unheard.
const PATIENCE: Duration = Duration::from_millis(50);
/// How many pools are kept for later calls.
const MOST_IDLE: usize = 64;

/// Does a job that cannot be stopped and has nothing to tell.
pub fn run<T: Send>(py: Python<'_>, job: impl FnOnce() -> Result<T, Error> + Send) -> PyResult<T> {
    attend(py, None, &AtomicBool::new(false), |_: &Sender<()>| job(), |_, ()| Ok(()))
}

/// Does a job on this many threads, and gives `hear` what it sends.
///
/// If `hear` or a signal handler fails, `stop` is raised, and that failure is returned once the job has ended.
pub fn attend<T: Send, News: Send>(
    py: Python<'_>,
    threads: Option<usize>,
    stop: &AtomicBool,
    job: impl FnOnce(&Sender<News>) -> Result<T, Error> + Send,
    mut hear: impl FnMut(Python<'_>, News) -> PyResult<()> + Send,
) -> PyResult<T> {
    let pool = Pool::take(py, threads).map_err(|error| fault::raise(py, &error))?;
    let (mut outcome, mut failure) = (None, None);
    py.detach(|| {
        let (sender, receiver) = mpsc::channel();
        pool.workers.in_place_scope(|scope| {
            let outcome = &mut outcome;
            scope.spawn(move |_| *outcome = Some(catch_unwind(AssertUnwindSafe(|| job(&sender)))));
            while failure.is_none() {
                let news = match receiver.recv_timeout(PATIENCE) {
                    Err(RecvTimeoutError::Disconnected) => return,
                    news => news.ok(),
                };
                let listen = |py: Python<'_>| py.check_signals().and_then(|()| news.map_or(Ok(()), |n| hear(py, n)));
                failure = Python::try_attach(listen).and_then(Result::err);
            }
            stop.store(true, Ordering::Relaxed);
        });
    });
    pool.put_back(py);
    match (failure, outcome.expect("a scope waits for its job")) {
        (Some(failure), _) => Err(failure),
        (None, Ok(result)) => result.map_err(|error| fault::raise(py, &error)),
        (None, Err(panic)) => Err(fault::raise_panic(py, &*panic)),
    }
}

/// Does a job on the caller's thread alone, without the GIL. Waking a worker would take longer than a small solve does.
///
/// The job is given a function to call now and then, which runs the signal handlers and says whether to go on.
pub fn attend_here<T: Send>(
    py: Python<'_>,
    job: impl FnOnce(&mut (dyn FnMut() -> bool + Send)) -> Result<T, Error> + Send,
) -> PyResult<T> {
    if rayon::current_thread_index().is_none() {
        // The thread becomes a pool of one for good, so that nothing here reaches for rayon's global pool.
        let pool = ThreadPoolBuilder::new().num_threads(1).use_current_thread().build();
        std::mem::forget(pool.map_err(|fault| fault::raise(py, &unstarted(fault)))?);
    }
    let (mut failure, mut heard) = (None, Instant::now());
    let mut listen = || {
        if failure.is_none() && heard.elapsed() >= PATIENCE {
            (failure, heard) = (Python::try_attach(|py| py.check_signals()).and_then(Result::err), Instant::now());
        }
        failure.is_none()
    };
    let result = run_here(py, || py.detach(|| job(&mut listen)));
    failure.map_or(result, Err)
}

fn unstarted(fault: ThreadPoolBuildError) -> Error {
    Error::new(format!("cannot start threads: {fault}"), None)
}

/// Does a short job on the caller's thread.
pub fn run_here<T>(py: Python<'_>, job: impl FnOnce() -> Result<T, Error>) -> PyResult<T> {
    let result = catch_unwind(AssertUnwindSafe(job)).map_err(|panic| fault::raise_panic(py, &*panic))?;
    result.map_err(|error| fault::raise(py, &error))
}

struct Pool {
    workers: ThreadPool,
    /// How many threads were asked for.
    threads: Option<usize>,
    /// The process in which those threads run.
    process: u32,
}

impl Pool {
    fn take(py: Python<'_>, threads: Option<usize>) -> Result<Pool, Error> {
        let (mut idle, process) = (Pool::idle(py), std::process::id());
        if idle.first().is_some_and(|pool| pool.process != process) {
            // Dropping a parent's pool would signal threads that are not here.
            std::mem::forget(std::mem::take(&mut *idle));
        }
        if let Some(at) = idle.iter().rposition(|pool| pool.threads == threads) {
            return Ok(idle.remove(at));
        }
        let workers = ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).stack_size(STACK_BYTES).build();
        Ok(Pool { workers: workers.map_err(unstarted)?, threads, process })
    }

    fn put_back(self, py: Python<'_>) {
        let mut idle = Pool::idle(py);
        if idle.len() == MOST_IDLE {
            idle.remove(0);
        }
        idle.push(self);
    }

    /// The list is locked only under the GIL, so no fork finds it locked.
    fn idle(_: Python<'_>) -> MutexGuard<'static, Vec<Pool>> {
        static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());
        IDLE.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
