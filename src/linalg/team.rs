//! How many threads a task is worth, and keeping them awake between the tasks of a solve.
//!
//! A thread of the pool sleeps after a few idle microseconds, and waking it takes as long as a product with a matrix of
//! several megabytes. So during a solve the others look for work a little longer, as OpenMP's threads do.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// How long a thread stays awake after its last task. It gives way to any other that wants its core.
const LINGER: Duration = Duration::from_millis(2);

#[derive(Default)]
struct Team {
    awake: AtomicUsize,
    is_dismissed: AtomicBool,
}

thread_local! {
    /// The team of the solve that this thread leads.
    static LED: RefCell<Option<Arc<Team>>> = const { RefCell::new(None) };
}

/// While it lives, the pool's other threads stand by for this one's tasks.
pub struct Lead(Option<Arc<Team>>);

impl Lead {
    pub fn take() -> Self {
        let is_in_a_pool = rayon::current_thread_index().is_some() && rayon::current_num_threads() > 1;
        Self(LED.replace(is_in_a_pool.then(Arc::default)))
    }
}

impl Drop for Lead {
    fn drop(&mut self) {
        LED.replace(self.0.take()).inspect(|team| team.is_dismissed.store(true, Ordering::Relaxed));
    }
}

impl Team {
    fn stand_by(&self) {
        let mut last = Instant::now();
        // A thread that leads a solve of its own must get back to it.
        while LED.with_borrow(Option::is_none) && !self.is_dismissed.load(Ordering::Relaxed) && last.elapsed() < LINGER
        {
            match rayon::yield_now() {
                Some(rayon::Yield::Executed) => last = Instant::now(),
                _ => std::thread::yield_now(),
            }
        }
        self.awake.fetch_sub(1, Ordering::Relaxed);
    }
}

/// The first tuned product in a process reads the sizes of the caches from a hundred files, which a helper can do ahead.
fn warm_up() {
    static IS_WARM: AtomicBool = AtomicBool::new(false);
    if !IS_WARM.swap(true, Ordering::Relaxed) && crate::memory::ask(crate::memory::product_buffer()).is_ok() {
        let square = super::Dense::zeros(32, 32);
        square.matmul(&square);
    }
}

/// The size of the pool, whose threads are about to get work.
fn muster() -> usize {
    let threads = crate::pool::threads();
    if let Some(team) = LED.with_borrow(|led| led.clone().filter(|team| team.awake.load(Ordering::Relaxed) == 0)) {
        let leader = rayon::current_thread_index();
        team.awake.store(threads - 1, Ordering::Relaxed);
        rayon::spawn_broadcast(move |thread| {
            if Some(thread.index()) != leader {
                warm_up();
                team.stand_by();
            }
        });
    }
    threads
}

/// The threads worth giving to independent tasks of about this many multiplications in all.
pub fn threads(multiplications: usize) -> usize {
    /// About thirty microseconds.
    const WORTH_THREADS: usize = 1_000_000;
    if multiplications < WORTH_THREADS { 1 } else { muster() }
}

/// How many of some rows each thread takes in a pass over so many entries, or `None` if one thread should take them all.
pub fn share(rows: usize, entries: usize) -> Option<usize> {
    /// A smaller pass is over before another core has fetched its vector.
    const WORTH_THREADS: usize = 40_000;
    let threads = if entries < WORTH_THREADS { 1 } else { muster() };
    (threads > 1).then(|| rows.div_ceil(threads))
}

/// The threads for one of faer's routines. They spin at barriers, which on a busy machine repays only long work.
pub fn parallelism(multiplications: usize) -> faer::Par {
    const WORTH_BARRIERS: usize = 128_000_000;
    match if multiplications < WORTH_BARRIERS { 1 } else { crate::pool::threads() } {
        1 => faer::Par::Seq,
        threads => faer::Par::rayon(threads),
    }
}
