//! What each atom claims on a box is tried at points of the box.

use std::f64::consts::{E, FRAC_PI_2, PI};

use super::*;

const INFINITY: f64 = f64::INFINITY;

fn random_range(random: &mut Random, centre: f64) -> Interval {
    let lo = centre - random.between(0.0, 1.0);
    let hi = centre + random.between(0.0, 1.0);
    let (lo, hi) = (random.pick(&[lo, lo, lo, 0.0, -0.0, -INFINITY]), random.pick(&[hi, hi, hi, 0.0, INFINITY]));
    Interval::between(lo, hi)
}

fn random_member(random: &mut Random, range: Interval) -> f64 {
    let reach = range.within(Interval::new(-9.0, 9.0));
    random.between(reach.lo, reach.hi)
}

#[test]
fn range_curvature_monotonicity_and_lipschitz_constant_hold_on_random_boxes() {
    let mut random = Random::new();
    for (atom, width) in table() {
        let mut tried = 0;
        for _ in 0..(600 / width).max(60) {
            let centre = random.inside(&*atom, width);
            let stretch = random.pick(&[0.2, 1.0, 3.0]);
            let ranges: Vec<_> = centre.iter().map(|x| random_range(&mut random, stretch * x)).collect();
            let feasible: Vec<_> = (0..width).map(|at| ranges[at].intersect(atom.domain(at, width))).collect();
            if feasible.iter().any(|range| range.is_empty()) {
                continue;
            }
            for _ in 0..4 {
                let [a, b] = [(); 2]
                    .map(|()| feasible.iter().map(|&range| random_member(&mut random, range)).collect::<Vec<_>>());
                if atom.value(&a).is_finite() && atom.value(&b).is_finite() {
                    check_claims(&*atom, &ranges, &a, &b);
                    tried += 1;
                }
            }
        }
        assert!(tried > 0, "{atom:?}");
    }
}

fn check_claims(atom: &dyn Atom, ranges: &[Interval], a: &[f64], b: &[f64]) {
    let (at_a, at_b, context) = (atom.value(a), atom.value(b), (atom, ranges, a, b));
    let slack = 1e-12 * (1.0 + at_a.abs() + at_b.abs());
    let range = atom.range(ranges);
    assert!(range.lo - slack <= at_a && at_a <= range.hi + slack, "{range:?} for {context:?}");

    let sag = 0.5 * (at_a + at_b) - atom.value(&moved(a, 0.5, &moved(b, -1.0, a)));
    let holds = match atom.curvature(ranges) {
        Curvature::Constant => at_a == at_b,
        Curvature::Affine => sag.abs() <= slack,
        Curvature::Convex => sag >= -slack,
        Curvature::Concave => sag <= slack,
        Curvature::Unknown => true,
    };
    assert!(holds, "curvature of {context:?}");
    if let Smoothness::Smooth { lipschitz } = atom.smoothness(ranges) {
        let bound = lipschitz * distance(a, b).powi(2) / 8.0;
        assert!(lipschitz == INFINITY || sag.abs() <= bound + slack, "{lipschitz} for {context:?}");
    }

    for index in 0..a.len() {
        let mut changed = a.to_vec();
        changed[index] = b[index];
        let rise = (atom.value(&changed) - at_a) * (b[index] - a[index]).signum();
        let holds = match atom.monotonicity(index, ranges) {
            Monotonicity::Increasing => rise >= -slack,
            Monotonicity::Decreasing => rise <= slack,
            Monotonicity::Unknown => true,
        };
        assert!(holds || rise.is_nan(), "monotonicity in {index} of {context:?}");
    }
}

#[test]
fn bounds_reveal_curvature() {
    use Curvature::{Concave, Convex, Unknown};
    let cases: [(&dyn Atom, f64, f64, Curvature); 18] = [
        (&Power(-1.0), 0.0, INFINITY, Convex),
        (&Power(-1.0), -INFINITY, 0.0, Concave),
        (&Power(-2.0), -1.0, 1.0, Unknown),
        (&Power(3.0), -1.0, 0.0, Concave),
        (&Power(3.0), -1.0, 1.0, Unknown),
        (&Power(1.5), -1.0, 1.0, Convex),
        (&Sin, 0.0, PI, Concave),
        (&Sin, PI, 2.0 * PI, Convex),
        (&Sin, 0.0, 3.15, Unknown),
        (&Cos, -FRAC_PI_2, FRAC_PI_2, Concave),
        (&Tan, 0.0, FRAC_PI_2, Convex),
        (&Tan, 0.3, 0.3 + PI, Unknown),
        (&Sigmoid, 0.0, INFINITY, Concave),
        (&Asin, 0.0, INFINITY, Convex),
        (&Acos, -0.1, 0.1, Unknown),
        (&Sinh, -INFINITY, 0.0, Concave),
        (&NormalCdf, 0.0, INFINITY, Concave),
        (&LogNormalCdf, -INFINITY, INFINITY, Concave),
    ];
    for (atom, lo, hi, expected) in cases {
        assert_eq!(atom.curvature(&[Interval::new(lo, hi)]), expected, "{atom:?} on {lo}..{hi}");
    }
}

#[test]
fn ranges_keep_their_sign_on_unbounded_inputs() {
    let atoms: [(&dyn Atom, usize); 11] = [
        (&Square, 1),
        (&Huber(1.0), 1),
        (&Exp, 1),
        (&Softplus, 1),
        (&Sqrt, 1),
        (&Power(-2.0), 1),
        (&Power(-0.5), 1),
        (&Norm2, 3),
        (&NormP(3.0), 3),
        (&QuadOverLin, 3),
        (&NormNuc { rows: 2, cols: 2 }, 4),
    ];
    for (atom, width) in atoms {
        assert_eq!(atom.range(&vec![Interval::ALL; width]), Interval::NONNEGATIVE, "{atom:?}");
    }
    assert_eq!(NegGeoMean.range(&[Interval::ALL; 3]), Interval::NONPOSITIVE);
    assert_eq!(Entr.range(&[Interval::ALL]), Interval::new(-INFINITY, 1.0 / E));
}

#[test]
fn values_match_those_worked_by_hand_and_the_limits_on_an_edge() {
    let cases: [(&dyn Atom, &[f64], f64); 19] = [
        (&Huber(2.0), &[-5.0], 8.0),
        (&Entr, &[0.0], 0.0),
        (&RelEntr, &[0.0, 0.0], 0.0),
        (&RelEntr, &[1.0, 0.0], INFINITY),
        (&RelEntr, &[E, 1.0], E),
        (&QuadOverLin, &[0.0, 0.0], 0.0),
        (&QuadOverLin, &[1.0, -0.0], INFINITY),
        (&QuadOverLin, &[3.0, 4.0, 5.0], 5.0),
        (&SumLargest(2.5), &[1.0, 4.0, 2.0, 3.0], 8.0),
        (&Norm2, &[3e200, 4e200], 5e200),
        (&NormP(3.0), &[3.0, -4.0, 5.0], 6.0),
        (&LogSumExp, &[1e4, 0.0], 1e4),
        (&NegGeoMean, &[2.0, 8.0], -4.0),
        (&NegGeoMean, &[0.0, 8.0], 0.0),
        (&NormNuc { rows: 2, cols: 3 }, &[0.0, 3.0, 0.0, -4.0, 0.0, 0.0], 7.0),
        (&NormOp { rows: 3, cols: 2 }, &[0.0, 3.0, 0.0, 4.0, 1.0, 0.0], 5.0),
        (&LambdaMax, &[2.0, 2.0, 0.0, 2.0], 3.0),
        (&NegLogDet, &[1e-12, 1.0, 0.0, 1e12], -(0.75f64.ln())),
        (&NegLogDet, &[1.0, 1.0, 1.0, 1.0], INFINITY),
    ];
    for (atom, group, expected) in cases {
        let value = atom.value(group);
        assert!(value == expected || (value / expected - 1.0).abs() < 1e-13, "{atom:?} of {group:?} is {value}");
    }
}

#[test]
fn the_value_outside_the_domain_is_nan() {
    for (atom, width) in table() {
        for index in (0..width).filter(|&index| !atom.domain(index, width).contains(-2.0)) {
            let mut point = Random::new().inside(&*atom, width);
            point[index] = -2.0;
            assert!(atom.value(&point).is_nan(), "{atom:?} of {point:?}");
        }
    }
}

#[test]
fn the_claims_of_an_angle_hold_on_the_axes_and_at_the_origin() {
    let ends = [-1.0, -0.0, 0.0, 2.0];
    let ranges =
        || ends.into_iter().flat_map(|lo| ends.map(|hi| Interval { lo, hi })).filter(|range| !range.is_empty());
    for (y, x) in ranges().flat_map(|y| ranges().map(move |x| (y, x))) {
        let pairs = ends.into_iter().flat_map(|a| ends.map(|b| [a, b]));
        let points: Vec<_> = pairs.filter(|&[a, b]| y.contains(a) && x.contains(b)).collect();
        for a in &points {
            points.iter().filter(|b| *b != a).for_each(|b| check_claims(&Atan2, &[y, x], a, b));
        }
    }
}
