//! Tests of the analysis, from source text.

mod classes;
mod matrices;
mod properties;
mod reports;

use super::facts::Note;
use super::{Statement, bounds};
use crate::check::{Elaborated, FileAccess, Model, Overrides, Program};

fn program(text: &str) -> Program {
    Program::parse("model.opt", text, FileAccess::Refused)
}

fn analysed(text: &str) -> Elaborated {
    program(text).elaborate(&Overrides::new()).unwrap_or_else(|errors| panic!("{text}\n{errors:?}"))
}

/// The model before any rewriting.
fn as_written(text: &str) -> Model {
    program(text).inspect(&Overrides::new()).model
}

fn statements(text: &str) -> (Statement, Vec<Statement>) {
    let Elaborated { model, analysis, .. } = analysed(text);
    analysis.statements(&model, program(text).sources())
}

/// The objective and the constraints' rows at a point, and the largest number met on the way to them.
/// That is NaN outside the domain.
fn values(model: &Model, point: &[f64]) -> (Vec<f64>, f64) {
    let (slots, mut notes) = (model.graph.evaluate(point), vec![Note::default(); model.graph.nodes.len()]);
    bounds::mark_live(model, &mut notes);
    let live = model.graph.nodes.iter().zip(&notes).filter(|entry| entry.1.is_live);
    let met: Vec<f64> = live.flat_map(|(node, _)| &slots[node.slots.clone()]).copied().collect();
    let rows = super::demands(model).flat_map(|demand| demand.rows.evaluate(&slots));
    (rows.collect(), crate::linalg::norm_inf(&met))
}
