//! Cancellation: a time limit and an interrupt flag that any long loop can ask about.
//!
//! Work with nothing to lose, such as compiling, calls [`checkpoint`] now and then. Past the limit that unwinds to the
//! nearest [`Limit::run`], so no caller sees a half-made result, and none needs a way to report one. Work that has a
//! point worth returning calls [`commit`]. From then on it asks [`Limit::is_reached`], and ends by itself.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Work that ends within this long is never abandoned, so a small model has a point under any limit.
const GRACE: Duration = Duration::from_millis(250);

#[derive(Clone, Debug, Default)]
pub struct Limit {
    pub deadline: Option<Instant>,
    pub interrupt: Option<Arc<AtomicBool>>,
}

/// Why work was abandoned.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cancelled {
    TimeLimit,
    Interrupted,
    /// With a sentence on how much was wanted.
    OutOfMemory(String),
}

struct Scope {
    limit: Limit,
    started: Instant,
    is_committed: bool,
}

thread_local! {
    static SCOPE: RefCell<Option<Scope>> = const { RefCell::new(None) };
}

impl Limit {
    pub fn is_set(&self) -> bool {
        self.deadline.is_some() || self.interrupt.is_some()
    }

    pub fn is_reached(&self) -> bool {
        self.reached().is_some()
    }

    fn reached(&self) -> Option<Cancelled> {
        if self.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Some(Cancelled::Interrupted);
        }
        self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Cancelled::TimeLimit)
    }

    /// Does some work on this thread, unless it is abandoned. Whatever it was changing may then be half changed.
    ///
    /// Under a limit the thread must not be [shared](crate::pool::is_shared), or another's task could be abandoned.
    pub fn run<T>(&self, work: impl FnOnce() -> T) -> Result<T, Cancelled> {
        let outer = SCOPE.replace(Some(Scope { limit: self.clone(), started: Instant::now(), is_committed: false }));
        let result = catch_unwind(AssertUnwindSafe(work));
        SCOPE.set(outer);
        result.map_err(|payload| *payload.downcast().unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

/// The limit of this thread's work, for a part of it that reports its own end.
pub fn present_limit() -> Limit {
    SCOPE.with_borrow(|scope| scope.as_ref().map(|scope| scope.limit.clone()).unwrap_or_default())
}

/// Abandons this thread's work if its limit has been reached, unless it is committed.
pub fn checkpoint() {
    if let Some(reason) = SCOPE.with_borrow(|scope| scope.as_ref().filter(|scope| !scope.is_committed)?.overdue()) {
        abandon(reason);
    }
}

/// Whether this thread's work should have ended by now, committed or not.
pub fn is_overdue() -> bool {
    SCOPE.with_borrow(|scope| scope.as_ref().and_then(Scope::overdue).is_some())
}

/// Says that this thread's work now has something to lose, so that checkpoints let it pass.
pub fn commit() {
    SCOPE.with_borrow_mut(|scope| scope.iter_mut().for_each(|scope| scope.is_committed = true));
}

/// Unwinds to the nearest [`Limit::run`], in silence. It returns if there is none, or if the program cannot unwind.
pub fn abandon(reason: Cancelled) {
    if cfg!(panic = "unwind") && SCOPE.with_borrow(Option::is_some) && !std::thread::panicking() {
        resume_unwind(Box::new(reason));
    }
}

impl Scope {
    fn overdue(&self) -> Option<Cancelled> {
        self.limit.reached().filter(|_| self.started.elapsed() >= GRACE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outlast_the_grace() {
        std::thread::sleep(GRACE);
        checkpoint();
    }

    #[test]
    fn only_uncommitted_work_past_its_own_limit_is_abandoned() {
        let late = Limit { deadline: Some(Instant::now()), interrupt: None };
        let raised = Limit { deadline: None, interrupt: Some(Arc::new(AtomicBool::new(true))) };
        assert_eq!(late.run(outlast_the_grace), Err(Cancelled::TimeLimit));
        assert_eq!(raised.run(outlast_the_grace), Err(Cancelled::Interrupted));
        assert_eq!(late.run(|| Limit::default().run(outlast_the_grace)), Ok(Ok(())));
        assert_eq!(late.run(|| (commit(), outlast_the_grace(), is_overdue()).2), Ok(true));
        assert!(!is_overdue());
    }

    #[test]
    fn a_panic_stays_a_panic() {
        assert!(catch_unwind(|| Limit::default().run(|| panic!("a fault"))).is_err());
    }
}
