//! Finds the innermost term that keeps a statement from being proved convex, and says why.

use super::facts::Facts;
use super::proved::{Proved, domain_needs};
use super::statements::nonlinear_terms;
use super::wording::{Wording, number};
use super::{Blame, Demand, Role, definite};
use crate::atoms::{Atom, Interval, Monotonicity};
use crate::check::{Affine, Graph, Op, Sense, Set};
use crate::diagnostic::Sources;
use crate::linalg::Array;

/// A matrix that is semidefinite to this tolerance was probably so before its entries were rounded for a file.
const PRINTED_DIGITS: f64 = 1e-6;

/// A reason that follows the term's text, and what to write instead.
type Fault = (String, Option<&'static str>);

pub struct Critic<'a> {
    pub graph: &'a Graph,
    pub facts: &'a Facts,
    pub sources: &'a Sources,
}

impl Critic<'_> {
    /// The term to blame, if a row lacks the curvature that it needs.
    pub fn statement(&self, demand: &Demand) -> Option<Blame> {
        let rows = demand.rows;
        let row = (0..rows.rows()).find(|&row| !self.facts.kind(rows.map.row(row)).has(demand.needs(row)))?;
        let Some((slot, weight)) = self.misfit(rows, row, demand.needs(row)) else {
            return Some(Blame {
                span: demand.span,
                reason: "its terms cancel in a way that is not proved".into(),
                help: None,
            });
        };
        if !self.facts.kinds[slot].is_known() {
            return Some(self.innermost(slot));
        }
        let (place, help) = match (demand.role, demand.needs(row)) {
            (Role::Objective(Sense::Minimize), _) => ("is minimised", None),
            (Role::Objective(Sense::Maximize), _) => ("is maximised", None),
            (Role::Constraint(Set::Semidefinite { .. }), _) => (
                "stands in a semidefinite constraint",
                Some("a convex model needs it affine: a Schur complement often is"),
            ),
            (Role::Constraint(Set::Interval { lower, upper }), Proved::AFFINE) if lower[row] == upper[row] => (
                "stands in an equality",
                Some("if the optimum is sure to meet it exactly, an inequality does the same and may be convex"),
            ),
            (_, Proved::AFFINE) => ("is bounded on both sides", Some("only one of the two bounds gives a convex set")),
            _ if self.facts.kinds[slot]
                == Proved::CONVEX.times(if self.wording(slot).is_negated() { -1.0 } else { 1.0 }) =>
            {
                return Some(self.blame(slot, ("is convex, but is bounded from below".into(), None)));
            }
            _ => return Some(self.blame(slot, ("is concave, but is bounded from above".into(), None))),
        };
        let is_subtracted =
            matches!(demand.role, Role::Objective(_)) && (weight < 0.0) != self.wording(slot).is_negated();
        let place = if is_subtracted { format!("{place} with a negative weight") } else { place.into() };
        Some(self.blame(slot, (format!("is {}, but {place}", self.curvature(slot)), help)))
    }

    /// A term of a row that lacks the needed curvature. One that has none at all comes first.
    fn misfit(&self, rows: &Affine, row: usize, needed: Proved) -> Option<(usize, f64)> {
        let terms = nonlinear_terms(self.graph, self.facts, rows.map.row(row));
        let misfits = terms.into_iter().filter(|&(slot, weight)| !self.facts.kinds[slot].times(weight).has(needed));
        misfits.min_by_key(|term| self.facts.kinds[term.0].is_known())
    }

    /// From a slot that is neither convex nor concave, goes down to one whose inputs' terms all are.
    pub fn innermost(&self, mut slot: usize) -> Blame {
        loop {
            let node = &self.graph.nodes[self.graph.owner(slot)];
            let (atom, input, rows) = match &node.op {
                Op::Atom { atom, width, input } => {
                    let first = (slot - node.slots.start) * width;
                    (atom.as_ref(), input, first..first + width)
                }
                Op::Quadratic { matrix, .. } => return self.blame(slot, indefinite(matrix)),
                _ => return self.blame(slot, ("is neither convex nor concave".into(), None)),
            };
            let terms = rows.clone().filter_map(|row| self.misfit(input, row, Proved::AFFINE));
            match terms.map(|term| term.0).find(|&inner| !self.facts.kinds[inner].is_known()) {
                Some(inner) => slot = inner,
                None => {
                    let (ranges, kinds) = self.facts.rows(input, rows);
                    return self.blame(slot, composition(atom, &ranges, &kinds, self.wording(slot).is_negated()));
                }
            }
        }
    }

    fn wording(&self, slot: usize) -> Wording {
        let index = self.graph.owner(slot);
        Wording::of(&self.graph.nodes[index], &self.facts.notes[index], self.sources)
    }

    /// The curvature of a slot's text.
    fn curvature(&self, slot: usize) -> &'static str {
        name(self.facts.kinds[slot], self.wording(slot).is_negated())
    }

    fn blame(&self, slot: usize, (fault, help): Fault) -> Blame {
        let (node, Wording { text, is_verbatim, .. }) = (&self.graph.nodes[self.graph.owner(slot)], self.wording(slot));
        let reason = match text.split_once(" in ") {
            _ if is_verbatim => format!("`{text}` {fault}"),
            Some((name, source)) if !name.contains(' ') => format!("the {name} in `{source}` {fault}"),
            _ => format!("{text} {fault}"),
        };
        Blame { span: node.span, reason, help: help.map(String::from) }
    }
}

fn name(kind: Proved, is_negated: bool) -> &'static str {
    match if is_negated { -kind } else { kind } {
        Proved::CONVEX => "convex",
        Proved::CONCAVE => "concave",
        _ => "neither convex nor concave",
    }
}

fn indefinite(matrix: &Array) -> Fault {
    /// Up to this order a second factorisation takes no time that anyone would notice.
    const RETESTED_ORDER: usize = 500;
    if matrix.shape().dims().0 <= RETESTED_ORDER && definite::kind(matrix, PRINTED_DIGITS).is_known() {
        let help = "if its entries were rounded, give them in full, write the form as `sum_squares(F * x)`, or add a small multiple of `eye`";
        return ("has a matrix that just misses being semidefinite".into(), Some(help));
    }
    ("has an indefinite matrix".into(), None)
}

/// Why an atom is neither convex nor concave, though each term of its inputs is one or the other.
fn composition(atom: &dyn Atom, ranges: &[Interval], kinds: &[Proved], is_negated: bool) -> Fault {
    if atom.name() == "multiply" {
        return match kinds.contains(&Proved::CONSTANT) {
            true => (
                "has a learnt factor of unknown sign".into(),
                Some("bound the learnt variable, as in `var theta >= 0`"),
            ),
            false => ("is a product or a ratio of terms that both vary".into(), None),
        };
    }
    let own = Proved::from(atom.curvature(ranges));
    if !own.is_known() {
        let range = format!("[{}, {}]", number(ranges[0].lo), number(ranges[0].hi));
        let has_good_half = Proved::from(atom.curvature(&[Interval::NONNEGATIVE])).is_known() && ranges[0].lo < 0.0;
        let help = "if its argument keeps one sign, say so with a bound on the variable, such as `>= 0`";
        return (
            format!("is neither convex nor concave while its argument ranges over {range}"),
            has_good_half.then_some(help),
        );
    }
    let outer = name(own, is_negated);
    for (index, &kind) in kinds.iter().enumerate().filter(|input| !input.1.is_affine()) {
        let monotonicity = atom.monotonicity(index, ranges);
        // `min` and `lambda_min` negate their arguments as well as their result.
        let inner = name(kind, is_negated && !atom.name().starts_with("neg_"));
        if !kind.through(monotonicity).has(own) {
            let fault = match monotonicity {
                _ if !kind.is_known() => format!("is {outer} in its argument, which is a difference of convex terms"),
                Monotonicity::Unknown => {
                    format!("is {outer} in its argument but not monotone, and the argument is {inner}")
                }
                _ if outer == inner => format!("is {outer} but falls with its argument, which is {inner} too"),
                _ => format!("is {outer} in its argument, but the argument is {inner}"),
            };
            let is_two_sided = monotonicity == Monotonicity::Unknown && kind == Proved::CONVEX && kinds.len() == 1;
            let help = "if only an excess should count, put `pos(...)` round the argument, which is convex";
            return (fault, (is_two_sided && own == Proved::CONVEX).then_some(help));
        }
        if !kind.has(domain_needs(atom, index, ranges)) {
            let help = "to count a negative argument as zero, put `pos(...)` round it";
            return (format!("needs its {inner} argument to be nonnegative, which is not a convex set"), Some(help));
        }
    }
    ("has a domain that is not proved convex".into(), None)
}
