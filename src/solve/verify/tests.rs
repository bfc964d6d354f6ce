//! Right proposals are worked out by hand, and then spoilt in one way at a time.

use super::{Proposal, Verdict, Verifier};
use crate::lower::Problem;
use crate::solve::Status;
use crate::solve::testing::problem;

const TOLERANCE: f64 = 1e-6;

/// A proposal with the slopes of the kinked atoms' rows, and then of the model's constraints, in order.
fn proposal(problem: &Problem, point: &[f64], duals: &[f64]) -> Proposal {
    let mut proposal = Proposal::at(problem, point.to_vec());
    let rows: Vec<usize> =
        problem.rows_of(|block| block.is_kinked()).chain(problem.constraint_rows().flatten()).collect();
    assert_eq!(rows.len(), duals.len());
    rows.into_iter().zip(duals).for_each(|(row, &slope)| proposal.duals[row] = slope);
    proposal
}

fn optimum(source: &str, point: &[f64], duals: &[f64]) -> Verdict {
    let problem = problem(source);
    Verifier::new(&problem, TOLERANCE).optimum(&mut proposal(&problem, point, duals))
}

fn is_farkas(source: &str, point: &[f64], duals: &[f64]) -> bool {
    let problem = problem(source);
    let found = Verifier::new(&problem, TOLERANCE).farkas(&mut proposal(&problem, point, duals));
    found.is_ok_and(|certificate| certificate.status() == Status::Infeasible)
}

fn is_ray(source: &str, point: &[f64], direction: &[f64]) -> bool {
    let problem = problem(source);
    let found = Verifier::new(&problem, TOLERANCE).ray(&mut Proposal::at(&problem, point.to_vec()), direction);
    found.is_some_and(|certificate| certificate.status() == Status::Unbounded)
}

/// Each copy of a list with one entry moved up or down.
fn spoilt(entries: &[f64], by: f64) -> impl Iterator<Item = Vec<f64>> {
    (0..2 * entries.len()).map(move |k| {
        let mut copy = entries.to_vec();
        copy[k / 2] += if k % 2 == 0 { by } else { -by };
        copy
    })
}

#[test]
fn an_optimum_fails_once_any_of_its_numbers_is_spoilt() {
    let table: [(&str, &[f64], &[f64]); 5] = [
        ("var x[2]; maximize 3 * x[1] + 2 * x[2]; s.t. x[1] + x[2] <= 4; x[1] - x[2] <= 2", &[3.0, 1.0], &[2.5, 0.5]),
        ("var x[2]; minimize sum_squares(x - [3, 0.2]) / 2 + norm1(x); s.t. x[1] <= 1", &[1.0, 0.0], &[1.0, 0.2, 1.0]),
        (
            "var x[3]; minimize 2 * x[1] + x[2] + 2 * x[3]; s.t. norm2(x) <= 3",
            &[-2.0, -1.0, -2.0],
            &[-2.0 / 3.0, -1.0 / 3.0, -2.0 / 3.0, 3.0],
        ),
        ("var x; minimize x; s.t. exp(-x) <= 1", &[0.0], &[1.0]),
        ("var x[2]; minimize x[1] + x[2]; s.t. x[1] * x[2] == 4", &[2.0, 2.0], &[-0.5]),
    ];
    for (source, point, duals) in table {
        let right = optimum(source, point, duals);
        let status = if source.contains("* x[2] ==") { Status::Stationary } else { Status::Optimal };
        assert_eq!(right.certificate.map(|certificate| certificate.status()), Some(status), "{source}: {right:?}");
        spoilt(point, 1e-3)
            .for_each(|point| assert!(!optimum(source, &point, duals).passes(), "{source} at {point:?}"));
        // A subgradient that leaves its set is put back, and a bound's multiplier is made up, which may undo the damage.
        let problem = problem(source);
        let intact = proposal(&problem, point, duals).duals;
        for duals in spoilt(duals, 1e-3) {
            let mut proposal = proposal(&problem, point, &duals);
            let passes = Verifier::new(&problem, TOLERANCE).optimum(&mut proposal).passes();
            let is_mended =
                || problem.constraint_rows().flatten().all(|row| (proposal.duals[row] - intact[row]).abs() < 1e-12);
            let is_on_bound = source.contains("x[1] <= 1");
            assert!(!passes || is_on_bound && (is_mended() || duals[0] < 1.0), "{source} with {duals:?}");
        }
    }
}

#[test]
fn slopes_outside_their_sets_prove_nothing() {
    assert!(!optimum("var x; minimize abs(x) - 2 * x", &[0.0], &[2.0]).passes());
    assert!(!optimum("var x; var y; minimize x - y; s.t. x - y <= 1", &[1.0, 0.0], &[-1.0]).passes());
    let source = "var x; minimize x; s.t. [1, x;x, 1] >> 0";
    assert!(optimum(source, &[-1.0], &[-0.5, -0.5, -0.5, -0.5]).passes());
    assert!(!optimum(source, &[0.0], &[0.0, -0.5, -0.5, 0.0]).passes());
}

#[test]
fn large_terms_excuse_only_their_rounding() {
    let source = "var t[2]; s.t. t[2] - t[1] >= 3";
    assert!(optimum(source, &[1.7e9, 1.7e9 + 3.0], &[0.0]).passes());
    assert!(!optimum(source, &[1.7e9, 1.7e9 + 2.999], &[0.0]).passes());
    assert!(!optimum(source, &[1e17, 1e17], &[0.0]).passes());
    assert!(!optimum("var x; var y; s.t. [1e10, y;y, x] >> 0", &[-1e-3, 0.0], &[0.0; 4]).passes());
}

#[test]
fn a_small_cap_that_is_broken_shows_in_the_residual() {
    let verdict = optimum("var x[2]; maximize sum(x); s.t. sum_squares(x) <= 1e-12", &[3e-6, 3e-6], &[0.0]);
    assert!(verdict.residuals.feasibility > 0.5, "{verdict:?}");

    // Where nothing else is wrong, the point that passes is one that has been moved under the cap.
    let problem = problem("var x[2]; s.t. sum_squares(x) <= 1e-12");
    let mut proposal = proposal(&problem, &[3e-6, 3e-6], &[0.0]);
    assert!(Verifier::new(&problem, TOLERANCE).optimum(&mut proposal).passes());
    assert!(proposal.point.iter().map(|x| x * x).sum::<f64>() <= 1.00001e-12);
}

#[test]
fn multipliers_that_cancel_hide_no_slope() {
    let twins = "var x[2] >= 1; maximize sum(log(x)); s.t. x[2] - x[1] >= 0; x[2] - x[1] <= 0; sum(x) <= 2e12";
    for size in [0.0, 1.0, 1e7] {
        let verdict = optimum(twins, &[1e9, 1e9], &[-size, size, 0.0]);
        assert!(!verdict.passes() && verdict.bound.is_none_or(|bound| bound <= -2.0 * 1e12f64.ln()), "{verdict:?}");
    }
    assert!(optimum(twins, &[1e12, 1e12], &[0.0, 0.0, 1e-12]).passes());
}

#[test]
fn a_light_multiplier_that_nothing_opposes_is_traced_to_its_source() {
    let source = "var x; var t; var y; minimize (y - 1)^2 - 1e-9 * t; s.t. t - x <= 0; y >= 11";
    assert!(!optimum(source, &[1.0, 1.0, 11.0], &[1e-9, -20.0]).passes());
    let noise = "var x; var y; minimize (y - 1)^2; s.t. y - x <= 0; y >= 11";
    assert!(optimum(noise, &[20.0, 11.0], &[1e-12, -20.0]).passes());
}

#[test]
fn noise_in_a_vanished_row_is_taken_out_but_a_conflict_is_not() {
    let chain = |end: &str| format!("var w[60]; s.t. w[1] == 1; w[2:60] - 0.5 * w[1:59] == 0{end}");
    let noisy: Vec<f64> = (0..60).map(|k| 0.5f64.powi(k) + 1e-14 * f64::from(k).sin()).collect();
    let problem = problem(&chain(""));
    let mut proposal = Proposal::at(&problem, noisy.clone());
    assert!(Verifier::new(&problem, TOLERANCE).optimum(&mut proposal).passes());
    assert!((proposal.point[59] / 0.5f64.powi(59) - 1.0).abs() < 1e-4, "{}", proposal.point[59]);
    assert!(!optimum(&chain("; w[60] + w[59] <= 0"), &noisy, &[0.0; 61]).passes());
    assert!(optimum("var x[2]; var y; s.t. norm2(x) + x[1] <= 0; y == 1", &[1e-12, -1e-12, 1.0], &[0.0; 4]).passes());
}

#[test]
fn a_slight_slope_is_worth_the_room_that_it_has() {
    let source = |most: f64| format!("var x >= 0, <= {most}; var y; minimize x - (1 + 1e-7) * y; s.t. y - x <= 1");
    let [near, far] = [1.0, 1e9].map(|most| optimum(&source(most), &[0.0, 1.0], &[1.0 + 1e-7]));
    assert!(near.passes() && !far.passes());
    assert!(far.bound.is_some_and(|bound| (-101.001..=-101.0).contains(&bound)), "{far:?}");
    assert!(!optimum("var x; minimize (x / 1e9 - 1)^2", &[0.0], &[]).passes());
}

#[test]
fn the_bound_holds_for_any_proposal() {
    // The optimum is 1.5, at x = (1, 0).
    let source = "var x[2] >= -2, <= 2; minimize sum_squares(x - [2, 0]) / 2 + norm1(x); s.t. x[1] + x[2] <= 1";
    for k in 0..200 {
        let wave = |phase: f64| 2.0 * (f64::from(k) * phase).sin();
        let verdict = optimum(source, &[wave(1.0), wave(2.3)], &[wave(3.7), wave(5.1), wave(0.6)]);
        assert!(verdict.bound.is_some_and(|bound| bound <= 1.5), "{verdict:?}");
    }
    assert_eq!(optimum("var x; minimize abs(x - 1)", &[0.0], &[-1.0]).bound, None);
}

#[test]
fn a_tangent_away_from_the_point_is_charged_for() {
    let problem = problem("var x; minimize (x - 1)^2");
    let passes = |x: f64| {
        let mut proposal = Proposal { tangents: vec![0.0; problem.rows()], ..Proposal::at(&problem, vec![x]) };
        Verifier::new(&problem, TOLERANCE).optimum(&mut proposal).passes()
    };
    assert!(passes(1.0 + 1e-6) && !passes(1.01));
}

#[test]
fn a_farkas_vector_fails_once_any_component_is_spoilt() {
    let table: [(&str, &[f64], &[f64]); 3] = [
        ("var x[3]; s.t. x[1] - x[2] <= 0; x[2] - x[3] <= -1; x[3] - x[1] <= 0", &[0.0; 3], &[1.0, 1.0, 1.0]),
        ("var x[2]; s.t. sum_squares(x) <= 1; x[1] + x[2] >= 2", &[1.0, 1.0], &[1.0, -2.0]),
        ("var x[2]; s.t. norm1(x) <= 1; x[1] + 0.5 * x[2] >= 2", &[0.0, 0.0], &[1.0, 0.5, 1.0, -1.0]),
    ];
    for (source, point, duals) in table {
        assert!(is_farkas(source, point, duals), "{source}");
        let inside = spoilt(duals, 1e-7).filter(|spoilt| !source.contains("norm1") || spoilt[0] <= 1.0);
        inside.for_each(|duals| assert!(!is_farkas(source, point, &duals), "{source} with {duals:?}"));
    }
    assert!(!is_farkas("var x[2]; s.t. x[1] - x[2] <= 0; x[2] - x[1] <= 0", &[0.0; 2], &[1.0, 1.0]));
}

#[test]
fn the_near_certificate_of_a_doubling_chain_fails_in_its_last_column() {
    let duals: Vec<f64> = (0..60).map(|k| -(0.5f64.powi(k))).collect();
    assert!(!is_farkas("var x[60]; s.t. x[1] == 1; x[2:60] - 2 * x[1:59] == 0", &[0.0; 60], &duals));
    let capped = "var x[60]; s.t. x[1] == 1; x[2:60] - 2 * x[1:59] == 0; x[60] <= 1";
    assert!(is_farkas(capped, &[0.0; 60], &[&duals[..], &[-duals[59]]].concat()));
}

#[test]
fn a_ray_fails_once_any_component_is_spoilt() {
    let source = "var x[3]; minimize (x[1] - x[2])^2 + exp(-x[1]) - x[3]; s.t. x[3] - 2 * x[1] == 0";
    assert!(is_ray(source, &[0.0; 3], &[1.0, 1.0, 2.0]));
    spoilt(&[1.0, 1.0, 2.0], 1e-8)
        .for_each(|direction| assert!(!is_ray(source, &[0.0; 3], &direction), "{direction:?}"));
    assert!(!is_ray(source, &[0.0, 0.0, 1.0], &[1.0, 1.0, 2.0]), "the start is not feasible");
}

#[test]
fn a_ray_is_judged_by_recession_and_stopped_by_any_bound() {
    assert!(is_ray("var x; minimize huber(x, 1) - 1.001 * x", &[0.0], &[1.0]));
    for source in [
        "var x; minimize huber(x, 1) - 0.999 * x",
        "var x <= 1e300; minimize -x",
        "var x; minimize 1e-30 * x^2 - x",
        "var x; minimize exp(x - 1e6) - x",
        "var x; maximize log(x + 1)",
        "var x; minimize -x; s.t. [1, x;x, 1e20] >> 0",
    ] {
        assert!(!is_ray(source, &[0.0], &[1.0]), "{source}");
    }
}
