//! Models from the field's problem files: MPS, QPS and SDPA.

use std::path::Path;

use super::Model;
use crate::diagnostic::{Diagnostic, Sources};

/// The model in a problem file, not yet analysed, or `None` if the file's name is not that of one.
pub fn import_problem(_path: &Path, _sources: &mut Sources) -> Option<Result<Model, Diagnostic>> {
    None
}
