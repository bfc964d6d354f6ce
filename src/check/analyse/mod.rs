//! What can be proved of a model: ranges, curvature, smoothness and class.
//!
//! One pass applies the composition rules to the graph as written (`facts`). If that leaves something unproved,
//! `rewrite` spells the same values in ways that the rules can see through, and the pass runs again. The verdict
//! therefore rests on the composition rules alone, which is what the solvers rely on. A nonlinear equality that
//! defines a variable is then taken out by `substitute`, and the result is analysed in the same way.

mod blame;
mod bounds;
mod choices;
mod curve;
mod definite;
mod facts;
mod findings;
mod proved;
mod rewrite;
mod row;
mod smoothness;
mod statements;
mod substitute;
mod wording;

pub(super) use bounds::live_nodes;
pub use choices::with_counts;
pub use findings::{Argument, Blame, Description, Sign, Split, Statement, Term};
pub(super) use row::{Row, stack};

use std::sync::Arc;

use super::{Affine, Class, Constraint, Model, Op, Sense, Set};
use crate::atoms::Interval;
use crate::diagnostic::{Sources, Span};
use crate::linalg::Csr;
use facts::{Effort, Facts, Note};
use proved::Proved;
use statements::Reader;
use substitute::{Definitions, Reach};

/// Rewrites the graph so that what is convex is so by composition, and sets the class and the atoms' ranges.
pub fn analyse(model: &mut Model) -> Analysis {
    prove_substituting(model, vec![Note::default(); model.graph.nodes.len()])
}

/// As [`analyse`], for a model with the same nodes as an earlier one. A matrix that the two share is not tested again.
pub fn analyse_again(model: &mut Model, (earlier, analysis): (&Model, &Analysis)) -> Analysis {
    let mut notes = vec![Note::default(); model.graph.nodes.len()];
    let pairs = model.graph.nodes.iter().zip(&earlier.graph.nodes).zip(&analysis.facts.notes);
    for (note, ((node, old), known)) in notes.iter_mut().zip(pairs) {
        if let (Op::Quadratic { matrix, .. }, Op::Quadratic { matrix: tested, .. }) = (&node.op, &old.op) {
            note.proved = known.proved.filter(|_| matrix.shares_entries_with(tested));
        }
    }
    prove_substituting(model, notes)
}

/// Sets the class and the atoms' ranges by the composition rules alone, and leaves the graph as it is.
pub fn analyse_as_written(model: &mut Model) {
    let facts = Facts::of(model, vec![Note::default(); model.graph.nodes.len()], Effort::Quick);
    model.class = class(model, &facts);
}

/// As [`analyse`], where the variable nodes with these indices are constants of unknown value within their bounds.
///
/// The class then holds for every such value, but with any of them the graph is not fit to be solved. No variable is substituted.
pub fn analyse_frozen(model: &mut Model, frozen: &[usize]) -> Analysis {
    prove(model, frozen, Effort::Quick)
}

/// Describes an expression on the graph of a model that has not been analysed.
pub fn describe(model: &Model, frozen: &[usize], value: &Affine) -> Description {
    let (lower, upper) = (vec![f64::NEG_INFINITY; value.rows()], vec![f64::INFINITY; value.rows()]);
    let (graph, objective, constraints) = (model.graph.clone(), model.objective.clone(), model.constraints.clone());
    let mut model = Model { graph, objective, constraints, ..Model::default() };
    // With no finite side the probe bounds nothing, and it is rewritten along with the rest.
    let set = Set::Interval { lower, upper };
    let (span, dual, members) = (Span::default(), Csr::default(), Vec::new());
    model.constraints.push(Constraint {
        name: None,
        span,
        rows: value.clone(),
        set,
        dual,
        members,
        family: None,
        axes: None,
    });
    let analysis = prove(&mut model, frozen, Effort::Thorough);
    let probe = &model.constraints[model.constraints.len() - 1].rows;
    Reader::new(&model, &analysis.facts, smoothness::QUICK_NORMS).describe(probe)
}

/// Analyses a model whose first `count` constraints have no bounds. For each of their rows it gives the range, and
/// whether the row is convex and whether concave.
pub(super) fn curvatures(model: &mut Model, count: usize) -> Vec<(Interval, bool, bool)> {
    let mut read = |effort: Effort| {
        let facts = prove(model, &[], effort).facts;
        let rows =
            model.constraints[..count].iter().flat_map(|it| (0..it.rows.rows()).map(|row| facts.row(&it.rows, row)));
        let has = |kind: Proved, wanted: Proved| kind.has(wanted) && facts.bent_domains.is_empty();
        rows.map(|(range, kind)| (range, has(kind, Proved::CONVEX), has(kind, Proved::CONCAVE))).collect::<Vec<_>>()
    };
    Some(read(Effort::Quick))
        .filter(|rows| rows.iter().all(|row| row.1 || row.2))
        .unwrap_or_else(|| read(Effort::Thorough))
}

/// What was proved of a model. Its methods take that model, and work out their figures on request.
#[derive(Clone, Debug, Default)]
pub struct Analysis {
    facts: Facts,
    /// The calls that were dropped because their argument never changes sign.
    dropped: Vec<Span>,
}

impl Analysis {
    /// The findings on the objective, and on each of `model.constraints`.
    pub fn statements(&self, model: &Model, sources: &Sources) -> (Statement, Vec<Statement>) {
        let reader = Reader::new(model, &self.facts, smoothness::CAREFUL_NORMS);
        let statement = |demand: Demand| reader.statement(&demand, &self.dropped, sources);
        (statement(Demand::objective(model)), model.constraints.iter().map(Demand::constraint).map(statement).collect())
    }

    /// Why the model is not convex, if it is not. This is cheap enough for every run.
    pub fn blame(&self, model: &Model, sources: &Sources) -> Option<Blame> {
        let critic = blame::Critic { graph: &model.graph, facts: &self.facts, sources };
        let in_domain = || self.facts.bent_domains.first().map(|&slot| critic.innermost(slot));
        demands(model).find_map(|demand| critic.statement(&demand)).or_else(in_domain)
    }
}

fn prove(model: &mut Model, frozen: &[usize], effort: Effort) -> Analysis {
    let notes = (0..model.graph.nodes.len()).map(|node| Note { is_frozen: frozen.contains(&node), ..Note::default() });
    prove_from(model, notes.collect(), effort)
}

/// Substitutes all defined variables if that makes the model convex, and otherwise those that only the objective reads.
fn prove_substituting(model: &mut Model, notes: Vec<Note>) -> Analysis {
    let analysis = prove_from(model, notes, Effort::Quick);
    let equalities = (model.class != Class::Convex).then(|| substitute::equalities(model, &analysis.facts));
    let Some(equalities) = equalities.flatten() else { return analysis };
    let [all, few] = [Reach::All, Reach::Objective].map(|it| Definitions::find(model.as_written(), &equalities, it));
    let all = all.filter(|all| Some(all) != few.as_ref());
    if all.is_none() && few.is_none() {
        return analysis;
    }
    let written = model.written.clone().unwrap_or_else(|| Arc::new(model.clone()));
    let attempt = |mut definitions: Definitions| loop {
        let mut other = definitions.substitute(&written)?;
        let analysis = prove(&mut other, &[], Effort::Quick);
        if !definitions.drop_implied_bounds(&other, &analysis.facts) {
            return Some((other, analysis));
        }
    };
    let convex = all.and_then(attempt).filter(|(other, _)| other.class == Class::Convex);
    let Some((other, analysis)) = convex.or_else(|| few.and_then(attempt)) else { return analysis };
    *model = other;
    analysis
}

fn prove_from(model: &mut Model, notes: Vec<Note>, effort: Effort) -> Analysis {
    let facts = Facts::of(model, notes, effort);
    model.class = class(model, &facts);
    if model.class == Class::Convex && !facts.has_one_sided_kink && effort == Effort::Quick {
        return Analysis { facts, dropped: Vec::new() };
    }
    let written = model.written.clone().unwrap_or_else(|| Arc::new(model.clone()));
    // Only the interior-point engine takes a perspective, so they are kept only if they make the model convex.
    let has = |name: &str| model.graph.nodes.iter().any(|node| atom_name(&node.op) == name);
    if model.class != Class::Convex && has("multiply") && has("power") {
        let mut other = model.clone();
        let analysis = rewrite(&mut other, facts.clone(), &written, true);
        if other.class == Class::Convex {
            *model = other;
            return analysis;
        }
    }
    rewrite(model, facts, &written, false)
}

fn rewrite(model: &mut Model, facts: Facts, written: &Arc<Model>, seeks_perspectives: bool) -> Analysis {
    let rewritten = rewrite::rewrite(model, facts, seeks_perspectives);
    if rewritten.has_changed {
        model.written = Some(Arc::clone(written));
    }
    let facts =
        if rewritten.is_final { rewritten.facts } else { Facts::of(model, rewritten.facts.notes, Effort::Thorough) };
    model.class = class(model, &facts);
    Analysis { facts, dropped: rewritten.dropped }
}

fn class(model: &Model, facts: &Facts) -> Class {
    let (mut is_convex, mut is_dc) = (facts.bent_domains.is_empty(), facts.bent_domains.is_empty());
    // Rows that read only the affine slots at the start of the graph meet any demand.
    let affine = facts.kinds.iter().position(|kind| !kind.is_affine()).unwrap_or(usize::MAX);
    let last = |demand: &Demand| demand.rows.map.indices.iter().fold(0, |last, &slot| last.max(slot)) as usize;
    for demand in demands(model).filter(|demand| last(demand) >= affine) {
        for row in 0..demand.rows.rows() {
            let (kind, needed) = (facts.kind(demand.rows.map.row(row)), demand.needs(row));
            is_convex &= kind.has(needed);
            is_dc &= kind.has(Proved::DC) || needed == Proved::UNKNOWN;
        }
    }
    match (is_convex, is_dc) {
        (true, _) => Class::Convex,
        (false, true) => Class::DifferenceOfConvex,
        (false, false) => Class::Nonconvex,
    }
}

/// The objective or a constraint, with the curvature that a convex model asks of its rows.
struct Demand<'m> {
    rows: &'m Affine,
    span: Span,
    role: Role<'m>,
}

#[derive(Clone, Copy)]
enum Role<'m> {
    Objective(Sense),
    Constraint(&'m Set),
}

fn demands(model: &Model) -> impl Iterator<Item = Demand<'_>> {
    std::iter::once(Demand::objective(model)).chain(model.constraints.iter().map(Demand::constraint))
}

impl<'m> Demand<'m> {
    fn objective(model: &'m Model) -> Self {
        Self {
            rows: &model.objective,
            span: model.objective_span.unwrap_or_default(),
            role: Role::Objective(model.sense),
        }
    }

    fn constraint(constraint: &'m Constraint) -> Self {
        Self { rows: &constraint.rows, span: constraint.span, role: Role::Constraint(&constraint.set) }
    }

    fn needs(&self, row: usize) -> Proved {
        match self.role {
            Role::Objective(Sense::Minimize) => Proved::CONVEX,
            Role::Objective(Sense::Maximize) => Proved::CONCAVE,
            Role::Constraint(Set::Semidefinite { .. }) => Proved::AFFINE,
            Role::Constraint(Set::Interval { lower, upper }) => {
                Proved::curved(upper[row] < f64::INFINITY, lower[row] > f64::NEG_INFINITY)
            }
        }
    }
}

/// The name of a node's atom, or the empty text if it has none.
fn atom_name(op: &Op) -> &'static str {
    if let Op::Atom { atom, .. } = op { atom.name() } else { "" }
}

#[cfg(test)]
mod tests;
