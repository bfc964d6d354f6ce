//! Tests of elaboration, from source text.

mod choices;
mod errors;
mod files;
mod graphs;
mod labels;
mod random;
mod statements;
mod values;

use super::{Elaborator, FileAccess, Overrides, Program, Stage, prune};
use crate::check::{Model, Op};
use crate::diagnostic::{Diagnostic, Severity};

fn program(text: &str) -> Program {
    Program::parse("model.opt", text, FileAccess::Refused)
}

/// A model as elaboration leaves it, before any analysis.
fn unanalysed(program: &Program, overrides: &Overrides, always_loops: bool) -> Result<Model, Vec<Diagnostic>> {
    let done = Elaborator { always_loops, ..Elaborator::new(program, overrides, Stage::Frozen) }.run();
    if done.diagnostics.iter().any(|diagnostic| diagnostic.severity == Severity::Error) {
        return Err(done.diagnostics);
    }
    let mut model = Model { graph: done.builder.graph, ..done.model };
    prune::prune(&mut model, &done.domains, &mut []);
    Ok(model)
}

fn model(text: &str) -> Model {
    unanalysed(&program(text), &Overrides::new(), false).unwrap_or_else(|errors| panic!("{text}\n{errors:#?}"))
}

/// Every slot's value where each variable is at its start, or else 0.
fn slots_at_start(model: &Model) -> Vec<f64> {
    let point = model.graph.nodes.iter().flat_map(|node| match &node.op {
        Op::Variable { start, lower, .. } => start.clone().unwrap_or_else(|| vec![0.0; lower.len()]),
        _ => Vec::new(),
    });
    model.graph.evaluate(&point.collect::<Vec<_>>())
}

/// The entries of each report, at the start.
fn reports(model: &Model) -> Vec<Vec<f64>> {
    let slots = slots_at_start(model);
    model.reports.iter().map(|report| report.value.evaluate(&slots)).collect()
}

fn are_close(a: &[f64], b: &[f64]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a == b || (a - b).abs() <= 1e-9 * (1.0 + a.abs().min(b.abs())))
}

#[track_caller]
fn assert_close(got: &[f64], wanted: &[f64], what: &str) {
    assert!(are_close(got, wanted), "{what}\n   got {got:?}\nwanted {wanted:?}");
}
