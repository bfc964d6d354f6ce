//! The accuracy of the elementary functions.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{BACKENDS, Formula, Tape, close, run};

/// Edges of the floating-point line, random bit patterns, and dense samples of the usual ranges.
fn points() -> Vec<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    let edges = [0.0, 1e-310, 1e-17, 0.4, 0.5f64.sqrt(), 1.0, 2f64.sqrt(), 708.5, 709.782_712_893_384, 745.0, 1e308];
    let mut points = vec![f64::NAN, f64::INFINITY, f64::MAX, f64::MIN_POSITIVE];
    points.extend(edges.into_iter().flat_map(|edge: f64| [edge.next_down(), edge, edge.next_up()]));
    points.extend((0..5000).map(|_| f64::from_bits(random.random())));
    for reach in [1e-8, 0.5, 3.0, 40.0, 750.0] {
        points.extend((0..2000).map(|_| random.random_range(0.0..reach)));
    }
    points.iter().flat_map(|&point| [point, -point]).collect()
}

#[track_caller]
fn assert_accurate(formula: Formula, reference: fn(f64) -> f64) {
    let tape = Tape::new();
    let program = tape.finish(&[formula(tape.input(0))], &[]);
    let points = points();
    for backend in BACKENDS {
        for (&x, &found) in points.iter().zip(&run(backend, &program, &[&points], &[]).0[0]) {
            assert!(close(found, reference(x), 1e-15), "{backend:?} at {x:e}: {found:e}, not {:e}", reference(x));
        }
    }
}

#[test]
fn exponential() {
    assert_accurate(|x| x.exp(), f64::exp);
}

#[test]
fn logarithms() {
    assert_accurate(|x| x.ln(), f64::ln);
    assert_accurate(|x| x.ln_1p(), f64::ln_1p);
}

#[test]
fn trigonometric_functions() {
    assert_accurate(|x| x.sin(), f64::sin);
    assert_accurate(|x| x.cos(), f64::cos);
    assert_accurate(|x| x.tan(), f64::tan);
    assert_accurate(|x| x.atan(), f64::atan);
}

#[test]
fn saturating_functions() {
    assert_accurate(|x| x.tanh(), f64::tanh);
    assert_accurate(|x| x.softplus(), |x| if x > 40.0 { x } else { x.exp().ln_1p() });
    assert_accurate(|x| x.sigmoid(), |x| if x < -40.0 { x.exp() } else { 1.0 / (1.0 + (-x).exp()) });
}

#[test]
fn powers() {
    assert_accurate(|x| x.powi(7), |x| x.powf(7.0));
    assert_accurate(|x| x.powi(-101), |x| x.powf(-101.0));
    assert_accurate(|x| x.powi(-3), |x| x.powf(-3.0));
    assert_accurate(|x| x.abs().powf(1.5), |x| x.abs().powf(1.5));
    assert_accurate(|x| x.powf(0.3), |x| x.powf(0.3));
}
