//! Products of powers.

use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::expression::Expression;
use crate::atoms::{Atom, Exp, NegGeoMean, Power, Sqrt, Square};
use crate::check::analyse::Argument;
use crate::check::analyse::curve::Elementary;
use crate::check::analyse::facts::sign;
use crate::check::analyse::row::Row;

/// The most atoms looked through, whatever the caller allows. A graph that shares its nodes may have far more paths.
const MOST_STEPS: usize = 20_000;

/// A weighted geometric mean repeats its inputs. This is enough for weights with two decimals.
const MOST_REPEATS: usize = 100;

/// Exponents that are sums of decimals are taken as whole within this.
const WHOLE: f64 = 1e-13;

/// `coefficient · Π base^exponent`.
pub struct Monomial {
    pub coefficient: f64,
    pub factors: Vec<Factor>,
}

pub struct Factor {
    pub base: Row,
    pub exponent: f64,
    pub is_nonnegative: bool,
    /// It stood under a root, whose domain may be what makes it nonnegative.
    pub is_rooted: bool,
}

/// The exponent of an atom that is a power.
pub fn exponent(atom: &dyn Atom) -> Option<f64> {
    if let Some(Elementary::Power(exponent)) = Elementary::of(atom) { Some(exponent) } else { None }
}

pub fn raise(base: Expression, exponent: f64) -> Expression {
    let argument = base.calls.first().and_then(|call| call.1.argument).unwrap_or(Argument::Powers);
    match snap(exponent) {
        1.0 => base,
        2.0 => Expression::atom(Square, [base], argument),
        0.5 => Expression::atom(Sqrt, [base], argument),
        exponent => Expression::atom(Power(exponent), [base], argument),
    }
}

fn snap(exponent: f64) -> f64 {
    if (exponent - exponent.round()).abs() <= WHOLE { exponent.round() } else { exponent }
}

impl Monomial {
    /// A row as a product of powers, found by looking through at most `steps` atoms.
    /// Whatever stands under a root is nonnegative, and no factor cancels.
    pub fn of(builder: &Builder, row: &Row, steps: usize) -> Option<Monomial> {
        let mut monomial = Monomial { coefficient: 1.0, factors: Vec::new() };
        let (mut steps, mut pending) = (steps.min(MOST_STEPS), vec![(row.clone(), 1.0, false)]);
        let mut by_first_slot = FxHashMap::default();
        while let Some((row, power, is_rooted)) = pending.pop() {
            steps = steps.checked_sub(1)?;
            let inner = row.single().and_then(|(slot, weight)| Some((slot, weight, builder.atom(slot)?)));
            let opening = inner.and_then(|(slot, weight, atom)| {
                let (weight, share) = match (atom.name(), exponent(atom)) {
                    ("multiply", _) => (weight, 1.0),
                    ("neg_geo_mean", _) => (-weight, (builder.inputs(slot).len() as f64).recip()),
                    (_, exponent) => (weight, exponent?),
                };
                Some((builder.inputs(slot), weight, share))
            });
            match opening {
                Some((inputs, weight, share)) => {
                    monomial.scale(weight, power, is_rooted)?;
                    let is_rooted = is_rooted || share.fract() != 0.0;
                    pending.extend(inputs.into_iter().map(|input| (input, power * share, is_rooted)));
                }
                None if row.terms.is_empty() => monomial.scale(row.offset, power, is_rooted)?,
                None => {
                    let alike: &mut Vec<usize> = by_first_slot.entry(row.terms[0].0).or_default();
                    monomial.include(builder, row, power, is_rooted, alike)?;
                }
            }
        }
        monomial.factors.reverse();
        monomial.factors.iter_mut().for_each(|factor| factor.exponent = snap(factor.exponent));
        let is_sound = |factor: &Factor| factor.exponent != 0.0 && (factor.is_nonnegative || !factor.is_rooted);
        (monomial.coefficient.is_normal() && monomial.factors.iter().all(is_sound)).then_some(monomial)
    }

    fn scale(&mut self, number: f64, power: f64, is_rooted: bool) -> Option<()> {
        self.coefficient *= number.powf(power);
        (number > 0.0 || !is_rooted).then_some(())
    }

    /// Multiplies by a power of a row. `alike` lists the factors that start with the same slot.
    fn include(
        &mut self,
        builder: &Builder,
        row: Row,
        power: f64,
        is_rooted: bool,
        alike: &mut Vec<usize>,
    ) -> Option<()> {
        let earlier = alike.iter().find_map(|&at| Some((at, row.multiple_of(&self.factors[at].base)?)));
        let (at, scale) = earlier.unwrap_or_else(|| {
            let sign = sign(builder.range(&row));
            let (base, is_nonnegative) = (row.scaled(sign.unwrap_or(1.0)), sign.is_some());
            alike.push(self.factors.len());
            self.factors.push(Factor { base, exponent: 0.0, is_nonnegative, is_rooted });
            (self.factors.len() - 1, sign.unwrap_or(1.0))
        });
        self.factors[at].exponent += power;
        self.factors[at].is_rooted |= is_rooted;
        self.scale(scale, power, is_rooted)
    }

    /// One exponential, if every factor is one.
    pub fn as_exponential(&self, builder: &Builder) -> Option<Expression> {
        let logarithm = |factor: &Factor| {
            let (slot, weight) = factor.base.single()?;
            Some(builder.input_of("exp", slot)?.shifted(weight.ln()).scaled(factor.exponent))
        };
        let parts: Vec<Row> = self.factors.iter().map(logarithm).collect::<Option<_>>()?;
        let sum = Row::combine(parts.iter().map(|part| (part, 1.0)));
        // Terms that cancel would take their domains with them.
        let is_whole = parts.iter().all(|part| builder.kind(part).is_affine())
            || sum.terms.len() == parts.iter().map(|part| part.terms.len()).sum::<usize>();
        is_whole.then(|| Expression::atom(Exp, [sum], Argument::Powers).scaled(self.coefficient))
    }

    /// A power of the one factor, or of a geometric mean of factors whose exponents have one sign.
    pub fn as_power_of_mean(&self) -> Option<Expression> {
        let degree = snap(self.factors.iter().map(|factor| factor.exponent).sum());
        let mut coefficient = self.coefficient;
        let base = match &self.factors[..] {
            [] => return None,
            [only] if only.is_rooted && degree.fract() == 0.0 => return None,
            [only] => only.base.clone().into(),
            _ if degree > 1.0 => return None,
            factors if factors.iter().all(|factor| factor.is_nonnegative && factor.exponent * degree > 0.0) => {
                let repeats = |factor: &Factor, count: usize| snap(factor.exponent / degree * count as f64);
                let is_exact = |&count: &usize| factors.iter().all(|factor| repeats(factor, count).fract() == 0.0);
                let count = (factors.len()..=factors.len().max(MOST_REPEATS)).find(is_exact)?;
                // One smoothing serves all of a mean's inputs, so their constant factors are taken out.
                let mut inputs = Vec::new();
                for factor in factors {
                    let size = factor.base.terms.iter().map(|term| term.1.abs()).reduce(f64::max).unwrap_or(1.0);
                    coefficient *= size.powf(factor.exponent);
                    inputs.extend(vec![factor.base.scaled(size.recip()); repeats(factor, count) as usize]);
                }
                Expression::atom(NegGeoMean, inputs, Argument::GeoMean).scaled(-1.0)
            }
            _ => return None,
        };
        Some(raise(base, degree).scaled(coefficient))
    }
}
