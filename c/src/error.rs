//! The library's faults, and its panics, as errors that C can read.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};

use optc::{Error, pool};

use crate::arguments::c_string;

/// Why a call failed.
pub struct optc_error {
    message: CString,
    line: usize,
}

/// Where the caller wants an error, if it does. The header spells it `optc_error **`.
#[repr(transparent)]
pub struct Fault<'a>(Option<&'a mut MaybeUninit<Option<Box<optc_error>>>>);

impl Fault<'_> {
    /// For a call that has no way to report one.
    pub fn unheard() -> Self {
        Fault(None)
    }

    /// Does a call's work on the caller's thread, and says what became of it. No panic gets past this.
    pub fn catch<T>(self, work: impl FnOnce() -> Result<T, Error>) -> Option<T> {
        let result = catch_unwind(AssertUnwindSafe(|| pool::alone(work))).unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<&str>().copied().or(panic.downcast_ref::<String>().map(String::as_str));
            let help = "this is a fault in optc, not in the model: please report it";
            Err(Error::new(format!("internal error: {}", text.unwrap_or("a panic")), Some(help)))
        });
        if let Some(place) = self.0 {
            place.write(result.as_ref().err().map(|error| {
                let line = error.diagnostics()[0].location().map_or(0, |location| location.line);
                Box::new(optc_error { message: c_string(error), line })
            }));
        }
        result.ok()
    }
}

/// What is wrong, with the lines of the model that are at fault, as the command shows it. It is empty for NULL.
#[unsafe(no_mangle)]
pub extern "C" fn optc_error_message(error: Option<&optc_error>) -> *const c_char {
    error.map_or(c"", |error| &error.message).as_ptr()
}

/// The line of the first fault, from 1, or 0 if it has no place in a model.
#[unsafe(no_mangle)]
pub extern "C" fn optc_error_line(error: Option<&optc_error>) -> usize {
    error.map_or(0, |error| error.line)
}

/// Frees an error. Like each such function, it takes NULL too.
#[unsafe(no_mangle)]
pub extern "C" fn optc_error_free(error: Option<Box<optc_error>>) {
    drop(error);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workers::Workers;

    #[test]
    fn a_panic_on_any_thread_becomes_an_error() {
        let (workers, mut place) = (Workers::shared(), MaybeUninit::uninit());
        assert_eq!(Fault::unheard().catch::<()>(|| panic!("here")), None);
        assert_eq!(Fault(Some(&mut place)).catch::<()>(|| workers.run(|| panic!("on a {}", "worker"))), None);
        // SAFETY: `catch` has written it.
        let error = unsafe { place.assume_init() }.unwrap();
        assert!(error.message.to_str().unwrap().contains("internal error: on a worker"));
        assert_eq!(Fault::unheard().catch(|| workers.run(|| Ok(7))), Some(7));
    }
}
