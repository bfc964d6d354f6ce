//! The fused kernels of Goddard's rocket: its constraints, their Jacobian and the Hessian of its Lagrangian.
//!
//! `benches/rocket.py` has CasADi evaluate the same derivatives, and prints the same two sums.

use std::hint::black_box;
use std::time::Instant;

use criterion::{Criterion, criterion_group, criterion_main};

criterion_group!(benches, rocket);
criterion_main!(benches);

fn rocket(criterion: &mut Criterion) {
    let mut model = optc::Model::compile(include_str!("models/rocket.opt")).expect("the model compiles");
    let oracle = model.oracle().expect("the model is sound");
    let (started, start) = (Instant::now(), oracle.start().as_slice());
    let (mut gradient, mut hessian) = (0.0, 0.0);
    oracle.second_order()(start, &mut |slopes, entries| {
        (gradient, hessian) = (slopes.iter().map(|slope| slope.abs()).sum(), entries.iter().sum());
    });
    println!("fused, compiled and run once in {:.1?}; sums {gradient:.9e} and {hessian:.9e}", started.elapsed());
    let mut evaluate = oracle.second_order();
    criterion.bench_function("rocket", |timer| {
        timer.iter(|| evaluate(black_box(start), &mut |slopes, entries| _ = black_box((slopes, entries))));
    });
}
