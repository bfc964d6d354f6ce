//! The members of a set, from the columns of a table.

use super::{cells, frame};
use crate::data::Request;
use crate::data::table::columns::check_widths;
use crate::data::table::doubts::{question_gaps, trim};
use crate::data::table::grid::{Cell, Grid};
use crate::data::table::outline::Outline;
use crate::data::wording::find;
use crate::diagnostic::Diagnostic;
use crate::labels::{IndexSet, Part, Singles};

/// The distinct rows of the columns asked for, in order of first appearance.
pub fn read(grid: &Grid, request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<IndexSet, Diagnostic> {
    let mut outline = match (request.header(), request.columns.is_empty()) {
        (None, true) => {
            return Err(Diagnostic::error("it is unclear which cells are the members").help(
                "name the column, as in load(path, \"plant\"); or add header=0 or header=1 to take every column",
            ));
        }
        (Some(false), true) => headless(grid, request),
        _ => frame::find(grid, request, warnings)?,
    }
    .ok_or_else(|| Diagnostic::error("there are no rows of labels"))?;
    let columns: Vec<usize> = match &request.columns[..] {
        [] => (0..outline.width).collect(),
        names => names.iter().map(|name| find("column", name, &outline.names)).collect::<Result<_, _>>()?,
    };
    trim(grid, &mut outline, request, warnings)?;
    question_gaps(grid, &outline, request, warnings)?;
    check_widths(grid, &outline)?;
    // Lists of different lengths often stand side by side, so a column may end before the table does.
    let is_spent = |row: usize| columns.iter().all(|&column| grid.cell(row, column).is_empty());
    let len = outline.body.iter().rposition(|&row| !is_spent(row)).map_or(1, |last| last + 1);
    outline.body.truncate(len);
    let parts = columns.iter().map(|&column| part(grid, &outline, column)).collect::<Result<Vec<Part>, _>>()?;
    for (Part { set, .. }, &column) in parts.iter().zip(&columns) {
        if let Some((one, other)) = set.case_twins_with(set).filter(|_| request.option("case").is_none()) {
            let (place, one, other) = (outline.column(grid, column), one.written(), other.written());
            let message = format!("{place} has {other} and {one}, which differ only in letter case");
            let help = "if they are one member, spell them alike; if they are two, add case=\"exact\" to `load`";
            return Err(Diagnostic::error(message).help(help));
        }
    }
    Ok(IndexSet::of_rows(parts).0)
}

fn headless(grid: &Grid, request: &Request) -> Option<Outline> {
    let mut body: Vec<usize> = (0..grid.rows()).filter(|&row| !grid.is_blank(row) && !grid.is_comment(row)).collect();
    body.truncate(body.len().saturating_sub(request.count("footer").unwrap_or(0)));
    Some(Outline { header: None, names: Vec::new(), width: grid.width(*body.first()?), body })
}

/// A column holds numbers if every cell is one, and no two spellings, such as `1.1` and `1.10`, are the same number.
fn part(grid: &Grid, outline: &Outline, column: usize) -> Result<Part, Diagnostic> {
    let all = || outline.body.iter().map(|&row| grid.cell(row, column));
    outline.body.iter().try_for_each(|&row| cells::check(grid, outline, row, column))?;
    let (mut singles, mut spellings) = (Singles::default(), Vec::<Cell>::new());
    let as_number = |cell| {
        let place = singles.add_number(cells::as_number(grid, cell)?);
        spellings.resize(singles.len(), cell);
        let first = spellings[place as usize];
        (first == cell || cells::as_number(grid, cell)?.fract() == 0.0).then_some(place)
    };
    let places = all().map(as_number).collect::<Option<_>>().unwrap_or_else(|| {
        singles = Singles::default();
        all().map(|cell| singles.add_text(&cells::spelling(grid, cell))).collect()
    });
    Ok(Part { set: IndexSet::from(singles).with_origin(outline.name(column)), places })
}
