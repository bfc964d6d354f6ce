//! What each section of an MPS file means.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::columns::{Columns, FREE};
use super::fields::{Format, Section, heading, is_continuation};
use super::products::Products;
use super::{Mps, MpsRow, as_bound};
use crate::data::lines::Line;
use crate::data::wording::{USE_BINARIES, quoted};
use crate::data::{Request, number};
use crate::diagnostic::{Diagnostic, Span, closest};
use crate::linalg::Csr;

/// How the comments start that open a file from GLPK.
const GLPK_COMMENTS: [&str; 3] = [" Problem:", " Class:", " Rows:"];

/// A fault comes with how far the reading got.
pub fn read<'a>(
    lines: impl Iterator<Item = Line<'a>>,
    format: Format,
    request: &Request,
) -> Result<Mps, (u32, Diagnostic)> {
    let mut reach = 0;
    read_lines(lines.inspect(|line| reach = line.span.start), format, request).map_err(|fault| (reach, fault))
}

fn read_lines<'a>(lines: impl Iterator<Item = Line<'a>>, format: Format, request: &Request) -> Result<Mps, Diagnostic> {
    let mut reader = Reader { request: request.clone(), ..Reader::default() };
    let (mut section, mut fields, mut last) = (Section::Name, Vec::new(), None);
    for (count, line) in lines.enumerate() {
        crate::cancel::checkpoint();
        last = Some(line.span);
        if let Some(comment) = line.text.strip_prefix('*') {
            // PuLP gives the sense nowhere else.
            reader.is_maximized |= count == 0 && comment == "SENSE:Maximize";
            reader.is_from_pyomo |= count == 0 && comment.ends_with("Pyomo MPS Writer");
            reader.glpk_comments +=
                usize::from(GLPK_COMMENTS.get(count).is_some_and(|start| comment.starts_with(start)));
        } else if let Some((next, rest)) = heading(&line, section)? {
            if next == Section::End {
                return reader.finish(&line);
            }
            (section, reader.last_name) = (next, None);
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
    request: Request,
    is_maximized: bool,
    objective_name: Option<&'a str>,
    rows: Vec<Row<'a>>,
    row_numbers: FxHashMap<&'a str, u32>,
    /// Writers leave a column that is in no row out of COLUMNS, so it may first appear under BOUNDS or in the quadratic.
    columns: Columns<'a>,
    columns_span: Span,
    entries: Vec<(u32, u32, f64)>,
    places: FxHashSet<(u32, u32)>,
    /// The name of the one set of right-hand sides, of ranges and of bounds.
    sets: [Option<&'a str>; 3],
    /// The quadratic term of each row that has one. The objective's is under `None`.
    products: BTreeMap<Option<usize>, Products>,
    quadratic_row: Option<usize>,
    /// The column that the line above began with.
    last_name: Option<&'a str>,
    glpk_comments: usize,
    is_from_pyomo: bool,
    /// Whether the columns are between the markers of integers.
    is_marked: bool,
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
            Section::RowMatrix if rest.is_empty() => return Err(line.fault("QCMATRIX needs the name of its row")),
            Section::Triangle | Section::Matrix | Section::RowMatrix => {
                let row = (!rest.is_empty()).then(|| find_row(line, &self.row_numbers, rest)).transpose()?;
                self.quadratic_row = row.map(|row| row as usize).filter(|&row| Some(row) != self.objective());
                if let Some(first) = self.products.insert(self.quadratic_row, Products::new(section, line.span)) {
                    return Err(line.fault("this row has a second quadratic section").label(first.span, "the first"));
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn data(&mut self, section: Section, line: &Line, fields: &mut Vec<&'a str>) -> Result<(), Diagnostic> {
        // A later field that starts with `$`, and is not a name, opens a comment.
        let is_name = |field: &str| self.row_numbers.contains_key(field) || self.columns.has(field);
        if let Some(at) = fields.iter().skip(2).position(|field| field.starts_with('$') && !is_name(field)) {
            fields.truncate(at + 2);
        }
        let is_quadratic = matches!(section, Section::Triangle | Section::Matrix | Section::RowMatrix);
        if is_quadratic || section == Section::Columns {
            if let Some(name) = self.last_name.filter(|_| fields.len().is_multiple_of(2) && is_continuation(line)) {
                fields.insert(0, name);
            }
            self.last_name = fields.first().copied();
        }
        let form = match (section, &fields[..]) {
            (Section::Rows, &[kind, name]) => return self.row(line, kind, name),
            (Section::Rows, _) => "a type (N, L, G or E) and a name",
            (Section::Columns, &[_, "'MARKER'", marker @ ("'INTORG'" | "'INTEND'")]) => {
                (self.is_marked, self.last_name) = (marker == "'INTORG'", None);
                return Ok(());
            }
            (Section::Columns, &[.., "'SOSORG'" | "'SOSEND'"]) => {
                return Err(line.fault("special ordered sets are not supported").help(USE_BINARIES));
            }
            (Section::Columns, &[_, "'MARKER'", ..]) => "a name, 'MARKER', and 'INTORG' or 'INTEND', if it is a marker",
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
            (_, &[column, ref pairs @ ..]) if is_quadratic && matches!(pairs.len(), 2 | 4) => {
                return self.products(line, column, pairs);
            }
            _ if is_quadratic => "two columns and a value",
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

    fn coefficients(&mut self, line: &Line, name: &'a str, pairs: &[&str]) -> Result<(), Diagnostic> {
        let column = self.columns.number(name, line.span);
        if self.is_marked {
            self.columns.make_whole(column, false);
        }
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
            "UP" | "LO" | "FX" | "LI" | "UI" => true,
            "FR" | "MI" | "PL" | "BV" => false,
            "SC" | "SI" => {
                let what = if kind == "SC" { "semicontinuous" } else { "semi-integer" };
                let message = format!("the bound type {kind} makes a variable {what}, which is not supported");
                return Err(line.fault(message).help(USE_BINARIES));
            }
            _ => {
                let message = format!("{} is not a type of bound", quoted(&kind));
                return Err(line.fault(message).help("the types are LO, UP, FX, FR, MI, PL, BV, LI and UI"));
            }
        };
        let is_column = |name: &str| self.columns.has(name);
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
        let number = self.columns.number(name, line.span);
        self.keep_to_one_set(2, line, set)?;
        let value = if needs_value { side(line, value)? } else { 0.0 };
        let bounds = match kind.as_str() {
            "BV" => [Some(0.0), Some(1.0)],
            "UP" | "UI" => [None, Some(value)],
            "PL" => [None, FREE[1]],
            "LO" | "LI" => [Some(value), None],
            "MI" => [FREE[0], None],
            "FX" => [Some(value); 2],
            _ => FREE,
        };
        if bounds[0] == FREE[1] || bounds[1] == FREE[0] {
            return Err(line.fault(format!("this bound makes {} infinite", quoted(name))));
        }
        if matches!(kind.as_str(), "BV" | "LI" | "UI") {
            self.columns.make_whole(number, false);
        }
        self.columns.bound(number, bounds, line.span, &self.request)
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

    fn products(&mut self, line: &Line, name: &'a str, pairs: &[&'a str]) -> Result<(), Diagnostic> {
        let first = self.columns.number(name, line.span);
        for pair in pairs.chunks(2) {
            let (second, value) = (self.columns.number(pair[0], line.span), line.number(pair[1])?);
            let products = self.products.get_mut(&self.quadratic_row).expect("the section has been opened");
            if let Some(earlier) = products.insert((first, second), value, line.span) {
                let message = format!("the product of {} and {} is given twice", quoted(name), quoted(pair[0]));
                return Err(line.fault(message).label(earlier, "first given here"));
            }
        }
        Ok(())
    }

    /// The row that OBJNAME names, or else the first N row.
    fn objective(&self) -> Option<usize> {
        self.rows.iter().position(|row| row.kind == b'N' && self.objective_name.is_none_or(|name| name == row.name))
    }

    fn finish(mut self, end: &Line) -> Result<Mps, Diagnostic> {
        let marked = self.columns.bound_marked();
        let columns = std::mem::take(&mut self.columns).finish(&self.request)?;
        let (objective, size) = (self.objective(), columns.len());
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
        let mut warnings = Vec::from_iter(marked);
        // Pyomo lists the whole matrix in the section that is meant for one triangle.
        let both = self.request.option("triangles").or(self.is_from_pyomo.then_some("mirror"));
        let quadratic =
            |row: Option<usize>| self.products.get(&row).map_or(Ok(Vec::new()), |products| products.symmetric(both));
        let others = self.rows.iter().enumerate().filter(|(at, _)| Some(*at) != objective);
        let rows = others.map(|(at, row)| row.bounded(quadratic(Some(at))?)).collect::<Result<Vec<_>, _>>()?;
        let mut hessian = Csr::from_triplets(size, size, &quadratic(None)?);
        hessian.values.iter_mut().for_each(|value| *value *= 2.0);
        let objective = objective.map(|row| &self.rows[row]);
        Ok(Mps {
            is_maximized: self.is_maximized,
            objective_span: objective.map(|row| row.span),
            cost,
            constant: self.constant(objective, &mut warnings),
            quadratic: hessian,
            quadratic_span: self.products.get(&None).map(|products| products.span),
            matrix: Csr::from_triplets(rows.len(), size, &self.entries),
            rows,
            columns,
            columns_span: self.columns_span,
            warnings,
        })
    }

    /// The objective's constant. Most programs take the right-hand side of its row for minus that.
    fn constant(&self, objective: Option<&Row>, warnings: &mut Vec<Diagnostic>) -> f64 {
        let Some((rhs, row)) = objective.and_then(|row| Some((row.rhs?, row))).filter(|(rhs, _)| *rhs != 0.0) else {
            return 0.0;
        };
        if self.glpk_comments < GLPK_COMMENTS.len() {
            return -rhs;
        }
        let message = format!("the objective's constant is read as {rhs}, since GLPK wrote this file");
        let help = format!("other programs read it as {}; for that, remove the comments that open the file", -rhs);
        warnings.push(Diagnostic::warning(message).at(row.span).help(help));
        rhs
    }
}

impl Row<'_> {
    fn bounded(&self, quadratic: Vec<(u32, u32, f64)>) -> Result<MpsRow, Diagnostic> {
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
        Ok(MpsRow { name: self.name.to_owned(), span: self.span, lower, upper, free_constant, quadratic })
    }
}

/// A bound or a right-hand side, which may be infinite.
fn side(line: &Line, word: &str) -> Result<f64, Diagnostic> {
    number::infinite(word).map_or_else(|| line.number(word), Ok).map(as_bound)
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
