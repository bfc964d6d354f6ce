//! The arguments of `load`, and which of its calls match a file to a declaration's labels.

use std::path::{Path, PathBuf};

use super::names::Meaning;
use super::{Elaborator, walk};
use crate::check::algebra::{Fault, Outcome, Quantity, fail_with, limits, number};
use crate::data::{Contents, Matching, Request, Wanted};
use crate::diagnostic::{Diagnostic, Span};
use crate::labels::{Axes, Axis, IndexSet, Label};
use crate::linalg::Shape;
use crate::syntax::ast::{Call, Expr, ExprKind, Name, ProductOperator};

/// A call of `load` within a value whose axes are declared.
pub(super) struct Target {
    call: Span,
    axes: Axes,
    /// Whether the call must have those axes. If not, as in `sum(load(...), dims=2)`, they are only tried.
    is_certain: bool,
}

/// The arguments of `load` after the path.
#[derive(Clone, Default)]
pub(super) struct Reading {
    pub request: Request,
    /// The set that names the columns.
    columns: Option<IndexSet>,
    is_listed: bool,
    by: Vec<String>,
    missing: Option<f64>,
}

impl<'p> Elaborator<'p> {
    /// Evaluates a value that is to have these axes, so that its `load`s can match their files to them.
    pub(super) fn evaluate_for(&mut self, expr: &'p Expr, axes: &Axes) -> Outcome<Quantity> {
        if !axes.is_plain() {
            self.aim_loads(expr, axes, true);
        }
        let value = self.evaluate(expr);
        self.targets.clear();
        value
    }

    fn aim_loads(&mut self, expr: &Expr, axes: &Axes, is_certain: bool) {
        match &expr.kind {
            ExprKind::Call(call) if self.calls_builtin(call, "load") => {
                self.targets.push(Target { call: expr.span, axes: axes.clone(), is_certain });
            }
            ExprKind::Call(call) => call.arguments.iter().for_each(|argument| self.aim_loads(argument, axes, false)),
            ExprKind::Negate(inner) | ExprKind::Power { base: inner, .. } => self.aim_loads(inner, axes, is_certain),
            ExprKind::Transpose(inner) => self.aim_loads(inner, &axes.iter().rev().cloned().collect(), is_certain),
            ExprKind::Sum(terms) => terms.iter().for_each(|term| self.aim_loads(&term.value, axes, is_certain)),
            ExprKind::Choice(choice) => {
                walk::sides(&choice.condition).into_iter().for_each(|side| self.aim_loads(side, axes, false));
                [&choice.then, &choice.otherwise]
                    .into_iter()
                    .for_each(|branch| self.aim_loads(branch, axes, is_certain));
            }
            ExprKind::Indicator(condition) => {
                walk::sides(condition).into_iter().for_each(|side| self.aim_loads(side, axes, is_certain))
            }
            ExprKind::Product(factors) => {
                let multiplied = factors.iter().filter(|factor| factor.operator == ProductOperator::Times);
                let is_certain =
                    is_certain && multiplied.filter(|factor| !self.is_plainly_scalar(&factor.value)).count() <= 1;
                factors.iter().for_each(|factor| self.aim_loads(&factor.value, axes, is_certain));
            }
            _ => {}
        }
    }

    /// Evaluates a call of `load`.
    pub(super) fn load(&mut self, call: &'p Call, span: Span) -> Outcome<Quantity> {
        let (path, reading) = (self.path(call, span)?, self.reading(call)?);
        match self
            .targets
            .iter()
            .find(|target| target.call == span)
            .map(|target| (target.axes.clone(), target.is_certain))
        {
            Some((axes, true)) => self.read_for(&path, &reading, &axes, span),
            Some((axes, false)) => match self.read_matched(&path, &reading, &axes, span) {
                Ok(Some(value)) => Ok(value),
                Err(fault) if self.names_members(&path, &reading, &axes, span) => Err(fault),
                _ => self.read_alone(&path, &reading, span),
            },
            None => self.read_alone(&path, &reading, span),
        }
    }

    /// Whether some of a file's labels are those of these axes, so that it must not be read by position.
    fn names_members(&mut self, path: &Path, reading: &Reading, axes: &Axes, span: Span) -> bool {
        let (known, mut lenient) = (self.diagnostics.len(), Reading { missing: Some(0.0), ..reading.clone() });
        let is_matched = lenient.request.set("others", "skip").is_ok()
            && matches!(self.read_matched(path, &lenient, axes, span), Ok(Some(_)));
        self.diagnostics.truncate(known);
        is_matched
    }

    /// Reads the file that replaces a `param`, with the columns and options of its default if that is a `load`.
    /// A file that names nothing stands for those columns.
    pub(super) fn load_instead(
        &mut self,
        path: &Path,
        default: Option<&'p Expr>,
        axes: &Axes,
        name: &Name,
    ) -> Outcome<Quantity> {
        let reading = self.default_reading(path, default, name.span)?;
        let read = |this: &mut Self, reading: &Reading| match axes.is_plain() {
            true => this.read_alone(path, reading, name.span),
            false => this.read_for(path, reading, axes, name.span),
        };
        read(self, &reading).or_else(|fault| {
            let has_names = !reading.request.columns.is_empty();
            let unnamed = Reading { request: reading.request.clone().unnamed(), by: Vec::new(), ..reading.clone() };
            let whole = has_names.then(|| read(self, &unnamed).ok()).flatten();
            whole.ok_or_else(|| with_own_load(fault, path, name))
        })
    }

    /// Evaluates the `load` of a `set`.
    pub(super) fn load_members(&mut self, call: &'p Call, span: Span) -> Outcome<IndexSet> {
        let (path, reading) = (self.path(call, span)?, self.reading(call)?);
        if !reading.by.is_empty() || reading.missing.is_some() {
            let help = r#"name the columns of its labels, as in `load("roads.csv", ["from", "to"])`"#;
            return fail_with("a set takes neither `by` nor `missing`", help);
        }
        self.read_members(&path, reading.request, span)
    }

    pub(super) fn load_members_instead(
        &mut self,
        path: &Path,
        default: Option<&'p Expr>,
        name: &Name,
    ) -> Outcome<IndexSet> {
        let reading = self.default_reading(path, default, name.span)?;
        self.read_members(path, reading.request, name.span).map_err(|fault| with_own_load(fault, path, name))
    }

    fn default_reading(&mut self, path: &Path, default: Option<&'p Expr>, span: Span) -> Outcome<Reading> {
        self.program.folder(span.file, &path.to_string_lossy())?;
        let mut reading = match default.map(|default| &default.kind) {
            Some(ExprKind::Call(call)) if call.name.text == "load" => self.reading(call)?,
            _ => Reading::default(),
        };
        reading.request.is_inherited = true;
        Ok(reading)
    }

    fn path(&self, call: &Call, span: Span) -> Outcome<PathBuf> {
        let path = call.arguments.first().filter(|_| call.arguments.len() <= 2).and_then(|path| self.text(path));
        let Some(path) = path else {
            call.arguments.iter().take(1).try_for_each(|path| self.require_known(path))?;
            return fail_with(
                "`load` takes a path in quotes, and then perhaps the columns wanted",
                r#"write `load("data.csv")`, `load("data.csv", "price")` or `load("data.csv", ["area", "rooms"])`"#,
            );
        };
        Ok(self.program.folder(span.file, &path)?.join(path))
    }

    fn reading(&mut self, call: &'p Call) -> Outcome<Reading> {
        let mut reading = Reading::default();
        if let Some(columns) = call.arguments.get(1) {
            reading.request.columns = self.column_names(columns)?;
            (reading.columns, reading.is_listed) = (self.named_set(columns), self.text(columns).is_none());
        }
        for keyword in &call.keywords {
            let (key, value) = (keyword.name.text.as_str(), &keyword.value);
            match key {
                "by" => reading.by = self.column_names(value)?,
                "missing" => {
                    reading.missing = Some(self.evaluate(value)?.uniform("`missing`").map_err(|f| f.or_at(value.span))?)
                }
                _ => {
                    let text = match self.word(value) {
                        Some(text) => text,
                        None => number(self.evaluate(value)?.uniform("an option of `load`")?),
                    };
                    reading.request.set(key, &text).map_err(|refusal| refusal.at(keyword.name.span.to(value.span)))?;
                }
            }
        }
        Ok(reading)
    }

    /// A name in quotes, a list of them, or a set.
    fn column_names(&mut self, expr: &'p Expr) -> Outcome<Vec<String>> {
        let items = match &expr.kind {
            ExprKind::Vector(items) if !items.is_empty() => items,
            _ => std::slice::from_ref(expr),
        };
        let mut names = Vec::new();
        for item in items {
            self.require_known(item)?;
            let keys = self.has_labels(item).then(|| self.keys(item)).transpose()?;
            let Some(keys) = keys.filter(|keys| keys.arity() == 1 && keys.value.size() > 0) else {
                return Err(Diagnostic::error("a column is chosen by its name in the header, in quotes")
                    .at(item.span)
                    .help("to choose by position, load the whole file and index it: `load(path)[:, 2]`")
                    .into());
            };
            if keys.value.members.is_some() {
                return Err(Fault::Uneven);
            }
            let name = |label| if let Label::Text(text) = label { text.to_string() } else { label.to_string() };
            names.extend(keys.labels()?.into_iter().map(name));
        }
        Ok(names)
    }

    fn read_members(&mut self, path: &Path, request: Request, span: Span) -> Outcome<IndexSet> {
        match self.read_file(path, request.wanting(Wanted::Members), span)? {
            Contents::Members(set) => Ok(set),
            Contents::Array(array) | Contents::Matched(array) => {
                limits::check(array.shape().size(), limits::MEMBERS, "members")?;
                Ok(IndexSet::collect(array.entries().iter().map(|&number| Label::Number(number)))?.0)
            }
        }
    }

    /// A file's numbers in the order of these axes, unless it has no labels to go by.
    fn read_matched(&mut self, path: &Path, reading: &Reading, axes: &Axes, span: Span) -> Outcome<Option<Quantity>> {
        match self.read_file(path, matched(reading, axes)?, span)? {
            Contents::Matched(array) => Quantity::from(array).over(axes.clone()).map(Some),
            _ => Ok(None),
        }
    }

    fn read_for(&mut self, path: &Path, reading: &Reading, axes: &Axes, span: Span) -> Outcome<Quantity> {
        match self.read_file(path, matched(reading, axes)?, span)? {
            Contents::Matched(array) => Quantity::from(array).over(axes.clone()),
            Contents::Array(array) if reading.by.is_empty() => Ok(array.into()),
            _ => fail_with(format!("{} has no columns of labels", path.display()), "`by` is for a table with a header"),
        }
    }

    /// Reads a file for a value whose axes are not declared.
    fn read_alone(&mut self, path: &Path, reading: &Reading, span: Span) -> Outcome<Quantity> {
        let columns = reading.columns.clone().map(Axis::from);
        if !reading.by.is_empty() {
            let mut request = reading.request.clone();
            request.columns.clone_from(&reading.by);
            let rows = Axis::from(self.read_members(path, request, span)?);
            let columns = columns.or(reading.is_listed.then(|| reading.request.columns.len().into()));
            return self.read_for(path, reading, &[rows].into_iter().chain(columns).collect(), span);
        }
        if reading.missing.is_some() {
            let help =
                "it fills in the members that a file lacks, so declare them: `param cost[plants, markets] = load(...)`";
            return fail_with("`missing` is for a value over sets", help);
        }
        let Contents::Array(array) = self.read_file(path, reading.request.clone(), span)? else {
            unreachable!("no labels were asked for")
        };
        let value = Quantity::from(array);
        let axes = columns.map(|columns| Axes::from_iter([(value.size() / columns.size()).into(), columns]));
        let value = value.labelled(axes)?;
        self.question_order(path, reading, &value, span).map(|()| value)
    }

    /// Refuses to read a file by position if its rows name the members of a set in another order.
    fn question_order(&mut self, path: &Path, reading: &Reading, value: &Quantity, span: Span) -> Outcome<()> {
        let (rows, cols) = value.shape.dims();
        // Where all the columns are loaded, those of numbers are data.
        let may_label =
            |set: &&IndexSet| set.len() == rows && !(set.is_numeric() && reading.request.columns.is_empty());
        let sets = self.globals.values().filter_map(|global| match &global.meaning {
            Meaning::Labels(keys) => keys.whole().filter(may_label).cloned(),
            _ => None,
        });
        let mut sets: Vec<IndexSet> = sets.collect();
        sets.sort_by(|a, b| a.name().cmp(&b.name()));
        let (known, mut doubtful) = (self.diagnostics.len(), None);
        for set in sets.into_iter().filter(|_| value.sparse().is_none()) {
            let others = (value.shape != Shape::Vector(rows)).then(|| Axis::from(cols));
            let axes: Axes = [Axis::from(set.clone())].into_iter().chain(others).collect();
            if let Ok(Some(matched)) = self.read_matched(path, reading, &axes, span) {
                doubtful = (matched.entries().ok() != value.entries().ok()).then_some((set, axes));
                if doubtful.is_none() {
                    break;
                }
            }
        }
        self.diagnostics.truncate(known);
        let Some((set, axes)) = doubtful else { return Ok(()) };
        fail_with(
            format!("{} would be read by position, but its rows name {} in another order", path.display(), set.title()),
            format!(
                "to match them by label, declare the axes: `param name{} = load(...)`; \
                 to take the rows as they come, add order=\"file\" to `load`",
                axes.written()
            ),
        )
    }
}

/// Adds how to give columns and options to a file that comes from `--data`.
fn with_own_load(fault: Fault, path: &Path, name: &Name) -> Fault {
    let Ok(path) = path.canonicalize() else { return fault };
    let advice =
        format!("to choose columns and options for this file, write `--set '{}=load({path:?}, ...)'`", name.text);
    fault.map(|error| Diagnostic {
        help: Some(error.help.iter().fold(advice, |advice, help| {
            format!("{help}{} Or, {advice}", if help.ends_with(['?', '.']) { "" } else { "." })
        })),
        ..error
    })
}

fn matched(reading: &Reading, axes: &Axes) -> Outcome<Request> {
    limits::check_entries(axes.size(), None)?;
    let Reading { request, by, missing, is_listed, .. } = reading;
    let (axes, by, missing) = (axes.clone(), by.clone(), missing.map(f64::to_bits));
    Ok(request.clone().wanting(Wanted::Entries(Matching { axes, by, missing, is_listed: *is_listed })))
}
