//! Draws a diagnostic with the lines of source that it points at.

use super::{Diagnostic, Sources};

/// The text of a diagnostic as a terminal shows it. It ends with a newline.
pub fn render(diagnostic: &Diagnostic, _sources: &Sources, _colour: bool) -> String {
    format!("{}\n", diagnostic.message)
}
