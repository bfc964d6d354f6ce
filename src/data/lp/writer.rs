//! Writes an LP file.

use std::fmt::{self, Write};

use crate::data::mps::portable::{Portable, text_of};
use crate::data::mps::{Mps, MpsColumn};
use crate::data::write::Number;
use crate::diagnostic::Diagnostic;

/// The rows' quadratic terms must be without repeats, and each row must have a side.
pub fn lp_text(mps: Mps) -> Result<String, Diagnostic> {
    // Readers have no spelling of a range in common.
    Portable::new(mps, |_| false).map(|problem| text_of(|out| write(out, &problem)))
}

fn write(out: &mut dyn Write, problem: &Portable) -> fmt::Result {
    let Portable { mps: mps @ Mps { columns, rows, .. }, objective } = problem;
    writeln!(out, "\\ {problem}\n{}", if mps.is_maximized { "Maximize" } else { "Minimize" })?;
    // Readers number the columns as they meet them, so the objective names them all.
    let mut sum = Sum::begin(out, objective, columns)?;
    mps.cost.iter().enumerate().try_for_each(|(column, &value)| sum.term(value, column, None))?;
    let products = (0..columns.len()).flat_map(|i| mps.quadratic.row(i).map(move |(j, value)| (i, j, value)));
    sum.products(products, "] / 2")?;

    writeln!(out, "\nSubject To")?;
    for (at, row) in rows.iter().enumerate() {
        let mut sum = Sum::begin(out, &row.name, columns)?;
        mps.matrix.row(at).try_for_each(|(column, value)| sum.term(value, column, None))?;
        if sum.is_empty && row.quadratic.is_empty() {
            sum.term(0.0, 0, None)?;
        }
        sum.products(row.quadratic.iter().map(|&(i, j, value)| (i as usize, j as usize, value)), "]")?;
        match (row.lower, row.upper) {
            (lower, upper) if lower == upper => writeln!(out, " = {}", Number(lower + 0.0))?,
            (lower, _) if lower.is_finite() => writeln!(out, " >= {}", Number(lower + 0.0))?,
            (_, upper) => writeln!(out, " <= {}", Number(upper + 0.0))?,
        }
    }

    writeln!(out, "Bounds")?;
    for &MpsColumn { ref name, lower, upper, .. } in columns {
        let [low, high] = [lower, upper].map(|bound| Number(bound + 0.0));
        match (lower.is_finite(), upper.is_finite()) {
            (false, false) => writeln!(out, " {name} free")?,
            (true, false) if lower == 0.0 => {}
            (true, false) => writeln!(out, " {name} >= {low}")?,
            _ if lower == upper => writeln!(out, " {name} = {low}")?,
            _ => writeln!(out, " {low} <= {name} <= {high}")?,
        }
    }
    for (at, column) in columns.iter().filter(|column| column.is_whole).enumerate() {
        writeln!(out, "{} {}", if at == 0 { "Generals\n" } else { "" }, column.name)?;
    }
    writeln!(out, "End")
}

/// Terms on lines that stay well within the 255 characters that all readers take.
struct Sum<'a> {
    out: &'a mut dyn Write,
    columns: &'a [MpsColumn],
    width: usize,
    /// Whether nothing has been written since the name or the opening bracket.
    is_empty: bool,
}

impl<'a> Sum<'a> {
    fn begin(out: &'a mut dyn Write, name: &str, columns: &'a [MpsColumn]) -> Result<Self, fmt::Error> {
        write!(out, " {name}:").map(|()| Sum { out, columns, width: name.len() + 2, is_empty: true })
    }

    fn put(&mut self, text: &str) -> fmt::Result {
        const WIDTH: usize = 100;
        if self.width + text.len() >= WIDTH {
            self.out.write_str("\n  ")?;
            self.width = 2;
        }
        self.width += text.len() + 1;
        write!(self.out, " {text}")
    }

    /// A multiple of a column, or of its product with another.
    fn term(&mut self, value: f64, column: usize, other: Option<usize>) -> fmt::Result {
        let mut text = String::from(if value < 0.0 {
            "- "
        } else if self.is_empty {
            ""
        } else {
            "+ "
        });
        if value.abs() != 1.0 {
            write!(text, "{} ", Number(value.abs()))?;
        }
        text += &self.columns[column].name;
        match other {
            Some(same) if same == column => text += "^2",
            Some(other) => write!(text, " * {}", self.columns[other].name)?,
            None => {}
        }
        self.is_empty = false;
        self.put(&text)
    }

    /// xᵀQx in brackets, from both triangles of Q, unless it is zero.
    fn products(&mut self, entries: impl Iterator<Item = (usize, usize, f64)>, closing: &str) -> fmt::Result {
        let mut triangle = entries.filter(|entry| entry.0 <= entry.1).peekable();
        if triangle.peek().is_none() {
            return Ok(());
        }
        let opening = if std::mem::replace(&mut self.is_empty, true) { "[" } else { "+ [" };
        self.put(opening)?;
        triangle.try_for_each(|(i, j, value)| self.term(if i == j { value } else { 2.0 * value }, i, Some(j)))?;
        self.put(closing)
    }
}
