//! Adds nodes to the graph, each only once.

use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHasher};

use super::{Matrices, Outcome, Quantity, Tag, fail_with, limits, number, rows};
use crate::atoms::{Atom, Interval, NegLogDet};
use crate::check::{Affine, Graph, Op};
use crate::diagnostic::Span;
use crate::linalg::{Array, Shape};

/// A row of at most this many coefficients is always copied: a slot of its own would cost as much.
const SHORT_ROW: usize = 8;

/// Copying rows is allowed to make this many coefficients, and `FILL_RATIO` times those that went in.
const FREE_FILL: usize = 2_000;
const FILL_RATIO: usize = 6;

/// What a node's slots depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Dependence {
    /// Only on learnt variables.
    Frozen,
    Affine,
    Nonlinear,
}

#[derive(Clone, Copy)]
struct Facts {
    dependence: Dependence,
    key: Option<u64>,
    tag: Option<Tag>,
    kept: usize,
}

/// A graph under construction.
pub struct Builder {
    pub graph: Graph,
    /// The expression that new nodes are put down to.
    pub span: Span,
    /// The learnt variables with the `psd` attribute, while they are frozen.
    pub frozen_semidefinite: Vec<Quantity>,
    /// The nodes with a domain that have been asked for since this was last emptied.
    pub with_domain: Vec<usize>,
    /// Whether the frozen slots are those of traced parameters.
    pub is_tracing: bool,
    /// The most entries that one traced value may have.
    pub most_traced: usize,
    pub(super) matrices: Arc<Matrices>,
    /// Matrices met in quadratic forms, with their symmetric parts, the latest last.
    pub(super) symmetrised: Vec<(Array, Array)>,
    facts: Vec<Facts>,
    by_key: FxHashMap<u64, usize>,
    kept: usize,
}

impl Builder {
    pub fn new(matrices: Arc<Matrices>) -> Self {
        Builder {
            graph: Graph::default(),
            span: Span::default(),
            frozen_semidefinite: Vec::new(),
            with_domain: Vec::new(),
            is_tracing: false,
            most_traced: 0,
            matrices,
            symmetrised: Vec::new(),
            facts: Vec::new(),
            by_key: FxHashMap::default(),
            kept: 0,
        }
    }

    /// Counts numbers that stay in memory against the model's limit.
    pub fn keep(&mut self, numbers: usize) -> Outcome<()> {
        self.check_room(numbers)?;
        self.kept += numbers;
        Ok(())
    }

    /// Refuses to hold this many numbers beside those that are kept.
    pub fn check_room(&self, numbers: usize) -> Outcome<()> {
        limits::check(self.kept + numbers, limits::KEPT, "numbers in all, with the rest of the model")
    }

    /// Readies rows to be stored in the model, or refuses them.
    pub fn seal(&mut self, rows: &mut Affine) -> Outcome<()> {
        if !(rows::all_finite(&rows.map.values) && rows::all_finite(&rows.offset)) {
            return fail_with("a coefficient of this expression is too large to represent", "rescale the model");
        }
        rows.map.cols = self.graph.slots();
        self.keep(2 * (rows.rows() + rows.map.nnz()))
    }

    /// Removes the nodes from `len` on.
    pub fn truncate(&mut self, len: usize) {
        self.graph.nodes.truncate(len);
        self.with_domain.retain(|&node| node < len);
        for facts in self.facts.drain(len..) {
            if let Some(key) = facts.key {
                self.by_key.remove(&key);
            }
            self.kept -= facts.kept;
        }
    }

    /// Adds unknowns. Frozen ones are constants whose values are not known yet.
    pub fn variable(
        &mut self,
        lower: Vec<f64>,
        upper: Vec<f64>,
        start: Option<Vec<f64>>,
        frozen: bool,
    ) -> Range<usize> {
        let (len, dependence) = (lower.len(), if frozen { Dependence::Frozen } else { Dependence::Affine });
        if len == 0 {
            return 0..0;
        }
        self.facts.push(Facts { dependence, key: None, tag: None, kept: 0 });
        self.graph.push(Op::Variable { lower, upper, start, discrete: Default::default() }, len, self.span)
    }

    /// The nodes of the frozen variables.
    pub fn frozen_variables(&self) -> Vec<usize> {
        let is_variable = |node: usize| matches!(self.graph.nodes[node].op, Op::Variable { .. });
        (0..self.facts.len())
            .filter(|&node| self.facts[node].dependence == Dependence::Frozen && is_variable(node))
            .collect()
    }

    /// Whether a value depends on no variable but frozen ones.
    pub fn is_frozen(&self, value: &Quantity) -> bool {
        value.rows().is_none_or(|rows| self.dependence(rows) == Dependence::Frozen)
    }

    /// Whether rows are affine in the variables.
    pub(super) fn is_affine(&self, rows: &Affine) -> bool {
        self.dependence(rows) != Dependence::Nonlinear
    }

    fn dependence(&self, rows: &Affine) -> Dependence {
        let (mut most, mut last) = (Dependence::Frozen, 0..0);
        for &slot in &rows.map.indices {
            if !last.contains(&(slot as usize)) {
                let node = self.graph.owner(slot as usize);
                (most, last) = (most.max(self.facts[node].dependence), self.graph.nodes[node].slots.clone());
            }
        }
        most
    }

    /// Rows that read the `len` results of an operation. An equal node is reused.
    pub(super) fn node(&mut self, op: Op, len: usize) -> Outcome<Affine> {
        self.add_node(op, None, len)
    }

    pub(super) fn tagged_node(&mut self, tag: Tag, input: Affine, len: usize) -> Outcome<Affine> {
        self.add_node(Op::Shared { input }, Some(tag), len)
    }

    /// The tag of each node.
    pub fn tags(&self) -> Vec<Option<Tag>> {
        self.facts.iter().map(|facts| facts.tag).collect()
    }

    fn add_node(&mut self, mut op: Op, tag: Option<Tag>, len: usize) -> Outcome<Affine> {
        let key = key(&op, tag);
        let is_equal = |&node: &usize| self.facts[node].tag == tag && same(&self.graph.nodes[node].op, &op);
        let equal = self.by_key.get(&key).copied().filter(is_equal);
        // A function of parameters alone constrains nothing.
        if has_domain(&op)
            && !(self.is_tracing && op.input().is_some_and(|input| self.dependence(input) == Dependence::Frozen))
        {
            self.with_domain.push(equal.unwrap_or(self.facts.len()));
        }
        if let Some(node) = equal {
            return Ok(rows::slots(self.graph.nodes[node].slots.clone()));
        }
        let (before, is_linear) =
            (self.kept, matches!(op, Op::Shared { .. } | Op::Product { .. }) && !matches!(tag, Some(Tag::Form { .. })));
        let mut dependence = Dependence::Affine;
        if let Some(input) = op.input_mut() {
            self.seal(input)?;
            dependence = self.dependence(input);
        }
        if !is_linear && dependence != Dependence::Frozen {
            dependence = Dependence::Nonlinear;
        }
        self.keep(len)?;
        limits::check_memory(len, limits::ROW_BYTES)?;
        self.by_key.insert(key, self.facts.len());
        self.facts.push(Facts { dependence, key: Some(key), tag, kept: self.kept - before });
        Ok(rows::slots(self.graph.push(op, len, self.span)))
    }

    /// An atom of each run of `width` entries, with the shape of one member's results. `name` is the user's word.
    pub fn atom(
        &mut self,
        name: &str,
        atom: Arc<dyn Atom>,
        width: usize,
        input: Quantity,
        shape: Shape,
    ) -> Outcome<Quantity> {
        let members = input.members;
        if input.is_constant() {
            if let (Some(_), 1, true) = (input.sparse(), width, shape == input.shape) {
                return super::constants::map(&input, name, |entry| atom.value(&[entry]));
            }
            let results =
                input.entries()?.chunks(width).map(|group| fold(name, &*atom, group)).collect::<Outcome<_>>()?;
            return Ok(Quantity::constant(shape, members, results));
        }
        Ok(Quantity::affine(shape, members, self.atom_of_rows(name, atom, width, input.into_rows()?)?))
    }

    /// Groups that read no slot are worked out here, so the node has only the others.
    pub(super) fn atom_of_rows(
        &mut self,
        name: &str,
        atom: Arc<dyn Atom>,
        width: usize,
        input: Affine,
    ) -> Outcome<Affine> {
        let groups = input.rows() / width;
        let is_live = |group: usize| input.map.starts[group * width] < input.map.starts[(group + 1) * width];
        if groups > 0 && (0..groups).all(is_live) {
            return self.node(Op::Atom { atom, width, input }, groups);
        }
        let mut live = rows::with_capacity(input.map.cols, 0, input.map.nnz());
        for group in (0..groups).filter(|&group| is_live(group)) {
            (group * width..(group + 1) * width).for_each(|row| rows::push(&mut live, &input, row));
        }
        let len = live.rows() / width;
        let slots = if len == 0 { live } else { self.node(Op::Atom { atom: atom.clone(), width, input: live }, len)? };
        let (mut out, mut next) = (rows::with_capacity(slots.map.cols, groups, len), 0);
        for (group, entries) in input.offset.chunks(width).enumerate() {
            if is_live(group) {
                rows::push(&mut out, &slots, next);
                next += 1;
            } else {
                out.map.push_row([]);
                out.offset.push(fold(name, &*atom, entries)?);
            }
        }
        super::value::check_finite(&out.offset)?;
        Ok(out)
    }

    /// Readies `source` for having the rows `uses` copied. Where that would fill, returns rows of equal value
    /// in which each long row that is used again reads one slot. Also returns the coefficients to be copied.
    pub(super) fn share_for(
        &mut self,
        source: &Affine,
        uses: impl Iterator<Item = usize> + Clone,
    ) -> Outcome<(Option<Affine>, usize)> {
        let (count, mut copied) = uses.clone().fold((0, 0), |(n, sum), row| (n + 1, sum + rows::length(source, row)));
        let mut shared = None;
        if copied > FREE_FILL + FILL_RATIO * (count + source.map.nnz()) {
            let mut times = vec![0u8; source.rows()];
            uses.clone().for_each(|row| times[row] = times[row].saturating_add(1));
            let rows = self.share(source, |row| times[row] > 1 && rows::length(source, row) > SHORT_ROW)?;
            copied = uses.map(|row| rows::length(&rows, row)).sum();
            shared = Some(rows);
        }
        limits::check_coefficients(copied)?;
        Ok((shared, copied))
    }

    /// The same scalar, read from a slot of its own if its row is very long, for a loop that uses it again and again.
    pub fn share_long_row(&mut self, value: Quantity) -> Outcome<Quantity> {
        const LONG_ROW: usize = 64;
        match value.rows() {
            Some(rows) if rows.map.nnz() > LONG_ROW * rows.rows() => {
                let shared = Quantity::affine(value.shape, value.members, self.share(rows, |_| true)?);
                Ok(Quantity { axes: value.axes, ..shared })
            }
            _ => Ok(value),
        }
    }

    /// Rows of equal value, in which each chosen row reads one slot.
    pub(super) fn share(&mut self, source: &Affine, is_chosen: impl Fn(usize) -> bool) -> Outcome<Affine> {
        let mut input = rows::with_capacity(source.map.cols, 0, 0);
        (0..source.rows()).filter(|&row| is_chosen(row)).for_each(|row| rows::push(&mut input, source, row));
        let len = input.rows();
        if len == 0 {
            return Ok(source.clone());
        }
        let slots = self.node(Op::Shared { input }, len)?;
        let (mut out, mut next) = (rows::with_capacity(self.graph.slots(), source.rows(), 0), 0);
        for row in 0..source.rows() {
            if is_chosen(row) {
                rows::push(&mut out, &slots, next);
                next += 1;
            } else {
                rows::push(&mut out, source, row);
            }
        }
        Ok(out)
    }
}

/// An atom's value on constants.
fn fold(name: &str, atom: &dyn Atom, group: &[f64]) -> Outcome<f64> {
    let value = atom.value(group);
    if !value.is_nan() {
        return Ok(value);
    }
    let outside = group.iter().enumerate().map(|(index, &entry)| (entry, atom.domain(index, group.len())));
    match outside.into_iter().find(|(entry, domain)| *entry < domain.lo || *entry > domain.hi) {
        Some((entry, domain)) => fail_with(
            format!("`{name}` is not defined at {}", number(entry)),
            format!("its argument must lie between {} and {}", number(domain.lo), number(domain.hi)),
        ),
        None => fail_with(format!("`{name}` is not defined at this constant"), format!("see `optc doc {name}`")),
    }
}

fn has_domain(op: &Op) -> bool {
    let Op::Atom { atom, width, .. } = op else { return false };
    atom.name() == NegLogDet.name() || (0..*width).any(|index| atom.domain(index, *width) != Interval::ALL)
}

fn key(op: &Op, tag: Option<Tag>) -> u64 {
    let mut hasher = FxHasher::default();
    tag.hash(&mut hasher);
    std::mem::discriminant(op).hash(&mut hasher);
    match op {
        Op::Product { matrix, .. } => Arc::as_ptr(matrix).hash(&mut hasher),
        Op::Quadratic { matrix, .. } => address(matrix).hash(&mut hasher),
        Op::Atom { atom, width, .. } => {
            (atom.name(), width).hash(&mut hasher);
            atom.parameters().iter().for_each(|parameter| hasher.write_u64(parameter.to_bits()));
        }
        Op::Variable { .. } | Op::Shared { .. } => {}
    }
    if let Some(input) = op.input() {
        rows::hash(input, &mut hasher);
    }
    hasher.finish()
}

fn same(a: &Op, b: &Op) -> bool {
    let same_function = match (a, b) {
        (Op::Shared { .. }, Op::Shared { .. }) => true,
        (Op::Product { matrix: a, .. }, Op::Product { matrix: b, .. }) => Arc::ptr_eq(a, b),
        (Op::Quadratic { matrix: a, .. }, Op::Quadratic { matrix: b, .. }) => address(a) == address(b),
        (Op::Atom { atom: a, width: width_a, .. }, Op::Atom { atom: b, width: width_b, .. }) => {
            a.name() == b.name() && width_a == width_b && a.parameters() == b.parameters()
        }
        _ => false,
    };
    same_function && a.input().zip(b.input()).is_some_and(|(a, b)| rows::same(a, b))
}

/// Tells one stored matrix from another, for as long as both live.
pub(super) fn address(matrix: &Array) -> usize {
    match matrix {
        Array::Scalar(_) => 0,
        Array::Vector(entries) => Arc::as_ptr(entries).addr(),
        Array::Dense(matrix) => Arc::as_ptr(matrix).addr(),
        Array::Sparse(matrix) => Arc::as_ptr(matrix).addr(),
    }
}
