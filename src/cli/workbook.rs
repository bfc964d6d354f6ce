//! A result as one Excel workbook: a sheet for how the solve ended and its scalars, and one for each other value.

use std::collections::HashSet;

use optc::{Axes, Check, Error, Label, Solution, Value};
use rust_xlsxwriter::{Format, Workbook, Worksheet, XlsxError};

/// The most that Excel allows on a sheet, and in its name.
const MOST_ROWS: usize = 1 << 20;
const MOST_COLUMNS: usize = 1 << 14;
const LONGEST_NAME: usize = 31;

/// Finds out before a solve that every value will fit on its sheet.
pub fn check_sizes(check: &Check) -> Result<(), Error> {
    let is_too_large = |(_, axes): &(&str, Axes)| match axes.shape().dims() {
        (rows, cols) if axes.is_plain() => rows > MOST_ROWS || cols > MOST_COLUMNS,
        _ => axes.shape().size() >= MOST_ROWS,
    };
    match check.variable_axes().chain(check.report_axes()).chain(check.dual_axes()).find(is_too_large) {
        Some((name, axes)) => {
            let message =
                format!("`{name}` has {} entries, which is too many for a sheet of a workbook", axes.shape().size());
            Err(Error::new(message, Some("give --out a folder, which gets a CSV file for each value")))
        }
        None => Ok(()),
    }
}

pub fn bytes(solution: &Solution) -> Result<Vec<u8>, Error> {
    build(solution).map_err(|fault| Error::new(format!("the workbook cannot be made: {fault}"), None))
}

fn build(solution: &Solution) -> Result<Vec<u8>, XlsxError> {
    let variables = solution.variables().map(|(name, value)| ("variable", name, value));
    let reports = solution.reports().map(|(name, value)| ("report", name, value));
    let duals = solution.duals().iter().map(|dual| ("dual", dual.name.as_str(), &dual.value));
    let all = variables.chain(reports).chain(duals).filter(|_| !solution.status().has_no_answer());
    let (scalars, others): (Vec<_>, Vec<_>) = all.partition(|(.., value)| value.axes().is_empty());

    // Excel keeps the name `History` for itself.
    let (mut workbook, mut taken) = (Workbook::new(), HashSet::from(["history".to_owned()]));
    let name =
        |(kind, name, _): &(&str, &str, _)| if *kind == "dual" { format!("dual {name}") } else { (*name).to_owned() };
    let names: Vec<String> = others.iter().map(|value| sheet_name(&name(value), &mut taken)).collect();
    write_summary(workbook.add_worksheet().set_name(sheet_name("result", &mut taken))?, solution, &scalars)?;
    for (sheet, (_, name, value)) in names.into_iter().zip(others) {
        write_value(workbook.add_worksheet().set_name(sheet)?, name, value)?;
    }
    workbook.save_to_buffer()
}

/// A name that is short enough, and that no other sheet has in any letter case.
fn sheet_name(wanted: &str, taken: &mut HashSet<String>) -> String {
    let numbered = (1..).map(|number| {
        let ending = if number > 1 { format!("-{number}") } else { String::new() };
        let mut room = LONGEST_NAME - ending.len();
        let fits = |letter: &char| room.checked_sub(letter.len_utf16()).inspect(|&left| room = left).is_some();
        wanted.chars().take_while(fits).collect::<String>() + &ending
    });
    numbered.into_iter().find(|name| taken.insert(name.to_lowercase())).expect("the numbers never end")
}

fn write_summary(
    sheet: &mut Worksheet,
    solution: &Solution,
    scalars: &[(&str, &str, &Value)],
) -> Result<(), XlsxError> {
    write_header(sheet, ["kind", "name", "value"])?;
    sheet.write_row(1, 0, ["result", "status", &solution.status().to_string()])?;
    let objective = Some(("result", "objective", solution.objective())).filter(|_| !solution.status().has_no_answer());
    let scalars = scalars.iter().map(|&(kind, name, value)| (kind, name, value.entries()[0]));
    let mut rows = 2..;
    for ((kind, name, number), row) in objective.into_iter().chain(scalars).zip(rows.by_ref()) {
        write_number(sheet.write_row(row, 0, [kind, name])?, row, 2, number)?;
    }
    let clashes = solution.conflict().iter().map(|clash| ["clash", &clash.name, &clash.text]);
    for (cells, row) in clashes.chain(solution.notes().iter().map(|note| ["note", "", note])).zip(rows) {
        sheet.write_row(row, 0, cells)?;
    }
    sheet.autofit();
    Ok(())
}

/// A tidy table or, without labels, the bare vector or matrix: what the value's CSV file would hold.
fn write_value(sheet: &mut Worksheet, name: &str, value: &Value) -> Result<(), XlsxError> {
    let (axes, entries) = (value.axes(), value.entries());
    if axes.is_plain() {
        let cols = value.shape().dims().1;
        let mut cells = entries.iter().enumerate();
        return cells.try_for_each(|(at, &entry)| write_number(sheet, (at / cols) as u32, (at % cols) as u16, entry));
    }
    let headings = axes.headings_beside(name);
    write_header(sheet, headings.iter().map(String::as_str))?;
    // A cell that is formatted as text does not become a formula even when it is edited.
    let as_text = Format::new().set_num_format("@");
    for ((at, &entry), row) in entries.iter().enumerate().zip(1..) {
        for (label, column) in axes.labels_at(at).into_iter().zip(0..) {
            match label {
                Label::Text(text) => sheet.write_string_with_format(row, column, &*text, &as_text)?,
                Label::Number(number) => sheet.write_number(row, column, number)?,
                other => sheet.write_string(row, column, other.to_string())?,
            };
        }
        write_number(sheet, row, headings.len() as u16 - 1, entry)?;
    }
    sheet.autofit();
    Ok(())
}

fn write_header<'a>(sheet: &mut Worksheet, names: impl IntoIterator<Item = &'a str>) -> Result<(), XlsxError> {
    sheet.write_row_with_format(0, 0, names, &Format::new().set_bold())?.set_freeze_panes(1, 0).map(drop)
}

/// A workbook has only finite numbers, so any other is written as its text.
fn write_number(sheet: &mut Worksheet, row: u32, column: u16, number: f64) -> Result<(), XlsxError> {
    match number.is_finite() {
        true => sheet.write_number(row, column, number).map(drop),
        false => sheet.write_string(row, column, number.to_string()).map(drop),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sheet_names_are_short_and_distinct() {
        let (long, mut taken) = ("a".repeat(40), std::collections::HashSet::new());
        let names = ["x", "X", &long, &long].map(|name| super::sheet_name(name, &mut taken));
        assert_eq!(names, ["x".into(), "X-2".into(), "a".repeat(31), "a".repeat(29) + "-2"]);
    }
}
