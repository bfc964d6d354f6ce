//! Each prox against the exact value, and its Jacobian against finite differences.

use super::*;
use crate::linalg::{dot, norm, symmetric_eigen, symmetric_eigenvalues};

pub(super) struct Proximal {
    pub y: Vec<f64>,
    conjugate: f64,
    jacobian: Dense,
}

type Prox<'a> = Box<dyn Fn(&[f64], f64) -> Proximal + 'a>;

pub(super) fn prox_of(atom: &dyn Atom, width: usize) -> Option<Prox<'_>> {
    match atom.form(width) {
        Form::Projection(projection) => {
            let taped = Taped::new(atom, width, |point, parameters| projection.project(point, parameters));
            Some(Box::new(move |point, _| {
                let (y, jacobian) = taped.run(point);
                Proximal { y, conjugate: 0.0, jacobian }
            }))
        }
        Form::Conjugate(function) => Some(Box::new(move |point, eta| {
            let (mut y, mut conjugate) = (vec![f64::NAN; width], 0.0);
            let jacobian = spelled_out(width, |jacobian| conjugate = function.prox(point, eta, &mut y, jacobian));
            Proximal { y, conjugate, jacobian }
        })),
        Form::Spectral(function) => Some(Box::new(move |point, eta| spectral_prox(function, point, eta))),
        Form::Formula(_) | Form::Smooth(_) => None,
    }
}

fn spectral_prox(function: &dyn Spectral, point: &[f64], eta: f64) -> Proximal {
    let width = point.len();
    let (mut y, mut jacobian) = (vec![f64::NAN; width], Dense::new(width, width, vec![f64::NAN; width * width]));
    let (conjugate, operator) = function.prox(point, eta, &mut y);
    for index in 0..width {
        let unit: Vec<f64> = (0..width).map(|at| f64::from(at == index)).collect();
        operator.apply(&unit, jacobian.row_mut(index));
    }
    Proximal { y, conjugate, jacobian }
}

fn for_each_prox(mut check: impl FnMut(&dyn Atom, usize, &Prox<'_>, &mut Random)) {
    for (atom, width) in table() {
        if let Some(prox) = prox_of(&*atom, width) {
            check(&*atom, width, &prox, &mut Random::new());
        }
    }
}

fn assert_jacobian(prox: impl Fn(&[f64]) -> Proximal, point: &[f64], random: &mut Random, name: &str) {
    let direction = random.vector(point.len(), 1.0);
    let expected = central_difference(|x| prox(x).y, point, &direction);
    assert_near(&times(&prox(point).jacobian, &direction), &expected, 1e-6, (name, point));
}

/// y is the prox exactly when it is a subgradient of h at w = η(point − y), by Moreau's identity.
#[test]
fn the_prox_is_a_subgradient_at_the_remainder() {
    for_each_prox(|atom, width, prox, random| {
        for _ in 0..30 {
            let (size, eta) = (random.pick(&[0.1, 1.0, 5.0]), random.pick(&[0.3, 1.0, 4.0]));
            let point = random.vector(width, size);
            let Proximal { y, conjugate, .. } = prox(&point, eta);
            let remainder = |at: usize| (eta * (point[at] - y[at])).max(atom.domain(at, width).lo);
            let remainder: Vec<f64> = (0..width).map(remainder).collect();
            assert_near(&[atom.value(&remainder)], &[dot(&y, &remainder) - conjugate], 1e-10, (atom, &point));
            for _ in 0..5 {
                let other = moved(&remainder, random.pick(&[1e-3, 1.0]), &random.inside(atom, width));
                assert!(atom.value(&other) >= dot(&y, &other) - conjugate - 1e-10, "{atom:?} at {point:?}");
            }
        }
    });
}

#[test]
fn jacobians_match_finite_differences() {
    for_each_prox(|atom, width, prox, random| {
        for size in [0.05, 0.5, 1.0, 2.0, 10.0].repeat(4) {
            assert_jacobian(|x| prox(x, 0.7), &random.vector(width, size), random, &format!("{atom:?}"));
        }
    });
}

#[test]
fn projections_hold_from_tiny_points_to_huge_ones() {
    for_each_prox(|atom, width, prox, random| {
        for trial in 0..if atom.needs_positive_definite() { 0 } else { 100 } {
            let size = 10f64.powi(trial % 25 - 12);
            let mut point = random.vector(width, size);
            if trial >= 50 {
                point.iter_mut().for_each(|x| *x *= random.pick(&[1.0, 1.0, 1e-3, 1e-9, 0.0]));
            }
            let (Proximal { y, jacobian, .. }, context) = (prox(&point, 1.0), (atom, &point));
            assert_near(&prox(&y, 1.0).y, &y, 1e-11, context);

            // The residual makes an obtuse angle with the way to any other member, near or far.
            let residual = moved(&point, -1.0, &y);
            for reach in [1e-6, 1e-3, 1.0] {
                let other = prox(&moved(&y, reach * (1.0 + norm(&y)), &random.vector(width, 1.0)), 1.0).y;
                let slack = 1e-11 * (1.0 + norm(&point)) * (1.0 + norm(&y));
                assert!(dot(&residual, &moved(&other, -1.0, &y)) <= slack, "{context:?}");
            }
            assert_near(&jacobian.data, &jacobian.transpose().data, 1e-9, context);
            let values = symmetric_eigenvalues(&jacobian).unwrap();
            assert!(values[0] >= -1e-9 && values[width - 1] <= 1.0 + 1e-9, "{values:?} for {context:?}");
        }
    });
}

#[test]
fn a_large_common_offset_costs_no_accuracy() {
    let mut random = Random::new();
    let atoms: [&dyn Atom; 4] = [&Max, &NormInf, &SumLargest(1.0), &SumLargest(1.7)];
    for (atom, width) in atoms.into_iter().flat_map(|atom| [2, 3, 300].map(|width| (atom, width))) {
        // Sixteenths are exact at either size, and many of them tie.
        let point: Vec<f64> = random.vector(width, 24.0).iter().map(|x| 3.0 + x.round() / 16.0).collect();
        let (far, prox) = (moved(&point, 1e8, &vec![1.0; width]), prox_of(atom, width).unwrap());
        let y = prox(&far, 1.0).y;
        assert_near(&y, &prox(&point, 1.0).y, 1e-15, atom);
        let remainder = moved(&point, -1.0, &y);
        assert_near(&[dot(&y, &remainder)], &[atom.value(&remainder)], 1e-14, atom);
    }
}

#[test]
fn rows_away_from_a_kink_have_no_entries_in_the_jacobian() {
    let functions: [&dyn Conjugate; 4] = [&Max, &NormInf, &SumLargest(2.0), &SumLargest(1.3)];
    for function in functions {
        let (mut y, mut diagonal, mut vector, mut weight) = ([1.0; 4], [1.0; 4], [1.0; 4], 1.0);
        let jacobian = DiagonalPlusRankOne { diagonal: &mut diagonal, vector: &mut vector, weight: &mut weight };
        function.prox(&[0.1, 7.3, 3.7, -2.0], 1.0, &mut y, jacobian);
        assert_eq!((diagonal, vector), ([0.0; 4], [0.0; 4]));
    }
}

#[test]
fn input_that_is_not_finite_neither_panics_nor_spoils_the_next_call() {
    for_each_prox(|atom, width, prox, random| {
        let point = random.vector(width, 2.0);
        let before = prox(&point, 1.0).y;
        for _ in 0..20 {
            let wild = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, -1e300, 1e-320, 0.0, 1.0];
            let wild: Vec<f64> = (0..width).map(|_| random.pick(&wild)).collect();
            prox(&wild, 1.0);
            assert!(atom.value(&wild).is_nan() || !wild.iter().any(|x| x.is_nan()), "{atom:?} of {wild:?}");
        }
        assert_eq!(prox(&point, 1.0).y, before);
    });
}

/// A matrix with these eigenvalues if it is square, and these singular values in any case.
fn with_spectrum(rows: usize, cols: usize, values: &[f64]) -> Vec<f64> {
    let basis = |order: usize| {
        let noise = Dense::new(order, order, Random::new().vector(order * order, 1.0));
        symmetric_eigen(&noise.matmul(&noise.transpose())).unwrap().1
    };
    let (left, right) = (basis(rows), basis(cols));
    let entry =
        |at: usize| (0..values.len()).map(|k| left.row(k)[at / cols] * values[k] * right.row(k)[at % cols]).sum();
    (0..rows * cols).map(entry).collect()
}

#[test]
fn spectral_jacobians_are_right_at_repeated_and_zero_values() {
    let mut random = Random::new();
    let spectra =
        [[3.0, 3.0, 0.0, 0.0], [0.0; 4], [2.0; 4], [0.4, 0.4, 0.4, 0.0], [5.0, 0.5, 0.5, -2.0], [0.1, 0.1, 0.0, 0.0]];
    for values in spectra {
        let mut check = |name: &str, function: &dyn Spectral, point: Vec<f64>| {
            assert_jacobian(|x| spectral_prox(function, x, 0.7), &point, &mut random, name);
        };
        for (rows, cols) in [(4, 4), (4, 6), (5, 4)] {
            check("norm_nuc", &NormNuc { rows, cols }, with_spectrum(rows, cols, &values));
            check("norm_op", &NormOp { rows, cols }, with_spectrum(rows, cols, &values));
        }
        check("lambda_max", &LambdaMax, with_spectrum(4, 4, &values));
        check("neg_logdet", &NegLogDet, with_spectrum(4, 4, &values));
        for shift in [0.2, 1.0, 4.0] {
            check("psd", &PsdCone, with_spectrum(4, 4, &values.map(|value| value - shift)));
        }
    }
}

#[test]
fn the_cone_keeps_the_negative_part_of_the_symmetric_part() {
    let mut point = with_spectrum(4, 4, &[2.0, 0.0, -1.0, -3.0]);
    (point[1], point[4]) = (point[1] + 5.0, point[4] - 5.0);
    assert_near(&spectral_prox(&PsdCone, &point, 1.0).y, &with_spectrum(4, 4, &[0.0, 0.0, -1.0, -3.0]), 1e-14, ());
}

#[test]
fn small_singular_values_survive_beside_a_large_one() {
    for top in [1e1, 1e3, 1e5, 1e7] {
        for second in [1.5, top] {
            let y = spectral_prox(&NormNuc { rows: 6, cols: 4 }, &with_spectrum(6, 4, &[top, second, 0.5, 0.0]), 1.0).y;
            assert_near(&y, &with_spectrum(6, 4, &[1.0, 1.0, 0.5, 0.0]), 1e-11 + 1e-14 * top, top);
        }
    }
}

#[test]
fn the_estimate_of_a_spectral_diagonal_is_near_the_truth() {
    let (order, mut random) = (8, Random::new());
    let functions: [(&dyn Spectral, bool); 4] =
        [(&PsdCone, true), (&NegLogDet, true), (&LambdaMax, true), (&NormNuc { rows: 16, cols: 4 }, false)];
    for (function, is_symmetric) in functions {
        let point = random.vector(order * order, 1.0);
        let (exact, mut estimate) = (spectral_prox(function, &point, 1.0).jacobian, vec![f64::NAN; point.len()]);
        function.prox(&point, 1.0, &mut vec![0.0; point.len()]).1.diagonal(&mut estimate);
        // An entry off the diagonal of a symmetric matrix moves with its mirror image.
        let mirrored = |at: usize| if is_symmetric && at / order != at % order { 2.0 } else { 1.0 };
        let truth: Vec<f64> = (0..point.len()).map(|at| exact.row(at)[at] * mirrored(at)).collect();
        assert_near(&estimate, &truth, 0.2, ());
    }
}
