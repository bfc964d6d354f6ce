//! LP files, as CPLEX defined them and Gurobi, HiGHS, GLPK, PuLP and Pyomo write them.

mod cursor;
mod tokens;
mod writer;

use rustc_hash::FxHashMap;

use super::Request;
use super::file::count;
use super::limits::LINES;
use super::mps::columns::{Bounds, Columns, FREE};
use super::mps::{Mps, MpsRow};
use super::wording::{USE_BINARIES, quoted};
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::linalg::Csr;
use cursor::{Heading, LpCursor};
use tokens::Lexeme::{self, Mark};
use tokens::{Comparison, LpTokens};

pub use writer::lp_text;

/// Whether text under any name opens and closes as an LP file does.
pub fn is_likely(text: &str) -> bool {
    let ends = text.trim_end().lines().next_back().is_some_and(|line| line.trim().eq_ignore_ascii_case("end"));
    ends && matches!(
        LpCursor::new(LpTokens::new(FileId(0), text, false)).heading(),
        Some((Heading::Minimize | Heading::Maximize, _))
    )
}

/// The columns are in the order in which the file first names them.
pub fn parse_lp(file: FileId, text: &str, request: &Request) -> Result<Mps, Diagnostic> {
    request.allow(&["negative_upper", "repeated_bounds", "dialect", "encoding"], "an LP file")?;
    LINES.check(count(text.as_bytes(), |byte| byte == b'\n'))?;
    let mut comments = text.lines().take_while(|line| line.starts_with('\\'));
    let is_gurobis = match request.option("dialect") {
        Some(dialect) => dialect == "gurobi",
        None if comments.any(|line| line.contains("LP format - for model browsing")) => true,
        None => LpTokens::new(file, text, false).refuse_doubtful_names().map(|()| false)?,
    };
    let (columns, rows, row_names, matrix, bounds_span) = Default::default();
    let at = LpCursor::new(LpTokens::new(file, text, is_gurobis));
    let mut reader = LpReader { at, request, is_gurobis, columns, rows, row_names, matrix, bounds_span };
    let Some((sense @ (Heading::Minimize | Heading::Maximize), after)) = reader.at.heading() else {
        return Err(reader.at.expected("`Minimize` or `Maximize`").help("an LP file opens with its objective"));
    };
    let start = std::mem::replace(&mut reader.at, after).token.span;
    if text[after.token.span.start as usize..].starts_with("multi-objectives") {
        return Err(Diagnostic::error("several objectives are not supported").at(start).help("write them as one sum"));
    }
    reader.at.label();
    let objective = reader.terms()?;
    let span = start.to(reader.at.last);
    reader.sections()?;
    reader.finish(sense == Heading::Maximize, objective, span)
}

#[derive(Default)]
struct Terms {
    linear: Vec<(u32, f64)>,
    /// As in [`MpsRow`].
    quadratic: Vec<(u32, u32, f64)>,
    constant: f64,
}

struct LpReader<'a> {
    at: LpCursor<'a>,
    request: &'a Request,
    is_gurobis: bool,
    columns: Columns<'a>,
    rows: Vec<MpsRow>,
    row_names: FxHashMap<&'a str, Span>,
    matrix: Csr,
    bounds_span: Option<Span>,
}

impl LpReader<'_> {
    fn sections(&mut self) -> Result<(), Diagnostic> {
        loop {
            let Some((heading, after)) = self.at.heading() else {
                let is_over = self.at.token.lexeme == Lexeme::End;
                return Err(self.at.expected(if is_over { "`End`" } else { "`+`, `-` or `Subject To`" }));
            };
            let span = std::mem::replace(&mut self.at, after).token.span.to(after.last);
            let refuse = |message: &str, help: &str| Err(Diagnostic::error(message).at(span).help(help));
            match heading {
                Heading::End if self.at.token.lexeme == Lexeme::End => return Ok(()),
                Heading::End => return refuse("the file goes on after `End`", "remove the rest, or rename this"),
                Heading::Minimize | Heading::Maximize => {
                    return refuse("there is a second objective", "write them as one sum");
                }
                Heading::Bounds => self.bounds_span = Some(span),
                _ => {}
            }
            while !self.at.is_at_section_end() {
                crate::cancel::checkpoint();
                match heading {
                    Heading::Discrete(what) => return refuse(&format!("{what} are not supported"), USE_BINARIES),
                    Heading::Whole { is_binary } => {
                        let number = self.column()?;
                        self.columns.make_whole(number, is_binary);
                    }
                    Heading::Bounds => self.bound()?,
                    _ => self.constraint()?,
                }
            }
        }
    }

    fn column(&mut self) -> Result<u32, Diagnostic> {
        if self.at.token.lexeme != Lexeme::Name || self.at.is_at_section_end() {
            return Err(self.at.expected("a variable"));
        }
        let token = self.at.advance();
        Ok(self.columns.number(token.text, token.span))
    }

    fn coefficient(&mut self) -> Result<Option<f64>, Diagnostic> {
        let Lexeme::Number(value) = self.at.token.lexeme else { return Ok(None) };
        if value.is_infinite() {
            return Err(self.at.expected("a number below 1.8e308"));
        }
        self.at.advance();
        Ok(Some(value))
    }

    /// Terms with signs between them. There may be none.
    fn terms(&mut self) -> Result<Terms, Diagnostic> {
        let mut terms = Terms::default();
        let is_empty = matches!(self.at.token.lexeme, Lexeme::Comparison(_)) || self.at.is_at_section_end();
        let mut next_sign = (!is_empty).then(|| self.at.sign().unwrap_or(1.0));
        while let Some(sign) = next_sign {
            let number = self.coefficient()?;
            let is_factor = number.is_some() && self.at.eat(Mark('*'));
            let is_name = self.at.token.lexeme == Lexeme::Name && !self.at.is_at_section_end();
            let weight = sign * number.unwrap_or(1.0);
            if self.at.eat(Mark('[')) {
                self.products(weight, &mut terms)?;
            } else if is_name || is_factor || number.is_none() {
                terms.linear.push((self.column()?, weight));
            } else {
                terms.constant += weight;
            }
            if matches!(self.at.token.lexeme, Mark('*' | '^')) {
                return Err(self.at.expected("a linear term").help("write products in brackets: [ x ^ 2 + 3 x * y ]"));
            }
            next_sign = self.at.sign();
        }
        Ok(terms)
    }

    /// The rest of `[ x ^ 2 + 3 x * y ]`, and the `/ 2` that follows it in an objective.
    fn products(&mut self, mut scale: f64, terms: &mut Terms) -> Result<(), Diagnostic> {
        let mut products = Vec::new();
        while !self.at.eat(Mark(']')) {
            let sign = self.at.sign().or(products.is_empty().then_some(1.0));
            let sign = sign.ok_or_else(|| self.at.expected("`+`, `-` or `]`"))?;
            let number = self.coefficient()?.inspect(|_| _ = self.at.eat(Mark('*')));
            let first = self.column()?;
            let second = if self.at.eat(Mark('*')) {
                self.column()?
            } else if self.at.eat(Mark('^')) && self.at.eat(Lexeme::Number(2.0)) {
                first
            } else {
                return Err(self.at.expected("`^ 2`, or `*` and a variable"));
            };
            products.push((first, second, sign * number.unwrap_or(1.0)));
        }
        if self.at.eat(Mark('/')) {
            self.at.eat(Lexeme::Number(2.0)).then(|| scale /= 2.0).ok_or_else(|| self.at.expected("`2`"))?;
        }
        let halves = products.into_iter().map(|(first, second, value)| (first, second, 0.5 * scale * value));
        terms.quadratic.extend(halves.flat_map(|(first, second, half)| [(first, second, half), (second, first, half)]));
        Ok(())
    }

    fn constraint(&mut self) -> Result<(), Diagnostic> {
        const FORM: &str = "a constraint has its variables on the left and a number on the right: `cap: x + 2 y <= 5`";
        let (start, name) = (self.at.token.span, self.at.label());
        let mut ahead = self.at;
        // In `0 >= -1`, which stands for an empty row, the first number opens no range.
        let is_constant = ahead.left_side().is_some() && ahead.side().is_some() && ahead.token.starts_line;
        let left = if is_constant { None } else { self.at.left_side() };
        let mut terms = self.terms()?;
        let comparison =
            self.at.comparison().ok_or_else(|| self.at.expected("`+`, `-`, `<=`, `>=` or `=`").help(FORM))?;
        let right = (comparison, self.at.side().ok_or_else(|| self.at.expected("a number").help(FORM))?);
        let span = start.to(self.at.last);
        if self.at.token.lexeme == Mark('→') {
            return Err(Diagnostic::error("indicator constraints are not supported").at(span).help(USE_BINARIES));
        }
        if !(self.at.token.starts_line || self.at.token.lexeme == Lexeme::End || self.at.is_at_label()) {
            return Err(self.at.expected("the end of the line").help(FORM));
        }
        if self.is_gurobis && terms.constant != 0.0 {
            let fault =
                Diagnostic::error("Gurobi writes no constant on the left, so a variable here is named by a number");
            return Err(fault
                .at(span)
                .help("write the problem as an MPS file; if it is a constant, add `--read dialect=cplex`"));
        }
        let [lower, upper] = interval(left, Some(right), span)?;
        let (lower, upper) = (lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY));
        if lower > upper {
            return Err(Diagnostic::error("the lower side of this range is above its upper side").at(span));
        }
        if let Some((name, first)) = name.and_then(|name| Some((name, self.row_names.insert(name, span)?))) {
            let message = format!("there are two constraints named {}", quoted(name));
            return Err(Diagnostic::error(message).at(span).label(first, "the first"));
        }
        self.matrix.push_unsorted(&mut terms.linear);
        self.rows.push(MpsRow {
            name: name.unwrap_or_default().to_owned(),
            span,
            lower: lower - terms.constant,
            upper: upper - terms.constant,
            free_constant: (lower == f64::NEG_INFINITY && upper == f64::INFINITY).then_some(terms.constant),
            quadratic: terms.quadratic,
        });
        Ok(())
    }

    fn bound(&mut self) -> Result<(), Diagnostic> {
        const FORM: &str = "a bound is written `x <= 4`, `x >= -inf`, `1 <= x <= 4`, `x = 2` or `x free`";
        let (start, left) = (self.at.token.span, self.at.left_side());
        let number = self.column().map_err(|fault| fault.help(FORM))?;
        let bounds = if left.is_none() && self.at.eat_word("free") {
            FREE
        } else {
            let right = match self.at.comparison() {
                Some(comparison) => {
                    Some((comparison, self.at.side().ok_or_else(|| self.at.expected("a number").help(FORM))?))
                }
                None if left.is_none() => return Err(self.at.expected("`<=`, `>=`, `=` or `free`").help(FORM)),
                None => None,
            };
            interval(left, right, start.to(self.at.last))?
        };
        self.columns.bound(number, bounds, start.to(self.at.last), self.request)
    }

    fn finish(mut self, is_maximized: bool, objective: Terms, span: Span) -> Result<Mps, Diagnostic> {
        let columns = self.columns.finish(self.request)?;
        let size = columns.len();
        if size == 0 {
            return Err(Diagnostic::error("the problem has no variables").at(span));
        }
        for (number, row) in (1..).zip(&mut self.rows).filter(|(_, row)| row.name.is_empty()) {
            row.name = format!("c{number}");
            while self.row_names.contains_key(row.name.as_str()) {
                row.name.push('_');
            }
        }
        let mut cost = vec![0.0; size];
        objective.linear.iter().for_each(|&(column, value)| cost[column as usize] += value);
        let mut quadratic = Csr::from_triplets(size, size, &objective.quadratic);
        quadratic.values.iter_mut().for_each(|value| *value *= 2.0);
        let sums = [&cost[..], &quadratic.values, &self.matrix.values, &[objective.constant]];
        if !sums.into_iter().flatten().all(|value| value.is_finite()) {
            return Err(Diagnostic::error("some coefficients add up to a number that is too large").at(span));
        }
        self.matrix.cols = size;
        Ok(Mps {
            is_maximized,
            objective_span: Some(span),
            cost,
            constant: objective.constant,
            quadratic,
            quadratic_span: Some(span),
            warnings: Vec::new(),
            rows: self.rows,
            matrix: self.matrix,
            columns_span: self.bounds_span.unwrap_or(span),
            columns,
        })
    }
}

type Limiting = Option<(Comparison, f64)>;

/// The lower and the upper bound that one or two sides give.
fn interval(left: Limiting, right: Limiting, span: Span) -> Result<Bounds, Diagnostic> {
    let (mut lower, mut upper) = (None, None);
    for (comparison, value) in left.into_iter().chain(right) {
        let is_second = (comparison != Comparison::AtMost && lower.replace(value).is_some())
            || (comparison != Comparison::AtLeast && upper.replace(value).is_some());
        if is_second {
            return Err(Diagnostic::error("the two comparisons of a range must point the same way").at(span));
        }
    }
    if lower == Some(f64::INFINITY) || upper == Some(f64::NEG_INFINITY) {
        let fault = Diagnostic::error("only an infinite value meets this");
        return Err(fault.at(span).help("a value of 1e20 or more stands for infinity"));
    }
    Ok([lower, upper])
}
