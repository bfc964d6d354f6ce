//! Excel's `.xlsx`: chooses a sheet and lays out its cells.

use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::archive::{damaged, member};
use super::limits::{INFLATED_BYTES, SHEET_CELLS, TABLE_CELLS};
use super::table::{self, Grid, LONGEST_TEXT, Origin, Promise};
use super::wording::{find, listed, quoted};
use super::{Contents, Request};
use crate::diagnostic::Diagnostic;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// Reads the sheet asked for, or else the one visible sheet that has numbers and the columns asked for.
pub fn read(bytes: &[u8], request: &Request, warnings: &mut Vec<Diagnostic>) -> Result<Contents, Diagnostic> {
    request
        .allow(&["header", "decimal", "sheet", "skip", "footer", "blank_rows", "totals", "formulas"], "a workbook")?;
    let mut workbook: Workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let sheets = match request.option("sheet") {
        Some(wanted) => {
            let names = workbook.sheet_names();
            let numbered = wanted.parse::<usize>().ok().filter(|number| (1..=names.len()).contains(number));
            let index =
                find("sheet", wanted, &names).or_else(|fault| numbered.map(|number| number - 1).ok_or(fault))?;
            vec![names[index].clone()]
        }
        None => (workbook.sheets_metadata().iter())
            .filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible)
            .map(|sheet| sheet.name.clone())
            .collect(),
    };
    let is_from_a_program = asks_to_recalculate(bytes);
    let mut readings = Vec::new();
    for sheet in &sheets {
        let in_sheet =
            |told: Diagnostic| Diagnostic { message: format!("sheet {}: {}", quoted(sheet), told.message), ..told };
        let grid = cells(&mut workbook, sheet, request, is_from_a_program).and_then(|cells| lay_out(cells, request));
        let (promise, mut told) =
            (grid.as_ref().map_or(Promise::Numbers, |grid| table::promise(grid, request)), Vec::new());
        let contents = grid.and_then(|grid| table::read(grid, request, &mut told)).map_err(in_sheet);
        readings.push(Sheet { name: sheet, promise, contents, told: told.into_iter().map(in_sheet).collect() });
    }
    let merit = |sheet: &Sheet| (sheet.promise == Promise::AllAskedFor, sheet.contents.is_ok(), sheet.promise);
    readings.sort_by_key(|sheet| std::cmp::Reverse(merit(sheet)));
    let mut readings = readings.into_iter();
    let best = readings.next().ok_or_else(|| Diagnostic::error("the workbook has no visible sheet"))?;
    let contents = best.contents?;
    let choose = format!("to choose, add sheet={:?} or the like to `load`", best.name);
    let is_rival = |other: &Sheet| match &other.contents {
        Ok(theirs) => other.promise >= best.promise && !theirs.agrees_with(&contents),
        Err(_) => other.promise == Promise::AllAskedFor,
    };
    if let Some(rival) = readings.find(is_rival) {
        let message = format!("the sheets {} and {} could both be meant", quoted(best.name), quoted(rival.name));
        return Err(Diagnostic::error(message).help(choose));
    }
    warnings.extend(best.told);
    if sheets.len() > 1 {
        let others = listed(sheets.iter().filter(|other| *other != best.name).map(|other| quoted(other)));
        warnings
            .push(Diagnostic::warning(format!("sheet {} is read, and not {others}", quoted(best.name))).help(choose));
    }
    Ok(contents)
}

/// What one sheet gives.
struct Sheet<'a> {
    name: &'a str,
    promise: Promise,
    contents: Result<Contents, Diagnostic>,
    told: Vec<Diagnostic>,
}

/// A cell's row and column, from 0, and its value.
type Placed = ((u32, u32), CellValue);

enum CellValue {
    Number(f64),
    Text(Box<str>),
}

/// The cells that hold anything, if only empty text, in order.
fn cells(
    workbook: &mut Workbook,
    sheet: &str,
    request: &Request,
    is_from_a_program: bool,
) -> Result<Vec<Placed>, Diagnostic> {
    let text = |text: &str| CellValue::Text(text[..text.floor_char_boundary(LONGEST_TEXT)].trim().into());
    let (mut reader, mut cells) = (workbook.worksheet_cells_reader(sheet).map_err(damaged)?, Vec::new());
    let (mut letters, skipped) = (0, request.count("skip").unwrap_or(0));
    let doubts_zeros = is_from_a_program && request.option("formulas").is_none();
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
        let value = match &cell.value {
            // A program that cannot work formulas out may save 0 for each.
            DataRef::Float(0.0) if cell.formula.is_some() && doubts_zeros => text(table::UNEVALUATED),
            DataRef::Int(value) => CellValue::Number(*value as f64),
            DataRef::Float(value) if value.is_nan() => text("NaN"),
            DataRef::Float(value) => CellValue::Number(*value),
            DataRef::Bool(value) => CellValue::Number(f64::from(*value)),
            DataRef::String(string) | DataRef::DateTimeIso(string) | DataRef::DurationIso(string) => text(string),
            DataRef::SharedString(string) => text(string),
            DataRef::DateTime(when) if request.wanted.is_some() && when.is_datetime() => text(&iso_date(when)),
            DataRef::DateTime(_) => text("(a date or time)"),
            DataRef::Error(error) => text(&error.to_string()),
            // A program that writes formulas leaves them to the spreadsheet to work out.
            DataRef::Empty if cell.formula.is_some() => text(table::UNEVALUATED),
            // pandas writes such a cell for a missing value, and a spreadsheet for any that has a colour.
            DataRef::Empty if is_from_a_program => text(""),
            DataRef::Empty => continue,
        };
        if cell.pos.0 as usize >= skipped {
            letters += if let CellValue::Text(text) = &value { text.len() } else { 0 };
            cells.push((cell.pos, value));
            INFLATED_BYTES.check(letters)?;
            SHEET_CELLS.check(cells.len())?;
        }
    }
    cells.sort_by_key(|cell| cell.0);
    match cells.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some(pair) => Err(damaged(format!("row {} has a cell twice", u64::from(pair[0].0.0) + 1))),
        None => Ok(cells),
    }
}

/// A date as a label: `2025-01-31`, with the time if it has one.
fn iso_date(when: &ExcelDateTime) -> String {
    let (year, month, day, hour, minute, second, _) = when.to_ymd_hms_milli();
    let (date, time) = (format!("{year:04}-{month:02}-{day:02}"), format!("{hour:02}:{minute:02}:{second:02}"));
    match (when.as_f64() < 1.0, when.as_f64().fract() == 0.0) {
        (true, _) => time,
        (false, true) => date,
        (false, false) => format!("{date} {time}"),
    }
}

/// Whether a spreadsheet is to work every formula out on opening, as openpyxl and XlsxWriter ask.
fn asks_to_recalculate(bytes: &[u8]) -> bool {
    let xml = member(bytes, |name| name.to_lowercase().ends_with("workbook.xml")).unwrap_or_default();
    let xml = String::from_utf8_lossy(&xml);
    let value = xml.split_once("fullCalcOnLoad").map(|(_, rest)| rest.trim_start_matches([' ', '=', '"', '\'']));
    value.is_some_and(|value| value.starts_with(['1', 't']))
}

/// Rows of one length, with one blank row for each run of them.
fn lay_out(cells: Vec<Placed>, request: &Request) -> Result<Grid, Diagnostic> {
    let is_filled = |cell: &&Placed| !matches!(&cell.1, CellValue::Text(text) if text.is_empty());
    let columns = || cells.iter().filter(is_filled).map(|((_, column), _)| *column as usize);
    let (first_column, last_column) = (columns().min().unwrap_or(0), columns().max().unwrap_or(0));
    let rows = || cells.chunk_by(|a, b| a.0.0 == b.0.0);
    let size = rows().count().saturating_mul(last_column - first_column + 1);
    TABLE_CELLS.check(size)?;
    let (mut grid, mut next_line) = (Grid::new(Origin::Sheet { first_column }, size).suited_to(request), 1);
    for row in rows() {
        let line = row[0].0.0 as usize + 1;
        if line > next_line {
            grid.end_row(next_line, false);
        }
        let mut row = row.iter().filter(is_filled).peekable();
        for column in first_column..=last_column {
            match row.next_if(|cell| cell.0.1 as usize == column) {
                Some((_, CellValue::Number(value))) => grid.push_number(*value),
                Some((_, CellValue::Text(text))) => grid.push_text(text),
                None => grid.push_text(""),
            }
        }
        grid.end_row(line, false);
        next_line = line + 1;
    }
    Ok(grid)
}
