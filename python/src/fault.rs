//! The library's faults, and its panics, as the package's exceptions.

use std::any::Any;

use optc::{Diagnostic, Error};
use pyo3::prelude::*;

/// The module that defines the exceptions.
const ERRORS: &str = "optc._errors";

/// The arguments of `optc._errors.diagnostic`.
#[derive(IntoPyObject)]
pub struct Finding {
    message: String,
    help: Option<String>,
    file: Option<String>,
    line: Option<usize>,
    column: Option<usize>,
    is_warning: bool,
    text: String,
}

impl From<&Diagnostic> for Finding {
    fn from(diagnostic: &Diagnostic) -> Finding {
        let location = diagnostic.location();
        Finding {
            message: diagnostic.message().to_owned(),
            help: diagnostic.help().map(str::to_owned),
            line: location.as_ref().map(|location| location.line),
            column: location.as_ref().map(|location| location.column),
            file: location.map(|location| location.file),
            is_warning: diagnostic.is_warning(),
            text: diagnostic.to_string(),
        }
    }
}

/// An `optc.Error`.
pub fn raise(py: Python<'_>, error: &Error) -> PyErr {
    let findings: Vec<Finding> = error.diagnostics().iter().map(Finding::from).collect();
    let made = py.import(ERRORS).and_then(|errors| errors.call_method1("error", (findings,)));
    made.map_or_else(|fault| fault, PyErr::from_value)
}

/// An `optc.InternalError`. PyO3's own is no `Exception`, so it would pass through most handlers.
pub fn raise_panic(py: Python<'_>, panic: &(dyn Any + Send)) -> PyErr {
    let text = panic.downcast_ref::<&str>().copied().or_else(|| panic.downcast_ref::<String>().map(String::as_str));
    let made = py.import(ERRORS).and_then(|errors| errors.call_method1("internal_error", (text.unwrap_or("a panic"),)));
    made.map_or_else(|fault| fault, PyErr::from_value)
}
