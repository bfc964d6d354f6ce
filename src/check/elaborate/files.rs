//! The cache that keeps a data file from being read twice.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Instant, SystemTime};

use rustc_hash::FxHashMap;

use super::Elaborator;
use crate::check::algebra::{Matrices, Outcome};
use crate::data::{self, Contents, Loaded, Request};
use crate::diagnostic::Span;
use crate::linalg::Array;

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

impl Elaborator<'_> {
    pub(super) fn read_file(&mut self, path: &Path, request: Request, span: Span) -> Outcome<Contents> {
        // The lock is not held while reading, because readers use the thread pool that other callers may be on.
        let (cache, key) = (&self.program.files.loaded, (path.to_owned(), request));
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
        if let Contents::Array(Array::Dense(matrix)) = &loaded.contents {
            self.program.files.matrices.assume_finite(matrix);
        }
        Ok(loaded.contents)
    }
}
