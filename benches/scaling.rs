//! Pairs of whole solves whose ratio matters: ten times the data, two threads, a family, and solving again.

use std::time::Duration;

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use optc::nalgebra::DVector;
use optc::{Model, Options, Solution};

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(300));
    targets = sizes, threads, family, compilation, control
}
criterion_main!(benches);

const QUANTILE: &str = "
param size
param A = randn(size, 100, seed=1)
param y = A * randn(100, seed=2) + randn(size, seed=3)
var x[100]
var offset
minimize mean(pinball(y - A * x - offset, 0.9))
";

/// Stripes that cross, under noise.
const DENOISING: &str = "
param size
param stripes = sign(sin(9 * (1:size) / size))
param noisy = stripes * stripes' / 2 + 0.2 * randn(size, size, seed=1)
var clean[size, size]
minimize sum_squares(clean - noisy) / 2 + tv2(clean) / 10
";

const CONTROL: &str = "
param size
param drift = 0.95 * eye(20) + 0.01 * randn(20, 20, seed=1)
param gain = 0.3 * randn(20, 6, seed=2)
param initial = randn(20, seed=3)
var state[20, size + 1] >= -4, <= 4
var input[6, size] >= -0.3, <= 0.3
minimize sum_squares(state) + sum_squares(input) / 10 + norm1(input) / 2
subject to
    state[:, 1] == initial
    state[:, 2 : size + 1] == drift * state[:, 1:size] + gain * input
report next = state[:, 2]
";

const LOGISTIC: &str = "
param size
param A = randn(size, 1000, seed=1)
param y = sign(A * randn(1000, seed=2) + 20 * randn(size, seed=3))
var w[1000]
minimize mean(softplus(-y .* (A * w))) + 0.001 * sum_squares(w)
";

/// A model with its data made, so that only the solve is left to time.
fn prepared(source: &str, size: u32) -> Model {
    let mut model = Model::compile(source).expect("the model compiles");
    solve(model.set("size", f64::from(size)).expect("it has a size"), &Options::new());
    model
}

fn solve(model: &mut Model, options: &Options) -> Solution {
    let solution = model.solve_with(options).expect("the model is valid");
    assert!(solution.status().is_solved(), "{solution}");
    solution
}

fn time(criterion: &mut Criterion, (group, case): (&str, &str), mut work: impl FnMut()) {
    let mut group = criterion.benchmark_group(group);
    group.sampling_mode(SamplingMode::Flat).measurement_time(Duration::from_secs(2));
    group.bench_function(case, |timer| timer.iter(&mut work));
    group.finish();
}

/// Times cold solves. The model is made when first needed, so that a filter on the names also skips that.
fn time_cold(criterion: &mut Criterion, name: (&str, &str), (source, size): (&str, u32), options: &Options) {
    let mut model = None;
    time(criterion, name, || drop(solve(model.get_or_insert_with(|| prepared(source, size)).cold_start(), options)));
}

fn sizes(criterion: &mut Criterion) {
    let models =
        [("quantile", QUANTILE, [10_000, 100_000]), ("tv_denoise", DENOISING, [80, 253]), ("mpc", CONTROL, [50, 500])];
    for (name, source, sizes) in models {
        for size in sizes {
            time_cold(criterion, (name, &size.to_string()), (source, size), &Options::new());
        }
    }
}

fn threads(criterion: &mut Criterion) {
    for (name, model) in [("threads_quantile", (QUANTILE, 100_000)), ("threads_logistic", (LOGISTIC, 10_000))] {
        for count in [1, 2] {
            time_cold(criterion, (name, &count.to_string()), model, &Options::new().threads(count));
        }
    }
}

/// From the source to the answer.
fn family(criterion: &mut Criterion) {
    let head = "param n = 100000\nparam y = randn(n + 1, seed=1)\nvar x[n + 1]\nminimize sum_squares(x - y)";
    let forms = [("vector", "x[2:n + 1] - x[1:n] <= 1"), ("for", "x[i + 1] - x[i] <= 1 for i in 1:n")];
    for (name, constraint) in forms {
        let source = format!("{head}\nsubject to {constraint}");
        time(criterion, ("family", name), || {
            solve(&mut Model::compile(&source).expect("the model compiles"), &Options::new());
        });
    }
}

/// Everything that comes before the first round: parsing, checking, lowering and generating code.
fn compilation(criterion: &mut Criterion) {
    for name in ["fused_lasso", "neyman_pearson", "scad_regression"] {
        let path = format!("{}/examples/{name}.opt", env!("CARGO_MANIFEST_DIR"));
        let mut group = criterion.benchmark_group("check_and_compile");
        group.measurement_time(Duration::from_secs(1)).bench_function(name, |timer| {
            timer.iter_custom(|count| {
                let once = |_| solve(&mut Model::from_file(&path).expect("it compiles"), &Options::new()).timings();
                (0..count).map(once).map(|timings| timings.total() - timings.solve).sum()
            });
        });
        group.finish();
    }
}

/// Twenty steps of a control loop, each from the state that the last one planned.
fn control(criterion: &mut Criterion) {
    for (name, is_cold) in [("cold", true), ("warm", false)] {
        let mut first = prepared(CONTROL, 50);
        let start = solve(&mut first, &Options::new()).vector("next").expect("it is reported");
        time(criterion, ("control", name), || {
            let (mut model, mut state): (Model, DVector<f64>) = (first.clone(), start.clone());
            for _ in 0..20 {
                let model = model.set("initial", &state).expect("it is a parameter");
                let plan = solve(if is_cold { model.cold_start() } else { model }, &Options::new());
                state = plan.vector("next").expect("it is reported");
            }
        });
    }
}
