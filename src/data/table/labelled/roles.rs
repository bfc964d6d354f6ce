//! Decides which of a table's columns hold labels and which hold numbers, and whether an axis runs across them.
//!
//! An entry has a *key* for each axis, or for each part of an axis of tuples. In a long table every key has a
//! column. In a wide table one key runs across the header instead.

use rustc_hash::FxHashSet;

use super::Matching;
use super::cells::{self, Caseless};
use crate::data::Request;
use crate::data::table::grid::{Cell, CellKind, Grid};
use crate::data::table::outline::Outline;
use crate::data::wording::{counted, find, listed, matching, quoted};
use crate::diagnostic::Diagnostic;
use crate::labels::{ABSENT, IndexSet, Placement};

pub struct Roles {
    pub keys: Vec<Key>,
    /// The columns of numbers: one, or those that a key runs across.
    pub values: Vec<usize>,
}

pub struct Key {
    pub set: IndexSet,
    pub source: Source,
    pub axis: usize,
    is_labelled: bool,
    heading: String,
}

/// Where a table gives a key.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    Column(usize),
    /// The names over the columns of numbers.
    Header,
    /// The order of the columns of numbers.
    ColumnOrder,
    /// The order of the rows.
    RowOrder,
}

const NAME_THEM: &str = "name the columns of labels, in the order of the axes, as in by=[\"from\", \"to\"]";

/// The roles, or `None` if nothing in the table is a label.
pub fn assign(
    grid: &Grid,
    outline: &Outline,
    request: &Request,
    wanted: &Matching,
) -> Result<Option<Roles>, Diagnostic> {
    let mut table = Table { grid, outline, wanted, keys: keys(wanted), values: Vec::new() };
    table.values = request.columns.iter().map(|name| table.named(name)).collect::<Result<_, _>>()?;
    let is_one_column = !wanted.is_listed && table.values.len() == 1;
    if !wanted.by.is_empty() {
        table.follow_by(is_one_column)?;
    } else if is_one_column {
        table.find_keys(0)?;
    } else if let Some(key) = table.across(&[]) {
        table.run_across(key, Source::Header);
        table.find_keys(0)?;
    } else {
        table.find_keys(table.values.is_empty().into())?;
    }
    table.complete(is_one_column)
}

fn keys(wanted: &Matching) -> Vec<Key> {
    let axes = wanted.axes.iter().enumerate().flat_map(|(at, axis)| (0..axis.arity()).map(move |_| (at, axis)));
    let keys = axes.zip(Placement::keys(&wanted.axes)).zip(wanted.axes.headings());
    keys.map(|(((axis, own), set), heading)| Key {
        set,
        source: Source::RowOrder,
        axis,
        is_labelled: own.labels().is_some(),
        heading,
    })
    .collect()
}

struct Table<'a> {
    grid: &'a Grid,
    outline: &'a Outline,
    wanted: &'a Matching,
    /// A key goes by the order of the rows until it is found elsewhere.
    keys: Vec<Key>,
    values: Vec<usize>,
}

impl Table<'_> {
    fn named(&self, name: &str) -> Result<usize, Diagnostic> {
        find("column", name, &self.outline.names)
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = Cell<'_>> {
        self.outline.body.iter().map(move |&row| self.grid.cell(row, column))
    }

    fn has_numbers(&self, column: usize) -> bool {
        self.cells(column).any(|cell| cell.kind() == CellKind::Number)
    }

    fn has_words(&self, column: usize) -> bool {
        let count = |kind| self.cells(column).take(50).filter(|cell| cell.kind() == kind).count();
        count(CellKind::Word) > count(CellKind::Number)
    }

    /// The columns that have no role yet, and are not empty.
    fn free(&self) -> Vec<usize> {
        let mut is_free: Vec<bool> =
            (0..self.outline.width).map(|column| !self.cells(column).all(Cell::is_empty)).collect();
        let keys = self
            .keys
            .iter()
            .filter_map(|key| if let Source::Column(column) = key.source { Some(column) } else { None });
        keys.chain(self.values.iter().copied()).for_each(|column| is_free[column] = false);
        (0..self.outline.width).filter(|&column| is_free[column]).collect()
    }

    /// The free columns of numbers, but for the row numbers that pandas and R write.
    fn free_numbers(&self) -> Vec<usize> {
        let is_numbering = |column| column == 0 && self.has_row_numbers();
        self.free().into_iter().filter(|&column| self.has_numbers(column) && !is_numbering(column)).collect()
    }

    fn has_row_numbers(&self) -> bool {
        self.outline.header.is_some() && matches!(self.outline.name(0), "" | "Unnamed: 0")
    }

    fn unfound(&self) -> Vec<usize> {
        (0..self.keys.len()).filter(|&key| self.keys[key].source == Source::RowOrder).collect()
    }

    /// The columns, of those asked for if any were, that a key's labels head in some letter case.
    fn headed_by(&self, key: &Key, taken: &[usize]) -> Vec<usize> {
        let (caseless, name) = (Caseless::of(&key.set), |column| Cell::Text(self.outline.name(column)));
        let columns =
            if self.values.is_empty() { (0..self.outline.names.len()).collect() } else { self.values.clone() };
        let is_label = |&column: &usize| {
            cells::place(self.grid, name(column), &key.set) != ABSENT
                || caseless.place(self.grid, name(column)).is_some()
        };
        columns.into_iter().filter(|column| !taken.contains(column)).filter(is_label).collect()
    }

    /// The key whose labels are the header, if any's are.
    fn across(&self, taken: &[usize]) -> Option<usize> {
        let is_tidy = self.keys.iter().all(|key| self.outline.names.contains(&key.heading));
        let may_run = |key: &Key| key.is_labelled && self.wanted.axes[key.axis].arity() == 1;
        if is_tidy && self.values.is_empty() && self.outline.width == self.keys.len() + 1
            || self.keys.len() == 1 && self.outline.body.len() > 1
        {
            return None;
        }
        let counts = self.keys.iter().enumerate().filter(|(_, key)| may_run(key));
        let counts = counts.map(|(at, key)| (self.headed_by(key, taken).len(), at));
        counts.max().filter(|(count, _)| *count > 0).map(|(_, key)| key)
    }

    fn run_across(&mut self, key: usize, source: Source) {
        if self.values.is_empty() {
            let free = self.free();
            let taken: Vec<usize> = self
                .keys
                .iter()
                .filter_map(|key| if let Source::Column(column) = key.source { Some(column) } else { None })
                .collect();
            self.values =
                if source == Source::Header { self.headed_by(&self.keys[key], &taken) } else { self.free_numbers() };
            // The corner of a square table may be a label too.
            self.values.retain(|&column| {
                Some(&column) != free.first()
                    || !self.outline.body.iter().all(|&row| self.grid.cell(row, column).kind() == CellKind::Word)
            });
        }
        self.keys[key].source = source;
    }

    fn follow_by(&mut self, is_one_column: bool) -> Result<(), Diagnostic> {
        let columns = self.wanted.by.iter().map(|name| self.named(name)).collect::<Result<Vec<_>, _>>()?;
        let last = self.keys.len() - 1;
        let is_wide = columns.len() == last && !is_one_column;
        let across = self.across(&columns).filter(|_| is_wide);
        let skipped = across.or(Some(last).filter(|_| is_wide && self.wanted.axes[self.keys[last].axis].arity() == 1));
        if columns.len() + usize::from(skipped.is_some()) != self.keys.len() {
            let (given, axes) = (counted(columns.len(), "column"), self.wanted.axes.written());
            let message = format!("`by` names {given}, but an entry over {axes} has {}", counted(last + 1, "label"));
            return Err(Diagnostic::error(message).help(NAME_THEM));
        }
        let keys = self.keys.iter_mut().enumerate().filter(|(at, _)| Some(*at) != skipped);
        keys.zip(columns).for_each(|((_, key), column)| key.source = Source::Column(column));
        across.into_iter().for_each(|key| self.run_across(key, Source::Header));
        Ok(())
    }

    /// Finds a column for each key that it can: by its name, else by its labels. `reserved` must be left for numbers.
    fn find_keys(&mut self, reserved: usize) -> Result<(), Diagnostic> {
        for key in self.unfound() {
            self.keys[key].source = self.by_name(key).map_or(Source::RowOrder, Source::Column);
        }
        let (numeric, texts): (Vec<usize>, Vec<usize>) =
            self.unfound().into_iter().partition(|&key| self.keys[key].set.is_numeric());
        for key in texts {
            self.keys[key].source = self.by_texts(key, reserved)?.map_or(Source::RowOrder, Source::Column);
        }
        for key in numeric {
            self.keys[key].source = self.by_numbers(key, reserved)?.map_or(Source::RowOrder, Source::Column);
        }
        Ok(())
    }

    /// How many of a key's labels a column has.
    fn hits(&self, key: usize, column: usize) -> usize {
        let places = self.cells(column).map(|cell| cells::place(self.grid, cell, &self.keys[key].set));
        places.filter(|&place| place != ABSENT).collect::<FxHashSet<_>>().len()
    }

    fn by_name(&self, at: usize) -> Option<usize> {
        let Key { set, heading, .. } = &self.keys[at];
        let mut names = vec![heading.clone()];
        // Where a set makes two axes, the column that it was read from says nothing of which is which.
        let is_twin = |(other, key): (usize, &Key)| {
            other != at && key.source != Source::Header && key.set.shares_members_with(set)
        };
        if !self.keys.iter().enumerate().any(is_twin) {
            names.extend(Some(set.origin().to_owned()).filter(|origin| !origin.is_empty()));
            names.extend(
                [("ies", "y"), ("es", ""), ("s", "")]
                    .iter()
                    .filter_map(|(end, own)| Some(heading.strip_suffix(end)?.to_owned() + own)),
            );
        }
        let free = self.free();
        let found = names.iter().filter(|name| !name.is_empty()).flat_map(|name| matching(name, &self.outline.names));
        let has_label = |&column: &usize| self.cells(column).any(|cell| cells::place(self.grid, cell, set) != ABSENT);
        found.filter(|column| free.contains(column)).find(has_label)
    }

    fn by_texts(&self, key: usize, reserved: usize) -> Result<Option<usize>, Diagnostic> {
        let (set, free) = (&self.keys[key].set, self.free());
        let (mut words, numbers): (Vec<usize>, Vec<usize>) = free.iter().partition(|&&column| self.has_words(column));
        // Codes may be all digits.
        let codes = numbers.iter().take(numbers.len().saturating_sub(reserved).min(self.keys.len() + 1));
        let codes = codes.filter(|_| set.reads_numbers()).map(|&column| (self.hits(key, column), column));
        let mut counts: Vec<(usize, usize)> = words.iter().map(|&column| (self.hits(key, column), column)).collect();
        counts.extend(codes.filter(|(hits, _)| 2 * hits > set.len()));
        counts.sort_by_key(|&(hits, column)| (std::cmp::Reverse(hits), column));
        match counts[..] {
            [(most, first), (next, second), ..] if 2 * next > most => Err(self.either(key, first, second)),
            [(1.., column), ..] => Ok(Some(column)),
            // No label matches. The likeliest column is taken, so that the error can show how its labels differ.
            _ => {
                let caseless = Caseless::of(set);
                words.sort_by_key(|&column| !self.cells(column).any(|cell| caseless.place(self.grid, cell).is_some()));
                Ok(words.first().copied())
            }
        }
    }

    /// Numbers are taken for labels only in the first column that is left, and only if it has every one.
    fn by_numbers(&self, key: usize, reserved: usize) -> Result<Option<usize>, Diagnostic> {
        let Key { set, is_labelled, axis, .. } = &self.keys[key];
        let is_alone = self.keys.iter().all(|other| other.axis == *axis || other.source == Source::Header);
        let needed = match &self.wanted.axes[..] {
            [_, last]
                if reserved > 0
                    && *axis == 0
                    && self.keys[self.keys.len() - 1].source == Source::RowOrder
                    && self.free().len() <= last.size() =>
            {
                last.size()
            }
            _ => reserved,
        };
        let columns: Vec<usize> = self.free().into_iter().filter(|&column| self.has_numbers(column)).collect();
        let is_named = !self.values.is_empty() || columns.len() <= self.unfound().len() + 2;
        if columns.len() <= needed || !is_labelled && (is_alone || !is_named || self.values.is_empty()) {
            return Ok(None);
        }
        let first = self.free_numbers().first().copied();
        match columns.into_iter().take(self.keys.len() + 8).find(|&column| self.hits(key, column) == set.len()) {
            Some(column) if first.is_some_and(|first| column > first) => Err(Diagnostic::error(format!(
                "{} may hold the members of {}, or other numbers",
                self.outline.column(self.grid, column),
                set.title()
            ))
            .help(format!("if it holds labels, {NAME_THEM}"))),
            found => Ok(found),
        }
    }

    /// Whether a column has distinct whole numbers that are most of a key's labels, or that lead the table and count on.
    fn may_label(&self, key: usize, column: usize) -> bool {
        let set = &self.keys[key].set;
        let whole = |cell| cells::as_number(self.grid, cell).filter(|number| number.fract() == 0.0);
        let Some(mut numbers) = self.cells(column).map(whole).collect::<Option<Vec<f64>>>() else { return false };
        numbers.sort_by(f64::total_cmp);
        let counts_on = numbers.len() > 1 && numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
        // The row numbers that pandas writes are no labels for a set of positions.
        let is_position = column == 0 && self.has_row_numbers() && (set.find(&1.into()) != ABSENT || numbers[0] <= 1.0);
        !is_position
            && numbers.is_sorted_by(|a, b| a < b)
            && (2 * self.hits(key, column) >= set.len() || column == 0 && counts_on)
    }

    fn either(&self, key: usize, first: usize, second: usize) -> Diagnostic {
        let [first, second] = [first, second].map(|column| self.outline.column(self.grid, column));
        let message = format!("{first} and {second} both hold members of {}", self.keys[key].set.title());
        Diagnostic::error(message).help(NAME_THEM)
    }

    /// Settles what is still open: the columns of numbers, and the keys that go by position.
    fn complete(mut self, is_one_column: bool) -> Result<Option<Roles>, Diagnostic> {
        let (axes, last) = (&self.wanted.axes, self.keys.len() - 1);
        let has_columns = self.keys.iter().any(|key| matches!(key.source, Source::Column(_)));
        let is_across = self.keys.iter().any(|key| key.source == Source::Header);
        let may_be_wide = !is_across && !is_one_column && axes.len() > 1 && axes[axes.len() - 1].arity() == 1;
        if may_be_wide && self.keys[last].source == Source::RowOrder {
            let Key { set, is_labelled, .. } = &self.keys[last];
            let names = || self.free_numbers().into_iter().map(|column| self.outline.name(column));
            let is_numbered = || names().zip(0..).all(|(name, at)| name == at.to_string());
            if *is_labelled && self.values.is_empty() && self.outline.header.is_some() && !is_numbered() {
                let message = format!("neither the header nor a column has the members of {}", set.title());
                let help = format!("they are {}, and the header has {}", set.sample(4), listed(names().map(quoted)));
                return Err(Diagnostic::error(message).help(help + "; to take columns in order, list their names"));
            }
            self.run_across(last, Source::ColumnOrder);
        }
        let unfound = self.unfound();
        if let Some(&key) = unfound.first() {
            let Key { set, is_labelled, axis, .. } = &self.keys[key];
            if has_columns || is_across && unfound.iter().any(|&other| self.keys[other].axis != *axis) {
                let owner = if *is_labelled {
                    format!("the members of {}", set.title())
                } else {
                    format!("the positions on axis {}", axis + 1)
                };
                return Err(Diagnostic::error(format!("no column holds {owner}")).help(NAME_THEM));
            }
            let is_open = *is_labelled && set.reads_numbers() && !self.values.is_empty();
            if let Some(column) = self.free().into_iter().find(|&column| is_open && self.may_label(key, column)) {
                let column = self.outline.column(self.grid, column);
                return Err(Diagnostic::error(format!("{column} may label the rows, but lacks members of {}", set.title()))
                    .help("if it does, name it, as in by=\"year\"; to take the rows as they come, add order=\"file\" to `load`"));
            }
            if !is_across {
                return Ok(None);
            }
        }
        if self.values.is_empty() && !is_across {
            self.values = self.free_numbers();
        }
        let wanted = self.keys.iter().find(|key| key.source == Source::ColumnOrder).map_or(1, |key| key.set.len());
        if !is_across && self.values.len() != wanted {
            let found = listed(self.values.iter().map(|&column| self.outline.column(self.grid, column)));
            let message = format!("a value over {} needs {} of numbers", axes.written(), counted(wanted, "column"));
            return Err(Diagnostic::error(format!(
                "{message}, and there are {}{}{found}",
                self.values.len(),
                if found.is_empty() { "" } else { ": " }
            ))
            .help("name what is wanted, as in load(path, \"cost\")"));
        }
        Ok(Some(Roles { keys: self.keys, values: self.values }))
    }
}
