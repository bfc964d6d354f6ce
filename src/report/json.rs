//! Solutions and errors as JSON.

use rustc_hash::FxHashSet;
use serde::ser::{Serialize, SerializeMap, SerializeSeq, Serializer};
use serde_json::json;

use super::sensitivity;
use crate::api::{Diagnostic, Dual, Error, FORMAT_VERSION, Sensitivity, Solution, Value};
use crate::labels::{Axes, Axis, IndexSet, Label};
use crate::linalg::Shape;
use crate::solve::Status;

impl Solution {
    /// The object that `optc run --json` prints, on one line.
    pub fn to_json(&self) -> String {
        /// The longest that a number and its comma usually are, so that the buffer is allocated once.
        const BYTES_FOR_A_NUMBER: usize = 24;
        let values = self.variables().chain(self.reports()).map(|(_, value)| value);
        let numbers: usize =
            values.chain(self.duals().iter().map(|dual| &dual.value)).map(|value| value.shape().size()).sum();
        let mut bytes = Vec::with_capacity(1024 + numbers * BYTES_FOR_A_NUMBER);
        write_solution(self, &mut serde_json::Serializer::new(&mut bytes)).expect("writing to memory does not fail");
        String::from_utf8(bytes).expect("JSON is UTF-8")
    }
}

fn write_solution<S: Serializer>(solution: &Solution, out: S) -> Result<S::Ok, S::Error> {
    let (residuals, timings) = (solution.residuals(), solution.timings());
    let mut map = out.serialize_map(None)?;
    map.serialize_entry("status", &solution.status().to_string())?;
    map.serialize_entry("class", &solution.class().to_string())?;
    map.serialize_entry("method", solution.method())?;
    map.serialize_entry("objective", &solution.objective())?;
    map.serialize_entry("bound", &solution.bound())?;
    map.serialize_entry("variables", &Values(solution.variables().collect()))?;
    map.serialize_entry("duals", &Duals(solution.duals()))?;
    map.serialize_entry("reports", &Values(solution.reports().collect()))?;
    if let Some(all) = &solution.sensitivity {
        let entry = |own: &Sensitivity| {
            let (objective, reports) =
                (own.derivatives.objective(), Values(sensitivity::reports(solution, own).collect()));
            let notes = own.derivatives.notes();
            (
                own.parameter.clone(),
                json!({"value": own.value, "objective": objective, "reports": reports, "notes": notes}),
            )
        };
        map.serialize_entry("sensitivity", &all.iter().map(entry).collect::<serde_json::Map<_, _>>())?;
    }
    let labels = labelled(solution);
    if !labels.is_empty() {
        map.serialize_entry("labels", &Labels(labels))?;
    }
    map.serialize_entry(
        "residuals",
        &json!({"feasibility": residuals.feasibility, "stationarity": residuals.stationarity, "gap": residuals.gap}),
    )?;
    map.serialize_entry("iterations", &json!({"outer": solution.rounds(), "inner": solution.inner_steps()}))?;
    map.serialize_entry("engine", &solution.engine())?;
    map.serialize_entry("engines", solution.engines())?;
    let [load, compile, solve] = [timings.load, timings.compile, timings.solve].map(|time| time.as_secs_f64());
    map.serialize_entry("seconds", &json!({"load": load, "compile": compile, "solve": solve}))?;
    if solution.status() == Status::Infeasible || !solution.conflict().is_empty() {
        let mut names: Vec<&str> = solution.conflict().iter().map(|clash| clash.name.as_str()).collect();
        names.dedup();
        map.serialize_entry("conflict", &names)?;
    }
    if !solution.runaway().is_empty() {
        map.serialize_entry("runaway", solution.runaway())?;
    }
    if let Some((tried, at_best)) = solution.starts {
        map.serialize_entry("starts", &json!({"tried": tried, "at_best": at_best}))?;
    }
    if !solution.notes().is_empty() {
        map.serialize_entry("notes", solution.notes())?;
    }
    map.serialize_entry("format_version", &FORMAT_VERSION)?;
    map.end()
}

/// A number, or lists nested as deep as there are axes.
struct Entries<'a>(&'a [Axis], &'a [f64]);

impl Serialize for Entries<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match *self {
            Entries([], entries) => out.serialize_f64(entries[0]),
            Entries([_], entries) => out.collect_seq(entries),
            Entries([first, rest @ ..], entries) => {
                let len = entries.len() / first.size().max(1);
                out.collect_seq((0..first.size()).map(|at| Entries(rest, &entries[at * len..][..len])))
            }
        }
    }
}

/// The members of a family one after another, each in its own shape.
struct Members<'a>(&'a [Shape], &'a [f64]);

impl Serialize for Members<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let (mut list, mut rest) = (out.serialize_seq(Some(self.0.len()))?, self.1);
        for run in self.0.chunk_by(PartialEq::eq) {
            let axes = Axes::from(run[0]);
            let mut next = || rest.split_off(..run[0].size()).unwrap_or_default();
            run.iter().try_for_each(|_| list.serialize_element(&Entries(&axes, next())))?;
        }
        list.end()
    }
}

/// Each value that has labels. A report or a dual whose name is taken has `report ` or `dual ` before it.
fn labelled(solution: &Solution) -> Vec<(String, &Axes)> {
    let duals = solution.duals().iter().map(|dual| ("dual", (dual.name.as_str(), &dual.value)));
    let reports = solution.reports().map(|report| ("report", report));
    let mut taken = FxHashSet::default();
    let all = solution.variables().map(|variable| ("variable", variable)).chain(reports).chain(duals);
    let labelled = all.filter_map(|(kind, (name, value))| {
        let (is_free, axes) = (taken.insert(name), value.1.as_ref().filter(|axes| axes.has_labels())?);
        Some((if is_free { name.to_owned() } else { format!("{kind} {name}") }, axes))
    });
    labelled.collect()
}

struct Labels<'a>(Vec<(String, &'a Axes)>);

impl Serialize for Labels<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let lists = |axes: &'_ Axes| axes.iter().map(|axis| axis.labels().cloned().map(Listed)).collect::<Vec<_>>();
        out.collect_map(self.0.iter().map(|(name, axes)| (name, lists(axes))))
    }
}

struct Listed(IndexSet);

impl Serialize for Listed {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq(self.0.iter().map(|label| label_json(&label)))
    }
}

fn label_json(label: &Label) -> serde_json::Value {
    match label {
        Label::Text(text) => json!(**text),
        Label::Number(number) if number.fract() == 0.0 && number.abs() < 1e15 => json!(*number as i64),
        Label::Number(number) => json!(number),
        Label::Tuple(parts) => parts.iter().map(label_json).collect(),
    }
}

struct Values<'a>(Vec<(&'a str, &'a Value)>);

impl Serialize for Values<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mut map = out.serialize_map(Some(self.0.len()))?;
        self.0
            .iter()
            .try_for_each(|(name, value)| map.serialize_entry(name, &Entries(&value.axes(), &value.entries())))?;
        map.end()
    }
}

struct Duals<'a>(&'a [Dual]);

impl Serialize for Duals<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mut map = out.serialize_map(Some(self.0.len()))?;
        for dual in self.0 {
            let entries = dual.value.entries();
            match dual.members.as_ref().filter(|_| dual.value.1.is_none()) {
                Some(members) => map.serialize_entry(&dual.name, &Members(members, &entries))?,
                None => map.serialize_entry(&dual.name, &Entries(&dual.value.axes(), &entries))?,
            }
        }
        map.end()
    }
}

impl Error {
    /// The object that the command prints for a faulty model with `--json`, on one line.
    pub fn to_json(&self) -> String {
        let diagnostics: Vec<_> = self.diagnostics().iter().map(diagnostic).collect();
        json!({"status": "error", "diagnostics": diagnostics, "format_version": FORMAT_VERSION}).to_string()
    }
}

pub(super) fn diagnostic(diagnostic: &Diagnostic) -> serde_json::Value {
    let location = diagnostic.location();
    json!({
        "message": diagnostic.message(),
        "help": diagnostic.help(),
        "file": location.as_ref().map(|location| &location.file),
        "line": location.as_ref().map(|location| location.line),
        "column": location.as_ref().map(|location| location.column),
        "severity": if diagnostic.is_warning() { "warning" } else { "error" },
    })
}
