//! A solution as a short text.

use std::fmt;

use super::sensitivity;
use super::tabulate::Table;
use super::words::{count, duration, extent, number, rounded, table};
use crate::api::{Dual, Solution, Value};
use crate::linalg::{Shape, norm_inf};
use crate::solve::Status;

/// A vector or a row with more entries than this is summarised.
const MOST_IN_A_ROW: usize = 10;
/// A list of variables, constraints or conflicts is cut short after this many.
const MOST_LISTED: usize = 40;
/// The table of a labelled value is cut short after this many rows, and that of a constraint's duals after this many.
const MOST_ROWS: usize = 30;
const MOST_DUAL_ROWS: usize = 12;

impl fmt::Display for Solution {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "status     {}", self.status())?;
        let has_point = !matches!(self.status(), Status::Infeasible | Status::Unbounded) && is_compiled(self);
        if has_point {
            writeln!(out, "objective  {}", rounded(self.objective(), 8))?;
            self.bound().into_iter().try_for_each(|bound| writeln!(out, "bound      {}", rounded(bound, 8)))?;
        }
        match self.starts {
            Some((tried, 0)) => writeln!(out, "starts     none of {tried} ended at a stationary point")?,
            Some((tried, at_best)) => writeln!(out, "starts     {at_best} of {tried} reached this objective")?,
            None => {}
        }
        if has_point && !self.status().is_solved() {
            writeln!(out, "residuals  {}", residuals(self))?;
        }
        let clashes = self
            .conflict()
            .iter()
            .map(|clash| vec![vec![format!("{}:{}", clash.location.file, clash.location.line), clash.text.clone()]]);
        section(out, clash_heading(self.status()), clashes)?;
        if has_point {
            section(out, "variables", self.variables().map(|entry| value_rows(entry, self.tolerance)))?;
            section(out, "constraints", self.duals().iter().map(|dual| dual_rows(dual, self.tolerance)))?;
            section(
                out,
                "reports",
                self.reports().map(|entry| value_rows(entry, report_tolerance(entry.1, self.tolerance))),
            )?;
        }
        section(out, "sensitivity", sensitivity::rows(self).into_iter().map(|row| vec![row]))?;
        writeln!(out)?;
        let mut notes = self.notes().iter().map(String::as_str).chain(sensitivity::notes(self));
        notes.try_for_each(|note| writeln!(out, "{note}"))?;
        write!(out, "{}", effort(self))
    }
}

fn section(
    out: &mut fmt::Formatter<'_>,
    title: &str,
    mut items: impl Iterator<Item = Vec<Vec<String>>>,
) -> fmt::Result {
    let mut rows: Vec<_> = items.by_ref().take(MOST_LISTED).flatten().collect();
    if rows.is_empty() {
        return Ok(());
    }
    rows.extend(Some(items.count()).filter(|&more| more > 0).map(|more| vec![format!("and {more} more: see --json")]));
    writeln!(out, "\n{title}")?;
    table(out, &rows)
}

pub(super) fn residuals(solution: &Solution) -> String {
    let all = solution.residuals();
    let [feasibility, stationarity, gap] = [all.feasibility, all.stationarity, all.gap].map(|value| rounded(value, 2));
    format!("feasibility {feasibility}, stationarity {stationarity}, gap {gap}")
}

pub(super) fn effort(solution: &Solution) -> String {
    let class = if is_compiled(solution) { solution.class().to_string() } else { "uncompiled".into() };
    let (method, timings) = (solution.method(), solution.timings());
    let (rounds, steps) = (count(solution.rounds(), "round"), count(solution.inner_steps(), "inner step"));
    let engine = solution.engine().map_or_else(String::new, |engine| format!(", by {engine}"));
    format!("{class} model, method {method}: {rounds}, {steps}, {}{engine}", duration(timings.total()))
}

/// Whether compiling ended before any limit did.
fn is_compiled(solution: &Solution) -> bool {
    solution.variables().next().is_some() || !solution.objective().is_nan()
}

/// A number, or zero if it is too small to be told from zero.
pub(super) fn without_noise(value: f64, noise: f64) -> f64 {
    if value.abs() <= noise { 0.0 } else { value }
}

/// A report is shown as it is, unless it is a table, which the noise in its zeros would bury.
fn report_tolerance(value: &Value, tolerance: f64) -> f64 {
    if value.axes().is_plain() { 0.0 } else { tolerance }
}

/// An entry is only shown as 0 if it is well inside the tolerance both in itself and beside the others.
fn noise(entries: &[f64], tolerance: f64) -> f64 {
    0.1 * tolerance * norm_inf(entries).min(1.0)
}

/// Entries with 0 for each that cannot be told from it.
pub(super) fn cleaned(entries: &[f64], tolerance: f64) -> Vec<f64> {
    let noise = noise(entries, tolerance);
    entries.iter().map(|&entry| without_noise(entry, noise)).collect()
}

fn value_rows((name, value): (&str, &Value), tolerance: f64) -> Vec<Vec<String>> {
    let (entries, axes) = (value.entries(), value.axes());
    let noise = noise(&entries, tolerance);
    let list = |entries: &[f64]| {
        entries.iter().map(|&entry| number(without_noise(entry, noise))).collect::<Vec<_>>().join(", ")
    };
    let lines = match value.shape() {
        _ if !axes.is_plain() => Table::new(&axes, &cleaned(&entries, tolerance), MOST_ROWS).lines(),
        Shape::Scalar => vec![list(&entries)],
        Shape::Vector(len) if len <= MOST_IN_A_ROW => vec![format!("[{}]", list(&entries))],
        Shape::Vector(_) => vec![format!("[{}, …]  {}", list(&entries[..3]), summary(value))],
        Shape::Matrix(rows @ 1..=MOST_IN_A_ROW, cols @ 1..=MOST_IN_A_ROW) => {
            let line = |(row, entries)| {
                format!(
                    "{}{}{}",
                    if row == 0 { '[' } else { ' ' },
                    list(entries),
                    if row + 1 == rows { ']' } else { ';' }
                )
            };
            entries.chunks(cols).enumerate().map(line).collect()
        }
        Shape::Matrix(..) => vec![summary(value)],
    };
    lines.into_iter().enumerate().map(|(row, line)| vec![if row == 0 { name } else { "" }.to_owned(), line]).collect()
}

/// The size, sparsity and range of a vector or matrix.
pub(super) fn summary(value: &Value) -> String {
    let entries = value.entries();
    let mut text = match &value.axes()[..] {
        axes @ [_, _, ..] => axes.iter().map(|axis| axis.size().to_string()).collect::<Vec<_>>().join("×"),
        _ => count(entries.len(), "entry"),
    };
    let nonzero = entries.iter().filter(|&&entry| entry != 0.0).count();
    if nonzero < entries.len() {
        text += &format!(", {nonzero} nonzero");
    }
    if let Some((least, most)) = extent(entries.iter().copied()) {
        text += &format!(", from {} to {}", rounded(least, 4), rounded(most, 4));
    }
    text
}

/// A line on a constraint and, if it has labels and some entry binds, a table of its duals.
fn dual_rows(dual: &Dual, tolerance: f64) -> Vec<Vec<String>> {
    let (axes, mut rows) = (dual.value.axes(), vec![dual_row(dual, tolerance)]);
    let binding = if axes.has_labels() { binding(dual, tolerance) } else { Vec::new() };
    if !binding.is_empty() {
        let (all, mut duals) = (dual.value.entries(), vec![0.0; axes.size()]);
        binding.into_iter().for_each(|entry| duals[entry] = all[entry]);
        let lines = Table::new(&axes, &cleaned(&duals, tolerance), MOST_DUAL_ROWS).lines();
        rows.extend(lines.into_iter().map(|line| vec![String::new(), format!("  {line}")]));
    }
    rows
}

fn dual_row(dual: &Dual, tolerance: f64) -> Vec<String> {
    let (slacks, duals) = (dual.slack.entries(), dual.value.entries());
    let slack = rounded(without_noise(slacks.iter().copied().fold(f64::INFINITY, f64::min), 0.1 * tolerance), 3);
    let name = dual.name.clone();
    match *duals {
        [] => vec![name, "no entries".into()],
        [_] if binding(dual, tolerance).is_empty() => vec![name, format!("slack {slack}"), "dual 0".into()],
        [only] => vec![name, format!("slack {slack}"), format!("dual {}", number(only))],
        _ => {
            let binding = binding(dual, tolerance);
            let largest = binding.first().map_or_else(String::new, |&index| {
                format!(", largest dual {} at {}", number(duals[index]), dual.entry_name(index))
            });
            vec![name, format!("least slack {slack}"), format!("{} of {} bind{largest}", binding.len(), duals.len())]
        }
    }
}

/// The entries of a constraint that bind, those with the largest duals first.
///
/// At a solution each entry's slack or its dual is nil to within the tolerance, so the one that is larger, each on
/// its own scale, tells which.
pub(super) fn binding(dual: &Dual, tolerance: f64) -> Vec<usize> {
    let (slacks, duals) = (dual.slack.entries(), dual.value.entries());
    let slack_scale = 1.0 + extent(slacks.iter().copied()).map_or(0.0, |(_, most)| most.max(0.0));
    let dual_scale = 1.0 + norm_inf(&duals);
    let binds =
        |&index: &usize| slacks[index] <= tolerance || slacks[index] / slack_scale < duals[index].abs() / dual_scale;
    let mut entries: Vec<usize> = (0..duals.len()).filter(binds).collect();
    entries.sort_by(|&left, &right| duals[right].abs().total_cmp(&duals[left].abs()));
    entries
}

/// Only `infeasible` is a proof.
pub(super) fn clash_heading(status: Status) -> &'static str {
    if status == Status::Infeasible { "these cannot all hold" } else { "these pull against one another here" }
}
