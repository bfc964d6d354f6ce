//! Interval arithmetic on a program's value and first two derivatives, which reaches out to infinity.

use std::ops::{Add, Mul};

use super::{Elementary, Step, Univariate};
use crate::atoms::{Atom, Cos, Interval, Power, Sigmoid, Sin};

/// Encloses the value, the slope and the second derivative on a piece of the domain.
/// There is no answer unless every step that is not applied to a line is smooth on all of the piece.
pub fn enclose(program: &Univariate, piece: Interval) -> Option<[Interval; 3]> {
    jet(program, piece).map(|jet| jet.map(Growth::interval))
}

/// An interval with the signs that the second derivative may take on a piece, and its size if the piece is finite.
pub fn bend(program: &Univariate, piece: Interval) -> Option<Interval> {
    jet(program, piece).map(|jet| jet[2].factor)
}

pub fn slope(function: Elementary, range: Interval) -> Interval {
    derivatives(function, Growth::plain(range.within(function.domain())))[1].interval()
}

/// The numbers `factor · sᵖ · exp(rate · s)`, at each s = |t| ≥ `start`.
///
/// On an unbounded piece this keeps the term that dominates from being lost in ∞ − ∞. On a finite piece the power
/// and the rate are zero, and this is plain interval arithmetic.
#[derive(Clone, Copy, Debug)]
struct Growth {
    factor: Interval,
    power: f64,
    rate: f64,
    start: f64,
}

impl Growth {
    fn plain(factor: Interval) -> Growth {
        Growth { factor, power: 0.0, rate: 0.0, start: 1.0 }
    }

    fn number(value: f64) -> Growth {
        Growth::plain(Interval::point(value))
    }

    fn is_zero(self) -> bool {
        self.factor == Interval::point(0.0)
    }

    fn interval(self) -> Interval {
        let Growth { factor, power, rate, start } = self;
        if power == 0.0 && rate == 0.0 {
            return factor;
        }
        let at = |s: f64| (power * s.ln() + rate * s).exp();
        let limit = if (rate, power) > (0.0, 0.0) { f64::INFINITY } else { 0.0 };
        let turn = if power * rate < 0.0 { start.max(-power / rate) } else { start };
        factor * Interval::between(at(start), limit).hull(Interval::point(at(turn)))
    }

    fn raised(self, exponent: f64) -> Growth {
        if exponent == 0.0 {
            return Growth::number(1.0);
        }
        let factor = Power(exponent).range(&[self.factor]);
        Growth { factor, power: self.power * exponent, rate: self.rate * exponent, ..self }
    }
}

impl Add for Growth {
    type Output = Growth;

    fn add(self, other: Growth) -> Growth {
        let leads = other.is_zero() || !self.is_zero() && (self.rate, self.power) >= (other.rate, other.power);
        let (lead, rest) = if leads { (self, other) } else { (other, self) };
        let start = lead.start.max(rest.start);
        let share = Growth { power: rest.power - lead.power, rate: rest.rate - lead.rate, start, ..rest };
        Growth { factor: lead.factor + share.interval(), start, ..lead }
    }
}

impl Mul for Growth {
    type Output = Growth;

    fn mul(self, other: Growth) -> Growth {
        let (factor, start) = (self.factor * other.factor, self.start.max(other.start));
        Growth { factor, power: self.power + other.power, rate: self.rate + other.rate, start }
    }
}

fn jet(program: &Univariate, piece: Interval) -> Option<[Growth; 3]> {
    let number = Growth::number;
    let is_tail = piece.abs().lo >= 1.0 && piece.abs().hi == f64::INFINITY;
    let side = piece.lo.signum();
    let input =
        if is_tail { Growth { power: 1.0, start: piece.abs().lo, ..number(side) } } else { Growth::plain(piece) };
    let mut jets: Vec<[Growth; 3]> = Vec::with_capacity(program.steps.len());
    for step in &program.steps {
        jets.push(match *step {
            Step::Line { weight, offset } => [number(weight) * input + number(offset), number(weight), number(0.0)],
            Step::Sum { ref terms, offset } => {
                terms.iter().fold([offset, 0.0, 0.0].map(number), |sum, &(step, weight)| {
                    [0, 1, 2].map(|order| sum[order] + number(weight) * jets[step][order])
                })
            }
            Step::Multiply(a, b) => {
                let (a, b) = (jets[a], jets[b]);
                [a[0] * b[0], a[1] * b[0] + a[0] * b[1], a[2] * b[0] + number(2.0) * a[1] * b[1] + a[0] * b[2]]
            }
            Step::Apply(function, at) => {
                let inner = jets[at];
                let outer = match program.steps[at] {
                    Step::Line { weight, offset } if is_tail && function == Elementary::Exp => {
                        // Rounding the factor down to zero would lose a term that the exponential makes large.
                        let factor = Interval::new(offset.exp().min(f64::MAX), offset.exp().max(f64::MIN_POSITIVE));
                        [Growth { factor, power: 0.0, rate: weight * side, start: input.start }; 3]
                    }
                    Step::Line { weight, .. } if weight != 0.0 && !crosses_pole(function, inner[0].factor) => {
                        derivatives(function, Growth { factor: inner[0].factor.within(function.domain()), ..inner[0] })
                    }
                    _ if is_smooth(function, inner[0].factor) => derivatives(function, inner[0]),
                    _ => return None,
                };
                if function == Elementary::Tan && outer[0].factor.abs().hi == f64::INFINITY {
                    return None;
                }
                [outer[0], outer[1] * inner[1], outer[2] * inner[1].raised(2.0) + outer[1] * inner[2]]
            }
        });
    }
    jets.pop()
}

/// Whether a function jumps to infinity strictly inside a range.
pub fn crosses_pole(function: Elementary, range: Interval) -> bool {
    let has_pole = matches!(function, Elementary::Power(..0.0)) && function.domain() == Interval::ALL;
    has_pole && range.lo < 0.0 && range.hi > 0.0
}

/// Whether a function is twice differentiable at all the numbers that have the signs of this range.
fn is_smooth(function: Elementary, signs: Interval) -> bool {
    match function {
        _ if function.domain() != Interval::ALL => signs.lo > 0.0,
        Elementary::Power(..0.0) => !signs.contains(0.0),
        _ => true,
    }
}

/// The function's value and first two derivatives.
fn derivatives(function: Elementary, input: Growth) -> [Growth; 3] {
    let (number, range) = (Growth::number, input.interval());
    let value = Growth::plain(function.with_atom(|atom| atom.range(&[range])));
    let logistic = |range: Interval| Sigmoid.range(&[range]);
    // σ(x) σ(−x) falls as |x| grows.
    let bell = |range: Interval| Growth::plain(range.abs().map(|x| Sigmoid.value(&[x]) * Sigmoid.value(&[-x])));
    match function {
        Elementary::Power(p) => {
            [input.raised(p), number(p) * input.raised(p - 1.0), number(p * (p - 1.0)) * input.raised(p - 2.0)]
        }
        Elementary::Exp => [value; 3],
        Elementary::Log => [value, input.raised(-1.0), number(-1.0) * input.raised(-2.0)],
        Elementary::Entr => [value, Growth::plain(range.map(|x| -1.0 - x.ln())), number(-1.0) * input.raised(-1.0)],
        Elementary::Softplus => [value, Growth::plain(logistic(range)), bell(range)],
        Elementary::Sigmoid => [value, bell(range), bell(range) * Growth::plain(range.map(|x| (-0.5 * x).tanh()))],
        Elementary::Sin => [value, Growth::plain(Cos.range(&[range])), number(-1.0) * value],
        Elementary::Cos => [value, Growth::plain(-Sin.range(&[range])), number(-1.0) * value],
        Elementary::Tan => {
            let slope = number(1.0) + value.raised(2.0);
            [value, slope, number(2.0) * value * slope]
        }
        Elementary::Tanh => {
            let slope = number(4.0) * bell(range.scale(2.0));
            [value, slope, number(-2.0) * value * slope]
        }
        Elementary::Atan => {
            let slope = (number(1.0) + input.raised(2.0)).raised(-1.0);
            [value, slope, number(-2.0) * input * slope.raised(2.0)]
        }
    }
}
