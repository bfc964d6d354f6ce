//! Gathers the scalar calls of a problem file into vector nodes, one for each expression that repeats.
//!
//! A writer has unrolled its model's loops. Two calls belong to one loop if they apply the same atom to the results
//! of the same loops, in statements of the same form. Until [`Calls::emit`], a call's slot is the next free number.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHasher};

use crate::atoms::Atom;
use crate::check::analyse::{Row, stack};
use crate::check::{Affine, Graph, Op};
use crate::diagnostic::Span;

/// An atom, or `None` for a row that is shared as it is.
pub type Callee = Option<Arc<dyn Atom>>;

struct Scalar {
    inputs: Vec<Row>,
    repetition: usize,
    /// Where the file has it.
    origin: usize,
}

/// What the calls of one loop have in common.
#[derive(PartialEq, Eq, Hash)]
struct Pattern {
    statement: u64,
    name: &'static str,
    parameters: Vec<u64>,
    /// For each input, the loops whose results it reads.
    reads: Vec<Vec<usize>>,
}

pub struct Calls {
    variables: usize,
    scalars: Vec<Scalar>,
    by_hash: FxHashMap<u64, usize>,
    /// What each loop calls. A loop reads only those before it.
    callees: Vec<Callee>,
    patterns: FxHashMap<Pattern, usize>,
    /// A hash of the form of the statement that calls are now made for.
    pub statement: u64,
    /// How many terms have been searched for a slot to replace.
    pub rewritten: usize,
}

impl Calls {
    pub fn new(variables: usize) -> Self {
        let (scalars, by_hash, callees, patterns) = Default::default();
        Self { variables, scalars, by_hash, callees, patterns, statement: 0, rewritten: 0 }
    }

    /// The row that reads a call's result. An equal call is reused.
    pub fn call(&mut self, callee: Callee, inputs: Vec<Row>, origin: usize) -> Row {
        let (name, parameters) = identity(&callee);
        let mut hasher = FxHasher::default();
        (name, &parameters).hash(&mut hasher);
        for input in &inputs {
            input.terms.iter().for_each(|&(slot, weight)| (slot, weight.to_bits()).hash(&mut hasher));
            input.offset.to_bits().hash(&mut hasher);
        }
        let is_equal = |known: &Scalar| {
            known.inputs == inputs && identity(&self.callees[known.repetition]) == (name, parameters.clone())
        };
        if let Some(&known) = self.by_hash.get(&hasher.finish()).filter(|&&known| is_equal(&self.scalars[known])) {
            return Row::slot((self.variables + known) as u32);
        }
        let reads = inputs.iter().map(|input| {
            let mut loops: Vec<usize> = self.read_by(input).map(|call| self.scalars[call].repetition).collect();
            loops.sort_unstable();
            loops.dedup();
            loops
        });
        let pattern = Pattern { statement: self.statement, name, parameters, reads: reads.collect() };
        let repetition = *self.patterns.entry(pattern).or_insert_with(|| {
            self.callees.push(callee);
            self.callees.len() - 1
        });
        self.by_hash.insert(hasher.finish(), self.scalars.len());
        self.scalars.push(Scalar { inputs, repetition, origin });
        Row::slot((self.variables + self.scalars.len() - 1) as u32)
    }

    /// What a slot calls, and with what, unless it is a variable.
    pub fn definition(&self, slot: u32) -> Option<(Callee, Vec<Row>)> {
        let scalar = &self.scalars[(slot as usize).checked_sub(self.variables)?];
        Some((self.callees[scalar.repetition].clone(), scalar.inputs.clone()))
    }

    fn read_by(&self, row: &Row) -> impl Iterator<Item = usize> {
        row.terms.iter().filter_map(|&(slot, _)| (slot as usize).checked_sub(self.variables))
    }

    /// Adds the nodes that some rows need to a graph of the variables, and returns those rows over its slots.
    /// `span` places a node, given the origin of its first call and the number of its calls.
    pub fn emit(&self, rows: &[Row], graph: &mut Graph, mut span: impl FnMut(usize, usize) -> Span) -> Vec<Affine> {
        // A call that nothing reads must not bring its domain in with its loop.
        let mut is_read = vec![false; self.scalars.len()];
        rows.iter().flat_map(|row| self.read_by(row)).for_each(|call| is_read[call] = true);
        for (call, scalar) in self.scalars.iter().enumerate().rev() {
            if is_read[call] {
                scalar.inputs.iter().flat_map(|input| self.read_by(input)).for_each(|inner| is_read[inner] = true);
            }
        }
        let mut order: Vec<usize> = (0..self.scalars.len()).filter(|&call| is_read[call]).collect();
        order.sort_by_key(|&call| self.scalars[call].repetition);
        let mut slots: Vec<u32> = (0..(self.variables + self.scalars.len()) as u32).collect();
        order.iter().zip(self.variables as u32..).for_each(|(call, slot)| slots[self.variables + call] = slot);
        let moved = |row: &Row| {
            Row::new(row.terms.iter().map(|&(slot, weight)| (slots[slot as usize], weight)).collect(), row.offset)
        };

        for members in order.chunk_by(|&a, &b| self.scalars[a].repetition == self.scalars[b].repetition) {
            let (first, mut input) = (&self.scalars[members[0]], Affine::default());
            members
                .iter()
                .flat_map(|&call| &self.scalars[call].inputs)
                .for_each(|row| moved(row).append_to(&mut input));
            let op = match self.callees[first.repetition].clone() {
                Some(atom) => Op::Atom { atom, width: first.inputs.len(), input },
                None => Op::Shared { input },
            };
            let origin = members.iter().map(|&call| self.scalars[call].origin).min().unwrap_or(first.origin);
            graph.push(op, members.len(), span(origin, members.len()));
        }
        rows.iter().map(|row| stack([&moved(row)])).collect()
    }
}

fn identity(callee: &Callee) -> (&'static str, Vec<u64>) {
    (name(callee), callee.iter().flat_map(|atom| atom.parameters()).map(f64::to_bits).collect())
}

pub fn name(callee: &Callee) -> &'static str {
    callee.as_ref().map_or("", |atom| atom.name())
}
