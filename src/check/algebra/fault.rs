//! Why an evaluation stopped.

use crate::diagnostic::Diagnostic;

pub type Outcome<T> = Result<T, Fault>;

#[derive(Debug)]
pub enum Fault {
    Error(Box<Diagnostic>),
    /// An error that no other way of evaluating would avoid.
    Limit(Box<Diagnostic>),
    /// The expression uses a name whose own error has been reported.
    Reported,
    /// The members of a family cannot be evaluated together, so they must be taken one at a time.
    Uneven,
}

impl Fault {
    /// Changes the diagnostic, if there is one.
    pub fn map(self, change: impl FnOnce(Diagnostic) -> Diagnostic) -> Fault {
        match self {
            Fault::Error(diagnostic) => Fault::Error(Box::new(change(*diagnostic))),
            Fault::Limit(diagnostic) => Fault::Limit(Box::new(change(*diagnostic))),
            other => other,
        }
    }

    /// Places a diagnostic that has no place yet.
    pub fn or_at(self, span: crate::diagnostic::Span) -> Fault {
        self.map(|diagnostic| Diagnostic { span: diagnostic.span.or(Some(span)), ..diagnostic })
    }
}

impl From<Diagnostic> for Fault {
    fn from(diagnostic: Diagnostic) -> Self {
        Fault::Error(Box::new(diagnostic))
    }
}

pub fn fail<T>(message: impl Into<String>) -> Outcome<T> {
    Err(Diagnostic::error(message).into())
}

pub fn fail_with<T>(message: impl Into<String>, help: impl Into<String>) -> Outcome<T> {
    Err(Diagnostic::error(message).help(help).into())
}

/// A number as a message shows it.
pub fn number(value: f64) -> String {
    if value == 0.0 || (1e-5..1e15).contains(&value.abs()) { (value + 0.0).to_string() } else { format!("{value:e}") }
}
