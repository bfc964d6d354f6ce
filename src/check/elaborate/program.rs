//! A model's text, parsed, with the files that it imports.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

use super::files::Files;
use super::library;
use crate::check::algebra::limits;
use crate::diagnostic::{Diagnostic, FileId, Severity, Sources, Span, closest};
use crate::labels::{Axes, IndexSet};
use crate::linalg::Array;
use crate::syntax::ast::{Expr, ExprKind, Name, Statement, StatementKind};
use crate::{data, syntax};

/// Whether a model may read files.
#[derive(Clone, Debug)]
pub enum FileAccess {
    /// It may, and its paths are relative to this folder.
    Folder(PathBuf),
    Refused,
}

/// A value for a `param` or a `set`, in place of its default.
#[derive(Clone, Debug)]
pub enum Override {
    Value(Array),
    /// A value with labels, or with more than two axes.
    Labelled(Array, Axes),
    Members(IndexSet),
    /// It may use the names declared before the `param`.
    Expression(Arc<Expr>),
    /// A data file, relative to the working directory.
    File(PathBuf),
}

pub type Overrides = BTreeMap<String, Override>;

/// Marks the spans of an [`Override::Expression`], whose text is in no file.
pub(super) const NO_FILE: FileId = FileId(u32::MAX);

impl Override {
    /// Parses the text of a value, as `--set` gives it. A diagnostic has no span.
    pub fn expression(text: &str) -> Result<Override, Diagnostic> {
        match syntax::parse_expression(NO_FILE, text) {
            Ok(expression) => Ok(Override::Expression(Arc::new(expression))),
            Err(diagnostic) => Err(Diagnostic { span: None, labels: Vec::new(), ..diagnostic }),
        }
    }
}

/// A parsed model. Clones share the trees and the cache of data files.
#[derive(Clone)]
pub struct Program {
    parsed: Arc<Parsed>,
    pub(super) files: Arc<Files>,
    /// Whether another program wrote it, and folded its constants.
    pub is_folded: bool,
}

struct Parsed {
    sources: Sources,
    /// The main file's statements, with what each import brings in its place.
    statements: Vec<Statement>,
    diagnostics: Vec<Diagnostic>,
    /// The folder of each of the user's files, if files may be read.
    folders: Vec<(FileId, PathBuf)>,
    /// The imported files, each once, by canonical path.
    imported: Vec<PathBuf>,
    /// Whether an import failed, so that a name may be missing for that reason alone.
    is_incomplete: bool,
    /// The names of the `param`s and `set`s. A generated model may have a great many.
    settable: OnceLock<FxHashSet<String>>,
}

impl Program {
    /// The model's own text.
    pub const MAIN: FileId = FileId(0);

    /// Parses a model and reads its imports. Faults are kept for [`Self::diagnostics`].
    pub fn parse(name: &str, text: &str, access: FileAccess) -> Program {
        let mut sources = Sources::default();
        sources.add(name, text);
        library::add_sources(&mut sources);
        let (statements, diagnostics, folders, imported, settable) = Default::default();
        let mut parsed = Parsed { sources, statements, diagnostics, folders, imported, is_incomplete: false, settable };
        let mut chain = Vec::new();
        if let FileAccess::Folder(folder) = access {
            chain.extend(Path::new(name).file_name().and_then(|name| folder.join(name).canonicalize().ok()));
            parsed.folders.push((Program::MAIN, folder));
        }
        parsed.statements = parsed.read(Program::MAIN, text, &mut chain);
        Program { parsed: Arc::new(parsed), files: Arc::default(), is_folded: false }
    }

    /// The texts that every diagnostic of this program points into.
    pub fn sources(&self) -> &Sources {
        &self.parsed.sources
    }

    /// The faults of parsing and importing, which every elaboration repeats.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.parsed.diagnostics
    }

    /// Every `param`, imported ones too.
    pub fn parameters(&self) -> Vec<(String, Span)> {
        self.parameter_names().map(|name| (name.text.clone(), name.span)).collect()
    }

    /// Every `set`, imported ones too.
    pub fn sets(&self) -> impl Iterator<Item = &Name> {
        self.all_statements().filter_map(|statement| match &statement.kind {
            StatementKind::Set(set) => Some(&set.name),
            _ => None,
        })
    }

    /// Refuses a name that is not a `param`'s or a `set`'s.
    pub fn check_parameter(&self, name: &str) -> Result<(), Diagnostic> {
        let has_errors = self.diagnostics().iter().any(|diagnostic| diagnostic.severity == Severity::Error);
        let settable = || self.parameter_names().chain(self.sets()).map(|name| name.text.clone()).collect();
        if has_errors || self.parsed.settable.get_or_init(settable).contains(name) {
            return Ok(());
        }
        let known: Vec<&str> = self.parameter_names().chain(self.sets()).map(|name| name.text.as_str()).collect();
        let is_declared =
            self.all_statements().any(|statement| declared(statement).iter().any(|known| known.text == name));
        let help = match closest(name, known.iter().copied()) {
            _ if is_declared => format!("only a `param` or a `set` can be given a value, and `{name}` is neither"),
            Some(meant) => format!("did you mean `{meant}`?"),
            None if known.is_empty() => format!("the model has no parameters: declare one with `param {name}`"),
            None => format!("its parameters are {}", known.join(", ")),
        };
        Err(Diagnostic::error(format!("the model has no parameter `{name}`")).help(help))
    }

    /// The imported files, in the order in which they were read.
    pub fn imported_files(&self) -> impl Iterator<Item = FileId> {
        self.parsed.folders.iter().map(|(file, _)| *file).filter(|file| *file != Program::MAIN)
    }

    pub(super) fn imports(&self) -> &[PathBuf] {
        &self.parsed.imported
    }

    /// The folder of each of the user's files, if files may be read.
    pub(super) fn folders(&self) -> &[(FileId, PathBuf)] {
        &self.parsed.folders
    }

    /// This program with another's cache of data files, as when a text has been edited.
    pub fn sharing_files_with(self, other: &Program) -> Program {
        Program { files: other.files.clone(), ..self }
    }

    /// Drops the cached files whose size or time has changed.
    pub fn forget_changed_files(&self) {
        self.files.forget_changed();
    }

    /// The number in `option name = number`, which is known before anything is elaborated.
    pub fn plain_option(&self, name: &str) -> Option<f64> {
        self.statements().iter().find_map(|statement| match &statement.kind {
            StatementKind::Option(option) if option.name.text == name => match option.value.kind {
                ExprKind::Number(number) => Some(number),
                _ => None,
            },
            _ => None,
        })
    }

    /// Whether it has a `learn` block.
    pub fn has_learner(&self) -> bool {
        self.learn_span().is_some()
    }

    /// The same sources and files, with other statements.
    pub(super) fn with_statements(&self, statements: Vec<Statement>) -> Program {
        let Parsed { sources, diagnostics, folders, imported, is_incomplete, .. } = &*self.parsed;
        let (sources, diagnostics, folders, imported) =
            (sources.clone(), diagnostics.clone(), folders.clone(), imported.clone());
        let (is_incomplete, settable) = (*is_incomplete, OnceLock::new());
        let parsed = Parsed { sources, statements, diagnostics, folders, imported, is_incomplete, settable };
        Program { parsed: Arc::new(parsed), ..self.clone() }
    }

    pub(super) fn learn_span(&self) -> Option<Span> {
        self.statements()
            .iter()
            .find(|statement| matches!(statement.kind, StatementKind::Learn(_)))
            .map(|learn| learn.span)
    }

    pub(super) fn statements(&self) -> &[Statement] {
        &self.parsed.statements
    }

    /// The statements, with those of a `learn` block in its place.
    pub(super) fn all_statements(&self) -> impl Iterator<Item = &Statement> {
        self.statements().iter().flat_map(|statement| match &statement.kind {
            StatementKind::Learn(inner) => inner,
            _ => std::slice::from_ref(statement),
        })
    }

    pub(super) fn is_incomplete(&self) -> bool {
        self.parsed.is_incomplete
    }

    /// The folder that a file's paths are relative to, or the refusal to read `path`.
    pub(super) fn folder(&self, file: FileId, path: &str) -> Result<&Path, Diagnostic> {
        self.parsed.folder(file, path)
    }

    fn parameter_names(&self) -> impl Iterator<Item = &Name> {
        self.all_statements().filter_map(|statement| match &statement.kind {
            StatementKind::Param(param) => Some(&param.name),
            _ => None,
        })
    }
}

/// The names of values and functions that a statement declares.
pub(super) fn declared(statement: &Statement) -> &[Name] {
    std::slice::from_ref(match &statement.kind {
        StatementKind::Set(set) => &set.name,
        StatementKind::Param(param) => &param.name,
        StatementKind::Var(var) => &var.name,
        StatementKind::Let(binding) => &binding.name,
        StatementKind::Def(def) => &def.name,
        StatementKind::Broken { declares } => return declares,
        _ => return &[],
    })
}

impl Parsed {
    /// A file's statements with its imports in place. `chain` holds the files that are being read.
    fn read(&mut self, file: FileId, text: &str, chain: &mut Vec<PathBuf>) -> Vec<Statement> {
        let (tree, diagnostics) = syntax::parse(file, text);
        self.diagnostics.extend(diagnostics);
        self.resolve_imports(tree.statements, chain)
    }

    fn resolve_imports(&mut self, statements: Vec<Statement>, chain: &mut Vec<PathBuf>) -> Vec<Statement> {
        let mut resolved = Vec::with_capacity(statements.len());
        for Statement { kind, span } in statements {
            match kind {
                StatementKind::Import(path) => match self.import(&path, chain) {
                    Ok(imported) => resolved.extend(imported),
                    Err(diagnostic) => {
                        self.diagnostics.push(diagnostic.at(path.span));
                        self.is_incomplete = true;
                    }
                },
                StatementKind::Learn(inner) => {
                    resolved.push(Statement { kind: StatementKind::Learn(self.resolve_imports(inner, chain)), span });
                }
                kind => resolved.push(Statement { kind, span }),
            }
        }
        resolved
    }

    /// The `def`s, `param`s and `set`s of a file, or none if it has been imported already.
    fn import(&mut self, written: &Name, chain: &mut Vec<PathBuf>) -> Result<Vec<Statement>, Diagnostic> {
        let path = self.folder(written.span.file, &written.text)?.join(&written.text);
        let canonical = path.canonicalize().unwrap_or_else(|_| path.clone());
        if chain.contains(&canonical) {
            let message = format!("`{}` imports itself, directly or through other files", written.text);
            return Err(Diagnostic::error(message).help("move what the files share into one that imports neither"));
        }
        if chain.len() > limits::IMPORT_DEPTH {
            let message = format!("imports are nested too deeply: the limit is {} files", limits::IMPORT_DEPTH);
            return Err(Diagnostic::error(message).help("import the files from the model itself"));
        }
        if self.imported.contains(&canonical) {
            return Ok(Vec::new());
        }
        let text = data::read_text(&path)?;
        let file = self.sources.add(path.display().to_string(), text.as_str());
        self.folders.push((file, path.parent().map_or_else(PathBuf::new, Path::to_path_buf)));
        self.imported.push(canonical.clone());
        chain.push(canonical);
        let mut statements = self.read(file, &text, chain);
        chain.pop();
        statements.retain(|s| {
            matches!(
                s.kind,
                StatementKind::Def(_) | StatementKind::Param(_) | StatementKind::Set(_) | StatementKind::Broken { .. }
            )
        });
        Ok(statements)
    }

    fn folder(&self, file: FileId, path: &str) -> Result<&Path, Diagnostic> {
        let own = self.folders.iter().find(|(id, _)| *id == file).or(self.folders.first());
        own.map(|(_, folder)| folder.as_path()).ok_or_else(|| {
            Diagnostic::error(format!("cannot read `{path}`: this model is not allowed to read files"))
                .help("pass data in as parameters, and put any `def`s in the model itself")
        })
    }
}
