//! Pieces of the messages about files.

use super::encoding::{GARBLED, NAME_ENCODING};
use crate::diagnostic::{Diagnostic, closest};
use crate::labels::{folded, normal_form};
use crate::linalg::Shape;

pub const FILL_IN: &str = "fill in the value or remove its row: a missing value is never read as zero";
pub const ONLY_BOUNDS: &str = "only a vector may hold infinite values, for use as a bound";
pub const USE_BINARIES: &str = "write the same condition with binary variables and linear constraints";

/// Refuses an entry that is missing, or is infinite in a matrix. Its position `at` is counted row by row.
pub fn check_entry(shape: Shape, at: usize, entry: f64) -> Result<(), Diagnostic> {
    let place = match shape {
        _ if entry.is_finite() => return Ok(()),
        Shape::Matrix(_, cols) => format!("row {}, column {}", at / cols + 1, at % cols + 1),
        _ if entry.is_infinite() => return Ok(()),
        _ => format!("entry {}", at + 1),
    };
    Err(match entry.is_nan() {
        true => Diagnostic::error(format!("{place} is NaN, a missing value")).help(FILL_IN),
        false => Diagnostic::error(format!("{place} is infinite")).help(ONLY_BOUNDS),
    })
}

/// Text from a file as a message shows it: in backquotes, short, and with no control characters.
pub fn quoted(text: &str) -> String {
    const LONGEST: usize = 48;
    let shown: String = text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(LONGEST).is_some() { "…" } else { "" })
}

/// The first few items, separated by commas.
pub fn listed(items: impl IntoIterator<Item = String>) -> String {
    const MOST: usize = 12;
    let mut items = items.into_iter();
    let shown = items.by_ref().take(MOST).collect::<Vec<_>>().join(", ");
    if items.next().is_some() { shown + ", …" } else { shown }
}

/// A count with its noun, as in "1 field" and "2 fields".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The positions of the names that match best: exactly, else in another letter case, else without
/// spaces, underscores and `#`.
pub fn matching(wanted: &str, names: &[impl AsRef<str>]) -> Vec<usize> {
    let keys: [fn(&str) -> String; 3] = [
        |name| normal_form(name).into_owned(),
        folded,
        |name| folded(name).chars().filter(|c| !c.is_whitespace() && !matches!(c, '_' | '#')).collect(),
    ];
    let found = keys.into_iter().map(|key| {
        let wanted = key(wanted);
        (0..names.len()).filter(|&at| key(names[at].as_ref()) == wanted).collect::<Vec<_>>()
    });
    found.into_iter().find(|positions| !positions.is_empty()).unwrap_or_default()
}

/// The position of the one column, sheet or array that has a name.
pub fn find(noun: &str, wanted: &str, names: &[impl AsRef<str>]) -> Result<usize, Diagnostic> {
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    match matching(wanted, &names)[..] {
        [only] => Ok(only),
        [first, second, ..] => {
            let message = format!("{noun}s {} and {} are both named {}", first + 1, second + 1, quoted(wanted));
            Err(Diagnostic::error(message).help("give them different names"))
        }
        [] => {
            let all = listed(names.iter().filter(|name| !name.is_empty()).map(|name| quoted(name)));
            let help = match closest(wanted, names.iter().copied()) {
                _ if all.contains(GARBLED) => format!("its {noun}s are {all}; {NAME_ENCODING}"),
                Some(meant) => format!("did you mean {}?", quoted(meant)),
                None => format!("its {noun}s are {all}"),
            };
            Err(Diagnostic::error(format!("there is no {noun} named {}", quoted(wanted))).help(help))
        }
    }
}
