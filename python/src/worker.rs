//! Runs the library's work on threads of its own, while the caller's thread lets go of the GIL and hears signals.
//!
//! Python runs signal handlers only on its main thread, and only when that asks. So the caller waits instead of
//! working, and raises the solve's flag when a handler fails. Each call has a rayon pool to itself: a shared one would
//! queue one solve behind another, and would have no threads in the child of a fork.
//!
//! Each working thread reserves much address space. Where that is limited, so are the pools, and calls take turns.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use optc::{Error, Options, pool};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

use crate::fault;

/// How long Ctrl-C may go unheard.
const PATIENCE: Duration = Duration::from_millis(50);
/// How many pools are kept for later calls.
const MOST_IDLE: usize = 64;

thread_local! {
    /// Whether this thread is waiting for a job. A call from one of its callbacks must not wait for that job's pool.
    static IS_ATTENDING: Cell<bool> = const { Cell::new(false) };
}

/// Does a job that has nothing to tell, and that Ctrl-C abandons.
pub fn run<T: Send>(py: Python<'_>, job: impl FnOnce() -> Result<T, Error> + Send) -> PyResult<T> {
    let stop = Arc::new(AtomicBool::new(false));
    let options = Options::new().interrupt(stop.clone());
    let job = |_: &Sender<()>| options.within_limit(job)?.map_err(|_| Error::new("interrupted", None));
    attend(py, None, &stop, job, |_, ()| Ok(()))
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
    let pool = Pool::take(py, threads)?;
    let (mut outcome, mut failure, was_attending) = (None, None, IS_ATTENDING.replace(true));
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
    IS_ATTENDING.set(was_attending);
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
        if pool::most_threads().is_some() {
            let stop = AtomicBool::new(false);
            let job = |_: &Sender<()>| job(&mut || !stop.load(Ordering::Relaxed));
            return attend(py, Some(1), &stop, job, |_, ()| Ok(()));
        }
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
}

/// The pools of one process.
struct Pools {
    idle: Vec<Pool>,
    /// How many threads are in those that have a job.
    busy: usize,
    process: u32,
}

impl Pool {
    fn take(py: Python<'_>, threads: Option<usize>) -> PyResult<Pool> {
        /// How long a call that waits for a pool sleeps between two looks.
        const TURN: Duration = Duration::from_millis(2);
        loop {
            let found = Pools::lock(py).take(threads);
            if let Some(pool) = found.map_err(|fault| fault::raise(py, &unstarted(fault)))? {
                return Ok(pool);
            }
            py.detach(|| std::thread::sleep(TURN));
            py.check_signals()?;
        }
    }

    fn put_back(self, py: Python<'_>) {
        let mut pools = Pools::lock(py);
        pools.busy = pools.busy.saturating_sub(self.workers.current_num_threads());
        if pools.idle.len() == MOST_IDLE {
            pools.idle.remove(0);
        }
        pools.idle.push(self);
    }
}

impl Pools {
    /// They are locked only under the GIL, so no fork finds them locked.
    fn lock(_: Python<'_>) -> MutexGuard<'static, Pools> {
        static POOLS: Mutex<Pools> = Mutex::new(Pools { idle: Vec::new(), busy: 0, process: 0 });
        let (mut pools, process) = (POOLS.lock().unwrap_or_else(PoisonError::into_inner), std::process::id());
        if pools.process != process {
            // Dropping a parent's pool would signal threads that are not here.
            std::mem::forget(std::mem::replace(&mut *pools, Pools { idle: Vec::new(), busy: 0, process }));
        }
        pools
    }

    /// An idle pool or a new one, unless the process cannot afford that until another is free.
    fn take(&mut self, threads: Option<usize>) -> Result<Option<Pool>, ThreadPoolBuildError> {
        let pool = match self.idle.iter().rposition(|pool| pool.threads == threads) {
            Some(at) => self.idle.remove(at),
            None => {
                let (size, most) = (pool::size(threads), pool::most_threads().unwrap_or(usize::MAX));
                if self.busy > 0 && self.busy + size > most && !IS_ATTENDING.get() {
                    return Ok(None);
                }
                let count = |idle: &[Pool]| idle.iter().map(|pool| pool.workers.current_num_threads()).sum::<usize>();
                while !self.idle.is_empty() && self.busy + count(&self.idle) + size > most {
                    self.idle.remove(0);
                }
                Pool { workers: pool::builder(Some(size)).build()?, threads }
            }
        };
        self.busy += pool.workers.current_num_threads();
        Ok(Some(pool))
    }
}
