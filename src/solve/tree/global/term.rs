//! One equation `output = f(inputs)` between columns, and what it implies of their bounds.

use std::sync::Arc;

use super::pressure::Pressure;
use crate::atoms::{Atom, Interval, Monotonicity, Power};
use crate::kernel::Kernel;
use crate::solve::tree::domain::{Domain, MARGIN};
use crate::solve::tree::space::Space;

/// The lower and upper bounds of all the columns.
pub type Extent<'a> = (&'a [f64], &'a [f64]);

/// A bound beyond this is of no use to the relaxation.
pub fn far(unit: f64) -> f64 {
    1e9 * unit.max(1.0)
}

/// `scale` · a column + `offset`.
#[derive(Clone, Copy, PartialEq)]
pub struct TermInput {
    pub column: usize,
    pub scale: f64,
    pub offset: f64,
}

#[derive(Clone)]
pub enum TermKind {
    /// It is a row of the relaxation too.
    Sum,
    Product,
    /// A function of one number, with the kernel of its slope unless it is linear on each side of zero.
    Curve(Arc<dyn Atom>, Option<Kernel>),
    Group(Arc<dyn Atom>),
}

#[derive(Clone)]
pub struct Term {
    pub function: TermKind,
    pub inputs: Vec<TermInput>,
    /// Each input of a feasible point lies in its limits.
    pub limits: Vec<Interval>,
    pub output: usize,
    /// A column of other terms that a row ties to the output, so that their planes bound it too.
    pub expansion: Option<usize>,
    pub pressure: Pressure,
    /// 1 if it is convex on the root's box, −1 if concave, and otherwise 0.
    pub bend: f64,
}

impl TermInput {
    pub fn plain(column: usize) -> Self {
        Self { column, scale: 1.0, offset: 0.0 }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { scale: factor * self.scale, offset: factor * self.offset, ..self }
    }

    pub fn at(self, point: &[f64]) -> f64 {
        self.scale * point[self.column] + self.offset
    }

    /// Rounded outwards, but a zero that is exact stays.
    pub fn range(self, (lower, upper): Extent) -> Interval {
        let scaled = Interval { lo: lower[self.column], hi: upper[self.column] }.scale(self.scale);
        let scaled = if self.scale.abs() == 1.0 { scaled } else { widen(scaled, f64::EPSILON) };
        if self.offset == 0.0 { scaled } else { widen(scaled + Interval::point(self.offset), f64::EPSILON) }
    }

    fn preimage(self, range: Interval) -> Interval {
        let exact = self.scale.abs() == 1.0 && (self.offset == 0.0 || range.lo == 0.0 && range.hi.is_infinite());
        let column = (range - Interval::point(self.offset)).scale(self.scale.recip());
        if exact { column } else { widen(column, 2.0 * f64::EPSILON) }
    }
}

impl Term {
    pub fn atom(&self) -> Option<&dyn Atom> {
        match &self.function {
            TermKind::Curve(atom, _) | TermKind::Group(atom) => Some(atom.as_ref()),
            _ => None,
        }
    }

    pub fn is_sum(&self) -> bool {
        matches!(self.function, TermKind::Sum)
    }

    /// The inputs at a point, each inside its limits.
    pub fn arguments(&self, point: &[f64]) -> Vec<f64> {
        self.inputs.iter().zip(&self.limits).map(|(input, limit)| input.at(point).max(limit.lo).min(limit.hi)).collect()
    }

    pub fn value(&self, point: &[f64]) -> f64 {
        match &self.function {
            TermKind::Sum => self.inputs.iter().map(|input| input.at(point)).sum(),
            TermKind::Product => self.inputs[0].at(point) * self.inputs[1].at(point),
            TermKind::Curve(atom, _) | TermKind::Group(atom) => atom.value(&self.arguments(point)),
        }
    }

    pub fn ranges(&self, bounds: Extent) -> Vec<Interval> {
        self.inputs.iter().zip(&self.limits).map(|(input, &limit)| input.range(bounds).within(limit)).collect()
    }

    /// Encloses the values on some ranges of the inputs.
    pub fn range(&self, inputs: &[Interval]) -> Interval {
        let range = match &self.function {
            TermKind::Sum => return inputs.iter().fold(Interval::point(0.0), |sum, &it| widen(sum + it, f64::EPSILON)),
            TermKind::Product => return widen(inputs[0] * inputs[1], f64::EPSILON),
            TermKind::Curve(atom, _) => return widen(atom.range(inputs), MARGIN),
            TermKind::Group(atom) => atom.range(inputs),
        };
        // The inputs may cancel, unless they all have one sign.
        let is_mixed = inputs.iter().any(|it| it.lo < 0.0) && inputs.iter().any(|it| it.hi > 0.0);
        let ends = inputs.iter().flat_map(|it| [it.lo.abs(), it.hi.abs()]).filter(|end| is_mixed && end.is_finite());
        let rounding = f64::EPSILON * ends.sum::<f64>();
        widen(range, MARGIN) + Interval { lo: -rounding, hi: rounding }
    }

    pub fn monotonicity(&self, index: usize, inputs: &[Interval]) -> Monotonicity {
        match &self.function {
            TermKind::Sum => Monotonicity::Increasing,
            TermKind::Product => crate::atoms::Multiply.monotonicity(index, inputs),
            TermKind::Curve(atom, _) | TermKind::Group(atom) => atom.monotonicity(index, inputs),
        }
    }

    /// Whether the function has a kink or a pole where its one input is zero.
    pub fn breaks_at_zero(&self) -> bool {
        matches!(&self.function, TermKind::Curve(atom, slope) if slope.is_none() || atom.value(&[0.0]).is_infinite())
    }

    /// Narrows the output to what the inputs allow, and the inputs to what the output does.
    pub fn tighten(&self, space: &Space, domain: &mut Domain) {
        /// The work on a group grows as the square of its width.
        const WIDEST: usize = 32;
        for (input, &limit) in self.inputs.iter().zip(&self.limits).filter(|entry| *entry.1 != Interval::ALL) {
            narrow(space, domain, input.column, input.preimage(limit));
        }
        let mut inputs = self.ranges(domain.bounds());
        let range = self.range(&inputs);
        narrow(space, domain, self.output, range);
        let output = TermInput::plain(self.output).range(domain.bounds());
        if self.is_sum() || output.intersect(range) == range || inputs.len() > WIDEST {
            return;
        }
        for k in 0..inputs.len() {
            let allowed = match self.function {
                TermKind::Product if output.contains(0.0) && inputs[1 - k].contains(0.0) => continue,
                TermKind::Product => widen(output * Power(-1.0).range(&[inputs[1 - k]]), MARGIN),
                _ => {
                    let Interval { lo, hi } = inputs[k];
                    let mut misses = |a: f64, b: f64| {
                        inputs[k] = Interval::between(a, b);
                        self.range(&inputs).intersect(output).is_empty()
                    };
                    let lo = shave(lo, hi, &mut misses);
                    inputs[k] = Interval::new(lo, shave(hi, lo, &mut misses));
                    inputs[k]
                }
            };
            narrow(space, domain, self.inputs[k].column, self.inputs[k].preimage(allowed));
        }
    }
}

fn widen(range: Interval, share: f64) -> Interval {
    Interval::new(range.lo - share * range.lo.abs(), range.hi + share * range.hi.abs())
}

/// A bound moves only by this share of its range, or more.
const WORTHWHILE: f64 = 0.01;

/// Moves one end of a range towards the other, for as far as all that it leaves behind `misses`.
fn shave(end: f64, other: f64, misses: &mut dyn FnMut(f64, f64) -> bool) -> f64 {
    const PRECISION: f64 = 1e-6;
    // Halving the count of numbers between two ends also works if they are infinite.
    let ordered = |bits: i64| if bits < 0 { i64::MIN - bits } else { bits };
    let between = |a: f64, b: f64| {
        f64::from_bits(ordered(ordered(a.to_bits() as i64).midpoint(ordered(b.to_bits() as i64))) as u64)
    };
    let first = if (other - end).is_finite() { end + WORTHWHILE * (other - end) } else { end.clamp(-1e100, 1e100) };
    if !misses(end, first) {
        return end;
    }
    let (mut sure, mut doubtful) = (first, other);
    for _ in 0..u64::BITS {
        let middle = between(sure, doubtful);
        *(if misses(end, middle) { &mut sure } else { &mut doubtful }) = middle;
        if (doubtful - sure).abs() < PRECISION * (other - sure).abs().min(sure.abs()) {
            break;
        }
    }
    sure
}

/// Takes the ends of a range that are worth taking.
pub fn narrow(space: &Space, domain: &mut Domain, j: usize, range: Interval) {
    let (unit, lower, upper) = (space.units[j], domain.lower[j], domain.upper[j]);
    // In terms of x or −x, whichever makes it an upper bound.
    let better = |most: f64, near: f64, old: f64| {
        if most < near {
            return most;
        }
        let most = if space.is_whole[j] { most.floor() } else { most }.max(-1e9 * far(unit));
        let is_worthwhile = old - most > WORTHWHILE * (old - near).min(most.abs() + unit) || most == 0.0;
        if is_worthwhile && most < far(unit) { most } else { old }
    };
    domain.narrow((j, -better(-range.lo, -upper, -lower), better(range.hi, lower, upper)));
}
