//! The threads that do all but the smallest work, so that it has a deep stack whatever the caller's is.
//!
//! Each call has a pool to itself, as its limits need. Pools are kept for later calls while any model or solution lives,
//! and their threads have ended once the last is freed, so that the library can be unloaded.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::{self, JoinHandle};

use optc::{Error, Options, pool};
use rayon::{ThreadBuilder, ThreadPool};

/// The pools that have no job.
#[derive(Default)]
pub struct Workers(Mutex<Vec<Pool>>);

impl Workers {
    pub fn shared() -> Arc<Workers> {
        static SHARED: Mutex<Weak<Workers>> = Mutex::new(Weak::new());
        let mut shared = lock(&SHARED);
        let workers = shared.upgrade().unwrap_or_default();
        *shared = Arc::downgrade(&workers);
        workers
    }

    /// Does a job that has no limit but the memory.
    pub fn run<T: Send>(&self, job: impl FnOnce() -> Result<T, Error> + Send) -> Result<T, Error> {
        self.attend(None, || Options::new().within_limit(job)?.map_err(|_| Error::new("interrupted", None)), || ())
    }

    /// Does a job on so many threads, while the caller's does something else.
    pub fn attend<T: Send>(
        &self,
        threads: Option<usize>,
        job: impl FnOnce() -> Result<T, Error> + Send,
        meanwhile: impl FnOnce(),
    ) -> Result<T, Error> {
        let is_fit = |pool: &mut Pool| pool.asked == threads && pool.process == std::process::id();
        let idle = lock(&self.0).extract_if(.., is_fit).next();
        let (pool, mut result) = (idle.map_or_else(|| Pool::start(threads), Ok)?, None);
        pool.workers.as_ref().expect("the pool is in use").in_place_scope(|scope| {
            scope.spawn(|_| result = Some(job()));
            meanwhile();
        });
        lock(&self.0).push(pool);
        result.expect("a scope waits for its job")
    }
}

impl Drop for Workers {
    /// What rayon's queues kept for the ended threads is freed only after a few more epochs, which nothing else would start.
    fn drop(&mut self) {
        const EPOCHS: usize = 8;
        lock(&self.0).clear();
        (0..EPOCHS).for_each(|_| crossbeam_epoch::pin().flush());
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Pool {
    /// It is there until the pool is dropped.
    workers: Option<ThreadPool>,
    threads: Vec<JoinHandle<()>>,
    asked: Option<usize>,
    /// The child of a fork has none of the threads.
    process: u32,
}

impl Pool {
    fn start(asked: Option<usize>) -> Result<Pool, Error> {
        let mut threads = Vec::new();
        let spawn = |worker: ThreadBuilder| {
            let builder = worker.stack_size().into_iter().fold(thread::Builder::new(), thread::Builder::stack_size);
            builder.name("optc".into()).spawn(|| worker.run()).map(|thread| threads.push(thread))
        };
        let workers = pool::builder(asked).spawn_handler(spawn).build();
        let workers = workers.map_err(|fault| Error::new(format!("cannot start threads: {fault}"), None))?;
        Ok(Pool { workers: Some(workers), threads, asked, process: std::process::id() })
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let (workers, threads) = (self.workers.take(), std::mem::take(&mut self.threads));
        if self.process != std::process::id() {
            return std::mem::forget((workers, threads));
        }
        drop(workers);
        threads.into_iter().for_each(|thread| drop(thread.join()));
    }
}
