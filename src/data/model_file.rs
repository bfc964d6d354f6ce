//! Tells a model's text from the field's problem files.

use std::path::Path;

use super::file::{Content, extension};
use super::{Request, encoding, foreign, in_file, lp, nl};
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
pub fn read_model(path: &Path, request: &Request) -> Result<ModelFile, Diagnostic> {
    let bytes = Content::open(path).and_then(Content::into_bytes);
    bytes.and_then(|bytes| classify(&extension(path), bytes, request)).map_err(|fault| in_file(path, fault))
}

/// One message for a file that does not parse as a model, if it is known to be something else.
pub fn other_language(path: &Path, text: &str) -> Option<Diagnostic> {
    foreign::language(&extension(path), text).map(|fault| in_file(path, fault))
}

fn classify(kind: &str, bytes: Vec<u8>, request: &Request) -> Result<ModelFile, Diagnostic> {
    const HELP: &str = "save the file as UTF-8, or name its encoding, as in `--read encoding=windows-1252`";
    if nl::is_likely(&bytes) {
        return Ok(ModelFile::Problem(ProblemFile::Nl(bytes)));
    }
    foreign::refuse_binary(&bytes)?;
    let by_name = |fault| foreign::language(kind, "").unwrap_or(fault);
    let text = encoding::decode(&bytes, request).map_err(by_name)?.into_owned();
    let problem = match kind {
        "mps" | "qps" => ProblemFile::Mps(text),
        "dat-s" => ProblemFile::Sdpa(text),
        _ if is_mps(&text) => ProblemFile::Mps(text),
        _ if lp::is_likely(&text) => ProblemFile::Lp(text),
        "lp" if !opens_as_a_model(&text) => foreign::lp_dialect(&text).map_or(Ok(ProblemFile::Lp(text)), Err)?,
        "nl" if !opens_as_a_model(&text) => ProblemFile::Nl(text.into_bytes()),
        _ => {
            request.allow(&["encoding"], "a model")?;
            return refuse_garbled_model(&text).map_err(by_name).map(|()| ModelFile::Model(text));
        }
    };
    match &problem {
        ProblemFile::Mps(text) => {
            encoding::refuse_garbled(text, |line| if line.starts_with('*') { "" } else { line }, HELP)?
        }
        ProblemFile::Lp(text) => encoding::refuse_garbled(text, |line| line.split('\\').next().unwrap_or(""), HELP)?,
        ProblemFile::Sdpa(_) | ProblemFile::Nl(_) => {}
    }
    Ok(ModelFile::Problem(problem))
}

/// A comment may be in any encoding. What follows a `#` in quotes is no comment.
pub fn refuse_garbled_model(text: &str) -> Result<(), Diagnostic> {
    fn code(line: &str) -> &str {
        let mut marks = line.match_indices('#').map(|(at, _)| &line[..at]);
        marks.find(|before| before.matches('"').count().is_multiple_of(2)).unwrap_or(line)
    }
    encoding::refuse_garbled(text, code, "save the file as UTF-8")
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
