//! A table's cell as a label.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use crate::data::encoding::{GARBLED, NAME_ENCODING};
use crate::data::number;
use crate::data::table::OPAQUE;
use crate::data::table::grid::{Cell, Grid, LONGEST_TEXT, Origin};
use crate::data::table::outline::Outline;
use crate::data::wording::quoted;
use crate::diagnostic::Diagnostic;
use crate::labels::{ABSENT, IndexSet, Label, folded, local_time};

/// Whether a spreadsheet would take a text for a formula, but for any apostrophes before it.
fn is_risky(text: &str) -> bool {
    text.trim_start_matches('\'').trim_start().starts_with(['=', '+', '-', '@'])
}

/// A text as a CSV file must spell it to stay text in a spreadsheet. [`spelling`] undoes it.
pub fn guarded(text: &str) -> Cow<'_, str> {
    if is_risky(text) { format!("'{text}").into() } else { text.into() }
}

/// The text that a cell stands for. It is empty if the cell holds nothing.
pub fn spelling<'a>(grid: &Grid, cell: Cell<'a>) -> Cow<'a, str> {
    let Cell::Text(text) = cell else { return cell.text() };
    Cow::Borrowed(match grid.origin {
        Origin::Text { .. } => {
            // `="007"` is how exporters keep a spreadsheet from making a number of a code.
            let forced = text.strip_prefix("=\"").and_then(|inside| inside.strip_suffix('"'));
            forced.or(text.strip_prefix('\'').filter(|_| is_risky(text))).unwrap_or(text).trim_start()
        }
        Origin::Json | Origin::Parquet if matches!(text, "null" | "missing" | "\"\"") => "",
        _ => text,
    })
}

/// The number that a cell is as a label. Codes such as `007`, `+44` and `12E3` are texts.
pub fn as_number(grid: &Grid, cell: Cell) -> Option<f64> {
    /// No more digits than these survive in a float.
    const DIGITS: usize = 15;
    if let Cell::Number(value) = cell {
        return Some(value).filter(|value| value.is_finite());
    }
    let Cell::Text(text) = cell else { return None };
    let marks: &[char] = if grid.origin == (Origin::Text { delimiter: b';' }) { &['.', ','] } else { &['.'] };
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (whole, fraction) = unsigned.split_once(marks).unwrap_or((unsigned, "0"));
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let is_plain = is_digits(whole) && is_digits(fraction) && (whole == "0" || !whole.starts_with('0'));
    (is_plain && whole.len() + fraction.len() <= DIGITS + 1).then(|| text.replace(',', ".").parse().ok()).flatten()
}

/// The place in a set of single labels of the one in a cell, or [`ABSENT`].
pub fn place(grid: &Grid, cell: Cell, set: &IndexSet) -> u32 {
    let Some(singles) = set.singles() else { return ABSENT };
    let found = match cell {
        Cell::Number(value) => singles.find_number(value),
        Cell::Text(text) if set.is_numeric() => singles.find_text(&spelling(grid, cell)).or_else(|| {
            // A spreadsheet may have formatted a year as `2,024`.
            let readings = [as_number(grid, cell), number::written(text, b'.'), number::written(text, b',')];
            readings.into_iter().flatten().find_map(|value| singles.find_number(value))
        }),
        Cell::Text(text) => singles.find_text(&spelling(grid, cell)).or_else(|| singles.find_text(local_time(text)?)),
    };
    found.unwrap_or(ABSENT)
}

/// Refuses a cell that cannot be a label.
pub fn check(grid: &Grid, outline: &Outline, row: usize, column: usize) -> Result<(), Diagnostic> {
    let cell @ Cell::Text(_) = grid.cell(row, column) else { return Ok(()) };
    let text = spelling(grid, cell);
    let (cause, help) = if text.is_empty() {
        let help =
            "every row needs its labels, also where cells are merged; add footer=1 to `load` for a row of totals";
        ("is empty".to_owned(), help)
    } else if text.contains(GARBLED) {
        (format!("has {}, which is not in the UTF-8 encoding", quoted(&text)), NAME_ENCODING)
    } else if text == OPAQUE {
        ("has a list or the like".to_owned(), "save the column as text")
    } else if is_error(&text) {
        (format!("has {}", quoted(&text)), "mend the formula, and save the file from a spreadsheet")
    } else if text.len() + char::MAX.len_utf8() > LONGEST_TEXT {
        ("is too long".to_owned(), "a label in a file has at most 500 bytes")
    } else {
        return Ok(());
    };
    Err(Diagnostic::error(format!("{} {cause}, where a label is needed", outline.place(grid, row, column))).help(help))
}

/// Whether a text is a spreadsheet's error, such as `#REF!`.
pub fn is_error(text: &str) -> bool {
    text.starts_with('#') && number::is_missing(text) && !text.contains(char::is_lowercase)
}

/// The members of a set by their letters, whatever the case.
pub struct Caseless(FxHashMap<String, u32>);

impl Caseless {
    pub fn of(set: &IndexSet) -> Caseless {
        let fold = |(label, place)| if let Label::Text(text) = label { Some((folded(&text), place)) } else { None };
        Caseless(set.iter().zip(0..).filter_map(fold).collect())
    }

    /// The place of the member that a cell spells in some letter case.
    pub fn place(&self, grid: &Grid, cell: Cell) -> Option<u32> {
        self.0.get(&folded(&spelling(grid, cell))).copied()
    }
}
