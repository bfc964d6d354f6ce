//! Finds a labelled table's header from the names and labels that it is known to have.

use super::Wanted;
use super::cells::{self, Caseless};
use crate::data::Request;
use crate::data::limits::TABLE_COLUMNS;
use crate::data::table::doubts::tell;
use crate::data::table::grid::{Cell, CellKind, Grid};
use crate::data::table::outline::{self, Outline, SAMPLE};
use crate::data::wording::{matching, quoted};
use crate::diagnostic::Diagnostic;
use crate::labels::{ABSENT, IndexSet};

/// The header and the rows below it. With nothing to know a header by, the table is laid out as one of numbers
/// would be, and `None` means that it cannot be.
pub fn find(grid: &Grid, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Option<Outline>, Diagnostic> {
    let header = match request.header() {
        Some(true) => (0..grid.rows()).find(|&row| !grid.is_blank(row) && !grid.is_comment(row)),
        Some(false) => None,
        None => header(grid, request).map(|(row, _)| row),
    };
    let mut outline = match header {
        Some(header) => below(grid, header, request, warnings)?,
        None => match (unguided(grid, request, warnings), request.names().first()) {
            (Ok(outline), None) => outline,
            (Err(_), None) => return Ok(None),
            (Ok(outline @ Outline { header: Some(_), .. }), Some(_)) => outline,
            (_, Some(name)) => {
                let first = (0..grid.rows()).find(|&row| !grid.is_blank(row));
                let start = first
                    .map_or_else(|| "the table is empty".into(), |row| format!("it starts with {}", grid.show(row)));
                return Err(Diagnostic::error(format!("no row names a column {}; {start}", quoted(name)))
                    .help("put a row of names above the data, or correct the name"));
            }
        },
    };
    outline.names.iter_mut().for_each(|name| *name = cells::spelling(grid, Cell::Text(name)).into_owned());
    Ok(Some(outline))
}

/// The table as one of numbers would be laid out, but with the doubts that labels settle left to them.
fn unguided(grid: &Grid, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Outline, Diagnostic> {
    let lenient = request.clone().with("totals", "keep").with("blank_rows", "skip");
    outline::find(grid, &lenient, warnings).or_else(|fault| {
        let first = (0..grid.rows()).find(|&row| !grid.is_blank(row)).map(|row| grid.cell(row, 0));
        let (Some(first), Some(Wanted::Entries(matching))) = (first, &request.wanted) else { return Err(fault) };
        let is_member = matching
            .axes
            .iter()
            .filter_map(|axis| axis.labels())
            .any(|set| cells::place(grid, first, set.part(0)) != ABSENT);
        if is_member && first.kind() == CellKind::Word {
            outline::find(grid, &lenient.with("header", "0"), warnings)
        } else {
            Err(fault)
        }
    })
}

/// Whether some row has all the names asked for or, if there are none, the labels of an axis.
pub fn has_header(grid: &Grid, request: &Request) -> bool {
    header(grid, request).is_some_and(|(_, is_sure)| is_sure)
}

/// The likeliest header, and whether it has all that it should.
fn header(grid: &Grid, request: &Request) -> Option<(usize, bool)> {
    let rows: Vec<usize> = (0..grid.rows()).filter(|&row| !grid.is_blank(row)).take(SAMPLE).collect();
    let names_in = |row: usize, wanted: &[&str]| {
        let names: Vec<_> = grid.row(row).map(|cell| cells::spelling(grid, cell)).collect();
        wanted.iter().filter(|name| !matching(name, &names).is_empty()).count()
    };
    let wanted = request.names();
    if !wanted.is_empty() {
        let has_all = |&row: &usize| names_in(row, &wanted[..1]) == 1 && names_in(row, &wanted) == wanted.len();
        // A title may be the one name that is asked for, and then the header proper is the wider row just below.
        let first = rows.iter().position(has_all).map(|at| match rows.get(at + 1) {
            Some(next) if has_all(next) && grid.filled(*next).count() > grid.filled(rows[at]).count() => *next,
            _ => rows[at],
        });
        let some = &wanted[..wanted.len().min(SAMPLE / 10)];
        let best = || {
            rows.iter()
                .rev()
                .map(|&row| (row, names_in(row, some)))
                .filter(|found| found.1 > 0)
                .max_by_key(|found| found.1)
        };
        return first.map(|row| (row, true)).or_else(|| best().map(|(row, _)| (row, false)));
    }
    let Some(Wanted::Entries(matching)) = &request.wanted else { return None };
    let headings = matching.axes.headings();
    let headings: Vec<&str> = headings.iter().map(String::as_str).collect();
    let is_tidy =
        |&&row: &&usize| grid.filled(row).count() > headings.len() && names_in(row, &headings) == headings.len();
    let sets = matching.axes.iter().filter_map(|axis| axis.labels()).filter(|set| set.arity() == 1);
    let across = || {
        let scores = sets.flat_map(|set| {
            let (caseless, rows) = (Caseless::of(set), &rows);
            (0..rows.len())
                .map(move |at| (labels_across(grid, &rows[..=at], set, &caseless), std::cmp::Reverse(rows[at])))
        });
        scores.max().filter(|(count, _)| *count > 0).map(|(_, row)| row.0)
    };
    rows.iter().find(is_tidy).copied().or_else(across).map(|row| (row, true))
}

/// How many members of a set head the columns in the last of these rows, if it can be a header at all.
fn labels_across(grid: &Grid, rows: &[usize], set: &IndexSet, caseless: &Caseless) -> usize {
    let (&row, above) = rows.split_last().expect("there is a row");
    let is_member = |cell: Cell| cells::place(grid, cell, set) != ABSENT || caseless.place(grid, cell).is_some();
    let is_data = match set.is_numeric() {
        // Numbers alone cannot tell, but a header is the first row of its width.
        true => above.last().is_some_and(|&before| grid.filled(before).count() + 1 >= grid.filled(row).count().max(3)),
        false => grid.filled(row).any(|cell| cell.kind() == CellKind::Number && !is_member(cell)),
    };
    if is_data { 0 } else { grid.filled(row).filter(|&cell| is_member(cell)).count() }
}

fn below(grid: &Grid, header: usize, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Outline, Diagnostic> {
    let (comments, mut above): (Vec<usize>, Vec<usize>) =
        (0..grid.rows()).filter(|&row| row != header && !grid.is_blank(row)).partition(|&row| grid.is_comment(row));
    let mut body = above.split_off(above.partition_point(|&row| row < header));
    body.truncate(body.len().saturating_sub(request.count("footer").unwrap_or(0)));
    TABLE_COLUMNS.check(grid.width(header))?;
    if body.is_empty() {
        return Err(Diagnostic::error(format!("there are no rows below the header, {}", grid.show(header))));
    }
    let mut outline = Outline { header: Some(header), names: outline::names(grid, header), width: 0, body };
    if outline::has_row_names(grid, &outline) {
        outline.names.insert(0, String::new());
    }
    outline.width = outline.names.len();
    let is_guessing = request.header().is_none() && grid.origin.is_laid_out();
    above.extend((is_guessing && starts_with_units(grid, &outline)).then(|| outline.body.remove(0)));
    tell(grid, &above, "as text above the data", warnings);
    tell(grid, &comments, "as a comment", warnings);
    Ok(outline)
}

/// Whether the first row below the header has no number, and words or dashes over all that are numbers below it.
fn starts_with_units(grid: &Grid, outline: &Outline) -> bool {
    let [first, rest @ ..] = &outline.body[..] else { return false };
    let is_rule = |cell: Cell| cell.text().chars().all(|c| matches!(c, '-' | '–' | '—' | '=' | ':'));
    if rest.is_empty() || grid.filled(*first).any(|cell| cell.kind() == CellKind::Number) {
        return false;
    }
    let is_numeric =
        |&column: &usize| rest.iter().take(3).all(|&row| grid.cell(row, column).kind() == CellKind::Number);
    let (numeric, others): (Vec<usize>, Vec<usize>) = (0..outline.width).partition(is_numeric);
    // A row with a label of its own may be a spoilt row of data, which is then reported where its numbers are read.
    let is_unit = |cell: Cell| {
        is_rule(cell) || cell.text().starts_with(['(', '[']) || matches!(&*cell.text().to_lowercase(), "unit" | "units")
    };
    let has_label = others.iter().any(|&column| !is_unit(grid.cell(*first, column)));
    grid.filled(*first).all(is_rule) || !has_label && !others.is_empty() && !numeric.is_empty()
}
