//! What the jobs that run side by side have been granted, and may not have taken yet.

use std::cell::Cell;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::SeqCst};

/// Bytes, and the threads that may each take a buffer.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Share {
    pub bytes: usize,
    pub threads: usize,
}

// These are not behind a lock, which a fork could copy while it is held.
static BYTES: AtomicUsize = AtomicUsize::new(0);
static THREADS: AtomicUsize = AtomicUsize::new(0);
/// The process whose jobs they count.
static PROCESS: AtomicU32 = AtomicU32::new(0);

thread_local! {
    /// The share of the job that this thread leads.
    static OWN: Cell<Option<Share>> = const { Cell::new(None) };
}

/// While it lives, other jobs leave room for the most that this thread has been granted at once.
pub struct Claim {
    is_outermost: bool,
}

impl Claim {
    pub fn open() -> Claim {
        let is_outermost = OWN.get().is_none();
        OWN.set(OWN.get().or(Some(Share::default())));
        Claim { is_outermost }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if self.is_outermost {
            if own() != Some(Share::default()) {
                publish(Share::default());
            }
            OWN.set(None);
        }
    }
}

/// This thread's share, if it leads a job.
pub fn own() -> Option<Share> {
    OWN.get()
}

/// Replaces the share of this thread's job, and returns the sum of the others'. Of two that race, one sees the other.
pub fn publish(share: Share) -> Share {
    let process = std::process::id();
    if ![0, process].contains(&PROCESS.swap(process, SeqCst)) {
        // The parent's jobs do not run in the child of a fork.
        [&BYTES, &THREADS].into_iter().for_each(|total| total.store(0, SeqCst));
    }
    let old = OWN.replace(Some(share)).unwrap_or_default();
    let others = |total: &AtomicUsize, old: usize, new: usize| {
        total.update(SeqCst, SeqCst, |all| all.saturating_sub(old).saturating_add(new)).saturating_sub(old)
    };
    Share { bytes: others(&BYTES, old.bytes, share.bytes), threads: others(&THREADS, old.threads, share.threads) }
}
