//! Linear functions below a term, or below its negative: tangents, which hold everywhere, and planes that hold on a box.
//!
//! On a box a product has McCormick's planes, and a concave function its secant. A convex f of n inputs is at most
//! Σ f(l + n·dₖeₖ)/n at l + d, and each of those has a secant too. If f is submodular, as log-sum-exp is and a norm of
//! magnitudes, it is at most f(l) plus its rise along each edge from l (Nemhauser and Wolsey).

use super::term::{Extent, Term, TermKind};
use crate::atoms::{Atom, Curvature, DiagonalPlusRankOne, Form, Interval, Smoothness, slopes};
use crate::linalg::{dot, norm_inf};
use crate::solve::tree::cuts::tidy_within;
use crate::solve::tree::space::Space;
use crate::solve::verify::LinearRow;

/// An atom's value and slope are right to this share.
const ROUNDING: f64 = 1e-14;

/// sign · output ≥ `slopes` · inputs + `intercept`.
pub struct Plane {
    slopes: Vec<f64>,
    intercept: f64,
}

impl Plane {
    /// The one with these slopes that has a value at some inputs.
    fn through(at: &[f64], value: f64, slopes: Vec<f64>) -> Option<Self> {
        let size: f64 = at.iter().zip(&slopes).map(|(at, slope)| (at * slope).abs()).sum();
        let intercept = value - dot(at, &slopes) - ROUNDING * (size + value.abs());
        intercept.is_finite().then_some(Self { slopes, intercept })
    }

    /// As a row that holds within some bounds.
    pub fn row(&self, term: &Term, sign: f64, units: &[f64], bounds: Extent) -> Option<LinearRow> {
        let (mut entries, mut upper) = (vec![(term.output, -sign)], -self.intercept);
        for (input, slope) in term.inputs.iter().zip(&self.slopes) {
            entries.push((input.column, slope * input.scale));
            upper += ROUNDING * (slope * input.offset).abs() - slope * input.offset;
        }
        entries.sort_by_key(|entry| entry.0);
        let sums = entries.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|entry| entry.1).sum()));
        tidy_within(units, bounds, sums, upper)
    }
}

impl Term {
    /// 1 if it is convex on these ranges, −1 if concave, and otherwise 0.
    pub fn bend_on(&self, inputs: &[Interval]) -> f64 {
        match self.atom().map(|atom| atom.curvature(inputs)) {
            Some(Curvature::Convex | Curvature::Affine | Curvature::Constant) => 1.0,
            Some(Curvature::Concave) => -1.0,
            _ => 0.0,
        }
    }

    /// Whether its expansion says all that there is to say of one side.
    pub fn is_expanded(&self, sign: f64) -> bool {
        let is_piecewise = sign < 0.0 && self.atom().is_some_and(Atom::is_polyhedral);
        self.expansion.is_some() && (is_piecewise || matches!(self.function, TermKind::Curve(..)))
    }

    pub fn has_tangents(&self) -> bool {
        self.bend != 0.0 && self.pressure != [false; 2] && !self.is_expanded(self.bend)
    }

    /// How many planes on a box it has for one side.
    pub fn plane_count(&self, sign: f64) -> usize {
        match self.function {
            TermKind::Sum => 0,
            _ if !self.pressure[usize::from(sign < 0.0)] || self.bend == sign => 0,
            _ if self.is_expanded(sign) => 0,
            TermKind::Product => 2,
            TermKind::Curve(..) if self.bend == 0.0 => 3,
            _ => 1,
        }
    }

    /// Planes for one side on a box, each in the place that it has on other boxes.
    pub fn planes(&self, sign: f64, space: &Space, bounds: Extent) -> Vec<Option<Plane>> {
        let ranges = self.ranges(bounds);
        match &self.function {
            TermKind::Sum => Vec::new(),
            TermKind::Product => {
                let (a, b) = (ranges[0], ranges[1]);
                let is_fixed = [0, 1].map(|k| bounds.0[self.inputs[k].column] == bounds.1[self.inputs[k].column]);
                let corners = if sign > 0.0 { [[a.lo, b.lo], [a.hi, b.hi]] } else { [[a.lo, b.hi], [a.hi, b.lo]] };
                let plane = |corner: [f64; 2]| {
                    let [a, b] =
                        [0, 1].map(|k| if is_fixed[1 - k] && corner[k].is_infinite() { 0.0 } else { corner[k] });
                    Plane::through(&[a, b], sign * a * b, vec![sign * b, sign * a])
                };
                corners.map(plane).into()
            }
            TermKind::Curve(atom, slope) => match sign * self.bend_on(&ranges) {
                -1.0 => vec![secant(atom.as_ref(), sign, ranges[0], slope.is_none())],
                1.0 => samples(ranges[0], self.size(space)).map(|at| self.tangent(sign, &[at])).into(),
                _ => self.envelope(atom.as_ref(), sign, ranges[0]),
            },
            TermKind::Group(atom) if self.bend == 1.0 => vec![above_convex(atom.as_ref(), &ranges)],
            TermKind::Group(atom) => {
                let Smoothness::Smooth { lipschitz } = atom.smoothness(&ranges) else { return Vec::new() };
                let centre: Vec<f64> = ranges.iter().map(|it| it.lo.midpoint(it.hi)).collect();
                let error: f64 = ranges.iter().map(|it| lipschitz * (it.hi - it.lo).powi(2) / 8.0).sum();
                let slopes = slopes(atom.as_ref(), centre.len(), &centre).iter().map(|slope| sign * slope).collect();
                vec![Plane::through(&centre, sign * atom.value(&centre) - error, slopes)]
            }
        }
    }

    /// The usual size of its first input.
    pub fn size(&self, space: &Space) -> f64 {
        self.inputs[0].scale.abs() * space.units[self.inputs[0].column]
    }

    fn slope(&self, at: f64) -> Option<f64> {
        let TermKind::Curve(atom, Some(kernel)) = &self.function else { return None };
        let mut slope = [0.0];
        kernel.run(1, &[&[at]], &atom.parameters(), &mut [&mut slope], &mut []);
        Some(slope[0])
    }

    /// The tangent at some inputs, for a side on which it is convex. A hinge's are rows of the relaxation already.
    pub fn tangent(&self, sign: f64, at: &[f64]) -> Option<Plane> {
        /// A kink is smoothed over this share of its inputs. That only moves the point at which the plane touches.
        const NEAR: f64 = 1e-6;
        let (atom, width) = (self.atom()?, at.len());
        if let TermKind::Curve(..) = self.function {
            return Plane::through(at, sign * atom.value(at), vec![sign * self.slope(at[0])?]);
        }
        let (mut slopes, mut diagonal, mut vector) = (vec![0.0; width], vec![0.0; width], vec![0.0; width]);
        let room = DiagonalPlusRankOne { diagonal: &mut diagonal, vector: &mut vector, weight: &mut 0.0 };
        let eta = NEAR * norm_inf(at).max(1e-100);
        let sharpened: Vec<f64> = at.iter().map(|input| input / eta).collect();
        let conjugate = match atom.form(width) {
            Form::Smooth(function) => return Plane::through(at, function.evaluate(at, &mut slopes, room), slopes),
            Form::Conjugate(function) => function.prox(&sharpened, eta, &mut slopes, room),
            Form::Spectral(function) => function.prox(&sharpened, eta, &mut slopes).0,
            _ => return Plane::through(at, atom.value(at), crate::atoms::slopes(atom, width, at)),
        };
        // The prox is exact to the rounding of the sharpened inputs.
        let intercept = -conjugate - f64::EPSILON / NEAR * (conjugate.abs() + norm_inf(at));
        (intercept + dot(&slopes, at)).is_finite().then_some(Plane { slopes, intercept })
    }

    /// For a convex function of a whole column, the chord between the two values beside a point.
    pub fn chord(&self, sign: f64, value: f64, bounds: Extent) -> Option<Plane> {
        let (input, atom) = (self.inputs[0], self.atom()?);
        let below = value.floor().min(bounds.1[input.column] - 1.0);
        let [a, b] = [below, below + 1.0].map(|at| input.scale * at + input.offset);
        // A chord's slope loses as many digits as the column has.
        (below >= bounds.0[input.column] && below.abs() < 1e3).then_some(())?;
        let [first, second] = [a, b].map(|at| sign * atom.value(&[at]));
        let error = 1e3 * ROUNDING * (first.abs() + second.abs());
        Plane::through(&[a], first - error, vec![(second - first) / (b - a)])
    }

    /// Three edges of the hull of some points that lie under the graph.
    fn envelope(&self, atom: &dyn Atom, sign: f64, range: Interval) -> Vec<Option<Plane>> {
        /// The range is cut this often at least. A piece whose curvature is unknown is cut more, while few points are known.
        const CUTS: [u32; 2] = [3, 14];
        const MOST_POINTS: usize = 200;
        let value = |at: f64| sign * atom.value(&[at]);
        let (mut pieces, mut points) = (vec![(range, 0)], Vec::new());
        while let Some((piece @ Interval { lo, hi }, cuts)) = pieces.pop() {
            let ends = [(lo, value(lo)), (hi, value(hi))];
            let found = match sign * self.bend_on(&[piece]) {
                -1.0 => Some(ends.to_vec()),
                1.0 if cuts >= CUTS[0] => self.slope(lo).zip(self.slope(hi)).map(|(left, right)| {
                    let (left, right) = (sign * left, sign * right);
                    let step = ((ends[0].1 - ends[1].1 + right * (hi - lo)) / (right - left)).max(0.0).min(hi - lo);
                    let least = (ends[0].1 + left * step).min(ends[1].1 - right * (hi - lo - step));
                    vec![ends[0], (lo + step, if (right - left).is_finite() { least } else { f64::NAN }), ends[1]]
                }),
                _ => None,
            };
            if let Some(found) = found.filter(|found| found.iter().all(|point| point.1.is_finite())) {
                points.extend(found);
            } else if cuts < CUTS[usize::from(points.len() < MOST_POINTS)] && (hi - lo).is_finite() {
                let middle = lo.midpoint(hi);
                pieces.extend([(Interval::new(middle, hi), cuts + 1), (Interval::new(lo, middle), cuts + 1)]);
            } else {
                points.extend([lo, hi].map(|at| (at, self.range(&[piece]).scale(sign).lo)));
            }
        }
        if !points.iter().all(|point| point.0.is_finite() && point.1.is_finite()) {
            return Vec::new();
        }
        let mut hull: Vec<(f64, f64)> = Vec::new();
        for &(x, y) in &points {
            while let [.., a, b] = hull[..]
                && (b.0 - a.0) * (y - a.1) <= (x - a.0) * (b.1 - a.1)
            {
                hull.pop();
            }
            hull.push((x, y));
        }
        let edge = |share: f64| {
            let pair = hull.windows(2).find(|pair| pair[1].0 > range.lo + share * (range.hi - range.lo))?;
            let slope = (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0);
            let under = |&(x, y): &(f64, f64)| y - slope * x - ROUNDING * (y.abs() + (slope * x).abs());
            Plane::through(&[0.0], points.iter().map(under).fold(f64::INFINITY, f64::min), vec![slope])
        };
        [0.5, 0.1, 0.9].map(edge).into()
    }
}

/// The middle of a range and its ends. A side with no end has points at the usual size instead.
pub fn samples(range: Interval, size: f64) -> [f64; 3] {
    let near = 0.0f64.max(range.lo).min(range.hi);
    let reach = 2.0 * (near.abs() + size);
    let end = |end: f64| if (end - near).abs() < 1e2 * reach { end } else { near + reach.copysign(end) };
    [end(range.lo).midpoint(end(range.hi)), end(range.lo), end(range.hi)]
}

/// The line through the ends of a concave function. Towards a missing end it has the slope that the function tends to.
fn secant(atom: &dyn Atom, sign: f64, Interval { lo, hi }: Interval, is_hinge: bool) -> Option<Plane> {
    let [first, last] = [lo, hi].map(|at| sign * atom.value(&[at]));
    match (lo.is_finite(), hi.is_finite()) {
        (true, true) => {
            let slope = if hi > lo { (last - first) / (hi - lo) } else { 0.0 };
            let [left, right] = [(lo, first), (hi, last)].map(|(at, value)| Plane::through(&[at], value, vec![slope]));
            left.zip(right).map(|(left, right)| if left.intercept < right.intercept { left } else { right })
        }
        (true, false) if is_hinge || sign < 0.0 => Plane::through(&[lo], first, vec![sign * atom.recession(&[1.0])]),
        (false, true) if is_hinge || sign < 0.0 => Plane::through(&[hi], last, vec![-sign * atom.recession(&[-1.0])]),
        _ => None,
    }
}

/// A plane below the negative of a convex function on a box.
fn above_convex(atom: &dyn Atom, ranges: &[Interval]) -> Option<Plane> {
    let is_norm = ["norm2", "norm_p"].contains(&atom.name()) && ranges.iter().all(|it| it.lo >= 0.0);
    let count = if is_norm || atom.name() == "logsumexp" { 1.0 } else { ranges.len() as f64 };
    let corner: Vec<f64> = ranges.iter().map(|it| it.lo).collect();
    ranges.iter().all(|it| is_norm || (it.hi - it.lo).is_finite()).then_some(())?;
    let (base, mut largest) = (atom.value(&corner), 0.0f64);
    let slope = |(k, range): (usize, &Interval)| {
        if range.hi.is_infinite() {
            return -1.0;
        }
        let mut far = corner.clone();
        far[k] += count * (range.hi - range.lo);
        let value = atom.value(&far);
        largest = largest.max(value.abs());
        if far[k] > corner[k] { (base - value) / (far[k] - corner[k]) } else { 0.0 }
    };
    let slopes = ranges.iter().enumerate().map(slope).collect();
    Plane::through(&corner, -base - ranges.len() as f64 * ROUNDING * largest, slopes)
}
