//! Models that are solved while their parameters are still being estimated.

use optc::{Model, Options, Status};

use crate::support::assert_near;

/// The learner's answer is the median of each row, [2, 5], and the model projects [0, 0] on `dot(theta, x) >= 29`.
const MEDIANS: &str = "\
learn
    var theta[2] >= 0
    minimize norm1(theta[1] - [1, 2, 9]) + norm1(theta[2] - [4, 5, 7])
end
var x[2]
minimize sum_squares(x) / 2
subject to reach: dot(theta, x) >= 29
";

#[test]
fn the_model_ends_at_the_learners_answer() {
    for method in ["auto", "misspecified-al", "ial"] {
        let solution = Model::compile(MEDIANS).unwrap().solve_with(&Options::new().method(method)).unwrap();
        assert_eq!(solution.status(), Status::Optimal, "{solution}");
        assert_eq!(solution.variables().map(|(name, _)| name).collect::<Vec<_>>(), ["theta", "x"]);
        assert_near(solution.vector("theta").unwrap().as_slice(), &[2.0, 5.0], 1e-5);
        assert_near(solution.vector("x").unwrap().as_slice(), &[2.0, 5.0], 1e-4);
        assert_near(&solution.dual("reach").unwrap().value.entries(), &[1.0], 1e-4);
    }
}

#[test]
fn steps_advance_both_and_claim_nothing_early() {
    let (mut model, options) = (Model::compile(MEDIANS).unwrap(), Options::new());
    let mut steps = std::iter::repeat_with(|| model.step(&options).unwrap()).take(200);
    assert_eq!(steps.next().unwrap().status(), Status::IterationLimit);
    let first_optimal = steps.find(|step| step.status() == Status::Optimal).unwrap();
    assert_near(first_optimal.vector("theta").unwrap().as_slice(), &[2.0, 5.0], 1e-5);
    assert_near(first_optimal.vector("x").unwrap().as_slice(), &[2.0, 5.0], 1e-4);
}

#[test]
fn an_infeasible_learner_is_reported_at_its_own_lines() {
    let source = "learn\nvar t\nminimize t^2\nsubject to\nlow: t >= 2\nhigh: t <= 1\nend\nvar x\nminimize (x - t)^2";
    let solution = Model::compile(source).unwrap().solve().unwrap();
    assert_eq!(solution.status(), Status::Infeasible);
    assert_eq!(solution.conflict().iter().map(|clash| clash.location.line).collect::<Vec<_>>(), [5, 6]);
}

#[test]
fn infeasibility_at_an_early_estimate_is_not_the_answer() {
    let source = "learn\nvar t\nminimize norm2([t, 1])\nsubject to exp(-t) <= exp(-3)\nend
        var x\nminimize x\nsubject to\nx >= 2.999\nx <= t";
    let solution = Model::compile(source).unwrap().solve().unwrap();
    assert_eq!(solution.status(), Status::Optimal, "{solution}");
    assert_near(&[solution.scalar("t").unwrap(), solution.scalar("x").unwrap()], &[3.0, 2.999], 1e-4);
}

#[test]
fn a_stream_of_estimates_is_followed_with_no_new_code() {
    let mut model =
        Model::compile("param theta[2]\nvar x[2]\nminimize sum_squares(x) + norm1(x)\nsubject to dot(theta, x) >= 29")
            .unwrap();
    let mut compiled = Vec::new();
    let steps = (0..60).map(|round| {
        let error = 0.5f64.powi(round);
        let step = model.set("theta", [2.0 + error, 5.0 - error]).unwrap().step(&Options::new()).unwrap();
        compiled.push(model.kernels_compiled());
        assert!(step.rounds() <= 1);
        step
    });
    let last = steps.collect::<Vec<_>>().pop().unwrap();
    // 2x + 1 = λθ and θ·x = 29.
    let multiplier = 65.0 / 29.0;
    assert_near(last.vector("x").unwrap().as_slice(), &[2.0, 5.0].map(|theta| (multiplier * theta - 1.0) / 2.0), 1e-4);
    assert_eq!(compiled[0], compiled[59]);
}
