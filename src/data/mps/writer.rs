//! Writes an MPS file in the free format. Short names keep to the columns of the fixed one, which some readers look for.

use std::fmt::{self, Write};

use super::portable::{Portable, text_of};
use super::{Mps, MpsColumn, MpsRow, NO_BOUND};
use crate::data::write::Number;
use crate::diagnostic::Diagnostic;

/// The rows' quadratic terms must be in order and without repeats, and each row must have a side.
pub fn mps_text(mps: Mps) -> Result<String, Diagnostic> {
    // A reader adds the range to the lower side, which must give the upper one back.
    let is_ranged = |&MpsRow { lower, upper, ref quadratic, .. }: &MpsRow| {
        quadratic.is_empty() && (0.0..NO_BOUND).contains(&(upper - lower)) && lower + (upper - lower) == upper
    };
    Portable::new(mps, is_ranged).map(|problem| text_of(|out| write(out, &problem)))
}

fn entry(out: &mut dyn Write, kind: &str, first: &str, second: &str, value: f64) -> fmt::Result {
    writeln!(out, " {kind:2} {first:8}  {second:8}  {}", Number(value + 0.0))
}

fn write(out: &mut dyn Write, problem: &Portable) -> fmt::Result {
    let Portable { mps: mps @ Mps { columns, rows, .. }, objective } = problem;
    let sense = if mps.is_maximized { "OBJSENSE\n    MAX\n" } else { "" };
    writeln!(out, "* {problem}\nNAME          model\n{sense}ROWS\n N  {objective}")?;
    for MpsRow { name, lower, upper, .. } in rows {
        let kind = if lower == upper {
            'E'
        } else if lower.is_finite() {
            'G'
        } else {
            'L'
        };
        writeln!(out, " {kind}  {name}")?;
    }

    writeln!(out, "COLUMNS")?;
    let (by_column, mut is_marked) = (mps.matrix.transpose(), false);
    let mut mark = |out: &mut dyn Write, is_whole: bool| match std::mem::replace(&mut is_marked, is_whole) == is_whole {
        true => Ok(()),
        false => {
            writeln!(out, "    MARKER    'MARKER'                 '{}'", if is_whole { "INTORG" } else { "INTEND" })
        }
    };
    for (at, column) in columns.iter().enumerate() {
        mark(out, column.is_whole)?;
        if mps.cost[at] != 0.0 || by_column.row(at).len() == 0 {
            entry(out, "", &column.name, objective, mps.cost[at])?;
        }
        by_column.row(at).try_for_each(|(row, value)| entry(out, "", &column.name, &rows[row].name, value))?;
    }
    mark(out, false)?;

    writeln!(out, "RHS")?;
    let sides = rows.iter().map(|row| (row, if row.lower.is_finite() { row.lower } else { row.upper }));
    sides.filter(|side| side.1 != 0.0).try_for_each(|(row, side)| entry(out, "", "RHS", &row.name, side))?;
    for (at, row) in rows.iter().filter(|row| (row.upper - row.lower).is_finite() && row.lower < row.upper).enumerate()
    {
        out.write_str(if at == 0 { "RANGES\n" } else { "" })?;
        entry(out, "", "RNG", &row.name, row.upper - row.lower)?;
    }
    writeln!(out, "BOUNDS")?;
    columns.iter().try_for_each(|column| bounds(out, column))?;

    out.write_str(if mps.quadratic.nnz() > 0 { "QUADOBJ\n" } else { "" })?;
    for (i, column) in columns.iter().enumerate() {
        let mut triangle = mps.quadratic.row(i).filter(|entry| entry.0 >= i);
        triangle.try_for_each(|(j, value)| entry(out, "", &column.name, &columns[j].name, value))?;
    }
    for row in rows.iter().filter(|row| !row.quadratic.is_empty()) {
        writeln!(out, "QCMATRIX   {}", row.name)?;
        let name = |column: u32| &columns[column as usize].name;
        row.quadratic.iter().try_for_each(|&(i, j, value)| entry(out, "", name(i), name(j), value))?;
    }
    writeln!(out, "ENDATA")
}

/// Readers differ over the default upper bound of a whole column, so it always gets one.
fn bounds(out: &mut dyn Write, &MpsColumn { ref name, lower, upper, is_whole, .. }: &MpsColumn) -> fmt::Result {
    match (lower.is_finite(), upper.is_finite()) {
        (false, false) => return writeln!(out, " FR BND       {name}"),
        _ if lower == upper => return entry(out, "FX", "BND", name, lower),
        (false, true) => writeln!(out, " MI BND       {name}")?,
        _ if lower != 0.0 => entry(out, "LO", "BND", name, lower)?,
        _ => {}
    }
    match upper.is_finite() {
        true => entry(out, "UP", "BND", name, upper),
        false if is_whole => writeln!(out, " PL BND       {name}"),
        false => Ok(()),
    }
}
