//! Reads the facts of a graph back as descriptions of statements and their terms.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::blame::Critic;
use super::facts::Facts;
use super::proved::{Proved, compose};
use super::smoothness::Smoothings;
use super::wording::Wording;
use super::{Argument, Demand, Description, Sign, Split, Statement, Term, atom_name};
use crate::atoms::{Epigraph, Interval};
use crate::check::{Affine, Graph, Model, Node, Op};
use crate::diagnostic::{Sources, Span};

pub struct Reader<'a> {
    graph: &'a Graph,
    facts: &'a Facts,
    smoothings: Smoothings<'a>,
    /// For each node, the arguments that it or anything under it rests on.
    arguments: Vec<BTreeSet<Argument>>,
    /// For each node, a slot in it or under it whose domain is not proved convex.
    bent: Vec<Option<usize>>,
}

impl<'a> Reader<'a> {
    pub fn new(model: &'a Model, facts: &'a Facts, budget: usize) -> Self {
        let (graph, smoothings) = (&model.graph, Smoothings::of(&model.graph, facts, budget));
        let mut reader = Self { graph, facts, smoothings, arguments: Vec::new(), bent: vec![None; graph.nodes.len()] };
        facts.bent_domains.iter().for_each(|&slot| reader.bent[graph.owner(slot)] = Some(slot));
        for (index, (node, note)) in graph.nodes.iter().zip(&facts.notes).enumerate() {
            let mut arguments = BTreeSet::new();
            if let Some(input) = node.op.input().filter(|_| note.is_live) {
                arguments.extend(reader.arguments_under(input));
                arguments.extend(note.argument.or_else(|| reader.own_argument(node)));
                reader.bent[index] = reader.bent[index].or_else(|| reader.bent_under(input));
            }
            reader.arguments.push(arguments);
        }
        reader
    }

    pub fn describe(&self, rows: &Affine) -> Description {
        let each = (0..rows.rows()).map(|row| self.facts.row(rows, row));
        let (range, kind) = each.reduce(|a, b| (a.0.hull(b.0), a.1 & b.1)).unwrap_or((Interval::ALL, Proved::CONSTANT));
        let is_known = (0..rows.rows()).all(|row| self.facts.kind(rows.map.row(row)).is_known());
        let arguments = if is_known { self.arguments_under(rows).into_iter().collect() } else { Vec::new() };
        let smoothness = self.smoothings.smoothness(&rows.map);
        Description { range, curvature: kind.curvature(), smoothness, is_dc: kind.has(Proved::DC), arguments }
    }

    pub fn statement(&self, demand: &Demand, dropped: &[Span], sources: &Sources) -> Statement {
        let critic = Critic { graph: self.graph, facts: self.facts, sources };
        let blame =
            critic.statement(demand).or_else(|| self.bent_under(demand.rows).map(|slot| critic.innermost(slot)));
        let mut description = self.describe(demand.rows);
        let Span { file, start, end } = demand.span;
        if dropped.iter().any(|span| span.file == file && start <= span.start && span.end <= end)
            && let Err(at) = description.arguments.binary_search(&Argument::KnownSign)
        {
            description.arguments.insert(at, Argument::KnownSign);
        }
        let parts = self.parts(demand.rows, sources);
        let split = (blame.is_some() && description.is_dc).then(|| self.split(&parts, sources));
        let terms = parts.into_iter().map(|Part { span, wording, rows }| {
            let has =
                |is_negative: bool| rows.map.values.iter().any(|&w| ((w < 0.0) != wording.is_negated()) == is_negative);
            let sign = if !has(true) {
                Sign::Positive
            } else if has(false) {
                Sign::Mixed
            } else {
                Sign::Negative
            };
            Term { span, sign, description: self.describe(&rows), text: wording.text }
        });
        Statement { description, is_convex: blame.is_none(), terms: terms.collect(), split, blame }
    }

    /// The nodes that some rows read, with repeats only where they take turns.
    fn nodes_read(&self, rows: &Affine) -> impl Iterator<Item = usize> {
        let mut last = 0..0;
        rows.map.indices.iter().map(|&slot| slot as usize).filter_map(move |slot| {
            let node = (!last.contains(&slot)).then(|| self.graph.owner(slot))?;
            last = self.graph.nodes[node].slots.clone();
            Some(node)
        })
    }

    fn arguments_under(&self, rows: &Affine) -> BTreeSet<Argument> {
        self.nodes_read(rows).flat_map(|node| self.arguments[node].iter().copied()).collect()
    }

    fn bent_under(&self, rows: &Affine) -> Option<usize> {
        self.nodes_read(rows).find_map(|node| self.bent[node])
    }

    /// The argument that a node rests on though it was not rewritten.
    fn own_argument(&self, node: &Node) -> Option<Argument> {
        let mut known = node.slots.clone().filter(|&slot| self.facts.kinds[slot].is_known());
        let group = known.find(|&slot| self.facts.kinds[slot] != Proved::CONSTANT)? - node.slots.start;
        match &node.op {
            Op::Quadratic { .. } => Some(Argument::Semidefinite),
            Op::Atom { atom, .. } if atom.name() == "multiply" => Some(Argument::Learnt),
            Op::Atom { atom, width, input } => {
                let (_, kinds) = self.facts.rows(input, group * width..(group + 1) * width);
                let affine = vec![Proved::AFFINE; kinds.len()];
                let unaided = compose(atom.as_ref(), &vec![Interval::ALL; kinds.len()], &affine);
                (!unaided.is_some_and(Proved::is_known)).then_some(Argument::Range)
            }
            _ => None,
        }
    }

    /// The nonlinear terms of some rows, in the order of the text. Nodes made from the same text are one term.
    fn parts(&self, rows: &Affine, sources: &Sources) -> Vec<Part> {
        let (mut parts, mut by_text, mut by_node) = (Vec::<Part>::new(), FxHashMap::default(), FxHashMap::default());
        for row in 0..rows.rows() {
            let mut entries: BTreeMap<usize, Vec<(u32, f64)>> = BTreeMap::new();
            for (slot, weight) in nonlinear_terms(self.graph, self.facts, rows.map.row(row)) {
                let index = self.graph.owner(slot);
                let part = *by_node.entry(index).or_insert_with(|| {
                    let node = &self.graph.nodes[index];
                    let wording = Wording::of(node, &self.facts.notes[index], sources);
                    *by_text.entry((node.span, atom_name(&node.op), wording.scale.to_bits())).or_insert_with(|| {
                        parts.push(Part { span: node.span, wording, rows: Affine::default() });
                        parts.len() - 1
                    })
                });
                entries.entry(part).or_default().push((slot as u32, weight));
            }
            for (part, mut entries) in entries {
                parts[part].rows.map.push_unsorted(&mut entries);
                parts[part].rows.offset.push(0.0);
            }
        }
        parts.sort_by_key(|part| (part.span.file.0, part.span.start));
        parts
    }

    fn split(&self, parts: &[Part], sources: &Sources) -> Split {
        let mut split = Split::default();
        for Part { wording, rows, span } in parts {
            let terms = rows.map.indices.iter().zip(&rows.map.values);
            let kinds: Vec<Proved> =
                terms.map(|(&slot, &weight)| self.facts.kinds[slot as usize].times(weight)).collect();
            let (text, first) = (&wording.text, rows.map.values.first().copied().unwrap_or(1.0));
            let is_uniform = rows.map.values.iter().all(|&weight| weight == first);
            let weight = first / wording.scale;
            let multiple = |weight: f64| wording.times(if is_uniform { weight } else { weight.signum() });
            if kinds.iter().all(|kind| kind.has(Proved::CONVEX)) {
                split.convex.push(multiple(weight));
            } else if kinds.iter().all(|kind| kind.has(Proved::CONCAVE)) {
                split.subtracted.push(multiple(-weight));
            } else if kinds.iter().all(|kind| kind.is_known()) {
                split.convex.push(format!("the entries of {text} that are convex with their weights"));
                split.subtracted.push(format!("the other entries of {text}, negated"));
            } else if let Some(texts) = self.split_of_least(rows, sources.text(*span)).filter(|_| is_uniform) {
                let [all, rest] = texts.map(|text| Wording { text, scale: 1.0, is_verbatim: true }.times(first.abs()));
                split.convex.push(if first < 0.0 { all.clone() } else { rest.clone() });
                split.subtracted.push(if first < 0.0 { rest } else { all });
            } else {
                split.convex.push(format!("the convex part of {}", multiple(weight)));
                split.subtracted.push(format!("the concave part of {}, negated", multiple(weight)));
            }
        }
        split
    }

    /// The least k of n convex terms are all of them, less the largest n − k. These are the two texts.
    fn split_of_least(&self, rows: &Affine, written: &str) -> Option<[String; 2]> {
        let mut nodes = Vec::from_iter(rows.map.indices.iter().map(|&slot| self.graph.owner(slot as usize)));
        nodes.dedup();
        let others = |&index: &usize| {
            let Op::Atom { atom, width, input } = &self.graph.nodes[index].op else { return None };
            let taken = match atom.epigraph()? {
                Epigraph::Maximum => 1.0,
                Epigraph::Largest(count) => count,
                _ => return None,
            };
            let is_concave = self.facts.rows(input, 0..input.rows()).1.iter().all(|kind| kind.has(Proved::CONCAVE));
            is_concave.then_some(*width as f64 - taken)
        };
        let counts = nodes.iter().map(others).collect::<Option<Vec<f64>>>()?;
        let count = counts.first().copied().filter(|first| counts.iter().all(|count| count == first));
        super::wording::sum_and_rest(written, count)
    }
}

/// The entries of a statement's rows that one text gives. Rows that it has no part in are left out.
struct Part {
    span: Span,
    wording: Wording,
    rows: Affine,
}

/// The nonlinear terms of a row, with shared rows and products spelt out.
pub fn nonlinear_terms(graph: &Graph, facts: &Facts, row: impl Iterator<Item = (usize, f64)>) -> Vec<(usize, f64)> {
    let is_nonlinear = |&(slot, weight): &(usize, f64)| weight != 0.0 && !facts.kinds[slot].is_affine();
    let (mut pending, mut terms): (BTreeMap<usize, f64>, _) = (row.filter(is_nonlinear).collect(), Vec::new());
    while let Some((slot, weight)) = pending.pop_last() {
        let index = graph.owner(slot);
        let place = slot - graph.nodes[index].slots.start;
        let mut add = |input: &Affine, row: usize, scale: f64| {
            let inner = input.map.row(row).map(|(slot, weight)| (slot, scale * weight)).filter(is_nonlinear);
            inner.for_each(|(slot, weight)| *pending.entry(slot).or_default() += weight);
        };
        match &graph.nodes[index].op {
            Op::Shared { input } => add(input, place, weight),
            Op::Product { matrix, input } => {
                matrix.row(place).iter().enumerate().for_each(|(j, a)| add(input, j, weight * a))
            }
            _ if weight != 0.0 => terms.push((slot, weight)),
            _ => {}
        }
    }
    terms.reverse();
    terms
}
