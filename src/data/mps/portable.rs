//! Restates a problem in the part of the MPS and LP formats on which all readers agree.

use std::fmt;

use super::names::make_portable;
use super::{Mps, MpsColumn, MpsRow, NO_BOUND};
use crate::data::write::Number;
use crate::diagnostic::{Diagnostic, Span};

/// A problem that is ready to be written. Its constant is zero, its bounds do not cross, and it has a column and a row.
pub struct Portable {
    pub mps: Mps,
    pub objective: String,
}

impl Portable {
    /// A row keeps two different sides only if it `is_ranged`.
    pub fn new(mut mps: Mps, is_ranged: fn(&MpsRow) -> bool) -> Result<Portable, Diagnostic> {
        check_sizes(&mps)?;
        // Readers differ over a constant's sign in an MPS file, and some refuse one in an LP file.
        if mps.constant != 0.0 || mps.columns.is_empty() {
            let (name, span) = ("_constant".to_owned(), Span::default());
            mps.columns.push(MpsColumn { name, span, lower: 1.0, upper: 1.0, is_whole: false });
            mps.cost.push(std::mem::take(&mut mps.constant));
            mps.quadratic.push_row([]);
            mps.matrix.cols += 1;
        }
        for at in 0..mps.rows.len() {
            let row = &mut mps.rows[at];
            if row.lower.is_finite() && row.upper.is_finite() && row.lower != row.upper && !is_ranged(row) {
                let upper = MpsRow { name: format!("{}.hi", row.name), lower: f64::NEG_INFINITY, ..row.clone() };
                (row.upper, row.name) = (f64::INFINITY, format!("{}.lo", row.name));
                mps.rows.push(upper);
                mps.matrix.push_row(Vec::from_iter(mps.matrix.row(at).map(|(column, value)| (column as u32, value))));
            }
        }
        for (at, column) in (0..).zip(&mut mps.columns) {
            if column.is_whole {
                (column.lower, column.upper) = (round_up(column.lower), -round_up(-column.upper));
            }
            if column.lower > column.upper {
                let (name, upper) =
                    (format!("{}.hi", column.name), std::mem::replace(&mut column.upper, f64::INFINITY));
                mps.rows.push(MpsRow { name, lower: f64::NEG_INFINITY, upper, ..MpsRow::default() });
                mps.matrix.push_row([(at, 1.0)]);
            }
        }
        if mps.rows.is_empty() {
            mps.rows.push(MpsRow { name: "_always".to_owned(), upper: f64::INFINITY, ..MpsRow::default() });
            mps.matrix.push_row([]);
        }
        let mut objective = "objective".to_owned();
        make_portable(mps.columns.iter_mut().map(|column| &mut column.name));
        make_portable(mps.rows.iter_mut().map(|row| &mut row.name).chain([&mut objective]));
        Ok(Portable { mps, objective })
    }
}

/// The comment that opens a file.
impl fmt::Display for Portable {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Mps { columns, rows, .. } = &self.mps;
        let whole = columns.iter().filter(|column| column.is_whole).count();
        let quadratic = rows.iter().filter(|row| !row.quadratic.is_empty()).count();
        let (version, columns, rows) = (env!("CARGO_PKG_VERSION"), columns.len(), rows.len());
        write!(
            out,
            "Written by optc {version}. Columns: {columns}, whole: {whole}. Rows: {rows}, quadratic: {quadratic}."
        )
    }
}

/// The least whole number that is not below a bound, but for that bound's rounding, as in `0.1 * 30`.
fn round_up(bound: f64) -> f64 {
    if (bound - bound.round()).abs() <= (1e-9 * bound.abs()).min(1e-7) { bound.round() } else { bound.ceil() }
}

/// Refuses a number that readers would take for infinity.
fn check_sizes(mps: &Mps) -> Result<(), Diagnostic> {
    fn check(numbers: impl IntoIterator<Item = f64>, span: Option<Span>) -> Result<(), Diagnostic> {
        let Some(number) = numbers.into_iter().find(|number| number.is_nan() || number.abs() >= NO_BOUND) else {
            return Ok(());
        };
        let message = format!("this gives the number {}, and readers take 1e20 or more for infinity", Number(number));
        Err(Diagnostic { span, ..Diagnostic::error(message).help("rescale the model, or write `inf` for no bound") })
    }
    let sides = |lower: f64, upper: f64| {
        [(lower, f64::NEG_INFINITY), (upper, f64::INFINITY)].into_iter().filter(|it| it.0 != it.1).map(|it| it.0)
    };
    mps.columns.iter().try_for_each(|column| check(sides(column.lower, column.upper), Some(column.span)))?;
    for (at, row) in mps.rows.iter().enumerate() {
        let entries = mps.matrix.row(at).map(|entry| entry.1).chain(row.quadratic.iter().map(|entry| entry.2));
        check(sides(row.lower, row.upper).chain(entries), Some(row.span))?;
    }
    check(mps.cost.iter().chain(&mps.quadratic.values).chain([&mps.constant]).copied(), mps.objective_span)
}

/// The text of a file, which is given up if the memory runs out.
pub fn text_of(write: impl FnOnce(&mut dyn fmt::Write) -> fmt::Result) -> String {
    struct Text(String);
    impl fmt::Write for Text {
        fn write_str(&mut self, more: &str) -> fmt::Result {
            if more.len() > self.0.capacity() - self.0.len() {
                crate::memory::demand(2 * self.0.capacity());
            }
            self.0.write_str(more)
        }
    }
    let mut text = Text(String::new());
    write(&mut text).expect("writing to a string cannot fail");
    text.0
}
