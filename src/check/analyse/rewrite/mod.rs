//! Rebuilds the graph so that the composition rules see what they missed.
//!
//! Nodes are copied in order. Where a group or a row comes out neither convex nor concave, rules offer another
//! expression for it. A rule must keep the value wherever the variables lie in their ranges, and keep the domain.
//! The nodes that it replaces stay in the graph, unread.

mod builder;
mod curves;
mod expression;
mod logarithm;
mod monomial;
mod patterns;
mod perspective;
mod quadratic;

use std::sync::Arc;

use super::bounds::RowBounds;
use super::facts::{Facts, Note, is_compound, sign};
use super::row::{Row, stack};
use super::{Argument, atom_name};
use crate::atoms::Max;
use crate::check::{Affine, Model, Node, Op};
use crate::diagnostic::Span;
use crate::linalg::Csr;
use builder::{Builder, Origin};
use curves::Curves;
use expression::{Expression, Head};

/// After this many groups or rows that no rule mends, the rest of their node or statement is left alone.
/// One is enough to keep a model from being convex, and a large nonconvex model should not pay for each.
const PATIENCE: usize = 16;

/// A longer row is shared rather than copied into all that read it.
const LONGEST_COPIED: usize = 16;

pub struct Rewritten {
    pub facts: Facts,
    /// Whether another pass over the new graph would find the same facts.
    pub is_final: bool,
    pub has_changed: bool,
    /// The calls that were dropped because their argument never changes sign.
    pub dropped: Vec<Span>,
}

/// Rewrites a model, given the facts of its graph as it stands. With `seeks_perspectives` it finds those too.
pub fn rewrite(model: &mut Model, old: Facts, seeks_perspectives: bool) -> Rewritten {
    let mut rewriter = Rewriter { seeks_perspectives, ..Rewriter::default() };
    // No slot before the first nonlinear one moves, so what is known of rows over those holds in the new graph.
    let fixed = old.kinds.iter().take_while(|kind| kind.is_affine()).count();
    let stays = |slots: &[u32]| slots.last().is_some_and(|&last| (last as usize) < fixed);
    rewriter.builder.facts.row_bounds = RowBounds::of(model, |slots| stays(slots) && is_compound(model, slots));
    let mut rows = model.constraints.iter().flat_map(|c| (0..c.rows.rows()).map(|row| c.rows.map.parts(row).0));
    let has_later_bounds = rows.any(|slots| !stays(slots) && slots.iter().all(|&j| old.kinds[j as usize].is_affine()));
    for (node, &note) in std::mem::take(&mut model.graph.nodes).into_iter().zip(&old.notes) {
        if let Op::Variable { .. } = node.op {
            rewriter.builder.facts.ranges.extend(&old.ranges[node.slots.clone()]);
        }
        rewriter.node(node, note);
    }
    let objective = (&mut model.objective, model.objective_span.unwrap_or_default());
    let constraints = model.constraints.iter_mut().map(|constraint| (&mut constraint.rows, constraint.span));
    for (rows, span) in std::iter::once(objective).chain(constraints) {
        rewriter.moves.apply(rows);
        rewriter.mend_rows(rows, span);
    }
    model.variables.iter_mut().chain(&mut model.reports).for_each(|named| rewriter.moves.apply(&mut named.value));
    rewriter.moves.apply(&mut model.substituted.values);
    let Rewriter { builder, moves, has_mended, dropped, .. } = rewriter;
    model.graph = builder.graph;
    let has_changed = has_mended || moves.images.rows() > 0;
    Rewritten { facts: builder.facts, is_final: !has_changed && !has_later_bounds, has_changed, dropped }
}

#[derive(Default)]
struct Rewriter {
    builder: Builder,
    moves: Moves,
    curves: Curves,
    has_mended: bool,
    seeks_perspectives: bool,
    dropped: Vec<Span>,
}

impl Rewriter {
    fn node(&mut self, Node { mut op, slots, span, .. }: Node, note: Note) {
        if let Op::Shared { input } | Op::Product { input, .. } | Op::Quadratic { input, .. } | Op::Atom { input, .. } =
            &mut op
        {
            self.moves.apply(input);
            if note.is_live {
                self.mend_rows(input, span);
            }
        }
        let first = self.builder.push(op, slots.len(), span, note);
        let groups = first..first + slots.len();
        let is_atom = note.is_live && !slots.is_empty() && self.builder.atom(first as u32).is_some();
        let replacements = if is_atom { self.replacements(groups.clone(), span) } else { Vec::new() };
        if replacements.is_empty() {
            return self.moves.shift(groups);
        }
        let (replaced, expressions): (Vec<_>, Vec<_>) = replacements.into_iter().unzip();
        let kept: Vec<_> = groups.clone().filter(|slot| replaced.binary_search(slot).is_err()).collect();
        let mut next_kept = self.copy_groups(&kept, note);
        let mut values =
            replaced.iter().zip(self.builder.emit(expressions, Origin { span, is_part: false })).peekable();
        for slot in groups {
            let row = values.next_if(|value| *value.0 == slot).map(|value| value.1).unwrap_or_else(|| {
                next_kept += 1;
                Row::slot(next_kept as u32 - 1)
            });
            row.append_to(&mut self.moves.images);
        }
    }

    /// Gives some groups of one atom a node of their own, so that the others' domains do not count.
    fn copy_groups(&mut self, slots: &[usize], note: Note) -> usize {
        let Some(&first) = slots.first() else { return 0 };
        let node = self.builder.node(first as u32).0;
        let Op::Atom { atom, width, input } = &node.op else { return 0 };
        let rows =
            slots.iter().map(|slot| slot - node.slots.start).flat_map(|group| group * width..(group + 1) * width);
        let input = stack(&rows.map(|row| Row::of(input, row)).collect::<Vec<_>>());
        self.builder.push(Op::Atom { atom: Arc::clone(atom), width: *width, input }, slots.len(), node.span, note)
    }

    /// Other expressions for some slots of one atom, in rising order.
    fn replacements(&mut self, slots: std::ops::Range<usize>, span: Span) -> Vec<(usize, Expression)> {
        let has_kink = matches!(atom_name(&self.builder.node(slots.start as u32).0.op), "abs" | "pos" | "norm_inf");
        let (mut found, mut failures) = (Vec::new(), 0);
        for slot in slots {
            let expression = if has_kink {
                without_idle_kink(&self.builder, slot as u32)
            } else if self.builder.facts.kinds[slot].is_known() || failures >= PATIENCE {
                continue;
            } else {
                patterns::recognise(&mut self.builder, slot as u32, span)
                    .or_else(|| self.curves.fuse(&self.builder, &[(slot as u32, 1.0)]))
                    .or_else(|| {
                        self.seeks_perspectives.then(|| perspective::recognise(&self.builder, slot as u32)).flatten()
                    })
            };
            match expression.filter(Expression::is_finite) {
                Some(expression) => found.push((slot, expression)),
                None => failures += 1,
            }
        }
        if has_kink && !found.is_empty() {
            self.dropped.push(span);
        }
        found
    }

    /// Collects the terms of the rows that are neither convex nor concave term by term.
    fn mend_rows(&mut self, rows: &mut Affine, span: Span) {
        let (mut mended, mut expressions, mut failures) = (Vec::new(), Vec::new(), 0);
        for row in 0..rows.rows() {
            if self.builder.facts.kind(rows.map.row(row)).is_known() {
                continue;
            }
            match self.mend(self.builder.open(Row::of(rows, row)), rows.rows()).filter(Expression::is_finite) {
                Some(expression) => {
                    mended.push(row);
                    expressions.push(expression);
                }
                None if failures == PATIENCE => break,
                None => failures += 1,
            }
        }
        if mended.is_empty() {
            return;
        }
        self.has_mended = true;
        let mut values =
            mended.into_iter().zip(self.builder.emit(expressions, Origin { span, is_part: true })).peekable();
        let mut result = Affine::default();
        for row in 0..rows.rows() {
            let value = values.next_if(|value| value.0 == row).map(|value| value.1);
            value.unwrap_or_else(|| Row::of(rows, row)).append_to(&mut result);
        }
        *rows = result;
    }

    /// Another expression for a row, which is one of `siblings` that are likely to be alike.
    fn mend(&mut self, row: Row, siblings: usize) -> Option<Expression> {
        crate::cancel::checkpoint();
        let builder = &self.builder;
        if builder.kind(&row).is_known() {
            return Some(row.into());
        }
        let best = quadratic::mend(builder, &row, siblings);
        if best.as_ref().is_some_and(|best| builder.is_known(best)) {
            return best;
        }
        if let Some(fused) = self.curves.mend(builder, &row) {
            return Some(fused);
        }
        let mut best = best?;
        if let Some(fused) = self.curves.mend(builder, &best.linear) {
            best.linear = fused.linear;
            best.calls.extend(fused.calls);
        }
        Some(best)
    }
}

/// `abs`, `pos` or `norm_inf` without the kinks that the signs of its inputs rule out.
fn without_idle_kink(builder: &Builder, slot: u32) -> Option<Expression> {
    let (Node { op: Op::Atom { atom, width, input }, ranges, .. }, group) = builder.node(slot) else { return None };
    let rows = group * width..(group + 1) * width;
    let sign_of = |row: usize| sign(*ranges.get(row)?);
    let is_affine = |row: usize| builder.facts.kind(input.map.row(row)).is_affine();
    if *width == 1 {
        let sign = sign_of(group).filter(|&sign| sign > 0.0 || atom.name() != "pos")?;
        let row = Row::of(input, group).scaled(sign);
        let is_long = row.terms.len() > LONGEST_COPIED;
        return Some(if is_long { Expression::call(Head::Shared, [row], Argument::KnownSign) } else { row.into() });
    }
    rows.clone().any(|row| sign_of(row).is_some() && !is_affine(row)).then(|| {
        let sides = |row: usize| sign_of(row).map_or(vec![1.0, -1.0], |sign| vec![sign]);
        let inputs = rows.flat_map(|row| sides(row).into_iter().map(move |side| Row::of(input, row).scaled(side)));
        Expression::atom(Max, inputs, Argument::KnownSign)
    })
}

/// What each slot of the old graph has become.
#[derive(Default)]
struct Moves {
    /// The slots before this one are where they were.
    unmoved: usize,
    /// A row for each later slot.
    images: Affine,
}

impl Moves {
    /// The next old slots are now these.
    fn shift(&mut self, slots: std::ops::Range<usize>) {
        if self.images.rows() == 0 && slots.start == self.unmoved {
            self.unmoved = slots.end;
            return;
        }
        self.images.map.cols = self.images.map.cols.max(slots.end);
        self.images.offset.resize(self.images.rows() + slots.len(), 0.0);
        slots.for_each(|slot| self.images.map.push_row([(slot as u32, 1.0)]));
    }

    fn apply(&self, rows: &mut Affine) {
        if self.images.rows() == 0 || rows.map.indices.iter().all(|&slot| (slot as usize) < self.unmoved) {
            return;
        }
        let (mut map, mut entries) = (Csr::new(self.images.map.cols.max(self.unmoved)), Vec::new());
        for row in 0..rows.rows() {
            entries.clear();
            for (slot, weight) in rows.map.row(row) {
                let Some(image) = slot.checked_sub(self.unmoved) else {
                    entries.push((slot as u32, weight));
                    continue;
                };
                entries.extend(self.images.map.row(image).map(|(slot, inner)| (slot as u32, weight * inner)));
                rows.offset[row] += weight * self.images.offset[image];
            }
            map.push_unsorted(&mut entries);
        }
        rows.map = map;
    }
}
