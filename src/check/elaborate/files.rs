//! `load`, and the cache that keeps a data file from being read twice.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Instant, SystemTime};

use rustc_hash::FxHashMap;

use super::Elaborator;
use crate::check::algebra::{Fault, Matrices, Outcome, Value, fail_with, number};
use crate::data::{self, Loaded, Request};
use crate::diagnostic::{Diagnostic, Span};
use crate::linalg::Array;
use crate::syntax::ast::{Call, Expr, ExprKind};

/// A file's size and the time of its last change.
type Stamp = Option<(u64, Option<SystemTime>)>;

#[derive(Default)]
pub(super) struct Files {
    loaded: Mutex<FxHashMap<(PathBuf, Request), (Stamp, Loaded)>>,
    pub(super) matrices: Arc<Matrices>,
}

impl Files {
    pub(super) fn forget_changed(&self) {
        self.loaded.lock().unwrap_or_else(PoisonError::into_inner).retain(|(path, _), (then, _)| stamp(path) == *then);
    }
}

fn stamp(path: &Path) -> Stamp {
    path.metadata().ok().map(|metadata| (metadata.len(), metadata.modified().ok()))
}

impl<'p> Elaborator<'p> {
    /// Evaluates a call of `load`.
    pub(super) fn load(&mut self, call: &'p Call, span: Span) -> Outcome<Value> {
        let path = call.arguments.first().filter(|_| call.arguments.len() <= 2).and_then(|path| self.text(path));
        let Some(path) = path else {
            call.arguments.iter().take(1).try_for_each(|path| self.require_known(path))?;
            return fail_with(
                "`load` takes a path in quotes, and then perhaps the columns wanted",
                r#"write `load("data.csv")`, `load("data.csv", "price")` or `load("data.csv", ["area", "rooms"])`"#,
            );
        };
        let request = self.request(call)?;
        let path = self.program.folder(span.file, &path)?.join(path);
        self.read_file(path, request, span)
    }

    /// Reads the file that replaces a `param`. If the default is a `load`, its columns and options are tried first.
    pub(super) fn load_instead(&mut self, path: &Path, default: Option<&'p Expr>, span: Span) -> Outcome<Value> {
        self.program.folder(span.file, &path.to_string_lossy())?;
        let request = match default.map(|default| &default.kind) {
            Some(ExprKind::Call(call)) if call.name.text == "load" => self.request(call).unwrap_or_default(),
            _ => Request::default(),
        };
        let as_declared = self.read_file(path.into(), request.clone(), span);
        let Err(Fault::Error(why)) = &as_declared else { return as_declared };
        if request == Request::default() {
            return as_declared;
        }
        let Ok(whole) = self.read_file(path.into(), Request::default(), span) else { return as_declared };
        let message = format!("all of {} is used, without the columns and options of this `load`", path.display());
        self.report(Diagnostic::warning(message).at(span).help(why.message.clone()));
        Ok(whole)
    }

    fn request(&mut self, call: &'p Call) -> Outcome<Request> {
        let mut request = Request::default();
        let columns = call.arguments.get(1).map_or(&[][..], |columns| match &columns.kind {
            ExprKind::Vector(items) if !items.is_empty() => items,
            _ => std::slice::from_ref(columns),
        });
        for column in columns {
            self.require_known(column)?;
            request.columns.push(self.text(column).ok_or_else(|| {
                Diagnostic::error("a column is chosen by its name in the header, in quotes")
                    .at(column.span)
                    .help("to choose by position, load the whole file and index it: `load(path)[:, 2]`")
            })?);
        }
        for keyword in &call.keywords {
            let value = match self.word(&keyword.value) {
                Some(text) => text,
                None => number(self.evaluate(&keyword.value)?.uniform("an option of `load`")?),
            };
            request
                .set(&keyword.name.text, &value)
                .map_err(|refusal| refusal.at(keyword.name.span.to(keyword.value.span)))?;
        }
        Ok(request)
    }

    fn read_file(&mut self, path: PathBuf, request: Request, span: Span) -> Outcome<Value> {
        // The lock is not held while reading, because readers use the thread pool that other callers may be on.
        let (cache, key) = (&self.program.files.loaded, (path, request));
        let cached = cache.lock().unwrap_or_else(PoisonError::into_inner).get(&key).map(|(_, loaded)| loaded.clone());
        let loaded = match cached {
            Some(loaded) => loaded,
            None => {
                let (started, stamp) = (Instant::now(), stamp(&key.0));
                let loaded = data::load(&key.0, &key.1)?;
                self.loading += started.elapsed();
                cache.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_insert((stamp, loaded)).1.clone()
            }
        };
        loaded.warnings.into_iter().for_each(|warning| self.report(warning.at(span)));
        if let Array::Dense(matrix) = &loaded.array {
            self.program.files.matrices.assume_finite(matrix);
        }
        Ok(loaded.array.into())
    }
}
