//! What the papers prove of the nonconvex methods, checked along their iterates with formulas written out here.

use super::descent::distance;
use super::iterate::Iteration;
use super::prox::tests::lowered;
use super::{dme_gd, dme_igd, lcdc_alm, lcdc_alm_composite, splm};
use crate::linalg::{dot, norm};
use crate::solve::Settings;
use crate::solve::Unwatched;
use crate::solve::run::Run;
use crate::solve::scaling::Units;

const MATRIX: [[f64; 4]; 3] = [[1.0, 2.0, 0.0, -1.0], [0.5, -1.0, 1.5, 0.0], [0.0, 1.0, 1.0, 2.0]];
const OBSERVED: [f64; 3] = [3.0, -1.0, 2.0];
const ROUNDING: f64 = 1e-11;

/// The model f + `rest`, where f is the least-squares term of [`loss`].
fn least_squares(rest: &str) -> crate::lower::Problem {
    let rows = MATRIX.map(|row| row.map(|entry| entry.to_string()).join(", ")).join("; ");
    lowered(&format!(
        "var x[4] start [0.3, -0.5, 0.2, 0.4]\nminimize sum_squares([{rows}] * x - {OBSERVED:?}) / 2 {rest}"
    ))
}

fn loss(x: &[f64]) -> f64 {
    MATRIX.iter().zip(OBSERVED).map(|(row, observed)| 0.5 * (dot(row, x) - observed).powi(2)).sum()
}

fn norm1(x: &[f64]) -> f64 {
    x.iter().map(|x| x.abs()).sum()
}

/// The Moreau envelope of ‖z‖, which is Huber's function of it.
fn envelope(z: &[f64], step: f64) -> f64 {
    if norm(z) <= step { 0.5 * dot(z, z) / step } else { norm(z) - 0.5 * step }
}

fn with(constants: &[(&str, f64)]) -> Settings {
    let with = constants.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
    Settings { with, ..Settings::default() }
}

/// The states before and after each of the first iterations.
fn follow<M: Iteration, S>(mut method: M, settings: &Settings, state: impl Fn(&M) -> S) -> Vec<S> {
    let mut observer = Unwatched;
    let (mut run, mut states) = (Run::new(settings, &mut observer), vec![state(&method)]);
    for _ in 0..200 {
        method.step(&mut run);
        run.rounds += 1;
        states.push(state(&method));
    }
    states
}

/// Lemma 1 and the descent behind Theorem 1 of Sun and Sun.
#[test]
fn the_difference_of_envelopes_lies_between_two_values_of_the_objective_and_falls() {
    let (problem, settings) = (least_squares("+ norm1(x) - norm2(x)"), Settings::default());
    let parts = dme_gd::parts(&problem).unwrap();
    let method = dme_gd::Descent::new(&parts, None, &settings).unwrap();
    let (step, rate) = (method.iterates.step, method.rate());
    let states = follow(method, &settings, |method| (method.point().to_vec(), method.iterates.centre.clone()));
    let objective = |x: &[f64]| loss(x) + norm1(x) - norm(x);
    let mut upper = f64::INFINITY;
    for pair in states.windows(2) {
        let (z, x) = (&pair[0].1, &pair[1].0);
        let y: Vec<f64> = z.iter().map(|entry| entry * (1.0 - step / norm(z)).max(0.0)).collect();
        let smoothed = loss(x) + norm1(x) + 0.5 * distance(x, z).powi(2) / step - envelope(z, step);
        assert!(objective(x) <= smoothed + ROUNDING && smoothed <= objective(&y) + ROUNDING);
        assert!(smoothed <= upper + ROUNDING, "{smoothed} is above {upper}");
        upper = smoothed - 0.5 * rate * (distance(x, &y) / step).powi(2);
    }
    assert!(upper < objective(&states[0].0) - 1.0);
}

/// Lemma 2 of Sun and Sun.
#[test]
fn inexact_descent_lowers_its_potential_by_the_squares_of_its_moves() {
    let problem = least_squares("+ norm1(x) - norm2(x)");
    let parts = dme_igd::parts(&problem).unwrap();
    for beta in [0.3, 1.0, 1.9] {
        let settings = with(&[("beta", beta)]);
        let method = dme_igd::InexactDescent::new(&parts, None, &settings).unwrap();
        let (step, lipschitz) = (method.iterates.step, method.iterates.lipschitz);
        let states = follow(method, &settings, |method| (method.point().to_vec(), method.iterates.centre.clone()));
        let potential = |(x, z): &(Vec<f64>, Vec<f64>)| {
            loss(x) + norm1(x) + 0.5 * distance(x, z).powi(2) / step - envelope(z, step)
        };
        for pair in states.windows(2) {
            let least = 0.5 * (1.0 / step - lipschitz) * distance(&pair[0].0, &pair[1].0).powi(2)
                + (1.0 / beta - 0.5) / step * distance(&pair[0].1, &pair[1].1).powi(2);
            assert!(potential(&pair[0]) - potential(&pair[1]) >= least - ROUNDING);
        }
        assert!(potential(&states[200]) < potential(&states[0]) - 1.0);
    }
}

/// Lemma 6 of Sun and Sun.
#[test]
fn the_potential_of_lcdc_alm_falls() {
    let (problem, settings) = (least_squares("- norm2(x)\nsubject to sum(x) == 1"), with(&[("beta", 1.5)]));
    let parts = lcdc_alm::parts(&problem).unwrap();
    let method = lcdc_alm::LcdcAlm::new(&parts, None, &settings).unwrap();
    let (step, penalty, weight) = (method.iterates.step, method.penalty(), method.weights().0);
    let states = follow(method, &settings, |method| {
        (method.point().to_vec(), method.iterates.centre.clone(), method.multipliers[0])
    });
    let potentials: Vec<f64> = (states.windows(2))
        .map(|pair| {
            let ((x, z, multiplier), (x_before, z_before, _)) = (&pair[1], &pair[0]);
            let miss = x.iter().sum::<f64>() - 1.0;
            let augmented = loss(x) + multiplier * miss + 0.5 * penalty * miss * miss;
            let moves = distance(x, x_before).powi(2) + distance(z, z_before).powi(2);
            augmented + 0.5 * distance(x, z).powi(2) / step - envelope(z, step) + 0.5 * weight * moves
        })
        .collect();
    assert!(potentials.is_sorted_by(|earlier, later| *later <= earlier + ROUNDING), "{potentials:?}");
    assert!(potentials[199] < potentials[0] - 0.1);
}

/// Lemma 7 of Sun and Sun.
#[test]
fn the_potential_of_the_composite_method_rises_only_with_its_multiplier_and_its_error() {
    let problem = least_squares("- norm2(x)\nsubject to\nsum(x) == 1\nnorm1(x) <= 1.5");
    let (parts, settings) = (lcdc_alm_composite::parts(&problem).unwrap(), with(&[("beta", 0.5)]));
    let method = lcdc_alm_composite::CompositeLcdcAlm::new(&parts, None, &settings).unwrap();
    let (step, lipschitz, penalty) = (method.iterates.step, method.iterates.lipschitz, method.penalty());
    let states = follow(method, &settings, |method| {
        (method.point().to_vec(), method.iterates.centre.clone(), method.augmented.envelope.centre[0], method.error)
    });
    let potential = |(x, z, multiplier, _): &(Vec<f64>, Vec<f64>, f64, f64)| {
        let miss = x.iter().sum::<f64>() - 1.0;
        loss(x) - norm(x) + multiplier * miss + 0.5 * penalty * miss * miss + 0.5 * distance(x, z).powi(2) / step
    };
    for pair in states.windows(2) {
        let (before, after) = (&pair[0], &pair[1]);
        let least = 0.25 * (1.0 / step - 2.0 * lipschitz) * distance(&before.0, &after.0).powi(2)
            + distance(&before.1, &after.1).powi(2) / step
            - (after.2 - before.2).powi(2) / penalty
            - step * after.3 * after.3;
        assert!(norm1(&after.0) <= 1.5 + ROUNDING);
        assert!(potential(before) - potential(after) >= least - ROUNDING);
    }
    assert!(potential(&states[200]) < potential(&states[1]) - 0.1);
}

/// Lemma 2 of Pu, Sun and Zhang, with constants that meet (25) and (26), where L_f = 1/2 and K_h = L_h = 2.
#[test]
fn the_potential_of_splm_falls() {
    let (p, c, alpha, beta, cap) = (2.0, 0.02, 3e-4, 0.03, 2.0);
    let problem = lowered("var x >= -1, <= 1, start 0.6\nminimize -x^2 / 4\nsubject to x^2 <= 0.25");
    let settings = with(&[("p", p), ("c", c), ("alpha", alpha), ("beta", beta), ("B", cap)]);
    let ((split, part), units) = (splm::parts(&problem).unwrap(), Units::estimate(&problem));
    let method = splm::Splm::new((&problem, &units), (&split, &part), None, &settings).unwrap();
    let states = follow(method, &settings, |method| (method.x[0], method.y[0], method.z[0]));

    let lagrangian = |x: f64, y: f64, z: f64| -x * x / 4.0 + y * (x * x - 0.25) + 0.5 * p * (x - z).powi(2);
    let minimiser = |y: f64, z: f64| (p * z / (p - 0.5 + 2.0 * y)).clamp(-1.0, 1.0);
    let dual = |y: f64, z: f64| lagrangian(minimiser(y, z), y, z);
    // The dual is greatest where its minimiser is 1/2.
    let best = |z: f64| (p * z - 0.5 * (p - 0.5)).clamp(0.0, cap);
    let potential = |(x, y, z): (f64, f64, f64)| lagrangian(x, y, z) - 2.0 * dual(y, z) + 2.0 * dual(best(z), z);
    for pair in states.windows(2) {
        let ((x, y, z), (x_next, _, z_next)) = (pair[0], pair[1]);
        let ascent = (y + alpha * (minimiser(y, z).powi(2) - 0.25)).clamp(0.0, cap);
        let least = ((x - x_next).powi(2) / c + (y - ascent).powi(2) / alpha + p * (z - z_next).powi(2) / beta) / 8.0
            - 24.0 * p * beta * (minimiser(best(z), z) - minimiser(ascent, z)).powi(2);
        assert!(potential(pair[0]) - potential(pair[1]) >= least - ROUNDING);
    }

    // With a far smaller β, as in (31), the negative term is outweighed: this is Lemma 4.
    let settings = with(&[("p", p), ("c", c), ("alpha", alpha), ("beta", 1e-6), ("B", cap)]);
    let method = splm::Splm::new((&problem, &units), (&split, &part), None, &settings).unwrap();
    let potentials = follow(method, &settings, |method| potential((method.x[0], method.y[0], method.z[0])));
    assert!(potentials.is_sorted_by(|earlier, later| later < earlier), "{potentials:?}");
}
