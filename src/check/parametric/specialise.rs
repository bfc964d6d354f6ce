//! Splits a graph in which parameters are slots into a tape and a template, by partial evaluation.
//!
//! Each slot becomes a sum of terms weight · factor · column, where the factor is a place on the tape, and the column a
//! slot of the template or none. A product with something known is multiplied out, and leaves no node.

use std::ops::Range;
use std::sync::Arc;

use super::tape::{Function, ONE, Tape};
use super::{Field, Matrix, Parametric, Site};
use crate::check::algebra::{LARGE, Side, Tag, limits};
use crate::check::{Affine, Constraint, Graph, Model, Named, Node, Op};
use crate::linalg::{Array, Csr};

/// The columns of a term that reads no slot: one of the row's offset, and of its two bounds.
const KNOWN: u32 = u32::MAX;
const BOUNDS: [u32; 2] = [u32::MAX - 2, u32::MAX - 1];

#[derive(Clone, Copy, Debug)]
struct Term {
    column: u32,
    factor: u32,
    weight: f64,
}

/// Sums of terms, one after another. Within each, the columns rise.
struct Sums {
    starts: Vec<usize>,
    terms: Vec<Term>,
}

impl Sums {
    fn new() -> Self {
        Self { starts: vec![0], terms: Vec::new() }
    }

    fn len(&self) -> usize {
        self.starts.len() - 1
    }

    fn get(&self, row: usize) -> &[Term] {
        &self.terms[self.starts[row]..self.starts[row + 1]]
    }

    /// Appends the sum of some terms, and empties their list.
    fn push(&mut self, terms: &mut Vec<Term>) -> Option<()> {
        let key = |term: &Term| (term.column, term.factor);
        terms.sort_by_key(key);
        let runs = terms.chunk_by(|a, b| key(a) == key(b));
        let merged = runs.map(|run| Term { weight: run.iter().map(|term| term.weight).sum(), ..run[0] });
        self.terms.extend(merged.filter(|term| term.weight != 0.0));
        self.starts.push(self.terms.len());
        terms.clear();
        (self.terms.len() <= limits::COEFFICIENTS).then_some(())
    }

    fn push_one(&mut self, column: u32, factor: u32) {
        self.terms.push(Term { column, factor, weight: 1.0 });
        self.starts.push(self.terms.len());
    }

    fn are_known(&self, mut rows: Range<usize>) -> bool {
        rows.all(|row| self.get(row).first().is_none_or(|term| term.column == KNOWN))
    }
}

fn on_the_tape(terms: &[Term]) -> impl Iterator<Item = (u32, f64)> {
    terms.iter().map(|term| (term.factor, term.weight))
}

struct Specialiser {
    /// What each slot of the recorded graph has become.
    images: Sums,
    graph: Graph,
    tape: Tape,
    numbers: Csr,
    sites: Vec<Site>,
    matrices: Vec<Matrix>,
}

/// `tags` has an entry for each node, and `lengths` for each parameter. The constraints that `bounds` lists, in rising
/// order, stand for the bounds of variables. `None` if the result would be too large.
pub fn specialise(model: Model, tags: &[Option<Tag>], lengths: &[usize], bounds: &[usize]) -> Option<Parametric> {
    let mut tape = Tape::new();
    let parameters: Vec<_> = lengths.iter().map(|&len| tape.reserve(len)).collect();
    let (graph, numbers, sites, matrices) = Default::default();
    let mut this = Specialiser { images: Sums::new(), graph, tape, numbers, sites, matrices };
    for (node, &tag) in model.graph.nodes.into_iter().zip(tags) {
        match tag {
            Some(Tag::Parameter(number)) => this.define_known(parameters[number].clone()),
            _ => this.node(node, tag)?,
        }
    }

    let (mut constraints, mut part) = (Vec::new(), this.graph.nodes.len());
    for (index, constraint) in model.constraints.into_iter().enumerate() {
        let rows = this.expand(&constraint.rows)?;
        if bounds.binary_search(&index).is_ok() {
            this.bound_variables(&rows);
        } else {
            constraints.push(Constraint { rows: this.emit(&rows, 0..rows.len(), part), ..constraint });
            part += 1;
        }
    }
    let mut next = |rows: &Affine| {
        let rows = this.expand(rows)?;
        part += 1;
        Some(this.emit(&rows, 0..rows.len(), part - 1))
    };
    let objective = next(&model.objective)?;
    let mut named = |all: Vec<Named>| -> Option<Vec<Named>> {
        all.into_iter().map(|named| Some(Named { value: next(&named.value)?, ..named })).collect()
    };
    let (variables, reports) = (named(model.variables)?, named(model.reports)?);
    let Specialiser { graph, tape, numbers, sites, matrices, .. } = this;
    let template = Model { graph, constraints, objective, variables, reports, ..model };
    Some(Parametric { template, tape, parameters, numbers, sites, matrices })
}

impl Specialiser {
    fn node(&mut self, Node { mut op, slots, span, .. }: Node, tag: Option<Tag>) -> Option<()> {
        let input = match op.input_mut() {
            Some(input) => self.expand(&std::mem::take(input))?,
            None => Sums::new(),
        };
        let (len, all, mut terms) = (slots.len(), 0..input.len(), Vec::new());
        match (tag, &op) {
            (Some(Tag::Power), _) => self.compute(Function::Power, &input, all, len),
            (Some(Tag::Stairs(staircase)), _) => self.compute(Function::Stairs(staircase), &input, all, len),
            (Some(Tag::Remainder), _) => self.compute(Function::Remainder, &input, all, len),
            (Some(Tag::Scale), _) if input.are_known(all.clone()) => self.compute(Function::Times, &input, all, len),
            (Some(Tag::Scale), _) => {
                for row in 0..len {
                    let factor = self.factor(input.get(row));
                    self.multiply(factor, input.get(len + row), &mut terms);
                    self.images.push(&mut terms)?;
                }
            }
            (Some(Tag::Bound(side)), _) => {
                for row in all {
                    terms.extend(input.get(row).iter().map(|&term| Term { column: BOUNDS[side as usize], ..term }));
                    // A bound of zero must still have its site.
                    terms.extend(terms.is_empty().then(|| self.zero(BOUNDS[side as usize])));
                    self.images.push(&mut terms)?;
                }
            }
            (Some(Tag::Product { height, inner }), _) => self.product(&input, height, inner, span)?,
            (Some(Tag::Form { order }), _) => {
                let mut entries = Csr::default();
                for (row, col) in (0..order * order).map(|entry| (entry / order, entry % order)) {
                    let pair = [row.min(col) * order + row.max(col), row.max(col) * order + row.min(col)];
                    let halves = pair.into_iter().flat_map(|entry| on_the_tape(input.get(entry)));
                    entries.push_row(halves.map(|(place, weight)| (place, 0.5 * weight)));
                }
                self.matrices.push(Matrix { rows: order, cols: order, entries, nodes: vec![self.graph.nodes.len()] });
                let op = Op::Quadratic { matrix: Array::Scalar(0.0), input: Affine::default() };
                self.keep(op, &input, order * order..input.len(), 1, span);
            }
            (_, Op::Atom { atom, width, .. }) => {
                let rows = |group: usize| group * width..(group + 1) * width;
                let (known, live): (Vec<_>, Vec<_>) = (0..len).partition(|&group| input.are_known(rows(group)));
                known
                    .iter()
                    .flat_map(|&group| rows(group))
                    .for_each(|row| self.tape.input(on_the_tape(input.get(row))));
                let (mut places, mut columns) = (0..0, 0..0);
                if !known.is_empty() {
                    places = self.tape.step(Function::Atom(atom.clone(), *width), known.len());
                }
                if !live.is_empty() {
                    let input = self.emit(&input, live.iter().flat_map(|&group| rows(group)), self.graph.nodes.len());
                    columns = self.graph.push(Op::Atom { atom: atom.clone(), width: *width, input }, live.len(), span);
                }
                for group in 0..len {
                    match input.are_known(rows(group)) {
                        true => self.images.push_one(KNOWN, places.next()? as u32),
                        false => self.images.push_one(columns.next()? as u32, ONE),
                    }
                }
            }
            (_, Op::Shared { .. }) if input.are_known(all.clone()) => self.compute(Function::Copy, &input, all, len),
            (_, Op::Product { matrix, .. }) if input.are_known(all.clone()) => {
                self.compute(Function::Fixed(matrix.clone()), &input, all, len);
            }
            _ => self.keep(op, &input, all, len, span),
        }
        Some(())
    }

    /// A term whose value is zero, though its weight is not.
    fn zero(&mut self, column: u32) -> Term {
        Term { column, factor: self.tape.reserve(1).start as u32, weight: 1.0 }
    }

    /// A large matrix stays whole, and any other is spelt out.
    fn product(&mut self, input: &Sums, height: usize, inner: usize, span: crate::diagnostic::Span) -> Option<()> {
        /// A matrix in which fewer than one entry in so many can be other than zero is sparse.
        const SPARSE: usize = 6;
        let (size, mut terms) = (height * inner, Vec::new());
        let vectors = (size..input.len()).step_by(inner);
        if input.are_known(size..input.len()) {
            self.compute(Function::Product(height, inner), input, 0..input.len(), height * vectors.len());
            return Some(());
        }
        let stored: Vec<usize> = (0..size).filter(|&entry| !input.get(entry).is_empty()).collect();
        if size > LARGE && height.min(inner) > 1 && SPARSE * stored.len() >= size {
            let (mut entries, first) = (Csr::default(), self.graph.nodes.len());
            (0..size).for_each(|entry| entries.push_row(on_the_tape(input.get(entry))));
            let nodes = (first..first + vectors.len()).collect();
            self.matrices.push(Matrix { rows: height, cols: inner, entries, nodes });
            for first in vectors {
                let op = Op::Product { matrix: Arc::default(), input: Affine::default() };
                self.keep(op, input, first..first + inner, height, span);
            }
            return Some(());
        }
        let factors: Vec<_> = stored.iter().map(|&entry| (entry, self.factor(input.get(entry)))).collect();
        for first in vectors {
            let mut rest = factors.iter().peekable();
            for row in 0..height {
                while let Some(&(entry, factor)) = rest.next_if(|next| next.0 / inner == row) {
                    self.multiply(factor, input.get(first + entry % inner), &mut terms);
                }
                self.images.push(&mut terms)?;
            }
        }
        Some(())
    }

    /// The next slots are these places.
    fn define_known(&mut self, places: Range<usize>) {
        places.for_each(|place| self.images.push_one(KNOWN, place as u32));
    }

    /// The next slots are a function of known rows.
    fn compute(&mut self, function: Function, input: &Sums, rows: Range<usize>, len: usize) {
        rows.for_each(|row| self.tape.input(on_the_tape(input.get(row))));
        let places = self.tape.step(function, len);
        self.define_known(places);
    }

    /// The next slots are those of a new node of the template.
    fn keep(&mut self, mut op: Op, input: &Sums, rows: Range<usize>, len: usize, span: crate::diagnostic::Span) {
        if let Some(own) = op.input_mut() {
            *own = self.emit(input, rows, self.graph.nodes.len());
        }
        self.graph.push(op, len, span).for_each(|column| self.images.push_one(column as u32, ONE));
    }

    /// A known sum as a multiple of one place.
    fn factor(&mut self, terms: &[Term]) -> (u32, f64) {
        match terms {
            [] => (ONE, 0.0),
            [term] => (term.factor, term.weight),
            _ => {
                self.tape.input(on_the_tape(terms));
                (self.tape.step(Function::Copy, 1).start as u32, 1.0)
            }
        }
    }

    /// Adds a multiple of a sum to a list of terms.
    fn multiply(&mut self, (place, weight): (u32, f64), sum: &[Term], terms: &mut Vec<Term>) {
        for term in sum.iter().filter(|_| weight != 0.0) {
            let factor = match (place, term.factor) {
                (ONE, other) | (other, ONE) => other,
                (first, second) => {
                    [first, second].into_iter().for_each(|place| self.tape.input([(place, 1.0)]));
                    self.tape.step(Function::Times, 1).start as u32
                }
            };
            terms.push(Term { column: term.column, factor, weight: weight * term.weight });
        }
    }

    /// Rows of the recorded graph, with each slot's image in its place.
    fn expand(&self, rows: &Affine) -> Option<Sums> {
        let (mut sums, mut terms) = (Sums::new(), Vec::new());
        for row in 0..rows.rows() {
            for (slot, weight) in rows.map.row(row) {
                terms.extend(self.images.get(slot).iter().map(|&term| Term { weight: weight * term.weight, ..term }));
            }
            terms.push(Term { column: KNOWN, factor: ONE, weight: rows.offset[row] });
            sums.push(&mut terms)?;
        }
        Some(sums)
    }

    /// Rows for a part of the template. Each number that varies gets a site.
    fn emit(&mut self, sums: &Sums, rows: impl Iterator<Item = usize>, part: usize) -> Affine {
        let mut out = Affine { map: Csr::new(self.graph.slots()), offset: Vec::new() };
        for (row, from) in rows.enumerate() {
            out.offset.push(0.0);
            for run in sums.get(from).chunk_by(|a, b| a.column == b.column) {
                let field = match (run[0].column, side(run[0].column)) {
                    (_, Some(side)) => Field::Bound(side),
                    (KNOWN, _) => {
                        out.offset[row] = run[0].weight;
                        Field::Offset
                    }
                    (column, _) => {
                        out.map.indices.push(column);
                        out.map.values.push(run[0].weight);
                        Field::Coefficient(out.map.nnz() as u32 - 1)
                    }
                };
                if matches!(field, Field::Bound(_)) || run.iter().any(|term| term.factor != ONE) {
                    self.site(Site { part: part as u32, row: row as u32, field }, run);
                }
            }
            out.map.push_row([]);
        }
        out
    }

    /// Takes rows that each read one entry of a variable, and a bound.
    fn bound_variables(&mut self, sums: &Sums) {
        for (entry, bound) in (0..sums.len()).filter_map(|row| sums.get(row).split_first()) {
            let node = self.graph.owner(entry.column as usize);
            let row = entry.column - self.graph.nodes[node].slots.start as u32;
            if let Some(side) = bound.first().and_then(|term| side(term.column)) {
                self.site(Site { part: node as u32, row, field: Field::Bound(side) }, bound);
            }
        }
    }

    fn site(&mut self, site: Site, terms: &[Term]) {
        self.sites.push(site);
        self.numbers.push_row(on_the_tape(terms));
    }
}

fn side(column: u32) -> Option<Side> {
    [Side::Lower, Side::Upper].into_iter().find(|&side| BOUNDS[side as usize] == column)
}
