//! One suite for both back ends.

mod derivatives;
mod functions;
mod loops;
mod random;
mod simplification;

use super::{Backend, Kernels, Routine, Tape, Traced};

const BACKENDS: [Backend; 2] = [Backend::Jit, Backend::Interpreter];

type Formula = for<'t> fn(Traced<'t>) -> Traced<'t>;

/// The stores and the sums of a program.
fn run(backend: Backend, program: &Routine, inputs: &[&[f64]], scalars: &[f64]) -> (Vec<Vec<f64>>, Vec<f64>) {
    let len = inputs[0].len();
    let mut stores = vec![vec![f64::NAN; len]; program.stores.len()];
    let mut sums = vec![f64::NAN; program.sums.len()];
    let mut slices: Vec<_> = stores.iter_mut().map(Vec::as_mut_slice).collect();
    Kernels::new(backend).compile(program).unwrap().run(len, inputs, scalars, &mut slices, &mut sums);
    (stores, sums)
}

/// The program that stores a formula of one input, and its first two derivatives.
fn jet_program(formula: Formula) -> Routine {
    let tape = Tape::new();
    let x = tape.input(0);
    let slope = formula(x).derivative(x);
    tape.finish(&[formula(x), slope, slope.derivative(x)], &[])
}

/// A formula and its first two derivatives at each point.
fn jets(backend: Backend, formula: Formula, points: &[f64]) -> Vec<[f64; 3]> {
    let (stores, _) = run(backend, &jet_program(formula), &[points], &[]);
    (0..points.len()).map(|at| [0, 1, 2].map(|order| stores[order][at])).collect()
}

/// Equal to a relative tolerance, or the same infinity, or both NaN.
fn close(found: f64, expected: f64, tolerance: f64) -> bool {
    let allowed = tolerance * expected.abs().max(f64::MIN_POSITIVE);
    found == expected
        || (found.is_nan() && expected.is_nan())
        || (expected.is_finite() && (found - expected).abs() <= allowed)
}

#[track_caller]
fn assert_jet(formula: Formula, point: f64, expected: [f64; 3]) {
    for backend in BACKENDS {
        let found = jets(backend, formula, &[point])[0];
        let agree = found.iter().zip(expected).all(|(&found, expected)| close(found, expected, 4e-15));
        assert!(agree, "{backend:?} at {point}: {found:?}, expected {expected:?}");
    }
}
