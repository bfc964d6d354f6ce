//! The time limit and the interrupt flag, before a solve's first round.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use optc::{Model, Options, Status};
use rayon::prelude::*;

/// A model whose products would take minutes, unless `n` is made small.
fn slow() -> String {
    let power = ["A"; 200].join(" * ");
    format!("param n = 3000\nparam A = randn(n, n, seed=1) / (2 * sqrt(n))\nvar x\nminimize (x - 1 - sum({power}))^2\n")
}

#[test]
fn compiling_is_cut_short_and_the_model_stays_usable() {
    let raised = Options::new().interrupt(Arc::new(AtomicBool::new(true)));
    for (statement, options, status) in [
        ("", Options::new().time_limit(Duration::ZERO), Status::TimeLimit),
        ("option time_limit = 0", Options::new(), Status::TimeLimit),
        ("", raised, Status::Interrupted),
    ] {
        let mut model = Model::compile(&(slow() + statement)).unwrap();
        let solution = model.solve_with(&options).unwrap();
        assert_eq!((solution.status(), solution.variables().count()), (status, 0));
        let solution = model.set("n", 20.0).unwrap().solve_with(&Options::new().time_limit(Duration::MAX)).unwrap();
        assert!((solution.scalar("x").unwrap() - 1.0).abs() < 1e-5);
    }
}

#[test]
fn one_solves_limit_does_not_stop_its_neighbours_in_a_pool() {
    let solve = |case: usize| {
        let (size, limit) = if case.is_multiple_of(4) { (3000.0, Duration::ZERO) } else { (20.0, Duration::MAX) };
        let mut model = Model::compile(&slow()).unwrap();
        model.set("n", size).unwrap().solve_with(&Options::new().time_limit(limit)).unwrap().status()
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    let statuses: Vec<_> = pool.install(|| (0..8).into_par_iter().map(solve).collect());
    assert_eq!(statuses, [Status::TimeLimit, Status::Optimal, Status::Optimal, Status::Optimal].repeat(2));
}

#[cfg(feature = "cli")]
#[test]
fn the_command_says_that_there_is_no_point_and_keeps_a_saved_start() {
    let folder = crate::support::Folder::with_model(&slow());
    folder.run("run model.opt --set n=20 --out out").exits(0);
    let saved = folder.read("out/result.json");
    folder.run("run model.opt --time-limit 0 --warm-start out --out out").exits(4);
    assert_eq!(folder.read("out/result.json"), saved);

    let ran = folder.run("run model.opt --time-limit 0 --out out --report page.html --json").exits(4);
    assert!(ran.json()["status"] == "time_limit" && ran.json()["objective"].is_null(), "{ran:?}");
    assert!(folder.read("out/result.json") == ran.stdout && !folder.path("out/variables/x.csv").exists());
}
