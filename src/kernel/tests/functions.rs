//! The accuracy of the elementary functions.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{BACKENDS, Formula, Tape, assert_jet, close, jets, run};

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
    assert_accurate(|x| x.asin(), libm::asin);
    assert_accurate(|x| x.acos(), libm::acos);
    assert_accurate(|x| x.atan(), f64::atan);
    assert_accurate(|x| x.atan2(-2.0), |y| libm::atan2(y + 0.0, -2.0));
}

#[test]
fn hyperbolic_functions() {
    assert_accurate(|x| x.sinh(), libm::sinh);
    assert_accurate(|x| x.cosh(), libm::cosh);
    assert_jet(|x| x.asinh(), -0.75, [-(2f64.ln()), 0.8, 0.384]);
    assert_jet(|x| x.acosh(), 1.25, [2f64.ln(), 4.0 / 3.0, -80.0 / 27.0]);
    assert_jet(|x| x.atanh(), 0.6, [2f64.ln(), 1.5625, 2.929_687_5]);
    assert_jet(|x| x.atanh(), 1e-20, [1e-20, 1.0, 2e-20]);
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

/// The references were worked out to 80 digits.
#[test]
fn the_normal_distribution_and_its_derivatives_keep_their_digits_in_the_tails() {
    let logarithm = [
        (-100000000.0, [-5000000000000019.0, 100000000.00000001, -0.9999999999999999]),
        (-300.5, [-45156.74939736104, 300.5033277133208, -0.9999889265692937]),
        (-38.7, [-753.4204447172699, 38.725805401716876, -0.999334965200821]),
        (-4.1, [-10.787431773744634, 4.321027583581156, -0.9550662853864653]),
        (-3.9, [-9.942304391691357, 4.130365320908112, -0.9514929326187352]),
        (-1.3, [-2.3351032786624426, 1.7703278323596512, -0.8326344519596744]),
        (0.0, [-std::f64::consts::LN_2, 0.7978845608028654, -std::f64::consts::FRAC_2_PI]),
        (2.2, [-0.014001005759384578, 0.03597476611877418, -0.08043866925860371]),
        (9.3, [-7.022284240441625e-21, 6.604579860739295e-20, -6.142259270487545e-19]),
        (30.1, [-2.4226672179857586e-199, 7.300259384280611e-198, -2.197378074668464e-196]),
    ];
    let distribution = [
        (-37.3, [8.205494844930773e-305, 3.062846290695667e-303, 1.1424416664294839e-301]),
        (-11.7, [6.372674915686161e-32, 7.509728772496539e-31, 8.78638266382095e-30]),
        (0.4, [0.6554217416103242, 0.3682701403033233, -0.14730805612132933]),
        (6.1, [0.9999999994696577, 3.3178842435473016e-09, -2.023909388563854e-08]),
    ];
    let error_function = [
        (1e-9, [1.1283791670955127e-9, std::f64::consts::FRAC_2_SQRT_PI, -2.2567583341910253e-9]),
        (-0.7, [-0.6778011938374184, 0.6912748604105386, 0.967784804574754]),
        (5.5, [0.9999999999999927, 8.223316045262922e-14, -9.045647649789214e-13]),
    ];
    let formulas: [Formula; 3] = [|x| x.log_normal_cdf(), |x| x.normal_cdf(), |x| x.erf()];
    for (formula, rows) in formulas.into_iter().zip([&logarithm[..], &distribution, &error_function]) {
        for (backend, (x, expected)) in
            BACKENDS.into_iter().flat_map(|backend| rows.iter().map(move |row| (backend, row)))
        {
            let found = jets(backend, formula, &[*x])[0];
            let agree = found.iter().zip(expected).all(|(&found, &expected)| close(found, expected, 4e-15));
            assert!(agree, "{backend:?} at {x}: {found:?}, not {expected:?}");
        }
    }
    assert_jet(|x| x.log_normal_cdf(), 1e200, [0.0; 3]);
    assert_jet(|x| x.normal_cdf(), -1e200, [0.0; 3]);
}

#[test]
fn slopes_at_the_edges() {
    let gap = 0.5f64.powi(40);
    let slope = (gap * (2.0 - gap)).sqrt().recip();
    assert_jet(|x| x.acos(), 1.0 - gap, [2.0 * (0.5 * gap).sqrt().asin(), -slope, -(1.0 - gap) * slope.powi(3)]);
    assert_jet(|x| x.asin(), 1e-20, [1e-20, 1.0, 1e-20]);
    assert_jet(|y| y.atan2(0.0), 0.0, [0.0, 1.0, 0.0]);
}
