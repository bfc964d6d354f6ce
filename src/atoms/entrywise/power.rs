//! xᵖ for a constant p: on x ≥ 0 if p is fractional, and with no domain if it is whole.

use crate::atoms::{Atom, Curvature, Form, Formula, Interval, Monotonicity, Smoothness};
use crate::kernel::Traced;

#[derive(Clone, Copy, Debug)]
pub struct Power(pub f64);

impl Power {
    fn is_whole(self) -> bool {
        self.0.fract() == 0.0
    }

    fn is_odd(self) -> bool {
        (self.0 % 2.0).abs() == 1.0
    }

    /// The part of a range that lies in the domain.
    fn restrict(self, range: Interval) -> Interval {
        range.within(self.domain(0, 1))
    }

    /// Whether the range has numbers on both sides of a pole.
    fn crosses_pole(self, range: Interval) -> bool {
        self.0 < 0.0 && range.lo < 0.0 && range.hi > 0.0
    }
}

impl Atom for Power {
    fn name(&self) -> &'static str {
        "power"
    }

    fn parameters(&self) -> Vec<f64> {
        vec![self.0]
    }

    fn domain(&self, _index: usize, _width: usize) -> Interval {
        if self.is_whole() { Interval::ALL } else { Interval::NONNEGATIVE }
    }

    fn range(&self, inputs: &[Interval]) -> Interval {
        let input = self.restrict(inputs[0]);
        let magnitude = |part: Interval| part.abs().map(|x| x.powf(self.0));
        if !self.is_odd() || input.lo >= 0.0 {
            magnitude(input)
        } else if input.hi <= 0.0 {
            -magnitude(input)
        } else {
            magnitude(input.within(Interval::NONNEGATIVE)).hull(-magnitude(input.within(Interval::NONPOSITIVE)))
        }
    }

    fn curvature(&self, inputs: &[Interval]) -> Curvature {
        let input = self.restrict(inputs[0]);
        match self.0 {
            0.0 => Curvature::Constant,
            1.0 => Curvature::Affine,
            0.0..1.0 => Curvature::Concave,
            _ if self.crosses_pole(input) => Curvature::Unknown,
            _ if self.is_odd() => Curvature::by_sign(input),
            _ => Curvature::Convex,
        }
    }

    fn monotonicity(&self, _index: usize, inputs: &[Interval]) -> Monotonicity {
        let input = self.restrict(inputs[0]);
        if self.crosses_pole(input) {
            return Monotonicity::Unknown;
        }
        // The slope p·xᵖ⁻¹ has the sign of p for an odd power, and that of p·x for any other.
        Monotonicity::by_sign(if self.is_odd() { Interval::point(self.0) } else { input.scale(self.0) })
    }

    fn smoothness(&self, inputs: &[Interval]) -> Smoothness {
        let bend = self.restrict(inputs[0]).abs().map(|x| x.powf(self.0 - 2.0));
        Smoothness::Smooth { lipschitz: bend.scale((self.0 * (self.0 - 1.0)).abs()).hi }
    }

    fn value(&self, group: &[f64]) -> f64 {
        match self.0 {
            -1.0 => group[0].recip(),
            2.0 => group[0] * group[0],
            exponent => group[0].powf(exponent),
        }
    }

    fn recession(&self, rates: &[f64]) -> f64 {
        let is_sublinear = self.0 < 1.0 && (rates[0] > 0.0 || self.is_whole());
        if is_sublinear || rates[0] == 0.0 { 0.0 } else { f64::NAN }
    }

    fn form(&self, _width: usize) -> Form<'_> {
        Form::Formula(self)
    }
}

impl Formula for Power {
    fn formula<'t>(&self, group: &[Traced<'t>], parameters: &[Traced<'t>]) -> Traced<'t> {
        let x = group[0];
        if !self.is_whole() {
            x.powf(parameters[0])
        } else if self.0.abs() <= LARGEST_MULTIPLIED {
            x.powi(self.0 as i32)
        } else {
            let magnitude = x.abs().powf(parameters[0]);
            if self.is_odd() { x.if_less(0.0, -magnitude, magnitude) } else { magnitude }
        }
    }

    fn is_quadratic(&self) -> bool {
        [0.0, 1.0, 2.0].contains(&self.0)
    }
}

/// Whole powers up to this are repeated products; the exponents of their derivatives still fit an `i32`.
const LARGEST_MULTIPLIED: f64 = 1e9;
