//! Smooth functions of one number, whose curvature is proved by the sign of the second derivative.

mod enclosure;
mod proof;

pub use proof::prove;

use super::bounds::preimage;
use crate::atoms::{Atom, Curvature, Form, Formula, Interval, Monotonicity, Smoothness};
use crate::kernel::Traced;

/// The name of a [`Curve`] among the atoms.
pub const NAME: &str = "curve";

/// A proof is taken to cover an input that passes an end of its interval by this share: mere rounding.
const SLACK: f64 = 8.0 * f64::EPSILON;

/// A smooth atom of width 1 whose derivatives can be enclosed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Elementary {
    Power(f64),
    Exp,
    Log,
    Entr,
    Softplus,
    Sigmoid,
    Sin,
    Cos,
    Tan,
    Tanh,
    Atan,
}

const NAMED: [(&str, Elementary); 12] = [
    ("square", Elementary::Power(2.0)),
    ("sqrt", Elementary::Power(0.5)),
    ("exp", Elementary::Exp),
    ("log", Elementary::Log),
    ("entr", Elementary::Entr),
    ("softplus", Elementary::Softplus),
    ("sigmoid", Elementary::Sigmoid),
    ("sin", Elementary::Sin),
    ("cos", Elementary::Cos),
    ("tan", Elementary::Tan),
    ("tanh", Elementary::Tanh),
    ("atan", Elementary::Atan),
];

impl Elementary {
    pub fn of(atom: &dyn Atom) -> Option<Elementary> {
        match atom.name() {
            "power" => Some(Elementary::Power(atom.parameters()[0])),
            name => NAMED.iter().find(|entry| entry.0 == name).map(|entry| entry.1),
        }
    }

    fn with_atom<T>(self, task: impl FnOnce(&dyn Atom) -> T) -> T {
        use crate::atoms::{Atan, Cos, Entr, Exp, Log, Power, Sigmoid, Sin, Softplus, Sqrt, Tan, Tanh};
        match self {
            Elementary::Power(0.5) => task(&Sqrt),
            Elementary::Power(exponent) => task(&Power(exponent)),
            Elementary::Exp => task(&Exp),
            Elementary::Log => task(&Log),
            Elementary::Entr => task(&Entr),
            Elementary::Softplus => task(&Softplus),
            Elementary::Sigmoid => task(&Sigmoid),
            Elementary::Sin => task(&Sin),
            Elementary::Cos => task(&Cos),
            Elementary::Tan => task(&Tan),
            Elementary::Tanh => task(&Tanh),
            Elementary::Atan => task(&Atan),
        }
    }

    fn domain(self) -> Interval {
        self.with_atom(|atom| atom.domain(0, 1))
    }

    /// Encloses the slopes taken on a range.
    pub fn slope(self, range: Interval) -> Interval {
        enclosure::slope(self, range)
    }
}

/// One step of a [`Univariate`]. Indices name earlier steps.
#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// `weight · t + offset`, for the program's input t.
    Line {
        weight: f64,
        offset: f64,
    },
    Sum {
        terms: Vec<(usize, f64)>,
        offset: f64,
    },
    Multiply(usize, usize),
    Apply(Elementary, usize),
}

/// A function of one number. Its value is that of its last step.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Univariate {
    pub steps: Vec<Step>,
}

impl Univariate {
    pub fn push(&mut self, step: Step) -> usize {
        self.steps.push(step);
        self.steps.len() - 1
    }

    /// Appends another program, applied to `scale · t + shift`.
    pub fn append(&mut self, other: &Univariate, scale: f64, shift: f64) -> usize {
        let first = self.steps.len();
        self.steps.extend(other.steps.iter().map(|step| match step {
            Step::Line { weight, offset } => Step::Line { weight: weight * scale, offset: weight * shift + offset },
            Step::Sum { terms, offset } => Step::Sum {
                terms: terms.iter().map(|&(step, weight)| (first + step, weight)).collect(),
                offset: *offset,
            },
            Step::Multiply(a, b) => Step::Multiply(first + a, first + b),
            Step::Apply(function, input) => Step::Apply(*function, first + input),
        }));
        self.steps.len() - 1
    }

    /// Numbers that tell it from every other program: the coefficients in order, and then the structure.
    pub fn signature(&self) -> Vec<f64> {
        let (mut numbers, mut structure) = (Vec::new(), Vec::new());
        for step in &self.steps {
            match step {
                Step::Line { weight, offset } => {
                    numbers.extend([weight, offset]);
                    structure.push(-1.0);
                }
                Step::Sum { terms, offset } => {
                    numbers.extend(std::iter::once(*offset).chain(terms.iter().map(|term| term.1)));
                    structure.extend(std::iter::once(-2.0).chain(terms.iter().map(|term| term.0 as f64)));
                }
                Step::Multiply(a, b) => structure.extend([-3.0, *a as f64, *b as f64]),
                Step::Apply(Elementary::Power(exponent), input) => structure.extend([-4.0, *exponent, *input as f64]),
                Step::Apply(function, input) => {
                    let code = NAMED.iter().take_while(|entry| entry.1 != *function).count();
                    structure.extend([-5.0, code as f64, *input as f64]);
                }
            }
        }
        numbers.extend(structure);
        numbers
    }

    /// Each function that is applied straight to a line, with that line's weight and offset.
    fn on_lines(&self) -> impl Iterator<Item = (Elementary, f64, f64)> {
        self.steps.iter().filter_map(|step| match *step {
            Step::Apply(function, input) => match self.steps[input] {
                Step::Line { weight, offset } if weight != 0.0 => Some((function, weight, offset)),
                _ => None,
            },
            _ => None,
        })
    }

    /// Where every function of a line is defined. A proof shows that the others are defined there too.
    fn domain(&self) -> Interval {
        let each = self.on_lines().map(|(function, weight, offset)| preimage(function.domain(), weight, offset));
        each.fold(Interval::ALL, Interval::intersect)
    }
}

/// A program as an atom, with the curvature that was proved of it on an interval.
#[derive(Clone, Debug)]
pub struct Curve {
    pub program: Univariate,
    proved_on: Interval,
    curvature: Curvature,
}

impl Curve {
    fn enclose(&self, input: Interval) -> Option<[Interval; 3]> {
        enclosure::enclose(&self.program, input.within(self.program.domain()))
    }
}

impl Atom for Curve {
    fn name(&self) -> &'static str {
        NAME
    }

    fn parameters(&self) -> Vec<f64> {
        let mut parameters = self.program.signature();
        parameters.extend([self.proved_on.lo, self.proved_on.hi]);
        parameters
    }

    fn value(&self, group: &[f64]) -> f64 {
        let mut values: Vec<f64> = Vec::with_capacity(self.program.steps.len());
        for step in &self.program.steps {
            values.push(match step {
                Step::Line { weight, offset } => weight * group[0] + offset,
                Step::Sum { terms, offset } => terms.iter().fold(*offset, |sum, &(step, w)| sum + w * values[step]),
                Step::Multiply(a, b) => values[*a] * values[*b],
                Step::Apply(function, input) => function.with_atom(|atom| atom.value(&[values[*input]])),
            });
        }
        values[values.len() - 1]
    }

    fn domain(&self, _index: usize, _width: usize) -> Interval {
        self.program.domain()
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        self.enclose(inputs[0]).map_or(Interval::ALL, |jet| jet[0])
    }

    fn curvature(&self, inputs: &[Interval]) -> Curvature {
        let (input, Interval { lo, hi }) = (inputs[0].within(self.program.domain()), self.proved_on);
        let is_covered = input.lo >= lo - SLACK * lo.abs() && input.hi <= hi + SLACK * hi.abs();
        if is_covered { self.curvature } else { Curvature::Unknown }
    }

    /// Its input is always affine, so nothing rests on this.
    fn monotonicity(&self, _index: usize, _inputs: &[Interval]) -> Monotonicity {
        Monotonicity::Unknown
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        Smoothness::Smooth { lipschitz: self.enclose(inputs[0]).map_or(f64::INFINITY, |jet| jet[2].abs().hi) }
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Curve {
    fn formula<'t>(&self, group: &[Traced<'t>], parameters: &[Traced<'t>]) -> Traced<'t> {
        let (mut values, mut used): (Vec<Traced<'t>>, _) = (Vec::new(), 0);
        let mut next = || {
            used += 1;
            parameters[used - 1]
        };
        for step in &self.program.steps {
            values.push(match step {
                Step::Line { .. } => next() * group[0] + next(),
                Step::Sum { terms, .. } => terms.iter().fold(next(), |sum, term| sum + next() * values[term.0]),
                Step::Multiply(a, b) => values[*a] * values[*b],
                Step::Apply(function, input) => function.with_atom(|atom| {
                    let Form::Formula(formula) = atom.form(1) else { unreachable!("elementary atoms have formulas") };
                    let constants: Vec<_> = atom.parameters().iter().map(|&value| group[0].constant(value)).collect();
                    formula.formula(&[values[*input]], &constants)
                }),
            });
        }
        values[values.len() - 1]
    }
}
