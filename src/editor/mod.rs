//! What an editor needs: formatting, highlighting, faults, and what is known of the text under the cursor.
//!
//! Places are byte offsets into the text. `optc lsp` and `optc fmt` are built on this module.
//!
//! ```
//! use optc::editor::{Document, format};
//!
//! let text = format("model.opt", "var x[3]\nminimize norm1( x-1 )")?;
//! assert_eq!(text, "var x[3]\nminimize norm1(x - 1)\n");
//!
//! let document = Document::new(None, &text);
//! assert!(document.findings().is_empty());
//! let hover = document.hover(text.find('-').unwrap()).unwrap();
//! assert_eq!(&text[hover.range], "x - 1");
//! assert!(hover.markdown.contains("affine"));
//! # Ok::<(), optc::Error>(())
//! ```

mod completion;
mod findings;
mod highlight;
mod hover;
mod keywords;
mod labels;
mod symbols;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

pub use completion::Completion;
pub use findings::{Finding, Level};
pub use highlight::{Highlight, Role};
pub use hover::Hover;

use crate::check::{FileAccess, Inspection, Program};
use crate::diagnostic::{FileId, Sources, Span};
use crate::syntax::names::Names;
use crate::syntax::token::{Token, tokenize};
use crate::{Error, syntax};

/// Tidies the spaces and blank lines of a model. Its meaning, comments and line breaks stay as they are.
///
/// A text with faults of syntax is refused, and `name` is what the error calls it.
pub fn format(name: &str, text: &str) -> Result<String, Error> {
    syntax::format(FileId(0), text).map_err(|faults| {
        let mut sources = Sources::default();
        sources.add(name, text);
        Error::of_all(faults, &sources)
    })
}

/// One version of a model's text, which may be full of faults.
///
/// Making one parses the text and reads its imports. Only [`findings`](Self::findings) and [`hover`](Self::hover)
/// read data files, so only they can be slow, and they can be called from another thread. Labels are completed
/// from what they last found, in this version or an earlier one, and the files are read for that only if neither has run.
pub struct Document {
    path: Option<PathBuf>,
    program: Program,
    tokens: Vec<Token>,
    names: Names,
    /// The names of the imported files.
    imported: Vec<Names>,
    inspection: OnceLock<Inspection>,
    /// The labels of the latest version of this file that was inspected.
    vocabulary: Arc<Mutex<Option<labels::Vocabulary>>>,
}

impl Document {
    /// A text that is saved at `path`, or not at all. `load` and `import` look beside it, or in the working folder.
    pub fn new(path: Option<&Path>, text: &str) -> Document {
        let name = path.map_or_else(|| "model.opt".to_owned(), |path| path.display().to_string());
        let folder = path.and_then(Path::parent).unwrap_or(Path::new(""));
        let program = Program::parse(&name, text, FileAccess::Folder(folder.to_owned()));
        let tokens = readable_tokens(text);
        let names_of = |file| {
            let text = &program.sources().get(file).text;
            Names::new(file, text, &readable_tokens(text))
        };
        let (names, imported) =
            (Names::new(Program::MAIN, text, &tokens), program.imported_files().map(names_of).collect());
        let (inspection, vocabulary) = Default::default();
        Document { path: path.map(Path::to_owned), program, tokens, names, imported, inspection, vocabulary }
    }

    /// The same file with another text. Data files that have not changed are not read again.
    pub fn revised(&self, text: &str) -> Document {
        self.program.forget_changed_files();
        let fresh = Document::new(self.path.as_deref(), text);
        Document {
            program: fresh.program.sharing_files_with(&self.program),
            vocabulary: self.vocabulary.clone(),
            ..fresh
        }
    }

    /// The text that all offsets count into.
    pub fn text(&self) -> &str {
        &self.program.sources().get(Program::MAIN).text
    }

    /// Where the name at an offset is declared, or the file that an `import` there names.
    pub fn definition(&self, offset: usize) -> Option<Place<'_>> {
        let span = match self.names.word_at(offset) {
            Some(word) => self.symbol(word)?.definition()?,
            None => Span { file: self.imported_at(offset)?, start: 0, end: 0 },
        };
        Some(self.place(span))
    }

    /// The file that the string at an offset names, if the model imports it.
    fn imported_at(&self, offset: usize) -> Option<FileId> {
        let written = self.token_at(offset)?.text(self.text()).strip_prefix('"')?.strip_suffix('"')?;
        let path = self.path.as_deref().and_then(Path::parent).unwrap_or(Path::new("")).join(written);
        self.program.imported_files().find(|&file| Path::new(&self.program.sources().get(file).name) == path)
    }

    fn token_at(&self, offset: usize) -> Option<Token> {
        self.tokens.get(self.tokens.partition_point(|token| token.end as usize <= offset)).copied()
    }

    fn place(&self, span: Span) -> Place<'_> {
        let source = self.program.sources().get(span.file);
        let file = match span.file {
            Program::MAIN => File::This,
            file if self.program.imported_files().any(|imported| imported == file) => {
                File::Imported(Path::new(&source.name))
            }
            _ => File::Library(&source.name),
        };
        Place { file, text: &source.text, range: span.range() }
    }
}

impl std::fmt::Debug for Document {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Document").field("path", &self.path).finish_non_exhaustive()
    }
}

/// A text that is too long to parse has no tokens.
fn readable_tokens(text: &str) -> Vec<Token> {
    if text.len() <= syntax::MAX_BYTES { tokenize(text) } else { Vec::new() }
}

/// A run of bytes in a document, or in a file that it uses.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Place<'a> {
    /// Which file it is in.
    pub file: File<'a>,
    /// The whole text of that file.
    pub text: &'a str,
    /// Where it is in `text`.
    pub range: Range<usize>,
}

/// One of the texts that a document is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum File<'a> {
    /// The document itself.
    This,
    /// A file that it imports.
    Imported(&'a Path),
    /// A part of the standard library, by a relative path that is on no disk.
    Library(&'a str),
}

#[cfg(test)]
mod tests;
