//! Puts each number of a table in the entry that its labels name.

use super::Matching;
use super::cells::{self, Caseless};
use super::roles::{Key, Roles, Source};
use crate::data::Request;
use crate::data::encoding::{GARBLED, NAME_ENCODING};
use crate::data::table::columns::check_widths;
use crate::data::table::doubts::{is_total, tell, trim};
use crate::data::table::grid::{Cell, CellKind, Grid};
use crate::data::table::outline::Outline;
use crate::data::table::values;
use crate::data::wording::{counted, listed, quoted};
use crate::diagnostic::Diagnostic;
use crate::labels::{ABSENT, IndexSet, Label, Placement};
use crate::linalg::Array;

pub fn read(
    grid: &Grid,
    mut outline: Outline,
    roles: &Roles,
    request: &Request,
    wanted: &Matching,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Array, Diagnostic> {
    let ordered = roles.keys.iter().position(|key| key.source == Source::RowOrder);
    if ordered.is_some() {
        trim(grid, &mut outline, request, warnings)?;
    }
    let (placement, skips_others) = (Placement::new(&wanted.axes), request.option("others").is_some());
    let mut reader = Reader { grid, outline: &outline, roles, wanted, skips_others, placement, strays: Vec::new() };
    let across = reader.places_across(warnings)?;
    let matched = reader.place_rows(&across, warnings)?;
    let used = Outline { header: outline.header, names: outline.names.clone(), width: outline.width, body: matched };
    // A row that was cut in the wrong place may have lost its label that way, so the others count too.
    let is_note = |&row: &usize| grid.filled(row).all(|cell| cell.kind() != CellKind::Number);
    let body = outline.body.iter().copied().filter(|row| !is_note(row)).collect::<Vec<_>>();
    if !body.is_empty() {
        check_widths(grid, &Outline { body, names: used.names.clone(), ..used })?;
    }
    reader.account_for_strays(&across, warnings)?;

    let columns: Vec<usize> =
        roles.values.iter().zip(&across).filter(|(_, place)| **place != ABSENT).map(|(column, _)| *column).collect();
    let (decimal, missing) = (values::decimal(grid, &used, &columns, request)?, wanted.missing.map(f64::from_bits));
    let entry = |&source: &u32| {
        if source == ABSENT {
            return Ok(missing.expect("a gap without `missing` has been refused"));
        }
        let (row, column) =
            (outline.body[source as usize / across.len()], roles.values[source as usize % across.len()]);
        let cell = grid.cell(row, column);
        match missing {
            Some(missing)
                if matches!(cell.kind(), CellKind::Empty | CellKind::Missing) && !cells::is_error(&cell.text()) =>
            {
                Ok(missing)
            }
            _ => values::number(grid, &outline, (row, column), decimal).map_err(|fault| match cell.is_empty() {
                true => {
                    fault.help("fill it in, or give such entries a value by adding missing=0 or the like to `load`")
                }
                false => fault,
            }),
        }
    };
    let entries = reader.placement.sources.iter().map(entry).collect::<Result<_, _>>()?;
    Ok(Array::new(wanted.axes.shape(), entries))
}

struct Reader<'a> {
    grid: &'a Grid,
    outline: &'a Outline,
    roles: &'a Roles,
    wanted: &'a Matching,
    /// Whether labels that are no members are said to be meant so.
    skips_others: bool,
    /// The source of an entry counts through the columns of numbers, row by row.
    placement: Placement<'a>,
    /// The rows whose labels name no entry.
    strays: Vec<usize>,
}

impl Reader<'_> {
    fn key(&self, source: Source) -> Option<&Key> {
        self.roles.keys.iter().find(|key| key.source == source)
    }

    /// The keys that have columns, and those columns.
    fn key_columns(&self) -> impl Iterator<Item = (&IndexSet, usize)> {
        self.roles
            .keys
            .iter()
            .filter_map(|key| if let Source::Column(column) = key.source { Some((&key.set, column)) } else { None })
    }

    /// For each column of numbers, its place on the axis that runs across them.
    fn places_across(&self, warnings: &mut Vec<Diagnostic>) -> Result<Vec<u32>, Diagnostic> {
        let (Reader { grid, outline, .. }, values) = (self, &self.roles.values);
        let Some(Key { set, .. }) = self.key(Source::Header) else { return Ok((0..values.len() as u32).collect()) };
        let name = |column: usize| Cell::Text(outline.name(column));
        let places: Vec<u32> = values.iter().map(|&column| cells::place(grid, name(column), set)).collect();
        let (caseless, mut owners) = (Caseless::of(set), vec![None; set.len()]);
        for (&column, &place) in values.iter().zip(&places).filter(|(_, place)| **place != ABSENT) {
            if let Some(first) = owners[place as usize].replace(column) {
                let (first, second) = (outline.column(grid, first), outline.column(grid, column));
                return Err(
                    Diagnostic::error(format!("{first} and {second} are for the same member")).help("keep one of them")
                );
            }
        }
        for &column in values {
            if let Some(twin) = caseless.place(grid, name(column)).filter(|&twin| owners[twin as usize].is_none()) {
                return Err(case_fault(&outline.column(grid, column), set, twin));
            }
        }
        let mut is_used = vec![false; outline.width];
        owners
            .iter()
            .flatten()
            .copied()
            .chain(self.key_columns().map(|(_, column)| column))
            .for_each(|column| is_used[column] = true);
        let has_numbers =
            |column: usize| outline.body.iter().any(|&row| grid.cell(row, column).kind() == CellKind::Number);
        let is_considered = |column: &usize| !self.wanted.is_listed || values.contains(column);
        let others: Vec<usize> = (0..outline.width)
            .filter(|&column| !is_used[column] && has_numbers(column))
            .filter(is_considered)
            .collect();
        let names = listed(others.iter().map(|&column| outline.column(grid, column)));
        let hint = garbled(others.iter().map(|&column| outline.name(column)));
        let absent = owners.iter().position(Option::is_none);
        if let Some(absent) = absent.filter(|_| self.wanted.missing.is_none()) {
            let message =
                format!("no column is headed {}, which is a member of {}", set.label(absent).written(), set.title());
            let help =
                if others.is_empty() { ADD_OR_FILL.to_owned() } else { format!("the header has {names} instead") };
            return Err(Diagnostic::error(message).help(hint.unwrap_or(help)));
        }
        if !others.is_empty() && !self.skips_others {
            let hint = hint.or_else(|| others.iter().find_map(|&column| set.suggestion(&outline.name(column).into())));
            let message = format!("what is not headed by a member of {}", set.title());
            if absent.is_some() && !others.iter().all(|&column| is_total(outline.name(column))) {
                return Err(slip(format!("{message} may be misspelt: {names}"), hint));
            }
            warnings.push(Diagnostic { help: hint, ..Diagnostic::warning(format!("{message} is left out: {names}")) });
        }
        Ok(places)
    }

    /// Fills the placement, and gives the rows that went into it.
    fn place_rows(&mut self, across: &[u32], warnings: &mut Vec<Diagnostic>) -> Result<Vec<usize>, Diagnostic> {
        let Reader { grid, outline, roles, wanted, .. } = *self;
        let ordered = self.key(Source::RowOrder).map(|key| &wanted.axes[key.axis]);
        if let Some(axis) = ordered.filter(|axis| axis.size() != outline.body.len()) {
            let message = format!(
                "it has {} and no labels for them, but {} needs {}",
                counted(outline.body.len(), "row"),
                wanted.axes.written(),
                axis.size()
            );
            return Err(Diagnostic::error(message).help("correct the table or the size, or add a column of labels"));
        }
        let running = roles.keys.iter().position(|key| matches!(key.source, Source::Header | Source::ColumnOrder));
        let (mut matched, mut notes, mut places) = (Vec::new(), Vec::new(), vec![0; roles.keys.len()]);
        for (at, &row) in outline.body.iter().enumerate() {
            let mut parts = 0..;
            for (place, key) in places.iter_mut().zip(&roles.keys) {
                *place = match (key.source, ordered.and_then(|axis| axis.labels())) {
                    (Source::Column(column), _) => cells::place(grid, grid.cell(row, column), &key.set),
                    (Source::RowOrder, Some(set)) => set.part_of(parts.next().unwrap_or(0), at as u32),
                    _ => at as u32,
                };
            }
            let mut is_used = false;
            for (column, &place) in across.iter().enumerate() {
                running.into_iter().for_each(|key| places[key] = place);
                let Some(entry) = self.placement.entry(&places) else { continue };
                if let Some(earlier) = self.placement.fill(entry, (at * across.len() + column) as u32) {
                    let (first, second) = (grid.line(outline.body[earlier as usize / across.len()]), grid.line(row));
                    let message = format!("{} is given twice, in rows {first} and {second}", self.labels(row));
                    return Err(Diagnostic::error(message)
                        .help("keep one of them; if another column tells them apart, it needs an axis too"));
                }
                is_used = true;
            }
            if is_used {
                matched.push(row);
            } else if grid.filled(row).all(|cell| cell.kind() != CellKind::Number) {
                notes.push(row);
            } else {
                // A row of totals has a word of its own in place of one label, and often nothing for the others.
                let is_foreign = |(set, column): (&IndexSet, usize)| {
                    let cell = grid.cell(row, column);
                    cell.kind() == CellKind::Word && cells::place(grid, cell, set) == ABSENT
                };
                if !self.key_columns().any(is_foreign) {
                    self.key_columns().try_for_each(|(_, column)| cells::check(grid, outline, row, column))?;
                }
                self.strays.push(row);
            }
        }
        tell(grid, &notes, "as text", warnings);
        Ok(matched)
    }

    /// A row's labels, as a model would write them.
    fn labels(&self, row: usize) -> String {
        let label = |(_, column)| match self.grid.cell(row, column) {
            Cell::Number(value) => Label::Number(value),
            cell => Label::from(&*cells::spelling(self.grid, cell)),
        };
        Label::of_parts(self.key_columns().map(label).collect()).written()
    }

    /// Refuses gaps, and labels that may have been meant for one. Other rows that name no entry are told of.
    fn account_for_strays(&self, across: &[u32], warnings: &mut Vec<Diagnostic>) -> Result<(), Diagnostic> {
        /// Looking for a near spelling takes a pass over the set.
        const MOST_GUESSES: usize = 20;
        let Reader { grid, outline, strays, .. } = self;
        let caseless: Vec<Caseless> =
            self.roles.keys.iter().filter(|_| !strays.is_empty()).map(|key| Caseless::of(&key.set)).collect();
        for &row in strays {
            let (mut twin, mut places) = (None, Vec::new());
            for (key, caseless) in self.roles.keys.iter().zip(&caseless) {
                places.push(match key.source {
                    Source::Column(column) => match cells::place(grid, grid.cell(row, column), &key.set) {
                        ABSENT => caseless.place(grid, grid.cell(row, column)).map_or(ABSENT, |place| {
                            twin = Some((column, &key.set, place));
                            place
                        }),
                        place => place,
                    },
                    _ => across.iter().copied().min().unwrap_or(ABSENT),
                });
            }
            let is_gap = self.placement.entry(&places).is_some_and(|entry| self.placement.sources[entry] == ABSENT);
            if let Some((column, set, place)) = twin.filter(|_| is_gap) {
                let cell =
                    format!("{} in {}", quoted(&grid.cell(row, column).text()), outline.place(grid, row, column));
                return Err(case_fault(&cell, set, place));
            }
        }
        let guess = |&row: &usize| {
            let guess = |(set, column): (&IndexSet, usize)| {
                set.suggestion(&Label::from(&*cells::spelling(grid, grid.cell(row, column))))
            };
            Some(format!("row {} has {}: {}", grid.line(row), self.labels(row), self.key_columns().find_map(guess)?))
        };
        let hint = garbled(strays.iter().map(|&row| self.labels(row)));
        let hint = hint.or_else(|| strays.iter().take(MOST_GUESSES).find_map(guess));
        if let Some(&first) = strays.first().filter(|_| self.placement.sources.iter().all(|&source| source == ABSENT)) {
            let message = format!(
                "no row names an entry over {}: the first has {}",
                self.wanted.axes.written(),
                self.labels(first)
            );
            let help = "check the sets, and that `by` names the columns in the order of the axes";
            return Err(Diagnostic::error(message).help(hint.unwrap_or_else(|| help.to_owned())));
        }
        if let Some((gap, gaps)) = self.placement.gaps().filter(|_| self.wanted.missing.is_none()) {
            // In a wide table it is a whole row that is absent, whatever runs across it.
            let labels = self.wanted.axes.labels_at(gap).into_iter().zip(&self.roles.keys);
            let own: Vec<Label> =
                labels.filter(|(_, key)| matches!(key.source, Source::Column(_))).map(|(label, _)| label).collect();
            let gaps = if own.len() < self.roles.keys.len() { Label::of_parts(own).written() } else { gaps };
            let instead = |&row: &usize| {
                format!("{ADD_OR_FILL}; row {} has {}, which is not one", grid.line(row), self.labels(row))
            };
            let instead = strays.first().map(instead);
            let help = hint.or(instead).unwrap_or_else(|| ADD_OR_FILL.to_owned());
            return Err(Diagnostic::error(format!(
                "there is no row for {gaps}, which a value over {} needs",
                self.wanted.axes.written()
            ))
            .help(help));
        }
        if self.skips_others {
            return Ok(());
        }
        let is_data = |&&row: &&usize| !self.key_columns().any(|(_, column)| is_total(&grid.cell(row, column).text()));
        if let Some(&row) = strays.iter().find(is_data).filter(|_| self.placement.sources.contains(&ABSENT)) {
            return Err(slip(
                format!("{} is outside {}, and may be misspelt", grid.show(row), self.wanted.axes.written()),
                hint,
            ));
        }
        tell(grid, strays, &format!("for being outside {}", self.wanted.axes.written()), warnings);
        Ok(())
    }
}

/// Where `missing` fills the gaps, nothing else would show that a misspelt label had lost its number.
fn slip(message: String, hint: Option<String>) -> Diagnostic {
    const SETTLE: &str = "if the file holds more than the sets do, add others=\"skip\" to `load`";
    Diagnostic::error(message).help(hint.map_or_else(|| SETTLE.to_owned(), |hint| format!("{hint} Or, {SETTLE}")))
}

const ADD_OR_FILL: &str = "add it, or give absent members a value by adding missing=0 or the like to `load`";

fn case_fault(found: &str, set: &IndexSet, twin: u32) -> Diagnostic {
    let member = set.label(twin as usize).written();
    Diagnostic::error(format!("{found} differs from {member} of {} only in letter case", set.title()))
        .help("labels must have the same case: spell the two alike")
}

/// Advice, if some of the labels that match nothing are garbled.
fn garbled(mut labels: impl Iterator<Item = impl AsRef<str>>) -> Option<String> {
    let label = labels.find(|label| label.as_ref().contains(GARBLED))?;
    Some(format!("{} is not in the UTF-8 encoding: {NAME_ENCODING}.", quoted(label.as_ref())))
}
