//! How the objective and the reports move with each scalar parameter, as rows to print or draw.

use super::solution::{cleaned, summary};
use super::words::number;
use crate::api::{Sensitivity, Solution, Value};

/// A report with more entries than this has its changes summarised.
const MOST_IN_A_ROW: usize = 6;

/// The change of each report for a unit of one parameter.
pub fn reports<'a>(solution: &Solution, own: &'a Sensitivity) -> impl Iterator<Item = (&'a str, &'a Value)> + use<'a> {
    own.derivatives.iter().skip(solution.variables().count())
}

/// A heading, and a row for each parameter with the change of the objective and of each report. It may be empty.
pub fn rows(solution: &Solution) -> Vec<Vec<String>> {
    let Some(all) = solution.sensitivity.as_ref().filter(|all| !all.is_empty()) else { return Vec::new() };
    let text = |value: &Value| {
        let entries = cleaned(&value.entries(), solution.tolerance);
        match entries[..] {
            [only] => rate(only, solution),
            _ if entries.len() > MOST_IN_A_ROW => summary(&Value::over(value.axes(), entries)),
            _ => format!("[{}]", entries.into_iter().map(number).collect::<Vec<_>>().join(", ")),
        }
    };
    let heading = ["parameter", "value", "objective"].into_iter().chain(solution.reports().map(|report| report.0));
    let row = |own: &Sensitivity| {
        let objective = rate(own.derivatives.objective().unwrap_or_default(), solution);
        let first = [own.parameter.clone(), number(own.value), objective];
        first.into_iter().chain(reports(solution, own).map(|report| text(report.1))).collect()
    };
    [heading.map(str::to_owned).collect()].into_iter().chain(all.iter().map(row)).collect()
}

/// A derivative, or 0 if it is only what the regularisation leaves.
fn rate(change: f64, solution: &Solution) -> String {
    number(if change.abs() < 1e-3 * solution.tolerance { 0.0 } else { change })
}

/// The notes on the derivatives, each once.
pub fn notes(solution: &Solution) -> Vec<&str> {
    let mut notes = Vec::new();
    if solution.sensitivity.as_ref().is_some_and(Vec::is_empty) {
        notes.push("The model has no scalar parameter that can vary, so there is no sensitivity to show.");
    }
    for note in solution.sensitivity.iter().flatten().flat_map(|own| own.derivatives.notes()) {
        notes.extend((!notes.contains(&note.as_str())).then_some(note.as_str()));
    }
    notes
}
