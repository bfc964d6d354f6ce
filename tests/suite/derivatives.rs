//! Derivatives of a solution, against differences of fresh solves, closed forms, and one another.

use optc::{Model, Options, Shape, Solution, Value};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::{SHRINK, assert_near};

/// The parameters that every model below may use, each with its shape.
const SHAPES: [(&str, Shape); 5] = [
    ("A", Shape::Matrix(9, 4)),
    ("b", Shape::Vector(9)),
    ("c", Shape::Vector(4)),
    ("t", Shape::Scalar),
    ("G", Shape::Matrix(60, 40)),
];

fn compile(body: &str) -> Model {
    Model::compile(&body.replace("; ", "\n")).unwrap()
}

fn solve(body: &str, values: &[Vec<f64>]) -> Solution {
    let mut model = compile(&format!("param A; param b; param c; param t; param G; {body}"));
    for ((name, shape), entries) in SHAPES.iter().zip(values) {
        model.set(name, Value::from_entries(*shape, entries.clone()).unwrap()).unwrap();
    }
    let fine = model.solve_with(&Options::new().tolerance(1e-10)).unwrap();
    let solution = if fine.status().is_solved() { fine } else { model.solve().unwrap() };
    assert!(solution.status().is_solved(), "{body}\n{solution}");
    solution
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Checks `forward` against a central difference, and `backward` against `forward`, in all the parameters at once.
fn check(body: &str) {
    const STEP: f64 = 1e-4;
    println!("{body}");
    let mut random = ChaCha8Rng::seed_from_u64(body.len() as u64);
    let mut draw = |len: usize| (0..len).map(|_| random.random_range(-1.0..1.0)).collect::<Vec<f64>>();
    let [mut values, changes] = [(); 2].map(|()| SHAPES.map(|(_, shape)| draw(shape.size())));
    values[3][0] = 0.9;
    let moved = |step: f64| {
        let each = values
            .iter()
            .zip(&changes)
            .map(|(own, change)| own.iter().zip(change).map(|(v, d)| v + step * d).collect());
        solve(body, &each.collect::<Vec<_>>())
    };
    let (here, up, down) = (moved(0.0), moved(STEP), moved(-STEP));
    let given =
        SHAPES.iter().zip(&changes).map(|(own, change)| (own.0, Value::from_entries(own.1, change.clone()).unwrap()));
    let forward = here.forward(given).unwrap();
    assert_near(&[forward.objective().unwrap()], &[(up.objective() - down.objective()) / (2.0 * STEP)], 1e-3);
    let (mut weights, mut there) = (vec![("objective", Value::from(0.5))], 0.5 * forward.objective().unwrap());
    for (name, change) in forward.iter() {
        let [up, down] = [&up, &down].map(|solution| solution.value(name).unwrap().entries());
        let wanted: Vec<f64> = up.iter().zip(&*down).map(|(up, down)| (up - down) / (2.0 * STEP)).collect();
        assert_near(&change.entries(), &wanted, 2e-3);
        let weight = draw(wanted.len());
        there += dot(&weight, &change.entries());
        weights.push((name, Value::from_entries(change.shape(), weight).unwrap()));
    }
    let backward = here.backward(weights).unwrap();
    let back = SHAPES.iter().zip(&changes).map(|(own, change)| dot(&backward.value(own.0).unwrap().entries(), change));
    assert_near(&[back.sum()], &[there], 1e-4);
}

#[test]
fn through_kinks_and_bounds() {
    check("var x[4]; minimize sum_squares(A * x - b) + t * norm1(x); report fit = norm2(A * x - b) / t");
    check("var x[4]; minimize norm1(A * x - b)");
    check("var x[4]; minimize norm_inf(A * x - b)");
    check("var x[4]; minimize sum_largest(abs(A * x - b), 3) + sum_squares(x)");
    check("var x[4] >= -t / 9, <= exp(c) / 9; minimize sum_squares(A * x - 3 * b)");
    check("var x[4]; minimize dot(c, x); subject to b - 2 <= A * x <= b + 2 * t");
    check("var x[4]; minimize sum_squares(x - c) + sum(max(x, c / 2)); subject to sum(x) == t; tv(x) <= t / 2");
    check("var x[40]; minimize sum(huber(G * x - 1, 0.5)) + t * norm1(x)");
}

#[test]
fn through_cones_and_smooth_functions() {
    check("var x[4]; maximize dot(c, x); subject to norm2(A * x - b) <= 4 * t");
    check("var x[4]; maximize sum(entr(x)) + dot(c, x); subject to sum(x) == t");
    check("var x[4]; minimize logsumexp(A * x + b) + t * sum(softplus(c .* x)) + sum_squares(x)");
    check("var X[4, 4] psd; minimize sum_squares(X - A[1:4, :]); subject to trace(X) == t");
    check("var X[4, 4] symmetric; maximize logdet(X) - dot(A' * A + t * eye(4), X)");
    check("var X[9, 4]; minimize sum_squares(X - A) + 2 * t * norm_nuc(X)");
    check("var x[4]; minimize sum_squares(x - c); subject to sum_squares(A * x) <= t / 9");
}

#[test]
fn through_derived_parameters() {
    check("param S = A' * A + exp(t) * eye(4); var x[4] >= -0.1; minimize quad_form(x, S) + 4 * dot(c, x)");
    check("var x[40]; minimize quad_form(x, G' * G) + t ^ 3 * sum(x) / norm2(c)");
    check("param z = (b - mean(b)) / sqrt(t); var x[4]; minimize sum((dot(A[i, :], x) - z[i]) ^ 2 for i in 1:9)");
    check("var x[6]; minimize sum_squares(conv(c, x) - b) + sum_squares(cumsum(x)) / t");
}

#[test]
fn of_local_solutions() {
    check("var x[4] start c; minimize sum_squares(x - c); subject to sum_squares(x) == t");
    check("var x[4]; minimize sum_squares(tanh(A * x) - b / 2) + t * sum_squares(x)");
    check("var x[4] start c; minimize sum_squares(x - 3 * c) + t * (norm1(x) - norm2(x))");
}

#[test]
fn in_a_functions_own_constant() {
    let body = "var x[4]; minimize sum(huber(A * x - b, t / 3))";
    check(body);
    let solution = compile("param d = 1; var x; minimize sum(huber([0, 0, 9] - x, d))").solve().unwrap();
    let moves = solution.forward([("d", 1.0)]).unwrap();
    assert_near(&moves.value("x").unwrap().entries(), &[0.5], 1e-4);
    assert!(moves.notes()[0].contains("difference"), "{:?}", moves.notes());
}

#[test]
fn a_solution_keeps_its_derivatives_while_the_model_moves_on() {
    let mut model = Model::compile(SHRINK).unwrap();
    let solutions = [1.0, 2.5, 0.1, 4.0, 2.2].map(|weight| model.set("weight", weight).unwrap().solve().unwrap());
    for (solution, wanted) in solutions.iter().zip([-2.0, -1.0, -3.0, 0.0, -1.0]) {
        let gradient = solution.backward_in(&["weight"], [("size", 1.0)]).unwrap();
        assert_near(&gradient.value("weight").unwrap().entries(), &[wanted], 1e-6);
        assert!(gradient.notes().is_empty(), "{:?}", gradient.notes());
    }
}

/// The change of `x` for each unit that all of `a` rises, by `forward` and by `backward`, or their messages.
fn both_ways(body: &str) -> [Result<f64, String>; 2] {
    let solution = compile(body).solve().unwrap();
    let sum = |found: Result<optc::Derivatives, optc::Error>, name: &str| {
        found.map(|found| found.value(name).unwrap().entries().iter().sum()).map_err(|error| error.to_string())
    };
    [sum(solution.forward([("a", 1.0)]), "x"), sum(solution.backward([("x", 1.0)]), "a")]
}

#[test]
fn small_shares_mixed_units_and_far_bounds_change_nothing() {
    for (body, wanted) in [
        (
            "param a = -30; var p[2]; maximize a * p[1] + sum(entr(p)); subject to sum(p) == 1; report x = log(p[1])",
            1.0,
        ),
        ("param a = 1e-3; var x; minimize x; subject to vcat(hcat(a, 1), hcat(1, x)) >> 0", -1e6),
        ("param a = 0.9; var x >= -1e10, <= 1e10; var y; minimize abs(x); subject to y == a; a * y == x", 1.8),
        ("param a = 120005; var x; minimize (x - mod(a, 24))^2", 1.0),
        ("param a = 0; var x; minimize (x - a)^4", 1.0),
        ("param a = 0; var x; minimize (x - abs(a)^2 - a)^2", 1.0),
        ("param a = 1; var x[2]; maximize x[1] + 2 * x[2]; subject to x <= a; sum(x) <= 2 * a", 2.0),
    ] {
        assert_near(&both_ways(body).map(|found| found.expect(body) / wanted), &[1.0; 2], 1e-6);
    }
}

#[test]
fn where_there_is_no_derivative_there_is_an_error() {
    for (body, reason) in [
        ("param a = 1; var x; minimize (x - a)^2 / 2 + abs(x)", "corner"),
        ("param a = 0; var x >= 0; minimize (x - a)^2", "corner"),
        ("param a = 0; var x; minimize (x - abs(a))^2", "corner"),
        ("param a = 0; var y; minimize (y - a)^2; report x = abs(y)", "corner"),
        ("param a = 3; var x; minimize (x - (if a > 3 then 2 * a - 3 else a))^2", "corner"),
        ("param a = 0; var x; minimize (x - sqrt(a))^2", "steep"),
        ("param a = 48; var x; minimize (x - mod(a, 24))^2", "jumps"),
        ("param a = 2; var x[2] >= 0, <= 1; maximize sum(x); subject to sum(x) <= a", "no derivative"),
        ("param a = 1; var x[2] >= 0; maximize a * x[1] + x[2]; subject to sum(x) <= 1", "no derivative"),
        ("param a = 2; var x[2] >= 0, <= 2; maximize x[1] - x[2]; subject to sum(x) <= a", "no derivative"),
        ("param a = 0; var y[4]; minimize sum_squares(y - [-1, a, 0, 1]) / 2 + tv(y); report x = y[1]", "corner"),
        ("param a = 0; var x; minimize x^4 - a * x", "no curvature"),
    ] {
        for found in both_ways(body) {
            assert!(found.as_ref().is_err_and(|message| message.contains(reason)), "{body}: {found:?}");
        }
    }
}

#[test]
fn a_corner_spoils_only_what_depends_on_it() {
    let solution = compile("param y = [1, 3]; var x[2]; minimize sum_squares(x - y) / 2 + norm1(x)").solve().unwrap();
    assert_near(&solution.forward([("y", [0.0, 1.0])]).unwrap().value("x").unwrap().entries(), &[0.0, 1.0], 1e-9);
    assert_near(&solution.backward([("x", [0.0, 1.0])]).unwrap().value("y").unwrap().entries(), &[0.0, 1.0], 1e-9);
    assert_near(&solution.backward([("objective", 1.0)]).unwrap().value("y").unwrap().entries(), &[1.0, 1.0], 1e-9);
}

#[test]
fn a_solution_that_is_not_unique_moves_least() {
    let solution = compile("param y = 1; var x[2]; minimize (sum(x) - y)^2").solve().unwrap();
    let moves = solution.forward([("y", 1.0)]).unwrap();
    assert_near(&moves.value("x").unwrap().entries(), &[0.5, 0.5], 1e-4);
    assert!(moves.notes()[0].contains("not unique"), "{moves:?}");
    assert_near(&solution.backward([("x", [1.0, 0.0])]).unwrap().value("y").unwrap().entries(), &[0.5], 1e-4);
}

#[test]
fn bad_requests_are_errors() {
    let solution = Model::compile(SHRINK).unwrap().solve().unwrap();
    let message = |result: Result<optc::Derivatives, optc::Error>| result.unwrap_err().to_string();
    assert!(message(solution.forward([("wieght", 1.0)])).contains("weight"));
    assert!(message(solution.forward([("y", [1.0, 2.0])])).contains("`y` is"));
    assert!(message(solution.forward([("weight", f64::NAN)])).contains("not finite"));
    assert!(message(solution.backward([("z", 1.0)])).contains("`z`"));
    let clash = compile("param top = 0; var x >= 1; subject to x <= top").solve().unwrap();
    assert!(message(clash.forward([("top", 1.0)])).contains("infeasible"));
}

#[cfg(feature = "cli")]
#[test]
fn the_command_prints_and_draws_the_sensitivity() {
    let folder = crate::support::Folder::with_model(&format!("param n = 3\n{SHRINK}report first = sum(x[1:n])\n"));
    let json = folder.run("run model.opt --sensitivity --json --report page.html").exits(0).json();
    let (all, weight) = (json["sensitivity"].as_object().unwrap(), &json["sensitivity"]["weight"]);
    assert_eq!(all.keys().collect::<Vec<_>>(), ["weight"]);
    let found = [&weight["objective"], &weight["reports"]["size"], &weight["reports"]["first"]];
    assert_near(&found.map(|number| number.as_f64().unwrap()), &[3.0, -2.0, -2.0], 1e-6);
    assert!(folder.read("page.html").contains("as a parameter rises by 1%"));
    let text = folder.run("run model.opt --sensitivity").exits(0).stdout;
    assert!(text.lines().any(|line| line.split_whitespace().eq(["weight", "1", "3", "-2", "-2"])), "{text}");
    assert!(folder.run("run model.opt --json").json().get("sensitivity").is_none());
}
