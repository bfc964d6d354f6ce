//! The simplex engines and the crossover, against the interior-point engine on seeded programmes.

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
        let whole = Options::new().with("presolve", "off");
        let (pivoted, rounded) = (solve(&source, &whole), solve(&source, &whole.with("corners", "rounded")));
        assert_eq!(solve(&source, &Options::new()).status(), pivoted.status(), "{source}");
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
                  subject to x[1:5998] + x[2:5999] + x[3:6000] >= 1 + k * randn(5998, seed=3)";
    let mut model = Model::compile(source).unwrap();
    model.set("k", 0.0).unwrap().solve().unwrap();
    for k in [0.3, 0.31, 2.0] {
        let warm = model.set("k", k).unwrap().solve().unwrap();
        let cold = Model::compile(source).unwrap().set("k", k).unwrap().solve().unwrap();
        assert_eq!((warm.status(), warm.engines()), (Status::Optimal, &["simplex"][..]));
        assert!((warm.objective() - cold.objective()).abs() < 1e-12 * cold.objective());
    }
}

/// A flow on a random graph, with its rows and its arcs in odd units. By its seed it has an optimum, or none.
fn network(seed: usize) -> String {
    let (nodes, mut state) = (3 + seed % 9 * 4, seed as u64);
    let mut draw = |count: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % count
    };
    let (mut text, mut cost, mut rows) = (String::new(), String::from("0"), vec![String::from("0"); nodes]);
    for arc in 0..4 * nodes {
        let kinds = [">= 0, <= 3", ">= -2, <= 5", ">= 1, <= 2", ">= 0", "<= 4", ""];
        let (kind, tail, unit) = (draw(3 + seed % 4), arc % nodes, [1.0, 0.3, -7.0][draw(3)]);
        text += &format!("var x{arc} {}\n", kinds[kind]);
        cost += &format!(" + {} * x{arc}", draw(9) as f64 - if kind == 3 { 0.5 } else { 4.0 });
        rows[tail] += &format!(" + {unit} * x{arc}");
        rows[(tail + 1 + draw(nodes - 1)) % nodes] += &format!(" - {unit} * x{arc}");
    }
    text += &format!("minimize {cost}\nsubject to\n");
    for row in rows {
        let (relation, unit) = (["==", "==", "<=", ">="][draw(4)], [1.0, -1.0, 0.01][draw(3)]);
        text += &format!("{unit} * ({row} + {}) {relation} 0\n", draw(5) as f64 - 2.0);
    }
    text
}

#[test]
fn a_spanning_tree_and_interior_points_agree_on_every_network() {
    let mut seen = Vec::new();
    for source in (0..150).map(network) {
        let (pivoted, rounded) =
            (solve(&source, &Options::new()), solve(&source, &Options::new().with("corners", "rounded")));
        assert_eq!(pivoted.status(), rounded.status(), "{source}");
        if pivoted.status() == Status::Optimal {
            assert_eq!(pivoted.engines(), ["network-simplex"], "{source}");
            assert!((pivoted.objective() - rounded.objective()).abs() < 1e-8, "{source}");
        }
        seen.push(pivoted.status());
    }
    for status in [Status::Optimal, Status::Infeasible, Status::Unbounded] {
        assert!(seen.iter().filter(|&&other| other == status).count() >= 5, "{status:?}");
    }
}

#[test]
fn transport_on_a_line_keeps_its_order_and_gains_make_it_no_network() {
    let source = "param gain\nparam a = linspace(0, 1, 40)\nvar T[40, 40] >= 0\n\
                  minimize dot((a * ones(1, 40) - ones(40, 1) * a' - 0.25) .^ 2, T)\n\
                  subject to\n sum(T, dims=1) == 1\n sum(T .* (1 + gain * eye(40)), dims=2) >= 1";
    let mut model = Model::compile(source).unwrap();
    let plain = model.set("gain", 0.0).unwrap().solve().unwrap();
    assert_eq!(plain.engines(), ["network-simplex"]);
    assert!((plain.objective() - 40.0 / 16.0).abs() < 1e-12);
    let gained = model.set("gain", 0.5).unwrap().solve().unwrap();
    assert_eq!((gained.status(), gained.engines().contains(&"network-simplex")), (Status::Optimal, false));
}
