//! Random formulas, on which the back ends must agree.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{BACKENDS, Tape, Traced, close, run};

/// Grows a formula from two inputs, a scalar and some constants, and returns its last three values.
fn grow<'t>(tape: &'t Tape, random: &mut ChaCha8Rng, step: fn(u32, [Traced<'t>; 4]) -> Traced<'t>) -> Vec<Traced<'t>> {
    let mut values = [0.0, 1.0, -1.0, 0.3].map(|number| tape.constant(number)).to_vec();
    values.extend([tape.scalar(0), tape.input(0), tape.input(1)]);
    for _ in 0..random.random_range(1..30) {
        let mut operands = [(); 4].map(|()| values[random.random_range(0..values.len())]);
        operands[0] = values[values.len() - random.random_range(1..=3)];
        values.push(step(random.random(), operands));
    }
    values.split_off(values.len() - 3)
}

fn exactly_rounded(choice: u32, [a, b, c, d]: [Traced<'_>; 4]) -> Traced<'_> {
    [a + b, a - b, a * b, a / b, -a, a.abs(), a.sqrt(), a.min(b), a.max(b), a.powi(3), a.sin(), a.if_less(b, c, d)]
        [choice as usize % 12]
}

/// Smooth and of moderate slope, so that rounding and truncation stay small.
fn smooth(choice: u32, [a, b, ..]: [Traced<'_>; 4]) -> Traced<'_> {
    let positive = 1.0 + b * b;
    let choices = [a - b, a * b.sin(), a / positive, a.cos().exp(), a + positive.ln(), (a * a).ln_1p(), a.tanh()];
    let more = [a.softplus(), a.sigmoid() * b, positive.powf(a.cos() * 0.5), a.atan() + positive.sqrt()];
    [choices.as_slice(), &more].concat()[choice as usize % 11]
}

#[test]
fn back_ends_store_the_same_numbers_where_rounding_is_exact() {
    let mut random = ChaCha8Rng::seed_from_u64(11);
    let odd = [0.0, -0.0, 1.0, -1.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    for _ in 0..200 {
        let tape = Tape::new();
        let mut values = grow(&tape, &mut random, exactly_rounded);
        values.push(values[2].derivative(tape.input(0)));
        let program = tape.finish(&values, &[]);
        let len = random.random_range(1..40);
        let mut entry = |_| odd.get(random.random_range(0..20)).copied().unwrap_or(random.random_range(-3.0..3.0));
        let [x, y]: [Vec<f64>; 2] = [(); 2].map(|()| (0..len).map(&mut entry).collect());
        let [jit, interpreted] = BACKENDS.map(|backend| run(backend, &program, &[&x, &y], &[0.7]).0.concat());
        assert!(jit.iter().zip(&interpreted).all(|(&a, &b)| close(a, b, 0.0)), "{program}{jit:?}\n{interpreted:?}");
    }
}

#[test]
fn smooth_formulas_match_each_other_and_finite_differences() {
    const STEP: f64 = 1e-6;
    let mut random = ChaCha8Rng::seed_from_u64(12);
    let near = |a: f64, b: f64, tolerance: f64| (a - b).abs() <= tolerance * (1.0 + a.abs());
    for _ in 0..40 {
        let tape = Tape::new();
        let value = grow(&tape, &mut random, smooth)[2];
        let slope = value.derivative(tape.input(0));
        let values = [value, slope, slope.derivative(tape.input(0))];
        let program = tape.finish(&values, &values);
        let [x, y] = [(); 2].map(|()| random.random_range(-2.0..2.0));
        let results = BACKENDS.map(|backend| run(backend, &program, &[&[x - STEP, x, x + STEP], &[y; 3]], &[0.7]));
        for (stores, sums) in &results {
            for order in 0..2 {
                let difference = (stores[order][2] - stores[order][0]) / (2.0 * STEP);
                assert!(near(stores[order + 1][1], difference, 1e-6), "{program}{stores:?}");
            }
            assert!(stores.iter().zip(sums).all(|(store, &sum)| near(store.iter().sum(), sum, 1e-14)));
        }
        assert!(results[0].0.concat().iter().zip(results[1].0.concat()).all(|(&a, b)| near(a, b, 1e-12)), "{program}");
    }
}
