//! Faults, each with its place in the source.

use std::fmt;

use crate::diagnostic::{self, Severity, Sources, Span};

/// Why a model could not be compiled, checked or solved.
///
/// It displays as the command shows it, with the lines of source that are at fault.
///
/// ```
/// let mut model = optc::Model::compile("var x[2]\nminimize sum_square(x)")?;
/// let error = model.solve().unwrap_err();
/// assert_eq!(error.diagnostics()[0].location().unwrap().line, 2);
/// assert!(error.to_string().contains("sum_squares"));
/// # Ok::<(), optc::Error>(())
/// ```
#[derive(Clone)]
pub struct Error {
    diagnostics: Vec<Diagnostic>,
}

impl Error {
    /// An error with no place in a model, for a caller that reports its own faults in the same form.
    pub fn new(message: impl Into<String>, help: Option<&str>) -> Error {
        let fault = diagnostic::Diagnostic::error(message);
        Error::unplaced(diagnostic::Diagnostic { help: help.map(str::to_owned), ..fault })
    }

    pub(crate) fn unplaced(fault: diagnostic::Diagnostic) -> Error {
        Error::of(diagnostic::Diagnostic { span: None, labels: Vec::new(), ..fault }, &Sources::default())
    }

    pub(crate) fn of(fault: diagnostic::Diagnostic, sources: &Sources) -> Error {
        Error::of_all(vec![fault], sources)
    }

    pub(crate) fn of_all(mut faults: Vec<diagnostic::Diagnostic>, sources: &Sources) -> Error {
        faults.sort_by_key(|fault| fault.severity != Severity::Error);
        Error { diagnostics: faults.into_iter().map(|fault| Diagnostic::new(fault, sources)).collect() }
    }

    /// Every fault that was found, then any warnings. There is at least one fault.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text: String = self.diagnostics.iter().map(|diagnostic| diagnostic.render(false)).collect();
        out.write_str(text.trim_end())
    }
}

/// The same as `Display`, because this is what `unwrap` and a failing `main` print.
impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl std::error::Error for Error {}

/// One fault or warning: what is wrong, where, and what to write instead.
#[derive(Clone)]
pub struct Diagnostic {
    inner: diagnostic::Diagnostic,
    sources: Sources,
}

impl Diagnostic {
    pub(crate) fn new(inner: diagnostic::Diagnostic, sources: &Sources) -> Diagnostic {
        Diagnostic { inner, sources: sources.clone() }
    }

    /// Whether this is only a warning, which stops nothing.
    pub fn is_warning(&self) -> bool {
        self.inner.severity == Severity::Warning
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.inner.message
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.inner.help.as_deref()
    }

    /// Where it is, if it is in a model's text.
    pub fn location(&self) -> Option<Location> {
        self.inner.span.map(|span| Location::new(span, &self.sources))
    }

    /// The message with the lines that it points at, in a terminal's colours if `colour`. It ends with a newline.
    pub fn render(&self, colour: bool) -> String {
        diagnostic::render(&self.inner, &self.sources, colour)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.render(false).trim_end())
    }
}

impl fmt::Debug for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

/// A piece of a model's text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// The file's name.
    pub file: String,
    /// The line on which it starts, from 1.
    pub line: usize,
    /// The column at which it starts, in characters from 1.
    pub column: usize,
    /// The text, on one line, and cut short if it is very long.
    pub text: String,
}

impl Location {
    pub(crate) fn new(span: Span, sources: &Sources) -> Location {
        let (line, column) = sources.position(span);
        Location { file: sources.get(span.file).name.clone(), line, column, text: diagnostic::excerpt(span, sources) }
    }
}
