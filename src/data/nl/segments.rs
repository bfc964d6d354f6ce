//! What each segment of an `.nl` file means.

use rustc_hash::FxHashSet;

use super::header::{self, Counts};
use super::scanner::Scanner;
use super::{Body, Nl, expression};
use crate::data::Request;
use crate::data::mps::as_bound;
use crate::data::wording::{USE_BINARIES, counted};
use crate::diagnostic::Diagnostic;

/// The suffixes by which a writer puts variables in special ordered sets.
const ORDERED_SETS: [&str; 2] = ["sos", "sosno"];

/// The problem, and how many objectives the file has.
pub fn read(bytes: &[u8], request: &Request) -> Result<(Nl, usize), Diagnostic> {
    request.allow(&["objno"], "an .nl file")?;
    let mut scanner = Scanner::new(bytes);
    let counts = header::read(&mut scanner, bytes.len())?;
    let chosen = request.count("objno").or((counts.objectives <= 1).then_some(counts.objectives));
    let Some(chosen) = chosen.filter(|&chosen| chosen <= counts.objectives) else {
        return Err(Diagnostic::error(format!("it has {}", counted(counts.objectives, "objective")))
            .help("choose by number, as in `--read objno=1`, or give the solver's option `objno=1`"));
    };
    let nl = Nl {
        options: counts.options.clone(),
        bound_tolerance: counts.bound_tolerance,
        rows: vec![Body::default(); counts.rows],
        objective: (chosen > 0).then(Body::default),
        ..Nl::default()
    };
    let is_known = (0..counts.variables + counts.defined).map(|index| index < counts.variables).collect();
    let mut segments = Segments { scanner, counts, nl, chosen, is_known, seen: FxHashSet::default(), entries: [0; 2] };
    while !segments.scanner.is_at_end() {
        crate::cancel::checkpoint();
        segments.segment()?;
    }
    segments.finish()
}

struct Segments<'a> {
    scanner: Scanner<'a>,
    counts: Counts,
    nl: Nl,
    /// The number of the objective that is used, from 1.
    chosen: usize,
    /// For each variable and each defined one, whether it may be used yet.
    is_known: Vec<bool>,
    /// The letter and the number of each segment that belongs to a row or an objective.
    seen: FxHashSet<(u8, usize)>,
    entries: [usize; 2],
}

impl Segments<'_> {
    fn segment(&mut self) -> Result<(), Diagnostic> {
        let Counts { variables, rows, objectives, .. } = self.counts;
        match self.scanner.letter() {
            Some(b'C') => {
                let row = self.owner(b'C', rows)?;
                self.scanner.end_record()?;
                self.nl.rows[row].expression = self.expression()?;
            }
            Some(b'O') => {
                let (number, is_maximized) = (self.owner(b'O', objectives)?, self.scanner.index(2)? == 1);
                self.scanner.end_record()?;
                let expression = self.expression()?;
                if let Some(objective) = self.nl.objective.as_mut().filter(|_| number + 1 == self.chosen) {
                    (objective.expression, self.nl.is_maximized) = (expression, is_maximized);
                }
            }
            Some(b'V') => self.defined_variable()?,
            Some(b'J') => {
                let (row, count) = (self.owner(b'J', rows)?, self.scanner.count()?);
                self.nl.rows[row].linear = self.pairs(count, variables)?;
                self.entries[0] += count;
            }
            Some(b'G') => {
                let (number, count) = (self.owner(b'G', objectives)?, self.scanner.count()?);
                let linear = self.pairs(count, variables)?;
                if let Some(objective) = self.nl.objective.as_mut().filter(|_| number + 1 == self.chosen) {
                    objective.linear = linear;
                }
                self.entries[1] += count;
            }
            Some(b'x') => {
                let count = self.scanner.count()?;
                for (index, value) in self.pairs(count, variables)? {
                    self.nl.start.get_or_insert_with(|| vec![0.0; variables])[index as usize] = value;
                }
            }
            // A guess at the duals, and the lengths of the Jacobian's columns: neither is needed.
            Some(b'd') => _ = self.scanner.count().and_then(|count| self.pairs(count, rows))?,
            Some(b'k') => {
                for _ in 0..self.scanner.count()? {
                    self.scanner.end_record().and_then(|()| self.scanner.integer())?;
                }
                self.scanner.end_record()?;
            }
            Some(b'r') => self.nl.row_bounds = self.bounds(rows)?,
            Some(b'b') => self.nl.variable_bounds = self.bounds(variables)?,
            Some(b'S') => self.suffix()?,
            _ => return Err(self.scanner.expected("the letter of a segment")),
        }
        Ok(())
    }

    /// The number of the row or the objective that a segment belongs to.
    fn owner(&mut self, letter: u8, end: usize) -> Result<usize, Diagnostic> {
        let index = self.scanner.index(end)?;
        if self.seen.insert((letter, index)) { Ok(index) } else { Err(self.scanner.expected("each segment only once")) }
    }

    fn expression(&mut self) -> Result<std::ops::Range<usize>, Diagnostic> {
        let start = self.nl.symbols.len();
        expression::read(&mut self.scanner, &mut self.nl.symbols, &self.is_known)?;
        Ok(start..self.nl.symbols.len())
    }

    /// Ends a segment's first record, and reads those that follow: each a number below `end`, and a value.
    fn pairs(&mut self, count: usize, end: usize) -> Result<Vec<(u32, f64)>, Diagnostic> {
        self.scanner.end_record()?;
        let pair = |_| {
            let pair = (self.scanner.index(end)? as u32, self.scanner.number()?);
            self.scanner.end_record().map(|()| pair)
        };
        (0..count).map(pair).collect()
    }

    fn defined_variable(&mut self) -> Result<(), Diagnostic> {
        let (index, count, _user) =
            (self.scanner.index(self.is_known.len())?, self.scanner.count()?, self.scanner.integer()?);
        let body = Body { linear: self.pairs(count, self.is_known.len())?, expression: self.expression()? };
        if self.is_known[index] || body.linear.iter().any(|&(used, _)| !self.is_known[used as usize]) {
            return Err(self.scanner.expected("a new variable, defined by earlier ones"));
        }
        self.is_known[index] = true;
        self.nl.defined.push((index as u32, body));
        Ok(())
    }

    fn bounds(&mut self, count: usize) -> Result<Vec<(f64, f64)>, Diagnostic> {
        let scanner = &mut self.scanner;
        scanner.end_record()?;
        let bounds = |_| {
            let (lower, upper) = match scanner.letter() {
                Some(b'0') => (scanner.bound()?, scanner.bound()?),
                Some(b'1') => (f64::NEG_INFINITY, scanner.bound()?),
                Some(b'2') => (scanner.bound()?, f64::INFINITY),
                Some(b'3') => (f64::NEG_INFINITY, f64::INFINITY),
                Some(b'4') => scanner.bound().map(|value| (value, value))?,
                _ => return Err(scanner.expected("a kind of bound from 0 to 4")),
            };
            if lower == f64::INFINITY || upper == f64::NEG_INFINITY {
                return Err(scanner.fault("only an infinite value meets this bound"));
            }
            // Only on its outer side does a huge bound stand for none.
            scanner.end_record().map(|()| (as_bound(lower).min(lower), as_bound(upper).max(upper)))
        };
        (0..count).map(bounds).collect()
    }

    /// Suffixes are hints, such as scales and statuses, except for those that make ordered sets.
    fn suffix(&mut self) -> Result<(), Diagnostic> {
        const IS_REAL: i64 = 4;
        let (kind, count, name) = (self.scanner.integer()?, self.scanner.count()?, self.scanner.name()?);
        if count > 0 && ORDERED_SETS.contains(&name.as_str()) {
            return Err(
                Diagnostic::error("it has special ordered sets, which optc does not support").help(USE_BINARIES)
            );
        }
        for _ in 0..count {
            self.scanner.end_record().and_then(|()| self.scanner.integer())?;
            if kind & IS_REAL == 0 { self.scanner.integer().map(drop) } else { self.scanner.bound().map(drop) }?;
        }
        self.scanner.end_record()
    }

    /// The format has no mark for its end, so a file is whole only if it holds all that its header counts.
    fn finish(self) -> Result<(Nl, usize), Diagnostic> {
        let Segments { mut nl, counts, .. } = self;
        nl.is_whole = (0..counts.variables).map(|j| counts.whole.iter().any(|range| range.contains(&j))).collect();
        for bounds in nl.variable_bounds.get_mut(counts.whole[0].clone()).into_iter().flatten() {
            *bounds = (bounds.0.max(0.0), bounds.1.min(1.0));
        }
        let is_whole = self.entries == counts.entries
            && (nl.variable_bounds.len(), nl.row_bounds.len()) == (counts.variables, counts.rows)
            && nl.rows.iter().chain(&nl.objective).all(|body| !body.expression.is_empty());
        if is_whole { Ok((nl, counts.objectives)) } else { Err(self.scanner.expected("all that the header promises")) }
    }
}
