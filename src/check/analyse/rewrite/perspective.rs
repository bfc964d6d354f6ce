//! Products z · f(x / z) with z ≥ 0, which are convex or concave as f is.
//!
//! The factor z is carried inwards: it cancels each 1/z, and turns each atom on the way into its perspective.

use std::sync::Arc;

use super::builder::Builder;
use super::expression::{Expression, Head};
use super::monomial::exponent;
use crate::atoms::{Form, NegGeoMean, Perspective, QuadOverLin, RelEntr, Square};
use crate::check::Op;
use crate::check::analyse::Argument;
use crate::check::analyse::row::Row;

/// The most atoms looked through. A graph that shares its nodes may have far more paths.
const MOST_STEPS: usize = 100_000;

/// Another expression for a slot that is such a product.
pub fn recognise(builder: &Builder, slot: u32) -> Option<Expression> {
    builder.atom(slot).filter(|atom| atom.name() == "multiply")?;
    let [a, b] = <[Row; 2]>::try_from(builder.inputs(slot)).ok()?;
    product(builder, &a, &b).or_else(|| product(builder, &b, &a)).filter(|found| builder.is_known(found))
}

fn product(builder: &Builder, z: &Row, row: &Row) -> Option<Expression> {
    let sign = crate::check::analyse::facts::sign(builder.range(z)).filter(|_| builder.kind(z).is_affine())?;
    Some(times(builder, &z.scaled(sign), row, &mut { MOST_STEPS })?.scaled(sign))
}

/// z times a row.
fn times(builder: &Builder, z: &Row, row: &Row, steps: &mut usize) -> Option<Expression> {
    let (affine, rest): (Vec<_>, Vec<_>) =
        row.terms.iter().partition(|term| builder.kind(&Row::slot(term.0)).is_affine());
    // A hull that keeps z from zero by a small constant also has terms along z, which make a square.
    let (scale, shift) = if affine.is_empty() { (0.0, row.offset) } else { Row::new(affine, row.offset).along(z)? };
    let square = (scale != 0.0).then(|| Expression::atom(Square, [z.clone()], Argument::Perspective).scaled(scale));
    let terms = rest.iter().map(|&(slot, weight)| Some(times_slot(builder, z, slot, steps)?.scaled(weight)));
    Some(Expression::sum(terms.chain(square.map(Some)).collect::<Option<Vec<_>>>()?).plus(z.scaled(shift)))
}

/// z times a slot, if that is a multiple of 1/z.
fn cancelled(builder: &Builder, z: &Row, slot: u32) -> Option<f64> {
    builder.atom(slot).and_then(exponent).filter(|&exponent| exponent == -1.0)?;
    builder.inputs(slot)[0].multiple_of(z).map(f64::recip)
}

fn times_slot(builder: &Builder, z: &Row, slot: u32, steps: &mut usize) -> Option<Expression> {
    *steps = steps.checked_sub(1)?;
    if let Some(constant) = cancelled(builder, z, slot) {
        return Some(Row::constant(constant).into());
    }
    let (Op::Atom { atom, width, .. }, inputs) = (&builder.node(slot).0.op, builder.inputs(slot)) else { return None };
    if atom.name() == "multiply" {
        let quotient = |top: &Row, bottom: &Row| {
            let (slot, weight) = bottom.single()?;
            Some(top.scaled(weight * cancelled(builder, z, slot)?).into())
        };
        return quotient(&inputs[0], &inputs[1]).or_else(|| quotient(&inputs[1], &inputs[0]));
    }
    let mut inner = inputs.iter().map(|input| times(builder, z, input, steps)).collect::<Option<Vec<_>>>()?;
    let (z, argument) = (Expression::from(z.clone()), Argument::Perspective);
    Some(match (atom.name(), atom.form(*width)) {
        ("log", _) => Expression::atom(RelEntr, [z, inner.pop()?], argument).scaled(-1.0),
        ("entr", _) => Expression::atom(RelEntr, [inner.pop()?, z], argument).scaled(-1.0),
        ("square", _) => Expression::atom(QuadOverLin, [inner.pop()?, z], argument),
        ("sqrt", _) => Expression::atom(NegGeoMean, [inner.pop()?, z], argument).scaled(-1.0),
        // A support function is its own perspective.
        (_, Form::Projection(_) | Form::Conjugate(_)) => {
            Expression::call(Head::Atom(Arc::clone(atom)), inner, argument)
        }
        _ => Expression::atom(Perspective::of(Arc::clone(atom), *width)?, inner.into_iter().chain([z]), argument),
    })
}
