//! From a text or a file to a [`Model`].

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::model::Origin;
use super::{Error, Model, Timings};
use crate::check::{self, FileAccess, Program};
use crate::data::{self, ModelFile, ProblemFile};
use crate::diagnostic::Lines;
use crate::diagnostic::{Diagnostic, Severity, Sources, Span};

/// Compiles models, for a caller that needs more than [`Model::compile`] and [`Model::from_file`].
///
/// ```
/// let source = "param y = load(\"salaries.csv\")\nvar x\nminimize norm1(x - y)";
/// let mut model = optc::Compiler::new().name("upload.opt").refuse_files().compile(source)?;
/// assert!(model.solve().is_err());
/// # Ok::<(), optc::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Compiler {
    name: Option<String>,
    folder: Option<PathBuf>,
    refuses_files: bool,
    reading: Vec<(String, String)>,
}

impl Compiler {
    /// A compiler whose models may read files.
    pub fn new() -> Compiler {
        Compiler::default()
    }

    /// What messages call the model. The default is its file's path, or `model.opt` for a text.
    pub fn name(self, name: impl Into<String>) -> Compiler {
        Compiler { name: Some(name.into()), ..self }
    }

    /// The folder that `load` and `import` look in. The default is the model's own, or the working one for a text.
    pub fn folder(self, folder: impl Into<PathBuf>) -> Compiler {
        Compiler { folder: Some(folder.into()), ..self }
    }

    /// Makes `load` and `import` errors, for models that come from someone else.
    pub fn refuse_files(self) -> Compiler {
        Compiler { refuses_files: true, ..self }
    }

    /// Says how to read a problem file on which solvers disagree, as in `read("negative_upper", "free")`.
    pub fn read(mut self, option: impl Into<String>, value: impl Into<String>) -> Compiler {
        self.reading.push((option.into(), value.into()));
        self
    }

    /// Compiles a text, as [`Model::compile`] does.
    pub fn compile(&self, source: &str) -> Result<Model, Error> {
        self.parse(source, "model.opt", Path::new(""), Timings::default())
    }

    /// Compiles a file, as [`Model::from_file`] does.
    pub fn compile_file(&self, path: impl AsRef<Path>) -> Result<Model, Error> {
        let (path, started, mut sources) = (path.as_ref(), Instant::now(), Sources::default());
        let _claim = crate::memory::Claim::open();
        let loaded = || Timings { load: started.elapsed(), ..Timings::default() };
        let name = path.display().to_string();
        let mut files = vec![path.to_owned()];
        let mut request = data::Request::default();
        self.reading
            .iter()
            .try_for_each(|(key, value)| request.set_for_problem(key, value))
            .map_err(Error::unplaced)?;
        let mut model = match data::read_model(path, &request).map_err(Error::unplaced)? {
            ModelFile::Problem(problem) => {
                files.extend(
                    matches!(problem, ProblemFile::Nl(_))
                        .then(|| data::nl::name_files(path))
                        .into_iter()
                        .flatten()
                        .filter(|names| names.is_file()),
                );
                let imported = check::import_problem(path, problem, &request, &mut sources)
                    .map_err(|fault| Error::of(fault, &sources))?;
                check::Footprint::ANALYSIS.check(&imported.model).map_err(|fault| Error::of(fault, &sources))?;
                Model::from_problem(self.name.clone().unwrap_or(name), imported, sources, loaded())
            }
            ModelFile::Model(source) => {
                let parsed = self.parse(&source, &name, path.parent().unwrap_or(Path::new("")), loaded());
                parsed.map_err(|faults| data::other_language(path, &source).map_or(faults, Error::unplaced))?
            }
        };
        model.own_files = files;
        Ok(model)
    }

    fn parse(&self, source: &str, name: &str, folder: &Path, spent: Timings) -> Result<Model, Error> {
        let (started, name) = (Instant::now(), self.name.as_deref().unwrap_or(name));
        let access = match self.refuses_files {
            true => FileAccess::Refused,
            false => FileAccess::Folder(self.folder.as_deref().unwrap_or(folder).to_owned()),
        };
        let program = Program::parse(name, source, access);
        if program.diagnostics().iter().any(|diagnostic| diagnostic.severity == Severity::Error) {
            return Err(Error::of_all(all_faults(&program), program.sources()));
        }
        Ok(Model::new(name.to_owned(), Origin::Text(program), Timings { compile: started.elapsed(), ..spent }))
    }
}

/// The faults of syntax, and those of the statements that did parse, so that one run shows them all.
///
/// No parameter has been set yet, so what is wrong with a `param`'s value is not yet a fault.
fn all_faults(program: &Program) -> Vec<Diagnostic> {
    let lines = Lines::new(program.sources());
    let line = |span: Span| (span.file, lines.of(span));
    let parameters: Vec<_> = program.parameters().into_iter().map(|(_, span)| line(span)).collect();
    let is_on_a_parameter = |span| parameters.contains(&line(span));
    let mut faults = program.elaborate(&Default::default()).err().unwrap_or_default();
    faults.retain(|fault| program.diagnostics().contains(fault) || !fault.span.is_some_and(is_on_a_parameter));
    if faults.iter().any(|fault| fault.severity == Severity::Error) { faults } else { program.diagnostics().to_vec() }
}
