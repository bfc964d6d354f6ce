//! Whole numbers and `card`, against enumeration and against answers known by other means.

use std::ops::ControlFlow;

use optc::{Model, Options, Solution, Status};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::assert_near;

fn solve(source: &str) -> Solution {
    Model::compile(source).unwrap().solve_with(&Options::new().gap(0.0)).unwrap_or_else(|it| panic!("{it}\n{source}"))
}

fn refusal(source: &str, options: &Options) -> String {
    Model::compile(source).and_then(|mut model| model.solve_with(options)).unwrap_err().to_string()
}

fn has_note(solution: &Solution, part: &str) -> bool {
    solution.notes().iter().any(|note| note.contains(part))
}

#[track_caller]
fn assert_best(source: &str, best: f64) -> Solution {
    let found = solve(source);
    if best.is_infinite() {
        assert_eq!(found.status(), Status::Infeasible, "{source}");
        return found;
    }
    let (slack, objective) = (2e-5 * (1.0 + best.abs()), found.objective());
    assert_eq!(found.status(), Status::Optimal, "{source}");
    assert!((objective - best).abs() <= slack, "{objective}, not {best}\n{source}");
    assert!(
        found.bound().is_some_and(|bound| (bound - best).abs() <= slack),
        "{:?}, not {best}\n{source}",
        found.bound()
    );
    found
}

/// The least objective of the continuous models that have each pattern of so many bits as their parameter `z`.
fn enumerate(source: &str, bits: usize, most_set: u32) -> f64 {
    let patterns = (0..1u32 << bits).filter(|pattern| pattern.count_ones() <= most_set);
    let values = patterns.map(|pattern| {
        let z: Vec<u32> = (0..bits).map(|bit| pattern >> bit & 1).collect();
        let found = solve(&format!("param z = {z:?}\n{source}"));
        assert!(matches!(found.status(), Status::Optimal | Status::Infeasible), "{z:?}\n{source}");
        found.objective()
    });
    values.fold(f64::INFINITY, f64::min)
}

#[test]
fn pure_integer_programmes_agree_with_enumeration() {
    for seed in 0..300 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (n, values) = if seed % 2 == 0 { (12, 2usize) } else { (6, 4) };
        let mut row = |least: i32| Vec::from_iter((0..n).map(|_| f64::from(random.random_range(least..20))));
        let (cost, rows) = (row(-25), [row(0), row(-8), row(-8)]);
        let sides = rows.each_ref().map(|row| (0.4 * (values - 1) as f64 * row.iter().sum::<f64>()).round());
        let (is_equality, scale, price) =
            (seed % 3 == 0, [1.0, 1e-5, 0.37, 1e6][seed as usize / 2 % 4], [1.0, 0.731][seed as usize / 8 % 2]);
        let points =
            (0..values.pow(n)).map(|code| Vec::from_iter((0..n).map(|k| (code / values.pow(k) % values) as f64)));
        let dot = |a: &[f64], x: &[f64]| a.iter().zip(x).map(|(a, x)| a * x).sum::<f64>();
        let feasible = points
            .filter(|x| (0..3).all(|i| dot(&rows[i], x) <= sides[i]) && (!is_equality || dot(&rows[1], x) == sides[1]));
        let best = feasible.map(|x| price * dot(&cost, &x)).fold(f64::INFINITY, f64::min);
        let mut source =
            format!("var x[{n}] integer, >= 0, <= {}\nminimize {price} * dot({cost:?}, x)\nsubject to\n", values - 1);
        for (i, row) in rows.iter().enumerate() {
            let relation = if is_equality && i == 1 { "==" } else { "<=" };
            source += &format!("    dot({scale} * {row:?}, x) {relation} {scale} * {}\n", sides[i]);
        }
        let found = assert_best(&source, best);
        assert!(best.is_infinite() || found.value("x").unwrap().to_vector().iter().all(|x| x.fract() == 0.0));
    }
}

const LOSSES: [&str; 8] = [
    "sum(A * y)",
    "norm1(A * y - b)",
    "sum_squares(A * y - b)",
    "sum_squares(y - 2)",
    "norm2(A * y - b)",
    "logsumexp(b - A * y) + sum(huber(y - 1, 0.5))",
    "max(abs(A * y - b)) - sum(log(y + 4))",
    "lambda_max(diag(b - A * y) + ones(6, 6))",
];

#[test]
fn switches_with_big_ms_and_odd_units_agree_with_enumeration() {
    for seed in 0..48 {
        let (big, unit, loss) = ([4.0, 1e4, 1e9][seed % 3], [1.0, 1e-5, 1e5][seed / 16], LOSSES[seed % 8]);
        let model = |unit: f64, big: f64, top: &str| {
            format!(
                "param A = randn(6, 4, seed={seed})\nparam b = 2 * randn(6, seed={seed} + 100)\nvar x[4] >= 0\nlet y = x / {unit}
                minimize {loss} + dot(2 * rand(4, seed={seed} + 200), z)
                subject to\n    x <= {big} * {unit} * z\n    {top}\n    dot(1 + rand(4, seed={seed}), y) >= 5"
            )
        };
        // A cone hides the true bound from presolve.
        let top = if seed % 2 == 0 { "y <= 4" } else { "norm2(y) <= 4" };
        let best = enumerate(&model(1.0, 4.0, top), 4, 4);
        assert_best(&format!("var z[4] binary\n{}", model(unit, big, top)), best);
    }
}

#[test]
fn counts_agree_with_enumeration() {
    for seed in 0..32 {
        let (loss, counted) = (LOSSES[1 + seed % 7], ["y", "y - 0.5 * y[[2, 3, 4, 1]] - 0.25"][seed / 16]);
        let bounds = if seed % 2 == 0 || loss.contains("log") || loss.contains("lambda") { ">= -3, <= 3" } else { "" };
        let head =
            format!("param A = randn(6, 4, seed={seed})\nparam b = 2 * randn(6, seed={seed} + 100)\nvar y[4] {bounds}");
        let (most, price) = if seed % 4 < 2 { (2, 0.0) } else { (4, 0.7) };
        let fixed = format!("{head}\nminimize {loss} + {price} * sum(z)\nsubject to (1 - z) .* ({counted}) == 0");
        let source =
            format!("{head}\nminimize {loss} + {price} * card({counted})\nsubject to card({counted}) <= {most}");
        let found = assert_best(&source, enumerate(&fixed, 4, most));
        let nonzero = found.value("y").unwrap().to_vector().iter().filter(|&&y| y != 0.0).count();
        assert!(counted != "y" || nonzero <= most as usize, "{source}");
    }
}

#[test]
fn a_count_is_exact_in_a_report_and_refused_where_more_is_better() {
    let found = solve(
        "var x[3]\nminimize sum_squares(x - [3, 1, 0])\nsubject to card(x) <= 1\nreport n = card(x) + card([0, 2])",
    );
    assert_near(&found.value("x").unwrap().entries(), &[3.0, 0.0, 0.0], 1e-6);
    assert_eq!(found.scalar("n").unwrap(), 2.0);
    for (rest, part) in [
        ("minimize sum(x)\nsubject to card(x) >= 1", "from above"),
        ("minimize sum(x)\nsubject to card(x) == 1", "from above"),
        ("maximize card(x)", "from above"),
        ("minimize card(x.^2 - 1)", "affine"),
        ("minimize norm(x, 0)", "card(x)"),
    ] {
        assert!(refusal(&format!("var x[2] >= 0, <= 1\n{rest}"), &Options::new()).contains(part), "{rest}");
    }
}

#[test]
fn infeasible_says_what_is_at_fault() {
    let parity = solve("var a integer\nvar b integer\nminimize 0\nsubject to 2 * a - 4 * b == 1");
    let ring = solve("var x[2] integer\nminimize sum(x)\nsubject to norm2(x - 0.5) <= 0.6");
    for found in [parity, ring] {
        assert!(found.status() == Status::Infeasible && has_note(&found, "choices are at fault"), "{found}");
    }
    let relaxed = solve("var x[2] binary\nminimize sum(x)\nsubject to need: sum(x) >= 3");
    assert!(relaxed.status() == Status::Infeasible && relaxed.conflict().iter().any(|clash| clash.name == "need"));
}

#[test]
fn unbounded_needs_a_ray_through_feasible_points() {
    assert_eq!(solve("var n[2] integer\nmaximize n[1]\nsubject to 2 * n[1] == 3 * n[2]").status(), Status::Unbounded);
    assert_eq!(solve("var z binary\nvar x\nminimize x + z\nsubject to z >= 0.5").status(), Status::Unbounded);
    assert_best("var x[2]\nminimize -x[1]\nsubject to\n    card(x) <= 1\n    x[1] <= x[2] + 1", -1.0);
}

const KNAPSACK: &str = "var z[30] binary\nparam W = 1 + rand(4, 30, seed=1)
maximize dot(sum(W, dims=1) + rand(30, seed=2), z)\nsubject to W * z <= 16";

#[test]
fn a_limit_gives_the_incumbent_with_a_true_bound() {
    let best = solve(KNAPSACK).objective();
    let limited = Model::compile(KNAPSACK).unwrap().solve_with(&Options::new().max_rounds(5)).unwrap();
    let stop =
        |progress: &optc::Progress| if progress.round < 5 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
    let stopped = Model::compile(KNAPSACK).unwrap().solve_watching(&Options::new(), stop).unwrap();
    for (found, status) in [(limited, Status::IterationLimit), (stopped, Status::Interrupted)] {
        assert_eq!(found.status(), status);
        assert!(
            found.objective() > 0.0 && found.objective() <= best + 1e-9 && best <= found.bound().unwrap(),
            "{found}"
        );
    }
    let loose = Model::compile(KNAPSACK).unwrap().solve_with(&Options::new().gap(0.05)).unwrap();
    assert!(
        loose.status() == Status::Optimal && (best..=1.05001 * loose.objective()).contains(&loose.bound().unwrap())
    );
}

#[test]
fn an_earlier_answer_is_the_first_incumbent() {
    let mut model = Model::compile(KNAPSACK).unwrap();
    let best = model.solve().unwrap().objective();
    assert_near(&[model.solve_with(&Options::new().max_rounds(1)).unwrap().objective()], &[best], 1e-12);
}

#[test]
fn duals_and_derivatives_have_the_choices_fixed() {
    let found = solve("param d = 2.3\nvar n integer\nvar x\nminimize n + 2 * x^2\nsubject to need: n + x == d");
    assert_near(
        &[found.scalar("n").unwrap(), found.dual("need").unwrap().value.to_vector()[0].abs()],
        &[2.0, 1.2],
        1e-6,
    );
    let moves = found.forward([("d", 1.0)]).unwrap();
    assert_near(&["n", "x"].map(|name| moves.value(name).unwrap().to_vector()[0]), &[0.0, 1.0], 1e-6);
    let sparse = solve("param y = [3, 1]\nvar x[2]\nminimize sum_squares(x - y)\nsubject to card(x) <= 1");
    assert_near(&sparse.forward([("y", 1.0)]).unwrap().value("x").unwrap().entries(), &[1.0, 0.0], 1e-4);
    assert!(has_note(&found, "choices fixed"));
}

#[test]
fn a_nonconvex_model_is_at_best_stationary() {
    let source = "var n integer, >= 0, <= 4\nvar x >= 0, <= 3, start 1\nminimize (n * x - 5)^2 + (n - 2.2)^2";
    let found = solve(source);
    assert_eq!((found.status(), found.bound(), found.scalar("n").unwrap()), (Status::Stationary, None, 2.0));
    let proved = Model::compile(source).unwrap().solve_with(&Options::new().globally(true)).unwrap();
    assert_eq!((proved.status(), proved.scalar("n").unwrap()), (Status::Optimal, 2.0));
}

#[test]
fn a_far_optimum_needs_no_bounds() {
    assert_eq!(solve("var n integer\nminimize (n - 123456789.4)^2").scalar("n").unwrap(), 123456789.0);
}

#[test]
fn a_whole_variable_is_not_substituted_away() {
    let found = solve("var n integer\nvar x >= 1.2, <= 3\nminimize n\nsubject to n == x^2");
    assert_eq!(found.scalar("n").unwrap(), 2.0);
}

#[test]
fn what_is_for_continuous_models_refuses() {
    assert!(refusal("var n integer\nminimize (n - 0.4)^2", &Options::new().method("sm-al")).contains("continuous"));
    let learning = "learn\n    var a\n    minimize (a - 1)^2\nend\nvar n integer\nminimize (n - a)^2";
    assert!(refusal(learning, &Options::new()).contains("whole numbers"));
}

#[cfg(feature = "cli")]
#[test]
fn problem_files_keep_their_integers() {
    use crate::support::{Folder, numbers};

    let folder = Folder::with_model("");
    let mps = "NAME\nROWS\n N c\n L r\nCOLUMNS\n M 'MARKER' 'INTORG'\n a c -3 r 2\n b c -9 r 2\n M 'MARKER' 'INTEND'\n \
               x c -1 r 1\n d c -8 r 1\nRHS\n s r 8.5\nBOUNDS\n PL s a\n BV s d\nENDATA\n";
    let lp =
        "Minimize\n - 3 a - 9 b - x - 8 d\nSubject To\n r: 2 a + 2 b + x + d <= 8.5\nGeneral\n a\nBinary\n b d\nEnd\n";
    for (name, text) in [("p.mps", mps), ("p.lp", lp)] {
        folder.write(name, text);
        let answer = folder.run(&format!("run {name} --json --global")).exits(0).json();
        assert_near(&numbers(&answer["variables"]["x"]), &[2.0, 1.0, 1.5, 1.0], 1e-9);
    }
    for (name, text, part) in [
        ("q.mps", mps.replace("ENDATA", "SOS\n S1 SOS s\n a 1\nENDATA"), "special ordered sets"),
        ("q.mps", mps.replace(" PL s a", " SC s x 3"), "semicontinuous"),
        ("q.mps", mps.replace("ENDATA", "INDICATORS\n IF r d 1\nENDATA"), "indicator"),
        ("q.lp", lp.replace(" r: ", " r: d = 1 -> "), "indicator"),
    ] {
        folder.write(name, text);
        assert!(folder.run(&format!("run {name}")).stderr.contains(part), "{part}");
    }
}

#[test]
fn rounding_in_a_bound_loses_no_whole_number() {
    for limit in ["0.1 * n <= 0.3", "n <= 0.3 / 0.1", "n + 100.1 <= 103.1", "-0.1 * n >= -0.3", "0.1 * n == 0.3"] {
        assert_best(&format!("var n integer; maximize n; s.t. {limit}"), 3.0);
        assert_best(&format!("var n integer; var x; maximize x - (x - n)^2 / 2; s.t. {limit}"), 3.5);
    }
    assert_best("var n integer; maximize n; s.t. n <= 3 - 1e-9", 2.0);
}

#[test]
fn a_constant_does_not_widen_the_gap() {
    let mut model = Model::compile("var n[3] integer; minimize 1e9 + sum_squares(n - [0.4, 1.7, 2.2])").unwrap();
    assert_eq!(model.solve().unwrap().vector("n").unwrap().as_slice(), [0.0, 2.0, 2.0]);
}

#[test]
fn threads_find_the_same_optimum_and_repeat_exactly() {
    let source = "param A = round(50 * rand(5, 26, seed=1))\nvar x[26] binary
        maximize dot(sum(A, dims=1) + 40 * rand(26, seed=2), x)\nsubject to A * x <= sum(A, dims=2) / 2";
    let [one, first, second] = [1, 3, 3]
        .map(|threads| Model::compile(source).unwrap().solve_with(&Options::new().gap(0.0).threads(threads)).unwrap());
    assert!(one.rounds() > 1000 && first.rounds() != one.rounds(), "the workers had no part");
    assert_eq!((first.status(), first.objective()), (Status::Optimal, one.objective()));
    assert_eq!((first.rounds(), first.inner_steps()), (second.rounds(), second.inner_steps()));
    let bounds = Vec::from_iter(first.history().iter().filter_map(|progress| progress.bound));
    assert!(bounds.iter().all(|&bound| bound >= one.objective() - 1e-9));
}
