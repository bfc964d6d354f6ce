//! After any sequence of `set`s, a model gives the answer and the class of a fresh compile.

use optc::{Class, Model, Shape, Status, Value};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::assert_near;

const PARAMETERS: [(&str, Shape); 6] = [
    ("A", Shape::Matrix(7, 4)),
    ("b", Shape::Vector(7)),
    ("c", Shape::Vector(4)),
    ("s", Shape::Scalar),
    ("t", Shape::Scalar),
    ("G", Shape::Matrix(70, 30)),
];

/// Between them, these have a parameter in each kind of place.
const MODELS: [&str; 16] = [
    "var x[4] >= -3, <= 3; minimize sum_squares(A * x - b) + t * norm1(x - c)",
    "var x[4] >= -s, <= t; minimize dot(c, x); subject to rows: A * x <= b + 1",
    "var x[4]; minimize sum_squares(x - c); subject to total: sum(x) == s; b - t <= A * x <= b + 2",
    "var x[4] >= -1, <= 1; minimize quad_form(x, A' * A + (t - 0.2) * eye(4)) + dot(c, x)",
    "var x[4]; minimize sum(huber(A * x - b, t)) + sum(abs(c) .* abs(x)) + sum_squares(x)",
    "var x[4] >= -2, <= 2; minimize norm2(A * x - b) + sum(c .^ 2 .* x .^ 2) / s",
    "var x[4]; maximize sum(entr(x)) + dot(c, x) * log(t); subject to sum(x) == s",
    "var x[4] >= -2, <= 2; minimize sum(softplus(b .* (A * x))) + sum(max(x, c)) + s ^ t * sum_squares(x)",
    "var x[4] >= -2, <= 2; minimize sum(max(dot(A[i, :], x), b[i] * x[1], t) for i in 1:7); report r = s * x",
    "param n = if s > 1 then 3 else 4; var x[n]; minimize sum_squares(x - c[1:n]) + t ^ 2 * tv(x)",
    "var x[4] >= -1, <= 1; minimize sum((x - c) .* (x - t)) + abs(s * x[1]) ^ 1.5",
    "var x[30] >= -1, <= 1; minimize sum_squares(G * x - s) + t * sum(pos(x))",
    "var x[30] >= -1, <= 1; minimize quad_form(x, G' * G) + t * sum(x); subject to x[1:4] == c / 9",
    "var X[2, 2] psd; minimize sum_squares(X - A[1:2, 1:2]); subject to X << t * eye(2)",
    "var x[4] >= 0; minimize dot(c + 0.2, x); subject to sum(x) >= t",
    "var X[4, 5]; var u[4] >= -t, <= t; minimize sum_squares(X) + sum_squares(u); subject to X[:, 1] == c; \
     X[:, 2:5] == A[1:4, :] * X[:, 1:4] / 2 + b[1:4] * u'",
];

fn compile(body: &str) -> Model {
    let head: String = PARAMETERS.iter().map(|(name, _)| format!("param {name}; ")).collect();
    Model::compile(&(head + body).replace("; ", "\n")).unwrap()
}

/// Mostly a value near the last. Now and then it is far, or has a zero, a changed sign or equal entries.
fn next(random: &mut ChaCha8Rng, entries: &mut [f64]) {
    let (centre, at) = (f64::from(entries.len() == 1), random.random_range(0..entries.len()));
    match random.random_range(0..24) {
        0 => entries[at] = 0.0,
        1 => entries[at] = -entries[at],
        2 => entries.fill(1.0),
        3..10 => entries.iter_mut().for_each(|entry| *entry = centre + random.random_range(-0.9..0.9)),
        _ => entries.iter_mut().for_each(|entry| *entry += random.random_range(-0.1..0.1)),
    }
}

#[test]
fn any_sequence_of_sets_gives_what_a_fresh_compile_does() {
    let mut seen = Vec::new();
    for (seed, body) in (0..).zip(MODELS) {
        let (mut random, mut model, mut replays) = (ChaCha8Rng::seed_from_u64(seed), compile(body), 0);
        let mut values = PARAMETERS.map(|(_, shape)| vec![0.5; shape.size()]);
        for step in 0..60 {
            let mut fresh = compile(body);
            for ((name, shape), entries) in PARAMETERS.iter().zip(&mut values) {
                if step < 3 {
                    entries.iter_mut().for_each(|entry| *entry += random.random_range(-0.4..0.4));
                } else if random.random_bool(if matches!(shape, Shape::Matrix(..)) { 0.15 } else { 0.5 }) {
                    next(&mut random, entries);
                }
                let value = Value::from_entries(*shape, entries.clone()).unwrap();
                model.set(name, &value).unwrap();
                fresh.set(name, &value).unwrap();
            }
            replays += usize::from(model.is_ready_and_small());
            let (again, fresh) = match (model.solve(), fresh.solve()) {
                (Ok(again), Ok(fresh)) => (again, fresh),
                (again, fresh) => {
                    assert_eq!(again.err().map(|it| it.to_string()), fresh.err().map(|it| it.to_string()), "{body}");
                    continue;
                }
            };
            println!("{body}, step {step}: {:?}", again.engines());
            assert_eq!(again.class(), fresh.class());
            seen.push((again.class() == Class::Convex, again.status()));
            if fresh.class() == Class::Convex {
                assert_eq!(again.status(), fresh.status(), "{again}\n{fresh}");
                if fresh.status() == Status::Optimal {
                    assert_near(&[again.objective()], &[fresh.objective()], 3e-6);
                }
            }
        }
        assert!(replays > 10 || body.contains("<<") || body.contains("huber"), "{body}: {replays} replays");
    }
    for wanted in [(true, Status::Infeasible), (true, Status::Unbounded), (false, Status::Stationary)] {
        assert!(seen.contains(&wanted), "{wanted:?}");
    }
}

#[test]
fn a_weight_that_turns_negative_is_noticed() {
    let mut model = Model::compile("param w\nvar x >= -1, <= 2\nminimize w * x^2 - x").unwrap();
    for (weight, status) in [1.0, 2.0, 3.0, 4.0, 5.0].map(|w| (w, Status::Optimal)).into_iter().chain([
        (-1.0, Status::Stationary),
        (0.0, Status::Optimal),
        (2.0, Status::Optimal),
    ]) {
        let solution = model.set("w", weight).unwrap().solve().unwrap();
        assert_eq!(solution.status(), status);
        assert_near(&[solution.scalar("x").unwrap()], &[if weight > 0.0 { 0.5 / weight } else { 2.0 }], 1e-6);
    }
}

#[test]
fn an_incremental_engine_follows_each_kind_of_loop_by_itself() {
    for body in [
        MODELS[15],
        "var x[30] >= 0, <= 0.1; minimize sum_squares(G[1:5, :] * x) + sum_squares(x) / 20 - t * dot(G[6, :], x) \
         + norm1(x - pos(G[7, :]) / 20) / 9; subject to total: sum(x) == 1",
        "var x[4]; minimize sum(huber(A * x - b, 1)) + t * norm1(x) / 3",
        "var x[30] >= 0, <= 2; minimize dot(abs(G[1, :]), x); subject to rows: abs(G[2:16, :]) * x >= 9 * t",
        "var x[30]; minimize quad_form(x, G' * G) + 9 * t * sum(x); subject to x[1:4] == c; diff(x[4:30]) <= s / 50",
    ] {
        let (mut random, mut model) = (ChaCha8Rng::seed_from_u64(0), compile(body));
        let mut draw = |size: f64| size * random.random_range(-1.0..1.0);
        let mut values = PARAMETERS.map(|(_, shape)| (0..shape.size()).map(|_| draw(1.0)).collect::<Vec<_>>());
        (values[3][0], values[4][0]) = (1.0, 1.0);
        for step in 0..20 {
            for ((name, shape), entries) in PARAMETERS.iter().zip(&mut values) {
                if step % 5 == 0 || !matches!(shape, Shape::Matrix(..)) {
                    entries.iter_mut().for_each(|entry| *entry *= 1.0 + draw(0.1));
                    model.set(name, Value::from_entries(*shape, entries.clone()).unwrap()).unwrap();
                }
            }
            let (again, cold) = (model.solve().unwrap(), model.clone().cold_start().solve().unwrap());
            let engine = if body.contains("minimize dot") { "simplex" } else { "dual-active-set" };
            assert!(step == 0 || again.engines() == [engine], "{body}, step {step}: {:?}", again.engines());
            for ((_, found), (_, wanted)) in again.variables().zip(cold.variables()) {
                assert_near(&found.entries(), &wanted.entries(), 1e-6);
            }
            for (found, wanted) in again.duals().iter().zip(cold.duals()) {
                assert_near(&found.value.entries(), &wanted.value.entries(), 1e-5);
            }
        }
    }
}
