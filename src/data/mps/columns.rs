//! The columns of an MPS or LP file, and the bounds on which solvers disagree.

use rustc_hash::FxHashMap;

use super::MpsColumn;
use crate::data::Request;
use crate::data::wording::quoted;
use crate::diagnostic::{Diagnostic, Span};

/// The lower and the upper bound that one line gives.
pub type Bounds = [Option<f64>; 2];

pub const FREE: Bounds = [Some(f64::NEG_INFINITY), Some(f64::INFINITY)];

#[derive(Default)]
pub struct Columns<'a> {
    list: Vec<MpsColumn>,
    numbers: FxHashMap<&'a str, u32>,
    /// The line that gave a column's lower bound, 0, or its upper one, 1. A free column has `None`, and may be narrowed.
    given: FxHashMap<(u32, usize), Option<Span>>,
    binary: Vec<u32>,
}

impl<'a> Columns<'a> {
    pub fn has(&self, name: &str) -> bool {
        self.numbers.contains_key(name)
    }

    /// The number of a column, which is added if it is new.
    pub fn number(&mut self, name: &'a str, span: Span) -> u32 {
        *self.numbers.entry(name).or_insert_with(|| {
            self.list.push(MpsColumn {
                name: name.to_owned(),
                span,
                lower: 0.0,
                upper: f64::INFINITY,
                is_whole: false,
            });
            self.list.len() as u32 - 1
        })
    }

    pub fn bound(&mut self, number: u32, bounds: Bounds, span: Span, request: &Request) -> Result<(), Diagnostic> {
        let column = &mut self.list[number as usize];
        column.span = span;
        for (side, bound) in [&mut column.lower, &mut column.upper].into_iter().enumerate() {
            let Some(value) = bounds[side] else { continue };
            match (self.given.get(&(number, side)), request.option("repeated_bounds")) {
                (Some(&Some(first)), None) if value != *bound => {
                    let message =
                        format!("the {} bound of {} is given twice", ["lower", "upper"][side], quoted(&column.name));
                    return Err(Diagnostic::error(message).at(span).label(first, "first given here").help(
                        "solvers differ over which counts: keep one, or add `--read repeated_bounds=first` or `=last`",
                    ));
                }
                (Some(Some(_)), Some("first")) => continue,
                _ => *bound = value,
            }
            self.given.insert((number, side), (bounds != FREE).then_some(span));
        }
        Ok(())
    }

    pub fn make_whole(&mut self, number: u32, is_binary: bool) {
        self.list[number as usize].is_whole = true;
        self.binary.extend(is_binary.then_some(number));
    }

    /// In an MPS file, an integer column with no line under BOUNDS is binary. A few solvers differ, so it gets a warning.
    pub fn bound_marked(&mut self) -> Option<Diagnostic> {
        let is_bare = |&number: &u32| (0..2).all(|side| !self.given.contains_key(&(number, side)));
        let bare: Vec<u32> =
            (0..self.list.len() as u32).filter(|&number| self.list[number as usize].is_whole).filter(is_bare).collect();
        let first = &self.list[*bare.first()? as usize];
        let message = format!("integer columns with no bounds, such as {}, are read as binary", quoted(&first.name));
        self.binary.extend(bare);
        Some(Diagnostic::warning(message).at(first.span).help("for no upper bound, give each a bound of type PL"))
    }

    /// Some solvers let a negative upper bound lift the default lower bound of zero, and others find no solution.
    pub fn finish(mut self, request: &Request) -> Result<Vec<MpsColumn>, Diagnostic> {
        let is_lone =
            |(number, column): &(u32, &mut MpsColumn)| column.upper < 0.0 && !self.given.contains_key(&(*number, 0));
        for (_, column) in (0..).zip(&mut self.list).filter(is_lone) {
            let Some(meant) = request.option("negative_upper") else {
                let message =
                    format!("{} has a negative upper bound, and no lower bound is given", quoted(&column.name));
                return Err(Diagnostic::error(message).at(column.span).help(
                    "solvers differ over this: give one, or add `--read negative_upper=free` for none or `=zero` for 0",
                ));
            };
            column.lower = if meant == "free" { f64::NEG_INFINITY } else { 0.0 };
        }
        for number in self.binary {
            let column = &mut self.list[number as usize];
            (column.lower, column.upper) = (column.lower.max(0.0), column.upper.min(1.0));
        }
        Ok(self.list)
    }
}
