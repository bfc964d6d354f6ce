//! Arithmetic on the ranges of expressions.

use std::ops::{Add, Mul, Neg, Sub};

/// A closed interval of real numbers, whose ends may be infinite.
///
/// Ends are rounded to nearest, as the model's own arithmetic is, so an end that is zero stays zero.
/// An end that cannot be told, such as ∞ − ∞, becomes no bound.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub lo: f64,
    pub hi: f64,
}

impl Interval {
    pub const ALL: Interval = Interval { lo: f64::NEG_INFINITY, hi: f64::INFINITY };
    pub const NONNEGATIVE: Interval = Interval { lo: 0.0, hi: f64::INFINITY };
    pub const NONPOSITIVE: Interval = Interval { lo: f64::NEG_INFINITY, hi: 0.0 };

    /// An end that is NaN is no bound, and one that overflowed inwards stops at the largest number.
    pub fn new(lo: f64, hi: f64) -> Interval {
        Interval {
            lo: if lo.is_nan() { f64::NEG_INFINITY } else { lo.min(f64::MAX) },
            hi: if hi.is_nan() { f64::INFINITY } else { hi.max(f64::MIN) },
        }
    }

    pub fn point(value: f64) -> Interval {
        Interval::new(value, value)
    }

    /// The numbers between `a` and `b`, in either order.
    pub fn between(a: f64, b: f64) -> Interval {
        Interval::point(a).hull(Interval::point(b))
    }

    pub fn is_empty(self) -> bool {
        self.lo > self.hi
    }

    pub fn contains(self, value: f64) -> bool {
        self.lo <= value && value <= self.hi
    }

    pub fn scale(self, factor: f64) -> Interval {
        let (a, b) = (times(self.lo, factor), times(self.hi, factor));
        if factor < 0.0 { Interval::new(b, a) } else { Interval::new(a, b) }
    }

    pub fn hull(self, other: Interval) -> Interval {
        Interval { lo: self.lo.min(other.lo), hi: self.hi.max(other.hi) }
    }

    /// The common part, which may be empty.
    pub fn intersect(self, other: Interval) -> Interval {
        Interval { lo: self.lo.max(other.lo), hi: self.hi.min(other.hi) }
    }

    /// The common part with `domain`, or the nearest end of `domain` if there is none.
    pub fn within(self, domain: Interval) -> Interval {
        Interval { lo: self.lo.max(domain.lo).min(domain.hi), hi: self.hi.min(domain.hi).max(domain.lo) }
    }

    /// The range of the magnitude.
    pub fn abs(self) -> Interval {
        let least = if self.contains(0.0) { 0.0 } else { self.lo.abs().min(self.hi.abs()) };
        Interval { lo: least, hi: self.lo.abs().max(self.hi.abs()) }
    }

    /// The image under a function that is monotone on the interval.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Interval {
        Interval::between(function(self.lo), function(self.hi))
    }
}

/// An infinite end is never reached, so zero times it is zero.
fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

impl Add for Interval {
    type Output = Interval;

    fn add(self, other: Interval) -> Interval {
        Interval::new(self.lo + other.lo, self.hi + other.hi)
    }
}

impl Neg for Interval {
    type Output = Interval;

    fn neg(self) -> Interval {
        Interval { lo: -self.hi, hi: -self.lo }
    }
}

impl Sub for Interval {
    type Output = Interval;

    fn sub(self, other: Interval) -> Interval {
        Interval::new(self.lo - other.hi, self.hi - other.lo)
    }
}

impl Mul for Interval {
    type Output = Interval;

    fn mul(self, other: Interval) -> Interval {
        self.scale(other.lo).hull(self.scale(other.hi))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zero_times_an_unbounded_range_is_zero() {
        assert_eq!(Interval::ALL.scale(0.0), Interval::point(0.0));
        assert_eq!(Interval::NONNEGATIVE * Interval::NONPOSITIVE, Interval::NONPOSITIVE);
        assert_eq!(Interval::new(0.0, 2.0) * Interval::new(1.0, f64::INFINITY), Interval::NONNEGATIVE);
    }

    #[test]
    fn arithmetic_encloses_the_results_of_its_members() {
        let ends = [f64::NEG_INFINITY, -3.0, 0.0, 0.5, f64::INFINITY];
        let ranges: Vec<_> = (0..4).flat_map(|i| (i.max(1)..5).map(move |j| Interval::new(ends[i], ends[j]))).collect();
        let members =
            |range: Interval| [-1e9, -3.0, -1.0, 0.0, 0.5, 1e9].into_iter().filter(move |&x| range.contains(x));
        for (a, b) in ranges.iter().flat_map(|&a| ranges.iter().map(move |&b| (a, b))) {
            for (x, y) in members(a).flat_map(|x| members(b).map(move |y| (x, y))) {
                assert!((a + b).contains(x + y) && (a - b).contains(x - y) && (a * b).contains(x * y));
                assert!(a.abs().contains(x.abs()) && a.scale(y).contains(x * y) && a.hull(b).contains(y));
                assert_eq!(a.intersect(b).contains(x), b.contains(x));
            }
        }
    }
}
