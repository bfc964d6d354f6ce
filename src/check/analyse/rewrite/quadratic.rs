//! Quadratics, however they are written: collected into one matrix, or taken apart into squares.

use std::sync::Arc;

use super::builder::Builder;
use super::expression::{Expression, Head};
use super::monomial::exponent;
use crate::atoms::Square;
use crate::check::analyse::facts::Note;
use crate::check::analyse::proved::Proved;
use crate::check::analyse::row::{Row, stack};
use crate::check::analyse::{Argument, definite};
use crate::check::{Affine, Op};
use crate::diagnostic::Span;
use crate::linalg::{Array, Csr, Dense};

/// The most entries of any matrix that collecting may make: 400 MB.
const MOST_ENTRIES: usize = 50_000_000;

/// How many multiplications a dense product does in the time that a sparse one takes for one.
const DENSE_SPEED: usize = 64;

/// Where a statement has more rows than this, quadratics of at most this order become squares, which share a node.
const FEW: usize = 16;

/// A dense factor with more entries than this is kept as a product.
const SPELT_OUT: usize = 4_096;

/// A sum that cancels to this share of its terms is zero.
const CANCELLED: f64 = 16.0 * f64::EPSILON;

/// Collects a row's quadratic terms, if only their sum is convex or concave.
pub fn mend(builder: &Builder, row: &Row, siblings: usize) -> Option<Expression> {
    let (terms, rest): (Vec<_>, Vec<_>) = row.terms.iter().partition(|term| is_quadratic(builder, term.0));
    let (terms, rest) = (Row { terms, offset: 0.0 }, Row { terms: rest, offset: row.offset });
    if terms.terms.len() < 2 || builder.kind(&terms).is_known() {
        return None;
    }
    let (left, right) = products(builder, &terms)?;
    let mut linear = vec![(rest, 1.0)];
    for (a, b) in left.iter().zip(&right).filter(|(a, b)| a.offset != 0.0 || b.offset != 0.0) {
        linear.extend([(a.clone(), b.offset), (b.clone().shifted(-b.offset), a.offset)]);
    }
    let linear = Row::combine(linear.iter().map(|(row, scale)| (row, *scale)));
    let (basis, matrix) = collect(&left, &right, false)?;
    let kind = Some(definite::kind(&matrix, definite::ROUNDING)).filter(|kind| kind.is_known())?;
    let quadratic = if kind.is_affine() {
        Expression::default()
    } else if siblings > FEW && basis.len() <= FEW {
        let squares = combinations(&definite::factor(&matrix)?, &basis).into_iter();
        let sum = Expression::sum(squares.map(|row| Expression::atom(Square, [row], Argument::Semidefinite)));
        sum.scaled(if kind == Proved::CONVEX { 1.0 } else { -1.0 })
    } else {
        Expression::call(Head::Quadratic(matrix, kind), basis, Argument::Semidefinite)
    };
    Some(quadratic.plus(linear))
}

/// Rows whose squares add up to this row. There is at least one.
pub fn squares(builder: &mut Builder, row: &Row, span: Span) -> Option<Vec<Row>> {
    let is_square = |&(slot, weight): &(u32, f64)| match &builder.node(slot).0.op {
        Op::Atom { atom, .. } => exponent(atom.as_ref()) == Some(2.0) && weight > 0.0,
        Op::Quadratic { .. } => builder.facts.kinds[slot as usize].times(weight) == Proved::CONVEX,
        _ => false,
    };
    let mut rows = Vec::new();
    if row.offset >= 0.0 && row.terms.iter().all(is_square) {
        for &(slot, weight) in &row.terms {
            let roots = match &builder.node(slot).0.op {
                Op::Quadratic { matrix, input } => {
                    let (factor, basis) = (definite::factor(matrix)?, unstack(input));
                    apply_factor(builder, &factor, &basis, span)
                }
                _ => builder.inputs(slot),
            };
            rows.extend(roots.iter().map(|root| root.scaled(weight.abs().sqrt())));
        }
        rows.extend((row.offset > 0.0).then(|| Row::constant(row.offset.sqrt())));
    } else {
        let (terms, linear): (Vec<_>, Vec<_>) = row.terms.iter().partition(|term| is_quadratic(builder, term.0));
        let linear = Some(Row { terms: linear, offset: row.offset }).filter(|row| builder.kind(row).is_affine())?;
        let (mut left, mut right) = products(builder, &Row { terms, offset: 0.0 })?;
        left.push(expand(builder, linear, &mut 0)?);
        right.push(Row::constant(1.0));
        let (basis, matrix) = collect(&left, &right, true)?;
        if definite::kind(&matrix, definite::ROUNDING) == Proved::CONVEX {
            rows = apply_factor(builder, &definite::factor(&matrix)?, &basis, span);
        }
    }
    (!rows.is_empty()).then_some(rows)
}

/// Whether a slot is a product of two affine rows, or a quadratic form.
fn is_quadratic(builder: &Builder, slot: u32) -> bool {
    let (node, group) = builder.node(slot);
    let is_affine = |input: &Affine, row| builder.facts.kind(input.map.row(row)).is_affine();
    !builder.facts.kinds[slot as usize].is_affine()
        && match &node.op {
            Op::Quadratic { input, .. } => (0..input.rows()).all(|row| is_affine(input, row)),
            Op::Atom { atom, width, input } if atom.name() == "multiply" || exponent(atom.as_ref()) == Some(2.0) => {
                (group * width..(group + 1) * width).all(|row| is_affine(input, row))
            }
            _ => false,
        }
}

/// Pairs of rows over the variables, whose products add up to these quadratic terms.
fn products(builder: &Builder, terms: &Row) -> Option<(Vec<Row>, Vec<Row>)> {
    let (mut left, mut right, mut seen) = (Vec::new(), Vec::new(), 0);
    for &(slot, weight) in &terms.terms {
        let op = &builder.node(slot).0.op;
        let inputs = if let Op::Quadratic { input, .. } = op { unstack(input) } else { builder.inputs(slot) };
        let mut inputs: Vec<Row> =
            inputs.into_iter().map(|row| expand(builder, row, &mut seen)).collect::<Option<_>>()?;
        if let Op::Quadratic { matrix, .. } = op {
            let matrix = match matrix {
                Array::Sparse(matrix) => Arc::clone(matrix),
                other => {
                    Arc::new(Csr::from_dense(&Dense::new(inputs.len(), inputs.len(), other.entries().into_owned())))
                }
            };
            seen += matrix.indices.iter().map(|&col| inputs[col as usize].terms.len()).sum::<usize>();
            MOST_ENTRIES.checked_sub(seen)?;
            right.extend(combinations(&matrix, &inputs).iter().map(|row| row.scaled(weight)));
            left.append(&mut inputs);
        } else {
            right.push(inputs.last()?.scaled(weight));
            left.push(inputs.swap_remove(0));
        }
    }
    Some((left, right))
}

/// An affine row without shared rows or products.
fn expand(builder: &Builder, mut row: Row, seen: &mut usize) -> Option<Row> {
    let is_linear_node = |slot| matches!(builder.node(slot).0.op, Op::Shared { .. } | Op::Product { .. });
    while row.terms.iter().any(|term| is_linear_node(term.0)) {
        row = builder.substitute(&row, is_linear_node, seen, MOST_ENTRIES)?;
    }
    Some(row)
}

/// The rows b and the symmetric M for which bᵀ M b is the sum of the products, unless M is plainly indefinite.
/// The offsets count only if it `is_homogeneous`, and then the last of b is the number 1.
fn collect(left: &[Row], right: &[Row], is_homogeneous: bool) -> Option<(Vec<Row>, Array)> {
    let mut slots: Vec<u32> = left.iter().chain(right).flat_map(|row| row.terms.iter().map(|term| term.0)).collect();
    slots.sort_unstable();
    slots.dedup();
    let order = slots.len() + usize::from(is_homogeneous);
    let compact = |rows: &[Row]| {
        let mut matrix = Csr::new(order);
        for row in rows {
            let terms = row.terms.iter().map(|&(slot, weight)| (slots.partition_point(|&s| s < slot) as u32, weight));
            matrix.push_row(
                terms.chain((is_homogeneous && row.offset != 0.0).then_some((slots.len() as u32, row.offset))),
            );
        }
        matrix
    };
    let (left, right) = (compact(left), compact(right));
    let (mut diagonal, mut sizes) = (vec![0.0; order], vec![0.0; order]);
    for row in 0..left.rows() {
        let (cols, values) = right.parts(row);
        for (col, a) in left.row(row) {
            let product = cols.binary_search(&(col as u32)).map_or(0.0, |at| a * values[at]);
            diagonal[col] += product;
            sizes[col] += product.abs();
        }
    }
    let has_sign = |sign: f64| diagonal.iter().zip(&sizes).any(|(entry, size)| sign * entry > CANCELLED * size);
    if has_sign(1.0) && has_sign(-1.0) || sizes.iter().all(|&size| size == 0.0) {
        return None;
    }
    let is_cancelled = |k: usize| diagonal[k].abs() <= CANCELLED * sizes[k];
    let clean = |i: usize, j: usize, entry: f64| {
        let is_noise =
            (is_cancelled(i) || is_cancelled(j)) && entry.abs() <= CANCELLED * sizes[i].sqrt() * sizes[j].sqrt();
        if is_noise { 0.0 } else { entry }
    };
    let basis = slots.iter().map(|&slot| Row::slot(slot)).chain(is_homogeneous.then(|| Row::constant(1.0)));
    Some((basis.collect(), symmetric_product(&left, &right, clean)?))
}

/// The symmetric part of `leftᵀ · right`, with `clean` applied to each entry.
fn symmetric_product(left: &Csr, right: &Csr, clean: impl Fn(usize, usize, f64) -> f64) -> Option<Array> {
    let (pairs, order) = (left.rows(), left.cols);
    let work: usize = (0..pairs).map(|row| left.row(row).len() * right.row(row).len()).sum();
    let fits = order.saturating_mul(pairs.max(order)) <= MOST_ENTRIES;
    if fits && order * order <= 4 * work && (order * order * pairs <= DENSE_SPEED * work || work > MOST_ENTRIES) {
        let product = left.transpose().to_dense().matmul(&right.to_dense());
        let entry = |i: usize, j: usize| clean(i, j, 0.5 * (product.row(i)[j] + product.row(j)[i]));
        let entries = (0..order * order).map(|at| entry(at / order, at % order)).collect();
        return Some(Array::Dense(Arc::new(Dense::new(order, order, entries))));
    }
    MOST_ENTRIES.checked_sub(work)?;
    let product = left.transpose().matmul(right);
    let (mirror, mut matrix) = (product.transpose(), Csr::new(order));
    for i in 0..order {
        let halves = product.row(i).chain(mirror.row(i)).map(|(j, value)| (j as u32, 0.5 * value));
        let entries =
            Row::new(halves.collect(), 0.0).terms.into_iter().map(|(j, value)| (j, clean(i, j as usize, value)));
        matrix.push_row(entries.filter(|entry| entry.1 != 0.0));
    }
    Some(Array::Sparse(Arc::new(matrix)))
}

fn unstack(rows: &Affine) -> Vec<Row> {
    (0..rows.rows()).map(|row| Row::of(rows, row)).collect()
}

/// The rows of `matrix · basis`.
fn combinations(matrix: &Csr, basis: &[Row]) -> Vec<Row> {
    (0..matrix.rows()).map(|row| Row::combine(matrix.row(row).map(|(col, weight)| (&basis[col], weight)))).collect()
}

/// As [`combinations`], but a large dense factor goes into the graph as a product.
fn apply_factor(builder: &mut Builder, factor: &Csr, basis: &[Row], span: Span) -> Vec<Row> {
    if factor.nnz() <= SPELT_OUT || 4 * factor.nnz() < factor.rows() * factor.cols {
        return combinations(factor, basis);
    }
    let op = Op::Product { matrix: Arc::new(factor.to_dense()), input: stack(basis) };
    let first = builder.push(op, factor.rows(), span, Note { is_live: true, ..Note::default() });
    (first..first + factor.rows()).map(|slot| Row::slot(slot as u32)).collect()
}
