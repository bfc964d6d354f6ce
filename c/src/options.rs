//! How to solve, who watches, and how to stop.

use std::ffi::c_void;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use optc::{Error, Options, Progress};

use crate::arguments::{Text, given};
use crate::error::Fault;

/// How to solve. What is not chosen here comes from the model's `option` statements, and then from the defaults.
/// Several solves may share it at once.
pub struct optc_options {
    pub options: Options,
    pub threads: Option<usize>,
    pub has_starts: bool,
    pub watcher: Option<(extern "C" fn(&optc_progress, *mut c_void) -> bool, *mut c_void)>,
    is_cancelled: Arc<AtomicBool>,
}

/// The state of a solve after one round. The library makes it, and later versions may add fields at its end.
#[repr(C)]
pub struct optc_progress {
    pub round: usize,
    pub inner_steps: usize,
    /// In a search of discrete choices it is the incumbent's, and NaN until there is one.
    pub objective: f64,
    /// In such a search, a value that no feasible point's objective can pass. Otherwise NaN.
    pub bound: f64,
    /// The three relative residuals.
    pub feasibility: f64,
    pub stationarity: f64,
    pub gap: f64,
    pub seconds: f64,
}

impl From<&Progress> for optc_progress {
    fn from(&Progress { round, inner_steps, objective, bound, residuals, seconds, .. }: &Progress) -> Self {
        let optc::Residuals { feasibility, stationarity, gap, .. } = residuals;
        Self {
            round,
            inner_steps,
            objective,
            bound: bound.unwrap_or(f64::NAN),
            feasibility,
            stationarity,
            gap,
            seconds,
        }
    }
}

impl optc_options {
    fn set(&mut self, name: &str, value: &str) -> Result<(), Error> {
        self.options = self.options.clone().set(name, value)?;
        self.has_starts |= name == "starts";
        if name == "threads" {
            self.threads = value.parse().ok().map(|count: f64| count as usize);
        }
        Ok(())
    }
}

/// Options that choose nothing.
#[unsafe(no_mangle)]
pub extern "C" fn optc_options_new() -> Box<optc_options> {
    let is_cancelled = Arc::<AtomicBool>::default();
    let options = Options::new().interrupt(is_cancelled.clone());
    Box::new(optc_options { options, threads: None, has_starts: false, watcher: None, is_cancelled })
}

/// Chooses `tol`, `gap`, `time_limit` (in seconds), `max_iter`, `starts`, `seed`, `threads` or `global` (1 or 0).
#[unsafe(no_mangle)]
pub extern "C" fn optc_options_number(
    options: Option<&mut optc_options>,
    name: Text,
    value: f64,
    error: Fault,
) -> bool {
    error.catch(|| given(options, "options")?.set(name.read("name")?, &value.to_string())).is_some()
}

/// Chooses `method`, `backend` or `with` (as in "engine=simplex"), or any other option from its digits.
#[unsafe(no_mangle)]
pub extern "C" fn optc_options_text(options: Option<&mut optc_options>, name: Text, value: Text, error: Fault) -> bool {
    error.catch(|| given(options, "options")?.set(name.read("name")?, value.read("value")?)).is_some()
}

/// Has `watch` called with `data` after each round, on the thread that called `optc_solve`. If it returns false, the
/// solve ends as `interrupted`. It must return, and neither throw nor jump. NULL removes it.
#[unsafe(no_mangle)]
pub extern "C" fn optc_options_progress(
    options: Option<&mut optc_options>,
    watch: Option<extern "C" fn(progress: &optc_progress, data: *mut c_void) -> bool>,
    data: *mut c_void,
    error: Fault,
) -> bool {
    error.catch(|| given(options, "options").map(|options| options.watcher = watch.zip(Some(data)))).is_some()
}

/// With true, ends each solve that has these options as `interrupted`, until this is called with false.
/// Another thread or a signal handler may call it during a solve.
#[unsafe(no_mangle)]
pub extern "C" fn optc_options_cancel(options: Option<&optc_options>, is_cancelled: bool) {
    options.inspect(|options| options.is_cancelled.store(is_cancelled, Ordering::Relaxed));
}

/// Frees options that no solve is using.
#[unsafe(no_mangle)]
pub extern "C" fn optc_options_free(options: Option<Box<optc_options>>) {
    drop(options);
}
