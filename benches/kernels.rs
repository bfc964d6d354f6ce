//! Generated kernels against the same loops written by hand, each giving a value and its gradient.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use kernel::{Backend, Kernel, Kernels, Routine, Tape};

// The library keeps these modules private, so they are compiled in here.
#[path = "../src"]
#[allow(unused, reason = "the benchmarks call only part of each module, and none of its tests")]
mod source {
    pub mod diagnostic;
    pub mod kernel;
}
use source::{diagnostic, kernel};

/// The side of the image. Its pixels, and the other benchmarks' entries, fit the second-level cache.
const SIDE: usize = 128;
const LEN: usize = SIDE * SIDE;

/// Independent sums in the loops by hand: with one, Rust could not vectorise them.
const LANES: usize = 4;

criterion_group!(benches, huber, softplus, total_variation, compilation);
criterion_main!(benches);

fn huber(criterion: &mut Criterion) {
    let (x, width) = (sample(LEN), black_box(1.5));
    race(
        criterion,
        "huber",
        &huber_program(),
        |kernel, [gradient], sum| kernel.run(LEN, &[&x], &[width], &mut [gradient], sum),
        |gradient| {
            by_hand([&x], gradient, |[x]| {
                let slope = clamp(x, width);
                (slope * (x - 0.5 * slope), [slope])
            })
        },
    );
}

fn huber_program() -> Routine {
    let tape = Tape::new();
    let (x, width) = (tape.input(0), tape.scalar(0));
    let slope = x.max(-width).min(width);
    tape.finish(&[slope], &[slope * (x - 0.5 * slope)])
}

fn softplus(criterion: &mut Criterion) {
    let x = sample(LEN);
    race(
        criterion,
        "softplus",
        &softplus_program(),
        |kernel, [gradient], sum| kernel.run(LEN, &[&x], &[], &mut [gradient], sum),
        |gradient| {
            by_hand([&x], gradient, |[x]| {
                let decay = (-x.abs()).exp();
                (x.max(0.0) + decay.ln_1p(), [if x < 0.0 { decay } else { 1.0 } / (1.0 + decay)])
            })
        },
    );
}

fn softplus_program() -> Routine {
    let tape = Tape::new();
    let x = tape.input(0);
    tape.finish(&[x.softplus().derivative(x)], &[x.softplus()])
}

/// Isotropic and smoothed, with the gradient in each pixel's two differences. The image wraps round.
fn total_variation(criterion: &mut Criterion) {
    let (image, smoothing) = (sample(LEN + SIDE), black_box(0.01));
    let pixels = [&image[..LEN], &image[1..=LEN], &image[SIDE..]];
    race(
        criterion,
        "total_variation",
        &total_variation_program(),
        |kernel, [across, down], sum| kernel.run(LEN, &pixels, &[smoothing], &mut [across, down], sum),
        |gradient| {
            by_hand(pixels, gradient, |[here, right, below]| {
                let (across, down) = (right - here, below - here);
                let norm = (across * across + down * down + smoothing).sqrt();
                (norm, [across / norm, down / norm])
            })
        },
    );
}

fn total_variation_program() -> Routine {
    let tape = Tape::new();
    let (across, down) = (tape.input(1) - tape.input(0), tape.input(2) - tape.input(0));
    let norm = (across * across + down * down + tape.scalar(0)).sqrt();
    tape.finish(&[norm.derivative(across), norm.derivative(down)], &[norm])
}

fn compilation(criterion: &mut Criterion) {
    let programs =
        [("huber", huber_program()), ("softplus", softplus_program()), ("total_variation", total_variation_program())];
    for (name, program) in programs {
        criterion.bench_function(&format!("compile/{name}"), |timer| {
            timer.iter(|| Kernel::generated(&program).expect("the program compiles"))
        });
    }
}

/// Checks that both back ends agree with the loop by hand, and times all three.
fn race<const OUT: usize>(
    criterion: &mut Criterion,
    name: &str,
    program: &Routine,
    run: impl Fn(&Kernel, [&mut [f64]; OUT], &mut [f64]),
    hand: impl Fn([&mut [f64]; OUT]) -> f64,
) {
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Elements(LEN as u64));
    let mut gradient = [(); OUT].map(|()| vec![0.0; LEN]);
    let value = hand(gradient.each_mut().map(Vec::as_mut_slice));
    let expected = gradient.concat();
    group.bench_function("by_hand", |timer| timer.iter(|| hand(black_box(gradient.each_mut().map(Vec::as_mut_slice)))));
    for (label, backend) in [("jit", Backend::Jit), ("interpreter", Backend::Interpreter)] {
        let (kernel, mut sum) = (compile(program, backend), [0.0]);
        gradient.iter_mut().for_each(|part| part.fill(f64::NAN));
        run(&kernel, gradient.each_mut().map(Vec::as_mut_slice), &mut sum);
        assert!((sum[0] - value).abs() <= 1e-12 * value);
        assert!(gradient.concat().iter().zip(&expected).all(|(found, expected)| (found - expected).abs() <= 1e-14));
        group.bench_function(label, |timer| {
            timer.iter(|| run(&kernel, black_box(gradient.each_mut().map(Vec::as_mut_slice)), &mut sum));
        });
    }
    group.finish();
}

/// The loop that a careful programmer would write around `entry`: no bounds checks, and vectorised.
#[inline(never)]
fn by_hand<const IN: usize, const OUT: usize>(
    inputs: [&[f64]; IN],
    outputs: [&mut [f64]; OUT],
    entry: impl Fn([f64; IN]) -> (f64, [f64; OUT]),
) -> f64 {
    let inputs = inputs.map(|input| &input.as_chunks::<LANES>().0[..LEN / LANES]);
    let mut outputs = outputs.map(|output| &mut output.as_chunks_mut::<LANES>().0[..LEN / LANES]);
    let mut sums = [0.0; LANES];
    for chunk in 0..LEN / LANES {
        let entries = inputs.map(|input| input[chunk]);
        let results: [_; LANES] = std::array::from_fn(|lane| entry(entries.map(|entries| entries[lane])));
        sums = std::array::from_fn(|lane| sums[lane] + results[lane].0);
        for (part, output) in outputs.iter_mut().enumerate() {
            output[chunk] = results.map(|(_, gradient)| gradient[part]);
        }
    }
    sums.iter().sum()
}

/// By comparisons, which become single instructions as `f64::min` and `f64::max` do not.
fn clamp(x: f64, width: f64) -> f64 {
    let above = if x < -width { -width } else { x };
    if width < above { width } else { above }
}

fn compile(program: &Routine, backend: Backend) -> Kernel {
    Kernels::new(backend).compile(program).expect("the program compiles")
}

fn sample(len: usize) -> Vec<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    (0..len).map(|_| random.random_range(-4.0..4.0)).collect()
}
