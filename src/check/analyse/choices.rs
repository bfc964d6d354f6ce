//! Constraints that only count nonzero entries, restated as `card` for a search.
//!
//! They are `norm1(x) - sum_largest(abs(x), k) <= 0`, and `a .* b == 0` or `min(a, b) == 0`, which allow one of two.

use rustc_hash::FxHashMap;

use super::facts::{Effort, Facts, Note};
use super::row::{Row, is_close, stack};
use super::{atom_name, class};
use crate::atoms::{Epigraph, Interval};
use crate::check::{Affine, Constraint, Discrete, Graph, Model, Op, Set};
use crate::linalg::{Csr, Shape};

/// Some affine rows, and how many of them may be nonzero.
type Count = (Vec<Row>, f64);

/// The same model with each such row switched off, and with new variables and constraints after its own.
pub fn with_counts(model: &Model) -> Option<Model> {
    let (reader, mut found) = (Reader::of(&model.graph), Vec::new());
    for (index, constraint) in model.constraints.iter().enumerate() {
        let Set::Interval { lower, upper } = &constraint.set else { continue };
        for at in (0..lower.len()).filter(|&at| lower[at] <= upper[at]) {
            let zero = constraint.rows.offset[at];
            let signs = [(1.0, upper[at]), (-1.0, lower[at])].into_iter().filter(|side| side.1 == zero);
            let mut rows = signs.map(|(sign, _)| Row { offset: 0.0, ..Row::of(&constraint.rows, at).scaled(sign) });
            let counts = rows.find_map(|row| reader.pairs(&row, lower[at] == upper[at]).or_else(|| reader.tail(&row)));
            found.extend(counts.map(|counts| ((index, at), counts)));
        }
    }
    let span = model.constraints[found.first()?.0.0].span;
    let (mut other, mut counted, mut limits) = (model.clone(), Affine::default(), (Affine::default(), Vec::new()));
    for (rows, most) in found.iter().flat_map(|entry| &entry.1) {
        let binaries = (model.graph.slots() + counted.rows()..).take(rows.len());
        Row::new(binaries.map(|slot| (slot as u32, 1.0)).collect(), 0.0).append_to(&mut limits.0);
        limits.1.push(*most);
        rows.iter().for_each(|row| row.append_to(&mut counted));
    }
    for same in found.chunk_by(|a, b| a.0.0 == b.0.0) {
        let constraint = &mut other.constraints[same[0].0.0];
        let mut rows = Vec::from_iter((0..constraint.rows.rows()).map(|at| Row::of(&constraint.rows, at)));
        same.iter().for_each(|entry| rows[entry.0.1].terms.clear());
        constraint.rows = stack(&rows);
    }
    let len = counted.rows();
    let discrete = Discrete { is_whole: vec![true; len], indicates: Some(other.constraints.len()) };
    other.graph.push(Op::Variable { lower: vec![0.0; len], upper: vec![1.0; len], start: None, discrete }, len, span);
    for (rows, upper) in [(counted, vec![f64::INFINITY; len]), limits] {
        let (dual, members) = (Csr::new(rows.rows()), vec![Shape::Vector(rows.rows())]);
        let set = Set::Interval { lower: vec![f64::NEG_INFINITY; rows.rows()], upper };
        other.constraints.push(Constraint { name: None, span, rows, set, dual, members, family: None, axes: None });
    }
    let notes = vec![Note::default(); other.graph.nodes.len()];
    let facts = Facts::of(&mut other, notes, Effort::Thorough);
    other.class = class(&other, &facts);
    Some(other)
}

struct Reader<'g> {
    graph: &'g Graph,
    is_affine: Vec<bool>,
}

impl<'g> Reader<'g> {
    fn of(graph: &'g Graph) -> Self {
        let mut is_affine: Vec<bool> = Vec::with_capacity(graph.slots());
        for node in &graph.nodes {
            let reads_affine = node.op.input().is_none_or(|it| it.map.indices.iter().all(|&j| is_affine[j as usize]));
            is_affine
                .resize(node.slots.end, reads_affine && !matches!(node.op, Op::Atom { .. } | Op::Quadratic { .. }));
        }
        Self { graph, is_affine }
    }

    fn is_affine(&self, row: &Row) -> bool {
        row.entries().all(|entry| self.is_affine[entry.0])
    }

    fn op(&self, slot: u32) -> &Op {
        &self.graph.nodes[self.graph.owner(slot as usize)].op
    }

    /// The inputs of an atom's slot, each with its range.
    fn inputs(&self, slot: u32) -> Vec<(Row, Interval)> {
        let node = &self.graph.nodes[self.graph.owner(slot as usize)];
        let Op::Atom { width, input, .. } = &node.op else { return Vec::new() };
        let rows = ((slot as usize - node.slots.start) * width..).take(*width);
        rows.map(|at| (Row::of(input, at), node.ranges.get(at).copied().unwrap_or(Interval::ALL))).collect()
    }

    /// For a row that is at most zero, the pairs of which one must vanish: all its terms, if none can be negative.
    fn pairs(&self, row: &Row, is_equality: bool) -> Option<Vec<Count>> {
        let is_alone = is_equality && row.terms.len() == 1;
        let pair = |&(slot, weight): &(u32, f64)| {
            let name = Some(atom_name(self.op(slot))).filter(|name| ["multiply", "max"].contains(name))?;
            let [(a, first), (b, second)] = <[_; 2]>::try_from(self.inputs(slot)).ok()?;
            let is_choice = match name {
                "max" => weight < 0.0 && first.hi <= 0.0 && second.hi <= 0.0,
                _ => is_alone || (first * second).scale(weight).lo >= 0.0,
            };
            (is_choice && self.is_affine(&a) && self.is_affine(&b)).then(|| (vec![a, b], 1.0))
        };
        row.terms.iter().map(pair).collect::<Option<Vec<_>>>().filter(|pairs| !pairs.is_empty())
    }

    /// For a row that is at most zero, its count if it is the sum of all but the largest of some nonnegative entries.
    fn tail(&self, row: &Row) -> Option<Vec<Count>> {
        let (slot, weight, most) = row.terms.iter().find_map(|&(slot, weight)| match self.op(slot) {
            Op::Atom { atom, .. } if weight < 0.0 => match atom.epigraph()? {
                Epigraph::Largest(most) if most.fract() == 0.0 => Some((slot, weight, most)),
                Epigraph::Maximum => Some((slot, weight, 1.0)),
                _ => None,
            },
            _ => None,
        })?;
        // Two nodes may hold the same magnitudes.
        let mut firsts = FxHashMap::default();
        let mut shared = |(slot, weight): (u32, f64)| {
            let Some(Row { terms, offset }) = self.magnitude(slot) else { return (slot, weight) };
            let bits = Vec::from_iter(terms.iter().map(|term| (term.0, term.1.to_bits())));
            (*firsts.entry((atom_name(self.op(slot)), bits, offset.to_bits())).or_insert(slot), weight)
        };
        let inputs = self.inputs(slot);
        let total = Row::combine(inputs.iter().map(|input| (&input.0, -weight)));
        let rest = row.terms.iter().copied().filter(|term| term.0 != slot);
        let [rest, sum] = [rest.collect(), total.terms]
            .map(|terms: Vec<_>| Row::new(terms.into_iter().map(&mut shared).collect(), 0.0).terms);
        let is_same = |(a, b): (&(u32, f64), &(u32, f64))| a.0 == b.0 && is_close(a.1, b.1);
        (total.offset == 0.0 && rest.len() == sum.len() && rest.iter().zip(&sum).all(is_same)).then_some(())?;
        let counted = |(input, range): (Row, Interval)| match self.is_affine(&input) {
            true => (range.lo >= 0.0).then_some(input),
            false => self.magnitude(input.single().filter(|single| single.1 > 0.0)?.0),
        };
        Some(vec![(inputs.into_iter().map(counted).collect::<Option<_>>()?, most)])
    }

    /// The affine row whose magnitude or square a slot is.
    fn magnitude(&self, slot: u32) -> Option<Row> {
        ["abs", "square"].contains(&atom_name(self.op(slot))).then_some(())?;
        self.inputs(slot).pop().map(|input| input.0).filter(|row| self.is_affine(row))
    }
}
