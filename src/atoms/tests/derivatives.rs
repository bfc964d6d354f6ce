//! Gradients and Hessians against finite differences, and smoothings against their definition.

use super::*;
use crate::linalg::dot;

/// The value followed by the gradient, and the Hessian.
type Derivatives<'a> = Box<dyn Fn(&[f64]) -> (Vec<f64>, Dense) + 'a>;

fn derivatives(atom: &dyn Atom, width: usize) -> Option<Derivatives<'_>> {
    match atom.form(width) {
        Form::Formula(formula) => {
            let taped = Taped::new(atom, width, |group, parameters| {
                let value = formula.formula(group, parameters);
                [value].into_iter().chain(group.iter().map(|&input| value.derivative(input))).collect()
            });
            Some(Box::new(move |point| {
                let (values, jacobian) = taped.run(point);
                (values, Dense::new(width, width, jacobian.data[width..].to_vec()))
            }))
        }
        Form::Smooth(smooth) => Some(Box::new(move |point| {
            let mut values = vec![0.0; 1 + width];
            let hessian = spelled_out(width, |hessian| values[0] = smooth.evaluate(point, &mut values[1..], hessian));
            (values, hessian)
        })),
        _ => None,
    }
}

#[test]
fn smooth_forms_match_finite_differences_of_the_value() {
    let mut random = Random::new();
    for (atom, width) in table() {
        let Some(evaluate) = derivatives(&*atom, width) else { continue };
        for _ in 0..30 {
            let (point, direction) = (random.inside(&*atom, width), random.vector(width, 1.0));
            let ((values, hessian), context) = (evaluate(&point), (&atom, &point));
            assert_near(&values[..1], &[atom.value(&point)], 1e-13, context);
            let slope = central_difference(|x| vec![atom.value(x)], &point, &direction);
            assert_near(&[dot(&values[1..], &direction)], &slope, 1e-6, context);
            let bend = central_difference(|x| evaluate(x).0.split_off(1), &point, &direction);
            assert_near(&times(&hessian, &direction), &bend, 1e-6, context);
            if matches!(atom.form(width), Form::Formula(formula) if formula.is_quadratic()) {
                assert_near(&hessian.data, &evaluate(&direction).1.data, 1e-15, context);
            }
        }
    }
}

#[test]
fn derivatives_are_right_at_zero_and_in_the_far_tails() {
    let cases: [(&dyn Atom, f64, [f64; 3]); 10] = [
        (&Huber(1.0), 0.0, [0.0, 0.0, 1.0]),
        (&Power(0.0), 0.0, [1.0, 0.0, 0.0]),
        (&Power(1.0), 0.0, [0.0, 1.0, 0.0]),
        (&Power(2.0), 0.0, [0.0, 0.0, 2.0]),
        (&Power(3.0), 0.0, [0.0, 0.0, 0.0]),
        (&Softplus, 0.0, [2f64.ln(), 0.5, 0.25]),
        (&Softplus, 1e4, [1e4, 1.0, 0.0]),
        (&Softplus, -1e4, [0.0, 0.0, 0.0]),
        (&Sigmoid, -1e4, [0.0, 0.0, 0.0]),
        (&Tanh, 1e4, [1.0, 0.0, 0.0]),
    ];
    for (atom, at, expected) in cases {
        let (values, hessian) = derivatives(atom, 1).unwrap()(&[at]);
        assert_near(&[values[0], values[1], hessian.data[0]], &expected, 1e-15, (atom, at));
        assert_near(&[atom.value(&[at])], &expected[..1], 1e-15, (atom, at));
    }
}

#[test]
fn every_smoothing_meets_its_alpha_and_beta() {
    let (mut random, kernels) = (Random::new(), Kernels::new(Backend::Jit));
    for (atom, width) in table() {
        let moreau = match atom.smoothness(&vec![Interval::ALL; width]) {
            Smoothness::Smoothable { alpha, beta } => Some((alpha, beta)),
            _ => None,
        };
        let prox = proxes::prox_of(&*atom, width);
        for smoothing in [Smoothing::Moreau, Smoothing::SquareRoot, Smoothing::LogSumExp] {
            let constants = if smoothing == Smoothing::Moreau { moreau } else { atom.constants(smoothing, width) };
            let Some((alpha, beta)) = constants else { continue };
            for _ in 0..30 {
                let eta = random.pick(&[0.01, 1.0, 5.0]);
                let smoothed = |u: &[f64]| {
                    let mut gradient = vec![0.0; width];
                    if smoothing != Smoothing::Moreau {
                        let (mut value, [diagonal, vector]) = ([0.0], &mut [gradient.clone(), gradient.clone()]);
                        let out = Groups {
                            values: &mut value,
                            gradient: &mut gradient,
                            diagonal,
                            vector,
                            weights: &mut [0.0],
                        };
                        atom.reduction(smoothing).unwrap().run(&kernels, eta, u, out);
                        return (value[0], gradient);
                    }
                    let y = prox.as_ref().unwrap()(&moved(&gradient, 1.0 / eta, u), eta).y;
                    (dot(&y, u) - 0.5 * eta * dot(&y, &y), y)
                };
                let size = random.pick(&[0.01, 1.0, 30.0]);
                let (point, direction) = (random.vector(width, size), random.vector(width, 1.0));
                let ((value, gradient), context) = (smoothed(&point), (&atom, smoothing, eta, &point));
                let below = atom.value(&point) - value;
                assert!(-1e-10 <= below && below <= eta * beta + 1e-10, "{below} for {context:?}");
                let slope = central_difference(|u| vec![smoothed(u).0], &point, &direction);
                assert_near(&[dot(&gradient, &direction)], &slope, 1e-6, context);
                let other = moved(&point, 0.1 * eta, &direction);
                let bound = alpha / eta * distance(&point, &other);
                assert!(distance(&gradient, &smoothed(&other).1) <= bound + 1e-10, "{context:?}");
            }
        }
    }
}
