//! Names from the model's own names and labels: `ship(Leeds,York)`. The writers make them safe and distinct.

use crate::check::{Constraint, Model};
use crate::labels::{Axes, Label};

fn indexed(stem: &str, labels: &[Label]) -> String {
    let parts = Vec::from_iter(labels.iter().flat_map(Label::parts).map(Label::to_string));
    if parts.is_empty() { stem.to_owned() } else { format!("{stem}({})", parts.join(",")) }
}

/// The name of each slot that is an entry of a variable. Of a symmetric pair, it is the one above the diagonal.
pub fn of_slots(model: &Model, has_own_names: bool) -> Vec<Option<String>> {
    let mut names = vec![None; model.graph.slots()];
    for variable in &model.variables {
        let (axes, value) = (variable.all_axes(), &variable.value);
        for entry in (0..value.rows()).filter(|&entry| value.offset[entry] == 0.0) {
            if let (&[slot], &[1.0]) = value.map.parts(entry) {
                names[slot as usize].get_or_insert_with(|| match &axes.labels_at(entry)[..] {
                    [own @ Label::Text(_)] if has_own_names => own.to_string(),
                    labels => indexed(&variable.name, labels),
                });
            }
        }
    }
    names
}

/// The name of each of a constraint's rows. The two rows of one entry of `a <= b <= c` end in `.lo` and `.hi`.
pub fn of_rows(constraint: &Constraint, stem: &str) -> Vec<String> {
    let entries = entry_labels(constraint);
    let mut names = vec![String::new(); constraint.rows.rows()];
    for (entry, labels) in entries.iter().enumerate() {
        let rows = match entry < constraint.dual.rows() {
            true => Vec::from_iter(constraint.dual.row(entry).map(|(row, _)| row)),
            false => Vec::from_iter((entry..names.len()).step_by(entries.len())),
        };
        let endings: &[&str] = if rows.len() == 2 { &[".lo", ".hi"] } else { &[""] };
        rows.into_iter().zip(endings).for_each(|(row, ending)| names[row] = indexed(stem, labels) + ending);
    }
    names.iter_mut().filter(|name| name.is_empty()).for_each(|name| stem.clone_into(name));
    names
}

/// For each entry, the indices of its member of the family, and then its own labels or place.
fn entry_labels(constraint: &Constraint) -> Vec<Vec<Label>> {
    let leading = usize::from(constraint.family.is_some());
    let common: Option<Axes> = constraint.axes.as_ref().map(|axes| axes[leading..].iter().cloned().collect());
    let mut entries = Vec::new();
    for (member, &shape) in constraint.members.iter().enumerate() {
        let indices = Vec::from_iter(constraint.family.iter().flat_map(|family| family.labels(member)).map(|it| it.1));
        let own = common.clone().unwrap_or_else(|| shape.into());
        entries.extend((0..shape.size()).map(|entry| [indices.clone(), own.labels_at(entry)].concat()));
    }
    entries
}
