//! Solutions and errors as JSON.

use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::json;

use crate::api::{Diagnostic, Dual, Error, FORMAT_VERSION, Solution, Value};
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

/// A number, a list, or a list of rows.
struct Entries<'a>(Shape, &'a [f64]);

impl Serialize for Entries<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match *self {
            Entries(Shape::Scalar, entries) => out.serialize_f64(entries[0]),
            Entries(Shape::Vector(_), entries) => out.collect_seq(entries),
            Entries(Shape::Matrix(rows, cols), entries) => {
                out.collect_seq((0..rows).map(|row| &entries[row * cols..][..cols]))
            }
        }
    }
}

struct Values<'a>(Vec<(&'a str, &'a Value)>);

impl Serialize for Values<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mut map = out.serialize_map(Some(self.0.len()))?;
        self.0
            .iter()
            .try_for_each(|(name, value)| map.serialize_entry(name, &Entries(value.shape(), &value.entries())))?;
        map.end()
    }
}

struct Duals<'a>(&'a [Dual]);

impl Serialize for Duals<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mut map = out.serialize_map(Some(self.0.len()))?;
        for dual in self.0 {
            let entries = dual.value.entries();
            let mut rest = &entries[..];
            let mut take = |&shape: &Shape| Entries(shape, rest.split_off(..shape.size()).unwrap_or_default());
            match &dual.members {
                Some(members) => map.serialize_entry(&dual.name, &members.iter().map(take).collect::<Vec<_>>())?,
                None => map.serialize_entry(&dual.name, &take(&dual.value.shape()))?,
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
