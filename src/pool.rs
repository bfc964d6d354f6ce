//! The pools of threads that optc makes for itself.
//!
//! A rayon thread that waits takes up any other task of its pool. So only a solve with a pool to itself can keep a time
//! limit, be cancelled, or wait for another solve.

use std::cell::Cell;

use rayon::ThreadPoolBuilder;

/// As deep as a main thread's, so that a model which compiles on one thread compiles on any.
const STACK_BYTES: usize = 8 << 20;

thread_local! {
    static IS_DEDICATED: Cell<bool> = const { Cell::new(false) };
    static IS_ALONE: Cell<bool> = const { Cell::new(false) };
}

/// A pool for one job at a time.
pub fn builder(threads: Option<usize>) -> ThreadPoolBuilder {
    ThreadPoolBuilder::new().num_threads(size(threads)).stack_size(STACK_BYTES).start_handler(|_| dedicate())
}

/// The threads of such a pool: those asked for, or else rayon's default as far as the memory allows.
pub fn size(threads: Option<usize>) -> usize {
    let stated = || std::env::var("RAYON_NUM_THREADS").ok()?.parse().ok().filter(|&count| count > 0);
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    threads.or_else(stated).unwrap_or_else(|| cores().min(most_threads().unwrap_or(usize::MAX)))
}

/// How many working threads the process can afford, if its address space is limited.
pub fn most_threads() -> Option<usize> {
    crate::memory::most_threads(STACK_BYTES)
}

/// Says that this thread's pool is given one job at a time.
pub fn dedicate() {
    IS_DEDICATED.set(true);
}

/// Does small work on this thread, which is in no pool, as if it were a pool of one. That leaves rayon's own unstarted.
pub fn alone<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            IS_ALONE.set(self.0);
        }
    }
    let _restore = Restore(IS_ALONE.replace(true));
    work()
}

/// How many threads this one can share its work among, itself included.
pub(crate) fn threads() -> usize {
    if IS_ALONE.get() { 1 } else { rayon::current_num_threads() }
}

/// Whether this thread may take up tasks that are no part of its present job.
pub(crate) fn is_shared() -> bool {
    !IS_DEDICATED.get() && rayon::current_thread_index().is_some() && rayon::current_num_threads() > 1
}
