//! The matrix of a quadratic term, from a section that lists one triangle of it or both.

use rustc_hash::FxHashMap;

use super::fields::Section;
use crate::diagnostic::{Diagnostic, Span};

/// The two halves of a matrix may differ by the rounding of their printing.
const ROUNDING: f64 = 1e-6;

pub struct Products {
    section: Section,
    /// The section's heading.
    pub span: Span,
    entries: FxHashMap<(u32, u32), (f64, Span)>,
}

impl Products {
    pub fn new(section: Section, span: Span) -> Self {
        Self { section, span, entries: FxHashMap::default() }
    }

    /// Adds an entry, and returns the line that gave it before, if one did.
    pub fn insert(&mut self, place: (u32, u32), value: f64, line: Span) -> Option<Span> {
        self.entries.insert(place, (value, line)).map(|(_, earlier)| earlier)
    }

    /// Both triangles of the Q for which the term is xᵀQx, in order. `both` is the option `triangles`.
    pub fn symmetric(&self, both: Option<&str>) -> Result<Vec<(u32, u32, f64)>, Diagnostic> {
        let mirror = |row: u32, column: u32| self.entries.get(&(column, row)).map(|entry| entry.0);
        let mirrored =
            self.entries.iter().filter(|((row, column), _)| row != column && mirror(*row, *column).is_some());
        let first = mirrored.map(|(_, (_, span))| *span).min_by_key(|span| span.start);
        let is_whole = match (first, both) {
            _ if self.section != Section::Triangle => true,
            (Some(span), None) => {
                return Err(Diagnostic::error("this product is given twice, in both triangles of a section that lists one")
                    .at(span)
                    .help("solvers differ over this: add `--read triangles=mirror` if the whole matrix is listed, or `=add` if the two add up"));
            }
            (first, both) => first.is_some() && both == Some("mirror"),
        };
        let scale = if self.section == Section::RowMatrix { 1.0 } else { 0.5 };
        let (mut triplets, mut lopsided) = (Vec::with_capacity(self.entries.len()), Vec::new());
        for (&(row, column), &(value, span)) in &self.entries {
            let other = mirror(row, column).unwrap_or(0.0);
            if is_whole && (value - other).abs() > ROUNDING * value.abs().max(other.abs()) {
                lopsided.push(span);
            }
            let entry = scale * if is_whole || row == column { value.midpoint(other) } else { value + other };
            triplets.push((row, column, entry));
            triplets.extend(mirror(row, column).is_none().then_some((column, row, entry)));
        }
        if let Some(span) = lopsided.into_iter().min_by_key(|span| span.start) {
            let help = match self.section {
                Section::Triangle => "list each product once, or list both triangles in full",
                Section::Matrix => "QMATRIX lists both triangles; to list one, name the section QUADOBJ",
                _ => "QCMATRIX lists both triangles, each with half of a product's coefficient",
            };
            return Err(Diagnostic::error("this entry has no equal one across the diagonal").at(span).help(help));
        }
        triplets.sort_unstable_by_key(|&(row, column, _)| (row, column));
        Ok(triplets)
    }
}
