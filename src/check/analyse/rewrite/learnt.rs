//! Quadratics whose coefficients are learnt, such as `w' * Sigma * w` for a semidefinite `Sigma`.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::builder::Builder;
use super::expression::{Expression, Head, Row};
use super::monomial::exponent;
use crate::check::analyse::bounds::semidefinite_blocks;
use crate::check::analyse::facts::{self, Facts};
use crate::check::analyse::kind::Kind;
use crate::check::analyse::{Argument, definite};
use crate::check::{Model, Op};
use crate::linalg::{Array, Csr};

/// Stands for the number 1 in place of a slot.
const ONE: u32 = u32::MAX;

/// The most terms that multiplying out may make, which allows a learnt matrix of order 2,000.
const MOST_PIECES: usize = 20_000_000;

/// How many nodes deep a quadratic form may be written.
const DEEPEST: usize = 12;

/// Coefficients that were multiplied out in different orders agree to this share.
const AGREEMENT: f64 = 1e-12;

/// `weight` times a learnt slot and two others, of which any may be [`ONE`].
#[derive(Clone, Copy)]
struct Piece {
    weight: f64,
    learnt: u32,
    slots: [u32; 2],
}

/// A quadratic in the slots, as the weight of each pair (smaller, larger).
type Form = BTreeMap<(u32, u32), f64>;

/// A place in a semidefinite matrix: which matrix, the row, and a column that is not before the row.
type Place = (usize, usize, usize);

/// The entries of the learnt semidefinite matrices.
pub struct Learnt {
    by_old_slot: BTreeMap<usize, Place>,
    places: BTreeMap<u32, Place>,
}

impl Learnt {
    /// `None` for a model with nothing learnt.
    pub fn of(model: &Model, facts: &Facts) -> Option<Learnt> {
        facts.notes.iter().find(|note| note.is_frozen)?;
        let mut by_old_slot = BTreeMap::new();
        for (block, (rows, first, order)) in semidefinite_blocks(model).into_iter().enumerate() {
            let entry = |(i, j): (usize, usize)| {
                let (slot, _) = Row::of(rows, first + i * order + j).single().filter(|term| term.1 == 1.0)?;
                facts.notes[model.graph.owner(slot as usize)].is_frozen.then_some((slot as usize, (block, i, j)))
            };
            let entries = (0..order).flat_map(|i| (i..order).map(move |j| (i, j))).map(entry);
            by_old_slot.extend(entries.collect::<Option<Vec<_>>>().unwrap_or_default());
        }
        Some(Learnt { by_old_slot, places: BTreeMap::new() })
    }

    /// Notes that a variable's slots now start at `first`.
    pub fn relocate(&mut self, old: Range<usize>, first: usize) {
        let moved =
            self.by_old_slot.range(old.clone()).map(|(slot, &place)| ((slot - old.start + first) as u32, place));
        self.places.extend(moved);
    }

    /// Marks the parts of a row that are convex or concave for every learnt value.
    pub fn mend(&self, builder: &Builder, row: &Row) -> Option<Expression> {
        // The terms of one form come from one text, though perhaps from many nodes.
        let mut by_text: BTreeMap<_, Row> = BTreeMap::new();
        for &term in &row.terms {
            let span = builder.node(term.0).0.span;
            by_text.entry((span.file.0, span.start, span.end)).or_default().terms.push(term);
        }
        let parts = by_text.into_values().map(|part| {
            let kind = if builder.kind(&part).is_known() { None } else { self.kind(builder, &part, false) };
            if kind.is_some() { Expression::call(Head::Shared(kind), [part], Argument::Learnt) } else { part.into() }
        });
        Some(Expression::sum(parts).plus(Row::constant(row.offset))).filter(|sum| !sum.calls.is_empty())
    }

    /// Marks the square root of a semidefinite form as convex.
    pub fn root(&self, builder: &Builder, slot: u32) -> Option<Expression> {
        let input = builder.atom(slot).filter(|&atom| exponent(atom) == Some(0.5)).map(|_| builder.inputs(slot))?;
        self.kind(builder, &input[0], true).filter(|&kind| kind == Kind::CONVEX)?;
        let mut root = Expression::atom(crate::atoms::Sqrt, input, Argument::Learnt);
        root = Expression::call(Head::Shared(Some(Kind::CONVEX)), [root], Argument::Learnt);
        Some(root)
    }

    /// The curvature of a row for every learnt value. If it `is_homogeneous`, its sign is proved too.
    fn kind(&self, builder: &Builder, row: &Row, is_homogeneous: bool) -> Option<Kind> {
        let mut forms: BTreeMap<u32, Form> = BTreeMap::new();
        for Piece { weight, learnt, slots } in multiply_out(builder, row, DEEPEST, &mut { MOST_PIECES })? {
            if is_homogeneous || slots[1] != ONE {
                *forms.entry(learnt).or_default().entry(slots.into()).or_default() += weight;
            }
        }
        forms.keys().find(|&&learnt| learnt != ONE)?;
        let (mut blocks, mut kind) = (BTreeMap::<usize, BTreeMap<_, Form>>::new(), Kind::AFFINE);
        for (learnt, form) in forms {
            match self.places.get(&learnt) {
                Some(&(block, i, j)) => drop(blocks.entry(block).or_default().insert((i, j), form)),
                None if learnt == ONE => kind &= form_kind(&form),
                None => kind &= form_kind(&form).times(facts::sign(builder.facts.ranges[learnt as usize])?),
            }
        }
        for block in blocks.values() {
            kind &= Kind::curved(is_congruence(block, 1.0), is_congruence(block, -1.0));
        }
        kind.is_known().then_some(kind)
    }
}

fn multiply_out(builder: &Builder, row: &Row, depth: usize, budget: &mut usize) -> Option<Vec<Piece>> {
    let mut pieces =
        Vec::from_iter((row.offset != 0.0).then_some(Piece { weight: row.offset, learnt: ONE, slots: [ONE; 2] }));
    for &(slot, weight) in &row.terms {
        let ((node, group), kind) = (builder.node(slot), builder.facts.kinds[slot as usize]);
        let mut inner = |input, row| multiply_out(builder, &Row::of(input, row), depth.checked_sub(1)?, budget);
        let found = match &node.op {
            Op::Shared { input } => inner(input, group)?,
            _ if kind == Kind::CONSTANT => vec![Piece { weight: 1.0, learnt: slot, slots: [ONE; 2] }],
            Op::Atom { atom, width, input } if atom.name() == "multiply" || exponent(atom.as_ref()) == Some(2.0) => {
                let (left, right) = (inner(input, group * width)?, inner(input, (group + 1) * width - 1)?);
                budget.checked_sub(left.len() * right.len())?;
                left.iter().flat_map(|a| right.iter().map(|b| a.times(b))).collect::<Option<_>>()?
            }
            _ if kind.is_affine() => vec![Piece { weight: 1.0, learnt: ONE, slots: [slot, ONE] }],
            _ => return None,
        };
        *budget = budget.checked_sub(found.len())?;
        pieces.extend(found.iter().map(|piece| Piece { weight: weight * piece.weight, ..*piece }));
    }
    Some(pieces)
}

impl Piece {
    fn times(&self, other: &Piece) -> Option<Piece> {
        let mut slots = [self.slots[0], self.slots[1], other.slots[0], other.slots[1]];
        slots.sort_unstable();
        let (weight, learnt) = (self.weight * other.weight, self.learnt.min(other.learnt));
        (slots[2] == ONE && self.learnt.max(other.learnt) == ONE).then_some(Piece {
            weight,
            learnt,
            slots: [slots[0], slots[1]],
        })
    }
}

fn form_kind(form: &Form) -> Kind {
    let mut slots: Vec<u32> = form.keys().flat_map(|pair| [pair.0, pair.1]).collect();
    slots.sort_unstable();
    slots.dedup();
    let place = |slot: u32| slots.partition_point(|&other| other < slot) as u32;
    let halves =
        form.iter().flat_map(|(&(a, b), &weight)| [(place(a), place(b), weight), (place(b), place(a), weight)]);
    let matrix = Csr::from_triplets(slots.len(), slots.len(), &halves.collect::<Vec<_>>());
    definite::kind(&Array::Sparse(Arc::new(matrix)), definite::ROUNDING)
}

/// Whether the forms that multiply the entries of a matrix S add up to `sign · vᵀ S v`, for some affine v.
fn is_congruence(block: &BTreeMap<(usize, usize), Form>, sign: f64) -> bool {
    let mut roots: BTreeMap<usize, Row> = BTreeMap::new();
    let is_product = |pair: (usize, usize), a: &Row, b: &Row| {
        let (mut rest, scale) =
            (block.get(&pair).cloned().unwrap_or_default(), if pair.0 == pair.1 { sign } else { 2.0 * sign });
        let mut sizes = Form::new();
        for ((p, x), (q, y)) in a.terms.iter().flat_map(|x| b.terms.iter().map(move |y| (x, y))) {
            *rest.entry((*p.min(q), *p.max(q))).or_default() -= scale * x * y;
            *sizes.entry((*p.min(q), *p.max(q))).or_default() += (x * y).abs();
        }
        rest.iter().all(|(pair, left)| left.abs() <= AGREEMENT * sizes.get(pair).unwrap_or(&0.0))
    };
    for (&(i, _), form) in block.iter().filter(|entry| entry.0.0 == entry.0.1) {
        // The square of v has v₁² as its first weight, and then 2 v₁ vₖ.
        let Some((&(first, _), &weight)) = form.first_key_value().filter(|entry| sign * entry.1 > 0.0) else {
            return false;
        };
        let lead = (sign * weight).sqrt();
        let entries = form.iter().take_while(|entry| entry.0.0 == first);
        let terms =
            entries.map(|(&(_, slot), weight)| (slot, if slot == first { lead } else { 0.5 * sign * weight / lead }));
        let root = Row::new(terms.collect(), 0.0);
        let agrees = roots.first_key_value().is_none_or(|(&j, other)| is_product((j, i), other, &root));
        roots.insert(i, if agrees { root } else { root.scaled(-1.0) });
    }
    block.keys().all(|(i, j)| roots.contains_key(i) && roots.contains_key(j))
        && roots.iter().all(|(&i, a)| roots.range(i..).all(|(&j, b)| is_product((i, j), a, b)))
}
