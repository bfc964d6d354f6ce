//! Tells a model's text from the field's problem files.

use std::path::Path;

use super::file::{Content, extension};
use super::{encoding, foreign, in_file, lp, nl};
use crate::diagnostic::Diagnostic;

/// The content of a file that is to be solved.
pub enum ModelFile {
    Model(String),
    Problem(ProblemFile),
}

pub enum ProblemFile {
    Mps(String),
    Lp(String),
    Sdpa(String),
    /// Text or binary.
    Nl(Vec<u8>),
}

/// Reads a file once, since it may be a pipe. A model may have any name but those of MPS and SDPA files.
pub fn read_model(path: &Path) -> Result<ModelFile, Diagnostic> {
    let bytes = Content::open(path).and_then(Content::into_bytes);
    bytes.and_then(|bytes| classify(&extension(path), bytes)).map_err(|fault| in_file(path, fault))
}

/// One message for a file that does not parse as a model, if it is known to be something else.
pub fn other_language(path: &Path, text: &str) -> Option<Diagnostic> {
    foreign::language(&extension(path), text).map(|fault| in_file(path, fault))
}

fn classify(kind: &str, bytes: Vec<u8>) -> Result<ModelFile, Diagnostic> {
    if nl::is_likely(&bytes) {
        return Ok(ModelFile::Problem(ProblemFile::Nl(bytes)));
    }
    let by_name = foreign::language(kind, "").filter(|_| foreign::by_signature(&bytes).is_none());
    let text = encoding::decode(bytes).map_err(|fault| by_name.unwrap_or(fault))?;
    Ok(ModelFile::Problem(match kind {
        "mps" | "qps" => ProblemFile::Mps(text),
        "dat-s" => ProblemFile::Sdpa(text),
        _ if is_mps(&text) => ProblemFile::Mps(text),
        _ if lp::is_likely(&text) => ProblemFile::Lp(text),
        "lp" if !opens_as_a_model(&text) => foreign::lp_dialect(&text).map_or(Ok(ProblemFile::Lp(text)), Err)?,
        "nl" if !opens_as_a_model(&text) => ProblemFile::Nl(text.into_bytes()),
        _ => return Ok(ModelFile::Model(text)),
    }))
}

/// SIF, which grew out of MPS, has more sections for what is not linear.
fn is_mps(text: &str) -> bool {
    const OPENING: usize = 6;
    let mut lines = text.lines().map(str::trim_end).filter(|line| !line.is_empty() && !line.starts_with('*'));
    lines.by_ref().take(OPENING).any(|line| line == "ROWS")
        && lines.clone().any(|line| line == "COLUMNS")
        && !lines.any(|line| line.starts_with("ELEMENT TYPE") || line.starts_with("GROUP TYPE"))
}

/// A model has declared something, or has a comment, before its objective.
fn opens_as_a_model(text: &str) -> bool {
    const OPENINGS: [&str; 9] = ["param", "var", "let", "def", "set", "import", "option", "learn", "report"];
    text.split_whitespace().next().is_some_and(|word| word.starts_with('#') || OPENINGS.contains(&word))
}
