//! The numbers in a table's chosen cells, all read with one decimal mark.

use super::grid::{Cell, Grid, Origin};
use super::outline::Outline;
use crate::data::wording::{FILL_IN, ONLY_BOUNDS, quoted};
use crate::data::{Request, number};
use crate::diagnostic::Diagnostic;

type Place = (usize, usize);

pub fn read(grid: &Grid, outline: &Outline, columns: &[usize], request: &Request) -> Result<Vec<f64>, Diagnostic> {
    let decimal = decimal(grid, outline, columns, request)?;
    let is_matrix = outline.body.len() > 1 && columns.len() > 1;
    let entry = |place| match number(grid, outline, place, decimal)? {
        value if value.is_finite() || !is_matrix => Ok(value),
        _ => Err(not_a_number(grid, outline, place, decimal)),
    };
    places(outline, columns).map(entry).collect()
}

/// The decimal mark of some columns.
pub fn decimal(grid: &Grid, outline: &Outline, columns: &[usize], request: &Request) -> Result<u8, Diagnostic> {
    request.decimal().map_or_else(|| decimal_mark(grid, outline, columns), Ok)
}

/// The value of one cell, which may be infinite.
#[inline]
pub fn number(grid: &Grid, outline: &Outline, (row, column): Place, decimal: u8) -> Result<f64, Diagnostic> {
    let value = match grid.cell(row, column) {
        cell @ Cell::Number(_) if decimal == b',' && shows_a_point(grid, cell) => None,
        Cell::Number(value) => Some(value),
        Cell::Text(text) if decimal == b'.' => with_point(text),
        Cell::Text(text) => number::written(text, decimal),
    };
    value.ok_or_else(|| not_a_number(grid, outline, (row, column), decimal))
}

fn places<'a>(outline: &'a Outline, columns: &'a [usize]) -> impl Iterator<Item = Place> + 'a {
    outline.body.iter().flat_map(move |&row| columns.iter().map(move |&column| (row, column)))
}

/// Most text that is a number is one like `1.234`, which needs no rewriting.
fn with_point(text: &str) -> Option<f64> {
    fast_float2::parse::<f64, _>(text).ok().filter(|value| value.is_finite()).or_else(|| number::written(text, b'.'))
}

/// A workbook and JSON store numbers as such, which says nothing of how their text is written.
fn shows_a_point(grid: &Grid, cell: Cell) -> bool {
    matches!((grid.origin, cell), (Origin::Text { .. }, Cell::Number(value)) if value.fract() != 0.0)
}

/// The first cell that needs each decimal mark, and the first that changes its value with the mark.
#[derive(Default)]
struct Evidence {
    point: Option<Place>,
    comma: Option<Place>,
    either: Option<Place>,
}

impl Evidence {
    fn of(grid: &Grid, places: impl Iterator<Item = Place>) -> Self {
        let mut evidence = Self::default();
        // A lone point is a decimal point, except where semicolons hint at a country of decimal commas.
        let points_are_doubtful = grid.origin == Origin::Text { delimiter: b';' };
        for place in places {
            let found = match grid.cell(place.0, place.1) {
                cell if shows_a_point(grid, cell) => &mut evidence.point,
                Cell::Text(text) if text.contains([',', '，']) || (evidence.point.is_none() && text.contains('.')) => {
                    match (with_point(text), number::written(text, b',')) {
                        (Some(_), None) => &mut evidence.point,
                        (None, Some(_)) => &mut evidence.comma,
                        (Some(_), Some(_)) if points_are_doubtful || !text.contains('.') => &mut evidence.either,
                        _ => continue,
                    }
                }
                _ => continue,
            };
            found.get_or_insert(place);
        }
        evidence
    }
}

fn decimal_mark(grid: &Grid, outline: &Outline, columns: &[usize]) -> Result<u8, Diagnostic> {
    let show = |(row, column): Place| {
        format!("{} in {}", quoted(&grid.cell(row, column).text()), outline.place(grid, row, column))
    };
    let chosen = Evidence::of(grid, places(outline, columns));
    match (chosen.point, chosen.comma) {
        (Some(point), Some(comma)) => {
            return Err(Diagnostic::error(format!(
                "{} has a decimal comma, but {} has a decimal point",
                show(comma),
                show(point)
            ))
            .help("write every number with the same decimal mark"));
        }
        (Some(_), None) => return Ok(b'.'),
        (None, Some(_)) => return Ok(b','),
        (None, None) => {}
    }
    let all: Vec<usize> = (0..outline.width).collect();
    let whole = Evidence::of(grid, places(outline, &all));
    match (whole.point, whole.comma, chosen.either) {
        (None, Some(_), _) => Ok(b','),
        (Some(_), None, _) | (_, _, None) => Ok(b'.'),
        (_, _, Some(place)) => {
            Err(Diagnostic::error(format!("{} may have a decimal mark or a separator of thousands", show(place)))
                .help("name the file's decimal mark: add decimal=\".\" or decimal=\",\" to `load`"))
        }
    }
}

fn not_a_number(grid: &Grid, outline: &Outline, (row, column): Place, decimal: u8) -> Diagnostic {
    let text = grid.cell(row, column).text();
    let (place, shown) = (outline.place(grid, row, column), quoted(&text));
    let (cause, help) = if text.is_empty() {
        ("is empty".to_owned(), FILL_IN)
    } else if text == super::UNEVALUATED || text.starts_with('=') {
        let help = "open the file in a spreadsheet and save it again; if a result saved as 0 is right, add formulas=\"saved\" to `load`";
        ("has a formula that may never have been worked out".to_owned(), help)
    } else if number::is_missing(&text) {
        (format!("has {shown} for a missing value"), FILL_IN)
    } else if number::written(&text, decimal).is_some() {
        ("is infinite".to_owned(), ONLY_BOUNDS)
    } else if number::is_number(&text) {
        (
            format!("has {shown}, but the decimal mark is `{}`", char::from(decimal)),
            "check the `decimal` option of `load`",
        )
    } else if fast_float2::parse::<f64, _>(&*text).is_ok() {
        (format!("has {shown}, which is too large"), "numbers go up to about 1.8e308")
    } else if number::unit(&text).is_some() {
        (
            format!("has {shown}, which is a number with text after it"),
            "leave only the number; a unit can go in the header",
        )
    } else if outline.header.is_none() && row == outline.body[0] && grid.origin.is_laid_out() {
        let help = "correct it; or add header=1 to `load` if this row names the columns, or skip=1 if it is a title";
        (format!("has {shown}, which is not a number"), help)
    } else {
        (
            format!("has {shown}, which is not a number"),
            if outline.body.last() == Some(&row) && grid.origin.is_laid_out() {
                "correct it, or add footer=1 to `load` if this row is not data"
            } else {
                "correct it, or name the columns to load and leave this one out"
            },
        )
    };
    Diagnostic::error(format!("{place} {cause}")).help(help)
}
