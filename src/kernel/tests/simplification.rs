//! What the tape shares, folds and drops.

use super::{Tape, jet_program};

#[test]
fn identities_constants_and_dead_code_leave_no_trace() {
    let tape = Tape::new();
    let (x, y) = (tape.input(0), tape.input(1));
    let one = tape.constant(0.0).exp();
    let same = y.if_less(0.0, x * one + 0.0 * y.sin(), (x - 0.0) / 1.0).max(f64::NEG_INFINITY);
    let square = -(-same).powi(1) * x;
    assert_eq!(tape.finish(&[square], &[]).to_string(), "v0 = input0[i]\nv1 = mul v0, v0\nstore0[i] = v1\n");
}

#[test]
fn equal_steps_are_shared() {
    let tape = Tape::new();
    let (x, y) = (tape.input(0), tape.input(1));
    assert_eq!(tape.finish(&[(x * y).exp()], &[(y * x).exp()]).steps.len(), 4);
}

#[test]
fn a_quadratic_has_a_constant_second_derivative() {
    let tape = Tape::new();
    let x = tape.input(0);
    assert_eq!((3.0 * x * x + x.powi(2) - x).derivative(x).derivative(x).known(), Some(8.0));
}

#[test]
fn derivatives_share_the_exponential_of_their_function() {
    let listing = jet_program(|x| x.softplus()).to_string();
    assert_eq!((listing.matches("exp").count(), listing.matches("div").count()), (1, 1), "{listing}");
    assert_eq!(jet_program(|x| x.sigmoid()).to_string().matches("exp").count(), 1);
    assert_eq!(jet_program(|x| x.tanh()).to_string().matches("exp").count(), 1);
}
