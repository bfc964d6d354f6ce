//! Logarithms of sums of exponentials and of products, and entropies written out.

use super::builder::Builder;
use super::expression::Expression;
use super::monomial::{Factor, Monomial};
use crate::atoms::{Entr, Log, LogSumExp, RelEntr, Sigmoid, Softplus};
use crate::check::analyse::Argument;
use crate::check::analyse::row::{Row, is_close};

/// Another expression for the logarithm of a row.
pub fn logarithm(builder: &Builder, input: &Row) -> Option<Expression> {
    of_exponentials(builder, input).or_else(|| of_product(builder, input))
}

/// 1 / (c + w eᵘ) as a sigmoid, so that its logarithm can be recognised.
pub fn logistic(builder: &Builder, input: &Row, exponent: f64) -> Option<Expression> {
    let &[(slot, weight)] = &input.terms[..] else { return None };
    let power = builder.input_of("exp", slot).filter(|_| exponent == -1.0 && weight > 0.0 && input.offset > 0.0)?;
    let argument = power.scaled(-1.0).shifted((input.offset / weight).ln());
    let mut sigmoid = Expression::atom(Sigmoid, [argument], Argument::LogSumExp).scaled(input.offset.recip());
    sigmoid.calls.iter_mut().for_each(|call| call.1.argument = None);
    Some(sigmoid)
}

/// For `a · b`, where b is a sum of logarithms and one of them is of a multiple of a.
///
/// With u that multiple, u (k log u + Σ kᵢ log vᵢ) = −(k + Σ kᵢ) entr(u) − Σ kᵢ rel_entr(u, vᵢ).
pub fn entropy(builder: &Builder, a: &Row, b: &Row) -> Option<Expression> {
    let logs = b.terms.iter().map(|&(slot, weight)| Some((builder.input_of("log", slot)?, weight)));
    let logs: Vec<(Row, f64)> = logs.collect::<Option<_>>()?;
    let (own, scale) = logs.iter().enumerate().find_map(|(at, log)| Some((at, log.0.multiple_of(a)?)))?;
    let (base, total) = (&logs[own].0, logs.iter().map(|log| log.1).sum::<f64>());
    let total = if is_close(logs[own].1, logs[own].1 - total) { 0.0 } else { total };
    let others = logs.iter().enumerate().filter(|log| log.0 != own).map(|(_, (other, weight))| {
        Expression::atom(RelEntr, [base.clone(), other.clone()], Argument::Entropy).scaled(-weight)
    });
    let own = Expression::atom(Entr, [base.clone()], Argument::Entropy).scaled(-total).plus(base.scaled(b.offset));
    Some(Expression::sum(others.chain([own])).scaled(scale.recip()))
}

fn of_exponentials(builder: &Builder, input: &Row) -> Option<Expression> {
    let softplus = |row: Row| Expression::atom(Softplus, [row], Argument::LogSumExp);
    if let &[(slot, weight)] = &input.terms[..]
        && let Some(row) = builder.input_of("sigmoid", slot)
    {
        // log σ(u) = −softplus(−u), and 1 − σ(u) = σ(−u).
        let is_sigmoid = if weight > 0.0 { input.offset == 0.0 } else { is_close(input.offset, -weight) };
        let logarithm = softplus(row.scaled(-weight.signum())).scaled(-1.0).plus(Row::constant(weight.abs().ln()));
        return is_sigmoid.then_some(logarithm);
    }
    let power = |&(slot, weight): &(u32, f64)| {
        Some(builder.input_of("exp", slot).filter(|_| weight > 0.0)?.shifted(weight.ln()))
    };
    let mut powers: Vec<Row> = input.terms.iter().map(power).collect::<Option<_>>()?;
    let level = input.offset.ln();
    match (powers.len(), input.offset) {
        (0, _) | (_, ..0.0) => None,
        (1, 0.0) => Some(powers.remove(0).into()),
        (1, _) => Some(softplus(powers.remove(0).shifted(-level)).plus(Row::constant(level))),
        _ => {
            powers.extend((input.offset > 0.0).then(|| Row::constant(level)));
            Some(Expression::atom(LogSumExp, powers, Argument::LogSumExp))
        }
    }
}

/// The logarithm of a product of powers is a sum of logarithms, where no two factors can both be negative.
fn of_product(builder: &Builder, input: &Row) -> Option<Expression> {
    let Monomial { mut coefficient, mut factors } = Monomial::of(builder, input, usize::MAX)?;
    match &mut factors.iter_mut().filter(|factor| !factor.is_nonnegative).collect::<Vec<_>>()[..] {
        [] => {}
        // The domain of the logarithm then settles the sign of this factor.
        [free] if (free.exponent % 2.0).abs() == 1.0 => {
            free.base = free.base.scaled(coefficient.signum());
            coefficient = coefficient.abs();
        }
        _ => return None,
    }
    if coefficient <= 0.0 || matches!(&factors[..], [only] if only.exponent == 1.0) {
        return None;
    }
    let logs: Vec<_> = factors
        .into_iter()
        .map(|Factor { base, exponent, .. }| {
            let plain = || Expression::atom(Log, [base.clone()], Argument::Powers);
            of_exponentials(builder, &base).unwrap_or_else(plain).scaled(exponent)
        })
        .collect();
    logs.iter().all(|log| builder.is_known(log)).then(|| Expression::sum(logs).plus(Row::constant(coefficient.ln())))
}
