//! What each section of an MPS file means.

use rustc_hash::{FxHashMap, FxHashSet};

use super::fields::{Format, Section, heading};
use super::{Mps, MpsColumn, MpsRow};
use crate::data::lines::Line;
use crate::data::number;
use crate::data::wording::quoted;
use crate::diagnostic::{Diagnostic, Span, closest};
use crate::linalg::Csr;

/// Writers put 1e20, 1e30 or more for a bound that is absent.
const NO_BOUND: f64 = 1e20;

const CONTINUOUS_ONLY: &str = "optc solves continuous problems; use a mixed-integer solver, or remove this to relax it";

pub fn read<'a>(lines: impl Iterator<Item = Line<'a>>, format: Format) -> Result<Mps, Diagnostic> {
    let (mut reader, mut section, mut fields) = (Reader::default(), Section::Name, Vec::new());
    let mut last = None;
    for (count, line) in lines.enumerate() {
        last = Some(line.span);
        if let Some(comment) = line.text.strip_prefix('*') {
            // PuLP gives the sense nowhere else.
            reader.is_maximized |= count == 0 && comment == "SENSE:Maximize";
        } else if let Some((next, rest)) = heading(&line, section)? {
            if next == Section::End {
                return reader.finish(&line);
            }
            section = next;
            reader.open(section, &line, rest)?;
        } else if matches!(section, Section::Sense | Section::ObjectiveName) {
            reader.open(section, &line, line.text.trim())?;
        } else {
            format.cut(&line, &mut fields)?;
            reader.data(section, &line, &mut fields)?;
        }
    }
    let fault = Diagnostic::error("the file ends without ENDATA").help("if it was cut short, copy it again");
    Err(Diagnostic { span: last, ..fault })
}

struct Row<'a> {
    name: &'a str,
    span: Span,
    /// `N`, `L`, `G` or `E`.
    kind: u8,
    rhs: Option<f64>,
    range: Option<f64>,
}

#[derive(Default)]
struct Reader<'a> {
    is_maximized: bool,
    objective_name: Option<&'a str>,
    rows: Vec<Row<'a>>,
    row_numbers: FxHashMap<&'a str, u32>,
    columns: Vec<MpsColumn>,
    column_numbers: FxHashMap<&'a str, u32>,
    columns_span: Span,
    has_lower: FxHashSet<u32>,
    entries: Vec<(u32, u32, f64)>,
    places: FxHashSet<(u32, u32)>,
    /// The name of the one set of right-hand sides, of ranges and of bounds.
    sets: [Option<&'a str>; 3],
    quadratic: FxHashMap<(u32, u32), (f64, Span)>,
    quadratic_span: Option<Span>,
}

impl<'a> Reader<'a> {
    fn open(&mut self, section: Section, line: &Line, rest: &'a str) -> Result<(), Diagnostic> {
        match section {
            Section::Sense if !rest.is_empty() => {
                self.is_maximized = match rest.to_uppercase().as_str() {
                    "MAX" | "MAXIMIZE" | "MAXIMISE" => true,
                    "MIN" | "MINIMIZE" | "MINIMISE" => false,
                    _ => return Err(line.fault(format!("the sense {} is neither MIN nor MAX", quoted(rest)))),
                };
            }
            Section::ObjectiveName if !rest.is_empty() => self.objective_name = Some(rest),
            Section::Columns => self.columns_span = line.span,
            Section::Triangle | Section::Matrix => {
                if !rest.is_empty() && self.objective().is_none_or(|row| self.rows[row].name != rest) {
                    return Err(line
                        .fault(format!("a quadratic term in the row {} is not supported", quoted(rest)))
                        .help("only the objective may be quadratic here; write the problem as a .opt model"));
                }
                self.quadratic_span = Some(line.span);
            }
            _ => {}
        }
        Ok(())
    }

    fn data(&mut self, section: Section, line: &Line, fields: &mut Vec<&'a str>) -> Result<(), Diagnostic> {
        // A later field that starts with `$`, and is not a name, opens a comment.
        let is_name = |field: &str| self.row_numbers.contains_key(field) || self.column_numbers.contains_key(field);
        if let Some(at) = fields.iter().skip(2).position(|field| field.starts_with('$') && !is_name(field)) {
            fields.truncate(at + 2);
        }
        let form = match (section, &fields[..]) {
            (Section::Rows, &[kind, name]) => return self.row(line, kind, name),
            (Section::Rows, _) => "a type (N, L, G or E) and a name",
            (Section::Columns, &[_, "'MARKER'", ..]) => {
                return Err(line.fault("this marks integer variables, which are not supported").help(CONTINUOUS_ONLY));
            }
            (Section::Columns, &[column, ref pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                return self.coefficients(line, column, pairs);
            }
            (Section::Columns, _) => "a column's name, then one or two pairs of a row and a value",
            (Section::Rhs | Section::Ranges, fields) if (2..=5).contains(&fields.len()) => {
                return self.sides(section, line, fields);
            }
            (Section::Rhs | Section::Ranges, _) => "a set's name, then one or two pairs of a row and a value",
            (Section::Bounds, &[kind, ref rest @ ..]) if (1..=3).contains(&rest.len()) => {
                return self.bound(line, kind, rest);
            }
            (Section::Bounds, _) => "a type, a set's name, a column and a value",
            (Section::Triangle | Section::Matrix, &[column, ref pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                return self.products(section, line, column, pairs);
            }
            (Section::Triangle | Section::Matrix, _) => "two columns and a value",
            _ => return Err(line.fault("this line is in no section").help("an MPS file starts with NAME, then ROWS")),
        };
        Err(line.fault("this line has the wrong number of fields").help(format!("a line of this section has {form}")))
    }

    fn row(&mut self, line: &Line, kind: &str, name: &'a str) -> Result<(), Diagnostic> {
        let &[kind @ (b'N' | b'L' | b'G' | b'E')] = kind.to_uppercase().as_bytes() else {
            return Err(line
                .fault(format!("{} is not a type of row", quoted(kind)))
                .help("the types are N, L, G and E"));
        };
        if let Some(first) = self.row_numbers.insert(name, self.rows.len() as u32) {
            let first = self.rows[first as usize].span;
            return Err(line.fault(format!("there are two rows named {}", quoted(name))).label(first, "the first"));
        }
        self.rows.push(Row { name, span: line.span, kind, rhs: None, range: None });
        Ok(())
    }

    /// The number of a column, which is added if it is new. Writers leave a column that is in no row out of
    /// COLUMNS, so it may first appear under BOUNDS or in the quadratic.
    fn column(&mut self, line: &Line, name: &'a str) -> u32 {
        *self.column_numbers.entry(name).or_insert_with(|| {
            self.columns.push(MpsColumn { name: name.to_owned(), span: line.span, lower: 0.0, upper: f64::INFINITY });
            self.columns.len() as u32 - 1
        })
    }

    fn coefficients(&mut self, line: &Line, name: &'a str, pairs: &[&str]) -> Result<(), Diagnostic> {
        let column = self.column(line, name);
        for pair in pairs.chunks(2) {
            let row = find_row(line, &self.row_numbers, pair[0])?;
            if !self.places.insert((row, column)) {
                return Err(line.fault(format!(
                    "column {} has a second value in row {}",
                    quoted(name),
                    quoted(pair[0])
                )));
            }
            self.entries.push((row, column, line.number(pair[1])?));
        }
        Ok(())
    }

    /// A line of RHS or RANGES. The set's name may be left out.
    fn sides(&mut self, section: Section, line: &Line, fields: &[&'a str]) -> Result<(), Diagnostic> {
        let (set, pairs) = fields.split_at(fields.len() % 2);
        let is_range = section == Section::Ranges;
        self.keep_to_one_set(usize::from(is_range), line, set.first().copied())?;
        for pair in pairs.chunks(2) {
            let row = &mut self.rows[find_row(line, &self.row_numbers, pair[0])? as usize];
            let value = if row.kind == b'N' { line.number(pair[1])? } else { side(line, pair[1])? };
            let (slot, noun) = if is_range { (&mut row.range, "range") } else { (&mut row.rhs, "right-hand side") };
            if slot.replace(value).is_some() {
                return Err(line.fault(format!("row {} has a second {noun}", quoted(pair[0]))));
            }
        }
        Ok(())
    }

    fn bound(&mut self, line: &Line, kind: &str, fields: &[&'a str]) -> Result<(), Diagnostic> {
        let kind = kind.to_uppercase();
        let needs_value = match kind.as_str() {
            "UP" | "LO" | "FX" => true,
            "FR" | "MI" | "PL" => false,
            "BV" | "LI" | "UI" | "SC" | "SI" => {
                let what = if kind == "SC" { "semicontinuous" } else { "integer" };
                let message = format!("the bound type {kind} makes a variable {what}, which is not supported");
                return Err(line.fault(message).help(CONTINUOUS_ONLY));
            }
            _ => {
                let message = format!("{} is not a type of bound", quoted(&kind));
                return Err(line.fault(message).help("the types are LO, UP, FX, FR, MI and PL"));
            }
        };
        let is_column = |name: &str| self.column_numbers.contains_key(name);
        let is_value = |word: &str| side(line, word).is_ok();
        let (set, name, value) = match *fields {
            [set, name, value] if needs_value || is_value(value) => (Some(set), name, value),
            [name, value] if is_value(value) && (needs_value || (is_column(name) && !is_column(value))) => {
                (None, name, value)
            }
            [set, name] if !needs_value => (Some(set), name, ""),
            [name] if !needs_value => (None, name, ""),
            _ if needs_value => return Err(line.fault(format!("a bound of type {kind} needs a column and a value"))),
            _ => return Err(line.fault(format!("a bound of type {kind} has only a set's name and a column"))),
        };
        let number = self.column(line, name);
        self.keep_to_one_set(2, line, set)?;
        let value = if needs_value { side(line, value)? } else { 0.0 };
        let column = &mut self.columns[number as usize];
        column.span = line.span;
        match kind.as_str() {
            // By the format's old rule, a negative upper bound lifts the default lower bound of zero.
            "UP" if value < 0.0 && !self.has_lower.contains(&number) => {
                (column.lower, column.upper) = (f64::NEG_INFINITY, value)
            }
            "UP" => column.upper = value,
            "PL" => column.upper = f64::INFINITY,
            "LO" => column.lower = value,
            "MI" => column.lower = f64::NEG_INFINITY,
            "FX" => (column.lower, column.upper) = (value, value),
            _ => (column.lower, column.upper) = (f64::NEG_INFINITY, f64::INFINITY),
        }
        if !matches!(kind.as_str(), "UP" | "PL") {
            self.has_lower.insert(number);
        }
        if column.lower == f64::INFINITY || column.upper == f64::NEG_INFINITY {
            return Err(line.fault(format!("this bound makes {} infinite", quoted(name))));
        }
        Ok(())
    }

    /// Readers differ over a second set: some pass over it and some merge it.
    fn keep_to_one_set(&mut self, which: usize, line: &Line, set: Option<&'a str>) -> Result<(), Diagnostic> {
        match set.map(|set| (*self.sets[which].get_or_insert(set), set)) {
            Some((first, set)) if first != set => Err(line
                .fault(format!("this section has a second set, {}, after {}", quoted(set), quoted(first)))
                .help("keep only the set to solve with, or give all the lines one name")),
            _ => Ok(()),
        }
    }

    fn products(&mut self, section: Section, line: &Line, name: &'a str, pairs: &[&'a str]) -> Result<(), Diagnostic> {
        let first = self.column(line, name);
        for pair in pairs.chunks(2) {
            let second = self.column(line, pair[0]);
            let entry = (line.number(pair[1])?, line.span);
            if let Some((_, earlier)) = self.quadratic.insert((first, second), entry) {
                return Err(line
                    .fault(format!("the product of {} and {} is given twice", quoted(name), quoted(pair[0])))
                    .label(earlier, "first given here")
                    .help("QUADOBJ lists one triangle of the matrix, and QMATRIX both"));
            }
            if section == Section::Triangle {
                self.quadratic.insert((second, first), entry);
            }
        }
        Ok(())
    }

    /// The row that OBJNAME names, or else the first N row.
    fn objective(&self) -> Option<usize> {
        self.rows.iter().position(|row| row.kind == b'N' && self.objective_name.is_none_or(|name| name == row.name))
    }

    fn finish(mut self, end: &Line) -> Result<Mps, Diagnostic> {
        let (objective, size) = (self.objective(), self.columns.len());
        if let (Some(name), None) = (self.objective_name, objective) {
            return Err(end.fault(format!("OBJNAME names {}, which is not an N row", quoted(name))));
        }
        if size == 0 {
            return Err(end.fault("the problem has no columns"));
        }
        let mut cost = vec![0.0; size];
        if let Some(objective) = objective.map(|row| row as u32) {
            self.entries.iter().filter(|entry| entry.0 == objective).for_each(|entry| cost[entry.1 as usize] = entry.2);
            self.entries.retain(|entry| entry.0 != objective);
            self.entries.iter_mut().for_each(|entry| entry.0 -= u32::from(entry.0 > objective));
        }
        let objective = objective.map(|row| self.rows.remove(row));
        Ok(Mps {
            is_maximized: self.is_maximized,
            objective_span: objective.as_ref().map(|row| row.span),
            cost,
            constant: 0.0 - objective.and_then(|row| row.rhs).unwrap_or(0.0),
            quadratic: self.symmetric()?,
            quadratic_span: self.quadratic_span,
            rows: self.rows.iter().map(Row::bounded).collect::<Result<_, _>>()?,
            matrix: Csr::from_triplets(self.rows.len(), size, &self.entries),
            columns: self.columns,
            columns_span: self.columns_span,
        })
    }

    /// The quadratic's matrix. The two halves of QMATRIX may differ by the rounding of their printing.
    fn symmetric(&self) -> Result<Csr, Diagnostic> {
        const ROUNDING: f64 = 1e-6;
        let (mut triplets, mut lopsided) = (Vec::with_capacity(self.quadratic.len()), Vec::new());
        for (&(row, column), &(value, span)) in &self.quadratic {
            let mirror = self.quadratic.get(&(column, row)).map_or(0.0, |entry| entry.0);
            if (value - mirror).abs() > ROUNDING * value.abs().max(mirror.abs()) {
                lopsided.push(span);
            }
            triplets.push((row, column, value.midpoint(mirror)));
        }
        match lopsided.into_iter().min_by_key(|span| span.start) {
            Some(span) => Err(Diagnostic::error("this entry of QMATRIX has no equal one across the diagonal")
                .at(span)
                .help("QMATRIX lists both triangles; to list one, name the section QUADOBJ")),
            None => Ok(Csr::from_triplets(self.columns.len(), self.columns.len(), &triplets)),
        }
    }
}

impl Row<'_> {
    fn bounded(&self) -> Result<MpsRow, Diagnostic> {
        let (rhs, width) = (self.rhs.unwrap_or(0.0), self.range.map(f64::abs));
        let (lower, upper) = match (self.kind, self.range) {
            (b'N', _) => (f64::NEG_INFINITY, f64::INFINITY),
            (b'L', _) => (width.map_or(f64::NEG_INFINITY, |width| rhs - width), rhs),
            (b'G', _) => (rhs, width.map_or(f64::INFINITY, |width| rhs + width)),
            (_, Some(range)) => (rhs + range.min(0.0), rhs + range.max(0.0)),
            (_, None) => (rhs, rhs),
        };
        if !(lower < f64::INFINITY && upper > f64::NEG_INFINITY) {
            let message = format!("the right-hand side makes row {} infinite", quoted(self.name));
            return Err(Diagnostic::error(message).at(self.span).help("a value of 1e20 or more stands for infinity"));
        }
        let free_constant = (self.kind == b'N').then_some(0.0 - rhs);
        Ok(MpsRow { name: self.name.to_owned(), span: self.span, lower, upper, free_constant })
    }
}

/// A bound or a right-hand side, which may be infinite.
fn side(line: &Line, word: &str) -> Result<f64, Diagnostic> {
    let value = number::infinite(word).map_or_else(|| line.number(word), Ok)?;
    Ok(if value.abs() >= NO_BOUND { f64::INFINITY.copysign(value) } else { value })
}

fn find_row(line: &Line, numbers: &FxHashMap<&str, u32>, name: &str) -> Result<u32, Diagnostic> {
    numbers.get(name).copied().ok_or_else(|| {
        line.fault(format!("there is no row named {}", quoted(name))).help(
            match closest(name, numbers.keys().copied()) {
                Some(meant) => format!("did you mean {}?", quoted(meant)),
                None => "each row must first be listed under ROWS".to_owned(),
            },
        )
    })
}
