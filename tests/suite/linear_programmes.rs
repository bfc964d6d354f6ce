//! The simplex engine and the crossover, against the interior-point engine on seeded programmes.

use optc::{Model, Options, Solution, Status};

/// Whole numbers make it degenerate. By its seed it has an optimum, no feasible point or no floor.
fn programme(seed: usize) -> String {
    let (m, n) = (3 + seed % 7 * 4, 4 + seed % 5 * 7);
    let draw = |shape: String, k: usize| format!("round(0.6 * randn({shape}, seed={}))", 10 * seed + k);
    let (a, c) = (draw(format!("{m}, {n}"), 0), draw(n.to_string(), 1));
    let (known, slack) = (draw(n.to_string(), 2), draw(m.to_string(), 3));
    let bounds = [">= 0", ">= 0, <= 4", "", "<= 4"][seed % 4];
    let slack = if seed.is_multiple_of(3) { slack } else { format!("abs({slack})") };
    format!(
        "param A = {a}\nparam p = abs({known})\nparam s = {slack}\nvar x[{n}] {bounds}\nminimize dot({c}, x)\n\
         subject to\n A[1:2, :] * x == A[1:2, :] * p\n A * x <= A * p + s\n dot(A[3, :], x) >= -20"
    )
}

fn solve(source: &str, options: &Options) -> Solution {
    Model::compile(source).unwrap().solve_with(options).unwrap()
}

#[test]
fn pivots_and_interior_points_agree_on_every_verdict() {
    let mut seen = Vec::new();
    for source in (0..120).map(programme) {
        let (pivoted, rounded) =
            (solve(&source, &Options::new()), solve(&source, &Options::new().with("corners", "rounded")));
        assert_eq!(pivoted.status(), rounded.status(), "{source}");
        assert_eq!(pivoted.engines(), ["simplex"], "{source}");
        if pivoted.status() == Status::Optimal {
            assert!((pivoted.objective() - rounded.objective()).abs() < 1e-9, "{source}");
            assert_eq!(rounded.engines(), ["interior-point", "simplex"], "{source}");
        }
        seen.push(pivoted.status());
    }
    for status in [Status::Optimal, Status::Infeasible, Status::Unbounded] {
        assert!(seen.iter().filter(|&&other| other == status).count() >= 5, "{status:?}");
    }
}

#[test]
fn a_crossover_makes_an_assignment_whole() {
    let source = "var X[30, 30] >= 0\nminimize dot(round(randn(30, 30, seed=1)), X)\n\
                  subject to\n sum(X, dims=1) == 1\n sum(X, dims=2) == 1\nreport spread = sum(X .* (1 - X))";
    for options in [Options::new(), Options::new().with("corners", "rounded")] {
        assert_eq!(solve(source, &options).scalar("spread").unwrap(), 0.0);
    }
}

#[test]
fn pivots_from_the_last_answer_find_what_a_cold_solve_does() {
    let source = "param k\nvar x[6000] >= 0\nminimize dot(abs(randn(6000, seed=1)) + k, x)\n\
                  subject to x[1:5999] + x[2:6000] >= 1 + k * randn(5999, seed=3)";
    let mut model = Model::compile(source).unwrap();
    for k in [0.0, 0.3, 0.31, 2.0] {
        let warm = model.set("k", k).unwrap().solve().unwrap();
        let cold = Model::compile(source).unwrap().set("k", k).unwrap().solve().unwrap();
        assert_eq!((warm.status(), warm.engines()), (Status::Optimal, &["simplex"][..]));
        assert!((warm.objective() - cold.objective()).abs() < 1e-12 * cold.objective());
    }
}
