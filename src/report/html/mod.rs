//! One self-contained page on a solve. It has no script and fetches nothing.

mod chart;
mod heat_map;
mod labelled;
mod sensitivity;

use std::fmt::{self, Write};

use super::solution::{binding, cleaned, effort, residuals, summary, without_noise};
use super::words::{number, rounded};
use crate::api::{Model, Solution, Value};
use crate::linalg::Shape;
use crate::solve::{Progress, Status};
use chart::{Chart, Series};

/// How many variables or reports are drawn, and how many entries of one constraint are listed.
const MOST_DRAWN: usize = 24;
const MOST_BINDING_ENTRIES: usize = 5;

/// A page with a model, its solution drawn, its binding constraints and its convergence. It displays as HTML.
///
/// ```
/// let mut model = optc::Model::compile("var x[3]\nminimize sum_squares(x - [1, 2, 3])\nsubject to cap: x <= 2")?;
/// let solution = model.solve()?;
/// let html = optc::Page::new(&model, &solution).to_string();
/// assert!(html.contains("<svg") && html.contains("cap[3]"));
/// # Ok::<(), optc::Error>(())
/// ```
#[derive(Debug)]
#[must_use]
pub struct Page<'a> {
    model: &'a Model,
    solution: &'a Solution,
    caption: Option<String>,
    paths: Vec<(String, Chart)>,
}

impl<'a> Page<'a> {
    /// A page on one solve of a model.
    pub fn new(model: &'a Model, solution: &'a Solution) -> Page<'a> {
        Page { model, solution, caption: None, paths: Vec::new() }
    }

    /// Adds a line of plain text under the title.
    pub fn caption(self, text: impl Into<String>) -> Page<'a> {
        Page { caption: Some(text.into()), ..self }
    }

    /// Adds a chart of how things move with a parameter. A curve is a name and its (parameter, value) points.
    pub fn path(
        mut self,
        title: &str,
        parameter: &str,
        curves: impl IntoIterator<Item = (String, Vec<(f64, f64)>)>,
    ) -> Page<'a> {
        let series = curves.into_iter().map(|(name, points)| Series { name, points }).collect();
        self.paths.push((title.to_owned(), Chart::lines(parameter, series).spread_evenly()));
        self
    }

    fn write_heading(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let solution = self.solution;
        writeln!(out, "<header><h1>{}</h1>", Text(self.model.name()))?;
        self.caption.iter().try_for_each(|caption| writeln!(out, "<p>{}</p>", Text(caption)))?;
        let tone = if solution.status().is_solved() { "good" } else { "bad" };
        writeln!(out, "<dl><div><dt>status</dt><dd id=\"status\" class=\"{tone}\">{}</dd></div>", solution.status())?;
        writeln!(out, "<div><dt>objective</dt><dd>{}</dd></div>", rounded(solution.objective(), 8))?;
        writeln!(out, "<div><dt>class</dt><dd>{}</dd></div></dl>", solution.class())?;
        writeln!(out, "<p class=\"aside\">{}. Residuals: {}.</p>", Text(&effort(solution)), residuals(solution))?;
        solution.notes().iter().try_for_each(|note| writeln!(out, "<p class=\"note\">{}</p>", Text(note)))?;
        writeln!(out, "</header>")
    }

    fn write_conflict(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.solution.conflict().is_empty() {
            return Ok(());
        }
        let (first, rest) = super::solution::clash_heading(self.solution.status()).split_at(1);
        writeln!(out, "<section><h2>{}{rest}</h2><table>", first.to_uppercase())?;
        for clash in self.solution.conflict() {
            let line = clash.location.line;
            writeln!(out, "<tr><th>line {line}</th><th><code>{}</code></th></tr>", Text(&clash.text))?;
        }
        writeln!(out, "</table></section>")
    }

    fn write_binding(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.solution.duals().is_empty() {
            return Ok(());
        }
        let (mut rows, mut loose) = (String::new(), Vec::new());
        for dual in self.solution.duals() {
            let (entries, duals, slacks) =
                (binding(dual, self.solution.tolerance), dual.value.entries(), dual.slack.entries());
            for &index in entries.iter().take(MOST_BINDING_ENTRIES) {
                let name = dual.entry_name(index);
                let (dual, slack) =
                    (number(duals[index]), rounded(without_noise(slacks[index], 0.1 * self.solution.tolerance), 2));
                writeln!(rows, "<tr><th>{}</th><td>{dual}</td><td>{slack}</td></tr>", Text(&name))?;
            }
            if entries.len() > MOST_BINDING_ENTRIES {
                let (more, name) = (entries.len() - MOST_BINDING_ENTRIES, Text(&dual.name));
                writeln!(
                    rows,
                    "<tr><th class=\"aside\" colspan=\"3\">and {more} more of {name}, with smaller duals</th></tr>"
                )?;
            }
            loose.extend(entries.is_empty().then_some(dual.name.as_str()));
        }
        writeln!(out, "<section><h2>Binding constraints</h2>")?;
        if !rows.is_empty() {
            writeln!(out, "<table><tr><th>name</th><td>dual</td><td>slack</td></tr>\n{rows}</table>")?;
        }
        if !loose.is_empty() {
            writeln!(out, "<p class=\"aside\">Not binding: {}.</p>", Text(&loose.join(", ")))?;
        }
        writeln!(out, "</section>")
    }

    fn write_starts(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut minima = self.solution.minima.clone();
        if minima.len() < 2 {
            return Ok(());
        }
        let loss = |objective: &f64| (objective - self.solution.objective()).abs();
        minima.sort_by(|a, b| loss(a).total_cmp(&loss(b)));
        let points = Vec::from_iter((1..).map(f64::from).zip(minima));
        let chart = Chart::lines("start, best first", vec![Series::thinned("objective", &points)]);
        writeln!(out, "<section><h2>Where {} starts ended</h2>{chart}</section>", points.len())
    }

    fn write_convergence(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let history = self.solution.history();
        if history.is_empty() {
            return Ok(());
        }
        let curve = |name: &str, read: fn(&Progress) -> f64| Series {
            name: name.into(),
            points: history.iter().map(|progress| (progress.round as f64, read(progress))).collect(),
        };
        let mut residuals = vec![
            curve("feasibility", |progress| progress.residuals.feasibility),
            curve("stationarity", |progress| progress.residuals.stationarity),
            curve("gap", |progress| progress.residuals.gap),
        ];
        if history.iter().any(|progress| progress.measure.is_some()) {
            residuals.push(curve("the paper's measure", |progress| progress.measure.unwrap_or(f64::NAN)));
        }
        let mut objective = vec![curve("objective", |progress| progress.objective)];
        if history.iter().any(|progress| progress.bound.is_some()) {
            objective.push(curve("bound", |progress| progress.bound.unwrap_or(f64::NAN)));
        }
        writeln!(out, "<section><h2>Convergence</h2>{}</section>", Chart::lines("round", residuals).logarithmic())?;
        writeln!(out, "<section><h2>Objective by round</h2>{}</section>", Chart::lines("round", objective))
    }
}

impl fmt::Display for Page<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">")?;
        writeln!(out, "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">")?;
        writeln!(
            out,
            "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        )?;
        writeln!(
            out,
            "<title>{}</title><style>\n{}</style></head><body>",
            Text(self.model.name()),
            include_str!("page.css")
        )?;
        self.write_heading(out)?;
        writeln!(out, "<main>")?;
        if let Some(source) = self.model.source() {
            write!(out, "<section><h2>Model</h2><pre>")?;
            source.trim_end().lines().try_for_each(|line| writeln!(out, "<span>{}</span>", Text(line)))?;
            writeln!(out, "</pre></section>")?;
        }
        self.write_conflict(out)?;
        for (title, chart) in &self.paths {
            writeln!(out, "<section><h2>{}</h2>{chart}</section>", Text(title))?;
        }
        if !matches!(self.solution.status(), Status::Infeasible | Status::Unbounded) {
            write_values(out, "Variables", self.solution.variables(), self.solution.tolerance)?;
            self.write_binding(out)?;
            write_values(out, "Reports", self.solution.reports(), self.solution.tolerance)?;
        }
        sensitivity::write(out, self.solution)?;
        self.write_convergence(out)?;
        self.write_starts(out)?;
        writeln!(out, "</main></body></html>")
    }
}

fn write_values<'v>(
    out: &mut fmt::Formatter<'_>,
    title: &str,
    all: impl Iterator<Item = (&'v str, &'v Value)>,
    tolerance: f64,
) -> fmt::Result {
    let (mut drawn, mut listed): (Vec<_>, Vec<_>) =
        all.partition(|(_, value)| value.shape().size() > usize::from(value.axes().is_plain()));
    listed.extend(drawn.drain(MOST_DRAWN.min(drawn.len())..));
    for (name, value) in drawn {
        write!(out, "<section><h2>{} <span class=\"aside\">{}</span></h2>", Text(name), summary(value))?;
        match value.shape() {
            _ if !value.axes().is_plain() => {
                labelled::write(out, name, &value.axes(), &cleaned(&value.entries(), tolerance))?
            }
            Shape::Matrix(rows @ 2.., cols @ 2..) => heat_map::write(out, rows, cols, &value.entries(), None)?,
            _ => write!(out, "{}", Chart::of_vector(name, &value.entries()))?,
        }
        writeln!(out, "</section>")?;
    }
    if listed.is_empty() {
        return Ok(());
    }
    writeln!(out, "<section><h2>{title}</h2><table>")?;
    for (name, value) in listed {
        let text = value.to_scalar().map_or_else(|| summary(value), number);
        writeln!(out, "<tr><th>{}</th><td>{text}</td></tr>", Text(name))?;
    }
    writeln!(out, "</table></section>")
}

/// A user's text, which must never be read as markup.
struct Text<'a>(&'a str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '&' => out.write_str("&amp;"),
            '<' => out.write_str("&lt;"),
            '>' => out.write_str("&gt;"),
            '"' => out.write_str("&quot;"),
            '\'' => out.write_str("&#39;"),
            _ => out.write_char(character),
        })
    }
}
