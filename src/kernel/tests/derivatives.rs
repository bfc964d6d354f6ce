//! Derivatives against finite differences, and at ties, zeros and extremes.

use std::f64::consts::LN_2;

use super::{BACKENDS, Formula, Tape, assert_jet, jets, run};

const INFINITY: f64 = f64::INFINITY;

#[test]
fn every_operation_matches_finite_differences() {
    const STEP: f64 = 1e-6;
    let formulas: [Formula; 22] = [
        |x| (3.0 - x) * (x + 2.0) * -x,
        |x| (x + 1.0) / (x * x + 1.0),
        |x| (x * x - 1.0).abs(),
        |x| (x * x).min(x.exp()),
        |x| (x * x).max(x.cos()),
        |x| (x * x + 1.0).sqrt(),
        |x| (x * x).ln(),
        |x| (x * x).ln_1p(),
        |x| (2.0 * x).sin() * x.cos(),
        |x| (0.5 * x).tan(),
        |x| (2.0 * x).atan(),
        |x| x.tanh(),
        |x| (-3.0 * x).softplus(),
        |x| (x * x - 1.0).sigmoid(),
        |x| x.powi(5),
        |x| x.powi(-3),
        |x| (0.4 * x).powi(41),
        |x| x.abs().powf(2.5) + x.abs().powf(-0.5),
        |x| x.abs().powf(1.3),
        |x| (x * x + 1.0).powf(x),
        |x| x.constant(3.0).powf(x),
        |x| x.if_less(0.5, x.exp(), x * x * x),
    ];
    for backend in BACKENDS {
        for (index, formula) in formulas.into_iter().enumerate() {
            let points = [-2.3, -0.9, -0.2, 0.3, 1.1, 2.6].map(|x| [x - STEP, x, x + STEP]);
            for near in jets(backend, formula, points.as_flattened()).chunks(3) {
                for order in 0..2 {
                    let (found, difference) = (near[1][order + 1], (near[2][order] - near[0][order]) / (2.0 * STEP));
                    assert!((found - difference).abs() < 1e-7 * (1.0 + found.abs()), "{backend:?} {index}: {near:?}");
                }
            }
        }
    }
}

#[test]
fn saturating_functions_are_exact_at_zero_and_far_out() {
    for zero in [0.0, -0.0] {
        assert_jet(|x| x.softplus(), zero, [LN_2, 0.5, 0.25]);
        assert_jet(|x| x.sigmoid(), zero, [0.5, 0.25, 0.0]);
        assert_jet(|x| x.tanh(), zero, [0.0, 1.0, 0.0]);
    }
    for far in [800.0, f64::MAX, INFINITY] {
        assert_jet(|x| x.softplus(), far, [far, 1.0, 0.0]);
        assert_jet(|x| x.softplus(), -far, [0.0; 3]);
        assert_jet(|x| x.sigmoid(), far, [1.0, 0.0, 0.0]);
        assert_jet(|x| x.sigmoid(), -far, [0.0; 3]);
        assert_jet(|x| x.tanh(), far, [1.0, 0.0, 0.0]);
        assert_jet(|x| x.tanh(), -far, [-1.0, 0.0, 0.0]);
    }
}

#[test]
fn saturating_functions_keep_their_digits_in_the_tails() {
    let small = (-100f64).exp();
    assert_jet(|x| x.softplus(), 100.0, [100.0, 1.0, small]);
    assert_jet(|x| x.softplus(), -100.0, [small; 3]);
    assert_jet(|x| x.sigmoid(), 100.0, [1.0, small, -small]);
    assert_jet(|x| x.tanh(), 50.0, [1.0, 4.0 * small, -8.0 * small]);
}

#[test]
fn saturating_functions_keep_their_digits_near_zero() {
    assert_jet(|x| x.tanh(), 1e-20, [1e-20, 1.0, -2e-20]);
    assert_jet(|x| x.sigmoid(), 1e-20, [0.5, 0.25, -1.25e-21]);
}

#[test]
fn a_branch_not_taken_never_leaks() {
    assert_jet(|x| x.if_less(0.0, 2.0 * x, x.sqrt() * x.ln()), -1.0, [-2.0, 2.0, 0.0]);
    assert_jet(|x| x.exp().min(x), 800.0, [800.0, 1.0, 0.0]);
    assert_jet(|x| x.max(x.ln()), 0.0, [0.0, 1.0, 0.0]);
    assert_jet(|x| x.max(0.0).sqrt(), -1.0, [0.0; 3]);
    assert_jet(|x| x.max(0.0).powf(1.3), -1.0, [0.0; 3]);
}

#[test]
fn a_tie_follows_the_second_operand() {
    for (point, value, slope) in [(-2.0, -1.0, 0.0), (-1.0, -1.0, 0.0), (0.5, 0.5, 1.0), (1.0, 1.0, 0.0)] {
        assert_jet(|x| x.max(-1.0).min(1.0), point, [value, slope, 0.0]);
    }
    assert_jet(|x| x.max(2.0 * x), 0.0, [0.0, 2.0, 0.0]);
    assert_jet(|x| x.min(2.0 * x), 0.0, [0.0, 2.0, 0.0]);
}

#[test]
fn bounds_may_be_infinite_and_nan_is_not_clamped_away() {
    let tape = Tape::new();
    let clamped = tape.input(0).max(tape.scalar(0)).min(tape.scalar(1));
    let program = tape.finish(&[clamped, clamped.derivative(tape.input(0))], &[]);
    for backend in BACKENDS {
        let (stores, _) = run(backend, &program, &[&[-1e300, 3.0]], &[-INFINITY, INFINITY]);
        assert_eq!(stores, [[-1e300, 3.0], [1.0, 1.0]]);
        assert!(run(backend, &program, &[&[f64::NAN]], &[-1.0, 1.0]).0[0][0].is_nan());
    }
}

#[test]
fn powers_have_their_limits_at_zero() {
    let limits = [
        (-1.0, [INFINITY, -INFINITY, INFINITY]),
        (0.0, [1.0, 0.0, 0.0]),
        (0.5, [0.0, INFINITY, -INFINITY]),
        (1.0, [0.0, 1.0, 0.0]),
        (1.5, [0.0, 0.0, INFINITY]),
        (2.0, [0.0, 0.0, 2.0]),
        (2.7, [0.0; 3]),
    ];
    for (exponent, expected) in limits {
        let tape = Tape::new();
        let x = tape.input(0);
        for power in [x.powf(exponent), x.powf(tape.scalar(0))] {
            let program = tape.finish(&[power, power.derivative(x), power.derivative(x).derivative(x)], &[]);
            for backend in BACKENDS {
                assert_eq!(run(backend, &program, &[&[0.0]], &[exponent]).0.concat(), expected, "{exponent}");
            }
        }
    }
    assert_jet(|x| x.constant(0.0).powf(x), 2.0, [0.0; 3]);
    assert_jet(|x| x.powf(0.5), -0.0, [0.0, INFINITY, -INFINITY]);
    assert_jet(|x| x.abs().powi(2), 0.0, [0.0, 0.0, 2.0]);
}

#[test]
fn whole_exponents_may_be_negative_or_huge() {
    assert_jet(|x| x.powi(-2), -2.0, [0.25, 0.25, 0.375]);
    assert_jet(|x| x.powi(1001), -1.0, [-1.0, 1001.0, -1_001_000.0]);
    let size = -f64::from(i32::MIN);
    assert_jet(|x| x.powi(i32::MIN), -1.0, [1.0, size, size * (size + 1.0)]);
}

#[test]
fn any_value_can_be_the_variable() {
    let tape = Tape::new();
    let x = tape.input(0);
    let (negated, square) = (-x, x * x);
    let program = tape.finish(&[(negated.abs() - negated).derivative(negated), (square * x).derivative(square)], &[]);
    for backend in BACKENDS {
        assert_eq!(run(backend, &program, &[&[3.0]], &[]).0.concat(), [-2.0, 3.0]);
    }
}

#[test]
fn mixed_derivatives_agree_in_either_order() {
    let tape = Tape::new();
    let (x, y) = (tape.input(0), tape.input(1));
    let program = tape.finish(&[x.powf(y).derivative(x).derivative(y), x.powf(y).derivative(y).derivative(x)], &[]);
    for backend in BACKENDS {
        for mixed in run(backend, &program, &[&[2.0, 2.0], &[0.0, 3.0]], &[]).0 {
            assert!((mixed[0] - 0.5).abs() < 1e-15 && (mixed[1] - 4.0 * (1.0 + 3.0 * LN_2)).abs() < 1e-14, "{mixed:?}");
        }
    }
}
