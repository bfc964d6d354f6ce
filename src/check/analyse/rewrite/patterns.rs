//! Products, ratios and roots that are a convex or concave atom in other words.

use super::builder::Builder;
use super::expression::Expression;
use super::monomial::{Monomial, exponent, raise};
use super::{logarithm, quadratic};
use crate::atoms::{Abs, Norm2, NormP, QuadOverLin, Square};
use crate::check::analyse::Argument;
use crate::check::analyse::row::{Row, is_close};
use crate::diagnostic::Span;

/// The most atoms looked through for a product. Each product in a long chain pays this.
const PRODUCT_STEPS: usize = 32;

/// Another expression for an atom's slot that is neither convex nor concave as it stands.
pub fn recognise(builder: &mut Builder, slot: u32, span: Span) -> Option<Expression> {
    let atom = builder.atom(slot)?;
    match (atom.name(), exponent(atom)) {
        ("multiply", _) => product(builder, slot, span),
        ("log", _) => logarithm::logarithm(builder, &builder.inputs(slot)[0]),
        (_, Some(exponent)) => {
            let input = builder.inputs(slot).pop()?;
            let found = if exponent < 0.0 { logarithm::logistic(builder, &input, exponent) } else { None };
            found.or_else(|| norm(builder, &input, exponent, span)).or_else(|| powers(builder, slot, usize::MAX, span))
        }
        _ => None,
    }
}

fn product(builder: &mut Builder, slot: u32, span: Span) -> Option<Expression> {
    let [a, b] = <[Row; 2]>::try_from(builder.inputs(slot)).ok()?;
    let either =
        |rule: fn(&Builder, &Row, &Row) -> Option<Expression>| rule(builder, &a, &b).or_else(|| rule(builder, &b, &a));
    let found = either(square).or_else(|| either(linear_fraction)).or_else(|| either(logarithm::entropy));
    found.filter(|found| builder.is_known(found)).or_else(|| powers(builder, slot, PRODUCT_STEPS, span))
}

/// u · (s u + c) = s u² + c u.
fn square(_: &Builder, a: &Row, b: &Row) -> Option<Expression> {
    let (scale, shift) = b.along(a)?;
    Some(Expression::atom(Square, [a.clone()], Argument::Semidefinite).scaled(scale).plus(a.scaled(shift)))
}

/// (s u + c) / u = s + c / u.
fn linear_fraction(builder: &Builder, a: &Row, b: &Row) -> Option<Expression> {
    let (slot, weight) = b.single().filter(|term| builder.atom(term.0).and_then(exponent) == Some(-1.0))?;
    let (scale, shift) = a.along(&builder.inputs(slot)[0]).filter(|line| line.1 != 0.0)?;
    Some(raise(builder.inputs(slot).remove(0).into(), -1.0).scaled(shift * weight).plus(Row::constant(scale * weight)))
}

/// A power of a sum of p-th powers is a power of a p-norm.
fn norm(builder: &mut Builder, input: &Row, exponent: f64, span: Span) -> Option<Expression> {
    let degree = |p: f64| Some(if is_close(p * exponent, 1.0) { 1.0 } else { p * exponent }).filter(|&d| d >= 1.0);
    let found = match magnitudes(builder, input).filter(|found| found.0 != 2.0) {
        Some((p, rows)) => raise(Expression::atom(NormP(p), rows, Argument::Norm), degree(p)?),
        // A whole power has no domain to get in the way, and is best left as it is.
        None if exponent.fract() == 0.0 => return None,
        None => {
            let (degree, rows) = (degree(2.0)?, quadratic::squares(builder, input, span)?);
            match rows.len() {
                1 => raise(Expression::atom(Abs, rows, Argument::Norm), degree),
                _ => raise(Expression::atom(Norm2, rows, Argument::Norm), degree),
            }
        }
    };
    builder.is_known(&found).then_some(found)
}

/// An exponent p > 1 and rows u, such that the input is Σ |u|ᵖ.
fn magnitudes(builder: &Builder, input: &Row) -> Option<(f64, Vec<Row>)> {
    let p = exponent(builder.atom(input.terms.first()?.0)?).filter(|&p| p > 1.0 && input.offset >= 0.0)?;
    let mut rows = Vec::new();
    for &(slot, weight) in &input.terms {
        let base = builder
            .atom(slot)
            .filter(|&atom| exponent(atom) == Some(p) && weight > 0.0)
            .map(|_| builder.inputs(slot))?;
        let inside_abs = base[0]
            .single()
            .filter(|term| term.1 > 0.0)
            .and_then(|(slot, scale)| builder.input_of("abs", slot).map(|row| row.scaled(scale)));
        // A fractional power's own domain may be all that keeps its base from being negative.
        let is_magnitude = p % 2.0 == 0.0 || builder.range(&base[0]).lo >= 0.0 && p.fract() == 0.0;
        rows.push(inside_abs.or_else(|| is_magnitude.then(|| base[0].clone()))?.scaled(weight.powf(p.recip())));
    }
    rows.extend((input.offset > 0.0).then(|| Row::constant(input.offset.powf(p.recip()))));
    Some((p, rows))
}

/// A product of powers as one power, a geometric mean, or a square over a positive term.
fn powers(builder: &mut Builder, slot: u32, steps: usize, span: Span) -> Option<Expression> {
    let monomial = Monomial::of(builder, &Row::slot(slot), steps)?;
    let found = monomial
        .as_exponential(builder)
        .or_else(|| monomial.as_power_of_mean())
        .filter(|found| builder.is_known(found));
    found.or_else(|| quad_over_lin(builder, &monomial, span))
}

fn quad_over_lin(builder: &mut Builder, monomial: &Monomial, span: Span) -> Option<Expression> {
    let [a, b] = &monomial.factors[..] else { return None };
    let (top, bottom) = if a.exponent < 0.0 { (b, a) } else { (a, b) };
    if !(-1.0..0.0).contains(&bottom.exponent) || !bottom.is_nonnegative || top.is_rooted {
        return None;
    }
    let (sign, rows) = match top.exponent {
        2.0 => (1.0, vec![top.base.clone()]),
        1.0 => [1.0, -1.0]
            .into_iter()
            .find_map(|sign| Some((sign, quadratic::squares(builder, &top.base.scaled(sign), span)?)))?,
        _ => return None,
    };
    let inputs = rows.into_iter().map(Expression::from).chain([raise(bottom.base.clone().into(), -bottom.exponent)]);
    let found = Expression::atom(QuadOverLin, inputs, Argument::QuadOverLin).scaled(sign * monomial.coefficient);
    builder.is_known(&found).then_some(found)
}
